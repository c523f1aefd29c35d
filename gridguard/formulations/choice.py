"""A player's choice of components within a budget: (6) for the defender, (7) for the attacker."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from gridguard.core.clock import Clock
from gridguard.core.network import BUDGET_SLACK, Components, affordable, positions
from gridguard.formulations.solvers import Outcome, optimize


def choose(
    objective: cp.Minimize | cp.Maximize,
    constraints: list[cp.Constraint],
    chosen: cp.Variable,
    cost: np.ndarray,
    budget: float,
    excluded: Sequence[Components],
    solver: str,
    clock: Clock,
) -> tuple[Components | None, Outcome]:
    """The best affordable choice that contains no excluded set, or None if none was found."""
    within_reach = affordable(cost, budget)
    share = np.where(within_reach, cost, 0) / (budget or 1)
    rules = [chosen <= within_reach, share @ chosen <= BUDGET_SLACK]  # (6), (7), (16), (33)
    excluded = list(excluded)
    while True:
        cuts = [cp.sum(chosen[list(group)]) <= len(group) - 1 for group in excluded]
        outcome = optimize(cp.Problem(objective, constraints + rules + cuts), solver, clock)
        if not outcome.found:
            return None, outcome
        choice = positions(chosen.value > 0.5)
        if affordable(cost[list(choice)].sum(), budget):
            return choice, outcome
        excluded.append(choice)  # over budget by less than the solver's tolerance
