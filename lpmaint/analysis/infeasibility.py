"""How far one input can move before constraints that no policy meets come within reach.

Constraints that cannot be met have a proof (Farkas's lemma): weights under which even the best policy for their
weighted sum misses the weighted bound. That shortfall is followed along the input like any margin.
"""

from __future__ import annotations

import numpy as np

from lpmaint.analysis.parametric import ParametricModel
from lpmaint.errors import InputError
from lpmaint.lp.basis import Margins
from lpmaint.lp.column_generation import PolicyColumn, Row, best_mixture
from lpmaint.lp.constrained import row
from lpmaint.lp.pivoting.iteration import optimise
from lpmaint.lp.statement.problem import Problem

ROUNDING = 1e-12  # of the shortfall, relative to the two sums whose difference it is


class Shortfall:
    """The proof that the model is infeasible at `value`, as a function of the input."""

    def __init__(self, parametric: ParametricModel, value: float) -> None:
        self.parametric, self.weights = parametric, _weights(parametric.at(value).problem)

    def __call__(self, value: float) -> Margins | None:
        try:
            problem = self.parametric.at(value).problem
        except InputError:
            return None
        amounts = self.weights @ np.array([constraint.amounts for constraint in problem.constraints])
        bounds = self.weights * np.array([constraint.bound for constraint in problem.constraints])
        least = optimise(problem, amounts).objective
        return Margins(np.array([least - bounds.sum()]), np.array([ROUNDING * (abs(least) + np.abs(bounds).sum())]))


def _weights(problem: Problem) -> np.ndarray:
    """The constraint that is missed by most while those before it are kept, with their prices."""
    pool = [PolicyColumn.of(optimise(problem).chain)]
    rows: list[Row] = []
    proofs = []
    for number, constraint in enumerate(problem.constraints):
        mixture = best_mixture(problem, constraint.sense * constraint.amounts, rows, pool)
        weights = np.zeros(len(problem.constraints))
        weights[:number], weights[number] = -mixture.prices, constraint.sense
        missed = mixture.objective - constraint.sense * constraint.bound
        proofs.append((missed / (abs(mixture.objective) + abs(constraint.bound) or 1), weights))
        rows.append(row(constraint, constraint.sense * mixture.objective if missed > 0 else constraint.bound))
    return max(proofs, key=lambda proof: proof[0])[1]
