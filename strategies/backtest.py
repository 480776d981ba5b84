"""Running a policy over a market, in Backtrader."""

from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Unpack

import backtrader as bt
import numpy as np

from indextrack.core.errors import DataError
from indextrack.core.markets.frequency import frequency_name
from indextrack.core.progress import report_progress
from indextrack.core.validation import check_number
from indextrack.feeds.cerebro.market_feed import MarketFeed
from indextrack.feeds.market import Market
from indextrack.optimizers.mandates.mandate import Mandate
from indextrack.optimizers.portfolio import Optimizer
from indextrack.strategies.decisions.formation import Solves
from indextrack.strategies.decisions.policy import Policy, PolicyOptions
from indextrack.strategies.decisions.rules import Rule
from indextrack.strategies.result import Result
from indextrack.strategies.strategy import TrackingStrategy
from indextrack.strategies.trading.broker_desk import Commission
from indextrack.strategies.trading.costs import Costs


class BacktestOptions(PolicyOptions, total=False):
    """The keywords of `backtest` and `compare`: the policy's, and what the broker would set."""

    cost_bps: float
    fixed_fee: float
    slippage_bps: float
    cash: float


@dataclass(frozen=True)
class Run:
    """A backtest but for its market."""

    policy: Policy
    costs: Costs
    cash: float = 1_000_000.0

    @classmethod
    def of(cls, optimizer: Optimizer | None, mandate: Mandate | None, **options: Any) -> "Run":
        costs = Costs(**{f.name: options.pop(f.name) for f in fields(Costs) if f.name in options})
        cash = options.pop("cash", cls.cash)
        check_number(cash, "--cash")
        return cls(Policy.of(optimizer, mandate, **options), costs, cash)

    def describe(self, index: str, bars_per_year: int) -> dict[str, Any]:
        return {
            "index": index,
            **self.policy.describe(bars_per_year),
            **asdict(self.costs),
            "cash": self.cash,
        }


def backtest(
    market: Market,
    optimizer: Optimizer | None = None,
    mandate: Mandate | None = None,
    *,
    rebalance: str | int | Rule = "never",
    **options: Unpack[BacktestOptions],
) -> Result:
    """Form a portfolio at the first bar with a full window, buy it, and follow `rebalance`.

    The defaults are `Galb(RobustModel())` and `Mandate(k=10)`. The keywords are the command's options of
    the same names: `window`, `expanding`, `form_on`, `lag`, `cost_bps`, `fixed_fee`, `slippage_bps`, `cash`,
    `whole_shares`, `lot_size`, `min_trade`, `on_delisting`, `haircut` and `delist_after`.
    """
    return run_backtest(market, Run.of(optimizer, mandate, rebalance=rebalance, **options))


def run_backtest(market: Market, run: Run, solves: Solves | None = None) -> Result:
    policy, costs, cash = run.policy, run.costs, run.cash
    check_number(cash, "--cash", least=0.01)
    first_bar(market, policy)
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.adddata(MarketFeed(market))
    cerebro.broker.setcash(float(cash))
    cerebro.broker.addcommissioninfo(Commission(costs))
    cerebro.broker.set_slippage_perc(costs.slippage)
    cerebro.addanalyzer(_Progress)
    options = {field.name: getattr(policy, field.name) for field in fields(policy)}
    cerebro.addstrategy(TrackingStrategy, _solves=solves, **options)
    return replace(cerebro.run()[0].result, settings=run.describe(market.index_name, market.bars_per_year))


def first_bar(market: Market, policy: Policy) -> int:
    """The bar of the first formation. Refuses a market that ends before there is anything to measure."""
    dates, window = market.history.dates, policy.window_bars(market.bars_per_year)
    bar = max(window, int(np.searchsorted(dates, np.datetime64(policy.first_day))))
    needed = bar + policy.lag + 3
    if len(dates) >= needed:
        return bar
    if bar > window:
        raise DataError(f"--form-on {policy.first_day} leaves too few bars: the data ends on {dates[-1]}.")
    raise DataError(
        f"Too little history: there are {len(dates)} {frequency_name(market.bars_per_year)} bars, and a "
        f"window of {window} with a lag of {policy.lag} needs at least {needed}. "
        "Give a longer history or a shorter --window."
    )


class _Progress(bt.Analyzer):
    def next(self) -> None:
        report_progress("Backtesting", len(self.data), self.data.buflen())
