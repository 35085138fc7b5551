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
from lpmaint.modelling.assembly import Assembly
from lpmaint.modelling.base import Number, Value
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.keys import Axis, Keys
from lpmaint.modelling.nodes import either
from lpmaint.modelling.theorem import Theorem
from lpmaint.modelling.values import Scope
from lpmaint.modelling.wear import Conditions, ModelChain, WearModel
from lpmaint.models.theorems.buffer import BufferFigures
from lpmaint.policy.base import Words
from lpmaint.policy.control_limits import BY_TABLE, ControlLimits, LimitsForm, is_monotone
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Meaning
from lpmaint.process.process import check_size
from lpmaint.process.shape import Shape

REMEDY = "use fewer conditions or ages, or count the buffer in larger units"
MEANINGS = {
    "age": Meaning(is_time=True, open_ended=True),
    "buffer": Meaning(heading="buffer level"),
    "condition": Meaning(beyond="in maintenance"),
}
MOST_RATE = 10**9  # buffer levels are 32-bit integers


class BufferFormulation(Formulation):
    counted_on_worsening = ("failures",)

    def __init__(self, model: Buffer, scope: Scope) -> None:
        self.figures = figures = _read(model, scope)
        self.chain = figures.wear
        wear, oldest, source, target = figures.wear, figures.oldest, figures.source, figures.target
        K, p, d = figures.capacity, figures.production, figures.demand
        conditions, failed = wear.conditions, wear.conditions.working
        jobs = _Jobs(figures)
        check_size(REMEDY, states=(oldest + 1) * (K + 1) * (conditions.count + len(jobs.names)))

        # A job in progress is one more condition. The buffer rises while the installation runs, and falls otherwise.
        assembly = Assembly(["keep", "maintain"], targets=conditions.names, meanings=MEANINGS)
        t, x, i = np.ogrid[: oldest + 1, : K + 1, : conditions.count + len(jobs.names)]
        running = i < failed
        V = assembly.states(
            age=oldest + 1 if oldest else None,
            buffer=K + 1,
            condition=conditions.labels(jobs.names),
            order=[~running, t, np.where(running, x, -x)],
        )
        assembly.number_nodes()

        def stock(x: np.ndarray, change: int) -> dict[str, Any]:
            lost = np.maximum(-(x + change), 0)
            return {"holding_cost": figures.holding * x, "shortage_cost": figures.shortage * lost, "lost_demand": lost}

        t, x, i = V.where(running)
        assembly.action(
            "keep",
            V[t, x, i],
            wear.leads(i, V.line(np.minimum(t + 1, oldest), np.clip(x + p - d, 0, K)), t),
            operating_cost=np.where(x == K, figures.when_full[t, i], figures.operating[t, i]),
            failures=wear.failure_chance(wear.state(i, t), within=1),
            **stock(x, p - d),
        )

        def maintain(i: np.ndarray, j: np.ndarray, job: np.ndarray, q: np.ndarray, kind: str, cost: np.ndarray) -> None:
            """The n-th option goes from condition i[n] to j[n] with the chance q[n], and otherwise on to job[n]."""
            t, x, n = np.ogrid[: oldest + 1, : K + 1, : len(i)]
            drained = np.maximum(x - d, 0)
            done, unfinished = V[0, drained, j[n]], V[np.minimum(t + 1, oldest), drained, job[n]]
            assembly.action(
                "maintain",
                V[t, x, i[n]],
                either((q[n], done), (1 - q[n], unfinished)),
                target=j[n],
                replacements=np.where(j == 0, q, 0)[n],
                downtime=1,
                **stock(x, -d) | {kind: cost[t, n]},
            )

        q, cp, broken = figures.completion, figures.preventive, np.array([failed])
        maintain(source, target, jobs.unfinished, q, "preventive_cost", cp)
        maintain(
            broken, np.array([0]), broken, np.array([figures.mending]), "corrective_cost", figures.corrective[:, None]
        )
        if jobs.names:
            like = jobs.option
            maintain(
                jobs.unfinished[like], target[like], jobs.unfinished[like], q[like], "preventive_cost", cp[:, like]
            )

        self.process = assembly.finish(start=V[0, 0, 0])
        shape = Shape.of("control limit", self.process, V.numbers[:, :, : conditions.count], {"maintain": 1})
        self.form = LimitsForm(self.process, shape, words=_in_words, trends=_trends)
        self.search = "blocks" if oldest or figures.partial else "embedded"

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        return self.figures.theorem()


def _in_words(policy: ControlLimits) -> Words:
    only_renews = (policy.strongest_actions.target.dropna() == policy.process.target.known[0]).all()
    return policy.sentence("Maintain") if only_renews else policy.sentence("Maintain", BY_TABLE)


def _trends(limits: pd.DataFrame) -> list[tuple[str, bool]]:
    return [("the limit falls or stays as the buffer fills", is_monotone(limits, "buffer", -1))]


class _Jobs:
    """Preventive maintenance in progress. Options that run alike share one job, and if interruptible there is none.

    `unfinished` is the condition that each option leaves after a period without completion. Each job has a name, and
    an `option` that stands for all those that share it.
    """

    def __init__(self, figures: BufferFigures) -> None:
        conditions, source, target = figures.wear.conditions, figures.source, figures.target
        self.names: list[str] = []
        if figures.interruptible:
            self.unfinished = source
            return
        alike = source * conditions.count + target if figures.by_source else target
        _, self.option, job = np.unique(alike, return_index=True, return_inverse=True)
        self.unfinished = conditions.count + job
        labels = conditions.names or range(conditions.count)
        for option in self.option:
            origin = f" from {labels[source[option]]}" if figures.by_source else ""
            aim = f" to {labels[target[option]]}" if figures.partial else ""
            self.names.append(f"in maintenance{origin}{aim}")


def _read(model: Buffer, scope: Scope) -> BufferFigures:
    keys, conditions = Keys(model, scope), Conditions(scope, model.conditions)
    capacity, oldest = keys.whole("capacity", least=0), keys.whole("age_cap", least=1, default=0)
    production, demand = keys.whole("production_rate", least=1), keys.whole("demand_rate", least=1)
    working, layers = conditions.working, (oldest + 1) * (capacity + 1)
    options = working * (working - 1) // 2 + 1 if model.partial else working
    check_size(REMEDY, states=layers * (working + 2), choices=layers * (working + options))
    if max(production, demand) > MOST_RATE:
        raise InputError(f"production_rate or demand_rate is over {MOST_RATE:,}; count in larger units")
    wear = ModelChain(scope, model, conditions, oldest + 1 if oldest else 0)

    t, i = np.arange(oldest + 1)[:, None], np.arange(working)
    source, target = np.nonzero((i < i[:, None]) | (i == 0)) if model.partial else (i, np.zeros_like(i))
    unit, age = conditions.in_service, Axis(oldest + 1, "age from 0") if oldest else None
    aim = unit if model.partial else None
    cost = keys.quantity("preventive_cost", ["i", "ij" if model.partial else "it"], i=unit, j=aim, t=age)
    completion = keys.quantity("preventive_completion", i=unit, j=aim)
    return BufferFigures(
        wear=wear,
        oldest=oldest,
        capacity=capacity,
        production=production,
        demand=demand,
        holding=keys.number("holding_cost"),
        shortage=keys.number("shortage_cost"),
        operating=keys.quantity("operating_cost", i=unit, t=age)(t=t, i=i),
        when_full=keys.quantity("operating_cost_when_full", i=unit, t=age)(t=t, i=i),
        corrective=keys.quantity("corrective_cost", t=age)(t=t)[:, 0],
        mending=float(keys.quantity("corrective_completion").probability(positive=True)),
        source=source,
        target=target,
        preventive=cost(t=t, i=source, j=target),
        completion=completion.probability(positive=True, i=source, j=target),
        by_source="i" in (*cost.uses, *completion.uses),
        partial=model.partial,
        interruptible=model.interruptible,
    )


class Buffer(WearModel):
    """An installation behind a buffer, which keeps production going for a while during maintenance.

    Args:
        capacity: The most that the buffer holds, in whole units.
        production_rate: Whole units made in a period of running.
        demand_rate: Whole units drawn in every period.
        operating_cost: A period of running, by working condition `i` and age `t`.
        operating_cost_when_full: The same with a full buffer.
        preventive_cost: A period of preventive maintenance, by `i`, target `j` and `t`.
        corrective_cost: A period of maintenance after a failure, by `t`.
        holding_cost: A unit in stock for a period.
        preventive_completion: The chance that a preventive job ends in a period, by `i` and `j`.
        corrective_completion: The same for a corrective job.
        shortage_cost: A unit of lost demand.
        age_cap: Gives the installation an age, which stops counting here. May be "unbounded".
        partial: Whether maintenance may aim at any better condition `j`.
        interruptible: Whether an unfinished preventive job leaves the condition as it was, to be decided on again.
    """

    kind: ClassVar[str] = "buffer"
    _formulation: ClassVar[type[Formulation]] = BufferFormulation
    _may_be_unbounded: ClassVar[str] = "age_cap"
    _completion_keys: ClassVar[tuple[str, ...]] = ("preventive_completion", "corrective_completion")
    _by_condition: ClassVar = {
        **WearModel._by_condition,
        **dict.fromkeys(("operating_cost_when_full", "preventive_cost", "preventive_completion"), 1),
    }

    capacity: Number
    production_rate: Number
    demand_rate: Number
    operating_cost: Value | None = None
    operating_cost_when_full: Value
    preventive_cost: Value
    corrective_cost: Value
    holding_cost: Number
    preventive_completion: Value
    corrective_completion: Number
    shortage_cost: Number = 1
    age_cap: Number | None = None
    partial: StrictBool = False
    interruptible: StrictBool = False
