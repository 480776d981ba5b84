"""When a market's next bar is to be expected, from its past bars alone."""

from datetime import date, timedelta

import numpy as np

from indextrack.core.arrays import Days
from indextrack.core.markets.frequency import is_daily

_RECENT_BARS = 30


def expected_after(day: date, past: Days, bars_per_year: int) -> date:
    """The bar after that of `day`, on one of the weekdays of the `past`. Holidays are not foreseen.

    For monthly and longer bars only the month is meant.
    """
    if bars_per_year <= 12:
        year, month = divmod(day.year * 12 + day.month - 1 + 12 // bars_per_year, 12)
        return date(year, month + 1, 1)
    seen = np.bincount(
        (past[-_RECENT_BARS:].astype(np.int64) + 3) % 7, minlength=7
    )  # 1970 began on a Thursday
    if is_daily(bars_per_year):
        # A lone Saturday session does not make Saturday a trading day.
        usual = seen > seen.max() // 3 if len(past) >= 7 else np.arange(7) < 5
        return next(later for n in range(1, 8) if usual[(later := day + timedelta(n)).weekday()])
    later = day + timedelta(round(364 / bars_per_year))
    # A holiday may have moved this bar off the usual weekday.
    return later + timedelta((int(seen.argmax()) - later.weekday() + 3) % 7 - 3) if len(past) else later
