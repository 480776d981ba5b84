"""The Backtrader strategy."""

from collections.abc import Mapping
from typing import Any, Unpack

import backtrader as bt
import pandas as pd

from indextrack.core.errors import DataError, SettingsError
from indextrack.core.markets.history import History
from indextrack.core.markets.membership import Membership
from indextrack.feeds.cerebro.market_feed import MarketFeed
from indextrack.feeds.cerebro.user_feeds import FeedQuotes
from indextrack.optimizers.mandates.mandate import Mandate
from indextrack.optimizers.portfolio import Optimizer
from indextrack.strategies.decisions.formation import Solves
from indextrack.strategies.decisions.policy import Policy, PolicyOptions
from indextrack.strategies.decisions.rules import Rule, rule_name
from indextrack.strategies.decisions.tracker import Tracker
from indextrack.strategies.record import Record, trades_table
from indextrack.strategies.result import Result
from indextrack.strategies.trading.broker_desk import BrokerDesk, Quotes


class TrackingStrategy(bt.Strategy):
    """Forms a portfolio from past data, buys it, and holds or rebalances it. `result` is its record.

    Give Cerebro one `MarketFeed`, or ordinary named feeds and the name of the `index` among them; only
    ordinary feeds need `membership`, `caps` and `groups`. Cash, commission and slippage are the broker's.
    Orders fill at the close, `lag` bars after the decision. The other keywords are those of `backtest`.
    """

    def __init__(
        self,
        *,
        index: str | None = None,
        optimizer: Optimizer | None = None,
        mandate: Mandate | None = None,
        rebalance: str | int | Rule = "never",
        membership: Membership | None = None,
        caps: pd.DataFrame | Mapping[str, float] | None = None,
        groups: Mapping[str, str] | None = None,
        _solves: Solves | None = None,
        **options: Unpack[PolicyOptions],
    ) -> None:
        policy = Policy.of(optimizer, mandate, rebalance=rebalance, **options)
        self._market = self.data.market if isinstance(self.data, MarketFeed) else None
        if caps is not None and not isinstance(caps, pd.DataFrame):
            caps = pd.Series(caps, dtype=float)
        context = {"membership": membership, "caps": caps, "groups": None if groups is None else dict(groups)}
        self._quotes = self._open_quotes(index, context)
        self._index_name = index or self.data._name
        self._desk = BrokerDesk(self, self._quotes)
        self._tracker = Tracker(policy, self._desk, solves=_solves)
        self._history: History | None = None
        self._record: Record | None = None

    def _open_quotes(self, index: str | None, context: Mapping[str, Any]) -> Quotes:
        if self._market is None:
            return FeedQuotes(self.datas, index, context)
        if len(self.datas) > 1 or index not in (None, self._market.index_name):
            raise SettingsError(f"A MarketFeed must be the only feed, and its index is {self.data._name}.")
        if any(value is not None for value in context.values()):
            raise SettingsError("With a MarketFeed, give membership, caps and groups to indextrack.load.")
        return self.data

    def prenext(self) -> None:
        # Backtrader holds `next` back until the last feed has started; a late listing must not delay us.
        self.next()

    def next(self) -> None:
        history = self._quotes.known()
        self._history = history or self._history
        if self._market is None and self._history is not None:  # a MarketFeed's closes have no gaps
            self._desk.carry_closes(self._history)
        if history is None:
            return
        value_before = self.broker.getvalue()
        self._tracker.step(history)
        added = self._desk.added_cash()
        if self._record is None and self._desk.fills:
            costs = sum(order.fee + order.slippage for _, order in self._desk.fills)
            self._record = Record(self.broker.getvalue() + costs if added else value_before)
        if self._record is not None:
            self._record.add(history.today, history.index[-1], *self._desk.valuation(history), added)

    def stop(self) -> None:
        self._desk.restore_closes()
        if self._record is None:
            raise DataError(self._why_nothing_was_bought())

    @property
    def result(self) -> Result:
        """The record so far, for `tearsheet` and `write_result`."""
        if self._record is None or self._history is None:
            raise DataError(self._why_nothing_was_bought())
        tracker, market = self._tracker, self._market
        warnings = [*(market.warnings if market else ()), *tracker.warnings]
        if work := tracker.state.work:
            warnings.append(f"The data ends before the trades decided on {work.decided_on} were all made.")
        return Result(
            label=rule_name(tracker.policy.rule),
            index_name=self._index_name,
            bars_per_year=self._history.bars_per_year,
            values=self._record.values(),
            starting_value=self._record.starting_value,
            trades=trades_table(self._desk.fills),
            holdings=self._record.holdings(),
            flows=self._record.flows(),
            decisions=tuple(tracker.decisions),
            settings=tracker.policy.describe(self._history.bars_per_year),
            warnings=tuple(warnings),
            source=market.source if market else "Backtrader feeds",
            data_hash=market.fingerprint if market else "",
        )

    def _why_nothing_was_bought(self) -> str:
        if self._tracker.last_work is not None:
            return (
                "Nothing was bought: the cash pays for no share. Raise the cash, or lower the fees or lots."
            )
        policy, history = self._tracker.policy, self._history
        needed = policy.window_bars(history.bars_per_year if history else 252) + 1 + policy.lag
        return (
            f"Nothing was bought: the first trade needs {needed} bars of the index and there were "
            f"{len(history) if history else 0}. Give more history, a shorter window or an earlier form_on."
        )
