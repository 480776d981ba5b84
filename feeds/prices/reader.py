"""One table of prices, in any layout, into `Quotes`."""

import re

import numpy as np
import pandas as pd

from indextrack.core.arrays import Days, Floats, Ints
from indextrack.core.errors import DataError
from indextrack.feeds.findings import Findings
from indextrack.feeds.parsing.body import Body, Labels, read_body
from indextrack.feeds.parsing.dates import local_days
from indextrack.feeds.parsing.grid import Grid
from indextrack.feeds.parsing.heading import find_heading
from indextrack.feeds.parsing.size_limits import MAX_ASSETS, MAX_PRICES, check_limit, check_shape
from indextrack.feeds.parsing.vocabulary import Field, field_of, fold_name, normal_heading
from indextrack.feeds.prices.layouts import Layout, find_layout
from indextrack.feeds.prices.quotes import Dividends, Quotes
from indextrack.feeds.prices.repeats import join_columns, merge_repeats
from indextrack.feeds.prices.returns import as_prices
from indextrack.feeds.read_options import ReadOptions


def read_price_table(grid: Grid, options: ReadOptions, findings: Findings) -> Quotes:
    heading = find_heading(grid)
    layout = find_layout(grid.name, heading, options, findings)
    pairs = [pair for group in layout.columns.values() for pair in group]
    check_limit(grid.name, len({asset for asset, _ in pairs}), MAX_ASSETS, "assets")
    labels = [c for c in (layout.asset_column, layout.currency_column) if c is not None]
    body = read_body(
        grid, heading, [column for _, column in pairs], labels + layout.other_date_columns, options, findings
    )
    _refuse_other_dates(grid.name, body, heading.date_column, layout)
    findings.add("left-out", "Left out columns that hold no prices", (str(pairs[n][0]) for n in body.wordy))

    tables = dict(zip(layout.columns, _tables(grid, layout, body, options, findings), strict=True))
    tables = {title: table for title, table in tables.items() if table.notna().to_numpy().any()}
    if not tables:
        findings.refuse_fatal()
        raise DataError(f"{grid.name} has dates but no prices. Export or download it again.")
    (title, prices), *others = tables.items()
    close_title, closes = others[0] if others else (None, None)
    if closes is not None:
        prices, closes = _paired(prices, closes, findings)
    else:
        prices = as_prices(grid.name, prices, body.reader.saw_percent, options, findings)
    currencies = set(body.reader.currencies)
    if layout.currency_column is not None:
        currencies = set(body.labels[layout.currency_column].texts) - {""}
    return Quotes(
        name=grid.name,
        layout=layout.name,
        prices=prices,
        dividends=_dividends(grid.name, title, heading.names),
        price_column=title,
        closes=closes,
        close_column=close_title,
        vendor_bars=layout.vendor_bars,
        currencies=dict.fromkeys(sorted(currencies), grid.name),
        encoding=grid.encoding,
        separator=grid.separator,
    )


def _refuse_other_dates(name: str, body: Body, date_column: int, layout: Layout) -> None:
    dates = body.labels[date_column]
    for column in layout.other_date_columns:
        other = body.labels[column]
        if other.texts != dates.texts or (other.codes != dates.codes).any():
            raise DataError(
                f"{name} has a second column of dates, column {column + 1}, which differs from the first. "
                "Put all the prices beside one column of dates, or each asset in a file of its own."
            )


def _tables(
    grid: Grid, layout: Layout, body: Body, options: ReadOptions, findings: Findings
) -> list[pd.DataFrame]:
    """A days × assets table for each of the layout's price headings."""
    moments, codes, intraday = _moments(grid.name, body, findings)
    dates = pd.DatetimeIndex(moments.astype("datetime64[us]"), name="date")
    tables = []
    if layout.asset_column is not None:
        assets, asset_codes = _assets(grid, body.labels[layout.asset_column], codes, findings)
        check_limit(grid.name, len(dates) * len(assets), MAX_PRICES, "prices (assets times dates)")
        keys, values = merge_repeats(
            codes * len(assets) + asset_codes,
            body.values,
            lambda key, _: (assets[key % len(assets)], dates[key // len(assets)]),
            options,
            findings,
        )
        for column in values.T:
            table = np.full(len(dates) * len(assets), np.nan)
            table[keys] = column
            tables.append(pd.DataFrame(table.reshape(len(dates), -1), dates, assets, copy=False))
    else:
        names = [str(asset) for group in layout.columns.values() for asset, _ in group]
        _, values = merge_repeats(
            codes, body.values, lambda key, column: (names[column], dates[key]), options, findings
        )
        start = 0
        for group in layout.columns.values():
            kept = [n for n in range(start, start + len(group)) if n not in body.wordy]
            table = values if len(kept) == len(names) else values[:, kept]
            frame = pd.DataFrame(table, dates, [names[n] for n in kept], copy=False)
            tables.append(join_columns([frame], options, findings))
            start += len(group)
    if intraday:
        tables = [_daily(grid.name, table, findings) for table in tables]
    check_shape(grid.name, *tables[0].shape)
    return tables


def _moments(name: str, body: Body, findings: Findings) -> tuple[Days, Ints, bool]:
    """The distinct days, or times if a day usually has several, and each row's place among them."""
    stamps = body.stamps
    days = local_days(stamps)
    moved = days != stamps.days
    times = days.astype("datetime64[s]") + np.where(moved, 0, stamps.seconds).astype("timedelta64[s]")
    a_day = np.unique(np.unique(times).astype("datetime64[D]"), return_counts=True)[1]
    intraday = bool(np.median(a_day) > 1) and _repeats_days(body, days)
    if moved.any():
        findings.add(
            "dates",
            "UTC stamps fall on Sundays and never on Fridays, so they were moved on to the exchange's day",
            [name],
        )
    # Midnight from Sydney to Berlin. With no Friday among them, nothing shows that the days are right.
    doubtful = stamps.utc & ~moved & np.isin(stamps.seconds / 3600, (13, 14, 15, 16, 18.5, 22, 23))
    if not intraday and doubtful.any() and np.is_busday(days[doubtful] + 1).all():
        findings.add(
            "dates",
            "UTC stamps were read as they stand, but may be the next day's midnight at the exchange",
            [name],
            "If so, write the local dates.",
        )
    moments, codes = np.unique(times if intraday else days, return_inverse=True)
    return moments, codes[body.stamp_codes].astype(np.int64), intraday


def _repeats_days(body: Body, days: Days) -> bool:
    """False where a day has several times only because its assets close in several zones."""
    rows = pd.DataFrame({"day": days[body.stamp_codes].astype(np.int64)})
    for column, labels in list(body.labels.items())[1:2]:
        rows[column] = labels.codes
    return bool(rows.duplicated().mean() > 0.25)


def _daily(name: str, table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    findings.add("dates", "Kept the last quote of each finished day from intraday prices", [name])
    days = table.index.normalize()
    closing = pd.Series(table.index - days).groupby(days).max()
    daily = table.groupby(days).last()
    return daily.iloc[:-1] if closing.iloc[-1] < closing.iloc[-6:].median() else daily


def _assets(grid: Grid, labels: Labels, date_codes: Ints, findings: Findings) -> tuple[list[str], Ints]:
    texts, codes = labels.texts, labels.codes
    if "" in texts:
        place = grid.place(labels.first_rows[texts.index("")])
        raise DataError(f"{place} names no asset. Fill in its ticker, or remove the row.")
    check_limit(grid.name, len(set(texts)), MAX_ASSETS, "assets")
    spellings: dict[str, list[int]] = {}
    for code, text in enumerate(texts):
        spellings.setdefault(fold_name(text), []).append(code)
    counts = np.bincount(codes)
    for alike in (group for group in spellings.values() if len({texts[code] for code in group}) > 1):
        # Spellings quoted on the same day are different securities, as BCPC and BCpC are.
        dates = date_codes[np.isin(codes, alike)]
        if len(np.unique(dates)) == len(dates):
            usual = texts[max(alike, key=counts.__getitem__)]
            merged = [f"{texts[code]} as {usual}" for code in alike if texts[code] != usual]
            findings.add("duplicates", "Read other spellings of a ticker as the usual one", merged)
            for code in alike:
                texts[code] = usual
    assets = sorted(set(texts))
    return assets, pd.Index(assets).get_indexer(texts)[codes]


def _paired(
    adjusted: pd.DataFrame, closes: pd.DataFrame, findings: Findings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give both tables every asset: one that has a single kind of close has it in both."""
    names = closes.columns.union(adjusted.columns, sort=False)
    both: list[Floats] = [table.reindex(columns=names).to_numpy(copy=True) for table in (adjusted, closes)]
    empty = [np.isnan(values).all(axis=0) for values in both]
    both[0][:, empty[0]] = both[1][:, empty[0]]
    both[1][:, empty[1]] = both[0][:, empty[1]]
    findings.add(
        "dividends",
        "Have only one of the plain and the adjusted close, which stands in for the other",
        names[empty[0] != empty[1]],
    )
    first, second = (pd.DataFrame(values, closes.index, names, copy=False) for values in both)
    return first, second


def _dividends(name: str, title: str | None, headings: list[str]) -> Dividends:
    kind = field_of(title) if title else None
    if kind is Field.ADJUSTED:
        return Dividends.INCLUDED
    beside_adjusted = any(field_of(text) is Field.ADJUSTED for text in headings)
    # Nasdaq and Investing.com never adjust for dividends. A bare Close may be either: yfinance's is adjusted.
    if title and (beside_adjusted or title == "Close/Last" or "Change %" in headings):
        return Dividends.EXCLUDED
    if re.search(r"(?<!split )(?<!non )(?<!not )\badj(usted|close)?\b", normal_heading(name)) and not title:
        return Dividends.INCLUDED
    return Dividends.UNKNOWN
