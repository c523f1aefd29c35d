"""From where the C&CG loop stopped to a confirmed, labelled Result."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridguard.algorithm.parts import Parts
from gridguard.core.clock import Clock
from gridguard.core.network import Components, Network, Threat
from gridguard.core.result import Result, scenario_of
from gridguard.formulations.operator import confirm, labelled, redispatch

HISTORY = ["iteration", "lower_bound", "upper_bound", "load_loss", "defended", "attacked"]


class Step(NamedTuple):
    lower: float
    upper: float
    plan: Components
    threat: Threat


def report(
    parts: Parts, budget: float, status: str, last: Step, steps: list[Step], clock: Clock
) -> Result:
    grid, network, threat = parts.study.grid, parts.network, last.threat
    if not parts.listed:
        threat = _without_padding(network, threat, clock)
    expected = np.r_[network.load.expected, network.wind.expected]
    confirmed = parts.normal
    if threat.attack or (np.r_[threat.load, threat.wind] != expected).any():
        confirmed = redispatch(network, threat.attack, threat.load, threat.wind, clock)
    dispatch = labelled(grid, threat.attack, confirmed)
    loss = dispatch.load_loss
    if status == "optimal" and abs(loss - threat.loss) > network.gap:
        status = "unproved"  # two LPs disagree, so the data are too badly scaled to trust

    components = grid.components

    def names(chosen: Components) -> tuple[str, ...]:
        return tuple(components[c] for c in chosen)

    history = [
        (i, lower, upper, found.loss, names(plan), names(found.attack))
        for i, (lower, upper, plan, found) in enumerate(steps, start=1)
    ]
    return Result(
        study=parts.study.replace(defense_budget=budget),
        method=parts.method,
        status=status,
        defended=names(last.plan),
        lower_bound=loss if status == "optimal" else min(last.lower, loss),
        upper_bound=loss if status == "optimal" else max(last.upper, loss),
        scenario=scenario_of(grid, threat),
        dispatch=dispatch,
        history=pd.DataFrame(history, columns=HISTORY).round(6),
    )


def _without_padding(network: Network, threat: Threat, clock: Clock) -> Threat:
    """A MILP spends spare budget on components that add nothing to the loss."""
    loss = threat.loss
    for component in threat.attack:
        if clock.remaining > 0:
            rest = tuple(c for c in threat.attack if c != component)
            smaller = confirm(network, rest, threat.load, threat.wind, clock)
            threat = smaller if smaller.loss >= loss - 1e-7 else threat
    return threat
