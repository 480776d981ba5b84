"""Checks on the values of options."""

import math
from collections.abc import Collection
from numbers import Integral, Real

from indextrack.core.errors import SettingsError


def check_number(value: object, what: str, least: float = 0, most: float = math.inf) -> None:
    """Refuse anything but a finite number from `least` to `most`."""
    if not isinstance(value, Real) or not math.isfinite(value) or not least <= float(value) <= most:
        span = f"of {least:g} or more" if most == math.inf else f"from {least:g} to {most:g}"
        raise SettingsError(f"{what} is {value!r}: give a number {span}.")


def check_count(value: object, what: str, least: int = 0) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise SettingsError(f"{what} is {value!r}: give a whole number of {least} or more.")


def check_choice(value: object, what: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise SettingsError(f"{what} is {value!r}: choose from {', '.join(choices)}.")
