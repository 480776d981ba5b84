"""Recording what really happened: fills, cash and splits. Each is checked before it is kept."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from indextrack.core.errors import TradingError
from indextrack.core.text import listing
from indextrack.strategies.account import Order
from indextrack.strategies.live.book import Book, Ticket
from indextrack.strategies.live.ledger import Fill, Flow, FlowKind, Ledger, Split
from indextrack.strategies.live.valuation import Valuer

_HALF_A_CENT = 0.005
# Prices move between the order and the fill. Beyond these, a slip of the keyboard is more likely.
_LARGEST_OVERDRAFT, _LARGEST_PRICE_RATIO = 0.02, 1.4
# A sale this close to the whole position is that position, rounded by the broker.
_WHOLE_POSITION = 1e-6
_DAYS_TO_REPORT_A_FILL = 7
_FORCE = "If that is right, pass --force."


@dataclass(frozen=True)
class Trade:
    """One row of a broker's report. `shares` is negative for a sale."""

    asset: str
    shares: float
    price: float
    fee: float = 0.0
    day: date | None = None
    reference: str = ""


def fill_as_ordered(book: Book) -> int:
    """Take the open orders as filled at their own prices and fees; return how many there were."""
    fills = [Fill(ticket.date, ticket.rest, ticket.id, assumed=True) for ticket in book.open_tickets()]
    if fills:
        before = book.ledger().account().cash
        book.add_fills(fills, f"{len(fills)} fill(s) as ordered on {fills[0].date}")
        if _checked(book).account().cash < min(before, 0) - _HALF_A_CENT:
            raise TradingError("The cash no longer pays for the open orders. Run `deploy orders` again.")
    return len(fills)


def record_fills(book: Book, trades: Sequence[Trade], today: date, force: bool = False) -> list[str]:
    """Record all of `trades` or none. Undated ones take their orders' date. Returns warnings."""
    seen, ledger, tickets = book.last_bar(), book.ledger(), book.tickets()
    if seen is None:
        raise TradingError("The book has seen no prices yet. Run `indextrack deploy orders` first.")
    _refuse_repeats(trades, ledger)
    by_side = {(ticket.order.asset, ticket.order.shares > 0): ticket for ticket in tickets}
    valuer, held = Valuer(book, ledger), dict(ledger.account().shares)
    fills, warnings = [], []
    for trade in trades:
        ticket = by_side.get((trade.asset, trade.shares > 0))
        day = _checked_day(trade.day or (ticket.date if ticket and ticket.is_open else seen), today, seen)
        close = valuer.price(trade.asset, day)
        if not force and (doubt := next(_doubts(trade, day, close, ticket, ledger), None)):
            raise TradingError(f"{doubt} {_FORCE}")
        if ticket is None or not ticket.is_open:
            warnings.append(f"{trade.asset} had no open order to {'buy' if trade.shares > 0 else 'sell'}.")
        position = held.get(trade.asset, 0.0)
        shares = -position if math.isclose(-trade.shares, position, rel_tol=_WHOLE_POSITION) else trade.shares
        held[trade.asset] = position + shares
        # Slippage can only be told against the close of the day of the fill.
        reference_price = ticket.order.close if ticket and ticket.date == day else trade.price
        kind = ticket.order.kind if ticket else "trade"
        order = Order(trade.asset, shares, trade.price, trade.fee, reference_price, kind)
        fills.append(Fill(day, order, ticket.id if ticket else None, trade.reference))

    book.add_fills(fills, f"{len(fills)} fill(s) in {listing(dict.fromkeys(t.asset for t in trades), 4)}")
    after = _checked(book)
    account = after.account()
    if account.cash < -_HALF_A_CENT:
        overdrawn = f"These fills overdraw the cash by {-account.cash:,.2f}."
        if not force and -account.cash > _LARGEST_OVERDRAFT * Valuer(book, after).value(account, date.max):
            raise TradingError(f"{overdrawn} Check them, or record the deposit first. {_FORCE}")
        warnings.append(overdrawn)
    return warnings


def record_cash(
    book: Book, kind: FlowKind, amount: float, day: date | None, today: date, asset: str | None = None
) -> str:
    """Record a deposit, withdrawal or dividend, by default on the book's last bar; return its description."""
    if not (math.isfinite(amount) and amount > 0):
        raise TradingError(f"The amount is {amount:g}: give one above zero.")
    ledger, seen = book.ledger(), book.last_bar() or date.min
    if asset is not None:
        _check_ever_held(asset, ledger)
    cash = ledger.account().cash
    if kind == "withdrawal" and amount > cash + _HALF_A_CENT:
        raise TradingError(
            f"The book has {cash:z,.2f} in cash, not {amount:,.2f}. Sell first: "
            f"`indextrack deploy orders BOOK DATA --raise-cash {amount:.2f}` says what."
        )
    day = _checked_day(day or seen, today, seen)
    description = f"a {kind} of {amount:,.2f}" + (f" from {asset}" if asset else "")
    book.add_flow(Flow(day, kind, -amount if kind == "withdrawal" else amount, asset), description)
    return description


def record_split(book: Book, split: Split) -> str:
    ledger = book.ledger()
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
    _checked(book)
    return description


def undo_latest(book: Book) -> str:
    description = book.undo()
    if description is None:
        raise TradingError("Nothing has been recorded that could be undone.")
    return description


def _refuse_repeats(trades: Sequence[Trade], ledger: Ledger) -> None:
    references = Counter(trade.reference for trade in trades if trade.reference)
    if twice := [reference for reference, count in references.items() if count > 1]:
        raise TradingError(f"The id {twice[0]} is on several rows. Give each fill once, under its own id.")
    for trade in trades:
        for fill in ledger.fills:
            if _is_same(trade, fill):
                raise TradingError(
                    f"The fill of {trade.shares:g} {trade.asset} at {trade.price:g} is already recorded, on "
                    f"{fill.date}, so nothing was changed. Give only new fills; tell equal ones apart with "
                    "a date or an id column."
                )


def _is_same(trade: Trade, fill: Fill) -> bool:
    if trade.asset != fill.trade.asset or trade.day not in (None, fill.date):
        return False
    if trade.reference and fill.reference:
        return trade.reference == fill.reference
    same_size = math.isclose(trade.shares, fill.trade.shares, rel_tol=_WHOLE_POSITION)
    return same_size and math.isclose(trade.price, fill.trade.price, rel_tol=1e-9)


def _doubts(trade: Trade, day: date, close: float, ticket: Ticket | None, ledger: Ledger) -> Iterator[str]:
    if math.isnan(close):
        yield f"The book has neither held nor ordered {trade.asset}. Check its spelling."
    is_payout = ticket is not None and ticket.order.kind == "delisting"
    if not is_payout and not 1 / _LARGEST_PRICE_RATIO < trade.price / close < _LARGEST_PRICE_RATIO:
        yield f"{trade.asset} was filled at {trade.price:g} on {day}, far from its last close of {close:g}."
    recent = ticket and (day - ticket.date).days <= _DAYS_TO_REPORT_A_FILL
    if ticket and recent and any(fill.assumed and fill.order_id == ticket.id for fill in ledger.fills):
        yield (
            f"The order in {trade.asset} was already taken as filled by --as-ordered, so this would count it "
            "twice. Run `indextrack deploy undo` first."
        )


def _checked(book: Book) -> Ledger:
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


def _checked_day(day: date, today: date, seen: date) -> date:
    if day > max(today, seen):
        raise TradingError(f"{day} is in the future. Record things once they have happened.")
    return day


def _check_ever_held(asset: str, ledger: Ledger) -> None:
    known = sorted({*ledger.opening, *(fill.trade.asset for fill in ledger.fills)})
    if asset not in known:
        raise TradingError(
            f"The book has never held {asset}. It knows {listing(known, 12) or 'no asset yet'}."
        )
