"""Which columns of a table hold whose prices."""

import re
from dataclasses import dataclass, field

from indextrack.core.errors import DataError, SettingsError
from indextrack.core.text import listing
from indextrack.feeds.findings import Findings
from indextrack.feeds.parsing.content import NotATableError
from indextrack.feeds.parsing.dates import looks_like_date
from indextrack.feeds.parsing.grid import cell_text
from indextrack.feeds.parsing.heading import Heading
from indextrack.feeds.parsing.numbers import is_missing, looks_like_number
from indextrack.feeds.parsing.vocabulary import (
    ASSET_HEADINGS,
    CLOSING_FIELDS,
    Field,
    field_of,
    normal_heading,
    split_field,
)
from indextrack.feeds.read_options import ReadOptions

# In capitals, these are as likely to be tickers as headings.
_ALSO_TICKERS = frozenset({"LOW", "OPEN", "NAV", "MID", "PER", "VAR", "BID", "VOL", "RET", "CHG", "MIN"})
_NOT_ASSETS = r"^(year|quarter|month|week|weekday|day)$|\bvolume$"
_COUNTERS = ("", "index", "unnamed 0", "level 0", "id", "no", "nr", "row")


@dataclass(frozen=True)
class Layout:
    """`columns` maps a price heading to its (asset, column) pairs: the adjusted close first, then the plain
    one if both are there. A wide table's heading is None; so is the asset where `asset_column` has it."""

    name: str
    columns: dict[str | None, list[tuple[str | None, int]]]
    asset_column: int | None = None
    currency_column: int | None = None
    other_date_columns: list[int] = field(default_factory=list)
    vendor_bars: bool = False


def find_layout(name: str, heading: Heading, options: ReadOptions, findings: Findings) -> Layout:
    """`name` is the table's, from which a table of one asset takes the asset's."""
    dated = [c for c in range(len(heading.names)) if c != heading.date_column and _holds_dates(heading, c)]
    names = {c: text for c, text in enumerate(heading.names) if c != heading.date_column and c not in dated}
    unnamed = [c for c, text in names.items() if not text and _sample(heading, c)]
    if lost := [c for c in unnamed if not _counts_rows(heading, c)]:
        if heading.fields:
            raise DataError(f"Column {lost[0] + 1} of {name} has no ticker over it. Add one, or remove it.")
        findings.add("left-out", "Left out columns with no name", (f"{name} column {c + 1}" for c in lost))
    names = {c: text for c, text in names.items() if text and not _counts_rows(heading, c)}
    if not names or _only_words(heading, names):
        raise NotATableError(f"{name} has dates but no named column of prices. Give a table of prices.")

    if heading.fields:
        return _two_level(name, {c: (names[c], heading.fields[c]) for c in names}, dated, options)
    known = [text for text in names.values() if field_of(text) and text not in _ALSO_TICKERS]
    if (asset_column := _asset_column(heading, names, bool(known))) is not None:
        del names[asset_column]
        return _by_field("long", name, None, heading, names, asset_column, options)
    unknown = [text for text in names.values() if not field_of(text)]
    if not known and (pairs := _joined_headings(names)):
        return _two_level(name, pairs, dated, options)
    closes = any(field_of(text) in (Field.ADJUSTED, Field.CLOSE) for text in known)
    if closes or len(known) > len(unknown) or _named(options.price_column, list(names.values())):
        return _by_field("single", name, _asset_of_file(name), heading, names, None, options)
    extras = [text for text in known if field_of(text) is not Field.PRICE]
    extras += [text for text in unknown if text != "DAY" and re.search(_NOT_ASSETS, normal_heading(text))]
    findings.add("left-out", "Left out columns that hold no prices", extras)
    return Layout(
        "wide", {None: [(text, c) for c, text in names.items() if text not in extras]}, None, None, dated
    )


def _sample(heading: Heading, column: int) -> list[str]:
    return [cell_text(r[column]) for r in heading.sample if column < len(r) and not is_missing(r[column])]


def _only_words(heading: Heading, names: dict[int, str]) -> bool:
    """A table of members or of events, say, and not prices that are hard to read."""
    if any(field_of(text) for text in names.values()):
        return False
    columns = (_sample(heading, column) for column in names)
    return all(cells and not any(map(looks_like_number, cells)) for cells in columns)


def _holds_dates(heading: Heading, column: int) -> bool:
    cells = [row[column] for row in heading.sample[:2] if column < len(row)]
    if re.fullmatch(r"dates?( \d+)?", normal_heading(heading.names[column])):
        return True
    return any(isinstance(c, str) and len(c) > 5 and looks_like_date(c) and not c.isdigit() for c in cells)


def _counts_rows(heading: Heading, column: int) -> bool:
    """Row numbers, as pandas and databases write them."""
    if normal_heading(heading.names[column]) not in _COUNTERS:
        return False
    cells = _sample(heading, column)
    first = 0 if cells[:1] == ["0"] else 1
    return bool(cells) and cells == [str(number) for number in range(first, first + len(cells))]


def _asset_column(heading: Heading, names: dict[int, str], has_fields: bool) -> int | None:
    days = _sample(heading, heading.date_column)
    repeats = len(set(days)) < len(days)
    named = {c: normal_heading(text) for c, text in names.items() if normal_heading(text) in ASSET_HEADINGS}
    for column in sorted(named, key=lambda c: ASSET_HEADINGS.index(named[c])):
        cells = _sample(heading, column)
        words = not all(map(looks_like_number, cells))
        # SYM and TIC are also tickers, and a database's id differs in every row.
        if has_fields and (words or repeats or len(set(cells)) < len(cells) or named[column] != "id"):
            return column
        if words and (repeats or len(names) == 2 or named[column] in ASSET_HEADINGS[:2]):
            return column
    if repeats and (has_fields or len(names) == 2):
        # Under any heading, words that tell the rows of one date apart name the assets.
        for column in names:
            cells = _sample(heading, column)
            distinct = len(cells) == len(days) == len(set(zip(cells, days, strict=False)))
            if distinct and not any(map(looks_like_number, cells)) and not re.match(r"\d\d?:", cells[0]):
                return column
    return None


def _joined_headings(names: dict[int, str]) -> dict[int, tuple[str, str]]:
    """Column → (asset, field) under headings such as AAPL_Close, with '' as the field of any other column.
    Empty if there are none: `Growth Value` may be a fund's whole name."""
    splits = {c: pair for c, text in names.items() if not text.isalnum() and (pair := split_field(text))}
    fields: dict[str, set[Field | None]] = {}
    for asset, kind in splits.values():
        fields.setdefault(asset, set()).add(field_of(kind))
    priced = {
        a for a, kinds in fields.items() if kinds & {Field.ADJUSTED, Field.CLOSE} or kinds > {Field.PRICE}
    }
    spelling = {normal_heading(kind): kind for _, kind in splits.values()}
    pairs = {c: (a, spelling[normal_heading(kind)]) for c, (a, kind) in splits.items() if a in priced}
    return {c: pairs.get(c, (text, "")) for c, text in names.items()} if pairs else {}


def _two_level(
    name: str, pairs: dict[int, tuple[str, str]], dated: list[int], options: ReadOptions
) -> Layout:
    fields = list(dict.fromkeys(kind for _, kind in pairs.values() if kind))
    chosen = _price_headings(name, fields, options)
    priced = {asset for asset, kind in pairs.values() if kind in (*chosen, "")}
    if unpriced := sorted({asset for asset, kind in pairs.values() if field_of(kind)} - priced):
        raise DataError(
            f"{name} has no {chosen[0]} for {listing(unpriced)}. Add it, or remove their columns."
        )
    return Layout(
        "wide, by field and ticker",
        {
            title: [(asset, c) for c, (asset, kind) in pairs.items() if (kind or chosen[-1]) == title]
            for title in chosen
        },
        other_date_columns=dated,
        vendor_bars=any(field_of(kind) is Field.BAR for kind in fields),
    )


def _by_field(
    layout: str,
    name: str,
    asset: str | None,
    heading: Heading,
    names: dict[int, str],
    asset_column: int | None,
    options: ReadOptions,
) -> Layout:
    chosen = _price_headings(name, list(names.values()), options)
    return Layout(
        layout,
        {text: [(asset, next(c for c in names if names[c] == text))] for text in chosen},
        asset_column,
        next((c for c, text in names.items() if normal_heading(text) in ("currency", "ccy")), None),
        vendor_bars=any(field_of(text) is Field.BAR for text in heading.names),
    )


def _named(wanted: str | None, headings: list[str]) -> list[str]:
    return [text for text in headings if wanted and normal_heading(text) == normal_heading(wanted)]


def _price_headings(name: str, headings: list[str], options: ReadOptions) -> list[str]:
    def one(candidates: list[str]) -> list[str]:
        if len(candidates) > 1:
            cure = "Rename one" if len(set(candidates)) == 1 else "Choose one with --price-column"
            raise DataError(
                f"{name} has several columns that could be the price: {listing(candidates)}. {cure}."
            )
        return candidates

    def having(kind: Field | None) -> list[str]:
        return [text for text in headings if field_of(text) is kind]

    if wanted := options.price_column:
        kind = field_of(wanted)
        alike = having(kind) if kind in CLOSING_FIELDS else []
        if found := _named(wanted, headings) or alike or (having(Field.PRICE) if kind is Field.CLOSE else []):
            return one(found)
        if not options.hints_only:
            raise SettingsError(
                f"{name} has no column {wanted!r}. Give --price-column one of {listing(headings)}."
            )
    if options.returns and having(Field.RETURN):
        return one(having(Field.RETURN))
    plain = having(Field.CLOSE) or having(Field.PRICE)
    if adjusted := one(having(Field.ADJUSTED)):
        return adjusted + (plain if len(plain) == 1 else [])
    if plain:
        return one(plain)
    if having(Field.RETURN):
        raise DataError(f"{name} holds returns, not prices. Give --returns to read it so.")
    if len(headings) == 1 and not field_of(headings[0]):
        return headings
    raise DataError(f"{name} has no closing price. Choose one of {listing(headings)} with --price-column.")


def _asset_of_file(name: str) -> str:
    """The file's name, less its extensions and what download pages add."""
    stem = re.sub(r"(\.(csv|tsv|txt|dat|xls[xmb]?|ods|parquet|pq|gz|bz2|xz|zip))+$", "", name, flags=re.I)
    bare = re.sub(r"( (Stock Price History|Historical Data)|(_us)?_[dwm]|\.us)?( \(\d+\))?$", "", stem)
    return re.sub(r"^HistoricalData_(?=\D)", "", bare) or name
