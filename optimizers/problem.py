"""One formation as plain arrays: what a model hands to a solver.

A solver chooses a set S of exactly k assets and weights w that are zero outside S, to minimise

    absolute term + quadratic term − similarity term + Σ turnover_cost · max(held − w, 0).

A problem has at most one of the first two terms. With neither, only S is chosen and the model weighs it.
"""

from dataclasses import dataclass

import numpy as np

from indextrack.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Limits:
    """A mandate, resolved against the N assets of a window."""

    k: int
    lower: Floats  # (N,) bounds on an asset's weight if it is held
    upper: Floats
    required: Bools  # (N,) must be in S
    allowed: Bools  # (N,) may be in S; the others still count in the similarity term
    group: Ints  # (N,) row of the group bounds, or -1 for none
    group_lower: Floats  # (G,) bounds on a group's summed weight
    group_upper: Floats
    held: Floats  # (N,) drifted weights; all zero at a first formation
    max_turnover: float  # cap on Σ max(held − w, 0); inf for none


@dataclass(frozen=True, eq=False)
class AbsoluteTerm:
    """scale · meanₜ |indexₜ − returnsₜ · w|"""

    returns: Floats  # (T, N)
    index: Floats  # (T,)
    scale: float


@dataclass(frozen=True, eq=False)
class QuadraticTerm:
    """(w − benchmark)ᵀ covariance (w − benchmark)"""

    covariance: Floats  # (N, N), positive semi-definite
    benchmark: Floats  # (N,)


@dataclass(frozen=True, eq=False)
class SimilarityTerm:
    """scale · max over θ ≥ 0 of Σᵢ max over j in S of (ρᵢⱼ − max(dᵢⱼ − θ, 0)) − gamma · θ"""

    correlation: Floats  # (N, N), symmetric
    deviation: Floats | None  # (N, N), symmetric; None when gamma is 0
    gamma: int
    scale: float


@dataclass(frozen=True, eq=False)
class Problem:
    limits: Limits
    absolute: AbsoluteTerm | None = None
    quadratic: QuadraticTerm | None = None
    similarity: SimilarityTerm | None = None
    turnover_cost: float | Floats = 0.0  # of selling a unit, never below 0: one for all assets, or (N,)

    def selling_shares(self) -> tuple[float, Floats]:
        """The dearest asset's turnover cost, and (N,) each asset's as a share of that."""
        costs = np.broadcast_to(self.turnover_cost, self.limits.held.shape)
        dearest = float(costs.max())
        return dearest, costs / (dearest or 1.0)
