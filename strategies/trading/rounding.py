"""The whole numbers of lots that come nearest to a set of trades, within the cash.

Nearest means the least Σ miss² + (Σ miss)², where a miss is the money by which a holding ends over or under
its aim. The last term is the cash left over: without it, a lot worth twice its aim would never be bought.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from indextrack.core.arrays import Floats

# Partial answers kept after each asset. Small cases never have more that could still win.
_WIDTH = 200
# Counts to try around an estimate. The far ones serve where a broker's fees bend away from it.
_AROUND = np.array([-4096.0, -512, -64, -8, -2, -1, 0, 1, 2, 3])


@dataclass(frozen=True, kw_only=True)
class Trade:
    """One asset's trade, counted in lots. A sale is negative.

    Attributes:
        aim: the trade if fractions were allowed.
        worth: what a lot is worth.
        least, most: the range that is allowed. It includes 0.
        smallest: the least size of a trade that is made at all.
        cost: the cash that a trade takes, fees included.
    """

    aim: float
    worth: float
    least: float
    most: float
    smallest: float
    cost: Callable[[float], float]

    @property
    def cheapest(self) -> float:
        return self.least if -self.least >= self.smallest and self.cost(self.least) < 0 else 0.0

    @property
    def markup(self) -> float:
        """The cash that one more unit of worth takes, near the aim."""
        step = math.copysign(1.0, self.aim)
        slope = (self.cost(self.aim + 2 * step) - self.cost(self.aim + step)) / (step * self.worth)
        return slope if slope > 0 else 1.0


def nearest_lots(trades: Sequence[Trade], cash: float) -> list[float]:
    """A count for each trade. If no choice fits within `cash`, the one that comes closest.

    A beam search that takes the dearest lots first, so that the cheap ones can make up for their rounding.
    """
    order = sorted(range(len(trades)), key=lambda at: -trades[at].worth)
    ranked = [trades[at] for at in order]
    aimed = _from_each_on([trade.cost(trade.aim) for trade in ranked])
    raised = _from_each_on([trade.cost(trade.cheapest) for trade in ranked])
    squares, missed, left = np.zeros(1), np.zeros(1), np.array([max(cash, raised[0])])
    counts = np.zeros((1, 0))
    for at, trade in enumerate(ranked):
        later, markup = len(ranked) - at - 1, trade.markup
        rows, tried = _candidates(trade, _to_make_up(missed, (left - aimed[at]) / markup, later + 1), later)
        distinct, which = np.unique(tried, return_inverse=True)
        miss = (tried - trade.aim) * trade.worth
        squares, missed = squares[rows] + miss**2, missed[rows] + miss
        left = left[rows] - np.array([trade.cost(count) for count in distinct.tolist()])[which]
        rest = _to_make_up(missed, (left - aimed[at + 1]) / markup, later) if later else np.zeros(1)
        promise = squares + rest**2 / max(later, 1) + (missed + rest) ** 2
        possible = np.flatnonzero((left >= raised[at + 1]) | (tried == trade.cheapest))
        best = possible[np.argsort(promise[possible], kind="stable")[:_WIDTH]]
        squares, missed, left = squares[best], missed[best], left[best]
        counts = np.column_stack([counts[rows[best]], tried[best]])
    return counts[0, np.argsort(order)].tolist() if trades else []


def _from_each_on(amounts: Sequence[float]) -> Floats:
    """The sum from each place to the end, and then 0."""
    return np.cumsum([0.0, *amounts[::-1]])[::-1]


def _to_make_up(missed: Floats, spare: Floats, assets: int) -> Floats:
    """The best joint miss of `assets` more, if they could be bought in fractions."""
    return np.minimum(-missed * assets / (assets + 1), spare)


def _candidates(trade: Trade, make_up: Floats, later: int) -> tuple[np.ndarray, Floats]:
    """For each partial answer, the counts near this asset's share of `make_up`, and near all of it."""
    centres = np.floor(trade.aim + np.outer(make_up / trade.worth, [1 / (later + 1), 1]))
    near = (centres[:, :, None] + _AROUND).reshape(len(make_up), -1)
    edges = np.tile([0.0, trade.smallest, -trade.smallest, trade.cheapest], (len(make_up), 1))
    counts = np.sort(np.clip(np.hstack([near, edges]), trade.least, trade.most), axis=1)
    fresh = np.diff(counts, axis=1, prepend=-np.inf) > 0
    rows, columns = np.nonzero(fresh & ((counts == 0) | (np.abs(counts) >= trade.smallest)))
    return rows, counts[rows, columns]
