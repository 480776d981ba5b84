"""Prices and an index on one calendar."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from indextrack.core.arrays import read_only
from indextrack.core.errors import DataError
from indextrack.core.markets.frequency import bars_per_year, frequency_name
from indextrack.core.markets.history import History
from indextrack.core.markets.membership import Membership
from indextrack.core.text import listing


@dataclass(frozen=True, eq=False, kw_only=True)
class Market:
    """Build one with `indextrack.load` or `Market.from_frames`, which check the data.

    Attributes:
        prices: dates × assets closes; NaN where an asset has no quote.
        index: the index's level on the same dates, named after it.
        bars_per_year: 252 for days, 52 for weeks.
        membership: who was in the index when; None takes every asset as a member throughout.
        caps: market capitalisations, undated (asset → cap) or dated (dates × assets).
        groups: asset → sector or other group.
        source: where the data came from, for reports.
        warnings: what looks wrong or was left out. Every result carries these.
    """

    prices: pd.DataFrame
    index: pd.Series
    bars_per_year: int
    membership: Membership | None = None
    caps: pd.DataFrame | pd.Series | None = None
    groups: Mapping[str, str] | None = None
    source: str = "DataFrame"
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_frames(
        cls,
        prices: pd.DataFrame,
        index: pd.Series | str,
        *,
        membership: Membership | None = None,
        caps: pd.DataFrame | pd.Series | Mapping[str, float] | None = None,
        groups: Mapping[str, str] | pd.Series | None = None,
        source: str = "DataFrame",
        warnings: Iterable[str] = (),
    ) -> "Market":
        """Check date-indexed `prices` and `index` (a series, or a column's name) and align them.

        The calendar is the days on which the index and at least one asset are quoted.
        """
        prices = _checked(prices)
        if isinstance(index, str):
            if index not in prices.columns:
                raise DataError(f"There is no column {index!r}. The columns are {listing(prices.columns)}.")
            index = prices[index]
        name = "index" if index.name is None else str(index.name)
        levels = _checked(index.to_frame(name))[name].dropna()
        prices = prices.drop(columns=name, errors="ignore")
        if prices.shape[1] == 0:
            raise DataError(f"There are no assets beside the index {name}. Give the stocks' prices too.")
        calendar, notes = _shared_calendar(prices.index[prices.notna().any(axis=1)], levels)
        if isinstance(caps, pd.DataFrame):
            caps = _checked(caps, "market cap")
        elif caps is not None:
            caps = pd.Series(caps, dtype=float).rename(index=str)
        return cls(
            prices=prices.loc[calendar],
            index=levels.loc[calendar],
            bars_per_year=bars_per_year(calendar.to_numpy()),
            membership=membership,
            caps=caps,
            groups=None if groups is None else {str(a): str(g) for a, g in groups.items() if pd.notna(g)},
            source=source,
            warnings=(*warnings, *notes),
        )

    @property
    def index_name(self) -> str:
        return str(self.index.name)

    @cached_property
    def history(self) -> History:
        """The whole market as arrays; `history.up_to(bar)` is what was known at a bar."""
        return History(
            columns={name: column for column, name in enumerate(self.prices.columns)},
            dates=read_only(self.prices.index.to_numpy("datetime64[D]")),
            quotes=read_only(self.prices.to_numpy(dtype=float).view()),
            index=read_only(self.index.to_numpy(dtype=float).view()),
            bars_per_year=self.bars_per_year,
            membership=self.membership,
            caps=self.caps,
            groups=self.groups,
        )

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 of everything that can change a result."""
        history = self.history
        spells = self.membership.spells if self.membership else None
        caps = None if self.caps is None else [axis.tolist() for axis in self.caps.axes]
        labels = (list(history.columns), self.index_name, self.bars_per_year, spells, caps, self.groups)
        digest = hashlib.sha256(repr(labels).encode())
        sizes = () if self.caps is None else (self.caps.to_numpy(),)
        for array in (history.dates.astype(np.int64), history.index, *history.quotes.T, *sizes):
            digest.update(np.nan_to_num(array).tobytes())
        return digest.hexdigest()

    def __getstate__(self) -> dict[str, object]:
        # The arrays are views of the frames; pickling both would send the prices twice.
        return {name: value for name, value in vars(self).items() if name != "history"}


def _checked(frame: pd.DataFrame, what: str = "price") -> pd.DataFrame:
    """Positive floats under text names, on sorted, distinct, zone-free days."""
    if frame.empty:
        raise DataError(f"The table of {what}s is empty.")
    if frame.index.inferred_type not in ("datetime64", "datetime", "date") or frame.index.hasnans:
        raise DataError(f"The rows of {what}s must be labelled with dates. Set a DatetimeIndex.")
    days = pd.DatetimeIndex(frame.index).tz_localize(None).normalize().as_unit("us").rename("date")
    names = pd.Index([str(name) for name in frame.columns])
    if days.has_duplicates:
        raise DataError(f"{days[days.duplicated()][0]:%Y-%m-%d} has several rows of {what}s. Keep one a day.")
    if names.has_duplicates:
        raise DataError(f"Several columns are named {names[names.duplicated()][0]!r}. Keep one of them.")
    try:
        values = frame.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise DataError(f"A {what} is not a number ({error}). Correct it or leave it empty.") from None
    bad = np.argwhere((values <= 0) | np.isinf(values))
    if len(bad):
        row, column = bad[0]
        raise DataError(
            f"{names[column]} has the {what} {values[row, column]:g} on {days[row]:%Y-%m-%d}. A {what} must "
            "be finite and above zero: correct it, or leave the cell empty if there was no quote."
        )
    return pd.DataFrame(values, index=days, columns=names).sort_index()


def _shared_calendar(quoted: pd.DatetimeIndex, index: pd.Series) -> tuple[pd.DatetimeIndex, list[str]]:
    calendar = quoted.intersection(index.index)
    if len(calendar) < 2:
        raise DataError(
            f"The index {index.name} and the assets share {len(calendar)} dates. "
            "Give an index that covers the same days."
        )
    ours, theirs = bars_per_year(quoted.to_numpy()), bars_per_year(index.index.to_numpy())
    if frequency_name(ours) != frequency_name(theirs):
        raise DataError(
            f"The assets are {frequency_name(ours)} but the index {index.name} is {frequency_name(theirs)}. "
            f"Resample both with --frequency {frequency_name(min(ours, theirs))}."
        )
    inside = index.loc[calendar[0] : calendar[-1]].index
    left_out = {
        f"no value of {index.name}": quoted.difference(calendar),
        "no price for any asset": inside.difference(calendar),
    }
    return calendar, [
        f"Left out {len(days)} date(s) with {reason}: {listing(days.strftime('%Y-%m-%d'), 3)}."
        for reason, days in left_out.items()
        if len(days)
    ]
