"""Where a stock is listed, and the suffix that marks its ticker there, as Yahoo writes it."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from indextrack.feeds.parsing.vocabulary import normal_heading
from indextrack.feeds.tables.column_names import COUNTRIES, EXCHANGES, LOCAL_CURRENCIES
from indextrack.feeds.tables.records import Records
from indextrack.feeds.tables.stock_list import is_blank


@dataclass(frozen=True)
class Exchange:
    """`words` find it in a name; `digits` is the length to which its numeric tickers are padded."""

    suffix: str
    currency: str = ""
    country: str = ""
    words: str = ""
    digits: int = 0

    def symbol(self, ticker: str) -> str:
        """`BT.A` in London is `BT-A.L`, and `700` in Hong Kong is `0700.HK`."""
        if self.suffix and stem(ticker) != ticker:
            return ticker
        plain = re.sub(r"[./ ]+", "-", re.sub(r"(\.E|[./*]+)$", "", ticker.upper()))
        return (plain.zfill(self.digits) if plain.isdigit() else plain) + self.suffix


UNITED_STATES = Exchange("", "USD", "US", "new york|nyse|nasdaq|cboe|bats|amex")
# The first that fits is taken, so the owners' names NYSE and Nasdaq come last.
_EXCHANGES = (
    Exchange(".L", "GBP", "GB", "london|lse"),
    Exchange(".DE", "EUR", "DE", "xetra|deutsche bo?e?rse"),
    Exchange(".PA", "EUR", "FR", "paris"),
    Exchange(".AS", "EUR", "NL", "amsterdam"),
    Exchange(".BR", "EUR", "BE", "brussels"),
    Exchange(".LS", "EUR", "PT", "lisbon"),
    Exchange(".MC", "EUR", "ES", "madrid|bme"),
    Exchange(".MI", "EUR", "IT", "italiana|milan"),
    Exchange(".IR", "EUR", "IE", "irish|dublin"),
    Exchange(".VI", "EUR", "AT", "wiener|vienna"),
    Exchange(".HE", "EUR", "FI", "helsinki"),
    Exchange(".AT", "EUR", "GR", "athens"),
    Exchange(".SW", "CHF", "CH", "swiss"),
    Exchange(".CO", "DKK", "DK", "copenhagen"),
    Exchange(".ST", "SEK", "SE", "stockholm|omx nordic"),
    Exchange(".OL", "NOK", "NO", "oslo"),
    Exchange(".WA", "PLN", "PL", "warsaw"),
    Exchange(".IS", "TRY", "TR", "istanbul"),
    Exchange(".TA", "ILS", "IL", "tel aviv"),
    Exchange(".SR", "SAR", "SA", "saudi"),
    Exchange(".JO", "ZAR", "ZA", "johannesburg"),
    Exchange(".V", "CAD", "", "tsx venture"),
    Exchange(".TO", "CAD", "CA", "toronto|tsx"),
    Exchange(".MX", "MXN", "MX", "mexicana"),
    Exchange(".SA", "BRL", "BR", "xbsp|bovespa|sao paulo"),
    Exchange(".T", "JPY", "JP", "tokyo"),
    Exchange(".HK", "HKD", "HK", "hong kong", digits=4),
    Exchange(".SS", "CNY", "", "shanghai", digits=6),
    Exchange(".SZ", "CNY", "", "shenzhen", digits=6),
    Exchange(".KQ", "KRW", "", "kosdaq", digits=6),
    Exchange(".KS", "KRW", "KR", "korea", digits=6),
    Exchange(".TWO", "TWD", "", "gretai|taipei"),
    Exchange(".TW", "TWD", "TW", "taiwan"),
    Exchange(".NS", "INR", "IN", "exchange of india"),
    Exchange(".SI", "SGD", "SG", "singapore"),
    Exchange(".JK", "IDR", "ID", "indonesia"),
    Exchange(".BK", "THB", "TH", "thailand"),
    Exchange(".AX", "AUD", "AU", "asx|australian"),
    Exchange(".NZ", "NZD", "NZ", "new zealand"),
    UNITED_STATES,
)
_SUFFIXES = {exchange.suffix for exchange in _EXCHANGES}
# An American fund's foreign companies are listed in America.
_MOSTLY = 0.8


def stem(ticker: str) -> str:
    """`SAP` from `SAP.DE`. A share class stays."""
    head, dot, tail = ticker.rpartition(".")
    return head if head and dot + tail.upper() in _SUFFIXES else ticker


def stated_exchanges(records: Records) -> list[Exchange | None]:
    """Each record's exchange, where a column names one that is known."""
    column = records.find(*EXCHANGES)
    return _each(records.texts(column), _named) if column else [None] * len(records)


def likely_exchanges(records: Records) -> list[Exchange | None]:
    """For a fund: from its column of exchanges, or else of countries, or else of currencies.

    A place that is stated but not known has itself for a suffix, so that its tickers pass for no others.
    """
    for headings, finder in ((EXCHANGES, _named), (COUNTRIES, _of_country), (LOCAL_CURRENCIES, _of_currency)):
        if not (column := records.find(*headings)):
            continue
        places = records.texts(column)
        found = _each(places, finder)
        if finder is not _named and found.count(UNITED_STATES) >= _MOSTLY * len(found):
            return [UNITED_STATES] * len(found)
        if finder is _of_country and not any(found):
            continue
        receipts = ("ADR" in record.values() and finder is not _named for record in records)
        return [
            UNITED_STATES if receipt else exchange or (None if is_blank(place) else Exchange(f" ({place})"))
            for exchange, place, receipt in zip(found, places, receipts, strict=True)
        ]
    return [None] * len(records)


def _each(places: list[str], finder: Callable[[str], Exchange | None]) -> list[Exchange | None]:
    found = {place: finder(place) for place in set(places)}
    return [found[place] for place in places]


def _named(name: str) -> Exchange | None:
    return next((e for e in _EXCHANGES if re.search(rf"\b({e.words})\b", normal_heading(name))), None)


def _of_country(code: str) -> Exchange | None:
    return next((e for e in _EXCHANGES if code and e.country == code.upper()), None)


def _of_currency(code: str) -> Exchange | None:
    using = [e for e in _EXCHANGES if e.country and e.currency == code.upper()]
    return using[0] if len(using) == 1 else None
