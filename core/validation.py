"""Checks on the values of options."""

import difflib
import functools
import inspect
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, TypeVar, cast, get_args

from indextrack.core.errors import KeywordError, SettingsError

# Options of the command that are fields of an object in Python.
_OWNERS = {
    **dict.fromkeys(("k", "min_weight", "max_weight", "bounds", "must_hold", "exclude"), "the Mandate"),
    **dict.fromkeys(("group_limits", "group_band", "max_turnover", "turnover_penalty"), "the Mandate"),
    **dict.fromkeys(
        ("model", "seed", "time_limit", "effort"), "the optimizer, as in Galb(HoldModel(), seed=1)"
    ),
}

_Callable = TypeVar("_Callable", bound=Callable[..., Any])


def check_number(value: object, what: str, least: float = 0, most: float = math.inf) -> None:
    """Refuse anything but a finite number from `least` to `most`."""
    if not isinstance(value, Real) or not math.isfinite(value) or not least <= float(value) <= most:
        span = f"of {least:g} or more" if most == math.inf else f"from {least:g} to {most:g}"
        raise SettingsError(f"{what} is {value!r}: give a number {span}.")


def check_count(value: object, what: str, least: int = 0, most: float = math.inf) -> None:
    """Refuse anything but a whole number from `least` to `most`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or not least <= int(value) <= most:
        span = f"of {least} or more" if most == math.inf else f"from {least} to {most:,}"
        raise SettingsError(f"{what} is {value!r}: give a whole number {span}.")


def check_choice(value: object, what: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise SettingsError(f"{what} is {value!r}: choose from {', '.join(choices)}.")


def check_keywords(
    given: Iterable[str], known: Collection[str], taker: str, elsewhere: Mapping[str, str] | None = None
) -> None:
    """Refuse a keyword that `taker` lacks. Say whose it is, as `elsewhere` may, or else name the nearest."""
    for keyword in given:
        if keyword not in known:
            owner = (elsewhere or {}).get(keyword) or _OWNERS.get(keyword)
            near = difflib.get_close_matches(keyword, known, n=1)
            hint = f"Did you mean {near[0]!r}?" if near else f"It takes {', '.join(known) or 'none'}."
            raise KeywordError(
                f"{taker} has no keyword {keyword!r}. {f'It belongs to {owner}.' if owner else hint}"
            )


def naming_unknown_keywords(taker: _Callable) -> _Callable:
    """Decorate a function or a dataclass, with `check_keywords` for its signature and its `Unpack`."""
    function: Any = taker.__init__ if isinstance(taker, type) else taker  # type: ignore[misc]
    known = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.VAR_KEYWORD:
            known += get_args(parameter.annotation)[0].__annotations__
        elif parameter.name != "self":
            known.append(parameter.name)

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        check_keywords(keywords, known, taker.__name__)
        return function(*arguments, **keywords)

    if not isinstance(taker, type):
        return cast(_Callable, checked)
    taker.__init__ = checked  # type: ignore[misc]
    return taker
