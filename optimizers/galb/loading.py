"""Getting the search's machine code ready, on a problem of one asset."""

from functools import cache
from math import inf

import numpy as np

from indextrack.optimizers.compiling.decorators import compile_for
from indextrack.optimizers.compiling.loading import load_or_compile
from indextrack.optimizers.galb.kernels.instance import prepare
from indextrack.optimizers.galb.kernels.ranking import guess_swaps, new_bench, rank_swaps
from indextrack.optimizers.galb.kernels.swaps import repair
from indextrack.optimizers.galb.worker import Worker, new_guide
from indextrack.optimizers.problem import AbsoluteTerm, Limits, Problem


@cache
def load_kernels() -> None:
    """Load the compiled code from disk, or compile it. `search` does this itself when first called."""
    load_or_compile("the search", aside=_scoring, meanwhile=_swaps, last=_descent)


def _scoring() -> None:
    _worker().score((0,))


def _swaps() -> None:
    """The parts of a descent that score no set."""
    worker, members, weights = _worker(), np.zeros(1, np.int64), np.ones(1)
    instance, bench = worker.instance, new_bench(worker.instance, 1)
    compile_for(rank_swaps, instance, bench, members, weights, 0.0, 0.0)
    compile_for(guess_swaps, instance, bench, members, weights, 0, 0.0, 0.0)
    flags = bench.shortlist.may_enter
    compile_for(repair, instance.rules, bench.scratch.sums, flags, members, members, 0, flags)


def _descent() -> None:
    _worker().descend((0,))


def _worker() -> Worker:
    ones, none = np.ones(1), np.zeros(0)
    limits = Limits(1, ones, ones, ones < 0, ones > 0, np.array([-1]), none, none, 0 * ones, inf)
    instance = prepare(Problem(limits, absolute=AbsoluteTerm(ones[None], ones, 1.0)))
    return Worker(instance, new_guide(1, np.random.default_rng(0)), 1)
