"""The best objective at each level of one measure, from its value at the unconstrained optimum to its extreme."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from lpmaint.lp.column_generation import PolicyColumn, best_mixture
from lpmaint.lp.pivoting.iteration import optimise
from lpmaint.modelling.base import Model
from lpmaint.solving.instance import prepare
from lpmaint.solving.solve import bounded, solve_instance
from lpmaint.support.progress import stage

MOST_POINTS = 80
ONE_POINT = 1e-9  # relative: ends this close differ only by rounding
STRAIGHT = 1e-4  # of the curve's height: a smaller bend is less than a pixel


def frontier(model: Model, measure: str) -> pd.DataFrame:
    """The curve is convex and piecewise linear, so a piece is halved only while its middle lies off the chord."""
    others = tuple(constraint for constraint in model.constraints if constraint.measure != measure)
    model = bounded(model.with_values(constraints=others))
    key = "at_least" if measure == "availability" else "at_most"
    problem = prepare(model.with_values(constraints=(*others, {"measure": measure, key: 0}))).problem
    *kept, constraint = problem.constraints
    free = solve_instance(prepare(model), "policy-iteration")
    pool = [PolicyColumn.of(optimise(problem).chain)]
    furthest = constraint.sense * best_mixture(problem, constraint.sense * constraint.amounts, kept, pool).objective

    def objective(bound: float) -> float:
        with stage(f"{measure} {key.replace('_', ' ')} {bound:.6g}"):
            cost = best_mixture(
                problem, problem.process.cost, [*kept, replace(constraint, bound=bound)], pool
            ).objective
        return problem.process.sign * cost

    nearest = float(constraint.amounts @ free.lp.flow)
    curve = {nearest: free.objective, furthest: objective(furthest)}
    pieces = [(nearest, furthest)] if not np.isclose(nearest, furthest, ONE_POINT, 0) else []
    while pieces and len(curve) < MOST_POINTS:
        a, b = pieces.pop(0)
        middle = (a + b) / 2
        curve[middle] = objective(middle)
        if abs(curve[middle] - (curve[a] + curve[b]) / 2) > STRAIGHT * abs(curve[furthest] - curve[nearest]):
            pieces += [(a, middle), (middle, b)]
    return pd.DataFrame(sorted(curve.items(), reverse=constraint.sense > 0), columns=["bound", "objective"])
