"""A `History` gathered bar by bar from a user's ordinary Backtrader feeds."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date

import backtrader as bt
import numpy as np

from indextrack.core.errors import DataError, SettingsError
from indextrack.core.markets.frequency import bars_per_year
from indextrack.core.markets.history import History
from indextrack.core.text import listing

# The frequency is settled after this many bars.
_BARS_TO_SETTLE = 64


class FeedQuotes:
    """Reads the feeds as Cerebro moves them. The index's bars are the calendar."""

    def __init__(self, feeds: Sequence[bt.feed.DataBase], index: str | None, context: Mapping) -> None:
        """`context` holds the `membership`, `caps` and `groups` that feeds cannot carry."""
        names = [feed._name for feed in feeds]
        if "" in names or len(set(names)) < len(names):
            clash = Counter(names).most_common(1)[0][0] if "" not in names else ""
            raise SettingsError(
                f"Every feed needs a name of its own, and {clash!r} is not one. "
                "Use cerebro.adddata(feed, name=...)."
            )
        if index not in names:
            raise SettingsError(f"index={index!r} names no feed. The feeds are {listing(names)}.")
        self._feeds = dict(zip(names, feeds, strict=True))
        self._index = self._feeds.pop(index)
        self._context = context
        self._columns = {name: column for column, name in enumerate(self._feeds)}
        self._dates = np.empty(256, dtype="datetime64[D]")
        self._table = np.empty((256, len(names)))  # the assets, then the index
        self._bars = 0
        self._per_year = 252
        self._index_length = 0

    def known(self) -> History | None:
        """Everything up to now, or None if this call of `next` does not complete a bar of the index."""
        if len(self._index) == self._index_length:
            return None
        today = self.today()
        feeds = [*self._feeds.values(), self._index]
        if any(_day_ahead(feed) == today for feed in feeds):
            return None
        self._index_length = len(self._index)
        row = [_quote(feed, today) for feed in feeds]
        if math.isnan(row[-1]) or all(map(math.isnan, row[:-1])):
            return None
        self._append(today, row)
        dates, table = self._dates[: self._bars], self._table[: self._bars]
        if self._bars == _BARS_TO_SETTLE:
            self._per_year = bars_per_year(dates)
        elif self._bars < _BARS_TO_SETTLE:
            with suppress(DataError):
                self._per_year = bars_per_year(dates)
        return History(self._columns, dates, table[:, :-1], table[:, -1], self._per_year, **self._context)

    def today(self) -> date:
        return self._index.datetime.date(0)

    def feed(self, asset: str) -> bt.feed.DataBase:
        return self._feeds[asset]

    def release(self, asset: str) -> None:
        """Cerebro moves these feeds whether or not they are held."""

    def _append(self, today: date, row: list[float]) -> None:
        if self._bars and today <= self._dates[self._bars - 1].item():
            raise DataError(
                f"The index's bar of {today} follows that of {self._dates[self._bars - 1]}. "
                "Give feeds with one bar a day at most, oldest first."
            )
        if self._bars == len(self._dates):
            self._dates = np.concatenate([self._dates, self._dates])
            self._table = np.concatenate([self._table, self._table])
        self._dates[self._bars], self._table[self._bars] = today, row
        self._bars += 1


def _day_ahead(feed: bt.feed.DataBase) -> date | None:
    """The date of the feed's next bar. Feeds may stamp one day's close with different times."""
    return feed.datetime.date(1) if len(feed) < feed.buflen() else None


def _quote(feed: bt.feed.DataBase, today: date) -> float:
    # Before its first bar, a preloaded feed shows the last price of its series.
    if not len(feed) or feed.datetime.date(0) != today:
        return math.nan
    close = feed.close[0]
    if close <= 0 or math.isinf(close):
        raise DataError(f"{feed._name} closes at {close:g} on {today}. Correct that bar or leave it out.")
    return close
