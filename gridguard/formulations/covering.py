"""The fast master: a threat's loss is a known number, so the defender only has to block threats.

A threat is blocked when one of its components is defended.
"""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridguard.core.clock import Clock, OutOfTime
from gridguard.core.errors import SolverError
from gridguard.core.network import Components, Network, Threat, Threats, affordable
from gridguard.formulations.choice import choose


def solve_covering(
    network: Network,
    threats: Threats,
    budget: float,
    floor: float,
    excluded: Sequence[Components],
    solver: str,
    clock: Clock,
) -> tuple[Components, float]:
    """The best plan against these threats, and its loss, which is known to be at least `floor`.

    Ties go to the plan with the fewest components, and then to those early in the grid's tables,
    whatever the order in which the threats were found.
    """
    defensible = affordable(network.defense_cost, budget)
    floor = max(
        [floor, *(t.loss for t in threats.values() if not defensible[list(t.attack)].any())]
    )
    above = [threat for threat in threats.values() if threat.loss > floor + network.tolerance]
    if not above:
        return (), floor
    used, blocks = _blocks(above)
    loss = np.array([threat.loss for threat in above])
    defended = cp.Variable(len(used), boolean=True)
    barred = [tuple(used.searchsorted(plan)) for plan in excluded if np.isin(plan, used).all()]
    rules = (defended, network.defense_cost[used], budget, barred, solver, clock)

    excess = cp.Variable(nonneg=True)
    first = _least(excess, excess >= cp.multiply(loss - floor, 1 - blocks @ defended), *rules)
    level = loss[blocks[:, first].sum(axis=1) == 0].max(initial=floor)

    # Square roots rarely add up to equal sums, so one plan is the lightest.
    weight = np.sqrt(used + 2) + 10 * np.sqrt(network.n_components + 1)
    holds = blocks @ defended >= (loss > level + network.tolerance)
    return tuple(used[_least(weight @ defended, holds, *rules)].tolist()), float(level)


def cheapest_cover(
    network: Network, threats: Threats, level: float, solver: str, clock: Clock
) -> Components:
    """The cheapest plan that blocks every threat above `level`. There must be one."""
    above = [threat for threat in threats.values() if threat.loss > level + network.tolerance]
    if not above:
        return ()
    used, blocks = _blocks(above)
    defended = cp.Variable(len(used), boolean=True)
    cost = network.defense_cost[used]
    finite = np.where(np.isfinite(cost), cost, 0)
    rules = (defended, cost, finite.sum(), (), solver, clock)
    return tuple(used[_least(finite @ defended, blocks @ defended >= 1, *rules)].tolist())


def _blocks(threats: list[Threat]) -> tuple[np.ndarray, sparse.csr_array]:
    """The components in any threat, and a matrix of which of them block which threat."""
    rows = [row for row, threat in enumerate(threats) for _ in threat.attack]
    used, columns = np.unique([c for t in threats for c in t.attack], return_inverse=True)
    return used, sparse.csr_array((np.ones(len(rows)), (rows, columns)))


def _least(objective: cp.Expression, constraint: cp.Constraint, *rules: Any) -> list[int]:
    choice, outcome = choose(cp.Minimize(objective), [constraint], *rules)
    if not outcome.finished:
        raise OutOfTime
    if choice is None:
        raise SolverError("The solver found no plan, though there is one. Try the other solver.")
    return list(choice)
