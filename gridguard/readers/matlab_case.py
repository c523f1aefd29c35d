"""The matrices of a MATPOWER .m file, found without executing it.

A statement is understood, or cannot affect the model and is skipped, or is refused.
"""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridguard.core.errors import InputError, quote
from gridguard.core.tables import MAX_COLUMNS, MAX_ROWS
from gridguard.readers.matlab_syntax import CONTINUED, Arithmetic, Refusal, statements

MATRICES = ("bus", "gen", "branch")
CONSTANTS = {"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan, "pi": math.pi}
CONSTANTS |= {"true": 1.0, "false": 0.0}
# What MATPOWER's index functions return, in their order.
INDEXES = {
    "idx_bus": (
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        [1, 2, 3, 4, *range(1, 18)],
    ),
    "idx_brch": (
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT "
        "MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": (
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
}
ASSIGNMENT = re.compile(
    r"([A-Za-z]\w*+(?:\.\w++)?)\s*+([({.](?:[~<>!=]=|[^=])*+)?=(?!=)\s*+(.*)", re.S | re.A
)
HARMLESS = re.compile(r"(?:disp|fprintf|warning)\s*\(|clc$|format(?: \w+)?$")
RUNS_CODE = re.compile(r"\b(?:eval|evalc|evalin|assignin|feval|run|load|system)\s*\(")
PLAIN_ROW = re.compile(r"[-+.\deE\s]*+", re.A)


def parse_case(text: str, source: str) -> tuple[dict[str, Any], dict[str, list[int]]]:
    """The case's fields, and for each matrix the line number of each of its rows."""
    names: dict[str, Any] = dict(CONSTANTS)
    lines: dict[str, list[int]] = {}
    prefix, line, statement = "mpc.", 0, ""
    stream = statements(text)
    try:
        for count, (line, statement) in enumerate(stream):
            keyword = re.split(r"\W", statement, maxsplit=1)[0]
            if keyword == "function" and count == 0:
                # Version 1 cases return the matrices one by one, not in a struct.
                struct = re.match(r"function\s*+\[?\s*+(\w++)\s*+\]?\s*+=", statement)
                prefix = f"{struct[1]}." if struct else "" if "=" in statement else prefix
            elif keyword in ("function", "return"):
                break
            elif statement in ("end", "endfunction"):
                line, statement = next(stream, (line, "function"))
                if not re.match(r"function\b", statement):
                    raise Refusal("it comes after the function's end")
                break
            elif keyword == "if":
                if Arithmetic(statement[2:], names).value() != 0:
                    raise Refusal("only a block that is switched off can be skipped")
                _skip_block(stream)
            else:
                _apply(statement, line, prefix, names, lines)
    except (Refusal, ArithmeticError, ValueError, RecursionError) as error:
        if isinstance(error, Refusal) and error.line is not None:
            raise InputError(f"{source}, line {error.line}: {error}. Correct the file.") from None
        reason = error if isinstance(error, Refusal) else "its arithmetic cannot be worked out"
        raise InputError(
            f"{source}, line {line}: cannot read {quote(statement)}: {reason}. Case files are "
            "never executed. Put the final values in the matrices, or save the case as .mat."
        ) from None
    if not lines and (others := [name for name in names if name.endswith(".bus")]):
        raise InputError(
            f"{source} sets {others[0]}, but does not return it alone. "
            f"Start the file with: function {others[0].removesuffix('.bus')} = name_of_case"
        )
    fields = {name.removeprefix(prefix): names[name] for name in names if name.startswith(prefix)}
    return fields, lines


def _apply(
    statement: str, line: int, prefix: str, names: dict[str, Any], lines: dict[str, list[int]]
) -> None:
    if RUNS_CODE.search(statement):
        raise Refusal("it runs code")
    if HARMLESS.match(statement) or (statement in ("clear", "clear all") and names == CONSTANTS):
        return
    if re.fullmatch(r"define_constants(?:\(\))?", statement):
        for labels, columns in INDEXES.values():
            names.update(zip(labels.split(), map(float, columns), strict=True))
        return
    if unpacked := re.fullmatch(r"\[([\w\s,~]*+)\]\s*+=\s*+(idx_\w+)(?:\(\))?", statement):
        labels_given = unpacked[1].replace(",", " ").split()
        if any(isinstance(names.get(label), np.ndarray) for label in labels_given):
            raise Refusal("it overwrites a matrix")
        values = INDEXES.get(unpacked[2], ("", []))[1]
        names.update(dict.fromkeys(labels_given))
        names.update(zip(labels_given, map(float, values), strict=False))
        return
    if not (assignment := ASSIGNMENT.fullmatch(statement)):
        raise Refusal("it may change the data")

    target, index, right = assignment.groups()
    field = target.removeprefix(prefix) if target.startswith(prefix) else None
    if target + "." == prefix:
        if index or lines or not re.fullmatch(r"struct(?:\(\s*\))?|\[\s*\]", right):
            raise Refusal("what the file returns must be a struct of matrices that it writes out")
    elif field in MATRICES and index:
        _rescale(names.get(target), Arithmetic(index, names), Arithmetic(right, names))
    elif field in MATRICES:
        first = line + statement.count(CONTINUED, 0, assignment.start(3))
        names[target], lines[field] = _matrix(right, first, names)
    elif re.fullmatch(r"\[[\s;]*+\]", right) and not index:
        names.pop(target, None)
    else:
        # Any other value matters only if a matrix uses it, and using an unknown one is refused.
        try:
            value = (
                None if index or right.startswith(("[", "{")) else Arithmetic(right, names).value()
            )
        except (Refusal, ArithmeticError, ValueError):
            value = None
        names[target] = value if isinstance(value, float) else None


def _rescale(matrix: np.ndarray | None, index: Arithmetic, right: Arithmetic) -> None:
    """The idiom of MATPOWER's distribution cases: mpc.bus(:, PD) = mpc.bus(:, PD) / 1e3."""
    if matrix is None or not index.accept("(", ":", ","):
        raise Refusal("it changes the data, and only whole columns may be rescaled")
    columns = index.columns(matrix)
    index.expect("")
    with np.errstate(all="ignore"):  # validation names any NaN or overflow that matters
        scaled = right.value()
    if np.shape(scaled) != (len(matrix), len(columns)):
        raise Refusal("it changes the data, and only whole columns may be rescaled")
    matrix[:, columns] = scaled


def _matrix(text: str, line: int, names: dict[str, Any]) -> tuple[np.ndarray, list[int]]:
    if not (text.startswith("[") and text.endswith("]")):
        raise Refusal("a matrix must be written out between [ and ], with nothing after it")
    if max(text.count(";"), text.count("\n") // 2) > MAX_ROWS:
        raise Refusal(f"the matrix is past the limit of {MAX_ROWS:,} rows", line)
    rows: list[list[float]] = []
    lines = []
    for physical in text[1:-1].split("\n"):
        for cells in physical.split(";"):
            if cells.strip():
                start = line + cells.count(CONTINUED, 0, len(cells) - len(cells.lstrip()))
                rows.append(_row(cells, start, names))
                lines.append(start)
                if len(rows[-1]) != len(rows[0]):
                    problem = (
                        f"this row has {len(rows[-1])} values, and the first has {len(rows[0])}"
                    )
                    raise Refusal(problem, start)
            line += cells.count(CONTINUED)
        line += 1
    return np.array(rows, dtype=float, ndmin=2), lines


def _row(cells: str, line: int, names: dict[str, Any]) -> list[float]:
    if len(cells) > 100 * MAX_COLUMNS:
        raise Refusal("the row is too long: rows end with a semicolon or a line end", line)
    if PLAIN_ROW.fullmatch(cells):
        try:
            return [float(cell) for cell in cells.split()]
        except ValueError:
            pass  # arithmetic such as 1 - 2
    try:
        return Arithmetic(cells, names).row()
    except (Refusal, ArithmeticError, ValueError) as error:
        raise Refusal(f"cannot read the row {quote(cells.strip())}: {error}", line) from None


def _skip_block(stream: Iterator[tuple[int, str]]) -> None:
    depth = 1
    for line, statement in stream:
        if depth == 1 and re.match(r"else(?:if)?\b", statement):
            raise Refusal("an else block would have to be executed", line)
        depth += bool(re.match(r"(?:if|for|parfor|while|switch|try)\b", statement))
        depth -= bool(re.search(r"(?:^|\s)end(?:if|for|while|switch|_try_catch)?$", statement))
        if depth == 0:
            return
    raise Refusal("the block has no end")
