"""One thread's access to the compiled code."""

from dataclasses import dataclass
from functools import reduce
from operator import xor

import numpy as np

from indextrack.core.arrays import Floats, Ints
from indextrack.optimizers.search.descent import Guide, descend, new_bench
from indextrack.optimizers.search.instance import Instance
from indextrack.optimizers.search.scoring import UNSETTLED, WORK, Scales, score


@dataclass(frozen=True, eq=False)
class Solution:
    members: tuple[int, ...]  # sorted
    weights: Floats  # of the members, in their order
    objective: float

    @classmethod
    def of(cls, members: Ints, weights: Floats, objective: float) -> "Solution":
        order = members.argsort()
        return cls(tuple(members[order].tolist()), weights[order], objective)


def new_guide(assets: int, rng: np.random.Generator) -> Guide:
    return Guide(rng.permutation(assets), rng.integers(1 << 62, size=assets), np.zeros(1, np.bool_))


def key_of(guide: Guide, members: tuple[int, ...]) -> int:
    return reduce(xor, guide.tags[list(members)].tolist())


class Worker:
    """Scores and improves sets. No result depends on what the worker did before."""

    def __init__(self, instance: Instance, guide: Guide, k: int) -> None:
        self.instance, self.guide, self.k = instance, guide, k
        self._bench = new_bench(instance, k)
        self._tally = self._bench.scales.tally

    @property
    def work(self) -> int:
        return int(self._tally[WORK])

    @property
    def unsettled(self) -> int:
        """How many weight solves gave up short of their optimum."""
        return int(self._tally[UNSETTLED])

    @property
    def stopped(self) -> bool:
        return bool(self.guide.stop[0])

    def score(self, members: tuple[int, ...]) -> Solution:
        """The best weights for `members`; the objective is inf if there are none."""
        chosen, weights = np.array(members, np.int64), np.full(self.k, 1 / self.k)
        return Solution.of(chosen, weights, score(self.instance, self._bench.scales, chosen, self.k, weights))

    def bound(self, scales: Scales, members: Ints, firm: int, weights: Floats) -> float:
        """A lower bound for the subsets of `members` that hold the first `firm`. Improves `weights`."""
        return score(self.instance, scales._replace(tally=self._tally), members, firm, weights)

    def descend(
        self, members: list[int], barred: list[int], known: Ints, first: int
    ) -> Solution | tuple[int, ...] | None:
        """A local optimum near `members`; only its members if it is `known`; None if none is feasible."""
        chosen, weights = np.array(members, np.int64), np.zeros(self.k)
        objective = descend(
            self.instance, self._bench, self.guide, chosen, weights, np.array(barred, np.int64), known, first
        )
        if objective != objective:
            return tuple(sorted(chosen.tolist()))
        return Solution.of(chosen, weights, objective) if objective < np.inf else None
