"""How much money a fleet needs: its least budget, and its backlog."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.rows import SPEND, linear_problem
from lpmaint.lp.periods.engine import can_be_met, optimise
from lpmaint.lp.periods.induction import backward, best_policy, forward
from lpmaint.lp.periods.problem import Problem
from lpmaint.support.progress import stage

FEWEST_DIGITS, MOST_DIGITS = 3, 5  # of a quoted budget; money is never printed with fewer than its whole part or three
MARGIN = 1e-8  # what is quoted lies this far above the least, clear of the certificate's tolerance
SAME = 1e-12  # unless the least is that round figure, to within rounding


def least_budget(fleet: CompiledFleet) -> float | None:
    """The smallest flat budget that meets the targets and all forced work, or None if none does.

    It is the optimum of the fleet's LP with the budget as one more variable, and as the only cost.
    """
    fleet.catalogue.check_spend_is_known()
    with stage("finding the least budget"):
        free, _ = linear_problem(fleet.with_flat_budget(0))
        one_more, rows = linear_problem(fleet.with_flat_budget(1))
        if fleet.missed_today or not can_be_met(free.only(~rows.is_budget)):
            return None
        found = optimise(free.costless(relief=one_more.limits - free.limits))
    return None if found is None else found.objective


def extra_budget(fleet: CompiledFleet, first_period: np.ndarray) -> float | None:
    """The least to add to every period's budget so that a plan can start with these flows. None if nothing will do."""
    problem, rows = linear_problem(fleet)
    problem = replace(problem, promised=first_period)
    if fleet.budget is None or not can_be_met(problem.only(~rows.is_budget)):
        return None
    one_more, _ = linear_problem(fleet.with_flat_budget(1))
    found = optimise(problem.costless(relief=np.where(rows.is_budget, one_more.limits, 0)))
    return None if found is None else found.objective


def rounded_up(budget: float) -> float:
    """A budget to quote: one that still works when it is typed in."""
    if budget <= 0:
        return 0.0
    place = math.floor(math.log10(budget)) + 1  # the number of digits before the point
    unit = 10.0 ** (place - min(max(place, FEWEST_DIGITS), MOST_DIGITS))
    units = budget / unit
    whole = round(units) if math.isclose(units, round(units), rel_tol=SAME) else math.ceil(units * (1 + MARGIN))
    return float(f"{whole * unit:.{MOST_DIGITS + 1}g}")


def backlog(problem: Problem) -> float:
    """The first period's spend with no budget and no targets."""
    free = problem.only(np.zeros(len(problem.limits), bool))
    flows = forward(free, best_policy(free, backward(free, np.zeros(0))))
    return float(flows[0] @ problem.tallies[SPEND])
