"""What a book was worth, from the closes that it kept itself."""

import bisect
import math
from collections import defaultdict
from datetime import date
from typing import Any

from indextrack.strategies.live.book import Book
from indextrack.strategies.live.ledger import Ledger
from indextrack.strategies.record import Record, trades_table
from indextrack.strategies.result import Result
from indextrack.strategies.trading.account import HALF_A_CENT, Account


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

    def weights(self, account: Account, day: date) -> dict[str, float]:
        value = self.value(account, day)
        return {asset: worth / value for asset, worth in self.positions(account, day).items()}


def track_record(book: Book, **labels: Any) -> Result | None:
    """The book as a backtest's result, from its first holdings to its last bar. None before there are any.

    Returns run from close to close, like the index's. Money that comes or goes during a bar was invested
    for an unknown part of it, so what its trades gained or lost by the close counts with the flow.
    """
    ledger, index_returns = book.ledger(), book.index_returns()
    invested = date.min if ledger.opening else min((fill.date for fill in ledger.fills), default=date.max)
    days = [day for day in index_returns if day >= invested]
    if not days:
        return None

    def bar_of(day: date) -> date:
        return days[bisect.bisect_left(days, day)]

    valuer = Valuer(book, ledger)
    flows: dict[date, float] = defaultdict(float)
    for flow in ledger.flows:
        if flow.kind != "dividend" and flow.date <= days[-1]:
            flows[bar_of(flow.date)] += flow.amount
    fills = [(bar_of(f.date), f) for f in sorted(ledger.fills, key=lambda f: f.date) if f.date <= days[-1]]
    for bar, fill in fills:
        if bar in flows:
            close = valuer.price(fill.trade.asset, bar) * ledger.split_ratio(fill.trade.asset, fill.date, bar)
            flows[bar] += fill.trade.shares * (close - fill.trade.close)

    record = Record(valuer.value(Account(flows[days[0]], ledger.opening), days[0]))
    if record.starting_value <= 0:
        return None
    level = 1.0
    for day, account in zip(days, ledger.accounts(days), strict=True):
        level *= 1 + index_returns[day]
        value = valuer.value(account, day)
        record.add(day, level, value, valuer.weights(account, day), flows.get(day, 0.0))
        if value < HALF_A_CENT:
            break  # an emptied book has no further returns
    return Result(
        index_name=book.recall("basis")[0],
        bars_per_year=book.recall("bars_per_year"),
        values=record.values(),
        starting_value=record.starting_value,
        trades=trades_table((bar, fill.trade) for bar, fill in fills if bar <= day),
        holdings=record.holdings(),
        decisions=tuple(book.decisions()),
        flows=record.flows(),
        **labels,
    )
