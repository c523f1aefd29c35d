"""The C&CG loop's interchangeable parts: the paper's master and subproblem, or the fast ones."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridguard.algorithm.attacks import list_attacks
from gridguard.algorithm.search import Search
from gridguard.core.clock import Clock, OutOfTime
from gridguard.core.errors import InputError, check_amount, check_choice
from gridguard.core.network import (
    Components,
    Network,
    Threat,
    Threats,
    build_network,
    largest_sum,
    remember,
    worst_known,
)
from gridguard.core.study import Study, snapshot
from gridguard.formulations.covering import solve_covering
from gridguard.formulations.master import solve_master
from gridguard.formulations.operator import Operator, confirm, redispatch
from gridguard.formulations.solvers import check_solver
from gridguard.formulations.subproblem import derived_big_m, solve_subproblem

Excluded = Sequence[Components]


class Bounds(NamedTuple):
    """What the loop knows of the optimum so far."""

    lower: float
    upper: float


class Reply(NamedTuple):
    """The subproblem's answer to one plan."""

    threat: Threat  # the worst one found
    bound: float  # no threat is worse: proved
    claim: float  # no threat is worse, if the big-M was large enough
    final: bool = True  # asking again would not tell more


Master = Callable[[float, float, Excluded, Clock], tuple[Components, float]]  # budget, floor, ...
Subproblem = Callable[[Components, Bounds, Excluded, Clock], Reply]  # plan, ...


@dataclass(frozen=True)
class Parts:
    """Nothing here depends on the defense budget, so solves that differ only in it share parts."""

    study: Study
    method: str
    network: Network
    normal: Operator  # solved with no attack and no deviation
    threats: Threats  # the subproblem adds to these, and the master reads them
    listed: bool  # whether every attack is listed, without which nothing can be excluded
    master: Master
    subproblem: Subproblem


def check_options(method: str, solver: str, big_m: float | None) -> tuple[str, str, float | None]:
    check_choice("method", method, ["fast", "paper"])
    if big_m is not None and method != "paper":
        raise InputError('big_m applies only to method="paper". Choose that, or leave big_m out.')
    return method, check_solver(solver), None if big_m is None else check_amount("big_m", big_m)


def prepare(
    study: Study,
    clock: Clock,
    method: str = "fast",
    solver: str = "SCIP",
    big_m: float | None = None,
) -> Parts:
    study = snapshot(study)
    method, solver, big_m = check_options(method, solver, big_m)
    network = build_network(study)
    # The threat that is always there gives the loop an answer, however soon time runs out.
    expected, started = (network.load.expected, network.wind.expected), time.monotonic()
    normal = redispatch(network, (), *expected, clock)
    threats: Threats = {(): Threat((), *expected, float(normal.shed.value.sum()))}
    clock.deadline -= time.monotonic() - started  # to leave time for confirming the answer
    attacks = list_attacks(network) if method == "fast" else None
    if attacks is not None:
        pair = _listing_parts(Search(network, attacks, threats), solver)
    else:
        pair = _milp_parts(network, threats, solver, big_m, shortcuts=method == "fast")
    return Parts(study, method, network, normal, threats, attacks is not None, *pair)


def ceiling(network: Network, plan: Components) -> float:
    """A bound that needs no solver: with no flows at all, each bus still serves itself."""
    safe = (network.mask(plan) | np.isinf(network.attack_cost))[network.n_lines :]
    supply = network.generator_at @ np.where(safe, network.capacity, 0) + network.injection
    supply += network.wind_at @ (network.wind.expected - network.wind.down)
    short = np.maximum(network.load.expected - supply, 0)
    higher = np.maximum(network.load.expected + network.load.up - supply, 0)
    return float(short.sum() + largest_sum(higher - short, network.load.budget))


def _listing_parts(search: Search, solver: str) -> tuple[Master, Subproblem]:
    network, threats = search.network, search.threats

    def master(
        budget: float, floor: float, excluded: Excluded, clock: Clock
    ) -> tuple[Components, float]:
        clock.tick("choosing a plan")
        return solve_covering(network, threats, budget, floor, excluded, solver, clock)

    def subproblem(plan: Components, bounds: Bounds, excluded: Excluded, clock: Clock) -> Reply:
        known = worst_known(threats, plan, excluded)
        threat, bound = search.worst(plan, excluded, known, bounds.upper + network.gap, clock)
        return Reply(threat, bound, bound, final=bound <= threat.loss + network.gap)

    return master, subproblem


def _milp_parts(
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
                rest = confirm(
                    network,
                    tuple(c for c in old.attack if c not in plan),
                    old.load,
                    old.wind,
                    clock,
                )
                known = max(known, rest, key=lambda threat: threat.loss)
        if shortcuts:
            reply = _with_shortcuts(network, plan, known, bounds.lower, solver, clock)
        else:
            clock.detail = "subproblem"
            B = derived_big_m(network) if big_m is None else big_m
            reply = _milp(network, plan, known, B, derived_big_m(network), solver, clock)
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
