"""Recording cash and splits, and the checks that every entry must pass."""

import math
from datetime import date

from indextrack.core.errors import TradingError
from indextrack.core.text import listing
from indextrack.strategies.live.book import Book
from indextrack.strategies.live.ledger import Flow, FlowKind, Ledger, Split
from indextrack.strategies.trading.account import HALF_A_CENT


def record_cash(
    book: Book, kind: FlowKind, amount: float, day: date | None, today: date, asset: str | None = None
) -> str:
    """Record a deposit, withdrawal or dividend, and return its description."""
    if not (math.isfinite(amount) and amount > 0):
        raise TradingError(f"The amount is {amount:g}: give one above zero.")
    ledger, seen = book.ledger(), book.last_bar() or date.min
    if asset is not None:
        _check_ever_held(asset, ledger)
    # A withdrawal follows the sales that fund it, which may be later than the last bar.
    latest = max(seen, ledger.events()[-1].date) if kind == "withdrawal" else seen
    day = checked_day(day or latest, today, seen)
    cash = min(account.cash for account in ledger.accounts([day, date.max]))
    if kind == "withdrawal" and amount > cash + HALF_A_CENT:
        raise TradingError(
            f"The book has {cash:z,.2f} in cash on that day, not {amount:,.2f}. Sell first: "
            f"`indextrack deploy orders BOOK DATA --raise-cash {amount:.2f}` says what."
        )
    description = f"a {kind} of {amount:,.2f}" + (f" from {asset}" if asset else "")
    book.add_flow(Flow(day, kind, -amount if kind == "withdrawal" else amount, asset), description)
    return description


def record_split(book: Book, split: Split, today: date) -> str:
    ledger = book.ledger()
    checked_day(split.date, today, book.last_bar() or date.min)
    if not (math.isfinite(split.ratio) and split.ratio > 0 and split.ratio != 1):
        raise TradingError(f"The ratio is {split.ratio:g}: give new shares for old, such as 4:1 or 1:10.")
    if split.asset not in book.state().targets:
        _check_ever_held(split.asset, ledger)
    if any((split.asset, split.date) == (known.asset, known.date) for known in ledger.splits):
        raise TradingError(f"A split of {split.asset} on {split.date} is already recorded.")
    first = min(book.index_returns(), default=None)
    if split.asset in ledger.opening and (first is None or split.date <= first):
        raise TradingError(
            f"The opening holdings count as shares of the book's first bar, so a split up to then is already "
            f"in them. Open the book with the shares of {split.asset} as they are after it."
        )
    description = f"a split of {split.asset} on {split.date}, {split.ratio:g} new share(s) for each old"
    book.add_split(split, description)
    checked_ledger(book)
    return description


def undo_latest(book: Book) -> str:
    description = book.undo()
    if description is None:
        raise TradingError("Nothing has been recorded that could be undone.")
    return description


def checked_ledger(book: Book) -> Ledger:
    """The ledger, unless it sells what it does not have. The error rolls the change back."""
    ledger = book.ledger()
    days = sorted({fill.date for fill in ledger.fills})
    for day, account in zip(days, ledger.accounts(days), strict=True):
        for asset, shares in account.shares.items():
            if shares < 0:
                raise TradingError(
                    f"That would sell {-shares:g} more shares of {asset} than were held on {day}. "
                    "Check the quantities and dates, and record any split first."
                )
    return ledger


def checked_day(day: date, today: date, seen: date) -> date:
    if day > max(today, seen):
        raise TradingError(f"{day} is in the future. Record things once they have happened.")
    return day


def _check_ever_held(asset: str, ledger: Ledger) -> None:
    known = sorted({*ledger.opening, *(fill.trade.asset for fill in ledger.fills)})
    if asset not in known:
        raise TradingError(
            f"The book has never held {asset}. It knows {listing(known, 12) or 'no asset yet'}."
        )
