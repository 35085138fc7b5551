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
from lpmaint.modelling.meshed import SLIGHT
from lpmaint.solving.averages import breaks
from lpmaint.solving.following import broken_constraints, follow_rule
from lpmaint.solving.instance import Instance
from lpmaint.solving.mesh_refinement import mesh_of
from lpmaint.solving.result import Result

MOST_TIGHTENINGS = 8  # each at least doubles the last, which spans any rounding


def as_printed(result: Result, solve: Callable[[Instance], Result]) -> Result:
    """`result` with a rule that meets the bounds as it is printed, or else with a warning."""
    if not (mesh_of(result.model) and result.lp.problem.constraints and result.advice):
        return result
    if result.advice.as_given is None:
        return result
    with recording(quiet=True):
        source, followed = _within_bounds(result, solve)
    result = replace(result, printed=source.advice, followed=followed)
    for sentence in broken_constraints(followed.lp, "Followed as it is printed, the rule"):
        result = result.noted(sentence, warning=True)
    if abs(followed.objective - result.objective) <= SLIGHT * abs(result.objective):
        return result
    cost = result.figures.objective(followed.objective)
    return result.noted(f"With its figures rounded as they are printed, the rule costs {cost}.")


def _within_bounds(result: Result, solve: Callable[[Instance], Result]) -> tuple[Result, Result]:
    """The solution whose rule is to be printed, and the result of following that."""
    problem, source = result.lp.problem, result
    margins = np.zeros(len(problem.constraints))
    first = followed = _followed(result, source)
    with suppress(InfeasibleError):
        for _ in range(MOST_TIGHTENINGS):
            excess = np.array([_excess(followed, number) for number in range(len(margins))])
            if not excess.any():
                return source, followed
            margins = np.where(excess > 0, 2 * margins + excess, margins)
            pairs = zip(problem.constraints, margins, strict=True)
            tighter = tuple(replace(own, bound=own.bound - own.sense * margin) for own, margin in pairs)
            source = solve(replace(result.instance, problem=replace(problem, constraints=tighter)))
            if not source.advice or source.advice.as_given is None:
                break
            followed = _followed(result, source)
    return result, first


def _followed(result: Result, source: Result) -> Result:
    assert source.advice
    return follow_rule(result, source.advice.as_given)


def _excess(followed: Result, number: int) -> float:
    constraint = followed.lp.problem.constraints[number]
    value = float(constraint.amounts @ followed.lp.flow)
    return abs(value - constraint.bound) if breaks(constraint, value) else 0.0
