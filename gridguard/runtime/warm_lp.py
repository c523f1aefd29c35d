"""An LP that is solved again and again. Its answers are proposals, for the caller to check."""

import numpy as np

from gridguard.runtime import clock
from gridguard.runtime.solvers import LARGE_LP, Program, highs_model, rescaled, run_highs

QUICK_PIVOTS = 300  # an LP that needs more may take long enough to need supervising
PERTURBATION = "dual_simplex_cost_perturbation_multiplier"


class WarmLP:
    """An LP kept alive in HiGHS. With only bounds changed, a solve takes a few pivots."""

    def __init__(self, program: Program, unit: float) -> None:
        self._unit = unit
        self._program = rescaled(program, unit, unit)[0]
        self.restart()

    def restart(self) -> None:
        program = self._program
        self._model = highs_model(program)
        self._model.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex starts sooner
        self._columns = np.array([program.lower, program.upper])
        self._rows = np.array([program.row_lower, program.row_upper])
        self._interrupted = self._has_basis = False

    def solve(self, columns: np.ndarray, rows: np.ndarray) -> np.ndarray | None:
        """The solution under new (lower, upper) bounds, or None if HiGHS finds none."""
        clock.tick()
        if self._interrupted:  # the model may be half changed, cancelled, or even still running
            self.restart()
        self._interrupted = True
        self._set_bounds(columns / self._unit, rows / self._unit)
        status = self._run()
        if status not in ("kOptimal", "kInfeasible"):
            self._model.clearSolver()  # a basis can go bad after many changes
            self._has_basis = False
            status = self._run()
        self._interrupted = False
        if status != "kOptimal":
            return None
        self._solution = self._model.getSolution()
        return np.fromiter(self._solution.col_value, float) * self._unit

    def change_cost(self, cost: np.ndarray) -> None:
        self._program = self._program._replace(cost=cost)
        self._model.changeColsCost(len(cost), np.arange(len(cost)), cost)

    def duals(self) -> np.ndarray:
        """Of the rows, in the last solution."""
        return np.fromiter(self._solution.row_dual, float)

    def basic(self) -> np.ndarray:
        """The columns of the last solution's basis, with -1 - r for the slack of row r."""
        return np.array(self._model.getBasicVariables()[1])

    def _set_bounds(self, columns: np.ndarray, rows: np.ndarray) -> None:
        changed = (columns != self._columns).any(axis=0).nonzero()[0]
        self._model.changeColsBounds(len(changed), changed, *columns[:, changed])
        for row in (rows != self._rows).any(axis=0).nonzero()[0]:
            self._model.changeRowBounds(row, *rows[:, row])
        self._columns, self._rows = columns, rows

    def _run(self) -> str:
        """A thread costs more than most of these solves, so only long ones get a supervisor."""
        model = self._model
        if self._has_basis:
            model.setOptionValue("simplex_iteration_limit", QUICK_PIVOTS)
            model.setOptionValue(PERTURBATION, 0.0)  # it guards against stalling, as the limit does
            model.run()
        if not self._has_basis or model.getModelStatus().name == "kIterationLimit":
            model.setOptionValue("simplex_iteration_limit", 2**31 - 1)
            model.setOptionValue(PERTURBATION, 1.0)
            is_large = not self._has_basis and self._rows.shape[1] > LARGE_LP
            model.setOptionValue("solver", "ipx" if is_large else "simplex")
            run_highs(model)
            model.setOptionValue("solver", "simplex")
            clock.tick()
        self._has_basis = True
        return str(model.getModelStatus().name)
