"""What was read from a source, and what looks wrong in it."""

import os
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from indextrack.core.errors import DataError
from indextrack.core.files import write_csv
from indextrack.core.markets.frequency import frequency_name
from indextrack.core.text import listing
from indextrack.feeds.checks.coverage import check_coverage, coverage_of
from indextrack.feeds.dataset import Dataset, read_dataset
from indextrack.feeds.findings import Findings
from indextrack.feeds.prices.periods import frequency_of
from indextrack.feeds.read_options import Day, ReadOptions
from indextrack.feeds.sources.resolve import Location


class Inspection:
    """The result of `inspect`.

    Attributes:
        prices: dates × series: the index first if there is one, then the assets.
    """

    def __init__(self, data: Dataset, findings: Findings) -> None:
        self._data, self._findings = data, list(findings)
        self.prices: pd.DataFrame = data.prices
        if data.index is not None:
            self.prices = pd.concat([data.index.to_frame(), data.prices], axis=1, sort=True).rename_axis(
                "date"
            )

    def to_dict(self) -> dict[str, Any]:
        """Everything, ready for JSON. A finding with the severity `error` is one that `load` refuses."""
        data, dates = self._data, self.prices.index
        per_year = frequency_of(dates)
        layout = _distinct(table.layout for table in data.tables)
        coverage = coverage_of(self.prices)
        return {
            "source": data.source.name,
            "layout": f"folder ({layout})" if data.source.is_folder else layout,
            "encoding": _distinct(table.encoding for table in data.tables),
            "dates": {"first": f"{dates[0]:%Y-%m-%d}", "last": f"{dates[-1]:%Y-%m-%d}", "count": len(dates)},
            "frequency": frequency_name(per_year) if per_year else "irregular",
            "price_column": _distinct(table.price_column for table in data.tables),
            "index": None if data.index is None else str(data.index.name),
            "assets": data.prices.shape[1],
            "coverage": {name: asdict(quoted) for name, quoted in coverage.items()},
            "findings": [
                {
                    "kind": finding.kind,
                    "severity": "error" if finding.fatal else "warning",
                    "message": finding.message,
                    "count": max(finding.count, 1),
                    "examples": list(finding.examples),
                }
                for finding in self._findings
            ],
        }

    def lines(self) -> list[str]:
        """A short summary in plain text."""
        about = self.to_dict()
        dates = about["dates"]
        assets = {name: quoted for name, quoted in about["coverage"].items() if name != about["index"]}
        facts = {
            "Source": about["source"],
            "Layout": ", ".join(filter(None, (about["layout"], about["encoding"]))),
            "Dates": f"{dates['count']:,} {about['frequency']}, {dates['first']} to {dates['last']}",
            "Price column": about["price_column"],
            "Index": about["index"] or "none chosen: give --index",
            "Assets": _counted(list(assets)) or "none",
            "Late starts": _counted([f"{n} {c['first']}" for n, c in assets.items() if c["late_start"]], 3),
            "Early ends": _counted([f"{n} {c['last']}" for n, c in assets.items() if c["early_end"]], 3),
        }
        findings = [f"{item['severity'].capitalize()}: {item['message']}" for item in about["findings"]]
        summary = [f"{label + ':':14}{fact}" for label, fact in facts.items() if fact]
        return [*summary, *(findings or ["Nothing looks wrong."])]

    def export(self, path: str | os.PathLike[str]) -> Path:
        """Write `prices` as a wide CSV file, with every digit."""
        days = self.prices.index.strftime("%Y-%m-%d")
        rows = ([day, *row.tolist()] for day, row in zip(days, self.prices.to_numpy(), strict=True))
        try:
            return write_csv(Path(path), ["date", *self.prices.columns], rows)
        except (OSError, ValueError) as error:
            raise DataError(f"{path} cannot be written ({error}). Choose another file.") from None


def inspect(
    source: Location,
    *,
    index: Location | None = None,
    start: Day = None,
    end: Day = None,
    frequency: str | None = None,
    price_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    returns: bool = False,
    offline: bool = False,
    session: Any = None,
    refresh: bool = False,
) -> Inspection:
    """Read `source` as `load` would, with the same options, and report on it. It needs no index."""
    options = ReadOptions.checked(
        start=start,
        end=end,
        frequency=frequency,
        price_column=price_column,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        returns=returns,
        offline=offline,
        session=session,
        refresh=refresh,
    )
    findings = Findings()
    data = read_dataset(source, index, options, findings, needs_index=False)
    prices = data.prices
    if data.index is not None:
        unused = prices.index.difference(data.index.index)
        headline = f"Dates with no value of {data.index.name}, which a backtest leaves out"
        findings.add("left-out", headline, unused.strftime("%Y-%m-%d"))
        prices = prices.drop(unused)
    check_coverage(prices, findings)
    return Inspection(data, findings)


def _distinct(values: Iterable[str | None]) -> str | None:
    return ", ".join(dict.fromkeys(filter(None, values))) or None


def _counted(names: list[str], most: int = 6) -> str:
    return f"{len(names):,} ({listing(names, most)})" if names else ""
