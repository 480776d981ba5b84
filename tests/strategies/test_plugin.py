"""Backtrader's conventions: params, subclasses, optstrategy, writers, plots, analyzers and own orders."""

import io

import backtrader as bt
import numpy as np
import pandas as pd
import pytest

import indextrack as it
from tests.strategies.cerebros import cerebro_on, cerebro_with, run
from tests.support import (
    WINDOW,
    Closest,
    Fixed,
    assert_matches_ledger,
    assert_same_trades,
    market_of,
    quick_backtest,
    toy_frame,
)

FRAME = toy_frame(bars=70, assets=5)
MARKET = market_of(FRAME)


class Declares(it.TrackingStrategy):
    params = (("printlog", True), ("rebalance", "yearly"), ("mandate", None))


class CallsNoSuper(it.TrackingStrategy):
    def __init__(self):
        self.seen = self.p.rebalance

    def start(self):
        pass

    def stop(self):
        pass


class PassesOn(it.TrackingStrategy):
    def __init__(self, **settings):
        settings.setdefault("rebalance", "yearly")
        super().__init__(**settings)


class Names(it.TrackingStrategy):
    def __init__(self, index, *, rebalance="yearly", lots="its own meaning", **settings):
        super().__init__(index=index, rebalance=rebalance, **settings)


class DeclaresAndPassesOn(it.TrackingStrategy):
    params = (("rebalance", "yearly"),)

    def __init__(self, **settings):
        super().__init__(rebalance=self.p.rebalance, **settings)


class PassesToOneThatTakesNone(CallsNoSuper):
    def __init__(self, **settings):
        super().__init__(**settings)


SUBCLASSES = [Declares, CallsNoSuper, PassesOn, Names, DeclaresAndPassesOn, PassesToOneThatTakesNone]


@pytest.mark.parametrize("subclass", SUBCLASSES)
def test_every_style_of_subclass_runs_the_policy_that_was_asked_for(subclass):
    extra = {"lots": 7} if subclass is Names else {}
    strategy = run(cerebro_with(MARKET), subclass, rebalance="quarterly", mandate=it.Mandate(k=4), **extra)
    assert_same_trades(strategy.result.trades, quick_backtest(MARKET, k=4, rebalance="quarterly").trades)
    assert (strategy.p.rebalance, strategy.p.window) == ("quarterly", WINDOW)


@pytest.mark.parametrize("subclass", [Declares, PassesOn, Names, DeclaresAndPassesOn])
def test_a_subclasss_own_default_counts(subclass):
    assert run(cerebro_with(MARKET), subclass).result.label == "yearly"


@pytest.mark.parametrize("subclass", [it.TrackingStrategy, *SUBCLASSES[:-1]])
def test_a_misspelt_param_is_refused_with_the_nearest(subclass):
    with pytest.raises(TypeError, match=r"'rebalence'\. Did you mean 'rebalance'"):
        run(cerebro_with(MARKET), subclass, rebalence="yearly")


@pytest.mark.parametrize("maxcpus", [1, 2])
def test_optstrategy_returns_params_and_through_the_analyzer_results(maxcpus):
    cerebro, rules = cerebro_with(MARKET, maxcpus=maxcpus), ["never", "quarterly"]
    cerebro.addanalyzer(it.TrackingAnalyzer, _name="tracking")
    cerebro.optstrategy(
        it.TrackingStrategy, optimizer=Closest(), mandate=it.Mandate(k=3), window=WINDOW, rebalance=rules
    )
    for [done], rule in zip(cerebro.run(), rules, strict=True):
        expected = quick_backtest(MARKET, rebalance=rule)
        assert done.params.rebalance == rule
        assert_same_trades(done.analyzers.tracking.result.trades, expected.trades)
        assert done.analyzers.tracking.get_analysis()["tracking_error"] == pytest.approx(
            expected.tracking_error
        )


def test_a_writer_shows_the_params():
    cerebro, written = cerebro_with(MARKET), io.StringIO()
    cerebro.addwriter(bt.WriterFile, out=written, csv=True)
    run(cerebro, rebalance="quarterly")
    assert "- rebalance: quarterly" in written.getvalue()


@pytest.mark.parametrize(
    "make", [lambda: cerebro_with(MARKET), lambda: cerebro_on(FRAME[["A", "B", "C", "^IDX"]])]
)
def test_cerebro_plots(make):
    import backtrader.plot  # noqa: F401  (it picks a backend of its own)
    import matplotlib.pyplot as plt

    plt.switch_backend("Agg")
    cerebro = make()
    run(cerebro, rebalance="quarterly")
    [[figure]] = cerebro.plot(iplot=False)
    drawn = [line.get_ydata() for axes in figure.axes for line in axes.lines]
    assert any(np.array_equal(values, FRAME["^IDX"]) for values in drawn)
    plt.close("all")


def test_analyzers_count_the_warm_up_and_say_so_unless_told_otherwise():
    def returns(**options):
        cerebro = cerebro_on(FRAME)
        cerebro.addanalyzer(bt.analyzers.TimeReturn, timeframe=bt.TimeFrame.Days)
        strategy = run(cerebro, **options)
        return pd.Series(strategy.analyzers[0].get_analysis()), strategy.result.returns

    with pytest.warns(UserWarning, match="analyze_warmup=False"):
        assert len(returns()[0]) == len(FRAME)
    np.testing.assert_allclose(*returns(analyze_warmup=False), atol=1e-12)


def acting(act, bar=40):
    class Acting(it.TrackingStrategy):
        def next(self):
            super().next()
            if len(self) == bar:
                act(self)

        def notify_order(self, order):
            pass

    return Acting


@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize("rebalance", ["never", 25])
def test_a_subclasss_own_orders_are_in_the_result(fast, rebalance):
    def swap(strategy):
        strategy.close("A")
        strategy.buy("D", size=100)

    cerebro = cerebro_with(MARKET) if fast else cerebro_on(FRAME)
    cerebro.broker.set_coc(not fast)
    weights = Fixed(A=0.5, B=0.3, C=0.2)
    result = run(cerebro, acting(swap), optimizer=weights, rebalance=rebalance, tax_rate=0.25).result
    own = result.trades[result.trades["date"] == FRAME.index[40]]
    assert own["asset"].tolist() == ["A", "D"]
    assert own["price"].tolist() == FRAME[["A", "D"]].iloc[40 if fast else 39].tolist()
    assert_matches_ledger(result, FRAME)
    assert (result.holdings["A"].iloc[-1] == 0) == (rebalance == "never")
    assert result.flows is None
    assert result.tax.realised_gains + result.tax.unrealised_gains == pytest.approx(result.final_value - 1e6)


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda s: s.sell("^IDX", size=1, exectype=bt.Order.Close), "trades an index"),
        (lambda s: s.sell("E", size=1, exectype=bt.Order.Close), "long only"),
        (lambda s: s.close("A"), "lacks an open"),
    ],
)
def test_own_orders_that_the_result_could_not_show_are_refused(act, words):
    with pytest.raises(it.TradingError, match=words):
        run(cerebro_on(FRAME), acting(act), optimizer=Fixed(A=0.5, B=0.3, C=0.2))


def test_another_strategy_on_the_same_broker_is_refused():
    class Other(bt.Strategy):
        def nextstart(self):
            self.buy(size=1, exectype=bt.Order.Close)

    cerebro = cerebro_on(FRAME)
    cerebro.addstrategy(Other)
    with pytest.raises(it.TradingError, match="a Cerebro of its own"):
        run(cerebro)


def gappy():
    frame = FRAME.copy()
    frame.iloc[39:42, 3] = np.nan
    frame.iloc[:50, 4] = np.nan
    return frame


def test_looking_at_a_stock_before_its_listing_changes_nothing():
    market = market_of(gappy())
    result = run(cerebro_with(market), acting(lambda s: s.getposition(s.data.feed("E")), bar=30)).result
    pd.testing.assert_frame_equal(result.values, quick_backtest(market).values)


def test_own_market_orders_wait_for_a_quote_and_others_that_do_not_are_named():
    def act(strategy):
        strategy.close("A")
        strategy.buy("D", size=1)
        strategy.buy("D", size=2, exectype=bt.Order.Limit, price=1000)

    frame = gappy()
    result = run(cerebro_with(market_of(frame)), acting(act), optimizer=Fixed(A=0.5, B=0.3, C=0.2)).result
    assert result.trades.query("shares == 1")["date"].tolist() == [frame.index[42]]
    assert result.warnings[-1].endswith(f"in a gap: D on {frame.index[40]:%Y-%m-%d}.")


@pytest.mark.parametrize("make", [lambda: cerebro_with(MARKET), lambda: cerebro_on(FRAME)])
def test_next_must_reach_the_strategy_on_every_bar_and_twice_does_no_harm(make):
    def calling(times):
        class Calling(it.TrackingStrategy):
            def next(self):
                for _ in range(times(len(self))):
                    super().next()

        return run(make(), Calling).result

    pd.testing.assert_frame_equal(calling(lambda bar: 2).values, quick_backtest(MARKET).values)
    for times in (lambda bar: bar != 40, lambda bar: 0):
        with pytest.raises(it.IndextrackError, match=r"super\(\)\.next\(\)"):
            calling(times)


def test_the_brokers_settings_are_pointed_to_and_a_plain_index_is_found():
    with pytest.raises(TypeError, match=r"broker\.setcash"):
        run(cerebro_on(FRAME), cash=1000)
    assert run(cerebro_on(FRAME), index=None, window=float(WINDOW)).result.index_name == "^IDX"
