"""When a market's next bar is to be expected, from its past bars alone."""

from datetime import date, timedelta

import numpy as np

from indextrack.core.arrays import Days
from indextrack.core.markets.frequency import is_daily

_RECENT_BARS = 30


def expected_after(day: date, past: Days, bars_per_year: int) -> date:
    """The bar after that of `day`, the last of the `past`. Holidays are not foreseen.

    Where the bars keep to months and not to weekdays, only the month is meant.
    """
    recent = past[-_RECENT_BARS:].astype(np.int64)
    seen = np.bincount((recent + 3) % 7, minlength=7)  # 1970 began on a Thursday
    if is_daily(bars_per_year):
        # A lone Saturday session does not make Saturday a trading day.
        usual = seen > seen.max() // 3 if len(past) >= 7 else np.arange(7) < 5
        return next(later for n in range(1, 8) if usual[(later := day + timedelta(n)).weekday()])
    if len(past) < 2:
        if bars_per_year > 12:
            return day + timedelta(round(364 / bars_per_year))
    elif (step := int(np.median(np.diff(recent)))) % 7 == 0 and np.mean(np.diff(recent) == step) > 0.7:
        # A holiday may have moved this bar off the usual weekday.
        return day + timedelta(step + (int(seen.argmax()) - day.weekday() + 3) % 7 - 3)
    months = past[-_RECENT_BARS:].astype("datetime64[M]")
    if bars_per_year > 12 and np.sum(months == months[-1]) < np.sum(months == months[-1] - 1):
        return day
    year, month = divmod(day.year * 12 + day.month - 1 + max(12 // bars_per_year, 1), 12)
    return date(year, month + 1, 1)
