"""Changing a book's options, so that every policy that is still to come makes sense."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from indextrack.book.policy import FOR_ONE_RUN, in_words, settings_of
from indextrack.core.errors import SettingsError
from indextrack.core.text import listing
from indextrack.strategies.live.journal.events import Change
from indextrack.strategies.live.journal.lots import check_costs_are_known
from indextrack.strategies.live.journal.store import Store
from indextrack.strategies.live.recording.changes import record_change, rule_names
from indextrack.strategies.live.recording.checks import Receipt


def in_force(store: Store) -> dict[str, Any]:
    return store.settings(store.last_bar() or date.today())


def change(store: Store, options: dict[str, Any], day: date | None) -> Receipt:
    before = store.settings(day) if day else in_force(store)
    fixed = ["cash", *FOR_ONE_RUN, *(["frequency"] if store.last_bar() else [])]
    if refused := [name for name in fixed if options.get(name, before.get(name)) != before.get(name)]:
        raise SettingsError(
            f"A book's {listing(refused)} cannot be changed. For cash, use deposit or withdraw."
        )
    for name in {"must_hold", "exclude", "bounds"} & options.keys():
        spelt = rule_names(store, options[name], kept=before[name])
        options[name] = dict(zip(spelt, options[name].values(), strict=True)) if name == "bounds" else spelt
    if not (words := in_words(options, before)):
        raise SettingsError("That changes nothing. Give the options that are to change, such as -k 12.")
    return record_change(store, options, day, words)


def stay_out_of(store: Store, assets: Iterable[str]) -> Receipt:
    now, named = in_force(store), rule_names(store, assets)
    rules = {
        "exclude": list(dict.fromkeys([*now["exclude"], *named])),
        "must_hold": [asset for asset in now["must_hold"] if asset not in named],
        "bounds": {asset: span for asset, span in now["bounds"].items() if asset not in named},
    }
    return change(store, rules, None)


def check_policies(store: Store) -> None:
    seen = store.last_bar() or date.min
    later = {change.date for change in store.ledger().of(Change) if change.date > seen}
    for day in sorted({seen, *later}):
        check_costs_are_known(store, settings_of(store.settings(day)).run().policy.tax)
