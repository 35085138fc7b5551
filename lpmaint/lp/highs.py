"""HiGHS, through highspy. What it says is never taken as proof."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from lpmaint.errors import SolverError
from lpmaint.lp.statement.matrix import LinearProgram
from lpmaint.lp.tolerances import SOLVER_TOLERANCE
from lpmaint.support.progress import seconds_left, step

if TYPE_CHECKING:
    from highspy import Highs


Option = bool | int | float | str

LEAST_SECONDS = 1e-3  # HiGHS refuses a negative time limit, and would then keep its last one
TIGHT: dict[str, Any] = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
SMALLEST_COEFFICIENT = 1e-12  # the least that HiGHS can be told to keep; its default is 1e-9
# Up to so many nonzeros, HiGHS is done before anyone would press Ctrl-C.
QUICK_FROM_BASIS = 5_000_000
QUICK_FROM_COLD = 20_000
MOST_FOR_SIMPLEX = 10_000  # variables; with more, the interior-point method is the faster from cold

# If HiGHS gives no answer, it starts afresh with each of these in turn, and the looser settings then stay.
RETRIES: tuple[dict[str, Option], ...] = (
    {},
    {"primal_feasibility_tolerance": 1e-8, "dual_feasibility_tolerance": 1e-7, "simplex_scale_strategy": 2},
    {"solver": "ipm"},
)


@dataclass(frozen=True, eq=False)
class SolverReply:
    """What a solver says, which is not yet evidence. `primal` is None if it has no solution to offer."""

    status: str
    primal: np.ndarray | None = None
    dual: np.ndarray | None = None

    def objection(self, measure: Callable[[np.ndarray], dict[str, float]]) -> str:
        """Why the reply does not confirm a solution; empty if it does. `measure` names the primal's relative errors."""
        reported = f'it reported "{self.status}"'
        if self.primal is None:
            return reported
        if not np.isfinite(self.primal).all():
            return "its solution is not finite"
        for name, error in measure(self.primal).items():
            if not error <= SOLVER_TOLERANCE:
                return f"its {name} was {error:.1e}" if self.status == "Optimal" else reported
        return ""


ColdSolver = Callable[[LinearProgram], SolverReply]  # is given the whole LP, and no starting basis


def new_highs(options: Mapping[str, Option]) -> Highs:
    """An instance that prints nothing, and keeps the smallest coefficients that it can."""
    import highspy

    highs = highspy.Highs()
    set_options(highs, {"output_flag": False, "small_matrix_value": SMALLEST_COEFFICIENT, **options})
    return highs


def set_options(highs: Highs, options: Mapping[str, Option]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)


def method_from_cold(program: LinearProgram) -> str:
    return "simplex" if len(program.cost) <= MOST_FOR_SIMPLEX else "ipm"


def pass_program(highs: Highs, program: LinearProgram, most: np.ndarray | None = None) -> bool:
    """Return whether HiGHS takes it. `most` bounds whole-number columns from above, and is infinite for the others."""
    import highspy

    matrix = program.matrix
    rows, columns = matrix.shape
    most = np.full(columns, np.inf) if most is None else most
    status = highs.passModel(
        *(columns, rows, matrix.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(program.cost, np.zeros(columns), most, program.lower, program.upper),
        *(matrix.indptr, matrix.indices, matrix.data, np.isfinite(most).astype(np.int32)),
    )
    return bool(status != highspy.HighsStatus.kError)


def run_in_time(highs: Highs, *, slow: bool) -> str:
    """Solve within what is left of the time limit, and return HiGHS's status. Ctrl-C can stop a `slow` solve."""
    # HiGHS's clock runs on from one solve to the next.
    set_options(highs, {"time_limit": highs.getRunTime() + max(seconds_left(), LEAST_SECONDS)})
    if threading.current_thread() is not threading.main_thread():
        _run_in_thread(highs)
    elif slow:
        _run_interruptibly(highs)
    else:
        highs.run()
    return highs.modelStatusToString(highs.getModelStatus())


def run_highs(
    program: LinearProgram,
    basis: tuple[np.ndarray, np.ndarray] | None = None,
    **options: Any,
) -> SolverReply:
    """`basis` lists the basic columns and the basic rows."""
    import highspy

    highs, columns = new_highs(options), len(program.cost)
    if not pass_program(highs, program):
        return SolverReply("Model refused")
    if basis:
        kind, start = highspy.HighsBasisStatus, highspy.HighsBasis()
        kinds = np.array([kind.kLower, kind.kBasic, kind.kUpper], object)
        column_kind, row_kind = np.zeros(columns, np.int8), np.where(np.isinf(program.lower), 2, 0)
        column_kind[basis[0]], row_kind[basis[1]] = 1, 1
        start.col_status, start.row_status = kinds[column_kind].tolist(), kinds[row_kind].tolist()
        start.alien = False
        highs.setBasis(start)
    status = run_in_time(highs, slow=program.matrix.nnz > (QUICK_FROM_BASIS if basis else QUICK_FROM_COLD))
    if status != "Optimal":
        step("HiGHS was solving the LP")
        return SolverReply(status)
    solution = highs.getSolution()
    primal, dual = np.fromiter(solution.col_value, float, columns), np.fromiter(solution.row_dual, float)
    return SolverReply(status, primal, dual)


def _run_in_thread(highs: Highs) -> None:
    """HiGHS keeps a scheduler for each thread. On Windows, a thread that ends with its scheduler alive can deadlock.

    See https://github.com/ERGO-Code/HiGHS/pull/1886. Older releases of highspy have only the second name.
    """
    reset = getattr(highs, "resetThreadScheduler", None) or highs.resetGlobalScheduler
    try:
        highs.run()
    finally:
        reset(False)  # without waiting for the scheduler's workers


def _run_interruptibly(highs: Highs) -> None:
    """Python sees Ctrl-C only while its main thread is outside HiGHS.

    highspy's `startSolve` would start a thread too, but it has locks that all its instances share.
    """
    highs.HandleUserInterrupt = True
    thread = threading.Thread(target=_run_in_thread, args=[highs], daemon=True)
    thread.start()
    try:
        while thread.is_alive():
            thread.join(0.1)
    except KeyboardInterrupt:
        highs.cancelSolve()
        thread.join(2)
        raise


class PersistentModel:
    """A HiGHS model that, after a change, goes on from its last basis. `most` is as for `pass_program`."""

    def __init__(self, program: LinearProgram, most: np.ndarray | None = None, **options: Option) -> None:
        self.highs = new_highs(TIGHT | options)
        self.has_integers = most is not None
        self.is_slow = self.has_integers or program.matrix.nnz > QUICK_FROM_COLD
        pass_program(self.highs, program, most)  # if it is refused, `run` gets no answer and says so

    def add_columns(self, cost: np.ndarray, columns: np.ndarray) -> None:
        """`columns` has a row for each new column."""
        new, count = sparse.csr_array(columns), len(cost)
        self.highs.addCols(
            count, cost, np.zeros(count), np.full(count, np.inf), new.nnz, new.indptr, new.indices, new.data
        )

    def drop_columns(self, columns: np.ndarray) -> None:
        self.highs.deleteCols(len(columns), columns.astype(np.int32))

    def bound_rows(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        for row, low, high in zip(rows.tolist(), lower.tolist(), upper.tolist(), strict=True):
            self.highs.changeRowBounds(row, low, high)

    def floor_columns(self, floors: np.ndarray) -> None:
        """Give the first columns these lower bounds."""
        count = len(floors)
        self.highs.changeColsBounds(count, np.arange(count, dtype=np.int32), floors, np.full(count, np.inf))

    def run(self, doing: str) -> tuple[np.ndarray, np.ndarray]:
        """The columns' values and the rows' duals, whatever HiGHS thinks of them. The caller must judge them."""
        for retry in (None, *RETRIES):
            if retry is not None:
                self.highs.clearSolver()
                set_options(self.highs, retry)
            step(doing)
            status = run_in_time(self.highs, slow=self.is_slow)
            step(doing)
            solution = self.highs.getSolution()
            if self.has_integers or (solution.value_valid and status == "Optimal"):
                break
        if solution.value_valid:
            return np.array(solution.col_value), np.array(solution.row_dual)
        raise SolverError(f'HiGHS gave no answer ("{status}") while {doing}')
