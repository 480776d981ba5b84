"""Trading that is still to do, and how much of it one bar allows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

from indextrack.core.markets.history import History
from indextrack.strategies.decisions.policy import Policy
from indextrack.strategies.trading.account import Account, Order
from indextrack.strategies.trading.costs import Tariff
from indextrack.strategies.trading.sizing import Sizer


@dataclass(frozen=True)
class Work:
    """Trading towards the targets.

    Attributes:
        buy, sell: the assets that may move that way; None allows all.
        awaited: the work rests until one of these is quoted again.
        pro_rata: keep the weights as they are instead, and only make good a shortfall of cash.
    """

    reason: str
    decided_on: date
    buy: tuple[str, ...] | None = None
    sell: tuple[str, ...] | None = None
    awaited: tuple[str, ...] = ()
    pro_rata: bool = False

    @property
    def is_full_rebalance(self) -> bool:
        return self.buy is None and self.sell is None


def orders_for(
    work: Work,
    targets: Mapping[str, float],
    account: Account,
    tariff: Tariff,
    history: History,
    policy: Policy,
) -> tuple[list[Order], Work | None]:
    """Today's orders, and the work that has to wait for a quote."""
    if work.pro_rata:
        targets = replace(account, cash=0.0).weights(history)
    assets = sorted({*account.shares, *targets})
    wanted = targets if work.buy is None else work.buy
    to_buy = {asset for asset in wanted if asset in targets and history.is_member(asset)}
    to_sell = {asset for asset in account.shares if work.sell is None or asset in work.sell}
    quoted = {asset for asset in assets if not history.bars_unquoted(asset)}
    unhindered = Sizer(
        account=account,
        targets=targets,
        prices={asset: history.last_price(asset) for asset in assets},
        tariff=tariff,
        may_buy=to_buy,
        may_sell=to_sell,
        lot=policy.lot,
        min_trade=policy.min_trade,
    )
    awaited = tuple(sorted((to_buy | to_sell) - quoted))
    if not awaited:
        return unhindered.orders(), None
    # Selling more of the others to stand in for a sale that waits would only have to be undone.
    orders = replace(
        unhindered,
        may_buy=to_buy & quoted,
        may_sell=to_sell & quoted,
        deferred=sorted(to_buy - quoted),
        sale_budget=unhindered.budget(),
    ).orders()
    weights = account.after(orders).weights(history)
    sell = tuple(a for a in awaited if a in to_sell and (work.pro_rata or weights[a] > targets.get(a, 0.0)))
    # A late sale brings cash, which any asset may then use.
    return orders, replace(work, buy=work.buy if sell else awaited, sell=sell, awaited=awaited)
