"""PuLP, in both of its versions: building an LpProblem, finding and running a solver, and checking what it left."""

from __future__ import annotations

import ctypes
import math
import os
import sys
import tempfile
import threading
import warnings
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import numpy as np

from lpmaint.errors import InputError, SolverError, suggest
from lpmaint.lp.highs import SolverReply
from lpmaint.lp.statement.matrix import LinearProgram
from lpmaint.support.progress import seconds_left, step
from lpmaint.text.words import figure

if TYPE_CHECKING:
    import pulp


SHORT_NAMES = {"cbc": "COIN_CMD", "glpk": "GLPK_CMD"}
HOW_TO_INSTALL = {
    "COIN_CMD": 'install it with `pip install "pulp[cbc]"`, `apt install coinor-cbc` or `brew install cbc`',
    "GLPK_CMD": "install it with `apt install glpk-utils`, `brew install glpk` or `conda install glpk`",
}
_output_lock = threading.Lock()


SOLVER_FEASIBILITY = 1e-5  # relative: solvers work to about 1e-7 on their scaled LP, and CBC prints eight digits
SOLVER_SLACK = 1e-7  # absolute, for each variable: the usual feasibility tolerance
FAILED = {-1: "infeasible", -2: "unbounded"}  # PuLP 3 keeps a status on the problem


def to_pulp(
    program: LinearProgram, columns: Sequence[str], rows: Sequence[str]
) -> tuple[pulp.LpProblem, list[pulp.LpVariable]]:
    """The LpProblem and its variables, in column order."""
    import pulp

    expression = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)  # PuLP 4, PuLP 3
    problem = pulp.LpProblem("lpmaint", pulp.LpMinimize)
    variables = [problem.add_variable(name, 0) for name in columns]
    problem += expression(list(zip(variables, program.cost.tolist(), strict=True)))
    matrix = program.matrix.tocsr()
    terms = list(zip(map(variables.__getitem__, matrix.indices.tolist()), matrix.data.tolist(), strict=True))
    for row, name in enumerate(rows):
        lower, upper = float(program.lower[row]), float(program.upper[row])
        row_terms = terms[matrix.indptr[row] : matrix.indptr[row + 1]]
        if row_terms or not lower <= 0 <= upper:  # GLPK cannot read the empty rows that PuLP writes
            left = expression(row_terms)
            if lower == upper:
                problem.addConstraint(left == lower, name)
            else:
                problem.addConstraint(left <= upper if math.isinf(lower) else left >= lower, name)
    return problem, variables


def find_solver(name: str, others: Sequence[str] = ()) -> pulp.LpSolver:
    """The PuLP solver with this name, in any letter case. `others` are further names to suggest."""
    import pulp

    known = {solver.lower(): solver for solver in pulp.listSolvers()} | SHORT_NAMES | {"pulp_cbc_cmd": "COIN_CMD"}
    # "scip" stands for SCIP_CMD and SCIP_PY, whichever is installed.
    family = [known[key] for key in sorted(known) if key == name.lower() or key.startswith(f"{name.lower()}_")]
    if not family:
        names = [*others, *SHORT_NAMES, *(solver for solver in pulp.listSolvers() if solver.lower() not in others)]
        raise InputError(f'there is no solver "{name}"; {suggest(name, names)}')
    for candidate in family:
        try:
            with warnings.catch_warnings(action="ignore"):
                solver = pulp.getSolver(candidate, msg=False)
                if candidate == "COIN_CMD" and not solver.available() and hasattr(pulp, "PULP_CBC_CMD"):
                    solver = pulp.COIN_CMD(path=pulp.PULP_CBC_CMD.pulp_cbc_path, msg=False)  # PuLP 3 ships a CBC
            if solver.available():
                return solver
        except (pulp.PulpSolverError, TypeError, AttributeError):
            continue
    remedy = HOW_TO_INSTALL.get(family[0], "install it as PuLP's guide to configuring solvers describes")
    raise SolverError(f'the solver "{name}" is not installed; {remedy}, or use the default solver, highs')


def run_pulp(program: LinearProgram, solver: pulp.LpSolver) -> SolverReply:
    """Only the primal is read. Solvers differ in whether they give duals and with what sign; pivoting finds them."""
    import pulp

    rows, columns = program.matrix.shape
    problem, variables = to_pulp(program, [f"x{n}" for n in range(columns)], [f"r{n}" for n in range(rows)])
    step(f"solving the LP with {solver.name}")
    if math.isfinite(seconds_left()):
        solver.timeLimit = math.ceil(seconds_left())
    try:
        with _scratch_folder(solver) if isinstance(solver, pulp.LpSolver_CMD) else _silenced():
            outcome = problem.solve(solver)
    except pulp.PulpSolverError as error:
        raise SolverError(f"{solver.name} failed ({error}); try the default solver, highs") from None
    step(f"{solver.name} was solving the LP")
    status = outcome.status.name if hasattr(outcome, "status") else pulp.LpStatus[outcome]
    values = [variable.varValue for variable in variables]
    if status != "Optimal" and None in values:
        return SolverReply(status)
    return SolverReply(status, np.array([value or 0.0 for value in values]))  # tested whatever the status says


@contextmanager
def _scratch_folder(solver: pulp.LpSolver_CMD) -> Iterator[None]:
    """A folder for a solver's files. PuLP splits CBC's command at spaces, so the path must have none."""
    usual = tempfile.gettempdir()
    places = [usual, "/var/tmp", os.curdir]
    with suppress(ValueError):  # on another drive
        places.insert(1, os.path.relpath(usual))
    place = next((path for path in places if len(path.split()) == 1 and os.access(path, os.W_OK)), usual)
    with tempfile.TemporaryDirectory(dir=place) as folder:
        solver.tmpDir = os.path.join(place, os.path.basename(folder))
        yield


@contextmanager
def _silenced() -> Iterator[None]:
    """Discard what a solver in this process writes to standard output. Some, such as CyLP, ignore msg=False."""
    with _output_lock, open(os.devnull, "wb") as nowhere:
        sys.stdout.flush()
        usual = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            sys.stdout.flush()
            if os.name == "posix":
                ctypes.CDLL(None).fflush(None)
            os.dup2(usual, 1)
            os.close(usual)


def check_solved(problem: pulp.LpProblem, program_rows: Container[str]) -> None:
    """Refuse values that break an added row, a bound or a whole-number condition, whatever the status says.

    Solvers leave values behind even when they fail. The `program_rows` are those that the user did not add.
    """
    if fault := next(_faults(problem, program_rows), None):
        raise InputError(
            f"these values do not satisfy the program: {fault}. Solve it first and, if it is infeasible, loosen what "
            "you added"
        )


def _faults(problem: pulp.LpProblem, program_rows: Container[str]) -> Iterator[str]:
    if verdict := FAILED.get(getattr(problem, "status", 0)):
        yield f"the solver found it {verdict}"
    for row in problem.constraints():
        if row.name in program_rows:
            continue
        terms = [weight * (variable.varValue or 0.0) for variable, weight in row.items()]
        excess = row.constant + sum(terms)
        miss = abs(excess) if row.sense == 0 else -row.sense * excess
        slack = SOLVER_SLACK * max((abs(weight) for _, weight in row.items()), default=0.0)
        if not miss <= SOLVER_FEASIBILITY * (abs(row.constant) + sum(map(abs, terms))) + slack:
            name = f'the constraint "{row.name}"' if row.name else "an added constraint"
            yield f"they miss {name} by {figure(miss)}"
    for variable in problem.variables():
        value = variable.varValue
        if value is None:
            continue
        low = -math.inf if variable.lowBound is None else variable.lowBound
        high = math.inf if variable.upBound is None else variable.upBound
        allowed = min(max(round(value) if variable.cat == "Integer" else value, low), high)
        if abs(value - allowed) > SOLVER_FEASIBILITY * max(abs(value), 1):
            yield f"{variable.name} cannot be {figure(value)}"
