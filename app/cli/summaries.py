"""Results in a few readable lines."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from indextrack.cli.terminal import figure, money, percent, say, show_table
from indextrack.core.markets.frequency import frequency_name
from indextrack.core.markets.market import Market
from indextrack.core.text import listing
from indextrack.reports.files.summary import final_holdings
from indextrack.strategies.result import Comparison, Result

if TYPE_CHECKING:
    from indextrack.studies.optimize import Optimized
    from indextrack.studies.sweeps.run import Swept

_SWEEP_ROWS_SHOWN = 12

_HEADLINES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "tracking_error": ("Tracking error", percent),
    "tracking_difference": ("Difference a year", lambda value: percent(value, signed=True)),
    "worst_gap": ("Worst gap", lambda value: percent(value, signed=True)),
    "annual_turnover": ("Turnover a year", lambda value: figure(value, ".0%")),
    "costs": ("Costs", lambda value: figure(value, ",.0f")),
}


def show_optimized(formed: "Optimized", market: Market) -> None:
    portfolio = formed.portfolio
    proof = {
        "optimal": "proved optimal",
        "feasible": "not proved optimal",
        "time_limit": "time limit reached",
    }
    bound = f", bound {portfolio.bound:.6g}, gap {portfolio.gap:.3g}" if portfolio.gap is not None else ""
    say(
        f"{len(formed.weights)} assets to track {market.index_name}, formed on {formed.date} from "
        f"{formed.in_sample.bars} {frequency_name(market.bars_per_year)} returns",
        f"Objective {figure(portfolio.objective, '.6g')} ({proof[portfolio.status]}{bound}) "
        f"in {portfolio.seconds:.2f} s",
    )
    if portfolio.psi is not None:
        say(f"psi {portfolio.psi:.6g} ({'proved' if portfolio.psi_proved else 'from a search'})")
    ranked = sorted(formed.weights.items(), key=lambda pair: -pair[1])
    show_table(["Asset", "Weight"], [(asset, percent(weight)) for asset, weight in ranked])
    samples = {
        "In sample": formed.in_sample,
        "After: bought and held": formed.buy_and_hold,
        "After: fixed weights": formed.fixed_weights,
    }
    rows = [
        [name, percent(m.tracking_error), *(figure(x, ".5f") for x in (m.mad, m.rmse, m.std))]
        + [figure(x, ".4f") for x in (m.correlation, m.beta)]
        for name, m in samples.items()
        if m is not None
    ]
    show_table(["", "Tracking error", "MAD", "RMSE", "STD", "Correl.", "Beta"], rows)


def show_result(result: Result) -> None:
    say(_period(result))
    rows = [(title, form(getattr(result, name))) for name, (title, form) in _HEADLINES.items()]
    rows += [
        ("Trades", str(result.trade_count)),
        ("Return", percent(result.total_return, signed=True)),
        ("Index return", percent(result.index_return, signed=True)),
        ("Final value", money(result.final_value)),
    ]
    show_table(["", ""], rows)
    say(
        "",
        "Held at the end: " + listing((f"{a} {w:.1%}" for a, w in final_holdings(result).items()), most=10),
    )


def show_comparison(comparison: Comparison) -> None:
    from indextrack.reports.comparison_folder import verdict

    say(_period(comparison.results[0]))
    rows = [
        [
            result.label,
            *(form(getattr(result, name)) for name, (_, form) in _HEADLINES.items()),
            str(result.trade_count),
        ]
        for result in comparison.results
    ]
    show_table(["Policy", *(title for title, _ in _HEADLINES.values()), "Trades"], rows)
    say("", *(textwrap.fill(sentence, 100) for sentence in verdict(comparison)))


def show_sweep(swept: "Swept") -> None:
    done = swept.table[swept.table["status"] == "ok"]
    cells = len(swept.table)
    say(f"{cells} cells: {cells - len(done)} failed, {swept.reused} kept from an earlier run")
    rows = [
        [
            *(str(cell[axis]) for axis in swept.axes),
            *(form(cell[name]) for name, (_, form) in _HEADLINES.items()),
        ]
        for cell in done.sort_values("tracking_error").head(_SWEEP_ROWS_SHOWN).to_dict("records")
    ]
    show_table([*swept.axes, *(title for title, _ in _HEADLINES.values())], rows, len(swept.axes))
    if len(done) > len(rows):
        say(f"These are the {len(rows)} that tracked best; sweep.csv has them all.")


def failures(failed: pd.DataFrame, axes: Sequence[str]) -> Iterator[str]:
    for error, cells in failed.groupby("error", sort=False):
        places = (" ".join(f"{axis}={cell[axis]}" for axis in axes) for cell in cells.to_dict("records"))
        yield f"{len(cells)} cell(s) failed ({listing(places, 3)}): {error}"


def _period(result: Result) -> str:
    first, last = result.values.index[[0, -1]]
    return (
        f"{result.source}: tracking {result.index_name} from {first:%Y-%m-%d} to {last:%Y-%m-%d}, "
        f"{frequency_name(result.bars_per_year)}"
    )
