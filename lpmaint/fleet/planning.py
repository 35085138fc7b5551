"""`plan`: from a fleet to its certified plan and its work list."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

from lpmaint.errors import InfeasibleError, warn
from lpmaint.fleet import lumps, needs
from lpmaint.fleet.conflicts import best_plan, check_today, explain_conflict
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.definition import Fleet, compiled_fleet
from lpmaint.fleet.inputs.loading import as_fleet
from lpmaint.fleet.result import Plan, Planned
from lpmaint.fleet.rows import linear_problem
from lpmaint.fleet.work_list import work_list
from lpmaint.lp.confirming import cold_solver
from lpmaint.lp.periods.engine import OWN_SOLVERS, can_be_met, confirmed_by, priced_for_more
from lpmaint.lp.periods.matrix import check_fits_in_one_piece
from lpmaint.lp.periods.methods import Direct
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
    "highs" (the LP in one piece), "decomposition", or one that solves the exported LP unaided, as a check:
    "highs-cold" or a name that PuLP knows. `time_limit` is in seconds.
    """
    with watching(time_limit):
        outside = None if solver.lower() in OWN_SOLVERS else cold_solver(solver, OWN_SOLVERS)
        given = as_fleet(fleet, changes)
        own, least, raised, notes = compiled_fleet(given), None, False, []
        if outside or solver.lower() == Direct.name:
            check_fits_in_one_piece(linear_problem(own)[0])
        if least_budget:
            least = _least_budget(own)
            if not can_be_met(linear_problem(own)[0]):
                own, raised = own.with_flat_budget(needs.rounded_up(least)), True
        optimum, rows = best_plan(own, solver)
        optimum = priced_for_more(optimum)
        if raised and optimum.answer.prices[rows.is_budget].any():
            notes.append(STEEP)
        if outside:
            optimum = confirmed_by(solver, outside, optimum)
        listed = work_list(own, own.register, optimum, rows) if own.register else None
        if listed and not listed.then.certificate.holds:
            notes.append(lumps.shortfall(own, listed, rows))
            warn(notes[-1])
        if dear := lumps.too_dear(own, optimum):
            notes.append(dear)
    return Plan(given, Planned(own, optimum, rows, listed, tuple(notes), raised), least)


def _least_budget(fleet: CompiledFleet) -> float:
    check_today(fleet)
    least = needs.least_budget(fleet)
    if least is None:
        raise InfeasibleError(explain_conflict(replace(fleet, budget=None)))
    return least
