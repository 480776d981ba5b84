"""From lists of options to a table with a row for each combination."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from indextrack.core.errors import IndextrackError, SettingsError
from indextrack.core.parallel import run_in_processes
from indextrack.core.progress import report_progress
from indextrack.feeds.market import Market
from indextrack.options.settings import Settings, expand, find_option
from indextrack.options.table import DATA, OPTIONS, PORTFOLIO, READING, TRADING, names_in
from indextrack.reports.sweep_folder import write_sweep
from indextrack.strategies.decisions.formation import Solves
from indextrack.studies.sweeps.cells import COLUMNS, Cell, Row, Workshop, failure, run_cells
from indextrack.studies.sweeps.cluster import run_on_cluster
from indextrack.studies.sweeps.planning import plan_cells
from indextrack.studies.sweeps.store import CellStore


@dataclass(frozen=True)
class Swept:
    table: pd.DataFrame
    axes: list[str]
    reused: int
    warnings: tuple[str, ...]


def sweep(
    market: Market,
    *,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Backtest every combination of the command's portfolio and trading options, as in `k=[5, 10]`.

    With `out`, the CSV file and the page go there, and finished cells are kept for the next call.
    """
    if misplaced := [name for name in options if find_option(name).section not in (PORTFOLIO, TRADING)]:
        raise SettingsError(f"sweep takes no {misplaced[0]}: only portfolio and trading options.")
    return run_sweep(lambda _: market, options, None if out is None else Path(out), jobs, scheduler).table


def run_sweep(
    load: Callable[[Settings], Market],
    given: Mapping[str, Any],
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    report: bool = True,
) -> Swept:
    axes, grid = expand(given, names_in(DATA, READING, PORTFOLIO, TRADING))
    cells, markets = plan_cells(load, grid, axes)
    warnings = [warning for market in markets.values() for warning in market.warnings]
    if "window" in axes:
        warnings.append(
            "Every window forms at the longest one's first bar, so that all cover the same dates."
        )
    wanted = {cell.key: cell for cell in cells if isinstance(cell, Cell)}
    store = CellStore(out and out / "cells")
    rows = {key: row for key, cell in wanted.items() if (row := store.find(cell))}
    reused = sum(isinstance(cell, Cell) and cell.key in rows for cell in cells)
    rows |= _compute(
        [cell for key, cell in wanted.items() if key not in rows], markets, store, jobs, scheduler
    )

    outcomes = [rows[cell.key] if isinstance(cell, Cell) else cell for cell in cells]
    if all(row["status"] == "failed" for row in outcomes):
        raise IndextrackError(f"Every cell failed. The first: {outcomes[0]['error']}")
    warnings += [warning for row in outcomes for warning in row.get("warnings", ())]
    if len({(row["start"], row["end"]) for row in outcomes if row["status"] == "ok"}) > 1:
        warnings.append("The cells do not all cover the same dates: see the columns start and end.")
    headers = [OPTIONS[name].flag[2:] if name in COLUMNS else name for name in axes]
    coordinates = pd.DataFrame([[settings[name] for name in axes] for settings in grid], columns=headers)
    table = coordinates.join(pd.DataFrame(outcomes, columns=COLUMNS).astype({"trades": "Int64"}))
    swept = Swept(table, headers, reused, tuple(dict.fromkeys(warnings)))
    if out is not None:
        sample = next(cell for cell in cells if isinstance(cell, Cell))
        market = markets[sample.market]
        described = sample.run.describe(market.index_name, market.bars_per_year) | grid[0].data_options()
        fixed = {name: value for name, value in described.items() if name not in axes}
        write_sweep(
            table,
            out,
            axes=headers,
            settings=fixed,
            warnings=swept.warnings,
            source=market.source,
            report=report,
        )
    return swept


def _compute(
    cells: Sequence[Cell],
    markets: Mapping[str, Market],
    store: CellStore,
    jobs: int | None,
    scheduler: str | None,
) -> dict[str, Row]:
    # Cells that differ only in costs need the same solves, so one worker takes them together.
    families: dict[tuple[str, str], list[Cell]] = {}
    for cell in cells:
        families.setdefault((cell.market, repr(cell.run.policy)), []).append(cell)
    # The largest portfolios take longest; starting with them keeps the workers evenly busy to the end.
    tasks = sorted(families.values(), key=lambda family: -family[0].run.policy.mandate.k)
    if not tasks:
        return {}
    workshop = Workshop(markets, Solves())
    finished = (
        run_on_cluster(run_cells, tasks, address=scheduler, shared=workshop)
        if scheduler
        else run_in_processes(run_cells, tasks, jobs=jobs, shared=(workshop,))
    )
    rows: dict[str, Row] = {}
    report_progress("Sweeping", 0, len(cells))
    for position, outcome in finished:
        family = tasks[position]
        results = [failure(outcome)] * len(family) if isinstance(outcome, Exception) else outcome
        for cell, row in zip(family, results, strict=True):
            store.keep(cell, row)
            rows[cell.key] = row
        report_progress("Sweeping", len(rows), len(cells))
    return rows
