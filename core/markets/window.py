"""What an optimiser is allowed to see."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from indextrack.core.arrays import Days, Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Window:
    """The last T returns of the N assets that may be bought today. The arrays are read-only copies.

    Attributes:
        assets: N names.
        dates: (T,) the day on which each return ends; the last is the day of the decision.
        returns: (T, N) simple returns, all finite. A bar with no quote has a return of zero.
        index_returns: (T,) simple returns of the index.
        bars_per_year: 252 for days, 52 for weeks.
        caps: (N,) market capitalisations, NaN where unknown; None when there are none.
        groups: asset → its sector or other group, for the assets of the market that have one.
        holdings: asset → its drifted share of the portfolio's value; empty at the first formation.
            Cash and holdings that are no longer eligible are left out, so the sum may be under 1.
        selling_costs: asset → the tax on selling it, for each unit of value sold, from its own lots.
            Never negative, and empty unless the policy is tax-aware.
        group_caps: group → the summed caps of today's members, those that cannot be bought included;
            empty without caps.
    """

    assets: tuple[str, ...]
    dates: Days
    returns: Floats
    index_returns: Floats
    bars_per_year: int
    caps: Floats | None = None
    groups: Mapping[str, str] = field(default_factory=dict)
    holdings: Mapping[str, float] = field(default_factory=dict)
    selling_costs: Mapping[str, float] = field(default_factory=dict)
    group_caps: Mapping[str, float] = field(default_factory=dict)
