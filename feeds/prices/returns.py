"""Telling returns from prices, and compounding them."""

import numpy as np
import pandas as pd

from indextrack.core.arrays import Floats
from indextrack.core.errors import DataError
from indextrack.feeds.findings import Findings
from indextrack.feeds.read_options import ReadOptions

_START = 100.0
# The typical move of a bar: as a fraction it is never above the first, in percent seldom below the second.
_LARGEST_FRACTION, _SMALLEST_PERCENT = 0.12, 0.25
_LARGEST_PERCENT = 15


def as_prices(
    name: str, table: pd.DataFrame, in_percent: bool, options: ReadOptions, findings: Findings
) -> pd.DataFrame:
    """`table` itself if it holds prices; with --returns, its returns compounded. `in_percent` says that
    its cells had percent signs, which are already divided out."""
    values = table.to_numpy()
    sample = values[:, :: max(values.shape[1] // 50, 1)]
    numbers = sample[np.isfinite(sample)]
    if not numbers.size:
        return table
    # Some vendors put -99 or -1 for "no quote", but those are one value and returns are many.
    negative = numbers[numbers < 0]
    typical = float(np.median(np.abs(numbers[numbers != 0]))) if numbers.any() else 0.0
    falls = len(negative) > 0.15 * len(numbers) and len(np.unique(negative)) > 1
    net = (in_percent and typical < 1) or (falls and typical < _LARGEST_PERCENT)
    gross = not net and _hovers_around_one(sample)
    if not options.returns:
        if net or gross:
            raise DataError(f"{name} looks like returns, not prices. Give --returns to read it so.")
        if in_percent:
            raise DataError(f"{name} has percentages among its prices. Remove their columns.")
        return table
    if gross:
        values = values - 1
    elif not net and typical > _LARGEST_FRACTION and not len(negative):
        if options.hints_only:
            return table
        raise DataError(f"{name} looks like prices, not returns: none is negative. Leave out --returns.")
    elif not in_percent and typical >= _SMALLEST_PERCENT:
        findings.add("returns", "Returns too large to be fractions were read as percentages", [name])
        values = values / 100
    elif not in_percent and typical > _LARGEST_FRACTION:
        raise DataError(
            f"The returns in {name} are typically {typical:.2f}, which may be a fraction or a percentage. "
            "Write them with a % sign."
        )
    return _compounded(table, values, findings)


def _hovers_around_one(values: Floats) -> bool:
    """Gross returns such as 1.01 cross 1 at every other step, which no price keeps doing."""
    steps = (values[1:] - 1) * (values[:-1] - 1)
    steps = steps[np.isfinite(steps)]
    return bool(len(steps) >= 20 and np.mean(steps < 0) > 0.3 and np.nanmedian(np.abs(values - 1)) < 0.12)


def _compounded(table: pd.DataFrame, returns: Floats, findings: Findings) -> pd.DataFrame:
    if len(ruin := np.argwhere(returns <= -1)):
        row, column = ruin[0]
        raise DataError(
            f"{table.columns[column]} has a return of {returns[row, column]:.0%} on "
            f"{table.index[row]:%Y-%m-%d}, which leaves no price. Correct it, or leave the cell empty."
        )
    missing = np.isnan(returns)
    prices = _START * np.nancumprod(1 + returns, axis=0)
    prices[missing] = np.nan
    # An empty first row, as pct_change leaves, is the date from which the first returns count.
    if len(prices) > 1 and missing[0].all():
        prices[0, ~missing[1]] = _START
    findings.note(
        "returns",
        f"Prices were compounded from simple returns, starting at {_START:g}",
        "Share counts are not real ones, and a missing return counts as none.",
    )
    return pd.DataFrame(prices, table.index, table.columns)
