"""Forming one portfolio, and seeing how it did afterwards."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from indextrack.core.errors import DataError
from indextrack.core.files import write_atomically, write_csv
from indextrack.core.markets.history import History
from indextrack.core.metrics import Metrics, level_metrics, simple_returns, tracking_metrics
from indextrack.core.text import parse_date
from indextrack.feeds.market import Market
from indextrack.optimizers.mandates.mandate import Mandate
from indextrack.optimizers.portfolio import Optimizer, Portfolio
from indextrack.reports.files.encoding import to_json
from indextrack.strategies.decisions.formation import Solves, form
from indextrack.strategies.decisions.policy import Policy

_REPORTED = ("weights", "objective", "psi", "psi_proved", "status", "bound", "gap", "seconds")


@dataclass(frozen=True, kw_only=True)
class Optimized:
    """A portfolio formed on `date`. Its out-of-sample figures are before costs, and None at the last bar.

    Attributes:
        buy_and_hold: out of sample, holding the shares bought at that day's close.
        fixed_weights: out of sample, back at the weights on every bar for free, as the paper measures.
    """

    date: date
    portfolio: Portfolio
    in_sample: Metrics
    buy_and_hold: Metrics | None
    fixed_weights: Metrics | None

    @property
    def weights(self) -> Mapping[str, float]:
        return self.portfolio.weights


def optimize(
    market: Market,
    optimizer: Optimizer | None = None,
    mandate: Mandate | None = None,
    *,
    window: int | None = None,
    as_of: date | str | None = None,
) -> Optimized:
    """Form a portfolio from the `window` returns up to `as_of`.

    `as_of` is a date, "first" for the first bar with a full window, or None for the last bar.
    """
    policy, history = Policy.of(optimizer, mandate, window=window), market.history
    policy.check_names(history)
    bar = _bar_of(history, as_of, policy.window_bars(market.bars_per_year))
    decision = form(policy, history.up_to(bar), Solves(), "asked for")
    assert decision.portfolio is not None and decision.in_sample is not None
    held = fixed = None
    if bar + 1 < len(history):
        weights = np.array(list(decision.weights.values()))
        prices = history.recent_prices(list(decision.weights), len(history) - bar)
        index, per_year = history.index[bar:], market.bars_per_year
        held = level_metrics(prices / prices[0] @ weights, index, per_year)
        fixed = tracking_metrics(simple_returns(prices) @ weights, simple_returns(index), per_year)
    return Optimized(
        date=decision.date,
        portfolio=decision.portfolio,
        in_sample=decision.in_sample,
        buy_and_hold=held,
        fixed_weights=fixed,
    )


def write_optimized(
    formed: Optimized, market: Market, settings: Mapping[str, Any], folder: Path
) -> dict[str, Any]:
    """Write `portfolio.csv` and `portfolio.json`, and return the latter's document."""
    portfolio = formed.portfolio
    later = {"buy_and_hold": formed.buy_and_hold, "fixed_weights": formed.fixed_weights}
    document = {
        "format_version": 1,
        "date": formed.date,
        "index": market.index_name,
        **{name: getattr(portfolio, name) for name in _REPORTED},
        "in_sample": formed.in_sample,
        "out_of_sample": later if formed.buy_and_hold else None,
        "settings": settings,
        "warnings": [*market.warnings, *portfolio.warnings],
        "source": market.source,
        "data_hash": market.fingerprint,
    }
    write_atomically(folder / "portfolio.json", to_json(document))
    write_csv(folder / "portfolio.csv", ["asset", "weight"], formed.weights.items())
    return document


def _bar_of(history: History, as_of: date | str | None, window: int) -> int:
    if as_of is None:
        return len(history) - 1
    if as_of == "first":
        return min(window, len(history) - 1)
    day = parse_date(as_of, "--as-of")
    if not history.dates[0].item() <= day <= history.today:
        raise DataError(f"--as-of {day} is outside the data, {history.dates[0]} to {history.today}.")
    return history.bar_at(day)
