"""What a book was worth, from the closes that it kept itself."""

import bisect
import math
from datetime import date
from typing import Any

import pandas as pd

from indextrack.strategies.account import Account
from indextrack.strategies.live.book import Book
from indextrack.strategies.live.ledger import Ledger
from indextrack.strategies.record import Record, trades_table
from indextrack.strategies.result import Result


class Valuer:
    def __init__(self, book: Book, ledger: Ledger) -> None:
        self._book, self._ledger = book, ledger
        self._known: dict[str, list[tuple[date, float]]] = {}

    def price(self, asset: str, day: date) -> float:
        """The last known price up to `day`, in the shares of that day. NaN if there is none."""
        if asset not in self._known:
            closes, seen = self._book.closes(asset), self._book.last_bar() or date.min
            # A fill's price serves until a close is known, but not ahead of the other holdings' closes.
            fills = [fill for fill in self._ledger.fills if fill.trade.asset == asset and fill.trade.price]
            filled = {fill.date: fill.trade.price for fill in fills if fill.date <= seen or not closes}
            self._known[asset] = sorted((filled | closes).items())
        at = bisect.bisect_right(self._known[asset], (day, math.inf))
        if not at:
            return math.nan
        then, price = self._known[asset][at - 1]
        return price / self._ledger.split_ratio(asset, then, day)

    def positions(self, account: Account, day: date) -> dict[str, float]:
        return {asset: shares * self.price(asset, day) for asset, shares in sorted(account.shares.items())}

    def value(self, account: Account, day: date) -> float:
        return account.cash + sum(self.positions(account, day).values())


def track_record(book: Book, **labels: Any) -> Result | None:
    """The book as a backtest's result, from its first holdings to its last bar. None before there are any."""
    ledger, index_returns = book.ledger(), book.index_returns()
    invested = date.min if ledger.opening else min((fill.date for fill in ledger.fills), default=date.max)
    days = [day for day in index_returns if day >= invested]
    if not days:
        return None

    def bar_of(day: date) -> date:
        return days[bisect.bisect_left(days, day)]

    valuer = Valuer(book, ledger)
    opening = Account(sum(flow.amount for flow in ledger.flows if flow.date <= days[0]), ledger.opening)
    record, level = Record(valuer.value(opening, days[0])), 1.0
    for day, account in zip(days, ledger.accounts(days), strict=True):
        level *= 1 + index_returns[day]
        value = valuer.value(account, day)
        if value <= 0:
            days = days[: days.index(day)]  # an emptied book has no further returns
            break
        record.add(
            day, level, value, {a: worth / value for a, worth in valuer.positions(account, day).items()}
        )
    if not days:
        return None
    flows = pd.Series(0.0, index=record.values().index)
    for flow in ledger.flows:
        if flow.kind != "dividend" and days[0] < flow.date <= days[-1]:
            flows[pd.Timestamp(bar_of(flow.date))] += flow.amount
    fills = sorted((fill for fill in ledger.fills if fill.date <= days[-1]), key=lambda fill: fill.date)
    return Result(
        index_name=book.recall("basis")[0],
        bars_per_year=book.recall("bars_per_year"),
        values=record.values(),
        starting_value=record.starting_value,
        trades=trades_table((bar_of(fill.date), fill.trade) for fill in fills),
        holdings=record.holdings(),
        decisions=tuple(book.decisions()),
        flows=flows if flows.any() else None,
        **labels,
    )
