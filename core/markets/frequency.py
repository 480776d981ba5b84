"""How often a calendar has a bar."""

import numpy as np

from indextrack.core.arrays import Days
from indextrack.core.errors import DataError

# Bars a year, by the shortest and longest usual step between bars in days.
_STEPS = {252: (1, 3), 52: (5, 9), 26: (12, 16), 12: (26, 35), 4: (85, 97), 1: (360, 371)}
_NAMES = {
    365: "daily",
    252: "daily",
    52: "weekly",
    26: "fortnightly",
    12: "monthly",
    4: "quarterly",
    1: "yearly",
}


def bars_per_year(dates: Days) -> int:
    """252 for trading days, 365 when weekends trade too, 52 for weeks, 12 for months, and so on."""
    if len(dates) < 2:
        raise DataError("There is only one date, so there are no returns. Give a longer history.")
    steps = np.diff(dates.astype("datetime64[D]")).astype(np.int64)
    usual = float(np.median(steps))
    if usual == 1 and len(steps) >= 14 and np.mean(steps == 1) > 0.95:
        return 365
    for per_year, (shortest, longest) in _STEPS.items():
        if shortest <= usual <= longest:
            return per_year
    raise DataError(
        f"The usual step between dates is {usual:g} days, which is not daily, weekly or monthly. "
        "Resample with --frequency."
    )


def frequency_name(per_year: int) -> str:
    """`daily`, `weekly` and so on."""
    return _NAMES.get(per_year, f"{per_year}-a-year")
