"""The similarity term: its exact value for a set, and what every swap would do to it."""

import numpy as np

from indextrack.core.arrays import Floats, Ints
from indextrack.optimizers.compiling.bundle import Bundle
from indextrack.optimizers.compiling.decorators import routine, vectorised
from indextrack.optimizers.galb.kernels.instance import Similarity, Singles
from indextrack.optimizers.galb.kernels.vectors import fill


class Ramps(Bundle):
    """As θ grows, an asset's best value is flat or climbs with slope 1. These are the climbs."""

    level: Floats  # (N,)
    start: Floats
    end: Floats
    bins: Floats  # (4, B)


class Cover(Bundle):
    """Swapping the member in `slot` for `asset` adds gain[asset] + relief[slot, asset] − loss[slot]."""

    gain: Singles
    relief: Singles
    loss: Floats
    tops: Singles  # (4, N) each asset's best and second-best value: as tabled, and as they now are
    owners: Ints  # (2, N) the slot that gives the best: as tabled, or -1, and as it now is
    values: Singles  # (N,)


def new_ramps(term: Similarity, size: int) -> Ramps:
    assets = len(term.correlation)
    start, end = np.zeros((2, len(term.deviation) * size + 1))
    return Ramps(np.zeros(assets), start, end, np.zeros((4, assets + 2)))


def new_cover(term: Similarity, k: int) -> Cover:
    assets = len(term.correlation)
    gain, values = np.zeros((2, assets), np.float32)
    relief, tops = np.zeros((k, assets), np.float32), np.zeros((4, assets), np.float32)
    return Cover(gain, relief, np.zeros(k), tops, np.zeros((2, assets), np.int64), values)


@vectorised
def similarity_at(term: Similarity, level: Floats, members: Ints, theta: float) -> float:
    """The unscaled term at a fixed `theta`: a lower bound on its value. Fills `level`."""
    assets = len(level)
    fill(level, -np.inf, assets)
    for slot in range(len(members)):
        correlation = term.correlation[members[slot]]
        if term.gamma == 0:
            for i in range(assets):
                level[i] = max(level[i], correlation[i])
        else:
            deviation = term.deviation[members[slot]]
            for i in range(assets):
                level[i] = max(level[i], correlation[i] - max(deviation[i] - theta, 0.0))
    total = 0.0
    for i in range(assets):
        total += level[i]
    return total - term.gamma * theta


@routine
def _find_ramps(term: Similarity, ramps: Ramps, members: Ints) -> int:
    count = 0
    for i in range(len(ramps.level)):
        level = ramps.level[i]
        while True:
            floor, top = -np.inf, level
            for slot in range(len(members)):
                correlation = term.correlation[members[slot], i]
                worst = correlation - term.deviation[members[slot], i] if correlation > level else -np.inf
                top = correlation if worst > floor else top
                floor = max(floor, worst)
            if top <= level:
                break
            ramps.start[count], ramps.end[count] = max(level - floor, 0.0), top - floor
            level = top
            count += 1
    return count


@vectorised
def _climbed(start: Floats, end: Floats, count: int, theta: float) -> float:
    total = 0.0
    for r in range(count):
        total += max(min(theta, end[r]) - start[r], 0.0)
    return total


@routine
def best_similarity(term: Similarity, ramps: Ramps, members: Ints) -> tuple[float, float]:
    """The unscaled term's exact value, and the θ that gives it.

    The best θ is 0 or a ramp's end. The function is not concave, so a histogram bounds it over each
    stretch of θ, and only the ends in stretches that may hold the maximum are tried.
    """
    base = similarity_at(term, ramps.level, members, 0.0)
    if term.gamma == 0 or term.gamma >= len(ramps.level):
        return base, 0.0
    count = _find_ramps(term, ramps, members)
    started, ended, offset, ceiling = ramps.bins[0], ramps.bins[1], ramps.bins[2], ramps.bins[3]
    bins = len(started)
    width = term.max_deviation / (bins - 1)
    for b in range(bins):
        started[b] = ended[b] = offset[b] = 0.0
    for r in range(count):
        first, last = min(int(ramps.start[r] / width), bins - 1), min(int(ramps.end[r] / width), bins - 1)
        started[first] += 1.0
        ended[last] += 1.0
        offset[first] += (first + 1) * width - ramps.start[r]
        offset[last] -= (last + 1) * width - ramps.end[r]

    best = best_theta = value = 0.0
    slope = -float(term.gamma)
    for b in range(bins):
        ceiling[b] = value + max(slope + started[b], 0.0) * width
        value += slope * width + offset[b]
        slope += started[b] - ended[b]
        if value > best:
            best, best_theta = value, (b + 1) * width
    for r in range(count):
        theta = ramps.end[r]
        if theta != best_theta and ceiling[min(int(theta / width), bins - 1)] > best:
            value = _climbed(ramps.start, ramps.end, count, theta) - term.gamma * theta
            if value > best:
                best, best_theta = value, theta
    return base + best, best_theta


@vectorised
def _values_of(term: Similarity, values: Singles, asset: int, theta: float) -> Singles:
    correlation = term.rough_correlation[asset]
    if term.gamma == 0:
        for i in range(len(values)):
            values[i] = correlation[i]
    else:
        deviation, shift = term.rough_deviation[asset], np.float32(theta)
        for i in range(len(values)):
            values[i] = correlation[i] - max(deviation[i] - shift, np.float32(0.0))
    return values


@vectorised
def _book(gain: Singles, relief: Singles, values: Singles, best: float, second: float, sign: float) -> None:
    """Add one represented asset's share to the table, or take it out."""
    zero, factor = np.float32(0.0), np.float32(sign)
    for i in range(len(values)):
        gain[i] += factor * max(values[i] - best, zero)
        relief[i] += factor * max(min(values[i], best) - second, zero)


@routine
def clear_cover(cover: Cover) -> None:
    for slot in range(len(cover.loss)):
        for i in range(len(cover.gain)):
            cover.relief[slot, i] = 0.0
    for i in range(len(cover.gain)):
        cover.gain[i], cover.owners[0, i] = 0.0, -1


@routine
def update_cover(term: Similarity, cover: Cover, members: Ints, theta: float) -> int:
    """Bring the table up to date with `members`, at the θ of all calls since it was cleared.

    Returns how many assets had to be booked again, since their best two representatives changed.
    """
    old_best, old_second, best, second = cover.tops[0], cover.tops[1], cover.tops[2], cover.tops[3]
    old_owner, owner = cover.owners[0], cover.owners[1]
    assets = len(best)
    for i in range(assets):
        best[i] = second[i] = -1.0 - term.max_deviation
        owner[i] = 0
    for slot in range(len(members)):
        values = _values_of(term, cover.values, members[slot], theta)
        for i in range(assets):
            value, top = values[i], best[i]
            owner[i] = slot if value > top else owner[i]
            second[i] = max(second[i], min(value, top))
            best[i] = max(top, value)

    fill(cover.loss, 0.0, len(members))
    booked = 0
    for i in range(assets):
        cover.loss[owner[i]] += best[i] - second[i]
        if owner[i] == old_owner[i] and best[i] == old_best[i] and second[i] == old_second[i]:
            continue
        values = _values_of(term, cover.values, i, theta)
        if old_owner[i] >= 0:
            _book(cover.gain, cover.relief[old_owner[i]], values, old_best[i], old_second[i], -1.0)
        _book(cover.gain, cover.relief[owner[i]], values, best[i], second[i], 1.0)
        old_owner[i], old_best[i], old_second[i] = owner[i], best[i], second[i]
        booked += 1
    return booked
