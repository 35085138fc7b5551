"""A solution, and its proof of optimality on the model's unscaled data. A solver's status is not evidence."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from lpmaint.lp.algebra.vectors import dot, smallest_size
from lpmaint.lp.bound import most_saving
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.evaluation import Evaluation
from lpmaint.lp.pivoting.values import rounding_share
from lpmaint.lp.statement.problem import Problem
from lpmaint.lp.tolerances import CERTIFIED, EPSILON, NEGLIGIBLE, TINY

# What an outside solver was given.
WHOLE_FROM_COLD = "the whole LP"
WHOLE_FROM_POLICY = "the whole LP, started from this policy"
REDUCED_LP = "a reduced LP of this policy's columns, with the renewal flows fixed"

FEW_USED = 8  # where fewer than one choice in so many has flow, picking out their rows is quicker than using all


@dataclass(frozen=True)
class Certificate:
    """The evidence that a solution is optimal for its inputs.

    Attributes:
        holds: Whether `bound` is at most 1e-7 of the objective, and the three relative errors are within `tolerance`.
            A search among restricted policies on a grid stops at the grid's accuracy, which is then the `tolerance`.
        primal_residual: How far the frequencies are from balancing, and from meeting the constraints.
        dual_infeasibility: How much some action improves on the values, in any state, visited or not.
        duality_gap: How far apart the costs are that the frequencies and the values give.
        tolerance: The most that each of those three may be.
        solver: The solver that was asked for.
        confirmed: Whether that outside solver reached the same answer, on the LP that `checked_on` describes.
        repaired: Whether it did not, so that the answer rests on lpmaint's pivoting and this certificate.
        note: Anything more that there is to say.
        bound: The most by which any policy could beat this one, in the objective's unit, rounding included.
        checked_on: What the outside solver was given, in words; empty if there was none.
    """

    holds: bool
    primal_residual: float
    dual_infeasibility: float
    duality_gap: float
    tolerance: float = CERTIFIED
    solver: str = "policy-iteration"
    confirmed: bool = False
    repaired: bool = False
    note: str = ""
    bound: float = np.inf
    checked_on: str = ""
    _rival: ClassVar[str] = "policy"  # what the LP chooses, in words

    def __str__(self) -> str:
        return self._in_words(rounded_up(self.bound))

    def _in_words(self, bound: str) -> str:
        """The verdict, with the bound as it should be shown."""
        verdict = "optimal" if self.holds else "not optimal"
        if self.confirmed and self.checked_on == REDUCED_LP:
            verdict += f", rechecked by {self.solver} on a reduced LP only"
        elif self.confirmed:
            verdict += f", confirmed by {self.solver}"
        limit = f"no {self._rival} is better by more than {bound}"
        if not self.holds:
            limit = f"another may be up to {bound} better"
        return f"{verdict} ({limit}){'. ' + self.note if self.note else ''}"


def with_verdict(certificate: Certificate, solver: str, checked_on: str, objection: str) -> Certificate:
    """Record an outside solver's check. The `objection` to its answer is empty if that was accepted."""
    if not objection:
        return replace(certificate, solver=solver, checked_on=checked_on, confirmed=True)
    note = f"The answer from {solver} was not accepted ({objection}), so lpmaint's is given."
    return replace(certificate, solver=solver, checked_on=checked_on, repaired=True, note=note)


def rounded_up(bound: float) -> str:
    """Two digits, never below the bound."""
    if not TINY < bound < np.inf:
        return "0" if bound <= 0 else f"{max(bound, TINY):g}"
    unit = 10.0 ** (np.floor(np.log10(bound)) - 1)
    return f"{np.ceil(bound / unit) * unit:,.6g}"


def certify(flow: np.ndarray, dual: Evaluation, prices: np.ndarray, used: np.ndarray | None = None) -> Certificate:
    """`dual` must evaluate the costs as priced by `prices`. The `used` choices must attain its values, flow or not."""
    problem = dual.chain.problem
    gap = relative_gap(problem, flow, dual_objective_terms(dual, prices))
    errors = primal_residual(problem, flow), _dual_infeasibility(dual, prices, used), gap
    size = objective_size(problem, flow)
    bound = _bound(flow, dual, prices, NEGLIGIBLE * size / 10)
    return Certificate(all(error <= CERTIFIED for error in errors) and bound <= NEGLIGIBLE * size, *errors, bound=bound)


def objective_size(problem: Problem, flow: np.ndarray) -> float:
    """The objective with no cost cancelling another. If nothing is ever paid, the smallest cost that there is."""
    cost = problem.process.cost
    return float(dot(np.abs(cost), flow)) or smallest_size(cost)


def dual_objective_terms(dual: Evaluation, prices: np.ndarray) -> np.ndarray:
    return np.append(dual.objective, prices * [constraint.bound for constraint in dual.chain.problem.constraints])


def _bound(flow: np.ndarray, dual: Evaluation, prices: np.ndarray, goal: float) -> float:
    """How far the flow's cost may lie above the dual objective, and any other policy's below it."""
    problem, used = dual.chain.problem, np.flatnonzero(flow != 0)
    cost, terms = problem.process.cost, dual_objective_terms(dual, prices)
    if not cost[used].any() and cost.min() >= 0:
        return 0.0
    residuals = np.abs(dual.reduced[used]) + np.broadcast_to(dual.rounding, flow.shape)[used]
    # The flows are computed too. Their errors are far below their size, so twice them is safe.
    above = abs(dot(cost[used], flow[used]) - terms.sum()) + 2 * dot(residuals, flow[used])
    return float(above + rounding_share(problem) * np.abs(terms).sum() + max(most_saving(dual, goal), 0))


def _dual_infeasibility(dual: Evaluation, prices: np.ndarray, used: np.ndarray | None) -> float:
    problem, scale = dual.chain.problem, dual.values.scale
    better = np.flatnonzero(~(dual.advantage >= 0))  # NaN too
    wrong = better if used is None else np.append(better, used)
    senses = [constraint.sense for constraint in problem.constraints]
    worst = float((np.abs(dual.advantage[wrong]) / scale[problem.process.owner[wrong]]).max(initial=0))
    return max(worst, float((prices * senses > 0).any()))


def primal_residual(problem: Problem, flow: np.ndarray) -> float:
    process = problem.process
    used = np.flatnonzero(flow != 0)
    if FEW_USED * len(used) < process.choices:
        entering = (flow[used] * problem.factor[used]) @ process.successors[used]
    else:
        entering = (flow * problem.factor) @ process.successors
    flow = flow[used]
    out = np.bincount(process.owner[used], flow, process.nodes)
    imbalance = out - entering - problem.inflow()
    errors = [max(np.abs(imbalance).max(), -flow.min(initial=0)) / max(out.max(), TINY)]
    if not problem.criterion.horizon:
        errors.append(abs(dot(problem.time[used], flow) / problem.criterion.total_time - 1))
    for constraint in problem.constraints:
        amounts = constraint.amounts[used] * flow
        size = np.abs(amounts).sum() + abs(constraint.bound)
        if not constraint.bound:  # then nothing gives a size but the rounding of the largest flow
            size += EPSILON / CERTIFIED * np.abs(constraint.amounts).max() * out.max()
        errors.append(constraint.sense * (amounts.sum() - constraint.bound) / (size + TINY))
    return float(np.max(errors))


def relative_gap(problem: Problem, flow: np.ndarray, terms: np.ndarray) -> float:
    """How far the flow's cost is from the sum of `terms`."""
    size = objective_size(problem, np.abs(flow)) + np.abs(terms).sum() + TINY
    return float(abs(dot(problem.process.cost, flow) - terms.sum()) / size)


@dataclass(frozen=True, eq=False)
class LpSolution:
    chain: Chain  # the policy
    flow: np.ndarray
    dual: Evaluation  # under constraints, of the priced costs
    objective: float
    certificate: Certificate
    prices: np.ndarray = field(default_factory=lambda: np.zeros(0))
    find_price_ranges: Callable[[], np.ndarray] | None = None
    attained: bool = True  # whether the policy, followed from the start, yields `flow`

    @property
    def problem(self) -> Problem:
        return self.chain.problem

    @cached_property
    def price_ranges(self) -> np.ndarray:
        """For each constraint, the lowest and highest bound at which its price holds. It takes several solves."""
        return self.find_price_ranges() if self.find_price_ranges else np.full((len(self.prices), 2), np.nan)

    @classmethod
    def of(
        cls, evaluation: Evaluation, chain: Chain | None = None, certificate: Certificate | None = None
    ) -> LpSolution:
        """The solution for an evaluated policy, or for a `chain` that differs from it only among tied choices."""
        chain = chain or evaluation.chain
        used, count = chain.used, len(chain.problem.constraints)
        certificate = certificate or certify(chain.flow, evaluation, np.zeros(count), used)
        paid = chain.problem.process.cost[used][chain.flow[used] > 0].any()
        objective = evaluation.objective if paid else 0.0  # where nothing is ever paid, the rest is rounding
        return cls(chain, chain.flow, evaluation, objective, certificate, np.full(count, np.nan))
