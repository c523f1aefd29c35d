"""From MATPOWER's matrices to a Grid. The conventions of docs/formats.md are applied here."""

import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridguard.core.errors import InputError, listing, quote
from gridguard.core.grid import Grid
from gridguard.core.tables import MAX_ROWS, Origin, label
from gridguard.readers.matlab_case import MATRICES, parse_case
from gridguard.readers.text import MAX_BYTES, check_size, read_text

# Positions from 0. Columns past those that the model needs may be absent.
COLUMNS = {
    "bus": {"bus_i": 0, "type": 1, "Pd": 2, "Gs": 4},
    "gen": {"bus": 0, "status": 7, "Pmax": 8},
    "branch": {"fbus": 0, "tbus": 1, "x": 3, "rateA": 5, "ratio": 8, "status": 10},
}
IGNORED = {"bus": {}, "gen": {"Pmin": 9}, "branch": {"shift": 9, "angmin": 11, "angmax": 12}}
# Fields that hold more network, or more constraints on it.
UNMODELLED = {
    "dcline": "DC lines",
    "bus_dc": "DC buses",
    "busdc": "DC buses",
    "dcbus": "DC buses",
    "bus3p": "three-phase buses",
    "storage": "storage units",
    "switch": "switches",
    "if": "interface limits",
    "reserves": "reserve requirements",
}


def read_m(path: Path, encoding: str | None) -> Grid:
    case, lines = parse_case(read_text(path, encoding)[0], str(path))
    return to_grid(case, str(path), path.stem, lines)


def read_mat(path: Path) -> Grid:
    from scipy.io import loadmat

    _check_unpacked_size(path)
    try:
        content = loadmat(path, simplify_cells=True)
    except Exception as error:  # SciPy has no one error for a damaged file
        raise InputError(
            f"{path} is not a readable .mat file ({quote(error)}). "
            "Save it from MATLAB with save(file, 'mpc', '-v7')."
        ) from None
    structs = {name: item for name, item in content.items() if isinstance(item, dict)}
    cases = {name: item for name, item in structs.items() if {"bus", "branch"} <= set(item)}
    if len(cases) > 1:
        raise InputError(f"{path} holds several cases: {listing(cases)}. Save one to a file.")
    return to_grid(next(iter(cases.values()), content), str(path), path.stem)


def _check_unpacked_size(path: Path) -> None:
    """A .mat file is a header and a list of elements, and those of type 15 are compressed."""
    check_size(path, path.stat().st_size)
    raw = memoryview(path.read_bytes())
    position, size = 128, 0
    while len(tag := raw[position : position + 8]) == 8:
        kind, length = np.frombuffer(tag, "<u4" if raw[126:128] == b"IM" else ">u4").tolist()
        if kind == 15:
            packed = raw[position + 8 : position + 8 + length]
            try:
                size += len(zlib.decompressobj().decompress(packed, MAX_BYTES + 1))
            except zlib.error:
                return  # loadmat reports the damage
            check_size(path, size)
        position += 8 + length + (not length) * len(raw)


def to_grid(
    case: Mapping[str, Any], source: str, name: str, lines: Mapping[str, list[int]] | None = None
) -> Grid:
    if missing := [field for field in MATRICES if case.get(field) is None]:
        raise InputError(
            f"{source} is not a MATPOWER case: it has no {' or '.join(missing)} matrix. "
            "A case needs bus, gen and branch. Convert a pandapower net with to_ppc first."
        )

    def origin(field: str, rows: pd.Index) -> Origin:
        where = [f"{row} (line {lines[field][row - 1]})" if lines else row for row in rows]
        return Origin(f"{source}, {field} matrix", where)

    bus, gen, branch = (_frame(case[field], field, source) for field in MATRICES)
    for field, frame, column, wrong, problem in [
        ("bus", bus, "bus_i", bus.bus_i % 1 != 0, "is not a whole number"),
        ("bus", bus, "bus_i", bus.bus_i.duplicated(), "is a duplicate bus number"),
        ("bus", bus, "type", ~bus["type"].isin([1, 2, 3, 4]), "is not 1, 2, 3 or 4"),
        ("gen", gen, "status", gen.status.isna(), "is not a number"),
        ("branch", branch, "status", ~branch.status.isin([0, 1]), "is not 0 or 1"),
    ]:
        if wrong.any():
            row = int(wrong.argmax())
            reason = f"{frame[column].iloc[row]:g} {problem}. Correct it."
            raise origin(field, frame.index).error(row, column, reason)

    notes = []

    def note(chosen: pd.Series, what: str, prefix: str) -> None:
        if chosen.any():
            rows = chosen.index[chosen]
            names = (prefix + label(row if prefix else bus.bus_i[row]) for row in rows)
            notes.append(f"{what} ({len(rows)}): {listing(names)}.")

    def drop(frame: pd.DataFrame, chosen: pd.Series, what: str, prefix: str) -> pd.DataFrame:
        note(chosen, f"Dropped {what}", prefix)
        return frame[~chosen]

    isolated = bus.bus_i[bus["type"] == 4]
    bus = drop(bus, bus["type"] == 4, "isolated buses, of type 4", "")
    branch = drop(branch, branch.status == 0, "lines out of service", "L")
    attached = branch.fbus.isin(isolated) | branch.tbus.isin(isolated)
    branch = drop(branch, attached, "lines at isolated buses", "L")
    gen = drop(gen, gen.status <= 0, "generators out of service", "G")
    gen = drop(gen, gen.bus.isin(isolated), "generators at isolated buses", "G")
    gen = drop(gen, gen.Pmax <= 0, "generators with Pmax <= 0", "G")

    load = bus.Pd + bus.Gs
    note(load < 0, "Buses whose negative load is a curtailable injection", "")
    note(gen.Pmin != 0, "Ignored Pmin", "G")
    note(branch["shift"] != 0, "Ignored phase shifts", "L")
    limits = branch[["angmin", "angmax"]].abs()
    note(((limits > 0) & (limits < 360)).any(axis=1), "Ignored angle limits", "L")
    present = [what for field, what in UNMODELLED.items() if field in case and np.size(case[field])]
    notes += [f"Ignored {what}." for what in present]

    line_table = {
        "name": [f"L{row}" for row in branch.index],
        "from_bus": branch.fbus,
        "to_bus": branch.tbus,
        "reactance_pu": branch.x * branch.ratio.replace(0, 1),
        "rating_mw": branch.rateA.replace(0, np.inf),
    }
    units = {"name": [f"G{row}" for row in gen.index], "bus": gen.bus, "capacity_mw": gen.Pmax}
    return Grid(
        pd.DataFrame({"name": bus.bus_i, "load_mw": load}),
        pd.DataFrame(line_table),
        pd.DataFrame(units),
        name=name,
        notes=tuple(notes),
        _origins={
            "buses": origin("bus", bus.index),
            "lines": origin("branch", branch.index),
            "generators": origin("gen", gen.index),
        },
    )


def _frame(values: Any, field: str, source: str) -> pd.DataFrame:
    """The columns that we read, with rows numbered from 1."""
    try:
        matrix = np.atleast_2d(np.real_if_close(np.asarray(values)))
    except ValueError:
        matrix = np.empty(0, dtype=object)
    if matrix.ndim != 2 or matrix.dtype.kind not in "iuf":
        raise InputError(f"{source}: {field} must be a rectangular matrix of real numbers.")
    needed = max(COLUMNS[field].values()) + 1
    if matrix.size == 0:
        matrix = np.empty((0, needed))
    if matrix.shape[1] < needed:
        raise InputError(
            f"{source}: the {field} matrix has {matrix.shape[1]} columns, and needs at least "
            f"{needed}. See MATPOWER's caseformat."
        )
    if len(matrix) > MAX_ROWS:
        raise InputError(f"{source}: the {field} matrix is past the limit of {MAX_ROWS:,} rows.")
    columns = {
        name: matrix[:, position] if position < matrix.shape[1] else 0
        for name, position in (COLUMNS[field] | IGNORED[field]).items()
    }
    return pd.DataFrame(columns, index=range(1, len(matrix) + 1), dtype=float)
