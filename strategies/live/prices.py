"""Squaring a vendor's prices with the book's, whatever splits and adjustments came between."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from indextrack.core.errors import DataError
from indextrack.core.history import History
from indextrack.core.text import listing
from indextrack.strategies.live.book import Book
from indextrack.strategies.live.ledger import Ledger, Split

EVERY_ASSET = "*"

# A past price that the vendor has changed by less is rounding; by more than the second, no dividend.
_ROUNDING, _LARGEST_DIVIDEND = 5e-4, 0.1
# A bar's move against the index outside these may be a split: 5-for-4 and up, or 3-for-2 and up.
_ORDINARY_MOVE, _POSSIBLE_MOVE = (0.82, 1.22), (0.73, 1.80)
_FROZEN_BARS = 5


class PriceCheck:
    """`history` is the vendor's, in today's shares. Doubt about an asset stops the run unless `accepted`."""

    def __init__(self, book: Book, history: History, accepted: Collection[str]) -> None:
        self._book, self._ledger, self._accepted = book, book.ledger(), accepted
        self._seen = book.last_bar()
        self.warnings: list[str] = []
        held, targets = self._ledger.account().shares, book.state().targets
        self._refuse_later_entries(history.today)
        self.history = self._in_todays_shares(self._with_columns(history, {*held, *targets}))
        problems = [problem for asset in sorted(held) for problem in self._problems(asset)]
        if problems:
            raise DataError("No orders were made.\n" + "\n".join(problems))

    def store(self, assets: Collection[str]) -> None:
        """Keep the index's returns and these assets' closes, from the book's last bar to today."""
        history, seen = self.history, self._seen or self.history.today
        for bar in range(len(history) - 1 - history.bars_since(seen), len(history)):
            day = history.dates[bar].item()
            # A close once seen is a fact; only today's may still be corrected.
            fresh = [a for a in assets if a in history.columns and (day > seen or day == history.today)]
            closes = {
                a: history.quotes[bar, history.columns[a]] * self._ledger.split_ratio(a, day) for a in fresh
            }
            if self._seen is None:  # a holding in a gap on the book's first bar needs a price too
                closes = {asset: history.last_price(asset) for asset in fresh}
            self._book.add_bar(day, history.index[bar] / history.index[max(bar - 1, 0)] - 1, closes)

    def _refuse_later_entries(self, today: date) -> None:
        """Shares that have split since, valued at prices that have not, would give wrong orders."""
        for split in self._ledger.splits:
            if split.date > today:
                raise DataError(
                    f"{split.asset} splits on {split.date}, but the prices end on {today}. "
                    "Run this again with prices from after the split."
                )

    def _with_columns(self, history: History, assets: set[str]) -> History:
        """Vendors drop a delisted ticker whole; the book's own closes then stand in for it."""
        absent = sorted(assets - set(history.columns))
        if not absent:
            return history
        days = history.dates.tolist()
        known = {asset: self._book.closes(asset) for asset in absent}
        extra = np.array([[known[asset].get(day, np.nan) for asset in absent] for day in days])
        columns = {**history.columns, **{name: len(history.columns) + at for at, name in enumerate(absent)}}
        return replace(history, columns=columns, quotes=np.hstack([history.quotes, extra]))

    def _in_todays_shares(self, history: History) -> History:
        """Take out the jump of each recorded split that the vendor has left in."""
        splits = [split for split in self._ledger.splits if split.asset in history.columns]
        if not splits:
            return history
        quotes = history.quotes.copy()
        for split in splits:
            prices = quotes[:, history.columns[split.asset]]
            _remove_jump(prices, history, split)
        return replace(history, quotes=quotes)

    def _problems(self, asset: str) -> Iterator[str]:
        history = self.history
        if math.isnan(history.last_price(asset)):
            yield f"{asset} is held but has no price at all in this data. Add it, spelt as in the book."
            return
        for doubt in (self._missing(asset), self._frozen(asset), self._rebased(asset), self._jumped(asset)):
            if doubt and (asset in self._accepted or EVERY_ASSET in self._accepted):
                self.warnings.append(f"Accepted: {doubt[0]}")
            elif doubt:
                yield f"{doubt[0]} {doubt[1]}, or pass --accept {asset} if the prices are right."

    def _missing(self, asset: str) -> tuple[str, str] | None:
        if not self.history.bars_unquoted(asset):
            return None
        return f"{asset} is held but has no price on {self.history.today}.", "Update the data"

    def _frozen(self, asset: str) -> tuple[str, str] | None:
        recent = self.history.quotes[-_FROZEN_BARS:, self.history.columns[asset]]
        if len(recent) < _FROZEN_BARS or not (recent == recent[0]).all():
            return None
        return f"{asset}'s price looks stale: it has not moved for {_FROZEN_BARS} bars.", "Update the data"

    def _rebased(self, asset: str) -> tuple[str, str] | None:
        """Compare the last close that the book kept with what the vendor now says of that day."""
        kept = self._book.closes(asset)
        if not kept:
            return None
        day, history = max(kept), self.history
        then = history.up_to(len(history) - 1 - history.bars_since(day))
        if not len(then) or math.isnan(now := then.last_price(asset)):
            return None
        expected = kept[day] / self._ledger.split_ratio(asset, day)
        change = now / expected - 1
        if abs(change) > _LARGEST_DIVIDEND:
            return (
                f"{asset}'s close of {day} should be {expected:.6g} but the data now has {now:.6g}, "
                f"as after {_as_split(expected / now)}.",
                _SPLIT_CURE,
            )
        if change < -_ROUNDING and day < history.today:
            noted = [
                entry for entry in self._book.recall("adjustments", []) if entry[:2] != [asset, str(day)]
            ]
            self._book.remember("adjustments", sorted([*noted, [asset, str(day), expected - now]]))
        return None

    def _jumped(self, asset: str) -> tuple[str, str] | None:
        """A vendor that does not adjust shows a split only as a jump."""
        history = self.history
        bars = history.bars_since(self._seen) + 1 if self._seen else 0
        if bars < 2:
            return None
        relative = history.recent_prices([asset], bars)[:, 0] / history.index[-bars:]
        # History holds real crashes, and a replay trades nothing, so only the plainest jumps stop one.
        stops = _POSSIBLE_MOVE if self._book.recall("replaying") else _ORDINARY_MOVE
        for day, move in zip(history.dates[1 - bars :], relative[1:] / relative[:-1], strict=True):
            if move < _ORDINARY_MOVE[0] or move > _ORDINARY_MOVE[1]:
                doubt = (
                    f"{asset} moved {move - 1:+.0%} against the index on {day}, as in {_as_split(1 / move)}."
                )
                if not stops[0] <= move <= stops[1]:
                    return doubt, _SPLIT_CURE
                self.warnings.append(doubt)
        return None


_SPLIT_CURE = "Record a split with `indextrack deploy split`, dated by its first day"


def unrecorded_dividends(book: Book, ledger: Ledger) -> list[str]:
    """A warning for as long as some adjustment by the vendor has no dividend recorded against it."""
    paid = sorted((flow.date, flow.asset) for flow in ledger.flows if flow.kind == "dividend")
    owed = []
    for asset, since, per_share in book.recall("adjustments", []):
        match = next((one for one in paid if one[1] == asset and one[0].isoformat() >= since), None)
        if match:
            paid.remove(match)
        else:
            owed.append(f"{asset} {per_share:.4g} a share after {since}")
    if not owed:
        return []
    return [
        f"The vendor has lowered past prices, as it does for a dividend: {listing(owed, 4)}. The book's "
        "returns leave that income out until you record it with `indextrack deploy dividend --asset`."
    ]


def _remove_jump(prices: np.ndarray, history: History, split: Split) -> None:
    quoted = np.flatnonzero(~np.isnan(prices))
    at = int(np.searchsorted(history.dates[quoted], np.datetime64(split.date)))
    if 0 < at < len(quoted):
        after, before = quoted[at], quoted[at - 1]
        move = prices[after] / prices[before] / (history.index[after] / history.index[before])
        if abs(math.log(move * split.ratio)) < abs(math.log(move)):
            prices[:after] /= split.ratio


def _as_split(ratio: float) -> str:
    return f"a {ratio:.3g}-for-1 split" if ratio >= 1 else f"a 1-for-{1 / ratio:.3g} split"
