"""Bruns's conditions for a bang-bang threshold."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lpmaint.modelling.theorem import Condition, Theorem, falls, first, judge, negative_tail, rises
from lpmaint.modelling.wear import ModelChain
from lpmaint.process.criterion import Criterion


@dataclass(frozen=True, eq=False)
class PartialRepairFigures:
    """A partial-repair model's numbers."""

    wear: ModelChain
    operating: np.ndarray  # r[i]
    leaving: np.ndarray  # d(i, i), for each condition that may be left as it is
    repairs: tuple[np.ndarray, np.ndarray, np.ndarray]  # each one's condition, target and cost
    bang_bang: bool
    must_repair: bool

    def theorem(self, criterion: Criterion) -> Theorem:
        name, count = self.wear.conditions.name, self.wear.conditions.count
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
        name, last = self.wear.conditions.name, len(self.leaving) - 1
        slope, gained = np.diff(extra), discount * (self.operating[last] - self.operating[0])
        return first(
            *(check("the slope of the extra cost", slope, name) for check in (falls, rises)),
            None
            if gained > extra[last]
            else f"at {name(last)} it is {extra[last]:.6g}, against a saving of {gained:.6g}",
        )
