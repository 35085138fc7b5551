"""A condition that is not seen in every period. A state then holds what was last known, and a belief about the truth.

Whatever is counted by condition must be counted by the belief, or a bound on failures could be met by not looking.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class Step:
    """What came of one choice for each of some units."""

    nodes: np.ndarray  # the state in which each has its next decision
    true: np.ndarray
    elapsed: np.ndarray  # whether that decision is in the next period, and not in this one
    cost: np.ndarray
    amounts: Mapping[str, np.ndarray]  # every entry of the ledger, as it turned out


class TrueUnit(Protocol):
    """The unit as it really is, for simulation. `true` has a number for each unit, which only these methods read.

    A method's arrays all have the same shape, which may be any.
    """

    def start(self, nodes: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """The true states of units at these nodes, for draws from 0 to 1."""

    def condition(self, true: np.ndarray) -> np.ndarray:
        """The code of each unit's true condition."""

    def shocks(self, random: np.random.Generator, count: int) -> np.ndarray:
        """One period's random draws for so many units. They are made apart, so that rival rules can share them."""

    def take(self, choices: np.ndarray, true: np.ndarray, shocks: np.ndarray) -> Step:
        """Each unit takes its choice, and passes through any stages after it."""


@dataclass(frozen=True, eq=False)
class Hidden:
    """The state `column` holds the condition last known, and `belief` the distribution of the true one, by node.

    Nodes and choices are those of one period: under a horizon, each period has a copy of them.
    """

    column: str
    belief: sparse.csr_array
    unit: TrueUnit
