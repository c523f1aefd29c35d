"""The operator's problem, (8)-(13): re-dispatch so as to shed the least load."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import pandas as pd

from gridguard.core.clock import Clock
from gridguard.core.errors import InputError, SolverError
from gridguard.core.grid import Grid, locate, locate_components
from gridguard.core.network import Components, Network, Threat, build_network
from gridguard.core.result import Dispatch, Scenario
from gridguard.core.study import Study, check_grid
from gridguard.formulations.solvers import check_solver, optimize


class Operator(NamedTuple):
    flow: cp.Variable
    output: cp.Variable
    wind: cp.Variable
    injection: cp.Variable
    shed: cp.Variable
    ohm: cp.Expression  # zero on a line that obeys (8)
    constraints: list[cp.Constraint]


def operator(
    network: Network, attack: Components, load: np.ndarray, available: np.ndarray
) -> Operator:
    """The constraints on all that is not attacked. The caller says what the attack does."""
    A = network.incidence
    angle = cp.Variable(network.n_buses)
    flow = _between(-network.rating, network.rating)  # (10)
    output = _between(0, network.capacity)  # (11)
    wind = _between(0, available)  # (12)
    shed = _between(0, load)  # (13)
    injection = _between(0, network.injection)

    # (8) multiplied by the reactance, which may then be zero
    ohm = cp.multiply(network.reactance, flow) - A.T @ angle
    spared = np.flatnonzero(~network.mask(attack)[: network.n_lines])
    supply = network.generator_at @ output + network.wind_at @ wind + injection
    constraints = [
        ohm[spared] == 0,  # (8)
        supply - A @ flow + shed == load,  # (9)
    ]
    return Operator(flow, output, wind, injection, shed, ohm, constraints)


def _between(lower: Any, upper: np.ndarray) -> cp.Variable:
    if not len(upper):
        return cp.Constant(np.empty(0))
    return cp.Variable(len(upper), bounds=[np.broadcast_to(lower, upper.shape), upper])


def redispatch(
    network: Network, attack: Components, load: np.ndarray, wind: np.ndarray, clock: Clock
) -> Operator:
    """Solve the operator's LP with the attacked components out, whatever the deadline."""
    model = operator(network, attack, load, wind)
    out = [cp.hstack([model.flow, model.output])[list(attack)] == 0] if attack else []  # (8), (9)
    problem = cp.Problem(cp.Minimize(cp.sum(model.shed)), model.constraints + out)  # (5)
    if not optimize(problem, "HIGHS", clock.overtime()).found:
        raise SolverError("HiGHS found no dispatch. Look for extreme values in the grid.")
    return model


def confirm(
    network: Network, attack: Components, load: np.ndarray, wind: np.ndarray, clock: Clock
) -> Threat:
    return Threat(
        attack, load, wind, float(redispatch(network, attack, load, wind, clock).shed.value.sum())
    )


def dispatch(grid: Grid, outages: Iterable[str] = (), scenario: Scenario | None = None) -> Dispatch:
    """The operator's best reply to losing the named lines and generators.

    Loads and wind are as expected, unless a scenario is given.
    """
    grid = check_grid(grid).replace()
    check_solver("HIGHS")
    network = build_network(Study(grid))
    attack = locate_components(grid, outages)
    load, wind = network.load.expected, network.wind.expected
    if scenario is not None:
        if not isinstance(scenario, Scenario):
            raise InputError("scenario must be a Scenario(load_mw, wind_mw).")
        load = _realised(load, scenario.load_mw, grid.buses.index, "bus")
        wind = _realised(wind, scenario.wind_mw, grid.wind.index, "wind farm")
    return labelled(grid, attack, redispatch(network, attack, load, wind, Clock()))


def _realised(expected: np.ndarray, given: Any, known: pd.Index, kind: str) -> np.ndarray:
    """A scenario's values by position, with the expected value wherever it gives none."""
    given = pd.to_numeric(pd.Series(given), errors="coerce").astype(float)
    if len(wrong := given.index[~((given >= 0) & (given < np.inf))]):
        raise InputError(
            f"The scenario at {kind} {wrong[0]} must be a finite number of at least 0."
        )
    values = expected.copy()
    values[locate(known, given.index, kind)] = given
    return values


def labelled(grid: Grid, attack: Components, model: Operator) -> Dispatch:
    def series(name: str, variable: cp.Variable, table: pd.DataFrame) -> pd.Series:
        # Rounding removes the solver's dust, and adding zero turns -0.0 into 0.0.
        return pd.Series(variable.value.round(9) + 0.0, index=table.index, name=name)

    names = grid.components
    return Dispatch(
        load_loss=round(float(model.shed.value.sum()), 8) + 0.0,
        outages=tuple(names[c] for c in attack),
        flow_mw=series("flow_mw", model.flow, grid.lines),
        output_mw=series("output_mw", model.output, grid.generators),
        wind_mw=series("wind_mw", model.wind, grid.wind),
        injection_mw=series("injection_mw", model.injection, grid.buses),
        shed_mw=series("shed_mw", model.shed, grid.buses),
    )
