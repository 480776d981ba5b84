"""Our objectives and five metrics beside those that the paper publishes."""

from dataclasses import replace
from pathlib import Path

import indextrack as it
from benchmarks import published
from benchmarks.tables import table
from benchmarks.walk_forward import PAPER_WINDOW, market
from indextrack.optimizers.models.definitions import Model
from indextrack.studies.optimize import Optimized

_METRICS = {"correlation": ".4f", "mad": ".5f", "rmse": ".5f", "std": ".5f", "beta": ".4f"}
_COLUMNS = [
    "Objective",
    *(f"{name} {part}" for part in ("in", "out") for name in ("ρ", "MAD", "RMSE", "STD", "Beta")),
    "MAD held",
]
_FORMULATIONS: dict[str, Model] = {
    "Model 4, Γ = 0": it.RobustModel(0),
    "Model 3": it.MadModel(),
    "Model 1": it.SimilarityModel(),
    "Model 1 (J)": it.SimilarityModel(weighting="own"),
    "Model 4, Γ = 50%": it.RobustModel("50%"),
    "Model 2, Γ = 50%": it.RobustSimilarityModel("50%"),
    "`hold`": it.HoldModel(),
}
# In the data, but not in the Dow in January 2024.
_NOT_MEMBERS = ["AMZN", "GE", "NVDA", "PFE", "RTX", "SHW", "XOM"]


def run(data: Path, quick: bool) -> str:
    return f"{_or_library(data, quick)}\n\n{_dow(data)}"


def _or_library(data: Path, quick: bool) -> str:
    rows, margins, gains = [], [], []
    for name in list(published.GALB)[: 1 if quick else None]:
        prices = market(data, name)
        for gamma, figures in published.GALB[name].items():
            formed, theirs = _form(prices, it.RobustModel(gamma)), figures.split()
            ours = _cells(formed)
            rows += [[name, gamma, "ours", *ours], ["", "", "paper", *theirs, "–"]]
            margins.append(float(theirs[0]) - float(ours[0]))
            gains.append(float(theirs[7]) - float(ours[7]))
    return "\n\n".join(
        [
            "## Model 4 on the OR-Library sets",
            f"K = 10, weights of 1% to 90%, the first {PAPER_WINDOW} weekly returns in sample and the rest "
            "out. Ours is one run of `Galb` at its defaults; the paper's is its GALB's best of five. Out "
            "of sample means fixed weights, as in the paper, which is free weekly rebalancing; *MAD held* "
            "leaves the shares alone. The paper does not give its deviations, so objectives compare "
            "closely only at Γ = 0.",
            table(["Market", "Γ", "", *_COLUMNS], rows, labels=3),
            f"Against the paper's, our objective is {_tally(margins)} cases, and our out-of-sample MAD is "
            f"{_tally(gains)}.",
        ]
    )


def _dow(data: Path) -> str:
    dow = it.load(
        data / "markets" / "dow_yahoo_per_ticker",
        index="^DJI",
        price_column="Close",
        caps=data / "membership" / "sp500_caps_sectors" / "market_caps_df_2020.csv",
        start="2018-07-01",
        end="2024-01-31",
        frequency="weekly",
    )
    dow = replace(dow, prices=dow.prices.drop(columns=_NOT_MEMBERS))
    rows, warnings = [], set()
    for name, model in _FORMULATIONS.items():
        formed = _form(replace(dow, caps=None) if model == it.HoldModel() else dow, model)
        warnings.update(formed.portfolio.warnings)
        rows.append([name, "ours", *_cells(formed)])
        if name in published.DOW:
            rows.append(["", "paper", *published.DOW[name].split(), "–"])
    assets = len(dow.history.up_to(PAPER_WINDOW).window(PAPER_WINDOW).assets)
    method = (
        f"Weekly closes without dividends, July 2018 to January 2024, of the {assets} members of January "
        f"2024 that have a full history; {PAPER_WINDOW} returns in sample. The paper gives neither its "
        "split, its weekday nor its caps, so the data differ from its own. Models 1 and 2 use caps of "
        "2020, which suit a price-weighted index badly; `hold` uses none. Each objective is in its model's "
        "own units."
    )
    return "\n\n".join(
        [
            "## The formulations on the Dow",
            " ".join([method, *sorted(warnings)]),
            table(["Formulation", "", *_COLUMNS], rows, labels=2),
        ]
    )


def _form(prices: it.Market, model: Model) -> Optimized:
    return it.optimize(prices, it.Galb(model), it.Mandate(), window=PAPER_WINDOW, as_of="first")


def _cells(formed: Optimized) -> list[str]:
    assert formed.buy_and_hold is not None
    parts = formed.in_sample, formed.fixed_weights
    figures = [format(getattr(part, name), digits) for part in parts for name, digits in _METRICS.items()]
    return [f"{formed.portfolio.objective:.4f}", *figures, f"{formed.buy_and_hold.mad:.5f}"]


def _tally(margins: list[float]) -> str:
    lower, higher = sum(margin > 0 for margin in margins), sum(margin < 0 for margin in margins)
    return f"lower in {lower} and higher in {higher} of {len(margins)}"
