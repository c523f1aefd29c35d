"""What a PyPSA network's loads take and its units offer, in all of its snapshots at once."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridguard.core.grid import Grid
from gridguard.core.tables import label
from gridguard.files.readers.elements import is_named_shedding, keyed, own_demand, stack
from gridguard.files.readers.notes import Notes
from gridguard.files.readers.pypsa_links import (
    Converter,
    converters_of,
    electric_buses,
    fuel_reaching,
    in_grid,
)
from gridguard.files.readers.pypsa_network import COMPONENTS, DEMANDS, STORAGE, read_network
from gridguard.files.readers.pypsa_snapshot import Snapshot, is_shedding


class Series(NamedTuple):
    """Both tables have a row for each snapshot."""

    load: pd.DataFrame  # by the bus's name as text
    offers: pd.DataFrame  # by the unit's key
    units: pd.DataFrame  # name and bus, by key

    def in_table(self, names: pd.Index) -> pd.Series:
        """For those of a grid's generators or farms that are here, the key by the name."""
        plain = self.units["name"].drop_duplicates()
        keys = {**dict(zip(plain, plain.index, strict=True)), **{key: key for key in self.offers}}
        return pd.Series({name: keys[name] for name in names if name in keys}, dtype=object)


def series_of(network: Any) -> Series:
    converters = converters_of(moment := Snapshot(network))
    grid = set(network.buses.index[electric_buses(moment, converters, Notes())])
    demands = [
        (moment.demand(kind).where(moment.active(kind), 0.0), getattr(network, kind).bus)
        for kind in DEMANDS
    ]
    units, offers = [], []
    for table, least, most, price in _units(moment, converters, grid):
        demands.append((own_demand(least, most, price), table.bus))
        hides_loss = is_named_shedding(table["name"]) & (price != 0)
        offers.append(most.clip(lower=0).mask(hides_loss, 0.0).set_axis(table.index, axis=1))
        units.append(table)
    by_element = stack([mw.T.set_axis(buses) for mw, buses in demands])
    load = by_element.groupby(level=0).sum().mask(by_element.isna().groupby(level=0).any())
    load = load.reindex([bus for bus in network.buses.index if bus in grid], fill_value=0.0)
    return Series(load.rename(label).T, pd.concat(offers, axis=1), stack(units))


def _units(
    moment: Snapshot, converters: list[Converter], grid: set[str]
) -> Iterator[tuple[pd.DataFrame, ...]]:
    """For each kind: the units in the grid, and their least power, most power and price."""
    network = moment.network
    for kind in ("generators", *STORAGE):
        table = getattr(network, kind)
        kept = table.bus.isin(grid).to_numpy()
        if kind == "generators":
            least, most = moment.power_range(kind)
            price = moment.column(kind, "marginal_cost") / table.sign
            kept = kept & ~is_shedding(table)
        else:
            least = most = moment.discharge(kind)
            price = most * np.nan
        least, most = (mw.where(moment.active(kind), 0.0) for mw in (least, most))
        units = keyed(COMPONENTS[kind], table.index, name=table.index, bus=table.bus, active=True)
        yield units[kept], *(values.loc[:, kept] for values in (least, most, price))

    fuel, plants = fuel_reaching(moment, converters, grid), in_grid(converters, grid)
    keys = pd.Index([f"{plant.kind} {plant.name}" for plant, _ in plants], dtype=object)
    units = pd.DataFrame([(label(p.name), bus) for p, bus in plants], keys, ["name", "bus"])
    limits = np.reshape(
        [p.as_unit(bus, fuel) for p, bus in plants], (-1, 2, len(network.snapshots))
    )
    least, most = (pd.DataFrame(limits[:, end].T, network.snapshots, keys) for end in (0, 1))
    yield units.assign(active=True), least, most, most * np.nan


def read_for_all_snapshots(network: Any) -> Grid:
    """The snapshot of highest load, with the units that offer nothing then, as the sun may not."""
    series = series_of(network)
    peak = int(series.load.sum(axis=1).argmax())
    units = series.units.assign(most=series.offers.max(), least=0.0, is_farm=False, price=np.nan)
    grid = read_network(network, network.snapshots[peak], units[units.most > 0])
    now, load = series.offers.iloc[peak], series.load.iloc[peak]
    what = "This is the snapshot of highest load. Units that have power only in others are kept."
    return grid.replace(
        buses=grid.buses.assign(load_mw=load[grid.buses.index.map(label)].to_numpy()),
        generators=grid.generators.assign(
            capacity_mw=series.in_table(grid.generators.index).map(now)
        ),
        wind=grid.wind.assign(expected_mw=series.in_table(grid.wind.index).map(now)),
        notes=(*grid.notes[:1], what, *grid.notes[1:]),
    )
