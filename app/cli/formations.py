"""A formed portfolio in a few readable lines."""

from indextrack.cli.terminal import figure, percent, say, show_table
from indextrack.core.markets.frequency import frequency_name
from indextrack.feeds.market import Market
from indextrack.studies.optimize import Optimized


def show_optimized(formed: Optimized, market: Market) -> None:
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
