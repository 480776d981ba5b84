"""Each forecast of a backtest, beside the tracking error that followed it."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from indextrack.core.metrics import tracking_metrics
from indextrack.strategies.result import Result

_FEWEST_BARS = 6


@dataclass(frozen=True)
class Outcome:
    """Over the `bars` returns after a purchase: a year's, or those until the next or the record's end."""

    tracking_error: float | None
    bars: int


def outcomes(result: Result) -> dict[date, Outcome]:
    """By the date of the decision, for those that have a forecast."""
    lag, dates, found = result.settings.get("lag", 0), result.values.index.tz_localize(None), {}

    def bar_of_trade(day: date) -> int:
        first = dates.searchsorted(pd.Timestamp(day))
        return 0 if pd.Timestamp(day) < dates[0] else int(first) + lag

    trades = [*(bar_of_trade(decision.date) for decision in result.decisions), len(dates)]
    for decision, bought, replaced in zip(result.decisions, trades, trades[1:], strict=False):
        if decision.forecast is not None:
            held = slice(bought + 1, min(bought + result.bars_per_year, replaced) + 1)
            ours, theirs = result.returns.iloc[held], result.index_returns.iloc[held]
            error = None
            if len(ours) >= _FEWEST_BARS:
                error = tracking_metrics(ours, theirs, result.bars_per_year).tracking_error
            found[decision.date] = Outcome(error, len(ours))
    return found
