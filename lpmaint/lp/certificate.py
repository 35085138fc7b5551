"""Proof of optimality, computed on the model's own unscaled data. A solver's status is not evidence."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lpmaint.lp.pivoting.iteration import Evaluation
from lpmaint.lp.solvers.highs import SolverReply
from lpmaint.lp.statement.problem import Problem

TOLERANCE = 1e-9
SOLVER_TOLERANCE = 1e-6  # solvers work to about 1e-7, and CBC prints eight digits


@dataclass(frozen=True)
class Certificate:
    """The three relative errors that together prove a solution optimal, and what the LP solver had to say.

    `holds` is true when all three are within `tolerance`. `confirmed` is true when the LP solver's own answer
    passed the same tests at 1e-6, and `repaired` when it did not and pivoting replaced it.
    """

    holds: bool
    primal_residual: float
    dual_infeasibility: float
    duality_gap: float
    tolerance: float = TOLERANCE
    solver: str = "policy-iteration"
    confirmed: bool = False
    repaired: bool = False
    note: str = ""

    def __str__(self) -> str:
        errors = f"residual {self.primal_residual:.0e}, dual {self.dual_infeasibility:.0e}, gap {self.duality_gap:.0e}"
        verdict = "optimal" if self.holds else "not optimal"
        confirmed = f", confirmed by {self.solver}" if self.confirmed else ""
        return f"{verdict}{confirmed} ({errors}){'. ' + self.note if self.note else ''}"


def certify(flow: np.ndarray, dual: Evaluation, prices: np.ndarray, used: np.ndarray | None = None) -> Certificate:
    """`dual` must evaluate the costs as priced by `prices`. The `used` choices must attain its values, flow or not."""
    problem = dual.chain.problem
    infeasibility = max(0.0, float((-problem.process.least(dual.advantage) / dual.values.scale).max()))
    if used is not None:
        slack = np.abs(dual.advantage[used]) / dual.values.scale[problem.process.owner[used]]
        infeasibility = max(infeasibility, float(slack.max()))
    for price, constraint in zip(prices, problem.constraints, strict=True):
        infeasibility = max(infeasibility, float(price * constraint.sense > 0))
    errors = primal_residual(problem, flow), infeasibility, duality_gap(flow, dual, prices)
    return Certificate(all(error <= TOLERANCE for error in errors), *errors)


def primal_residual(problem: Problem, flow: np.ndarray) -> float:
    process = problem.process
    out = process.total(flow)
    imbalance = out - (flow * problem.factor) @ process.successors - problem.inflow()
    errors = [max(np.abs(imbalance).max(), -flow.min()) / max(out.max(), 1e-300)]
    if not problem.criterion.horizon:
        errors.append(abs((flow * problem.time).sum() / problem.criterion.total_time - 1))
    for constraint in problem.constraints:
        size = (
            np.abs(constraint.amounts * flow).sum()
            + abs(constraint.bound)
            + 1e-6 * np.abs(constraint.amounts).max() * out.max()
        )
        errors.append(constraint.sense * ((constraint.amounts * flow).sum() - constraint.bound) / (size + 1e-300))
    return float(np.max(errors))


def duality_gap(flow: np.ndarray, dual: Evaluation, prices: np.ndarray, terms: np.ndarray | None = None) -> float:
    """`terms` add up to the dual objective, if that is not `dual`'s."""
    problem = dual.chain.problem
    if terms is None:
        terms = np.append(dual.objective, prices * [constraint.bound for constraint in problem.constraints])
    used = np.flatnonzero(flow != 0)
    spent = problem.process.cost[used] * flow[used]
    floor = 1e-5 * dual.values.scale.min() * problem.criterion.total_time + 1e-300
    return float(abs(spent.sum() - terms.sum()) / (np.abs(spent).sum() + np.abs(terms).sum() + floor))


def objection(
    reply: SolverReply, dual: Evaluation, prices: np.ndarray, excess: float = 0, terms: np.ndarray | None = None
) -> str:
    """Why a solver's answer cannot be trusted; empty if it can.

    If the solver gave duals, `excess` is their infeasibility and `terms` add up to their objective.
    """
    if reply.primal is None:
        return f'it reported "{reply.status}"'
    if not np.isfinite(reply.primal).all():
        return "its solution is not finite"
    problem = dual.chain.problem
    flow = reply.primal[: problem.process.choices]
    errors = {"primal residual": primal_residual(problem, flow), "duality gap": duality_gap(flow, dual, prices)}
    if terms is not None:
        errors["own duality gap"] = duality_gap(flow, dual, prices, terms)
    errors["dual infeasibility"] = excess / dual.values.scale.max()
    return next((f"its {name} was {error:.1e}" for name, error in errors.items() if not error <= SOLVER_TOLERANCE), "")
