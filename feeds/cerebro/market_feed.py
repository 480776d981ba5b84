"""A `Market` as one Backtrader feed, in which assets that nobody holds cost nothing."""

from array import array
from datetime import date
from typing import Any

import backtrader as bt
import numpy as np

from indextrack.core.arrays import Floats, fill_forward
from indextrack.core.markets.history import History
from indextrack.feeds.market import Market

EPOCH_ORDINAL = 719163  # Backtrader counts days from 1 January of the year 1
_TIMEFRAMES = {52: bt.TimeFrame.Weeks, 12: bt.TimeFrame.Months}


class MarketFeed(bt.feed.DataBase):
    """The index's feed. It is the clock, and opens an asset's feed only when that asset is traded.

    Cerebro moves every feed on every bar, which is most of a large backtest's time. It never sees the
    assets' feeds: this one moves the few that are open.
    """

    def __init__(self, market: Market) -> None:
        self.market = market
        self.p.name = market.index_name
        self.p.timeframe = _TIMEFRAMES.get(market.bars_per_year, bt.TimeFrame.Days)
        if self.p.fromdate is not None or self.p.todate is not None:
            raise TypeError("MarketFeed takes no fromdate or todate: give start and end to indextrack.load.")
        self._history = market.history
        self._days = self._history.dates.astype(np.int64).astype(np.float64) + EPOCH_ORDINAL
        self._open: dict[str, _AssetFeed] = {}

    def known(self) -> History:
        """The market up to the current bar."""
        return self._history.up_to(len(self) - 1)

    def today(self) -> date:
        return self.datetime.date(0)

    def feed(self, asset: str) -> bt.feed.DataBase:
        """`asset`'s feed, at the current bar. Its close is the last quote."""
        if asset not in self._open:
            history, column = self._history, [self._history.columns[asset]]
            quotes = history.quotes[:, column]
            # Its clock stops in a gap, as an ordinary feed's does, so that a market order waits for a quote.
            old = np.isnan(quotes) if history.stale is None else np.isnan(quotes) | history.stale[:, column]
            days = np.maximum.accumulate(np.where(old[:, 0], self._days[0] - 1, self._days))
            self._open[asset] = _AssetFeed(asset, days, fill_forward(quotes)[:, 0])
            self._open[asset].seek(len(self))
        return self._open[asset]

    def _is_asset(self, feed: bt.feed.DataBase) -> bool:
        return feed is self._open.get(feed._name)

    def release(self, asset: str) -> None:
        """Stop moving `asset`'s feed."""
        self._open.pop(asset, None)

    def start(self) -> None:
        super().start()
        self._open = {}

    def advance(self, *args: Any, **kwargs: Any) -> None:
        super().advance(*args, **kwargs)
        self._move_assets()

    def _load(self) -> bool:
        bar = len(self) - 1
        if bar >= len(self._days):
            return False
        lines = self.lines
        lines.datetime[0] = self._days[bar]
        lines.open[0] = lines.high[0] = lines.low[0] = lines.close[0] = self._history.index[bar]
        lines.volume[0] = lines.openinterest[0] = 0.0  # NaN would break cerebro.plot()
        self._move_assets()
        return True

    def _move_assets(self) -> None:
        length = len(self)
        for feed in self._open.values():
            feed.seek(length)


class _AssetFeed(bt.feed.DataBase):
    """Closes only, filled in bulk. They stand in for the opens, at which a subclass's own orders fill."""

    _tz = None

    def __init__(self, asset: str, days: Floats, closes: Floats) -> None:
        self.p.name = asset
        unknown = array("d", [np.nan]) * len(days)
        for line in self.lines:
            line.array = unknown
        self.lines.datetime.array = array("d", days.tobytes())
        self.lines.open.array = self.lines.close.array = array("d", closes.tobytes())

    def seek(self, length: int) -> None:
        for line in self.lines.lines:
            line._idx, line.lencount = length - 1, length
