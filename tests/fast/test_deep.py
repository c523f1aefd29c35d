"""The MILPs that find and prove deep attacks, against brute force."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.brute_force import losses, plan_value, plan_values, seeds, solved
from support.oracle import Oracle, badly_scaled
from support.switches import without_search

import gridguard as gg
from gridguard.core.network import build_network
from gridguard.core.spans import extreme
from gridguard.fast.prove import listing, prover
from gridguard.model.big_m import stranded_loss
from gridguard.runtime.solvers import optimize

SOLVERS = ["SCIP", "HIGHS"]


@pytest.fixture
def unlisted(monkeypatch):
    """Every study counts as deep."""
    monkeypatch.setattr(prover, "MAX_LISTED", 0)
    monkeypatch.setattr(listing, "DEEP", 0)
    monkeypatch.setattr(listing, "MANY", 0)


def check(study, values, result, slack=1e-4):
    plans = plan_values(study, values)
    assert result.lower_bound - slack <= min(plans.values())
    assert plans[frozenset(result.defended)] <= result.upper_bound + slack
    return result.status


@pytest.mark.parametrize("seed", seeds(2, 200, (0, 1000, 3000)))
def test_the_proof_by_milp(seed, unlisted, monkeypatch):
    study, values = solved(seed)
    if seed % 4 < 2:
        without_search(monkeypatch)
    status = check(study, values, gg.solve(study, solver=SOLVERS[seed % 3 == 0], workers=1))
    assert status == "optimal" or (study.grid.lines.reactance_pu < 0).any()


@pytest.mark.parametrize("seed", seeds(1, 40, (2, 1002)))
def test_workers_share_it(seed, unlisted, monkeypatch):
    without_search(monkeypatch)
    study, values = solved(seed)
    with ThreadPoolExecutor(2) as threads:
        status = check(study, values, gg.solve(study, executor=threads, workers=2))
    assert status == "optimal" or (study.grid.lines.reactance_pu < 0).any()


@pytest.mark.parametrize("seed", seeds(3, 300))
def test_badly_scaled_grids(seed, unlisted, monkeypatch):
    """The search is off, so that a big-M that is too small cannot hide behind it."""
    without_search(monkeypatch)
    oracle = Oracle(study := badly_scaled(seed))
    values, slack = oracle.attack_values(), 2 * oracle.slack
    for solver in SOLVERS:
        status = check(study, values, gg.solve(study, solver=solver, workers=1), slack)
        assert status == "optimal" or extreme(build_network(study))
        worst = gg.subproblem(study)
        bound = optimize(worst, solver)
        assert bound >= max(values.values()) - slack


@pytest.mark.parametrize("seed", seeds(6, 300, (0, 1000)))
def test_no_attack_loses_more_than_with_no_flows(seed):
    study, values = solved(seed)
    network = build_network(study)
    plan = tuple(range(seed % 3, network.n_targets, 4))
    cut_off = study.replace(grid=study.grid.replace(lines=study.grid.lines.assign(rating_mw=1e-6)))
    stranded = plan_value(Oracle(cut_off).attack_values(), network.names(plan))
    assert stranded_loss(network, plan) >= stranded - 1e-3
    assert stranded >= plan_value(values, network.names(plan)) - 1e-3


@pytest.mark.parametrize(
    "seed", [1002, *(pytest.param(s, marks=pytest.mark.slow) for s in range(4, 60, 2))]
)
def test_the_catalogue_by_milp(seed, monkeypatch):
    study, values = solved(seed)
    level = max(np.sort([*values.values()])[-min(4, len(values))] - 0.0123, 0)

    def tables():
        above = [gg.attacks_above(study, level, minimal=m, workers=1) for m in (False, True)]
        return [
            table.load_loss.tolist()
            for table in [*above, gg.worst_attacks(study, count=3, workers=1)]
        ]

    screened = tables()
    monkeypatch.setattr(prover, "MAX_LISTED", 0)
    monkeypatch.setattr("gridguard.fast.harmful.ONE_PASS", 0)
    assert tables() == [pytest.approx(losses, abs=1e-3) for losses in screened]


def test_a_rule_of_ones_own_can_tell_identical_circuits_apart():
    """So the public subproblem must not attack them in order."""
    lines = gg.load_case("tiny").lines.iloc[[0, 0]].reset_index().assign(name=["a", "b"])
    grid = gg.load_case("tiny").replace(lines=lines)
    attacker = gg.subproblem(gg.Study(grid, attack_budget=1, targets="lines"))
    second_alone = attacker.constrained(attacker.attacked[1] == 1)
    second_alone.problem.solve("HIGHS")
    assert second_alone.threat().attacked == ("b",)


@pytest.fixture
def stored():
    table = pd.read_csv(Path(__file__).parents[2] / "benchmarks" / "deep_attacks.csv")
    return table.fillna("").set_index(["attack_budget", "defense_budget"])


def test_the_stored_table_agrees_with_its_own_attacks_and_with_the_reference(stored, data):
    grid = gg.load_case("rts79")
    assert len(stored) == 72 and set(stored.status) == {"optimal"}
    for (attack_budget, defense_budget), row in stored.iterrows():
        attack, plan = (set(names.split(", ")) - {""} for names in (row.attacked, row.defended))
        assert len(attack) <= attack_budget and len(plan) <= defense_budget and not attack & plan
        loss = losses(grid, attack, [(grid.buses.load_mw.to_numpy(), [])])[0]
        assert loss == pytest.approx(row.load_loss, abs=0.006)
    for row in pd.read_csv(data / "deep.csv").query("case.str.contains('case24')").itertuples():
        assert stored.load_loss[row.attack_budget, row.defense_budget] == row.loss_at_least_mw


@pytest.mark.parametrize(
    "cell",
    [(3, 4), (12, 1), *(pytest.param((k, k % 6), marks=pytest.mark.slow) for k in range(5, 12))],
)
def test_a_sample_of_the_stored_table(stored, cell):
    budgets = dict(zip(stored.index.names, cell, strict=True))
    result = gg.solve(gg.Study(gg.load_case("rts79"), targets="lines", **budgets))
    assert (result.load_loss, result.status) == (pytest.approx(stored.load_loss[cell]), "optimal")


@pytest.mark.parametrize("weight", [0.1, 0.2])
def test_a_weight_whose_square_is_rounded_up(weight, tiny, unlisted):
    plain = gg.Study(tiny, attack_budget=2, defense_budget=2)
    study = plain.replace(grid=tiny.replace(buses=tiny.buses.assign(shed_weight=weight)))
    for method in ("fast", "paper"):
        result = gg.solve(study, method=method)
        assert (result.load_loss, result.status) == (pytest.approx(60 * weight), "optimal")
