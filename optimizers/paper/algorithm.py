"""The paper's genetic algorithm: Algorithms 1, 2 and 4. A chromosome is a weight for each asset."""

import math
import time

import numpy as np

from indextrack.core.arrays import Floats, Ints
from indextrack.optimizers.mandates.feasibility import least_turnover_portfolio
from indextrack.optimizers.milp.highs_process import HighsProcess
from indextrack.optimizers.models.objective import objective
from indextrack.optimizers.models.weighting import project
from indextrack.optimizers.paper.local_branching import LocalBranching
from indextrack.optimizers.problem import Limits, Problem

# The paper gives no values for these.
POPULATION = 100
CROSSOVERS = 80
MUTATIONS = 40
GENERATIONS_PER_BRANCHING = 200


class Evolution:
    """A population that `advance` moves on by one generation. `best` is judged by the exact objective."""

    def __init__(self, problem: Problem, highs: HighsProcess, seed: int, deadline: float | None) -> None:
        self._problem, self._deadline = problem, deadline
        self._random = np.random.default_rng(seed)
        self._branching = LocalBranching(problem, highs, self._random, deadline)
        self.generation, self.timed_out = 0, False
        # Random sets may all miss tight bounds, so one that is known to meet them is among the founders.
        feasible = least_turnover_portfolio(problem.limits)
        assert feasible is not None
        self.best, self.best_objective = feasible, objective(problem, *feasible)
        self._sets, self._genes = feasible[0][None], feasible[1][None]
        self._fitness = fitness(problem, self._sets, self._genes)
        self._admit(*decode(self._random.random((POPULATION, len(feasible[1]))), problem.limits))

    def advance(self) -> None:
        self.generation += 1
        self._admit(*decode(np.vstack([self._crossover(), self._mutation()]), self._problem.limits))
        if self.generation % GENERATIONS_PER_BRANCHING == 0:
            better = self._branching.improve(self._sets[0], self._genes[0])
            if better is not None:
                self._remember(*better)
                self._admit(better[0][None], better[1][None])
        self.timed_out = self._deadline is not None and time.time() >= self._deadline

    def _crossover(self) -> Floats:
        """Uniform: each gene comes from either of two parents."""
        mothers, fathers = self._genes[self._random.integers(len(self._genes), size=(2, CROSSOVERS))]
        return np.where(self._random.random(mothers.shape) < 0.5, mothers, fathers)

    def _mutation(self) -> Floats:
        """One held asset hands its gene to any asset, and the genes are shaken a little."""
        parents, rows = self._random.integers(len(self._genes), size=MUTATIONS), np.arange(MUTATIONS)
        genes = self._genes[parents]
        giver = self._sets[parents, self._random.integers(self._problem.limits.k, size=MUTATIONS)]
        taker = self._random.choice(np.flatnonzero(self._problem.limits.allowed), MUTATIONS)
        genes[rows, giver], genes[rows, taker] = genes[rows, taker], genes[rows, giver]
        return genes * self._random.lognormal(0, 0.1, genes.shape)

    def _admit(self, sets: Ints, genes: Floats) -> None:
        """Keep the fittest of the population and these newcomers; copies would only crowd it."""
        scores = np.concatenate([self._fitness, fitness(self._problem, sets, genes)])
        kept = np.unique(scores.round(12), return_index=True)[1][:POPULATION]
        kept = kept[np.isfinite(scores[kept])]
        self._sets, self._genes = np.vstack([self._sets, sets])[kept], np.vstack([self._genes, genes])[kept]
        self._fitness = scores[kept]
        self._remember(self._sets[0], self._genes[0])

    def _remember(self, chosen: Ints, weights: Floats) -> None:
        if (value := objective(self._problem, chosen, weights)) < self.best_objective:
            self.best, self.best_objective = (chosen, weights), value


def decode(genes: Floats, limits: Limits) -> tuple[Ints, Floats]:
    """Keep each chromosome's K largest genes, normalise them and project them onto the weight bounds."""
    rank = np.where(limits.required, math.inf, np.where(limits.allowed, genes, -math.inf))
    sets = np.sort(np.argsort(-rank, axis=1, kind="stable")[:, : limits.k], axis=1)
    kept = np.take_along_axis(genes, sets, axis=1)
    kept /= np.maximum(kept.sum(axis=1, keepdims=True), 1e-300)
    weights = np.zeros_like(genes)
    np.put_along_axis(weights, sets, project(kept, limits.lower[sets], limits.upper[sets]), axis=1)
    return sets, weights


def fitness(problem: Problem, sets: Ints, weights: Floats) -> Floats:
    """Algorithm 2, with the held assets' own correlation counted. Infinite where the bounds cannot be met.

    Each asset takes the representative that is best in the worst case, and all but the Γ largest deviations
    are then given back. That choice is greedy, so this is never below the exact objective.
    """
    tracking, term = problem.absolute, problem.similarity
    assert tracking is not None and term is not None
    fitted = np.einsum("tpk,pk->pt", tracking.returns[:, sets], np.take_along_axis(weights, sets, axis=1))
    if term.deviation is None:
        similarity = term.correlation[sets].max(axis=1).sum(axis=1)
    else:
        deviation = term.deviation[sets]
        worst = term.correlation[sets] - deviation
        taken = np.take_along_axis(deviation, worst.argmax(axis=1)[:, None], axis=1)[:, 0]
        given_back = np.sort(taken, axis=1)[:, : taken.shape[1] - term.gamma]
        similarity = worst.max(axis=1).sum(axis=1) + given_back.sum(axis=1)
    scores = tracking.scale * np.abs(tracking.index - fitted).mean(axis=1) - term.scale * similarity
    return np.where(np.abs(weights.sum(axis=1) - 1) < 1e-9, scores, math.inf)
