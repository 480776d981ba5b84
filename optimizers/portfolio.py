"""What an optimiser is, and what it returns."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Literal, Protocol

from indextrack.core.markets.window import Window

if TYPE_CHECKING:
    from indextrack.optimizers.mandates.mandate import Mandate

Status = Literal["optimal", "feasible", "time_limit"]


@dataclass(frozen=True)
class Portfolio:
    """Target weights and what is known of their quality.

    Attributes:
        weights: asset → weight; they sum to 1.
        objective: the model's value, by its exact formula. Lower is better.
        status: `optimal` only when proved; `time_limit` when the clock ended the search; else `feasible`.
        bound: a proved lower bound on the objective, if there is one.
        psi: the robust model's scale, Model 1's optimum at the same K.
        psi_proved: False when `psi` comes from a search and so may fall short of that optimum.
        seconds: time spent on estimation and search.
        warnings: fallbacks taken and anything else that the user should know.
    """

    weights: Mapping[str, float]
    _: KW_ONLY
    objective: float | None = None
    status: Status = "feasible"
    bound: float | None = None
    psi: float | None = None
    psi_proved: bool = False
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()

    @property
    def gap(self) -> float | None:
        """How far the objective may be from the optimum, in the objective's units."""
        if self.objective is None or self.bound is None:
            return None
        return max(self.objective - self.bound, 0.0)


class Optimizer(Protocol):
    """Any object with this one method can form portfolios."""

    def optimize(self, window: Window, mandate: "Mandate") -> Portfolio | Mapping[str, float]: ...
