"""A result's tax, from its lots."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from indextrack.core.markets.history import History
from indextrack.core.metrics import annualised
from indextrack.core.text import listing
from indextrack.strategies.result import Result
from indextrack.strategies.trading.lots import Gain, Lots
from indextrack.strategies.trading.tax import Tax, TaxRules

GAIN_COLUMNS = ["date", "asset", "shares", "acquired", "proceeds", "cost", "gain", "term"]

# A smaller step between the plain and the adjusted close is rounding, and a larger one a split.
_LEAST_YIELD, _MOST_YIELD = 1e-5, 0.15
_RUINOUS = (
    "A year's tax was more than the portfolio was worth by then, so there is no annual return after tax."
)


def with_tax(result: Result, lots: Lots, rules: TaxRules | None, prices: Mapping[str, float]) -> Result:
    """`result` with its `tax`, if there are `rules`. `prices` are those of the last bar."""
    if rules is None:
        return result
    days = result.values.index
    span, last = (days[0].year, days[-1].year), days[-1].date()
    unrealised = [gain for asset in lots.assets for gain in lots.unrealised(asset, prices[asset], last)]
    years = pd.DataFrame(map(asdict, rules.years(lots.gains, span)))
    paid = math.fsum(years["tax"])
    on_liquidation = math.fsum(year.tax for year in rules.years([*lots.gains, *unrealised], span)) - paid

    due = np.zeros(len(days))
    np.add.at(due, np.maximum(np.searchsorted(days.year, years["year"], side="right") - 1, 0), years["tax"])
    before = result.values["portfolio"].shift(fill_value=result.starting_value)
    drag = due / before
    on_last_bar = (days == days[-1]) / before
    final_drag = drag + on_liquidation * on_last_bar
    put_off = [replace(gain, sold=last) for gain in (*lots.gains, *unrealised)]
    [at_the_end] = replace(rules, short_term_rate=None).years(put_off, [last.year])

    def annual_return(less: pd.Series) -> float:
        return annualised(float((1 + result.returns - less).prod() - 1), result.years)

    tax = Tax(
        realised_gains=math.fsum(gain.amount for gain in lots.gains),
        paid=paid,
        unrealised_gains=math.fsum(gain.amount for gain in unrealised),
        annual_return_after_tax=annual_return(drag),
        annual_return_after_liquidation=annual_return(final_drag),
        liquidation_tax=on_liquidation,
        carried_loss=float(years["carried_loss"].iloc[-1]),
        annual_paid=float(drag.sum()) / result.years if result.years else math.nan,
        annual_cost_of_paying_early=annual_return(at_the_end.tax * on_last_bar) - annual_return(final_drag),
        losses_taken=math.fsum(-gain.amount for gain in lots.gains if gain.amount < 0),
        gains=gains_table(lots.gains, rules),
        by_year=years,
        returns=result.returns - drag,
        returns_after_liquidation=result.returns - final_drag,
    )
    ruinous = min(tax.returns.min(), tax.returns_after_liquidation.min()) < -1
    return replace(result, tax=tax, warnings=(*result.warnings, *[_RUINOUS] * bool(ruinous)))


def gains_table(gains: Sequence[Gain], rules: TaxRules) -> pd.DataFrame:
    def row(gain: Gain) -> tuple[object, ...]:
        lot = gain.lot
        term = "" if lot.acquired is None else "long" if rules.is_long_term(gain) else "short"
        return gain.sold, gain.asset, lot.shares, lot.acquired, gain.proceeds, lot.cost, gain.amount, term

    table = pd.DataFrame(map(row, gains), columns=GAIN_COLUMNS)
    kinds = dict.fromkeys(["shares", "proceeds", "cost", "gain"], "float64")
    return table.astype(kinds | dict.fromkeys(["date", "acquired"], "datetime64[us]"))


def reinvest_dividends(lots: Lots, history: History) -> None:
    """Adjusted prices reinvest each dividend. Add today's to the lots' costs, so that they are no gain."""
    if history.plain_factors is None or history.dividends == "excluded":
        return
    for asset in lots.assets:
        factors = history.plain_factors[:, history.columns[asset]]
        if math.isnan(factors[-1]):
            continue
        earlier = next((factor for factor in factors[-2::-1] if not math.isnan(factor)), math.nan)
        paid = 1 - factors[-1] / earlier
        if _LEAST_YIELD < abs(paid) < _MOST_YIELD:
            lots.reinvest(asset, paid * history.last_price(asset))


def dividend_warnings(history: History, assets: Iterable[str]) -> Iterator[str]:
    """Say so if dividends of these `assets` cannot be told from gains."""
    factors, which = history.plain_factors, "The prices"
    if history.dividends == "excluded":
        return
    if factors is not None:
        if not (blind := [name for name in assets if np.isnan(factors[:, history.columns[name]]).all()]):
            return
        which = f"The prices of {listing(blind)}"
    cure = "Give plain closes, alone or beside the adjusted ones."
    if history.dividends == "included":
        yield f"{which} include dividends, so dividends are being taxed as gains. {cure}"
    else:
        yield f"{which} may include dividends. If they do, dividends are being taxed as gains. {cure}"
