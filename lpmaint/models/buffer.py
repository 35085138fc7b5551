"""An installation that feeds a production unit through a buffer (Kyriakidis and Dimitrakos, 2004).

While the installation runs, the buffer x gains the surplus of production over demand. While it is maintained, for a
geometric number of periods, the buffer drains, and demand that it cannot meet is lost.

V(i, t, x) = min of  keep      c(i, t) + h x + a sum_j P(i, j, t) V(j, t + 1, min(x + p - d, K))
                     maintain  cp + h x + s (d - x)+ + a [q V(target, 0, (x - d)+) + (1 - q) V(job, t + 1, (x - d)+)]
"""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import StrictBool

from lpmaint.errors import InputError
from lpmaint.modelling.assembly import Assembly, branches
from lpmaint.modelling.base import Value, WearModel
from lpmaint.modelling.formulation import Formulation, moves
from lpmaint.modelling.theorem import Condition, Theorem, exceeds, falls, first, judge
from lpmaint.modelling.values import Axis, Quantity, Scope
from lpmaint.modelling.wear import Conditions, Wear
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Column, Group
from lpmaint.process.process import check_size
from lpmaint.process.shape import Shape

REMEDY = "use fewer conditions or ages, or count the buffer in larger units"


class BufferFormulation(Formulation):
    verb = "Maintain"
    counted_on_worsening = ("failures",)

    def __init__(self, model: Buffer, scope: Scope) -> None:
        self.conditions = conditions = Conditions(scope, model.conditions)
        self.capacity = scope.whole("capacity", model.capacity, 0)
        self.production = scope.whole("production_rate", model.production_rate, 1)
        self.demand = scope.whole("demand_rate", model.demand_rate, 1)
        self.oldest = 0 if model.age_cap is None else scope.whole("age_cap", model.age_cap, 1)
        self.holding, self.shortage = (
            scope.number(key, getattr(model, key)) for key in ("holding_cost", "shortage_cost")
        )
        self.partial, self.interruptible = model.partial, model.interruptible
        working, layers = conditions.working, (self.oldest + 1) * (self.capacity + 1)
        options = working * (working - 1) // 2 + 1 if self.partial else working
        check_size(REMEDY, states=layers * (working + 2), choices=layers * (working + options))
        if max(self.production, self.demand) > 10**9:
            raise InputError("production_rate or demand_rate is over 1,000,000,000; count in larger units")
        self.wear = Wear(scope, model, conditions, self.oldest and self.oldest + 1)

        age = {"t": Axis(self.oldest + 1, "age from 0")} if self.oldest else {}
        unit = {"i": conditions.in_service}
        job = unit | ({"j": conditions.in_service} if self.partial else {})

        def read(key: str, axes: dict[str, Axis], *layouts: str) -> Quantity:
            return Quantity(scope, key, getattr(model, key), axes, layouts)

        t, i = np.arange(self.oldest + 1)[:, None], np.arange(working)
        self.operating = read("operating_cost", unit | age, "i", "it")(t=t, i=i)
        self.when_full = read("operating_cost_when_full", unit | age, "i", "it")(t=t, i=i)
        self.corrective = read("corrective_cost", age, "t")(t=t)[:, 0]
        self.mending = float(read("corrective_completion", {}).probability(positive=True))

        # An option is a maintenance from condition i to j. Options that run alike share one job in progress.
        i, j = np.nonzero((i < i[:, None]) | (i == 0)) if self.partial else (i, 0 * i)
        cost = read("preventive_cost", job | age, "i", "ij" if self.partial else "it")
        completion = read("preventive_completion", job, "i", "ij")
        self.preventive, self.completion = cost(t=t, i=i, j=j), completion.probability(positive=True, i=i, j=j)
        self._assemble(i, j, "i" in (*cost.uses, *completion.uses))

    def _assemble(self, source: np.ndarray, target: np.ndarray, by_source: bool) -> None:
        conditions, capacity, oldest = self.conditions, self.capacity, self.oldest
        working, ages, levels = conditions.working, oldest + 1, capacity + 1
        _, typical, job = np.unique(source * working * by_source + target, return_index=True, return_inverse=True)
        typical = typical[: 0 if self.interruptible else None]
        stopped = 1 + len(typical)
        check_size(REMEDY, states=ages * levels * (working + stopped))

        # Running nodes come first. The failed and those in maintenance follow, with the buffer falling as it drains.
        running = np.arange(ages * levels * working).reshape(ages, levels, working)
        down = running.size + np.arange(ages * levels * stopped).reshape(ages, levels, stopped)[:, ::-1]
        assembly = Assembly(running.size + down.size, ["keep", "maintain"], conditions.names)

        t, x, i = np.indices(running.shape, np.int32).reshape(3, -1)
        older, surplus = np.minimum(t + 1, oldest), x + self.production - self.demand
        filled = np.clip(surplus, 0, capacity)
        following = running[older, filled, 0]
        successors = self.wear.successors(t, i, following)
        last = successors.indptr[1:] - 1
        fails = successors.indices[last] == following + working
        successors.indices[last[fails]] = down[older, filled, 0][fails]
        costs = self._stock(x, np.maximum(-surplus, 0))
        costs["operating_cost"] = np.where(x == capacity, self.when_full[t, i], self.operating[t, i])
        risk = successors.data[last] * fails
        assembly.add(running.ravel(), "keep", successors, stay=following + i, failures=risk, **costs)

        def maintain(owners: np.ndarray, waiting: np.ndarray, to: Any, odds: Any, kind: str, cost: np.ndarray) -> None:
            """The last axis of `owners` runs through the jobs; an unfinished one moves on within `waiting`."""
            t, x, n = np.indices(owners.shape, np.int32).reshape(3, -1)
            drained = np.maximum(x - self.demand, 0)
            nodes = [running[0, drained, to[n]], waiting[np.minimum(t + 1, oldest), drained, n]]
            amounts: dict[str, Any] = self._stock(x, np.maximum(self.demand - x, 0)) | {kind: cost[t, n], "downtime": 1}
            successors = branches(nodes, [odds[n], 1 - odds[n]])
            assembly.add(
                owners.ravel(), "maintain", successors, target=to[n], replacements=odds[n] * (to[n] == 0), **amounts
            )

        unfinished = running[:, :, source] if self.interruptible else down[:, :, 1 + job]
        maintain(running[:, :, source], unfinished, target, self.completion, "preventive_cost", self.preventive)
        failed, jobs = down[:, :, :1], down[:, :, 1:]
        maintain(
            failed, failed, np.zeros(1, int), np.array([self.mending]), "corrective_cost", self.corrective[:, None]
        )
        if len(typical):
            maintain(
                jobs, jobs, target[typical], self.completion[typical], "preventive_cost", self.preventive[:, typical]
            )

        label = (conditions.names or range(working)).__getitem__
        names = [
            "in maintenance" + f" from {label(source[n])}" * by_source + f" to {label(target[n])}" * self.partial
            for n in typical
        ]
        nodes = np.concatenate([running, down], axis=2)
        t, x, i = np.indices(nodes.shape, np.int32).reshape(3, -1)
        columns = {"condition": conditions.column(i, names), "buffer": Column(x)} | (
            {"age": Column(t)} if oldest else {}
        )
        rank = np.empty(nodes.size, np.int32)
        rank[nodes.ravel()] = i
        self.process = assembly.finish(Group("", nodes.ravel(), columns), [], rank, start=0)
        self.shape = Shape("control limit", nodes[:, :, : conditions.count], self.process.action.codes)
        self.search = "blocks" if oldest or self.partial else "embedded"

    def _stock(self, level: np.ndarray, lost: np.ndarray) -> dict[str, Any]:
        return {"holding_cost": self.holding * level, "shortage_cost": self.shortage * lost, "lost_demand": lost}

    def trends(self, limits: pd.DataFrame) -> list[tuple[str, bool]]:
        return [("the limit falls or stays as the buffer fills", moves(limits, "buffer", -1))]

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        def age(t: int, _: int = 0) -> str:
            return f"age {t}" if self.oldest else ""

        def place(t: int, i: int) -> str:
            return ", ".join(filter(None, [self.conditions.name(i), age(t)]))

        def operating_falls(axis: int) -> str | None:
            costs = {"operating cost": self.operating, "operating cost when full": self.when_full}
            return first(*(falls(what, cost, place, [axis]) for what, cost in costs.items()))

        slowest = self.completion.min()
        varies = np.ptp(self.completion) > 0 or np.ptp(self.preventive, axis=1).any()
        scope = "partial is set" if self.partial else "interruptible is set" if self.interruptible else None
        conditions = [
            Condition("1", "Operating costs do not fall as the installation gets worse.", operating_falls(1)),
            Condition(
                "2",
                "Running costs no more when the buffer is full.",
                exceeds("the cost when full", self.when_full, "the usual cost", self.operating, place),
            ),
            Condition(
                "3",
                "Preventive maintenance is quicker than corrective.",
                None
                if self.mending < slowest
                else f"it completes with chance {slowest:.6g}, against {self.mending:.6g}",
            ),
            Condition(
                "4",
                "Preventive maintenance costs no more a period than corrective.",
                exceeds("preventive cost", self.preventive, "corrective cost", self.corrective[:, None], age),
            ),
            Condition(
                "5",
                "Costs do not fall with age.",
                first(
                    operating_falls(0),
                    falls("preventive cost", self.preventive, age, [0]),
                    falls("corrective cost", self.corrective, age),
                ),
            ),
            Condition("6", "Costs are bounded, as they are over the finitely many ages solved.", None, needed=False),
            Condition(
                "7", "Bad conditions do not become less likely when it is worse or older.", self.wear.not_increasing()
            ),
            Condition(
                "scope",
                "Maintenance renews, is never interrupted, and runs alike from every condition.",
                first(scope, "its time or cost depends on the condition" if varies else None),
            ),
        ]
        return judge("a control limit is optimal at each buffer level and age", conditions)


class Buffer(WearModel):
    """An installation behind a buffer, which keeps production going for a while during maintenance."""

    kind: ClassVar[str] = "buffer"
    _formulation: ClassVar[type[Formulation]] = BufferFormulation
    _may_be_unbounded: ClassVar[str] = "age_cap"

    capacity: Value
    production_rate: Value
    demand_rate: Value
    operating_cost: Value
    operating_cost_when_full: Value
    preventive_cost: Value
    corrective_cost: Value
    holding_cost: Value
    preventive_completion: Value
    corrective_completion: Value
    shortage_cost: Value = 1
    age_cap: Value = None
    partial: StrictBool = False
    interruptible: StrictBool = False
