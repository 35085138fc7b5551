"""How a unit deteriorates, and nothing of costs: a chain of conditions, a lifetime, or a drifting level.

A fit returns one of the three, and a model holds one. Times are in periods.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike


class Wear(Protocol):
    """A unit that is left alone. Its state is a condition's number, an age or a reading, or an array of them."""

    def failure_chance(self, state: ArrayLike, within: float) -> np.ndarray:
        """The probability that it has failed so many periods from now."""

    def remaining_life(self, state: ArrayLike, share: float) -> np.ndarray:
        """The time by which this share of such units has failed: 0.5 gives the median."""

    def shocks(self, random: np.random.Generator, count: int) -> np.ndarray:
        """One period's random draws for so many units. They are made apart, so that rival rules can share them."""

    def worn(self, state: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """The state a period later."""
