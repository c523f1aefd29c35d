"""Writing files: atomically, and so that a user's text stays text."""

import csv
import io
import math
import os
import re
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from gridguard.core.errors import InputError, check_choice, check_type

PathLike = str | os.PathLike[str]

# A spreadsheet runs a CSV cell that starts like a formula, unless an apostrophe comes first.
FORMULA = re.compile(r"'*[=+\-@\t\r]")
LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "\n": " ",
}


def as_path(path: PathLike) -> Path:
    check_type(path, str, os.PathLike)
    return Path(path).expanduser()


def write_atomically(path: PathLike, content: bytes) -> None:
    """Leave either the old file or the whole new one, even if the process is killed."""
    path = as_path(path)
    scratch = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with scratch.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def check_writable(path: PathLike) -> None:
    """Fail before a long solve, not after it."""
    path = as_path(path)
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}. Choose a file in a folder that you can write to.")


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """Save a table, such as a sweep, as .csv, .xlsx or .tex, with any row labels as a column."""
    check_type(table, pd.DataFrame)
    suffix = check_choice("table format", as_path(path).suffix.lower(), [".csv", ".xlsx", ".tex"])
    if suffix == ".xlsx":
        write_workbook({"table": table}, path)
    else:
        write_atomically(path, (_csv if suffix == ".csv" else _latex)(_rows(table)).encode())


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: PathLike) -> None:
    from openpyxl import Workbook
    from openpyxl.utils.exceptions import IllegalCharacterError

    book = Workbook()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for r, row in enumerate(_rows(table), start=1):
            for c, value in enumerate(row, start=1):
                try:
                    cell = sheet.cell(r, c, str(value))
                except IllegalCharacterError:
                    problem = "holds a control character. Remove it, or write CSV."
                    raise InputError(f"Sheet {name}, row {r}, column {c} {problem}") from None
                # Left to itself, openpyxl makes '=...' a formula and drops a float's last digit.
                is_number = type(value) in (int, float) and math.isfinite(value)
                cell.data_type = "n" if is_number else "s"
    content = io.BytesIO()
    book.save(content)
    write_atomically(path, content.getvalue())


def _rows(table: pd.DataFrame) -> list[list[Any]]:
    def plain(value: Any) -> Any:
        if isinstance(value, tuple | list):
            return ", ".join(map(str, value))
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
            return int(value)
        return "" if pd.isna(value) else getattr(value, "name", value)  # a swept grid has a name

    row_numbers = not any(table.index.names) and pd.api.types.is_integer_dtype(table.index)
    table = table.reset_index(drop=row_numbers, allow_duplicates=True)
    return [[plain(value) for value in row] for row in [table.columns, *table.to_numpy(object)]]


def _csv(rows: list[list[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [f"'{value}" if isinstance(value, str) and FORMULA.match(value) else value for value in row]
        for row in rows
    )
    return text.getvalue()


def _latex(rows: list[list[Any]]) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.2f}"
        return "".join(LATEX.get(char, char) for char in str(value))

    head, *body = [" & ".join(map(cell, row)) + r" \\" for row in rows]
    align = "".join("l" if isinstance(value, str) else "r" for value in rows[-1])
    lines = [rf"\begin{{tabular}}{{{align}}}", r"\hline", head, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])
