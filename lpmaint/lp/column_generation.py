"""Side constraints by column generation.

Every feasible flow is a mixture of the flows of deterministic policies. A tiny master LP mixes the policies found so
far; its duals price the constraints into the costs; and policy iteration on those costs finds the next policy. The
prices are thus exact on the unscaled data, the same whichever solver confirms them, and come with a best choice in
every state, visited or not.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lpmaint.errors import SolverError
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.iteration import Evaluation, optimise
from lpmaint.lp.solvers.highs import TIGHT, run_highs
from lpmaint.lp.statement.matrix import LinearProgram
from lpmaint.lp.statement.problem import Problem

Row = tuple[np.ndarray, float, float]  # amounts per choice, lower bound, upper bound


@dataclass(frozen=True, eq=False)
class PolicyColumn:
    choices: np.ndarray
    visits: np.ndarray

    @classmethod
    def of(cls, chain: Chain) -> PolicyColumn:
        return cls(chain.choices, chain.flow[chain.choices])

    def total(self, amounts: np.ndarray) -> float:
        return float((amounts[self.choices] * self.visits).sum())


@dataclass(frozen=True, eq=False)
class Mixture:
    objective: float
    columns: list[PolicyColumn]
    weights: np.ndarray
    prices: np.ndarray
    dual: Evaluation

    def flow(self) -> np.ndarray:
        flow = np.zeros(self.dual.chain.problem.process.choices)
        for weight, column in zip(self.weights, self.columns, strict=True):
            flow[column.choices] += weight * column.visits
        return flow


def best_mixture(
    problem: Problem, cost: np.ndarray, rows: Sequence[Row], pool: list[PolicyColumn], allowed: np.ndarray | None = None
) -> Mixture:
    """Minimise `cost` subject to `rows`. Some mixture of `pool` must meet them; new policies are added to it."""
    start = None
    vectors = [cost, *(row[0] for row in rows)]
    table = [[column.total(vector) for vector in vectors] for column in pool]
    for _ in range(2000):
        weights, prices = _master(np.array(table), rows)
        priced = cost - sum((price * row[0] for price, row in zip(prices, rows, strict=True)), np.zeros(1))
        dual = optimise(problem, priced, start=None if problem.criterion.horizon else start, allowed=allowed)
        start, column = dual.chain.choices, PolicyColumn.of(dual.chain)
        totals = [column.total(vector) for vector in vectors]
        signs = np.array([1, *-prices])
        if signs @ totals >= (np.array(table) @ signs).min() - 1e-13 * np.abs(signs * totals).sum():
            columns = [column for column, weight in zip(pool, weights, strict=True) if weight > 0]
            return Mixture(float(weights @ np.array(table)[:, 0]), columns, weights[weights > 0], prices, dual)
        pool.append(column)
        table.append(totals)
    raise SolverError("the constraints' prices did not settle; try fewer constraints")


def _master(table: np.ndarray, rows: Sequence[Row]) -> tuple[np.ndarray, np.ndarray]:
    """The best weights for the policies in `table` (a row each: cost, then the constrained totals), and the prices."""
    if not rows:
        return (np.arange(len(table)) == table[:, 0].argmin()) * 1.0, np.zeros(0)
    size = np.abs(table).max(axis=0)
    size[size == 0] = 1
    scaled = table / size
    lower, upper = (np.append([row[end] for row in rows] / size[1:], 1) for end in (1, 2))
    matrix = sparse.csc_array(np.vstack([scaled[:, 1:].T, np.ones(len(table))]))
    # The cost is stretched so that HiGHS's absolute tolerance stands for a much smaller relative one.
    reply = run_highs(LinearProgram(1e3 * scaled[:, 0], matrix, lower, upper), presolve="off", **TIGHT)
    if reply.primal is None or reply.dual is None:
        raise SolverError(f'the constraints could not be priced (HiGHS said "{reply.status}"); loosen them slightly')
    duals = np.where(np.abs(reply.dual[:-1]) < 1e-10, 0, reply.dual[:-1])
    return np.where(reply.primal > 1e-13, reply.primal, 0), duals * size[0] / size[1:] / 1e3
