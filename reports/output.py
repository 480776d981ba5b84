"""A result as JSON and CSV files. The names of files, columns and keys are a public promise."""

import dataclasses
import json
import math
import os
import platform
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from indextrack.core.files import write_atomically, write_csv
from indextrack.core.metrics import Metrics
from indextrack.strategies.result import Decision, Result

FORMAT_VERSION = 1
PAPER_METRICS = ("correlation", "mad", "rmse", "std", "beta")
TEARSHEET = "tearsheet.html"

_PACKAGES = ("indextrack", "backtrader", "highspy", "numba", "numpy", "pandas", "pyomo", "quantstats")


def summary(result: Result) -> dict[str, Any]:
    """What `summary.json` holds, in plain types. An undefined figure is None."""
    return plain(
        {
            "format_version": FORMAT_VERSION,
            "label": result.label,
            "index": result.index_name,
            "start": result.values.index[0],
            "end": result.values.index[-1],
            "bars_per_year": result.bars_per_year,
            "years": result.years,
            "tracking_error": result.tracking_error,
            "tracking_difference": result.tracking_difference,
            "worst_gap": result.worst_gap,
            "starting_value": result.starting_value,
            "final_value": result.final_value,
            "total_return": result.total_return,
            "index_return": result.index_return,
            "annual_return": result.annual_return,
            "index_annual_return": result.index_annual_return,
            "costs": result.costs,
            "turnover": result.turnover,
            "annual_turnover": result.annual_turnover,
            "trades": result.trade_count,
            **{name: getattr(result.metrics, name) for name in PAPER_METRICS},
            "in_sample": first_fit(result),
            "out_of_sample": result.metrics,
            "final_holdings": final_holdings(result),
            "decisions": [_decision(decision) for decision in result.decisions],
            "settings": result.settings,
            "warnings": result.warnings,
            "versions": versions(),
            "source": result.source,
            "data_hash": result.data_hash,
        }
    )


def first_fit(result: Result) -> Metrics | None:
    """The in-sample figures of the first formation."""
    return next((decision.in_sample for decision in result.decisions if decision.in_sample), None)


def final_holdings(result: Result) -> dict[str, float]:
    """Asset → its share of the value at the last close, largest first. The rest is cash."""
    last = result.holdings.iloc[-1]
    return last[last > 0].sort_values(ascending=False, kind="stable").to_dict()


@cache
def versions() -> Mapping[str, str | None]:
    """The versions of everything that can change a figure. None for what is not installed."""
    found: dict[str, str | None] = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = None
    return found


def to_json(document: object) -> str:
    """Strict JSON: NaN and infinity become null, dates ISO text, dataclasses objects."""
    return json.dumps(plain(document), indent=2, allow_nan=False)


def plain(value: Any) -> Any:
    """`value` in the types that JSON has. What has no such form becomes its text."""
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    elif isinstance(value, np.generic):
        value = value.item()
    if value is None or value is pd.NaT or value is pd.NA:
        return None
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str | int):
        return value
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    if isinstance(value, date):
        return value.isoformat()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping | pd.Series):
        return {str(plain(key)): plain(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        value = sorted(value, key=str)
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [plain(item) for item in value]
    return str(value)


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


def write_table(path: Path, table: pd.DataFrame) -> Path:
    """Write `table` without its index, with ISO dates and empty cells for what is missing."""
    rows: Iterable[list[Any]] = map(plain, table.itertuples(index=False, name=None))
    return write_csv(path, list(table.columns), rows)


def _decision(decision: Decision) -> dict[str, object]:
    quality = ("objective", "status", "bound", "psi", "psi_proved")
    return {
        "date": decision.date,
        "reason": decision.reason,
        "weights": decision.weights,
        **{name: getattr(decision.portfolio, name, None) for name in quality},
        "in_sample": decision.in_sample,
    }
