"""A study as the arrays that the formulations and the search compute with."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridguard.core.study import Study

BUDGET_SLACK = 1 + 1e-9  # so that three costs of 0.1 fit a budget of 0.3

Components = tuple[int, ...]  # sorted positions in grid.components: lines, then generators


class Threat(NamedTuple):
    """A move of the attacker and nature, with the load that it makes the operator shed."""

    attack: Components
    load: np.ndarray
    wind: np.ndarray
    loss: float


Threats = dict[Components, Threat]  # the worst scenario known for each attack


def remember(threats: Threats, threat: Threat) -> None:
    if threat.attack not in threats or threat.loss > threats[threat.attack].loss:
        threats[threat.attack] = threat


def worst_known(threats: Threats, plan: Components, excluded: Sequence[Components]) -> Threat:
    def possible(attack: set[int]) -> bool:
        return attack.isdisjoint(plan) and not any(attack.issuperset(other) for other in excluded)

    return max((t for t in threats.values() if possible(set(t.attack))), key=lambda t: t.loss)


class Box(NamedTuple):
    """The uncertainty set of the loads, (1)-(2), or of the wind, (3)-(4)."""

    expected: np.ndarray
    down: np.ndarray
    up: np.ndarray
    budget: int


@dataclass(frozen=True, eq=False)
class Network:
    incidence: sparse.csr_array  # A: +1 where a line leaves a bus, -1 where it enters
    generator_at: sparse.csr_array  # bus by generator
    wind_at: sparse.csr_array  # bus by farm
    reactance: np.ndarray
    rating: np.ndarray
    capacity: np.ndarray
    injection: np.ndarray  # negative loads, by bus
    load: Box
    wind: Box
    attack_cost: np.ndarray  # by component, and infinite where out of reach
    attack_budget: float
    defense_cost: np.ndarray

    @property
    def n_buses(self) -> int:
        return len(self.injection)

    @property
    def n_lines(self) -> int:
        return len(self.rating)

    @property
    def n_components(self) -> int:
        return len(self.attack_cost)

    @cached_property
    def peak_load(self) -> float:
        """The largest total demand that nature can choose."""
        return float(self.load.expected.sum() + largest_sum(self.load.up, self.load.budget))

    @cached_property
    def tolerance(self) -> float:
        """Losses closer than this, in MW, count as equal."""
        return 1e-6 + 1e-7 * self.peak_load

    @property
    def gap(self) -> float:
        """Bounds this close, in MW, have met. It leaves room for the solvers' own tolerances."""
        return 10 * self.tolerance

    def mask(self, components: Components) -> np.ndarray:
        chosen = np.zeros(self.n_components, dtype=bool)
        chosen[list(components)] = True
        return chosen


def build_network(study: Study) -> Network:
    grid = study.grid
    lines, generators = grid.lines, grid.generators

    def at(buses: np.ndarray) -> sparse.csr_array:
        n = len(buses)
        entries = (grid.buses.index.get_indexer(buses), np.arange(n))
        return sparse.csr_array((np.ones(n), entries), shape=(len(grid.buses), n))

    def box(table: np.ndarray, budget: int) -> Box:
        low, expected, high = table.T
        active = float(budget > 0)
        budget = min(budget, int((high > low).sum()))
        return Box(expected, active * (expected - low), active * (high - expected), budget)

    is_line = np.arange(len(lines) + len(generators)) < len(lines)
    attack_cost = np.r_[lines.attack_cost, generators.attack_cost]
    if study.targets != "all":
        attack_cost[is_line != (study.targets == "lines")] = np.inf
    attack_cost[~affordable(attack_cost, study.attack_budget)] = np.inf
    # Only ratios of reactances matter, and solvers are most accurate near 1.
    reactance = lines.reactance_pu.to_numpy()
    scale = np.median(abs(reactance[reactance != 0])) if reactance.any() else 1.0
    return Network(
        incidence=at(lines.from_bus) - at(lines.to_bus),
        generator_at=at(generators.bus),
        wind_at=at(grid.wind.bus),
        reactance=reactance / scale,
        rating=lines.rating_mw.to_numpy(),
        capacity=generators.capacity_mw.to_numpy(),
        injection=np.maximum(-grid.buses.load_mw.to_numpy(), 0),
        load=box(study.load_range.to_numpy(float), study.load_budget),
        wind=box(study.wind_range.to_numpy(float), study.wind_budget),
        attack_cost=attack_cost,
        attack_budget=study.attack_budget,
        defense_cost=np.r_[lines.defense_cost, generators.defense_cost],
    )


def affordable(cost: np.ndarray, budget: float) -> np.ndarray:
    return cost <= budget * BUDGET_SLACK


def largest_sum(values: np.ndarray, count: int) -> np.ndarray:
    """The most that `count` or fewer entries along the last axis can add up to."""
    if count == 0:
        return np.zeros(values.shape[:-1])
    return np.sort(np.maximum(values, 0))[..., -count:].sum(axis=-1)


def positions(mask: np.ndarray) -> Components:
    return tuple(np.flatnonzero(mask).tolist())
