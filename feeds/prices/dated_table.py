"""One table of dated rows under a heading, read into a `Table`."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from indextrack.core.arrays import Floats, Ints
from indextrack.core.errors import DataError
from indextrack.feeds.findings import Findings
from indextrack.feeds.parsing.account import Account
from indextrack.feeds.parsing.body import Body, Labels, read_body
from indextrack.feeds.parsing.grid import Grid
from indextrack.feeds.parsing.heading import Heading
from indextrack.feeds.parsing.numbers import is_missing
from indextrack.feeds.parsing.size_limits import MAX_ASSETS, MAX_PRICES, check_limit, check_memory
from indextrack.feeds.parsing.vendors import Vendor
from indextrack.feeds.parsing.vocabulary import INDEX_FIELDS, Field, normal_heading
from indextrack.feeds.prices.layout.columns import Column, read_columns
from indextrack.feeds.prices.layout.uses import NO_PRICES, Layout, asset_of_file, find_layout
from indextrack.feeds.prices.moments import last_of_each_day, moments_of
from indextrack.feeds.prices.quotes import Dividends
from indextrack.feeds.prices.repeats import join_columns, merge_repeats
from indextrack.feeds.prices.securities import namings_of, row_securities, rows_of_shares, varying
from indextrack.feeds.prices.table import Naming, Table
from indextrack.feeds.read_options import ReadOptions

_Spread = tuple[dict[Field, pd.DataFrame], dict[Naming, int], bool]


@dataclass
class DatedTable:
    grid: Grid
    heading: Heading
    vendor: Vendor
    options: ReadOptions
    findings: Findings
    account: Account

    def read(self) -> Table:
        grid, heading, vendor, account = self.grid, self.heading, self.vendor, self.account
        columns = read_columns(grid, heading, vendor, account)
        layout = find_layout(grid.name, heading, columns, vendor, self.options, account)
        uses = [(use, column) for use in Field for column in layout.numbers.get(use, [])]
        check_limit(grid.name, len({column.code or column.name for _, column in uses}), MAX_ASSETS, "assets")
        titles = {column.position: column.title for column in columns if column.title}
        labels = [column.position for group in layout.labels.values() for column in group]
        body = read_body(
            grid, heading, titles, [c.position for _, c in uses], labels, vendor, self.options, account
        )
        if body.restarts and layout.wide and len(body.stamp_codes) > len(body.stamps.days):
            raise DataError(f"{grid.name} gives its dates again under another title. Keep one table.")

        wordy = set(body.wordy)
        account.named("columns", NO_PRICES, (uses[n][1].title for n in body.wordy))
        places: dict[Field, dict[int, Column]] = {}
        for n, (use, column) in enumerate(uses):
            if n not in wordy:
                places.setdefault(use, {})[n] = column
        named_at = heading.rows.get(-1 if heading.named_at is None else heading.named_at)
        date = named_at[heading.date_column] if named_at else f"column {heading.date_column + 1}"
        account.used("columns", Field.DATE.value, [date])
        for use, group in places.items():
            meaning = Field.RETURN if self.options.returns and len(places) == 1 else use
            account.used(
                "columns", meaning.value, (column.heading or column.title for column in group.values())
            )

        currencies = dict.fromkeys(sorted(body.reader.currencies), grid.name)
        for column in (column for group in places.values() for column in group.values() if column.currency):
            currencies.setdefault(column.currency, column.name if layout.wide else grid.name)
        spread = self._by_column if layout.wide else self._by_row
        frames, namings, intraday = spread(layout, body, places, currencies)
        if intraday:
            self.findings.add(
                "dates", "Kept the last quote of each finished day from intraday prices", [grid.name]
            )
            frames = {use: last_of_each_day(frame) for use, frame in frames.items()}
        headings = {
            use: Counter(c.heading for c in group.values()).most_common(1)[0][0] or None
            for use, group in places.items()
        }
        return Table(
            name=grid.name,
            layout=layout.name,
            vendor=vendor,
            frames=frames,
            titles=headings,
            namings=namings,
            currencies={
                vendor.currencies.get(c, c): where for c, where in currencies.items() if not is_missing(c)
            },
            dividends=self._dividends(layout, headings.get(Field.CLOSE), list(titles.values())),
            in_percent=body.reader.saw_percent,
            vendor_bars=Field.BAR in layout.fields,
            encoding=grid.encoding,
            separator=grid.separator,
        )

    def _by_column(
        self, layout: Layout, body: Body, places: dict[Field, dict[int, Column]], _: dict[str, str]
    ) -> _Spread:
        name, columns = self.grid.name, {n: c for group in places.values() for n, c in group.items()}
        dates, rows, intraday = moments_of(name, body, None, np.zeros_like(body.stamp_codes), self.findings)
        _rows, values = merge_repeats(
            rows,
            body.values,
            lambda row, n: (columns[n].name if n in columns else name, dates[row]),
            self.options,
            self.findings,
        )
        frames = {}
        for use, group in places.items():
            table = values if len(group) == values.shape[1] else values[:, list(group)]
            frame = pd.DataFrame(table, dates, [c.code or c.name for c in group.values()], copy=False)
            frames[use] = join_columns([frame], self.options, self.findings)
        namings = {
            Naming(c.code or c.name, c.name, title=c.title): 0
            for c in columns.values()
            if c.code or c.title != c.name
        }
        if len({c.name for c in columns.values()}) == 1 and layout.name != "wide":
            first = next(iter(columns.values()))
            namings[Naming(first.code or first.name, first.name, title=asset_of_file(name))] = 0
        return frames, namings, intraday

    def _by_row(
        self, layout: Layout, body: Body, places: dict[Field, dict[int, Column]], currencies: dict[str, str]
    ) -> _Spread:
        grid, account = self.grid, self.account

        def labels(*uses: Field) -> list[Labels]:
            return [body.labels[column.position] for use in uses for column in layout.labels.get(use, [])]

        if keys := labels(Field.IDENTITY) or labels(Field.TICKER):
            securities, owners = row_securities(grid, keys, body.stamp_codes, self.findings)
        else:
            securities, owners = [str(layout.asset)], np.zeros(len(body.values), dtype=np.int64)
        times = next(iter(labels(Field.TIME)), None)
        dates, rows, intraday = moments_of(grid.name, body, times, owners, self.findings)
        namings = {}
        if labels(Field.IDENTITY) and labels(Field.TICKER):
            days = dates.to_numpy("datetime64[D]").astype(np.int64)[rows]
            namings = namings_of(securities, owners, labels(Field.TICKER, Field.SHARE_CLASS)[:2], days)
        kept = next(
            (rows_of_shares(series, self.vendor, account) for series in labels(Field.SERIES)), slice(None)
        )
        present, owners = np.unique(owners[kept], return_inverse=True)
        securities, rows, values = [securities[n] for n in present], rows[kept], body.values[kept]

        for use, column in ((use, column) for use, group in layout.labels.items() for column in group):
            found = body.labels[column.position]
            if use is Field.CURRENCY:
                stated, first = np.unique(found.codes[kept], return_index=True)
                currencies.clear()
                currencies.update(
                    {found.texts[c]: securities[owners[n]] for c, n in zip(stated, first, strict=True)}
                )
            if use is Field.QUALIFIER and (
                mixed := varying(securities, owners, found.codes[kept], found.texts)
            ):
                advice = "If these are different securities or listings, give each a ticker of its own."
                account.named(
                    "columns",
                    f"Rows that differ in {column.title} were read as one asset",
                    mixed,
                    advice,
                    kind="names",
                )
            else:
                account.used("columns", use.value, [column.title])

        check_limit(grid.name, len(dates) * len(securities), MAX_PRICES, "prices (assets times dates)")
        check_memory(grid.name, 8 * len(dates) * len(securities) * (len(places) + 2))
        frames = {
            use: pd.DataFrame(
                {column.title: _by_date(values[:, n], rows, len(dates)) for n, column in places[use].items()},
                dates,
            )
            for use in INDEX_FIELDS
            if use in places
        }
        own = {use: next(iter(group)) for use, group in places.items() if use not in INDEX_FIELDS}
        cells, values = merge_repeats(
            rows * len(securities) + owners,
            values[:, list(own.values())],
            lambda cell, _: (securities[cell % len(securities)], dates[cell // len(securities)]),
            self.options,
            self.findings,
        )

        def spread(numbers: Floats | float) -> pd.DataFrame:
            table = np.full(len(dates) * len(securities), np.nan)
            table[cells] = numbers
            return pd.DataFrame(table.reshape(len(dates), -1), dates, securities, copy=False)

        frames = {use: spread(numbers) for use, numbers in zip(own, values.T, strict=True)} | frames
        if Field.CLOSE in own and own.keys() & {Field.RETURN, Field.PRICE_RETURN}:
            frames[Field.DATE] = spread(1)
        return frames, namings, intraday

    def _dividends(self, layout: Layout, title: str | None, titles: list[str]) -> Dividends:
        """What the closes hold. A bare Close may be either: yfinance's is adjusted."""
        if not title:
            adjusted = re.search(
                r"(?<!split )(?<!non )(?<!not )\badj(usted|close)?\b", normal_heading(self.grid.name)
            )
            return Dividends.INCLUDED if adjusted else Dividends.UNKNOWN
        # Nasdaq and Investing.com never adjust for dividends.
        plain = self.vendor.plain_closes or title == "Close/Last" or "Change %" in titles
        return Dividends.EXCLUDED if plain or Field.ADJUSTED in layout.fields else Dividends.UNKNOWN


def _by_date(values: Floats, rows: Ints, count: int) -> Floats:
    """A number that every row of a date repeats, once for each date."""
    result, given = np.full(count, np.nan), ~np.isnan(values)
    result[rows[given]] = values[given]
    return result
