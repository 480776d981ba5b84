"""A result's folder: its JSON, its CSV files and its tearsheet."""

import os
from pathlib import Path

from indextrack.core.files import write_atomically
from indextrack.reports.files.encoding import to_json, write_table
from indextrack.reports.files.summary import summary
from indextrack.strategies.result import Result

TEARSHEET = "tearsheet.html"


def write_result(result: Result, folder: str | os.PathLike[str], *, report: bool = True) -> Path:
    """Write `summary.json`, `values.csv`, `trades.csv`, `weights.csv` and `tearsheet.html`; return `folder`.

    With `report=False` there is no tearsheet, and one from an earlier run is removed.
    """
    page = None
    if report:
        from indextrack.reports.tearsheet import render_tearsheet

        page = render_tearsheet(result)
    return write_rendered(result, Path(folder), page)


def write_rendered(result: Result, folder: Path, tearsheet: str | None) -> Path:
    """`write_result` for a tearsheet that is already rendered."""
    document = to_json(summary(result))
    tables = {
        "values.csv": result.values[["portfolio", "index"]].rename_axis("date").reset_index(),
        "trades.csv": result.trades[["date", "asset", "shares", "price", "fee"]],
        "weights.csv": result.weights,
    }
    # These two go first and come back last: if a write fails, no old figure stands beside new ones.
    for name in (TEARSHEET, "summary.json"):
        (folder / name).unlink(missing_ok=True)
    for name, table in tables.items():
        write_table(folder / name, table)
    write_atomically(folder / "summary.json", document + "\n")
    if tearsheet is not None:
        write_atomically(folder / TEARSHEET, tearsheet)
    return folder
