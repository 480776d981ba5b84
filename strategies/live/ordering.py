"""Today's orders: the backtest's tracker, run for one bar on the book's shares and cash."""

import hashlib
from collections.abc import Collection, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from indextrack.core.errors import TradingError
from indextrack.core.markets.history import History
from indextrack.feeds.market import Market
from indextrack.strategies.decisions.policy import Policy
from indextrack.strategies.decisions.rules import outlook
from indextrack.strategies.decisions.tracker import State, Tracker
from indextrack.strategies.live.backlog import drop_taken_over, reserve, work_left
from indextrack.strategies.live.book import Book, Ticket
from indextrack.strategies.live.doubts import PriceCheck
from indextrack.strategies.live.freshness import check_freshness, check_tradable_age
from indextrack.strategies.live.prices import Prices, unrecorded_dividends
from indextrack.strategies.trading.account import HALF_A_CENT, Account, Order
from indextrack.strategies.trading.costs import Costs


@dataclass(frozen=True)
class Advice:
    """What to trade at the close of `date`, sales first, and why; `cash_after` is what that leaves."""

    date: date
    reason: str
    orders: tuple[Order, ...]
    cash_after: float
    warnings: tuple[str, ...]

    @property
    def tradable(self) -> list[Order]:
        """The orders for a broker. Purchases wait while a delisting's payout is only an estimate."""
        trades = [order for order in self.orders if order.kind == "trade"]
        return trades if len(trades) == len(self.orders) else [order for order in trades if order.shares < 0]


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
    raise_cash: float | None = None,
) -> Advice:
    """Decide at the market's last bar, and store the decision, the orders and the closes in the book."""
    warnings = [*market.warnings, *check_freshness(book, market, now, max_age)]
    seen, ledger, unfilled = book.last_bar(), book.ledger(), book.open_tickets()
    account, state = ledger.account(), _state_for(book, market.history)
    watched = {*account.shares, *state.targets}
    prices = Prices(book, market.history, watched)
    history, check = prices.history, PriceCheck(book, prices, accepted)
    check.check_portfolio(account.shares, state.targets)
    drop_taken_over(state, ledger, history)

    reserved = reserve(book, raise_cash)
    pad = _OrderPad(_less_reserve(account, reserved, history), costs)
    shortfall = pad.account.cash < -HALF_A_CENT and bool(reserved or raise_cash is not None)
    state.work = work_left(book, state, history.today, shortfall)
    tracker = Tracker(replace(policy, lag=0), pad, deepcopy(state))
    tracker.step(history)
    check.check_newcomers(set(tracker.state.targets) - watched)
    if pad.orders:
        check_tradable_age(book, history.today, now, max_age)

    if tracker.decisions:
        book.add_decisions(tracker.decisions, state, _digest(market.history))
    same = [(t.date, t.order, t.filled) for t in unfilled] == [(history.today, o, 0) for o in pad.orders]
    if not same:
        book.replace_orders(history.today, pad.orders, tracker.last_work)
    book.save_state(tracker.state)
    book.remember("invested_income", book.latest_income())
    book.remember("data_warnings", market.warnings)
    traded_since = {fill.trade.asset for fill in ledger.fills if seen is None or fill.date > seen}
    prices.store({*watched, *tracker.state.targets, *traded_since})

    advice = Advice(
        history.today,
        _reason(tracker, pad.orders, history),
        tuple(pad.orders),
        pad.account.cash + reserved,
        (),
    )
    warnings += [*check.warnings, *tracker.warnings, *unrecorded_dividends(book, ledger)]
    return replace(advice, warnings=(*warnings, *_cautions(advice, [] if same else unfilled, reserved)))


def _state_for(book: Book, history: History) -> State:
    """The book's state, less a decision that rests on today's prices as they were before a correction."""
    tickets = book.tickets()
    if tickets and tickets[0].date == history.today and not any(ticket.filled for ticket in tickets):
        book.retract_decisions(history.today, unless=_digest(history))
    return book.state()


def _digest(history: History) -> str:
    return hashlib.sha256(np.nan_to_num([*history.quotes[-1], history.index[-1]]).tobytes()).hexdigest()


def _less_reserve(account: Account, reserved: float, history: History) -> Account:
    value = account.cash + sum(account.positions(history).values())
    if reserved and reserved >= value:
        raise TradingError(
            f"--raise-cash {reserved:,.2f} is not less than the portfolio's value, {value:,.2f}."
        )
    return replace(account, cash=account.cash - reserved)


def _cautions(advice: Advice, replaced: Sequence[Ticket], reserved: float) -> Iterator[str]:
    if replaced:
        yield (
            f"{len(replaced)} order(s) of {replaced[0].date} were not recorded as filled and are replaced by "
            "these. If you did trade them, record the fills and run this again before you trade."
        )
    if len(advice.tradable) < len(advice.orders):
        yield (
            "A delisting's payout is an estimate, so the file leaves out it and any purchases. "
            "Record the real payout as a sale, and run this again."
        )
    if reserved:
        yield f"{reserved:,.2f} of cash is set aside until it is withdrawn. --raise-cash 0 frees it."
    if advice.cash_after < -HALF_A_CENT:
        yield f"The cash is overdrawn by {-advice.cash_after:,.2f}. Deposit, or sell with --raise-cash 0."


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
    if state.work or state.reviewed_on != history.today:
        return "waiting for a missing quote"
    _, when = outlook(policy.rule, state.rebalanced_on, history.bars_per_year)
    return f"nothing is due. Next rebalance: {when}"
