"""What a run cost in fees and tax, and what the data gave it for nothing, in plain sentences."""

from collections.abc import Sequence
from typing import Any

from indextrack.reports.formats import number, percent, points
from indextrack.strategies.result import Result

# A smaller gain of all the stocks needs no explaining.
_NOTABLE_GAIN = 0.01


def annual_costs(result: Result) -> float:
    """Fees and slippage as a share of the portfolio, a year."""
    costs = (result.trades["fee"] + result.trades["slippage"]).groupby(result.trades["date"]).sum()
    value = result.values["portfolio"].reindex(costs.index)
    return float((costs / (value + costs)).sum()) / result.years if result.years else float("nan")


def price_of_rebalancing(run: Result, held: Result) -> list[str]:
    """Only fees and the timing of tax count. The gap between two returns is mostly the luck of the stocks."""
    if run.tax is None or held.tax is None or not (run.tax.paid or held.tax.paid or held.tax.liquidation_tax):
        return []
    fees = annual_costs(run) - annual_costs(held)
    if_sold = fees + run.tax.annual_cost_of_paying_early - held.tax.annual_cost_of_paying_early
    if_kept = fees + run.tax.annual_paid - held.tax.annual_paid
    change = run.tracking_error - held.tracking_error
    bought = f"{points(abs(change), signed=False)} points {'less' if change < 0 else 'more'} tracking error"
    deferred = ", but holding only puts its tax off" if held.tax.liquidation_tax > 0 else ""
    return [
        f"That rule {_paid(run.tax.annual_paid)} of the portfolio a year in tax, and holding "
        f"{_paid(held.tax.annual_paid)}{deferred}. For {bought}, fees and tax together {_cost(if_sold)} a "
        f"year if all is sold at the end, and {_cost(if_kept)} if it never is. Tax grows with gains, so a "
        "period of lower returns would make these smaller.",
        f"After tax it returned {percent(run.tax.annual_return_after_tax)} a year against holding's "
        f"{percent(held.tax.annual_return_after_tax)}, and after selling everything "
        f"{percent(run.tax.annual_return_after_liquidation)} against "
        f"{percent(held.tax.annual_return_after_liquidation)}. Those gaps are partly the luck of the stocks, "
        "which is no cost of rebalancing.",
    ]


def harvesting(runs: Sequence[Result]) -> list[str]:
    """Harvesting trades too, so a run that "holds" may not have stood still."""
    harvested = [run for run in runs if run.settings.get("harvest")]
    lines = [_harvest(run, run.tax) for run in harvested if run.tax]
    if any(run.settings.get("rebalance") == "never" for run in harvested):
        lines.insert(0, "Losses were harvested, so holding means here no trades but those.")
    return [" ".join(lines)] if lines else []


def _harvest(run: Result, tax: Any) -> str:
    if tax.tracking_error_without_harvest is None:
        return f'"{run.label}" took {number(tax.losses_taken, 0)} in losses.'
    return (
        f'"{run.label}" took {number(tax.losses_taken, 0)} in losses, paid {number(tax.paid, 0)} in tax and '
        f"had a tracking error of {percent(run.tracking_error)}, against "
        f"{number(tax.losses_taken_without_harvest, 0)}, {number(tax.paid_without_harvest, 0)} and "
        f"{percent(tax.tracking_error_without_harvest)} without harvesting."
    )


def own_tax(run: Result) -> list[str]:
    if (tax := run.tax) is None:
        return []
    return [
        f'"{run.label}" {_paid(tax.annual_paid)} of the portfolio a year in tax. It returned '
        f"{percent(tax.annual_return_after_tax)} a year after that, and "
        f"{percent(tax.annual_return_after_liquidation)} after selling everything."
    ]


def universe(runs: Sequence[Result]) -> list[str]:
    if (gain := runs[0].universe_gain) is None:
        return []
    low, high = (percent(pick(run.tracking_difference for run in runs), signed=True) for pick in (min, max))
    index = runs[0].index_name
    way = f"gained {percent(gain)} a year on" if gain >= 0 else f"lost {percent(-gain)} a year against"
    text = (
        f"The whole universe of stocks, in equal amounts, {way} {index}, beside a tracking difference of "
        f"{low if low == high else f'{low} to {high}'} here."
    )
    if abs(gain) > _NOTABLE_GAIN:
        text += (
            f" So a {'lead' if gain > 0 else 'lag'} of that size is no sign of how stocks were chosen: "
            "it can come from dividends on one side only, from survivorship or from the index's weights."
        )
    return [text]


def _cost(share: float) -> str:
    return f"{'cost' if share >= 0 else 'saved'} {percent(abs(share))}"


def _paid(share: float) -> str:
    return f"{'paid' if share >= 0 else 'got back'} {percent(abs(share))}"
