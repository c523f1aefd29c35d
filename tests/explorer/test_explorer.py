"""The explorer without a browser. test_browser.py clicks on it."""

import re
import subprocess
import sys
import threading
from dataclasses import replace
from html import unescape
from xml.etree.ElementTree import fromstring

import numpy as np
import pandas as pd
import pytest

import gridguard as gg
from gridguard.explorer import game, report, search
from gridguard.explorer.geometry import geometry_of
from gridguard.explorer.sliders import sliders_for
from gridguard.runtime import clock, pool


@pytest.fixture
def app(tiny):
    app = gg.explore(gg.Study(tiny, attack_budget=2, defense_budget=2))
    app.wait()
    yield app
    app.close()


def click(app, *targets):
    for target in targets:
        app.map._handle_custom_msg({"clicked": target}, [])
    return app.wait()


def parts(app):
    """The drawing's groups, by the name in their tips. A line has two."""
    found = {}
    for group in fromstring(app.map.value).iterfind(".//g[@data-part]"):
        found.setdefault(re.split("[:\n]", group.get("data-tip"))[0], []).append(group)
    return found


def drawn(app, look):
    return {
        name
        for name, groups in parts(app).items()
        if any(group.find(f".//*[@class='{look}']") is not None for group in groups)
    }


def points(path):
    return np.array(re.findall(r"-?[\d.]+", path), dtype=float).reshape(-1, 2)


def test_the_best_defense_is_not_sought_until_asked_for(app, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(game.Session, "defend")
        assert click(app, "G1", "G2").load_loss == 120
    assert "Ready" in app.status.value and "best" not in app.report.value
    app.compare.value = True
    app.wait()
    assert "loses 60 MW more" in app.report.value and app.map.defended == ["G1", "G2"]
    click(app, "G2", "L5")
    assert "Your defense is optimal" in app.report.value


def test_solves_get_the_workers_that_were_asked_for(small, monkeypatch):
    attack, sizes = game.Session.attack, []

    def watched(session, plan):
        sizes.append(pool._POOL.get().size)
        return attack(session, plan)

    monkeypatch.setattr(game.Session, "attack", watched)
    monkeypatch.setattr(pool, "DELAY", np.inf)
    for workers in (None, 3):
        gg.explore(small, workers=workers).wait()
    assert (sizes[0], sizes[-1]) == (1, 3)
    with pytest.raises(gg.InputError, match="workers"):
        gg.explore(small, workers=0)


def test_a_dc_link_is_drawn_and_defended(tiny):
    link = {"name": "D1", "from_bus": 1, "to_bus": 3, "rating_mw": 50, "reverse_rating_mw": 20}
    study = gg.Study(tiny.replace(links=pd.DataFrame([link])), attack_budget=2, defense_budget=1)
    app = gg.explore(study)
    assert click(app, "D1").load_loss == gg.worst_attack(study, ["D1"]).load_loss
    assert drawn(app, "core") == {"D1"} and "DC link" in app.map.legend
    group = parts(app)["D1"][0]
    assert "DC link, rating 50 MW to bus 3 and 20 MW back" in group.get("data-tip")
    assert {t["name"]: t["parts"] for t in app.map.targets}["D1"] == [group.get("data-part")]


def test_a_typed_name_is_picked_or_else_reported(app):
    app.search.value = "L55"
    assert "No target is named L55. Did you mean L5?" in app.typo.value and not app.picks.value
    app.search.value = " l5"
    assert app.wait().defended == ("L5",) and app.typo.value == app.search.value == ""
    assert f"load loss: {app.result.describe_loss()}. defended: L5." in app.map.spoken
    app.picks.children[0].click()
    assert app.wait().defended == ()
    with pytest.raises(gg.InputError, match="No target is named 'L55'"):
        app.picks.value = ["L55"]


@pytest.mark.parametrize(
    ("targets", "typed", "meant"),
    [
        ("substations", "bus 7", "S7"),
        ("substations", "Substation 10", "S10"),
        ("substations", "7", "S7"),
        ("substations", "g20", "S18"),
        ("substations", "L11", "one of S7, S8"),
        (gg.sites(gg.load_case("rts79_wind"), by={"Hub": [9, 11]}), "bus 11", "Hub"),
        (None, "Bus 7", "one of L11, G8, G9, G10"),
        (None, "line 25", "L25"),
        (None, "gen-020", "G20"),
        (None, "g200", "G20"),
        (None, "bus 99", None),
        ("lines", "bus 7", "L11"),
        ({"north": ["L25", "L26"], "south": ["L1"]}, "l26", "north"),
    ],
)
def test_a_bus_a_member_or_a_longer_name_gets_a_suggestion(targets, typed, meant):
    study = gg.paper.base_case(**({"targets": targets} if targets else {}))
    assert search.named(typed, study) is None
    words = report.unknown_name(typed, search.suggestions(typed, study))
    assert words == f"No target is named {typed}." + (f" Did you mean {meant}?" if meant else "")


def test_stopping_early_shows_the_answer_before_and_says_so(app, monkeypatch):
    def endless(session, plan):
        while True:
            clock.show()

    before = app.result
    monkeypatch.setattr(game.Session, "attack", endless)
    app.picks.value = ["G1"]
    app.stop.click()
    assert app.wait() is before and app.map.stale and app.map.defended == ["G1"]
    assert "before your move" in app.report.value and before.describe_loss() in app.report.value

    fresh = gg.explore(before.study)
    fresh.stop.click()
    assert fresh.wait() is None and not drawn(fresh, "cross")
    assert "before this move had an answer" in fresh.status.value


def test_a_slider_that_has_no_effect_says_so(app):
    assert app.hint.value == ""
    app.sliders["wind_deviation_pct"].value = 20
    assert "The wind deviation does nothing while the wind budget is 0." in app.hint.value
    app.sliders["wind_budget"].value = 1
    assert app.hint.value == ""
    app.sliders["load_budget"].value = 1
    assert "The load budget does nothing while the load deviation is 0." in app.hint.value


def test_the_solvers_plan_leaves_the_picks_alone(app):
    click(app, "G2")
    app.mode.value = "Best defense"
    assert app.wait().load_loss == 60 and app.map.defended == ["L5", "G1"]
    app.mode.value = "My defense"
    assert app.wait().defended == ("G2",) and app.map.defended == ["G2"]


def test_going_over_budget_keeps_the_map_and_the_picks(app):
    app.compare.value = True
    click(app, "G1", "G2", "L5")
    assert "costs 3, and the budget is 2" in app.spending.value
    assert app.map.defended == ["L5", "G1", "G2"] and drawn(app, "arrow") and not app.map.stale
    assert "does not count" in app.report.value and "verdict" not in app.report.value
    app.sliders["defense_budget"].value = 3
    app.wait()
    assert "spent 3 of 3" in app.spending.value and "verdict" in app.report.value


def test_it_remembers_answers_and_attacks(app, monkeypatch):
    first, picture = app.result, app.map.value
    click(app, first.attacked[0])
    assert f"{', '.join(first.attacked)} (blocked)" in app.attacks.value
    monkeypatch.delattr(game.Session, "attack")
    assert click(app, first.attacked[0]) is first and app.map.value == picture
    assert f"{', '.join(first.attacked)} (open)" in app.attacks.value


def test_an_early_answer_says_at_least_and_a_newer_move_cancels_the_rest(app, monkeypatch):
    attack, limits, searching = game.Session.attack, [], threading.Event()

    def endless(session, plan):
        if plan != ("G1",):
            return attack(session, plan)
        limits.append(clock.remaining())
        if len(limits) == 1:
            result = attack(session, plan)
            return replace(result, status="time_limit", upper_bound=2 * result.load_loss)
        searching.set()
        while True:
            clock.show()

    monkeypatch.setattr(game.Session, "attack", endless)
    app.picks.value = ["G1"]  # returns, though the solve never does
    assert searching.wait(60) and limits[1] > limits[0]
    assert re.search(r"at least \d+ MW \(gap 50%\)", app.report.value)
    assert "Improving" in app.status.value and app.explanation.value
    assert click(app, "G2").defended == ("G1", "G2")
    assert "at least" not in app.report.value and "Ready" in app.status.value


def test_the_time_limit_ends_a_solve_and_no_verdict_outruns_its_proof():
    app = gg.explore(time_limit=0)
    app.compare.value = True
    assert app.wait().status == "time_limit" and "time limit" in app.status.value
    assert "cannot be ranked" in app.report.value


def test_bounds_that_do_not_overlap_give_a_verdict(app):
    yours = click(app, "G1", "G2")
    best = replace(click(app, "G2", "L5"), status="time_limit", upper_bound=100)
    assert dict(report.comparison(yours, best))["verdict"].endswith("at least 20 MW more.")


def test_an_error_appears_in_place_and_goes_away(app, monkeypatch):
    def fail(session, plan):
        raise gg.SolverError("<b>trouble")

    with monkeypatch.context() as patch:
        patch.setattr(game.Session, "attack", fail)
        assert click(app, "G1") is None
    assert "&lt;b&gt;trouble" in app.status.value and not app.report.value and app.map.stale
    assert click(app, "G2").load_loss == 120 and "Ready" in app.status.value


@pytest.mark.slow
def test_python_exits_while_the_explorer_is_solving():
    study = "gg.Study(gg.load_case('ieee118'), attack_budget=12)"
    code = f"import gridguard as gg; app = gg.explore({study}, time_limit=None)"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0


@pytest.mark.parametrize(
    "changes",
    [
        {"load_deviation_mw": {3: (0, 7)}, "wind_deviation_pct": 12.5, "attack_budget": 1.5},
        {"load_deviation_mw": 0, "load_deviation_pct": 7.25},
        {"load_deviation_mw": 0, "load_deviation_pct": (0, 10), "targets": "corridors"},
        {"targets": "substations", "regions": {"west": ["S1", "S2"], "east": ["S4"]}},
        {"targets": {"a": ["L1", "G1"], "b": ["L1", "L5"]}, "attack_costs": {"a": 1.25}},
    ],
)
def test_it_starts_from_the_study_as_given(small, changes):
    buses = small.grid.buses.assign(shed_weight=[1, 1, 3, 1])
    study = small.replace(grid=small.grid.replace(buses=buses), **changes)
    app = gg.explore(study)
    assert app.wait().load_loss == pytest.approx(gg.worst_attack(study).load_loss)
    assert "weighted MW" in app.report.value and ("in region" in app.report.value) == bool(
        study.regions
    )
    for slider in app.sliders.values():
        slider.value = slider.max
    app.mode.value = "Best defense"
    tops = {field: slider.max for field, slider in app.sliders.items()}
    assert app.wait().load_loss == pytest.approx(gg.solve(study.replace(**tops)).load_loss)


def test_sliders_suit_the_grid_and_its_costs(tiny):
    tops = [slider.max for slider in sliders_for(gg.paper.base_case()).values()]
    assert tops == [6, 4, 60, 8, 100, 3]
    feeder = tiny.replace(buses=tiny.buses.assign(load_mw=0.06), wind=tiny.wind[:0])
    costs = {"L1": 2500, "L2": 3000, "L3": 3000, "L4": 4000, "L5": np.inf}
    sliders = sliders_for(gg.Study(feeder, targets="lines", defense_costs=costs))
    assert (sliders["defense_budget"].step, sliders["defense_budget"].max) == (500, 18000)
    assert sliders["load_deviation_mw"].max == 0.02 and "wind_budget" not in sliders


def test_the_map_shows_the_dispatch(small):
    app = gg.explore(small.replace(attack_budget=1))
    result = click(app, "G1")
    flows, shed = result.dispatch.flow_mw, result.dispatch.shed_mw
    assert drawn(app, "cross") == set(result.attacked)
    assert drawn(app, "shed") == {f"Bus {bus}" for bus in shed.index[shed > 0]} != set()
    moved = result.scenario.load_mw != small.grid.buses.load_mw
    assert drawn(app, "nature") - {"W1"} == {f"Bus {bus}" for bus in moved.index[moved]} != set()
    assert drawn(app, "arrow") == set(flows.index[flows.abs() > 1e-3])


def test_arrows_point_to_where_the_power_goes(tiny):
    lines = tiny.lines.copy()
    lines.loc[["L1", "L4"], ["from_bus", "to_bus"]] = lines.loc[
        ["L1", "L4"], ["to_bus", "from_bus"]
    ].to_numpy()
    app = gg.explore(gg.Study(tiny.replace(lines=lines)))
    flows, groups = app.wait().dispatch.flow_mw, parts(app)
    assert flows.min() < 0 < flows.max()
    for name, flow in flows[flows.abs() > 1e-3].items():
        ends = lines.loc[name, ["from_bus", "to_bus"]]
        start, end = (points(groups[f"Bus {bus:g}"][0].get("transform"))[0] for bus in ends)
        turn = groups[name][0].find("*[@class='flow']").get("transform")
        angle = np.radians(float(re.search(r"rotate\((.*?)\)", turn)[1]))
        assert flow * ((end - start) @ [np.cos(angle), np.sin(angle)]) > 0


@pytest.mark.parametrize("case", ["rts79_wind", "ieee118"])
def test_no_generator_hides_another(case):
    places = geometry_of(gg.load_case(case))
    apart = abs(places.sources[:, None] - places.sources).max(axis=2)
    touching = apart < (places.sides[:, None] + places.sides) / 2
    assert touching.sum() == len(places.sides)  # each touches itself
    assert ((places.sources > 0) & (places.sources < places.size)).all()


@pytest.mark.parametrize("load", [0, 30])
def test_a_grid_of_one_bus_can_be_played(tiny, load):
    buses, units = tiny.buses[:1].assign(load_mw=load), tiny.generators[:1]
    app = gg.explore(gg.Study(gg.Grid(buses, tiny.lines[:0], units), attack_budget=1))
    assert app.wait().load_loss == load and "nan" not in app.map.value
    assert ("warning" in app.report.value) == (load == 0)


def test_names_stay_text(renamed):
    line = r"<script>$\oops$"
    app = gg.explore(gg.Study(renamed, attack_budget=2, defense_budget=1))
    click(app, line)
    assert {line, "Bus Zürich <b>", "@G_1&%"} <= set(parts(app))
    assert line in unescape(app.report.value)
    for widget in (app.map, app.report, app.explanation, app.attacks):
        assert "<script" not in widget.value and "Zürich <b>" not in widget.value
