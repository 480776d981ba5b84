"""The compiled search, as every solver uses it. Importing it is slow, so it is loaded on first use."""

import time
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from indextrack.core.errors import MandateError
from indextrack.core.markets.window import Window
from indextrack.optimizers.galb.psi import best_similarity
from indextrack.optimizers.mandates.feasibility import least_turnover_portfolio
from indextrack.optimizers.mandates.mandate import Mandate
from indextrack.optimizers.models.definitions import Model
from indextrack.optimizers.models.formulation import Formulation, estimate
from indextrack.optimizers.problem import Problem

if TYPE_CHECKING:
    from indextrack.optimizers.galb.search import Found

FALLBACK_WARNING = (
    "The search found no set of assets within the mandate, so an exact check chose one without regard to "
    "tracking. Loosen the mandate, or raise --effort or --time-limit."
)


def formulate(model: Model, window: Window, mandate: Mandate) -> Formulation:
    """The model's estimates, with the robust model's similarity scaled by ψ."""
    found = estimate(model, window, mandate)
    found = replace(found, started=found.started + _seconds_to_load_search())
    problem = found.problem
    if not (problem.absolute and problem.similarity):
        return found
    psi, proved = best_similarity(problem.similarity.correlation, mandate.k)
    problem = replace(problem, similarity=replace(problem.similarity, scale=1 / psi))
    return replace(found, problem=problem, psi=psi, psi_proved=proved)


def _seconds_to_load_search() -> float:
    """Load or compile the search. That is no part of any solve, so the caller takes it off its clock."""
    started = time.perf_counter()
    from indextrack.optimizers.galb.loading import load_kernels

    load_kernels()
    return time.perf_counter() - started


def search_feasible(
    problem: Problem, seed: int, time_limit: float | None, effort: float = 1.0
) -> tuple["Found", tuple[str, ...]]:
    """Search a problem that is known to be feasible, and so never give up on it. Also returns warnings."""
    from indextrack.optimizers.galb.search import search

    started = time.perf_counter()
    try:
        return search(problem, seed=seed, time_limit=time_limit, effort=effort), ()
    except MandateError:
        timed_out = time_limit is not None and time.perf_counter() - started >= time_limit
        witness = least_turnover_portfolio(problem.limits)
        if witness is None:
            raise
    only = np.isin(np.arange(len(problem.limits.allowed)), witness[0])
    found = search(replace(problem, limits=replace(problem.limits, allowed=only)))
    return replace(found, proved=False, timed_out=timed_out), (FALLBACK_WARNING,)
