"""Requests for daily bars, through yfinance's session: retried, paced, and told apart by how they fail."""

import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from indextrack.core.errors import SettingsError
from indextrack.core.progress import report_progress
from indextrack.feeds.sources.download_folder import cache_folder
from indextrack.feeds.sources.yahoo.cache import Download
from indextrack.feeds.sources.yahoo.chart import read_chart

_CHART = "https://query2.finance.yahoo.com/v8/finance/chart/"
_PAUSES = (1, 3, 9)
# A limit that this run has reached is likely to lift soon. One that it began under may last for hours.
_PAUSES_AT_THE_LIMIT = (5, 15, 40, 60, 120)
_FIRST_PACE, _SLOWEST_PACE = 0.25, 2.0
# A day in Auckland opens this long before the same day begins in UTC, at most.
_FURTHEST_EAST = pd.Timedelta(hours=14)


class NoPricesError(Exception):
    """Yahoo answers that it has nothing for this symbol."""


class BadReplyError(Exception):
    """Yahoo's server fails, which may or may not be for this symbol alone."""


class UnreachableError(Exception):
    """Yahoo will not answer for any symbol just now."""


class RateLimitError(UnreachableError):
    """Yahoo asks for fewer requests."""


def now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


class Connection:
    """The requests of one run. It slows down once Yahoo has asked it to."""

    def __init__(self, session: Any) -> None:
        self._session = session
        self._answered = False
        self._pace = 0.0
        _discard_damaged(_yfinance_folder())

    def download(self, symbol: str, start: pd.Timestamp, *, retry: bool = True) -> Download:
        """The finished days of `symbol` from `start` on."""
        brief, patient = iter(_PAUSES if retry else ()), iter(_PAUSES_AT_THE_LIMIT if retry else ())
        if self._pace:
            time.sleep(self._pace)
        pace = self._pace
        while True:
            try:
                download = self._request(symbol, start)
            except (BadReplyError, UnreachableError) as error:
                limited = isinstance(error, RateLimitError)
                if limited:
                    self._pace = min(max(2 * pace, _FIRST_PACE), _SLOWEST_PACE)
                if (pause := next(patient if limited and self._answered else brief, None)) is None:
                    raise
                task = f"Waiting {pause} s for Yahoo ({error})"
                report_progress(task, 0, 1)
                time.sleep(pause)
                report_progress(task, 1, 1)
            else:
                self._answered = True
                return download

    def _request(self, symbol: str, start: pd.Timestamp) -> Download:
        asked = now()
        reply = self._get(
            _CHART + quote(symbol, safe="^="),
            {
                "period1": int((start - _FURTHEST_EAST).timestamp()),
                "period2": int(asked.timestamp()),
                "interval": "1d",
                "includePrePost": False,
                "events": "div,splits,capitalGains",
            },
        )
        status = reply.status_code
        failure = "an empty or garbled reply" if status == 200 else f"HTTP {status}"
        try:
            chart = reply.json()["chart"]
            # Only Yahoo's own word counts: a proxy's error page has the status 404 too.
            if chart["error"] and (status in (400, 404) or "no data" in str(chart["error"]).lower()):
                raise NoPricesError("unknown, or no prices in the period")
            if status != 200 or chart["error"]:
                raise BadReplyError(failure)
            download = read_chart(chart["result"][0], start, asked)
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
            raise BadReplyError(failure) from None
        if download is None:
            raise NoPricesError("no finished day in the period")
        return download

    def _get(self, address: str, query: dict[str, object]) -> Any:
        # Ticker.history would hide the status, and so take an outage for an unknown symbol.
        from yfinance import exceptions
        from yfinance.data import YfData

        with _quiet_yfinance():
            try:
                yahoo = YfData(session=self._session)
            except exceptions.YFDataException as error:
                raise SettingsError(f"yfinance cannot use this session. {error}") from None
            try:
                return yahoo.get(address, params=query)
            except exceptions.YFRateLimitError:
                raise RateLimitError("HTTP 429, too many requests") from None
            except (OSError, exceptions.YFException) as error:
                raise UnreachableError(f"no connection, {type(error).__name__}") from None


def _yfinance_folder() -> Path:
    return cache_folder() / "yfinance"


def _discard_damaged(folder: Path) -> None:
    """yfinance keeps its cookies in SQLite, and stops at a damaged file. Nothing in them is of value."""
    for path in folder.glob("*.db"):
        try:
            with closing(sqlite3.connect(path, timeout=0)) as database:
                sound = database.execute("pragma quick_check").fetchone() == ("ok",)
        except sqlite3.DatabaseError as error:
            # One that another process has locked is not damaged.
            sound = isinstance(error, sqlite3.OperationalError)
        for part in () if sound else folder.glob(f"{path.name}*"):
            with suppress(OSError):
                part.unlink()


@contextmanager
def _quiet_yfinance() -> Iterator[None]:
    import yfinance

    yfinance.set_tz_cache_location(str(_yfinance_folder()))
    logger = logging.getLogger("yfinance")
    disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = disabled
