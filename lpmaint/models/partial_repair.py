"""Repair to any depth (Bruns, 2000).

V(i) = r(i) + sum_j P(i, j) U(j)            just after a repair has left the unit at i
U(j) = min over k <= j of  d(j, k) + a V(k)   on inspection

Keeping the two stages apart makes the LP grow with the square of the number of conditions, not the cube.
"""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import StrictBool

from lpmaint.modelling.assembly import Assembly, rows_of
from lpmaint.modelling.base import Value, WearModel
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.theorem import Condition, Theorem, falls, first, judge, negative_tail, rises
from lpmaint.modelling.values import Quantity, Scope
from lpmaint.modelling.wear import Conditions, Wear
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Group
from lpmaint.process.process import check_size
from lpmaint.process.shape import Shape


class PartialRepairFormulation(Formulation):
    verb = "Repair"
    search = "scan"
    reports_ties = True

    def __init__(self, model: PartialRepair, scope: Scope) -> None:
        self.conditions = conditions = Conditions(scope, model.conditions)
        count, every = conditions.count, conditions.every
        self.bang_bang, self.must_repair = model.bang_bang, model.must_repair_worst
        check_size("use fewer conditions", choices=3 * count if self.bang_bang else count * (count + 3) // 2)
        self.wear = Wear(scope, model, conditions, rows=count)
        each = np.arange(count)
        self.operating = Quantity(scope, "operating_cost", model.operating_cost, {"i": every}, ["i"])(i=each)
        repairing = Quantity(scope, "repair_cost", model.repair_cost, {"i": every, "j": every}, ["ij"])
        left = each[: count - self.must_repair]
        self.leaving = repairing(i=left, j=left)
        if "j" not in repairing.uses and self.leaving.any():
            scope.warn('repair_cost does not use j, so leaving the unit costs as much; try "(j < i) * cost"')
        i, j = (each[1:], 0 * each[1:]) if self.bang_bang else np.tril_indices(count, -1)
        self.repairs = i, j, repairing(i=i, j=j)

        inspected, repaired = 2 * each + 1, 2 * each
        assembly = Assembly(2 * count, ["keep", "repair", "run"], conditions.names)
        wear = rows_of(self.wear.matrix, each, nodes=inspected)
        assembly.add(repaired, "run", wear, duration=0, stay=inspected, operating_cost=self.operating)
        assembly.add(inspected[left], "keep", repaired[left], operating_cost=self.leaving)
        cost = self.repairs[2]
        assembly.add(
            inspected[i], "repair", repaired[j], target=j, preventive_cost=cost, repairs=1, replacements=j == 0
        )
        labels = {"condition": conditions.column(each)}
        stage = Group("running", repaired, labels)
        self.process = process = assembly.finish(Group("", inspected, labels), [stage], np.repeat(each, 2), start=0)

        acts = (process.action.codes == 1).view(np.int8)
        general = Shape("generalised control limit", inspected[None, None, :], acts)
        level = np.where(process.target.codes > 0, np.int8(-1), acts)
        self.shape = replace(general, name="bang-bang threshold", level=level, weaker=general)

    @property
    def starts(self) -> Group:
        return self.process.stages[0]

    def rule(self, limits: pd.DataFrame, policy: pd.DataFrame) -> str:
        if limits.limit.isna().all():
            return "Never repair."
        best = self.process.states.columns["condition"].known[0]
        if (policy.target.dropna() == best).all():
            return f"Repair fully {self.when(limits)}."
        return f"Repair {self.when(limits)}, to the target in the policy table."

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        name, count = self.conditions.name, self.conditions.count
        i, j, cost = self.repairs
        leaving, full = np.full((2, count), np.nan)
        leaving[: len(self.leaving)], full[1:] = self.leaving, cost[j == 0]
        extra, general = full - leaving, not self.bang_bang
        rising = first(falls("the cost of leaving", leaving, name), falls("the cost of a full repair", full, name))
        bent = None
        if general:
            by_depth = np.full((count, count), np.nan)
            by_depth[:, 0], by_depth[i, i - j] = leaving, cost

            def place(condition: int, depth: int) -> str:
                return f"{name(condition)}, depth {depth}"

            rising = falls("repair cost", by_depth, place, (0, 1))
            bent = rises("the cost of one more step of repair", np.diff(by_depth, axis=1), place)
        narrowing = rises("the extra cost of a full repair", extra, name)
        linear = self._not_linear(extra, 1 if criterion.discount is None else criterion.discount)
        by_4a = bool(narrowing and not linear)
        rows = self.wear.matrix
        curved = negative_tail(2 * rows[1:-1] - rows[2:] - rows[:-2])
        conditions = [
            Condition("(1)", "Operating cost does not fall as the unit gets worse.", falls("it", self.operating, name)),
            Condition(
                "(2)", "Bad conditions do not become less likely as the unit gets worse.", self.wear.not_increasing()
            ),
            Condition("(3)", "A repair costs no less when the unit is worse or the repair deeper.", rising),
            Condition(
                "(4)", "The extra cost of a full repair does not rise as the unit gets worse.", narrowing, not by_4a
            ),
            Condition(
                "(4a)", "Instead of (4): that extra cost is linear, and operating cost overtakes it.", linear, by_4a
            ),
            Condition(
                "(5)",
                "Operating cost rises by ever smaller steps.",
                rises("the step in operating cost", np.diff(self.operating), name),
                general or by_4a,
            ),
            Condition(
                "(6)",
                "The chance of bad conditions rises by ever smaller steps.",
                curved and f"the step in the chance of {name(curved[1])} or worse grows at {name(curved[0] + 1)}",
                general or by_4a,
            ),
            Condition("(7)", "Each further step of a repair costs no more than the one before.", bent, general),
        ]
        if self.must_repair and general:
            conditions.append(
                Condition("scope", "The worst condition may be left as it is.", "must_repair_worst is set")
            )
        return judge("a bang-bang threshold is optimal", conditions)

    def _not_linear(self, extra: np.ndarray, discount: float) -> str | None:
        name, last = self.conditions.name, len(self.leaving) - 1
        slope, gained = np.diff(extra), discount * (self.operating[last] - self.operating[0])
        return first(
            *(check("the slope of the extra cost", slope, name) for check in (falls, rises)),
            None
            if gained > extra[last]
            else f"at {name(last)} it is {extra[last]:.6g}, against a saving of {gained:.6g}",
        )


class PartialRepair(WearModel):
    """A unit that can be repaired to any better condition. `repair_cost` at j = i is the cost of leaving it."""

    kind: ClassVar[str] = "partial-repair"
    _formulation: ClassVar[type[Formulation]] = PartialRepairFormulation
    _may_be_unbounded: ClassVar[str] = "conditions"

    operating_cost: Value
    repair_cost: Value
    bang_bang: StrictBool = False
    must_repair_worst: StrictBool = False
