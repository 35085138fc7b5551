"""A simplex basis in terms of a policy, which can be carried over to slightly different data.

Without constraints the basis is the policy. With them it is a deterministic policy, one extra choice for each binding
constraint, and those constraints.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lpmaint.lp.certificate import LpSolution
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.evaluation import evaluate
from lpmaint.lp.pivoting.values import Values
from lpmaint.lp.statement.problem import Problem
from lpmaint.lp.tolerances import TIED, TINY

MOST_TIES_TRIED = 200  # to complete a degenerate basis; without one, the analyses solve afresh at each point
INDEPENDENT = 1e-10  # the least singular value of scaled effects whose inverse keeps six digits
NOISE_FACTOR = 100  # a basis rebuilt from a mixture's flows carries the rounding of several solves


@dataclass(frozen=True, eq=False)
class Margins:
    """Numbers that are all at least 0, give or take `noise`, for as long as a basis is optimal.

    They are the reduced costs; then, under constraints, the basic flows and each constraint's price or slack.
    """

    values: np.ndarray
    noise: np.ndarray
    objective: float = np.nan


@dataclass(frozen=True, eq=False)
class Basis:
    chain: Chain
    extras: np.ndarray
    binding: np.ndarray
    guess: Values | None = None

    @classmethod
    def of(cls, lp: LpSolution) -> Basis | None:
        """None if constraints make the answer a mixture over several recurrent classes, which is no such basis."""
        problem, none = lp.problem, np.zeros(0, int)
        chain = lp.chain if lp.chain.probabilities is None else Chain(problem, lp.chain.choices)
        if not problem.constraints:
            return cls(chain, none, none, lp.dual.values)
        if chain.several or not lp.attained:
            return None
        extras = np.setdiff1d(lp.chain.used, chain.choices)
        slack = np.array([abs(constraint.amounts @ lp.flow - constraint.bound) for constraint in problem.constraints])
        binding = np.lexsort([slack, lp.prices == 0])[: max(len(extras), np.count_nonzero(lp.prices))]
        # At a degenerate vertex, tied choices with no flow complete the basis.
        effects = cls(chain, none, binding)._effects
        visited = problem.process.spread(problem.process.total(lp.flow) > 0)
        for choice in np.setdiff1d(np.flatnonzero(lp.dual.tied & visited), lp.chain.used)[:MOST_TIES_TRIED]:
            if len(extras) < len(binding) and _independent(effects, np.append(extras, choice)):
                extras = np.append(extras, choice)
        if len(extras) != len(binding) or not _independent(effects, extras):
            return None
        basis = cls(chain, extras, binding)
        margins = basis.margins()
        return basis if (margins.values >= -NOISE_FACTOR * margins.noise).all() else None

    def on(self, problem: Problem) -> Basis:
        """The same basis for other data."""
        before = self.chain.problem
        chain = Chain(replace(problem, careful=before.careful, extended=before.extended), self.chain.choices)
        if before.moves_like(problem):
            chain.share_equations(self.chain)
        return replace(self, chain=chain)

    @cached_property
    def _effects(self) -> np.ndarray:
        """What one use of each choice adds to each binding constraint's value."""
        problem = self.chain.problem
        rows = [evaluate(self.chain, problem.constraints[number].amounts).advantage for number in self.binding]
        return np.reshape(rows, (len(rows), problem.process.choices))

    def prices(self, advantage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the policy's advantages for some costs: the reduced costs, and the binding constraints' prices."""
        if not len(self.extras):
            return advantage, np.zeros(0)
        prices = np.linalg.solve(self._effects[:, self.extras].T, advantage[self.extras])
        return advantage - prices @ self._effects, prices

    def flow(self, inflow: np.ndarray, total_time: float, bounds: np.ndarray) -> np.ndarray:
        """The basic solution for a right-hand side."""
        problem, chain, extras = self.chain.problem, self.chain, self.extras
        flow = chain.scatter(chain.visits(inflow, total_time))
        if not len(extras):
            return flow
        short = [bounds[number] - problem.constraints[number].amounts @ flow for number in self.binding]
        uses = np.linalg.solve(self._effects[:, extras], short)
        moved = (uses * problem.factor[extras]) @ problem.process.successors[extras]
        np.subtract.at(moved, problem.process.owner[extras], uses)
        flow = chain.scatter(chain.visits(inflow + moved, total_time - uses @ problem.time[extras]))
        flow[extras] = uses
        return flow

    @property
    def columns(self) -> np.ndarray:
        return np.concatenate([self.chain.choices, self.extras])

    def margins(self) -> Margins:
        problem = self.chain.problem
        dual = evaluate(self.chain, guess=self.guess)
        if not problem.constraints:
            return Margins(dual.advantage, dual.noise, dual.objective)
        if self.chain.several:
            raise np.linalg.LinAlgError
        reduced, prices = self.prices(dual.advantage)
        bounds, senses = np.array([(constraint.bound, constraint.sense) for constraint in problem.constraints]).T
        flow = self.flow(problem.inflow(), problem.criterion.total_time, bounds)
        slack = senses * (bounds - [constraint.amounts @ flow for constraint in problem.constraints])
        size = np.abs(bounds) + np.abs(slack)
        slack[self.binding] = -senses[self.binding] * prices
        size[self.binding] = dual.values.scale.max() / np.abs(self._effects).max(axis=1, initial=0)
        priced = np.abs(prices) @ (np.abs(self._effects) + np.abs(self._effects).mean(axis=1, keepdims=True))
        noise = [dual.noise + TIED * priced, np.full(len(self.columns), TIED * flow.max() / 10), TIED * size]
        values = np.concatenate([reduced, flow[self.columns], slack])
        return Margins(values, np.concatenate(noise), float(problem.process.cost @ flow))


def _independent(effects: np.ndarray, choices: np.ndarray) -> bool:
    scaled = effects[:, choices] / np.maximum(np.abs(effects).max(axis=1, keepdims=True), TINY)
    return not len(choices) or np.linalg.matrix_rank(scaled, INDEPENDENT) == len(choices)
