"""The files of one portfolio and of a frontier: a JSON document, and its table and its page."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from indextrack.core.files import write_atomically, write_csv
from indextrack.reports.files.encoding import plain, to_json
from indextrack.reports.pages.frontier import render_frontier
from indextrack.reports.pages.portfolio import render_portfolio

Document = Mapping[str, Any]


def write_portfolio(document: Document, folder: Path, report: bool) -> Path:
    document = plain(document)
    rows = document["purchase"]["holdings"]
    return _write("portfolio", document, rows, render_portfolio if report else None, folder)


def write_frontier(document: Document, folder: Path, report: bool) -> Path:
    document = plain(document)
    rows = [{name: value for name, value in row.items() if name != "weights"} for row in document["frontier"]]
    return _write("frontier", document, rows, render_frontier if report else None, folder)


def _write(
    name: str, document: Document, rows: list[Any], render: Callable[[Document], str] | None, folder: Path
) -> Path:
    page = render(document) if render else None
    # These two go first and come back last: if a write fails, no old figure stands beside new ones.
    for suffix in ("html", "json"):
        (folder / f"{name}.{suffix}").unlink(missing_ok=True)
    write_csv(folder / f"{name}.csv", list(rows[0]), [row.values() for row in rows])
    write_atomically(folder / f"{name}.json", to_json(document))
    if page is not None:
        write_atomically(folder / f"{name}.html", page)
    return folder
