"""The derivative of the objective with respect to one input.

At an optimum, the objective changes with an input only through the LP's data (the envelope theorem), so its
derivative is that of the Lagrangian with the flows and duals held fixed. The data are differentiated numerically,
which reaches into any formula or function. Nothing is solved again.
"""

from __future__ import annotations

import numpy as np

from lpmaint.analysis.parametric import ParametricModel
from lpmaint.errors import InputError, WholeNumberError
from lpmaint.lp.lp_solution import LpSolution
from lpmaint.lp.statement.problem import Problem, priced

STEP = 1e-5  # of the input's size: near the cube root of rounding, which is best for a central difference
# The slopes on the two sides show a corner if they differ by more than all of these together.
CORNER = 0.01  # of the slopes themselves
CURVATURE = 1e-3  # of the objective per unit of the input's size, since a smooth curve bends a little within the step
NO_SLOPE = 1e-9  # absolute, for an objective of 0
NO_ELASTICITY = 1e-11  # what rounding in the objective, divided by the step, can pass off as an elasticity


def _lagrangian(lp: LpSolution, problem: Problem) -> float:
    """The Lagrangian for `problem`'s data at `lp`'s flows and duals, less a constant."""
    values, process = lp.dual.values, problem.process
    cost = priced(problem.process.cost, problem.constraints, lp.prices)
    total = (lp.flow * values.reduced(problem, cost)).sum()
    total += sum(price * constraint.bound for price, constraint in zip(lp.prices, problem.constraints, strict=True))
    if isinstance(values.gain, np.ndarray):
        return total + lp.chain.scatter(lp.chain.passing) @ (process.successors @ values.gain)
    return total + values.gain * (problem.criterion.total_time - lp.problem.criterion.total_time)


def differentiate(parametric: ParametricModel, lp: LpSolution, value: float, scale: float) -> float | str:
    """The derivative, or the reason why there is none."""
    base = _lagrangian(lp, lp.problem)

    def slope(step: float) -> float | None:
        try:
            problem = parametric.at(value + step).problem
        except WholeNumberError:
            raise
        except InputError:
            return None
        if problem.process.choices != lp.problem.process.choices:
            raise WholeNumberError
        return (_lagrangian(lp, problem) - base) / (value + step - value)

    try:
        up, down = slope(STEP * scale), slope(-STEP * scale)
        if up is not None and down is not None:
            if abs(up - down) > CORNER * (abs(up) + abs(down)) + CURVATURE * abs(lp.objective) / scale + NO_SLOPE:
                return "a formula has a step or a corner at this value"
            return _tidy((up + down) / 2, lp, scale)
        near, far = (up, slope(2 * STEP * scale)) if down is None else (down, slope(-2 * STEP * scale))
    except WholeNumberError:
        return "a whole number"
    return "no nearby value is valid" if near is None or far is None else _tidy(2 * near - far, lp, scale)


def _tidy(derivative: float, lp: LpSolution, scale: float) -> float:
    return 0.0 if abs(derivative) * scale < NO_ELASTICITY * abs(lp.objective) else float(derivative)
