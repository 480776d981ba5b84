"""A result's folder: its JSON, its CSV files and its tearsheet."""

import os
from pathlib import Path

from indextrack.core.files import write_atomically
from indextrack.reports.files.encoding import to_json, write_table
from indextrack.reports.files.summary import summary
from indextrack.strategies.result import Result

TEARSHEET = "tearsheet.html"
_TAX_FILES = ("gains.csv", "tax.csv")


def write_result(result: Result, folder: str | os.PathLike[str], *, report: bool = True) -> Path:
    """Write `summary.json`, `values.csv`, `trades.csv`, `weights.csv` and `tearsheet.html`; return `folder`.

    A taxed result adds `gains.csv` and `tax.csv`.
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
    if result.tax is not None:
        tables |= {"gains.csv": result.tax.gains, "tax.csv": result.tax.by_year}
    taxed = (folder / "summary.json").is_file() and b'"realised_gains"' in (
        folder / "summary.json"
    ).read_bytes()
    # These go first, so that no old figure stands beside new ones, even if a write fails. Where the earlier
    # run was not taxed, a gains.csv is the user's own.
    for name in (*(_TAX_FILES if taxed else ()), TEARSHEET, "summary.json"):
        (folder / name).unlink(missing_ok=True)
    for name, table in tables.items():
        write_table(folder / name, table)
    write_atomically(folder / "summary.json", document + "\n")
    if tearsheet is not None:
        write_atomically(folder / TEARSHEET, tearsheet)
    return folder
