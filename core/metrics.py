"""How closely one series of returns follows another."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from indextrack.core.arrays import Floats


@dataclass(frozen=True)
class Metrics:
    """The paper's five metrics, per bar, and the annualised tracking error. NaN where undefined.

    With active returns a = portfolio − index: `mad` is mean |a|, `rmse` is √mean a², `std` is the sample
    deviation of a (n − 1), and `tracking_error` is `std` × √(bars a year).
    """

    correlation: float
    mad: float
    rmse: float
    std: float
    beta: float
    tracking_error: float
    bars: int


def tracking_metrics(returns: ArrayLike, index_returns: ArrayLike, bars_per_year: int) -> Metrics:
    """Compare two equally long series of simple returns."""
    ours, theirs = np.asarray(returns, dtype=float), np.asarray(index_returns, dtype=float)
    active = ours - theirs
    correlation = beta = std = mad = rmse = math.nan
    if len(active):
        mad, rmse = float(np.mean(np.abs(active))), math.sqrt(np.mean(active**2))
    if len(active) > 1:
        std = float(np.std(active, ddof=1))
        (our_variance, covariance), (_, their_variance) = np.cov(ours, theirs)
        if their_variance > 0:
            beta = float(covariance / their_variance)
            if our_variance > 0:
                correlation = float(covariance / math.sqrt(our_variance * their_variance))
    return Metrics(correlation, mad, rmse, std, beta, std * math.sqrt(bars_per_year), len(active))


def simple_returns(levels: Floats) -> Floats:
    """One row fewer than `levels`."""
    return levels[1:] / levels[:-1] - 1


def level_metrics(value: Floats, index: Floats, bars_per_year: int) -> Metrics:
    """Compare a portfolio's value with the index's level on the same bars."""
    return tracking_metrics(simple_returns(value), simple_returns(index), bars_per_year)


def annualised(total_return: float, years: float) -> float:
    """The compound return a year. NaN for no time at all, or for a loss of more than everything."""
    if years <= 0 or not total_return >= -1:
        return math.nan
    with np.errstate(over="ignore"):
        return float(np.power(1 + total_return, 1 / years) - 1)
