"""The operator's LP in a form that can be solved thousands of times a second."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridguard.core.clock import Clock
from gridguard.core.errors import SolverError
from gridguard.core.network import Components, Network, Threat
from gridguard.formulations.solvers import Program, WarmLP


class WarmOperator:
    """A dispatch is one vector: flows, outputs, negative loads, wind used, and load served.

    A component's position in the vector is its number. Attacks and nature change only bounds.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        N, L = network.n_buses, network.n_lines
        identity = sparse.eye_array(N, format="csc")
        injecting = np.flatnonzero(network.injection)
        sources = [network.generator_at, identity[:, injecting], network.wind_at]
        balance = sparse.hstack([-network.incidence, *sources, -identity], format="csc")  # (9)
        self.size = balance.shape[1]
        self.served = slice(self.size - N, self.size)
        self.wind = slice(self.size - N - len(network.wind.expected), self.size - N)
        reactance = sparse.diags_array(network.reactance) @ sparse.eye_array(L, self.size)
        self.equations = sparse.block_array(  # (8) and (9), with the angles as the last columns
            [[reactance, -network.incidence.T], [balance, None]], format="csc"
        )
        capacity = np.minimum(network.capacity, network.peak_load)
        supply = np.r_[capacity, network.injection[injecting], network.wind.expected]
        self.limits = np.array([  # (10)-(13)
            np.r_[-network.rating, np.zeros(self.size - L)],
            np.r_[network.rating, supply, network.load.expected],
        ])  # fmt: skip
        self.angles = np.array([np.full(N, -np.inf), np.full(N, np.inf)])
        # For all but the flows: each variable's bus, and 1 if it feeds that bus or -1 if it draws.
        self.bus, self.sign = balance[:, L:].indices, balance[:, L:].data
        self.island = connected_components(network.incidence @ network.incidence.T)[1]
        cost = np.r_[np.zeros(self.size - N), -np.ones(N), np.zeros(N)]
        columns = np.hstack([self.limits, self.angles])
        self._lp = WarmLP(Program(cost, self.equations, *self.rows(()), *columns))

    def rows(self, attack: Components) -> np.ndarray:
        """The bounds of the equations: an attacked line is released from Ohm's law."""
        rows = np.zeros((2, self.equations.shape[0]))
        rows[:, [c for c in attack if c < self.network.n_lines]] = [[-np.inf], [np.inf]]
        return rows

    def bounds(self, load: np.ndarray, wind: np.ndarray) -> np.ndarray:
        bounds = self.limits.copy()
        bounds[1, self.served], bounds[1, self.wind] = load, wind
        return bounds

    def solve(self, attack: Components, bounds: np.ndarray, clock: Clock) -> np.ndarray | None:
        """The dispatch within these bounds that serves the most load, if there is one."""
        columns = np.hstack([bounds, self.angles])
        columns[:, list(attack)] = 0
        solution = self._lp.solve(columns, self.rows(attack), clock)
        return None if solution is None else solution[: self.size]

    def evaluate(
        self, attack: Components, load: np.ndarray, wind: np.ndarray, clock: Clock
    ) -> tuple[Threat, np.ndarray]:
        dispatch = self.solve(attack, self.bounds(load, wind), clock)
        if dispatch is None:  # shedding everything is always feasible, so the basis is at fault
            self._lp.restart()
            dispatch = self.solve(attack, self.bounds(load, wind), clock)
        if dispatch is None:
            raise SolverError("HiGHS found no dispatch. Look for extreme values in the grid.")
        loss = max(float(load.sum() - dispatch[self.served].sum()), 0.0)
        return Threat(attack, load, wind, loss), dispatch


def make_room(bounds: np.ndarray, dispatch: np.ndarray, fall: np.ndarray) -> np.ndarray:
    """Narrow `bounds` so that they stay valid when upper bounds drop by `fall`.

    Returns how much each variable must give up when its own upper bound does drop. A variable that
    is already below its lowest upper bound gives up nothing, and has to stay below it.
    """
    lowest = bounds[1] - fall
    give = np.where(dispatch > lowest, np.clip(dispatch, 0, fall), 0)
    bounds[0] += give
    bounds[1] = lowest + give
    return give
