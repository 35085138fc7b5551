"""What to say where the LP relies on splitting assets."""

from __future__ import annotations

import numpy as np

from lpmaint.errors import listing
from lpmaint.fleet import needs
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.rows import SPEND, Rows
from lpmaint.fleet.work_list import WorkList
from lpmaint.lp.periods.engine import TRACE, Optimum
from lpmaint.lp.tolerances import CERTIFIED


def too_dear(fleet: CompiledFleet, optimum: Optimum) -> str:
    """The LP treats a large asset a part at a time, so it does not notice a job that no period could pay for."""
    register = fleet.register
    if fleet.budget is None or register is None:
        return ""
    catalogue, most = fleet.catalogue, fleet.budget.sum() if fleet.carry_over else fleet.budget.max()
    planned = optimum.answer.flows.max(axis=0) > TRACE * optimum.problem.state_units[catalogue.dynamics.owner]
    cheapest = catalogue.dynamics.least(np.where(planned & catalogue.is_work, catalogue.spend, np.inf))
    costs = np.where(np.isfinite(cheapest), cheapest, 0)[register.states] * register.sizes
    names = register.names[costs > most * (1 + CERTIFIED)]
    if not names.size:
        return ""
    return (
        f"The job that the plan has in mind for {listing(names, 5)} costs more than any period can pay. The forecast "
        "does it a part at a time, and a simulation never does it. If parts can be treated, list them in the register."
    )


def shortfall(fleet: CompiledFleet, listed: WorkList, rows: Rows) -> str:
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
    return f"With {enough} {fleet.each_period}, this list keeps them all; another may need less."
