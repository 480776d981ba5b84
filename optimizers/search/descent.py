"""From any set to a local optimum, one swap at a time.

Each step passes the swaps through three sieves: an estimate for all of them, the true objective at
guessed weights for a shortlist, and, only when no guess improves, exact weights for the best few.
"""

from typing import NamedTuple

import numpy as np

from indextrack.core.arrays import Bools, Floats, Ints
from indextrack.optimizers.search.compiled import kernel, routine
from indextrack.optimizers.search.instance import NO_ERROR, Instance
from indextrack.optimizers.search.regression import (
    Regression,
    estimate_errors,
    guess_weights,
    new_regression,
    regress,
)
from indextrack.optimizers.search.scoring import WORK, Scratch, cost_near, new_scratch, solve_set
from indextrack.optimizers.search.similarity import (
    Cover,
    best_similarity,
    clear_cover,
    new_cover,
    similarity_at,
    update_cover,
)
from indextrack.optimizers.search.swaps import Shortlist, draw_up, new_shortlist, open_entries, repair
from indextrack.optimizers.search.vectors import add_scaled, fill, set_scaled
from indextrack.optimizers.search.weights import error_at

_SHORTLIST = 24
_GUESSES_BEFORE_MOVING = 3
_LEAST_SOLVES, _MOST_SOLVES = 1, 8
_HOPE = 2.0  # a guess is worth solving if this many times the largest gain from solving would carry it
_THETA_DRIFT = 0.01
_LEAST_GAIN = 1e-10


class Bench(NamedTuple):
    """One thread's room to work in."""

    scratch: Scratch
    model: Regression
    cover: Cover
    shortlist: Shortlist


class Guide(NamedTuple):
    """What all the descents of a search share."""

    order: Ints  # the assets, shuffled
    tags: Ints  # a random number for each asset: a set's key is the exclusive or of its members'
    stop: Bools  # (1,) set from another thread to end all descents


def new_bench(instance: Instance, k: int) -> Bench:
    return Bench(
        new_scratch(instance, k),
        new_regression(instance.rules, k),
        new_cover(instance.similarity, k),
        new_shortlist(len(instance.rules.lower), k, _SHORTLIST),
    )


@routine
def _is_known(tags: Ints, known: Ints, members: Ints) -> bool:
    key = 0
    for slot in range(len(members)):
        key ^= tags[members[slot]]
    found = False
    for i in range(len(known)):
        found |= known[i] == key
    return found


@routine
def _rank_swaps(
    instance: Instance, bench: Bench, members: Ints, weights: Floats, theta: float, price: float
) -> int:
    """Fill the shortlist, and return its length."""
    rules, error, term = instance
    scratch, model, cover, shortlist = bench
    k, assets = shortlist.estimates.shape
    price += rules.turnover_cost
    if error.kind == NO_ERROR:
        for slot in range(k):
            set_scaled(shortlist.estimates[slot], -price, rules.held, assets)
    else:
        value = error_at(error, scratch.fit.residual, members, weights)
        square = regress(rules, error, model, members, weights, value, price)
        estimate_errors(rules, error.kind, model, members, weights, square, value, price, shortlist.estimates)
        scratch.tally[WORK] += k * assets * (k + 30) + 2 * k**3
    if term.present:
        scratch.tally[WORK] += (update_cover(term, cover, members, theta) * 2 + 6 * k) * assets
        for slot in range(k):
            row, relief, loss = shortlist.estimates[slot], cover.relief[slot], term.scale * cover.loss[slot]
            if error.kind == NO_ERROR:
                loss += price * rules.held[members[slot]]
            for i in range(assets):
                row[i] += loss - term.scale * (cover.gain[i] + relief[i])
    count, checked = draw_up(rules, scratch.sums, shortlist, members)
    scratch.tally[WORK] += 10 * k * assets + 60 * checked * (k + len(rules.group_lower)) + 30_000
    return count


@routine
def _guess_swaps(
    instance: Instance,
    bench: Bench,
    members: Ints,
    weights: Floats,
    count: int,
    similarity: float,
    bar: float,
) -> None:
    """Value the shortlist at guessed weights, and leave off early once a swap is below `bar`."""
    rules, error, term = instance
    scratch, model, cover, shortlist = bench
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


@routine
def _lowest(values: Floats) -> int:
    best = 0
    for i in range(len(values)):
        if values[i] < values[best]:
            best = i
    return best


@kernel
def descend(
    instance: Instance,
    bench: Bench,
    guide: Guide,
    members: Ints,
    weights: Floats,
    barred: Ints,
    known: Ints,
    first: int,
    cutoff: float,
    careful: bool,
) -> float:
    """Improve `members` in place, write their best `weights`, and return their objective.

    The `barred` assets stay out until nothing else helps, so that a mutation is not undone at once.
    A set that stalls well above `cutoff` is returned without the costly last sieve.
    A `careful` descent solves every set on its way, and so stops at those whose guess understates them.
    Returns NaN on reaching a set whose key is `known`, and inf if no feasible set is reached.
    """
    rules, error, term = instance
    scratch, model, cover, shortlist = bench
    k, may_enter, residual = len(members), shortlist.may_enter, scratch.fit.residual
    open_entries(rules, may_enter, members)
    breach, checked = repair(rules, scratch.sums, may_enter, members, guide.order, first, guide.stop)
    scratch.tally[WORK] += 60 * checked * (k + len(rules.group_lower)) + 50_000
    if breach > 0.0:
        return np.inf
    careful |= rules.held_total > 0.0  # guesses are poor when turnover counts
    barring = len(barred) > 0
    for asset in barred:
        may_enter[asset] = False

    fill(weights, 1.0 / k, k)
    if error.kind != NO_ERROR:
        regress(rules, error, model, members, weights, 1.0, 0.0)
        add_scaled(weights, 1.0, model.refit, k)
    cost = cost_near(rules, error, scratch.sums, residual, members, k, weights)
    similarity = theta = price = solving_gain = 0.0
    if term.present:
        similarity, theta = best_similarity(term, scratch.ramps, members)
        similarity *= term.scale
    table_theta = np.inf
    exact = False
    steps_left = 20 * k + 200

    while True:
        steps_left -= 1
        ending = steps_left < 0 or guide.stop[0]
        if not barring and _is_known(guide.tags, known, members):
            return np.nan
        if abs(theta - table_theta) > _THETA_DRIFT:
            clear_cover(cover)
            table_theta = theta
        count = 0 if ending else _rank_swaps(instance, bench, members, weights, table_theta, price)
        margin = _LEAST_GAIN * (cost + abs(similarity) + rules.turnover_cost) + error.noise
        _guess_swaps(instance, bench, members, weights, count, similarity, cost - similarity - margin)

        moved, solves = False, 0
        while not moved:
            place = _lowest(shortlist.value)
            rough, bar = shortlist.value[place], cost - similarity - margin
            if rough >= bar and barring:
                barring = False
                open_entries(rules, may_enter, members)
                break
            if not exact and (rough >= bar or careful or solves > 0):
                before = cost - similarity
                cost, similarity, theta, price = solve_set(instance, scratch, members, k, weights)
                solving_gain, exact = before - (cost - similarity), True
                if cost - similarity - 0.3 * solving_gain > cutoff:
                    return cost - similarity
                if abs(theta - table_theta) > _THETA_DRIFT or price > 0.0:
                    break
                continue
            hopeless = solves >= _LEAST_SOLVES and rough - _HOPE * solving_gain >= bar
            if exact and (rough == np.inf or solves >= _MOST_SOLVES or hopeless or guide.stop[0]):
                return cost - similarity

            shortlist.value[place] = np.inf
            slot, asset, guess = shortlist.slot[place], shortlist.asset[place], shortlist.weights[place]
            leaver, members[slot] = members[slot], asset
            solved = rough >= bar or careful
            if solved:
                new_cost, new_similarity, new_theta, new_price = solve_set(
                    instance, scratch, members, k, guess
                )
                solving_gain = max(solving_gain, rough - (new_cost - new_similarity))
                solves += 1
            else:
                new_cost = cost_near(rules, error, scratch.sums, residual, members, k, guess)
                new_similarity, new_theta, new_price = 0.0, theta, price
                if term.present:
                    new_similarity = term.scale * similarity_at(term, scratch.ramps.level, members, theta)
            moved = new_cost - new_similarity < bar
            if moved:
                cost, similarity, theta, price, exact = new_cost, new_similarity, new_theta, new_price, solved
                set_scaled(weights, 1.0, guess, k)
                may_enter[leaver], may_enter[asset] = True, False
            else:
                members[slot] = leaver
