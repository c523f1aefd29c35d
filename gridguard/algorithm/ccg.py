"""Column-and-constraint generation: the one loop behind every method."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gridguard.algorithm.parts import Parts, prepare
from gridguard.algorithm.report import Step, report
from gridguard.algorithm.roles import Bounds, Excluded, Reply, ceiling
from gridguard.core.clock import Clock, OutOfTime, running
from gridguard.core.grid import locate_components
from gridguard.core.network import Components, affordable, positions, worst_known
from gridguard.core.result import Result
from gridguard.core.study import Study


def solve(
    study: Study,
    *,
    method: str = "fast",
    solver: str = "SCIP",
    big_m: float | None = None,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Result:
    """Find the defense with the least worst-case load loss, and prove it.

    `method` is "fast" or "paper", and `solver`, "SCIP" or "HIGHS", solves the MILPs. `big_m`
    replaces the paper method's derived bound on prices; a smaller one leaves the result unproved.
    After `time_limit` seconds the best plan so far is returned, with true bounds. Progress is
    shown always (True), never (False), or once a solve has taken a while (None).
    """
    with running(time_limit, progress) as clock:
        return defend(prepare(study, clock, method, solver, big_m), study.defense_budget, clock)


def worst_attack(
    study: Study,
    defended: Iterable[str] = (),
    *,
    method: str = "fast",
    solver: str = "SCIP",
    big_m: float | None = None,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Result:
    """The worst attack and scenario against a given plan, whatever the plan costs.

    The options are those of `solve`.
    """
    with running(time_limit, progress) as clock:
        return attack(prepare(study, clock, method, solver, big_m), defended, clock)


def defend(parts: Parts, budget: float, clock: Clock) -> Result:
    """The best plan for a budget. One that covers every target leaves nothing to choose."""
    network = parts.network
    everything = positions(np.isfinite(network.attack_cost + network.defense_cost))
    if affordable(network.defense_cost[list(everything)].sum(), budget):
        return iterate(_held(parts, everything, ()), budget, clock)
    return iterate(parts, budget, clock)


def attack(parts: Parts, defended: Iterable[str], clock: Clock, excluded: Excluded = ()) -> Result:
    """The worst reply to a plan, among the attacks that contain no excluded one."""
    plan = locate_components(parts.study.grid, defended)
    return iterate(_held(parts, plan, excluded), parts.study.defense_budget, clock)


def _held(parts: Parts, plan: Components, excluded: Excluded) -> Parts:
    """The same parts, with a defender who never changes plan."""

    def master(*_: Any) -> tuple[Components, float]:
        return plan, worst_known(parts.threats, plan, excluded).loss

    def subproblem(plan: Components, bounds: Bounds, _: Excluded, clock: Clock) -> Reply:
        return parts.subproblem(plan, bounds, excluded, clock)

    return replace(parts, master=master, subproblem=subproblem)


def iterate(parts: Parts, budget: float, clock: Clock, excluded: Excluded = ()) -> Result:
    """Alternate master and subproblem until the bounds meet. No plan contains an excluded one."""
    network = parts.network
    replies: dict[Components, Reply] = {}
    steps: list[Step] = []
    plan: Components = ()
    lower, converged = 0.0, False
    with suppress(OutOfTime):
        while not converged:
            clock.stage = f"iteration {len(steps) + 1}, loss at least {lower:.1f} MW"
            plan, bound = parts.master(budget, lower, excluded, clock)
            lower = max(lower, bound)
            # A claim below the lower bound was wrong: its big-M was too small.
            replies = {old: r for old, r in replies.items() if r.claim >= lower - network.gap}
            best = min(replies, key=lambda old: replies[old].claim, default=plan)
            upper = replies[best].claim if replies else math.inf
            # The covering master is not cut short like this, since it has a favourite among ties.
            if upper <= lower + network.gap and not parts.listed:
                plan = best
            if not (repeated := plan in replies and replies[plan].final):
                replies[plan] = parts.subproblem(plan, Bounds(lower, upper), (), clock)
            reply = replies[plan] = replies.pop(plan)  # the latest plan goes last
            upper = min(upper, reply.claim, ceiling(network, plan))
            steps.append(Step(lower, upper, plan, reply.threat))
            converged = repeated or reply.claim <= lower + network.gap

    if not converged and (parts.listed or not replies):
        with suppress(OutOfTime):  # a last, short choice makes use of what the search has found
            plan, bound = parts.master(budget, lower, excluded, clock.overtime(1))
            lower = max(lower, bound)
        if plan not in replies:
            replies[plan] = Reply(worst_known(parts.threats, plan, ()), math.inf, math.inf)
            upper = min([ceiling(network, plan), *(step.upper for step in steps)])
            steps.append(Step(lower, upper, plan, replies[plan].threat))

    def proved(plan: Components) -> float:
        """Defending more never hurts, so a plan inherits the bounds of its subsets."""
        return min(reply.bound for old, reply in replies.items() if set(old) <= set(plan))

    if not converged:
        plan = min(reversed(replies), key=proved)
    reply, upper = replies[plan], min(proved(plan), ceiling(network, plan))
    threat = reply.threat
    if converged and math.isinf(reply.bound):
        status, upper = "unproved", reply.claim
    elif upper - min(lower, threat.loss) <= network.gap:
        status = "optimal"
    else:
        status = "unproved" if converged else "time_limit"
    return report(parts, budget, status, Step(lower, upper, plan, threat), steps, clock)
