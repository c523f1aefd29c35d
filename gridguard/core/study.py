"""A study: a grid, the two players' budgets, and the uncertainty sets (1)-(4)."""

import dataclasses
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridguard.core import display
from gridguard.core.errors import InputError, check_amount, check_choice, check_count, quote
from gridguard.core.grid import Grid, locate
from gridguard.core.tables import MAX_MAGNITUDE

Size = float | tuple[float, float]
Deviation = Size | Mapping[Any, Size]


@dataclass(frozen=True, repr=False)
class Study:
    """Everything that defines one defender-attacker-nature-operator problem.

    A deviation is one number, a (down, up) pair, or a mapping from bus or farm to either. It takes
    effect only with its budget: the number of loads, or of farms, that may deviate at once.
    `targets` is "all", "lines" or "generators". Wind farms are never targets.
    """

    grid: Grid
    _: KW_ONLY
    defense_budget: float = 0
    attack_budget: float = 0
    load_deviation_mw: Deviation = 0
    load_budget: int = 0
    wind_deviation_pct: Deviation = 0
    wind_budget: int = 0
    targets: str = "all"

    def __post_init__(self) -> None:
        check_grid(self.grid)
        check_choice("targets", self.targets, ["all", "lines", "generators"])
        clean: dict[str, Any] = {}
        for field in ("defense_budget", "attack_budget"):
            clean[field] = check_amount(field, getattr(self, field))
        for field in ("load_budget", "wind_budget"):
            clean[field] = check_count(field, getattr(self, field))
        for field, known, kind in [
            ("load_deviation_mw", self.grid.buses.index, "bus"),
            ("wind_deviation_pct", self.grid.wind.index, "wind farm"),
        ]:
            clean[field] = _deviation(field, getattr(self, field), known, kind)
        for field, value in clean.items():
            object.__setattr__(self, field, value)
        if isinstance(self.load_deviation_mw, Mapping):
            for bus, size in self.load_deviation_mw.items():
                if self.grid.buses.load_mw[bus] < 0 and np.any(size):
                    raise InputError(
                        f"load_deviation_mw names bus {bus}, whose load is negative. "
                        "Model an uncertain injection as a wind farm."
                    )

    def replace(self, **changes: Any) -> "Study":
        """A new study with some fields changed."""
        for field in changes:
            check_choice("study field", field, FIELDS)
        return dataclasses.replace(self, **changes)

    @property
    def load_range(self) -> pd.DataFrame:
        """Each bus's low, expected and high load in MW, from (1). Negative loads count as 0."""
        expected = self.grid.buses.load_mw.clip(lower=0)
        down, up = _spread(self.load_deviation_mw, expected)
        return _range(expected, down, up)

    @property
    def wind_range(self) -> pd.DataFrame:
        """Each farm's low, expected and high available power in MW, from (3)."""
        expected = self.grid.wind.expected_mw
        down, up = _spread(self.wind_deviation_pct, expected)
        return _range(expected, expected * down / 100, expected * up / 100)

    def _summary(self) -> display.Summary:
        loads = _describe(self.load_deviation_mw, "MW", self.load_budget, "load")
        wind = _describe(self.wind_deviation_pct, "%", self.wind_budget, "wind")
        if wind != "none" and self.grid.wind.empty:
            wind += " (but the grid has no wind farm)"
        return f"Study of {self.grid.name}", [
            ("defense budget", f"{self.defense_budget:g}"),
            ("attack budget", f"{self.attack_budget:g}"),
            ("targets", "lines and generators" if self.targets == "all" else self.targets),
            ("load deviation", loads),
            ("wind deviation", wind),
        ]

    def __repr__(self) -> str:
        return display.as_text(self._summary())

    def _repr_html_(self) -> str:
        return display.as_html(self._summary())


FIELDS = tuple(field.name for field in dataclasses.fields(Study))


def check_grid(grid: Any) -> Grid:
    if not isinstance(grid, Grid):
        raise InputError(
            f"Expected a Grid, not {type(grid).__name__}. Get one from load_case or read_grid."
        )
    return grid


def snapshot(study: Any) -> Study:
    """A validated private copy, since nothing stops a user from editing a DataFrame in place."""
    if not isinstance(study, Study):
        raise InputError(f"Expected a Study, not {type(study).__name__}. Use Study(grid, ...).")
    return study.replace(grid=study.grid.replace())


def _size(field: str, value: Any) -> Size:
    if isinstance(value, tuple | list | np.ndarray):
        if len(value) != 2:
            raise InputError(f"{field} takes a (down, up) pair, not {quote(value)}.")
        size: Size = (check_amount(field, value[0]), check_amount(field, value[1]))
    else:
        size = check_amount(field, value)
    if np.max(size) > MAX_MAGNITUDE:
        raise InputError(f"{field} is past the limit of {MAX_MAGNITUDE:g}. Check its unit.")
    return size


def _deviation(field: str, value: Any, known: pd.Index, kind: str) -> Deviation:
    if not isinstance(value, Mapping | pd.Series):
        return _size(field, value)
    keys, sizes = list(value.keys()), [size for _, size in value.items()]
    names = known[locate(known, keys, f"{kind} in {field}:")]
    if names.has_duplicates:
        raise InputError(f"{field} names {kind} {names[names.duplicated()][0]} twice.")
    return {
        name: _size(f"{field}[{name!r}]", size)
        for name, size in zip(names.tolist(), sizes, strict=True)
    }


def _spread(deviation: Deviation, expected: pd.Series) -> np.ndarray:
    """Two rows, down and up, with a column for each bus or farm."""
    sizes = np.zeros((len(expected), 2))
    if isinstance(deviation, Mapping):
        for name, size in deviation.items():
            sizes[expected.index.get_loc(name)] = size
    else:
        sizes[expected.to_numpy() > 0] = deviation
    return sizes.T


def _range(expected: pd.Series, down: Any, up: Any) -> pd.DataFrame:
    low = (expected - down).clip(lower=0)
    return pd.DataFrame({"low": low, "expected": expected, "high": expected + up})


def _describe(deviation: Deviation, unit: str, budget: int, kind: str) -> str:
    if isinstance(deviation, Mapping):
        size = f"set one by one for {len(deviation)}"
    elif not np.any(deviation):
        return "none"
    elif isinstance(deviation, tuple):
        size = f"-{deviation[0]:g} to +{deviation[1]:g} {unit}"
    else:
        size = f"±{deviation:g} {unit}"
    return f"{size}, {kind} budget {budget}" + ("" if budget else " (so none deviates)")
