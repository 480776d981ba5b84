"""What the forecast adds to `optimize`, and how long a choice of size takes on 500 stocks."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import indextrack as it
from benchmarks.tables import table
from benchmarks.tracking.forecast import DOW, MODELS, NEW
from benchmarks.walk_forward import market
from indextrack.optimizers.forecast.tracking import forecast_tracking
from indextrack.studies.frontier import frontier

MOST_TIMES, MOST_SECONDS = 2, 60
TARGETS = ("3%", "1.5%", "0.75%", "0.1%")


def run(data: Path, quick: bool) -> str:
    markets = {name: market(data, name) for name in (("DAX",) if quick else (DOW, "Nikkei", NEW))}
    added, misses = [], []
    for name, prices in markets.items():
        window = prices.history.window(2 * prices.history.bars_per_year)
        for label, model in MODELS.items():
            optimize = partial(it.optimize, prices, it.Galb(model))
            weights = optimize().weights  # This also loads the search.
            whole = min(_seconds(optimize) for _ in range(3))
            forecast = min(_seconds(partial(forecast_tracking, window, weights)) for _ in range(3))
            times = whole / (whole - forecast)
            added.append([name, f"`{label}`", f"{whole:.3f}", f"{forecast:.3f}", f"{times:.2f}"])
            misses += [f"`{label}` on {name} takes {times:.2f} times as long"] * (times > MOST_TIMES)
    (name, prices), choices = markets.popitem(), []
    for label, model in MODELS.items():
        seconds = [_seconds(partial(frontier, prices, it.Galb(model)))]
        for target in TARGETS:
            seconds.append(_seconds(partial(it.optimize, prices, it.Galb(model), max_tracking_error=target)))
        choices.append([f"`{label}`", *(f"{one:.1f}" for one in seconds)])
        misses += [f"`{label}` takes {max(seconds):.0f} s to choose a size"] * (max(seconds) > MOST_SECONDS)
    return "\n\n".join(
        [
            "Seconds for `it.optimize` at K = 10 with the data loaded, the forecast's part of them, and the "
            f"ratio to the time without it. Each is the best of three. The aim is at most {MOST_TIMES}.",
            table(["Market", "Model", "`optimize`", "The forecast", "Ratio"], added, labels=2),
            f"Seconds on the {name} for `frontier`, and for `--max-tracking-error` at each target, whether "
            f"it is met or out of reach. The aim is under {MOST_SECONDS}.",
            table(["Model", "`frontier`", *TARGETS], choices),
            f"Misses: {'; '.join(misses) or 'none'}.",
        ]
    )


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    with suppress(it.MandateError):
        work()
    return time.perf_counter() - started
