"""Tax-aware rebalancing, harvesting and wash sales."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import indextrack as it
from indextrack.optimizers.models.formulation import estimate
from indextrack.optimizers.models.hold import hold_term
from tests.strategies.tax_ledger import sales_of, wash_sales
from tests.support import (
    WINDOW,
    Closest,
    Fixed,
    assert_matches_ledger,
    market_of,
    quick_backtest,
    toy_frame,
    with_gaps,
)


class Watched:
    """Keeps the windows that an optimiser is shown."""

    def __init__(self, optimizer):
        self.optimizer, self.windows = optimizer, []

    def optimize(self, window, mandate):
        self.windows.append(window)
        return self.optimizer.optimize(window, mandate)


def least_objective(problem, k):
    """Every set of k, each weighed by a general solver, with a variable for what is sold of each asset."""
    term, held, count = problem.quadratic, problem.limits.held, len(problem.limits.held)

    def objective(x):
        active = x[:count] - term.benchmark
        value = active @ term.covariance @ active + problem.turnover_cost @ x[count:]
        return value, np.concatenate([2 * term.covariance @ active, problem.turnover_cost])

    rules = [
        {"type": "eq", "fun": lambda x: x[:count].sum() - 1},
        {"type": "ineq", "fun": lambda x: x[count:] + x[:count] - held},
    ]
    values = []
    for chosen in combinations(range(count), k):
        bounds = [(0.01, 0.9) if at in chosen else (0, 0) for at in range(count)] + [(0, 1)] * count
        start = np.concatenate([np.isin(np.arange(count), chosen) / k, held])
        options = {"bounds": bounds, "constraints": rules, "tol": 1e-10}
        values.append(minimize(objective, start, jac=True, method="SLSQP", **options).fun)
    return min(values)


@pytest.mark.parametrize("lots", ["fifo", "hifo"])
def test_tax_aware_choices_cost_each_sale_from_its_own_lots_and_equal_brute_force(lots):
    frame, mandate = (
        toy_frame(bars=130, assets=6, seed=4).mul(1.005 ** np.arange(130), axis=0),
        it.Mandate(k=3),
    )
    watched, rates = Watched(it.Galb(it.HoldModel())), {"tax_rate": 0.2, "short_term_rate": 0.35}
    options = {"window": WINDOW, "rebalance": 26, "lots": lots, **rates}
    result = it.backtest(market_of(frame), watched, mandate, tax_aware=True, **options)
    assert watched.windows[0].selling_costs == {}
    for window, decision in list(zip(watched.windows, result.decisions, strict=True))[1:]:
        day = pd.Timestamp(decision.date)
        expected = {}
        for asset, held in sales_of(result.trades[result.trades["date"] <= day], lots)[1].items():
            price = frame.at[day, asset]
            rate = {then: 0.2 if day > then + pd.DateOffset(years=1) else 0.35 for then, _, _ in held}
            if held:
                tax = sum(shares * (price - cost) * rate[then] for then, shares, cost in held)
                expected[asset] = max(tax, 0) / price / sum(shares for _, shares, _ in held)
        assert window.selling_costs == pytest.approx(expected, abs=1e-8)
        assert any(expected.values())
        best = least_objective(estimate(it.HoldModel(), window, mandate).problem, 3)
        assert decision.portfolio.objective == pytest.approx(best, rel=1e-5)
    assert result.tax.paid < it.backtest(market_of(frame), watched, mandate, **options).tax.paid


def falling(bars=60, assets=8):
    """`A` is bought on bar 21, and is a fifth under its cost from bar 23. No other stock ever falls far."""
    frame = toy_frame(bars=bars, assets=assets)
    frame.iloc[22:] = frame.iloc[21].to_numpy() * (frame.iloc[22:] / frame.iloc[21]).to_numpy() ** 0.1
    frame.iloc[23:, 0] *= 0.8
    return frame


def test_a_loser_is_swapped_for_the_best_stand_in_once_30_days_have_passed_and_nothing_else_trades():
    frame, weights = falling(), Fixed(A=0.5, B=0.3, C=0.2)
    market = market_of(frame)
    result = quick_backtest(market, weights, tax_rate=0.25, harvest="10%", gains_elsewhere=40_000)
    [_, harvest] = result.decisions
    assert pd.Timestamp(harvest.date) == frame.index[26] and harvest.reason.startswith("harvest: A")

    window = market.history.up_to(26).window(WINDOW)
    term, held = hold_term(window)[0], result.holdings.loc[frame.index[26]]

    def variance(name):
        after = pd.Series({"B": held["B"], "C": held["C"], name: held["A"]})
        active = after.reindex(window.assets, fill_value=0).to_numpy() - term.benchmark
        return active @ term.covariance @ active

    best = min("DEFGH", key=variance)
    assert result.trades["asset"].tolist()[3:] == ["A", best]
    assert harvest.weights == pytest.approx({best: 0.5, "B": 0.3, "C": 0.2})
    assert result.holdings.iloc[-1].sum() == pytest.approx(1)
    assert result.tax.losses_taken == pytest.approx(-result.tax.realised_gains)
    assert result.tax.by_year["tax"].tolist() == pytest.approx([-10_000, -10_000])
    assert (result.tax.paid_without_harvest, result.tax.losses_taken_without_harvest) == (0, 0)
    assert result.tax.tracking_error_without_harvest == quick_backtest(market, weights).tracking_error


def test_stand_ins_obey_the_mandate():
    market = market_of(falling(), groups=dict(zip("ABCDEFGH", "xyyyyxxx", strict=True)))
    options = {"window": WINDOW, "tax_rate": 0.25, "harvest": 0.1}

    def held(**rules):
        result = it.backtest(market, Fixed(A=0.5, B=0.3, C=0.2), it.Mandate(k=3, **rules), **options)
        return "".join(result.decisions[-1].weights), result.warnings

    assert held(group_limits={"x": (0.4, 1)}, exclude=["F"], bounds={"G": (0, 0.1)})[0] == "BCH"
    assert held(must_hold=["A"])[0] == "ABC"
    names, warnings = held(exclude=list("DEFGH"))
    assert names == "ABC" and any("for want of a stand-in: A" in warning for warning in warnings)


def test_an_optimiser_that_insists_on_a_harvested_stock_gets_it_after_30_days():
    options = {"rebalance": 7, "tax_rate": 0.25, "harvest": 0.1}
    result = quick_backtest(market_of(falling()), Fixed(A=0.5, B=0.3, C=0.2), **options)
    _, sold, again, *_ = result.trades.query("asset == 'A'")["date"]
    assert (again - sold).days == 35
    assert any("so as not to be wash sales" in warning for warning in result.warnings)


@settings(max_examples=30)
@given(
    seed=st.integers(0, 1000),
    freq=st.sampled_from(["B", "W-FRI"]),
    optimizer=st.sampled_from([Closest(), it.Galb(it.HoldModel(), effort=0.05)]),
    rebalance=st.sampled_from(["never", "monthly", "7", "drift:2%", "month-end:restore", "3:restore"]),
    lots=st.sampled_from(["fifo", "hifo", "average"]),
    lag=st.integers(0, 2),
    fixed_fee=st.sampled_from([0, 50]),
    lot_size=st.sampled_from([None, None, 10]),
    tax_aware=st.booleans(),
    on_delisting=st.sampled_from(["cash", "reinvest", "replace"]),
)
def test_no_path_makes_a_wash_sale(seed, freq, **options):
    frame = with_gaps(toy_frame(bars=90, assets=12, seed=seed, freq=freq), seed=seed)
    frame = frame.mul(0.997 ** np.arange(90), axis=0)
    frame.iloc[50:, :2] = np.nan
    result = quick_backtest(market_of(frame), k=4, tax_rate=0.25, harvest=0.04, **options)
    assert wash_sales(result.trades, options["lots"]) == []
    assert_matches_ledger(result, frame)


def test_without_harvesting_the_same_check_finds_wash_sales():
    assert wash_sales(
        quick_backtest(market_of(toy_frame(bars=60)), rebalance=2, tax_rate=0.25).trades, "fifo"
    )


def test_a_stand_in_whose_lot_is_too_dear_is_reported():
    frame = falling()
    frame[list("DEFGH")] *= 1e5
    options = {"tax_rate": 0.25, "harvest": 0.1, "whole_shares": True}
    warnings = quick_backtest(market_of(frame), Fixed(A=0.5, B=0.3, C=0.2), **options).warnings
    assert any(warning.startswith("Not bought") for warning in warnings)
    assert any("idle in cash" in warning for warning in warnings)


def test_a_stand_in_that_leaves_the_index_before_the_trade_is_replaced():
    frame, options = falling(), {"tax_rate": 0.25, "harvest": 0.1}

    class Thirds(Fixed):
        def optimize(self, window, mandate):
            free = [name for name in window.assets if name not in (*mandate.exclude, *mandate.must_hold)]
            return dict.fromkeys([*mandate.must_hold, *free][:3], 1 / 3)

    [first] = set(quick_backtest(market_of(frame), Thirds(A=1, B=1, C=1), **options).holdings) - set("ABC")
    spells = [it.Spell(name, None, frame.index[27].date() if name == first else None) for name in "ABCDEFGH"]
    result = quick_backtest(
        market_of(frame, membership=it.Membership(spells)), Thirds(A=1, B=1, C=1), **options
    )
    last = result.holdings.iloc[-1]
    assert first not in last and last["A"] == 0 and last.sum() == pytest.approx(1)


@pytest.mark.parametrize("lag", [0, 1, 2])
@pytest.mark.parametrize("rebalance", ["1:restore", "4", "5:restore"])
def test_rebalancing_does_not_put_off_a_harvest_by_adding_to_the_loser(rebalance, lag):
    frame, options = falling(), {"rebalance": rebalance, "lag": lag, "tax_rate": 0.25, "harvest": 0.1}
    frame.iloc[23:, 0] *= 0.97 ** np.arange(len(frame) - 23)
    result = quick_backtest(market_of(frame), Fixed(A=0.5, B=0.3, C=0.2), **options)
    gone = result.holdings.index[result.holdings["A"] == 0][0]
    bought = result.trades.query("asset == 'A' and shares > 0 and date < @gone")["date"].max()
    assert bought < frame.index[23] and 30 < (gone - bought).days <= 35 + 21 * lag


def test_a_loser_with_no_stand_in_is_added_to_after_all():
    frame = falling()[["A", "B", "C", "^IDX"]]
    options = {"rebalance": "10:restore", "tax_rate": 0.25, "harvest": 0.1}
    result = quick_backtest(market_of(frame[:40]), Fixed(A=0.5, B=0.3, C=0.2), **options)
    assert result.trades.query("asset == 'A'")["date"].tolist() == frame.index[[21, 32]].tolist()
    assert result.holdings.iloc[-1].sum() == pytest.approx(1)
