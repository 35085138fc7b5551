"""`plan`: from a fleet to its certified plan and its work list."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import numpy as np

from lpmaint.errors import InfeasibleError, listing, warn
from lpmaint.fleet import needs
from lpmaint.fleet.conflicts import best_plan, check_today, explain_conflict
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.definition import Fleet, compiled_fleet
from lpmaint.fleet.inputs.loading import as_fleet
from lpmaint.fleet.inputs.register import Register
from lpmaint.fleet.lp.engine import OWN_SOLVERS, TRACE, Optimum, can_be_met, confirmed_by, priced_for_more
from lpmaint.fleet.result import Plan, Planned
from lpmaint.fleet.rows import SPEND, Rows, linear_problem
from lpmaint.fleet.work_list import WorkList, work_list
from lpmaint.lp.solvers.pulp_bridge import find_solver
from lpmaint.lp.tolerances import CERTIFIED
from lpmaint.support.progress import watching

STEEP = "So near the least budget, prices may be steep and hold only for very small changes; `sweep` shows larger ones."


def plan(
    fleet: Fleet | str | os.PathLike[str],
    /,
    *,
    least_budget: bool = False,
    solver: str = "auto",
    time_limit: float | None = None,
    **changes: Any,
) -> Plan:
    """Find the best use of a fleet's budget in every period, certify it, and list the first period's work.

    `fleet` is a Fleet or the path of its file, and `changes` are as for `lpmaint.fleet.load`. `least_budget` also
    finds the smallest flat budget that works, and plans with that if the fleet's own is too small. `solver` is "auto",
    "highs" (the LP in one piece), "decomposition", or a name that PuLP knows. `time_limit` is in seconds.
    """
    with watching(time_limit):
        is_own = solver.lower() in OWN_SOLVERS
        if not is_own:
            find_solver(solver, OWN_SOLVERS)
        given = as_fleet(fleet, changes)
        own, least, raised, notes = compiled_fleet(given), None, False, []
        if least_budget:
            least = _least_budget(own)
            if not can_be_met(linear_problem(own)[0]):
                own, raised = own.with_flat_budget(needs.rounded_up(least)), True
        optimum, rows = best_plan(own, solver)
        optimum = priced_for_more(optimum)
        if raised and optimum.answer.prices[rows.is_budget].any():
            notes.append(STEEP)
        if not is_own:
            optimum = confirmed_by(solver, optimum)
        listed = work_list(own, own.register, optimum, rows) if own.register else None
        if listed and not listed.then.certificate.holds:
            notes.append(_shortfall(own, listed, rows))
            warn(notes[-1])
        if own.register and (dear := _too_dear(own, own.register, optimum)):
            notes.append(dear)
    return Plan(given, Planned(own, optimum, rows, listed, tuple(notes), raised), least)


def _least_budget(fleet: CompiledFleet) -> float:
    check_today(fleet)
    least = needs.least_budget(fleet)
    if least is None:
        raise InfeasibleError(explain_conflict(replace(fleet, budget=None)))
    return least


def _too_dear(fleet: CompiledFleet, register: Register, optimum: Optimum) -> str:
    """The LP treats a large asset a part at a time, so it does not notice a job that no period could pay for."""
    if fleet.budget is None:
        return ""
    catalogue, most = fleet.catalogue, fleet.budget.sum() if fleet.carry_over else fleet.budget.max()
    planned = optimum.answer.flows.max(axis=0) > TRACE * optimum.problem.state_units[catalogue.dynamics.owner]
    cheapest = catalogue.dynamics.least(np.where(planned & catalogue.is_work, catalogue.spend, np.inf))
    costs = np.where(np.isfinite(cheapest), cheapest, 0)[register.states] * register.sizes
    names = register.names[costs > most * (1 + CERTIFIED)]
    if not names.size:
        return ""
    return (
        f"The job that the plan has in mind for {listing(names, 5)} costs more than any period can pay. The plan does "
        "it a part at a time; if that can be done, list the parts in the register."
    )


def _shortfall(fleet: CompiledFleet, listed: WorkList, rows: Rows) -> str:
    """What the best list that was found still misses by most, and what would mend that."""
    problem = listed.then.problem
    excess = problem.used(listed.then.answer.flows) - problem.limits
    row = int(np.argmax(excess / problem.row_scales))
    if rows.tally[row] == SPEND:
        missed = f"the budget is {fleet.money(excess[row])} short in {fleet.when(rows.period[row])}"
    else:
        target = fleet.targets[rows.tally[row] - 1]
        reached = target.figure(target.bound + target.sense * excess[row])
        missed = f"the target {target} comes to {reached} in {fleet.when(rows.period[row] + target.lead)}"
    return (
        "The plan works by splitting assets. No list of whole assets was found that keeps every budget "
        f"and target within reach: after this one, {missed}. {_remedy(fleet, problem.promised)}"
    )


def _remedy(fleet: CompiledFleet, first_period: np.ndarray) -> str:
    extra = needs.extra_budget(fleet, first_period)
    if extra is None or fleet.budget is None:
        return f"Later money cannot make up for that: allow more work in {fleet.when(0)}, or ease the target."
    if np.ptp(fleet.budget) == 0:
        enough = f"a budget of {fleet.money(needs.rounded_up(fleet.budget[0] + extra))}"
    else:
        enough = f"another {fleet.money(needs.rounded_up(extra))}"
    return f"With {enough} {fleet.each_period}, this list keeps them all."
