"""From the LP to a certified optimum, or to a proof that its rows conflict."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lpmaint.errors import SolverError
from lpmaint.lp.certificate import WHOLE_FROM_COLD, Certificate, with_verdict
from lpmaint.lp.highs import ColdSolver
from lpmaint.lp.periods.induction import Values, backward, forward, policy_of
from lpmaint.lp.periods.matrix import (
    MOST_IN_ONE_PIECE,
    certify,
    primal_residual,
    proves_conflict,
    transitions,
    whole_program,
)
from lpmaint.lp.periods.methods import Decomposition, Direct
from lpmaint.lp.periods.problem import TIE_BREAK_SHARES, PrimalDual, Problem
from lpmaint.lp.tolerances import CERTIFIED

Method = Direct | Decomposition
METHOD_NAMES = ("auto", Direct.name, Decomposition.name)
PENALTIES = (1e2, 1e5)  # the lower keeps more digits; the higher is needed only near the edge of what can be met
# HiGHS is the faster up to about this many variables for each budget or target row; beyond MANY_ROWS, up to more.
DIRECT_UP_TO, MANY_ROWS = 200, 50
PERTURBATION = 1e-5  # of a row's size: far enough past a kink for the solvers to tell
SAME_BOUND = 1e-13  # of the objective's size: prices that bound it as closely as this are equally optimal
TRACE = 1e-10  # of a type's size: a smaller flow is rounding


@dataclass(frozen=True, eq=False)
class Optimum:
    problem: Problem
    answer: PrimalDual
    values: Values
    certificate: Certificate
    method: Method  # ready to solve the LP again after a small change
    perturbed: Optimum | None = None  # with a tie-break: the same flows, with values and prices that break ties too

    @property
    def objective(self) -> float:
        return float(np.vdot(self.problem.costs, self.answer.flows)) + self.answer.relieved

    @property
    def policy(self) -> np.ndarray:
        return policy_of(self.problem, self.answer.flows, self.values)


def methods(problem: Problem, solver: str = "auto") -> list[type[Method]]:
    """The methods to try, in order."""
    if solver.lower() == Direct.name:
        return [Direct]
    if solver.lower() == Decomposition.name or transitions(problem) > MOST_IN_ONE_PIECE:
        return [Decomposition]
    rows = len(problem.limits)
    small = rows > 0 and problem.costs.size <= DIRECT_UP_TO * rows * max(rows / MANY_ROWS, 1)
    return [Direct, Decomposition] if small else [Decomposition, Direct]


def _certified(method: Method, problem: Problem, answer: PrimalDual, values: Values) -> Optimum:
    certificate = replace(certify(problem, answer, values, method.scale), solver=method.name)
    return Optimum(problem, answer, values, certificate, method)


def optimise(problem: Problem, solver: str = "auto") -> Optimum | None:
    """The certified optimum, or None if the rows are proved to conflict."""
    for kind in methods(problem, solver):
        for penalty in PENALTIES:
            found = solve_with(kind(problem, penalty), problem)
            if found.certificate.holds:
                return found if problem.tie_break is None else _with_ties_broken(found)
            if problem.relief is None and _conflict_is_proved(found, kind):
                return None
    raise SolverError(
        f"no plan passed the certificate: the last found is {found.certificate}; look for costs or sizes that differ "
        "wildly, or for a budget or target that can only just be met"
    )


def _with_ties_broken(found: Optimum) -> Optimum:
    """A plan that is optimal both for the LP and for the perturbed LP has the least tie-break of all optimal plans."""
    for share in TIE_BREAK_SHARES:
        problem = found.problem.perturbed(share)
        perturbed = solve_with(found.method.for_other_costs(problem), problem)
        both = _certified(
            found.method, found.problem, replace(found.answer, flows=perturbed.answer.flows), found.values
        )
        if perturbed.certificate.holds and both.certificate.holds:
            return replace(both, perturbed=perturbed)
    return replace(found, certificate=replace(found.certificate, note="An equally good plan may be cheaper."))


def can_be_met(problem: Problem) -> bool:
    return optimise(problem.costless()) is not None


def solve_with(method: Method, problem: Problem) -> Optimum:
    """What a method finds, with the rounding taken out of its flows, and a certificate that may or may not hold."""
    answer = method.solve(problem)
    prices = answer.prices
    if problem.relief is not None:
        prices = prices / max(problem.relief @ prices, 1)  # z's reduced cost may not be negative
    values = backward(problem, prices)
    flows = forward(problem, policy_of(problem, answer.flows, values))
    return _certified(method, problem, PrimalDual(flows, prices, max(answer.relieved, 0)), values)


def _conflict_is_proved(found: Optimum, kind: type[Method]) -> bool:
    problem = found.problem
    if found.certificate.primal_residual <= CERTIFIED:
        return False
    if proves_conflict(problem, found.answer.prices):
        return True
    bare = problem.costless()
    return proves_conflict(problem, kind(bare, 1.0).solve(bare).prices)


def priced_for_more(found: Optimum) -> Optimum:
    """The same plan, with the prices of loosening the rows.

    At a kink, such as a budget of 0, a dollar more is worth less than a dollar less would cost, and a solver may
    return either price. A kink shows as more priced rows than states that are split between choices.
    """
    problem, answer = found.problem, found.answer
    dynamics = problem.dynamics
    chosen = answer.flows.copy()
    chosen[0] -= problem.promised
    in_use = dynamics.total((chosen > TRACE * problem.state_units[dynamics.owner]).astype(int))
    if np.maximum(in_use - 1, 0).sum() >= np.count_nonzero(answer.prices):
        return found
    prices = found.method.solve(replace(problem, limits=problem.limits + PERTURBATION * problem.row_scales)).prices
    repriced = _certified(found.method, problem, replace(answer, prices=prices), backward(problem, prices))
    if repriced.certificate.holds and repriced.values.bound >= found.values.bound - SAME_BOUND * found.method.scale:
        return replace(repriced, perturbed=found.perturbed)
    return found


def confirmed_by(name: str, solver: ColdSolver, found: Optimum) -> Optimum:
    """Have an outside solver solve the whole LP from cold, and say in the certificate whether its answer stands."""
    program = whole_program(found.problem)

    def errors(primal: np.ndarray) -> dict[str, float]:
        return {
            "primal residual": primal_residual(found.problem, primal, program.matrix @ primal),
            "duality gap": abs(program.cost @ primal - found.values.bound) / found.method.scale,
        }

    objection = solver(program).objection(errors)
    return replace(found, certificate=with_verdict(found.certificate, name, WHOLE_FROM_COLD, objection))
