"""The rolling study as a distribution over start dates, by time held."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

STUDY_COLUMNS = ["label", "start", "years_held", "tracking_error", "recent_tracking_error", "gap"]

_QUANTILES = {"min": 0.0, "lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75, "max": 1.0}


@dataclass(frozen=True)
class Age:
    """One run at one age. Each figure maps `min`, `lower_quartile`, `median` and so on to its value."""

    label: str
    years_held: float
    starts: int
    tracking_error: dict[str, float]
    recent_tracking_error: dict[str, float]
    gap: dict[str, float]


def by_age(study: pd.DataFrame | None, labels: Sequence[str]) -> list[Age]:
    """In the order of `labels`, youngest first."""
    if study is None:
        return []
    return [
        Age(label, float(years), len(rows), *(_spread(rows[name]) for name in STUDY_COLUMNS[3:]))
        for label in labels
        for years, rows in study[study["label"] == label].groupby("years_held")
    ]


def horizon(study: pd.DataFrame) -> float:
    """The greatest age that at least half of the start dates reach."""
    starts = study.groupby("years_held")["start"].nunique()
    return float(starts[starts >= starts.max() / 2].index.max())


def errors_at(study: pd.DataFrame, years_held: float, labels: Sequence[str]) -> pd.DataFrame:
    """Start dates × `labels`: the tracking error up to that age, for the starts that all of them have."""
    rows = study[study["years_held"] == years_held]
    table = rows.pivot_table(index="start", columns="label", values="tracking_error")
    return table.reindex(columns=list(labels)).dropna()


def _spread(values: pd.Series) -> dict[str, float]:
    return dict(zip(_QUANTILES, values.quantile(list(_QUANTILES.values())), strict=True))
