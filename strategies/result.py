"""What a backtest, or a real portfolio so far, came to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import pandas as pd

from indextrack.core.metrics import Metrics, tracking_metrics
from indextrack.optimizers.portfolio import Portfolio

TRADE_COLUMNS = ["date", "asset", "shares", "price", "fee", "slippage", "kind"]


@dataclass(frozen=True)
class Decision:
    """New target weights. `portfolio` and `in_sample` are None when no optimiser was asked."""

    date: date
    reason: str
    weights: Mapping[str, float]
    portfolio: Portfolio | None = None
    in_sample: Metrics | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A portfolio's record against its index.

    Attributes:
        label: a short name for tables and charts.
        values: `portfolio` and `index` by date, from the first trade's bar, after that bar's trades and
            fees. The index is scaled to start at `starting_value`.
        starting_value: the value before the first trade.
        trades: `date, asset, shares, price, fee, slippage, kind`. Shares are negative for a sale; `price`
            includes slippage and `slippage` is what that cost; `kind` is `trade` or `delisting`.
        holdings: dates × assets, each holding's share of the value at the close. The rest is cash.
        decisions: every change of the targets.
        flows: deposits less withdrawals by date, counted at the close. Returns leave them out.
    """

    label: str
    index_name: str
    bars_per_year: int
    values: pd.DataFrame
    starting_value: float
    trades: pd.DataFrame
    holdings: pd.DataFrame
    decisions: tuple[Decision, ...]
    flows: pd.Series | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    source: str = ""
    data_hash: str = ""

    @cached_property
    def returns(self) -> pd.Series:
        """One return for each row of `values`. The first is the cost of buying."""
        value = self.values["portfolio"]
        before = value.shift(fill_value=self.starting_value)
        if self.flows is None:
            return value / before - 1
        flows = self.flows.reindex(value.index, fill_value=0.0)
        # A deposit arrives before the bar's trades, so it bears its share of their costs.
        costs = (self.trades["fee"] + self.trades["slippage"]).groupby(self.trades["date"]).sum()
        shared = costs.reindex(value.index, fill_value=0.0).where(flows > 0, 0.0)
        return (value + shared - flows) / before * (value / (value + shared)).where(shared > 0, 1.0) - 1

    @cached_property
    def index_returns(self) -> pd.Series:
        """On the dates of `returns`. The first is zero."""
        return self.values["index"].pct_change().fillna(0.0)

    @cached_property
    def metrics(self) -> Metrics:
        """The paper's five metrics out of sample: on the shares held, after costs."""
        return tracking_metrics(self.returns, self.index_returns, self.bars_per_year)

    @property
    def tracking_error(self) -> float:
        """Annualised sample deviation of the active returns."""
        return self.metrics.tracking_error

    @property
    def years(self) -> float:
        return (len(self.values) - 1) / self.bars_per_year

    @property
    def total_return(self) -> float:
        return float((1 + self.returns).prod() - 1)

    @property
    def index_return(self) -> float:
        return float((1 + self.index_returns).prod() - 1)

    @property
    def annual_return(self) -> float:
        return self._annualised(self.total_return)

    @property
    def index_annual_return(self) -> float:
        return self._annualised(self.index_return)

    @property
    def tracking_difference(self) -> float:
        """Compound annual return after costs, less the index's."""
        return self.annual_return - self.index_annual_return

    @cached_property
    def gap(self) -> pd.Series:
        """The portfolio's growth over the index's, less 1: −0.05 is 5% behind."""
        return (1 + self.returns).cumprod() / (1 + self.index_returns).cumprod() - 1

    @property
    def worst_gap(self) -> float:
        """The gap furthest from zero, with its sign."""
        return float(self.gap.loc[self.gap.abs().idxmax()])

    @property
    def final_value(self) -> float:
        return float(self.values["portfolio"].iloc[-1])

    @property
    def costs(self) -> float:
        """Fees and slippage, in money."""
        return float(self.trades["fee"].sum() + self.trades["slippage"].sum())

    @property
    def trade_count(self) -> int:
        """Purchases and sales. Cash paid out for a delisted holding is not one."""
        return int((self.trades["kind"] == "trade").sum())

    @cached_property
    def turnover(self) -> float:
        """Half of all that was bought and sold after the first bar, each as a share of that day's value."""
        later = self.trades[(self.trades["kind"] == "trade") & (self.trades["date"] > self.values.index[0])]
        traded = (later["shares"] * later["price"]).abs().to_numpy()
        value = self.values["portfolio"]
        if self.flows is not None:
            value = value.sub(self.flows.clip(upper=0), fill_value=0.0)  # as it was before a withdrawal
        return float((traded / value.loc[later["date"]].to_numpy()).sum() / 2)

    @property
    def annual_turnover(self) -> float:
        return self.turnover / self.years if self.years else math.nan

    @cached_property
    def weights(self) -> pd.DataFrame:
        """`date, asset, weight`: the targets, dated by the decision."""
        rows = [(pd.Timestamp(d.date), *target) for d in self.decisions for target in d.weights.items()]
        return pd.DataFrame(rows, columns=["date", "asset", "weight"])

    def _annualised(self, total: float) -> float:
        return (1 + total) ** (1 / self.years) - 1 if self.years else math.nan


@dataclass(frozen=True, eq=False)
class Comparison:
    """Several policies on one market and the same dates.

    `study` is the rolling study, if one was run: a row for each `label`, `start` date and `years_held`,
    with the `tracking_error` from the start to that age, the `recent_tracking_error` over the stretch
    since the previous age, and the `gap` to the index at that age.
    """

    results: tuple[Result, ...]
    study: pd.DataFrame | None = None
