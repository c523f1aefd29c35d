"""The values in a PyPSA network, at one snapshot or at all of them."""

import re
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from gridguard.core.errors import InputError, listing, quote
from gridguard.files.readers.elements import is_named_shedding, stack
from gridguard.files.readers.notes import Notes

NOMINAL = {
    **dict.fromkeys(["generators", "storage_units", "links", "processes"], "p_nom"),
    **dict.fromkeys(["lines", "transformers"], "s_nom"),
    "stores": "e_nom",
}
RATE = re.compile(r"efficiency\d*|rate\d+")
SHEDDING = r"(?i)load$|load[ _-]?shed"  # carriers of generators that stand for lost load
ALL = 'For a grid that goes with read_hours, give snapshot="all".'

Values = Any  # by component: a Series at one snapshot, or a DataFrame with a row for each


def is_shedding(generators: pd.DataFrame) -> np.ndarray:
    return generators.carrier.astype(str).str.match(SHEDDING).to_numpy(bool)


def position_of(snapshots: pd.Index, snapshot: Any) -> int:
    """By its label or, where the labels are not numbers, also by its position."""
    choices = f"snapshot={quote(str(snapshots[0]))}, or another of network.snapshots"
    if isinstance(snapshots, pd.MultiIndex):
        choices = "snapshot=network.snapshots[0], or another pair of period and time"
    if snapshot is None:
        if len(snapshots) == 1:
            return 0
        raise InputError(f"The PyPSA network has {len(snapshots)} snapshots. Give {choices}. {ALL}")
    by_position = isinstance(snapshot, Integral) and not pd.api.types.is_numeric_dtype(snapshots)
    try:
        found = np.arange(len(snapshots))[snapshot if by_position else snapshots.get_loc(snapshot)]
    except (LookupError, TypeError, ValueError, pd.errors.InvalidIndexError):
        found = np.empty(0)
    if found.size != 1:
        raise InputError(f"{quote(snapshot)} matches {found.size} snapshots. Give {choices}.")
    return int(found.item())


class Snapshot:
    """With no position it stands for all snapshots at once, and the same formulas serve both."""

    def __init__(self, network: Any, position: int | None = None) -> None:
        if getattr(network, "has_scenarios", False):
            raise InputError(
                f"The PyPSA network has several scenarios: {listing(network.scenarios)}. "
                "Choose one with network.get_scenario(name)."
            )
        self.network, self.position = network, position
        self._rows = slice(None) if position is None else [position]
        self.solved = any(
            (getattr(network, kind)[f"{nominal}_opt"] > 0).any()
            for kind, nominal in NOMINAL.items()
            if hasattr(network, kind)
        )

    def series(self, kind: str, name: str) -> pd.DataFrame:
        """The components for which the attribute has a value for each snapshot."""
        given = getattr(self.network, f"{kind}_t", {}).get(name, pd.DataFrame())
        return given[getattr(self.network, kind).index.intersection(given.columns)]

    def column(self, kind: str, name: str) -> Values:
        static = getattr(self.network, kind)[name]
        values = self._spread(kind, static.to_numpy(float))
        if not (series := self.series(kind, name)).empty:
            values = values.copy()
            values[series.columns] = series.to_numpy(float)[self._rows]
        values = values if self.position is None else values.iloc[0]
        if curves := self.curves(kind, name):
            values, top = values.copy(), self.column(kind, "p_max_pu")
            for owner, (x, y) in curves.items():  # a rate at full output, or the highest price
                level = np.clip(top[owner], 1e-9, x.max())
                values[owner] = np.interp(level, x, x * y) / level if RATE.match(name) else y.max()
        return values

    def curves(self, kind: str, name: str) -> dict[str, np.ndarray]:
        """For each component whose attribute depends on its output, the levels and the values."""
        component = getattr(getattr(self.network, "c", None), kind, None)
        table = getattr(component, "piecewise", {}).get(name, pd.DataFrame())
        return {owner: table[owner].dropna().to_numpy().T for owner in table.columns.unique(0)}

    def _spread(self, kind: str, values: np.ndarray) -> pd.DataFrame:
        snapshots, names = self.network.snapshots[self._rows], getattr(self.network, kind).index
        spread = np.broadcast_to(values, (len(snapshots), len(names)))
        return pd.DataFrame(spread, snapshots, names, copy=False)

    def _by_snapshot(self, kind: str, values: Any) -> Values:
        spread = self._spread(kind, np.asarray(values)[self._rows, None])
        return spread if self.position is None else spread.iloc[0]

    def active(self, kind: str) -> Values:
        table, snapshots = getattr(self.network, kind), self.network.snapshots
        active = self._by_snapshot(kind, np.ones(len(snapshots), bool))
        if isinstance(snapshots, pd.MultiIndex) and "build_year" in table:
            age = self._by_snapshot(kind, snapshots.get_level_values(0)) - table.build_year
            active = (age >= 0) & (age < self.column(kind, "lifetime"))
        return active & (self.column(kind, "active") != 0) if "active" in table else active

    def table(self, kind: str) -> pd.DataFrame:
        """The components, with the values and the state that they have at this one snapshot."""
        table = getattr(self.network, kind)
        varying = [name for name in table if not self.series(kind, name).empty]
        columns = {name: self.column(kind, name) for name in varying}
        return table.assign(**columns, active=self.active(kind))

    def size(self, kind: str) -> Values:
        """Once a network is optimised, what can be extended has the size that was chosen."""
        given, chosen = (self.column(kind, NOMINAL[kind] + end) for end in ("", "_opt"))
        return given.mask(self.is_extendable(kind), chosen) if self.solved else given

    def is_extendable(self, kind: str) -> Values:
        return self.column(kind, f"{NOMINAL[kind]}_extendable") != 0

    def note_extendable(self, kind: str, notes: Notes) -> None:
        nominal, sizes = NOMINAL[kind], self.size(kind)[self.is_extendable(kind)]
        size = f"{nominal}_opt" if self.solved else f"{nominal}, since nothing was optimised"
        power = None if kind == "stores" else sizes
        notes.add(f"Read extendable {kind.replace('_', ' ')} at their {size}", sizes.index, power)

    def demand(self, kind: str) -> Values:
        """Of loads or of shunt impedances."""
        if kind == "loads":
            return -self.column(kind, "sign") * self.column(kind, "p_set")
        voltage = self.network.shunt_impedances.bus.map(self.network.buses.v_nom).astype(float)
        return -self.column(kind, "sign") * (self.column(kind, "g") * voltage**2)

    def power_range(self, kind: str) -> tuple[Values, Values]:
        """The least and the most power. An unlimited size times 0 is 0."""
        table = getattr(self.network, kind)
        size = self.size(kind) * table.get("sign", 1)
        shares = (self.column(kind, name) for name in ("p_min_pu", "p_max_pu"))
        ends = [(size * share).mask(share == 0, 0.0) for share in shares]
        least, most = np.minimum(*ends), np.maximum(*ends)
        if kind == "generators" and self.is_for_power_flow:
            most = self.column(kind, "p_set").fillna(0) * table.sign
            most = most + np.where(table.control == "Slack", np.inf, 0)
        return least, most

    @property
    def is_for_power_flow(self) -> bool:
        units = self.network.generators
        return len(units) > 0 and not (units.p_nom.any() or units.p_nom_extendable.any())

    def discharge(self, kind: str) -> Values:
        """Storage units and stores cannot give more in one snapshot than they hold when full."""
        hours = self._by_snapshot(kind, self.network.snapshot_weightings.stores)
        column, size = partial(self.column, kind), self.size(kind)
        if kind == "stores":
            held = size * (column("e_max_pu") - column("e_min_pu")) * column("sign").abs()
            return (held / hours).mask(size == 0, 0.0)
        reserve = (size * column("max_hours")).mask(column("max_hours") == 0, 0.0) / hours
        limit = (reserve + column("inflow")) * column("efficiency_dispatch") * column("sign").abs()
        return np.fmin(self.power_range(kind)[1], limit)

    def fuel(self) -> Values:
        """The MW on offer at each bus. What has no size yet is taken to be enough."""
        units = self.network.generators
        is_real = ~(is_shedding(units) | is_named_shedding(map(str, units.index)))
        offers = {kind: self.discharge(kind) for kind in ("storage_units", "stores")}
        offers |= {"generators": self.power_range("generators")[1], "loads": -self.demand("loads")}
        tables = []
        for kind, most in offers.items():
            if not self.solved and kind in ("generators", "stores"):
                most = most.mask(self.is_extendable(kind) & (self.size(kind) == 0), np.inf)
            live = self.active(kind) & (is_real if kind == "generators" else True)
            most = most.clip(lower=0).where(live, 0.0)
            tables.append(most.T.set_axis(getattr(self.network, kind).bus))
        return stack(tables).groupby(level=0).sum().T
