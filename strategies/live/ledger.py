"""What happened to a real portfolio, and the shares and cash that follow from it."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from indextrack.strategies.trading.account import Account, Order

FlowKind = Literal["opening", "deposit", "withdrawal", "dividend"]


@dataclass(frozen=True)
class Fill:
    """`reference` is the broker's, if given; `assumed` marks a fill that was taken from its order."""

    date: date
    trade: Order
    order_id: int | None = None
    reference: str = ""
    assumed: bool = False


@dataclass(frozen=True)
class Flow:
    """Cash in, or out if `amount` is negative. Before the book has seen a price, `date` is `date.min`."""

    date: date
    kind: FlowKind
    amount: float
    asset: str | None = None


@dataclass(frozen=True)
class Split:
    """From the morning of `date`, each share is `ratio` shares."""

    date: date
    asset: str
    ratio: float


Event = Split | Flow | Fill


@dataclass(frozen=True)
class Ledger:
    """Holdings and cash are never stored, only derived from these, so they cannot disagree with them."""

    opening: Mapping[str, float]
    splits: Sequence[Split]
    flows: Sequence[Flow]
    fills: Sequence[Fill]

    def events(self) -> list[Event]:
        """Oldest first; on one day, splits come before the rest."""
        events: list[Event] = [*self.splits, *self.flows, *self.fills]
        return sorted(events, key=lambda event: event.date)

    def account(self) -> Account:
        return next(self.accounts([date.max]))

    def accounts(self, days: Iterable[date]) -> Iterator[Account]:
        """The account at the end of each of these rising days."""
        events = self.events()
        account, applied = Account(0.0, dict(self.opening)), 0
        for day in days:
            while applied < len(events) and events[applied].date <= day:
                account = _after(account, events[applied])
                applied += 1
            yield account

    def split_ratio(self, asset: str, after: date, until: date = date.max) -> float:
        """How many shares on `until` one share on `after` has become."""
        return math.prod(s.ratio for s in self.splits if s.asset == asset and after < s.date <= until)


def _after(account: Account, event: Event) -> Account:
    if isinstance(event, Fill):
        return account.after([event.trade])
    if isinstance(event, Flow):
        return Account(account.cash + event.amount, account.shares)
    shares = {
        name: held * event.ratio if name == event.asset else held for name, held in account.shares.items()
    }
    return Account(account.cash, shares)
