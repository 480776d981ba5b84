"""The page of one portfolio, from the document of `portfolio.json`."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from indextrack.reports.charts.geometry import Style, value_axis
from indextrack.reports.pages.rendering import render


def render_portfolio(document: Mapping[str, Any]) -> str:
    holdings = sorted(document["purchase"]["holdings"], key=lambda holding: -holding["weight"])
    anatomy = document["against_index"] or {"groups": [], "risks": [], "left_out": []}
    group_weights = [[group["weight"], group["index_weight"]] for group in anatomy["groups"]]
    return render(
        "portfolio",
        warnings=document["warnings"],
        result=document,
        formed_on=date.fromisoformat(document["date"]),
        holdings=holdings,
        share_digits=0 if all(holding["shares"].is_integer() for holding in holdings) else 4,
        anatomy=anatomy,
        group_axis=value_axis([0, group_weights], most=4),
        risk_axis=value_axis([0, [source["share"] for source in anatomy["risks"]]], most=3),
        colour=Style("").colour,
    )
