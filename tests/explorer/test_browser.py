"""The explorer's game in JupyterLab. Run by `make test-explorer`."""

import re

import pytest

import gridguard as gg

pytestmark = pytest.mark.browser


def test_a_student_plays_the_base_case(play, tmp_path):
    """The losses are those of the paper's Table III."""
    player = play()
    player.sees(load_loss="805 MW", defended="none", attacked="G20, G21, G29")
    assert "399" not in player.app.text_content()
    player.app.screenshot(path=tmp_path / "opening.png")  # docs/explorer.png is a copy
    assert player.marked(".cross") == {"G20", "G21", "G29"}

    player.part("G20").hover()
    player.expect(player.app.locator(".tip")).to_contain_text("at bus 18\ncapacity 400 MW")
    player.click("G20", "G21", "G29")
    player.sees(load_loss="422 MW", defended="G20, G21, G29", attacked="L25, L26, L28")
    player.reads("island")
    player.app.get_by_text("Compare with the best").click()
    player.sees(best_possible="399 MW", verdict="Your defense loses 23 MW more.")
    player.app.screenshot(path=tmp_path / "reply.png")

    player.click("L28")
    player.reads("Your defense costs 4, and the budget is 3")
    player.sees(defended="L28, G20, G21, G29")
    assert player.marked(".shield:visible") == {"L28", "G20", "G21", "G29"}
    assert "verdict" not in player.app.text_content()
    player.app.screenshot(path=tmp_path / "over_budget.png")

    player.click("G29")
    player.sees(load_loss="399 MW", verdict="Your defense is optimal.")
    player.app.get_by_role("button", name="Best defense").click()
    player.slide("Defense budget", "ArrowRight")
    player.sees(load_loss="375 MW")
    player.app.get_by_role("button", name="My defense").click()
    player.sees(load_loss="399 MW", defended="L28, G20, G21")


def test_a_narrow_window_shows_the_game_after_run_all_and_the_map_holds_still(play, page, tmp_path):
    page.set_viewport_size({"width": 1024, "height": 768})
    player = play()
    player.sees(load_loss="805 MW")
    page.get_by_text("| Idle").wait_for()
    player.expect(player.board).to_be_in_viewport(ratio=0.9)
    place = player.board.bounding_box()
    for name, loss in [("G20", "602 MW"), ("G21", "422 MW")]:
        player.click(name)
        assert player.board.bounding_box() == place
        player.sees(load_loss=loss)
        assert player.board.bounding_box() == place
    page.screenshot(path=tmp_path / "narrow.png")


def test_the_game_is_played_by_keyboard_and_read_aloud(play, page):
    player = play(BASE_CASE)
    player.sees(load_loss="805 MW")
    player.app.get_by_role("checkbox").focus()
    page.keyboard.press("Tab")
    page.keyboard.type("g19")
    page.keyboard.press("ArrowRight")
    player.expect(player.app.locator("[aria-live].chosen")).to_contain_text("G20: generator")
    page.keyboard.press("Enter")
    player.expect(player.app.get_by_role("status")).to_contain_text("602 MW. defended: G20.")
    page.keyboard.press("Space")
    player.sees(load_loss="805 MW")

    player.types("G200")
    player.reads("No target is named G200. Did you mean G20?")


ENDS = {
    "Defense budget": ("defense_budget", 6),
    "Attack budget": ("attack_budget", 4),
    "Load deviation (MW)": ("load_deviation_mw", 60),
    "Load budget": ("load_budget", 8),
    "Wind deviation (%)": ("wind_deviation_pct", 100),
    "Wind budget": ("wind_budget", 3),
}
BASE_CASE = "import gridguard as gg\ngg.explore(time_limit=None)"


def test_every_slider_at_both_ends(play):
    player, study = play(BASE_CASE), gg.paper.base_case()
    player.app.get_by_role("button", name="Best defense").click()
    player.expect(player.app.get_by_role("slider")).to_have_count(len(ENDS))
    for label, (field, top) in ENDS.items():
        for key, value in [("Home", 0), ("End", top)]:
            player.slide(label, key)
            player.sees(load_loss=gg.solve(study.replace(**{field: value})).describe_loss())
        readout = player.app.locator(".widget-slider", has_text=label).locator(".widget-readout")
        player.expect(readout).to_have_text(str(top))
        readout.fill(str(getattr(study, field)))
        readout.press("Enter")
        player.sees(load_loss="399 MW")


def test_all_sliders_at_the_top_give_a_credible_answer(play):
    player = play(BASE_CASE)
    player.app.get_by_role("button", name="Best defense").click()
    for label in ENDS:
        player.slide(label, "End")
    player.sees(load_loss=re.compile(r"^(at least )?1,[01]\d\d"))  # the optimum is 1,077 or more
    player.app.get_by_role("button", name="My defense").click()
    player.sees(defended="none", load_loss=re.compile(r"^(at least )?1,[5-9]\d\d"))


def test_a_long_solve_shows_its_progress_and_gives_way(play, tmp_path):
    player = play(
        "import gridguard as gg\n"
        "study = gg.Study(gg.load_case('ieee118'), attack_budget=12, defense_budget=12)\n"
        "gg.explore(study, time_limit=None)",
        "print('The kernel is', 'free')",
    )
    player.page.get_by_text("The kernel is free").wait_for()
    player.sees(load_loss=re.compile(r"^at least .* \(gap "))
    player.reads("Improving on this answer")
    player.app.screenshot(path=tmp_path / "ieee118.png")

    whole = player.board.locator("svg").get_attribute("viewBox")
    for _ in range(2):
        player.app.get_by_role("button", name="+", exact=True).click()
    near = player.board.locator("svg").get_attribute("viewBox")
    player.board.drag_to(player.board, target_position={"x": 200, "y": 200}, force=True)
    assert len({whole, near, player.board.locator("svg").get_attribute("viewBox")}) == 3
    player.reads("You have spent 0 of 12")  # a drag is no click
    player.app.screenshot(path=tmp_path / "zoomed.png")

    player.app.get_by_role("button", name="Stop").click()
    player.reads("Stopped.")
    player.slide("Attack budget", "ArrowLeft")
    player.reads("Improving on this answer")
    player.slide("Attack budget", "Home")
    player.sees(load_loss="0 MW", attacked="none")


def test_substations_are_clicked_at_their_buses(play, tmp_path):
    study = gg.paper.base_case(targets="substations", attack_budget=2)
    player = play(
        "import gridguard as gg\n"
        "gg.explore(gg.paper.base_case(targets='substations', attack_budget=2))"
    )
    player.click("Bus 23", "Bus 15")
    reply = gg.worst_attack(study, ["S15", "S23"])
    player.sees(defended="S15, S23", load_loss=reply.describe_loss())
    assert player.marked(".shield:visible") == {"Bus 15", "Bus 23"}
    assert player.marked(".out") == set(reply.dispatch.outages)
    player.app.screenshot(path=tmp_path / "substations.png")


def test_a_site_is_clicked_at_any_of_its_buses(play, tmp_path):
    player = play(
        "import gridguard as gg\n"
        "grid = gg.load_case('rts79')\n"
        "sites = gg.sites(grid, by={'Hub': [9, 10, 11, 12], 'West': [3, 24]})\n"
        "gg.explore(gg.Study(grid, targets=sites, attack_budget=1, defense_budget=2))"
    )
    player.click("Bus 11")
    player.sees(defended="Hub")
    assert player.marked(".shield:visible") == {"Bus 9", "Bus 10", "Bus 11", "Bus 12"}
    player.app.screenshot(path=tmp_path / "sites.png")


def test_a_long_solve_shows_one_bar_and_an_interrupt_leaves_its_bounds(play, page, tmp_path):
    play(
        "import gridguard as gg\n"
        "gg.solve(gg.paper.base_case(attack_budget=6, defense_budget=6), progress=True)",
        run_all=False,  # which would wait for the cell to end
    )
    from playwright.sync_api import expect

    output = page.locator(".jp-OutputArea").first
    expect(output).to_contain_text(re.compile(r"\d+% of the attacks, about [\d:]+ left"))
    expect(output.locator("progress")).to_have_count(1)
    expect(output.locator("[data-mime-type$=stderr]")).to_have_count(0)
    page.screenshot(path=tmp_path / "progress.png")
    page.evaluate("jupyterapp.commands.execute('notebook:interrupt-kernel')")
    expect(output).to_contain_text("KeyboardInterrupt: Stopped before the proof was complete.")
    expect(output.locator("progress")).to_have_count(0)
    page.screenshot(path=tmp_path / "interrupted.png")


def test_overlapping_groups_offer_a_choice_and_names_stay_text(play, renamed, course, tmp_path):
    line, tower = r"<script>$\oops$", "<img src=x onerror=oops()> $t$"
    grid = renamed.replace(buses=renamed.buses.assign(shed_weight=[1, 1, 5, 1]))
    targets = {tower: [line, "L4"], "<b>alone": line, "@G": "@G_1&%", "G2": "G2"}
    study = gg.Study(grid, targets=targets, attack_budget=2, defense_budget=1)
    gg.solve(study).save(course / "notebooks" / "names.json")
    player = play("import gridguard as gg\ngg.explore(gg.load_result('names.json').study)")
    player.part(line).hover()
    player.expect(player.app.locator(".tip")).to_contain_text(f"{tower} costs 1 to defend")
    player.click(line)
    player.app.screenshot(path=tmp_path / "names.png")
    player.app.get_by_role("button", name=f"Defend {tower}").click()
    player.sees(defended=tower, load_loss=gg.worst_attack(study, [tower]).describe_loss())
    assert player.marked(".shield:visible") == {line, "L4"}

    player.types("<b>alone")
    player.expect(player.app.get_by_placeholder("type a name")).to_be_empty()
    player.sees(defended=f"{tower}, <b>alone")
    player.reads("Ready")
    assert player.app.locator("img, script, mjx-container, b:has-text('alone')").count() == 0


def test_the_map_goes_to_what_is_typed(play, tmp_path):
    player = play(
        "import gridguard as gg\n"
        "gg.explore(gg.Study(gg.load_case('ieee118'), targets='substations', attack_budget=1))"
    )
    player.reads("Ready")
    for _ in range(4):
        player.app.get_by_role("button", name="+", exact=True).click()
    player.expect(player.part("Bus 10")).not_to_be_in_viewport()
    player.types("S10")
    player.sees(defended="S10")
    player.expect(player.part("Bus 10")).to_be_in_viewport()
    player.types("bus 69")
    player.reads("Did you mean S69?")
    player.expect(player.part("Bus 69")).to_be_in_viewport()
    player.sees(defended="S10")
    player.app.screenshot(path=tmp_path / "typed.png")


def test_stopping_before_an_answer_brings_back_the_last_one(play, tmp_path):
    player = play(
        "import gridguard as gg\n"
        "from gridguard.explorer.game import Session\n"
        "from gridguard.runtime import clock\n"
        "def endless(*_):\n"
        "    while True:\n"
        "        clock.show()\n"
        "Session.defend = endless\n"
        "gg.explore()"
    )
    player.click("G20", "G21", "G29")
    player.sees(load_loss="422 MW", defended="G20, G21, G29")
    player.app.get_by_role("button", name="Best defense").click()
    player.reads("Solving…")
    player.app.get_by_role("button", name="Stop").click()
    player.reads("The answer before your move")
    player.sees(load_loss="422 MW", attacked="L25, L26, L28")
    player.app.screenshot(path=tmp_path / "stopped.png")
