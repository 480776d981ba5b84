import pytest

from tests.support import WINDOW


@pytest.fixture
def ordered(desk):
    return desk.init("--whole-shares").orders(WINDOW)["orders"]


def test_partial_fills_at_other_prices_leave_the_rest_to_trade(desk, ordered):
    first, second, third = ordered
    price = round(first["price"] * 0.99, 2)
    rows = [
        f"{first['asset']},BUY,{first['shares']:g},{price},-4.5",
        f"{second['asset']},Bought,100,{second['price']},1",
    ]
    desk.run("fill", desk.file("Symbol,Side,Qty,Price,Commission", *rows))
    status = desk.status()
    assert status["holdings"] == {first["asset"]: first["shares"], second["asset"]: 100}
    assert status["cash"] == pytest.approx(1e6 - first["shares"] * price - 100 * second["price"] - 5.5)
    assert [order["shares"] for order in status["open_orders"]] == [second["shares"] - 100, third["shares"]]
    rest = desk.trade(WINDOW + 1)
    assert [order["asset"] for order in rest["orders"]] == [second["asset"], third["asset"]]
    assert max(map(abs, desk.status()["drift"].values())) < 0.03
    assert desk.orders(WINDOW + 2)["orders"] == []


def test_the_basket_reads_back_as_fills_but_only_once(desk, ordered):
    fills = desk.file(desk.basket.read_text())
    desk.run("fill", fills)
    assert desk.status()["open_orders"] == []
    assert "already recorded" in desk.refused("fill", fills)
    header, *rows = fills.read_text().split()
    assert "already recorded" in desk.refused("fill", desk.file(header, rows[1]))


def test_equal_fills_are_told_apart_by_their_ids(desk, ordered):
    row = f"{ordered[0]['asset']},10,{ordered[0]['price']}"
    desk.run("fill", desk.file("asset,shares,price,id", f"{row},a", f"{row},b"))
    desk.run("fill", desk.file("asset,shares,price,id", f"{row},c"))
    overlapping = desk.file("asset,shares,price,id", f"{row},d", f"{row},a")
    assert "Row(s) 3 are already recorded" in desk.run("fill", overlapping).err
    assert "already recorded" in desk.refused("fill", overlapping)
    assert desk.status()["holdings"] == {ordered[0]["asset"]: 40}


def test_as_ordered_does_nothing_with_no_open_orders(desk, ordered):
    desk.run("fill", "--as-ordered")
    stored = desk.book.read_bytes()
    assert "Recorded 0" in desk.run("fill", "--as-ordered").out
    assert desk.book.read_bytes() == stored


def test_real_fills_replace_assumed_ones_through_undo(desk, ordered):
    desk.run("fill", "--as-ordered")
    real = desk.file("asset,shares,price", f"{ordered[0]['asset']},5,{ordered[0]['price'] + 0.1}")
    assert "count it twice" in desk.refused("fill", real)
    desk.run("undo")
    desk.run("fill", real)
    assert desk.status()["holdings"] == {ordered[0]["asset"]: 5}
    assert len(desk.status()["open_orders"]) == 3


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("{asset},-5,{price},", "more shares of"),
        ("{asset},5,{price}e2,", "far from its last close"),
        ("{asset},900000,{price},", "overdraw"),
        ("XYZ,5,{price},", "neither held nor ordered XYZ"),
        ("{asset},five,{price},", "not a number"),
        ("{asset},5,,", "no usable price"),
        ("{asset},5,{price},2999-01-01", "in the future"),
    ],
)
def test_one_bad_row_keeps_the_whole_file_out(desk, ordered, row, words):
    good = f"{ordered[1]['asset']},7,{ordered[1]['price']},"
    assert words in desk.refused("fill", desk.file("asset,shares,price,date", good, row.format(**ordered[0])))


def test_a_deposit_goes_to_the_underweight_holdings_and_is_no_return(desk):
    desk.invested("--cost-bps", 0)
    desk.orders(40)
    before = desk.status()
    desk.run("deposit", 3000)
    advice = desk.trade(40)
    assert advice["reason"].startswith("new cash")
    assert all(order["shares"] > 0 and before["drift"][order["asset"]] < 0 for order in advice["orders"])
    after = desk.status()
    assert after["value"] == pytest.approx(before["value"] + 3000)
    assert after["cash"] < 0.01
    assert after["total_return"] == pytest.approx(before["total_return"])
    assert desk.orders(41)["orders"] == []


def test_a_large_deposit_bears_its_own_fees(desk):
    desk.invested("--rebalance", "drift:20%")
    desk.orders(22)
    before = desk.status()
    desk.run("deposit", 9 * before["value"])
    assert desk.trade(22)["reason"].startswith("new cash")
    assert (1 + desk.status()["total_return"]) / (1 + before["total_return"]) == pytest.approx(
        1 - 0.0009 / 1.001
    )


def test_a_withdrawal_needs_the_cash_raised_first_and_is_no_loss(desk):
    desk.invested("--cost-bps", 0)
    desk.orders(30)
    before = desk.status()
    assert "--raise-cash 50000.00" in desk.refused("withdraw", 50000)
    assert all(order["shares"] < 0 for order in desk.trade(30, "--raise-cash", 50000)["orders"])
    desk.run("withdraw", 50000)
    after = desk.status()
    assert after["value"] == pytest.approx(before["value"] - 50000)
    assert after["total_return"] == pytest.approx(before["total_return"])


def test_a_dividend_is_a_return(desk):
    asset = next(iter(desk.invested()))
    desk.orders(30)
    before = desk.status()
    desk.run("dividend", 2000, "--asset", asset)
    assert desk.status()["total_return"] == pytest.approx(before["total_return"] + 0.002)


def test_open_orders_that_a_withdrawal_has_left_unpaid_are_not_assumed(desk, ordered):
    desk.run("withdraw", 400000)
    assert "no longer pays" in desk.refused("fill", "--as-ordered")
    desk.trade(WINDOW)
    assert 0 <= desk.status()["cash"] < 300


@pytest.mark.parametrize(
    "command",
    [
        ("deposit", 0),
        ("deposit", "nan"),
        ("deposit", "1,000"),
        ("dividend", 5, "--asset", "XYZ"),
        ("undo",),
        ("fill",),
    ],
)
def test_meaningless_entries_are_refused(desk, command):
    assert desk.init().refused(*command).startswith("Error: ")


def test_raising_cash_sells_no_more_than_is_needed_and_keeps_it(desk):
    desk.invested()
    desk.trade(59, "--raise-cash", 1000)
    assert desk.status()["cash"] == pytest.approx(1000, abs=0.01)
    desk.run("dividend", 10)
    desk.trade(59)
    assert desk.status()["cash"] == pytest.approx(1000, abs=0.01)
    desk.run("withdraw", 1000)
    desk.run("deposit", 50)
    desk.trade(59)
    assert desk.status()["cash"] < 0.01


def test_raising_cash_before_any_formation_or_during_a_rebalance(desk):
    desk.init("--holdings", desk.file("asset,shares", "A,1000", "B,500"), "--form-on", desk.day(30))
    assert desk.trade(25, "--raise-cash", 1000)["cash_after"] == pytest.approx(1000, abs=0.01)
    first = desk.orders(30, "--raise-cash", 9000)
    assert (first["reason"], first["cash_after"]) == ("first formation", pytest.approx(9000, abs=0.01))
    assert desk.orders(30, "--raise-cash", 9000) == first


def test_the_same_fills_under_the_next_days_date_are_refused(desk, ordered):
    row = f"{ordered[0]['asset']},10,{ordered[0]['price']}"
    desk.run("fill", desk.file("asset,shares,price,id", f"{row},a"))
    for header, end in (("date,id", ",a"), ("date", "")):
        again = desk.file(f"asset,shares,price,{header}", f"{row},{desk.day(WINDOW + 1)}{end}")
        assert "already recorded" in desk.refused("fill", again)


def test_assumed_fills_are_remembered_and_reopened_past_a_later_batch(desk, ordered):
    desk.run("fill", "--as-ordered")
    desk.run("dividend", 2000)
    assert desk.orders(WINDOW)["orders"]
    real = desk.file(
        "asset,shares,price", f"{ordered[0]['asset']},{ordered[0]['shares']},{ordered[0]['price'] + 0.1}"
    )
    assert "count it twice" in desk.refused("fill", real)
    desk.run("undo")
    desk.run("undo")
    assert desk.status()["open_orders"] == ordered


def test_a_takeover_recorded_as_a_sale_is_not_waited_for(desk):
    asset, shares = next(iter(desk.invested("--rebalance", "monthly:restore").items()))
    desk.run("fill", desk.file("asset,shares,price", f"{asset},{-shares},{desk.frame[asset].iloc[WINDOW]}"))
    desk.frame.loc[desk.day(WINDOW + 1) :, asset] = float("nan")
    assert desk.trade(WINDOW + 2)["cash_after"] < 0.01
    assert asset not in desk.status()["targets"]
