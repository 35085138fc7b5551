"""The likelihood of pairs of readings, and its gradient.

A pair that goes from i to j in t periods has probability (P^t)[i, j] for a chain P in whole periods, and
exp(Qt)[i, j] for a generator Q. By uniformisation, with a rate c no less than any rate of leaving, R = I + Q/c is a
transition matrix and

    exp(Qt) = M^w * sum over k of Poisson(k; r) R^k,    where ct = w + r, w is whole, and M = exp(Q/c).

Every term is nonnegative, so small probabilities keep their digits, and equal rates need no special care as they do
with eigenvalues. A chain in whole periods is the case M = P, r = 0. Powers of M come from repeated squaring, and the
gradient from running the same products backwards.

Where the time of failure is exact, a pair that ends in failure has the density sum over j of exp(Qt)[i, j] Q[j, failed]
in place of a probability: the unit was in some working condition j just before.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lpmaint.fitting.records.pairs import Pairs

_TERMS = 18  # the Poisson tail beyond this is under 1e-16 for r <= 1
_GAP_DECIMALS = 10  # gaps that differ by less are one
_LEAST_PROBABILITY = 1e-200  # keeps the logarithm and the gradient finite
_PLANS_KEPT = 3
_FACTORIALS = np.array([math.factorial(k) for k in range(_TERMS)], float)


@dataclass(frozen=True, eq=False)
class _Plan:
    """Each distinct (w, i), and the sparse map from the entries of row i of M^w R^k to the pairs' probabilities."""

    start: np.ndarray
    bits: list[np.ndarray]
    weights: sparse.csr_array
    transposed: sparse.csc_array


@dataclass(frozen=True, eq=False)
class _Products:
    plan: _Plan
    powers: list[np.ndarray]  # R^k
    squares: list[np.ndarray]  # M^(2^b)
    factors: list[np.ndarray]  # the rows as they were before each square multiplied them
    rows: np.ndarray  # row i of M^w
    table: np.ndarray  # row i of M^w R^k, for each k side by side


class Likelihood:
    """Pairs with the same gap, start and end form a kind. `kind` gives each pair's, and `counts` each kind's size."""

    def __init__(self, pairs: Pairs, size: int, continuous: bool, exact_failure: bool = False) -> None:
        self.size, self.continuous, self.exact_failure = size, continuous, exact_failure
        gaps, gap = np.unique(np.round(pairs.gap, _GAP_DECIMALS), return_inverse=True)
        keys, self.kind = np.unique((gap * size + pairs.start) * size + pairs.end, return_inverse=True)
        self.gap, self.start, self.end = gaps[keys // size**2], keys // size % size, keys % size
        self.counts = np.bincount(self.kind, pairs.count)
        self._plans: dict[float, _Plan] = {}

    def evaluate(self, matrix: np.ndarray, counts: np.ndarray) -> tuple[float, np.ndarray]:
        """The log-likelihood of P or Q, and its derivative in each entry."""
        rate = self._uniform_rate(matrix)
        products = self._multiply(matrix, rate)
        plan, size = products.plan, self.size
        value, by_table, by_last_move = self._from_table(products, matrix, counts)
        by_rows = by_table @ np.hstack(products.powers).T
        by_square = np.zeros((size, size))
        for bit, square, factor in zip(plan.bits[::-1], products.squares[::-1], products.factors[::-1], strict=True):
            by_square = by_square @ square.T + square.T @ by_square + factor.T @ by_rows[bit]
            by_rows[bit] = by_rows[bit] @ square.T
        if not self.continuous:
            return value, by_square
        by_powers = (products.rows.T @ by_table).reshape(size, _TERMS, size)
        carried, by_step = np.zeros((size, size)), np.zeros((size, size))
        for k in range(_TERMS - 1, 0, -1):
            carried = carried @ products.powers[1].T + by_powers[:, k] + by_square / (math.e * _FACTORIALS[k])
            by_step += products.powers[k - 1].T @ carried
        return value, by_step / rate + by_last_move

    def _from_table(
        self, products: _Products, matrix: np.ndarray, counts: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood, its derivative in the table, and that in Q through the moves that end exact failures."""
        plan, into_failure = products.plan, matrix[:-1, -1]
        table = ends = products.table.reshape(len(plan.start), -1, self.size)
        working = plan.start < self.size - 1
        if self.exact_failure:
            ends = table.copy()
            ends[working, :, -1] = table[working, :, :-1] @ into_failure
        probability = np.maximum(plan.weights @ ends.ravel(), _LEAST_PROBABILITY)
        by_table = (plan.transposed @ (counts / probability)).reshape(table.shape)
        by_last_move = np.zeros_like(matrix)
        if self.exact_failure:
            by_density = by_table[working, :, -1:]
            by_last_move[:-1, -1] = (by_density * table[working, :, :-1]).sum(axis=(0, 1))
            by_table[working, :, :-1] += by_density * into_failure
            by_table[working, :, -1] = 0
        return float((counts * np.log(probability)).sum()), by_table.reshape(products.table.shape), by_last_move

    def observed(self) -> np.ndarray:
        """The number of pairs from each condition to each."""
        return np.bincount(self.start * self.size + self.end, self.counts, self.size**2).reshape(self.size, self.size)

    def predicted(self, matrix: np.ndarray) -> np.ndarray:
        """The same as P or Q expects it, given where each pair starts and how long its gap is."""
        products = self._multiply(matrix, self._uniform_rate(matrix))
        shape = (len(products.rows), -1, self.size)
        mass = (products.plan.transposed @ self.counts).reshape(shape).sum(axis=2, keepdims=True)
        expected = np.zeros((self.size, self.size))
        np.add.at(expected, products.plan.start, (mass * products.table.reshape(shape)).sum(axis=1))
        return expected

    def _uniform_rate(self, matrix: np.ndarray) -> float:
        """A power of two, so that a search needs few plans."""
        if not self.continuous:
            return 1.0
        return 2.0 ** math.ceil(math.log2(max(-matrix.diagonal().min(), 1 / self.gap[-1])))

    def _multiply(self, matrix: np.ndarray, rate: float) -> _Products:
        if rate not in self._plans:
            self._plans = dict(list(self._plans.items())[-_PLANS_KEPT:]) | {rate: self._plan(rate)}
        plan, powers, square = self._plans[rate], [np.eye(self.size)], matrix
        if self.continuous:
            step = powers[0] + matrix / rate
            while len(powers) < _TERMS:
                powers.append(powers[-1] @ step)
            square = np.einsum("k,kij->ij", 1 / (math.e * _FACTORIALS), np.array(powers))
        rows, squares, factors = powers[0][plan.start], [], []
        for bit in plan.bits:
            squares.append(square)
            factors.append(rows[bit])
            rows[bit] = factors[-1] @ square
            square = square @ square
        return _Products(plan, powers, squares, factors, rows, rows @ np.hstack(powers))

    def _plan(self, rate: float) -> _Plan:
        size, terms = self.size, _TERMS if self.continuous else 1
        rest, whole = np.modf(self.gap * rate)
        keys, row = np.unique(whole.astype(np.int64) * size + self.start, return_inverse=True)
        exponent, k = keys // size, np.arange(terms)
        bits = [np.flatnonzero(exponent >> bit & 1) for bit in range(int(exponent.max()).bit_length())]
        poisson = np.exp(-rest)[:, None] * rest[:, None] ** k / _FACTORIALS[:terms]
        entries = (row[:, None] * terms + k) * size + self.end[:, None]
        weights = sparse.csr_array(
            (poisson.ravel(), entries.ravel(), np.arange(len(row) + 1) * terms), (len(row), len(keys) * terms * size)
        )
        return _Plan(keys % size, bits, weights, weights.T)
