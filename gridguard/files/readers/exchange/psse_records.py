"""Splitting a PSS/E RAW file into sections, and those into records with named fields."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import islice

from gridguard.core.tables import NUMBER, THOUSANDS
from gridguard.files.readers.exchange.records import Case, Record, Unreadable, lines_of
from gridguard.files.readers.notes import CHANGES_LOSS

Line = tuple[int, str]

# In their order. PSS/E knows a section by its place, and the comments on it are free text.
SECTIONS = (
    "SYSTEM-WIDE, BUS, LOAD, FIXED SHUNT, GENERATOR, BRANCH, SYSTEM SWITCHING DEVICE, TRANSFORMER, "
    "AREA, TWO-TERMINAL DC, VSC DC LINE, IMPEDANCE CORRECTION, MULTI-TERMINAL DC, "
    "MULTI-SECTION LINE, ZONE, INTER-AREA TRANSFER, OWNER, FACTS DEVICE, SWITCHED SHUNT, "
    "GNE DEVICE, INDUCTION MACHINE, SUBSTATION"
)
NO_EFFECT = re.compile("SYSTEM-WIDE|AREA|MULTI-SECTION.*|ZONE|INTER-AREA.*|OWNER|SWITCHED SHUNT")
UNHEARD_OF = re.compile(r"BEGIN (?!.*(?:BUS|AREA|SECTION|ZONE|TRANSFER|OWNER|SHUNT))(.+) DATA")
# The fields of each line of a record. Those of no effect are a dash, a count of them, or # for a
# whole number. A record may end early. Where version 34 or 35 differs, it has an entry of its own.
LAYOUTS = {
    "bus": "I NAME BASKV IDE # # # 6",
    "load": "I ID STAT # # PL - IP - YP - OWNER # #",
    "load 34": "I ID STAT # # PL - IP - YP - OWNER # # DGENP - DGENF -",
    "shunt": "I ID STAT GL -",
    "generator": "I ID PG 4 # 6 STAT - PT PB OWNER - # 8",
    "generator 35": "I ID PG 4 # # 6 STAT - PT PB # OWNER - # 7",
    "branch": "I J ID - X - RATE 2 GI - GJ - STAT # - OWNER 7",
    "branch 34": "I J ID - X 2 RATE 11 GI - GJ - STAT # - OWNER 7",
    "switch": "I J ID X RATE 11 STAT # # # -",
    "transformer": "I J K ID CW CZ CM MAG1 - # - STAT # 9",
    "impedance": "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 2",
    "winding": "WINDV NOMV ANG RATE 2 COD # 4 # 4",
    "winding 34": "WINDV NOMV ANG RATE 11 COD # 10",
    "DC line": "- MDC RDC SETVL VSCHD 5 # -",
    "converter": "bus 17",
    "VSC line": "- MDC 9",
    "VSC": "IBUS TYPE # 5 SMAX IMAX 3 # 2",
    "substation": "IS NAME 3",
    "node": "2 I STAT 2",
    "breaker": "5 STAT 2 RATE 11",
    "terminal": "6",
}
CODES = {  # what stands in these fields, if the record's fields are in their places
    **dict.fromkeys(["#", "IDE", "STAT", "COD", "MDC", "TYPE"], re.compile(r"-?\d+|1\.0*")),
    "OWNER": re.compile(r"[1-9]\d*(\.0*)?"),
}
END = re.compile(r"\s*0[\s,]*(/.*)?")
# A field and what ends it, or else the rest of a line that cannot be split. A name with an
# apostrophe in it can be split only by the commas around it.
FIELD = r"""\s*+({}|"[^"]*"(?![^\s,/])|(?!['"]){})\s*+(?:,|/.*)?|(.+)"""
SPLITTERS = [
    re.compile(FIELD.format(r"'[^']*'(?![^\s,/])", r"[^\s,/']*+(?!')")),
    re.compile(FIELD.format(r"'[^,]*'(?=\s*(?:[,/]|$))", r"[^\s,/]*")),
]


class Raw:
    def __init__(self, text: str, case: Case) -> None:
        lines = [line for line in lines_of(text) if not line[1].lstrip().startswith("@!")]
        lines = lines[next((at for at, line in enumerate(lines) if line[1].strip()), 0) :]
        first = lines[0] if lines else (1, "")
        heading = Record(first[0], zip(["IC", "SBASE", "REV"], _split(first), strict=False))
        in_comment = re.search(r"PSS\D{0,12}(\d\d)\b", first[1], re.I)
        version = heading.get("REV") or (in_comment[1] if in_comment else "")
        if version not in ("31", "32", "33", "34", "35"):
            said = f"version {version}" if version.isdigit() else "no version"
            raise Unreadable(f"its first line gives {said}, and versions 31 to 35 are read")
        self.case, self.version = case, int(version)
        self.base, self.holds_changes = heading.number("SBASE", 100), heading.whole("IC", 0) != 0
        self.sections = self._sections([x for x in lines[3:] if x[1].strip()[:1] not in "/@"])

    def _sections(self, body: list[Line]) -> dict[str, list[Line]]:
        names = SECTIONS.split(", ")
        if self.version < 34:
            names.remove("SYSTEM SWITCHING DEVICE")
            names.remove("SUBSTATION")
        if self.version < 34 or (body and re.match(r"\s*[1-9]", body[0][1])):
            names.remove("SYSTEM-WIDE")
        names.append("WHAT FOLLOWS THE LAST SECTION")
        sections: dict[str, list[Line]] = defaultdict(list)
        at, unheard_of = 0, None
        for line in body:
            if re.fullmatch(r"\s*[Qq]\s*(/.*)?", line[1]):
                break
            if not END.fullmatch(line[1]) or names[at] == "SUBSTATION":  # which has sub-sections
                sections[names[at]].append(line)
                if unheard_of and NO_EFFECT.fullmatch(names[at]):
                    self.case.skip(unheard_of[1].lower())
            else:
                unheard_of = UNHEARD_OF.search(line[1].upper())
                at = self._next_section(line, names, at)
        else:
            if at <= names.index("VSC DC LINE"):
                raise Unreadable(f"it ends in the {names[at].lower()} data, so it may be cut short")
        for name in names[names.index("VSC DC LINE") + 1 :]:
            if sections[name] and not NO_EFFECT.fullmatch(name) and name != "SUBSTATION":
                self.case.skip(name.lower())
        return sections

    def _next_section(self, line: Line, names: list[str], at: int) -> int:
        """Other programs leave out some of the later sections, and only their comments show it."""
        comment = line[1].upper()
        ended = re.search(r"END OF (BUS|LOAD|GENERATOR|BRANCH|TRANSFORMER) DATA", comment)
        if ended and ended[1] != names[at]:
            raise Unreadable(
                f"its {ended[1].lower()} data stand where version {self.version} has "
                + names[at].lower(),
                line[0],
            )
        later = names.index("AREA")
        begun = [n for n in range(later, len(names)) if f"BEGIN {names[n]}" in comment]
        return begun[0] if begun and at >= later - 1 else min(at + 1, len(names) - 1)

    def record(self, line: Line, kind: str) -> Record:
        fields = _split(line)
        newer = (f"{kind} {version}" for version in range(self.version, 33, -1))
        layout = next((name for name in newer if name in LAYOUTS), kind)
        if layout == "branch 34" and 6 < len(fields) <= 24 and _has_no_name(line):
            layout = kind
        names = _names(LAYOUTS[layout])
        _check_places(line, fields, names)
        if any(field.strip("0.") for field in fields[len(names) :]):
            self.case.skip(f"fields past the last of a {kind} record")
        return Record(line[0], zip(names, fields, strict=False))

    def records(self, section: str, *kinds: str) -> Iterator[list[Record]]:
        """Each has a line for each of the `kinds`. A transformer with a third bus has one more."""
        lines, keys = iter(self.sections[section]), Counter[tuple]()
        for first in lines:
            head = self.record(first, kinds[0])
            if "ID" in head:
                keys[*sorted(head.whole(end, 0) for end in "IJK"), head["ID"].upper()] += 1
            wanted = [*kinds[1:], "winding"] if head.whole("K", 0) else kinds[1:]
            if len(rest := list(islice(lines, len(wanted)))) < len(wanted):
                raise Unreadable("the record lacks a line", first[0])
            yield [head, *map(self.record, rest, wanted)]
        what = f"Kept all {kinds[0]} records with the same buses and ID, {CHANGES_LOSS}. At buses"
        self.case.notes.add(what, [key[2] for key, count in keys.items() if count > 1])


@cache
def _names(layout: str) -> list[str]:
    return re.sub(r"(?<!\S)\d+", lambda count: "- " * int(count[0]), layout).split()


def _check_places(line: Line, fields: list[str], names: list[str]) -> None:
    """A thousands separator splits a number, and pushes the later fields out of their places."""
    codes = (
        (CODES[name], text) for name, text in zip(names, fields, strict=False) if name in CODES
    )
    fits = all(code.fullmatch(text) for code, text in codes if text)
    if (fits := fits and not any(fields[len(names) :])) and not re.search(r"\d,0\d\d", line[1]):
        return
    for name, first, second in zip(names, fields, fields[1:], strict=False):
        number, is_real = f"{first},{second}", name not in (*CODES, "I", "J", "K", "ID", "NAME")
        is_split = (
            is_real and THOUSANDS.fullmatch(number) and number in line[1] and first.strip("-+0")
        )
        if is_split and (not fits or second[0] == "0"):
            problem = f"{number} seems to be one number with a thousands separator"
            raise Unreadable(problem, line[0], "Correct it.")


def _split(line: Line, unquote: bool = True) -> list[str]:
    for splitter in SPLITTERS:
        found = splitter.findall(line[1])[:-1]
        if not (found and found[-1][1]):
            return [f[1:-1].strip() if unquote and f[:1] in ("'", '"') else f for f, _ in found]
    raise Unreadable("the quotation marks do not pair up", line[0], "Correct them.")


def _has_no_name(branch: Line) -> bool:
    """Some programs write the older layout under a newer version. It has a rating there."""
    return bool(NUMBER.fullmatch(_split(branch, unquote=False)[6]))
