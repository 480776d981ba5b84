"""--membership: who was in the index when."""

import os
import re
from datetime import date
from typing import Any

import pandas as pd

from indextrack.core.errors import DataError, SettingsError
from indextrack.core.markets.membership import Membership, Spell
from indextrack.feeds.findings import Findings
from indextrack.feeds.parsing.dates import looks_like_date
from indextrack.feeds.parsing.vocabulary import ASSET_HEADINGS, DATE_HEADINGS, headings
from indextrack.feeds.read_options import ReadOptions
from indextrack.feeds.tables.asset_names import asset_column, respell
from indextrack.feeds.tables.records import Records, grid_of, records_of

_ENTRY = headings(
    "entry, entry date, start, start date, opt in, from, from date, date from, valid from, added, date added,"
    "added date, date first added, joined, in, date in, in date, begin, since, mbrstartdt"
)
_EXIT = headings(
    "exit, exit date, end, end date, opt out, to, to date, date to, valid to, removed, date removed,"
    "removed date, left, out, date out, out date, thru, through, until, ending, mbrenddt"
)
_LISTS = headings("tickers, symbols, members, constituents, components")
_CHANGES = headings("add, remove, action, event, event type, change, added ticker, removed ticker")
_STILL_IN = ("present", "current", "now", "today", "open", "active", "ongoing")
SURVIVORSHIP = "If the assets are today's members, survivorship bias flatters the results"


def read_membership(
    source: Any, prices: pd.DataFrame, options: ReadOptions, findings: Findings
) -> Membership:
    """From spells (ticker, entry, exit), from dated lists of members, or from one undated list."""
    if isinstance(source, Membership):
        spells = list(source.spells)
    elif isinstance(source, str | os.PathLike | pd.DataFrame):
        records = records_of(grid_of(source, options, findings), ASSET_HEADINGS + _LISTS, options)
        spells = _spells(records, list(prices.columns))
    else:
        raise SettingsError(f"--membership is {source!r:.60}: give a file, a DataFrame or a Membership.")
    _compare(spells, prices, findings)
    return Membership(spells)


def _spells(records: Records, assets: list[str]) -> list[Spell]:
    dated = [
        column
        for column in records.columns
        if column and any(map(looks_like_date, [text for text in records.texts(column) if text][:3]))
    ]
    entry, leaving, day = records.find(*_ENTRY), records.find(*_EXIT), records.find(*DATE_HEADINGS)
    if day and (records.find(*_CHANGES) or (entry and leaving and dated == [day])):
        raise DataError(
            f"{records.name} lists changes, which do not say who else was a member. "
            "Give --membership a table with the columns ticker, entry and exit."
        )
    if day and not entry and not leaving:
        return _from_lists(records, day, assets)
    if (unknown := [c for c in dated if c not in (entry, leaving)]) and not (entry and leaving):
        raise DataError(
            f"{records.name} has dates under {unknown[0]!r}, which may be entries or exits. "
            "Name the columns ticker, entry and exit."
        )
    if len(records.columns) == 1 and records.columns[0] not in ASSET_HEADINGS + _LISTS:
        names = respell(records.headings + records.texts(records.columns[0]), assets)
    else:
        names = respell(records.texts(asset_column(records, assets)), assets)
    days = records.dates(*filter(None, (entry, leaving)), blanks=_STILL_IN)
    entries = days[: len(names)] if entry else [None] * len(names)
    exits = days[-len(names) :] if leaving else [None] * len(names)
    spells = []
    for record, (name, first, out) in enumerate(zip(names, entries, exits, strict=True)):
        if first and out and out < first:
            raise DataError(f"{records.place(record)}: {name} leaves on {out}, before it enters. Correct it.")
        if name:
            spells.append(Spell(name, first, out))
    return spells


def _from_lists(records: Records, day: str, assets: list[str]) -> list[Spell]:
    """Each date's members stay until the next date's list."""
    column = records.find(*_LISTS)
    cells = records.texts(column or asset_column(records, assets))
    members: dict[date, set[str]] = {}
    for record, (when, cell) in enumerate(zip(records.dates(day), cells, strict=True)):
        if when is None:
            raise DataError(f"{records.place(record)} has no date. Fill it in, or remove the row.")
        members.setdefault(when, set()).update(re.findall(r"[^\s,;|'\"\[\]]+", cell) if column else [cell])
    names = sorted(set().union(*members.values()) - {""})
    if len(members) > 1 and sum(map(len, members.values())) == len(names):
        raise DataError(
            f"{records.name} gives each asset one date, which may be its entry or its exit. "
            "Name the columns ticker, entry and exit."
        )
    spelt = dict(zip(names, respell(names, assets), strict=True))
    spells, entered = [], dict[str, date]()
    for when in sorted(members):
        current = {spelt[name] for name in members[when] if name}
        spells += [Spell(name, entered.pop(name), when) for name in sorted(entered.keys() - current)]
        entered |= dict.fromkeys(sorted(current - entered.keys()), when)
    return spells + [Spell(name, first) for name, first in entered.items()]


def _compare(spells: list[Spell], prices: pd.DataFrame, findings: Findings) -> None:
    first, last = prices.index[0].date(), prices.index[-1].date()
    during = {s.asset for s in spells if (s.entry or first) <= last and (s.exit is None or s.exit > first)}
    if not during.intersection(prices.columns):
        raise DataError(
            f"By --membership, none of the assets is a member between {first} and {last}. "
            "Check its tickers and its dates."
        )
    listed = {spell.asset for spell in spells}
    findings.add(
        "membership",
        "Members of the index in this period that have no prices",
        sorted(during.difference(prices.columns[prices.notna().any()])),
        "They cannot be bought, so some survivorship bias remains.",
    )
    findings.add(
        "membership",
        "Assets that the membership table does not name",
        [asset for asset in prices.columns if asset not in listed],
        "They are never bought.",
    )
    if not any(spell.exit for spell in spells):
        findings.note("survivorship", "The membership table has no exit dates", f"{SURVIVORSHIP}.")
