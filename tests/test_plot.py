from itertools import combinations

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import gridguard as gg
from gridguard.plot import layout


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def labels(ax):
    ax.figure.draw_without_rendering()
    for one, other in combinations(ax.texts, 2):
        assert not one.get_window_extent().overlaps(other.get_window_extent()), (one, other)
    return {text.get_text() for text in ax.texts}


def test_the_map_names_everything_without_collisions(base_result):
    grid = base_result.study.grid
    assert labels(gg.plot.diagram(grid, names=True)) >= {*grid.lines.index, "W1", "G20", "24"}
    shed = {f"−{round(mw, 1):g} MW" for mw in base_result.dispatch.shed_mw if mw}
    assert labels(gg.plot.diagram(base_result)) >= {"L25", "G20", "G21", "G11, G12", "G29", *shed}


def test_the_automatic_layout():
    result = gg.solve(gg.Study(gg.load_case("ieee118"), attack_budget=1, defense_budget=1))
    expected = {*result.defended, *result.attacked, *map(str, range(1, 119))}
    assert labels(gg.plot.diagram(result)) >= expected


def test_parallel_circuits_part_and_lines_avoid_buses():
    xy = np.array([[0, 0], [200, 0], [100, 0], [0, 100]], dtype=float)
    past, one, other = layout.routes(xy, np.array([[0, 1], [0, 3], [3, 0]]), 10)
    assert np.hypot(*(past - xy[2]).T).min() >= 9.9
    assert np.hypot(*(one - other).T).max() >= 10


def test_grids_in_pieces_can_be_drawn(tiny):
    bare = tiny.replace(buses=tiny.buses[["load_mw"]])
    for grid in [bare.replace(lines=bare.lines[:1]), gg.Grid(bare.buses[:1], bare.lines[:0], None)]:
        assert labels(gg.plot.diagram(grid, dispatch=gg.dispatch(grid))) >= {"1"}


def test_every_plot_takes_ax_has_units_and_keeps_names_as_text(small, renamed):
    study = small.replace(grid=renamed)
    result = gg.solve(study)
    swept = gg.sweep(study, grid=[renamed, small.grid], load_deviation_mw=[(0, 5), 10])
    for draw, *arguments in [
        (gg.plot.diagram, result),
        (gg.plot.convergence, result),
        (gg.plot.realization, result),
        (gg.plot.losses, gg.monte_carlo(result, 20), result),
        (gg.plot.sensitivity, swept),
        (gg.plot.heat_map, swept),
    ]:
        ax = Figure().subplots()
        assert draw(*arguments, ax=ax) is ax
        ax.figure.draw_without_rendering()  # would raise if a name were read as mathematics
        assert "MW" in ax.get_title() + ax.get_xlabel() + ax.get_ylabel()
