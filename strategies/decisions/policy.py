"""Everything that decides what a portfolio holds, in a backtest and in a live book alike."""

from dataclasses import dataclass, field, fields
from datetime import date
from functools import cached_property
from typing import Any, TypedDict

from indextrack.core.errors import MandateError, SettingsError
from indextrack.core.markets.frequency import nominal
from indextrack.core.markets.history import History
from indextrack.core.text import listing, parse_date
from indextrack.core.validation import check_choice, check_count, check_number
from indextrack.optimizers.catalogue import describe_optimizer
from indextrack.optimizers.galb.solver import Galb
from indextrack.optimizers.mandates.mandate import Mandate
from indextrack.optimizers.portfolio import Optimizer
from indextrack.optimizers.solve import check_optimizer
from indextrack.strategies.decisions.rules import Rule, as_rule, rule_name


class PolicyOptions(TypedDict, total=False):
    """The keywords that `backtest`, `compare` and `TrackingStrategy` share. See `Policy` for defaults."""

    window: int | None
    expanding: bool
    form_on: date | str | None
    lag: int
    whole_shares: bool
    lot_size: int | None
    min_trade: float
    on_delisting: str
    haircut: float
    delist_after: int | None


@dataclass(frozen=True, kw_only=True)
class Policy:
    """When to trade (`rebalance`), which assets (`optimizer`, `mandate`, `window`), and how much."""

    optimizer: Optimizer = field(default_factory=Galb)
    mandate: Mandate = field(default_factory=Mandate)
    rebalance: str | int | Rule = "never"
    window: int | None = None
    expanding: bool = False
    form_on: date | str | None = None
    lag: int = 1
    whole_shares: bool = False
    lot_size: int | None = None
    min_trade: float = 0.0
    on_delisting: str = "cash"
    haircut: float = 0.0
    delist_after: int | None = None

    @classmethod
    def of(cls, optimizer: Optimizer | None, mandate: Mandate | None, **options: Any) -> "Policy":
        """A policy in which None stands for the default optimiser or mandate."""
        return cls(
            optimizer=Galb() if optimizer is None else optimizer,
            mandate=Mandate() if mandate is None else mandate,
            **options,
        )

    def __post_init__(self) -> None:
        check_optimizer(self.optimizer)
        if not isinstance(self.mandate, Mandate):
            raise SettingsError(f"The mandate is {self.mandate!r}: give one such as Mandate(k=10).")
        for value, flag, least in (
            (self.window, "--window", 2),
            (self.lot_size, "--lot-size", 1),
            (self.delist_after, "--delist-after", 1),
        ):
            if value is not None:
                check_count(value, flag, least)
        check_count(self.lag, "--lag")
        check_number(self.min_trade, "--min-trade")
        check_number(self.haircut, "--haircut", most=1)
        check_choice(self.on_delisting, "--on-delisting", ("cash", "reinvest", "replace"))
        _ = self.rule, self.first_day  # misspellings are refused now, not at the first formation

    @cached_property
    def rule(self) -> Rule:
        return as_rule(self.rebalance)

    @cached_property
    def first_day(self) -> date:
        return date.min if self.form_on is None else parse_date(self.form_on, "--form-on")

    @property
    def lot(self) -> int:
        """Shares trade in multiples of this; 0 allows fractions."""
        return self.lot_size or int(self.whole_shares)

    def window_bars(self, bars_per_year: int) -> int:
        """Returns in the first fit: two years unless set."""
        return self.window or 2 * nominal(bars_per_year)

    def fit_bars(self, history: History) -> int:
        """Returns in today's fit."""
        first = self.window_bars(history.bars_per_year)
        return max(first, len(history) - 1) if self.expanding else first

    def delisting_bars(self, bars_per_year: int) -> int:
        """Bars with no quote after which a gap counts as a delisting: a month unless set."""
        return self.delist_after or max(nominal(bars_per_year) // 12, 2)

    def check_names(self, history: History) -> None:
        """Refuse a mandate that names an asset which the data does not have: it would bind nothing."""
        named = {*self.mandate.bounds, *self.mandate.must_hold, *self.mandate.exclude}
        if unknown := sorted(named - set(history.columns)):
            raise MandateError(
                f"The mandate names {listing(unknown)}, which the data does not have. "
                f"Spell them as the data does: {listing(history.columns, 5)}."
            )

    def describe(self, bars_per_year: int) -> dict[str, Any]:
        """Plain values under the names of the command's options."""
        own = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("optimizer", "mandate")}
        return {
            **describe_optimizer(self.optimizer),
            **{f.name: getattr(self.mandate, f.name) for f in fields(self.mandate)},
            **own,
            "rebalance": rule_name(self.rule),
            "window": self.window_bars(bars_per_year),
            "form_on": self.form_on and self.first_day.isoformat(),
            "delist_after": self.delisting_bars(bars_per_year),
        }
