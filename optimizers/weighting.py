"""Weights for a set that was chosen without them."""

import numpy as np

from indextrack.core.arrays import Floats, Ints
from indextrack.core.text import listing
from indextrack.core.window import Window
from indextrack.optimizers.models import Weighting
from indextrack.optimizers.objective import representatives
from indextrack.optimizers.problem import Problem


def cap_weights(
    problem: Problem, chosen: Ints, window: Window, weighting: Weighting
) -> tuple[Floats, tuple[str, ...]]:
    """The (N,) weights of Models 1 and 2, moved into the bounds, and the fallbacks that were taken."""
    assert problem.similarity is not None
    caps = np.full(len(window.assets), np.nan) if window.caps is None else window.caps
    known = np.isfinite(caps) & (caps > 0)
    warnings: tuple[str, ...] = ()
    counted = chosen if weighting == "own" else np.arange(len(caps))
    if not known.any():
        caps = np.ones(len(caps))
        warnings = ("There are no market caps, so every asset counts as the same size. Give --caps.",)
    elif unknown := [window.assets[i] for i in counted if not known[i]]:
        caps = np.where(known, caps, np.median(caps[known]))
        warnings = (f"There is no market cap for {listing(unknown)}, so the median cap stands in.",)
    if weighting == "represented":
        caps = np.bincount(representatives(problem.similarity, chosen), caps, len(caps)).astype(float)
    limits, weights = problem.limits, np.zeros(len(caps))
    weights[chosen] = project(caps[chosen] / caps[chosen].sum(), limits.lower[chosen], limits.upper[chosen])
    return weights, warnings


def project(weights: Floats, lower: Floats, upper: Floats) -> Floats:
    """The nearest weights that are within the bounds and sum to 1, along the last axis.

    They are clip(weights + shift) for one shift. If the bounds allow no such sum, it is the nearest bound.
    """
    low = np.full((*weights.shape[:-1], 1), -1.0) - weights.max()
    high = 1.0 - weights.min() + np.zeros_like(low)
    for _ in range(60):
        shift = (low + high) / 2
        over = np.clip(weights + shift, lower, upper).sum(axis=-1, keepdims=True) > 1
        low, high = np.where(over, low, shift), np.where(over, shift, high)
    return np.clip(weights + low, lower, upper)
