"""The one decision path: what to do at a bar, in a backtest and in a live book alike."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Protocol

from indextrack.core.markets.history import History
from indextrack.core.text import listing
from indextrack.optimizers.mandates.mandate import minds_turnover, weight_range
from indextrack.strategies.decisions.formation import Solves, form
from indextrack.strategies.decisions.policy import Policy
from indextrack.strategies.decisions.rules import Review
from indextrack.strategies.decisions.work import Work, orders_for
from indextrack.strategies.result import Decision
from indextrack.strategies.trading.account import Account, Order
from indextrack.strategies.trading.costs import Tariff

_FAR_OFF = 0.02


class Desk(Protocol):
    """Where orders go: Backtrader's broker, or a list for the user to trade."""

    @property
    def account(self) -> Account: ...

    @property
    def tariff(self) -> Tariff: ...

    def execute(self, orders: Sequence[Order]) -> None: ...


@dataclass
class State:
    """All that the tracker remembers from one bar to the next.

    `achieved` is how near lots and the smallest trade let the weights come to the targets.
    """

    targets: dict[str, float] = field(default_factory=dict)
    rebalanced_on: date | None = None
    reviewed_on: date | None = None
    work: Work | None = None
    achieved: dict[str, float] = field(default_factory=dict)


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

    def step(self, history: History, *, gone: Mapping[str, str] | None = None, rebalance: str = "") -> None:
        """Act at the close of `history`'s last bar.

        Args:
            gone: asset → what became of it, such as "was taken over". It leaves the targets as a delisted
                one does, but is not paid out.
            rebalance: a reason to choose afresh today, whatever the rule says.
        """
        lost = self._settle_delistings(history, gone or {})
        if lost and not rebalance:
            self._make_good(history, lost)
        if self.policy.lag:
            self._trade(history)
        self._review(history, rebalance)
        if not self.policy.lag:
            self._trade(history)

    # When

    def _review(self, history: History, asked: str) -> None:
        policy, state = self.policy, self.state
        if asked or state.rebalanced_on is None:
            full = len(history) > policy.window_bars(history.bars_per_year)
            if full and (asked or history.today >= policy.first_day):
                policy.check_names(history)
                self._choose(history, asked or "first formation")
                state.rebalanced_on = state.reviewed_on = history.today
            return
        if state.work and history.bars_since(state.work.decided_on) < policy.lag:
            return
        if self._must_wait(history):
            return
        if reason := self._reason_due(history, state.rebalanced_on):
            if getattr(policy.rule, "restore", False):
                self._keep_survivors(history, reason, Work(reason, history.today))
            else:
                self._choose(history, reason)
            state.rebalanced_on = history.today
        state.reviewed_on = history.today

    def _must_wait(self, history: History) -> bool:
        """An asset with no quote is not eligible, so deciding today would force its sale."""
        mandate, reviewed_on = self.policy.mandate, self.state.reviewed_on or history.today
        patient = history.bars_since(reviewed_on) <= self.policy.delisting_bars(history.bars_per_year)
        kept = self.desk.account.shares if patient and minds_turnover(mandate) else ()
        return any(self._in_gap(history, asset) for asset in (*mandate.must_hold, *kept))

    def _reason_due(self, history: History, rebalanced_on: date) -> str | None:
        """Ask the rule at every bar since the last review, so that a missed day skips nothing."""
        state = self.state
        account = self.desk.account
        # What rounding has left off target is no drift: trading again would not mend it.
        targets = {asset: state.achieved.get(asset, weight) for asset, weight in state.targets.items()}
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
        """Ask the optimiser. As many of `keep` stay as the mandate allows, the heaviest first."""
        mandate, holdings = self.policy.mandate, self.desk.account.weights(history)
        required = mandate.must_hold
        if self.state.rebalanced_on is not None and (required or keep):
            eligible = set(history.window(self.policy.fit_bars(history)).assets)
            for asset in sorted(set(required) - eligible):
                self._warn("Must be held, but was left out once no longer eligible", asset)
            sizes = {**self.state.targets, **holdings}
            wanted = (eligible & {*required, *keep}).difference(mandate.exclude)
            ranked = sorted(wanted, key=lambda a: (a not in mandate.must_hold, -sizes.get(a, 0.0), a))
            required = tuple(sorted(ranked[: mandate.k]))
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
        if mandate.max_turnover is not None and work.is_full_rebalance:
            weights = self.desk.account.weights(history)
            if (
                sum(max(weights.get(a, 0.0) - target, 0.0) for a, target in kept.items())
                > mandate.max_turnover
            ):
                self._warn("Restoring the weights sold more than --max-turnover", str(history.today))
        self._adopt(Decision(history.today, reason, kept), work)

    def _adopt(self, decision: Decision, work: Work) -> None:
        if self.decisions and self.decisions[-1].date == decision.date:
            self.decisions.pop()
        self.decisions.append(decision)
        self.state.targets, self.state.work, self.state.achieved = dict(decision.weights), work, {}

    def _settle_delistings(self, history: History, gone: Mapping[str, str]) -> str:
        """Pay out what has gone unquoted for too long, and say in words which targets were lost."""
        policy, state, shares = self.policy, self.state, self.desk.account.shares
        words = [f"{name} {fate}" for name, fate in gone.items() if state.targets.pop(name, None) is not None]
        patience = policy.delisting_bars(history.bars_per_year)
        ended = sorted(name for name in {*shares, *state.targets} if history.bars_unquoted(name) >= patience)
        if lost := [asset for asset in ended if state.targets.pop(asset, None) is not None]:
            words.append(f"{listing(lost)} delisted")
        payouts = []
        for asset in ended:
            outcome = "never bought"
            if asset in shares:
                last = history.last_price(asset)
                payouts.append(
                    Order(asset, -shares[asset], last * (1 - policy.haircut), 0.0, last, "delisting")
                )
                outcome = f"paid out at {payouts[-1].price:.6g}"
            heading = f"Counted as delisted after {patience} bars with no quote"
            self._warn(heading, f"{asset} on {history.today} ({outcome})")
        if payouts:
            self.desk.execute(payouts)
        return ", and ".join(words)

    def _make_good(self, history: History, reason: str) -> None:
        """Put the weight of lost targets to work, as --on-delisting says."""
        state = self.state
        if self.policy.on_delisting == "replace":
            self._choose(history, reason, keep=state.targets)
        elif self.policy.on_delisting == "reinvest":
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
        if departed and work.is_full_rebalance:
            self._choose(history, f"{listing(departed)} left the index before the trade", keep=targets)
            if self.policy.lag:
                return
            work, targets = self.state.work or work, self.state.targets

        orders, rest = orders_for(work, targets, self.desk.account, self.desk.tariff, history, self.policy)
        self.desk.execute(orders)
        self.last_work, self.state.work = work, rest
        if rest:
            cases = (f"{asset} (decided {work.decided_on})" for asset in rest.awaited)
            self._warn("Trades that had to wait for a quote", *cases)
        elif (self.policy.lot or self.policy.min_trade) and targets and not self.state.achieved:
            self._note_rounding(history)

    def _note_rounding(self, history: History) -> None:
        weights, targets = self.desk.account.weights(history), self.state.targets
        self.state.achieved = {asset: weights.get(asset, 0.0) for asset in targets}
        if missed := [asset for asset in targets if asset not in weights]:
            self._warn("Not bought, because the cash, --lot-size or --min-trade allows no share", *missed)
        if far := [asset for asset in targets if abs(weights.get(asset, 0.0) - targets[asset]) > _FAR_OFF]:
            self._warn(f"Left over {_FAR_OFF:.0%} off target by whole shares, lots or --min-trade", *far)

    def _in_gap(self, history: History, asset: str) -> bool:
        return 0 < history.bars_unquoted(asset) < self.policy.delisting_bars(history.bars_per_year)

    def _warn(self, heading: str, *cases: str) -> None:
        self._cases.setdefault(heading, {}).update(dict.fromkeys(cases))
