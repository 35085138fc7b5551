"""Keep, repair or replace a unit that wears by condition and perhaps by age (Benyamini and Yechiali, 1999).

V(i, t) = min of  keep      R(i, t) + a sum_j P(i, j, t) V(j, t + 1)
                  repair    C(i, k, t) + the cost of keeping at (k, t),   k < i
                  replace   B(i, t) + the cost of keeping at (0, 0)

Repair and replacement take no time, and lead to an internal node that runs the unit for the period.
"""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.modelling.assembly import Assembly
from lpmaint.modelling.base import Value, WearModel
from lpmaint.modelling.formulation import Formulation, positions
from lpmaint.modelling.theorem import Condition, Theorem, exceeds, falls, first, judge, negative_tail, rises
from lpmaint.modelling.values import Axis, Quantity, Scope
from lpmaint.modelling.wear import Conditions, Wear
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Column, Group
from lpmaint.process.process import check_size
from lpmaint.process.shape import Shape


class ReplacementFormulation(Formulation):
    def __init__(self, model: Replacement, scope: Scope) -> None:
        if model.max_age is not None and model.age_cap is not None:
            raise InputError("give max_age (replacement is forced there) or age_cap (age stops counting), not both")
        self.conditions = conditions = Conditions(scope, model.conditions)
        self.forced, self.repairs = model.max_age is not None, model.repair_cost is not None
        key = "max_age" if self.forced else "age_cap"
        self.oldest = oldest = 0 if getattr(model, key) is None else scope.whole(key, getattr(model, key), 1)
        working, ages = conditions.working, oldest + 1
        repairs = working * (working - 1) // 2 * self.repairs
        check_size(
            "use fewer conditions or ages", states=ages * conditions.count, choices=ages * (2 * working + repairs)
        )
        self.wear = Wear(scope, model, conditions, oldest and ages - self.forced, new_only=True)

        # The costs by age and condition, with NaN where there is no such choice. With ages, only a new unit has age 0.
        t, i = np.arange(ages)[:, None], np.arange(conditions.count)
        exists = (t > 0) | (i == 0) | (oldest == 0)
        runs = exists & (i < working) & (t < ages - self.forced)
        age = {"t": Axis(ages - self.forced, "age from 0", spare=self.forced)} if oldest else {}
        every_age = {"t": Axis(ages, "age from 0")} if oldest else {}
        axes = {"i": conditions.in_service} | age
        self.operating = Quantity(scope, "operating_cost", model.operating_cost, axes, ["i", "it"])(runs, i=i, t=t)
        replacing = Quantity(
            scope, "replacement_cost", model.replacement_cost, {"i": conditions.every} | every_age, ["i", "it"]
        )
        self.replacing = replacing(exists & ((t > 0) | (oldest == 0)), i=i, t=t)
        if self.repairs:
            axes = {"i": conditions.in_service, "j": conditions.in_service} | age
            repairing = Quantity(scope, "repair_cost", model.repair_cost, axes, ["ij", "tij"])
            self.repairing = repairing(runs[:, :, None] & (i < i[:, None]), t=t[:, :, None], i=i[:, None], j=i)
        self._assemble(exists, runs)

    def _assemble(self, exists: np.ndarray, runs: np.ndarray) -> None:
        conditions, oldest = self.conditions, self.oldest
        restarts = np.isfinite(self.repairing).any(axis=1) if self.repairs else np.zeros_like(runs)
        # Node 0 runs a new unit. Then come, age by age, the states and the nodes that run a repaired unit.
        present = np.hstack([exists, restarts])
        number = np.where(present, np.cumsum(present).reshape(present.shape), -1)
        node, restart = np.hsplit(number, 2)
        self.node = node
        assembly = Assembly(int(number.max()) + 1, ["keep", "repair", "replace", "run"], conditions.names)

        def run(owner: np.ndarray, action: str, t: np.ndarray, i: np.ndarray) -> None:
            following = node[np.minimum(t + 1, oldest), 0]
            successors = self.wear.successors(t, i, following)
            assembly.add(owner, action, successors, stay=following + i, operating_cost=self.operating[t, i])

        new = np.zeros(1, int)
        run(new, "run", new, new)
        run(node[runs], "keep", *np.nonzero(runs))
        if self.repairs:
            run(restart[restarts], "run", *np.nonzero(restarts))
            t, i, j = np.nonzero(np.isfinite(self.repairing))
            cost = self.repairing[t, i, j]
            assembly.add(node[t, i], "repair", restart[t, j], duration=0, target=j, preventive_cost=cost, repairs=1)
        t, i = np.nonzero(np.isfinite(self.replacing))
        cost, failed = self.replacing[t, i], i == conditions.working
        costs = {"preventive_cost": cost * ~failed, "corrective_cost": cost * failed}
        assembly.add(node[t, i], "replace", 0, duration=0, replacements=1, failures=failed, downtime=failed, **costs)

        def group(name: str, nodes: np.ndarray) -> Group:
            t, i = np.nonzero(nodes >= 0)
            return Group(
                name, nodes[t, i], {"condition": conditions.column(i)} | ({"age": Column(t)} if oldest else {})
            )

        rank = np.concatenate([[0], np.nonzero(present)[1] % conditions.count])
        stages = [Group("new", new, {}), group("repaired", restart)]
        self.process = assembly.finish(group("", node), stages, rank, start=1)

        level = np.array([0, 1, 1 + self.repairs, 0], np.int8)[self.process.action.codes]
        name = "three-way control limit" if self.repairs else "control limit"
        self.shape = Shape(name, node[None, bool(oldest) :], level)
        if oldest:
            self.shape = replace(self.shape, across=True, weaker=replace(self.shape, name=f"partial {name}"))
        self.search = "shifts" if self.forced and not self.repairs else "blocks"

    def rule(self, limits: pd.DataFrame, policy: pd.DataFrame) -> str:
        if self.oldest and self.conditions.working == 1 and "period" not in limits:
            ages = policy.age[(policy.action == "replace") & (policy.condition == policy.condition.iloc[0])]
            return (
                f"Replace at age {ages.min()}, or at failure if that comes first."
                if len(ages)
                else "Replace only at failure."
            )
        if not self.repairs or not (policy.action == "repair").any():
            return super().rule(limits, policy)
        targets = policy.target.dropna().unique()
        to = f" to {self.conditions.name(self.process.target.code(targets[0], ''))}" if len(targets) == 1 else ""
        repairs = limits[positions(limits.limit) != positions(limits.replace_limit)]
        when = self.when(repairs, everywhere=len(repairs) == len(limits))
        return f"Replace {self.when(limits, 'replace_limit')}. Short of that, repair{to} {when}."

    def _place(self, t: int, i: int, j: int | None = None) -> str:
        target = "" if j is None else f" repaired to {self.conditions.name(j)}"
        return self.conditions.name(i) + target + (f", age {t}" if self.oldest else "")

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        operating, replacing, place, both = self.operating, self.replacing, self._place, (1, 0)
        rising = first(
            falls("operating cost", operating, place, both), falls("replacement cost", replacing, place, both)
        )
        renewing = replacing + operating[0, 0]
        dearer = exceeds("operating cost", operating, "the cost of replacing and running", renewing, place)
        narrowing = rises("replacement cost less operating cost", replacing - operating, place, both)
        way = "as the unit gets worse" + " or older" * bool(self.oldest)
        statements = [
            f"Costs do not fall {way}.",
            "For one period, doing more never costs less.",
            f"Bad conditions do not become less likely {way}.",
            f"The extra cost of doing more does not rise {way}.",
        ]
        found = [rising, dearer, self.wear.not_increasing(), narrowing]
        if not self.repairs:
            names = ["3.1", "3.2", "3.3", "3.4"]
            return judge("a control limit is optimal", list(map(Condition, names, statements, found)))

        repaired = self.repairing + operating[:, None, :]
        found[0] = first(rising, falls("repair cost", self.repairing, place, both))
        found[1] = first(
            dearer,
            exceeds("the cost of repairing and running", repaired, "that of replacing", renewing[:, :, None], place),
            exceeds("operating cost", operating[:, :, None], "the cost of repairing and running", repaired, place),
        )
        found[3] = first(
            narrowing,
            rises("the extra cost of replacing over repairing", replacing[:, :, None] - repaired, place, both),
            rises("the extra cost of repairing over keeping", repaired - operating[:, :, None], place, both),
        )
        conditions = [
            *map(Condition, ["6.1", "6.2", "6.3", "6.4"], statements, found),
            Condition("6.5", "Two steps of maintenance never cost less than one.", self._shortcut()),
            Condition(
                "6.6",
                "The future cost that a repair saves does not fall with age.",
                self._saving_falls(criterion, values),
                judged_on="computed values",
            ),
            Condition("6.7", "Age hurts a worse unit at least as much as a better one.", self._mixed_ageing(), False),
        ]
        note = "Condition 6.6 concerns the optimal values, so it is judged on this solution and not on the inputs."
        return judge("a three-way control limit is optimal", conditions, [note])

    def _shortcut(self) -> str | None:
        repairing, replacing = self.repairing, self.replacing
        two_steps = np.full(repairing.shape, np.nan)
        for via in range(1, self.conditions.working - 1):
            part = two_steps[:, via + 1 :, :via]
            np.fmin(part, repairing[:, via + 1 :, via, None] + repairing[:, None, via, :via], out=part)
        roundabout = repairing + replacing[:, None, :]
        return first(
            exceeds("one repair", repairing, "two in a row", two_steps, self._place),
            exceeds("replacing", replacing[:, :, None], "repairing and then replacing", roundabout, self._place),
        )

    def _saving_falls(self, criterion: Criterion, values: np.ndarray) -> str | None:
        t, i = np.nonzero(np.isfinite(self.operating) & (np.arange(self.oldest + 1) > 0)[:, None])
        keep = self.process.successors[self.process.first[self.node[t, i]]]
        for future in values[bool(criterion.horizon) :]:
            expected = np.full(self.operating.shape, np.nan)
            expected[t, i] = keep @ future
            gap = np.diff(expected, axis=1)
            if found := falls("the future cost of being one condition worse", gap, self._place, [0]):
                return found
        return None

    def _mixed_ageing(self) -> str | None:
        rows, matrix = self.wear.grid[1:], self.wear.matrix
        a, b, c, d = (part.ravel() for part in (rows[:-1, :-1], rows[:-1, 1:], rows[1:, :-1], rows[1:, 1:]))
        found = negative_tail(matrix[d] - matrix[c] - matrix[b] + matrix[a])
        return found and (
            f"a period of age adds more to the chance of {self.conditions.name(found[1])} or worse at "
            f"{self.wear.place(a[found[0]])} than at the next condition"
        )


class Replacement(WearModel):
    """Keep or replace a unit; with `repair_cost`, also repair it. `max_age` or `age_cap` gives it an age."""

    kind: ClassVar[str] = "replacement"
    _formulation: ClassVar[type[Formulation]] = ReplacementFormulation
    _may_be_unbounded: ClassVar[str] = "age_cap"

    operating_cost: Value
    replacement_cost: Value
    repair_cost: Value = None
    max_age: Value = None
    age_cap: Value = None
