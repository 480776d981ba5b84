"""One job through Pyomo and HiGHS. It captures the process's output, so it belongs in the worker."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs

from indextrack.core.errors import OptimizationError
from indextrack.optimizers.milp.job import Answer, Job, objective_unit
from indextrack.optimizers.milp.pyomo_model import build

_ENDINGS: dict[Any, Any] = {
    TerminationCondition.optimal: "optimal",
    TerminationCondition.maxTimeLimit: "time_limit",
    TerminationCondition.maxIterations: "stopped",
    TerminationCondition.objectiveLimit: "stopped",
}


def run(job: Job) -> Answer:
    answer = _solve(job)
    if job.relaxed or answer.held is None or job.problem.absolute is None:
        return answer
    # A z within tolerance of 0 may still carry weight, and an early stop may leave weights unfinished.
    # With the set fixed, a small LP cures both.
    weights_only = replace(job.problem, similarity=None)
    exact = _solve(Job(problem=weights_only, candidates=np.flatnonzero(answer.held > 0.5), relaxed=True))
    return replace(answer, weights=exact.weights)


def highs_options(job: Job) -> dict[str, object]:
    options: dict[str, object] = {
        "threads": 1,
        "random_seed": job.seed % (2**31 - 1),
        # The default gap would call a solution optimal 0.01% short of it.
        "mip_rel_gap": 0.0,
        "mip_abs_gap": 1e-9,
        "mip_feasibility_tolerance": 1e-8,
    }
    if job.deadline is not None:
        options["time_limit"] = max(job.deadline - time.time(), 1e-3)
    if job.most_nodes is not None:
        options["mip_max_nodes"] = job.most_nodes
    if job.target is not None:
        options["objective_target"] = job.target / objective_unit(job.problem)
    return options


def _solve(job: Job) -> Answer:
    model, solver = build(job), Highs(only_child_vars=True)
    solver.config.load_solution = False
    solver.config.warmstart = job.start is not None
    # Hand the model over first: that takes time which HiGHS's own clock would not count.
    solver.set_instance(model)
    for name in solver.update_config:
        solver.update_config[name] = False
    solver.highs_options = highs_options(job)
    results = solver.solve(model)
    ending = _ENDINGS.get(results.termination_condition)
    if ending is None:
        raise OptimizationError(
            f"HiGHS ended with {results.termination_condition.name!r} on a mandate that can be met. "
            "Use --solver galb."
        )
    value, bound = results.best_feasible_objective, results.best_objective_bound
    solved = value is not None and math.isfinite(value) and (ending == "optimal" or not job.relaxed)
    # When HiGHS stops before its first node, Pyomo passes the incumbent's value off as the bound.
    if bound is None or not math.isfinite(bound) or (ending != "optimal" and bound == value):
        bound = None
    else:
        bound *= objective_unit(job.problem)
    if not solved:
        return Answer(ending, bound=bound)
    held, weights = np.zeros((2, len(job.problem.limits.allowed)))
    for variables, array in ((model.z, held), (model.component("w"), weights)):
        if variables is not None:
            for variable, level in solver.get_primals(list(variables.values())).items():
                array[variable.index()] = max(level, 0.0)
    return Answer(ending, held, weights, bound)
