"""Whether a set admits weights within the limits, and a feasible point if it does."""

import numpy as np

from indextrack.core.arrays import Floats, Ints
from indextrack.optimizers.compiling.bundle import Bundle
from indextrack.optimizers.compiling.decorators import routine
from indextrack.optimizers.galb.kernels.instance import Rules

# A breach below this is rounding, as when ten weights of 0.1 fall short of 1.
SLACK = 1e-10


class Sums(Bundle):
    groups: Floats  # (4, G)
    anchor: Floats  # the weights that sell least


def new_sums(rules: Rules, size: int) -> Sums:
    return Sums(np.zeros((4, len(rules.group_lower))), np.zeros(size))


@routine
def turnover(rules: Rules, members: Ints, weights: Floats) -> float:
    kept = 0.0
    for slot in range(len(members)):
        kept += min(rules.held[members[slot]], weights[slot])
    return max(rules.held_total - kept, 0.0)


@routine
def selling_cost(rules: Rules, members: Ints, weights: Floats) -> float:
    spared = 0.0
    for slot in range(len(members)):
        spared += rules.cost_share[members[slot]] * min(rules.held[members[slot]], weights[slot])
    return rules.turnover_cost * max(rules.charged_total - spared, 0.0)


@routine
def _spread(rules: Rules, groups: Floats, members: Ints, firm: int, weights: Floats) -> float:
    """Move `weights` within the bounds, the groups and the budget, cutting no more than they force."""
    total, least, most, target = groups[0], groups[1], groups[2], groups[3]
    for g in range(len(total)):
        total[g] = least[g] = most[g] = 0.0
    for slot in range(len(members)):
        asset = members[slot]
        lower = rules.lower[asset] if slot < firm else 0.0
        # Written so that a guess of NaN, from a singular fit, also ends up within the bounds.
        weights[slot] = min(weights[slot], rules.upper[asset]) if weights[slot] > lower else lower
        g = rules.group[asset]
        total[g] += weights[slot]
        least[g] += lower
        most[g] += rules.upper[asset]

    breach = lowest = highest = invested = 0.0
    for g in range(len(total)):
        low, high = max(least[g], rules.group_lower[g]), min(most[g], rules.group_upper[g])
        target[g] = min(max(total[g], low), high)
        breach += max(low - high, 0.0)
        lowest += low
        highest += high
        invested += target[g]
    breach += max(lowest - 1.0, 0.0) + max(1.0 - highest, 0.0)
    if breach > SLACK:
        return breach

    room = invested - lowest if invested > 1.0 else highest - invested
    share = min(abs(invested - 1.0) / room, 1.0) if room > 0.0 else 0.0
    for g in range(len(total)):
        end = max(least[g], rules.group_lower[g]) if invested > 1.0 else min(most[g], rules.group_upper[g])
        target[g] += share * (end - target[g])
    for slot in range(len(members)):
        asset = members[slot]
        g = rules.group[asset]
        if target[g] < total[g]:
            end, room = rules.lower[asset] if slot < firm else 0.0, total[g] - least[g]
        else:
            end, room = rules.upper[asset], most[g] - total[g]
        if room > 0.0:
            weights[slot] += (end - weights[slot]) * min(abs(target[g] - total[g]) / room, 1.0)
    return 0.0


@routine
def breach_of(rules: Rules, sums: Sums, members: Ints, firm: int) -> float:
    """How far the set is from admitting weights: 0 if it does, and then `sums.anchor` sells least.

    Only the first `firm` members keep their lower bounds; the others may have no weight.
    """
    for slot in range(len(members)):
        sums.anchor[slot] = rules.held[members[slot]]
    breach = _spread(rules, sums.groups, members, firm, sums.anchor)
    excess = turnover(rules, members, sums.anchor) - rules.max_turnover
    return breach + excess if excess > SLACK else breach


@routine
def make_feasible(rules: Rules, sums: Sums, members: Ints, firm: int, weights: Floats) -> bool:
    """Move `weights` to a nearby point within all the limits. False if there is none."""
    if _spread(rules, sums.groups, members, firm, weights) > 0.0:
        return False
    sold = turnover(rules, members, weights)
    if sold <= rules.max_turnover + SLACK:
        return True
    if breach_of(rules, sums, members, firm) > 0.0:
        return False
    saving = sold - turnover(rules, members, sums.anchor)
    share = min((sold - rules.max_turnover) / saving, 1.0) if saving > 0.0 else 1.0
    for slot in range(len(members)):
        weights[slot] += share * (sums.anchor[slot] - weights[slot])
    return True
