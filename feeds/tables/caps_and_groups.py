"""--caps and --groups: what is known of each asset beside its price."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from indextrack.core.errors import DataError, SettingsError
from indextrack.feeds.findings import Findings
from indextrack.feeds.parsing.dates import looks_like_date
from indextrack.feeds.parsing.numbers import is_missing
from indextrack.feeds.parsing.vocabulary import ASSET_HEADINGS, DATE_HEADINGS, clean_name, headings
from indextrack.feeds.prices.reader import read_price_table
from indextrack.feeds.read_options import ReadOptions
from indextrack.feeds.tables.asset_names import asset_column, respell
from indextrack.feeds.tables.records import Records, grid_of, records_of

_CAPS = headings(
    "market cap, marketcap, cap, caps, market caps, mcap, mkt cap, mktcap, market capitalization,"
    "market capitalisation, market value, weight"
)
_GROUPS = headings("group, sector, gics sector, icb industry, industry, category")
_Value = TypeVar("_Value")


def read_caps(
    source: Any, assets: list[str], options: ReadOptions, findings: Findings
) -> pd.Series | pd.DataFrame:
    """Asset → cap, or dates × assets from a wide or a long table."""
    records = _records(source, "--caps", _CAPS, options, findings)
    first = records.columns[0]
    dated = records.find(*DATE_HEADINGS[:12]) or (
        records.columns.count(first) == 1 and any(map(looks_like_date, records.texts(first)[:1]))
    )
    caps: pd.Series | pd.DataFrame
    if dated:
        column = records.find(*_CAPS) if records.find(*ASSET_HEADINGS) else None
        whole = replace(options, start=None, end=None, returns=False, price_column=column)
        caps = read_price_table(grid_of(_tabular(source, _CAPS), options, findings), whole, findings).prices
        caps = caps.set_axis(respell(caps.columns, assets), axis=1)
        caps = caps.loc[:, caps.columns.isin(assets)]
        covered = set(caps.columns[caps.notna().any()])
    else:
        names = asset_column(records, assets)
        numbers = records.numbers(_value_column(records, names, _CAPS))
        by_asset = _by_asset(records, names, [None if np.isnan(n) else n for n in numbers], assets)
        if bad := [asset for asset, cap in by_asset.items() if cap <= 0]:
            raise DataError(
                f"{records.name}: the market cap of {bad[0]} is not above zero. Correct or remove it."
            )
        caps, covered = pd.Series(by_asset, dtype=float), set(by_asset)
        findings.note(
            "look-ahead",
            "The market caps have no date, so using them before the day they were taken is a look-ahead",
            "Give --caps a table with dates.",
        )
    if not covered:
        raise DataError(f"{records.name} has a market cap for none of the assets. Check its tickers.")
    findings.add("caps", "Assets with no market cap", [asset for asset in assets if asset not in covered])
    return caps


def read_groups(source: Any, assets: list[str], options: ReadOptions, findings: Findings) -> dict[str, str]:
    records = _records(source, "--groups", _GROUPS, options, findings)
    names = asset_column(records, assets)
    column = _value_column(records, names, _GROUPS)
    if sum(name in _GROUPS for name in records.columns) > 1:
        heading = records.headings[records.columns.index(column)]
        findings.note("groups", f"Groups come from the column {heading}", "To use another, head it Group.")
    # NA may be North America.
    texts = [None if is_missing(text) and text != "NA" else text for text in records.texts(column)]
    groups = _by_asset(records, names, texts, assets)
    findings.add("groups", "Assets with no group", [asset for asset in assets if asset not in groups])
    return groups


def _tabular(source: Any, titles: Sequence[str]) -> Any:
    if isinstance(source, Mapping | pd.Series):
        pairs = [(clean_name(str(asset)), value) for asset, value in source.items()]
        return pd.DataFrame(pairs, columns=["ticker", titles[0]])
    return source


def _records(
    source: Any, flag: str, titles: Sequence[str], options: ReadOptions, findings: Findings
) -> Records:
    if not isinstance(source, str | os.PathLike | pd.DataFrame | pd.Series | Mapping):
        raise SettingsError(f"{flag} is {source!r:.60}: give a file, a DataFrame, a Series or a dict.")
    grid = grid_of(_tabular(source, titles), options, findings)
    return records_of(grid, (*ASSET_HEADINGS, *titles), options)


def _value_column(records: Records, names: str, titles: Sequence[str]) -> str:
    others = [column for column in records.columns if column and column != names]
    alike = [column for column in others if column.startswith(f"{titles[0]} ")]
    return (
        records.find(*titles)
        or next((c[0] for c in (alike, others) if len(c) == 1), "")
        or records.column(*titles)
    )


def _by_asset(
    records: Records, column: str, values: Sequence[_Value | None], assets: list[str]
) -> dict[str, _Value]:
    wanted, found = set(assets), dict[str, _Value]()
    for record, (name, value) in enumerate(zip(respell(records.texts(column), assets), values, strict=True)):
        if value is not None and name in wanted and found.setdefault(name, value) != value:
            raise DataError(f"{records.place(record)} gives {name} a second, different value. Keep one.")
    return found
