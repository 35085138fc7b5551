"""Holding a printed age, limit or schedule to the constraints.

The LP meets a bound on its grid, perhaps by a random choice between neighbouring points. What is printed is a rounded
figure between them, which may lie on the wrong side of the bound. So it is followed as a user would follow it, and if
it breaks a bound, the figure for a slightly tighter one is printed in its place.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lpmaint.errors import InfeasibleError, recording
from lpmaint.policy.base import SLIGHT
from lpmaint.solving.following import broken_constraints, follow_rule
from lpmaint.solving.instance import Instance
from lpmaint.solving.result import Result
from lpmaint.solving.review import breaks

MOST_TIGHTENINGS = 8  # each at least doubles the last, which spans any rounding


def as_printed(result: Result, solve: Callable[[Instance], Result]) -> Result:
    """`result` with a rule that meets the bounds as it is printed, or else with a warning."""
    if not (result.form.continuous and result.lp.problem.constraints) or result.policy.as_given is None:
        return result
    with recording(quiet=True):
        source, followed = _within_bounds(result, solve)
    result = replace(result, printed=source.policy, followed=followed)
    for sentence in broken_constraints(followed.lp, "Followed as it is printed, the rule"):
        result = result.warned(sentence, "printed-rule-breaks-bound")
    if abs(followed.objective - result.objective) <= SLIGHT * abs(result.objective):
        return result
    cost = result.figures.objective(followed.objective)
    return result.noted(f"With its figures rounded as they are printed, the rule costs {cost}.")


def _within_bounds(result: Result, solve: Callable[[Instance], Result]) -> tuple[Result, Result]:
    """The solution whose rule is to be printed, and the result of following that."""
    problem, source = result.lp.problem, result
    margins = np.zeros(len(problem.constraints))
    first = followed = follow_rule(result, source.policy.as_given)
    with suppress(InfeasibleError):
        for _ in range(MOST_TIGHTENINGS):
            excess = np.array([_excess(followed, number) for number in range(len(margins))])
            if not excess.any():
                return source, followed
            margins = np.where(excess > 0, 2 * margins + excess, margins)
            pairs = zip(problem.constraints, margins, strict=True)
            tighter = tuple(replace(row, bound=row.bound - row.sense * margin) for row, margin in pairs)
            source = solve(replace(result.instance, problem=replace(problem, constraints=tighter)))
            if source.policy.as_given is None:
                break
            followed = follow_rule(result, source.policy.as_given)
    return result, first


def _excess(followed: Result, number: int) -> float:
    constraint = followed.lp.problem.constraints[number]
    value = float(constraint.amounts @ followed.lp.flow)
    return abs(value - constraint.bound) if breaks(constraint, value) else 0.0
