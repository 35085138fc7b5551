"""Whether an exported LP will survive a solver's default tolerances."""

from __future__ import annotations

import numpy as np

from lpmaint.errors import LpmaintError
from lpmaint.lp.algebra.vectors import dot
from lpmaint.lp.certificate import objective_size
from lpmaint.lp.engine import by_pivoting
from lpmaint.lp.lp_solution import LpSolution
from lpmaint.lp.solvers.highs import QUICK_FROM_COLD, run_highs
from lpmaint.lp.statement.matrix import SMALL_BOUND, Occupation
from lpmaint.lp.statement.problem import Problem
from lpmaint.lp.tolerances import SOLVER_TOLERANCE

DROPPED = 1e-9  # HiGHS's default smallest coefficient; other solvers' are similar
FAINT = 1e-5  # a chance below which a solver's tolerance of 1e-7 is more than a hundredth of the flow
VISIBLE = 1e-5  # a change in the optimum that shows in the six digits printed


def export_doubt(problem: Problem, program: Occupation, from_start: bool = True) -> str:
    """Why a solver with its default settings may give another optimum for `program`; empty if nothing suggests so.

    A small LP with faint probabilities or a small bound is tried in HiGHS, if it is the LP `from_start`.
    """
    bounds = {own.name: abs(own.bound) / float(np.abs(own.amounts).max() or 1) for own in problem.constraints}
    bounds = {name: bound for name, bound in bounds.items() if 0 < bound < SMALL_BOUND}
    if not bounds and problem.process.successors.data.min(initial=1) >= FAINT:
        return ""
    try:
        lp = by_pivoting(problem)
    except LpmaintError:
        return ""  # there is no optimum to lose
    size = objective_size(problem, lp.flow)
    if from_start and program.matrix.nnz <= QUICK_FROM_COLD:
        reply = run_highs(program, small_matrix_value=DROPPED)
        if reply.primal is None:
            return f'HiGHS with its default settings reports "{reply.status}", where the optimum is {lp.objective:.6g}'
        if abs((found := dot(program.cost, reply.primal)) - lp.objective) > VISIBLE * size:
            return f"HiGHS with its default settings finds {found:.6g}, where the optimum is {lp.objective:.6g}"
    elif _worth_of_dropped(lp, program) > VISIBLE * size:
        return f"its optimum depends on probabilities below {DROPPED:g}, which solvers take for 0"
    for name, price in zip((own.name for own in problem.constraints), lp.prices, strict=True):
        if price and bounds.get(name, 1) < SOLVER_TOLERANCE:
            return f'the constraint "{name}" bounds flows so small that solvers may take them for 0'
    return ""


def _worth_of_dropped(lp: LpSolution, program: Occupation) -> float:
    """To first order, the most that the objective moves when the coefficients that solvers drop are left out."""
    dropped = lp.problem.process.successors.copy()
    dropped.data *= dropped.data * program.lift[dropped.indices] <= DROPPED
    return dot(dropped @ np.abs(lp.dual.values.absolute(lp.problem)), lp.flow)
