"""Wear through a list of conditions, by a transition matrix that may depend on age."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lpmaint.process.sampling import Sampler

LONGEST_LIFE = 100_000  # periods: a remaining life is followed no further, and is then given as infinite


class ConditionChain:
    """A kind of `Wear`. The last of `count` conditions is failure.

    `matrix` has a column for each condition, and for each of the `ages` a row for each condition, or for each working
    one. The last age stands for all later ones. A unit's state is its age times `count`, plus its condition.
    A fitted chain has the `names` of its conditions.
    """

    def __init__(self, matrix: sparse.csr_array | np.ndarray, ages: int = 1, names: Sequence[str] = ()) -> None:
        self.names = names
        self.matrix = matrix if isinstance(matrix, sparse.csr_array) else sparse.csr_array(matrix)
        self.ages, self.rows, self.count = ages, matrix.shape[0] // ages, matrix.shape[1]

    def state(self, condition: ArrayLike, age: ArrayLike = 0) -> np.ndarray:
        return np.minimum(age, self.ages - 1) * self.count + np.asarray(condition)

    @cached_property
    def one_period(self) -> sparse.csr_array:
        """From each state to each state. A unit that has failed stays so."""
        moves, size = self.matrix.tocoo(), self.ages * self.count
        age, condition = np.divmod(moves.row, self.rows)
        working, failed = condition < self.count - 1, self.state(self.count - 1, np.arange(self.ages))
        origins = np.append(self.state(condition, age)[working], failed)
        targets = np.append(self.state(moves.col, age + 1)[working], failed)
        return sparse.csr_array((np.append(moves.data[working], np.ones(self.ages)), (origins, targets)), (size, size))

    @property
    def _failed(self) -> np.ndarray:
        return (np.arange(self.ages * self.count) % self.count == self.count - 1).astype(float)

    def failure_chance(self, state: ArrayLike, within: float) -> np.ndarray:
        """Only whole periods count."""
        chance = self._failed
        for _ in range(int(within)):
            chance = self.one_period @ chance
        return chance[np.asarray(state)]

    def remaining_life(self, state: ArrayLike, share: float) -> np.ndarray:
        """In whole periods."""
        chance, life = self._failed, np.full(self.ages * self.count, np.inf)
        wanted = np.unique(np.asarray(state))
        for periods in range(LONGEST_LIFE):
            life[(chance >= share) & np.isinf(life)] = periods
            before, chance = chance, self.one_period @ chance
            if np.isfinite(life[wanted]).all() or np.array_equal(before, chance):
                break
        return life[np.asarray(state)]

    def mean_stays(self) -> np.ndarray:
        """The expected periods that a stay in each working condition lasts, at the last age."""
        leaving = self._moves.sum(axis=1)
        return np.divide(1, leaving, out=np.full(len(leaving), np.inf), where=leaving > 0)

    def mean_lives(self) -> np.ndarray:
        """Likewise the expected periods to failure, which are infinite if a unit may never fail."""
        between, failing = self._moves[:, :-1], self._moves[:, -1]
        reaches = transitive_closure(between)
        cannot_fail = reaches @ failing == 0
        must_fail = ~(reaches @ cannot_fail)
        equations = (np.diag(self._moves.sum(axis=1)) - between)[np.ix_(must_fail, must_fail)]
        lives = np.full(len(failing), np.inf)
        lives[must_fail] = np.linalg.solve(equations, np.ones(len(equations)))
        return lives

    @cached_property
    def _moves(self) -> np.ndarray:
        """The last age's rows for the working conditions, less the probabilities of staying."""
        moves = self.matrix.toarray()[-self.rows :][: self.count - 1]
        np.fill_diagonal(moves, 0)
        return moves

    def shocks(self, random: np.random.Generator, count: int) -> np.ndarray:
        return random.random(count)

    def worn(self, state: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        return self._sampler.pick(state.astype(int), shocks)

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.one_period)


def transitive_closure(moves: np.ndarray) -> np.ndarray:
    """Whether some chain of the `moves`, or none at all, leads from each condition to each."""
    reaches = (moves > 0) + np.eye(len(moves))
    for _ in range(len(moves).bit_length()):
        reaches = np.sign(reaches @ reaches)
    return reaches > 0
