"""Correlations between assets, and how much they move from one block of weeks to the next."""

import numpy as np

from indextrack.core.arrays import Floats
from indextrack.core.errors import DataError

BLOCK_WEEKS = 10

# Ten weeks hold two monthly bars, and a correlation over two bars is always 1 or −1.
SHORTEST_BLOCK = 5


def correlation(returns: Floats) -> Floats:
    """(N, N) sample correlations: 1 on the diagonal, 0 against a constant series."""
    centred = returns - returns.mean(axis=0)
    length = np.sqrt((centred**2).sum(axis=0))
    # What is left of a constant return after centring is rounding, not a signal.
    unit = centred / np.where(length > 1e-13, length, np.inf)
    result = unit.T @ unit
    np.clip(result, -1, 1, out=result)
    np.fill_diagonal(result, 1)
    return result


def block_length(bars_per_year: int) -> int:
    """Bars in ten weeks: 10 weekly bars, 50 trading days or 70 calendar days, but never under five."""
    bars_a_week = bars_per_year / 52
    return max(round(BLOCK_WEEKS * (round(bars_a_week) if bars_a_week > 1 else bars_a_week)), SHORTEST_BLOCK)


def correlation_deviation(returns: Floats, block: int) -> Floats:
    """(N, N) sample deviations of the correlations over whole blocks, counted from the first return."""
    blocks = len(returns) // block
    if blocks < 2:
        raise DataError(
            f"A gamma above 0 needs two blocks of {block} bars to see how correlations vary, but the window "
            f"has {len(returns)}. Use a --window of {2 * block} or more, or --gamma 0."
        )
    # Welford's update, in place: memory stays at three N × N arrays however many blocks there are.
    mean = correlation(returns[:block])
    squares = np.zeros_like(mean)
    for seen in range(1, blocks):
        step = correlation(returns[seen * block : (seen + 1) * block])
        step -= mean
        step /= seen + 1
        mean += step
        step *= step
        step *= seen * (seen + 1)
        squares += step
    squares /= blocks - 1
    return np.sqrt(squares, out=squares)
