"""One quote for each asset and date: repeats that agree are merged, and those that differ are flagged."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from indextrack.core.arrays import Floats, Ints
from indextrack.feeds.findings import Findings
from indextrack.feeds.parsing.size_limits import check_shape
from indextrack.feeds.read_options import ReadOptions


def merge_repeats(
    keys: Ints,
    values: Floats,
    describe: Callable[[int, int], tuple[str, pd.Timestamp]],
    options: ReadOptions,
    findings: Findings,
) -> tuple[Ints, Floats]:
    """Sorted distinct `keys` with a row of `values` each. `describe(key, column)` gives (asset, date)."""
    if (np.diff(keys) > 0).all():
        return keys, values
    order = np.argsort(keys, kind="stable")
    keys, values = keys[order], values[order]
    starts = np.flatnonzero(np.diff(keys, prepend=keys[0] - 1))
    if len(starts) == len(keys):
        return keys, values
    merged, clashes = _merged(values, starts)
    twice = np.add.reduceat(~np.isnan(values), starts, dtype=np.int32) > 1
    agreeing = np.flatnonzero(twice.any(axis=1) & ~clashes.any(axis=1))
    keys = keys[starts]
    days = (describe(keys[row], 0)[1] for row in agreeing)
    findings.add(
        "duplicates",
        "Merged duplicate rows that agree",
        dict.fromkeys(f"{day:%Y-%m-%d}" for day in days if options.covers(day)),
    )
    _flag_clashes((describe(keys[row], column) for row, column in np.argwhere(clashes)), options, findings)
    return keys, merged


def join_columns(frames: Sequence[pd.DataFrame], options: ReadOptions, findings: Findings) -> pd.DataFrame:
    """Tables side by side on the union of their dates, with one column for each name."""
    frame = frames[0]
    if len(frames) > 1:
        days = np.unique(np.concatenate([part.index.to_numpy() for part in frames]))
        names = [name for part in frames for name in part.columns]
        check_shape("The data", len(days), len(set(names)))
        values, start = np.full((len(days), len(names)), np.nan), 0
        for part in frames:
            values[days.searchsorted(part.index), start : start + part.shape[1]] = part.to_numpy()
            start += part.shape[1]
        frame = pd.DataFrame(values, pd.DatetimeIndex(days, name="date"), names, copy=False)
    if not frame.columns.has_duplicates:
        return frame
    codes, distinct = pd.factorize(frame.columns)
    order = np.argsort(codes, kind="stable")
    merged, clashes = _merged(frame.to_numpy().T[order], np.flatnonzero(np.diff(codes[order], prepend=-1)))
    agreeing = distinct[(np.bincount(codes) > 1) & ~clashes.any(axis=1)]
    findings.add("duplicates", "Merged assets that are given more than once, and agree", agreeing)
    _flag_clashes(((distinct[a], frame.index[d]) for a, d in np.argwhere(clashes)), options, findings)
    return pd.DataFrame(merged.T, frame.index, distinct)


def _merged(values: Floats, starts: np.ndarray) -> tuple[Floats, np.ndarray]:
    lowest, highest = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    clashes = lowest < highest
    lowest[clashes] = np.nan
    return lowest, clashes


def _flag_clashes(
    cases: Iterable[tuple[str, pd.Timestamp]], options: ReadOptions, findings: Findings
) -> None:
    findings.add(
        "conflicting-duplicates",
        "Duplicate rows or columns give different prices for one date",
        dict.fromkeys(f"{asset} on {day:%Y-%m-%d}" for asset, day in cases if options.covers(day)),
        "They count as no quote. Keep the right one of each, or, if they are different assets, name those "
        "in a column headed Ticker.",
        fatal=True,
    )
