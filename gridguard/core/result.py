"""What a solve returns, and how it is saved and loaded."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from gridguard.core import display
from gridguard.core.errors import InputError, quote
from gridguard.core.export import PathLike, as_path, check_writable, write_atomically
from gridguard.core.grid import Grid
from gridguard.core.network import Threat
from gridguard.core.study import FIELDS, Study
from gridguard.core.tables import SCHEMA

FORMAT = "gridguard-result"
FORMAT_VERSION = 1
STATUS = {
    "optimal": "proved",
    "unproved": "not a proof: the upper bound rests on an assumption",
    "time_limit": "the best plan so far, and worse attacks on it may exist",
}


def _equal(one: Any, other: Any) -> bool:
    """Field by field, since pandas objects do not answer == with one truth value."""
    if type(one) is not type(other):
        return False
    pairs = ((getattr(one, field.name), getattr(other, field.name)) for field in fields(one))
    return all(a.equals(b) if isinstance(a, pd.Series | pd.DataFrame) else a == b for a, b in pairs)


@dataclass(frozen=True, eq=False)
class Scenario:
    """Nature's move: the load at each bus and the power available at each farm."""

    load_mw: pd.Series
    wind_mw: pd.Series

    __eq__ = _equal


def scenario_of(grid: Grid, threat: Threat) -> Scenario:
    return Scenario(
        pd.Series(threat.load, index=grid.buses.index, name="load_mw", copy=True),
        pd.Series(threat.wind, index=grid.wind.index, name="wind_mw", copy=True),
    )


@dataclass(frozen=True, eq=False, repr=False)
class Dispatch:
    """The operator's move. The total shed is unique, but its split among buses often is not."""

    load_loss: float
    outages: tuple[str, ...]
    flow_mw: pd.Series  # by line, positive from from_bus to to_bus
    output_mw: pd.Series  # by generator
    wind_mw: pd.Series  # by farm
    injection_mw: pd.Series  # by bus: the part of a negative load that is used
    shed_mw: pd.Series  # by bus

    __eq__ = _equal

    def _summary(self) -> display.Summary:
        return "Dispatch", [
            ("outages", display.names(self.outages)),
            ("load loss", display.mw(self.load_loss)),
            ("generation", display.mw(self.output_mw.sum() + self.injection_mw.sum())),
            ("wind used", display.mw(self.wind_mw.sum())),
        ]

    def __repr__(self) -> str:
        return display.as_text(self._summary())

    def _repr_html_(self) -> str:
        return display.as_html(self._summary())


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A plan, the worst attack and scenario found against it, and how far that is proved.

    No affordable plan holds the loss below `lower_bound`, and no attack on this plan sheds more
    than `upper_bound`. From `worst_attack`, both bounds are about the given plan alone.
    """

    study: Study
    method: str
    status: str
    defended: tuple[str, ...]
    lower_bound: float
    upper_bound: float
    scenario: Scenario
    dispatch: Dispatch
    history: pd.DataFrame

    __eq__ = _equal

    @property
    def load_loss(self) -> float:
        """MW shed by the operator LP under the reported attack and scenario."""
        return self.dispatch.load_loss

    @property
    def attacked(self) -> tuple[str, ...]:
        return self.dispatch.outages

    def save(self, path: PathLike) -> None:
        """Write the result and its whole study as JSON. `load_result` reads it back."""
        check_result_path(path)
        record = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "load_loss": self.load_loss,
            "attacked": self.attacked,
            **{field.name: getattr(self, field.name) for field in fields(self)},
            "study": study_record(self.study),
            "scenario": vars(self.scenario),
            "dispatch": vars(self.dispatch),
            "history": self.history.to_dict("list"),
        }
        text = json.dumps(record, indent=1, allow_nan=False, default=lambda series: series.tolist())
        write_atomically(path, text.encode())

    def _summary(self) -> display.Summary:
        bounds = f"{display.mw(self.lower_bound)} to {display.mw(self.upper_bound)}"
        return f"Result for {self.study.grid.name}", [
            ("load loss", display.mw(self.load_loss)),
            ("defended", display.names(self.defended)),
            ("attacked", display.names(self.attacked)),
            ("status", f"{self.status} ({STATUS[self.status]})"),
            *([] if self.status == "optimal" else [("bounds", bounds)]),
            *(row for row in self.study._summary()[1] if row[1] != "none" and "dev" in row[0]),
        ]

    def __repr__(self) -> str:
        return display.as_text(self._summary())

    def _repr_html_(self) -> str:
        return display.as_html(self._summary())


def check_result_path(path: PathLike) -> None:
    check_writable(path)
    if as_path(path).suffix.lower() in (".m", ".mat", ".csv", ".xlsx"):  # perhaps the grid itself
        raise InputError(f"A result is JSON, which {path} is not. Give a name such as result.json.")


def study_record(study: Study) -> dict[str, Any]:
    """A study as strict JSON values, which have no infinity and only text as keys."""
    record = {field: getattr(study, field) for field in FIELDS}
    for field, value in record.items():
        if isinstance(value, Mapping):
            record[field] = {str(name): size for name, size in value.items()}
    record["grid"] = {"name": study.grid.name, "notes": study.grid.notes}
    for table, frame in study.grid._tables().items():
        record["grid"][table] = {
            column: [str(value) if value in (math.inf, -math.inf) else value for value in values]
            for column, values in frame.reset_index().to_dict("list").items()
        }
    return record


def _read_record(path: PathLike) -> dict[str, Any]:
    """A JSON file that GridGuard wrote, checked for its format and version."""
    try:
        record = json.loads(as_path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a GridGuard result: it is not JSON ({error}).") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f"{path} is not a GridGuard result. Check the path.")
    if record.get("version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {quote(record.get('version'))}, and this GridGuard reads "
            f"up to version {FORMAT_VERSION}. Upgrade GridGuard."
        )
    return record


def load_result(path: PathLike) -> Result:
    """Read a file written by `Result.save` or `gridguard solve --out`."""
    record = _read_record(path)
    try:
        return _result(record)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        problem = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged: {problem}") from None


def _result(record: dict[str, Any]) -> Result:
    saved = record["study"]["grid"]
    tables = {table: pd.DataFrame(saved[table]) for table in SCHEMA}
    grid = Grid(**tables, name=saved["name"], notes=saved["notes"])
    if record["status"] not in STATUS:
        raise ValueError(f"unknown status {quote(record['status'])}")

    def series(part: str, **tables: pd.DataFrame) -> dict[str, pd.Series]:
        return {
            field: pd.Series(record[part][field], index=table.index, dtype=float, name=field)
            for field, table in tables.items()
        }

    flows = series(
        "dispatch",
        flow_mw=grid.lines,
        output_mw=grid.generators,
        wind_mw=grid.wind,
        injection_mw=grid.buses,
        shed_mw=grid.buses,
    )
    history = pd.DataFrame(record["history"])
    for column in ("defended", "attacked"):
        history[column] = history[column].map(tuple)
    operator = record["dispatch"]
    return Result(
        study=Study(**record["study"] | {"grid": grid}),
        method=record["method"],
        status=record["status"],
        defended=tuple(record["defended"]),
        lower_bound=float(record["lower_bound"]),
        upper_bound=float(record["upper_bound"]),
        scenario=Scenario(**series("scenario", load_mw=grid.buses, wind_mw=grid.wind)),
        dispatch=Dispatch(float(operator["load_loss"]), tuple(operator["outages"]), **flows),
        history=history,
    )
