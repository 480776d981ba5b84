"""Shares and cash, and the orders that change them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from indextrack.core.markets.history import History

# A sale that leaves this share of a position, or less, has closed it: the rest is rounding.
CLOSED = 1e-9
HALF_A_CENT = 0.005


@dataclass(frozen=True)
class Order:
    """A purchase, or a sale if `shares` is negative. `price` includes slippage; `close` does not."""

    asset: str
    shares: float
    price: float
    fee: float
    close: float
    kind: Literal["trade", "delisting"] = "trade"

    @property
    def action(self) -> str:
        return "PAYOUT" if self.kind == "delisting" else "BUY" if self.shares > 0 else "SELL"

    @property
    def cash_needed(self) -> float:
        return self.shares * self.price + self.fee

    @property
    def slippage(self) -> float:
        return self.shares * (self.price - self.close) if self.kind == "trade" else 0.0


@dataclass(frozen=True)
class Account:
    cash: float
    shares: Mapping[str, float] = field(default_factory=dict)

    def after(self, orders: Iterable[Order]) -> "Account":
        cash, shares = self.cash, dict(self.shares)
        for order in orders:
            cash -= order.cash_needed
            shares[order.asset] = shares.get(order.asset, 0.0) + order.shares
            if abs(shares[order.asset]) <= CLOSED * abs(order.shares):
                del shares[order.asset]
        return Account(cash, shares)

    def positions(self, history: History) -> dict[str, float]:
        """Each holding's worth at its last price."""
        return {asset: shares * history.last_price(asset) for asset, shares in sorted(self.shares.items())}

    def weights(self, history: History) -> dict[str, float]:
        positions = self.positions(history)
        value = self.cash + sum(positions.values())
        return {asset: worth / value if value else 0.0 for asset, worth in positions.items()}
