"""How much work a search does, by the kind and size of its problem."""

from math import ceil

from indextrack.optimizers.search.evolution import Plan
from indextrack.optimizers.search.instance import Instance


def plan_for(
    instance: Instance, k: int, warm: bool, effort: float, population: bool, local_branching: bool
) -> Plan:
    assets = int(instance.rules.allowed.sum())
    return Plan(
        size=(12 if assets < 70 else 24) if population else 1,
        brood=12 if assets < 70 else 24,
        patience=4 if assets < 70 else 6,
        agreement=ceil(effort * (2 if warm else 3)),
        work_limit=effort * (0.3 if warm else 1) * 3e7 * max(assets, 100),
        local_branching=local_branching,
    )
