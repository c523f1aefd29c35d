"""Splitting a PowerWorld AUX file into objects, whose fields get one name each."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from gridguard.core.errors import quote
from gridguard.files.readers.exchange.records import Case, Record, Unreadable, check_count, lines_of

# For each object, our name for each field that is used, and then PowerWorld's old and new names.
AT_BUS = "bus BusNum, place BusName_NomVolt BusNameNomkV, "
FIELDS = {
    "substation": "id SubNum Number, name SubName Name",
    "bus": "bus BusNum Number, place BusName_NomVolt Name_NomkV NameNomkV, name BusName Name, "
    "kV BusNomVolt NomkV, substation SubNum SubNumber, site SubName, G BusG:1 NomG, "
    "status BusStatus Status BusCat",
    "load": AT_BUS + "id LoadID ID, status LoadStatus Status, power LoadMW MW, "
    "SMW LoadSMW SMW, IMW LoadIMW IMW, ZMW LoadZMW ZMW",
    "shunt": AT_BUS + "id ShuntID ID, status SSStatus ShuntStatus Status, G SSNMW ShuntMW MWNom",
    "gen": AT_BUS + "id GenID ID, status GenStatus Status, capacity GenMWMax MWMax, "
    "minimum GenMWMin MWMin, output GenMW MW GenMWSetPoint MWSetPoint",
    "branch": "bus BusNum BusNumFrom, place BusName_NomVolt BusNameNomkVFrom, "
    "bus:1 BusNum:1 BusNumTo, place:1 BusName_NomVolt:1 BusNameNomkVTo, id LineCircuit Circuit, "
    "status LineStatus Status, type BranchDeviceType, X LineX X, G LineG G, "
    "rating LineAMVA LimitMVAA, phase LinePhase Phase, tap LineTap Tap LineXFRatio, "
    "Xxfbase LineX:1 Xxfbase, Tapxfbase LineTap:1 Tapxfbase, MVABase XFMVABase, "
    "kV XFNominalKV XFNomkVbaseFrom, kV:1 XFNominalKV:1 XFNomkVbaseTo, "
    "fixed XFFixedTap TapFixedFrom, fixed:1 XFFixedTap:1 TapFixedTo",
}
OPTIONS = ("sim_solution_options", "sim_solution_options_value")
SAME_OBJECT = {"line": "branch", "transformer": "branch"}
# Two ways to give one quantity. A later block that gives it one way replaces the other.
OTHER_WAY = {"X": "Xxfbase", "Xxfbase": "X", "tap": "Tapxfbase", "Tapxfbase": "tap"}

# What has no effect on a DC model that sheds load. Everything else is named in a note.
IDLE_OBJECTS = re.compile(
    r"pwcase\w+|\w*options\w*|owner|(super)?area|zone|balancingauthority|datamaintainer|limitset"
    r"|ratingsetname\w*|contingency\w*|ctg\w*|injectiongroup|partpoint|multisectionline\w*"
    r"|voltage\w*control\w*|reactivecapability|bidcurve|filter|condition|ts\w+|gic\w+"
    r"|(machinemodel|exciter|governor|stabilizer|\w+controller|relaymodel)_\w+|postpowerflowactions"
)
IDLE_FIELDS = re.compile(
    # names, places and owners
    r"(area|zone|sub|own|ems|datamaintainer|custom|gic|ts|topology)\w*|ba(name|number)|objectid"
    r"|(all)?labels?"
    r"|(bus)?name(from|to)?|(bus)?nom(volt|kv)(from|to)?|l(at|ong)itude|selected|priority|memo|idextra"
    # voltage and reactive power
    r"|\w*(mva?r|volt|ldc|linedrop|capcurve|windco|windpo)\w*|(bus)?(slack|angle|b|vm(ax|in))|nomb"
    r"|v(pu|angle)|(gen|ss|xf)?reg\w*|(gen)?(avr|rmpct)\w*|[rx]comp|(ss|shunt)(?!n?mw)\w+|block\w+"
    r"|(xf)?auto\w*|continuous\w*|fullcapacity\w*|innerpower\w*|svc\w*"
    # costs, dispatch and machines
    r"|\w*(cost|fuel|unittype|agc|par(t?fact?)|enforce|govresp|loss)\w*|(gen)?(io[a-d]|mvabase)"
    r"|gen(z?[rx])|(gen)?step\w+|interruptible|loadmodel\w*|(load|dist)?mw(max|min)|load(max|min)mw|diststatus"
    # resistance, charging, further ratings and the control of taps
    r"|(line)?[rbc]|[rb](mag)?xfbase|xfrmermagnetizingb|(line|xf)?(length\w*|xfmr)|\w*meter\w*"
    r"|\w*mon(ele|itor)|lsname|limit(set|mva[b-o]|low\w|high\w)|line[a-h]mva|usespecificlimits"
    r"|norm\w*status|statusnormal|\w*allow\w*|consolidate\w*|(xf)?tap(m..|step\w*?|pos)(xfbase)?|xfstep"
)
# Fields that have no effect at these values. For any other field they are 0, no and none.
IDLE_VALUES = {
    r"bypass|seriescapstatus": ("bypassed branches", r"no|not bypassed"),
    r"(load)?distmw(input)?": ("distributed generation", r"-?[0.]*"),
    r"linexftype|controltype": ("control of phase shifters", r"(?!phase).*"),
}
IDLE_COMMANDS = re.compile(
    r"entermode|solve|save|log|write|resettoflat|clearpowerflow"
    r"|setdata\s*\(\s*\w+\s*,\s*\[(?:\s*ts\w++\s*,?)*+\]",  # only of transient stability
    re.I,
)

# Comments and subdata, unless they stand in quotes. Whichever starts first hides the others.
ASIDE = re.compile(r'("[^"\n]*+")|//[^\n]*|<SUBDATA.*?(?:</SUBDATA>|\Z)', re.I | re.S)
BODY = r'\s*+\{((?:[^}"]++|"[^"\n]*+"|")*+)(\}?)'
BLOCK = re.compile(
    r"^[ \t]*(?:DATA\b[^(\n]*\(\s*(\w+)\s*,\s*\[([^\]\[{]*)\][^){]*\)"
    rf"|(\w+)(?:[ \t]+\w+)?[ \t]*\(([^()]*)\)|(SCRIPT)\b[^{{\n]*){BODY}",
    re.I | re.M,
)
VALUE = re.compile(r'(?:"[^"]*+")++|[^\s,"]++|"')


class Block(NamedTuple):
    kind: str
    heading: list[str]
    body: str
    line: int  # on which the body starts


def blocks_of(text: str, case: Case) -> list[Block]:
    """Those that hold data."""
    if re.search(r"(?i)PostPowerFlowActions[^}<]*<SUBDATA[^>]*>(?:\s*+//.*+)*+\s*+[^<\s]", text):
        case.skip("PostPowerFlowActions")
    text = ASIDE.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)
    blocks, line, position = [], 1, 0
    for found in [*BLOCK.finditer(text), None]:
        between = text[position : found.start() if found else None]
        if stray := re.search(r"\S.*", between):
            where = line + between.count("\n", 0, stray.start())
            if "{" in between or "}" in between:
                raise Unreadable(f"{quote(stray[0])} is in no block that can be read", where)
            case.skip(f"the text on line {where}")
        if found is None:
            break
        kind = found[1] or found[3] or found[5]
        start = line + text.count("\n", position, found.start(6))
        if not found[7]:
            raise Unreadable(f"it ends in the {kind} data, so it may be cut short")
        if found[5]:
            for command in re.finditer(r"(\w+)[^;]*", re.sub(r'"[^"]*"', "", found[6])):
                if not IDLE_COMMANDS.match(command[0]):
                    case.skip(f"the command {command[1]}")
        elif SAME_OBJECT.get(kind.lower(), kind.lower()) in (*FIELDS, *OPTIONS):
            heading = re.findall(r"[^\s,]+", found[2] or found[4] or "")
            blocks.append(Block(kind, heading, found[6], start))
            if re.search(r",\s*NO\s*\)\s*\{$", text[found.start() : found.start(6)], re.I):
                case.skip(f"the flag not to create {kind} records")
        elif found[6].strip() and not IDLE_OBJECTS.fullmatch(kind.lower()):
            case.skip(kind)
        line, position = start + found[6].count("\n"), found.end()
    check_count(sum(block.body.count("\n") for block in blocks))
    return blocks


def objects_of(blocks: list[Block], kind: str, places: dict[str, int], case: Case) -> list[Record]:
    """Several blocks may describe one object, and a later one wins."""
    entries = (entry.split() for entry in FIELDS[kind].split(", "))
    ours = {name.lower(): field for field, *names in entries for name in names}
    objects: dict[tuple, Record] = {}
    for block in blocks:
        if SAME_OBJECT.get(block.kind.lower(), block.kind.lower()) != kind:
            continue
        seen: Counter[tuple] = Counter()
        for record in _records(block, ours, case):
            ends = {"substation": [], "branch": ["", ":1"]}.get(kind, [""])
            buses = tuple(sorted(_bus(record, end, places) for end in ends))
            seen[buses] += 1
            own = "" if kind == "bus" else record.get("id", str(seen[buses])).upper()
            known = objects.setdefault((*buses, own), record)
            if known is not record:
                _update(known, record)
    return list(objects.values())


def system_base(blocks: list[Block]) -> float:
    """In MVA. An option is a field of its own, or else a row with its name and its value."""
    base = 100.0
    for block in (block for block in blocks if block.kind.lower() in OPTIONS):
        for line, values in _rows(block):
            cells = [cell.strip('" ').lower() for cell in values]
            as_fields = zip(map(str.lower, block.heading), cells, strict=True)
            base = Record(line, [*as_fields, *pairwise(cells)]).number("mvabase", base)
    return base


def place_key(place: str) -> str:
    """Town_138.00 and TOWN_138 are one bus."""
    return re.sub(r"(\.\d*?)0+$", r"\1", place.upper()).removesuffix(".")


def _bus(record: Record, end: str, places: dict[str, int]) -> int:
    """A bus is given by its number, or else by its name and voltage."""
    if f"bus{end}" not in record and (place := record.get(f"place{end}")):
        if (key := place_key(place)) not in places:
            raise Unreadable(f"{quote(place)} is an unknown bus", record.line)
        record[f"bus{end}"] = str(places[key])
    if f"bus{end}" not in record:
        raise Unreadable("the record names no bus, and labels are not looked up", record.line)
    return record.whole(f"bus{end}")


def _update(known: Record, later: Record) -> None:
    for field in later.keys() & OTHER_WAY:
        known.pop(OTHER_WAY[field], None)
    known.update((field, text) for field, text in later.items() if field not in ("bus", "bus:1"))
    known.line = later.line


def _records(block: Block, ours: dict[str, str], case: Case) -> Iterator[Record]:
    names = [name.lower().removesuffix(":0") for name in block.heading]
    used = [(at, ours[name]) for at, name in enumerate(names) if name in ours]
    watched = {
        at: _watch(block.kind, block.heading[at])
        for at, name in enumerate(names)
        if name not in ours and not IDLE_FIELDS.fullmatch(name.partition(":")[0])
    }
    for line, values in _rows(block):
        keys = _keys(values[names.index("objectid")]) if "objectid" in names else []
        record = Record(line, [*keys, *((field, values[at].strip('" ')) for at, field in used)])
        # The total, which a later block may add a part to. That of an open load is 0.
        if (total := record.pop("power", "")) and not ("SMW" in record and not total.strip("0.")):
            record.update(SMW=total, IMW="0", ZMW="0")
        for at, (part, idle) in watched.items():
            if not idle.fullmatch(values[at].strip('" ')):
                case.skip(part)
        yield record


def _keys(object_id: str) -> list[tuple[str, str]]:
    """From "Branch 2 3 '1'", or "Gen 2 '1'"."""
    found = re.fullmatch(r"\"\w+ (\d+)(?: (\d+))?(?: '? *([^']*?) *'?)?\"", object_id)
    return list(zip(["bus", "bus:1", "id"], found.groups(""), strict=True)) if found else []


def _watch(kind: str, field: str) -> tuple[str, re.Pattern[str]]:
    """What a note calls the field, and the values that need none."""
    known = (entry for names, entry in IDLE_VALUES.items() if re.fullmatch(names, field, re.I))
    part, idle = next(known, (f"{field} of {kind}", r"-?[0.]*|no|none"))
    return part, re.compile(f"(?:{idle})?", re.I)


def _rows(block: Block) -> Iterator[tuple[int, list[str]]]:
    """A record may go on over several lines, but it ends with one."""
    values: list[str] = []
    first, width = block.line, len(block.heading)
    for line, text in lines_of(block.body, block.line):
        first, values = first if values else line, values + VALUE.findall(text)
        if '"' in values:
            raise Unreadable("the quotation marks do not pair up", line, "Correct them.")
        if len(values) > width:
            break
        if values and len(values) == width:
            yield first, values
            values = []
    if values:
        remedy = "Look for a missing value, a name with no quotes or a thousands separator."
        raise Unreadable(f"a {block.kind} record has too few or too many values", first, remedy)
