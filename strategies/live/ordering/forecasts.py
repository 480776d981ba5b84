"""Forecasts of the tracking error, made while the prices are at hand and kept for `status`."""

from collections.abc import Mapping
from dataclasses import astuple

from indextrack.core.markets.history import History
from indextrack.optimizers.forecast.tracking import Forecast, forecast_tracking
from indextrack.strategies.decisions.policy import Policy
from indextrack.strategies.live.journal.store import Store
from indextrack.strategies.trading.account import Account

# A forecast still serves for holdings of which no more than this share has changed.
_LARGEST_CHANGE = 0.02


def keep_forecasts(
    store: Store, history: History, policy: Policy, now: Account, after: Account
) -> Forecast | None:
    """Keep one for the account as it is and one for after its orders, and return the second."""
    bars, kept, forecast = policy.fit_bars(history), [], None
    if bars < len(history):
        window = history.window(bars)
        for account in (now,) if now == after else (now, after):
            weights = account.weights(history)
            if forecast := forecast_tracking(window, weights) if weights else None:
                kept.append({"weights": weights, "forecast": astuple(forecast)})
    store.remember("forecasts", kept)
    return forecast


def kept_forecast(store: Store, weights: Mapping[str, float]) -> Forecast | None:
    """The one that was made for these weights, or nearly."""

    def change(kept: dict) -> float:
        then = kept["weights"]
        return sum(abs(weights.get(asset, 0.0) - then.get(asset, 0.0)) for asset in {*weights, *then}) / 2

    nearest = min(store.recall("forecasts", []), key=change, default=None)
    return Forecast(*nearest["forecast"]) if nearest and change(nearest) <= _LARGEST_CHANGE else None
