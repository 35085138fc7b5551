"""Whether a fleet's budgets and targets can be met: the least budget that works, and why no plan exists."""

from __future__ import annotations

import bisect
import math
from dataclasses import replace

import numpy as np

from lpmaint.errors import InfeasibleError, SolverError, listing
from lpmaint.fleet.inputs.compiled import SPEND_TALLY, CompiledFleet, SideConstraints
from lpmaint.fleet.tables import clean_flows
from lpmaint.lp.periods.engine import Optimum, can_be_met, methods, optimise, solve_with
from lpmaint.lp.periods.problem import Problem
from lpmaint.lp.tolerances import CERTIFIED
from lpmaint.support.progress import stage

FEWEST_DIGITS, MOST_DIGITS = 3, 5  # of a quoted budget; money is never printed with fewer than its whole part or three
MARGIN = 1e-8  # what is quoted lies this far above the least, clear of the certificate's tolerance
SAME = 1e-12  # unless the least is that round figure, to within rounding
# The nearest plan misses a target rather than a cap on work, and that rather than the budget.
CAP_WEIGHT, BUDGET_WEIGHT = 1e2, 1e4
ROOM = 1e-7  # of an eased row's size: left over, so that the row is not only just met


def best_plan(fleet: CompiledFleet, solver: str = "auto") -> Optimum:
    """The optimum of the fleet's LP, or an InfeasibleError that explains why there is none."""
    check_today(fleet)
    found = optimise(fleet.problem, solver)
    if found is None:
        raise InfeasibleError(explain_conflict(fleet))
    return found


def nearest_plan(fleet: CompiledFleet, solver: str = "auto") -> Optimum:
    """The optimum, or if there is none the best of the plans whose misses of the limits add up to least.

    A share's miss counts in percentage points, and any other as a share of its limit. The result's `problem` has the
    limits that it does keep.
    """
    check_today(fleet)
    problem, rows = fleet.problem, fleet.side_constraints
    if found := optimise(problem, solver):
        return found
    is_share = np.array([False, *(target.is_share for target in fleet.targets)])[rows.tally]
    weights = np.select([rows.is_budget, rows.is_cap, is_share], [BUDGET_WEIGHT, CAP_WEIGHT, problem.row_scales], 1)
    with stage("finding the plan that comes nearest"):
        bare = problem.costless()
        used = problem.used(solve_with(methods(bare)[0](bare, weights), bare).answer.flows)
        missed = used - problem.limits > CERTIFIED * problem.row_scales
        limits = np.where(missed, used + ROOM * np.maximum(np.abs(used), problem.row_scales), problem.limits)
        if found := optimise(replace(problem, limits=limits), solver):
            return found
    raise SolverError(f"{explain_conflict(fleet)}; the plan that comes nearest could not be certified")


def check_today(fleet: CompiledFleet) -> None:
    if target := fleet.missed_today:
        raise InfeasibleError(
            f"the target {target} cannot be met at any budget: in {fleet.when(0)} the fleet is already at "
            f"{target.figure(target.today)}; give it a later `by`"
        )


def least_budget(fleet: CompiledFleet) -> float | None:
    """The smallest flat budget that meets the targets and all forced work, or None if none does."""
    fleet.catalogue.check_spend_is_known()
    with stage("finding the least budget"):
        return None if fleet.missed_today else extra_budget(fleet.with_flat_budget(0), fleet.promised)


def extra_budget(fleet: CompiledFleet, first_period: np.ndarray) -> float | None:
    """The least to add to every period's budget so that a plan can start with these flows. None if nothing will do.

    It is the optimum of the fleet's LP with that amount as one more variable, and as the only cost.
    """
    problem, is_budget = replace(fleet.problem, promised=first_period), fleet.side_constraints.is_budget
    if fleet.budget is None or not can_be_met(problem.only(~is_budget)):
        return None
    per_unit = fleet.with_flat_budget(1).side_constraints.limits
    found = optimise(problem.costless(relief=np.where(is_budget, per_unit, 0)))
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


def explain_conflict(fleet: CompiledFleet) -> str:
    """The first row that cannot be met, what it clashes with, and what would mend it."""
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
    problem, rows = fleet.problem, fleet.side_constraints
    order = np.arange(len(rows.tally))
    row = bisect.bisect_left(order[:-1], True, key=lambda last: not can_be_met(problem.only(order <= last)))
    so_far, tally = order <= row, int(rows.tally[row])
    excess = _least_excess(problem.only(so_far))
    others = _clashing(problem, rows, so_far, tally)
    targets = listing(fleet.targets[other - 1] for other in others if other != SPEND_TALLY)

    if tally == SPEND_TALLY:
        work = "forced or promised" if fleet.promised.any() else "forced"
        needed = f"what the target {targets} needs" if targets else f"the work that is {work}"
        return (
            f"the budget cannot pay for {needed}: it first falls short in {fleet.when(rows.period[row])}, by "
            f"{fleet.money(excess)}"
        )
    target = fleet.targets[tally - 1]
    within = "within the budget" if SPEND_TALLY in others else "at any budget"
    beside = f" together with {targets}" if targets else ""
    remedy = "" if fleet.budget is not None else "; loosen it, or give it a later `by`"
    return (
        f"the target {target} cannot be met {within}{beside}: it first fails in "
        f"{fleet.when(rows.period[row] + target.lead)}, when the best that can be reached is "
        f"{target.figure(target.bound + target.sense * excess)}{remedy}"
    )


def best_reachable(fleet: CompiledFleet, number: int, period: int) -> float:
    """The best value that the budget allows the target with this number in one period, if it is out of reach."""
    target, rows = fleet.targets[number], fleet.side_constraints
    its_row = (rows.tally == number + 1) & (rows.period == period - target.lead)
    found = optimise(fleet.problem.costless(its_row.astype(float)).only(its_row | rows.is_budget))
    return np.nan if found is None else target.bound + target.sense * found.objective


def _least_excess(problem: Problem) -> float:
    """By how little the last row can be exceeded, while all the others are met."""
    relief = np.zeros(len(problem.limits))
    relief[-1] = 1
    found = optimise(problem.costless(relief))
    return np.nan if found is None else found.objective


def _clashing(problem: Problem, rows: SideConstraints, conflicting: np.ndarray, tally: int) -> list[int]:
    """The other tallies without which there would be no conflict. Each is left out in turn, and put back if needed."""
    needed = []
    for other in sorted(set(rows.tally[conflicting].tolist()) - {tally}):
        without = conflicting & (rows.tally != other)
        if can_be_met(problem.only(without)):
            needed.append(other)
        else:
            conflicting = without
    return needed


def unaffordable_jobs(fleet: CompiledFleet, optimum: Optimum) -> str:
    """The LP treats a large asset a part at a time, so it does not notice a job that no period could pay for."""
    register = fleet.register
    if fleet.budget is None or register is None:
        return ""
    catalogue, most = fleet.catalogue, fleet.budget.sum() if fleet.carry_over else fleet.budget.max()
    planned = clean_flows(optimum).any(axis=0)
    cheapest = catalogue.dynamics.least(np.where(planned & catalogue.is_work, catalogue.spend, np.inf))
    costs = np.where(np.isfinite(cheapest), cheapest, 0)[register.states] * register.sizes
    names = register.names[costs > most * (1 + CERTIFIED)]
    if not names.size:
        return ""
    return (
        f"The job that the plan has in mind for {listing(names, 5)} costs more than any period can pay. The forecast "
        "does it a part at a time, and a simulation never does it. If parts can be treated, list them in the register."
    )
