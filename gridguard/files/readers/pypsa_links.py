"""PyPSA's links and processes, which may be DC links, power plants or no part of the grid."""

import re
from collections import defaultdict
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from gridguard.core.tables import label
from gridguard.files.readers.notes import CHANGES_LOSS, Notes
from gridguard.files.readers.pypsa_snapshot import Snapshot, Values

ELECTRIC = re.compile(r"(?i)(hv)?[ad]c|[lmh]v|electricity|.*voltage.*|")
NOT_ELECTRIC = re.compile(
    r"(?i)heat|cool|cold|therm|steam|water|gas|h2|hydrogen|methan|ammonia|nh3|co2|oil|coal|lignite"
    r"|bio|fuel|uranium|naphtha|kerosene|_th$|_lhv$"
)
CONVERTERS = {"links": "Link", "processes": "Process"}
LIKE_A_WIRE = 0.8  # the least efficiency of a link that moves power without converting it


class Converter(NamedTuple):
    """At a level between `least` and `most`, it adds the level times a rate to each bus.

    Each of these is a number, or an array with one for each snapshot.
    """

    kind: str
    name: str
    rates: dict[str, Any]
    least: Any
    most: Any

    def output(self, bus: str, fuel: dict[str, Any] | None = None) -> Any:
        """The most that it can give to a bus, from the fuel on offer if that is given."""
        most = np.maximum(self.rates[bus] * self.least, self.rates[bus] * self.most)
        for other, rate in self.rates.items():
            with np.errstate(all="ignore"):
                share = -rate / self.rates[bus]  # what it takes there for each MW given here
                if fuel is not None and np.any(share > 0):
                    most = np.minimum(most, np.where(share > 0, fuel[other] / share, np.inf))
        return most

    def as_unit(self, bus: str, fuel: dict[str, Any]) -> tuple[Any, Any]:
        """Its least and its most power at its one bus in the grid."""
        least = np.minimum(self.rates[bus] * self.least, self.rates[bus] * self.most)
        most = np.where(self.output(bus) > 0, self.output(bus, fuel), self.output(bus))[()]
        return np.minimum(np.maximum(least, 0), most), most

    def efficiency(self) -> float:
        """From its first bus to its second, at its best."""
        first, second, *_ = *self.rates.values(), np.nan, np.nan
        with np.errstate(all="ignore"):
            return float(np.max(-second / first))


def converters_of(moment: Snapshot) -> list[Converter]:
    converters = []
    for kind, component in CONVERTERS.items():
        table = getattr(moment.network, kind, pd.DataFrame())
        if table.empty:
            continue
        active = moment.active(kind)
        least, most = (limit.where(active, 0.0) for limit in moment.power_range(kind))
        ports = sorted(int(column[3:]) for column in table if re.fullmatch(r"bus\d+", column))
        columns = {f"bus{port}": _rate(moment, kind, port) for port in ports}
        for name in (name for name in table.index if np.any(active[name])):
            rates: dict[str, Any] = defaultdict(float)
            for port, rate in columns.items():
                if bus := label(table.at[name, port]):
                    if bus not in moment.network.buses.index:
                        raise KeyError(f"a link or process is at the unknown bus {bus}")
                    rates[bus] += np.asarray(rate[name])
            rates = {bus: rate for bus, rate in rates.items() if np.any(rate)}
            limits = (np.asarray(limit[name])[()] for limit in (least, most))
            converters.append(Converter(component, name, rates, *limits))
    return converters


def _rate(moment: Snapshot, kind: str, port: int) -> Values:
    table = getattr(moment.network, kind)
    for name in (f"rate{port}", "efficiency" if port == 1 else f"efficiency{port}"):
        if name in table and (port or name == "rate0"):
            return moment.column(kind, name)
    return pd.Series(1.0 if port else -1.0, table.index)


def electric_buses(moment: Snapshot, converters: list[Converter], notes: Notes) -> pd.Series:
    """Which buses are the grid. A carrier is any text, so what is at a bus counts as well."""
    network, buses = moment.network, moment.network.buses
    ends = [
        table[end] for table in (network.lines, network.transformers) for end in ("bus0", "bus1")
    ]
    wired, loaded = buses.index.isin(pd.concat(ends)), buses.index.isin(network.loads.bus)
    named = np.array([bool(ELECTRIC.fullmatch(carrier)) for carrier in buses.carrier], dtype=bool)
    electric = buses.carrier.isin(buses.carrier[wired]) | named
    electric |= not electric.any()

    # A bus whose carrier was left at its default still holds fuel if plants burn what it has.
    burnt = [next(iter(c.rates)) for c in converters if 0 < c.efficiency() < LIKE_A_WIRE]
    passed = [bus for c in converters if c.efficiency() >= LIKE_A_WIRE for bus in c.rates]
    electric &= ~(buses.index.isin(burnt) & ~buses.index.isin(passed) & ~wired & ~loaded)

    words = buses.carrier + " " + buses.get("unit", "")
    unknown = buses.index[~electric & ~words.str.contains(NOT_ELECTRIC)]
    behind = _behind(converters, set(buses.index[electric]), set(unknown), set(network.loads.bus))
    added = buses.index.isin(behind)
    notes.add(
        "Read as electric, since links carry the grid's power to or through them",
        buses.index[added],
    )
    notes.add("Dropped the buses of other carriers", buses.carrier[~electric & ~added].unique())
    return electric | added


def _behind(
    converters: list[Converter], grid: set[str], unknown: set[str], loaded: set[str]
) -> set[str]:
    """The unknown buses over which links carry the grid's power to a load, or back to the grid."""
    joined = DisjointSet(unknown)
    wires = [c for c in converters if len(c.rates) == 2 and LIKE_A_WIRE <= c.efficiency() <= 1]
    for wire in wires:
        if unknown.issuperset(wire.rates):
            joined.merge(*wire.rates)
    sources: dict[str, set[str]] = defaultdict(set)
    sinks: dict[str, set[str]] = defaultdict(set)
    for wire in wires:
        for inner, outer in permutations(wire.rates):
            if inner in unknown and outer in grid:
                sources[joined[inner]] |= {outer} if np.any(wire.output(inner) > 0) else set()
                sinks[joined[inner]] |= {outer} if np.any(wire.output(outer) > 0) else set()
    hubs = {p for p in sources if sources[p] and sinks[p] and len(sources[p] | sinks[p]) > 1}
    fed = {part for part in sources if joined.subset(part) & loaded}
    return {bus for part in hubs | fed for bus in joined.subset(part)}


def links_of(converters: list[Converter], grid: set[str], notes: Notes) -> pd.DataFrame:
    """Those that take power from one bus of the grid and give it to another."""
    rows, others = [], []
    for converter in converters:
        rates = {bus: rate for bus, rate in converter.rates.items() if bus in grid}
        takes, gives = ([bus for bus in rates if sign * rates[bus] > 0] for sign in (-1, 1))
        if len(takes) == len(gives) == 1:
            taken, given = -rates[takes[0]], rates[gives[0]]
            limits = converter.least * taken, converter.most * taken
            rows.append((converter.kind, converter.name, *takes, *gives, *limits, taken != given))
        elif len(rates) > 1:
            others.append(converter.name)
    notes.add(f"Ignored links that tie several flows of the grid together, {CHANGES_LOSS}", others)
    return _table(rows, ["start", "end", "least", "most", "lossy"])


def in_grid(converters: list[Converter], grid: set[str]) -> list[tuple[Converter, str]]:
    """Those with one bus in the grid, and that bus."""
    found = ((converter, grid.intersection(converter.rates)) for converter in converters)
    return [(converter, buses.pop()) for converter, buses in found if len(buses) == 1]


def plants_of(
    moment: Snapshot, converters: list[Converter], grid: set[str], notes: Notes
) -> pd.DataFrame:
    on_offer = fuel_reaching(moment, converters, grid)
    rows, consumers = [], []
    for converter, bus in in_grid(converters, grid):
        takes = min(converter.rates[bus] * converter.least, converter.rates[bus] * converter.most)
        if takes < 0 and converter.output(bus) <= 0:
            consumers.append(converter.name)
        if not (takes < 0 and converter.output(bus) == 0):
            rows.append((converter.kind, converter.name, bus, *converter.as_unit(bus, on_offer)))
    plants = _table(rows, ["bus", "least", "most"]).assign(is_farm=False, price=np.nan)
    live = plants[plants.most > 0]
    what = "Links from fuel or storage are generators, and their energy is assumed to last"
    notes.add(what, live["name"], live.most)
    if len(live):
        notes.append(
            "Each of those may use all the fuel that the dropped buses can bring it. "
            f"A supply of fuel that is yet to be sized is taken to be enough, {CHANGES_LOSS}."
        )
    tied = [c.name for c in converters if len(c.rates) > 2 and not grid.isdisjoint(c.rates)]
    notes.add(f"Ignored limits on by-products and further inputs of links, {CHANGES_LOSS}", tied)
    what = f"Links that feed other carriers take only their minimum, {CHANGES_LOSS}"
    notes.add(what, consumers)
    return plants


def fuel_reaching(moment: Snapshot, converters: list[Converter], grid: set[str]) -> dict[str, Any]:
    """The most fuel that can reach each bus, if no other bus wants it. None comes from the grid.

    Pipes could send fuel round and round, so no bus gets more than enters its carrier.
    """
    carrier = moment.network.buses.carrier.to_dict()
    own = [(bus, np.asarray(mw), True) for bus, mw in moment.fuel().items() if bus not in grid]
    outlets = [(c, bus) for c in converters for bus in c.rates if bus not in grid]
    reaching: dict[str, Any] = defaultdict(float)
    for _ in range(len(converters) + 1):
        sent = [
            (bus, np.maximum(c.output(bus, reaching), 0), len({*map(carrier.get, c.rates)}) > 1)
            for c, bus in outlets
        ]
        at_bus, entering = defaultdict[str, Any](float), defaultdict[Any, Any](float)
        for bus, mw, enters in own + sent:
            at_bus[bus] = at_bus[bus] + mw
            entering[carrier.get(bus)] = entering[carrier.get(bus)] + (mw if enters else 0)
        now = {bus: np.minimum(mw, entering[carrier.get(bus)]) for bus, mw in at_bus.items()}
        if all(np.all(reaching[bus] == mw) for bus, mw in now.items()):
            break
        reaching.update(now)
    return reaching


def _table(rows: list[tuple], columns: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["kind", "name", *columns])
    keys = [f"{kind} {name}" for kind, name, *_ in rows]
    table = table.astype({"least": float, "most": float}).drop(columns="kind")
    return table.set_axis(pd.Index(keys, dtype=object)).assign(active=True)
