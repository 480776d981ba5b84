"""The models: each says what is minimised, and leaves how to a solver."""

from dataclasses import KW_ONLY, dataclass
from decimal import ROUND_HALF_UP, Decimal, InvalidOperation
from typing import Literal, get_args

from indextrack.core.errors import SettingsError
from indextrack.core.validation import naming_unknown_keywords

Weighting = Literal["represented", "own"]


@naming_unknown_keywords
@dataclass(frozen=True)
class RobustModel:
    """The paper's Model 4: minimise ξ · MAD − (robust similarity) / ψ.

    `gamma` is how many correlations may take their worst value: a share of the assets ("50%" or 0.5) or
    a count (16 or "16").
    """

    gamma: str | float = "50%"

    def __post_init__(self) -> None:
        object.__setattr__(self, "gamma", _canonical_gamma(self.gamma))


@naming_unknown_keywords
@dataclass(frozen=True)
class MadModel:
    """The paper's Model 3: minimise the mean absolute deviation from the index's return."""


@naming_unknown_keywords
@dataclass(frozen=True, kw_only=True)
class SimilarityModel:
    """The paper's Model 1: choose the assets that best represent all the others, by correlation.

    `weighting` gives each the caps of all the assets that it "represented", or its "own" cap.
    """

    weighting: Weighting = "represented"

    def __post_init__(self) -> None:
        _check_weighting(self.weighting)


@naming_unknown_keywords
@dataclass(frozen=True)
class RobustSimilarityModel:
    """The paper's Model 2: `SimilarityModel` when any `gamma` correlations take their worst value."""

    gamma: str | float = "50%"
    _: KW_ONLY
    weighting: Weighting = "represented"

    def __post_init__(self) -> None:
        object.__setattr__(self, "gamma", _canonical_gamma(self.gamma))
        _check_weighting(self.weighting)


@naming_unknown_keywords
@dataclass(frozen=True)
class HoldModel:
    """Minimise the expected tracking variance after purchase, against the index as it is made up today."""


Model = RobustModel | MadModel | SimilarityModel | RobustSimilarityModel | HoldModel
CapWeightedModel = SimilarityModel | RobustSimilarityModel


def gamma_count(gamma: str | float, assets: int) -> int:
    """A model's `gamma` as a count. Each asset has one representative, so more than `assets` adds nothing."""
    if isinstance(gamma, str):
        return int((Decimal(gamma.removesuffix("%")) * assets / 100).to_integral_value(ROUND_HALF_UP))
    return min(int(gamma), assets)


def _canonical_gamma(gamma: object) -> str | int:
    """A count as an int, a share as text such as "50%"."""
    text = str(gamma).strip()
    is_percent = text.endswith("%")
    try:
        number = Decimal(text.removesuffix("%"))
    except InvalidOperation:
        number = Decimal("NaN")
    if number.is_finite() and 0 <= number < 10**9:
        if number == 0:
            return 0
        if number <= 100 if is_percent else number < 1:
            return f"{(number if is_percent else 100 * number).normalize():f}%"
        if not is_percent and number == 1 and "." in text:
            raise SettingsError(f"gamma is {text}, which could be all or one. Write 100% or 1.")
        if not is_percent and number == int(number):
            return int(number)
    raise SettingsError(f"gamma is {text!r}: give a share from 0% to 100%, or a whole number of assets.")


def _check_weighting(weighting: object) -> None:
    if weighting not in get_args(Weighting):
        raise SettingsError(f"The weighting is {weighting!r}: choose represented or own.")
