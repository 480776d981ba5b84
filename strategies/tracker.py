"""The one decision path: what to do at a bar, in a backtest and in a live book alike."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Protocol

from indextrack.core.history import History
from indextrack.core.text import listing
from indextrack.optimizers.mandate import weight_range
from indextrack.strategies.account import Account, Order
from indextrack.strategies.costs import Tariff
from indextrack.strategies.formation import Solves, form
from indextrack.strategies.policy import Policy
from indextrack.strategies.result import Decision
from indextrack.strategies.rules import Review
from indextrack.strategies.sizing import Sizer


class Desk(Protocol):
    """Where orders go: Backtrader's broker, or a list for the user to trade."""

    @property
    def account(self) -> Account: ...

    @property
    def tariff(self) -> Tariff: ...

    def execute(self, orders: Sequence[Order]) -> None: ...


@dataclass(frozen=True)
class Work:
    """Trading towards the targets that is still to do.

    `buy` and `sell` name the assets that may move that way; None allows all. Work with `awaited` assets
    rests until one of them is quoted again.
    """

    reason: str
    decided_on: date
    buy: tuple[str, ...] | None = None
    sell: tuple[str, ...] | None = None
    awaited: tuple[str, ...] = ()
    keep_cash: float = 0.0


@dataclass
class State:
    """All that the tracker remembers from one bar to the next."""

    targets: dict[str, float] = field(default_factory=dict)
    rebalanced_on: date | None = None
    reviewed_on: date | None = None
    work: Work | None = None


class Tracker:
    """Follows a policy bar by bar. `decisions`, `warnings` and `last_work` tell what it did."""

    def __init__(
        self, policy: Policy, desk: Desk, state: State | None = None, solves: Solves | None = None
    ) -> None:
        self.policy, self.desk = policy, desk
        self.state = state or State()
        self.decisions: list[Decision] = []
        self.last_work: Work | None = None
        self._solves = solves or Solves()
        self._cases: dict[str, dict[str, None]] = {}

    @property
    def warnings(self) -> list[str]:
        """One line for each kind of event."""
        return [f"{kind}: {listing(cases, 5)}." if cases else kind for kind, cases in self._cases.items()]

    def step(self, history: History) -> None:
        """Act at the close of `history`'s last bar."""
        self._settle_delistings(history)
        if self.policy.lag:
            self._trade(history)
        self._review(history)
        if not self.policy.lag:
            self._trade(history)

    # When

    def _review(self, history: History) -> None:
        policy, state = self.policy, self.state
        if state.rebalanced_on is None:
            full = len(history) > policy.window_bars(history.bars_per_year)
            if full and history.today >= policy.first_day:
                policy.check_names(history)
                self._choose(history, "first formation")
                state.rebalanced_on = state.reviewed_on = history.today
            return
        if state.work and history.bars_since(state.work.decided_on) < policy.lag:
            return
        if any(self._in_gap(history, asset) for asset in policy.mandate.must_hold):
            return
        if reason := self._reason_due(history, state.rebalanced_on):
            if getattr(policy.rule, "restore", False):
                self._keep_survivors(history, reason, Work(reason, history.today))
            else:
                self._choose(history, reason)
            state.rebalanced_on = history.today
        state.reviewed_on = history.today

    def _reason_due(self, history: History, rebalanced_on: date) -> str | None:
        """Ask the rule at every bar since the last review, so that a missed day skips nothing."""
        state = self.state
        account, targets = self.desk.account, state.targets
        if state.work and account.shares:
            # Unfinished orders and cash that is about to be spent are neither drift nor tracking error.
            account = replace(account, cash=0.0)
            targets = account.weights(history)
        elif state.work:
            return None
        for bar in range(len(history) - history.bars_since(state.reviewed_on or rebalanced_on), len(history)):
            then = history.up_to(bar)
            if due := self.policy.rule.due(Review(then, account, targets, rebalanced_on)):
                reason = due if isinstance(due, str) else "the rule was due"
                return reason if then.today == history.today else f"{reason} on {then.today}"
        return None

    # Which

    def _choose(self, history: History, reason: str, keep: Collection[str] = ()) -> None:
        required = tuple(self.policy.mandate.must_hold)
        if self.state.rebalanced_on is not None and (required or keep):
            eligible = set(history.window(self.policy.fit_bars(history)).assets)
            for asset in sorted(set(required) - eligible):
                self._warn("Must be held, but was left out once no longer eligible", asset)
            required = tuple(sorted(eligible & {*required, *keep}))
        holdings = self.desk.account.weights(history)
        decision = form(self.policy, history, self._solves, reason, holdings, required)
        self._adopt(decision, Work(reason, history.today))
        for warning in decision.portfolio.warnings if decision.portfolio else ():
            self._warn(warning)

    def _keep_survivors(self, history: History, reason: str, work: Work) -> None:
        """Keep the stocks, sharing out the weight of any that left, unless that may break the mandate."""
        mandate = self.policy.mandate
        kept = {asset: weight for asset, weight in self.state.targets.items() if history.is_member(asset)}
        total = sum(kept.values())
        if total < 1 - 1e-9:
            kept = {asset: weight / total for asset, weight in kept.items()}
            over = (weight > weight_range(mandate, asset)[1] for asset, weight in kept.items())
            if not kept or mandate.group_limits or any(over):
                self._choose(history, reason, keep=kept)
                return
        self._adopt(Decision(history.today, reason, kept), work)

    def _adopt(self, decision: Decision, work: Work) -> None:
        if self.decisions and self.decisions[-1].date == decision.date:
            self.decisions.pop()
        self.decisions.append(decision)
        self.state.targets, self.state.work = dict(decision.weights), work

    def _settle_delistings(self, history: History) -> None:
        """Pay out what has gone unquoted for so long that it must count as delisted."""
        policy, state, shares = self.policy, self.state, self.desk.account.shares
        patience = policy.delisting_bars(history.bars_per_year)
        gone = sorted(name for name in {*shares, *state.targets} if history.bars_unquoted(name) >= patience)
        if not gone:
            return
        lost = [asset for asset in gone if state.targets.pop(asset, None) is not None]
        payouts = []
        for asset in gone:
            outcome = "never bought"
            if asset in shares:
                last = history.last_price(asset)
                payouts.append(
                    Order(asset, -shares[asset], last * (1 - policy.haircut), 0.0, last, "delisting")
                )
                outcome = f"paid out at {payouts[-1].price:.6g}"
            heading = f"Counted as delisted after {patience} bars with no quote"
            self._warn(heading, f"{asset} on {history.today} ({outcome})")
        self.desk.execute(payouts)
        reason = f"{listing(lost)} delisted"
        if lost and policy.on_delisting == "replace":
            self._choose(history, reason, keep=state.targets)
        elif lost and policy.on_delisting == "reinvest":
            sell = state.work.sell if state.work else ()
            self._keep_survivors(history, reason, Work(reason, history.today, sell=sell))

    # How much

    def _trade(self, history: History) -> None:
        work, targets = self.state.work, self.state.targets
        if work is None or history.bars_since(work.decided_on) < self.policy.lag:
            return
        if work.awaited and all(self._in_gap(history, asset) for asset in work.awaited):
            return
        departed = [asset for asset in targets if not history.is_member(asset)]
        if departed and work.buy is None and work.sell is None:
            self._choose(history, f"{listing(departed)} left the index before the trade", keep=targets)
            if self.policy.lag:
                return
            work, targets = self.state.work or work, self.state.targets

        account = self.desk.account
        assets = sorted({*account.shares, *targets})
        to_buy = {
            a for a in (targets if work.buy is None else work.buy) if a in targets and history.is_member(a)
        }
        to_sell = set(account.shares if work.sell is None else work.sell)
        quoted = {asset for asset in assets if not history.bars_unquoted(asset)}
        orders = Sizer(
            account=account,
            targets=targets,
            prices={asset: history.last_price(asset) for asset in assets},
            tariff=self.desk.tariff,
            may_buy=to_buy & quoted,
            may_sell=to_sell & quoted,
            deferred=sorted(to_buy - quoted),
            keep_cash=work.keep_cash,
            lot=self.policy.lot,
            min_trade=self.policy.min_trade,
        ).orders()
        self.desk.execute(orders)
        awaited = tuple(asset for asset in assets if asset in to_buy | to_sell and asset not in quoted)
        self.last_work, self.state.work = work, self._remainder(history, work, awaited, to_sell)
        if work.buy is None and (missed := sorted((to_buy & quoted) - set(self.desk.account.shares))):
            self._warn(
                "Not bought, because the cash, --lot-size or --min-trade leaves no share to buy", *missed
            )

    def _remainder(
        self, history: History, work: Work, awaited: tuple[str, ...], to_sell: set[str]
    ) -> Work | None:
        """The work that has to wait for a quote. A late sale brings cash, which any asset may then use."""
        if not awaited:
            return None
        self._warn(
            "Trades that had to wait for a quote", *(f"{a} (decided {work.decided_on})" for a in awaited)
        )
        weights, targets = self.desk.account.weights(history), self.state.targets
        sell = tuple(a for a in awaited if a in to_sell and weights.get(a, 0.0) > targets.get(a, 0.0))
        return replace(work, buy=work.buy if sell else awaited, sell=sell, awaited=awaited)

    def _in_gap(self, history: History, asset: str) -> bool:
        return 0 < history.bars_unquoted(asset) < self.policy.delisting_bars(history.bars_per_year)

    def _warn(self, heading: str, *cases: str) -> None:
        self._cases.setdefault(heading, {}).update(dict.fromkeys(cases))
