"""Finding the assets of a price table in another table, which may spell them otherwise."""

import re
from collections.abc import Iterable

from indextrack.core.errors import DataError
from indextrack.core.text import listing
from indextrack.feeds.parsing.vocabulary import ASSET_HEADINGS, fold_name
from indextrack.feeds.tables.records import Records


def respell(names: Iterable[str], assets: Iterable[str]) -> list[str]:
    """`names` as the prices spell them, where only case or punctuation differs: BRK.B is BRK-B."""
    given, exact = list(names), set(assets)
    by_key: dict[str, list[str]] = {}
    for asset in exact:
        by_key.setdefault(_key(asset), []).append(asset)
    matches = {name: by_key.get(_key(name), []) for name in set(given) - exact}
    return [matches[name][0] if len(matches.get(name, ())) == 1 else name for name in given]


def _key(name: str) -> str:
    return re.sub(r"[-./_ ]", "-", fold_name(name))


def asset_column(records: Records, assets: Iterable[str]) -> str:
    """The column that names most of `assets`, whatever its heading."""
    known = set(assets)
    columns = [column for column in records.columns if records.columns.count(column) == 1]
    columns.sort(key=lambda column: column not in ASSET_HEADINGS)
    matched = {column: len(known.intersection(respell(records.texts(column), known))) for column in columns}
    if not any(matched.values()):
        raise DataError(
            f"{records.name} names none of the assets ({listing(sorted(known), 3)}). "
            "Give it a column of tickers, spelt as in the prices."
        )
    return max(matched, key=matched.__getitem__)
