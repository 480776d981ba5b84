"""One sheet of an Excel or OpenDocument workbook as a `Grid`."""

import re
import zipfile
from collections.abc import Generator
from pathlib import Path
from typing import Any

from indextrack.core.errors import DataError, SettingsError
from indextrack.core.text import listing
from indextrack.feeds.parsing import size_limits
from indextrack.feeds.parsing.content import opened
from indextrack.feeds.parsing.dates import looks_like_date
from indextrack.feeds.parsing.grid import Grid, Row, as_cell, cell_text
from indextrack.feeds.read_options import ReadOptions


def workbook_grid(path: Path, options: ReadOptions) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    with opened(path, unpack=False) as stream:
        if zipfile.is_zipfile(stream):
            with zipfile.ZipFile(stream) as archive:
                _check_size(path, archive)
        stream.seek(0)
        try:
            cells = _chosen_sheet(path.name, CalamineWorkbook.from_filelike(stream), options)
        except CalamineError as error:
            raise DataError(f"{path.name} cannot be read as a workbook ({error}). Save it as CSV.") from None

    def rows() -> Generator[Row]:
        for row in cells:
            yield [value if type(value) is float else as_cell(value) for value in row]

    return Grid(name=path.name, rows=rows)


def _check_size(path: Path, archive: zipfile.ZipFile) -> None:
    size = sum(member.file_size for member in archive.infolist())
    size_limits.check_limit(path.name, size, size_limits.MAX_WORKBOOK_BYTES, "bytes in a workbook")
    size_limits.check_unpacked(path.name, size, path.stat().st_size)
    # A sheet is held as a full rectangle, so one stray cell far away costs as much as a full sheet.
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            with archive.open(name) as sheet:
                corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            if corner:
                columns = sum((letter - 64) * 26**n for n, letter in enumerate(reversed(corner[1])))
                cells = columns * int(corner[2])
                size_limits.check_limit(path.name, cells, size_limits.MAX_WORKBOOK_CELLS, "cells in a sheet")


def _chosen_sheet(name: str, book: Any, options: ReadOptions) -> list[Row]:
    def cells(sheet: str) -> list[Row]:
        return book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)

    names = book.sheet_names
    if options.sheet is not None:
        wanted = str(options.sheet).strip().casefold()
        numbered = {str(number): sheet for number, sheet in enumerate(names, 1)}
        if sheet := (numbered | {sheet.strip().casefold(): sheet for sheet in names}).get(wanted):
            return cells(sheet)
        if not options.hints_only:
            raise SettingsError(
                f"{name} has no sheet {options.sheet!r}. Give --sheet one of {listing(names)}."
            )
    filled = {sheet: rows for sheet in names if (rows := cells(sheet))}
    if not filled:
        raise DataError(f"{name} is empty. Export or download it again.")
    tables = [sheet for sheet, rows in filled.items() if _has_dated_rows(rows)] or list(filled)
    if len(tables) > 1:
        raise DataError(f"{name} has several sheets of data: {listing(tables)}. Choose one with --sheet.")
    return filled[tables[0]]


def _has_dated_rows(rows: list[Row]) -> bool:
    return sum(any(looks_like_date(cell_text(as_cell(v))) for v in row[:20]) for row in rows[:100]) > 2
