"""What a window says about the coming year's risk against the index, for any portfolio.

A portfolio's own past error flatters it, because it was chosen to make that error small. So nothing here
looks at a portfolio: the covariance keeps only what noise could not have made, which leaves an optimiser
little to flatter itself with, and the index's make-up is tested on bars that it was not fitted to.
"""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from indextrack.core.arrays import Floats
from indextrack.core.markets.window import Window
from indextrack.core.metrics import simple_returns
from indextrack.optimizers.blas import one_blas_thread
from indextrack.optimizers.index.weights import index_weights
from indextrack.optimizers.threads import thread_count

FEWEST_RETURNS = 12

_HALF_LIFE_YEARS = 2.0
# How far each asset's variance moves to the median, in logarithms: the calmest were partly lucky.
_PULL_TO_MEDIAN = 0.2
# Of the last month's calm or turbulence against the window's, this much lasts through a year, in logarithms.
_MOOD_HALF_LIFE_YEARS, _MOOD_PERSISTENCE = 1 / 12, 0.5


@dataclass(frozen=True, eq=False)
class Risk:
    """Annual covariances of N assets' returns less the index's: loadingsᵀ · loadings + diag(specific).

    Attributes:
        benchmark: (N,) the weights that stand for the index.
        loadings: (factors, N).
        specific: (N,) the variance that no factor explains.
        unexplained: the variance of the index against `benchmark`, which no portfolio can remove.
        betas: (N,) each asset's beta to the index, less 1.
        index_variance: what cash risks.
    """

    window: Window
    benchmark: Floats
    loadings: Floats
    specific: Floats
    unexplained: float
    betas: Floats
    index_variance: float

    def active(self, weights: Mapping[str, float]) -> Floats:
        """(N,) weights less the index's."""
        return np.array([weights.get(asset, 0.0) for asset in self.window.assets]) - self.benchmark

    def contributions(self, active: Floats) -> Floats:
        """(N,) each asset's part of the variance of these `active` weights. Hedges are negative."""
        return active * ((self.loadings @ active) @ self.loadings + self.specific * active)

    def variance(self, weights: Mapping[str, float]) -> float:
        """What `weights` lack of 1 is cash. An asset that the window lacks counts as a typical one."""
        active, known = self.active(weights), set(self.window.assets)
        typical = float(np.median((self.loadings**2).sum(axis=0) + self.specific))
        strangers = typical * sum(weight**2 for asset, weight in weights.items() if asset not in known)
        # Cash lowers the beta, which may cancel the stocks' own tilt or add to it.
        tilt, cash = float(self.betas @ active), 1 - sum(weights.values())
        apart_from_beta = max(float(self.contributions(active).sum()) - tilt**2 * self.index_variance, 0.0)
        return apart_from_beta + (tilt - cash) ** 2 * self.index_variance + strangers + self.unexplained


def estimate_risk(window: Window) -> Risk | None:
    """None if the window has no assets, or is too short to say anything."""
    if len(window.returns) < FEWEST_RETURNS or not window.assets:
        return None
    with one_blas_thread():
        benchmark, unexplained = _tested_benchmark(window)
        index = window.returns @ benchmark
        active = window.returns - index[:, None]
        recency = _recency(window, _HALF_LIFE_YEARS)
        mood = _mood(active, recency, _recency(window, _MOOD_HALF_LIFE_YEARS))
        # Scaled so that a sum of products is an annual second moment.
        scale = np.sqrt(recency * window.bars_per_year * mood)
        active, index = active * scale[:, None], index * scale
        loadings, specific = _factors(active)
        index_variance = float(index @ index)
        betas = index @ active / (index_variance or 1.0)
    return Risk(window, benchmark, loadings, specific, unexplained * mood, betas, index_variance)


def _tested_benchmark(window: Window) -> tuple[Floats, float]:
    """The index's weights, and the annual variance by which weights found that way go on to miss it.

    They are found from the first three quarters of the window and held through the last. Equal weights take
    the same test, since the inference supposes an index that is never rebalanced.
    """
    split = len(window.returns) - min(len(window.returns) // 4, window.bars_per_year)
    growth = np.cumprod(1 + window.returns[split:], axis=0)
    earlier = replace(
        window,
        dates=window.dates[:split],
        returns=window.returns[:split],
        index_returns=window.index_returns[:split],
        caps=None if window.caps is None else window.caps / growth[-1],
    )

    def missed(weights: Floats) -> float:
        errors = simple_returns(np.r_[1.0, growth @ weights]) - window.index_returns[split:]
        return float(errors.var(ddof=1)) * window.bars_per_year

    equal = np.full(len(window.assets), 1 / len(window.assets))
    # The two inferences are nearly all of a forecast's time.
    with ThreadPoolExecutor(min(thread_count(None), 2)) as threads:
        (then, _), (today, _) = threads.map(index_weights, (earlier, window))
    by_inferred, by_equal = missed(then), missed(equal)
    return (equal, by_equal) if by_equal < by_inferred else (today, by_inferred)


def _recency(window: Window, half_life_years: float) -> Floats:
    """(T,) weights that sum to 1."""
    weights = 0.5 ** (np.arange(len(window.returns))[::-1] / (half_life_years * window.bars_per_year))
    return weights / weights.sum()


def _mood(active: Floats, usual: Floats, lately: Floats) -> float:
    """The multiple of the window's variances to expect, from how far the assets have strayed of late."""
    variances = usual @ active**2
    moving = variances > 0
    if not moving.any():
        return 1.0
    return float(np.mean(lately @ active[:, moving] ** 2 / variances[moving])) ** _MOOD_PERSISTENCE


def _factors(active: Floats) -> tuple[Floats, Floats]:
    """Loadings and specific variances from the principal components of the correlations.

    Pure noise gives eigenvalues up to (1 + √(N/T))², the Marchenko–Pastur edge. Each component keeps only
    what it has above that.
    """
    bars, assets = active.shape
    variances = (active**2).sum(axis=0)
    unit = active / np.sqrt(np.where(variances > 0, variances, 1))
    if bars > assets:
        unit = np.asarray(np.linalg.qr(unit, mode="r"))  # The same correlations from fewer rows.
    strengths, directions = np.linalg.eigh(unit @ unit.T)
    edge = (1 + np.sqrt(assets / bars)) ** 2
    real = strengths > edge
    loadings = (directions[:, real] * np.sqrt(1 - edge / strengths[real])).T @ unit
    variances = variances ** (1 - _PULL_TO_MEDIAN) * np.median(variances) ** _PULL_TO_MEDIAN
    return loadings * np.sqrt(variances), variances * (1 - (loadings**2).sum(axis=0))
