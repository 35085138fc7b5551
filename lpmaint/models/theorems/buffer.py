"""Kyriakidis and Dimitrakos's conditions 1 to 7."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lpmaint.modelling.theorem import Condition, Theorem, exceeds, falls, first, judge
from lpmaint.modelling.wear import ModelChain


@dataclass(frozen=True, eq=False)
class BufferFigures:
    """A buffer model's numbers. An option n is a preventive maintenance from one condition to another."""

    wear: ModelChain
    oldest: int  # 0 in a model without ages
    capacity: int
    production: int
    demand: int
    holding: float
    shortage: float
    operating: np.ndarray  # [t, i]
    when_full: np.ndarray  # [t, i]
    corrective: np.ndarray  # [t]
    mending: float  # the chance that corrective maintenance ends in a period
    source: np.ndarray  # [n]
    target: np.ndarray  # [n]
    preventive: np.ndarray  # [t, n]
    completion: np.ndarray  # [n]
    by_source: bool  # whether an option's cost or time depends on where it began
    partial: bool
    interruptible: bool

    def theorem(self) -> Theorem:
        def age(t: int, _: int = 0) -> str:
            return f"age {t}" if self.oldest else ""

        def place(t: int, i: int) -> str:
            return ", ".join(filter(None, [self.wear.conditions.name(i), age(t)]))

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
