"""Dates as people and vendors write them. A column is read as a whole, in one order of day and month."""

import re
import unicodedata
from calendar import monthrange
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from indextrack.core.arrays import Days, Floats
from indextrack.core.errors import DataError
from indextrack.feeds.read_options import ReadOptions

_DAY = 86_400
# The reading of six digits as a year and a month.
_MONTH = "month"
_MONTH_NAMES = (
    "jan january januar janv janvier ene enero gen gennaio janeiro januari sty oca янв",
    "feb february februar fevr fevrier fev febrero febbraio fevereiro februari lut sub фев февр",
    "mar march marz mrz mars marzo marco mrt marts maart мар",
    "apr april avr avril abr abril aprile kwi nis апр",
    "may mai mayo mag maggio maio mei maj маи мая",
    "jun june juni juin junio giu giugno junho cze haz июн",
    "jul july juli juil juillet julio lug luglio julho lip tem июл",
    "aug august aout ago agosto augusti augustus sie agu авг",
    "sep sept september septembre septiembre set settembre setembro wrz eyl сен сент",
    "oct october okt oktober octobre octubre ott ottobre out outubro paz eki окт",
    "nov november novembre noviembre novembro lis kas ноя нояб",
    "dec december dez dezember decembre dic diciembre dicembre dezembro des desember gru ara дек",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_TIME = re.compile(
    r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?"
    r"(z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?|[a-z]{2,4})?$"
)
_PART = r"(\d{1,4}|[a-zа-я]{3,10})"
_THREE_PARTS = re.compile(rf"{_PART}(?:st|nd|rd|th)?[-/., ]+{_PART}(?:st|nd|rd|th)?[-/., ]+(\d{{1,4}})\.?")
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)|(\d\d?)([a-z]{3})(\d{4}|\d\d)")
_MONTH_ONLY = re.compile(r"((?:19|20)\d\d)[-/m](\d\d?)|([a-z]{3,10}|\d\d?(?=[-/]))[-/. ]+((?:19|20)\d\d)")


class Stamps(NamedTuple):
    """Days as written, seconds into the day, and which stamps are in UTC."""

    days: Days
    seconds: Floats
    utc: np.ndarray


class _Spelling(NamedTuple):
    """`readings` maps an order to its date. A spelling that leaves no doubt has the one order ''."""

    readings: dict[str, date]
    seconds: float = 0
    utc: bool = False


def looks_like_date(text: str, *, numeric: bool = False) -> bool:
    """`numeric` admits spreadsheet serial numbers and Unix times, which only a heading tells from prices."""
    spelling = _spelling(text, numeric)
    return spelling is not None and bool(spelling.readings)


def parse_stamps(
    texts: Sequence[str], options: ReadOptions, place: Callable[[int], str], *, yymmdd: bool = False
) -> Stamps:
    """Read every one of `texts`; `place` says where one stands, for the error. `yymmdd` is for a source
    whose six digits are always a day, in that order unless the dates or the options show another."""
    spellings = []
    for position, text in enumerate(texts):
        spelling = _spelling(text, numeric=True)
        if spelling is None or not spelling.readings:
            raise DataError(f"{place(position)}: {text!r} is not a date. Write it as YYYY-MM-DD.")
        spellings.append(spelling)
    if not yymmdd and _are_months(spellings):
        order = _MONTH
    else:
        order = _order(texts, spellings, options, place, yymmdd)
    days = [(s.readings.get("") or s.readings[order]).toordinal() for s in spellings]
    return Stamps(
        np.datetime64("0000-12-31") + np.array(days, dtype="timedelta64[D]"),
        np.array([s.seconds for s in spellings], dtype=float),
        np.array([s.utc for s in spellings], dtype=bool),
    )


def local_days(stamps: Stamps) -> Days:
    """The exchange's own days. Midnight in Tokyo or Berlin is still yesterday in UTC, which shows as
    trading on Sundays and none on Fridays."""
    days = stamps.days.copy()
    late = stamps.utc & (stamps.seconds >= 10 * 3600)
    for seconds in np.unique(stamps.seconds[late]):
        alike = late & (stamps.seconds == seconds)
        if np.is_busday(days[alike] + 1).sum() > np.is_busday(days[alike]).sum():
            days[alike] += 1
    return days


def _are_months(spellings: list[_Spelling]) -> bool:
    """201003 is March 2010, unless the months have holes just where October 2020 has its weekends."""
    doubtful = [spelling.readings for spelling in spellings if "" not in spelling.readings]
    if not all(_MONTH in readings for readings in doubtful):
        return False
    if not all("ymd" in readings for readings in doubtful):
        return True
    steps = set(np.diff(sorted({_month_number(readings[_MONTH]) for readings in doubtful})))
    return steps != {1, 3} or not _trading_days({readings["ymd"] for readings in doubtful})


def _month_number(day: date) -> int:
    return 12 * day.year + day.month


def _trading_days(days: set[date]) -> bool:
    return max(map(date.weekday, days)) < 5 and (max(days) - min(days)).days < 3 * len(days)


def _firsts_of_months(days: set[date]) -> bool:
    """The other way round they are the first twelve days of January, year after year."""
    steps = set(np.diff(sorted(map(_month_number, days))))
    long = len(days) >= 12 or min(days).year < max(days).year
    return long and steps in ({1}, {3}) and all(day.day == 1 for day in days)


def _order(
    texts: Sequence[str],
    spellings: list[_Spelling],
    options: ReadOptions,
    place: Callable[[int], str],
    yymmdd: bool,
) -> str:
    doubtful = {n: spelling.readings for n, spelling in enumerate(spellings) if "" not in spelling.readings}
    told = options.date_order
    orders = [told] if told and not options.hints_only else ["dmy", "mdy", "ymd"]
    for position, readings in doubtful.items():
        if not any(order in readings for order in orders):
            raise DataError(
                f"{place(position)}: {texts[position]!r} is not a date in the order {' or '.join(orders)}, "
                "which the other rows or --date-order set. Write every date the same way."
            )
        orders = [order for order in orders if order in readings]
    if told in orders:
        return str(told)
    differing = [n for n, readings in doubtful.items() if len({readings[order] for order in orders}) > 1]
    if not differing:
        return orders[0]
    # A wrong order scatters dates over the week: twenty that all miss the weekend are no accident.
    calendars = {order: {doubtful[n][order] for n in differing} for order in orders}
    on_weekdays = [o for o, days in calendars.items() if len(days) >= 20 and max(map(date.weekday, days)) < 5]
    whole = {order: {readings[order] for readings in doubtful.values()} for order in orders}
    likely = on_weekdays if len(on_weekdays) == 1 else [o for o in orders if _firsts_of_months(whole[o])]
    first = differing[0]
    if not likely and texts[first][:6].isdigit():
        # Six digits in a wrong order step by years.
        likely = [order for order in orders if len(whole[order]) > 2 and _trading_days(whole[order])]
        likely = likely or [order for order in orders if yymmdd and order == "ymd"]
    if len(likely) == 1:
        return likely[0]
    choices = " or ".join(f"--date-order {order} ({doubtful[first][order]})" for order in orders)
    raise DataError(f"{place(first)}: the date {texts[first]!r} is ambiguous. Give {choices}.")


# The files of a folder repeat the same dates.
@lru_cache(maxsize=2**15)
def _spelling(text: str, numeric: bool) -> _Spelling | None:
    if len(text) == 10 and text[4] == "-" == text[7]:
        try:
            return _Spelling({"": date.fromisoformat(text)})
        except ValueError:
            return None
    if not 5 <= len(text) <= 60 or (not numeric and re.fullmatch(r"\d+[.,]\d+", text)):
        return None
    if not text.isascii():
        text = re.sub("[年月년월]", "-", re.sub("[日일]", "", text))
        text = unicodedata.normalize("NFKD", text.replace("–", "-"))
        text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = _WEEKDAY.sub("", text.lower().lstrip("'"))
    seconds, utc = 0, False
    if time := _TIME.search(text):
        hour = int(time[1]) % 12 + 12 * (time[4] == "pm") if time[4] else int(time[1])
        seconds = hour * 3600 + int(time[2]) * 60 + int(time[3] or 0)
        utc = bool(time[5] and re.fullmatch(r"z|(utc|gmt)?([-+]00:?(00)?)?", time[5]))
        text = text[: time.start()]
    readings = _readings(text)
    if readings is not None:
        return _Spelling(readings, seconds, utc)
    return _from_number(text) if numeric else None


def _readings(text: str) -> dict[str, date] | None:
    if compact := _COMPACT.fullmatch(text):
        text = "-".join(part for part in compact.groups() if part)
    if parts := _THREE_PARTS.fullmatch(text):
        first, second, third = parts.groups()
        orders = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}
        if first.isalpha() or second.isalpha() or len(first) == 4:
            only = "mdy" if first.isalpha() else "ymd" if len(first) == 4 else "dmy"
            orders = {"": orders[only]}
        return {order: day for order, written in orders.items() if (day := _date(*written))}
    if parts := _MONTH_ONLY.fullmatch(text):
        opening = _date(parts[1] or parts[4], parts[2] or parts[3], "1")
        return {"": opening.replace(day=monthrange(opening.year, opening.month)[1])} if opening else {}
    return None


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2 or (len(month) > 2 and month.isdigit()):
        return None
    try:
        number = int(year)
        if len(year) == 2:
            number += 2000 if 2000 + number <= date.today().year + 1 else 1900
        return date(number, _MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None


def _from_number(text: str) -> _Spelling | None:
    if whole := re.fullmatch(r"(\d{6}|\d{8})\.0+", text):
        return _spelling(whole[1], numeric=True)
    if re.fullmatch(r"\d{6}", text):
        month = _readings(f"{text[:4]}-{text[4:]}")
        days = _readings(f"{text[:2]}-{text[2:4]}-{text[4:]}") or {}
        return _Spelling(days | ({_MONTH: month[""]} if month else {}))
    if re.fullmatch(r"[1-6]\d{4}([.,]\d+)?", text):
        serial, seconds = divmod(round(float(text.replace(",", ".")) * _DAY), _DAY)
        return _Spelling({"": date(1899, 12, 30) + timedelta(serial)}, seconds)
    if unix := re.fullmatch(r"([3-9]\d{8}|1\d{9})(?:\d{3}){0,3}(?:\.0+)?", text):
        serial, seconds = divmod(int(unix[1]), _DAY)
        return _Spelling({"": date(1970, 1, 1) + timedelta(serial)}, seconds, utc=True)
    return None
