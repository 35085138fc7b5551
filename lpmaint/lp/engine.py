"""From a problem to a certified solution, by whichever solver was asked for."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lpmaint.errors import PrecisionError, SolverError
from lpmaint.lp.algebra.vectors import dot
from lpmaint.lp.certificate import WHOLE_FROM_COLD, objective_size
from lpmaint.lp.confirming import highs_objection, objection
from lpmaint.lp.constrained import solve_constrained
from lpmaint.lp.lp_solution import LpSolution
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.evaluation import Evaluation, too_slow
from lpmaint.lp.pivoting.iteration import optimise
from lpmaint.lp.solvers.cold import ColdSolver
from lpmaint.lp.statement.matrix import occupation
from lpmaint.lp.statement.problem import Problem
from lpmaint.lp.tolerances import TIED
from lpmaint.process.criterion import Criterion

TieBreak = Callable[[Evaluation], np.ndarray]
Record = Callable[[Evaluation], None]
TIE_LOSS = 10 * TIED  # of the objective: the most that taking the simpler of tied policies may cost
RISING_DISCOUNTS = (0.99, 0.9999, 0.999999, 0.99999999)


def by_pivoting(
    problem: Problem, tie_break: TieBreak | None = None, start: np.ndarray | None = None, record: Record | None = None
) -> LpSolution:
    """Policy iteration alone. `tie_break` picks among the optimal policies.

    What the quick methods cannot certify is solved once more by the most exact ones, and otherwise refused.
    """
    with suppress(PrecisionError):
        lp = _attempt(problem, tie_break, start, record)
        if lp.certificate.holds:
            return lp
        start = lp.chain.choices
    problem = replace(problem, careful=True)
    if problem.criterion.average:
        return _slowly_mixing(problem, tie_break)
    lp = _attempt(problem, tie_break, start, None)
    if lp.certificate.holds:
        return lp
    raise SolverError(
        f"no answer passed the certificate: the best found is {lp.certificate}; look for costs or probabilities of "
        "wildly different sizes"
    )


def _slowly_mixing(problem: Problem, tie_break: TieBreak | None) -> LpSolution:
    """Under average cost nothing bounds the values, so double precision may not do."""
    start = _discounted_optimum(problem)
    for extended in (False, True):
        with suppress(PrecisionError):
            lp = _attempt(replace(problem, extended=extended), tie_break, start, None)
            if lp.certificate.holds:
                return lp
    raise too_slow()


def _attempt(
    problem: Problem, tie_break: TieBreak | None, start: np.ndarray | None, record: Record | None
) -> LpSolution:
    if problem.constraints:
        return solve_constrained(problem, start)
    best = optimise(problem, start=start, record=record)
    choices = tie_break(best) if tie_break else best.chain.choices
    if not np.array_equal(choices, best.chain.choices):
        # A tiny loss in one step adds up over a very long stay, so a tie may prove not to be one.
        shaped = LpSolution.of(best, Chain(best.chain.problem, choices))
        loss = dot(problem.process.cost, shaped.flow) - best.objective
        if shaped.certificate.holds and loss <= TIE_LOSS * objective_size(problem, shaped.flow):
            return shaped
    return LpSolution.of(best)


def _discounted_optimum(problem: Problem) -> np.ndarray | None:
    """A start for average cost that passes by the poor policies whose equations cannot be solved."""
    choices = None
    for discount in RISING_DISCOUNTS:
        choices = optimise(Problem(problem.process, Criterion(discount)), start=choices).chain.choices
    return choices


def by_highs(lp: LpSolution) -> LpSolution:
    return _judged(lp, "highs", *highs_objection(lp))


def from_cold(problem: Problem, name: str, solver: ColdSolver, tie_break: TieBreak | None = None) -> LpSolution:
    """The solver decides the states that its solution visits; pivoting completes the rest and finds the duals."""
    reply, start = solver(occupation(problem)), None
    if reply.primal is not None and np.isfinite(reply.primal).all():
        start = problem.process.cheapest(-reply.primal[: problem.process.choices])
    lp = by_pivoting(problem, tie_break, start)
    return _judged(lp, name, objection(reply, lp), WHOLE_FROM_COLD)


def _judged(lp: LpSolution, solver: str, fault: str, checked_on: str) -> LpSolution:
    note = (
        f"The answer from {solver} was not accepted ({fault}), so this is lpmaint's own, by pivoting." if fault else ""
    )
    verdict = {"confirmed": not fault, "repaired": bool(fault)}
    return replace(lp, certificate=replace(lp.certificate, solver=solver, note=note, checked_on=checked_on, **verdict))
