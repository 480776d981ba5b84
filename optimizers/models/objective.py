"""The exact value of a portfolio, in plain NumPy. Every reported objective comes from here."""

import numpy as np

from indextrack.core.arrays import Floats, Ints
from indextrack.optimizers.problem import Problem, SimilarityTerm


def objective(problem: Problem, chosen: Ints, weights: Floats) -> float:
    """The value of the set `chosen` at `weights` (N,). Lower is better."""
    dearest, shares = problem.selling_shares()
    value = dearest * float((shares * np.maximum(problem.limits.held - weights, 0)).sum())
    if term := problem.absolute:
        value += term.scale * float(np.abs(term.index - term.returns[:, chosen] @ weights[chosen]).mean())
    if quadratic := problem.quadratic:
        active = weights - quadratic.benchmark
        value += float(np.einsum("i,ij,j", active, quadratic.covariance, active))
    if problem.similarity:
        value -= problem.similarity.scale * similarity(problem.similarity, chosen)
    return value


def similarity(term: SimilarityTerm, chosen: Ints) -> float:
    """The summed correlation of every asset with its representative, in the worst case. Unscaled."""
    theta = best_theta(term, chosen)
    return float(_guarded(term, chosen, theta).max(axis=1).sum()) - term.gamma * theta


def representatives(term: SimilarityTerm, chosen: Ints) -> Ints:
    """(N,) the chosen asset that stands for each asset. A chosen asset stands for itself, even in a tie."""
    standing_for = chosen[_guarded(term, chosen, best_theta(term, chosen)).argmax(axis=1)]
    standing_for[chosen] = chosen
    return standing_for


def best_theta(term: SimilarityTerm, chosen: Ints) -> float:
    """The θ that maximises the robust term, by one sweep over its breakpoints.

    An asset's value, max over j of min(ρⱼ, ρⱼ − dⱼ + θ), is a staircase of ramps of slope 1. Taking its
    representatives by falling ρ − d, each whose ρ beats those before it adds a ramp that ends at θ = d.
    """
    if term.deviation is None:
        return 0.0
    nominal, deviation = term.correlation[:, chosen], term.deviation[:, chosen]
    order = np.argsort(deviation - nominal, axis=1, kind="stable")
    nominal, deviation = np.take_along_axis(nominal, order, 1), np.take_along_axis(deviation, order, 1)
    worst = nominal - deviation
    reached = np.hstack([worst[:, :1], np.maximum.accumulate(nominal, axis=1)[:, :-1]])
    ramp = nominal > reached
    thetas = np.concatenate([[0.0], (reached - worst)[ramp], deviation[ramp]])
    turns = np.concatenate([[-term.gamma], np.ones(ramp.sum()), -np.ones(ramp.sum())])
    order = np.argsort(thetas, kind="stable")
    thetas, slopes = thetas[order], np.cumsum(turns[order])
    gains = np.concatenate([[0.0], np.cumsum(slopes[:-1] * np.diff(thetas))])
    return float(thetas[gains.argmax()])


def _guarded(term: SimilarityTerm, chosen: Ints, theta: float) -> Floats:
    if term.deviation is None:
        return term.correlation[:, chosen]
    return term.correlation[:, chosen] - np.maximum(term.deviation[:, chosen] - theta, 0)
