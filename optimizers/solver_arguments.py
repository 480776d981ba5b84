"""Checks of the settings that the solvers share."""

import math
from numbers import Integral, Real
from typing import Any

from indextrack.core.errors import SettingsError
from indextrack.optimizers.models.definitions import Model


def settle(solver: Any, **own: object) -> None:
    """Check a frozen solver's model, seed and time limit; store them and its `own` as plain numbers."""
    if not isinstance(solver.model, Model):
        raise SettingsError(
            f"The model is {solver.model!r}: give one such as RobustModel(), MadModel() or HoldModel()."
        )
    limit = None if solver.time_limit is None else positive(solver.time_limit, "The time limit in seconds")
    for name, value in {"seed": whole(solver.seed, "The seed", 0), "time_limit": limit, **own}.items():
        object.__setattr__(solver, name, value)


def positive(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise SettingsError(f"{what} is {value!r}: give a finite number above 0.")
    return float(value)


def whole(value: object, what: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) < 2**63:
        raise SettingsError(f"{what} is {value!r}: give a whole number, {least} or more.")
    return int(value)
