"""Column-and-constraint generation: the one loop behind every method."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridguard.algorithm.parts import Bounds, Excluded, Parts, Reply, ceiling, prepare
from gridguard.core.clock import Clock, OutOfTime, running
from gridguard.core.grid import locate_components
from gridguard.core.network import Components, Network, Threat, affordable, positions, worst_known
from gridguard.core.result import Result, scenario_of
from gridguard.core.study import Study
from gridguard.formulations.operator import confirm, labelled, redispatch


class Step(NamedTuple):
    lower: float
    upper: float
    plan: Components
    threat: Threat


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
            upper, best = min(
                ((r.claim, old) for old, r in replies.items()), default=(math.inf, ())
            )
            # The covering master is not cut short like this, since it has a favourite among ties.
            if upper <= lower + network.gap and not parts.listed:
                plan = best
            repeated = plan in replies and replies[plan].final
            reply = (
                replies.pop(plan)
                if repeated
                else parts.subproblem(plan, Bounds(lower, upper), (), clock)
            )
            replies[plan] = reply
            steps.append(
                Step(lower, min(upper, reply.claim, ceiling(network, plan)), plan, reply.threat)
            )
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
    if converged and not parts.listed:
        threat = _without_padding(network, threat, clock)
    return _result(parts, budget, status, Step(lower, upper, plan, threat), steps, clock)


def _without_padding(network: Network, threat: Threat, clock: Clock) -> Threat:
    """A MILP spends spare budget on components that add nothing to the loss."""
    loss = threat.loss
    for component in threat.attack:
        if clock.remaining > 0:
            rest = tuple(c for c in threat.attack if c != component)
            if (
                smaller := confirm(network, rest, threat.load, threat.wind, clock)
            ).loss >= loss - 1e-7:
                threat = smaller
    return threat


def _result(
    parts: Parts, budget: float, status: str, last: Step, steps: list[Step], clock: Clock
) -> Result:
    grid, threat, components = parts.study.grid, last.threat, parts.study.grid.components

    def names(chosen: Components) -> tuple[str, ...]:
        return tuple(components[c] for c in chosen)

    network, confirmed = parts.network, parts.normal
    deviates = (threat.load != network.load.expected).any() or (
        threat.wind != network.wind.expected
    ).any()
    if threat.attack or deviates:
        confirmed = redispatch(network, threat.attack, threat.load, threat.wind, clock)
    dispatch = labelled(grid, threat.attack, confirmed)
    loss = dispatch.load_loss
    if status == "optimal" and abs(loss - threat.loss) > network.gap:
        status = "unproved"  # two LPs disagree, so the data are too badly scaled to trust
    history = pd.DataFrame(
        [
            (
                i,
                step.lower,
                step.upper,
                step.threat.loss,
                names(step.plan),
                names(step.threat.attack),
            )
            for i, step in enumerate(steps, start=1)
        ],
        columns=["iteration", "lower_bound", "upper_bound", "load_loss", "defended", "attacked"],
    )
    return Result(
        study=parts.study.replace(defense_budget=budget),
        method=parts.method,
        status=status,
        defended=names(last.plan),
        lower_bound=loss if status == "optimal" else min(last.lower, loss),
        upper_bound=loss if status == "optimal" else max(last.upper, loss),
        scenario=scenario_of(grid, threat),
        dispatch=dispatch,
        history=history.round(6),
    )
