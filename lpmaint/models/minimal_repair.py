"""Minimal repair: a failure can be removed without making the unit any better, or the unit can be replaced.

V(i)        = min(a W(i), Cp + a W(0))
V(i failed) = min(Cm(i) + a W(i), Ce + a W(0))

W(i) is the expectation over the next level j, on reaching which the unit fails with probability r(j). The last
condition is a total failure, which only replacement mends.
"""

from __future__ import annotations

from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import StrictBool

from lpmaint.modelling.assembly import Assembly, branches, rows_of
from lpmaint.modelling.base import Value, WearModel
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.theorem import Condition, Theorem, exceeds, falls, first, judge, rises
from lpmaint.modelling.values import Quantity, Scope
from lpmaint.modelling.wear import Conditions, Wear
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Column, Group
from lpmaint.process.process import check_size
from lpmaint.process.shape import Shape


class MinimalRepairFormulation(Formulation):
    search = "scan"

    def __init__(self, model: MinimalRepair, scope: Scope) -> None:
        self.conditions = conditions = Conditions(scope, model.conditions)
        check_size("use fewer conditions", states=3 * conditions.count)
        self.wear, self.in_place = Wear(scope, model, conditions), model.fails_in_place
        i = np.arange(conditions.count)
        works, breaks = i < conditions.working, (i > 0) | self.in_place
        mendable = works & breaks

        def read(key: str, every: bool = False) -> Quantity:
            return Quantity(
                scope, key, getattr(model, key), {"i": conditions.every if every else conditions.in_service}, ["i"]
            )

        self.risk = read("failure_probability").probability(mendable, i=i)
        self.repairing = read("repair_cost")(mendable, i=i)
        self.preventive = read("preventive_cost")(works, i=i)
        self.emergency = read("emergency_cost", every=True)(breaks, i=i)

        # Node 0 runs a new unit. Then come, level by level: just reached, failed, working.
        present = np.stack([mendable, breaks, works], axis=1)
        reached, failed, working = np.where(present, np.cumsum(present).reshape(present.shape), -1).T
        arrival = np.where(mendable, reached, np.maximum(failed, working))
        staying = arrival if self.in_place else working
        assembly = Assembly(int(present.sum()) + 1, ["keep", "repair", "replace", "run"])

        def run(owner: np.ndarray, action: str, level: np.ndarray, **amounts: np.ndarray | int) -> None:
            successors = rows_of(self.wear.matrix, level, nodes=arrival)
            lengths = np.diff(successors.indptr)
            stays = successors.indices == np.repeat(arrival[level], lengths)
            successors.indices[stays] = np.repeat(staying[level], lengths)[stays]
            assembly.add(owner, action, successors, duration=1, stay=staying[level], **amounts)

        new, down = np.zeros(1, int), {"failures": 1, "downtime": 1}
        run(new, "run", new)
        run(working[works], "keep", i[works])
        run(failed[mendable], "repair", i[mendable], corrective_cost=self.repairing[mendable], repairs=1, **down)
        assembly.add(working[works], "replace", 0, duration=0, preventive_cost=self.preventive[works], replacements=1)
        cost = self.emergency[breaks]
        assembly.add(failed[breaks], "replace", 0, duration=0, corrective_cost=cost, replacements=1, **down)
        risk = self.risk[mendable]
        assembly.add(
            reached[mendable], "run", branches([failed[mendable], working[mendable]], [risk, 1 - risk]), duration=0
        )

        grid = np.stack([working, failed])
        broken, level = np.nonzero(grid >= 0)
        states = Group(
            "", grid[grid >= 0], {"condition": conditions.column(level), "failed": Column(broken, (False, True))}
        )
        stages = [
            Group("new", new, {}),
            Group("reached", reached[mendable], {"condition": conditions.column(i[mendable])}),
        ]
        self.process = assembly.finish(states, stages, np.concatenate([[0], np.nonzero(present)[0]]), int(working[0]))
        self.shape = Shape("(i, I) policy", grid[:, None, :], (self.process.action.codes == 2).astype(np.int8))

    def failure_limits(self) -> np.ndarray:
        return np.array([self.conditions.count, 0])

    def rule(self, limits: pd.DataFrame, policy: pd.DataFrame) -> str:
        working, failed = (self.when(limits[limits.failed == flag]) for flag in (False, True))
        before = "Never replace a working unit" if working == "never" else f"Replace a working unit {working}"
        if failed == "never":
            return f"{before}; repair every failure."
        if not (policy.action == "repair").any():
            return f"{before}; replace at every failure."
        return f"{before}; replace a failed one {failed}, and otherwise repair it."

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        place, matrix = self.conditions.name, self.wear.matrix
        preventive, emergency, repairing = self.preventive, self.emergency, self.repairing
        varies = [
            check(what, cost, place)
            for what, cost in (("preventive cost", preventive), ("emergency cost", emergency))
            for check in (falls, rises)
        ]
        improves = np.flatnonzero(matrix.indices[matrix.indptr[:-1]] < np.arange(self.wear.rows))
        conditions = [
            Condition(
                "1(i)", "Bad levels do not become less likely as the unit gets worse.", self.wear.not_increasing()
            ),
            Condition(
                "1(ii)",
                "The chance of staying at a level does not rise with it (not needed with fails_in_place).",
                rises("the chance of staying", matrix.diagonal(), place),
                needed=not self.in_place,
            ),
            Condition("1(iii)", "The chance of failure does not fall with the level.", falls("it", self.risk, place)),
            Condition("2(i)", "A repair costs no less at a worse level.", falls("repair cost", repairing, place)),
            Condition(
                "2(ii)",
                "A preventive replacement costs something, and no more than an emergency one.",
                first(
                    "the preventive cost is not above 0" if np.nanmin(preventive) <= 0 else None,
                    exceeds("preventive cost", preventive, "emergency cost", emergency, place),
                ),
            ),
            Condition(
                "2(iii)",
                "A repair costs between nothing and an emergency replacement.",
                first(
                    "a repair cost is negative" if (repairing < 0).any() else None,
                    exceeds("repair cost", repairing, "emergency cost", emergency, place),
                ),
            ),
            Condition(
                "scope",
                "Replacement costs are the same at every level, and the unit never improves by itself.",
                first(*varies, f"a unit at {place(improves[0])} may improve" if improves.size else None),
            ),
        ]
        return judge("an (i, I) policy is optimal", conditions, [] if any(varies) else self._cost_cases())

    def _cost_cases(self) -> list[str]:
        repairs = self.repairing[np.isfinite(self.repairing)]
        if not repairs.size or np.ptp(repairs) > 0:
            return ["The repair cost varies with the level, so none of the paper's cost cases applies."]
        repair, emergency, preventive = repairs[0], self.emergency[-1], self.preventive[0]
        extra = emergency - preventive
        equal = np.isclose(extra, repair, 1e-12, 0)
        cases = {
            "a repair costs as much as an emergency replacement, so every failure is met by replacement": repair
            == emergency,
            "a repair costs more than an emergency adds to a replacement, so i <= I": extra < repair and not equal,
            "a repair costs just what an emergency adds to a replacement, so i = I": equal,
            "a repair costs less than an emergency adds to a replacement, so i >= I": extra > repair and not equal,
            "an emergency adds nothing to a replacement, so a working unit is never replaced": extra == 0,
        }
        return [f"Cost case: {case}." for case, applies in cases.items() if applies]


class MinimalRepair(WearModel):
    """A unit that may fail on reaching each level of wear. A failure is minimally repaired, or the unit replaced."""

    kind: ClassVar[str] = "minimal-repair"
    _formulation: ClassVar[type[Formulation]] = MinimalRepairFormulation
    _may_be_unbounded: ClassVar[str] = "conditions"

    failure_probability: Value
    repair_cost: Value
    preventive_cost: Value
    emergency_cost: Value
    fails_in_place: StrictBool = False
