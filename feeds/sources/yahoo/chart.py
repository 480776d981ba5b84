"""Yahoo's reply for one symbol, as finished days."""

from typing import Any

import numpy as np
import pandas as pd

from indextrack.feeds.sources.yahoo.cache import Download

# Yahoo goes on revising a close for some minutes after the bell.
_SETTLING = pd.Timedelta(hours=1)
_DAY = pd.Timedelta(days=1)


def read_chart(chart: Any, start: pd.Timestamp, asked: pd.Timestamp) -> Download | None:
    """None if `chart` has no finished day from `start` on. A garbled one raises what it will."""
    about, series = chart["meta"], chart["indicators"]
    if not chart.get("timestamp") or not series["quote"][0]:
        return None
    zone, closes = about["exchangeTimezoneName"], series["quote"][0]["close"]
    adjusted = series["adjclose"][0]["adjclose"] if "adjclose" in series else closes
    stamps = pd.to_datetime(chart["timestamp"], unit="s", utc=True).tz_convert(zone).tz_localize(None)
    # Around a change of the clocks, Yahoo stamps some days an hour or two before their midnight.
    days = (stamps + pd.to_timedelta(((stamps.hour >= 22) & (stamps.minute == 0)) * 2, unit="h")).normalize()
    bars = pd.DataFrame(
        {"Close": np.array(closes, dtype=float), "Adj Close": np.array(adjusted, dtype=float)},
        pd.DatetimeIndex(days.as_unit("us"), name="date"),
    )
    bars = bars[(bars != 0).all(axis=1)].dropna()
    local = asked.tz_convert(zone).tz_localize(None)
    today, bell = local.normalize(), _bell(about, zone)
    closed = bell is not None and bell.normalize() == today and local >= bell + _SETTLING
    through = today if closed else today - _DAY
    bars = bars[~bars.index.duplicated(keep="last")].sort_index().loc[start:through]
    if bars.empty:
        return None
    next_day = through + _DAY
    while next_day.day_of_week > 4 and next_day.day_of_week not in bars.index[-15:].day_of_week:
        next_day += _DAY
    next_close = next_day + (_DAY if bell is None else min(bell - bell.normalize() + _SETTLING, _DAY))
    return Download(
        bars=bars,
        currency=about.get("currency") or "",
        instrument=(about.get("instrumentType") or "").lower(),
        start=start,
        through=through,
        fetched=asked,
        next_close=next_close.tz_localize(zone, ambiguous=True, nonexistent="shift_forward").tz_convert(
            "UTC"
        ),
        fetched_whole=asked,
    )


def _bell(about: Any, zone: str) -> pd.Timestamp | None:
    """The end of the current session, on the exchange's clock."""
    end = (about.get("currentTradingPeriod") or {}).get("regular", {}).get("end")
    return None if end is None else pd.Timestamp(end, unit="s", tz="UTC").tz_convert(zone).tz_localize(None)
