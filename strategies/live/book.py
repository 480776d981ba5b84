"""Reading and writing a book's tables, inside one transaction."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, astuple, dataclass, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

from indextrack.core.metrics import Metrics
from indextrack.optimizers.portfolio import Portfolio
from indextrack.strategies.decisions.tracker import State
from indextrack.strategies.decisions.work import Work
from indextrack.strategies.live.database import creating, transaction
from indextrack.strategies.live.ledger import Fill, Flow, Ledger, Split
from indextrack.strategies.result import Decision
from indextrack.strategies.trading.account import Order

_ORDER = "asset, shares, price, fee, close, kind"
_IN_FORCE = "JOIN entries ON entries.id = entry WHERE NOT undone"
# Brokers round quantities; a fill this close to its order has completed it.
_COMPLETE = 1e-4


@dataclass(frozen=True)
class Ticket:
    """An order of the latest batch, and how many of its shares, as they then were, have been filled."""

    id: int
    date: date
    order: Order
    filled: float

    @property
    def is_open(self) -> bool:
        return self.filled / self.order.shares < 1 - _COMPLETE

    @property
    def rest(self) -> Order:
        shares = self.order.shares - self.filled
        return replace(self.order, shares=shares, fee=self.order.fee * (shares / self.order.shares))


class Book:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._run = database.execute

    @classmethod
    def create(
        cls, path: Path, settings: Mapping[str, Any], cash: float, holdings: Mapping[str, float]
    ) -> None:
        with creating(path) as database:
            book = cls(database)
            for name, value in settings.items():
                book._run("INSERT INTO settings VALUES (?, ?)", (name, json.dumps(value)))
            database.executemany("INSERT INTO opening_holdings VALUES (?, ?)", holdings.items())
            book.add_flow(Flow(date.min, "opening", cash), "opening")

    @classmethod
    @contextmanager
    def open(cls, path: Path, *, writing: bool = True) -> Iterator["Book"]:
        with transaction(path, writing=writing) as database:
            yield cls(database)

    def settings(self) -> dict[str, Any]:
        return {name: json.loads(value) for name, value in self._run("SELECT name, value FROM settings")}

    # What is carried from one run to the next

    def recall(self, name: str, default: Any = None) -> Any:
        row = self._run("SELECT value FROM state WHERE name = ?", (name,)).fetchone()
        return default if row is None else json.loads(row[0])

    def remember(self, name: str, value: Any) -> None:
        text = json.dumps(value, default=date.isoformat)
        if json.loads(text) != self.recall(name):
            self._run("INSERT OR REPLACE INTO state VALUES (?, ?)", (name, text))

    def state(self) -> State:
        stored = self.recall("tracker")
        if stored is None:
            return State()
        days = (_day(stored["rebalanced_on"]), _day(stored["reviewed_on"]))
        return State(stored["targets"], *days, _work(stored["work"]), stored["achieved"])

    def save_state(self, state: State) -> None:
        self.remember("tracker", asdict(state))

    # What the user records

    def ledger(self) -> Ledger:
        splits = self._run(f"SELECT date, asset, ratio FROM splits {_IN_FORCE} ORDER BY splits.rowid")
        flows = self._run(f"SELECT date, kind, amount, asset FROM cash_flows {_IN_FORCE} ORDER BY entry")
        fills = self._run(
            f"SELECT date, order_id, reference, assumed, {_ORDER} FROM fills {_IN_FORCE} ORDER BY fills.rowid"
        )
        return Ledger(
            opening=dict(self._run("SELECT asset, shares FROM opening_holdings")),
            splits=[Split(date.fromisoformat(day), *rest) for day, *rest in splits],
            flows=[Flow(_day(day) or date.min, *rest) for day, *rest in flows],
            fills=[
                Fill(date.fromisoformat(day), Order(*trade), order_id, reference, bool(assumed))
                for day, order_id, reference, assumed, *trade in fills
            ],
        )

    def add_flow(self, flow: Flow, description: str) -> None:
        day = None if flow.date == date.min else flow.date.isoformat()
        row = (self._entry(description), day, flow.kind, flow.amount, flow.asset)
        self._run("INSERT INTO cash_flows VALUES (?, ?, ?, ?, ?)", row)

    def add_split(self, split: Split, description: str) -> None:
        row = (self._entry(description), split.date.isoformat(), split.asset, split.ratio)
        self._run("INSERT INTO splits VALUES (?, ?, ?, ?)", row)

    def add_fills(self, fills: Iterable[Fill], description: str) -> None:
        entry = self._entry(description)
        for fill in fills:
            row = (
                entry,
                fill.date.isoformat(),
                *astuple(fill.trade),
                fill.order_id,
                fill.reference,
                fill.assumed,
            )
            self._run("INSERT INTO fills VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)

    def undo(self) -> str | None:
        """Strike out the latest entry, but never the opening, and return its description."""
        row = self._run(
            "SELECT id, description FROM entries WHERE id > 1 AND NOT undone ORDER BY -id"
        ).fetchone()
        if row is None:
            return None
        self._run("UPDATE entries SET undone = 1 WHERE id = ?", row[:1])
        self._reopen_batch_of(row[0])
        return row[1]

    def _reopen_batch_of(self, entry: int) -> None:
        """Orders whose fills are undone are open again, unless a later rebalance has overtaken them."""
        query = "SELECT max(batch) FROM fills JOIN orders ON orders.id = order_id WHERE entry = ?"
        batch, work = self._run(query, (entry,)).fetchone()[0], self.ordered_work()
        if batch is not None and not (work and work.is_full_rebalance and self.open_tickets()):
            self.remember("batch", batch)

    def latest_income(self) -> int:
        """The number of the latest entry that brought in cash."""
        return self._run(f"SELECT max(entry) FROM cash_flows {_IN_FORCE} AND amount >= 0").fetchone()[0]

    def _entry(self, description: str) -> int | None:
        now = datetime.now().astimezone().isoformat(timespec="seconds")
        return self._run(
            "INSERT INTO entries (description, recorded_at) VALUES (?, ?)", (description, now)
        ).lastrowid

    # Decisions and orders

    def decisions(self) -> list[Decision]:
        decisions = []
        rows = self._run("SELECT date, reason, weights, portfolio, in_sample FROM decisions ORDER BY id")
        for day, reason, weights, portfolio, in_sample in rows:
            decision = Decision(date.fromisoformat(day), reason, json.loads(weights))
            if portfolio is not None:
                stored = json.loads(portfolio)
                found = Portfolio(decision.weights, **stored | {"warnings": tuple(stored["warnings"])})
                decision = replace(decision, portfolio=found, in_sample=Metrics(**json.loads(in_sample)))
            decisions.append(decision)
        return decisions

    def add_decisions(self, decisions: Sequence[Decision], before: State, prices: str) -> None:
        """`before` and the digest of the day's `prices` let `retract_decisions` take them back."""
        first = self._run("SELECT ifnull(max(id), 0) + 1 FROM decisions").fetchone()[0]
        basis = {"date": decisions[0].date, "first": first, "state": asdict(before), "prices": prices}
        self.remember("before_decision", basis)
        for decision in decisions:
            self._add_decision(decision)

    def retract_decisions(self, day: date, unless: str) -> None:
        basis = self.recall("before_decision")
        if basis and basis["date"] == day.isoformat() and basis["prices"] != unless:
            self._run("DELETE FROM decisions WHERE id >= ?", (basis["first"],))
            self.remember("tracker", basis["state"])
            self.remember("before_decision", None)
            self.remember("batch", None)

    def _add_decision(self, decision: Decision) -> None:
        portfolio = in_sample = None
        if decision.portfolio is not None and decision.in_sample is not None:
            facts = {name: value for name, value in asdict(decision.portfolio).items() if name != "weights"}
            portfolio, in_sample = json.dumps(facts), json.dumps(asdict(decision.in_sample))
        row = (decision.date.isoformat(), decision.reason, json.dumps(decision.weights), portfolio, in_sample)
        self._run("INSERT INTO decisions VALUES (NULL, ?, ?, ?, ?, ?)", row)

    def ordered_work(self) -> Work | None:
        """The work for which the latest batch of orders was made."""
        row = self._run("SELECT work FROM batches WHERE id = ?", (self.recall("batch"),)).fetchone()
        return row and _work(json.loads(row[0]))

    def tickets(self) -> list[Ticket]:
        query = (
            f"SELECT orders.id, date, {_ORDER} FROM orders JOIN batches ON batches.id = batch WHERE batch = ?"
        )
        ledger, tickets = self.ledger(), []
        for at, text, *order in self._run(f"{query} ORDER BY orders.id", (self.recall("batch"),)).fetchall():
            day, fills = date.fromisoformat(text), [fill for fill in ledger.fills if fill.order_id == at]
            filled = sum(f.trade.shares / ledger.split_ratio(f.trade.asset, day, f.date) for f in fills)
            tickets.append(Ticket(at, day, Order(*order), filled))
        return tickets

    def open_tickets(self) -> list[Ticket]:
        return [ticket for ticket in self.tickets() if ticket.is_open]

    def replace_orders(self, day: date, orders: Sequence[Order], work: Work | None) -> None:
        """Withdraw the latest batch, and issue `orders` as the next."""
        batch = None
        if orders:
            row = (day.isoformat(), json.dumps(work and asdict(work), default=date.isoformat))
            batch = self._run("INSERT INTO batches VALUES (NULL, ?, ?)", row).lastrowid
        for order in orders:
            self._run("INSERT INTO orders VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", (batch, *astuple(order)))
        self.remember("batch", batch)

    # Prices

    def last_bar(self) -> date | None:
        return _day(self._run("SELECT max(date) FROM bars").fetchone()[0])

    def index_returns(self) -> dict[date, float]:
        rows = self._run("SELECT date, index_return FROM bars ORDER BY date")
        return {date.fromisoformat(day): value for day, value in rows}

    def closes(self, asset: str) -> dict[date, float]:
        """Oldest first, each in the shares of its own day: a later split or adjustment changes none."""
        rows = self._run("SELECT date, price FROM closes WHERE asset = ? ORDER BY date", (asset,))
        return {date.fromisoformat(day): price for day, price in rows}

    def add_bar(self, day: date, index_return: float) -> None:
        self._run(
            "INSERT INTO bars VALUES (?1, ?2) ON CONFLICT (date) DO UPDATE SET index_return = ?2 "
            "WHERE index_return != ?2",
            (day.isoformat(), index_return),
        )

    def add_close(self, asset: str, day: date, price: float, *, replacing: bool) -> None:
        verb = "REPLACE" if replacing else "IGNORE"
        self._run(f"INSERT OR {verb} INTO closes VALUES (?, ?, ?)", (day.isoformat(), asset, price))


def _day(text: str | None) -> date | None:
    return None if text is None else date.fromisoformat(text)


def _work(stored: dict[str, Any] | None) -> Work | None:
    if stored is None:
        return None
    plain: dict[str, Any] = {name: tuple(v) if isinstance(v, list) else v for name, v in stored.items()}
    return Work(decided_on=date.fromisoformat(plain.pop("decided_on")), **plain)
