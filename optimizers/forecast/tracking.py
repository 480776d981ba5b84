"""The coming year's tracking error, and its range."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist

from indextrack.core.markets.window import Window
from indextrack.optimizers.forecast.risk import Risk, estimate_risk

_DEVIATIONS_FOR_80_PERCENT = NormalDist().inv_cdf(0.9)
# How much a market's turbulence changes from one year to the next, as a deviation of its logarithm.
_CHANGE_OF_MARKET = 0.255


@dataclass(frozen=True)
class Forecast:
    """The tracking error to expect in the coming year with the shares held, as annual fractions.

    Four outcomes in five are meant to lie between `low` and `high`.
    """

    tracking_error: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.tracking_error:.2%} (80% range {self.low:.2%} to {self.high:.2%})"


def forecast_tracking(window: Window, weights: Mapping[str, float]) -> Forecast | None:
    """For any shares of a portfolio's value, however they were chosen. None if the window is too short."""
    risk = estimate_risk(window)
    return None if risk is None else forecast_from(risk, weights)


def forecast_from(risk: Risk, weights: Mapping[str, float]) -> Forecast:
    """For those who forecast several portfolios from one window."""
    error = math.sqrt(risk.variance(weights))
    # The logarithm of a deviation from n bars has a variance of 1 / 2n: the window's and the year's both do.
    sampling = 1 / (2 * len(risk.window.returns)) + 1 / (2 * risk.window.bars_per_year)
    spread = math.exp(_DEVIATIONS_FOR_80_PERCENT * math.sqrt(_CHANGE_OF_MARKET**2 + sampling))
    return Forecast(error, error / spread, error * spread)
