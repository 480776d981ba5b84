"""A book as version 1 wrote it, with every kind of entry. Never regenerate it: it stands for users' files."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

HERE = Path(__file__).parent


@pytest.fixture
def old(desk):
    shutil.copy(HERE / "book-v1.db", desk.book)
    desk.frame = pd.read_csv(HERE / "book-v1-prices.csv", index_col=0, parse_dates=True)
    return desk


def test_it_opens_whole(old):
    status = old.status()
    assert status["holdings"] == {"A": 2 * (100 + 238 + 18), "D": 348 + 20}
    assert status["cash"] == pytest.approx(26720.6091)
    assert status["value"] == pytest.approx(26720.6091 + 712 * 20.98 + 368 * 146.61)
    open_orders = {order["asset"]: order["shares"] for order in status["open_orders"]}
    assert open_orders == {"D": -368, "A": 1067, "B": 308, "E": 301}
    assert (status["since"], status["date"], status["next_formation"]) == (
        "2019-05-24",
        "2019-07-12",
        "2019-10-01",
    )
    figures = [status[name] for name in ("total_return", "index_return", "tracking_error", "costs")]
    assert figures == pytest.approx([0.003336164458, -0.008261190403, 0.051389663765, 96.9409])


def test_it_carries_on_under_its_own_settings(old):
    assert {order["asset"] for order in old.trade(28)["orders"]} == {"A", "B", "D", "E"}
    assert old.trade(41)["reason"] == "a new quarter began on 2019-10-04"
    status = old.status()
    assert len(status["holdings"]) == 3 and 0.1 <= status["targets"]["A"] <= 0.4 + 1e-9
    assert all(shares == int(shares) for shares in status["holdings"].values())
