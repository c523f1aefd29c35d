"""The paper's master and subproblem, as parts of the C&CG loop."""

import math

import numpy as np

from gridguard.algorithm.roles import Bounds, Excluded, Master, Reply, Subproblem, ceiling
from gridguard.core.clock import Clock, OutOfTime
from gridguard.core.network import Components, Network, Threat, Threats, remember, worst_known
from gridguard.formulations.covering import solve_covering
from gridguard.formulations.master import solve_master
from gridguard.formulations.operator import confirm
from gridguard.formulations.subproblem import derived_big_m, solve_subproblem


def milp_parts(
    network: Network, threats: Threats, solver: str, big_m: float | None, shortcuts: bool
) -> tuple[Master, Subproblem]:
    """The paper's pair. With `shortcuts` it serves the fast method when attacks are too many."""
    scenarios: list[Threat] = []  # unlike `threats`, this may hold one attack under two scenarios

    def master(budget: float, floor: float, _: Excluded, clock: Clock) -> tuple[Components, float]:
        clock.tick("master problem")
        if (network.reactance < 0).any() and np.isinf(network.rating).any():
            # Nothing then limits flows and angles, so (36) has no big-M.
            return solve_covering(network, threats, budget, floor, (), solver, clock)
        return solve_master(network, scenarios, budget, solver, clock) if scenarios else ((), 0.0)

    def subproblem(plan: Components, bounds: Bounds, _: Excluded, clock: Clock) -> Reply:
        # The master has valued what the plan leaves of each threat, so report no less than that.
        known = worst_known(threats, plan, ())
        for old in scenarios:
            if not set(old.attack).isdisjoint(plan):
                clock.tick()
                rest = tuple(c for c in old.attack if c not in plan)
                weakened = confirm(network, rest, old.load, old.wind, clock)
                known = max(known, weakened, key=lambda threat: threat.loss)
        if shortcuts:
            reply = _with_shortcuts(network, plan, known, bounds.lower, solver, clock)
        else:
            clock.detail = "subproblem"
            needed = derived_big_m(network)
            B = needed if big_m is None else big_m
            reply = _milp(network, plan, known, B, needed, solver, clock)
        if all(reply.threat is not old for old in scenarios):
            scenarios.append(reply.threat)
        remember(threats, reply.threat)
        return reply

    return master, subproblem


def _milp(
    network: Network,
    plan: Components,
    known: Threat,
    B: float,
    needed: float,
    solver: str,
    clock: Clock,
) -> Reply:
    """The paper's subproblem, which proves a bound only if B is as large as is `needed`."""
    try:
        threat, outcome = solve_subproblem(network, plan, B, solver, clock)
    except OutOfTime:
        return Reply(known, math.inf, math.inf, final=False)
    threat = threat if threat is not None and threat.loss >= known.loss else known
    claim = max(outcome.bound, threat.loss)
    bound = claim if needed <= B and (network.reactance >= 0).all() else math.inf
    return Reply(threat, bound, claim if outcome.finished else bound, outcome.finished)


def _with_shortcuts(
    network: Network, plan: Components, known: Threat, floor: float, solver: str, clock: Clock
) -> Reply:
    """Leave the slow proof until no quick attack beats the master's bound."""
    # With B = 0 the MILP ignores line limits. It is quick, and finds most of the large attacks.
    clock.detail = "looking for a strong attack"
    floor = max(floor, known.loss)
    known = _milp(network, plan, known, 0, math.inf, solver, clock).threat
    if (bound := ceiling(network, plan)) <= known.loss + network.tolerance:
        return Reply(known, bound, bound)
    if known.loss > floor + network.gap and clock.remaining > 0:
        return Reply(known, math.inf, math.inf, final=False)
    clock.detail = f"too many attacks to list, so proving {known.loss:.1f} MW by MILP"
    B = derived_big_m(network, known.loss)
    return _milp(network, plan, known, B, B, solver, clock)
