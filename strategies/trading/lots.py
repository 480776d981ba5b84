"""Tax lots: what each holding cost and when, and the gains that its sales realise."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date

from indextrack.core.errors import DataError, TradingError
from indextrack.strategies.trading.account import CLOSED, Order

LOT_METHODS = ("fifo", "hifo", "average")


@dataclass(frozen=True)
class Lot:
    """Shares bought together. `cost` is for all of them, with the fee; NaN and None are not known."""

    shares: float
    cost: float
    acquired: date | None

    def part(self, fraction: float) -> "Lot":
        return Lot(self.shares * fraction, self.cost * fraction, self.acquired)


@dataclass(frozen=True)
class Gain:
    """The sale of one lot, or of a part of it. `proceeds` are after the fee."""

    sold: date
    asset: str
    lot: Lot
    proceeds: float

    @property
    def amount(self) -> float:
        """Negative for a loss, and NaN if the lot's cost is not known."""
        return self.proceeds - self.lot.cost


class Lots:
    """A portfolio's lots, fed its events oldest first. `gains` lists all that was realised.

    `fifo` sells the oldest lot first and `hifo` the dearest per share. `average` gives every share the same
    cost, and sells the oldest first.
    """

    def __init__(self, method: str = "fifo") -> None:
        self.method = method
        self.gains: list[Gain] = []
        self.last_bought: dict[str, date] = {}
        self.last_loss: dict[str, date] = {}
        self._held: dict[str, list[Lot]] = {}

    @property
    def assets(self) -> list[str]:
        return sorted(self._held)

    def of(self, asset: str) -> tuple[Lot, ...]:
        """The open lots, oldest first."""
        return tuple(self._held.get(asset, ()))

    def shares(self, asset: str) -> float:
        return math.fsum(lot.shares for lot in self._held.get(asset, ()))

    def cost(self, asset: str) -> float:
        return math.fsum(lot.cost for lot in self._held.get(asset, ()))

    def open(self, asset: str, shares: float, cost: float | None, day: date | None) -> None:
        """Add a lot. `cost` is for all its shares."""
        if cost is not None and cost < 0:
            raise DataError(f"A lot of {asset} costs {cost:g}. Give what was paid for it, 0 or more.")
        self._keep(asset, [*self.of(asset), Lot(shares, math.nan if cost is None else cost, day)])
        self._note(self.last_bought, asset, day)

    def apply(self, order: Order, day: date) -> list[Gain]:
        """Record a fill or a delisting's payout, and return the gains that it realised."""
        if order.shares > 0:
            # A rebate can be worth more than a sliver of a share.
            self.open(order.asset, order.shares, max(order.cash_needed, 0.0), day)
            return []
        gains = self.preview(order, day)
        self.remove(order.asset, -order.shares)
        return self._realise(gains)

    def preview(self, order: Order, day: date) -> list[Gain]:
        """The gains that `order` would realise."""
        if order.shares >= 0:
            return []
        taken, _ = self._take(order.asset, -order.shares)
        each = order.cash_needed / order.shares
        return [Gain(day, order.asset, lot, lot.shares * each) for lot in taken]

    def unrealised(self, asset: str, price: float, day: date) -> list[Gain]:
        """The gains of selling all of `asset` at `price`, with no fee."""
        return [Gain(day, asset, lot, lot.shares * price) for lot in self.of(asset)]

    def remove(self, asset: str, shares: float) -> None:
        """Take shares out with no gain, as a transfer does."""
        self._keep(asset, self._take(asset, shares)[1])

    def reinvest(self, asset: str, per_share: float) -> None:
        """Add to the cost a dividend that the price takes as reinvested, so that it is no gain."""
        self._keep(asset, [replace(lot, cost=lot.cost + lot.shares * per_share) for lot in self.of(asset)])

    def split(self, asset: str, ratio: float) -> None:
        """Each share becomes `ratio` shares. Costs and dates stay."""
        self._keep(asset, [replace(lot, shares=lot.shares * ratio) for lot in self.of(asset)])

    def merge(
        self, old: str, new: str | None, ratio: float, day: date, cash: float = 0.0, new_price: float = 0.0
    ) -> list[Gain]:
        """Each share of `old` becomes `ratio` shares of `new` and `cash`. A rename has a ratio of 1.

        The cash is a sale of its share of the deal's value, with `new` worth `new_price`. The rest of the
        cost, and the dates, go to `new`.
        """
        in_shares = new is not None and ratio > 0
        if in_shares and cash and not new_price > 0:
            raise DataError(f"The gain on {old}'s merger of {day} needs a price for {new}. Give one.")
        sold = 1.0 if not in_shares else cash and cash / (cash + ratio * new_price)
        lots = self._held.pop(old, [])
        gains = self._realise([Gain(day, old, lot.part(sold), lot.shares * cash) for lot in lots if sold])
        if new is not None and in_shares:
            self._inherit(new, old, lots, ratio, 1 - sold)
            self._note(self.last_loss, new, self.last_loss.get(old))
        return gains

    def spin_off(self, parent: str, child: str, ratio: float, cost_share: float) -> None:
        """Each share of `parent` brings `ratio` of `child`, with its date and `cost_share` of its cost."""
        lots = self.of(parent)
        self._keep(parent, [replace(lot, cost=lot.cost * (1 - cost_share)) for lot in lots])
        self._inherit(child, parent, lots, ratio, cost_share)

    def _inherit(self, heir: str, source: str, lots: Iterable[Lot], ratio: float, cost_share: float) -> None:
        passed = [Lot(lot.shares * ratio, lot.cost * cost_share, lot.acquired) for lot in lots]
        self._keep(heir, [*self.of(heir), *passed])
        self._note(self.last_bought, heir, self.last_bought.get(source))

    def _take(self, asset: str, shares: float) -> tuple[list[Lot], list[Lot]]:
        """The lots that a sale of `shares` uses, and those that it leaves."""
        lots, dust = self.of(asset), CLOSED * shares
        order = list(range(len(lots)))
        if self.method == "hifo":
            # A lot of unknown cost goes first, so that the gain is unknown too and not wrong.
            order.sort(key=lambda at: -math.inf if math.isnan(c := lots[at].cost) else -c / lots[at].shares)
        taken, left, wanted = [], dict(enumerate(lots)), shares
        for at in order:
            if wanted <= dust:
                break
            lot = left.pop(at)
            if lot.shares > wanted + dust:
                lot, left[at] = lot.part(wanted / lot.shares), lot.part(1 - wanted / lot.shares)
            taken.append(lot)
            wanted -= lot.shares
        if wanted > max(dust, CLOSED * self.shares(asset)):
            raise TradingError(
                f"{shares:g} shares of {asset} are sold, but its lots hold {shares - wanted:g}."
            )
        return taken, [left[at] for at in sorted(left)]

    def _keep(self, asset: str, lots: list[Lot]) -> None:
        lots = sorted((lot for lot in lots if lot.shares > 0), key=lambda lot: lot.acquired or date.min)
        if self.method == "average" and lots:
            each = math.fsum(lot.cost for lot in lots) / math.fsum(lot.shares for lot in lots)
            lots = [replace(lot, cost=lot.shares * each) for lot in lots]
        if lots:
            self._held[asset] = lots
        else:
            self._held.pop(asset, None)

    def _realise(self, gains: list[Gain]) -> list[Gain]:
        self.gains += gains
        for gain in gains:
            if gain.amount < 0:
                self._note(self.last_loss, gain.asset, gain.sold)
        return gains

    @staticmethod
    def _note(latest: dict[str, date], asset: str, day: date | None) -> None:
        if day is not None:
            latest[asset] = max(day, latest.get(asset, day))
