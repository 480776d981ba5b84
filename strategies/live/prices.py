"""Squaring a vendor's prices with the closes that the book kept, whatever splits came between."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from indextrack.core.arrays import Floats
from indextrack.core.errors import DataError
from indextrack.core.markets.history import History
from indextrack.core.text import listing
from indextrack.strategies.live.book import Book
from indextrack.strategies.live.ledger import Ledger

# A past price that the vendor has changed by less than this is rounding.
_ROUNDING = 5e-4
_DAYS_TO_NOTICE_A_SPLIT = timedelta(7)


@dataclass(frozen=True)
class Restatement:
    """The vendor now says `price` for `date`, where the book kept `expected`, both in today's shares.

    A `corrected` close changed alone: it was provisional or wrong. Otherwise the whole past was rescaled.
    """

    date: date
    expected: float
    price: float
    corrected: bool

    @property
    def change(self) -> float:
        return self.price / self.expected - 1


class Prices:
    """`history` is the vendor's in today's shares, and `restated` is where it disagrees with the book."""

    def __init__(self, book: Book, history: History, watched: Collection[str]) -> None:
        self._book, self._ledger, self._seen = book, book.ledger(), book.last_bar()
        for split in self._ledger.splits:
            if split.date > history.today:
                raise DataError(
                    f"{split.asset} split on {split.date}, after the last whole bar, {history.today}. "
                    "Run this again once there is a bar from after the split."
                )
        self.history = self._in_todays_shares(self._with_columns(history, watched))
        self.restated = {asset: found for asset in watched if (found := self._restatement(asset))}

    def store(self, assets: Collection[str]) -> None:
        """Keep the index's returns and these assets' closes up to today, and note the vendor's changes."""
        history, book = self.history, self._book
        first = history.bar_at(self._seen or history.today)
        for bar in range(first, len(history)):
            book.add_bar(history.dates[bar].item(), history.index[bar] / history.index[max(bar - 1, 0)] - 1)
        # One bar more, because it takes two closes to tell a correction from a rescaled past.
        for bar in range(max(first - 1, 0), len(history)):
            then = history.up_to(bar)
            for asset in sorted(set(assets) & set(history.columns)):
                if self._seen is None or not then.bars_unquoted(asset):
                    self._keep(asset, then.today, then.last_price(asset), replacing=False)
        noted = {(asset, day): amount for asset, day, amount in book.recall("adjustments", [])}
        for asset, found in self.restated.items():
            if found.corrected:
                self._keep(asset, found.date, found.price, replacing=True)
            elif found.change < 0:
                noted[asset, found.date.isoformat()] = found.expected - found.price
        book.remember("adjustments", [[*key, amount] for key, amount in sorted(noted.items())])

    def _keep(self, asset: str, day: date, price: float, *, replacing: bool) -> None:
        if not math.isnan(price):
            self._book.add_close(
                asset, day, price * self._ledger.split_ratio(asset, day), replacing=replacing
            )

    def _with_columns(self, history: History, assets: Collection[str]) -> History:
        """Vendors drop a delisted ticker whole; the book's own closes then stand in for it."""
        absent = sorted(set(assets) - set(history.columns))
        if not absent:
            return history
        known = {asset: self._book.closes(asset) for asset in absent}
        extra = np.array(
            [[known[asset].get(day, np.nan) for asset in absent] for day in history.dates.tolist()]
        )
        columns = {**history.columns, **{name: len(history.columns) + at for at, name in enumerate(absent)}}
        return replace(history, columns=columns, quotes=np.hstack([history.quotes, extra]))

    def _in_todays_shares(self, history: History) -> History:
        """Take out the jump of each recorded split that the vendor has left in."""
        splits = [split for split in self._ledger.splits if split.asset in history.columns]
        if not splits:
            return history
        history = replace(history, quotes=history.quotes.copy())
        for split in splits:
            moves, bar = (
                relative_moves(history, split.asset),
                len(history) - history.bars_since(split.date - timedelta(1)),
            )
            quoted = np.flatnonzero(~np.isnan(moves[bar:]))
            if len(quoted):
                move = moves[bar + quoted[0]]
                if abs(math.log(move * split.ratio)) < abs(math.log(move)):
                    history.quotes[: bar + quoted[0], history.columns[split.asset]] /= split.ratio
        return history

    def _restatement(self, asset: str) -> Restatement | None:
        pairs = []
        for day, close in list(self._book.closes(asset).items())[-2:]:
            then = self.history.up_to(self.history.bar_at(day))
            price = then.last_price(asset) if len(then) else math.nan
            pairs.append(
                Restatement(day, close / self._ledger.split_ratio(asset, day), price, corrected=False)
            )
        if not pairs or not abs(pairs[-1].change) > _ROUNDING:
            return None
        return replace(pairs[-1], corrected=len(pairs) == 2 and abs(pairs[0].change) <= _ROUNDING)


def relative_moves(history: History, asset: str) -> Floats:
    """For each bar, the asset's growth since its previous quote over the index's. NaN with no quote."""
    relative = history.quotes[:, history.columns[asset]] / history.index
    quoted = np.flatnonzero(~np.isnan(relative))
    moves = np.full(len(history), np.nan)
    moves[quoted[1:]] = relative[quoted[1:]] / relative[quoted[:-1]]
    return moves


def unrecorded_dividends(book: Book, ledger: Ledger) -> list[str]:
    """A warning for as long as some adjustment by the vendor has nothing recorded against it."""
    paid = sorted((flow.date, flow.asset) for flow in ledger.flows if flow.kind == "dividend")
    owed = []
    for asset, text, per_share in book.recall("adjustments", []):
        since = date.fromisoformat(text)
        if match := next((one for one in paid if one[1] == asset and one[0] >= since), None):
            paid.remove(match)
        elif (
            ledger.split_ratio(asset, since, since + _DAYS_TO_NOTICE_A_SPLIT) == 1
            and asset in next(ledger.accounts([since])).shares
        ):
            owed.append(f"{asset} {per_share:.4g} a share after {since}")
    if not owed:
        return []
    return [
        f"The vendor has lowered past prices, as it does for a dividend: {listing(owed, 4)}. The book's "
        "returns leave that income out until you record it with `indextrack deploy dividend --asset`."
    ]
