import math
from datetime import date

import pytest

import indextrack as it
from indextrack.strategies.trading.account import Order
from indextrack.strategies.trading.lots import Lot, Lots

JAN, FEB, MAR, DEC = (date(2023, month, 1) for month in (1, 2, 3, 12))


def trade(shares, price, fee=0.0, asset="A"):
    return Order(asset, shares, price, fee, price)


def three_lots(method="fifo"):
    """They cost 1,010, 3,010 and 2,010."""
    lots = Lots(method)
    for day, price in ((JAN, 10), (FEB, 30), (MAR, 20)):
        lots.apply(trade(100, price, 10), day)
    return lots


@pytest.mark.parametrize(
    ("method", "costs", "dates"),
    [
        ("fifo", [1010, 1505], [JAN, FEB]),
        ("hifo", [3010, 1005], [FEB, MAR]),
        ("average", [2010, 1005], [JAN, FEB]),
    ],
)
def test_each_method_picks_its_lots_and_the_fee_comes_off_the_proceeds(method, costs, dates):
    lots, sale = three_lots(method), trade(-150, 25, 15)
    foreseen = lots.preview(sale, DEC)
    assert lots.shares("A") == 300
    assert lots.apply(sale, DEC) == foreseen == lots.gains
    assert [gain.proceeds for gain in foreseen] == pytest.approx([2490, 1245])
    assert [gain.lot.cost for gain in foreseen] == pytest.approx(costs)
    assert [gain.lot.acquired for gain in foreseen] == dates
    assert (lots.shares("A"), lots.cost("A")) == pytest.approx((150, 6030 - sum(costs)))


def test_a_split_and_a_rename_keep_costs_and_dates():
    lots = three_lots()
    lots.split("A", 4)
    assert lots.merge("A", "B", 1, DEC) == []
    assert lots.of("B") == (Lot(400, 1010, JAN), Lot(400, 3010, FEB), Lot(400, 2010, MAR))
    assert (lots.assets, lots.last_bought["B"]) == (["B"], MAR)


def test_a_mergers_cash_is_a_sale_of_its_share_of_the_deal():
    lots = Lots()
    lots.open("B", 10, 500, MAR)
    lots.open("A", 100, 2000, JAN)
    [gain] = lots.merge("A", "B", 0.5, DEC, cash=10, new_price=60)  # 10 of the 40 a share is cash
    assert (gain.proceeds, gain.amount) == (1000, 500)
    assert lots.of("B") == (Lot(50, 1500, JAN), Lot(10, 500, MAR))
    assert sum(gain.amount for gain in lots.merge("B", None, 0, DEC, cash=70)) == 4200 - 2000
    assert lots.assets == []


def test_a_spin_off_takes_its_share_of_each_lots_cost_and_its_date():
    lots = Lots()
    lots.open("A", 100, 2000, JAN)
    lots.spin_off("A", "B", 0.2, 0.25)
    assert (lots.of("A"), lots.of("B")) == ((Lot(100, 1500, JAN),), (Lot(20, 500, JAN),))


@pytest.mark.parametrize("method", ["fifo", "hifo", "average"])
def test_an_unknown_cost_gives_an_unknown_gain_never_a_wrong_one(method):
    lots = three_lots(method)
    lots.open("A", 5, None, None)
    assert math.isnan(sum(gain.amount for gain in lots.apply(trade(-10, 25), DEC)))


def test_a_transfer_realises_nothing_and_no_more_is_sold_than_is_held():
    lots = three_lots()
    lots.remove("A", 250)
    assert (lots.of("A"), lots.gains) == ((Lot(50, 1005, MAR),), [])
    with pytest.raises(it.TradingError, match="its lots hold 50"):
        lots.apply(trade(-51, 25), DEC)
