"""Any source into a `Market`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from indextrack.core.errors import DataError
from indextrack.core.market import Market


def load(
    source: Any,
    *,
    index: Any = None,
    start: Any = None,
    end: Any = None,
    frequency: Any = None,
    **options: Any,
) -> Market:
    """Read a wide CSV, an OR-Library file or a wide DataFrame."""
    warnings = []
    if isinstance(source, pd.DataFrame):
        prices, name = source, "DataFrame"
    else:
        path = Path(source)
        name = path.name
        if not path.is_file() or not path.stat().st_size:
            raise DataError(f"{path} is missing or empty. Check the path.")
        if path.suffix == ".txt":
            numbers = np.array(path.read_text().split(), dtype=float)
            series = numbers[2:].reshape(-1, int(numbers[1]) + 1)
            dates = pd.date_range("2000-01-07", periods=series.shape[1], freq="W-FRI")
            prices = pd.DataFrame(series.T, dates, ["Index", *(f"S{n}" for n in range(1, len(series)))])
            warnings.append("OR-Library files have no dates or names: these are made up.")
        else:
            prices = pd.read_csv(path, index_col=0, parse_dates=True)
    if index is None:
        index = next((c for c in prices if c[0] in "^$" or c.lower() == "index"), None)
        if index is None:
            raise DataError("No column is plainly an index. Name one with --index.")
    elif isinstance(index, str | Path) and index not in prices and Path(index).is_file():
        index = pd.read_csv(index, index_col=0, parse_dates=True).iloc[:, 0]
        prices = prices[[c for c in prices if c[0] not in "^$"]]
    prices = prices.loc[start:end]
    if frequency in ("weekly", "monthly"):
        last = ~prices.index.to_period(frequency[0].upper()).duplicated(keep="last")
        prices = prices[last]
        if isinstance(index, pd.Series):
            index = index.reindex(prices.index)
    return Market.from_frames(prices, index, source=name, warnings=warnings)
