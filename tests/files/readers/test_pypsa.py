"""PyPSA networks, against PyPSA's own power flow and optimiser. Run by `make test-pypsa`."""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.flows import by_branch, dc_flows

import gridguard as gg
from gridguard.files.readers import pypsa_network

pytestmark = [pytest.mark.pypsa, pytest.mark.filterwarnings("ignore::FutureWarning")]
EXAMPLES = Path(sys.prefix) / "examples/networks"  # where the make target unpacks them


@pytest.fixture
def pypsa():
    import pypsa

    return pypsa


@pytest.fixture
def ring(pypsa):
    """200 MW at A, and loads of 30 and 50 MW at B and C."""
    network = pypsa.Network(name="ring")
    network.add("Bus", ["A", "B", "C"], v_nom=230)
    network.add("Generator", "plant", bus="A", p_nom=200, marginal_cost=1)
    network.add("Load", ["town", "city"], bus=["B", "C"], p_set=[30, 50])
    ends = {"bus0": list("ABA"), "bus1": list("BCC")}
    network.add("Line", ["AB", "BC", "AC"], x=50, s_nom=[100, 100, 60], **ends)
    return network


@pytest.mark.parametrize(
    ("name", "position"), [("ac-dc-meshed", 3), ("storage-hvdc", 7), ("scigrid-de", 12)]
)
def test_examples_agree_with_pypsa(pypsa, name, position):
    network = pypsa.Network(EXAMPLES / name / f"{name}.nc")
    if name == "storage-hvdc":  # it leaves most of its lines for the optimiser to build
        network.lines["s_nom"] = 500.0
    now = network.snapshots[position]
    grid = gg.read_grid(network, snapshot=now)

    def at_snapshot(component, attribute):
        return network.get_switchable_as_dense(component, attribute).loc[now]

    available = network.generators.p_nom * at_snapshot("Generator", "p_max_pu")
    available = [*available, *network.storage_units.p_nom]
    offered = [*grid.generators.capacity_mw, *grid.wind.expected_mw]
    assert sorted(offered) == pytest.approx(sorted(mw for mw in available if mw > 0))
    assert grid.buses.load_mw.sum() == pytest.approx(at_snapshot("Load", "p_set").sum())

    # Give PyPSA's power flow our dispatch of the generators alone.
    for component, table in [("Link", network.links), ("StorageUnit", network.storage_units)]:
        network.remove(component, table.index)
    reply = gg.dispatch(gg.read_grid(network, snapshot=now))
    network.generators_t.p_set = network.generators_t.p_set.iloc[:, :0]
    outputs = pd.concat([reply.output_mw, reply.wind_mw])
    network.generators["p_set"] = outputs.reindex(network.generators.index, fill_value=0)
    shed = reply.shed_mw.rename(str)
    network.add("Load", shed.index, suffix=" shed", bus=shed.index, p_set=-shed)
    network.lpf(now)
    flows = by_branch(reply.flow_mw)
    for kind, results in [("Line", network.lines_t), ("Transformer", network.transformers_t)]:
        right = results.p0.loc[now]
        ours = [flows.get(f"{kind} {name}", flows.get(name)) for name in right.index]
        assert ours == pytest.approx(right.tolist(), abs=1e-3)
    assert flows.abs().max() > 10


def test_standard_types_taps_and_shunts_agree(ring):
    ring.add("Bus", ["D", "E"], v_nom=110)
    ring.add("Transformer", "T1", bus0="B", bus1="D", type="100 MVA 220/110 kV", tap_position=3)
    ring.add("Transformer", "T2", bus0="C", bus1="E", x=0.1, s_nom=80, tap_ratio=1.05)
    kind = "149-AL1/24-ST1A 110.0"
    ring.add("Line", "DE", bus0="D", bus1="E", type=kind, length=9, num_parallel=2, s_nom=90)
    ring.add("ShuntImpedance", "leak", bus="D", g=1e-3)
    grid = gg.read_grid(ring)
    assert grid.lines.rating_mw[["DE/1", "DE/2", "T1"]].tolist() == [45, 45, 100]
    assert ring.lines.x["DE"] == 0, "reading must not change the network"
    ring.lpf()
    right = pd.concat([ring.lines_t.p0.iloc[0], ring.transformers_t.p0.iloc[0]])
    flows = by_branch(dc_flows(grid, ring.generators_t.p.iloc[0]))
    assert flows.to_dict() == pytest.approx(right.to_dict())


def test_the_loss_is_what_pypsa_sheds(ring):
    ring.lines.loc["AB", "active"] = False
    ring.lines["s_max_pu"] = 0.7
    ring.optimize.add_load_shedding(sign=1, marginal_cost=100)
    ring.optimize()
    grid = gg.read_grid(ring)
    assert grid.components == ("BC", "AC", "plant") and "load shedding" in repr(grid)
    shed = ring.generators_t.p.drop(columns="plant").sum(axis=None)
    assert gg.dispatch(grid).load_loss == pytest.approx(shed) == 38


def test_a_snapshot_is_chosen_by_label_or_position(ring):
    assert (gg.read_grid(ring).name, gg.read_grid(ring).notes) == ("ring", ())
    ring.set_snapshots(pd.date_range("2030-01-01", periods=3, freq="h"))
    ring.loads_t.p_set["city"] = [1.0, 2.0, 3.0]
    for snapshot in [1, -2, "2030-01-01 01:00", ring.snapshots[1]]:
        assert gg.read_grid(ring, snapshot=snapshot).buses.load_mw.tolist() == [0, 30, 2]
    for snapshot in [None, 3, "2030-01-01", "noon", [0, 1]]:
        with pytest.raises(gg.InputError, match="snapshots. Give snapshot='2030-01-01 00:00:00'"):
            gg.read_grid(ring, snapshot=snapshot)


def test_buses_keep_their_voltage_and_site(ring):
    ring.buses["location"] = ["north", "south", "south"]
    described = gg.read_grid(ring).buses[["label", "voltage_kv", "substation"]]
    assert described.loc["C"].tolist() == ["C", 230, "south"]


def test_only_what_is_built_in_the_period_counts(ring):
    ring.set_snapshots(pd.MultiIndex.from_product([[2030, 2040], [0]]))
    ring.add("Generator", "new", bus="B", p_nom=5, build_year=2035, lifetime=30)
    assert "new" not in gg.read_grid(ring, snapshot=(2030, 0)).components
    assert "new" in gg.read_grid(ring, snapshot=(2040, 0)).components


def test_extendable_components_have_their_optimised_size(ring):
    ring.generators.loc["plant", ["p_nom", "p_nom_extendable", "capital_cost"]] = [10, True, 1]
    assert gg.read_grid(ring).generators.capacity_mw["plant"] == 10
    ring.optimize()
    assert gg.read_grid(ring).generators.capacity_mw["plant"] == pytest.approx(80)


def test_a_network_made_for_power_flow_alone(ring):
    ring.generators["p_nom"], ring.generators["control"], ring.lines["s_nom"] = 0.0, "Slack", 0.0
    ring.add("Generator", "small", bus="C", p_set=15)
    grid = gg.read_grid(ring)
    assert grid.generators.capacity_mw.tolist() == [np.inf, 15]
    assert gg.dispatch(grid, ["plant"]).load_loss == pytest.approx(65)


def test_what_is_left_out_is_noted_with_its_power(ring):
    ring.add("StorageUnit", "battery", bus="B", p_nom=5)
    ring.add("Bus", "boiler", carrier="heat")
    ring.add("Load", "homes", bus="boiler", p_set=9)
    ring.add("Generator", "park", bus="B", carrier="offwind-ac", p_nom=20, p_max_pu=0.5)
    ring.add("Generator", "pump", bus="C", p_nom=4, p_max_pu=0, p_min_pu=-1, marginal_cost=9)
    ring.add("Transformer", "shifter", bus0="A", bus1="B", x=0.1, s_nom=10, phase_shift=5)
    grid = gg.read_grid(ring)
    assert (grid.wind.expected_mw.to_dict(), grid.buses.load_mw.sum()) == ({"park": 10}, 84)
    for part in ["(1, 5 MW): battery", "(1, 9 MW): homes", "(1): shifter"]:
        assert part in repr(grid)


def chain(pypsa):
    """200 MW at A, and loads of 60 and 40 MW at B and C."""
    network = pypsa.Network()
    network.add("Bus", ["A", "B", "C"], v_nom=220)
    network.add("Generator", "plant", bus="A", p_nom=200)
    network.add("Load", ["town", "works"], bus=["B", "C"], p_set=[60, 40])
    network.add("Line", ["AB", "BC"], bus0=["A", "B"], bus1=["B", "C"], x=48.4, s_nom=150)
    return network


def least_shedding(network, outages=()):
    """By PyPSA's optimiser, with a generator for lost load at each load, and no other cost."""
    network = network.copy()
    for kind in ["generators", "storage_units", "stores", "links", "processes", "lines"]:
        table = getattr(network, kind)
        table.loc[table.index.intersection(outages), "active"] = False
        table[table.columns.intersection(["marginal_cost", "marginal_cost_quadratic"])] = 0.0
    load = network.get_switchable_as_dense("Load", "p_set").iloc[0]
    load = load.clip(lower=0).groupby(network.loads.bus).sum()
    network.add(
        "Generator", load.index, suffix=" lost", bus=load.index, p_nom=load, marginal_cost=1
    )
    assert network.optimize(log_to_console=False)[0] == "ok"
    return network.generators_t.p[load.index + " lost"].sum(axis=None)


def part(kind, name, **columns):
    return lambda network: network.add(kind, name, overwrite=True, **columns)


def link(name, bus0, bus1, p_nom, **columns):
    return part("Link", name, bus0=bus0, bus1=bus1, p_nom=p_nom, **columns)


def line_ab(**columns):
    return part("Line", "AB", **{"bus0": "A", "bus1": "B", "x": 48.4, "s_nom": 150} | columns)


def fuel(mw, carrier="gas"):
    return [part("Bus", "gas", carrier=carrier), part("Generator", "well", bus="gas", p_nom=mw)]


def behind_link(carrier):
    low = part("Bus", "C low", carrier=carrier)
    return [low, link("feeder", "C", "C low", 25), part("Load", "works", bus="C low", p_set=40)]


TURBINE = link("turbine", "gas", "A", 160, efficiency=0.5)
HEAT = [
    part("Bus", "heat", carrier="heat"),
    part("Generator", "vent", bus="heat", p_nom=999, sign=-1),
]
TANK = [
    part("Bus", "tank", carrier="battery"),
    part("Store", "cell", bus="tank", e_nom=99, e_initial=99),
]
# What is added to the chain, what is out, the loss, and words of the note.
TRAITS = {
    "dc link": ([link("cable", "C", "B", 50, p_min_pu=-0.7)], ["BC"], 5, ""),
    "one-way link": ([link("cable", "C", "B", 50)], ["BC"], 40, ""),
    "backward link": ([link("cable", "C", "B", 30, p_min_pu=-1, p_max_pu=0)], ["BC"], 10, ""),
    "link as process": ([part("Process", "p", bus0="B", bus1="C", p_nom=30)], ["BC"], 10, ""),
    "low voltage": (behind_link("low voltage"), ["BC"], 40, ""),
    "any carrier behind a link": (behind_link("Ortsnetz"), [], 15, "Read as electric"),
    "battery": (
        [part("StorageUnit", "b", bus="C", p_nom=30, max_hours=4, state_of_charge_initial=120)],
        ["BC"], 10, "assumed to last (1, 30 MW): b",
    ),
    "store": ([part("Store", "s", bus="C", e_nom=25, e_initial=25)], ["BC"], 15, "all of its"),
    "battery behind links": (
        [*TANK, link("in", "C", "tank", 20), link("out", "tank", "C", 20, efficiency=0.9)],
        ["BC"], 22, "(1, 18 MW): out",
    ),
    "battery behind one link": (
        [*TANK, link("both", "C", "tank", 20, p_min_pu=-1)], ["BC"], 20, "(1, 20 MW): both",
    ),
    "plant as link": ([*fuel(1000), TURBINE], ["plant"], 20, "(1, 80 MW): turbine"),
    "fuel with no carrier": ([*fuel(1000, "AC"), TURBINE], ["plant"], 20, "(1, 80 MW): turbine"),
    "little fuel": ([*fuel(100), TURBINE], ["plant"], 50, "(1, 50 MW): turbine"),
    "no fuel": ([*fuel(0), TURBINE], ["plant"], 100, "no power to offer"),
    "fuel by pipe": (
        [*fuel(1000), part("Bus", "end", carrier="gas"), link("pipe", "gas", "end", 60),
         link("turbine", "end", "A", 160, efficiency=0.5)],
        ["plant"], 70, "(1, 30 MW): turbine",
    ),
    "fuel round a ring of pipes": (
        [*fuel(40), part("Bus", ["x", "y"], carrier="gas"), TURBINE,
         link(["p", "q", "r"], ["gas", "x", "y"], ["x", "y", "gas"], 500, p_min_pu=-1)],
        ["plant"], 80, "(1, 20 MW): turbine",
    ),
    "fuel as a negative load": (
        [*fuel(0), part("Load", "import", bus="gas", p_set=-40), TURBINE],
        ["plant"], 80, "(1, 20 MW): turbine",
    ),
    "extendable store behind a link": (
        [*TANK, link("out", "tank", "C", 50, efficiency=0.9),
         part("Store", "cell", bus="tank", e_nom=10, e_initial=10, e_nom_extendable=True,
              e_nom_max=10)],
        ["BC"], 31, "(1, 9 MW): out",
    ),
    "water that drives two turbines": (
        [part("Bus", ["up", "down"], carrier="reservoir"),
         part("Store", "lake", bus="up", e_nom=10, e_initial=10),
         link("upper", "up", "C", 99, efficiency=0.9, bus2="down", efficiency2=1),
         link("lower", "down", "C", 99, efficiency=0.9)],
        ["BC"], 22, "by-products and further inputs of links, which can change the loss (1): upper",
    ),
    "power as second output": (
        [*fuel(1000), *HEAT, link("chp", "gas", "heat", 100, bus2="A", efficiency2=0.3)],
        ["plant"], 70, "(1, 30 MW): chp",
    ),
    "plant as process": (
        [*fuel(1000), part("Process", "p", bus0="gas", bus1="A", p_nom=70, rate0=-2, rate1=1)],
        ["plant"], 30, "(1, 70 MW): p",
    ),
    "efficiency curve": (
        [*fuel(500), link("turbine", "gas", "A", 50, efficiency={0: 0, 0.5: 0.3, 1: 0.4})],
        ["plant"], 80, "curves of efficiency of links at full output",
    ),
    "curve at part load": (
        [*fuel(500),
         link("turbine", "gas", "A", 80, p_max_pu=0.75, efficiency={0: 0, 0.5: 0.3, 1: 0.4})],
        ["plant"], 78, "(1, 22 MW): turbine",
    ),
    "curve of a second output": (
        [*fuel(500), *HEAT, link("chp", "gas", "heat", 100, bus2="A", efficiency2={0: 0, 1: 0.3})],
        ["plant"], 70, "(1, 30 MW): chp",
    ),
    "curve of a process": (
        [*fuel(500), part("Process", "p", bus0="gas", bus1="A", p_nom=70, rate1={0: 0, 1: 0.5})],
        ["plant"], 65, "(1, 35 MW): p",
    ),
    "no reservoir": (
        [part("StorageUnit", "river", bus="C", p_nom=50, max_hours=0, inflow=10)],
        ["BC"], 30, "only what they can hold",
    ),
    "small battery": (
        [part("StorageUnit", "b", bus="C", p_nom=40, max_hours=0.5, state_of_charge_initial=20,
              efficiency_dispatch=0.9)],
        ["BC"], 22, "only what they can hold",
    ),
    "small store behind a link": (
        [*TANK, part("Store", "cell", bus="tank", e_nom=10, e_initial=10),
         link("out", "tank", "C", 50, efficiency=0.9)],
        ["BC"], 31, "(1, 9 MW): out",
    ),
    "hub": (
        [part("Bus", "hub", carrier="offshore"), link("out", "A", "hub", 20),
         link("on", "hub", "C", 25)],
        ["BC"], 20, "Read as electric",
    ),
    "dump": (
        [part("Generator", "dump", bus="A", p_nom=1e6, p_min_pu=-1, p_max_pu=0)],
        [], 0, "gain nothing by (1, 1,000,000 MW): dump",
    ),
    "dump by sign": ([part("Generator", "d", bus="A", p_nom=500, sign=-1)], [], 0, "gain nothing"),
    "angle limit": ([line_ab(v_ang_max=4.583662)], [], 20, "v_ang_max (1): AB"),
    "margin": ([line_ab(s_nom=120, s_max_pu=0.7)], [], 16, "stands for one outage"),
    "untyped parallel": ([line_ab(num_parallel=2, s_nom=90)], [], 10, "Split lines"),
    "untyped, none parallel": ([line_ab(num_parallel=0)], [], 0, ""),
}  # fmt: skip


@pytest.mark.parametrize("trait", TRAITS)
def test_each_trait_loses_what_pypsa_sheds(pypsa, trait):
    parts, outages, loss, note = TRAITS[trait]
    network = chain(pypsa)
    for add in parts:
        add(network)
    grid = gg.read_grid(network)
    assert note in repr(grid)
    assert gg.dispatch(grid, outages).load_loss == pytest.approx(loss, abs=1e-4)
    assert least_shedding(network, outages) == pytest.approx(loss, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "price", "loss", "note"),
    [
        ("C VOLL", 1e4, 100, "Dropped generators that stand"),
        ("load_shedding_C", 300, 100, "Dropped generators that stand"),
        ("unserved energy", 1e4, 100, "Dropped generators that stand"),
        ("backstop", 1e4, 0, "if they stand for load shedding (1, 500 MW): backstop"),
        ("backstop", 300, 0, "if they stand for load shedding (1, 500 MW): backstop"),
        ("Watershed", 5, 0, ""),
    ],
)
def test_lost_load_written_as_a_generator(pypsa, name, price, loss, note):
    network = chain(pypsa)
    network.add("Generator", name, bus="C", p_nom=500, marginal_cost=price)
    grid = gg.read_grid(network)
    assert gg.dispatch(grid, ["plant"]).load_loss == loss and note in repr(grid)


@pytest.mark.parametrize("column", ["p_set", "e_sum_max", "ramp_limit_up", "p_nom_set"])
def test_limits_that_only_pypsa_keeps_are_named(ring, column):
    ring.generators.loc["plant", column] = 0.0
    assert f"Ignored {column} of generators" in repr(gg.read_grid(ring))


@pytest.mark.parametrize(("name", "carrier"), [("spare", "load"), ("gas VOLL", "gas")])
def test_lost_load_is_no_fuel(pypsa, name, carrier):
    network = chain(pypsa)
    for add in [*fuel(40), TURBINE, part("Generator", name, bus="gas", p_nom=1e6, carrier=carrier)]:
        add(network)
    assert gg.read_grid(network).generators.capacity_mw["turbine"] == 20


def test_a_price_may_be_a_curve(pypsa):
    network = chain(pypsa)
    network.add("Generator", "VOLL", bus="C", p_nom=500, marginal_cost={0: 0, 1: 1e4})
    assert gg.dispatch(gg.read_grid(network), ["plant"]).load_loss == 100


def test_an_input_that_was_never_heard_of_is_named(ring, monkeypatch):
    monkeypatch.setattr(pypsa_network, "NO_EFFECT", re.compile(""))
    ring.generators["weight"] = 2.0
    assert "Ignored weight of generators" in repr(gg.read_grid(ring))


def test_heat_is_not_load_and_losses_are_noted(pypsa):
    network = chain(pypsa)
    for add in [*behind_link("rural heat"), link("cable", "A", "C", 9, efficiency=0.97)]:
        add(network)
    grid = gg.read_grid(network)
    assert (grid.buses.load_mw.sum(), grid.links.rating_mw.to_dict()) == (60, {"cable": 9})
    assert "(1, 40 MW): works" in repr(grid) and "lossless" in repr(grid)


def test_a_scenario_must_be_chosen(pypsa):
    network = pypsa.Network(EXAMPLES / "stochastic-network/stochastic-network.nc")
    with pytest.raises(gg.InputError, match="get_scenario"):
        gg.read_grid(network, snapshot=0)
    assert gg.read_grid(network.get_scenario(network.scenarios[0]), snapshot=0).buses.load_mw.any()


@pytest.mark.parametrize(("form", "file"), [("netcdf", "a.nc"), ("csv_folder", "a")])
def test_pypsas_files_name_their_loader(ring, tmp_path, form, file):
    getattr(ring, f"export_to_{form}")(tmp_path / file)
    with pytest.raises(gg.InputError, match=r"pypsa.Network\(path\)"):
        gg.read_grid(tmp_path / file)


def assert_hours_agree(network, positions):
    """With the grid that is read at each of these snapshots alone."""
    grid = gg.read_grid(network, snapshot="all")
    hours = gg.read_hours(network, grid).on(grid)
    assert hours.index.equals(network.snapshots)
    peak = int(hours.load_mw.sum(axis=1).argmax())
    for position, alone in [(peak, grid), *((position, None) for position in positions)]:
        alone = alone or gg.read_grid(network, snapshot=network.snapshots[position])
        for table, right in [
            (hours.load_mw, alone.buses.load_mw),
            (hours.wind_mw, alone.wind.expected_mw),
            (hours.capacity_mw, alone.generators.capacity_mw),
        ]:
            row = table.iloc[position]
            assert row[row != 0].to_dict() == pytest.approx(right[right != 0].to_dict())
    return hours


@pytest.mark.parametrize("name", ["ac-dc-meshed", "storage-hvdc", "scigrid-de", "model-energy"])
def test_hours_agree_with_each_snapshot(pypsa, name):
    network = pypsa.Network(EXAMPLES / name / f"{name}.nc")
    if name == "model-energy":  # it leaves everything for the optimiser to build
        network.generators["p_nom"] = network.links["p_nom"] = 1000.0
    count = len(network.snapshots)
    hours = assert_hours_agree(network, range(0, count, 1 + count // 25))
    assert hours.wind_mw.sum(axis=1).nunique() > 5


@pytest.mark.parametrize("seed", range(4))
def test_hours_agree_whatever_varies(pypsa, seed):
    network, random = chain(pypsa), np.random.default_rng(seed)
    network.set_snapshots(range(8))
    network.snapshot_weightings["stores"] = random.integers(1, 5, 8).astype(float)

    def series(*choices):
        return pd.Series(random.choice(choices, 8), network.snapshots, dtype=float)

    for add in [
        *fuel(100), *HEAT, *TANK,
        part("Generator", "well", bus="gas", p_nom=100, p_max_pu=series(0, 0.2, 1)),
        link("turbine", "gas", "A", 60, efficiency=series(0.4, 0.5), p_max_pu=series(0, 1, 1)),
        link("bent", "gas", "B", 60, efficiency={0: 0, 0.5: 0.3, 1: 0.4}, p_max_pu=series(0.6, 1)),
        link("pump", "B", "heat", 9, efficiency=series(2, 3), p_min_pu=series(0, 0.5)),
        link("both", "C", "tank", 50, p_min_pu=series(-1, 0)),
        part("Generator", "AB", bus="B", carrier="solar", p_nom=30, p_max_pu=series(0, 0.7)),
        part("Generator", "park", bus="C", carrier="wind", p_nom=30, p_max_pu=series(0, 0.2)),
        part("Generator", "trader", bus="C", p_nom=8, p_min_pu=-1, p_max_pu=series(-0.5, 0, 1),
             marginal_cost=series(0, 5)),
        part("Generator", "VOLL", bus="C", p_nom=99, marginal_cost=1e4, p_max_pu=series(0, 1)),
        part("StorageUnit", "river", bus="A", p_nom=20, max_hours=1, inflow=series(0, 7)),
        part("Store", "store", bus="A", e_nom=20, e_max_pu=series(0, 1)),
        part("Load", "town", bus="B", p_set=series(-5, 0, 60)),
        part("ShuntImpedance", "leak", bus="B", g=1e-4),
    ]:  # fmt: skip
        add(network)
    assert_hours_agree(network, range(8))


def test_hours_over_investment_periods(ring):
    ring.set_snapshots(pd.MultiIndex.from_product([[2030, 2040], [0, 1]]))
    ring.add("Generator", "new", bus="B", p_nom=5, build_year=2035, lifetime=30)
    ring.add("Line", "late", bus0="A", bus1="B", x=50, s_nom=5, build_year=2035)
    hours = assert_hours_agree(ring, range(4))
    assert hours.capacity_mw.new.tolist() == [0, 0, 5, 5]
    assert "their active varies, which can change the loss (1): late" in repr(hours)


def test_buses_are_electric_or_not_over_all_snapshots(ring):
    """Only the later period shows that the hub carries power, and that the well holds fuel."""
    ring.set_snapshots(pd.MultiIndex.from_product([[2030, 2040], [0]]))
    ring.add("Bus", ["hub", "gas"], carrier=["offshore", "AC"])
    ring.add("Generator", "well", bus="gas", p_nom=500)
    ends = {"bus0": ["A", "hub", "gas"], "bus1": ["hub", "C", "C"], "build_year": 2040}
    ring.add("Link", ["out", "on", "turbine"], p_nom=20, efficiency=[1, 1, 0.5], **ends)
    ring.loads_t.p_set["town"] = [30, 40.0]
    grid = gg.read_grid(ring, snapshot="all")
    assert (list(grid.buses.index), list(grid.links.index)) == ([*"ABC", "hub"], ["out", "on"])
    assert gg.read_hours(ring, grid).capacity_mw.to_dict("list") == {"turbine": [0, 10]}


def test_what_hours_cannot_hold_is_named(ring):
    ring.set_snapshots(range(2))
    ring.add("Link", "cable", bus0="A", bus1="B", p_nom=5, p_max_pu=pd.Series([1, 0.5]))
    ring.lines_t.s_max_pu["AB"], ring.generators_t.p_set["plant"] = [1, 0.5], [np.nan, 3]
    grid = gg.read_grid(ring, snapshot=0)
    shown = repr(gg.read_hours(ring, grid))
    assert all(f"(1): {name}." in shown for name in ("cable", "AB", "plant"))

    ring.add("Generator", "sun", bus="B", p_nom=5, p_max_pu=pd.Series([0, 0.5]))
    with pytest.raises(gg.InputError, match='sun. Make it with .*snapshot="all"'):
        gg.read_hours(ring, gg.read_grid(ring, snapshot=0))
    with pytest.raises(gg.InputError, match="none of the network's buses"):
        gg.read_hours(ring, gg.load_case("tiny"))
    ring.remove("Generator", "sun")
    ring.loads_t.p_set["town"] = [1, np.nan]
    with pytest.raises(gg.InputError, match="row 1, field B: the cell is empty"):
        gg.read_hours(ring, grid)
