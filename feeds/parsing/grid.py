"""Rows of cells: the one shape that text, workbooks and data frames all take."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import date
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from indextrack.core.arrays import Floats, Ints

# Text as typed, or a number that the source itself stored as one.
Cell = str | float
Row = list[Any]
# Row numbers, the values of the columns of numbers, and the cells of each column of labels.
Block = tuple[Ints, Floats, dict[int, np.ndarray]]
Plain = Callable[[int, int, Sequence[int], Sequence[int], Sequence[str]], Iterator[Block | None]]


@dataclass(frozen=True, kw_only=True)
class Grid:
    """`rows()` starts afresh at each call and yields empty rows too, so that rows can be counted.

    `plain(start, width, numbers, labels, blanks)` is a quicker way to some columns from row `start` on, where
    `blanks` stand for no number. It yields None where it gives up, and the rest must come from `rows()`.

    `heading_rows` is set where the source knows how many rows name the columns. `skipped` rows of the
    source come before this grid's first, and `turned` says that its rows are the source's columns.
    `sheets` are a workbook's, starting with this one.
    """

    name: str
    rows: Callable[[], Generator[Row]]
    plain: Plain | None = None
    encoding: str | None = None
    separator: str | None = None
    heading_rows: int | None = None
    skipped: int = 0
    turned: bool = False
    sheets: tuple[str, ...] = ()

    def head(self, count: int) -> list[Row]:
        with closing(self.rows()) as rows:
            return list(islice(rows, count))

    def place(self, row: int) -> str:
        """Name a row, counted from 0, as a spreadsheet numbers it."""
        number = row + 1 + self.skipped - (self.heading_rows or 0)
        return f"{self.name}, {'column' if self.turned else 'row'} {number}"


def as_cell(value: object) -> Cell:
    if isinstance(value, str):
        return value
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, int | float | np.number) and not isinstance(value, bool):
        return "" if value != value else float(value)
    return str(value)


def cell_text(cell: Cell) -> str:
    """A cell as it would be typed: the number 7203 is `7203`, not `7203.0`."""
    if isinstance(cell, str):
        return cell.strip().strip("\0\ufeff\u200b\x1a")
    return "" if cell != cell else str(int(cell)) if cell.is_integer() else repr(cell)


def frame_grid(frame: pd.DataFrame, name: str) -> Grid:
    """A data frame as it would be written: its row labels first, unless they only count the rows."""
    counted = (
        frame.index.names == [None] and frame.index.dtype.kind == "i" and not (frame.index > 10**7).all()
    )
    labels = [] if counted else [frame.index.get_level_values(n) for n in range(frame.index.nlevels)]
    heading = [
        [as_cell(label.name) for label in labels] + [as_cell(v) for v in frame.columns.get_level_values(n)]
        for n in range(frame.columns.nlevels)
    ]
    numeric = np.array([isinstance(t, np.dtype) and t.kind in "fiu" for t in frame.dtypes], dtype=bool)
    step = max(50_000 // max(frame.shape[1], 1), 1)

    def rows() -> Generator[Row]:
        yield from heading
        for start in range(0, len(frame), step):
            block = frame.iloc[start : start + step]
            cells = np.empty((len(block), len(labels) + frame.shape[1]), dtype=object)
            for column, label in enumerate(labels):
                cells[:, column] = _cells(label[start : start + step])
            cells[:, len(labels) + np.flatnonzero(numeric)] = block.iloc[:, numeric].to_numpy(dtype=float)
            for position in np.flatnonzero(~numeric):
                cells[:, len(labels) + position] = _cells(block.iloc[:, position])
            yield from cells.tolist()

    def plain(
        start: int, width: int, numbers: Sequence[int], texts: Sequence[int], _: Sequence[str]
    ) -> Iterator[Block | None]:
        positions, first = np.array(numbers) - len(labels), start - len(heading)
        if (positions < 0).any() or not numeric[positions].all():
            yield None
            return
        columns = {c: labels[c] if c < len(labels) else frame.iloc[:, c - len(labels)] for c in texts}
        yield (
            np.arange(start, len(heading) + len(frame)),
            frame.iloc[first:, positions].to_numpy(dtype=float),
            {c: np.array(_cells(values), dtype=object)[first:] for c, values in columns.items()},
        )

    return Grid(name=name, rows=rows, plain=plain, heading_rows=len(heading))


def _cells(values: pd.Series | pd.Index) -> list[Cell]:
    if values.dtype.kind != "M":
        return [as_cell(value) for value in values.tolist()]
    codes, stamps = pd.factorize(values, use_na_sentinel=False)
    return np.array([as_cell(stamp) for stamp in stamps], dtype=object)[codes].tolist()
