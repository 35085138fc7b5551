"""The Markov chain of one policy: its values (the LP's dual) and its flows (the LP's primal).

Every criterion is evaluated as  relative = cost - gain * time + Q relative,  where Q holds the discounted
transitions. Under average cost that is the usual equation. Under discounting the value is
relative + gain / (1 - discount), and keeping the two apart keeps small differences between actions exact when the
values themselves are huge. Under a finite horizon the gain is 0.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lpmaint.lp.algebra.krylov import Memory
from lpmaint.lp.algebra.linear import LinearSystem
from lpmaint.lp.algebra.substitution import Solved, TransitionRows
from lpmaint.lp.statement.problem import Problem
from lpmaint.process.graph import reachable, recurrent_classes

SLOW = 1e5  # periods


@dataclass(frozen=True, eq=False)
class Values:
    relative: np.ndarray
    gain: float | np.ndarray  # one per node where there are several recurrent classes
    scale: np.ndarray  # the size of the terms in each node's equation; every tolerance is relative to it
    memory: Memory = ()

    @classmethod
    def of(cls, relative: np.ndarray, gain: float | np.ndarray, cost: np.ndarray, memory: Memory = ()) -> Values:
        size, cost, stride = np.abs(relative), np.abs(cost), len(relative) // 200 + 1
        # The floor covers nodes whose own terms are all near 0. A huge cost elsewhere must not raise it.
        paid, dearest = cost[::stride] if cost[::stride].any() else cost, float(cost.max())
        modest = np.sort(paid[paid > 0])[np.count_nonzero(paid) // 10] if dearest else 0
        floor = min(np.median(size[::stride]) + 1e-6 * size.max(), 1e3 * modest) + 1e-300
        scale = size + cost + (np.abs(gain) + floor)
        if scale.max() > SLOW * dearest:
            # Values that are huge only because the chain is slow are held to tolerances nearer to rounding.
            scale = np.maximum(np.minimum(scale, SLOW * dearest), 1e-3 * scale)
        return cls(relative, gain, scale, memory)

    @property
    def guess(self) -> Solved:
        """Where to start solving for a similar policy or similar data."""
        return Solved(self.relative, 0, self.memory)

    @cached_property
    def gains(self) -> np.ndarray:
        return np.broadcast_to(self.gain, self.relative.shape)

    def absolute(self, problem: Problem) -> np.ndarray:
        """The expected cost from each node; under average cost, relative to the start."""
        if problem.criterion.average:
            values = self.relative - self.relative[problem.process.start]
            return np.where(np.abs(values) < 4e-16 * self.scale, 0, values)
        values = self.relative + self.gain * problem.criterion.total_time
        return np.where(np.abs(values) < 1e-14 * np.abs(self.relative), 0, values)

    def objective(self, problem: Problem) -> float:
        start = problem.process.start
        total = self.gains[start] * problem.criterion.total_time
        return float(total if problem.criterion.average else total + self.relative[start])

    def reduced(self, problem: Problem, cost: np.ndarray) -> np.ndarray:
        """What each choice costs, taken once, beyond following the policy."""
        process = problem.process
        reduced = process.successors @ self.relative
        if problem.criterion.discount is not None:
            reduced *= problem.factor
        reduced += cost
        reduced -= problem.time * (process.spread(self.gain) if isinstance(self.gain, np.ndarray) else self.gain)
        reduced -= process.spread(self.relative)
        return reduced

    def advantage(self, problem: Problem, cost: np.ndarray) -> np.ndarray:
        """The reduced costs, made infinite where a choice leads to a class with another average cost."""
        reduced = self.reduced(problem, cost)
        if isinstance(self.gain, np.ndarray):
            successors, own = problem.process.successors, problem.process.spread(self.gain)
            # Differences first, so that a rare step to another class is not lost in rounding.
            rise = self.gain[successors.indices] - np.repeat(own, np.diff(successors.indptr))
            rise[np.abs(rise) <= 1e-12 * np.abs(self.gain).max() + 1e-15 * np.median(self.scale)] = 0
            drift = np.add.reduceat(successors.data * rise, successors.indptr[:-1])
            noise = (
                1e-12 * np.abs(self.gain).max() * np.add.reduceat(successors.data * (rise != 0), successors.indptr[:-1])
            )
            moved = np.abs(drift) > noise
            reduced[moved] = np.copysign(np.inf, drift[moved])
        return reduced


class Chain:
    """`choices` holds each node's choice. A randomised policy also has `odds`, a probability for every choice."""

    def __init__(
        self,
        problem: Problem,
        choices: np.ndarray,
        odds: np.ndarray | None = None,
        system: Callable[..., LinearSystem] = LinearSystem,
    ) -> None:
        self.problem, self.choices, self.odds, self._make_system = problem, choices, odds, system

    @classmethod
    def from_weights(cls, problem: Problem, weights: np.ndarray, otherwise: np.ndarray) -> Chain:
        """The policy that picks choices in proportion to `weights`, and `otherwise` at nodes with no weight."""
        process = problem.process
        total = process.total(weights)
        weights = np.where(weights > 1e-11 * process.spread(total), weights, 0)
        weights[otherwise[total <= 0]] = 1
        choices = process.cheapest(-weights)
        if np.count_nonzero(weights) == process.nodes:
            return cls(problem, choices)
        return cls(problem, choices, weights / process.spread(process.total(weights)))

    def share_equations(self, other: Chain) -> None:
        """Take over the work done on the same policy with the same transitions."""
        self.several = other.several
        if not self.several:
            self.system, self.anchor = other.system, other.anchor

    @property
    def used(self) -> np.ndarray:
        return self.choices if self.odds is None else np.flatnonzero(self.odds)

    def gather(self, per_choice: np.ndarray) -> np.ndarray:
        if self.odds is None:
            return per_choice[self.choices]
        return self.problem.process.total(self.odds * per_choice)

    def scatter(self, per_node: np.ndarray) -> np.ndarray:
        if self.odds is not None:
            return self.odds * self.problem.process.spread(per_node)
        per_choice = np.zeros(self.problem.process.choices)
        per_choice[self.choices] = per_node
        return per_choice

    @cached_property
    def matrix(self) -> sparse.csr_array:
        process, used = self.problem.process, self.used
        if self.odds is not None:
            weights = self.odds[used] * self.problem.factor[used]
            mix = sparse.csr_array(
                (weights, (process.owner[used], used.astype(np.int32))), (process.nodes, process.choices)
            )
            return mix @ process.successors
        return self.problem.rows.take(used)

    @cached_property
    def time(self) -> np.ndarray:
        return self.gather(self.problem.time)

    @cached_property
    def classes(self) -> np.ndarray:
        return recurrent_classes(self.matrix)

    @cached_property
    def several(self) -> bool:
        return self.problem.criterion.average and np.ptp(self.classes[self.classes >= 0]) > 0

    @cached_property
    def anchor(self) -> int:
        anchor = self.problem.process.start if self.problem.anchor is None else self.problem.anchor
        return int(self.classes.max()) if self.problem.criterion.average and self.classes[anchor] < 0 else anchor

    @cached_property
    def system(self) -> LinearSystem:
        weight = None if self.problem.criterion.horizon else self.time
        rows = (self.problem.rows, self.choices) if self.odds is None else (TransitionRows(self.matrix), None)
        return self._make_system(*rows, weight, self.anchor, self.problem.careful)

    def values(self, cost: np.ndarray, guess: Values | None = None) -> Values:
        cost = self.gather(cost)
        if self.several:
            return Values.of(*self._values_by_class(cost), cost)
        solved = self.system.solve(cost, guess.guess if guess else None)
        return Values.of(solved.y, 0.0 if self.problem.criterion.horizon else solved.anchored, cost, solved.memory)

    @cached_property
    def flow(self) -> np.ndarray:
        """How often each choice is made: per period under average cost, otherwise in all, discounted."""
        problem = self.problem
        if self.several:
            return self.scatter(self._visits_by_class())
        visits = self.visits(problem.inflow(), problem.criterion.total_time)
        # Rounding must not put flow where there is none. Sweeps from the start never do.
        if problem.criterion.average:
            visits *= self.classes >= 0
        elif self.system.factorise or self.anchor != problem.process.start:
            visits *= reachable(self.matrix, problem.process.start)
        return self.scatter(np.maximum(visits, 0))

    def visits(self, inflow: np.ndarray, total_time: float) -> np.ndarray:
        """The visits to each node that balance `inflow` and fill `total_time`. There must be one recurrent class."""
        if not self.problem.criterion.horizon:
            inflow = inflow.copy()
            inflow[self.anchor] += total_time
        return self.system.solve_transposed(inflow)

    @cached_property
    def passing(self) -> np.ndarray:
        """Under average cost, the expected visits to each transient node on the way from the start."""
        visits = np.zeros(self.problem.process.nodes)
        transient = np.flatnonzero(self.classes < 0)
        if self.classes[self.problem.process.start] < 0:
            visits[transient] = self._transient.solve_transposed((transient == self.problem.process.start) * 1.0)
        return np.maximum(visits, 0) * reachable(self.matrix, self.problem.process.start)

    @cached_property
    def _transient(self) -> LinearSystem:
        nodes = np.flatnonzero(self.classes < 0)
        return LinearSystem(TransitionRows(self.matrix[nodes][:, nodes]), careful=self.problem.careful)

    @cached_property
    def _recurrent(self) -> tuple[np.ndarray, np.ndarray, LinearSystem]:
        """The recurrent nodes, the anchor of each among them, and their system with every class anchored apart."""
        nodes = np.flatnonzero(self.classes >= 0)
        anchors = np.searchsorted(nodes, self.classes[nodes])
        border = sparse.csr_array((self.time[nodes], anchors, np.arange(len(nodes) + 1)), (len(nodes),) * 2)
        return nodes, anchors, LinearSystem(TransitionRows(self.matrix[nodes][:, nodes] - border), careful=True)

    def _values_by_class(self, cost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nodes, anchors, system = self._recurrent
        relative, gain = np.zeros((2, len(cost)))
        solved = system.solve(cost[nodes]).y
        gain[nodes], relative[nodes] = solved[anchors], solved - solved[anchors]
        if (transient := self.classes < 0).any():
            gain[transient] = self._transient.solve((self.matrix @ gain)[transient]).y
            direct = cost - gain * self.time + self.matrix @ relative
            relative[transient] = self._transient.solve(direct[transient]).y
        return relative, gain

    def _visits_by_class(self) -> np.ndarray:
        nodes, anchors, system = self._recurrent
        arrivals = self.passing @ self.matrix
        arrivals[self.problem.process.start] += 1
        visits = np.zeros(len(arrivals))
        visits[nodes] = system.solve_transposed(np.bincount(anchors, arrivals[nodes], len(nodes)))
        return np.maximum(visits, 0) * reachable(self.matrix, self.problem.process.start)
