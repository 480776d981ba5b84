"""Choosing single swaps: the most promising ones, and those that make a set feasible."""

import numpy as np

from indextrack.core.arrays import Bools, Floats, Ints
from indextrack.optimizers.compiling.bundle import Bundle
from indextrack.optimizers.compiling.decorators import routine
from indextrack.optimizers.galb.kernels.feasible_point import SLACK, Sums, breach_of
from indextrack.optimizers.galb.kernels.instance import Rules


class Shortlist(Bundle):
    estimates: Floats  # (K, N) the objective after each swap, up to a constant
    may_enter: Bools  # (N,)
    slot: Ints  # the best swaps, best first
    asset: Ints
    value: Floats
    weights: Floats  # (length, K) a feasible guess for each


def new_shortlist(assets: int, k: int, length: int) -> Shortlist:
    slot, asset = np.zeros((2, length), np.int64)
    may_enter = np.zeros(assets, np.bool_)
    return Shortlist(np.zeros((k, assets)), may_enter, slot, asset, np.zeros(length), np.zeros((length, k)))


@routine
def open_entries(rules: Rules, may_enter: Bools, members: Ints) -> None:
    for asset in range(len(may_enter)):
        may_enter[asset] = rules.allowed[asset]
    for slot in range(len(members)):
        may_enter[members[slot]] = False


@routine
def _breach_after(rules: Rules, sums: Sums, members: Ints, slot: int, asset: int) -> float:
    leaver, members[slot] = members[slot], asset
    breach = breach_of(rules, sums, members, len(members))
    members[slot] = leaver
    return breach


@routine
def draw_up(rules: Rules, sums: Sums, best: Shortlist, members: Ints) -> tuple[int, int]:
    """List the feasible swaps with the lowest estimates. Returns how many, and how many were checked."""
    length = len(best.slot)
    count = checked = 0
    worst = np.inf
    unheld = rules.held_total
    for slot in range(len(members)):
        unheld -= rules.held[members[slot]]
    for slot in range(len(members)):
        if rules.required[members[slot]]:
            continue
        row = best.estimates[slot]
        must_buy_back = unheld + rules.held[members[slot]] - rules.max_turnover - SLACK
        for asset in range(len(row)):
            if not (row[asset] < worst and best.may_enter[asset] and rules.held[asset] >= must_buy_back):
                continue
            if not rules.any_set_fits:
                checked += 1
                if _breach_after(rules, sums, members, slot, asset) > 0.0:
                    continue
            count = min(count + 1, length)
            place = count - 1
            while place > 0 and best.value[place - 1] > row[asset]:
                best.slot[place], best.asset[place] = best.slot[place - 1], best.asset[place - 1]
                best.value[place] = best.value[place - 1]
                place -= 1
            best.slot[place], best.asset[place], best.value[place] = slot, asset, row[asset]
            if count == length:
                worst = best.value[length - 1]
    return count, checked


@routine
def repair(
    rules: Rules, sums: Sums, may_enter: Bools, members: Ints, order: Ints, first: int, stop: Bools
) -> tuple[float, int]:
    """Swap in assets, in `order` from `first` round, while that brings the set nearer to admitting weights.

    Returns the breach that is left, and how many sets were checked.
    """
    breach = breach_of(rules, sums, members, len(members))
    checked = idle = 0
    while breach > 0.0 and idle < len(order) and not stop[0]:
        first = (first + 1) % len(order)
        asset = order[first]
        idle += 1
        if not may_enter[asset]:
            continue
        best_slot = -1
        for turn in range(len(members)):
            slot = (first + turn) % len(members)
            if not rules.required[members[slot]]:
                after = _breach_after(rules, sums, members, slot, asset)
                if after < breach - 0.1 * SLACK:
                    best_slot, breach = slot, after
        checked += len(members)
        if best_slot >= 0:
            may_enter[members[best_slot]], may_enter[asset] = True, False
            members[best_slot], idle = asset, 0
    return breach, checked
