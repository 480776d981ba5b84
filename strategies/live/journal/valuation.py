"""What a book's holdings were worth, from the closes that it kept itself."""

import bisect
import math
from datetime import date

from indextrack.strategies.live.journal.events import Fill, Merger, Spinoff
from indextrack.strategies.live.journal.store import Store
from indextrack.strategies.trading.account import Account


class Valuer:
    def __init__(self, store: Store) -> None:
        self._store, self._ledger = store, store.ledger()
        self._seen = store.last_bar() or date.min
        self._universe = store.universe()
        self._known: dict[str, list[tuple[date, float]]] = {}

    def price(self, asset: str, day: date) -> float:
        """The last known price up to `day`, in the shares of that day. NaN if there is none."""
        known = self._prices(asset)
        at = bisect.bisect_right(known, (day, math.inf))
        if not at:
            return self._first_guess(asset, day)
        then, price = known[at - 1]
        return price if then == day else price / self._ledger.split_ratio(asset, then, day)

    def is_priced(self, asset: str, day: date) -> bool:
        """Whether a price of that very day is known."""
        known = self._prices(asset)
        at = bisect.bisect_left(known, (day, -math.inf))
        return at < len(known) and known[at][0] == day

    def _prices(self, asset: str) -> list[tuple[date, float]]:
        if asset not in self._known:
            closes = self._store.closes(asset)
            # A fill's price serves until a close is known, but not ahead of the other holdings' closes.
            fills = [fill for fill in self._ledger.of(Fill) if fill.asset == asset and fill.trade.price]
            filled = {fill.date: fill.trade.price for fill in fills if fill.date <= self._seen or not closes}
            self._known[asset] = sorted((filled | closes).items())
        return self._known[asset]

    def _first_guess(self, asset: str, day: date) -> float:
        """For shares that were not bought, until the next prices bring their closes."""
        for spinoff in self._ledger.of(Spinoff):
            if spinoff.into == asset and spinoff.date > self._seen:
                return 0.0  # they are still in their parent's close
        if listed := self._universe.get(asset):
            return listed / self._ledger.split_ratio(asset, self._seen, day)
        for merger in self._ledger.of(Merger):
            if merger.into == asset:
                return max(self.price(merger.asset, merger.date) - merger.cash, 0.0) / merger.ratio
        return 0.0 if any(spinoff.into == asset for spinoff in self._ledger.of(Spinoff)) else math.nan

    def positions(self, account: Account, day: date) -> dict[str, float]:
        return {asset: shares * self.price(asset, day) for asset, shares in sorted(account.shares.items())}

    def value(self, account: Account, day: date) -> float:
        return account.cash + sum(self.positions(account, day).values())

    def weights(self, account: Account, day: date) -> dict[str, float]:
        positions = self.positions(account, day)
        value = account.cash + sum(positions.values())
        return {asset: worth / value if value else 0.0 for asset, worth in positions.items()}
