"""How often a calendar has a bar.

Daily calendars differ: 243 bars a year in Shanghai, 252 in New York, 313 with Saturdays. Figures are
annualised by the *measured* number. Defaults that count bars go by the *nominal* one, so that they do not
move as a file grows.
"""

import numpy as np

from indextrack.core.arrays import Days
from indextrack.core.errors import DataError

DAYS_A_YEAR = 365.25

# Bars a year, by the shortest and longest usual step between bars in days.
_STEPS = {252: (1, 3), 52: (5, 9), 26: (12, 16), 12: (26, 35), 4: (85, 97), 1: (360, 371)}
_NAMES = {
    252: "daily",
    365: "daily",
    52: "weekly",
    26: "fortnightly",
    12: "monthly",
    4: "quarterly",
    1: "yearly",
}
# A longer step in a daily calendar is missing data, and is not counted.
_LONGEST_HOLIDAY = 14


def bars_per_year(dates: Days) -> int:
    """The nominal number: 252 for trading days, 365 when weekends trade too, 52 for weeks, and so on."""
    if len(dates) < 2:
        raise DataError("There is only one date, so there are no returns. Give a longer history.")
    steps = _steps(dates)
    usual = float(np.median(steps))
    if usual == 1 and len(steps) >= 14 and np.mean(steps == 1) > 0.95:
        return 365
    for per_year, (shortest, longest) in _STEPS.items():
        if shortest <= usual <= longest:
            return per_year
    raise DataError(
        f"The usual step between dates is {usual:g} days, which is not daily, weekly or monthly. "
        "Resample with --frequency, or give --bars-per-year."
    )


def measured_bars_per_year(dates: Days, usual: int) -> int:
    """The bars that the calendar really has in a year, or `usual` where that is near."""
    steps, daily = _steps(dates), is_daily(usual)
    shortest, longest = (1, _LONGEST_HOLIDAY) if daily else _STEPS.get(usual, (0, 0))
    steps = steps[(shortest <= steps) & (steps <= longest)]
    if len(steps) < (28 if daily else 8):
        return usual
    measured = DAYS_A_YEAR / steps.mean()
    # Less than a year does not show the holidays.
    tolerance = 0.04 if not daily else 0.015 if steps.sum() > 350 else 0.06
    return usual if abs(measured / usual - 1) < tolerance else min(round(measured), 365)


def is_daily(per_year: int) -> bool:
    return per_year >= 120


def nominal(per_year: int) -> int:
    """The nominal number for a measured one."""
    if is_daily(per_year):
        return 365 if per_year > 347 else 252
    return next((usual for usual in _STEPS if abs(per_year / usual - 1) < 0.2), per_year)


def frequency_name(per_year: int) -> str:
    """`daily`, `weekly` and so on."""
    return _NAMES.get(nominal(per_year), f"{per_year}-a-year")


def _steps(dates: Days) -> np.ndarray:
    return np.diff(dates.astype("datetime64[D]")).astype(np.int64)
