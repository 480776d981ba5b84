"""Where a dated table starts, and which rows stand above it."""

import re
from collections import Counter
from dataclasses import dataclass

from indextrack.core.errors import DataError
from indextrack.feeds.parsing import size_limits
from indextrack.feeds.parsing.content import NotATableError
from indextrack.feeds.parsing.dates import looks_like_date
from indextrack.feeds.parsing.grid import Cell, Grid, Row, cell_text
from indextrack.feeds.parsing.numbers import is_missing
from indextrack.feeds.parsing.vendors import Vendor
from indextrack.feeds.parsing.vocabulary import DATE_HEADINGS, Field, clean_name, date_rank

_SAMPLE_ROWS = 80
# A date column is looked for this far in from either edge.
_EDGE = 12


@dataclass(frozen=True)
class Heading:
    """`rows` are those above the data that may describe its columns, by number and all of one width.
    `titles` are the others. Row `named_at` names the date column, if any does. `sample` is the first rows
    of data, which begin at row `first_row`."""

    rows: dict[int, list[str]]
    titles: dict[int, str]
    named_at: int | None
    date_column: int
    first_row: int
    sample: list[Row]

    @property
    def width(self) -> int:
        return len(next(iter(self.rows.values())))

    def cells(self, column: int) -> list[str]:
        """Those of the sample that are not empty."""
        cells = (row[column] for row in self.sample if column < len(row))
        return [cell_text(cell) for cell in cells if not is_missing(cell)]


def top_rows(grid: Grid) -> list[Row]:
    widest = max(map(len, grid.head(3)), default=0)
    size_limits.check_limit(grid.name, widest, size_limits.MAX_COLUMNS, "columns")
    return grid.head(_SAMPLE_ROWS)


def find_heading(grid: Grid, top: list[Row], vendor: Vendor) -> Heading:
    column, named_at, first = _first_date(grid, top, vendor)
    above = {n: [clean_name(cell) for cell in row] for n, row in enumerate(top[:first])}
    rows = {n: row for n, row in above.items() if any(row[:column]) or any(row[column + 1 :])}
    rows = {n: row for n, row in rows.items() if n == named_at or not row[0].startswith("# ")}
    if not rows:
        raise DataError(f"{grid.name} has no row of column names. Add one, such as Date,Close.")
    titles = {n: next(filter(None, row)) for n, row in above.items() if n not in rows and any(row)}
    sample = [row for row in top[first:] if is_date(row, column)]
    width = max(map(len, rows.values()))
    # R writes no name over its row labels.
    if named_at is None and column == 0 and all(len(row) == width + 1 and row[-1] != "" for row in sample):
        rows, width = {n: ["", *row] for n, row in rows.items()}, width + 1
    width = max(width, column + 1)
    rows = {n: row + [""] * (width - len(row)) for n, row in rows.items()}
    return Heading(rows, titles, named_at, column, first, sample)


def is_date(row: Row, column: int, numeric: bool = True) -> bool:
    return len(row) > column and looks_like_date(cell_text(row[column]), numeric=numeric)


def has_date(row: Row) -> bool:
    return any(is_date(row, column, numeric=False) for column in _edges(row))


def _edges(row: Row) -> list[int]:
    return [*range(len(row))[:_EDGE], *range(len(row))[_EDGE:][-_EDGE:]]


def _first_date(grid: Grid, rows: list[Row], vendor: Vendor) -> tuple[int, int | None, int]:
    """The date column, the row that names it if any does, and the first row of data."""
    named = [
        (rank, n, column)
        for n, row in enumerate(rows[: grid.heading_rows or 40])
        if not has_date(row)
        for column in (range(len(row)) if n < 3 else _edges(row))
        if isinstance(cell := row[column], str)
        if (rank := 0 if vendor.own_field(cell.strip()) is Field.DATE else date_rank(cell)) is not None
    ]
    for rank, named_at, column in sorted(named):
        # DAY and DT are tickers too, whose prices must not pass for serial numbers.
        numeric = DATE_HEADINGS[rank] not in ("day", "dt", "data") or column == 0
        below = range(max(named_at + 1, grid.heading_rows or 0), len(rows))
        if (first := next((n for n in below if is_date(rows[n], column, numeric)), None)) is not None:
            return column, named_at, first
    dated = [
        (column, n)
        for n, row in enumerate(rows)
        if n >= (grid.heading_rows or 0) and len(row) > 1
        for column in _edges(row)
        if is_date(row, column, numeric=False)
    ]
    dated = dated or [(0, n) for n, row in enumerate(rows) if len(row) > 1 and is_month(row[0])]
    counts = Counter(column for column, _ in sorted(dated))
    if counts and (len(rows) < 4 or max(counts.values()) > 1):
        column = counts.most_common(1)[0][0]
        return column, None, min(n for c, n in dated if c == column)
    for _, named_at, column in sorted(named)[:1]:
        for n, row in enumerate(rows[named_at + 1 :], named_at + 1):
            if len(row) > column and not is_missing(row[column]):
                raise DataError(f"{grid.place(n)}: {row[column]!r} is not a date. Write it as YYYY-MM-DD.")
        raise DataError(f"{grid.name} has column names but no dated rows. Export or download it again.")
    raise NotATableError(f"{grid.name} has no column of dates. Give a table with one, headed Date.")


def is_month(cell: Cell) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])", cell_text(cell)))
