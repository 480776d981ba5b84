"""Where a book stands."""

from dataclasses import dataclass
from datetime import date

from indextrack.strategies.backtest import Run
from indextrack.strategies.decisions.rules import outlook, rule_name
from indextrack.strategies.live.book import Book
from indextrack.strategies.live.prices import unrecorded_dividends
from indextrack.strategies.live.valuation import Valuer, track_record
from indextrack.strategies.result import Result
from indextrack.strategies.trading.account import Order


@dataclass(frozen=True, kw_only=True)
class Status:
    """Everything recorded so far, at the closes of `last_bar`. NaN is not yet known."""

    last_bar: date | None
    holdings: dict[str, float]
    cash: float
    value: float
    prices: dict[str, float]
    weights: dict[str, float]
    targets: dict[str, float]
    open_orders: list[Order]
    expected_tracking_error: float | None
    next_formation: date | None
    next_formation_rule: str
    result: Result | None
    warnings: list[str]

    @property
    def drift(self) -> dict[str, float]:
        """Weight less target."""
        names = sorted({*self.weights, *self.targets}) if self.targets else []
        return {name: self.weights.get(name, 0.0) - self.targets.get(name, 0.0) for name in names}


def status(book: Book, run: Run, source: str) -> Status:
    policy = run.policy
    ledger, state, seen = book.ledger(), book.state(), book.last_bar()
    valuer, account = Valuer(book, ledger), ledger.account()
    value = valuer.value(account, date.max)
    warnings = [*book.recall("data_warnings", []), *unrecorded_dividends(book, ledger)]
    if seen and any(event.date > seen for event in ledger.events()):
        warnings.append(f"Entries after {seen} are in the holdings and cash, but not yet in the returns.")
    if state.rebalanced_on is None:
        next_day, next_rule = None, "at the next `deploy orders`"
    else:
        next_day, next_rule = outlook(policy.rule, state.rebalanced_on, book.recall("bars_per_year"))
    fits = [decision.in_sample for decision in book.decisions() if decision.in_sample]
    settings = {**run.describe(book.recall("basis", [""])[0], book.recall("bars_per_year", 252)), "lag": 0}
    labels = {
        "label": rule_name(policy.rule),
        "settings": settings,
        "warnings": tuple(warnings),
        "source": source,
    }
    return Status(
        last_bar=seen,
        holdings=dict(sorted(account.shares.items())),
        cash=account.cash,
        value=value,
        prices={asset: valuer.price(asset, date.max) for asset in sorted(account.shares)},
        weights=valuer.weights(account, date.max),
        targets=state.targets,
        open_orders=[ticket.rest for ticket in book.open_tickets()],
        expected_tracking_error=fits[-1].tracking_error if fits else None,
        next_formation=next_day,
        next_formation_rule=next_rule,
        result=track_record(book, **labels),
        warnings=warnings,
    )
