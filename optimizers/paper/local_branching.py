"""The paper's local branching: Algorithm 3, which solves Model 5 on a few candidates at a time."""

import math
from functools import cached_property

import numpy as np

from indextrack.core.arrays import Floats, Ints
from indextrack.optimizers.milp.highs_process import HighsProcess
from indextrack.optimizers.milp.job import Job
from indextrack.optimizers.models.objective import objective
from indextrack.optimizers.problem import Problem

# The paper gives no values for these. Its symbols are on the right.
PROMISING_SHARE = 0.2  # L
FIRST_NEWCOMERS = 4  # r
RANDOM_CHANCE, RANDOM_CHANCE_WHEN_STUCK = 0.2, 0.7  # c1, c2
FAILURES_UNTIL_STUCK, FAILURES_UNTIL_GROWTH = 2, 4  # α, β

# In place of the paper's time limit on Model 5, so that a seed always gives the same result.
MOST_NODES = 200


class LocalBranching:
    def __init__(
        self, problem: Problem, highs: HighsProcess, random: np.random.Generator, deadline: float | None
    ) -> None:
        self._problem, self._highs, self._random, self._deadline = problem, highs, random, deadline
        self._failures, self._newcomers = 0, FIRST_NEWCOMERS

    def improve(self, chosen: Ints, weights: Floats) -> tuple[Ints, Floats] | None:
        """A better portfolio near this one, if Model 5 finds any."""
        problem = self._problem
        job = Job(
            problem=problem,
            start=(chosen, weights),
            candidates=np.union1d(chosen, self._draw_newcomers(chosen)),
            most_flips=2 * max(problem.limits.k - 1, 1),
            deadline=self._deadline,
            most_nodes=MOST_NODES,
        )
        answer = self._highs.run(job)
        if answer.held is not None and answer.weights is not None:
            found = np.flatnonzero(answer.held > 0.5), answer.weights
            if objective(problem, *found) < objective(problem, chosen, weights) - 1e-9:
                self._failures, self._newcomers = 0, FIRST_NEWCOMERS
                return found
        self._failures += 1
        return None

    def _draw_newcomers(self, chosen: Ints) -> Ints:
        limits = self._problem.limits
        if self._failures >= FAILURES_UNTIL_GROWTH:
            self._newcomers = min(2 * self._newcomers, max(limits.k - 1, FIRST_NEWCOMERS))
        chance = RANDOM_CHANCE_WHEN_STUCK if self._failures >= FAILURES_UNTIL_STUCK else RANDOM_CHANCE
        pool = np.setdiff1d(self._promising, chosen)
        if self._random.random() <= chance or len(pool) <= self._newcomers:
            pool = np.setdiff1d(np.flatnonzero(limits.allowed), chosen)
        return self._random.choice(pool, min(self._newcomers, len(pool)), replace=False)

    @cached_property
    def _promising(self) -> Ints:
        """The top assets by z and by w in Model 4's relaxation, and by mean worst-case correlation."""
        term, allowed = self._problem.similarity, np.flatnonzero(self._problem.limits.allowed)
        assert term is not None
        worst = term.correlation if term.deviation is None else term.correlation - term.deviation
        job = Job(problem=self._problem, relaxed=True, as_printed=True, deadline=self._deadline)
        relaxation = self._highs.run(job)
        scores = [s for s in (relaxation.held, relaxation.weights, worst.mean(axis=1)) if s is not None]
        top = math.ceil(PROMISING_SHARE * len(allowed))
        return np.unique([allowed[np.argsort(-score[allowed], kind="stable")[:top]] for score in scores])
