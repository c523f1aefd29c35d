"""The elements of a PowerWorld AUX file."""

import math
import re

from gridguard.core.errors import quote
from gridguard.files.readers.exchange.powerworld_records import (
    blocks_of,
    objects_of,
    place_key,
    system_base,
)
from gridguard.files.readers.exchange.records import Case, Record, Unreadable

SWITCH = re.compile(r"breaker|.*disconnect|fuse", re.I)
LOAD_PARTS = ("SMW", "IMW", "ZMW")
STATES = {"closed": True, "1": True, "open": False, "0": False}


def aux_case(text: str) -> Case:
    case = Case()
    blocks = blocks_of(text, case)
    base = system_base(blocks)
    sites = {
        site.get("id"): site.get("name") for site in objects_of(blocks, "substation", {}, case)
    }
    kv, places = {}, {}
    for bus in objects_of(blocks, "bus", {}, case):
        at, name, site = bus.whole("bus"), bus.get("name", ""), bus.get("substation", "")
        kv[at] = bus.number("kV", 0)
        places[place_key(bus.get("place", f"{name}_{kv[at]:.2f}"))] = at
        names = {"label": name, "substation": bus.get("site") or sites.get(site) or site}
        active = bus.get("status", "").lower() != "disconnected"
        case.add("bus", id=at, voltage_kv=kv[at], active=active, **names)
        case.add_conductance(at, bus.number("G", 0))
    loads = objects_of(blocks, "load", places, case)
    if loads and not any(part in load for load in loads for part in LOAD_PARTS):
        raise Unreadable("it gives no power for any load")
    for load in loads:
        mw = sum(load.number(part, 0) for part in LOAD_PARTS)
        case.add("load", bus=load.whole("bus"), mw=mw, active=_is_closed(load))
    for shunt in objects_of(blocks, "shunt", places, case):
        case.add_conductance(shunt.whole("bus"), shunt.number("G", 0), _is_closed(shunt))
    for unit in objects_of(blocks, "gen", places, case):
        limits = {"most": unit.number("capacity", 0), "least": unit.number("minimum", 0)}
        state = {"output": unit.number("output", 0), "active": _is_closed(unit)}
        case.add("generator", bus=unit.whole("bus"), **limits, **state)
    for branch in objects_of(blocks, "branch", places, case):
        start, end = branch.whole("bus"), branch.whole("bus:1")
        case.add(
            "branch",
            start=start,
            end=end,
            reactance=_reactance(branch, base, kv.get(start, 0), kv.get(end, 0)),
            rating=branch.number("rating", 0),
            shift=branch.number("phase", 0),
            is_switch=bool(SWITCH.fullmatch(branch.get("type", ""))),
            active=_is_closed(branch),
        )
        for at in (start, end):
            case.add_conductance(at, branch.number("G", 0) * base / 2, _is_closed(branch))
    return case


def _is_closed(record: Record) -> bool:
    if (status := record.get("status", "closed").lower()) not in STATES:
        raise Unreadable(f"the status {quote(status)} is neither Open nor Closed", record.line)
    return STATES[status]


def _reactance(branch: Record, base: float, from_kv: float, to_kv: float) -> float:
    """Times the tap, and on the system's bases. A transformer may give both on its own."""
    if "X" not in branch and "Xxfbase" not in branch:
        ends = " ".join(branch.get(field, "") for field in ("bus", "bus:1", "id"))
        raise Unreadable(f"branch {ends} has no reactance in per unit", branch.line)
    to_side = _scale(branch, "kV:1", to_kv) * (branch.number("fixed:1", 1) or 1)
    own_tap = (branch.number("Tapxfbase", 1) or 1) + ((branch.number("fixed", 1) or 1) - 1)
    tap = branch.number("tap", 0) or own_tap * _scale(branch, "kV", from_kv) / to_side
    if "X" in branch:
        return branch.number("X") * tap
    own_base = branch.number("MVABase", 0) or base
    return branch.number("Xxfbase") * base / own_base * to_side**2 * tap


def _scale(branch: Record, field: str, bus_kv: float) -> float:
    """A winding's voltage over its bus's. PowerWorld writes one of them in single precision."""
    own_kv = branch.number(field, 0)
    if own_kv and not bus_kv:
        raise Unreadable("a transformer has a kV base, and its bus has none", branch.line)
    return own_kv / bus_kv if own_kv and not math.isclose(own_kv, bus_kv, rel_tol=1e-6) else 1
