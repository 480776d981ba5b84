"""ψ, the robust model's scale: the most similarity that any k assets can reach."""

from indextrack.core.arrays import Floats
from indextrack.core.errors import DataError
from indextrack.optimizers.limits import unlimited
from indextrack.optimizers.objective import similarity
from indextrack.optimizers.problem import Problem, SimilarityTerm


def best_similarity(correlation: Floats, k: int) -> tuple[float, bool]:
    """Model 1's optimum as far as a search finds it, and whether it is proved.

    The search has its own seed, effort and limits, and no clock, so that objectives stay comparable between
    seeds, solvers and mandates.
    """
    from indextrack.optimizers.search.galb import search

    term = SimilarityTerm(correlation, None, 0, 1.0)
    found = search(Problem(unlimited(len(correlation), k), similarity=term))
    psi = similarity(term, found.chosen)
    if psi < 1e-9:
        raise DataError("The assets' correlations cancel out, so the robust model has no scale. Use mad.")
    return psi, found.proved
