"""The `hold` model's estimates: the index as it is made up today, and a covariance with less noise."""

import numpy as np

from indextrack.core.window import Window
from indextrack.optimizers.problem import QuadraticTerm


def hold_term(window: Window) -> tuple[QuadraticTerm, tuple[str, ...]]:
    """Annual tracking variance in squared percent, and the fallbacks that were taken."""
    from scipy.optimize import nnls

    returns, index = window.returns, window.index_returns
    bars, assets = returns.shape
    active = returns - index[:, None]
    growth = np.cumprod(((1 + index[:, None]) / (1 + returns))[::-1], axis=0)[::-1]
    ridge = float(np.sqrt(active.var(axis=0).mean())) + 1e-12
    design = np.vstack([growth * active / ridge, np.eye(assets), np.full((1, assets), 1e3)])
    benchmark = nnls(design, np.concatenate([np.zeros(bars), np.full(assets, 1 / assets), [1e3]]))[0]
    sample = returns.T @ returns / bars
    _, sizes, directions = np.linalg.svd(returns / np.sqrt(bars), full_matrices=False)
    loadings = directions[:5].T * sizes[:5]
    factors = loadings @ loadings.T
    np.fill_diagonal(factors, sample.diagonal())
    return QuadraticTerm((sample + factors) * (5e3 * window.bars_per_year), benchmark / benchmark.sum()), ()
