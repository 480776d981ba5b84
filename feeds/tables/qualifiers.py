"""Columns that change what the rest of a row means, and so must never be passed over."""

import re

from indextrack.core.errors import DataError
from indextrack.core.text import listing
from indextrack.feeds.findings import Findings
from indextrack.feeds.parsing.numbers import NumberReader
from indextrack.feeds.parsing.vocabulary import headings
from indextrack.feeds.tables.column_names import SIDES
from indextrack.feeds.tables.records import Records
from indextrack.feeds.tables.stock_list import is_blank

# What must be the same in every row → the columns that state it.
_STATED_IN = {
    "indexes": headings(
        "index, index name, index code, index id, index ticker, gvkeyx, indno, benchmark, universe, fund,"
        "fund ticker, fund name, etf"
    ),
    "currencies": headings("currency, ccy, curcd, crncy, currency code, iso currency"),
    "units": headings("unit, units, scale, multiplier"),
}
_STATUS = headings(
    "member, is member, membership, in index, is in index, included, constituent, is constituent, active,"
    "is active, current, is current, status, flag"
)
_YES = {"1", "y", "yes", "true", "in", "member", "active", "current", "included"}
_NO = {"0", "n", "no", "false", "out", "inactive", "former", "removed", "deleted", "excluded", "delisted"}
_FACTOR = re.compile(r"\b(float|iwf|fif|factor|capping)\b")


def refuse_several(records: Records, what: str, cure: str, *, but: str = "") -> None:
    """Refuse a table that mixes `indexes`, `currencies` or `units`. The column `but` names the assets."""
    for column in records.columns:
        if column in _STATED_IN[what] and column != but:
            texts = [text for text in records.texts(column) if not is_blank(text)]
            stated = list({text.upper(): text for text in texts}.values())
            counts_rows = column == "index" and len(stated) == len(texts) and all(map(str.isdigit, texts))
            if len(stated) > 1 and not counts_rows:
                heading = records.heading(column)
                raise DataError(f"{records.name} mixes {what} under {heading}: {listing(stated, 4)}. {cure}")


def check_amounts(records: Records, column: str, findings: Findings) -> None:
    """The sums of money under `column` must be comparable from row to row."""
    refuse_several(records, "currencies", "Convert the market caps to one.")
    refuse_several(records, "units", "Write the market caps in one.")
    signs = set()
    for mark in ".,":
        reader = NumberReader(mark)
        for text in records.texts(column):
            reader.read(text)
        signs |= reader.currencies
    if len({{"US$": "$", "USD": "$", "EUR": "€", "GBP": "£"}.get(sign, sign) for sign in signs}) > 1:
        raise DataError(
            f"{records.name} mixes currencies: {listing(sorted(signs))}. Convert the caps to one."
        )
    findings.add(
        "caps",
        f"{records.name} has columns that are not applied to its market caps",
        [
            h
            for h, c in zip(records.headings, records.columns, strict=True)
            if c != column and _FACTOR.search(c)
        ],
        "If the index weighs by them, multiply them in.",
    )


def shorts(records: Records) -> list[bool]:
    """Whether each record is of a short position that only a column of sides shows to be one."""
    column = records.find(*SIDES)
    return (
        [text.lower() in ("short", "s") for text in records.texts(column)]
        if column
        else [False] * len(records)
    )


def memberships(records: Records, findings: Findings) -> list[bool]:
    """Whether each record is of a member, by a column of yes and no. Without one, all are."""
    members = [True] * len(records)
    for column, heading in zip(records.columns, records.headings, strict=True):
        if records.columns.count(column) > 1:
            continue
        answers = [text.lower() for text in records.texts(column)]
        given = set(answers) - {""}
        if column in _STATUS and given and given <= _YES | _NO:
            members = [member and answer in _YES for member, answer in zip(members, answers, strict=True)]
        elif len(given) > 1 and column and (given <= _YES | _NO or column == "status"):
            findings.add(
                "membership",
                f"Every row of {records.name} is taken as a member, whatever it has under",
                [heading],
                "If that column says who is one, head it Member and fill it with yes and no.",
            )
    return members
