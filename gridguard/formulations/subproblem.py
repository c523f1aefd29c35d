"""The subproblem, (15)-(30): attacker and nature against the dual of the operator's LP."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from gridguard.core.clock import Clock
from gridguard.core.network import Box, Components, Network, Threat
from gridguard.formulations.choice import choose
from gridguard.formulations.operator import confirm
from gridguard.formulations.solvers import Outcome


def derived_big_m(network: Network, known_loss: float = 0) -> float:
    """A bound B on the congestion part of any price, proved in docs/model.md.

    It holds for every attack that sheds at least `known_loss`, if no reactance is negative.
    """
    limited = network.rating[_can_bind(network)]
    return max(network.peak_load - known_loss, 0) / limited.min() if len(limited) else 0.0


def _can_bind(network: Network) -> np.ndarray:
    # Without negative reactances no flow goes round a loop, so none exceeds the total load.
    return network.rating < (np.inf if (network.reactance < 0).any() else network.peak_load)


def solve_subproblem(
    network: Network,
    plan: Components,
    B: float,
    solver: str,
    clock: Clock,
) -> tuple[Threat | None, Outcome]:
    """The worst threat to a plan, provided that no price strays more than B outside [0, 1]."""
    A, x, L = network.incidence, network.reactance, network.n_lines
    attacked = cp.Variable(network.n_components or 1, boolean=True)  # 1 - v, and never empty
    price = cp.Variable(network.n_buses, bounds=[-B, 1 + B])  # lambda
    alpha = cp.Variable(network.n_buses, nonpos=True)  # (29)
    rho = cp.Variable(network.n_buses, nonpos=True)  # like beta, for negative loads
    load = _nature(network.load, price + alpha, -B, 1)
    constraints = [price + alpha <= 1, price + rho <= 0, *load.constraints]  # (22)
    eta = load.worth + network.injection @ rho  # (15), which the next three blocks add to

    if L:
        mu = cp.Variable(L, bounds=[-B, B])  # already times the line's status
        opened = cp.Variable(L)  # the price difference across an attacked line
        phi_low, phi_high = cp.Variable(L, nonneg=True), cp.Variable(L, nonpos=True)  # (27), (28)
        binds = _can_bind(network)
        # A line with no reactance can carry as much as all the others together.
        susceptance = np.divide(1, x, out=np.full(L, 1 + (1 / abs(x[x != 0])).sum()), where=x != 0)
        constraints += [
            A @ cp.multiply(susceptance, mu) == 0,  # (21)
            cp.multiply(x != 0, mu) + opened - A.T @ price + phi_low + phi_high == 0,  # (25)
            mu <= B * (1 - attacked[:L]),
            mu >= -B * (1 - attacked[:L]),
            opened <= (1 + 2 * B) * attacked[:L],
            opened >= -(1 + 2 * B) * attacked[:L],
            cp.multiply(~binds, phi_low - phi_high) == 0,
        ]
        eta += np.where(binds, network.rating, 0) @ (phi_high - phi_low)
    if len(network.capacity):
        gamma = cp.Variable(len(network.capacity), nonpos=True)  # (26)
        constraints.append(network.generator_at.T @ price + gamma <= (1 + B) * attacked[L:])  # (23)
        eta += np.minimum(network.capacity, network.peak_load) @ gamma
    wind = None
    if len(network.wind.expected):
        beta = cp.Variable(len(network.wind.expected), nonpos=True)  # (30)
        wind = _nature(network.wind, beta, -1 - B, 0)
        constraints += [network.wind_at.T @ price + beta <= 0, *wind.constraints]  # (24)
        eta += wind.worth

    # Attacking a defended component does nothing, so w + v - wv becomes v on the others.
    cost = np.full(attacked.size, np.inf)
    cost[: network.n_components] = np.where(network.mask(plan), np.inf, network.attack_cost)
    attack, outcome = choose(
        cp.Maximize(eta), constraints, attacked, cost, network.attack_budget, (), solver, clock
    )
    if attack is None:
        return None, outcome
    available = wind.realised() if wind else network.wind.expected
    return confirm(network, attack, load.realised(), available, clock), outcome


class Nature(NamedTuple):
    box: Box
    up: cp.Expression
    down: cp.Expression
    worth: cp.Expression  # the loads or winds times their prices: their part of (15)
    constraints: list[cp.Constraint]

    def realised(self) -> np.ndarray:
        up, down = self.up.value.round(), self.down.value.round()
        return np.maximum(
            self.box.expected + self.box.up * up - self.box.down * down, 0
        )  # (1), (3)


def _nature(box: Box, price: cp.Expression, low: float, high: float) -> Nature:
    """Nature's choice from one uncertainty set, for prices between low and high."""
    n = len(box.expected)
    if box.budget == 0:
        return Nature(
            box, cp.Constant(np.zeros(n)), cp.Constant(np.zeros(n)), box.expected @ price, []
        )
    up, down = cp.Variable(n, boolean=True), cp.Variable(n, boolean=True)
    price_up, price_down = cp.Variable(n), cp.Variable(n)
    constraints = [
        up + down <= (box.up + box.down > 0),  # (17), (18)
        cp.sum(up + down) <= box.budget,  # (19), (20)
    ]
    for z, product in [(up, price_up), (down, price_down)]:  # product = z * price
        constraints += [
            product >= low * z,
            product <= high * z,
            product >= price - high * (1 - z),
            product <= price - low * (1 - z),
        ]
    worth = box.expected @ price + box.up @ price_up - box.down @ price_down
    return Nature(box, up, down, worth, constraints)
