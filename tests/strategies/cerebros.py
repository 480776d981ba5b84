"""A Cerebro as a user would set it up."""

import backtrader as bt

import indextrack as it
from tests.support import WINDOW, Closest


def cerebro_on(frame, drop_gaps=True, **options):
    cerebro = bt.Cerebro(**options)
    for name in frame:
        closes = frame[name].dropna() if drop_gaps else frame[name]
        cerebro.adddata(bt.feeds.PandasData(dataname=closes.to_frame("close")), name=name)
    cerebro.broker.setcash(1e6)
    cerebro.broker.setcommission(commission=0.001)
    return cerebro


def run(cerebro, strategy=it.TrackingStrategy, **options):
    defaults = {"index": "^IDX", "optimizer": Closest(), "mandate": it.Mandate(k=3), "window": WINDOW}
    cerebro.addstrategy(strategy, **defaults | options)
    return cerebro.run()[0]


def cerebro_with(market, **options):
    cerebro = bt.Cerebro(**options)
    cerebro.adddata(it.MarketFeed(market))
    cerebro.broker.setcash(1e6)
    cerebro.broker.setcommission(commission=0.001)
    return cerebro
