"""Daily Yahoo histories on disk: one JSON file for each symbol."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd

from indextrack.core.errors import DataError
from indextrack.core.files import write_atomically
from indextrack.feeds.sources.download_folder import cache_folder

FORMAT_VERSION = 1
COLUMNS = ["Close", "Adj Close"]


@dataclass(frozen=True, kw_only=True)
class Download:
    """Every finished day of one symbol from `start` to `through`, on one adjustment basis.

    Attributes:
        instrument: what Yahoo says that it is, such as `equity`, `etf` or `index`; "" if not known.
        fetched: when Yahoo was last asked.
        next_close: when another day will be finished. A file need not have this key, or those below.
        fetched_whole: when all of the history was last fetched.
        dropped: Yahoo no longer has it.
        distrusted: a refresh was asked for, and has not been made yet.
    """

    bars: pd.DataFrame
    currency: str
    instrument: str
    start: pd.Timestamp
    through: pd.Timestamp
    fetched: pd.Timestamp
    next_close: pd.Timestamp | None = None
    fetched_whole: pd.Timestamp | None = None
    dropped: bool = False
    distrusted: bool = False

    @property
    def is_index(self) -> bool:
        return self.instrument == "index"


def path_of(symbol: str) -> Path:
    # The prefix keeps tickers such as CON and PRN clear of Windows' reserved names.
    return cache_folder() / "yahoo" / f"daily-{quote(symbol, safe='')}.json"


def read_cached(symbol: str) -> Download | None:
    """None if there is no file or it is damaged. One of a later format is refused and left as it is."""
    try:
        stored = json.loads(path_of(symbol).read_bytes())
        if stored["version"] > FORMAT_VERSION:
            raise DataError(
                f"{path_of(symbol)} was written by a newer indextrack. Upgrade, or set INDEXTRACK_CACHE to "
                "another folder."
            )
        days = pd.DatetimeIndex(np.array(stored["dates"], dtype="datetime64[us]"), name="date")
        if days.empty or not (days.is_monotonic_increasing and days.is_unique):
            return None
        return Download(
            bars=pd.DataFrame({column: np.array(stored[column], dtype=float) for column in COLUMNS}, days),
            currency=stored["currency"],
            instrument="index" if stored["is_index"] else stored.get("instrument", ""),
            start=_day(stored["start"]),
            through=_day(stored["through"]),
            fetched=_time(stored["fetched"]),
            next_close=stored.get("next_close") and _time(stored["next_close"]),
            fetched_whole=stored.get("fetched_whole") and _time(stored["fetched_whole"]),
            dropped=stored.get("dropped", False),
            distrusted=stored.get("distrusted", False),
        )
    except (OSError, ValueError, KeyError, TypeError):
        return None


def write_cached(symbol: str, download: Download) -> None:
    stored = {
        "version": FORMAT_VERSION,
        "currency": download.currency,
        "is_index": download.is_index,
        "instrument": download.instrument,
        "start": f"{download.start:%Y-%m-%d}",
        "through": f"{download.through:%Y-%m-%d}",
        "fetched": download.fetched.isoformat(),
        "next_close": download.next_close and download.next_close.isoformat(),
        "fetched_whole": download.fetched_whole and download.fetched_whole.isoformat(),
        "dropped": download.dropped,
        "distrusted": download.distrusted,
        "dates": np.datetime_as_string(download.bars.index.to_numpy(), "D").tolist(),
        **{column: download.bars[column].tolist() for column in COLUMNS},
    }
    _write(path_of(symbol), stored)


def read_unknown(start: pd.Timestamp) -> dict[str, pd.Timestamp]:
    """Symbol → when Yahoo last said that it has no prices for it from `start` on."""
    try:
        stored = json.loads(_unknown_path().read_bytes())
        symbols = stored["symbols"] if _day(stored["start"]) <= start else {}
        return {symbol: _time(when) for symbol, when in symbols.items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def write_unknown(start: pd.Timestamp, symbols: Mapping[str, pd.Timestamp]) -> None:
    times = {symbol: when.isoformat() for symbol, when in symbols.items()}
    _write(_unknown_path(), {"start": f"{start:%Y-%m-%d}", "symbols": times})


def _unknown_path() -> Path:
    return cache_folder() / "yahoo" / "unknown.json"


def _day(text: str) -> pd.Timestamp:
    return pd.Timestamp(date.fromisoformat(text))


def _time(text: str) -> pd.Timestamp:
    return pd.Timestamp(datetime.fromisoformat(text)).tz_convert("UTC")


def _write(path: Path, stored: object) -> None:
    try:
        write_atomically(path, json.dumps(stored))
    except OSError as error:
        raise DataError(
            f"The Yahoo cache cannot be written ({error}). Set INDEXTRACK_CACHE to a folder that can be."
        ) from None
