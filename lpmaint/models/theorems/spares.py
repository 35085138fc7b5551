"""Hatoyama's conditions: 1 to 8, with 9 to 12 where the repair type carries over, and one for an unknown type."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lpmaint.modelling.theorem import Condition, Theorem, exceeds, falls, first, judge, rises
from lpmaint.modelling.wear import ModelChain
from lpmaint.process.criterion import Criterion


@dataclass(frozen=True, eq=False)
class SparesFigures:
    """A spares model's numbers, by condition i and shop or repair type k."""

    wear: ModelChain
    machines: int
    shops: int
    known: bool  # whether the repair type is known when deciding
    general: bool  # whether the type bears on operating cost or on the next type
    operating: np.ndarray  # A[i, k]
    material: np.ndarray  # C[i, k]
    labor: np.ndarray  # B[k]
    completion: np.ndarray  # [k]
    penalty: float  # P
    repairers: np.ndarray  # [k]
    needs: np.ndarray  # [previous, i, k]: the chance of each type. The first axis has length 1 unless it matters

    def theorem(self, criterion: Criterion) -> Theorem:
        name = self.wear.conditions.name

        def shop(k: int) -> str:
            return f"shop {k}"

        def place(i: int, k: int) -> str:
            return f"{name(i)}, type {k}"

        def harder(previous: int, i: int, k: int) -> str:
            return f"{place(i, k)}" + (f", after type {previous}" if len(self.needs) > 1 else "")

        tails, what = np.cumsum(self.needs[:, :, ::-1], axis=2)[:, :, ::-1], "the chance of this type or a harder one"
        negative = "a labor cost is negative" if self.labor.min() < 0 else None
        outgrows = Condition(
            "10" if self.general else "4",
            "Operating cost rises at least as fast as material cost.",
            falls("operating cost less material cost", self.operating - self.material, place, [0]),
        )
        conditions = [
            Condition("1", "Labor costs no less in a harder shop.", first(negative, falls("it", self.labor, shop))),
            Condition("2", "Material costs no less for a harder repair.", falls("it", self.material, place, [1])),
            Condition("3", "Material costs no less for a worse machine.", falls("it", self.material, place, [0])),
            outgrows if self.known else self._unknown_type(),
            Condition(
                "5",
                "A period of downtime costs at least the material for the lightest repair.",
                exceeds("that material", self.material[0, 0], "the downtime cost", self.penalty, lambda _: ""),
            ),
            Condition("6", "A harder repair is no quicker.", rises("the chance of completion", self.completion, shop)),
            Condition(
                "7", "Bad conditions do not become less likely as the machine gets worse.", self.wear.not_increasing()
            ),
            Condition(
                "12" if self.general else "8",
                "A worse machine needs no lighter a repair.",
                falls(what, tails, harder, [1]),
            ),
        ]
        if self.general:
            conditions += [
                Condition(
                    "9", "Operating cost does not fall with the repair type.", falls("it", self.operating, place, [1])
                ),
                Condition("11", "A harder repair type stays at least as hard.", falls(what, tails, harder, [0])),
            ]
        conditions.sort(key=lambda condition: int(condition.name.split()[0]))
        if criterion.average:
            conditions.append(Condition("failure", "Every machine fails in the end.", self.wear.never_fails()))
        staffed = (self.repairers == self.machines).all() or (self.repairers == 1).all()
        counts = None if staffed else f"the shops have {', '.join(map(str, self.repairers))}"
        conditions.append(Condition("scope", "All shops have ample repairers, or all have one.", counts))
        promise = "a control limit is optimal for each load of the shops"
        if self.shops > 1 and (self.repairers < self.machines).all():
            note = "With queues at the shops the paper's claim can fail, as the example spares-counterexample shows."
            return judge(f"the paper claims that {promise}", conditions, [note])
        return judge(promise, conditions)

    def _unknown_type(self) -> Condition:
        needs, operating, name = self.needs[0], self.operating[:, 0], self.wear.conditions.name
        if np.ptp(self.completion) == 0:
            expected = (needs * (self.material + self.labor / self.completion)).sum(axis=1)
            found = falls("operating cost less expected repair cost", operating - expected, name)
        else:
            cheapest = min(operating[0], needs[0] @ self.material[0] + self.labor[0])
            risk = (1 / self.completion - 1) * (self.penalty + self.labor - cheapest)
            rise = (
                np.diff((needs * (self.material + self.labor)).sum(axis=1))
                + np.maximum(np.diff(needs, axis=0), 0) @ risk
            )
            found = exceeds(
                "the rise in repair cost and risk", rise, "that in operating cost", np.diff(operating), name
            )
        statement = "Operating cost rises at least as fast as the expected cost of a repair, downtime included."
        return Condition("4 (type unknown)", statement, found)
