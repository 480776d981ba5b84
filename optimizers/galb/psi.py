"""ψ, the robust model's scale: the most similarity that any k assets can reach."""

import numpy as np

from indextrack.core.arrays import Floats, Ints
from indextrack.core.errors import DataError
from indextrack.optimizers.mandates.limits import unlimited
from indextrack.optimizers.models.objective import similarity
from indextrack.optimizers.problem import Problem, SimilarityTerm

# Model 1 is easy: on the OR-Library sets, ten times this effort finds nothing better.
_EFFORT = 0.1

# Past this, the proof would cost more than the search, and seldom closes.
_MOST_ASSETS_TO_PROVE = 300
_PROOF_STEPS = 400


def best_similarity(correlation: Floats, k: int) -> tuple[float, bool]:
    """Model 1's optimum as far as a search finds it, and whether it is proved.

    The search has its own seed, effort and limits, and no clock, so that objectives stay comparable between
    seeds, solvers and mandates.
    """
    from indextrack.optimizers.galb.search import search

    term = SimilarityTerm(correlation, None, 0, 1.0)
    found = search(Problem(unlimited(len(correlation), k), similarity=term), effort=_EFFORT)
    psi = similarity(term, found.chosen)
    if psi < 1e-9:
        raise DataError("The assets' correlations cancel out, so the robust model has no scale. Use mad.")
    if found.proved or len(correlation) > _MOST_ASSETS_TO_PROVE:
        return psi, found.proved
    return psi, is_best(correlation, found.chosen)


def is_best(correlation: Floats, chosen: Ints) -> bool:
    """True if a Lagrangian bound shows that no set of this size is more similar, to nine digits.

    For any prices λ, Σλ plus the k largest of Σᵢ max(ρᵢⱼ − λᵢ, 0) is an upper bound. Subgradient steps move
    the prices to bring it down.
    """
    k = len(chosen)
    ranked = np.sort(correlation[chosen], axis=0)
    value, prices = ranked[-1].sum(), ranked[-2:].mean(axis=0)
    lowest, pace, stalled = np.inf, 1.5, 0
    for _ in range(_PROOF_STEPS):
        gains = np.maximum(correlation - prices, 0).sum(axis=1)
        best = np.argsort(-gains, kind="stable")[:k]
        bound = prices.sum() + gains[best].sum()
        if bound <= value * (1 + 1e-9):
            return True
        lowest, stalled = min(lowest, bound), 0 if bound < lowest else stalled + 1
        if stalled == 20:
            pace, stalled = pace / 2, 0
        slope = 1 - (correlation[best] > prices).sum(axis=0)
        prices = prices - pace * (bound - value) * slope / max(slope @ slope, 1)
    return False
