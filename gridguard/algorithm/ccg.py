"""Column-and-constraint generation: the one loop behind every method."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from gridguard.algorithm.parts import Excluded, Parts, Reply, ceiling, prepare
from gridguard.core.clock import Clock, OutOfTime, running
from gridguard.core.grid import locate
from gridguard.core.network import Components, worst_known
from gridguard.core.result import Result, Scenario
from gridguard.core.study import Study
from gridguard.formulations.operator import labelled, redispatch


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
        return defend(prepare(study, method, solver, big_m), study.defense_budget, clock)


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
        return attack(prepare(study, method, solver, big_m), defended, clock)


def attack(parts: Parts, defended: Iterable[str], clock: Clock, excluded: Excluded = ()) -> Result:
    """The loop with a defender who never changes plan. No attack may contain an excluded one."""
    plan = tuple(sorted(set(locate(parts.study.grid.components, defended, "line or generator"))))

    def fixed(*_: Any) -> tuple[Components, float]:
        return plan, worst_known(parts.threats, plan, excluded).loss

    def subproblem(plan: Components, floor: float, _: Excluded, clock: Clock) -> Reply:
        return parts.subproblem(plan, floor, excluded, clock)

    held = replace(parts, master=fixed, subproblem=subproblem)
    return defend(held, parts.study.defense_budget, clock, start=plan)


def defend(
    parts: Parts, budget: float, clock: Clock, excluded: Excluded = (), start: Components = ()
) -> Result:
    """Alternate master and subproblem until the bounds meet. No plan may contain an excluded one."""
    network, names = parts.network, parts.study.grid.components
    gap = 10 * network.tolerance
    replies: dict[Components, Reply] = {}
    rows: list[tuple] = []
    plan, lower, converged = start, 0.0, False

    def record(plan: Components, reply: Reply) -> None:
        upper = min(ceiling(network, plan), *(reply.claim for reply in replies.values()))
        moves = (tuple(names[c] for c in chosen) for chosen in (plan, reply.threat.attack))
        rows.append((len(rows) + 1, lower, upper, reply.threat.loss, *moves))

    try:
        while not converged:
            clock.stage = f"iteration {len(rows) + 1}, loss at least {lower:.1f} MW"
            plan, bound = parts.master(budget, lower, excluded, clock)
            lower = max(lower, bound)
            # A claim below the lower bound was wrong: its big-M was too small.
            replies = {old: reply for old, reply in replies.items() if reply.claim >= lower - gap}
            best = min(replies, key=lambda old: replies[old].claim, default=plan)
            # The fast master has one favourite among tied plans, so it is not cut short like this.
            if parts.method == "paper" and replies and replies[best].claim <= lower + gap:
                plan = best
            repeated = plan in replies and replies[plan].final
            reply = replies.pop(plan) if repeated else parts.subproblem(plan, lower, (), clock)
            replies[plan] = reply
            record(plan, reply)
            converged = repeated or reply.claim <= lower + gap
    except OutOfTime:
        if not replies:
            replies[plan] = Reply(parts.threats[()], math.inf, math.inf)
            record(plan, replies[plan])

    def proved(plan: Components) -> float:
        """Defending more never hurts, so a plan inherits the bounds of its subsets."""
        return min(reply.bound for old, reply in replies.items() if set(old) <= set(plan))

    if not converged:
        plan = min(reversed(replies), key=proved)
    reply = replies[plan]
    upper = min(proved(plan), ceiling(network, plan))
    if converged and math.isinf(reply.bound):
        status, upper = "unproved", reply.claim
    elif upper - min(lower, reply.threat.loss) <= gap:
        status = "optimal"
    else:
        status = "unproved" if converged else "time_limit"
    return _result(parts, budget, plan, reply, status, lower, upper, rows)


def _result(
    parts: Parts,
    budget: float,
    plan: Components,
    reply: Reply,
    status: str,
    lower: float,
    upper: float,
    rows: list[tuple],
) -> Result:
    grid, threat = parts.study.grid, reply.threat
    confirmed = redispatch(parts.network, threat.attack, threat.load, threat.wind)
    dispatch = labelled(grid, threat.attack, confirmed)
    loss = dispatch.load_loss
    columns = ["iteration", "lower_bound", "upper_bound", "load_loss", "defended", "attacked"]
    names = grid.components
    return Result(
        study=parts.study.replace(defense_budget=budget),
        method=parts.method,
        status=status,
        defended=tuple(names[c] for c in plan),
        lower_bound=loss if status == "optimal" else min(lower, loss),
        upper_bound=loss if status == "optimal" else max(upper, loss),
        scenario=Scenario(
            pd.Series(threat.load, index=grid.buses.index, name="load_mw", copy=True),
            pd.Series(threat.wind, index=grid.wind.index, name="wind_mw", copy=True),
        ),
        dispatch=dispatch,
        history=pd.DataFrame(rows, columns=columns).round(8),
    )
