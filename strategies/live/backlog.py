"""What earlier runs and the user's entries have left for today's run to do."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from indextrack.core.markets.history import History
from indextrack.strategies.decisions.tracker import State
from indextrack.strategies.decisions.work import Work
from indextrack.strategies.live.book import Book, Ticket
from indextrack.strategies.live.ledger import Ledger


def reserve(book: Book, amount: float | None = None) -> float:
    """Cash that no order may spend: what was raised, less what has been withdrawn since. `amount` sets it."""
    withdrawn = -sum(flow.amount for flow in book.ledger().flows if flow.kind == "withdrawal")
    if amount is not None:
        book.remember("reserve", [amount, withdrawn] if amount else None)
    raised, withdrawn_before = book.recall("reserve") or (0.0, withdrawn)
    return max(raised - max(withdrawn - withdrawn_before, 0.0), 0.0)


def work_left(book: Book, state: State, today: date, shortfall: bool) -> Work | None:
    """Unfilled orders again, widened to spend new cash, or to sell where the reserve has a `shortfall`."""
    work = _unfinished(book.ordered_work(), book.tickets(), state.work)
    if shortfall:
        if work is None or work.pro_rata or (work.buy is None and work.sell == ()):
            return Work("sales to raise the cash", today, buy=(), pro_rata=True)
        return replace(work, buy=None, sell=None, awaited=())
    if state.targets and book.latest_income() > book.recall("invested_income", 0):
        if work is None or work.pro_rata:
            return Work("new cash goes to the underweight holdings", today, sell=())
        return replace(work, buy=None, awaited=())
    return work


def drop_taken_over(state: State, ledger: Ledger, history: History) -> None:
    """A target that has been sold off since it was chosen, and has no quote, is not to be bought back."""
    chosen_on, held = state.rebalanced_on or date.max, ledger.account().shares
    for fill in ledger.fills:
        asset = fill.trade.asset
        sold = fill.trade.shares < 0 and fill.date >= chosen_on and asset not in held
        if sold and asset in state.targets and history.bars_unquoted(asset):
            del state.targets[asset]


def cancel_orders(book: Book) -> int:
    """Give up on what is still open, and return how many orders that was."""
    unfilled = book.open_tickets()
    if unfilled:
        book.replace_orders(unfilled[0].date, [], None)
        reserve(book, 0.0)
        # A portfolio that was never bought is formed afresh by the next run.
        ledger = book.ledger()
        book.save_state(replace(book.state(), work=None, achieved={}) if ledger.fills else State())
    return len(unfilled)


def _unfinished(ordered: Work | None, tickets: Sequence[Ticket], waiting: Work | None) -> Work | None:
    unfilled = [ticket.order for ticket in tickets if ticket.is_open]
    if not unfilled or ordered is None:
        return waiting
    if not any(ticket.filled for ticket in tickets):
        return replace(ordered, awaited=())
    buy = [order.asset for order in unfilled if order.shares > 0]
    sell = [order.asset for order in unfilled if order.shares < 0]
    if waiting:
        buy += waiting.awaited
        sell += waiting.sell or ()
    reason = f"the rest of the orders decided on {ordered.decided_on}"
    return replace(ordered, reason=reason, buy=tuple(buy), sell=tuple(sell), awaited=())
