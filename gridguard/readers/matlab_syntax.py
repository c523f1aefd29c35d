"""Splitting MATLAB text into statements, and working out its plain arithmetic."""

import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

CONTINUED = "\v"  # stands for '...' and its line end: white space that still counts as a line
IN_BRACKETS = re.compile(r"""[%#'"\[\](){}]|\.\.\.""")
AT_TOP = re.compile(IN_BRACKETS.pattern + r"|[;,\n]")
STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
BLOCK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.M)
TOKEN = re.compile(
    r"(\s*+)((?:\d++(?:\.(?![*/^])\d*+)?|\.\d++)(?:[eEdD][+-]?\d++)?(?![\w]|\.\d)"
    r"|[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+|\.[*/^]|\S)",
    re.A,
)
FUNCTIONS: dict[str, Callable[[float], float]] = {"abs": abs} | {
    name: getattr(math, name)
    for name in ("sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "exp", "log", "log10")
}
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


class Refusal(Exception):
    """Why some text cannot be read. Whoever knows the file's name makes it an InputError."""

    def __init__(self, reason: str, line: int | None = None) -> None:
        super().__init__(reason)
        self.line = line


def statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement with its first line's number, free of comments but with its line ends."""
    text = _blank_block_comments(text.replace(CONTINUED, " ")) + "\n"
    parts: list[str] = []
    opened: list[tuple[str, int]] = []
    line, position = 1, 0

    def refuse(reason: str, at: int) -> Refusal:
        return Refusal(reason, text.count("\n", 0, at) + 1)

    while found := (IN_BRACKETS if opened else AT_TOP).search(text, position):
        mark, start = found[0], found.start()
        parts.append(text[position:start])
        position = found.end()
        before = text[start - 1]
        if mark in "%#":
            position = text.index("\n", start)
        elif mark == "...":
            position = text.index("\n", start) + 1
            parts.append(CONTINUED)
        elif mark == "'" and (before.isalnum() or before in "_.)]}'"):
            parts.append(mark)  # a transpose
        elif mark in "'\"":
            if not (string := STRING.match(text, start)):
                raise refuse("a quotation mark is never closed", start)
            parts.append("''")  # no text in a case affects the model
            position = string.end()
        elif mark in "([{":
            opened.append((")]}"["([{".index(mark)], start))
            parts.append(mark)
        elif mark in ")]}":
            if not opened or opened.pop()[0] != mark:
                raise refuse(f"{mark!r} has no matching opening bracket", start)
            parts.append(mark)
        else:
            statement = "".join(parts)
            if statement.strip():
                indent = statement[: len(statement) - len(statement.lstrip())]
                yield line + indent.count(CONTINUED), statement.strip()
            line += statement.count("\n") + statement.count(CONTINUED) + (mark == "\n")
            parts = []
    if opened:
        raise refuse("a bracket is never closed, so the file may be cut short", opened[0][1])
    if "".join(parts).strip():
        raise refuse("the file ends in the middle of a statement", len(text) - 1)


def _blank_block_comments(text: str) -> str:
    kept, depth, position = [], 0, 0
    for marker in BLOCK.finditer(text):
        if marker[1] == "{":
            if depth == 0:
                kept.append(text[position : marker.start()])
                position = marker.start()
            depth += 1
        elif depth > 0:
            depth -= 1
            if depth == 0:
                kept.append("\n" * text.count("\n", position, marker.end()))
                position = marker.end()
    if depth:
        raise Refusal("a block comment is never closed", text.count("\n", 0, position) + 1)
    return "".join(kept) + text[position:]


class Arithmetic:
    """A recursive-descent evaluator for numbers, known names, and columns scaled by a number."""

    def __init__(self, text: str, names: Mapping[str, Any]) -> None:
        self.tokens = [(bool(gap), token) for gap, token in TOKEN.findall(text.rstrip())]
        self.tokens += [(True, "")] * 2
        self.position = 0
        self.names = names

    def value(self) -> Any:
        result = self.sum()
        self.expect("")
        return result

    def row(self, end: str = "") -> list[float]:
        """Entries as MATLAB splits them: [1 -2] has two, and [1 - 2] has one."""
        entries = []
        while not self.accept(end):
            entries.append(_scalar(self.sum(in_row=True)))
            spaced, token = self.tokens[self.position]
            if not (self.accept(",") or spaced or token == end):
                raise Refusal(f"{token!r} cannot follow a number")
        return entries

    def columns(self, matrix: np.ndarray) -> list[int]:
        """The rest of an index such as (:, [PD, QD]), from just after its comma."""
        chosen = self.row("]") if self.accept("[") else [self.sum()]
        positions = [_index(column, matrix.shape[1]) for column in chosen]
        if len(positions) == 1 and self.accept(":"):
            positions = list(range(positions[0], _index(self.sum(), matrix.shape[1]) + 1))
        self.expect(")")
        return positions

    def accept(self, *wanted: str) -> bool:
        found = [token for _, token in self.tokens[self.position : self.position + len(wanted)]]
        self.position += len(wanted) if found == list(wanted) else 0
        return found == list(wanted)

    def expect(self, *wanted: str) -> None:
        if not self.accept(*wanted):
            raise Refusal("it is neither plain arithmetic nor a rescaling of whole columns")

    def sum(self, in_row: bool = False) -> Any:
        result = self.product(in_row)
        while (sign := self.tokens[self.position])[1] in ("+", "-"):
            if in_row and sign[0] and not self.tokens[self.position + 1][0]:
                break
            self.position += 1
            result = OPERATORS[sign[1]](_scalar(result), _scalar(self.product(in_row)))
        return result

    def product(self, in_row: bool) -> Any:
        result = self.signed(lambda: self.power(in_row))
        while (symbol := self.tokens[self.position][1]) in ("*", "/", ".*", "./"):
            self.position += 1
            factor = self.signed(lambda: self.power(in_row))
            if "/" in symbol or isinstance(result, np.ndarray):
                factor = _scalar(factor)
            if "/" in symbol and factor == 0:
                raise Refusal("it divides by zero")
            result = OPERATORS[symbol[-1]](result, factor)
        return result

    def signed(self, operand: Callable[[], Any]) -> Any:
        if self.accept("-"):
            return -self.signed(operand)
        return self.signed(operand) if self.accept("+") else operand()

    def power(self, in_row: bool) -> Any:
        result = self.atom(in_row)
        while self.accept("^") or self.accept(".^"):
            result = math.pow(_scalar(result), _scalar(self.signed(lambda: self.atom(in_row))))
        return result

    def atom(self, in_row: bool) -> Any:
        token = self.tokens[self.position][1]
        self.position += bool(token)
        if token == "(":
            result = self.sum()
            self.expect(")")
            return result
        if re.match(r"\.?[0-9]", token):
            return float(token.lower().replace("d", "e"))
        called = not (in_row and self.tokens[self.position][0])
        if token in FUNCTIONS and token not in self.names and called and self.accept("("):
            result = FUNCTIONS[token](_scalar(self.sum()))
            self.expect(")")
            return result
        known = self.names.get(token)
        if known is None:
            raise Refusal(f"{token[:40]!r} is not a known number" if token else "it ends too soon")
        if not isinstance(known, np.ndarray):
            return known
        if self.accept("(", ":", ","):
            return known[:, self.columns(known)]
        self.expect("(")
        row = _index(self.sum(), len(known))
        self.expect(",")
        return _scalar(known[row, self.columns(known)].squeeze()[()])


def _scalar(value: Any) -> float:
    if isinstance(value, np.ndarray):
        raise Refusal("columns may only be multiplied or divided by one number")
    return float(value)


def _index(value: Any, size: int) -> int:
    if not (_scalar(value).is_integer() and 1 <= value <= size):
        raise Refusal(f"the index {value:g} is outside the matrix")
    return int(value) - 1
