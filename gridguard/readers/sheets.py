"""Grids from CSV folders and workbooks, as people really save them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from gridguard.core.errors import InputError, listing, quote
from gridguard.core.export import FORMULA
from gridguard.core.grid import Grid
from gridguard.core.tables import (
    MAX_COLUMNS,
    MAX_ROWS,
    SCHEMA,
    Origin,
    column_name,
    label,
    required_columns,
)
from gridguard.readers.text import check_size, read_text

SHEETS = (*SCHEMA, "about")
HEADER_WITHIN = 50  # rows
MARKED = re.compile(r"[+-]?\d*([.,])\d+(?:[eE][+-]?\d+)?")
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,200 may be twelve hundred, or 1.2

Row = tuple[int, list[Any]]  # its number in the file, and its cells
Table = tuple[pd.DataFrame, Origin]


def read_folder(folder: Path, encoding: str | None) -> Grid:
    files = [path for path in sorted(folder.iterdir()) if path.suffix.lower() == ".csv"]
    chosen, notes = _choose(folder, [(path.stem, path) for path in files], ".csv")
    tables = {}
    for sheet, path in chosen.items():
        text, assumed = read_text(path, encoding)
        # Letters that Windows-1252 lacks, or runs of valid UTF-8, show the assumption to be wrong.
        if assumed and (
            "\ufffd" in text or not path.read_bytes().decode(errors="ignore").isascii()
        ):
            raise InputError(
                f"{path} is neither UTF-8 nor Windows-1252. Give its encoding, or save it as UTF-8."
            )
        if assumed:
            notes.append(
                f"{path.name} is not Unicode and was read as Windows-1252. "
                "If names look wrong, give its encoding."
            )
        tables[sheet] = _read_csv(sheet, text, str(path))
    return _grid(tables, folder.resolve().name, notes)


def read_workbook(path: Path) -> Grid:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            check_size(path, sum(part.file_size for part in archive.infolist()))
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = load_workbook(file, read_only=True, data_only=True)
            chosen, notes = _choose(path, [(page.title, page) for page in book.worksheets], "")
            tables = {}
            for sheet, page in chosen.items():
                page.reset_dimensions()  # some programs record a size that cuts rows off
                rows = enumerate(map(list, page.iter_rows(values_only=True)), start=1)
                tables[sheet] = _table(sheet, rows, f"{path}, sheet {page.title}")
                _settle_decimal_mark(sheet, *tables[sheet], usual="")  # of numbers typed as text
    except (InputError, PermissionError):
        raise
    except Exception as error:  # openpyxl has no one error for a damaged file
        raise InputError(
            f"{path} is not a readable workbook ({quote(error)}). Save it again as .xlsx."
        ) from None
    return _grid(tables, path.stem, notes)


def _choose(
    path: Path, found: list[tuple[str, Any]], suffix: str
) -> tuple[dict[str, Any], list[str]]:
    """The files or sheets that hold our tables, and a note of the others."""
    chosen, others = {}, []
    for title, item in found:
        sheet = column_name(title)
        if sheet in chosen:
            raise InputError(f"{path} has {sheet}{suffix} twice. Remove one.")
        if sheet in SHEETS:
            chosen[sheet] = item
        else:
            others.append(title + suffix)
    if missing := [sheet + suffix for sheet in SHEETS[:3] if sheet not in chosen]:
        has = listing(title + suffix for title, _ in found) or "none"
        raise InputError(f"{path} needs the tables {listing(missing)}. It has {has}.")
    return chosen, [f"Tables not read: {listing(others)}."] if others else []


def _grid(tables: dict[str, Table], name: str, notes: list[str]) -> Grid:
    about = tables.pop("about")[0] if "about" in tables else pd.DataFrame()
    if {"field", "value"} <= set(about):
        entries = [(column_name(row["field"]), label(row["value"])) for _, row in about.iterrows()]
        name = dict(entries).get("name", name)
        notes = [value for field, value in entries if field == "note"] + notes
    return Grid(
        **{sheet: frame for sheet, (frame, _) in tables.items()},
        name=name,
        notes=tuple(notes),
        _origins={sheet: origin for sheet, (_, origin) in tables.items()},
    )


def _read_csv(sheet: str, text: str, source: str) -> Table:
    def rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                if strict and any("\n" in cell and delimiter in cell for cell in cells):
                    # An unclosed quote would swallow the rows after it without a trace.
                    last = max(cells, key=len).rstrip("\n").rsplit("\n", 1)[-1]
                    if last.count(delimiter) >= len(cells) - 1:
                        raise csv.Error("a quoted cell runs over other rows")
                yield reader.line_num, [_unguard(cell) for cell in cells]
        except csv.Error as error:
            if strict:
                problem = f"{error}. Check the quotation marks."
                raise InputError(f"{source}, row {reader.line_num}: {problem}") from None

    def best_header(delimiter: str) -> int:
        top = islice(rows(text[:100_000], delimiter, strict=False), HEADER_WITHIN)
        return max((_header_score(sheet, cells) for _, cells in top), default=0)

    if text.count("\n") > 2 * MAX_ROWS:
        raise InputError(f"{source} is past the limit of {MAX_ROWS:,} rows.")
    delimiter = max(",;\t|", key=best_header)
    frame, origin = _table(sheet, rows(text, delimiter, strict=True), source)
    _settle_decimal_mark(sheet, frame, origin, usual={",": ".", ";": ","}.get(delimiter, ""))
    return frame, origin


def _unguard(cell: str) -> str:
    """Remove the apostrophe that keeps a spreadsheet from running a cell."""
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def _header_score(sheet: str, cells: list[Any]) -> int:
    wanted = ["field", "value"] if sheet == "about" else ["name", *required_columns(sheet)]
    return len({column_name(cell) for cell in cells[:MAX_COLUMNS]}.intersection(wanted))


def _table(sheet: str, rows: Iterable[Row], source: str) -> Table:
    """Find the header below any title, and keep the rows under it that are not blank."""
    filled = []
    for number, cells in rows:
        while cells and not label(cells[-1]):
            cells.pop()
        if cells:
            filled.append((number, cells))
        if len(filled) > MAX_ROWS + HEADER_WITHIN or len(cells) > MAX_COLUMNS:
            raise InputError(
                f"{source}, row {number}: past the limit of {MAX_ROWS:,} rows "
                f"and {MAX_COLUMNS} columns."
            )
    scores = [_header_score(sheet, cells) for _, cells in filled[:HEADER_WITHIN]]
    if not any(scores):
        if sheet == "about":
            return pd.DataFrame(), Origin(source)
        raise InputError(
            f"{source} has no header row. Put one above the data, with the columns "
            f"name, {listing(required_columns(sheet))}."
        )
    start = scores.index(max(scores))
    header = [column_name(label(cell)) for cell in filled[start][1]]
    named = [position for position, heading in enumerate(header) if heading]
    for number, cells in filled[:start]:
        like_data = re.fullmatch(r"\S+( [-+\d.,]+)+", " ".join(map(label, cells)).strip())
        if like_data and len(cells) >= len(header):
            raise InputError(f"{source}, row {number}: data above the header. Move it below.")
    body = []
    for number, cells in filled[start + 1 :]:
        for position, cell in enumerate(cells):
            if position not in named and label(cell):
                raise InputError(
                    f"{source}, row {number}: {quote(cell)} stands in column {position + 1}, which "
                    "has no heading. Name the column, or look for a stray separator or decimal "
                    "comma."
                )
        body.append([cells[position] if position < len(cells) else "" for position in named])
    frame = pd.DataFrame(body, columns=[header[position] for position in named], dtype=object)
    return frame, Origin(source, [number for number, _ in filled[start + 1 :]])


def _settle_decimal_mark(sheet: str, frame: pd.DataFrame, origin: Origin, usual: str) -> None:
    """Rewrite decimal commas as points, and refuse a number that reads two ways.

    The file's other numbers tell its decimal mark. Failing that, it is the `usual` one, if any.
    """
    names = ("name", "bus", "from_bus", "to_bus")
    marked = []
    for column, (field, cells) in enumerate(frame.items() if sheet in SCHEMA else ()):
        texts = [cell.strip().replace("−", "-") if isinstance(cell, str) else "0" for cell in cells]
        found = [(row, MARKED.fullmatch(text)) for row, text in enumerate(texts)]
        numeric = field in SCHEMA[sheet] or all(
            match or re.fullmatch(r"[+-]?\d+", texts[row]) for row, match in found
        )
        if numeric and field not in names:
            marked += [(row, column, match) for row, match in found if match]
    plain = {match[1] for _, _, match in marked if not GROUPED.fullmatch(match[0])}
    marks = plain or {usual}
    values = frame.to_numpy(copy=True)
    for row, column, match in marked:
        if GROUPED.fullmatch(match[0]) and marks != {match[1]}:
            raise origin.error(
                row,
                frame.columns[column],
                f"{quote(match[0])} is ambiguous: {match[1]!r} may mark decimals or thousands. "
                "Write it without a thousands separator, or with a fourth decimal.",
            )
        values[row, column] = match[0].replace(",", ".")
    frame.iloc[:, :] = values
