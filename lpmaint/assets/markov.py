"""A process under fixed choices as a Markov chain in equal steps of time, and what is asked of such a chain."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lpmaint.process.process import Process, check_size
from lpmaint.wear.chain import LONGEST_LIFE

NEGLIGIBLE = 1e-14  # a probability that is lost in rounding beside 1
SMALL = 600  # with no more states, a matrix is squared sooner than it is applied many times
EXACT_STEPS = 4096  # a longer wait is found to within two parts in so many, where the matrix is small
STEPS_IN_A_DURATION = 4  # in the shortest, where durations are not whole periods
MOST_NODES = 1_000_000  # with those that mark time


@dataclass(frozen=True, eq=False)
class Clock:
    """A choice that takes several steps leads to a copy of its successor, from which the unit moves down a copy a step.

    The first copy is the process's own nodes. A duration between two numbers of steps is shared by them.
    """

    process: Process

    @cached_property
    def step(self) -> float:
        durations = self.process.duration[self.process.duration > 0]
        shortest = 1.0 if (durations % 1 == 0).all() else durations.min() / STEPS_IN_A_DURATION
        return float(max(shortest, durations.max() / max(MOST_NODES // self.process.nodes, 1)))

    @cached_property
    def size(self) -> int:
        return self.process.nodes * math.ceil(self.process.duration.max() / self.step)

    def padded(self, per_node: np.ndarray) -> np.ndarray:
        return np.pad(per_node, (0, self.size - len(per_node)))

    def chain(self, weights: np.ndarray) -> tuple[sparse.csr_array, sparse.csr_array]:
        """For the probability of each choice: one step's transitions, and how often each choice is made in it."""
        process, size, used = self.process, self.size, np.flatnonzero(weights)
        making = sparse.csr_array((weights[used], (process.owner[used], used)), (size, process.choices))
        moves = process.successors[used].tocoo()
        choice = used[moves.row]
        whole, part = np.divmod(process.duration[choice] / self.step, 1)
        steps, chance = np.append(whole, whole + 1).astype(int), np.append(1 - part, part)
        chance *= np.tile(moves.data * weights[choice], 2)
        origin = np.tile(process.owner[choice], 2)
        target = np.tile(moves.col, 2) + process.nodes * np.maximum(steps - 1, 0)

        def matrix(wanted: np.ndarray) -> sparse.csr_array:
            wanted = wanted & (chance > 0)
            return sparse.csr_array((chance[wanted], (origin[wanted], target[wanted])), (size, size))

        instant, timed = matrix(steps == 0), matrix(steps > 0) + sparse.eye_array(size, k=-process.nodes)
        # A step ends at a state, and not at a stage that takes no time.
        passed = self.padded((process.row < 0) & (process.total(process.duration) == 0))
        landing = _through(rows_of(instant, passed), sparse.diags_array(1.0 * ~passed, format="csr"))
        return _through(instant, sparse.csr_array(timed @ landing)), _through(instant, making)


def rows_of(matrix: sparse.csr_array, factor: np.ndarray) -> sparse.csr_array:
    """Each row times its factor."""
    return sparse.csr_array(sparse.diags_array(factor.astype(float)) @ matrix)


def _through(instant: sparse.csr_array, then: sparse.csr_array) -> sparse.csr_array:
    """Any number of `instant` moves, and `then`."""
    total = term = then
    while term.nnz and term.data.max() > NEGLIGIBLE:
        entries = np.minimum(instant.sign() @ np.diff(term.indptr), term.shape[1]).sum()
        check_size("to follow assets one by one, use fewer states", transitions=int(entries))
        term = instant @ term
        total = total + term
    return total


def advanced(matrix: sparse.csr_array, vector: np.ndarray, steps: int) -> np.ndarray:
    """The matrix to that power, times the vector."""
    if len(vector) <= SMALL and steps > EXACT_STEPS:
        return np.asarray(np.linalg.matrix_power(matrix.toarray(), steps) @ vector)
    for _ in range(steps):
        vector = matrix @ vector
    return vector


def after(matrix: sparse.csr_array, vector: np.ndarray, steps: float) -> np.ndarray:
    """The same, on a straight line between whole numbers of steps."""
    before = advanced(matrix, vector, int(steps))
    return before + steps % 1 * (matrix @ before - before)


def carried(matrix: sparse.csr_array, states: np.ndarray, steps: np.ndarray) -> sparse.csr_array:
    """A row for each of the states: where a unit is so many steps later, given that it has not left the chain.

    One that was sure to leave is taken to have stayed where it last could be.
    """
    size, rows = matrix.shape[0], np.arange(len(states))
    where = sparse.csr_array((np.ones(len(rows)), (rows, states)), (len(rows), size))
    done, order = [], []
    while rows.size:
        done.append(where[steps == 0])
        order.append(rows[steps == 0])
        where, rows, steps = where[steps > 0], rows[steps > 0], steps[steps > 0]
        squaring = size <= SMALL or matrix.nnz <= size  # or else the powers might fill the memory
        moving = steps % 2 == 1 if squaring else steps > 0
        moved = rows_of(where, moving) @ matrix
        left = moved.sum(axis=1)
        lasts = left > np.finfo(float).tiny
        where = rows_of(moved, np.divide(1, left, out=np.zeros(len(left)), where=lasts)) + rows_of(where, ~lasts)
        steps, matrix = (steps // 2, matrix @ matrix) if squaring else (steps - 1, matrix)
    return sparse.csr_array(sparse.vstack(done, format="csr")[np.argsort(np.concatenate(order))])


def waits(where: sparse.csr_array, matrix: sparse.csr_array, ending: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """For each share and each row of `where`: the steps by which so many have ended, or infinity.

    `ending` is the probability of ending on arrival in each state.
    """
    lasting, matrix = 1.0 - ending, rows_of(matrix, 1.0 - ending)
    found, left = np.full((len(shares), where.shape[0]), np.inf), 1 - np.array(shares)[:, None] + NEGLIGIBLE
    time, stride = 0, 1
    for _ in range(LONGEST_LIFE):
        found[(where @ lasting <= left) & np.isinf(found)] = time
        if time >= EXACT_STEPS * stride and len(lasting) <= SMALL:
            matrix, stride = matrix @ matrix, 2 * stride
        before, lasting, time = lasting, matrix @ lasting, time + stride
        if np.isfinite(found).all() or np.abs(before - lasting).max() < NEGLIGIBLE:
            break
    return found
