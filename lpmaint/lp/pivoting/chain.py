"""The Markov chain of one policy: its values (the LP's dual) and its flows (the LP's primal).

Every criterion is evaluated as  relative = cost - gain * time + Q relative,  where Q holds the discounted
transitions. Under average cost that is the usual equation. Under discounting the value is
relative + gain / (1 - discount), and keeping the two apart keeps small differences between actions exact when the
values themselves are huge. Under a finite horizon the gain is 0.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from lpmaint.lp.algebra.linear import LinearSystem
from lpmaint.lp.algebra.transitions import Transitions
from lpmaint.lp.pivoting.values import Values
from lpmaint.lp.statement.problem import Problem
from lpmaint.lp.tolerances import FEASIBLE
from lpmaint.process.graph import reachable, recurrent_classes


class Chain:
    """`choices` holds each node's choice. A randomised policy also has `probabilities`, one for every choice."""

    def __init__(
        self,
        problem: Problem,
        choices: np.ndarray,
        probabilities: np.ndarray | None = None,
        system: Callable[..., LinearSystem] = LinearSystem,
    ) -> None:
        self.problem, self.choices, self.probabilities, self._make_system = problem, choices, probabilities, system

    @classmethod
    def from_weights(
        cls, problem: Problem, weights: np.ndarray, otherwise: np.ndarray, least_probability: float = FEASIBLE
    ) -> Chain:
        """The policy that picks choices in proportion to `weights`, and `otherwise` at nodes with no weight.

        Probabilities up to `least_probability` are taken for rounding, and dropped.
        """
        process = problem.process
        total = process.total(weights)
        weights = np.where(weights > least_probability * process.spread(total), weights, 0)
        weights[otherwise[total <= 0]] = 1
        choices = process.cheapest(-weights)
        if np.count_nonzero(weights) == process.nodes:
            return cls(problem, choices)
        return cls(problem, choices, weights / process.spread(process.total(weights)))

    def share_equations(self, other: Chain) -> None:
        """Take over the work done on the same policy with the same transitions."""
        self.system = other.system
        if self.problem.criterion.average:
            self.classes = other.classes

    @property
    def used(self) -> np.ndarray:
        return self.choices if self.probabilities is None else np.flatnonzero(self.probabilities)

    def gather(self, per_choice: np.ndarray) -> np.ndarray:
        if self.probabilities is None:
            return per_choice[self.choices]
        return self.problem.process.total(self.probabilities * per_choice)

    def scatter(self, per_node: np.ndarray) -> np.ndarray:
        if self.probabilities is not None:
            return self.probabilities * self.problem.process.spread(per_node)
        per_choice = np.zeros(self.problem.process.choices)
        per_choice[self.choices] = per_node
        return per_choice

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The discounted transitions from node to node."""
        process, used = self.problem.process, self.used
        if self.probabilities is None:
            return self.problem.transitions.take(used)
        weights = self.probabilities[used] * self.problem.factor[used]
        places = process.owner[used], used.astype(np.int32)
        return sparse.csr_array((weights, places), (process.nodes, process.choices)) @ process.successors

    @cached_property
    def time(self) -> np.ndarray:
        return self.gather(self.problem.time)

    @cached_property
    def classes(self) -> np.ndarray:
        """Each node's recurrent class, named by its lowest node; -1 for a transient node."""
        return recurrent_classes(self.matrix)

    @property
    def several(self) -> bool:
        """Whether the average cost may depend on the start, there being several recurrent classes."""
        return self.system.several

    @cached_property
    def system(self) -> LinearSystem:
        problem, nodes = self.problem, np.arange(self.problem.process.nodes, dtype=np.int32)
        transitions, picked = problem.transitions, self.choices
        if self.probabilities is not None:
            transitions = Transitions(self.matrix, nodes, None, self.gather(problem.stopping), transitions.periods)
            picked = nodes
        classes = self.classes if problem.criterion.average else None
        system = self._make_system(transitions, picked, self.time, self._anchor(), classes, problem.careful)
        if "matrix" in vars(self):
            system.matrix = self.matrix
        return system

    def _anchor(self) -> int | None:
        """The node from which values are measured. Under average cost it has to be recurrent."""
        problem = self.problem
        if problem.criterion.horizon:
            return None
        if not problem.criterion.average:
            return problem.process.start
        for node in (problem.transitions.frequent_node, problem.process.start):
            if node is not None and self.classes[node] >= 0:
                return node
        return int(self.classes.max())

    def values(self, cost: np.ndarray, guess: Values | None = None) -> Values:
        """The values of a cost for each choice, unrefined. `evaluate` refines them where that is needed."""
        cost = self.gather(cost)
        return Values.of(self.system.values(cost, guess), cost)

    @cached_property
    def flow(self) -> np.ndarray:
        """How often each choice is made: per period under average cost, otherwise in all, discounted."""
        problem = self.problem
        if self.several:
            visits = self.system.direct.settled_visits(problem.process.start)
        else:
            visits = self.visits(problem.inflow(), problem.criterion.total_time)
        # Rounding must not put flow where there is none. Flows pushed from the start never do.
        if problem.criterion.average:
            visits *= self.classes >= 0
        return self.scatter(np.maximum(visits, 0))

    def visits(self, inflow: np.ndarray, total_time: float) -> np.ndarray:
        """The visits to each node that balance `inflow` and fill `total_time`. There must be one recurrent class."""
        return self.system.visits(inflow, total_time)

    @cached_property
    def reached(self) -> np.ndarray:
        """The nodes that the policy can get to from the start."""
        return reachable(self.matrix, self.problem.process.start)

    @cached_property
    def passing(self) -> np.ndarray:
        """Under average cost, the expected visits to each transient node on the way from the start."""
        start = np.arange(self.problem.process.nodes) == self.problem.process.start
        if self.classes[start] >= 0:
            return np.zeros(len(start))
        return np.maximum(self.system.direct.passing(start.astype(float)), 0) * (self.classes < 0)
