"""What happened to a real portfolio, and the shares and cash that follow from it."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple, TypeVar

from indextrack.strategies.live.journal.events import (
    ACTIONS,
    MOVEMENTS,
    Correction,
    Event,
    Fill,
    Flow,
    Fraction,
    Merger,
    Rename,
    Spinoff,
    Split,
    Transfer,
)
from indextrack.strategies.trading.account import Account, Order

Kind = TypeVar("Kind", bound=Event)

# Brokers pay for a fraction once they have sold it, which can take weeks.
_DAYS_TO_PAY_A_FRACTION = 60
_NEARLY_WHOLE = 1e-7


class Step(NamedTuple):
    """An event, the account that it left, and the trade or payout that it was, if any."""

    event: Event
    account: Account
    trade: Order | None


@dataclass(frozen=True)
class Ledger:
    """Holdings and cash are never stored, only derived from these, so they cannot disagree with them."""

    opening: Mapping[str, float]
    recorded: Sequence[Event]

    def of(self, kind: type[Kind]) -> list[Kind]:
        """The events of one kind that stand, in the order of their entries."""
        return [event for event in self._standing.get(kind, ()) if isinstance(event, kind)]

    @cached_property
    def _standing(self) -> dict[type, list[Event]]:
        corrected = {(c.of_kind, c.of_entry, c.of_line) for c in self.recorded if isinstance(c, Correction)}
        kinds: dict[type, list[Event]] = {}
        for event in self.recorded:
            if (type(event).__name__, event.entry, event.line) not in corrected:
                kinds.setdefault(type(event), []).append(event)
        return kinds

    @cached_property
    def steps(self) -> list[Step]:
        """Oldest first. A day starts with its corporate actions."""
        events = [
            event for kind in MOVEMENTS if kind is not Fraction for event in self._standing.get(kind, ())
        ]
        events += _settled(self.of(Fraction))
        events.sort(key=lambda e: (e.date, not isinstance(e, ACTIONS), not isinstance(e, Fraction), e.entry))
        steps, account = [], Account(0.0, dict(self.opening))
        for event in events:
            steps.append(_step(account, event))
            account = steps[-1].account
        return steps

    @property
    def estimates(self) -> list[Fraction]:
        """The fractions whose real payment is not yet known."""
        return [fraction for fraction in _settled(self.of(Fraction)) if fraction.amount is None]

    def account(self, day: date = date.max) -> Account:
        return next(self.accounts([day]))

    def accounts(self, days: Iterable[date]) -> Iterator[Account]:
        """The account at the end of each of these rising days."""
        steps, taken = self.steps, 0
        for day in days:
            while taken < len(steps) and steps[taken].event.date <= day:
                taken += 1
            yield steps[taken - 1].account if taken else Account(0.0, dict(self.opening))

    @property
    def first_holding(self) -> date:
        """The day from which there have been shares; `date.max` if there have been none."""
        days = (step.event.date for step in self.steps if step.account.shares)
        return date.min if self.opening else next(days, date.max)

    @cached_property
    def ever_held(self) -> set[str]:
        return set(self.opening).union(*(step.account.shares for step in self.steps))

    def split_ratio(self, asset: str, after: date, until: date = date.max) -> float:
        """How many shares on `until` one share on `after` has become."""
        return math.prod(s.ratio for s in self.of(Split) if s.asset == asset and after < s.date <= until)

    def latest_name(self, asset: str, day: date) -> str:
        """The name by which the book knows what was called `asset` on `day`."""
        for rename in self.of(Rename):
            if asset == rename.old and day < rename.date:
                asset = rename.new
        return asset


def fractional_part(shares: float) -> float:
    part = shares - math.floor(shares + _NEARLY_WHOLE)
    return part if part > _NEARLY_WHOLE else 0.0


def _settled(fractions: Sequence[Fraction]) -> list[Fraction]:
    """Each payment takes the place of the latest estimate before it."""
    settled = sorted((f for f in fractions if f.amount is None), key=lambda fraction: fraction.date)
    for paid in sorted((f for f in fractions if f.amount is not None), key=lambda fraction: fraction.date):
        waiting = [
            at
            for at, estimate in enumerate(settled)
            if (estimate.asset, estimate.amount) == (paid.asset, None)
            and 0 <= (paid.date - estimate.date).days <= _DAYS_TO_PAY_A_FRACTION
        ]
        if waiting:
            settled[waiting[-1]] = replace(paid, date=settled[waiting[-1]].date)
        else:
            settled.append(paid)
    return settled


def _step(account: Account, event: Event) -> Step:
    cash, trade = 0.0, None
    moves: list[tuple[str, float]] = []
    held = account.shares.get(getattr(event, "asset", None) or "", 0.0)
    match event:
        case Fill():
            trade = event.trade
        case Flow():
            cash = event.amount
        case Split() if held:
            return Step(
                event, Account(account.cash, {**account.shares, event.asset: held * event.ratio}), None
            )
        case Merger(into=None) if held:
            trade = _payout(event.asset, held, event.cash)
        case Merger(into=str(into)) if held:
            cash, moves = held * event.cash, [(event.asset, -held), (into, held * event.ratio)]
        case Spinoff() if held:
            moves = [(event.into, held * event.ratio)]
        case Fraction() if part := fractional_part(held):
            trade = _payout(event.asset, part, event.price if event.amount is None else event.amount / part)
        case Fraction():
            cash = event.amount or 0.0
        case Transfer():
            moves = [(event.asset, event.shares)]
    orders = [trade] if trade else [Order(asset, shares, 0.0, 0.0, 0.0) for asset, shares in moves]
    return Step(event, Account(account.cash + cash, account.shares).after(orders), trade)


def _payout(asset: str, shares: float, price: float) -> Order:
    return Order(asset, -shares, price, 0.0, price, "delisting")
