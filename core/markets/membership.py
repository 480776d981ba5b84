"""Who was in the index when."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class Spell:
    """One stay in the index: `entry` is the first day in, `exit` the first day out. None is open."""

    asset: str
    entry: date | None = None
    exit: date | None = None

    def covers(self, day: date) -> bool:
        return (self.entry is None or self.entry <= day) and (self.exit is None or day < self.exit)


class Membership:
    """Point-in-time members. An asset with no spell is never a member."""

    def __init__(self, spells: Iterable[Spell]) -> None:
        self.spells = tuple(spells)
        self._by_asset: dict[str, list[Spell]] = {}
        for spell in self.spells:
            self._by_asset.setdefault(spell.asset, []).append(spell)

    def includes(self, asset: str, day: date) -> bool:
        return any(spell.covers(day) for spell in self._by_asset.get(asset, ()))
