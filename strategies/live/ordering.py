"""Today's orders: the backtest's tracker, run for one bar on the book's shares and cash."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date

from indextrack.core.errors import TradingError
from indextrack.core.history import History
from indextrack.core.market import Market
from indextrack.strategies.account import Account, Order
from indextrack.strategies.costs import Costs
from indextrack.strategies.live.book import Book, Ticket
from indextrack.strategies.live.freshness import check_freshness
from indextrack.strategies.live.prices import PriceCheck, unrecorded_dividends
from indextrack.strategies.policy import Policy
from indextrack.strategies.rules import outlook
from indextrack.strategies.tracker import State, Tracker, Work


@dataclass(frozen=True)
class Advice:
    """What to trade at the close of `date`, sales first, and why; `cash_after` is what that leaves."""

    date: date
    reason: str
    orders: tuple[Order, ...]
    cash_after: float
    warnings: tuple[str, ...]


class _OrderPad:
    """A desk that only writes orders down."""

    def __init__(self, account: Account, costs: Costs) -> None:
        self.account, self.tariff = account, costs
        self.orders: list[Order] = []

    def execute(self, orders: Sequence[Order]) -> None:
        self.orders += orders
        self.account = self.account.after(orders)


def advise(
    book: Book,
    market: Market,
    policy: Policy,
    costs: Costs,
    *,
    now: date,
    max_age: int | None = None,
    accepted: Collection[str] = (),
    raise_cash: float = 0.0,
) -> Advice:
    """Decide at the market's last bar, and store the decision, the orders and the closes in the book."""
    warnings = [*market.warnings, *check_freshness(book, market, now, max_age)]
    book.remember("data_warnings", market.warnings)
    seen, ledger, tickets = book.last_bar(), book.ledger(), book.tickets()
    prices = PriceCheck(book, market.history, accepted)
    history, account = prices.history, ledger.account()
    unfilled = [ticket for ticket in tickets if ticket.is_open]

    state = book.state()
    state.work = _work_left(book, state, tickets, history.today)
    if raise_cash:
        state.work = _raising(raise_cash, state, account, history)
    pad = _OrderPad(account, costs)
    tracker = Tracker(replace(policy, lag=0), pad, state)
    tracker.step(history)

    for decision in tracker.decisions:
        book.add_decision(decision)
    unchanged = [(t.date, t.order, t.filled) for t in unfilled] == [(history.today, o, 0) for o in pad.orders]
    if not unchanged:
        book.replace_orders(history.today, pad.orders)
    # A batch that is all filled stays the latest, so that undoing its fills opens it again.
    book.save_state(state, tracker.last_work if pad.orders or unfilled else book.ordered_work())
    book.remember("invested_income", book.latest_income())
    book.remember("bars_per_year", history.bars_per_year)
    traded_since = {fill.trade.asset for fill in ledger.fills if seen is None or fill.date > seen}
    prices.store(sorted({*account.shares, *state.targets, *traded_since}))

    warnings += [*prices.warnings, *tracker.warnings, *unrecorded_dividends(book, ledger)]
    if unfilled and not unchanged:
        warnings.append(
            f"{len(unfilled)} order(s) of {unfilled[0].date} were not recorded as filled and are replaced by "
            "these. If you did trade them, record the fills and run this again before you trade."
        )
    if any(order.kind == "delisting" for order in pad.orders):
        warnings.append("A delisting's payout is an estimate. Record the real one before you spend it.")
    if pad.account.cash < -0.005:
        warnings.append(
            f"The cash is overdrawn by {-pad.account.cash:,.2f}. Deposit, or use --raise-cash 0.01."
        )
    return Advice(
        history.today,
        _reason(tracker, pad.orders, history),
        tuple(pad.orders),
        pad.account.cash,
        tuple(warnings),
    )


def cancel_orders(book: Book) -> int:
    """Give up on what is still open, and return how many orders that was."""
    unfilled = book.open_tickets()
    if unfilled:
        book.replace_orders(unfilled[0].date, [])
        state = book.state()
        # A portfolio that was never bought is formed afresh by the next run.
        book.save_state(replace(state, work=None) if book.ledger().account().shares else State(), None)
    return len(unfilled)


def _work_left(book: Book, state: State, tickets: Sequence[Ticket], today: date) -> Work | None:
    """What earlier runs left undone, widened to spend any cash that has come in since."""
    work, unfilled = state.work, [ticket.order for ticket in tickets if ticket.is_open]
    if unfilled and (ordered := book.ordered_work()):
        if any(ticket.filled for ticket in tickets):
            awaited = work.awaited if work else ()
            buy = (*(order.asset for order in unfilled if order.shares > 0), *awaited)
            sell = (
                *(order.asset for order in unfilled if order.shares < 0),
                *(work.sell or () if work else ()),
            )
            reason = f"the rest of the orders decided on {ordered.decided_on}"
            ordered = replace(ordered, reason=reason, buy=buy, sell=sell)
        work = replace(ordered, awaited=())
    if state.targets and book.latest_income() > book.recall("invested_income", 0):
        top_up = Work("new cash goes to the underweight holdings", today, sell=())
        return replace(work, buy=None, awaited=()) if work else top_up
    return work


def _raising(amount: float, state: State, account: Account, history: History) -> Work:
    value = account.cash + sum(account.positions(history).values())
    if amount >= value:
        raise TradingError(
            f"--raise-cash {amount:,.2f} is not less than the portfolio's value, {value:,.2f}."
        )
    work = state.work or Work(f"sales to raise the cash to {amount:,.2f}", history.today, buy=())
    return replace(work, sell=None, awaited=(), keep_cash=amount)


def _reason(tracker: Tracker, orders: Sequence[Order], history: History) -> str:
    policy, state, work = tracker.policy, tracker.state, tracker.last_work
    if orders:
        return work.reason if work else "a holding was delisted"
    if work:
        return f"{work.reason}, but no trade is both possible and large enough"
    if state.rebalanced_on is None:
        needed = policy.window_bars(history.bars_per_year) + 1
        if len(history) < needed:
            return f"the first formation needs {needed} bars and there are {len(history)}"
        return f"the first formation waits for {policy.first_day}"
    if state.work:
        return f"waiting for a quote of {', '.join(state.work.awaited)}"
    _, when = outlook(policy.rule, state.rebalanced_on, history.bars_per_year)
    return f"nothing is due. Next rebalance: {when}"
