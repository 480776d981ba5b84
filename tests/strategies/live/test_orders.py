from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from tests.support import WINDOW, toy_frame


def test_running_it_twice_changes_nothing(desk):
    desk.init("--rebalance", 5)
    for bar in (WINDOW, WINDOW + 1, WINDOW + 5):
        first = desk.orders(bar)
        stored = desk.book.read_bytes(), desk.basket.read_bytes()
        assert desk.orders(bar) == first
        assert (desk.book.read_bytes(), desk.basket.read_bytes()) == stored
        desk.run("fill", "--as-ordered")
        assert desk.orders(bar)["orders"] == []


def test_the_basket_lists_sales_first_in_whole_lots_within_the_cash(desk):
    desk.invested("--rebalance", 10, "--lot-size", 10, "--min-trade", 2000)
    cash = desk.status()["cash"]
    advice = desk.orders(WINDOW + 10)
    basket = pd.read_csv(desk.basket)
    assert list(basket) == ["symbol", "action", "quantity", "price", "date"]
    assert basket["action"].tolist() == sorted(basket["action"], reverse=True)
    assert set(basket["action"]) == {"SELL", "BUY"}
    assert basket["quantity"].dtype == int and (basket["quantity"] % 10 == 0).all()
    assert (basket["quantity"] * basket["price"] >= 2000).all()
    left = cash - np.cumsum([order["shares"] * order["price"] + order["fee"] for order in advice["orders"]])
    assert left.min() >= 0 and left[-1] == pytest.approx(advice["cash_after"])


def test_it_says_why_it_trades_or_does_not(desk):
    desk.init("--rebalance", "quarterly")
    assert "needs 21 bars and there are 11" in desk.run("orders", desk.publish(10)).out
    assert "first formation" in desk.run("orders", desk.publish(WINDOW)).out
    desk.run("fill", "--as-ordered")
    assert "first bar from 2019-07-01" in desk.run("orders", desk.publish(WINDOW + 1)).out
    assert len(pd.read_csv(desk.basket)) == 0
    assert desk.status()["next_formation"] == "2019-07-01"


def test_missed_days_skip_no_rebalance(desk):
    desk.invested("--rebalance", "quarterly")
    advice = desk.orders(WINDOW + 9)
    assert advice["orders"] and advice["reason"] == "a new quarter began on 2019-07-05"


def test_a_drift_that_came_and_went_on_missed_days_still_counts(desk):
    asset = next(iter(desk.invested("--rebalance", "drift:3%:restore")))
    desk.frame.iloc[WINDOW + 1 :] = desk.frame.iloc[WINDOW].to_numpy() * 1.001 ** np.arange(1, 40)[:, None]
    desk.frame.loc[desk.day(WINDOW + 2), asset] *= 1.21
    desk.frame.loc[desk.day(WINDOW + 4), asset] *= 1.01
    assert desk.orders(WINDOW + 4)["reason"].endswith(f"on {desk.day(WINDOW + 2)}")


def test_unfilled_orders_are_replaced_not_repeated(desk):
    desk.init().orders(WINDOW)
    advice = desk.trade(WINDOW + 1)
    assert any("not recorded as filled" in warning for warning in advice["warnings"])
    assert desk.status()["holdings"] == {order["asset"]: order["shares"] for order in advice["orders"]}
    assert 0 <= desk.status()["cash"] < 0.01


def test_cancelled_orders_do_not_come_back(desk):
    holdings = desk.invested("--rebalance", 10)
    assert desk.orders(WINDOW + 10)["orders"]
    desk.run("cancel")
    assert desk.trade(WINDOW + 11)["orders"] == []
    assert desk.status()["holdings"] == holdings


def test_a_book_opened_from_holdings_trades_from_them(desk):
    desk.init("--holdings", desk.file("Symbol;Quantity", "A;1000", "H;500", "A;200"))
    assert (desk.status()["holdings"], desk.status()["cash"]) == ({"A": 1200, "H": 500}, 0)
    advice = desk.trade(WINDOW)
    status, closes = desk.status(), desk.frame.iloc[WINDOW]
    fees, worth = sum(order["fee"] for order in advice["orders"]), 1200 * closes["A"] + 500 * closes["H"]
    assert status["value"] == pytest.approx(worth - fees)
    assert status["total_return"] == pytest.approx(-fees / worth)
    assert status["weights"] == pytest.approx(status["targets"])


def test_a_held_asset_with_no_price_stops_it_and_leaves_no_old_basket(desk):
    asset = next(iter(desk.invested()))
    assert f"{asset} is held but has no price on" in desk.refused(
        "orders", desk.publish(22, desk.frame.drop(columns=asset))
    )
    desk.frame.loc[desk.day(22), asset] = np.nan
    assert f"{asset} is held but has no price on {desk.day(22)}" in desk.refused("orders", desk.publish(22))
    assert not desk.basket.exists()


def test_stale_prices_stop_it(desk):
    asset = next(iter(desk.invested()))
    desk.orders(22)
    assert "stale: they end on" in desk.refused("orders", desk.publish(21))
    assert "--max-age" in desk.refused("orders", desk.publish(23), "--max-age", 30)
    copied = desk.frame.copy()
    copied.iloc[23] = copied.iloc[22]
    assert "repeats the bar before" in desk.refused("orders", desk.publish(23, copied))
    desk.frame.loc[desk.day(22) :, asset] = desk.frame.at[desk.frame.index[22], asset]
    assert "has not moved" in desk.refused("orders", desk.publish(27))


def test_recent_prices_must_be_up_to_date_and_old_ones_are_called_a_replay(desk):
    desk.init()
    current = toy_frame(bars=60, freq="D", start=date.today() - timedelta(59))
    assert "stale" in desk.refused("orders", desk.publish(49, current))
    assert not any("replay" in warning for warning in desk.orders(59, frame=current)["warnings"])
    desk.book.unlink()
    assert any("Do not trade" in warning for warning in desk.init().orders(WINDOW)["warnings"])


def test_another_index_or_frequency_is_refused(desk):
    desk.invested()
    assert "follows ^IDX" in desk.refused(
        "orders", desk.publish(25, desk.frame.rename(columns={"^IDX": "^B"}))
    )
    assert "weekly" in desk.refused("orders", desk.publish(50), *("--index", "A"))


def test_a_books_files_are_found_from_any_folder(desk, monkeypatch):
    desk.frame[["^IDX"]].to_csv("index.csv")
    desk.frame = desk.frame.drop(columns="^IDX")
    (desk.folder / "policy.toml").write_text(
        'index = "index.csv"\nrebalance = "monthly"\nlag = 1\nno-report = true'
    )
    desk.init("--config", "policy.toml", "--out", "out", "--no-report")
    (desk.folder / "elsewhere").mkdir()
    monkeypatch.chdir(desk.folder / "elsewhere")
    assert len(desk.orders(WINDOW)["orders"]) == len(pd.read_csv(desk.basket)) == 3


def test_status_writes_the_tearsheet(desk):
    desk.invested()
    desk.orders(59)
    printed = desk.run("status", "--out", "sheet").out
    assert "Tracking error" in printed and "never" in printed
    assert "^IDX" in (desk.folder / "sheet/tearsheet.html").read_text()
    assert len(pd.read_csv("sheet/values.csv")) == 40


def test_a_half_downloaded_bar_stops_it(desk):
    desk.frame.iloc[WINDOW, :4] = np.nan
    assert "Only 4 assets have a price" in desk.init().refused("orders", desk.publish(WINDOW))


def test_a_decision_made_on_a_bad_tick_is_retracted_with_it(desk):
    asset = next(iter(desk.invested("--rebalance", "drift:3%")))
    before, ticked = desk.status()["targets"], desk.frame.copy()
    ticked.loc[desk.day(21), asset] *= 1.5
    assert desk.orders(21, frame=ticked)["orders"]
    assert desk.orders(21)["orders"] == []
    status = desk.status()
    assert status["targets"] == before
    assert status["prices"][asset] == pytest.approx(desk.frame[asset].iloc[21])


def test_a_bad_tick_in_a_new_purchase_stops_it(desk):
    desk.frame.loc[desk.day(WINDOW), "A"] /= 100
    assert "A moved -99%" in desk.init("--must-hold", "A").refused("orders", desk.publish(WINDOW))


def test_orders_are_not_sized_on_last_weeks_prices(desk):
    desk.frame = toy_frame(bars=30, freq="7D", start=date.today() - timedelta(29 * 7 + 6))
    assert "is 6 days old" in desk.init().refused("orders", desk.publish(29))
    desk.trade(29, "--max-age", 6)
    assert desk.orders(29)["orders"] == []


def test_the_basket_spends_no_estimated_payout(desk):
    asset = next(iter(desk.invested("--on-delisting", "reinvest")))
    desk.frame.loc[desk.day(22) :, asset] = np.nan
    payout, *purchases = desk.orders(26, "--accept", asset)["orders"]
    assert purchases and pd.read_csv(desk.basket).empty
    desk.run("fill", desk.file("asset,shares,price", f"{asset},{payout['shares']},{payout['price'] / 2}"))
    advice, basket = desk.orders(26), pd.read_csv(desk.basket)
    assert advice["cash_after"] >= 0
    assert (basket["quantity"] * basket["price"]).sum() == pytest.approx(
        -payout["shares"] * payout["price"] / 2 / 1.001
    )


def test_a_config_files_cash_is_not_added_to_real_holdings(desk):
    (desk.folder / "policy.toml").write_text("cash = 5000")
    desk.init("--config", "policy.toml", "--holdings", desk.file("asset,shares", "A,10"))
    assert desk.status()["cash"] == 0
