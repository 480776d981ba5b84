"""--fund: a holdings file, or a folder of them, found and put in order."""

import os
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from indextrack.core.errors import DataError, SettingsError
from indextrack.feeds.findings import Findings
from indextrack.feeds.parsing.content import is_folder, table_files
from indextrack.feeds.parsing.formats import open_grid
from indextrack.feeds.parsing.grid import cell_text
from indextrack.feeds.parsing.vocabulary import normal_heading
from indextrack.feeds.read_options import ReadOptions
from indextrack.feeds.tables.column_names import TICKERS, VALUES, WEIGHTS
from indextrack.feeds.tables.exchanges import UNITED_STATES
from indextrack.feeds.tables.funds.holdings import Holdings, read_holdings
from indextrack.feeds.tables.records import TITLE_ROWS, grid_of


@dataclass(frozen=True)
class Fund:
    """`holdings` run from the earliest date to the latest. `downloaded` if the prices are of its tickers."""

    holdings: list[Holdings]
    downloaded: bool = False

    def index(self, findings: Findings) -> str | None:
        """What to track when no --index is given: for a download, the fund itself."""
        if not self.downloaded:
            return None
        latest = self.holdings[-1]
        # Elsewhere a fund has several listings and currencies, and its bare ticker is another's on Yahoo.
        at_home = [exchange in (None, UNITED_STATES) for exchange in latest.exchanges]
        if latest.fund_ticker is None or np.average(at_home, weights=latest.weights) < 0.5:
            raise DataError(
                f"{latest.name} does not say under which symbol Yahoo lists the fund, so there is no index. "
                "Give the fund or its index, as in --index yahoo:IVV or --index yahoo:^GSPC."
            )
        findings.note(
            "index",
            f"The index is the fund {latest.fund_ticker} itself: its price with dividends, after its fee",
            "To track another, give --index.",
        )
        return f"yahoo:{latest.fund_ticker}"


def find_fund(fund: Any, source: object, options: ReadOptions, findings: Findings) -> Fund | None:
    """The fund that `fund` gives, or else the one whose file `source` names as `yahoo:@FILE`."""
    options = options.as_hints()
    scheme, _, rest = source.partition(":") if isinstance(source, str) else ("", "", "")
    listed = rest.strip()[1:] if scheme.lower() == "yahoo" and rest.strip().startswith("@") else None
    downloaded = listed is not None and is_fund_file(listed, options)
    if fund is None and not downloaded:
        return None
    return Fund(read_fund(listed if fund is None else fund, options, findings), downloaded)


def is_fund_file(path: str, options: ReadOptions) -> bool:
    """Whether `path` is holdings, and not a plain list of tickers."""
    return is_folder(path) or has_tickers_beside(path, (*WEIGHTS, *VALUES), options)


def has_tickers_beside(path: str, headings: Collection[str], options: ReadOptions) -> bool:
    """Whether the file is a table with a column of tickers and one of `headings`."""
    try:
        rows = open_grid(path, options, Findings()).head(TITLE_ROWS * 2)
    except DataError:
        return False
    named = ({normal_heading(cell_text(cell)) for cell in row} for row in rows)
    return any(columns.intersection(TICKERS) and columns.intersection(headings) for columns in named)


def read_fund(source: Any, options: ReadOptions, findings: Findings) -> list[Holdings]:
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise SettingsError(
            f"--fund is {source!r:.60}: give a holdings file, a folder of them or a DataFrame."
        )
    files: list[Any] = [source]
    if not isinstance(source, pd.DataFrame) and is_folder(source):
        files = _files_in(Path(source).expanduser(), findings)
    found = [h for file in files for h in read_holdings(grid_of(file, options, findings), options, findings)]
    if len(found) > 1 and (undated := [holdings.name for holdings in found if holdings.day is None]):
        raise DataError(f"{undated[0]} has no date. Put one in its name, as in holdings-2024-01-31.csv.")
    found.sort(key=lambda holdings: holdings.day or date.max)
    for one, other in pairwise(found):
        if one.day == other.day and list(one.stocks) != list(other.stocks):
            raise DataError(
                f"{one.name} and {other.name} are both of {one.day}, but differ. Keep one of them."
            )
    return list({holdings.day: holdings for holdings in found}.values())


def _files_in(folder: Path, findings: Findings) -> list[Path]:
    files, skipped = table_files(folder)
    if not files:
        raise DataError(f"The folder {folder.name} has no holdings files. Give the folder that holds them.")
    findings.add("left-out", "Left out what is not a holdings file in the folder", skipped)
    return files
