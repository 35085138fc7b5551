"""What is known of each unit's life, and the same in the few terms that a likelihood sums."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpmaint.fitting.lifetimes.grouping import condensed, quantile, tally

_LEAST_SPREAD = 1e-4  # of the logarithms of the ages of failure, which may all be equal


class Lives:
    """Each row is `count` units, watched from the age `entry` to the age `exit`, that `failed` or were still working.

    A failure that was found at an inspection happened after the age `last_working`, and by `exit`. In every other row
    the two are equal, as they are made where `last_working` is NaN. No unit failed before its entry.
    """

    def __init__(
        self,
        entry: np.ndarray,
        exit: np.ndarray,
        failed: np.ndarray,
        count: np.ndarray | None = None,
        last_working: np.ndarray | None = None,
    ) -> None:
        self.entry, self.exit, self.failed = entry, exit, failed
        self.count = np.ones(len(exit), np.int64) if count is None else np.asarray(count, np.int64)
        self.last_working = exit
        if last_working is not None:
            self.last_working = np.where(failed & (last_working < exit), np.maximum(last_working, entry), exit)

    def __len__(self) -> int:
        """The number of rows."""
        return len(self.exit)

    def take(self, rows: np.ndarray) -> Lives:
        return Lives(self.entry[rows], self.exit[rows], self.failed[rows], self.count[rows], self.last_working[rows])

    def with_failures(self, failed: np.ndarray) -> Lives:
        """With only these of the failures. The other units are survivors, up to when they were last seen working."""
        return Lives(self.entry, np.where(failed, self.exit, self.last_working), failed, self.count, self.last_working)

    @property
    def inexact(self) -> np.ndarray:
        """Which rows are failures found at an inspection."""
        return self.last_working < self.exit

    @property
    def units(self) -> int:
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        return int(self.count @ self.failed)

    def can_fit(self, parameters: int) -> bool:
        """A scale needs a failure, and some time in which a unit is known to have worked.

        A shape also needs a unit that outlived another's failure. Otherwise nothing is likelier than that all lives are
        equal, or all shapes are equally likely.
        """
        worked = self.last_working > self.entry
        if not (self.failed.any() and worked.any()):
            return False
        seen_working = self.last_working[worked | (self.failed & ~self.inexact)]
        return parameters == 1 or bool(seen_working.max() > self.exit[self.failed].min())

    def drawn_counts(self, random: np.random.Generator) -> np.ndarray:
        """How many come from each row, when as many units are drawn with replacement."""
        if self.units == len(self):  # the same distribution, drawn faster
            return np.bincount(random.integers(len(self), size=len(self)), minlength=len(self))
        return random.multinomial(self.units, self.count / self.units)

    def resampled(self, random: np.random.Generator) -> Lives:
        count = self.drawn_counts(random)
        return Lives(self.entry, self.exit, self.failed, count, self.last_working).take(count > 0)

    @cached_property
    def terms(self) -> Terms:
        return _terms(self)


@dataclass(frozen=True, eq=False)
class Terms:
    """Lives with equal ages merged and, where there are thousands, close ones `condensed`.

    So many `failures` happened at `failure_ages`, and so many were `found` to have happened `after` one age and `by`
    another. At each of `ages`, the number last seen working less the number that entered is `leaving`.
    """

    failure_ages: np.ndarray
    failures: np.ndarray
    after: np.ndarray
    by: np.ndarray
    found: np.ndarray
    ages: np.ndarray
    leaving: np.ndarray
    typical_age: float


def _terms(lives: Lives) -> Terms:
    # A distribution that fits turns most sharply among the failures, so ages are grouped most finely there.
    telling = lives.failed if lives.failed.any() else lives.exit > 0
    typical = float(quantile(lives.exit[telling], lives.count[telling], 0.5))
    spread = max(float(np.log(lives.exit[telling]).std()), _LEAST_SPREAD)

    def grouped(ages: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        distinct, count = tally(ages[rows], lives.count[rows])
        (place,), weights = condensed(np.log([distinct / typical]) / spread, count.astype(float))
        return typical * np.exp(spread * place), weights

    inexact, worked = lives.inexact, lives.last_working > 0
    exits, left = grouped(lives.last_working, worked)
    entries, entered = grouped(lives.entry, lives.entry > 0)
    first_inspections, found_at_first = grouped(lives.exit, inexact & ~worked)

    # Complex numbers sort as pairs. An interval is placed by its end, and by the logarithm of its width in log age.
    rows = inexact & worked
    pairs, count = tally(lives.exit[rows] + 1j * lives.last_working[rows], lives.count[rows])
    ends, widths = np.log([pairs.real / typical, pairs.real / pairs.imag]) / spread
    (ends, log_widths), found_later = condensed(np.array([ends, np.log(widths)]), count.astype(float))
    after, by = typical * np.exp(spread * np.array([ends - np.exp(log_widths), ends]))

    return Terms(
        *grouped(lives.exit, lives.failed & ~inexact),
        after=np.append(np.zeros_like(first_inspections), after),
        by=np.append(first_inspections, by),
        found=np.append(found_at_first, found_later),
        ages=np.append(exits, entries),
        leaving=np.append(left, -entered),
        typical_age=typical,
    )
