import numpy as np
import pandas as pd
import pytest

import indextrack as it
from tests.support import WINDOW, Fixed, market_of, quick_backtest, toy_frame


def decision_days(result):
    return [pd.Timestamp(decision.date) for decision in result.decisions]


@pytest.mark.parametrize(("rule", "period"), [("monthly", "M"), ("quarterly", "Q"), ("yearly", "Y")])
def test_calendar_rules_decide_on_the_first_bar_of_each_period(rule, period):
    frame = toy_frame(bars=600, freq="B")
    days = frame.index[WINDOW:].to_series()
    assert (
        decision_days(quick_backtest(market_of(frame), rebalance=rule))
        == days.groupby(days.dt.to_period(period)).first().tolist()
    )


@pytest.mark.parametrize("bars", [1, 7])
def test_every_n_bars_counts_from_the_decision(bars):
    frame = toy_frame(bars=60)
    assert (
        decision_days(quick_backtest(market_of(frame), rebalance=bars)) == frame.index[WINDOW::bars].tolist()
    )


def test_drift_fires_on_the_first_bar_past_the_limit():
    market, optimizer = market_of(toy_frame()), Fixed(A=0.5, B=0.3, C=0.2)
    drift = (quick_backtest(market, optimizer).holdings - pd.Series(optimizer.weights)).abs().max(axis=1)
    assert (
        decision_days(quick_backtest(market, optimizer, rebalance="drift:3%"))[1]
        == drift.index[drift > 0.03][0]
    )


def test_tracking_error_fires_on_the_first_quarter_past_the_limit():
    market, optimizer = market_of(toy_frame()), Fixed(A=0.5, B=0.3, C=0.2)
    held = quick_backtest(market, optimizer, lag=0)
    trailing = (held.returns - held.index_returns).iloc[1:].rolling(13).std() * np.sqrt(52)
    limit = round(trailing.quantile(0.8), 4)
    result = quick_backtest(market, optimizer, lag=0, rebalance=f"te:{limit}")
    assert decision_days(result)[1] == trailing.index[trailing > limit][0]


def test_restoring_keeps_the_stocks_and_trades_back_to_their_weights():
    result = quick_backtest(market_of(toy_frame()), rebalance="quarterly:restore", lag=0)
    first, *later = result.decisions
    assert len(later) > 8 and all(d.portfolio is None and d.weights == first.weights for d in later)
    assert result.holdings.loc[pd.Timestamp(later[-1].date)].to_dict() == pytest.approx(first.weights)


def test_a_users_own_rule():
    class EveryJune:
        restore = True

        def due(self, review):
            return review.date.month == 6 and review.date.year > review.last_rebalance.year

    result = quick_backtest(market_of(toy_frame()), rebalance=EveryJune())
    assert [str(decision.date) for decision in result.decisions[1:]] == ["2020-06-05", "2021-06-04"]
    assert result.label == "EveryJune"


@pytest.mark.parametrize(
    "text", ["weekly", "0", "-3", "2.5", "drift", "drift:5", "te:x", "te:0", "never:restore", ""]
)
def test_a_misspelt_rule_is_refused(text):
    with pytest.raises(it.SettingsError, match="--rebalance"):
        quick_backtest(market_of(toy_frame()), rebalance=text)


def test_rounding_to_lots_is_no_drift():
    market, optimizer = market_of(toy_frame()), Fixed(A=0.5, B=0.3, C=0.2)
    result = quick_backtest(market, optimizer, rebalance="drift:3%", cash=50_000, lot_size=100)
    assert "off target" in result.warnings[-1]
    assert len(result.decisions) < 10
