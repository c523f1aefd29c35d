"""Choosing the C&CG loop's master and subproblem for a study: the paper's, or the fast ones."""

import time
from dataclasses import dataclass

from gridguard.algorithm.attacks import list_attacks
from gridguard.algorithm.milp import milp_parts
from gridguard.algorithm.roles import Bounds, Excluded, Master, Reply, Subproblem
from gridguard.algorithm.search import Search
from gridguard.core.clock import Clock
from gridguard.core.errors import InputError, check_amount, check_choice
from gridguard.core.network import Components, Network, Threat, Threats, build_network, worst_known
from gridguard.core.study import Study, snapshot
from gridguard.formulations.covering import solve_covering
from gridguard.formulations.operator import Operator, redispatch
from gridguard.formulations.solvers import check_solver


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
        pair = milp_parts(network, threats, solver, big_m, shortcuts=method == "fast")
    return Parts(study, method, network, normal, threats, attacks is not None, *pair)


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
