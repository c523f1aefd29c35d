"""The fast master: a threat's loss is a known number, so the defender only has to block threats."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridguard.core.clock import Clock, OutOfTime
from gridguard.core.errors import SolverError
from gridguard.core.network import Components, Network, Threat, affordable
from gridguard.formulations.choice import choose


def solve_covering(
    network: Network,
    threats: Sequence[Threat],
    budget: float,
    floor: float,
    excluded: Sequence[Components],
    solver: str,
    clock: Clock,
) -> tuple[Components, float]:
    """The best plan against these threats, and its loss, which is known to be at least `floor`.

    A threat is blocked when one of its components is defended. Ties go to the plan with the fewest
    components, and then to those early in the grid's tables, whatever the order of the threats.
    """
    defensible = affordable(network.defense_cost, budget)
    floor = max([floor, *(t.loss for t in threats if not defensible[list(t.attack)].any())])
    threats = [threat for threat in threats if threat.loss > floor + network.tolerance]
    if not threats:
        return (), floor
    rows = [row for row, threat in enumerate(threats) for _ in threat.attack]
    used, columns = np.unique([c for t in threats for c in t.attack], return_inverse=True)
    blocks = sparse.csr_array((np.ones(len(rows)), (rows, columns)))
    loss = np.array([threat.loss for threat in threats])
    defended = cp.Variable(len(used), boolean=True)
    barred = [tuple(used.searchsorted(plan)) for plan in excluded if np.isin(plan, used).all()]

    def best(objective: cp.Expression, constraints: list[cp.Constraint]) -> Components:
        cost = network.defense_cost[used]
        choice, outcome = choose(
            cp.Minimize(objective), constraints, defended, cost, budget, barred, solver, clock
        )
        if not outcome.finished:
            raise OutOfTime
        if choice is None:
            raise SolverError(f"{solver} found no plan, though there is one. Try the other solver.")
        return choice

    excess = cp.Variable(nonneg=True)
    first = best(excess, [excess >= cp.multiply(loss - floor, 1 - blocks @ defended)])
    level = loss[blocks[:, list(first)].sum(axis=1) == 0].max(initial=floor)

    # Square roots rarely add up to equal sums, so one plan is the lightest.
    weight = np.sqrt(used + 2) + 10 * np.sqrt(network.n_components + 1)
    lightest = best(weight @ defended, [blocks @ defended >= (loss > level + network.tolerance)])
    return tuple(used[list(lightest)].tolist()), float(level)
