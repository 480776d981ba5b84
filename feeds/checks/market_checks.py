"""The checks that need the assets and the index together, on their one calendar."""

import numpy as np
import pandas as pd

from indextrack.core.markets.history import History
from indextrack.core.markets.universe import universe_gain
from indextrack.feeds.checks.coverage import check_coverage
from indextrack.feeds.checks.index_names import is_fund
from indextrack.feeds.findings import Findings

_BARS_SAMPLED, _FEWEST_BARS = 200, 10
# An index fund misses its index's moves by a few hundredths of their size, and a stock by a third or more.
_TWIN_ERROR = 0.1


def check_assets(prices: pd.DataFrame, index: pd.Series, findings: Findings) -> None:
    check_coverage(prices, findings)
    findings.add(
        "funds",
        f"Assets that move just as {index.name} does, so they are copies of it or funds, and may be bought",
        [name for name in _twins(prices, index.reindex(prices.index)) if not is_fund(name)],
        "Remove them, or --exclude them, to track with stocks alone.",
    )


def check_universe(history: History, index: str, findings: Findings) -> None:
    if (gain := universe_gain(history)) and gain.steady:
        way, cause = ("gain", "on") if gain.annual > 0 else ("lose", "against")
        findings.note(
            "universe",
            f"All the stocks together, in equal amounts, {way} {abs(gain.annual):.1%} a year {cause} {index} "
            f"from {history.dates[0]} on",
            "That may come from dividends on one side only, from survivorship or from the index's weights. "
            "Any portfolio's tracking difference carries some of it.",
        )


def _twins(prices: pd.DataFrame, index: pd.Series) -> list[str]:
    if len(prices) <= _FEWEST_BARS:
        return []
    rows = np.unique(np.linspace(1, len(prices) - 1, _BARS_SAMPLED).astype(int))
    quotes, levels = prices.to_numpy(), index.to_numpy()[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        moves = levels[rows] / levels[rows - 1] - 1
        errors = np.abs(quotes[rows] / quotes[rows - 1] - 1 - moves)
    known = np.isfinite(errors)
    close = np.where(known, errors, 0).sum(axis=0) < _TWIN_ERROR * np.where(known, np.abs(moves), 0).sum(
        axis=0
    )
    return list(prices.columns[close & (known.sum(axis=0) >= _FEWEST_BARS)])
