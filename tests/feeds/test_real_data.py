"""Vendors' own files, against their raw text."""

import csv
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from indextrack.feeds.inspection import inspect
from indextrack.feeds.load import load
from tests.feeds.samples import assert_same, findings

DOW = "markets/dow_wide_2017_2024/adj_close.csv"


def raw(path, separator=","):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, delimiter=separator))


@pytest.mark.parametrize(
    ("name", "separator", "skip", "column", "spelling", "later"),
    [
        ("investing_com_DJI_weekly.csv", ",", 1, 1, "%m/%d/%Y", 5),
        ("long_GSPC.csv", ",", 1, 2, "%Y-%m-%d", 0),
        ("nasdaq_com_AAPL.csv", ",", 1, 1, "%m/%d/%Y", 0),
        ("stooq_semicolon_dmy_jnj.csv", ";", 1, 4, "%d.%m.%Y", 0),
        ("utc_timestamps_AAPL.csv", ",", 1, 5, "%Y-%m-%d", 0),
        ("yfinance_3row_header_DJI.csv", ",", 3, 1, "%Y-%m-%d", 0),
        ("yfinance_multiticker_3row_header.csv", ",", 3, 1, "%Y-%m-%d", 0),
    ],
)
def test_exports(data_dir, name, separator, skip, column, spelling, later):
    path = data_dir / "formats" / name
    expected = {
        datetime.strptime(row[0][:10], spelling) + timedelta(later): float(
            row[column].strip("$").replace(",", "")
        )
        for row in raw(path, separator)[skip:]
    }
    assert inspect(path).prices.iloc[:, 0].to_dict() == expected


def test_a_long_table(data_dir):
    path = data_dir / "formats" / "long_ohlcv_with_SPY.csv"
    expected = {(pd.Timestamp(row[0]), row[1]): float(row[6]) for row in raw(path)[1:]}
    assert inspect(path).prices.stack().dropna().to_dict() == expected


def test_every_wide_market(data_dir):
    paths = sorted(data_dir.glob("markets/*/*adj_close.csv"))
    assert len(paths) == 5
    for path in paths:
        header, *rows = raw(path)
        values = [[float(cell or "nan") for cell in row[1:]] for row in rows]
        expected = pd.DataFrame(values, pd.to_datetime([row[0] for row in rows]), header[1:])
        assert_same(inspect(path).prices, expected.dropna(how="all"))


def test_a_folder_takes_plain_closes_against_the_dow(data_dir):
    folder = data_dir / "markets" / "dow_yahoo_per_ticker"
    prices = inspect(folder).prices
    for path in folder.iterdir():
        assert prices[path.stem].dropna().tolist() == [float(row[4]) for row in raw(path)[1:]]


def test_investing_weeks_are_the_weeks_of_the_daily_dow(data_dir):
    ours = load(data_dir / DOW, frequency="weekly")
    theirs = load(data_dir / DOW, index=data_dir / "formats/investing_com_DJI_weekly.csv", frequency="weekly")
    assert_same(theirs.prices, ours.prices)
    np.testing.assert_allclose(theirs.index, ours.index, rtol=2e-3)


def test_members_caps_and_groups(data_dir):
    tables = data_dir / "membership"
    market = load(
        data_dir / DOW,
        membership=tables / "index_constitution/dow30.csv",
        caps=tables / "sp500_caps_sectors/market_caps_df_2020.csv",
        groups=tables / "fja05680/sp500.csv",
    )
    assert [market.membership.includes("GE", date(2018, 6, day)) for day in (25, 26)] == [True, False]
    assert market.caps["MMM"] == float(raw(tables / "sp500_caps_sectors/market_caps_df_2020.csv")[1][1])
    assert market.groups["MMM"] == "Industrials"


def test_known_faults_are_flagged_and_their_repairs_are_not(data_dir):
    folder = data_dir / "yahoo" / "yfinance_tests"
    for name, kind in (("AET-L-1d-100x-error", "spikes"), ("4063-T-1d-bad-stock-split", "splits")):
        assert kind in findings(folder / f"{name}.csv")
        assert kind not in findings(folder / f"{name}-fixed.csv")


@pytest.mark.parametrize(
    ("name", "stocks"),
    {
        "hang-seng": 31,
        "dax": 85,
        "ftse": 89,
        "sp100": 98,
        "nikkei": 225,
        "sp500": 457,
        "russell2000": 1319,
        "russell3000": 2152,
    }.items(),
)
def test_a_folder_of_the_sets_serves_as_their_cache(data_dir, monkeypatch, name, stocks):
    monkeypatch.setenv("INDEXTRACK_CACHE", str(data_dir / "orlib"))
    assert load(f"orlib:{name}", offline=True).prices.shape == (291, stocks)
