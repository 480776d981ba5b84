"""Whether prices are recent enough to trade on."""

from datetime import date

import numpy as np

from indextrack.core.errors import DataError
from indextrack.core.markets.frequency import frequency_name
from indextrack.feeds.market import Market
from indextrack.strategies.live.journal.store import Store

# A long weekend with a holiday on each side, beyond the bar's own length.
_GRACE_DAYS = 4
# First prices older than this are history that is being replayed, not a forgotten update.
_HISTORY_DAYS = 90
_FEWEST_ASSETS_TO_CALL_A_BAR_COPIED = 3


def check_freshness(store: Store, market: Market, now: date, max_age: int | None) -> list[str]:
    """Refuse stale prices, or data that does not continue the book's. Returns warnings."""
    history, seen = market.history, store.last_bar()
    today = history.today
    basis = [market.index_name, frequency_name(market.bars_per_year)]
    known, chosen = store.recall("basis", basis), [store.settings(today)["index"]]
    index_changed = chosen != store.recall("index_option", [store.settings(None)["index"]])
    if known[1] != basis[1] or (known[0] != basis[0] and not index_changed):
        raise DataError(
            f"The book follows {known[0]} on {known[1]} bars, but this data has {basis[0]} on {basis[1]} "
            "bars. Give the same data as before, brought up to date. `deploy set --index` changes the index."
        )
    if seen is not None and today < seen:
        raise DataError(
            f"The prices are stale: they end on {today}, and the book has seen {seen}. Update them."
        )
    if seen is not None and np.datetime64(seen) not in history.dates:
        raise DataError(f"The data has no bar on {seen}, the book's last. Give a history that includes it.")
    now_quoted, before = history.quotes[-1], history.quotes[-2]
    if (now_quoted == before).sum() >= max(
        (~np.isnan(now_quoted)).sum(), _FEWEST_ASSETS_TO_CALL_A_BAR_COPIED
    ):
        raise DataError(f"The prices are stale: every one on {today} repeats the bar before. Update them.")

    age = (now - today).days
    usual = 365 // history.bars_per_year + _GRACE_DAYS
    replaying = age > usual and store.recall("replaying", age > max(_HISTORY_DAYS, usual))
    if age > (usual if max_age is None else max_age) and not (replaying and max_age is None):
        raise DataError(
            f"The prices are stale: they end on {today}, {age} days ago. "
            f"Update them, or allow that with --max-age {age}."
        )
    if seen and index_changed:
        store.remember("former_index_until", seen)
    store.remember("basis", basis)
    store.remember("index_option", chosen)
    store.remember("replaying", replaying)
    if replaying:
        return [
            f"These prices end on {today}, {age} days ago: this is a replay of history. Do not trade on it."
        ]
    return []


def check_tradable_age(store: Store, bar: date, now: date, max_age: int | None) -> None:
    """In mid-week a weekly book's last bar is in order, but its prices are too old to size orders on."""
    age = (now - bar).days
    if max_age is None and age > 1 + _GRACE_DAYS and not store.recall("replaying"):
        raise DataError(
            f"There are trades to make, but the last whole bar, {bar}, is {age} days old. Run this again "
            f"after the next bar, or size them on its prices with --max-age {age}."
        )
