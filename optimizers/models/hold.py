"""The `hold` model's objective: the tracking variance to expect against today's index."""

import numpy as np

from indextrack.core.arrays import Floats
from indextrack.core.markets.frequency import is_daily
from indextrack.core.markets.window import Window
from indextrack.optimizers.index.weights import index_weights
from indextrack.optimizers.problem import QuadraticTerm

HALF_LIFE_YEARS = 2.0

# Part of a day's co-movement shows only on the next day, so daily returns take in this much of the last.
DAILY_ECHO = 0.3


def hold_term(window: Window) -> tuple[QuadraticTerm, tuple[str, ...]]:
    """Annual tracking variance in squared percent, and the fallbacks that were taken."""
    benchmark, warnings = index_weights(window)
    # Against the index as it is today, not as it was. That also takes the market out of the shrinkage.
    active = window.returns - (window.returns @ benchmark)[:, None]
    recency = 0.5 ** (np.arange(len(active))[::-1] / (HALF_LIFE_YEARS * window.bars_per_year))
    active *= np.sqrt(recency / recency.mean())[:, None]
    if is_daily(window.bars_per_year):
        active = (active[1:] + DAILY_ECHO * active[:-1]) / np.hypot(1, DAILY_ECHO)
    return QuadraticTerm(shrunk_moments(active * 100 * np.sqrt(window.bars_per_year)), benchmark), warnings


def shrunk_moments(returns: Floats) -> Floats:
    """(N, N) second moments with the sample's diagonal, and each principal component kept by its strength.

    Pure noise gives correlations with eigenvalues up to (1 + √(N/T))², the Marchenko–Pastur edge. A component
    with eigenvalue λ is kept in the proportion λ / (λ + edge): strong factors nearly whole, noise hardly.
    """
    bars, assets = returns.shape
    variances = (returns**2).mean(axis=0)
    sizes = np.sqrt(variances)
    unit = returns / (np.where(sizes > 0, sizes, 1) * np.sqrt(bars))
    if bars > assets:
        unit = np.linalg.qr(unit, mode="r")  # The same moments from fewer rows.
    strengths, directions = np.linalg.eigh(unit @ unit.T)
    strengths = np.maximum(strengths, 0)
    kept = strengths / (strengths + (1 + np.sqrt(assets / bars)) ** 2)
    loadings = (directions * np.sqrt(kept)).T @ unit * sizes
    moments = loadings.T @ loadings
    np.fill_diagonal(moments, variances)
    return moments
