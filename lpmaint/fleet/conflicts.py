"""Why no plan exists: the first row that cannot be met, what it clashes with, and what would mend it."""

from __future__ import annotations

import bisect
from dataclasses import replace

import numpy as np

from lpmaint.errors import InfeasibleError, listing
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.needs import least_budget, rounded_up
from lpmaint.fleet.rows import SPEND, Rows, linear_problem
from lpmaint.lp.periods.engine import Optimum, can_be_met, optimise
from lpmaint.lp.periods.problem import Problem
from lpmaint.support.progress import stage


def best_plan(fleet: CompiledFleet, solver: str = "auto") -> tuple[Optimum, Rows]:
    """The optimum of the fleet's LP, or an InfeasibleError that explains why there is none."""
    check_today(fleet)
    problem, rows = linear_problem(fleet)
    found = optimise(problem, solver)
    if found is None:
        raise InfeasibleError(explain_conflict(fleet))
    return found, rows


def check_today(fleet: CompiledFleet) -> None:
    if target := fleet.missed_today:
        raise InfeasibleError(
            f"the target {target} cannot be met at any budget: in {fleet.when(0)} the fleet is already at "
            f"{target.figure(target.today)}; give it a later `by`"
        )


def explain_conflict(fleet: CompiledFleet) -> str:
    with stage("finding why the budget and targets conflict"):
        reason = _first_failure(fleet)
        if fleet.budget is None:
            return reason
        least = least_budget(fleet)
        if least is None:
            # More money is no remedy, so say what stands in the way even without a budget.
            return _first_failure(replace(fleet, budget=None))
    return f"{reason}. The least budget that works is {fleet.money(rounded_up(least))} {fleet.each_period}"


def _first_failure(fleet: CompiledFleet) -> str:
    problem, rows = linear_problem(fleet)
    order = np.arange(len(rows.tally))
    row = bisect.bisect_left(order[:-1], True, key=lambda last: not can_be_met(problem.only(order <= last)))
    so_far, tally = order <= row, int(rows.tally[row])
    excess = _least_excess(problem.only(so_far))
    others = _clashing(problem, rows, so_far, tally)
    targets = listing(fleet.targets[other - 1] for other in others if other != SPEND)

    if tally == SPEND:
        work = "forced or promised" if fleet.promised.any() else "forced"
        needed = f"what the target {targets} needs" if targets else f"the work that is {work}"
        return (
            f"the budget cannot pay for {needed}: it first falls short in {fleet.when(rows.period[row])}, by "
            f"{fleet.money(excess)}"
        )
    target = fleet.targets[tally - 1]
    within = "within the budget" if SPEND in others else "at any budget"
    beside = f" together with {targets}" if targets else ""
    remedy = "" if fleet.budget is not None else "; loosen it, or give it a later `by`"
    return (
        f"the target {target} cannot be met {within}{beside}: it first fails in "
        f"{fleet.when(rows.period[row] + target.lead)}, when the best that can be reached is "
        f"{target.figure(target.bound + target.sense * excess)}{remedy}"
    )


def _least_excess(problem: Problem) -> float:
    """By how little the last row can be exceeded, while all the others are met."""
    relief = np.zeros(len(problem.limits))
    relief[-1] = 1
    found = optimise(problem.costless(relief))
    return np.nan if found is None else found.objective


def _clashing(problem: Problem, rows: Rows, conflicting: np.ndarray, tally: int) -> list[int]:
    """The other tallies without which there would be no conflict. Each is left out in turn, and put back if needed."""
    needed = []
    for other in sorted(set(rows.tally[conflicting].tolist()) - {tally}):
        without = conflicting & (rows.tally != other)
        if can_be_met(problem.only(without)):
            needed.append(other)
        else:
            conflicting = without
    return needed
