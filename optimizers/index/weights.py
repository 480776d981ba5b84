"""Today's index weights, inferred from how the index has moved.

In an index weighted by cap or by price, a weight of b today was b·g at a past bar, where g undoes the asset's
growth against the index since then. So Σᵢ bᵢ·gᵢₜ·(rᵢₜ − Iₜ) is zero at every bar, but for noise from assets
that are missing and from changes to the index. There are often more assets than bars, so a prior decides the
rest: b minimises ½‖A b‖² + stiffness · KL(b ‖ prior), which keeps it positive and summing to 1.
"""

import numpy as np

from indextrack.core.arrays import Floats
from indextrack.core.markets.window import Window
from indextrack.optimizers.index.caps import filled_caps

# The stiffness, in units of a median asset's active variance over N: where it starts and how far it may go.
_FIRST_STIFFNESS, _LEAST_STIFFNESS, _MOST_STIFFNESS, _MOST_STIFFNESS_WITH_CAPS = 3.0, 0.01, 30.0, 1000.0
_STIFFNESS_UPDATES = 3
_MOST_NEWTON_STEPS = 60


def index_weights(window: Window) -> tuple[Floats, tuple[str, ...]]:
    """(N,) weights, and the fallbacks that were taken."""
    index = window.index_returns[:, None]
    active = window.returns - index
    undo_growth = np.cumprod(((1 + index) / (1 + window.returns))[::-1], axis=0)[::-1]
    caps, warnings = filled_caps(window, range(len(window.assets)))
    # Failing caps, suppose that all were the same size when the window opened.
    sizes = np.clip(1 / undo_growth[0], 0.1, 10) if caps is None else caps
    log_prior = np.log(sizes / sizes.sum())
    equations = undo_growth * active
    # A steady gap, such as dividends against a price index, says nothing about the weights.
    equations -= equations.mean(axis=0)
    bars, assets = equations.shape
    equations /= max(float(np.sqrt(np.median(active.var(axis=0)) / assets)), 1e-9)
    if bars > assets:
        equations = np.asarray(np.linalg.qr(equations, mode="r"))  # The same ‖A b‖ from fewer rows.
    most = _MOST_STIFFNESS if caps is None else _MOST_STIFFNESS_WITH_CAPS
    stiffness, multipliers = _FIRST_STIFFNESS, np.zeros(len(equations))
    for _ in range(_STIFFNESS_UPDATES):
        weights, multipliers, curvature = _fit(equations, log_prior, stiffness, multipliers)
        # MacKay's evidence update: the noise per unused bar, over the prior's miss per fitted direction.
        fitted = max(len(equations) - stiffness * float(np.trace(np.linalg.inv(curvature))), 0.0)
        noise = float(np.sum((equations @ weights) ** 2)) / max(bars - fitted, 1.0)
        miss = 2 * float(weights @ (np.log(np.maximum(weights, 1e-300)) - log_prior))
        stiffness = min(max(noise * fitted / max(miss, 1e-12), _LEAST_STIFFNESS), most)
    return _fit(equations, log_prior, stiffness, multipliers)[0], warnings


def _fit(
    equations: Floats, log_prior: Floats, stiffness: float, multipliers: Floats
) -> tuple[Floats, Floats, Floats]:
    """Newton's method on the dual, in which b ∝ prior · exp(Aᵀλ). Returns b, λ and the Hessian."""

    def dual(at: Floats) -> tuple[float, Floats]:
        exponents = log_prior + at @ equations
        shares = np.exp(exponents - exponents.max())
        return exponents.max() + np.log(shares.sum()) + stiffness * (at @ at) / 2, shares / shares.sum()

    value, weights = dual(multipliers)
    for _ in range(_MOST_NEWTON_STEPS):
        residuals = equations @ weights
        spread = (equations - residuals[:, None]) * np.sqrt(weights)
        curvature = spread @ spread.T
        curvature[np.diag_indices_from(curvature)] += stiffness
        slope = residuals + stiffness * multipliers
        step = np.linalg.solve(curvature, slope)
        length, promise = 1.0, float(step @ slope)
        while dual(multipliers - length * step)[0] > value - 0.1 * length * promise and length > 1e-9:
            length /= 2
        multipliers = multipliers - length * step
        value, weights = dual(multipliers)
        if promise < 1e-4:
            break
    return weights, multipliers, curvature
