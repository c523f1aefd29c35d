"""Numbers that span many decades, against rational arithmetic and values found by hand."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from support import exact
from support.brute_force import (
    linked_study,
    losses,
    plan_value,
    plan_values,
    random_study,
    scenarios,
    seeds,
    with_real_threats,
)
from support.switches import without_search

import gridguard as gg
from gridguard.fast.prove import prover
from gridguard.runtime.warm_lp import WarmLP


def grid_of(loads, ends, reactances, generator, ratings=500, capacity=500, **columns):
    lines = pd.DataFrame(ends, columns=["from_bus", "to_bus"])
    names = [f"L{row + 1}" for row in range(len(ends))]
    return gg.Grid(
        pd.DataFrame({"name": range(len(loads)), "load_mw": loads, **columns}),
        lines.assign(name=names, reactance_pu=reactances, rating_mw=ratings),
        pd.DataFrame({"name": ["G"], "bus": generator, "capacity_mw": capacity}),
    )


def two_lines(grid, defended):
    return gg.Study(grid, targets="lines", attack_budget=2, defense_budget=defended)


def switches(high, middle, low):
    ends = [(0, 1), (0, 2), (1, 3), (3, 4), (0, 5), (3, 1), (5, 2)]
    reactances = [high, low, low, middle, high, low, low]
    return two_lines(grid_of([0, 0, 100, 150, 150, 100], ends, reactances, 5), 4)


def hospital(weight, **changes):
    grid = gg.load_case("rts79_wind")
    buses = grid.buses.assign(shed_weight=np.where(grid.buses.index == 13, weight, 1))
    return gg.paper.base_case(grid=grid.replace(buses=buses), **changes)


OPEN_LINE = [(0, 1), (0, 2), (1, 0), (0, 1), (0, 2)], [0.01, 0.1, 1e6, 0.01, 0.1]
COUPLERS = [(0, 1), (0, 1), (1, 2), (2, 3), (3, 4)], [1e-11, 9e-11, 0.1, 0.1, 0.1]
SMELTER = grid_of([1e7, 1, 1, 1], [(0, 1), (0, 2), (2, 3)], 0.1, 0, capacity=2e7)
CASES = {
    "switches": (switches(10, 1, 1e-6), 100),
    "finer switches": (switches(0.3, 0.1, 1e-8), 100),
    "an open line": (two_lines(grid_of([0, 150, 100], *OPEN_LINE, 0), 1), 0),
    "couplers": (gg.Study(grid_of([0, 100, 0, 0, 0], *COUPLERS, 0, [50, *[500] * 4])), 400 / 9),
    "a smelter": (two_lines(SMELTER, 1), 2),
}


def check(study, values, result):
    """The bounds are true, to little beside the loss and beside the least load."""
    buses, best = study.grid.buses, min(plan_values(study, values).values())
    worth = buses.load_mw * buses.get("shed_weight", 1)
    least = min(worth[worth > 1e-9], default=1)
    slack = min(1e-2 * least, 1e-4 * best or 1e-3 * least) + 1e-14 * worth.sum() + 1e-9
    assert result.lower_bound - slack <= best
    assert plan_value(values, result.defended) <= result.upper_bound + slack
    if result.status != "optimal":
        assert result.lower_bound < result.upper_bound and "differ by a factor" in repr(result)
    return result.status


def test_rational_arithmetic_agrees_with_floats_on_ordinary_grids():
    for seed in range(3):
        study = [random_study(1, odd=True), with_real_threats(random_study(2), 2), linked_study(0)][
            seed
        ]
        outages, scenario = study.grid.components[::4], scenarios(study)[-1]
        floats = losses(study.grid, outages, [scenario])[0]
        assert exact.loss(study.grid, outages, *scenario) == pytest.approx(floats, abs=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_small_cases(case):
    study, loss = CASES[case]
    values = exact.attack_values(study)
    for method in ("fast", "paper"):
        result = gg.solve(study, method=method)
        assert (result.load_loss, check(study, values, result)) == (pytest.approx(loss), "optimal")
    assert gg.attack_losses(study, values).load_loss.tolist() == pytest.approx([*values.values()])
    assert {*map(frozenset, gg.attacks_above(study, 0.5).attacked)} == {
        attack for attack, value in values.items() if value > 0.5
    }
    assert (
        result.dispatch.shed_mw.sum()
        == pytest.approx(loss)
        == gg.explain(result).table.load_loss.sum()
    )
    assert gg.dispatch(study.grid, result.attacked).load_loss == pytest.approx(loss)


@pytest.mark.parametrize("weight", [1e6, 1e7])
@pytest.mark.parametrize(
    ("changes", "loss"), [({}, 399), ({"load_budget": 0, "wind_budget": 0}, 210)]
)
def test_never_shed_the_hospital(weight, changes, loss):
    result = gg.solve(hospital(weight, **changes))
    assert (result.load_loss, result.status) == (pytest.approx(loss, abs=1e-5), "optimal")
    assert {"G20", "G21"} < set(result.defended) and result.dispatch.shed_mw[13] == 0


@pytest.mark.parametrize("seed", seeds(14, 4200))
def test_seeded_spans(seed, monkeypatch):
    study = exact.spanning(seed)
    if seed % 2:
        without_search(monkeypatch)
    method = "paper" if seed % 5 == 0 else "fast"
    try:
        status = check(study, exact.attack_values(study), gg.solve(study, method=method, workers=1))
    except gg.InputError as refusal:
        assert "No proof can span" in str(refusal)
        status = "refused"
    assert status == "optimal" or exact.FEATURES[seed % 7] == "together"


@pytest.mark.parametrize("seed", seeds(4, 100))
def test_a_solver_that_is_sloppy_costs_only_time(seed, monkeypatch):
    """Every answer is off by more than a solver's tolerance, in the dispatch and in the prices."""
    rng, study = np.random.default_rng(seed), random_study(seed)
    solve, duals = WarmLP.solve, WarmLP.duals

    def blurred(answer):
        return answer if answer is None else answer * rng.uniform(1, 1 + 1e-4, len(answer))

    monkeypatch.setattr(WarmLP, "solve", lambda *arguments: blurred(solve(*arguments)))
    monkeypatch.setattr(WarmLP, "duals", lambda lp: blurred(duals(lp)))
    study = study.replace(load_budget=0, wind_budget=0, attack_budget=1)
    values = exact.attack_values(study)
    assert check(study, values, gg.solve(study, workers=1)) == "optimal"


def test_a_loss_that_is_small_beside_every_load_is_still_told_apart():
    """Losing the stronger line of either pair sheds about 100 W, and one can be defended."""
    ratings = [500, 100 - 1e-4, 500, 100 - 1.1e-4]
    grid = grid_of([0, 100, 100], [(0, 1), (0, 1), (0, 2), (0, 2)], 0.1, 0, ratings)
    result = gg.solve(gg.Study(grid, targets="lines", attack_budget=1, defense_budget=1))
    assert (result.load_loss, result.defended) == (pytest.approx(1e-4, rel=1e-4), ("L3",))
    assert result.status == "optimal"


def test_a_milp_is_no_proof_among_extreme_values(monkeypatch):
    monkeypatch.setattr(prover, "MAX_LISTED", 0)
    study = CASES["switches"][0]
    result = gg.solve(study)
    assert check(study, exact.attack_values(study), result) == "unproved"
    assert "reactance_pu 1e-06 of line 'L2'" in result.warnings[-1]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (switches(0.3, 0.1, 1e-20).grid, "1e-20 of line 'L2'.*Write 0 for a switch"),
        (
            grid_of([1e9, 1e-3], [(0, 1)], 1, 0, shed_weight=[1e7, 1]),
            "0.001 of bus 1.*1e\\+07 of bus 0",
        ),
    ],
)
def test_what_no_proof_can_span_is_refused(grid, message):
    for call in (gg.dispatch, lambda grid: gg.solve(gg.Study(grid))):
        with pytest.raises(gg.InputError, match=message):
            call(grid)


def test_a_master_is_right_for_more_load_than_the_study_has():
    study = gg.Study(grid_of([0, 100], [(0, 1)], 0.1, 0), defense_budget=2)
    scenario = gg.Scenario(pd.Series({1: 150.0}), pd.Series(dtype=float))
    master = gg.master_problem(study, [gg.Threat(("L1", "G"), scenario)])
    assert master.problem.solve(solver="HIGHS") == pytest.approx(0)
    assert gg.dispatch(study.grid, scenario=scenario).load_loss == 0


@pytest.mark.parametrize("solver", ["HIGHS", "SCIP"])
@pytest.mark.parametrize(("scale", "hair"), [(1, 1), (1e-6, 0.01), (100, 30)])
def test_no_problem_overspends_by_a_hair(tiny, solver, scale, hair):
    costs = dict.fromkeys(tiny.components, 1e6 * scale) | {"G1": (1e6 + hair) * scale}
    study = gg.Study(tiny, attack_budget=2, defense_budget=2e6 * scale, defense_costs=costs)
    table = gg.attacks_above(study, 1)
    threats = [gg.Threat(attack) for attack in table.attacked]
    for model in (gg.covering_problem(study, table), gg.master_problem(study, threats)):
        assert model.problem.solve(solver=solver) == pytest.approx(120)
        assert sum(costs[target] for target in model.plan()) <= study.defense_budget


def test_a_false_optimum_that_was_stored_opens_but_is_not_passed_on(data, tmp_path):
    """The release that wrote it proved 150 MW."""
    (path,) = shutil.copytree(data / "checkpoint_v2_switches", tmp_path / "points").iterdir()
    stored = gg.load_result(path)
    assert (stored.load_loss, stored.status) == (150, "unproved")
    assert "Solve it again" in repr(stored)
    stored.save(tmp_path / "again.json")
    assert gg.load_result(tmp_path / "again.json") == stored

    row = gg.sweep(CASES["switches"][0], defense_budget=[4], checkpoint=path.parent).iloc[0]
    assert (row.load_loss, row.status) == (100, "optimal")
    assert [*path.parent.iterdir()] == [path] and gg.load_result(path).status == "optimal"


def test_a_point_that_holds_another_study_is_not_used(small, tmp_path):
    gg.sweep(small, defense_budget=[1], checkpoint=tmp_path)
    (path,) = tmp_path.iterdir()
    record = json.loads(path.read_text())
    record["study"]["attack_budget"] = 1
    path.write_text(json.dumps(record))
    with pytest.raises(gg.InputError, match="holds another study"):
        gg.sweep(small, defense_budget=[1], checkpoint=tmp_path)
