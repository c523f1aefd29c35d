"""The elements of a PyPSA network at one snapshot."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from gridguard.core.grid import Grid
from gridguard.core.tables import label
from gridguard.files.readers.elements import (
    HIDES_LOSS,
    MARGIN,
    Elements,
    as_supply,
    keyed,
    shown,
    stack,
    to_grid,
)
from gridguard.files.readers.notes import CHANGES_LOSS, Notes
from gridguard.files.readers.pypsa_links import (
    CONVERTERS,
    converters_of,
    electric_buses,
    links_of,
    plants_of,
)
from gridguard.files.readers.pypsa_snapshot import RATE, Snapshot, is_shedding, position_of

# Every other input is named in a note, unless it has its default value.
USED = re.compile(
    r"name|bus\d*|carrier|type|unit|active|build_year|lifetime|sign|control|[pse]_nom(_extendable)?"
    r"|[pse]_m(ax|in)_pu|efficiency(\d*|_dispatch)|rate\d+|marginal_cost|max_hours|inflow"
    r"|[xyrg]|v_nom|length|num_parallel|tap_\w+|phase_shift\w*|v_ang_max"
)
NO_EFFECT = re.compile(
    r"\w*cost\w*|discount_rate|terrain_factor|weight|location|[pse]_nom_(min|max|mod)"  # planning
    r"|b|q_set|v_mag_pu_\w+"  # reactive power
    r"|min_(up|down)_time|(up|down)_time_before|ramp_limit_(start_up|shut_down)|p_init"
    r"|maintenance_\w+|cyclic_delay\d*"  # these two lines matter only with what is noted
    r"|(e|state_of_charge)_initial\w*|(e_)?cyclic\w*|efficiency_store|standing_loss"  # it is full
)
NO_ELEMENTS = ("carriers", "line_types", "transformer_types", "shapes", "sub_networks")
# What PyPSA needs to work out reactances, in the order in which to add it.
ELECTRICAL = {
    "line_types": "LineType",
    "transformer_types": "TransformerType",
    "buses": "Bus",
    "lines": "Line",
    "transformers": "Transformer",
}
DEMANDS = {"loads": "Load", "shunt_impedances": "ShuntImpedance"}
STORAGE = {"storage_units": "StorageUnit", "stores": "Store"}
COMPONENTS = {"generators": "Generator", **ELECTRICAL, **DEMANDS, **STORAGE}


def read_network(network: Any, snapshot: Any, idle: pd.DataFrame | None = None) -> Grid:
    """For a grid that serves all snapshots, `idle` has units to keep even if they offer nothing."""
    moment, notes = Snapshot(network, position_of(network.snapshots, snapshot)), Notes()
    if len(network.snapshots) > 1:
        notes.append(f"Read the snapshot {network.snapshots[moment.position]}.")
    for kind in filter(lambda kind: hasattr(network, kind), CONVERTERS):
        active = moment.active(kind)
        notes.add(f"Dropped {kind} that are out of service", active.index[~active])
        moment.note_extendable(kind, notes)
    converters = converters_of(moment)
    ever = converters if idle is None else converters_of(Snapshot(network))
    electric = electric_buses(moment, ever, notes)
    buses = _buses(network.buses, electric)
    branches = _branches(moment, notes)
    grid = set(buses["id"][buses.active])
    generators, storage = _generators(moment, notes), _storage(moment, grid, notes)
    units = stack([generators, storage, plants_of(moment, converters, grid, notes)])
    if idle is not None:
        units = stack([units, idle[~idle.index.isin(units.index)]])
        waking = units.index.isin(idle.index) & ~(units.active & (units.most > 0))
        units = units.assign(most=units.most.mask(waking, idle.most), active=units.active | waking)
    loads = stack([_elements(moment, kind, mw=moment.demand(kind)) for kind in DEMANDS])
    elements = Elements(buses, loads, units, branches, links_of(converters, grid, notes))
    _note_other_inputs(moment, notes)
    return to_grid(elements, "the PyPSA network", label(network.name) or "network", notes)


def _buses(buses: pd.DataFrame, electric: pd.Series) -> pd.DataFrame:
    names = dict.fromkeys(["name", "id", "label"], buses.index)
    site = buses.get("substation", buses.get("location", ""))
    place = {"x": buses.x, "y": buses.y, "voltage_kv": buses.v_nom, "substation": site}
    return keyed("Bus", buses.index, active=electric, **names, **place)


def _elements(moment: Snapshot, kind: str, **columns: Any) -> pd.DataFrame:
    table = getattr(moment.network, kind)
    given = {"name": table.index, "active": moment.active(kind), "bus": table.get("bus")}
    return keyed(COMPONENTS[kind], table.index, **given | columns)


def _generators(moment: Snapshot, notes: Notes) -> pd.DataFrame:
    units, (least, most) = moment.network.generators, moment.power_range("generators")
    if moment.is_for_power_flow:
        notes.append("No generator has a p_nom, so each offers its p_set, and a slack any power.")
    moment.note_extendable("generators", notes)
    price = moment.column("generators", "marginal_cost") / units.sign
    is_farm = units.carrier.astype(str).str.contains("wind", case=False) & np.isfinite(most)
    table = _elements(moment, "generators", most=most, least=least, price=price, is_farm=is_farm)
    shedding = is_shedding(units)
    notes.add(HIDES_LOSS, shown(table[shedding]), table.most[shedding])
    farms = table[table.is_farm & table.active & (table.most > 0)]
    notes.add("Generators whose carrier is wind are read as wind farms", shown(farms), farms.most)
    return table[~shedding]


def _storage(moment: Snapshot, grid: set[str], notes: Notes) -> pd.DataFrame:
    for kind in STORAGE:
        moment.note_extendable(kind, notes)
    units, stores = (_elements(moment, kind, most=moment.discharge(kind)) for kind in STORAGE)
    short = units.active & (units.most < moment.power_range("storage_units")[1].to_numpy())
    notes.add("Storage units offer only what they can hold for this snapshot", shown(units[short]))
    stores = stores[stores.bus.isin(grid)]
    what = "Stores have no limit in MW, so each offers all of its energy in this snapshot"
    notes.add(what, shown(stores[stores.active & (stores.most > 0)]))
    return as_supply(stack([units, stores]), notes)


def _branches(moment: Snapshot, notes: Notes) -> pd.DataFrame:
    calculated, tables = _calculated(moment.network), []
    for kind in ("lines", "transformers"):
        table, values = moment.table(kind), getattr(calculated, kind)
        extendable = moment.is_extendable(kind)
        # A standard type sets s_nom.
        size = values.s_nom.mask(extendable & moment.solved, table.s_nom_opt)
        moment.note_extendable(kind, notes)
        unrated = (size == 0) & ~extendable
        notes.add(f"Read {kind} with no s_nom as unlimited", table.index[unrated])
        rating = (size * table.s_max_pu).mask(unrated, np.inf)
        derated = table.active & ~unrated & (table.s_max_pu > 0) & (table.s_max_pu < 1)
        notes.add(f"Kept the s_max_pu below 1 of {kind}, {MARGIN}", table.index[derated])
        at_angle = np.deg2rad(table.get("v_ang_max", np.inf)) / values.x_pu_eff.abs()
        what = f"Lowered the ratings of {kind} to the flow at their v_ang_max"
        notes.add(what, table.index[at_angle < rating])
        rating = rating.mask(at_angle < rating, at_angle)
        is_dc = table.bus0.map(moment.network.buses.carrier) == "DC"
        whole = table.num_parallel % 1 == 0
        what = f"Read {kind} whose num_parallel is not whole as one circuit"
        notes.add(what, table.index[~whole & (table.num_parallel > 1)])
        untyped = table["type"] == ""
        what = f"Split {kind} into num_parallel circuits, though PyPSA ignores it without a type"
        notes.add(what, table.index[untyped & whole & (table.num_parallel > 1)])
        circuits = table.num_parallel.where(whole & ~(untyped & (table.num_parallel < 1)), 1)
        steered = table.get("phase_shift_max", 0) > table.get("phase_shift_min", 0)
        shift = abs(table.get("phase_shift", 0)) + steered
        columns = {
            "active": table.active & (rating != 0) & (circuits != 0),
            "reactance": values.x_pu_eff.mask(is_dc, values.r_pu_eff),
            "circuits": circuits,
            "shift": shift + abs(values.get("phase_shift", 0)),
        }
        ends = {"start": table.bus0, "end": table.bus1}
        tables.append(_elements(moment, kind, rating=rating, attack_cost=1.0, **ends, **columns))
    return stack(tables)


def _calculated(network: Any) -> Any:
    """PyPSA works out reactances in place, and cannot copy every solved network."""
    from pypsa import Network

    bare = Network()
    for kind, component in ELECTRICAL.items():
        table = getattr(network, kind)
        columns = {name: table[name] for name in getattr(bare, kind).columns if name in table}
        if len(table):
            bare.add(component, table.index, overwrite=True, **columns)
    bare.calculate_dependent_values()
    return bare


def inputs_of(network: Any) -> Iterator[tuple[str, str, Any]]:
    """Each kind of component that the network has, each of its inputs, and that one's default."""
    for component in network.components.values():
        kind = component.list_name
        if kind not in (*NO_ELEMENTS, "global_constraints") and len(getattr(network, kind, ())):
            known = component.defaults if hasattr(component, "defaults") else component.attrs
            for name, default in known.default[known.status.str.startswith("Input")].items():
                if name in getattr(network, kind) and not NO_EFFECT.fullmatch(name):
                    yield kind, name, default


def is_used(kind: str, name: str) -> bool:
    is_read = kind in COMPONENTS or kind in CONVERTERS
    return is_read and (bool(USED.fullmatch(name)) or (kind, name) == ("loads", "p_set"))


def _note_other_inputs(moment: Snapshot, notes: Notes) -> None:
    table_of = cache(moment.table)
    for kind, name, default in inputs_of(moment.network):
        table, curves = table_of(kind), list(moment.curves(kind, name))
        of = f"{name} of {kind.replace('_', ' ')}"
        if not is_used(kind, name):
            is_set = (table[name].notna() & (table[name] != default)) | table.index.isin(curves)
            notes.add(f"Ignored {of}, {CHANGES_LOSS}", table.index[is_set & table.active])
        elif kind in CONVERTERS and RATE.fullmatch(name):
            notes.add(f"Read the curves of {of} at full output, {CHANGES_LOSS}", curves)
    limits = moment.network.global_constraints.index
    notes.add(f"Ignored global constraints, {CHANGES_LOSS}", limits)
