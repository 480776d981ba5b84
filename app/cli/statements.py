"""A book's orders and status, for a person and as JSON."""

from pathlib import Path
from typing import Any

from indextrack.cli.terminal import money, percent, quantity, say, show_table
from indextrack.strategies.live.ordering import Advice
from indextrack.strategies.live.status import Status
from indextrack.strategies.trading.account import Order

_TRACKING = ("tracking_error", "tracking_difference", "total_return", "index_return", "worst_gap", "costs")


def advice_document(advice: Advice, basket: Path) -> dict[str, Any]:
    return {
        "format_version": 1,
        "date": advice.date,
        "reason": advice.reason,
        "orders": [_order(order) for order in advice.orders],
        "cash_after": advice.cash_after,
        "file": str(basket),
        "warnings": advice.warnings,
    }


def show_advice(advice: Advice, basket: Path) -> None:
    if not advice.orders:
        say(f"No orders on {advice.date}: {advice.reason}.")
        return
    say(f"{len(advice.orders)} order(s) on {advice.date}: {advice.reason}.")
    rows = [
        (
            o.action,
            o.asset,
            quantity(abs(o.shares)),
            f"{o.price:,.4f}",
            money(abs(o.shares) * o.price),
            money(o.fee),
        )
        for o in advice.orders
    ]
    show_table(["Action", "Asset", "Shares", "Price", "Amount", "Fee"], rows, text_columns=2)
    say("", f"Cash afterwards: {money(advice.cash_after)}", f"Wrote {basket}")


def status_document(status: Status) -> dict[str, Any]:
    plain = ("holdings", "cash", "value", "prices", "weights", "targets", "drift")
    outlook = ("expected_tracking_error", "next_formation", "next_formation_rule", "warnings")
    return {
        "format_version": 1,
        "date": status.last_bar,
        **{name: getattr(status, name) for name in plain},
        "open_orders": [_order(order) for order in status.open_orders],
        "since": status.result.values.index[0].date() if status.result else None,
        **{name: getattr(status.result, name, None) for name in _TRACKING},
        **{name: getattr(status, name) for name in outlook},
    }


def show_status(status: Status) -> None:
    when = f"at the closes of {status.last_bar}" if status.last_bar else "before any prices"
    say(f"Value {money(status.value)} {when}, of which {money(status.cash)} is cash")
    rows = [
        (
            asset,
            quantity(status.holdings.get(asset, 0.0)),
            money(status.prices.get(asset)),
            percent(status.weights.get(asset, 0.0)),
            percent(status.targets.get(asset, 0.0)),
            percent(status.drift.get(asset), signed=True),
        )
        for asset in sorted({*status.holdings, *status.targets})
    ]
    if rows:
        show_table(["Asset", "Shares", "Price", "Weight", "Target", "Drift"], rows)
    say("")
    if result := status.result:
        say(
            f"Since {result.values.index[0]:%Y-%m-%d}: {percent(result.total_return, signed=True)} against "
            f"{percent(result.index_return, signed=True)} for {result.index_name}",
            f"Tracking error: {percent(result.tracking_error)} over {len(result.values) - 1} bar(s), "
            f"against {percent(status.expected_tracking_error)} in sample at the latest formation",
        )
    if status.open_orders:
        say(
            f"Open orders: {len(status.open_orders)}. Record them with `deploy fill`, or use `deploy cancel`."
        )
    say(f"Next formation: {status.next_formation_rule}")


def _order(order: Order) -> dict[str, Any]:
    return {name: getattr(order, name) for name in ("asset", "shares", "price", "fee", "kind")}
