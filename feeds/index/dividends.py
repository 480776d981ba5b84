"""Pairing like with like: stocks with dividends beat an index without them by a gain that is not there."""

from dataclasses import replace

import numpy as np
import pandas as pd

from indextrack.core.arrays import fill_forward
from indextrack.feeds.checks.dividend_basis import basis_by_name, check_dividends
from indextrack.feeds.checks.index_names import is_fund, is_listed
from indextrack.feeds.findings import Findings
from indextrack.feeds.index.choice import Index
from indextrack.feeds.prices.quotes import Dividends, Quotes
from indextrack.feeds.read_options import ReadOptions
from indextrack.feeds.sources.orlib import ORLIB_LAYOUT

# A step this large in adjusted ÷ plain is a split or a spin-off, not an ordinary dividend.
_LARGEST_DIVIDEND = 0.15


def pair_with_index(
    tables: list[Quotes], index: Index, options: ReadOptions, findings: Findings
) -> tuple[list[Quotes], Index]:
    """Take each table's plain or adjusted closes to suit the index, and say where that cannot be done."""
    assets = [table for table in tables if list(table.prices.columns) != [index.name]]
    free = not options.price_column
    fixed = _fixed_basis(index, index.tables[0].closes if free else None)
    lacking = any(table.closes is None and table.dividends is Dividends.EXCLUDED for table in assets)
    can_go_without = all(
        table.closes is not None or table.dividends is Dividends.EXCLUDED for table in assets
    )
    # A fund with both closes can follow the stocks.
    follows = free and fixed is None and index.tables[0].closes is not None and lacking and can_go_without
    basis = Dividends.EXCLUDED if follows else fixed or index.tables[0].dividends
    if free and basis is Dividends.EXCLUDED:
        if any(table.closes is not None for table in assets):
            findings.note(
                "dividends",
                f"{index.name} leaves out dividends, so the assets' plain closes are used too",
                "All returns are before dividends. If it is a total-return index, or a fund that keeps its "
                'dividends, give --price-column "Adj Close".',
            )
        assets = [without_dividends(table, options, findings) for table in assets]
        index = replace(index, tables=[without_dividends(table, options, findings) for table in index.tables])
    one_table = not index.separate and len(assets) == 1
    if assets and assets[0].layout != ORLIB_LAYOUT and not (one_table and is_fund(index.name)):
        check_dividends([(table.name, table.dividends) for table in assets], index.name, basis, findings)
    return assets, index


def _fixed_basis(index: Index, closes: pd.DataFrame | None) -> Dividends | None:
    """What the index is, whichever column is read. None for a fund, or a name that says nothing."""
    table = index.tables[0]
    name = index.name
    if name in table.total_returns:
        return Dividends.INCLUDED
    if by_name := basis_by_name(name):
        return by_name
    if is_fund(name):
        return None
    if closes is not None:
        if not closes[name].equals(table.prices[name]):
            return None
        # Something that is traded and pays nothing out keeps its dividends in its price.
        traded = table.instruments[name] != "index" if name in table.instruments else is_listed(name)
        return Dividends.INCLUDED if traded else Dividends.EXCLUDED
    # An index among adjusted closes is not itself adjusted for being there.
    return Dividends.UNKNOWN if table.dividends is Dividends.INCLUDED else None


def without_dividends(table: Quotes, options: ReadOptions, findings: Findings) -> Quotes:
    if table.closes is None:
        return table
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = table.prices.loc[options.start : options.end] / table.closes.loc[options.start : options.end]
        steps = np.abs(np.diff(np.log(fill_forward(ratio.to_numpy())), axis=0))
    split = table.closes.columns[(np.isfinite(steps) & (steps > _LARGEST_DIVIDEND)).any(axis=0)]
    closes = table.closes
    if len(split):
        closes = closes.copy()
        closes[split] = table.prices[split]
        findings.add(
            "dividends",
            "The plain close jumps at a split or a large payout, so the adjusted one is used for",
            split,
            "These gain their dividends on the index.",
        )
    return replace(
        table, prices=closes, closes=None, dividends=Dividends.EXCLUDED, price_column=table.close_column
    )
