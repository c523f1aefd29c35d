"""The game by exhaustion, sharing no code with the package beyond its tables."""

from functools import cache
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

import gridguard as gg


def subsets(costs, budget):
    """Every set of names whose costs fit the budget."""
    found = [(frozenset(), 0.0)]
    for name, cost in costs.items():
        found += [(s | {name}, spent + cost) for s, spent in found if spent + cost <= budget + 1e-9]
    return [chosen for chosen, _ in found]


def vertices(expected, deviation, budget, percent=False):
    moves = {}
    for i, (name, value) in enumerate(expected.items()):
        size = deviation.get(name, 0) if isinstance(deviation, dict) else value > 0 and deviation
        down, up = np.broadcast_to(size or 0, 2) * (value / 100 if percent else 1)
        if down or up:
            moves[i] = (max(value - down, 0), value + up)
    for count in range(min(budget, len(moves)) + 1):
        for chosen in combinations(moves, count):
            for ends in product(*(moves[i] for i in chosen)):
                vertex = expected.to_numpy(float, copy=True)
                vertex[list(chosen)] = ends
                yield vertex


def losses(grid, outages, scenarios):
    """The operator's loss in each (load, wind) scenario, from one block-diagonal LP."""
    lines = grid.lines[~grid.lines.index.isin(outages)]
    units = grid.generators[~grid.generators.index.isin(outages)]
    n, m = len(grid.buses), len(lines)

    def at(buses):
        return (grid.buses.index.to_numpy()[:, None] == buses.to_numpy()).astype(float)

    leaving = at(lines.from_bus) - at(lines.to_bus)
    # Columns: shed, wind, negative loads, units, flows, angles.
    supply = np.hstack([np.eye(n), at(grid.wind.bus), np.eye(n), at(units.bus)])
    block = np.block([
        [supply, -leaving, np.zeros((n, n))],
        [np.zeros((m, supply.shape[1])), np.diag(lines.reactance_pu), -leaving.T],
    ])  # fmt: skip
    fixed = np.r_[(-grid.buses.load_mw).clip(lower=0), units.capacity_mw, lines.rating_mw]
    lower = np.r_[np.zeros(supply.shape[1]), -lines.rating_mw, np.full(n, -np.inf)]
    upper = [np.r_[load, wind, fixed, np.full(n, np.inf)] for load, wind in scenarios]
    count = len(scenarios)
    answer = linprog(
        np.tile(np.arange(len(lower)) < n, count),
        A_eq=sparse.block_diag([sparse.csr_array(block)] * count),
        b_eq=np.concatenate([np.r_[load, np.zeros(m)] for load, _ in scenarios]),
        bounds=np.c_[np.tile(lower, count), np.concatenate(upper)],
    )
    assert answer.success, answer.message
    return answer.x.reshape(count, -1)[:, :n].sum(axis=1)


def costs(study, column):
    tables = ["lines", "generators"] if study.targets == "all" else [study.targets]
    return {k: v for table in tables for k, v in getattr(study.grid, table)[column].items()}


def scenarios(study):
    grid = study.grid
    loads = vertices(grid.buses.load_mw.clip(lower=0), study.load_deviation_mw, study.load_budget)
    winds = vertices(grid.wind.expected_mw, study.wind_deviation_pct, study.wind_budget, True)
    return list(product(loads, winds))


def attack_values(study):
    """The worst loss of each affordable attack."""
    moves = scenarios(study)
    attacks = subsets(costs(study, "attack_cost"), study.attack_budget)
    return {attack: losses(study.grid, attack, moves).max() for attack in attacks}


def plan_value(values, plan):
    return max(loss for attack, loss in values.items() if attack.isdisjoint(plan))


def plan_values(study, values):
    plans = subsets(costs(study, "defense_cost"), study.defense_budget)
    return {plan: plan_value(values, plan) for plan in plans}


def random_study(seed, odd=False):
    """A small congested grid with wind, unequal costs and unequal deviations.

    With `odd`, some also get negative and zero reactances, negative loads and several islands.
    """
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 7))
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, n) if not odd or rng.random() < 0.9]
    ends += [tuple(rng.choice(n, 2, replace=False)) for _ in range(rng.integers(2, 5))]
    lines = pd.DataFrame(ends, columns=["from_bus", "to_bus"]).assign(
        reactance_pu=rng.choice([0.01, 0.02, 0.05, 0.1, 0.3], len(ends)),
        rating_mw=rng.choice([15, 40, 40, 100, 200, 400, np.inf], len(ends)),
    )
    if rng.random() < 0.4:
        lines = pd.concat([lines, lines.iloc[:1]], ignore_index=True)
    loads = rng.choice([0, 15, 40, 60, 100, 150], n).astype(float)
    if odd:
        lines["reactance_pu"] *= rng.choice([1, -0.37, 0], len(lines), p=[0.8, 0.13, 0.07])
        loads[rng.random(n) < 0.12] = -30
    size = rng.integers(2, 5)
    units = pd.DataFrame(
        {"bus": rng.integers(n, size=size), "capacity_mw": rng.choice([30, 90, 200, 500], size)}
    )
    for prefix, table in [("L", lines), ("G", units)]:
        table["name"] = [f"{prefix}{row + 1}" for row in range(len(table))]
        table["attack_cost"] = rng.choice([1, 1, 1, 1.5, 2, 0.7], len(table))
        table["defense_cost"] = rng.choice([1, 1, 1, 0.5, 2], len(table))
    grid = gg.Grid(pd.DataFrame({"name": range(n), "load_mw": loads}), lines, units)
    for _ in range(rng.integers(0, 4)):
        grid = grid.with_wind(int(rng.integers(n)), float(rng.choice([20, 50, 120])))
    by_bus = {
        bus: tuple(rng.choice([0, 5, 20, 50], 2).tolist()) for bus in range(n) if loads[bus] >= 0
    }
    study = gg.Study(
        grid,
        defense_budget=int(rng.integers(0, 4)),
        attack_budget=float(rng.choice([1, 2, 2, 2.5])),
        load_deviation_mw=[by_bus, by_bus, 20, (35, 5)][rng.integers(4)],
        load_budget=int(rng.choice([0, 1, 2, 2, 3])),
        wind_deviation_pct=[20, (60, 10), 100][rng.integers(3)],
        wind_budget=int(rng.integers(0, 3)),
        targets=str(rng.choice(["all", "all", "all", "lines", "generators"])),
    )
    while len(scenarios(study)) > 130:  # to keep brute force quick
        field = "load_budget" if study.load_budget > study.wind_budget else "wind_budget"
        study = study.replace(**{field: getattr(study, field) - 1})
    return study


@cache
def solved(seed):
    study = random_study(seed, odd=seed % 2)
    return study, attack_values(study)
