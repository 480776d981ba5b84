"""Reading options' values, as typed on the command line or written in TOML.

Each reader takes the value and the flag's name, and returns a plain value that it would accept again.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from indextrack.core.errors import SettingsError
from indextrack.core.text import parse_date, parse_fraction
from indextrack.core.validation import check_choice

Reader = Callable[[Any, str], Any]


def text(value: Any, flag: str) -> str:
    if isinstance(value, Mapping | list | tuple | bool):
        raise SettingsError(f"{flag} is {value!r}: give one value.")
    return str(value)


def word(value: Any, flag: str) -> str:
    """One of our own names, in any letter case."""
    if not isinstance(value, str):
        raise SettingsError(f"{flag} is {value!r}: give its name. An object goes in `optimizer`.")
    return value.strip().lower()


def rule(value: Any, flag: str) -> Any:
    """A rule's name. From Python, a rule of the user's own passes through."""
    return value if hasattr(value, "due") else text(value, flag)


def location(value: Any, flag: str) -> str:
    """Text that may name a file, and so depends on the folder that it was written in."""
    return text(value, flag)


def day(value: Any, flag: str) -> str:
    return parse_date(value, flag).isoformat()


def period(value: Any, flag: str) -> str:
    """A day, or a whole year or month such as `2020` or `2020-06`."""
    whole = re.fullmatch(r"([12]\d{3})(?:[-/](0?[1-9]|1[0-2]))?", str(value).strip())
    return "-".join(filter(None, whole.groups())) if whole else day(value, flag)


def switch(value: Any, flag: str) -> bool:
    value = value.item() if getattr(value, "ndim", None) == 0 else value  # NumPy's true is no bool
    if not isinstance(value, bool):
        raise SettingsError(f"{flag} is {value!r}: give true or false.")
    return value


def number(value: Any, flag: str) -> float:
    try:
        parsed = float(text(value, flag))
    except ValueError:
        parsed = math.nan
    if not math.isfinite(parsed):
        raise SettingsError(f"{flag} is {value!r}: give one plain number, such as 10 or 2.5.")
    return parsed


def count(value: Any, flag: str) -> int:
    try:
        return int(text(value, flag).removesuffix(".0"))
    except ValueError:
        raise SettingsError(f"{flag} is {value!r}: give one whole number.") from None


def positive_count(value: Any, flag: str) -> int:
    if (parsed := count(value, flag)) < 1:
        raise SettingsError(f"{flag} is {parsed}: give 1 or more.")
    return parsed


def fraction(value: Any, flag: str) -> float:
    return parse_fraction(value, flag)


def ratio(value: Any, flag: str) -> float:
    """`4`, `4:1` or `3:2`."""
    new, _, old = text(value, flag).partition(":")
    try:
        return float(new) / float(old or 1)
    except (ValueError, ZeroDivisionError):
        raise SettingsError(f"{flag} is {value!r}: give new shares for old, such as 4:1 or 1:10.") from None


def one_of(*choices: str) -> Reader:
    def choice(value: Any, flag: str) -> str:
        check_choice(str(value).strip().lower(), flag, choices)
        return str(value).strip().lower()

    return choice


def or_word(reader: Reader, special: str) -> Reader:
    """`reader`, but for one `special` word."""

    def either(value: Any, flag: str) -> Any:
        try:
            return special if str(value).strip().lower() == special else reader(value, flag)
        except SettingsError as error:
            raise SettingsError(f"{error} Or write {special}.") from None

    return either


def names(value: Any, flag: str) -> tuple[str, ...]:
    """`A,B`, or a list of such."""
    parts = value if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]
    return tuple(name.strip() for part in parts for name in text(part, flag).split(",") if name.strip())


def ranges(value: Any, flag: str) -> dict[str, tuple[float, float]]:
    """`A=2%:10%,B=0:5%`, a list of such, or a table of pairs."""
    if isinstance(value, Mapping):
        pairs = list(value.items())
    else:
        pairs, name = [], ""
        for piece in ",".join(map(str, value) if isinstance(value, list | tuple) else [str(value)]).split(
            ","
        ):
            # A comma with no range before it belongs to a name, as in "Oil, Gas".
            name += piece + ","
            if "=" in piece:
                pairs.append(name[:-1].rpartition("=")[::2])
                name = ""
        if name.strip(", "):
            pairs.append((name[:-1], ""))
    return {str(name).strip(): _range(span, f"{flag} for {str(name).strip()}") for name, span in pairs}


def _range(span: Any, what: str) -> tuple[float, float]:
    ends = list(span) if isinstance(span, Iterable) and not isinstance(span, str) else str(span).split(":")
    if len(ends) != 2:
        raise SettingsError(f"{what} is {span!r}: give NAME=LEAST:MOST, such as NAME=2%:10%.")
    return parse_fraction(ends[0] or 0, what), parse_fraction(1 if ends[1] == "" else ends[1], what)
