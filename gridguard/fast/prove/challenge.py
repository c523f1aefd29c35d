"""Is there an attack that loses more than a level? The subproblem, asked only that.

The subproblem is slow because its big-M allows for the worst congestion, whatever congestion a
solution pays for. Mild congestion keeps prices between 0 and the largest weight. Under heavy
congestion, all dual variables are shrunk until prices fit a range of that width. Either way the
big-M is that width. docs/fast.md has the argument.
"""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from gridguard.core.network import Network, Targets
from gridguard.fast.prove.dominance import stand_ins
from gridguard.model.big_m import derived_big_m, mild_congestion
from gridguard.model.subproblem import Subproblem, dualised


def challenge(network: Network, plan: Targets, level: float, heavy: bool) -> Subproblem:
    """Some threat loses more than `level` just if the mild or the heavy problem can be positive."""
    c, B = network.weight.max(), derived_big_m(network, plan, level)
    delta = mild_congestion(network)
    widest = c + heavy * max(B - delta, 0)
    least = c / (widest / c)  # c * c / widest can round to more than c
    worth = cp.Variable(bounds=[least, c], name="worth")  # c times the scale
    scale = worth / c
    attacker = dualised(network, plan, min(B, c), top=c, scale=scale)
    paid = c - scale * (c - delta)
    rules = [
        attacker.congestion == paid if heavy else attacker.congestion <= paid,
        attacker.price >= worth - c,
    ]
    excess = attacker.problem.objective.expr - level * scale
    problem = cp.Problem(cp.Maximize(excess), attacker.problem.constraints + rules)
    return replace(attacker, problem=problem)


def undominated(attacker: Subproblem, plan: Targets) -> Subproblem:
    """Without the attacks that pass over a target which is at least as good.

    That may lose the worst attack under a rule of the user's own, so `subproblem` does not do it.
    """
    better = stand_ins(attacker.network, plan)
    worse = np.flatnonzero(better != np.arange(len(better)))
    rules = [attacker.attacked[worse] <= attacker.attacked[better[worse]]] if len(worse) else []
    return attacker.constrained(*rules)
