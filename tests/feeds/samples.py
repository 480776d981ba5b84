"""Small made-up markets, and ways to write them down."""

import numpy as np
import pandas as pd

from indextrack.feeds.inspection import inspect


def market(bars=40, start="2021-01-04", freq="B", names=("^IDX", "AAA", "BBB", "CCC"), seed=0):
    """Prices in whole cents that share one factor. The first column is in the thousands."""
    random = np.random.default_rng(seed)
    moves = random.normal(0, 0.01, (bars, 1)) + random.normal(0, 0.003, (bars, len(names)))
    levels = np.r_[4000, 30 + 20 * np.arange(len(names) - 1)] * np.exp(moves.cumsum(axis=0))
    dates = pd.date_range(start, periods=bars, freq=freq, name="Date")
    return pd.DataFrame(levels.round(2), dates, list(names))


def bars(close, adjusted=None):
    """One asset as Yahoo writes it."""
    columns = {"Open": close + 1, "High": close + 2, "Low": close - 2, "Close": close}
    if adjusted is not None:
        columns["Adj Close"] = adjusted
    return pd.DataFrame(columns | {"Volume": 1200})


def with_dividends(close):
    return close * np.where(np.arange(len(close)) < len(close) // 2, 0.98, 1)


def long_form(prices):
    return prices.rename_axis(columns="Ticker").stack().dropna().rename("Close").reset_index()


def write(folder, content, name="prices.csv", encoding="utf-8"):
    path = folder / name
    text = content if isinstance(content, str | bytes) else content.to_csv(lineterminator="\n")
    path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return path


def assert_same(read, expected):
    assert sorted(read.columns) == sorted(expected.columns)
    assert list(read.index) == list(expected.index)
    np.testing.assert_array_equal(read[expected.columns].to_numpy(), expected.to_numpy(dtype=float))


def findings(source, **options):
    """Kind → all that `inspect` says of that kind."""
    said = {}
    for finding in inspect(source, **options).to_dict()["findings"]:
        said[finding["kind"]] = said.get(finding["kind"], "") + finding["message"]
    return said


def warned(loaded, *words):
    return any(all(word in warning for word in words) for warning in loaded.warnings)


def account(source, part="columns", **options):
    """Treatment → the names of that `part` of the source that had it."""
    names = {"used": [], "harmless": [], "named": []}
    for entry in inspect(source, **options).to_dict()["account"]:
        names[entry["treatment"]] += entry["names"] if entry["part"] == part else []
    return names


def columns_of(source, **options):
    """Name → quotes."""
    return {name: quotes.dropna().tolist() for name, quotes in inspect(source, **options).prices.items()}
