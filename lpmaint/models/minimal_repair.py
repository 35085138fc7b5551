"""Minimal repair: a failure can be removed without making the unit any better, or the unit can be replaced.

V(i)        = min(a W(i), Cp + a W(0))
V(i failed) = min(Cm(i) + a W(i), Ce + a W(0))

W(i) is the expectation over the next level j, on reaching which the unit fails with probability r(j). The last
condition is a total failure, which only replacement mends.
"""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from pydantic import StrictBool

from lpmaint.modelling.assembly import Assembly
from lpmaint.modelling.base import Value
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.keys import Keys
from lpmaint.modelling.nodes import Lines, Successors, either
from lpmaint.modelling.theorem import Theorem
from lpmaint.modelling.values import Scope
from lpmaint.modelling.wear import Conditions, ModelChain, WearModel
from lpmaint.models.theorems.minimal_repair import MinimalRepairFigures
from lpmaint.policy.base import Words
from lpmaint.policy.control_limits import ControlLimits, LimitsForm
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Meaning
from lpmaint.process.process import check_size
from lpmaint.process.shape import Shape

FAILED = Meaning(heading="unit", subject="whether the unit has failed", words=("working", "failed"))


class MinimalRepairFormulation(Formulation):
    search = "scan"

    def __init__(self, model: MinimalRepair, scope: Scope) -> None:
        self.figures = figures = _read(model, scope)
        r, Cm, Cp, Ce = figures.risk, figures.repairing, figures.preventive, figures.emergency
        wear, conditions = figures.wear, figures.wear.conditions
        level, at_risk = np.arange(conditions.count), np.isfinite(r)

        assembly = Assembly(["keep", "repair", "replace"], meanings={"failed": FAILED})
        new = assembly.stage("new")
        reached = assembly.stage("reached", condition=conditions.labels(), where=at_risk, order=[level])
        V = assembly.states(
            failed=(False, True),
            condition=conditions.labels(),
            where=np.isfinite([Cp, Ce]),
            order=[level, [[1], [0]]],  # at each level, the failed unit comes before the working one
        )
        assembly.number_nodes()
        working, failed = V.numbers
        arrival = np.where(at_risk, reached.numbers, np.where(np.isfinite(Ce), failed, working))

        def W(i: np.ndarray) -> Successors:
            moved = wear.leads(i, Lines(arrival[None, :]))
            return moved if figures.in_place else moved.staying_at(working[i])

        assembly.step(new[()], W(np.array([0])), duration=1)
        (j,) = reached.where()
        assembly.step(reached[j], either((r[j], failed[j]), (1 - r[j], working[j])), duration=0)

        i = level[np.isfinite(Cp)]
        assembly.action("keep", working[i], W(i))
        assembly.action("replace", working[i], new[()], duration=0, preventive_cost=Cp[i], replacements=1)

        i = level[np.isfinite(Cm)]
        assembly.action("repair", failed[i], W(i), corrective_cost=Cm[i], repairs=1, failures=1, downtime=1)
        i = level[np.isfinite(Ce)]
        assembly.action(
            "replace", failed[i], new[()], duration=0, corrective_cost=Ce[i], replacements=1, failures=1, downtime=1
        )

        self.process = assembly.finish(start=working[0])
        shape = Shape.of("(i, I) policy", self.process, V.numbers[:, None, :], {"replace": 1})
        self.form = LimitsForm(self.process, shape, words=_in_words, failure_limits=[conditions.count, 0])

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        return self.figures.theorem()


def _in_words(policy: ControlLimits) -> Words:
    limits = [policy.limits[policy.limits.failed == flag] for flag in (False, True)]
    working, failed = map(policy.when, limits)
    before = "Never replace a working unit" if limits[0].limit.isna().all() else f"Replace a working unit {working}"
    if limits[1].limit.isna().all():
        return Words.around(f"{before}; repair every failure.", working)
    if not (policy.strongest_actions.action == "repair").any():
        return Words.around(f"{before}; replace at every failure.", working)
    return Words.around(f"{before}; replace a failed one {failed}, and otherwise repair it.", working, failed)


def _read(model: MinimalRepair, scope: Scope) -> MinimalRepairFigures:
    keys, conditions = Keys(model, scope), Conditions(scope, model.conditions)
    check_size("use fewer conditions", states=3 * conditions.count)
    i, unit = np.arange(conditions.count), conditions.in_service
    works, breaks = i < conditions.working, (i > 0) | model.fails_in_place
    return MinimalRepairFigures(
        wear=ModelChain(scope, model, conditions),
        in_place=model.fails_in_place,
        risk=keys.quantity("failure_probability", i=unit).probability(works & breaks, i=i),
        repairing=keys.quantity("repair_cost", i=unit)(works & breaks, i=i),
        preventive=keys.quantity("preventive_cost", i=unit)(works, i=i),
        emergency=keys.quantity("emergency_cost", i=conditions.every)(breaks, i=i),
    )


class MinimalRepair(WearModel):
    """A unit that may fail on reaching each level of wear. A failure is minimally repaired, or the unit replaced.

    Args:
        failure_probability: The chance of failing on reaching level `i`.
        repair_cost: A minimal repair, by `i`.
        preventive_cost: Replacing a working unit, by `i`.
        emergency_cost: Replacing a failed unit, by `i`, total failure included.
        fails_in_place: Whether the unit may also fail in a period in which its level stays.
    """

    kind: ClassVar[str] = "minimal-repair"
    _formulation: ClassVar[type[Formulation]] = MinimalRepairFormulation
    _may_be_unbounded: ClassVar[str] = "conditions"
    _by_condition: ClassVar = {
        **WearModel._by_condition,
        **dict.fromkeys(("failure_probability", "repair_cost", "preventive_cost", "emergency_cost"), 1),
    }

    failure_probability: Value
    repair_cost: Value
    preventive_cost: Value
    emergency_cost: Value
    fails_in_place: StrictBool = False
