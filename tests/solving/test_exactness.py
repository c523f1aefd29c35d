"""Both methods against brute force over every defense, attack and vertex."""

import numpy as np
import pandas as pd
import pytest
from support.brute_force import (
    attack_values,
    losses,
    outages,
    plan_value,
    plan_values,
    random_study,
    scenarios,
    seeds,
    solved,
)
from support.switches import without_search

import gridguard as gg
from gridguard.core.network import build_network
from gridguard.fast.propose.certificates import Proposer
from gridguard.fast.prove import branching, jobs, judge, screening
from gridguard.fast.prove.listing import Listing, stacked, unpadded
from gridguard.fast.prove.valuer import Valuer
from gridguard.solving.session import Session

EVERY_KIND = [*seeds(5, 300, (0, 1000)), *seeds(2, 300, (2000,))]


def check(study, values, result, status="optimal"):
    plans = plan_values(study, values)
    best = pytest.approx(min(plans.values()), abs=1e-4)
    assert (result.load_loss, result.status) == (best, status)
    assert plans[frozenset(result.defended)] == best
    assert values[frozenset(result.attacked)] == best
    assert set(result.defended).isdisjoint(result.attacked)
    move = result.scenario.load_mw.to_numpy(), result.scenario.wind_mw.to_numpy()
    assert any(np.allclose(np.r_[*move], np.r_[*vertex]) for vertex in scenarios(study))
    assert set(result.dispatch.outages) == outages(study, result.attacked)
    assert losses(study.grid, result.dispatch.outages, [move])[0] == best
    history = result.history
    assert history.lower_bound.is_monotonic_increasing
    # With a negative reactance, the history may show a big-M that turned out too small.
    upper = history.upper_bound.min() if status == "optimal" else result.upper_bound
    assert history.lower_bound.iloc[-1] <= result.load_loss + 1e-3 <= upper + 2e-3


def milp_status(study):
    return "unproved" if (study.grid.lines.reactance_pu < 0).any() else "optimal"


@pytest.mark.parametrize("seed", EVERY_KIND)
def test_fast_method(seed):
    study, values = solved(seed)
    check(study, values, gg.solve(study, solver=["SCIP", "HIGHS"][seed % 3 == 0]))


@pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
@pytest.mark.parametrize("seed", seeds(2, 200, (0, 1000)))
def test_paper_method(seed, solver):
    study, values = solved(seed)
    check(study, values, gg.solve(study, method="paper", solver=solver), milp_status(study))


@pytest.mark.parametrize("seed", EVERY_KIND)
def test_no_certificate_understates_any_attack(seed):
    """A wrong bound on an attack that is not the worst would not show in the answer."""
    study, values = solved(seed)
    network = build_network(study)
    valuer = Valuer(network, Proposer)
    certifier, attacks = screening.Screening(valuer), list(values)
    taken = [set(network.outages(network.locate(attack))) for attack in attacks]
    for row in np.random.default_rng(seed).choice(len(attacks), 8):
        shared = network.locate(sorted(attacks[row])[:1])
        out = network.outages(shared)
        rows = [i for i, attack in enumerate(attacks) if set(out) <= taken[i]]
        further = [np.array([[*taken[i] - set(out), network.n_components]]) for i in rows]
        further, truth = stacked(further, network.n_components), [values[attacks[i]] for i in rows]
        for spare in (0, 30, 200):
            if made := certifier.certify(shared, values[attacks[row]] + spare):
                for test in (made.bounds, made.repaired_bounds):
                    assert (test(further) >= np.array(truth) - 1e-4).all()


def test_one_certificate_covers_most_attacks_although_any_farm_may_stop():
    study = gg.paper.base_case(
        load_deviation_mw=60, load_budget=8, wind_deviation_pct=100, wind_budget=1
    )
    valuer = Valuer(build_network(study), Proposer)
    made = screening.Screening(valuer).certify((), 1233)
    bounds = made.repaired_bounds(np.arange(valuer.network.n_components)[:, None])
    assert np.isfinite(bounds).mean() > 0.5
    assert all(bound >= valuer.climb((c,)).loss - 1e-4 for c, bound in enumerate(bounds))


@pytest.mark.parametrize("block", [1, 10**6])
@pytest.mark.parametrize("seed", [*range(6), *range(1000, 1008)])
def test_every_affordable_attack_is_listed_once(seed, block, monkeypatch):
    monkeypatch.setattr("gridguard.fast.prove.listing.BLOCK", block)
    study, values = solved(seed)
    network = build_network(study)
    listing = Listing(network, np.flatnonzero(np.isfinite(network.attack_cost)), (), False)
    rows = [row for prefix in listing.prefixes for row in listing.block(*prefix)]
    names = [network.names(unpadded(row, network.n_targets)) for row in rows]
    assert sorted(map(sorted, names)) == sorted(map(sorted, values))


@pytest.mark.parametrize("seed", seeds(6, 300))
def test_nature_with_large_budgets(seed, monkeypatch):
    """Branching gives way to the best rule at once, part of the way through, or never."""
    monkeypatch.setattr(branching, "PATIENCE", [0, 0.2, 1000][seed % 3])
    study = random_study(seed, odd=seed % 2).replace(load_budget=4, wind_budget=2)
    out = (seed % len(study.grid.components),)
    truth = losses(study.grid, [study.grid.components[out[0]]], scenarios(study)).max()
    valuer = Valuer(build_network(study), Proposer)
    assert Valuer(valuer.network, Proposer).rough_bound(out, truth + 1e-3) >= truth - 1e-4
    bound = valuer.bound(out, 0, np.inf)
    assert (valuer.known.get(out).loss, bound) == pytest.approx((truth, truth), abs=1e-3)


def test_a_certificate_exists_when_deep_lulls_meet_falling_loads():
    """Without one, every attack needs several LPs."""
    study = gg.paper.base_case(
        load_deviation_mw=45, load_budget=4, wind_deviation_pct=90, wind_budget=1
    )
    valuer = Valuer(build_network(study), Proposer)
    made = screening.Screening(valuer).certify((), 609)
    assert np.isfinite(made.bounds(np.arange(38)[:, None])).mean() > 0.5


def test_certificates_over_part_of_the_components(monkeypatch):
    """As on a grid too large for one certificate to hold them all."""
    monkeypatch.setattr(judge, "MAX_ENTRIES", 2100)
    study = gg.Study(gg.load_case("rts79"), attack_budget=2, defense_budget=2, targets="lines")
    assert gg.solve(study).load_loss == 74


EDGES = {
    "no budgets": {"attack_budget": 0, "defense_budget": 0, "load_budget": 0, "wind_budget": 0},
    "nature alone": {"attack_budget": 0, "load_deviation_mw": 90},
    "no defense": {"defense_budget": 0},
    "huge attack": {"attack_budget": 1000},
    "huge defense": {"defense_budget": 1000},
    "huge uncertainty": {"load_budget": 99, "wind_budget": 99, "load_deviation_mw": 100},
    "lines split the grid": {"targets": "lines", "attack_budget": 3, "defense_budget": 1},
    "a load appears": {"load_deviation_mw": {1: (0, 150), 3: (500, 0)}},
}
GRIDS = {
    "no wind": lambda g: g.replace(wind=None),
    "no generators": lambda g: g.replace(generators=g.generators[:0]),
    "no lines": lambda g: g.replace(lines=g.lines[:0]),
    "no load": lambda g: g.replace(buses=g.buses.assign(load_mw=0)),
    "one bus": lambda g: gg.Grid(g.buses.loc[[2]], g.lines[:0], g.generators[:0]),
    "no ratings": lambda g: g.replace(lines=g.lines.assign(rating_mw=np.inf)),
    "no reactance": lambda g: g.replace(lines=g.lines.assign(reactance_pu=0)),
    "unlimited units": lambda g: g.replace(generators=g.generators.assign(capacity_mw=np.inf)),
    "free attacks": lambda g: g.replace(lines=g.lines.assign(attack_cost=[0, 0, 1, 1, np.inf])),
    "free defenses": lambda g: g.replace(lines=g.lines.assign(defense_cost=[0, 0, 1, 1, np.inf])),
    "costs a hair too high": lambda g: g.replace(
        generators=g.generators.assign(attack_cost=1.0000002, defense_cost=1.0000002)
    ),
}


@pytest.mark.parametrize("edge", [*EDGES, *GRIDS])
@pytest.mark.parametrize("solver", ["SCIP", pytest.param("HIGHS", marks=pytest.mark.slow)])
def test_edges(small, edge, solver):
    study = small.replace(**EDGES[edge] if edge in EDGES else {"grid": GRIDS[edge](small.grid)})
    values = attack_values(study)
    for method in ("fast", "paper"):
        check(study, values, gg.solve(study, method=method, solver=solver))


def test_reactances_that_cancel():
    """Two such circuits can carry no net power, so the grid does better with one of them cut."""
    lines = {"name": ["a", "b"], "from_bus": 1, "to_bus": 2, "reactance_pu": [0.1, -0.1]}
    grid = gg.Grid(
        pd.DataFrame({"name": [1, 2], "load_mw": [0, 50]}),
        pd.DataFrame(lines).assign(rating_mw=100),
        pd.DataFrame({"name": ["g"], "bus": 1, "capacity_mw": 100}),
    )
    result = gg.solve(gg.Study(grid, attack_budget=1, targets="lines"))
    assert (result.load_loss, result.attacked, result.status) == (50, (), "optimal")


def test_the_worked_example_of_the_docs():
    lines = {"name": list("ABC"), "from_bus": 1, "to_bus": 2, "rating_mw": [45, 100, 100]}
    grid = gg.Grid(
        pd.DataFrame({"name": [1, 2], "load_mw": [0, 120]}),
        pd.DataFrame(lines).assign(reactance_pu=0.1),
        pd.DataFrame({"name": ["g"], "bus": 1, "capacity_mw": 200}),
    )
    study = gg.Study(grid, attack_budget=1, defense_budget=1, targets="lines", load_budget=1)
    assert gg.sweep(study, load_deviation_mw=[0, 10]).load_loss.tolist() == [30, 40]


def test_budgets_larger_than_the_papers_grid():
    assert gg.solve(gg.paper.base_case(defense_budget=1000)).load_loss == 0
    # With everything cut, only the wind at buses 1 and 13 serves load: 108 MW and 120 MW.
    assert (
        gg.solve(gg.paper.base_case(attack_budget=1000, defense_budget=0)).load_loss == 3000 - 228
    )


@pytest.mark.parametrize("seed", range(12))
def test_worst_attack_on_a_given_plan(seed):
    study, values = solved(seed)
    plan = study.grid.components[seed % 3 :: 3]
    result = gg.worst_attack(study, plan)
    assert result.load_loss == pytest.approx(plan_value(values, plan), abs=1e-4)
    assert (result.defended, result.status) == (plan, "optimal")


@pytest.mark.parametrize("seed", [*seeds(6, 100, (0, 1000)), pytest.param(1059, id="no flows")])
def test_ties_fall_the_same_way_whatever_was_solved_before(seed):
    """In the last grid the worst attacks lose as much as if no power flowed at all."""
    study, _ = solved(seed)
    swept = gg.sweep(study, defense_budget=[3, 0, 1, 2]).iloc[-1]
    alone = gg.solve(study.replace(defense_budget=2), solver="HIGHS")
    assert (swept.defended, swept.attacked) == (alone.defended, alone.attacked)


@pytest.mark.parametrize("seed", seeds(6, 150))
def test_nature_below_a_threshold_with_large_falls(seed):
    """Such falls make stretched LPs infeasible, and a high threshold lets a looser bound prune."""
    study = random_study(seed, odd=seed % 2).replace(load_budget=3, load_deviation_mw=(90, 10))
    truth = losses(study.grid, ["L1"], scenarios(study)).max()
    for threshold in (truth - 5, truth + 20, truth + 200):
        valuer = Valuer(build_network(study), Proposer)
        assert truth - 1e-4 <= valuer.bound((0,), threshold, np.inf) <= max(threshold, truth) + 1e-3
        assert threshold > truth or valuer.known.get((0,)).loss == pytest.approx(truth, abs=1e-3)


@pytest.mark.parametrize("seed", EVERY_KIND)
def test_the_proof_alone_finds_the_worst_attack(seed, monkeypatch):
    """On grids this small the search finds everything, which would hide a proof that is wrong."""
    without_search(monkeypatch)
    monkeypatch.setattr(screening, ["GROUP", "LARGE_GROUP"][seed // 2 % 2], 1 + seed % 3)
    monkeypatch.setattr(jobs, "BATCH", 1 + seed % 50)
    study, values = solved(seed)
    check(study, values, gg.solve(study))


@pytest.mark.parametrize("seed", [*seeds(3, 300, (0, 1000)), pytest.param(1059, id="inherited")])
def test_what_is_kept_from_other_plans_and_levels_leaves_no_hole(seed, monkeypatch):
    without_search(monkeypatch)
    study, values = solved(seed)
    session, rng = Session(study), np.random.default_rng(seed)
    listed, network = session.fast.prover._listed, session.network
    for _ in range(25):
        plan = tuple(np.flatnonzero(rng.random(network.n_targets) < rng.random()).tolist())
        truth = plan_value(values, network.names(plan))
        level = truth + rng.choice([1e-9, 1e-9, 5, 50])
        assert truth - 1e-4 <= listed.bound(plan, level) <= level + 1e-3


@pytest.mark.parametrize("seed", seeds(2, 100, (0, 2000)))
def test_a_gap_is_proved(seed):
    study, values = solved(seed)
    plans, result = plan_values(study, values), gg.solve(study, gap=0.3)
    assert result.status in ("within_gap", "optimal") and result.gap <= 0.3
    assert result.lower_bound - 1e-3 <= min(plans.values())
    assert plans[frozenset(result.defended)] <= result.upper_bound + 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_the_milp_chooses_the_same_plan_as_the_search(seed, monkeypatch):
    study = solved(seed)[0].replace(defense_budget=3)
    plans = gg.optimal_plans(study)
    monkeypatch.setattr("gridguard.fast.prove.plan.MAX_NODES", 0)
    assert gg.optimal_plans(study, solver=["SCIP", "HIGHS"][seed % 2]) == plans
