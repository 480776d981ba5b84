"""From a grid of settings to the cells that are to be run."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date

from indextrack.core.errors import DataError, MandateError, SettingsError
from indextrack.feeds.market import Market
from indextrack.options.settings import Settings
from indextrack.options.table import DATA, READING
from indextrack.strategies.backtest import Run, first_bar
from indextrack.studies.sweeps.cells import Cell, Row, code_version, failure


def plan_cells(
    load: Callable[[Settings], Market], grid: Sequence[Settings], axes: Sequence[str]
) -> tuple[list[Cell | Row], dict[str, Market]]:
    """A cell for each point, or a failed row where its options clash; and the markets by fingerprint."""
    runs = [_run_or_error(settings) for settings in grid]
    _refuse_useless_values(grid, runs, axes)
    loaded: dict[str, Market] = {}
    cells: list[Cell | Row] = []
    for settings, run in zip(grid, runs, strict=True):
        data = repr(settings.section(DATA, READING))
        if data not in loaded:
            loaded[data] = load(settings)
        cells.append(
            Cell(loaded[data].fingerprint, run, code_version()) if isinstance(run, Run) else failure(run)
        )
    markets = {market.fingerprint: market for market in loaded.values()}
    return _starting_together(cells, markets) if "window" in axes else cells, markets


def _run_or_error(settings: Settings) -> Run | Exception:
    try:
        return settings.run()
    except (MandateError, SettingsError) as error:
        return error


def _refuse_useless_values(
    grid: Sequence[Settings], runs: Sequence[Run | Exception], axes: Sequence[str]
) -> None:
    """A value that works in no combination is a mistake in the command, not a failed cell."""
    working = [settings for settings, run in zip(grid, runs, strict=True) if isinstance(run, Run)]
    for settings, run in zip(grid, runs, strict=True):
        if isinstance(run, Exception):
            useless = any(all(other[axis] != settings[axis] for other in working) for axis in axes)
            if not working or (useless and isinstance(run, SettingsError)):
                raise run


def _starting_together(cells: list[Cell | Row], markets: Mapping[str, Market]) -> list[Cell | Row]:
    """Otherwise a window's figures would differ by the period that they cover as much as by the window."""
    latest: dict[tuple[str, date], date] = {}
    for cell in cells:
        if isinstance(cell, Cell):
            market, policy = markets[cell.market], cell.run.policy
            with suppress(DataError):  # such a cell fails by itself, with this message
                day = market.history.dates[first_bar(market, policy)].item()
                latest[cell.market, policy.first_day] = max(
                    day, latest.get((cell.market, policy.first_day), day)
                )

    def moved(cell: Cell) -> Cell:
        policy = cell.run.policy
        day = latest.get((cell.market, policy.first_day), policy.form_on)
        return replace(cell, run=replace(cell.run, policy=replace(policy, form_on=day)))

    return [moved(cell) if isinstance(cell, Cell) else cell for cell in cells]
