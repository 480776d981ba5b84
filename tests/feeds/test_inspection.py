import json

import numpy as np
import pandas as pd
import pytest

from indextrack.core.errors import DataError
from indextrack.feeds.inspection import inspect
from indextrack.feeds.load import load
from tests.feeds.samples import assert_same, bars, findings, market, warned, write

PRICES = market()


def scaled(rows, factor):
    prices = PRICES.copy()
    prices.iloc[rows, 2] *= factor
    return prices


@pytest.mark.parametrize(
    ("prices", "kind"),
    [
        (scaled(slice(10, 11), 100), "spikes"),
        (scaled(slice(10, None), 0.01), "spikes"),
        (scaled(slice(10, 11), 10), "spikes"),
        (scaled(slice(10, None), 1 / 2), "splits"),
        (scaled(slice(10, None), 2 / 3), "splits"),
        (scaled(slice(10, None), 10), "splits"),
        (scaled(slice(10, None), 0.4), "jumps"),
        (
            PRICES.assign(
                BBB=PRICES["BBB"].mask((PRICES.index > "2021-01-11") & (PRICES.index < "2021-01-19")).ffill()
            ),
            "stale",
        ),
    ],
)
def test_a_fault_is_flagged_in_both_and_repaired_in_neither(prices, kind):
    said = findings(prices)
    assert set(said) == {kind, "dividends"}
    assert "BBB" in said[kind] and "2021-01-18" in said[kind]
    loaded = load(prices)
    assert said[kind] in loaded.warnings
    assert_same(loaded.prices, prices.iloc[:, 1:])


def test_many_faults_make_one_short_line():
    prices = market(names=["^IDX", *(f"S{n}" for n in range(300))])
    prices.iloc[10, 1:] *= 100
    (line,) = [warning for warning in load(prices).warnings if "spikes" in warning]
    assert "and 297 more" in line and len(line) < 260


def test_holes_and_changes_of_frequency_are_flagged():
    daily = market(200)
    assert warned(load(daily.drop(daily.index[20:40])), "2021-01-29 to 2021-03-01")
    assert warned(load(pd.concat([daily.iloc[4:100:5], daily.iloc[100:]])), "change frequency")


def test_late_starts_gaps_and_early_ends_are_told_apart(tmp_path):
    prices = PRICES.copy()
    prices.iloc[:5, 1] = prices.iloc[10:12, 2] = prices.iloc[-5:, 3] = np.nan
    inspection = inspect(write(tmp_path, prices))
    about = json.loads(json.dumps(inspection.to_dict(), allow_nan=False))
    assert (about["layout"], about["frequency"], about["index"], about["assets"]) == (
        "wide",
        "daily",
        "^IDX",
        3,
    )
    assert about["dates"] == {"first": "2021-01-04", "last": "2021-02-26", "count": 40}
    states = {name: (c["late_start"], c["gaps"], c["early_end"]) for name, c in about["coverage"].items()}
    assert states == {"^IDX": (0, 0, 0), "AAA": (1, 0, 0), "BBB": (0, 2, 0), "CCC": (0, 0, 1)}
    text = "\n".join(inspection.lines())
    assert "AAA 2021-01-11" in text and "CCC 2021-02-19" in text and "BBB (2)" in text


@pytest.mark.parametrize("name", ["AAA", "^IDX"])
def test_a_single_series_needs_no_index(tmp_path, name):
    inspection = inspect(write(tmp_path, bars(PRICES[name]), f"{name}.csv"))
    assert inspection.to_dict()["price_column"] == "Close"
    assert inspection.lines()[-1] == "Nothing looks wrong."
    assert_same(inspection.prices, PRICES[[name]])


def test_the_export_reads_back_as_the_same_market(tmp_path):
    prices = (PRICES / 7).iloc[:, ::-1].rename(columns={"AAA": "=1+1"}).assign(NEW=np.nan)
    prices.iloc[4, 0] = np.nan
    path = inspect(prices).export(tmp_path / "new" / "clean.csv")
    assert path.read_text().startswith("date,^IDX,CCC,BBB,'=1+1,NEW\n")
    assert load(path).fingerprint == load(prices).fingerprint
    with pytest.raises(DataError, match="cannot be written"):
        inspect(prices).export(tmp_path)
