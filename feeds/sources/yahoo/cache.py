"""Daily Yahoo histories on disk: one JSON file for each symbol."""

import json
from dataclasses import dataclass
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
    """Every finished day of one symbol from `start` to `through`, on one adjustment basis."""

    bars: pd.DataFrame
    currency: str
    is_index: bool
    start: pd.Timestamp
    through: pd.Timestamp
    fetched: pd.Timestamp


def _path(symbol: str) -> Path:
    # The prefix keeps tickers such as CON and PRN clear of Windows' reserved names.
    return cache_folder() / "yahoo" / f"daily-{quote(symbol, safe='')}.json"


def read_cached(symbol: str) -> Download | None:
    """None if there is no file or it is damaged. One of a later format is refused and left as it is."""
    try:
        stored = json.loads(_path(symbol).read_bytes())
        if stored["version"] > FORMAT_VERSION:
            raise DataError(
                f"{_path(symbol)} was written by a newer indextrack. Upgrade, or set INDEXTRACK_CACHE to "
                "another folder."
            )
        days = pd.DatetimeIndex(np.array(stored["dates"], dtype="datetime64[us]"), name="date")
        return Download(
            bars=pd.DataFrame({column: np.array(stored[column], dtype=float) for column in COLUMNS}, days),
            currency=stored["currency"],
            is_index=stored["is_index"],
            start=pd.Timestamp(stored["start"]),
            through=pd.Timestamp(stored["through"]),
            fetched=pd.Timestamp(stored["fetched"]),
        )
    except (OSError, ValueError, KeyError, TypeError):
        return None


def write_cached(symbol: str, download: Download) -> None:
    stored = {
        "version": FORMAT_VERSION,
        "currency": download.currency,
        "is_index": download.is_index,
        "start": f"{download.start:%Y-%m-%d}",
        "through": f"{download.through:%Y-%m-%d}",
        "fetched": download.fetched.isoformat(),
        "dates": download.bars.index.strftime("%Y-%m-%d").tolist(),
        **{column: download.bars[column].tolist() for column in COLUMNS},
    }
    write_atomically(_path(symbol), json.dumps(stored))
