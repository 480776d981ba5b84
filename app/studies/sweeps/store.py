"""Finished cells on disk, so that an interrupted sweep resumes."""

import json
from pathlib import Path

from indextrack.core.files import write_atomically
from indextrack.studies.sweeps.cells import Cell, Row

FORMAT_VERSION = 1


class CellStore:
    """A file for each finished cell, named by its key. With no folder, nothing is kept."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    def find(self, cell: Cell) -> Row | None:
        """The cell's row, or None if it has to be computed: a damaged file is only a lost shortcut."""
        if self._folder is None or cell.own:
            return None
        try:
            stored = json.loads((self._folder / f"{cell.key}.json").read_bytes())
            return stored["row"] if stored["format_version"] == FORMAT_VERSION else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def keep(self, cell: Cell, row: Row) -> None:
        """Failures are not kept: the next run tries them again."""
        if self._folder is not None and not cell.own and row["status"] == "ok":
            document = json.dumps({"format_version": FORMAT_VERSION, "row": row})
            write_atomically(self._folder / f"{cell.key}.json", document)
