"""Any source into a `Market`."""

from typing import Any

from indextrack.core.errors import DataError
from indextrack.core.validation import naming_unknown_keywords
from indextrack.feeds.assembly import Provenance, assemble, read_tables
from indextrack.feeds.checks.frames import checked_frame
from indextrack.feeds.dataset import read_dataset
from indextrack.feeds.findings import Findings
from indextrack.feeds.market import Market
from indextrack.feeds.read_options import Day, ReadOptions
from indextrack.feeds.sources.resolve import Location
from indextrack.feeds.tables.funds.fund import find_fund
from indextrack.feeds.tables.funds.index_tables import with_fund


@naming_unknown_keywords
def load(
    source: Location,
    *,
    index: Location | None = None,
    membership: Any = None,
    caps: Any = None,
    groups: Any = None,
    fund: Any = None,
    start: Day = None,
    end: Day = None,
    frequency: str | None = None,
    bars_per_year: int | None = None,
    price_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    returns: bool = False,
    offline: bool = False,
    refresh: bool = False,
    session: Any = None,
) -> Market:
    """Read prices and an index. What looks wrong or was left out is in the market's `warnings`.

    Args:
        source: a file, a folder of files, `orlib:NAME`, `yahoo:A,B`, `yahoo:@file` or a DataFrame.
        index: a column, a file, a Series or `yahoo:SYMBOL`. By default the one plain index, such as ^DJI.
        membership: a file or a DataFrame of ticker, entry and exit; or a `Membership`.
        caps: market caps by asset, or by date and asset: a file, a DataFrame, a Series or a dict.
        groups: sectors or other groups by asset, in the same forms.
        fund: a fund's holdings file, or a folder of them, for whichever of those three is not given.
        start: the first day to keep.
        end: the last day to keep.
        frequency: `daily`, `weekly`, `monthly` or `quarterly`, to resample to.
        bars_per_year: the number by which figures are annualised, in place of the measured one.
        price_column: the column to read where a table has several for each asset.
        date_order: `dmy`, `mdy` or `ymd`, where the dates do not show it.
        decimal: `.` or `,`, where the numbers do not show it.
        encoding: the text's encoding, where it is not Unicode.
        sheet: a workbook's sheet, by its name or its number from 1.
        returns: the table holds simple returns, not prices.
        offline: use cached downloads only.
        refresh: download the whole history again.
        session: an HTTP session for yfinance.

    Raises:
        SettingsError: an option has a value that means nothing.
        DataError: the data cannot be read, or can be read in two ways.
    """
    options = ReadOptions.checked(
        start=start,
        end=end,
        frequency=frequency,
        price_column=price_column,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        returns=returns,
        offline=offline,
        refresh=refresh,
        session=session,
    )
    findings = Findings()
    held = find_fund(fund, source, options, findings)
    if index is None and held:
        index = held.index(findings)
    data = read_dataset(source, index, options, findings, needs_index=True)
    findings.refuse_fatal()
    if data.index is None or data.index.empty:
        raise DataError("The index has no values in the period. Widen --from and --to, or change --index.")
    if data.prices.empty:
        raise DataError(
            f"{data.source.name} has no prices in the period beside the index {data.index.name}. "
            "Give the stocks' prices too."
        )
    prices, levels = checked_frame(data.prices), checked_frame(data.index.to_frame()).iloc[:, 0]
    given = {"membership": membership, "caps": caps, "groups": groups}
    tables = read_tables(prices, options, findings, data.aliases, **given)
    tables = with_fund(tables, held, prices, levels, findings, data.aliases)
    findings.refuse_fatal()
    provenance = Provenance(
        dividends=data.dividends,
        stale=data.stale,
        plain_factors=None if data.plain is None else data.plain / data.prices,
        stated_bars_per_year=bars_per_year,
    )
    return Market(**assemble(prices, levels, provenance, findings, source=data.source.name, **tables))
