"""Each column and row of a heading is used, known to be harmless, or named."""

import json

import pandas as pd
import pytest

from indextrack.feeds.inspection import inspect
from indextrack.feeds.load import load
from tests.feeds.samples import account, assert_same, bars, findings, long_form, market, warned, write

PRICES = market()
LONG = long_form(PRICES)


def test_a_column_that_is_not_understood_is_named_wherever_the_data_goes():
    table = LONG.assign(Volume=5, Sector="Oil", Multiplier=2)
    assert account(table) == {
        "used": ["Date", "Close", "Ticker"],
        "harmless": ["Volume", "Sector"],
        "named": ["Multiplier"],
    }
    assert warned(load(table), "not understood", "Multiplier")


def test_the_account_is_in_the_text_the_json_and_the_notebook(tmp_path):
    inspection = inspect(write(tmp_path, "Saved <b>today</b>\n" + bars(PRICES["AAA"]).to_csv(), "AAA.csv"))
    entry = {"treatment": "harmless", "part": "rows", "meaning": "titles", "names": ["Saved <b>today</b>"]}
    assert entry in json.loads(json.dumps(inspection.to_dict()))["account"]
    for text in ("\n".join(inspection.lines()), repr(inspection), inspection._repr_html_()):
        assert "Open, High, Low" in text and "40 daily" in text
    assert "<b>today" not in inspection._repr_html_()


def test_a_row_of_the_heading_that_is_not_understood_is_named(tmp_path):
    header, rows = PRICES.to_csv().split("\n", 1)
    path = write(tmp_path, f"{header}\nBasis,gross,net,net,gross\n{rows}")
    assert_same(inspect(path).prices, PRICES)
    assert "Basis | gross | net" in findings(path)["left-out"]


@pytest.mark.parametrize("title", ["ISIN", "Exchange", "Series", "id"])
def test_what_may_tell_two_securities_of_one_ticker_apart_is_checked(title):
    table = LONG.assign(**{title: "X" + LONG["Ticker"]})
    assert not account(table)["named"]
    table.loc[(table["Ticker"] == "BBB") & (table["Date"] > "2021-02"), title] = "OTHER"
    assert f"differ in {title}" in (said := findings(table)["names"]) and "BBB (XBBB and OTHER)" in said


def test_splits_that_were_not_applied_are_named():
    table = bars(PRICES["AAA"]).assign(splitFactor=1)
    assert "splitFactor" in findings(table)["splits"]
    assert not findings(table.assign(adjClose=PRICES["AAA"]))


def test_an_index_called_close_makes_the_table_wide():
    table = PRICES.rename(columns={"^IDX": "Close"})
    assert_same(load(table, index="Close").prices, PRICES.iloc[:, 1:])
    assert account(table)["named"] == ["AAA", "BBB", "CCC"]


def test_other_dates_beside_one_asset_are_not_another_table():
    table = bars(PRICES["AAA"]).assign(Paid=pd.Timestamp("2020-06-01"), Dividend=0.5)
    assert inspect(table).prices.iloc[:, 0].tolist() == PRICES["AAA"].tolist()


@pytest.mark.parametrize("labels", [["Ticker"], ["ISIN", "Name"], ["Ticker", "Currency"]])
def test_dates_across_the_top(tmp_path, labels):
    cells = {"Ticker": PRICES.columns, "Name": PRICES.columns, "ISIN": list("wxyz"), "Currency": "EUR"}
    table = PRICES.T.assign(**{label: cells[label] for label in labels}).set_index(labels)
    table.to_excel(tmp_path / "p.xlsx", merge_cells=False)
    for source in (table, write(tmp_path, table), tmp_path / "p.xlsx"):
        assert_same(inspect(source).prices, PRICES)


def test_a_title_that_states_a_currency_is_held_against_the_other_files(tmp_path):
    for name, title in (
        ("AAA", "Currency in USD"),
        ("BBB", "Closing prices in EUR"),
        ("CCC", "Saved in May"),
    ):
        write(tmp_path, f"{title}\n{bars(PRICES[name]).to_csv()}", f"{name}.csv")
    assert "USD (AAA.csv), EUR (BBB.csv)." in findings(tmp_path)["currencies"]
