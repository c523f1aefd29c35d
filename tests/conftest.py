from pathlib import Path

import matplotlib
import pytest

import gridguard as gg

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def data():
    return Path(__file__).parent / "data"


@pytest.fixture(scope="session")
def base_result():
    return gg.solve(gg.paper.base_case())


@pytest.fixture
def tiny():
    return gg.load_case("tiny")


@pytest.fixture
def small(tiny):
    return gg.Study(
        tiny,
        defense_budget=2,
        attack_budget=2,
        load_deviation_mw=20,
        load_budget=2,
        wind_deviation_pct=50,
        wind_budget=1,
    )


@pytest.fixture
def renamed(tiny):
    """The tiny grid with names that HTML, LaTeX, matplotlib or a spreadsheet might act on."""
    buses = {1: "=1+1", 2: "$x^$", 3: "Zürich <b>", 4: "007"}
    lines = tiny.lines.rename(index={"L5": r"<script>$\oops$", "L1": "'=kept", "L2": "NA"})
    return gg.Grid(
        tiny.buses.rename(index=buses),
        lines.assign(from_bus=lines.from_bus.map(buses), to_bus=lines.to_bus.map(buses)),
        tiny.generators.assign(bus=tiny.generators.bus.map(buses)).rename(index={"G1": "@G_1&%"}),
        tiny.wind.assign(bus="007").rename(index={"W1": r"-$\wind$"}),
        name=r"<i>$\grid$",
    )
