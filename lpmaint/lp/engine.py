"""From a problem to a certified answer, by whichever solver was asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lpmaint.errors import PrecisionError, SolverError
from lpmaint.lp.certificate import objection
from lpmaint.lp.confirming import highs_objection
from lpmaint.lp.constrained import solve_constrained
from lpmaint.lp.lp_solution import LpSolution
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.iteration import Evaluation, optimise, too_slow
from lpmaint.lp.solvers.pulp_bridge import run_pulp
from lpmaint.lp.statement.matrix import occupation
from lpmaint.lp.statement.problem import Problem
from lpmaint.process.criterion import Criterion

TieBreak = Callable[[Evaluation], np.ndarray]


def by_pivoting(
    problem: Problem,
    tie_break: TieBreak | None = None,
    start: np.ndarray | None = None,
    record: Callable[[Evaluation], None] | None = None,
) -> LpSolution:
    """Policy iteration alone. `tie_break` picks among the optimal policies."""

    def attempt(problem: Problem, start: np.ndarray | None, record: Callable[[Evaluation], None] | None) -> LpSolution:
        if problem.constraints:
            return solve_constrained(problem, start)
        best = optimise(problem, start=start, record=record)
        choices = tie_break(best) if tie_break else best.chain.choices
        # A tiny loss in one step adds up over a very long stay, so a tie may prove not to be one.
        if not np.array_equal(choices, best.chain.choices):
            shaped = LpSolution.of(best, Chain(problem, choices))
            if shaped.certificate.holds:
                return shaped
        return LpSolution.of(best)

    def persist(problem: Problem, start: np.ndarray | None, record: Callable[[Evaluation], None] | None) -> LpSolution:
        lp = attempt(problem, start, record)
        visits = problem.process.total(lp.flow)
        # Measured from a state that is hardly ever visited, the values of all the others can lose their digits.
        remote = not problem.criterion.horizon and visits[lp.dual.chain.anchor] < 1e-7 * visits.max()
        if remote or not lp.certificate.holds:
            problem = replace(problem, anchor=int(visits.argmax()))
            lp = attempt(problem, lp.chain.choices, None)
        if not lp.certificate.holds:
            lp = attempt(replace(problem, careful=True), lp.chain.choices, None)
        if problem.criterion.average and (lp.dual.blurred or not lp.certificate.holds):
            raise too_slow()
        return lp

    try:
        lp = persist(problem, start, record)
    except PrecisionError:
        if not problem.criterion.average:
            raise
        lp = persist(*_by_discounting(problem), None)
    if not lp.certificate.holds:
        raise SolverError(
            f"no answer passed the certificate: the best found is {lp.certificate}; look for costs or "
            "probabilities of wildly different sizes"
        )
    return lp


def _by_discounting(problem: Problem) -> tuple[Problem, np.ndarray]:
    """A start and an anchor for average cost, found where every policy's equations are well conditioned."""
    choices = None
    for discount in (0.99, 0.9999, 0.999999, 0.99999999):
        chain = optimise(Problem(problem.process, Criterion(discount)), start=choices).chain
        choices = chain.choices
    return replace(problem, anchor=int(chain.flow[choices].argmax())), chain.choices


def by_highs(lp: LpSolution) -> LpSolution:
    return _judged(lp, "highs", highs_objection(lp))


def by_pulp(problem: Problem, name: str, solver: Any, tie_break: TieBreak | None = None) -> LpSolution:
    """The solver decides the states that its solution visits; pivoting completes the rest and finds the duals."""
    reply, start = run_pulp(occupation(problem), solver), None
    if reply.primal is not None and np.isfinite(reply.primal).all():
        start = problem.process.cheapest(-reply.primal[: problem.process.choices])
    lp = by_pivoting(problem, tie_break, start)
    return _judged(lp, name, objection(reply, lp.dual, lp.prices))


def _judged(lp: LpSolution, solver: str, fault: str) -> LpSolution:
    note = f"The answer from {solver} was not accepted ({fault}), so pivoting repaired it." if fault else ""
    certificate = replace(lp.certificate, solver=solver, confirmed=not fault, repaired=bool(fault), note=note)
    return replace(lp, certificate=certificate)
