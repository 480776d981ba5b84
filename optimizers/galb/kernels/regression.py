"""What every swap would do to the error, by rank-one updates of a least-squares fit.

This only ranks swaps and guesses their weights. The budget and the limits that bind at the current
weights are stiff springs here, which keeps the fit to one small matrix inverse.
"""

import numpy as np

from indextrack.core.arrays import Floats, Ints
from indextrack.optimizers.compiling.bundle import Bundle
from indextrack.optimizers.compiling.decorators import routine, vectorised
from indextrack.optimizers.galb.kernels.instance import ABSOLUTE, QUADRATIC, Error, Rules
from indextrack.optimizers.galb.kernels.vectors import add_scaled, fill

# Stiffness, in units of a member's mean squared active return.
_BUDGET_SPRING = 1e3
_LIMIT_SPRING = 10.0
_RIDGE = 1e-5


class Regression(Bundle):
    cross: Floats  # (K, N) the members' rows of the Gram matrix, with the springs
    inverse: Floats  # (K, K) of the members' own block
    displaced: Floats  # (K, N) the weight that a member gives up for a unit of an entering asset
    refit: Floats  # (K,) the best change of weights without a swap
    spring: Floats  # (K,)
    group_spring: Floats  # (G,)
    slope: Floats  # (N,) half the squared error's slope and curvature in an entering asset's weight
    curvature: Floats
    price: Floats  # (N,) of selling a unit: its cost and the turnover cap's shadow price
    entry: Floats  # (K, N) the entering asset's weight after each swap


def new_regression(rules: Rules, k: int) -> Regression:
    assets = len(rules.lower)
    cross, displaced, entry = np.zeros((3, k, assets))
    refit, spring = np.zeros((2, k))
    slope, curvature, price = np.zeros((3, assets))
    inverse, group_spring = np.zeros((k, k)), np.zeros(len(rules.group_lower))
    return Regression(cross, inverse, displaced, refit, spring, group_spring, slope, curvature, price, entry)


@routine
def _invert(matrix: Floats, least_pivot: float) -> None:
    size = len(matrix)
    for i in range(size):
        pivot = max(matrix[i, i], least_pivot)
        matrix[i, i] = 1.0
        for j in range(size):
            matrix[i, j] /= pivot
        for j in range(size):
            if j != i:
                factor = matrix[j, i]
                matrix[j, i] = 0.0
                add_scaled(matrix[j], -factor, matrix[i], size)


@routine
def _set_springs(
    rules: Rules, model: Regression, members: Ints, weights: Floats, square: float, unit: float
) -> None:
    near = 0.01 / len(members)
    fill(model.group_spring, 0.0, len(model.group_spring))
    for slot in range(len(members)):
        asset, weight = members[slot], weights[slot]
        wants_less = model.slope[asset] > square
        pinned = weight < rules.lower[asset] + near if wants_less else weight > rules.upper[asset] - near
        pinned |= rules.upper[asset] - rules.lower[asset] < near
        pinned |= model.price[asset] > 0.0 and abs(weight - rules.held[asset]) < 1e-9
        model.spring[slot] = unit * (_LIMIT_SPRING if pinned else _RIDGE)
        model.group_spring[rules.group[asset]] += weight
    for g in range(len(model.group_spring)):
        total = model.group_spring[g]
        tight = total > rules.group_upper[g] - near or 0.0 < rules.group_lower[g] > total - near
        model.group_spring[g] = unit * _LIMIT_SPRING if tight else 0.0


@routine
def regress(
    rules: Rules,
    error: Error,
    model: Regression,
    members: Ints,
    weights: Floats,
    value: float,
) -> float:
    """Fit the model at `weights`, where the error is `value` and a sale costs `model.price`.

    Returns the squared error after the refit.
    """
    k, assets = model.cross.shape
    fill(model.slope, 0.0, assets)
    unit = square = 0.0
    for slot in range(k):
        add_scaled(model.slope, weights[slot], error.gram[members[slot]], assets)
        unit += error.gram_diagonal[members[slot]] / k
    for slot in range(k):
        square += weights[slot] * model.slope[members[slot]]
    unit = max(unit, error.noise if error.kind == QUADRATIC else 0.0, 1e-100)
    square = max(square, 1e-12 * unit)
    _set_springs(rules, model, members, weights, square, unit)

    # The absolute term is taken to be `root_scale` times the root of the squared error.
    root_scale = max(value, 1e-100) / np.sqrt(square)
    pull = np.sqrt(square) / root_scale if error.kind == ABSOLUTE else 0.5
    budget = unit * _BUDGET_SPRING
    for slot in range(k):
        asset = members[slot]
        if weights[slot] < rules.held[asset] - 1e-9:
            model.slope[asset] -= min(model.price[asset] * pull, budget)
        row, gram, group = model.cross[slot], error.gram[asset], rules.group[asset]
        spring = model.group_spring[group]
        for i in range(assets):
            row[i] = gram[i] + budget + (spring if rules.group[i] == group else 0.0)
        for other in range(k):
            model.inverse[slot, other] = row[members[other]]
        model.inverse[slot, slot] += model.spring[slot]
    _invert(model.inverse, unit * _RIDGE)

    for slot in range(k):
        change = 0.0
        for other in range(k):
            change -= model.inverse[slot, other] * model.slope[members[other]]
        model.refit[slot] = change
    for i in range(assets):
        model.curvature[i] = error.gram_diagonal[i] + budget + model.group_spring[rules.group[i]]
    return square


@vectorised
def _combine_rows(target: Floats, factors: Floats, rows: Floats) -> None:
    """target = factors · rows, four rows at a time to spare memory traffic."""
    count, size = rows.shape
    fill(target, 0.0, size)
    for r in range(0, count - 3, 4):
        a, b, c, d = factors[r], factors[r + 1], factors[r + 2], factors[r + 3]
        first, second, third, fourth = rows[r], rows[r + 1], rows[r + 2], rows[r + 3]
        for i in range(size):
            target[i] += a * first[i] + b * second[i] + c * third[i] + d * fourth[i]
    for r in range(count - count % 4, count):
        add_scaled(target, factors[r], rows[r], size)


@routine
def estimate_errors(
    rules: Rules,
    kind: int,
    model: Regression,
    members: Ints,
    weights: Floats,
    square: float,
    value: float,
    priced: bool,
    estimates: Floats,
) -> None:
    """Write to estimates[slot, asset] the error and priced turnover after that swap, up to a constant."""
    k, assets = model.cross.shape
    slope, curvature = model.slope, model.curvature
    refitted = square
    for slot in range(k):
        refitted += model.refit[slot] * slope[members[slot]]
    for slot in range(k):
        displaced, cross = model.displaced[slot], model.cross[slot]
        _combine_rows(displaced, model.inverse[slot], model.cross)
        add_scaled(slope, model.refit[slot], cross, assets)
        for i in range(assets):
            curvature[i] -= displaced[i] * cross[i]

    root_scale = value / np.sqrt(square)
    for slot in range(k):
        weight, held = weights[slot], rules.held[members[slot]]
        stiffness, left = 1.0 / model.inverse[slot, slot], weight + model.refit[slot]
        base = refitted - model.spring[slot] * weight * weight
        displaced, entry, row = model.displaced[slot], model.entry[slot], estimates[slot]
        for i in range(assets):
            taken = displaced[i] * stiffness
            best = (left * taken - slope[i]) / max(curvature[i] + taken * displaced[i], 1e-200)
            entry[i] = min(max(best, rules.lower[i]), rules.upper[i])
        for i in range(assets):
            rest = left - entry[i] * displaced[i]
            row[i] = base + entry[i] * (2.0 * slope[i] + entry[i] * curvature[i]) + rest * rest * stiffness
        if kind == ABSOLUTE:
            # Turnover's pull can take the square below zero; the tangent carries on from near there.
            knee = 0.01 * square
            for i in range(assets):
                root = np.sqrt(max(row[i], knee))
                row[i] = root_scale * 0.5 * (root + row[i] / root)
        if priced:
            sold = 0.0 if weight < held - 1e-9 else held  # the pull has already priced the first case
            own = model.price[members[slot]]
            for i in range(assets):
                kept = min(rules.held[i], entry[i])
                row[i] += own * (sold - kept) + (own - model.price[i]) * kept


@routine
def guess_weights(model: Regression, weights: Floats, slot: int, asset: int, guess: Floats) -> None:
    """Write to `guess` the model's weights once `asset` has taken `slot`."""
    k = len(weights)
    entry = model.entry[slot, asset]
    for other in range(k):
        guess[other] = weights[other] + model.refit[other] - entry * model.displaced[other, asset]
    add_scaled(guess, -guess[slot] / model.inverse[slot, slot], model.inverse[slot], k)
    guess[slot] = entry
