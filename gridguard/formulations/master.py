"""The master problem, (31)-(41): the defender against every threat found so far."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from gridguard.core.clock import Clock, OutOfTime
from gridguard.core.network import Components, Network, Threat
from gridguard.formulations.choice import choose
from gridguard.formulations.operator import operator


def solve_master(
    network: Network, threats: Sequence[Threat], budget: float, solver: str, clock: Clock
) -> tuple[Components, float]:
    """The best plan against these threats, and its loss: a lower bound for the whole problem."""
    L = network.n_lines
    defended = cp.Variable(network.n_components, boolean=True)  # w
    xi = cp.Variable(nonneg=True)

    largest = np.minimum(np.r_[network.rating, network.capacity], network.peak_load)
    if (
        network.reactance < 0
    ).any():  # flows may then go round loops, and only the ratings limit them
        largest[:L] = network.rating
    # No two angles differ by more than the drops along a path, which has fewer lines than buses.
    M = np.sort(abs(network.reactance) * largest[:L])[::-1][: network.n_buses - 1].sum()

    constraints = []
    for threat in threats:
        copy = operator(network, threat.attack, threat.load, threat.wind)  # (34)-(41)
        constraints += [*copy.constraints, xi >= cp.sum(copy.shed)]  # (32)
        if hit := list(threat.attack):
            carried = cp.hstack([copy.flow, copy.output])[hit]
            limit = cp.multiply(largest[hit], defended[hit])
            constraints += [carried <= limit, carried >= -limit]  # (36), (37)
        if lines := [c for c in hit if c < L]:
            free = M * (1 - defended[lines])
            constraints += [copy.ohm[lines] <= free, copy.ohm[lines] >= -free]  # (36)

    threatened = network.mask(tuple(c for threat in threats for c in threat.attack))
    cost = np.where(threatened, network.defense_cost, np.inf)
    plan, outcome = choose(cp.Minimize(xi), constraints, defended, cost, budget, (), solver, clock)
    if plan is None or not outcome.finished:
        raise OutOfTime
    return plan, outcome.bound  # (31)
