"""Recording what was really traded, once."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from indextrack.core.errors import TradingError
from indextrack.core.text import listing
from indextrack.strategies.live.book import Book, Ticket
from indextrack.strategies.live.entries import checked_day, checked_ledger
from indextrack.strategies.live.ledger import Fill, Ledger
from indextrack.strategies.live.valuation import Valuer
from indextrack.strategies.trading.account import HALF_A_CENT, Order

# Prices move between the order and the fill. Beyond these, a slip of the keyboard is more likely.
_LARGEST_OVERDRAFT, _LARGEST_PRICE_RATIO = 0.02, 1.4
# A sale this close to the whole position is that position, rounded by the broker.
_WHOLE_POSITION = 1e-6
_DAYS_TO_REPORT_A_FILL = 7
_LARGEST_OVERFILL = 1.1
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
        if checked_ledger(book).account().cash < min(before, 0) - HALF_A_CENT:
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
    first, work, fills, warnings = min(book.index_returns()), book.ordered_work(), [], []
    if tickets and work and work.decided_on < tickets[0].date and not all(trade.day for trade in trades):
        warnings.append(
            f"Fills with no date count on {tickets[0].date}, the day of the latest orders. If you traded "
            f"earlier ones, run `indextrack deploy undo` and add a date column."
        )
    for trade in trades:
        ticket = by_side.get((trade.asset, trade.shares > 0))
        day = checked_day(trade.day or (ticket.date if ticket and ticket.is_open else seen), today, seen)
        if day < first:
            raise TradingError(f"The fill of {trade.asset} on {day} is before the book's first bar, {first}.")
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
    after = checked_ledger(book)
    account = after.account()
    if account.cash < -HALF_A_CENT:
        overdrawn = f"These fills overdraw the cash by {-account.cash:,.2f}."
        if not force and -account.cash > _LARGEST_OVERDRAFT * Valuer(book, after).value(account, date.max):
            raise TradingError(f"{overdrawn} Check them, or record the deposit first. {_FORCE}")
        warnings.append(overdrawn)
    return warnings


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
                    "an id column."
                )


def _is_same(trade: Trade, fill: Fill) -> bool:
    """Dates only have to be near: a fill that was recorded without one took its order's."""
    if trade.asset != fill.trade.asset:
        return False
    same_size = math.isclose(trade.shares, fill.trade.shares, rel_tol=_WHOLE_POSITION)
    if trade.reference and fill.reference:
        return trade.reference == fill.reference and (same_size or trade.day in (None, fill.date))
    same_price = math.isclose(trade.price, fill.trade.price, rel_tol=1e-9)
    return same_size and same_price and _are_near(trade.day or fill.date, fill.date)


def _are_near(one: date, other: date) -> bool:
    return abs((one - other).days) <= _DAYS_TO_REPORT_A_FILL


def _doubts(trade: Trade, day: date, close: float, ticket: Ticket | None, ledger: Ledger) -> Iterator[str]:
    if math.isnan(close):
        yield f"The book has neither held nor ordered {trade.asset}. Check its spelling."
    is_payout = ticket is not None and ticket.order.kind == "delisting"
    if not is_payout and not 1 / _LARGEST_PRICE_RATIO < trade.price / close < _LARGEST_PRICE_RATIO:
        yield f"{trade.asset} was filled at {trade.price:g} on {day}, far from its last close of {close:g}."
    room = abs(ticket.rest.shares) if ticket and ticket.is_open else 0.0
    assumed = [fill for fill in ledger.fills if fill.assumed and fill.trade.asset == trade.asset]
    repeats = any(f.trade.shares * trade.shares > 0 and _are_near(day, f.date) for f in assumed)
    if repeats and abs(trade.shares) > _LARGEST_OVERFILL * room:
        yield (
            f"The order in {trade.asset} was already taken as filled by --as-ordered, so this would count it "
            "twice. Run `indextrack deploy undo` first."
        )
