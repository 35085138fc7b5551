"""The conditions under which an (i, I) policy is optimal, and what the costs say about its two limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lpmaint.modelling.theorem import Condition, Theorem, exceeds, falls, first, judge, rises
from lpmaint.modelling.wear import ModelChain

SAME_COST = 1e-12  # a difference of two costs equals a third if only rounding parts them


@dataclass(frozen=True, eq=False)
class MinimalRepairFigures:
    """A minimal-repair model's numbers, by level. They are NaN at levels where they do not apply."""

    wear: ModelChain
    in_place: bool
    risk: np.ndarray
    repairing: np.ndarray
    preventive: np.ndarray
    emergency: np.ndarray

    def theorem(self) -> Theorem:
        place, matrix = self.wear.conditions.name, self.wear.matrix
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
        equal = np.isclose(extra, repair, rtol=SAME_COST, atol=0)
        cases = {
            "a repair costs as much as an emergency replacement, so every failure is met by replacement": repair
            == emergency,
            "a repair costs more than an emergency adds to a replacement, so i <= I": extra < repair and not equal,
            "a repair costs just what an emergency adds to a replacement, so i = I": equal,
            "a repair costs less than an emergency adds to a replacement, so i >= I": extra > repair and not equal,
            "an emergency adds nothing to a replacement, so a working unit is never replaced": extra == 0,
        }
        return [f"Cost case: {case}." for case, applies in cases.items() if applies]
