"""One request for daily bars through yfinance, with retries."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from indextrack.core.errors import SettingsError
from indextrack.feeds.sources.download_folder import cache_folder
from indextrack.feeds.sources.yahoo.cache import COLUMNS, Download

_PAUSES = (1, 3, 9)
# Yahoo goes on revising a close for some minutes after the bell.
_SETTLING = pd.Timedelta(hours=1)


class SymbolFailedError(Exception):
    """Yahoo has nothing for this symbol."""


class YahooUnreachableError(Exception):
    """Yahoo will not answer for any symbol just now."""


def now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


def download(symbol: str, start: pd.Timestamp, session: Any) -> Download:
    """The finished days of `symbol` from `start` on."""
    from yfinance import exceptions

    pauses = iter(_PAUSES)
    while True:
        try:
            return _request(symbol, start, session)
        except exceptions.YFTickerMissingError:
            raise SymbolFailedError("unknown, or no prices in the period") from None
        except exceptions.YFRateLimitError:
            failure: Exception = YahooUnreachableError("HTTP 429, too many requests")
        except (ValueError, KeyError, TypeError, AttributeError, IndexError) as error:
            if isinstance(error, SettingsError):
                raise
            failure = SymbolFailedError("an empty or garbled reply")
        except (OSError, exceptions.YFException) as error:
            failure = YahooUnreachableError(f"no connection, {type(error).__name__}")
        if (pause := next(pauses, None)) is None:
            raise failure
        time.sleep(pause)


def _request(symbol: str, start: pd.Timestamp, session: Any) -> Download:
    asked = now()
    with _yfinance() as yfinance:
        try:
            ticker = yfinance.Ticker(symbol, session=session)
        except yfinance.exceptions.YFDataException as error:
            raise SettingsError(f"yfinance cannot use this session. {error}") from None
        history = ticker.history(start=f"{start:%Y-%m-%d}", auto_adjust=False, actions=False)
        about = ticker.history_metadata
    if history.empty:
        raise SymbolFailedError("no prices in the period")
    zone = history.index.tz
    today = asked.tz_convert(zone).tz_localize(None).normalize()
    through = today if _closed_today(about, asked, zone) else today - pd.Timedelta(days=1)
    bars = history[COLUMNS].set_axis(history.index.tz_localize(None).normalize().as_unit("us"))
    bars = bars[~bars.index.duplicated(keep="last")].dropna().rename_axis("date").loc[start:through]
    if bars.empty:
        raise SymbolFailedError("no finished day in the period")
    return Download(
        bars=bars,
        currency=about.get("currency") or "",
        is_index=about.get("instrumentType") == "INDEX",
        start=start,
        through=through,
        fetched=asked,
    )


def _closed_today(about: Any, asked: pd.Timestamp, zone: Any) -> bool:
    bell = about.get("currentTradingPeriod", {}).get("regular", {}).get("end")
    if bell is None:
        return False
    bell = bell if isinstance(bell, pd.Timestamp) else pd.Timestamp(bell, unit="s", tz="UTC")
    return bell.tz_convert(zone).date() == asked.tz_convert(zone).date() and asked >= bell + _SETTLING


@contextmanager
def _yfinance() -> Iterator[Any]:
    """yfinance, raising its errors instead of logging them, and afterwards as the user had it."""
    import yfinance
    from yfinance.data import YfData

    yfinance.set_tz_cache_location(str(cache_folder() / "yfinance"))
    logger = logging.getLogger("yfinance")
    hidden, disabled = yfinance.config.debug.hide_exceptions, logger.disabled
    yfinance.config.debug.hide_exceptions, logger.disabled = False, True
    # It remembers even a failed reply, which would answer every retry.
    YfData.cache_get.cache_clear()
    try:
        yield yfinance
    finally:
        yfinance.config.debug.hide_exceptions, logger.disabled = hidden, disabled
