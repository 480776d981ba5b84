"""The genetic algorithm: populations of local optima, with local branching round the best of each."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf

import numpy as np

from indextrack.optimizers.search.branching import solve_neighbourhood
from indextrack.optimizers.search.crew import Crew
from indextrack.optimizers.search.worker import Solution, Worker, key_of

Outcome = Solution | tuple[int, ...] | None
Task = Callable[[Worker], Outcome]

_SAME = 1e-9


@dataclass(frozen=True)
class Plan:
    """How one search spends its work."""

    size: int  # of the population
    brood: int  # children in a generation
    patience: int  # generations without a better best, after which a population is replaced
    agreement: int  # populations that must end at the best objective for the search to end
    work_limit: float
    local_branching: bool
    branching_interval: int = 3
    outsiders: int = 4
    most_flips: int = 8
    crossover_share: float = 0.6


class Evolution:
    """All chance is drawn on the calling thread and results merge in order, so threads change nothing."""

    def __init__(
        self,
        crew: Crew,
        plan: Plan,
        rng: random.Random,
        start: list[int],
        on_generation: Callable[[Solution | None, float], None],
    ) -> None:
        self._crew, self._plan, self._rng, self._start = crew, plan, rng, start
        self._on_generation = on_generation
        self._k, self._guide = crew.workers[0].k, crew.workers[0].guide
        rules = crew.workers[0].instance.rules
        self._required: list[int] = np.flatnonzero(rules.required).tolist()
        self._optional: list[int] = np.flatnonzero(rules.allowed & ~rules.required).tolist()
        self._optima: dict[tuple[int, ...], Solution] = {}
        self._keys = np.zeros(0, np.int64)
        self._noise = crew.workers[0].instance.error.noise
        self._agreed = 0
        self.best: Solution | None = None

    def run(self) -> Solution | None:
        """Evolve fresh populations until enough of them agree, or the work or the time is spent."""
        settled = None
        while not self._spent and self._agreed < self._plan.agreement:
            champion = self._evolve()
            if champion is not None and self._beats(champion, settled):
                settled, self._agreed = champion, 1
            elif settled is None or (champion is not None and not self._beats(settled, champion)):
                self._agreed += 1
        return self.best

    def _bar(self, solution: Solution) -> float:
        """What an objective must be below to be better by more than noise."""
        return solution.objective - _SAME * abs(solution.objective) - self._noise

    def _beats(self, solution: Solution, other: Solution | None) -> bool:
        return other is None or solution.objective < self._bar(other)

    @property
    def _spent(self) -> bool:
        return self._crew.timed_out or self._crew.work >= self._plan.work_limit

    def _evolve(self) -> Solution | None:
        plan = self._plan
        founders = [self._descent(self._founder(number), []) for number in range(max(plan.size, plan.brood))]
        population = self._select(self._run(founders))
        generation = idle = 0
        while population and idle < plan.patience and not self._spent:
            generation += 1
            champion = population[0]
            tasks = [self._child(population) for _ in range(plan.brood)]
            if plan.local_branching and generation % plan.branching_interval == 0:
                tasks.insert(0, self._branching(population))
            population = self._select(population + self._run(tasks))
            idle = 0 if self._beats(population[0], champion) else idle + 1
        return population[0] if population else None

    def _run(self, tasks: list[Task]) -> list[Solution]:
        solutions, fresh = [], []
        for outcome in self._crew.run(tasks):
            if isinstance(outcome, Solution):
                if outcome.members not in self._optima:
                    self._optima[outcome.members] = outcome
                    fresh.append(key_of(self._guide, outcome.members))
                if self._beats(outcome, self.best):
                    self.best = outcome
                solutions.append(self._optima[outcome.members])
            elif outcome in self._optima:
                solutions.append(self._optima[outcome])
        self._keys = np.append(self._keys, np.array(fresh, np.int64))[-2000:]
        done = max(self._crew.work / self._plan.work_limit, self._agreed / self._plan.agreement)
        self._on_generation(self.best, done)
        return solutions

    def _select(self, solutions: list[Solution]) -> list[Solution]:
        distinct = {solution.members: solution for solution in solutions}
        return sorted(distinct.values(), key=lambda solution: solution.objective)[: self._plan.size]

    def _descent(self, members: list[int], barred: list[int]) -> Task:
        first = self._rng.randrange(len(self._guide.order))
        return partial(Worker.descend, members=members, barred=barred, known=self._keys, first=first)

    def _completed(self, members: list[int], avoiding: list[int]) -> list[int]:
        """`members`, filled up to K with random assets."""
        taken = {*members, *avoiding}
        drawn = self._rng.sample(self._optional, min(self._k + len(avoiding), len(self._optional)))
        return [*members, *(asset for asset in drawn if asset not in taken), *avoiding][: self._k]

    def _founder(self, number: int) -> list[int]:
        """The held set, with more of it replaced at random as `number` grows."""
        keep = len(self._start) - (number * len(self._start) + self._plan.brood - 1) // self._plan.brood
        kept = self._start if number == 0 else self._rng.sample(self._start, max(keep, 0))
        return self._completed((self._required + kept)[: self._k], [])

    def _child(self, population: list[Solution]) -> Task:
        rng = self._rng
        if len(population) > 1 and rng.random() < self._plan.crossover_share:
            mother, father = (set(parent.members) for parent in rng.sample(population, 2))
            if len(mother - father) > 1:
                shared = sorted(mother & father)
                return self._descent(shared + rng.sample(sorted(mother ^ father), self._k - len(shared)), [])
        parent = min(rng.choices(population, k=2), key=lambda solution: solution.objective)
        movable = [asset for asset in parent.members if asset not in self._required]
        leavers = rng.sample(movable, min(rng.randint(1, max(3, min(self._k // 2, 8))), len(movable)))
        return self._descent(
            self._completed([a for a in parent.members if a not in leavers], leavers), leavers
        )

    def _branching(self, population: list[Solution]) -> Task:
        """Model 5 round the champion, on assets that other good sets hold."""
        champion, plan = population[0], self._plan
        promising = [a for other in population[1:] for a in other.members if a not in champion.members]
        self._rng.shuffle(promising)
        anywhere = self._rng.sample(self._optional, min(self._k + plan.outsiders, len(self._optional)))
        outsiders = [a for a in dict.fromkeys(promising + anywhere) if a not in champion.members]
        known = self._keys
        work_limit = plan.work_limit / 50 if plan.work_limit < inf else inf

        def task(worker: Worker) -> Outcome:
            cutoff = self._bar(champion)
            found = solve_neighbourhood(
                worker,
                champion.members,
                outsiders[: plan.outsiders],
                (2, plan.most_flips),
                cutoff,
                work_limit,
            ).best
            if found is None:
                return None
            polished = worker.descend(list(found.members), [], known, 0)
            return polished if isinstance(polished, Solution) and self._beats(polished, found) else found

        return task
