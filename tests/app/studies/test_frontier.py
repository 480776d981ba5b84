from dataclasses import replace

import pytest

import indextrack as it
from indextrack.core.progress import listening
from indextrack.studies.frontier import frontier
from tests.support import Closest

HOLD = it.Galb(it.HoldModel(), effort=0.1)


@pytest.fixture(scope="module")
def market():
    return it.simulate(assets=35, years=3, listings=False)


def test_each_row_is_what_optimize_gives(market):
    options = {"cash": 5000, "fixed_fee": 1.5, "cost_bps": 0}
    table = frontier(market, HOLD, **options).table
    assert list(table.index) == [5, 10, 15, 20, 30, 35]
    assert table["tracking_error"].is_monotonic_decreasing
    assert list(table["fees"]) == list(1.5 * table["bought"])
    mandate, row = it.Mandate(30, "auto"), table.loc[30]
    assert it.optimize(market, HOLD, mandate).forecast.tracking_error == row["tracking_error"]
    whole = it.optimize(market, HOLD, mandate, whole_shares=True, **options)
    assert whole.forecast.tracking_error == row["rounded_tracking_error"] > row["tracking_error"]
    shortfall = whole.table["weight"] - whole.table["value"] / (5000 - row["fees"])
    assert row["rounding"] == pytest.approx(shortfall.clip(lower=0).sum())


@pytest.mark.parametrize(
    ("assets", "mandate", "sizes"),
    [
        (6, it.Mandate(), [2, 3, 4, 5, 6]),
        (35, it.Mandate(min_weight=0.04), [5, 10, 15, 20, 25]),
        (35, it.Mandate(20, max_weight=0.06, exclude=["S01"]), [17, 20, 30, 34]),
    ],
)
def test_the_default_sizes_suit_the_market_and_the_mandate(market, assets, mandate, sizes):
    drawn = frontier(replace(market, prices=market.prices.iloc[:, :assets]), HOLD, mandate)
    assert list(drawn.portfolios) == sizes


def test_sizes_without_a_portfolio_are_named_and_all_failing_is_an_error(market):
    drawn = frontier(market, HOLD, k="99, 4,4")
    assert list(drawn.table.index) == [4] and "k = 99. k is 99, but only 35" in drawn.warnings[0]
    with pytest.raises(it.MandateError, match="limit on Mining"):
        frontier(market, HOLD, it.Mandate(group_limits={"Mining": (0, 0.1)}))


@pytest.mark.parametrize("k", [0, [], "5,x", [2.5], True, "²"])
def test_sizes_must_be_whole_numbers(market, k):
    with pytest.raises(it.SettingsError, match="such as 10,20,50"):
        frontier(market, k=k)


def test_it_reports_progress_and_shows_itself(market):
    heard = []
    with listening(lambda *event: heard.append(event)):
        drawn = frontier(market, HOLD, k=[4, 8])
    assert ("Searching (k = 8)", 100, 100) in heard and heard[-1] == ("Sizes tried", 2, 2)
    error = f"{drawn.table.at[8, 'tracking_error']:.2%}"
    assert error in repr(drawn) and error in drawn._repr_html_()
    assert list(drawn.plot().lines[0].get_ydata()) == list(drawn.summary()["tracking_error"])


def test_it_takes_a_users_optimiser(market, tmp_path):
    drawn = frontier(market, Closest(), k=[3, 6])
    assert [len(portfolio.weights) for portfolio in drawn.portfolios.values()] == [3, 6]
    assert "Closest" in (drawn.write(tmp_path) / "frontier.html").read_text("utf-8")
