"""Any source into a `Market`."""

from dataclasses import replace
from typing import Any

from indextrack.core.errors import DataError
from indextrack.feeds.checks.coverage import check_coverage
from indextrack.feeds.dataset import read_dataset
from indextrack.feeds.findings import Findings
from indextrack.feeds.market import Market
from indextrack.feeds.read_options import Day, ReadOptions
from indextrack.feeds.sources.resolve import Location
from indextrack.feeds.tables.caps_and_groups import read_caps, read_groups
from indextrack.feeds.tables.members import SURVIVORSHIP, read_membership


def load(
    source: Location,
    *,
    index: Location | None = None,
    membership: Any = None,
    caps: Any = None,
    groups: Any = None,
    start: Day = None,
    end: Day = None,
    frequency: str | None = None,
    price_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    returns: bool = False,
    offline: bool = False,
    session: Any = None,
) -> Market:
    """Read prices and an index. What looks wrong or was left out is in the market's `warnings`.

    Args:
        source: a file, a folder of files, `orlib:NAME`, `yahoo:A,B`, `yahoo:@file` or a DataFrame.
        index: a column, a file, a Series or `yahoo:SYMBOL`. By default the one plain index, such as ^DJI.
        membership: a file or a DataFrame of ticker, entry and exit; or a `Membership`.
        caps: market caps by asset, or by date and asset: a file, a DataFrame, a Series or a dict.
        groups: sectors or other groups by asset, in the same forms.
        start: the first day to keep.
        end: the last day to keep.
        frequency: `daily`, `weekly`, `monthly` or `quarterly`, to resample to.
        price_column: the column to read where a table has several for each asset.
        date_order: `dmy`, `mdy` or `ymd`, where the dates do not show it.
        decimal: `.` or `,`, where the numbers do not show it.
        encoding: the text's encoding, where it is not Unicode.
        sheet: a workbook's sheet, by its name or its number from 1.
        returns: the table holds simple returns, not prices.
        offline: use cached downloads only.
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
        session=session,
    )
    findings = Findings()
    data = read_dataset(source, index, options, findings, needs_index=True)
    findings.refuse_fatal()
    if data.index is None or data.index.empty:
        raise DataError("The index has no values in the period. Widen --from and --to, or change --index.")
    if data.prices.empty:
        raise DataError(
            f"{data.source.name} has no prices in the period beside the index {data.index.name}. "
            "Give the stocks' prices too."
        )
    assets, hints = list(data.prices.columns), options.as_hints()
    market = Market.from_frames(
        data.prices,
        data.index,
        caps=None if caps is None else read_caps(caps, assets, hints, findings),
        groups=None if groups is None else read_groups(groups, assets, hints, findings),
        source=data.source.name,
    )
    check_coverage(market.prices, findings)
    members = None
    if membership is None:
        advice = f"{SURVIVORSHIP}. Give --membership to rule it out."
        findings.note("survivorship", "Every asset is taken as a member throughout", advice)
    else:
        members = read_membership(membership, market.prices, hints, findings)
    findings.refuse_fatal()
    warnings = (*(finding.message for finding in findings), *market.warnings)
    return replace(market, membership=members, warnings=warnings)
