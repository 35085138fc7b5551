"""Whether a PuLP problem that a user has extended was really solved. Solvers leave values behind even if it was not."""

from __future__ import annotations

import math
from collections.abc import Container, Iterator
from typing import TYPE_CHECKING

from lpmaint.errors import InputError
from lpmaint.text.words import figure

if TYPE_CHECKING:
    import pulp

SOLVER_FEASIBILITY = 1e-5  # relative: solvers work to about 1e-7 on their own scaling, and CBC prints eight digits
SOLVER_SLACK = 1e-7  # absolute, for each variable: the usual feasibility tolerance
FAILED = {-1: "infeasible", -2: "unbounded"}  # PuLP 3 keeps a status on the problem


def check_solved(problem: pulp.LpProblem, own_rows: Container[str]) -> None:
    """Refuse values that break an added row, a bound or a whole-number condition, whatever the status says."""
    if fault := next(_faults(problem, own_rows), None):
        raise InputError(
            f"these values do not satisfy the program: {fault}. Solve it first and, if it is infeasible, loosen what "
            "you added"
        )


def _faults(problem: pulp.LpProblem, own_rows: Container[str]) -> Iterator[str]:
    if verdict := FAILED.get(getattr(problem, "status", 0)):
        yield f"the solver found it {verdict}"
    for row in problem.constraints():
        if row.name in own_rows:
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
