"""A market as it was known on one day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from indextrack.core.arrays import Bools, Days, Floats, fill_forward, read_only
from indextrack.core.errors import DataError
from indextrack.core.markets.frequency import measured_bars_per_year
from indextrack.core.markets.membership import Membership
from indextrack.core.markets.window import Window
from indextrack.core.metrics import simple_returns

# Below this share of real quotes, a window is mostly carried-forward prices.
MIN_COVERAGE = 0.8


@dataclass(frozen=True, eq=False)
class History:
    """Quotes up to and including "today", the last row. Every decision is made from one of these.

    `quotes` is (bars, assets), NaN where there was no quote; `columns` maps a name to its column.

    Attributes:
        bars_per_year: the nominal number, for counting bars. `yearly_bars` is for annualising.
        stated_bars_per_year: the user's own number for annualising.
        stale: true where a resampled bar's quote was made days before the bar's date.
        dividends: whether the quotes have them: `included`, `excluded` or `unknown`.
        plain_factors: the close without dividends over the quote, where the source has both.
    """

    columns: Mapping[str, int]
    dates: Days
    quotes: Floats
    index: Floats
    bars_per_year: int
    membership: Membership | None = None
    caps: pd.DataFrame | pd.Series | None = None
    groups: Mapping[str, str] | None = None
    stated_bars_per_year: int | None = None
    stale: Bools | None = None
    dividends: str = "unknown"
    plain_factors: Floats | None = None

    def __len__(self) -> int:
        return len(self.dates)

    @property
    def today(self) -> date:
        return self.dates[-1].item()

    def up_to(self, bar: int) -> "History":
        """The same history with `bar` as today. Copies nothing."""
        end = bar + 1
        return replace(
            self,
            dates=self.dates[:end],
            quotes=self.quotes[:end],
            index=self.index[:end],
            stale=None if self.stale is None else self.stale[:end],
            plain_factors=None if self.plain_factors is None else self.plain_factors[:end],
        )

    def yearly_bars(self, bars: int) -> int:
        """Bars a year, for annualising the last `bars` returns."""
        recent = self.dates[-max(bars, self.bars_per_year) - 1 :]
        return self.stated_bars_per_year or measured_bars_per_year(recent, self.bars_per_year)

    def bar_at(self, day: date) -> int:
        """The last bar on or before `day`; -1 before the first."""
        return int(np.searchsorted(self.dates, np.datetime64(day), side="right")) - 1

    def bars_since(self, day: date) -> int:
        return len(self) - 1 - self.bar_at(day)

    def is_member(self, asset: str) -> bool:
        return self.membership is None or self.membership.includes(asset, self.today)

    def bars_unquoted(self, asset: str) -> int:
        """0 when `asset` has a quote today, 1 when its last was a bar ago, and so on."""
        quotes = self.quotes[:, self.columns[asset]]
        if quotes[-1] == quotes[-1]:
            return 0
        quoted = np.flatnonzero(~np.isnan(quotes))
        return len(quotes) - 1 - int(quoted[-1]) if len(quoted) else len(quotes)

    def can_trade(self, asset: str) -> bool:
        """Whether `asset` has a quote today that was made today, or near enough."""
        stale = self.stale is not None and self.stale[-1, self.columns[asset]]
        return not (stale or self.bars_unquoted(asset))

    def last_price(self, asset: str) -> float:
        """Today's quote, or the latest before it. NaN before the first."""
        return float(self.quotes[max(len(self) - 1 - self.bars_unquoted(asset), 0), self.columns[asset]])

    def recent_prices(self, assets: Sequence[str], bars: int) -> Floats:
        """(bars, assets) prices that end today, carried forward through gaps."""
        start = len(self) - bars
        prices = self.quotes[start:, [self.columns[asset] for asset in assets]]
        before = self.up_to(start)
        for column in np.flatnonzero(np.isnan(prices[0])).tolist():
            prices[0, column] = before.last_price(assets[column])
        return fill_forward(prices)

    def window(self, length: int, holdings: Mapping[str, float] | None = None) -> Window:
        """The last `length` returns of the assets that are eligible today.

        Eligible means: a member today, quoted today, listed when the window opens, and quoted on at
        least `MIN_COVERAGE` of its bars.
        """
        if length >= len(self):
            raise DataError(
                f"A window of {length} returns needs {length + 1} bars, but there are {len(self)} up to "
                f"{self.today}. Give a longer history or a shorter --window."
            )
        quoted = ~np.isnan(self.quotes[-length - 1 :])
        usable = quoted[-1] & (quoted.mean(axis=0) >= MIN_COVERAGE)
        if self.stale is not None:
            usable &= ~self.stale[-1]
        members = tuple(name for name, at in self.columns.items() if quoted[-1, at] and self.is_member(name))
        names = [name for name in members if usable[self.columns[name]]]
        prices = self.recent_prices(names, length + 1)
        listed = ~np.isnan(prices[0])
        assets = tuple(name for name, keep in zip(names, listed, strict=True) if keep)
        prices, index = prices[:, listed], self.index[-length - 1 :]
        caps = self._caps_today(members)
        return Window(
            assets=assets,
            dates=read_only(self.dates[-length:].copy()),
            returns=read_only(np.ascontiguousarray(simple_returns(prices))),
            index_returns=read_only(simple_returns(index)),
            bars_per_year=self.yearly_bars(length),
            caps=None if caps is None else read_only(caps[np.isin(members, assets)]),
            group_caps=self._group_caps(members, caps),
            groups=dict(self.groups or {}),
            holdings={name: weight for name, weight in (holdings or {}).items() if name in assets},
        )

    def _group_caps(self, members: tuple[str, ...], caps: Floats | None) -> dict[str, float]:
        if caps is None or not self.groups:
            return {}
        return (
            pd.Series(caps).groupby(np.array([self.groups.get(name, "") for name in members])).sum().to_dict()
        )

    def _caps_today(self, assets: tuple[str, ...]) -> Floats | None:
        """Undated caps as given; dated ones from their latest past row, moved with the price since."""
        if self.caps is None:
            return None
        if isinstance(self.caps, pd.Series):
            return read_only(self.caps.reindex(list(assets)).to_numpy(dtype=float, copy=True))
        known = self.caps.loc[: pd.Timestamp(self.today)].reindex(columns=list(assets))
        if known.empty:
            return None
        days, table = known.index.to_numpy("datetime64[D]"), known.to_numpy(dtype=float)
        caps = np.full(len(assets), np.nan)
        for column, asset in enumerate(assets):
            rows = np.flatnonzero(~np.isnan(table[:, column]))
            if len(rows):
                then = self.up_to(max(self.bar_at(days[rows[-1]].item()), 0))
                caps[column] = table[rows[-1], column] * self.last_price(asset) / then.last_price(asset)
        return read_only(caps)
