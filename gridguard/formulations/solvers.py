"""The one place that talks to SCIP and HiGHS.

CVXPY compiles each problem to matrices, and this module hands them to the solver. Going through
`Problem.solve` would lose what a proof needs: a solver's bound at a time-out, the difference
between "no solution yet" and zeros, and a prompt answer to Ctrl-C.
"""

import math
import threading
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridguard.core.clock import Clock, OutOfTime
from gridguard.core.errors import InputError, SolverError, check_choice

PACKAGES = {"SCIP": "pyscipopt", "HIGHS": "highspy"}
SLOW_ROWS = 4000  # an LP with more may take long enough to need supervising
GRACE = 2.0  # seconds that a solver gets to stop, once told to


class Outcome(NamedTuple):
    found: bool  # the problem's variables hold a solution
    finished: bool  # that solution is proved best, or there is proved to be none
    bound: float  # no solution is better than this


class Program(NamedTuple):
    """Minimise cost @ x with row_lower <= matrix @ x <= row_upper and lower <= x <= upper."""

    cost: np.ndarray
    matrix: sparse.sparray
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    binary: tuple[int, ...] = ()


Answer = tuple[np.ndarray | None, bool, float]  # solution, finished, bound


def check_solver(solver: Any) -> str:
    name = check_choice("solver", solver.upper() if isinstance(solver, str) else solver, PACKAGES)
    for needed in (name, "HIGHS"):  # HiGHS solves the LPs in either case
        try:
            import_module(PACKAGES[needed])
        except ImportError:
            other = ', or pass solver="HIGHS"' if needed == "SCIP" else ""
            raise InputError(
                f"The solver {needed} is not installed. "
                f"Run `pip install {PACKAGES[needed]}`{other}."
            ) from None
    return name


def optimize(problem: cp.Problem, solver: str, clock: Clock) -> Outcome:
    """Solve an LP or MILP to a zero gap, or for as long as the clock allows."""
    clock.tick()
    data, chain, inverse = problem.get_problem_data(cp.SCIPY)
    program = _program(data)
    solution, finished, bound = (_scip if solver == "SCIP" else _highs)(program, clock)
    if solution is not None:
        answer = {"status": 0, "x": solution, "fun": program.cost @ solution}
        problem.unpack_results(answer, chain, inverse)
    # The compiled problem always minimises, and leaves out the objective's constant.
    sign = -1 if isinstance(problem.objective, cp.Maximize) else 1
    return Outcome(solution is not None, finished, sign * (bound + inverse[-1]["offset"]))


def _program(data: dict[str, Any]) -> Program:
    n = len(data["c"])

    def part(key: str, default: Any) -> Any:
        return default if data[key] is None else data[key].copy()

    equal, at_most = part("b", np.empty(0)), part("h", np.empty(0))
    lower, upper = (
        part("lower_bounds", np.full(n, -np.inf)),
        part("upper_bounds", np.full(n, np.inf)),
    )
    binary = data["bool_vars_idx"]
    lower[binary], upper[binary] = 0, 1
    return Program(
        data["c"],
        sparse.vstack([part(key, sparse.csr_array((0, n))) for key in ("A", "G")]),
        np.r_[equal, np.full(len(at_most), -np.inf)],
        np.r_[equal, at_most],
        lower,
        upper,
        tuple(binary),
    )


def _supervise(run: Callable[[], Any], stop: Callable[[], Any], clock: Clock) -> None:
    """Run a solver in a thread, so that this one can show progress and receive Ctrl-C."""
    done = threading.Event()
    failures: list[Exception] = []

    def work() -> None:
        try:
            run()
        except Exception as error:
            failures.append(error)
        finally:
            done.set()

    try:
        threading.Thread(target=work, daemon=True).start()
        while not done.wait(0.1) and clock.remaining > 0:
            clock.show()
    finally:
        for _ in range(int(GRACE / 0.1)):
            if done.is_set():
                break
            stop()
            done.wait(0.1)
    if failures:
        raise SolverError(f"The solver failed: {failures[0]}") from failures[0]
    if not done.is_set():
        raise OutOfTime  # the solver stops at its next check, and its answer is not waited for


def _scip(program: Program, clock: Clock) -> Answer:
    from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

    model = Model()
    model.hideOutput()
    # On big-M problems, cuts below the root and costly heuristics take more time than they save.
    model.setParam("separating/maxrounds", 0)
    model.setHeuristics(SCIP_PARAMSETTING.FAST)
    model.setParams({"misc/catchctrlc": False, "limits/time": min(max(clock.remaining, 0), 1e20)})
    binary = set(program.binary)
    columns = zip(
        program.lower.tolist(), program.upper.tolist(), program.cost.tolist(), strict=True
    )
    x = [
        model.addVar(vtype="B" if j in binary else "C", lb=lower, ub=upper, obj=cost)
        for j, (lower, upper, cost) in enumerate(columns)
    ]
    rows = program.matrix.tolil()
    for i, (low, high) in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        if i % 1000 == 0:
            clock.tick()
        total = quicksum(a * x[j] for j, a in zip(rows.rows[i], rows.data[i], strict=True))
        if high < math.inf:
            model.addCons(total == high if low == high else total <= high)
    _supervise(model.optimizeNogil, model.interruptSolve, clock)
    status = model.getStatus()
    if status not in ("optimal", "infeasible", "timelimit", "userinterrupt"):
        raise SolverError(f"SCIP stopped with status {status}. Try solver='HIGHS'.")
    solution = np.array([model.getVal(v) for v in x]) if model.getNSols() else None
    bound = model.getDualbound()
    finished = status in ("optimal", "infeasible")
    return solution, finished, math.copysign(math.inf, bound) if abs(bound) >= 1e20 else bound


def _highs_model(program: Program) -> Any:
    import highspy

    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    matrix = sparse.csr_array(program.matrix)
    n = len(program.cost)
    model.addVars(n, program.lower, program.upper)
    model.changeColsCost(n, np.arange(n), program.cost)
    status = model.addRows(
        matrix.shape[0],
        program.row_lower,
        program.row_upper,
        matrix.nnz,
        matrix.indptr[:-1],
        matrix.indices,
        matrix.data,
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the problem. Look for extreme values in the grid.")
    binary = np.array(program.binary, dtype=np.int32)
    model.changeColsIntegrality(len(binary), binary, np.ones(len(binary), dtype=np.uint8))
    return model


def _run_highs(model: Any, clock: Clock) -> None:
    def run() -> None:
        model.run()
        model.resetGlobalScheduler(False)  # its workers belong to this thread, which now ends

    model.HandleUserInterrupt = True
    _supervise(run, model.cancelSolve, clock)


def _highs(program: Program, clock: Clock) -> Answer:
    model = _highs_model(program)
    model.setOptionValue("mip_rel_gap", 0.0)  # its default stops 0.01% short, and says optimal
    model.setOptionValue("time_limit", max(clock.remaining, 0.0))
    _run_highs(model, clock)
    status, info = model.getModelStatus().name, model.getInfo()
    if status == "kInfeasible":
        return None, True, math.inf
    if status not in ("kOptimal", "kTimeLimit", "kInterrupt"):
        raise SolverError(f"HiGHS stopped with status {status}. Look for extreme values.")
    finished = status == "kOptimal"
    found = finished or info.primal_solution_status == 2  # otherwise the values mean nothing
    bound = info.objective_function_value if finished else -math.inf
    return (
        np.array(model.getSolution().col_value) if found else None,
        finished,
        info.mip_dual_bound if program.binary and (found or finished) else bound,
    )


class WarmLP:
    """An LP kept alive in HiGHS. With only bounds changed, a solve takes a few pivots."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self.restart()

    def restart(self) -> None:
        program = self._program
        self._model = _highs_model(program)
        self._columns = np.array([program.lower, program.upper])
        self._rows = np.array([program.row_lower, program.row_upper])
        self._interrupted = False

    def solve(self, columns: np.ndarray, rows: np.ndarray, clock: Clock) -> np.ndarray | None:
        """The solution under new (lower, upper) bounds, or None if HiGHS finds none."""
        clock.tick()
        if self._interrupted:  # the model may be half changed, cancelled, or even still running
            self.restart()
        self._interrupted = True
        solution = self._solve(columns, rows, clock)
        self._interrupted = False
        return solution

    def _solve(self, columns: np.ndarray, rows: np.ndarray, clock: Clock) -> np.ndarray | None:
        model = self._model
        changed = np.flatnonzero((columns != self._columns).any(axis=0))
        model.changeColsBounds(len(changed), changed, *columns[:, changed])
        for row in np.flatnonzero((rows != self._rows).any(axis=0)):
            model.changeRowBounds(row, *rows[:, row])
        self._columns, self._rows = columns, rows
        for _ in range(2):
            if rows.shape[1] > SLOW_ROWS:
                _run_highs(model, clock)
                clock.tick()
            else:
                model.run()
            status = model.getModelStatus().name
            if status == "kOptimal":
                return np.array(model.getSolution().col_value)
            if status == "kInfeasible":
                break
            model.clearSolver()  # a basis can go bad after many changes
        return None
