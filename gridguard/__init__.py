"""Robust power grid defense against attacks under load and wind uncertainty."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from gridguard import paper, plot
    from gridguard.algorithm.ccg import solve, worst_attack
    from gridguard.analysis import (
        cost_of_ignoring_uncertainty,
        monte_carlo,
        optimal_plans,
        smallest_budget,
        worst_attacks,
    )
    from gridguard.core.errors import InputError, SolverError
    from gridguard.core.export import write_table
    from gridguard.core.grid import Grid
    from gridguard.core.result import Dispatch, Result, Scenario, load_result
    from gridguard.core.study import Study
    from gridguard.explorer import explore
    from gridguard.formulations.operator import dispatch
    from gridguard.readers import load_case, read_grid
    from gridguard.sweeps import sweep

__all__ = [
    "Dispatch",
    "Grid",
    "InputError",
    "Result",
    "Scenario",
    "SolverError",
    "Study",
    "cost_of_ignoring_uncertainty",
    "dispatch",
    "explore",
    "load_case",
    "load_result",
    "monte_carlo",
    "optimal_plans",
    "paper",
    "plot",
    "read_grid",
    "smallest_budget",
    "solve",
    "sweep",
    "worst_attack",
    "worst_attacks",
    "write_table",
]

# Names load on first use, so that `gridguard --help` does not wait for pandas and CVXPY.
_MODULES = {
    "algorithm.ccg": "solve worst_attack",
    "analysis": "cost_of_ignoring_uncertainty monte_carlo optimal_plans smallest_budget "
    "worst_attacks",
    "core.errors": "InputError SolverError",
    "core.export": "write_table",
    "core.grid": "Grid",
    "core.result": "Dispatch Result Scenario load_result",
    "core.study": "Study",
    "explorer": "explore",
    "formulations.operator": "dispatch",
    "readers": "load_case read_grid",
    "sweeps": "sweep",
}


def __getattr__(name: str) -> Any:
    if name in ("paper", "plot"):
        return import_module(f"gridguard.{name}")
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(f"gridguard.{module}"), name)
    raise AttributeError(f"module 'gridguard' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
