import backtrader as bt
import numpy as np
import pandas as pd
import pytest

import indextrack as it
from tests.strategies.cerebros import cerebro_on, run
from tests.support import (
    Fixed,
    assert_matches_ledger,
    assert_same_trades,
    market_of,
    quick_backtest,
    toy_frame,
    with_gaps,
)


def ragged():
    frame = with_gaps(toy_frame(bars=100, assets=10))
    frame.iloc[:45, 0] = np.nan
    first = quick_backtest(market_of(frame), rebalance="quarterly").holdings.loc[frame.index[60]].idxmax()
    frame.loc[frame.index[61] :, first] = np.nan
    return frame


@pytest.mark.parametrize("drop_gaps", [True, False])
@pytest.mark.parametrize("options", [{}, {"runonce": False}, {"preload": False}, {"quicknotify": True}])
def test_ordinary_feeds_give_the_fast_engines_result(drop_gaps, options):
    frame = ragged()
    ours = quick_backtest(market_of(frame), rebalance="quarterly", haircut=0.2, delist_after=2)
    cerebro = cerebro_on(frame, drop_gaps, **options)
    theirs = run(cerebro, rebalance="quarterly", haircut=0.2, delist_after=2).result
    assert "delisting" in set(ours.trades["kind"])
    assert_same_trades(ours.trades, theirs.trades)
    pd.testing.assert_frame_equal(ours.values, theirs.values, rtol=1e-12)
    assert cerebro.broker.getvalue() == pytest.approx(ours.final_value)


@pytest.mark.parametrize("options", [{}, {"runonce": False}, {"preload": False}])
def test_a_market_feed_in_a_users_cerebro(options):
    market = market_of(ragged())
    cerebro = bt.Cerebro(**options)
    cerebro.adddata(it.MarketFeed(market))
    cerebro.broker.setcash(1e6)
    cerebro.broker.set_slippage_perc(0.002)
    cerebro.addanalyzer(bt.analyzers.TradeAnalyzer)
    theirs = run(cerebro, rebalance="quarterly").result
    assert_same_trades(
        theirs.trades, quick_backtest(market, rebalance="quarterly", cost_bps=0, slippage_bps=20).trades
    )


@pytest.mark.parametrize("cheat_on_close", [False, True])
def test_analyzers_and_notifications_see_each_fill_once_and_on_its_own_bar(cheat_on_close):
    class Listening(it.TrackingStrategy):
        def start(self):
            self.statuses = []

        def notify_order(self, order):
            self.statuses.append(order.getstatusname())

    cerebro = cerebro_on(ragged(), drop_gaps=False)
    cerebro.broker.set_coc(cheat_on_close)
    cerebro.addanalyzer(bt.analyzers.TimeReturn, timeframe=bt.TimeFrame.Days, _name="returns")
    cerebro.addanalyzer(bt.analyzers.Transactions, _name="trades")
    strategy = run(cerebro, Listening, rebalance="quarterly", analyze_warmup=True)
    result = strategy.result
    returns = pd.Series(strategy.analyzers.returns.get_analysis())
    np.testing.assert_allclose(returns.loc[result.returns.index], result.returns, atol=1e-12)
    booked = [
        (day, row[3], row[0])
        for day, rows in strategy.analyzers.trades.get_analysis().items()
        for row in rows
    ]
    assert sorted(booked) == sorted(
        zip(*(result.trades[c] for c in ("date", "asset", "shares")), strict=True)
    )
    assert strategy.statuses == ["Accepted", "Completed"] * len(result.trades)


def test_the_brokers_own_commission_and_slippage_are_paid_in_full():
    frame = toy_frame()
    cerebro = cerebro_on(frame)
    cerebro.broker.setcommission(commission=0.5, commtype=bt.CommInfoBase.COMM_FIXED, stocklike=True)
    cerebro.broker.set_slippage_fixed(0.05)
    result = run(cerebro, rebalance="yearly").result
    np.testing.assert_allclose(result.trades["fee"], 0.5 * result.trades["shares"].abs())
    np.testing.assert_allclose(result.trades["slippage"], 0.05 * result.trades["shares"].abs())
    assert result.holdings.iloc[-1].sum() == pytest.approx(1)
    assert_matches_ledger(result, frame)


def test_feeds_that_stamp_one_close_with_different_times_make_one_bar():
    frame = toy_frame()
    cerebro = cerebro_on(frame[["^IDX"]])
    for name in frame.columns[:-1]:
        late = frame[name].to_frame("close").shift(16, freq="h")
        cerebro.adddata(bt.feeds.PandasData(dataname=late), name=name)
    assert_same_trades(run(cerebro).result.trades, quick_backtest(market_of(frame)).trades)


def test_the_users_feeds_are_left_as_they_were():
    frame = ragged()
    cerebro = cerebro_on(frame, drop_gaps=False)
    run(cerebro, rebalance="quarterly")
    np.testing.assert_array_equal(np.transpose([feed.close.array for feed in cerebro.datas]), frame)


def test_an_order_that_the_broker_does_not_fill_is_an_error():
    cerebro = cerebro_on(toy_frame())
    cerebro.broker.set_filler(lambda order, price, ago: 5)
    with pytest.raises(it.TradingError, match=r"filled 5 of .* shares of A on 2019-05-31"):
        run(cerebro, optimizer=Fixed(A=0.4, B=0.3, C=0.3))


@pytest.mark.parametrize(
    ("frame", "options", "error", "words"),
    [
        (toy_frame(), {"index": "^DJI"}, it.SettingsError, "names no feed"),
        (toy_frame(), {"rebalence": "yearly"}, TypeError, "rebalence"),
        (toy_frame()[::-1], {}, it.DataError, "oldest first"),
        (toy_frame(bars=10), {}, it.DataError, "needs 22 bars"),
        (toy_frame().assign(A=-1.0), {}, it.DataError, "A closes at -1"),
    ],
)
def test_mistakes_are_named(frame, options, error, words):
    with pytest.raises(error, match=words):
        run(cerebro_on(frame), **options)


@pytest.mark.parametrize("mode", ["exactbars", "oldsync"])
def test_modes_that_would_show_another_days_prices_are_refused(mode):
    with pytest.raises(it.SettingsError, match=mode):
        run(cerebro_on(toy_frame(), **{mode: True}))


def test_a_futures_commission_scheme_is_refused():
    cerebro = cerebro_on(toy_frame())
    cerebro.broker.setcommission(commission=2, margin=1000, mult=10)
    with pytest.raises(it.SettingsError, match="stocklike=True"):
        run(cerebro)


def test_cash_added_to_the_broker_is_no_return():
    class Saving(it.TrackingStrategy):
        def next(self):
            if len(self) == 60:
                self.broker.add_cash(5e5)
            super().next()

    result = run(cerebro_on(toy_frame()), Saving).result
    assert result.flows[result.flows != 0].tolist() == [pytest.approx(5e5)]
    np.testing.assert_allclose(result.returns[:40], quick_backtest(market_of(toy_frame())).returns[:40])
