"""Each stock's share of a fund, checked against all else that the file states."""

import numpy as np

from indextrack.core.arrays import Floats
from indextrack.core.errors import DataError
from indextrack.feeds.findings import Findings
from indextrack.feeds.tables.column_names import CAPS, TICKERS, VALUES, WEIGHTS
from indextrack.feeds.tables.qualifiers import check_amounts, shorts
from indextrack.feeds.tables.records import Records
from indextrack.feeds.tables.stock_list import StockList

# Files leave out a little cash, and round each weight to a hundredth of a per cent.
_UNACCOUNTED = 0.02
_ROUNDING = 1e-4
_MOST_IN_STOCKS = 1.1
_LEAST_IN_STOCKS = 0.95


def fund_weights(listed: StockList, findings: Findings) -> Floats:
    """A fraction of the fund for each of `listed.stocks`; 0 for one that is not held."""
    stocks = listed.stocks
    weight_column, value_column = stocks.find(*WEIGHTS), stocks.find(*VALUES)
    if weight_column and sum(column in WEIGHTS or "weight" in column for column in stocks.columns) > 1:
        taken = f"The weights in {stocks.name} come from the column {stocks.heading(weight_column)}"
        findings.note("fund", taken, "To use another, head it Index Weight.")
    if weight_column is None:
        column = value_column or stocks.column(*CAPS)
        check_amounts(stocks, column, findings)
        weights, rest = _stated(listed, column, findings)
        whole = float(np.nansum(weights)) + rest or 1.0
    else:
        weights, rest = _stated(listed, weight_column, findings)
        whole = 100 if np.nansum(weights) + rest > 2 else 1
    weights, rest = weights / whole, rest / whole
    if weight_column and value_column:
        weights = _refined(weights, _stated(listed, value_column, findings)[0], stocks.name, findings)
    elif weight_column and (weights > 0).any():
        # A weight that is printed as 0.00 is still a holding.
        weights[weights == 0] = min(weights[weights > 0].min(), _ROUNDING) / 4
    tickers = stocks.texts(stocks.find(*TICKERS) or stocks.columns[0])
    findings.add(
        "fund",
        f"Left out of the members, being short or having no weight in {stocks.name}",
        [ticker for ticker, weight in zip(tickers, weights, strict=True) if ticker and not weight >= 0],
    )
    weights = np.where(weights > 0, weights, 0.0)
    _check_sum(float(weights.sum()), rest, stocks.name, findings)
    return weights


def _stated(listed: StockList, column: str, findings: Findings) -> tuple[Floats, float]:
    """The stocks' figures under `column`, and the sum of the other holdings'."""

    def figures(records: Records) -> Floats:
        if column not in records.columns:
            return np.zeros(0)
        stated = records.weights(column, percent=True) if column in WEIGHTS else records.numbers(column)
        return np.where(shorts(records), -np.abs(stated), stated)

    stocks, rest = figures(listed.stocks), float(sum(np.nansum(figures(other)) for other in listed.others))
    totals = figures(listed.totals)
    totals, sums = totals[~np.isnan(totals)], (np.nansum(stocks), np.nansum(stocks) + rest)
    close = _UNACCOUNTED if column in WEIGHTS else 1e-3
    if len(totals) and not any(np.isclose(totals, found, rtol=close, atol=0).any() for found in sums):
        heading = listed.stocks.heading(column)
        raise DataError(
            f"{listed.stocks.name} states a total of {totals.max():,.10g} under {heading}, but its rows "
            f"add up to {sums[1]:,.10g}. Download it again, or remove the total if you took rows out."
        )
    return stocks, rest


def _refined(weights: Floats, values: Floats, name: str, findings: Findings) -> Floats:
    """Market values have more digits than weights, and stand in for them if the two agree."""
    largest = np.argsort(-np.nan_to_num(weights * (values > 0)))[:20]
    largest = largest[(values[largest] > 0) & (weights[largest] > 0)]
    if not len(largest):
        return weights
    implied = values * weights[largest].sum() / values[largest].sum()
    if (np.abs(implied - weights) > 5 * _ROUNDING + 0.02 * np.abs(weights)).any():
        findings.note(
            "fund",
            f"The market values in {name} do not agree with its weights, so the weights are used",
            "If the file was edited, check it.",
        )
        return weights
    return np.where(np.isnan(implied), weights, implied)


def _check_sum(stocks: float, rest: float, name: str, findings: Findings) -> None:
    if not 0 < stocks <= _MOST_IN_STOCKS:
        raise DataError(
            f"The stocks in {name} add up to {stocks:.1%} of the fund. "
            "Give a file with one row for each holding, and weights that add up to 100%."
        )
    if stocks + max(rest, 0) < 1 - _UNACCOUNTED:
        findings.note(
            "fund",
            f"The weights in {name} add up to only {stocks + rest:.1%}",
            "It is cut short or lists only the largest holdings, so members are missing. Download all of it.",
        )
    elif stocks < _LEAST_IN_STOCKS:
        findings.note(
            "fund",
            f"Only {stocks:.1%} of the fund in {name} is in stocks",
            "Its cash, derivatives and bonds are left out.",
        )
