"""What the C&CG loop asks of any master and any subproblem."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gridguard.core.clock import Clock
from gridguard.core.network import Components, Network, Threat, largest_sum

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


def ceiling(network: Network, plan: Components) -> float:
    """A bound that needs no solver: with no flows at all, each bus still serves itself."""
    safe = (network.mask(plan) | np.isinf(network.attack_cost))[network.n_lines :]
    supply = network.generator_at @ np.where(safe, network.capacity, 0) + network.injection
    supply += network.wind_at @ (network.wind.expected - network.wind.down)
    short = np.maximum(network.load.expected - supply, 0)
    higher = np.maximum(network.load.expected + network.load.up - supply, 0)
    return float(short.sum() + largest_sum(higher - short, network.load.budget))
