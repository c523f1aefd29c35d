"""The interchangeable parts of the C&CG loop: the paper's master and subproblem, or the fast ones."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridguard.algorithm.attacks import list_attacks
from gridguard.algorithm.search import Search
from gridguard.core.clock import Clock, OutOfTime
from gridguard.core.errors import InputError, check_amount, check_choice
from gridguard.core.network import Components, Network, Threat, Threats, build_network, largest_sum, remember, worst_known
from gridguard.core.study import Study, snapshot
from gridguard.formulations.covering import solve_covering
from gridguard.formulations.master import solve_master
from gridguard.formulations.operator import confirm
from gridguard.formulations.solvers import check_solver
from gridguard.formulations.subproblem import derived_big_m, solve_subproblem

Excluded = Sequence[Components]


class Reply(NamedTuple):
    """The subproblem's answer to one plan."""

    threat: Threat  # the worst one found
    bound: float  # no threat is worse: proved
    claim: float  # no threat is worse, if the big-M was large enough
    final: bool = True  # asking again would not tell more


Master = Callable[[float, float, Excluded, Clock], tuple[Components, float]]  # budget, floor, ...
Subproblem = Callable[[Components, float, Excluded, Clock], Reply]  # plan, floor, ...


@dataclass(frozen=True)
class Parts:
    """Nothing here depends on the defense budget, so solves that differ only in it share parts."""

    study: Study
    method: str
    network: Network
    threats: Threats  # the subproblem adds to these, and the master reads them
    master: Master
    subproblem: Subproblem


def check_options(method: str, solver: str, big_m: float | None) -> tuple[str, str, float | None]:
    check_choice("method", method, ["fast", "paper"])
    if big_m is not None and method != "paper":
        raise InputError('big_m applies only to method="paper". Choose that, or leave big_m out.')
    return method, check_solver(solver), None if big_m is None else check_amount("big_m", big_m)


def prepare(study: Study, method: str = "fast", solver: str = "SCIP", big_m: float | None = None) -> Parts:
    study = snapshot(study)
    method, solver, big_m = check_options(method, solver, big_m)
    network = build_network(study)
    # The threat that is always there gives the loop an answer, however soon time runs out.
    threats = {(): confirm(network, (), network.load.expected, network.wind.expected)}
    if method == "paper":
        return Parts(study, method, network, threats, *_paper(network, threats, solver, big_m))
    return Parts(study, method, network, threats, *_fast(network, threats, solver))


def ceiling(network: Network, plan: Components) -> float:
    """A bound that needs no solver: with no flows at all, each bus still serves itself."""
    safe = (network.mask(plan) | np.isinf(network.attack_cost))[network.n_lines :]
    supply = network.generator_at @ np.where(safe, network.capacity, 0) + network.injection
    supply += network.wind_at @ (network.wind.expected - network.wind.down)
    short = np.maximum(network.load.expected - supply, 0)
    higher = np.maximum(network.load.expected + network.load.up - supply, 0)
    return float(short.sum() + largest_sum(higher - short, network.load.budget))


def _milp(
    network: Network,
    plan: Components,
    excluded: Excluded,
    known: Threat,
    B: float,
    solver: str,
    clock: Clock,
) -> Reply:
    """The paper's subproblem, and what its answer proves."""
    try:
        threat, outcome = solve_subproblem(network, plan, excluded, B, solver, clock)
    except OutOfTime:
        return Reply(known, math.inf, math.inf, final=False)
    valid = B >= derived_big_m(network, known.loss) and (network.reactance >= 0).all()
    threat = threat if threat is not None and threat.loss >= known.loss else known
    claim = max(outcome.bound, threat.loss)
    if not outcome.finished:
        return Reply(threat, *[claim if valid else math.inf] * 2, final=False)
    return Reply(threat, claim if valid else math.inf, claim)


def _paper(
    network: Network, threats: Threats, solver: str, big_m: float | None
) -> tuple[Master, Subproblem]:
    scenarios: list[Threat] = []  # unlike `threats`, this may hold one attack under two scenarios

    def master(budget: float, floor: float, excluded: Excluded, clock: Clock) -> tuple[Components, float]:
        clock.tick("master problem")
        if (network.reactance < 0).any() and np.isinf(network.rating).any():
            # Nothing then limits flows and angles, so (36) has no big-M.
            return solve_covering(network, list(threats.values()), budget, floor, (), solver, clock)
        return solve_master(network, scenarios, budget, solver, clock) if scenarios else ((), 0.0)

    def subproblem(plan: Components, floor: float, excluded: Excluded, clock: Clock) -> Reply:
        clock.detail = "subproblem"
        # The master has valued what is left of each threat. A small big-M must not report less.
        rests = [(tuple(c for c in t.attack if c not in plan), t.load, t.wind) for t in scenarios]
        known = max([threats[()], *(confirm(network, *rest) for rest in rests)], key=lambda t: t.loss)
        B = derived_big_m(network) if big_m is None else big_m
        reply = _milp(network, plan, excluded, known, B, solver, clock)
        scenarios.append(reply.threat)
        remember(threats, reply.threat)
        return reply if B >= derived_big_m(network) else reply._replace(bound=math.inf)

    return master, subproblem


def _fast(network: Network, threats: Threats, solver: str) -> tuple[Master, Subproblem]:
    attacks = list_attacks(network, Clock())
    search = None if attacks is None else Search(network, attacks, threats)

    def master(budget: float, floor: float, excluded: Excluded, clock: Clock) -> tuple[Components, float]:
        clock.tick("choosing a plan")
        return solve_covering(network, list(threats.values()), budget, floor, excluded, solver, clock)

    def subproblem(plan: Components, floor: float, excluded: Excluded, clock: Clock) -> Reply:
        known = worst_known(threats, plan, excluded)
        if search is None or search.attacks.shape[1] > 4:
            # With B = 0 the MILP ignores line limits: quick, and good at finding large attacks.
            clock.detail = "looking for a strong attack"
            known = _milp(network, plan, excluded, known, 0, solver, clock).threat
            remember(threats, known)
            if known.loss > floor + network.tolerance:
                return Reply(known, math.inf, math.inf, final=False)
        if search is not None:
            threat, bound = search.worst(plan, excluded, known, clock)
            return Reply(threat, bound, bound, final=clock.remaining > 0)
        if (bound := ceiling(network, plan)) <= known.loss + network.tolerance:
            return Reply(known, bound, bound)
        clock.detail = f"too many attacks to list, so proving {known.loss:.1f} MW by MILP"
        B = derived_big_m(network, known.loss)
        reply = _milp(network, plan, excluded, known, B, solver, clock)
        remember(threats, reply.threat)
        return reply

    return master, subproblem
