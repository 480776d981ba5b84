"""The steps from frames to a market, which are the same wherever the frames come from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from indextrack.core.arrays import read_only
from indextrack.core.errors import DataError
from indextrack.core.markets import frequency
from indextrack.core.markets.history import History
from indextrack.core.text import listing
from indextrack.core.validation import check_count
from indextrack.feeds.checks.dividend_basis import basis_by_name, check_dividends
from indextrack.feeds.checks.frames import checked_frame, shared_calendar
from indextrack.feeds.checks.index_names import is_fund, not_for_sale
from indextrack.feeds.checks.market_checks import check_assets, check_universe
from indextrack.feeds.checks.suspect_prices import check_calendar, check_prices, check_timing
from indextrack.feeds.findings import Findings
from indextrack.feeds.prices.quotes import Dividends
from indextrack.feeds.read_options import ReadOptions
from indextrack.feeds.tables.caps_and_groups import read_caps, read_groups
from indextrack.feeds.tables.members import SURVIVORSHIP, read_membership

# The kinds of finding that `vetted` makes from the frames alone.
_FOUND_AGAIN = ("spikes", "splits", "jumps", "stale", "calendar", "funds")


@dataclass(frozen=True, eq=False, kw_only=True)
class Provenance:
    """What a source knows beside its prices. `History` explains the frames, which are shaped as those.

    Attributes:
        dividends: None until they have been checked against the index's.
        complete: the assets are all that the index ever held, so nothing is said of survivors.
        passing: the warnings that hold only as long as the market stays as it is.
        kinds: warning → the kind of its finding.
    """

    dividends: Dividends | None = None
    stale: pd.DataFrame | None = None
    plain_factors: pd.DataFrame | None = None
    stated_bars_per_year: int | None = None
    measured_bars_per_year: int | None = None
    complete: bool = False
    passing: tuple[str, ...] = ()
    kinds: Mapping[str, str] = field(default_factory=dict)


def read_tables(
    prices: pd.DataFrame,
    options: ReadOptions,
    findings: Findings,
    aliases: Mapping[str, str] | None = None,
    **given: Any,
) -> dict[str, Any]:
    """`membership`, `caps` and `groups`, from any of the forms that they are given in."""
    assets, hints = list(prices.columns), options.as_hints()
    readers = {
        "caps": lambda caps: read_caps(caps, assets, hints, findings, aliases),
        "groups": lambda groups: read_groups(groups, assets, hints, findings, aliases),
        "membership": lambda members: read_membership(members, prices, hints, findings, aliases),
    }
    empty = {
        name for name, table in given.items() if table is None or (isinstance(table, Mapping) and not table)
    }
    tables = {name: None if name in empty else read(given[name]) for name, read in readers.items()}
    findings.refuse_fatal()
    return tables


def assemble(
    prices: pd.DataFrame,
    index: pd.Series,
    provenance: Provenance,
    findings: Findings,
    *,
    warnings: Iterable[str] = (),
    **fields: Any,
) -> dict[str, Any]:
    """A market's fields, by the last steps of every road. `findings` holds those on the quotes."""
    if prices.shape[1] == 0:
        raise DataError(f"There are no assets beside the index {index.name}. Give the stocks' prices too.")
    if provenance.stated_bars_per_year is not None:
        check_count(provenance.stated_bars_per_year, "--bars-per-year", 1, 366)
    if isinstance(fields.get("caps"), pd.DataFrame):
        fields["caps"] = checked_frame(fields["caps"], "market cap")
    calendar, own = shared_calendar(prices, index, findings), Findings()
    fields |= {"prices": prices.loc[calendar], "index": index.loc[calendar]}
    history = history_of(fields, provenance)
    check_assets(fields["prices"], fields["index"], own)
    if not provenance.complete:
        check_universe(history, str(index.name), own)
        if fields.get("membership") is None:
            advice = f"{SURVIVORSHIP}. Give --membership or --fund to rule it out."
            own.note("survivorship", "Every asset is taken as a member throughout", advice)
    passing = tuple(f.message for f in (*(f for f in findings if f.kind in _FOUND_AGAIN), *own))
    per_year = history.yearly_bars(len(history))
    measured = None if provenance.stated_bars_per_year else per_year
    kinds = {finding.message: finding.kind for finding in (*findings, *own)}
    return fields | {
        "bars_per_year": per_year,
        "warnings": tuple(dict.fromkeys((*warnings, *kinds))),
        "_provenance": replace(
            provenance, passing=passing, kinds={**provenance.kinds, **kinds}, measured_bars_per_year=measured
        ),
        "_checked": True,
    }


def vetted(
    prices: pd.DataFrame, index: pd.Series | str, provenance: Provenance, findings: Findings
) -> tuple[pd.DataFrame, pd.Series, Provenance]:
    """For frames that come as they are: the checks that `load` makes while it reads."""
    if not isinstance(prices, pd.DataFrame) or not isinstance(index, pd.Series | str):
        raise DataError("Give the prices as a DataFrame, and the index as a Series or a column's name.")
    prices, separate = checked_frame(prices), not isinstance(index, str)
    if isinstance(index, str):
        if index not in prices.columns:
            raise DataError(f"There is no column {index!r}. The columns are {listing(prices.columns)}.")
        index = prices[index]
    name = "index" if index.name is None else str(index.name)
    levels = checked_frame(index.to_frame(name))[name].dropna()
    prices = prices.drop(
        columns=list(not_for_sale(list(prices.columns), name, findings, separate=separate)), errors="ignore"
    )
    if provenance.dividends is None:
        provenance = replace(provenance, dividends=Dividends.UNKNOWN)
        if separate or not is_fund(name):
            check_dividends(
                [("", Dividends.UNKNOWN)], name, basis_by_name(name) or Dividends.UNKNOWN, findings
            )
    for quotes in (prices, levels.to_frame()):
        check_prices(quotes, findings)
    check_timing(prices, levels, findings, fatal=False)
    check_calendar(prices.index[prices.notna().any(axis=1)].intersection(levels.index), findings)
    return prices, levels, provenance


def history_of(fields: Mapping[str, Any], provenance: Provenance) -> History:
    prices, stated = fields["prices"], provenance.stated_bars_per_year
    dates = read_only(prices.index.to_numpy("datetime64[D]"))

    def aligned(frame: pd.DataFrame | None, missing: Any) -> Any:
        return (
            None
            if frame is None
            else frame.reindex(prices.index, columns=prices.columns, fill_value=missing).to_numpy()
        )

    return History(
        columns={name: column for column, name in enumerate(prices.columns)},
        dates=dates,
        quotes=read_only(prices.to_numpy(dtype=float).view()),
        index=read_only(fields["index"].to_numpy(dtype=float).view()),
        bars_per_year=frequency.nominal(stated) if stated else frequency.bars_per_year(dates),
        membership=fields.get("membership"),
        caps=fields.get("caps"),
        groups=fields.get("groups"),
        stated_bars_per_year=stated,
        stale=aligned(provenance.stale, False),
        dividends=(provenance.dividends or Dividends.UNKNOWN).value,
        plain_factors=aligned(provenance.plain_factors, np.nan),
    )
