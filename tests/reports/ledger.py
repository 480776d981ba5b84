"""Results from a small NumPy ledger, so that the reports are tested apart from the engine."""

import itertools

import numpy as np
import pandas as pd

from indextrack.core.metrics import tracking_metrics
from indextrack.optimizers.portfolio import Portfolio
from indextrack.strategies.result import TRADE_COLUMNS, Comparison, Decision, Result

CASH = 1_000_000.0
FEE = 0.001
WINDOW = 30
CALENDARS = {252: "B", 52: "W-FRI", 12: "ME", 4: "QE"}
AWKWARD_NAMES = ("<b>x</b>", "$SPX", "$a$", "=1+1", "{{7*7}}")


def make_result(
    bars=160, bars_per_year=52, *, every=None, k=5, model="robust", names=(), index_name="INDEX", **fields
):
    """Equal weights in `k` stocks, held, or with one stock replaced `every` so many bars."""
    rng = np.random.default_rng(0)
    count = 3 * k
    scale = 1 / np.sqrt(bars_per_year)
    market = rng.normal(0.07 / bars_per_year, 0.16 * scale, (WINDOW + bars, 1))
    returns = market + rng.normal(0, 0.15 * scale, (WINDOW + bars, count))
    index_returns = returns.mean(axis=1)
    prices = 50 * np.cumprod(1 + returns, axis=0)[WINDOW:]
    levels = np.cumprod(1 + index_returns)[WINDOW:]
    dates = pd.date_range("2015-03-06", periods=bars, freq=CALENDARS[bars_per_year], name="date")
    assets = [*names, *(f"S{number:03}" for number in range(len(names), count))]
    first = 0 if model == "robust" else len(model)

    shares, cash = np.zeros(count), CASH
    values, holdings, trades, decisions = [], [], [], []
    for bar, (day, price) in enumerate(zip(dates, prices, strict=True)):
        if bar == 0 or (every and bar % every == 0):
            chosen = (np.arange(k) + first + len(decisions)) % count
            wanted = np.zeros(count)
            wanted[chosen] = (cash + shares @ price) * (1 - 2 * FEE) / k / price[chosen]
            for column in np.flatnonzero(wanted != shares):
                size = wanted[column] - shares[column]
                fee = FEE * abs(size) * price[column]
                cash -= size * price[column] + fee
                trades.append((day, assets[column], size, price[column], fee, 0.0, "trade"))
            shares = wanted
            past = slice(bar, bar + WINDOW)
            fit = tracking_metrics(returns[past, chosen].mean(axis=1), index_returns[past], bars_per_year)
            weights = {assets[column]: 1 / k for column in chosen}
            portfolio = Portfolio(weights, objective=-0.5, psi=2.0)
            decisions.append(Decision(day.date(), "scheduled" if bar else "first", weights, portfolio, fit))
        values.append(cash + shares @ price)
        holdings.append(shares * price / values[-1])

    rule = str(every or "never")
    held = pd.DataFrame(holdings, index=dates, columns=assets)
    defaults = {
        "label": rule,
        "index_name": index_name,
        "bars_per_year": bars_per_year,
        "values": pd.DataFrame({"portfolio": values, "index": levels / levels[0] * CASH}, index=dates),
        "starting_value": CASH,
        "trades": pd.DataFrame(trades, columns=TRADE_COLUMNS),
        "holdings": held.loc[:, held.any()],
        "decisions": tuple(decisions),
        "settings": {"rebalance": rule, "model": model, "k": k, "cost_bps": 10.0},
        "source": "ledger",
        "data_hash": "0123456789abcdef" * 4,
    }
    return Result(**defaults | fields)


def with_returns(returns, index_returns, bars_per_year=52, **options):
    """A result whose bars after the first have exactly these returns."""
    dates = make_result(len(returns) + 1, bars_per_year).values.index
    growth = {"portfolio": returns, "index": index_returns}
    values = pd.DataFrame({name: CASH * np.cumprod(1 + np.r_[0, r]) for name, r in growth.items()}, dates)
    return make_result(len(dates), bars_per_year, values=values, **options)


def make_study(labels, starts=6):
    """Later starts reach fewer ages; the tracking error of the first label grows with age."""
    rng = np.random.default_rng(1)
    rows = [
        (label, day, age, error, error * rng.uniform(0.8, 1.3), rng.normal(0, 0.03))
        for position, label in enumerate(labels)
        for number, day in enumerate(pd.date_range("2015-03-06", periods=starts, freq="13W-FRI"))
        for age in np.arange(1, 7 - number // 2) / 2
        for error in [0.04 + (0 if position else 0.01 * age) + rng.uniform(0, 0.004)]
    ]
    columns = ["label", "start", "years_held", "tracking_error", "recent_tracking_error", "gap"]
    return pd.DataFrame(rows, columns=columns)


def make_comparison(rules=(None, 13), models=("robust",), study=False, **options):
    results = tuple(
        make_result(
            every=every,
            model=model,
            label=(f"{model}, " if len(models) > 1 else "") + str(every or "never"),
            **options,
        )
        for model in models
        for every in rules
    )
    return Comparison(results, make_study([result.label for result in results]) if study else None)


def make_sweep(failing=lambda cell: False, **axes):
    """A cell's tracking error is 1/k, plus 1% for each unit of its seed."""
    cells = []
    for values in itertools.product(*axes.values()):
        cell = dict(zip(axes, values, strict=True))
        figures = {
            "start": pd.Timestamp("2015-03-06"),
            "end": pd.Timestamp("2018-03-02"),
            "tracking_error": 1 / cell.get("k", 10) + cell.get("seed", 0) / 100,
            "tracking_difference": (len(cells) % 5 - 2) / 100,
            "worst_gap": -0.05,
            "annual_turnover": len(cells) % 3 / 2,
            "costs": 1000.0,
            "trades": 10,
        }
        outcome = (
            {"status": "failed", "error": "=1+1 <b>x</b>"} if failing(cell) else {"status": "ok", "error": ""}
        )
        cells.append(cell | outcome | (dict.fromkeys(figures) if failing(cell) else figures))
    return pd.DataFrame(cells)
