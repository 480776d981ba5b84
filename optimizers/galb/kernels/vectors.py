"""The few vector operations that compiled code needs. They avoid BLAS, whose sums vary with its threads."""

from indextrack.core.arrays import Floats
from indextrack.optimizers.compiling.decorators import kernel, vectorised


@vectorised
def dot(left: Floats, right: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += left[i] * right[i]
    return total


@vectorised
def absolute_sum(values: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += abs(values[i])
    return total


@vectorised
def add_scaled(target: Floats, factor: float, values: Floats, size: int) -> None:
    for i in range(size):
        target[i] += factor * values[i]


@vectorised
def set_scaled(target: Floats, factor: float, values: Floats, size: int) -> None:
    for i in range(size):
        target[i] = factor * values[i]


@vectorised
def fill(target: Floats, value: float, size: int) -> None:
    for i in range(size):
        target[i] = value


@kernel
def fill_gram(gram: Floats, rows: Floats, start: int, stop: int) -> None:
    """Write the products of rows `start` to `stop` with all earlier rows, on both sides of the diagonal."""
    for j in range(stop):
        for i in range(max(start, j), stop):
            gram[i, j] = gram[j, i] = dot(rows[i], rows[j], rows.shape[1])
