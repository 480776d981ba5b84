"""From target weights to orders that the cash can pay for."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

from indextrack.strategies.trading.account import Account, Order
from indextrack.strategies.trading.costs import Tariff

# Kept back, as a share of the value, so that rounding never leaves the last purchase short of cash.
_MARGIN = 1e-12
# Smaller trades, as a share of the value, are rounding and would only cost a fixed fee.
_DUST = 1e-9
_SECANT_STEPS, _MOST_STEPS = 8, 60


@dataclass(frozen=True, kw_only=True)
class Sizer:
    """Sizes one bar's orders, to bring each asset to `weight × budget`.

    Attributes:
        prices: the last price of everything held or targeted.
        may_buy, may_sell: the assets that may move that way on this bar.
        deferred: assets to be bought on a later bar; their cash is set aside.
        sale_budget: nothing is sold below its share of this, however short the cash for purchases.
    """

    account: Account
    targets: Mapping[str, float]
    prices: Mapping[str, float]
    tariff: Tariff
    may_buy: Collection[str]
    may_sell: Collection[str]
    deferred: Collection[str] = ()
    sale_budget: float = 0.0
    lot: int = 0
    min_trade: float = 0.0

    def orders(self) -> list[Order]:
        """Sales, then purchases. None at all if their fees alone are more than the cash can bear."""
        budget = self.budget()
        if self._cash_left(budget) < min(self.account.cash, 0.0) and not budget:
            return []
        return sorted(self._orders_for(budget), key=lambda order: (order.shares > 0, order.cash_needed > 0))

    def budget(self) -> float:
        """The largest that the cash allows after costs.

        With proportional costs the cash left is nearly linear in the budget, and a few secant steps find
        it. Lots and fixed fees make it jump; bisection then takes over. Either way, only a budget that was
        seen to be affordable is returned.
        """
        margin = _MARGIN * self._value
        affordable, too_much = 0.0, self._value
        budget, slope, previous = too_much, -1.0, None
        for step in range(_MOST_STEPS):
            spare = self._cash_left(budget) - 2 * margin
            if spare >= -margin:
                affordable = budget
            else:
                too_much = budget
            if abs(spare) <= margin or too_much - affordable <= margin:
                break
            if previous is not None and spare != previous[1]:
                slope = (spare - previous[1]) / (budget - previous[0])
            previous, budget = (budget, spare), budget - spare / slope
            if step >= _SECANT_STEPS or not affordable < budget < too_much:
                budget = (affordable + too_much) / 2
        return affordable

    @cached_property
    def _value(self) -> float:
        return self.account.cash + sum(self._worth(asset) for asset in sorted(self.account.shares))

    def _worth(self, asset: str) -> float:
        return self.account.shares.get(asset, 0.0) * self.prices[asset]

    def _cash_left(self, budget: float) -> float:
        spent = sum(order.cash_needed for order in self._orders_for(budget))
        set_aside = sum(max(self.targets[name] * budget - self._worth(name), 0.0) for name in self.deferred)
        return self.account.cash - spent - set_aside

    def _orders_for(self, budget: float) -> list[Order]:
        orders = []
        for asset, close in sorted(self.prices.items()):
            shares = self._change(asset, budget)
            if shares and asset in (self.may_buy if shares > 0 else self.may_sell):
                price = self.tariff.fill_price(asset, shares, close)
                orders.append(Order(asset, shares, price, self.tariff.fee(asset, shares, price), close))
        return orders

    def _change(self, asset: str, budget: float) -> float:
        held, close = self.account.shares.get(asset, 0.0), self.prices[asset]
        if asset not in self.targets:
            return -held
        shares = self.targets[asset] * budget / close - held
        if shares < 0 and self.sale_budget > budget:
            shares = min(self.targets[asset] * self.sale_budget / close - held, 0.0)
        if self.lot:
            shares = max(float(round(shares / self.lot) * self.lot), -(held // self.lot) * self.lot)
        return shares if abs(shares) * close >= max(self.min_trade, _DUST * self._value) else 0.0
