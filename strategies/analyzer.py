"""The strategy's result as a Backtrader analyzer."""

from typing import Any

import backtrader as bt

from indextrack.core.errors import SettingsError
from indextrack.strategies.strategy import TrackingStrategy


class TrackingAnalyzer(bt.Analyzer):
    """Keeps a `TrackingStrategy`'s `result`, which `optstrategy` would drop. Its analysis is the summary."""

    def start(self) -> None:
        if not isinstance(self.strategy, TrackingStrategy):
            raise SettingsError(
                "TrackingAnalyzer needs a TrackingStrategy. Add one, or leave the analyzer out."
            )

    def stop(self) -> None:
        self.result = self.strategy.result

    def get_analysis(self) -> dict[str, Any]:
        return self.result.summary().to_dict()
