"""A HiGHS model that is kept, so that after a change it goes on from its last basis."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from lpmaint.errors import SolverError
from lpmaint.lp.solvers.highs import QUICK_FROM_COLD, TIGHT, Option, new_highs, pass_program, run_in_time, set_options
from lpmaint.lp.statement.matrix import LinearProgram
from lpmaint.support.progress import step

# Solvers see an objective of about this size, so that their absolute tolerances lie far below the certificate's.
OBJECTIVE_SIZE = 1e3
LARGEST_COST = 1e6  # HiGHS's simplex method gives up on costs far above this
# If HiGHS gives no answer, it starts afresh with each of these in turn, and the looser settings then stay.
RETRIES: tuple[dict[str, Option], ...] = (
    {},
    {"primal_feasibility_tolerance": 1e-8, "dual_feasibility_tolerance": 1e-7, "simplex_scale_strategy": 2},
    {"solver": "ipm"},
)


def objective_size(penalty: float | np.ndarray) -> float:
    return min(OBJECTIVE_SIZE, LARGEST_COST / float(np.max(penalty, initial=1)))


class KeptModel:
    """`most` bounds whole-number columns from above, and is infinite for the others."""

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
