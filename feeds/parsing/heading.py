"""Where a dated table starts, and what its columns are called."""

import re
from collections import Counter
from dataclasses import dataclass

from indextrack.core.errors import DataError
from indextrack.feeds.parsing import size_limits
from indextrack.feeds.parsing.content import NotATableError
from indextrack.feeds.parsing.dates import looks_like_date
from indextrack.feeds.parsing.grid import Grid, Row, cell_text
from indextrack.feeds.parsing.numbers import is_missing, looks_like_number
from indextrack.feeds.parsing.vocabulary import (
    ASSET_HEADINGS,
    DATE_HEADINGS,
    clean_name,
    field_of,
    is_date_heading,
    normal_heading,
)

_SAMPLE_ROWS = 80
# A date column is looked for this far in from either edge.
_EDGE = 12


@dataclass(frozen=True)
class Heading:
    """`names` has one entry for each column, '' where there is none.

    Under a heading of two levels, such as yfinance writes, `names` are the assets and `fields` say
    what each column holds. `sample` is the first rows of data, which begin at row `first_row`.
    """

    names: list[str]
    fields: list[str] | None
    date_column: int
    first_row: int
    sample: list[Row]


def find_heading(grid: Grid) -> Heading:
    size_limits.check_limit(
        grid.name, max(map(len, grid.head(3)), default=0), size_limits.MAX_COLUMNS, "columns"
    )
    rows = grid.head(_SAMPLE_ROWS)
    column, named_at, first = _first_date(grid, rows)
    above = {n: [clean_name(cell) for cell in row] for n, row in enumerate(rows[:first])}
    above = {n: row for n, row in above.items() if _filled(row, column)}
    above = {n: row for n, row in above.items() if n == named_at or not row[0].startswith("# ")}
    if not above:
        raise DataError(f"{grid.name} has no row of column names. Add one, such as Date,Close.")
    sample = [row for row in rows[first:] if len(row) > column and _is_date(row, column)]
    width = max(map(len, above.values()))
    # R writes no name over its row labels.
    if named_at is None and column == 0 and all(len(row) == width + 1 and row[-1] != "" for row in sample):
        above, width = {n: ["", *row] for n, row in above.items()}, width + 1
    width = max(width, column + 1)
    above = {n: row + [""] * (width - len(row)) for n, row in above.items()}

    if levels := _two_levels(list(above.values()), column):
        names, fields = levels
        last = max(n for n, row in above.items() if n == named_at or not _numbers_in(row) or row == names)
    else:
        last = named_at if named_at in above and not grid.heading_rows else _likeliest(above, column)
        names, fields = above[last], None
    for n, row in above.items():
        if n > last and n >= (grid.heading_rows or 0) and _numbers_in(row):
            raise DataError(f"{grid.place(n)}: {row[column]!r} is not a date. Correct or remove the row.")
    return Heading(names, fields, column, first, sample)


def _likeliest(rows: dict[int, list[str]], date_column: int) -> int:
    """The last of the rows with most different names, which passes over titles, units and mistyped data."""

    def merit(n: int) -> tuple[bool, int, bool, int]:
        names = {cell for column, cell in enumerate(rows[n]) if cell and column != date_column}
        return not rows[n][date_column][:1].isdigit(), len(names), not _numbers_in(rows[n]), n

    return max(rows, key=merit)


def _numbers_in(row: Row) -> bool:
    return any(map(looks_like_number, row))


def _filled(row: Row, date_column: int) -> int:
    return sum(bool(cell) for column, cell in enumerate(row) if column != date_column)


def _is_date(row: Row, column: int, numeric: bool = True) -> bool:
    return len(row) > column and looks_like_date(cell_text(row[column]), numeric=numeric)


def _edges(row: Row) -> list[int]:
    return [*range(len(row))[:_EDGE], *range(len(row))[_EDGE:][-_EDGE:]]


def _first_date(grid: Grid, rows: list[Row]) -> tuple[int, int | None, int]:
    """The date column, the row that names it if any does, and the first row of data."""
    named = [
        (rank, n, column)
        for n, row in enumerate(rows[: grid.heading_rows or 40])
        if not any(_is_date(row, column, numeric=False) for column in _edges(row))
        for column in (range(len(row)) if n < 3 else _edges(row))
        if is_date_heading(row[column])
        for rank in [DATE_HEADINGS.index(normal_heading(re.sub(r" ?\(.*\)$", "", row[column])))]
    ]
    for rank, named_at, column in sorted(named):
        # DAY and DT are tickers too, whose prices must not pass for serial numbers.
        numeric = DATE_HEADINGS[rank] not in ("day", "dt", "data") or column == 0
        below = range(max(named_at + 1, grid.heading_rows or 0), len(rows))
        if (first := next((n for n in below if _is_date(rows[n], column, numeric)), None)) is not None:
            return column, named_at, first
    dated = [
        (column, n)
        for n, row in enumerate(rows)
        if n >= (grid.heading_rows or 0) and len(row) > 1
        for column in _edges(row)
        if _is_date(row, column, numeric=False)
    ]
    counts = Counter(column for column, _ in sorted(dated))
    if counts and (len(rows) < 4 or max(counts.values()) > 1):
        column = counts.most_common(1)[0][0]
        return column, None, min(n for c, n in dated if c == column)
    raise _no_dates(grid, rows, [(n, column) for _, n, column in sorted(named)])


def _no_dates(grid: Grid, rows: list[Row], named: list[tuple[int, int]]) -> DataError:
    if any(sum(_is_date(row, column, False) for column in _edges(row)) > 2 for row in rows[:5]):
        return DataError(f"{grid.name} has its dates across the top. Transpose it: one row for each date.")
    for named_at, column in named[:1]:
        for n, row in enumerate(rows[named_at + 1 :], named_at + 1):
            if len(row) > column and not is_missing(row[column]):
                return DataError(f"{grid.place(n)}: {row[column]!r} is not a date. Write it as YYYY-MM-DD.")
        return DataError(f"{grid.name} has column names but no dated rows. Export or download it again.")
    return NotATableError(f"{grid.name} has no column of dates. Give a table with one, headed Date.")


def _two_levels(rows: list[list[str]], date_column: int) -> tuple[list[str], list[str]] | None:
    """A row of fields beside a row of assets, either way up. A merged cell spans the blanks after it."""

    def spread(row: list[str]) -> list[str]:
        result, latest = [], ""
        for column, cell in enumerate(row):
            latest = "" if column == date_column else cell or latest
            result.append(latest)
        return result

    def known_share(row: list[str]) -> float:
        cells = [cell for cell in spread(row) if cell]
        return sum(field_of(cell) is not None for cell in cells) / len(cells)

    if len(rows) < 2:
        return None
    at = max(range(len(rows)), key=lambda n: (known_share(rows[n]), len(set(rows[n]))))
    fields = rows[at]
    if known_share(fields) <= 0.5 or any(normal_heading(cell) in ASSET_HEADINGS for cell in fields[1:]):
        return None
    for names in (rows[n] for n in (at + 1, at - 1, at - 2) if 0 <= n < len(rows)):
        labelled = normal_heading(names[date_column]).rstrip("s") in ASSET_HEADINGS
        used = [c for c in range(len(names)) if c != date_column and (names[c] or fields[c])]
        if not labelled and all(_is_remark(names[c]) for c in used):
            continue
        assets, kinds = spread(names), spread(fields)
        repeated = len({kinds[c] for c in used}) < len(used)
        one_asset = len({names[c] for c in used}) == 1 and (len(used) > 1 or not is_date_heading(fields[0]))
        if labelled or repeated or one_asset:
            return [assets[c] if c in used else "" for c in range(len(names))], kinds
    return None


def _is_remark(cell: str) -> bool:
    """A blank, a unit such as USD, or a field spelt out, where a ticker was looked for."""
    if cell.isalpha() and cell.isupper() and not (len(cell) == 3 and looks_like_number(f"1 {cell}")):
        return False
    return (
        is_missing(cell)
        or field_of(cell) is not None
        or (not cell[0].isdigit() and looks_like_number(f"1 {cell}"))
    )
