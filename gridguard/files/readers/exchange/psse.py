"""The elements of a PSS/E RAW file."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import takewhile

import numpy as np

from gridguard.files.readers.exchange.psse_records import END, Raw
from gridguard.files.readers.exchange.records import Case, Record, Unreadable

NONE_GIVEN = 9999  # MW, PSS/E's default for a capacity
PAIRS = ("1-2", "2-3", "3-1")
TRANSFORMER = ("transformer", "impedance", "winding", "winding")  # its lines
WINDING_OFF = {2: 1, 3: 2, 4: 0}  # by the status of a transformer


def raw_case(text: str) -> Case:
    case = Case()
    raw = Raw(text, case)
    sites = _substations(raw)
    kv, kinds = {}, {}
    for (bus,) in raw.records("BUS", "bus"):
        at = bus.whole("I")
        kv[at], kinds[at] = bus.number("BASKV", 0), bus.whole("IDE", 1)
        names = {"label": bus.get("NAME", ""), "substation": sites.get(at, "")}
        case.add("bus", id=at, voltage_kv=kv[at], active=kinds[at] != 4, **names)
    for (load,) in raw.records("LOAD", "load"):
        own = load.number("DGENP", 0) if load.whole("DGENF", 0) else 0
        mw = load.number("PL", 0) - own + load.number("IP", 0) + load.number("YP", 0)
        case.add("load", bus=load.whole("I"), mw=mw, active=_is_on(load))
    for (shunt,) in raw.records("FIXED SHUNT", "shunt"):
        case.add_conductance(shunt.whole("I"), shunt.number("GL", 0), _is_on(shunt))
    for (unit,) in raw.records("GENERATOR", "generator"):
        limits = {"most": unit.number("PT", NONE_GIVEN), "least": unit.number("PB", np.nan)}
        state = {"output": unit.number("PG", 0), "active": _is_on(unit)}
        case.add("generator", bus=unit.whole("I"), **limits, **state)
        if state["active"] and limits["most"] > 0 and kinds.get(unit.whole("I")) == 1:
            case.skip("the type 1 of buses that have a generator")
    for kind, section in [("branch", "BRANCH"), ("switch", "SYSTEM SWITCHING DEVICE")]:
        for (line,) in raw.records(section, kind):
            ends = {"start": line.whole("I"), "end": line.whole("J"), "active": _is_on(line)}
            reactance = line.number("X", 0.0001 if kind == "switch" else None)
            case.add(kind, reactance=reactance, rating=line.number("RATE", 0), **ends)
            for end in "IJ":
                mw = line.number(f"G{end}", 0) * raw.base
                case.add_conductance(line.whole(end), mw, _is_on(line))
    _add_transformers(raw, kv, sites)
    _add_dc_lines(raw)
    if raw.holds_changes and not all(case.rows[kind] for kind in ("bus", "generator", "branch")):
        raise Unreadable("its first line says that it holds only changes to another case")
    if raw.holds_changes:
        case.notes.append("The file is marked as changes to another case, but was read as a whole.")
    return case


def _is_on(record: Record) -> bool:
    if (status := record.whole("STAT", 1)) > 2:  # a switch that is stuck closed has 2
        problem = f"the status is {status}, so the record may be of another version"
        raise Unreadable(problem, record.line)
    return status != 0


def _add_transformers(raw: Raw, kv: dict[int, float], sites: dict[int, str]) -> None:
    star = max(kv, default=0)
    for head, impedance, *windings in raw.records("TRANSFORMER", *TRANSFORMER):
        buses = [head.whole(end) for end in "IJK"[: len(windings)]]
        if unknown := [bus for bus in buses if bus not in kv]:
            raise Unreadable(f"bus {unknown[0]} is not in the bus data", head.line, "Add it.")
        taps = [_tap(head, winding, kv[bus]) for winding, bus in zip(windings, buses, strict=True)]
        status = head.whole("STAT", 1)
        iron = head.number("MAG1", 0) * (raw.base if head.whole("CM", 1) != 2 else 1e-6)
        raw.case.add_conductance(buses[0], iron, status not in (0, 4))
        limits = [
            {
                "rating": w.number("RATE", 0),
                "shift": w.number("ANG", 0) or abs(w.number("COD", 0)) in (3, 5),
            }
            for w in windings
        ]
        if len(windings) == 2:
            # The impedance lies between the two taps, so it is referred past the second.
            referred = _reactance(head, impedance, "1-2", raw.base) * taps[1] * taps[1]
            ends = {"start": buses[0], "end": buses[1], "active": status != 0}
            raw.case.add("branch", reactance=referred * (taps[0] / taps[1]), **ends, **limits[0])
            continue
        # The star of three branches that has the reactances given between the windings.
        x12, x23, x31 = (_reactance(head, impedance, pair, raw.base) for pair in PAIRS)
        arms = [(x12 + x31 - x23) / 2, (x12 + x23 - x31) / 2, (x23 + x31 - x12) / 2]
        star += 1
        raw.case.add("bus", id=star, substation=sites.get(buses[0], ""), active=status != 0)
        for at, (bus, arm, tap) in enumerate(zip(buses, arms, taps, strict=True)):
            ends = {
                "start": bus,
                "end": star,
                "active": status != 0 and WINDING_OFF.get(status) != at,
            }
            raw.case.add("winding", reactance=arm * tap, **ends, **limits[at])


def _tap(head: Record, winding: Record, kv: float) -> float:
    """In per unit of the bus's voltage. CW says if it is given so, in kV, or on its own base."""
    code = head.whole("CW", 1) or 1
    if code not in (1, 2, 3) or (code == 2 and not kv and winding.number("WINDV", 1) > 2):
        raise Unreadable(f"CW is {code}, at a bus of {kv:g} kV", head.line, "Correct it.")
    if code == 1 or not kv:
        return winding.number("WINDV", 1) or 1
    if code == 2:
        return (winding.number("WINDV", kv) or kv) / kv
    return (winding.number("WINDV", 1) or 1) * (winding.number("NOMV", 0) or kv) / kv


def _reactance(head: Record, impedance: Record, pair: str, base: float) -> float:
    """On the system's base. CZ says if it is given so, on its own base, or as |Z| and a loss."""
    code, x = head.whole("CZ", 1) or 1, impedance.number(f"X{pair}")
    own = impedance.number(f"SBASE{pair}", 0) or base
    if code == 3:
        r = impedance.number(f"R{pair}", 0) / 1e6 / own
        # With fractions, so that the difference is rounded only once.
        x = math.copysign(math.sqrt(max(float(Fraction(x) ** 2 - Fraction(r * r)), 0)), x)
    elif code not in (1, 2):
        raise Unreadable(f"CZ is {code}, and not 1, 2 or 3", head.line, "Correct it.")
    return x if code == 1 else x * (base / own)


def _add_dc_lines(raw: Raw) -> None:
    case = raw.case
    for line, *converters in raw.records("TWO-TERMINAL DC", "DC line", "converter", "converter"):
        mode, order, kv = line.whole("MDC", 0), line.number("SETVL", 0), line.number("VSCHD", 0)
        mw = order / 1000 * kv if mode == 2 else order  # mode 2 sets the current
        loss = (mw / kv) * (mw / kv) * line.number("RDC", 0) if kv else 0
        start, end = (converter.whole("bus") for converter in converters)
        most = abs(mw) + loss * (mw < 0)  # a negative order is what must arrive
        case.add("DC line", start=start, end=end, most=most, lossy=loss != 0, active=mode != 0)
    names = [f"DC{n}" for n, row in enumerate(case.rows["DC line"], start=1) if row[-1]]
    what = "The file gives DC lines no rating, so each is one-way and rated at its scheduled power"
    case.notes.add(what, names)
    for line, *converters in raw.records("VSC DC LINE", "VSC line", "VSC", "VSC"):
        start, end = (converter.whole("IBUS") for converter in converters)
        most = min(converter.number("SMAX", 0) or np.inf for converter in converters)
        active = line.whole("MDC", 1) and all(each.whole("TYPE", 1) for each in converters)
        case.add("DC line", start=start, end=end, most=most, least=-most, active=bool(active))
        if active and any(
            each.number("IMAX", 0) and not each.number("SMAX", 0) for each in converters
        ):
            case.skip("IMAX of VSC lines")


def _substations(raw: Raw) -> dict[int, str]:
    """Each bus's substation. After its name come its nodes, its switches and its terminals."""
    sites, lines = {}, iter(raw.sections["SUBSTATION"])

    def until_end(kind: str) -> Iterator[Record]:
        return (raw.record(x, kind) for x in takewhile(lambda x: not END.fullmatch(x[1]), lines))

    for site in until_end("substation"):
        for node in until_end("node"):
            sites[node.whole("I")] = site.get("NAME", site.get("IS", ""))
            if not _is_on(node):
                raw.case.skip("substation nodes that are out of service")
        for switch in until_end("breaker"):
            if not _is_on(switch):
                raw.case.skip("open switches in substations")
            elif switch.number("RATE", 0):
                raw.case.skip("ratings of switches in substations")
        list(until_end("terminal"))
    return sites
