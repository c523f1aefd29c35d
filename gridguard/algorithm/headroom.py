"""The LP that finds a dispatch which survives one attack with room to spare."""

import numpy as np
from scipy import sparse

from gridguard.algorithm.warm import WarmOperator
from gridguard.core.clock import Clock
from gridguard.core.network import Components
from gridguard.formulations.solvers import Program, WarmLP

# Each variable's range is cut into segments: (share of the range, cost for each MW). Costs that
# rise towards the limits keep a dispatch away from them. The numbers affect speed alone.
FLOW = [(0.08, -1.0), (0.17, -0.2), (0.5, 0.0), (0.17, 0.2), (0.08, 1.0)]
SUPPLY = [(0.15, -0.05), (0.65, 0.0), (0.2, 0.1)]
SERVED = [(0.5, -0.5), (0.499, -0.2), (0.001, 2.0)]
RESERVE = 5.0  # the cost of using the part of a rating that is kept for nature


class Headroom:
    """`swing` is how far nature moves each line's flow, which is the room that matters most."""

    def __init__(self, operator: WarmOperator, swing: np.ndarray) -> None:
        self._operator = operator
        network, size = operator.network, operator.size
        far = 1000 * network.peak_load  # stands in for an unlimited rating
        low, high = np.clip(operator.limits, -far, far)
        lines = np.flatnonzero(swing)
        reserve = np.minimum(1.5 * swing[lines], 0.9 * high[lines])
        low[lines] += reserve
        high[lines] -= reserve
        owners = [lines, lines]
        bounds = [np.array([0 * reserve, reserve]), np.array([-reserve, 0 * reserve])]
        costs = [np.full(len(lines), RESERVE), np.full(len(lines), -RESERVE)]
        groups = np.split(np.arange(size), [network.n_lines, operator.served.start])
        for group, segments in zip(groups, (FLOW, SUPPLY, SERVED), strict=True):
            group = group[high[group] > 0]
            edges = np.cumsum([0, *(share for share, _ in segments)])
            points = low[group] + np.outer(edges, (high - low)[group])
            for i, (_, cost) in enumerate(segments):
                owners.append(group)
                # A segment counts from its point nearest zero, so that segments add up.
                bounds.append(points[i : i + 2] - np.clip(0, *points[i : i + 2]))
                costs.append(np.full(len(group), cost))
        self._owner = np.concatenate(owners)
        self._columns = np.hstack([*bounds, operator.angles])
        no_angles = np.zeros(network.n_buses)
        equations = operator.equations[:, np.r_[self._owner, size + np.arange(network.n_buses)]]
        total_served = np.r_[self._owner >= operator.served.start, no_angles]
        matrix = sparse.vstack([equations, sparse.csr_array(total_served[None])])
        cost_row = np.concatenate([*costs, no_angles])
        self._lp = WarmLP(Program(cost_row, matrix, *self._rows((), 0), *self._columns))

    def dispatch(
        self, attack: Components, wind: np.ndarray, shed: float, clock: Clock
    ) -> np.ndarray | None:
        """A dispatch for this wind and the expected loads that sheds at most `shed`."""
        columns = self._columns.copy()
        farms = self._operator.wind
        scale = np.ones(self._operator.size)
        scale[farms] = wind / np.maximum(self._operator.limits[1, farms], 1e-12)
        columns[:, : len(self._owner)] *= scale[self._owner]
        columns[:, np.flatnonzero(np.isin(self._owner, attack))] = 0
        served = self._operator.network.load.expected.sum() - shed
        segments = self._lp.solve(columns, self._rows(attack, served), clock)
        if segments is None:
            return None
        return np.bincount(self._owner, segments[: len(self._owner)], self._operator.size)

    def _rows(self, attack: Components, served: float) -> np.ndarray:
        return np.c_[self._operator.rows(attack), [served, np.inf]]
