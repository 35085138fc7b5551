"""Whether a numeric `age_cap` binds: the figures still change there, and the unit gets there."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from lpmaint.errors import InputError, recording
from lpmaint.modelling.base import Model, compiled
from lpmaint.process.process import Process
from lpmaint.solving.result import Result

REACHED = 1e-6  # a smaller share of all decisions does not show in the six digits that are printed
SAME_FIGURE = 1e-9  # relative: what rounding leaves of a formula that does not depend on age
ROUNDED_CHANCE = 1e-13  # absolute: a chance of failure is often one less a number close to 1


def binding_age_cap(result: Result) -> str | None:
    """A warning, if the answer for this policy rests on ageing having stopped at the cap."""
    if result.truncation or getattr(result.model, "age_cap", None) is None:
        return None
    states = result.process.states
    ages = states.columns["age"].codes
    cap = int(ages.max())
    at_cap = np.zeros(result.process.nodes, bool)
    at_cap[states.nodes[ages == cap]] = True
    share = result.share_of_decisions(at_cap)
    if share <= REACHED:
        return None
    if longer := _with_cap(result.model, 2 * cap):
        changing = _differ(longer, cap, cap + 1) or _differ(longer, cap, 2 * cap)
        remedy = 'Raise age_cap, or set it to "unbounded"'
    else:
        changing = _differ(compiled(result.model).process, cap - 1, cap)
        remedy = "Unless ageing does stop there, raise age_cap and give the figures for those ages"
    if not changing:
        return None
    return (
        f"age_cap is {cap:,}, but the costs or chances still change at that age, and {100 * share:.3g}% of this "
        "policy's decisions are taken there. Older units are treated as if they had stopped ageing, so the rule and "
        f"its cost may be wrong. {remedy}."
    )


def _with_cap(model: Model, cap: int) -> Process | None:
    """None if the model has no figures for those ages, as when they are listed by age."""
    try:
        with recording(quiet=True):
            return compiled(model.with_values(age_cap=cap)).process
    except InputError:
        return None


def _differ(process: Process, age: int, later: int) -> bool:
    """Whether some choice that is offered at both ages has another cost, or other chances of each condition."""
    choices = process.visible_choices()
    ages = process.states.columns["age"].codes[process.row[process.owner[choices]]]
    young, old = (process.frame(choices[ages == own]).assign(choice=choices[ages == own]) for own in (age, later))
    pairs = young.merge(old, on=[name for name in young if name not in ("age", "choice")])
    first, second = pairs.choice_x.to_numpy(), pairs.choice_y.to_numpy()
    if not np.allclose(process.cost[first], process.cost[second], SAME_FIGURE, 0):
        return True
    _, condition = np.unique(process.rank, return_inverse=True)
    by_condition = sparse.csr_array((np.ones(process.nodes), (np.arange(process.nodes), condition)))
    before, after = (process.successors[own] @ by_condition for own in (first, second))
    return bool(((abs(after - before) - SAME_FIGURE * before).data > ROUNDED_CHANCE).any())
