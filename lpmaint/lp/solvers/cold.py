"""The solvers that are given the whole LP and no starting basis, by name."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from lpmaint.lp.solvers.highs import SolverReply, method_from_cold, run_highs
from lpmaint.lp.solvers.pulp_bridge import find_solver, run_pulp
from lpmaint.lp.statement.matrix import LinearProgram
from lpmaint.support.progress import step

ColdSolver = Callable[[LinearProgram], SolverReply]
HIGHS_COLD = "highs-cold"


def cold_solver(name: str, others: Sequence[str] = ()) -> ColdSolver:
    """HiGHS, or a solver that PuLP finds. `others` are further names to suggest."""
    if name.lower().replace("_", "-") == HIGHS_COLD:
        return _by_highs
    return partial(run_pulp, solver=find_solver(name, [*others, HIGHS_COLD]))


def _by_highs(program: LinearProgram) -> SolverReply:
    step("solving the LP with HiGHS")
    return run_highs(program, solver=method_from_cold(program))
