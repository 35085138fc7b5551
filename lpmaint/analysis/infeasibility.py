"""How far one input can move before constraints that no policy meets come within reach.

Constraints that cannot be met have a proof (Farkas's lemma): weights under which even the best policy for their
weighted sum misses the weighted bound. That shortfall is followed along the input like any margin.
"""

from __future__ import annotations

import numpy as np

from lpmaint.analysis.parametric import ParametricModel
from lpmaint.errors import InputError
from lpmaint.lp.basis import Margins
from lpmaint.lp.column_generation import PolicyColumn, best_mixture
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
    """With no costs, the prices of the mixture that comes nearest to meeting the constraints are the proof."""
    pool = [PolicyColumn.of(optimise(problem).chain)]
    prices = best_mixture(problem, np.zeros(problem.process.choices), problem.constraints, pool).prices
    return -prices / (np.abs(prices).max() or 1)
