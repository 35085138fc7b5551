"""Benyamini and Yechiali's conditions: section 3 for replacement, and section 6 with repairs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lpmaint.modelling.theorem import Condition, Theorem, exceeds, falls, first, judge, negative_tail, rises
from lpmaint.modelling.wear import ModelChain


@dataclass(frozen=True, eq=False)
class ReplacementFigures:
    """A replacement model's numbers. Costs are NaN where there is no such choice."""

    wear: ModelChain
    oldest: int  # 0 in a model without ages
    operating: np.ndarray  # R[t, i]
    replacing: np.ndarray  # B[t, i]
    repairing: np.ndarray | None  # C[t, i, k]

    def _place(self, t: int, i: int, j: int | None = None) -> str:
        target = "" if j is None else f" repaired to {self.wear.conditions.name(j)}"
        return self.wear.conditions.name(i) + target + (f", age {t}" if self.oldest else "")

    def theorem(self, futures: Iterable[np.ndarray]) -> Theorem:
        """`futures` give the expected optimal value a period after keeping, by age and condition, for each period."""
        operating, replacing, place, both = self.operating, self.replacing, self._place, (1, 0)
        rising = first(
            falls("operating cost", operating, place, both), falls("replacement cost", replacing, place, both)
        )
        renewing = replacing + operating[0, 0]
        dearer = exceeds("operating cost", operating, "the cost of replacing and running", renewing, place)
        narrowing = rises("replacement cost less operating cost", replacing - operating, place, both)
        way = "as the unit gets worse or older" if self.oldest else "as the unit gets worse"
        statements = [
            f"Costs do not fall {way}.",
            "For one period, doing more never costs less.",
            f"Bad conditions do not become less likely {way}.",
            f"The extra cost of doing more does not rise {way}.",
        ]
        found = [rising, dearer, self.wear.not_increasing(), narrowing]
        if self.repairing is None:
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
            Condition("6.5", "Two steps of maintenance never cost less than one.", self._shortcut(self.repairing)),
            Condition(
                "6.6",
                "The future cost that a repair saves does not fall with age.",
                self._saving_falls(futures),
                judged_on="computed values",
            ),
            Condition(
                "6.7", "Age hurts a worse unit at least as much as a better one.", self._mixed_ageing(), needed=False
            ),
        ]
        note = "Condition 6.6 concerns the optimal values, so it is judged on this solution and not on the inputs."
        return judge("a three-way control limit is optimal", conditions, [note])

    def _shortcut(self, repairing: np.ndarray) -> str | None:
        replacing = self.replacing
        two_steps = np.full(repairing.shape, np.nan)
        for via in range(1, self.wear.conditions.working - 1):
            part = two_steps[:, via + 1 :, :via]
            np.fmin(part, repairing[:, via + 1 :, via, None] + repairing[:, None, via, :via], out=part)
        roundabout = repairing + replacing[:, None, :]
        return first(
            exceeds("one repair", repairing, "two in a row", two_steps, self._place),
            exceeds("replacing", replacing[:, :, None], "repairing and then replacing", roundabout, self._place),
        )

    def _saving_falls(self, futures: Iterable[np.ndarray]) -> str | None:
        for expected in futures:
            gap = np.diff(expected, axis=1)
            if found := falls("the future cost of being one condition worse", gap, self._place, [0]):
                return found
        return None

    def _mixed_ageing(self) -> str | None:
        rows, matrix = self.wear.grid[1:], self.wear.matrix
        a, b, c, d = (part.ravel() for part in (rows[:-1, :-1], rows[:-1, 1:], rows[1:, :-1], rows[1:, 1:]))
        found = negative_tail(matrix[d] - matrix[c] - matrix[b] + matrix[a])
        return found and (
            f"a period of age adds more to the chance of {self.wear.conditions.name(found[1])} or worse at "
            f"{self.wear.place(a[found[0]])} than at the next condition"
        )
