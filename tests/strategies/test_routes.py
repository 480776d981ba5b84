"""One policy by every road gives the same trades and the same warnings."""

import json

import numpy as np
import pandas as pd
import pytest

import indextrack as it
from tests.strategies.cerebros import cerebro_on, cerebro_with, run
from tests.support import WINDOW, assert_same_trades, quick_backtest, run_command, toy_frame, with_gaps

MEMBERS = pd.DataFrame({"ticker": list("abcdefgh"), "entry": "2010-01-01", "exit": ["2019-11-01", *[""] * 7]})
GROUPS = dict(zip("ABCDEFGH", "xxxxyyyy", strict=True))


def flawed_frame():
    frame = with_gaps(toy_frame(bars=80))
    frame.iloc[30, 3] *= 100
    frame.iloc[60:, 4] = np.nan
    frame.iloc[44, -1] = np.nan
    return frame.assign(**{"^GSPC": frame["^IDX"] / 10, "COPY": frame["^IDX"] / 3})


def test_every_route_gives_the_same_trades_and_warnings(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = flawed_frame()
    frame.to_csv("prices.csv")
    MEMBERS.to_csv("members.csv", index=False)
    pd.Series(GROUPS, name="sector").rename_axis("ticker").to_csv("groups.csv")
    tables = {"membership": MEMBERS, "groups": "groups.csv"}
    optimizer, mandate = it.Galb(it.HoldModel(), effort=0.1), it.Mandate(k=3, group_limits={"x": (0, 0.5)})
    policy = {"optimizer": optimizer, "mandate": mandate, "rebalance": "quarter-end", "window": WINDOW}

    class Subclass(it.TrackingStrategy):
        params = (*policy.items(), *tables.items(), ("index", "^IDX"))

    own = cerebro_on(frame, drop_gaps=False, preload=False)
    own.addstrategy(Subclass)
    loaded = it.load("prices.csv", index="^IDX", **tables)
    expected = it.backtest(loaded, **policy)
    others = [
        it.backtest(it.Market.from_frames(frame, "^IDX", **tables), **policy),
        run(cerebro_with(loaded), **policy).result,
        run(cerebro_on(frame), **policy, **tables).result,
        own.run()[0].result,
    ]
    for words in ("^GSPC", "COPY", "no value of ^IDX", "dividends", "D "):
        assert words in " ".join(loaded.warnings)
    for result in others:
        assert_same_trades(result.trades, expected.trades)
        assert sorted(result.warnings) == sorted(expected.warnings)
        pd.testing.assert_series_equal(result.summary(), expected.summary())

    line = f"backtest prices.csv --index ^IDX -k 3 --model hold --effort 0.1 --window {WINDOW} --no-report"
    line += " --membership members.csv --groups groups.csv --group-limit x=0:50% --rebalance quarter-end"
    printed = run_command(capsys, *line.split(), "--json", "--out", "out")
    assert_same_trades(pd.read_csv("out/trades.csv", parse_dates=["date"]), expected.trades)
    assert json.loads(printed.out)["warnings"] == list(expected.warnings)


@pytest.mark.parametrize("stated", [None, 300])
def test_ordinary_feeds_measure_the_year_as_a_market_does(stated):
    days = pd.bdate_range("2020-01-01", periods=420, freq="C", weekmask="Mon Tue Wed Thu Fri Sat")
    frame = toy_frame(bars=len(days), assets=3).set_axis(days)
    ours = run(cerebro_on(frame, stdstats=False), bars_per_year=stated).result
    theirs = quick_backtest(it.Market.from_frames(frame, "^IDX", bars_per_year=stated))
    assert ours.bars_per_year == theirs.bars_per_year == (stated or 313)
    assert ours.tracking_error == pytest.approx(theirs.tracking_error)
