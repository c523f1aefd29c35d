"""The one place that runs SCIP and HiGHS.

CVXPY compiles each problem to matrices, and this module hands them to the solver. Going through
`Problem.solve` would lose what a proof needs: a solver's bound at a time-out, the difference
between "no solution yet" and zeros, and a prompt answer to Ctrl-C.

Solvers' tolerances are absolute, so every program is first rescaled to its `units`.
"""

import math
import threading
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from gridguard.core.errors import InputError, SolverError, check_choice
from gridguard.runtime import clock

if TYPE_CHECKING:  # a worker that solves only LPs starts sooner without it
    import cvxpy as cp

PACKAGES = {"SCIP": "pyscipopt", "HIGHS": "highspy"}
LARGE_LP = 3000  # rows, above which the interior-point method beats the simplex from cold
GRACE = 2.0  # seconds that a solver gets to stop, once told to


class Solvable(Protocol):
    @property
    def problem(self) -> "cp.Problem": ...
    @property
    def units(self) -> tuple[float, float]: ...


class Program(NamedTuple):
    """Minimise cost @ x with row_lower <= matrix @ x <= row_upper and lower <= x <= upper."""

    cost: np.ndarray
    matrix: sparse.sparray
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: tuple[int, ...] = ()
    cutoff: float = math.inf  # if finite, any solution that costs less will do, and no other
    nodes: int | None = None  # of the search tree, after which the best solution so far will do


class Answer(NamedTuple):
    solution: np.ndarray | None
    finished: bool  # the solution is proved best, or there is proved to be none
    bound: float  # no solution is better than this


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


def optimize(model: Solvable, solver: str = "HIGHS", nodes: int | None = None) -> float:
    """Give a model's variables their best values, and return the proved bound on its objective.

    If the clock or the `nodes` run out first, they hold the best solution so far, and the bound is
    still true.
    """
    bound = _optimize(model, solver, presolve=True, nodes=nodes)
    if bound is None:  # presolve is where rounding most often does this
        bound = _optimize(model, solver, presolve=False, nodes=nodes)
    if bound is None:
        raise SolverError(
            f"{solver} calls the problem infeasible. Unless a constraint was added to it, that is "
            "numerical trouble: try the other solver, and look for extreme values in the grid."
        )
    return bound


def can_be_solved(model: Solvable, solver: str) -> bool:
    """As `optimize`, or prove that there is no solution. Presolve is not trusted with a proof."""
    return _optimize(model, solver, presolve=False, must_finish=True) is not None


def can_be_positive(model: Solvable, solver: str) -> bool:
    """Give a maximum's variables any values that make it positive, or prove that none do."""
    return _optimize(model, solver, presolve=False, must_finish=True, any_positive=True) is not None


def _optimize(
    model: Solvable,
    solver: str,
    presolve: bool,
    must_finish: bool = False,
    any_positive: bool = False,
    nodes: int | None = None,
) -> float | None:
    """The solver's bound, or None if it finds that there is no solution."""
    clock.tick()
    problem = model.problem
    data, chain, inverse = problem.get_problem_data("SCIPY")
    # The compiled problem always minimises, and leaves out the objective's constant.
    sign, offset = -1 if problem.objective.NAME == "maximize" else 1, inverse[-1]["offset"]
    program = _program(data)._replace(
        cutoff=-float(offset) if any_positive else math.inf, nodes=nodes
    )
    solution, finished, bound = run(program, solver, model.units, presolve)
    if solution is None and finished:
        return None
    if solution is None or (must_finish and not finished):
        raise clock.OutOfTime
    answer = {"status": 0, "x": solution, "fun": program.cost @ solution}
    problem.unpack_results(answer, chain, inverse)
    return float(sign * (bound + offset))


def _program(data: dict[str, Any]) -> Program:
    n = len(data["c"])

    def part(key: str, default: Any) -> Any:
        return default if data[key] is None else data[key].copy()

    equal, at_most = part("b", np.empty(0)), part("h", np.empty(0))
    lower = part("lower_bounds", np.full(n, -np.inf))
    upper = part("upper_bounds", np.full(n, np.inf))
    binary = data["bool_vars_idx"]
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    return Program(
        data["c"],
        sparse.vstack([part(key, sparse.csr_array((0, n))) for key in ("A", "G")]),
        np.r_[equal, np.full(len(at_most), -np.inf)],
        np.r_[equal, at_most],
        lower,
        upper,
        (*binary, *data["int_vars_idx"]),
    )


def run(
    program: Program, solver: str, units: tuple[float, float] = (1, 1), presolve: bool = True
) -> Answer:
    """Solve an LP or MILP to a zero gap, or for as long as the clock allows."""
    scaled, size = rescaled(program, *units)
    solution, finished, bound = (_scip if solver == "SCIP" else _highs)(scaled, presolve)
    if not finished:
        clock.expire()
    beats_cutoff = solution is not None and scaled.cost @ solution < scaled.cutoff
    if not beats_cutoff and bound >= scaled.cutoff:
        solution = None  # a solver may hand back what it met on the way
    return Answer(None if solution is None else solution * size, finished, bound * units[1])


def rescaled(program: Program, unit: float, value_unit: float) -> tuple[Program, np.ndarray]:
    """The program with its continuous variables counted in `unit`, and the size of each."""
    continuous = np.ones(len(program.cost), dtype=bool)
    continuous[list(program.integer)] = False
    size = np.where(continuous, unit, 1.0)
    matrix = sparse.coo_array(program.matrix, copy=True)
    row_size = np.ones(matrix.shape[0])
    row_size[matrix.row[continuous[matrix.col]]] = unit
    matrix.data = matrix.data * size[matrix.col] / row_size[matrix.row]
    rows = program.row_lower / row_size, program.row_upper / row_size
    columns = program.lower / size, program.upper / size
    cost, cutoff = program.cost * size / value_unit, program.cutoff / value_unit
    return Program(cost, matrix, *rows, *columns, program.integer, cutoff, program.nodes), size


def _supervise(run: Callable[[], Any], stop: Callable[[], Any]) -> None:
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
        while not done.wait(0.1) and clock.remaining() > 0:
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
        raise clock.OutOfTime  # the solver stops at its next check, and is not waited for


def _scip_model(program: Program) -> tuple[Any, list[Any]]:
    from pyscipopt import Model, quicksum

    model = Model()
    model.hideOutput()
    integer = set(program.integer)

    def kind(column: int, lower: float, upper: float) -> str:
        return "C" if column not in integer else "B" if lower >= 0 and upper <= 1 else "I"

    columns = zip(
        program.lower.tolist(), program.upper.tolist(), program.cost.tolist(), strict=True
    )
    x = [
        model.addVar(vtype=kind(j, lower, upper), lb=lower, ub=upper, obj=cost)
        for j, (lower, upper, cost) in enumerate(columns)
    ]
    rows = program.matrix.tolil()
    for i, (low, high) in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        if i % 1000 == 0:
            clock.tick()
        total = quicksum(a * x[j] for j, a in zip(rows.rows[i], rows.data[i], strict=True))
        if high < math.inf:
            model.addCons(total == high if low == high else total <= high)
        if -math.inf < low < high:
            model.addCons(total >= low)
    return model, x


def _scip(program: Program, presolve: bool) -> Answer:
    from pyscipopt import SCIP_PARAMSETTING

    model, x = _scip_model(program)
    # On big-M problems, cuts and costly heuristics take more time than they save.
    model.setParams({"separating/maxrounds": 0, "separating/maxroundsroot": 0})
    model.setHeuristics(SCIP_PARAMSETTING.FAST)
    if not presolve:
        model.setPresolve(SCIP_PARAMSETTING.OFF)
    if program.cutoff < math.inf:
        model.setObjlimit(program.cutoff)
        model.setParam("limits/solutions", 1)
        # Most often there is no solution, and all that counts is to get through many small nodes.
        model.setParams({"conflict/enable": False, "presolving/maxrestarts": 0})
        model.setParams({"nodeselection/dfs/stdpriority": 10**6, "propagating/maxrounds": 1})
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParam("limits/totalnodes", program.nodes or -1)
    seconds = min(max(clock.remaining(), 0), 1e20)
    model.setParams({"misc/catchctrlc": False, "limits/time": seconds})
    _supervise(model.optimizeNogil, model.interruptSolve)
    status = model.getStatus()
    finished = status in ("optimal", "infeasible", "sollimit", "totalnodelimit")
    if not finished and status not in ("timelimit", "userinterrupt"):
        raise SolverError(f"SCIP stopped with status {status}. Try solver='HIGHS'.")
    solution = np.array([model.getVal(v) for v in x]) if model.getNSols() else None
    bound = model.getDualbound()
    bound = math.copysign(math.inf, bound) if abs(bound) >= 1e20 else bound
    return Answer(solution, finished, bound)


def highs_model(program: Program) -> Any:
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
    integer = np.array(program.integer, dtype=np.int32)
    model.changeColsIntegrality(len(integer), integer, np.ones(len(integer), dtype=np.uint8))
    return model


def run_highs(model: Any) -> None:
    def run() -> None:
        model.run()
        model.resetGlobalScheduler(False)  # its workers belong to this thread, which now ends

    model.HandleUserInterrupt = True
    _supervise(run, model.cancelSolve)
    model.HandleUserInterrupt = False


def _highs(program: Program, presolve: bool) -> Answer:
    model = highs_model(program)
    model.setOptionValue("mip_rel_gap", 0.0)  # its default stops 0.01% short, and says optimal
    if not program.integer and program.matrix.shape[0] > LARGE_LP:
        model.setOptionValue("solver", "ipx")
    if program.cutoff < math.inf:
        model.setOptionValue("objective_bound", program.cutoff)
        model.setOptionValue("objective_target", program.cutoff)
    if program.nodes:
        model.setOptionValue("mip_max_nodes", program.nodes)
    model.setOptionValue("presolve", "choose" if presolve else "off")
    model.setOptionValue("time_limit", max(clock.remaining(), 0.0))
    run_highs(model)
    status, info = model.getModelStatus().name, model.getInfo()
    if status == "kInfeasible":
        return Answer(None, True, math.inf)
    finished = status in ("kOptimal", "kObjectiveTarget", "kSolutionLimit")
    if not finished and status not in ("kTimeLimit", "kInterrupt"):
        raise SolverError(f"HiGHS stopped with status {status}. Look for extreme values.")
    # Without a feasible solution, HiGHS returns values that mean nothing.
    if status != "kOptimal" and not (program.integer and info.primal_solution_status == 2):
        return Answer(None, finished, -math.inf)
    bound = info.mip_dual_bound if program.integer else info.objective_function_value
    return Answer(np.array(model.getSolution().col_value), finished, bound)
