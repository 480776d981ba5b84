"""What is asked of HiGHS, and what it answers."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from indextrack.core.arrays import Floats, Ints
from indextrack.core.errors import SettingsError
from indextrack.core.markets.window import Window
from indextrack.optimizers.models.definitions import CapWeightedModel, MadModel, Model
from indextrack.optimizers.problem import AbsoluteTerm, Problem

# Past these sizes, building the model in Pyomo takes much of a usual time limit.
MOST_ASSETS_IN_PAIRS = 300
MOST_RETURNS = 1_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    """One solve.

    Attributes:
        start: a feasible set and its (N,) weights, to start from.
        candidates: the only assets that may be chosen; None for all that the limits allow.
        most_flips: Model 5's `b`, the Hamming distance allowed from the set of `start`.
        as_printed: use the paper's v for each pair, instead of the tighter v for each asset.
        relaxed: solve the linear relaxation.
        deadline: the `time.time()` at which to stop.
        most_nodes: stop after this many branch-and-bound nodes.
        target: stop once the objective is this low.
    """

    problem: Problem
    start: tuple[Ints, Floats] | None = None
    candidates: Ints | None = None
    most_flips: int | None = None
    as_printed: bool = False
    relaxed: bool = False
    seed: int = 0
    deadline: float | None = None
    most_nodes: int | None = None
    target: float | None = None


@dataclass(frozen=True, eq=False)
class Answer:
    """`held` (the paper's z) and `weights` are (N,), and None if no solution was found in time."""

    ending: Literal["optimal", "time_limit", "stopped"]
    held: Floats | None = None
    weights: Floats | None = None
    bound: float | None = None


def objective_unit(problem: Problem) -> float:
    """The model's objective is ours over this, so that HiGHS's absolute tolerances suit every model."""
    if problem.absolute and not problem.similarity:
        return problem.absolute.scale * return_unit(problem.absolute)
    return 1.0


def return_unit(term: AbsoluteTerm) -> float:
    return float(np.abs(term.returns).mean()) or 1.0


def refuse_if_too_large(model: Model, window: Window, solver: str) -> None:
    bars, assets = window.returns.shape
    if not isinstance(model, MadModel) and assets > MOST_ASSETS_IN_PAIRS:
        raise SettingsError(
            f"The {solver} solver needs a variable for each pair of assets, and {assets} assets are too many "
            f"to build (its limit is {MOST_ASSETS_IN_PAIRS}). Use --solver galb."
        )
    if not isinstance(model, CapWeightedModel) and bars * assets > MOST_RETURNS:
        raise SettingsError(
            f"{assets} assets over {bars} bars are too many returns for the {solver} solver to build (its "
            f"limit is {MOST_RETURNS:,}). Use --solver galb or a shorter --window."
        )
