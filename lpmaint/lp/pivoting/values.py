"""A policy's values, which are the LP's duals, and the reduced costs that they give."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from lpmaint.lp.algebra.transitions import Solved
from lpmaint.lp.algebra.vectors import largest_size
from lpmaint.lp.statement.problem import Problem
from lpmaint.lp.tolerances import EPSILON, STALLED, TINY


@dataclass(frozen=True, eq=False)
class Values(Solved):
    policy_cost: np.ndarray = field(kw_only=True)  # by node

    @classmethod
    def of(cls, solved: Solved, policy_cost: np.ndarray) -> Values:
        return cls(solved.relative, solved.gain, solved.preconditioner, policy_cost=policy_cost)

    @cached_property
    def scale(self) -> np.ndarray:
        """The size of the terms in each node's equation. A solver's error spreads, so the mean value counts too."""
        size = np.abs(self.relative)
        size += np.abs(self.gain) + size.mean() + TINY
        size += np.abs(self.policy_cost)
        return size

    @cached_property
    def largest(self) -> float:
        return float(largest_size(self.relative))

    @cached_property
    def gains(self) -> np.ndarray:
        return np.broadcast_to(self.gain, self.relative.shape)

    def absolute(self, problem: Problem) -> np.ndarray:
        """The expected cost from each node; under average cost, relative to the start. Mere rounding is shown as 0."""
        if problem.criterion.average:
            shift = -self.relative[problem.process.start]
            terms = np.abs(self.relative) + np.abs(self.gain)
        else:
            shift, terms = self.gain * problem.criterion.total_time, np.abs(self.relative)
        values = self.relative + shift
        return np.where(np.abs(values) < STALLED * terms, 0, values)

    def objective(self, problem: Problem) -> float:
        return float(sum(self.objective_terms(problem)))

    def objective_terms(self, problem: Problem) -> tuple[float, float]:
        start = problem.process.start
        from_start = 0 if problem.criterion.average else self.relative[start]
        return self.gains[start] * problem.criterion.total_time, from_start

    def action_values(self, problem: Problem, cost: np.ndarray) -> np.ndarray:
        """What each choice costs if the policy is followed after it, up to a constant for each node."""
        process, discount = problem.process, problem.criterion.discount
        if problem.unit_steps:
            action_values = process.successors @ (self.relative if discount is None else discount * self.relative)
        else:
            action_values = process.successors @ self.relative
            if discount is not None:
                action_values *= problem.factor
            action_values -= problem.time * (
                process.spread(self.gain) if isinstance(self.gain, np.ndarray) else self.gain
            )
        action_values += cost
        return action_values

    def reduced(self, problem: Problem, cost: np.ndarray) -> np.ndarray:
        """What each choice costs, taken once, beyond following the policy."""
        reduced = self.action_values(problem, cost)
        reduced -= problem.process.spread(self.relative + self.gain if problem.unit_steps else self.relative)
        return reduced


def rounding_share(problem: Problem) -> float:
    """The most that rounding changes a reduced cost, as a share of its terms' sizes.

    A row of k successors adds k roundings, its probabilities sum to 1 within k more, and the other terms add a few.
    """
    return EPSILON * (problem.process.longest_row + 4)


def reduced_in_differences(problem: Problem, cost: np.ndarray, solved: Solved) -> tuple[np.ndarray, np.ndarray]:
    """The reduced costs, and the size of each one's terms.

    Each successor's value is first compared with the node's. Huge values then cancel exactly, and a huge one that
    is seldom reached counts only as often as it is reached.
    """
    process = problem.process
    rise, size = expected_rise(problem, solved.relative)
    reduced, size = cost + problem.factor * rise, np.abs(cost) + problem.factor * size
    gain = process.spread(solved.gain) if isinstance(solved.gain, np.ndarray) else solved.gain
    for term in (problem.time * gain, problem.stopping * process.spread(solved.relative)):
        reduced -= term
        size += np.abs(term)
    return reduced, size


def expected_rise(problem: Problem, per_node: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each choice, how much `per_node` is expected to rise from its node to the next, and to change either way."""
    successors, ones = problem.process.successors, np.ones(len(per_node))
    rise = per_node.take(successors.indices)
    rise -= np.repeat(problem.process.spread(per_node), np.diff(successors.indptr))
    rise *= successors.data
    weighted = sparse.csr_array((rise, successors.indices, successors.indptr), successors.shape)
    total = weighted @ ones
    np.abs(weighted.data, out=weighted.data)
    return total, weighted @ ones
