"""The two cheap sieves of a descent's step: an estimate for every swap, then a guess for the best."""

import numpy as np

from indextrack.core.arrays import Floats, Ints
from indextrack.optimizers.compiling.bundle import Bundle
from indextrack.optimizers.compiling.decorators import routine
from indextrack.optimizers.galb.kernels.instance import NO_ERROR, Instance
from indextrack.optimizers.galb.kernels.regression import (
    Regression,
    estimate_errors,
    guess_weights,
    new_regression,
    regress,
)
from indextrack.optimizers.galb.kernels.scoring import WORK, Scratch, cost_near, new_scratch
from indextrack.optimizers.galb.kernels.similarity import Cover, new_cover, update_cover
from indextrack.optimizers.galb.kernels.swaps import Shortlist, draw_up, new_shortlist
from indextrack.optimizers.galb.kernels.vectors import fill
from indextrack.optimizers.galb.kernels.weights import error_at

_SHORTLIST = 24
_GUESSES_BEFORE_MOVING = 3


class Bench(Bundle):
    """One thread's room to work in."""

    scratch: Scratch
    model: Regression
    cover: Cover
    shortlist: Shortlist


def new_bench(instance: Instance, k: int) -> Bench:
    return Bench(
        new_scratch(instance, k),
        new_regression(instance.rules, k),
        new_cover(instance.similarity, k),
        new_shortlist(len(instance.rules.lower), k, _SHORTLIST),
    )


@routine
def rank_swaps(
    instance: Instance, bench: Bench, members: Ints, weights: Floats, theta: float, price: float
) -> int:
    """Fill the shortlist, and return its length."""
    rules, error, term = instance.rules, instance.error, instance.similarity
    scratch, model, cover, shortlist = bench.scratch, bench.model, bench.cover, bench.shortlist
    k, assets = shortlist.estimates.shape
    for i in range(assets):
        model.price[i] = price + rules.turnover_cost * rules.cost_share[i]
    if error.kind == NO_ERROR:
        for slot in range(k):
            for i in range(assets):
                shortlist.estimates[slot, i] = -model.price[i] * rules.held[i]
    else:
        value = error_at(error, scratch.fit.residual, members, weights)
        square = regress(rules, error, model, members, weights, value)
        priced = price + rules.turnover_cost > 0.0
        estimate_errors(
            rules, error.kind, model, members, weights, square, value, priced, shortlist.estimates
        )
        scratch.tally[WORK] += k * assets * (k + 30) + 2 * k**3
    if term.present:
        scratch.tally[WORK] += (update_cover(term, cover, members, theta) * 2 + 6 * k) * assets
        for slot in range(k):
            row, relief, loss = shortlist.estimates[slot], cover.relief[slot], term.scale * cover.loss[slot]
            if error.kind == NO_ERROR:
                loss += model.price[members[slot]] * rules.held[members[slot]]
            for i in range(assets):
                row[i] += loss - term.scale * (cover.gain[i] + relief[i])
    count, checked = draw_up(rules, scratch.sums, shortlist, members)
    scratch.tally[WORK] += 10 * k * assets + 60 * checked * (k + len(rules.group_lower)) + 30_000
    return count


@routine
def guess_swaps(
    instance: Instance,
    bench: Bench,
    members: Ints,
    weights: Floats,
    count: int,
    similarity: float,
    bar: float,
) -> None:
    """Value the shortlist at guessed weights, and leave off early once a swap is below `bar`."""
    rules, error, term = instance.rules, instance.error, instance.similarity
    scratch, model, cover, shortlist = bench.scratch, bench.model, bench.cover, bench.shortlist
    k = len(members)
    fill(shortlist.value, np.inf, len(shortlist.value))
    improved = False
    for place in range(count):
        slot, asset, guess = shortlist.slot[place], shortlist.asset[place], shortlist.weights[place]
        if error.kind != NO_ERROR:
            guess_weights(model, weights, slot, asset, guess)
        leaver, members[slot] = members[slot], asset
        value = cost_near(rules, error, scratch.sums, scratch.fit.residual, members, k, guess) - similarity
        members[slot] = leaver
        if term.present:
            value -= term.scale * (cover.gain[asset] + cover.relief[slot, asset] - cover.loss[slot])
        shortlist.value[place] = value
        scratch.tally[WORK] += k * (len(error.jitter) + 4 * k + 100)
        improved |= value < bar
        if improved and place + 1 >= _GUESSES_BEFORE_MOVING:
            break
