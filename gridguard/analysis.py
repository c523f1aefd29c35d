"""Questions that the paper does not ask, answered by repeated solves."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridguard.algorithm.ccg import attack, defend, iterate
from gridguard.algorithm.parts import Parts, prepare
from gridguard.algorithm.warm import WarmOperator
from gridguard.core import display
from gridguard.core.clock import Clock, running
from gridguard.core.errors import InputError, SolverError, check_amount, check_count
from gridguard.core.grid import locate_components
from gridguard.core.network import Box, Components, build_network
from gridguard.core.result import Result, scenario_of
from gridguard.core.study import Study
from gridguard.formulations.covering import cheapest_cover


def optimal_plans(
    study: Study, limit: int = 20, *, solver: str = "SCIP", progress: bool | None = None
) -> list[tuple[str, ...]]:
    """Every optimal plan that has no needless component, or the first `limit` of them."""
    limit = check_count("limit", limit, least=1)
    parts = _listed(study, solver)
    found: list[Result] = []
    with running(None, progress) as clock:
        while len(found) < limit and all(result.defended for result in found):
            excluded = [locate_components(study.grid, result.defended) for result in found]
            result = _proved(iterate(parts, study.defense_budget, clock, excluded))
            if found and result.load_loss > found[0].load_loss + parts.network.gap:
                break
            found.append(result)
    return [result.defended for result in found]


def worst_attacks(
    study: Study,
    defended: Iterable[str] = (),
    count: int = 5,
    *,
    solver: str = "SCIP",
    progress: bool | None = None,
) -> pd.DataFrame:
    """The `count` worst distinct attacks on a plan, worst first, each with nature's help.

    An attack is left out if a part of it sheds as much, so there may be fewer than `count`.
    """
    count = check_count("count", count, least=1)
    parts = _listed(study, solver)
    plan = [study.grid.components[c] for c in locate_components(study.grid, defended)]
    rows: list[tuple[tuple[str, ...], float]] = []
    with running(None, progress) as clock:
        while len(rows) < count:
            # What contains a listed attack and is not yet listed cannot shed more than it.
            excluded = [locate_components(study.grid, attacked) for attacked, _ in rows]
            result = _proved(attack(parts, plan, clock, excluded))
            if not result.attacked:
                break
            rows.append((result.attacked, result.load_loss))
    ranks = pd.RangeIndex(1, len(rows) + 1, name="rank")
    return pd.DataFrame(rows, columns=["attacked", "load_loss"], index=ranks)


def smallest_budget(
    study: Study, max_loss_mw: float, *, solver: str = "SCIP", progress: bool | None = None
) -> Result:
    """The result at the smallest defense budget that holds the loss to `max_loss_mw` or less.

    The budget is `result.study.defense_budget`. It is fractional if the costs are.
    """
    target = check_amount("max_loss_mw", max_loss_mw)
    parts = prepare(study, Clock(), solver=solver)
    cost = pd.Series(parts.network.defense_cost, index=study.grid.components)

    def cheapest(*_: Any) -> tuple[Components, float]:
        return cheapest_cover(parts.network, parts.threats, target, solver.upper(), clock), target

    with running(None, progress) as clock:
        least = _proved(attack(parts, cost.index[cost < np.inf], clock)).load_loss
        if least > target + parts.network.tolerance:
            raise InputError(
                f"No budget holds the loss to {display.mw(target)}: with everything defended that "
                f"can be, it is still {display.mw(least)}. Choose a higher target."
            )
        plan = iterate(replace(parts, master=cheapest), 0, clock).defended
        return _proved(defend(parts, float(cost[list(plan)].sum()), clock))


def cost_of_ignoring_uncertainty(
    study: Study, *, solver: str = "SCIP", progress: bool | None = None
) -> pd.DataFrame:
    """The attack-only plan and the robust plan, each with its loss without and with uncertainty.

    Where attack-only plans tie, this takes the one that `solve` returns.
    """
    uncertain = prepare(study, Clock(), solver=solver)
    certain = prepare(study.replace(load_budget=0, wind_budget=0), Clock(), solver=solver)
    rows = {}
    with running(None, progress) as clock:
        for name, parts in [("attack-only", certain), ("robust", uncertain)]:
            plan = _proved(defend(parts, study.defense_budget, clock)).defended
            losses = (_proved(attack(p, plan, clock)).load_loss for p in (certain, uncertain))
            rows[name] = (plan, *losses)
    columns = ["defended", "loss_without_uncertainty", "loss_with_uncertainty"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("plan")


def monte_carlo(result: Result, samples: int = 1000, seed: int = 0) -> pd.DataFrame:
    """The loss from a result's attack when nature plays at random: a row for each sample.

    Each sample picks as many loads and farms as the budgets allow, and draws each one uniformly
    from its range. It lies in the uncertainty set, so it never exceeds the worst case.
    """
    if not isinstance(result, Result):
        raise InputError("monte_carlo takes a Result. Get one from solve or worst_attack.")
    random = np.random.default_rng(check_count("seed", seed))
    grid, network = result.study.grid, build_network(result.study)
    operator, outages = WarmOperator(network), locate_components(grid, result.attacked)

    def draw(box: Box) -> np.ndarray:
        chosen = random.choice(np.flatnonzero(box.down + box.up), box.budget, replace=False)
        values = box.expected.copy()
        values[chosen] += random.uniform(-box.down[chosen], box.up[chosen])
        return values

    rows = []
    for _ in range(check_count("samples", samples, least=1)):
        threat, _ = operator.evaluate(outages, draw(network.load), draw(network.wind), Clock())
        rows.append((round(threat.loss, 8), scenario_of(grid, threat)))
    return pd.DataFrame(rows, columns=["load_loss", "scenario"])


def _listed(study: Study, solver: str) -> Parts:
    parts = prepare(study, Clock(), solver=solver)
    if not parts.listed:
        raise InputError(
            "This analysis needs the list of all attacks, and there are too many. "
            "Lower the attack budget, or narrow the targets."
        )
    return parts


def _proved(result: Result) -> Result:
    """These analyses return no status, so they must not build on anything less than a proof."""
    if result.status != "optimal":
        raise SolverError(
            "This study could not be proved, so the analysis would not be exact. "
            "Lower the attack budget, or use solve and read its status."
        )
    return result
