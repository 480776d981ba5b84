"""What one table gave, before it is joined with others."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

import pandas as pd


class Dividends(Enum):
    INCLUDED = "included"
    EXCLUDED = "excluded"
    UNKNOWN = "unknown"


@dataclass(frozen=True, kw_only=True)
class Quotes:
    """`prices` is days × assets, sorted and without repeats, with NaN where there is no quote.

    Where a table has both, `prices` are the adjusted closes and `closes` the plain ones, in the same
    shape. `vendor_bars` marks an export of open-high-low-close bars, and `exact_dates` one whose
    weeks and months hold the prices of their very dates. `currencies` maps each currency
    that the table states to an asset or a file that is in it. `total_returns` are the series, indexes
    too, that it states to include dividends. `aliases` maps other names, such as a PERMNO, to assets.
    `instruments` maps a series to what the source says it is: `equity`, `etf`, `mutualfund` or `index`.
    """

    name: str
    layout: str
    prices: pd.DataFrame
    dividends: Dividends = Dividends.UNKNOWN
    price_column: str | None = None
    closes: pd.DataFrame | None = None
    close_column: str | None = None
    vendor_bars: bool = False
    exact_dates: bool = False
    currencies: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    separator: str | None = None
    vendor: str | None = None
    total_returns: frozenset[str] = frozenset()
    aliases: Mapping[str, str] = field(default_factory=dict)
    instruments: Mapping[str, str] = field(default_factory=dict)
