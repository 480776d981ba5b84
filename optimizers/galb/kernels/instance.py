"""A `Problem` in the one form that compiled code takes: read-only, C-ordered arrays of fixed types."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from indextrack.core.arrays import Bools, Floats, Ints, read_only
from indextrack.core.errors import OptimizationError
from indextrack.optimizers.compiling.bundle import Bundle
from indextrack.optimizers.galb.kernels.vectors import fill_gram
from indextrack.optimizers.problem import AbsoluteTerm, Problem, QuadraticTerm, SimilarityTerm

Singles = NDArray[np.float32]

NO_ERROR, ABSOLUTE, QUADRATIC = 0, 1, 2

_GRAM_ROWS_PER_CALL = 32
_JITTER = 1e-11


class Rules(Bundle):
    """The limits. Assets of no group form a last group, whose bounds never bind."""

    lower: Floats
    upper: Floats
    required: Bools
    allowed: Bools
    group: Ints
    group_lower: Floats
    group_upper: Floats
    held: Floats  # all zero unless turnover is capped or charged
    held_total: float
    max_turnover: float
    turnover_cost: float  # of the asset that is dearest to sell
    cost_share: Floats  # each asset's cost as a share of that
    charged_total: float  # Σ cost_share · held
    any_set_fits: bool


class Error(Bundle):
    """The tracking error term. Weights sum to 1, so both kinds can be written without the index."""

    kind: int
    active: Floats  # (N, T) scaled returns less the index's: the absolute term is Σₜ |w · activeₜ|
    jitter: Floats  # (T,) far below any real residual; it keeps an exact fit from stalling the descent
    gram: Floats  # (N, N) wᵀ gram w is the quadratic term, or a stand-in for the absolute one
    gram_diagonal: Floats
    noise: float  # a change in the term that is smaller than this may be jitter or rounding


class Similarity(Bundle):
    """The similarity term, if `present`. Swaps are ranked on the single-precision copies."""

    present: bool
    correlation: Floats
    deviation: Floats  # empty when gamma is 0
    rough_correlation: Singles
    rough_deviation: Singles
    max_deviation: float
    gamma: int
    scale: float


class Instance(Bundle):
    rules: Rules
    error: Error
    similarity: Similarity


def prepare(problem: Problem) -> Instance:
    if problem.absolute is not None:
        error = _absolute_error(problem.absolute)
    elif problem.quadratic is not None:
        error = _quadratic_error(problem.quadratic)
    else:
        error = _error(NO_ERROR, np.empty((0, 0)), np.empty(0), np.empty((0, 0)))
    return Instance(_rules(problem), error, _similarity(problem.similarity))


def _fixed(values: ArrayLike, dtype: DTypeLike = np.float64) -> np.ndarray:
    return read_only(np.ascontiguousarray(values, dtype=dtype).view())


def _finite(values: ArrayLike) -> Floats:
    array = _fixed(values)
    if not np.isfinite(array).all():
        raise OptimizationError("The model holds a value that is not a finite number. Check the prices.")
    return array


def _rules(problem: Problem) -> Rules:
    limits = problem.limits
    groups = len(limits.group_lower)
    dearest, shares = problem.selling_shares()
    turnover_counts = dearest > 0 or np.isfinite(limits.max_turnover)
    held = _finite(limits.held if turnover_counts else np.zeros(len(limits.held)))
    lower, upper = _finite(limits.lower), _finite(np.minimum(limits.upper, 1.0))
    allowed = limits.allowed & (lower <= upper)
    any_set_fits = (
        groups == 0
        and held.sum() <= limits.max_turnover
        and np.sort(lower[allowed])[-limits.k :].sum() <= 1 <= np.sort(upper[allowed])[: limits.k].sum()
    )
    return Rules(
        lower=lower,
        upper=upper,
        required=_fixed(limits.required, np.bool_),
        allowed=_fixed(allowed, np.bool_),
        group=_fixed(np.where(limits.group < 0, groups, limits.group), np.int64),
        group_lower=_finite(np.append(np.maximum(limits.group_lower, -1.0), -1.0)),
        group_upper=_finite(np.append(np.minimum(limits.group_upper, 2.0), 2.0)),
        held=held,
        held_total=float(held.sum()),
        max_turnover=float(limits.max_turnover),
        turnover_cost=dearest,
        cost_share=_finite(shares),
        charged_total=float((shares * held).sum()),
        any_set_fits=bool(any_set_fits),
    )


def _error(kind: int, active: Floats, jitter: Floats, gram: Floats) -> Error:
    diagonal = _fixed(gram.diagonal())
    noise = 10 * np.abs(jitter).sum() if kind == ABSOLUTE else 1e-13 * diagonal.max(initial=0.0)
    return Error(kind, _fixed(active), _fixed(jitter), _finite(gram), diagonal, float(noise))


def _absolute_error(term: AbsoluteTerm) -> Error:
    bars, assets = term.returns.shape
    active = _finite((_fixed(term.returns.T) - term.index) * (term.scale / bars))
    spread = np.abs(active).mean(axis=0)
    typical = float(np.median(spread)) or float(spread.mean()) or 1.0
    jitter = np.random.default_rng(0).uniform(-_JITTER * typical, _JITTER * typical, size=(bars,))
    # |e| is about e² over its usual size, so squares mimic it best when wild bars count for less.
    rows = active / np.sqrt(np.maximum(spread / typical, 0.25))
    gram = np.empty((assets, assets))
    for start in range(0, assets, _GRAM_ROWS_PER_CALL):
        fill_gram(gram, rows, start, min(start + _GRAM_ROWS_PER_CALL, assets))
    return _error(ABSOLUTE, active, jitter, gram)


def _quadratic_error(term: QuadraticTerm) -> Error:
    covariance, benchmark = _fixed(term.covariance), _fixed(term.benchmark)
    gram = covariance + covariance.T
    gram /= 2
    with_benchmark = np.einsum("ij,j->i", gram, benchmark)
    shift = with_benchmark - (with_benchmark * benchmark).sum() / 2
    gram -= shift[:, None] + shift
    return _error(QUADRATIC, np.empty((0, 0)), np.empty(0), gram)


def _similarity(term: SimilarityTerm | None) -> Similarity:
    correlation = deviation = _fixed(np.empty((0, 0)))
    gamma, scale = 0, 0.0
    if term is not None:
        correlation, scale = _finite(term.correlation), float(term.scale)
        if term.gamma > 0 and term.deviation is not None and term.deviation.any():
            deviation, gamma = _finite(term.deviation), int(term.gamma)
    return Similarity(
        present=term is not None,
        correlation=correlation,
        deviation=deviation,
        rough_correlation=_fixed(correlation, np.float32),
        rough_deviation=_fixed(deviation, np.float32),
        max_deviation=float(deviation.max(initial=0.0)),
        gamma=gamma,
        scale=scale,
    )
