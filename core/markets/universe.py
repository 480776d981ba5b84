"""How the whole universe of stocks fares against the index.

What all the stocks gain together is no merit of any few of them. It comes from dividends on one side only,
from a list of survivors, or from weights unlike the index's.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from indextrack.core.markets.frequency import DAYS_A_YEAR
from indextrack.core.markets.history import History

_FEWEST_QUARTERS = 8
_LEAST_GAIN, _STANDARD_ERRORS = 0.015, 2.7


@dataclass(frozen=True)
class UniverseGain:
    """`annual` is a tracking difference. `steady` if it is large, and too regular to be chance."""

    annual: float
    steady: bool


def universe_gain(history: History, first: int = 0) -> UniverseGain | None:
    """Every quoted member, bought in equal amounts each quarter from bar `first` on, with no costs."""
    last, quarter = len(history) - 1, max(round(history.bars_per_year / 4), 1)
    if first >= last:
        return None
    names, growth = np.array(list(history.columns), dtype=object), []
    for start, end in pairwise([*range(first, last, quarter), last]):
        then, later = history.up_to(start), history.up_to(end)
        held = ~np.isnan(history.quotes[start])
        if history.membership is not None:
            held[held] = [then.is_member(name) for name in names[held]]
        closes = history.quotes[end, held]
        for column in np.flatnonzero(np.isnan(closes)):
            closes[column] = later.last_price(names[held][column])
        index = history.index[end] / history.index[start]
        growth.append((np.mean(closes / history.quotes[start, held]) if held.any() else index, index))
    ours, theirs = np.log(growth).T
    years = int((history.dates[last] - history.dates[first]).astype(np.int64)) / DAYS_A_YEAR
    with np.errstate(over="ignore", invalid="ignore"):
        annual = float(np.exp(ours.sum() / years) - np.exp(theirs.sum() / years))
    gaps = ours - theirs
    regular = len(gaps) >= _FEWEST_QUARTERS and (
        abs(gaps.mean()) * math.sqrt(len(gaps)) > _STANDARD_ERRORS * gaps.std(ddof=1)
    )
    return UniverseGain(annual, bool(regular and abs(annual) > _LEAST_GAIN))
