"""How a dispatch moves when a component fails or nature acts: one sparse linear system.

Flows shift by Ohm's law. Any imbalance is shared among the generators and loads that have room to
move, each in proportion to its room and to its bus's angle, as under droop control. The weights
only decide which dispatch is tried: every choice of them satisfies (8) and (9).
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridguard.algorithm.warm import WarmOperator
from gridguard.core.clock import Clock

DROOP = 0.01  # an island's whole response to an angle, where a typical line's is 1


class Undetermined(Exception):
    """Injections do not fix the grid's flows, as in a loop of lines with no reactance."""


class Response:
    def __init__(self, operator: WarmOperator, room: np.ndarray) -> None:
        self._operator = operator
        L, N, V = operator.network.n_lines, operator.network.n_buses, operator.size
        island = operator.island[operator.bus]
        total = np.bincount(island, room[L:])
        self.weight = DROOP * room[L:] / np.where(total > 0, total, 1)[island]
        # An island with no room still needs a reference angle. Any use of it breaks a limit.
        self.weight[np.unique(island, return_index=True)[1][total == 0]] = DROOP

        # Below (8) and (9), a row for each injection: change + weight * angle = 0.
        fixed, own = operator.equations.tocoo(), np.arange(L, V)
        values = np.r_[fixed.data, np.ones(V - L), self.weight * operator.sign]
        entries = np.r_[fixed.row, own + N, own + N], np.r_[fixed.col, own, V + operator.bus]
        try:
            self._factors = splu(sparse.csc_array((values, entries), shape=(V + N, V + N)))
        except RuntimeError:
            raise Undetermined from None

    def to(
        self, pushes: np.ndarray, injections: np.ndarray, clock: Clock
    ) -> tuple[np.ndarray, np.ndarray]:
        """The change of dispatch for each row of causes, and how far it misses (8) and (9).

        A push on a line is a shift of its angle, and on anything else a change of its set point.
        An injection, by bus, is power from outside the dispatch.
        """
        operator = self._operator
        L, N, V = operator.network.n_lines, operator.network.n_buses, operator.size
        changes, errors = np.empty((len(pushes), V)), np.empty(len(pushes))
        for first in range(0, len(pushes), 64):
            clock.tick()
            part = slice(first, first + 64)
            causes = np.hstack([pushes[part, :L], -injections[part], pushes[part, L:]]).T
            solved = self._factors.solve(causes)
            changes[part] = solved[:V].T
            errors[part] = abs(operator.equations @ solved - causes[: L + N]).max(axis=0)
        return changes, errors
