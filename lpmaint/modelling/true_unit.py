"""The true unit behind the beliefs of `inspections.py`: how it wears, and what each action comes to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lpmaint.modelling.assembly import MAINTENANCE_KINDS, Amount
from lpmaint.policy.schedule import ACTIONS
from lpmaint.process.hidden import Step
from lpmaint.process.process import Process
from lpmaint.process.sampling import Sampler
from lpmaint.wear import Wear

KEEP, INSPECT, REPLACE = range(len(ACTIONS))
COUNTED = np.inf  # the true state of a failed unit whose failure has been counted


@dataclass(frozen=True, eq=False)
class InspectedUnit:
    """A `TrueUnit` that is kept, inspected or replaced. A new one has the true state 0."""

    wear: Wear
    states: np.ndarray  # the state of the wear that stands for each condition, rising to failure
    failure_shows: bool
    amounts: Mapping[str, np.ndarray]  # by action and true condition, with the period that follows a replacement
    nodes: np.ndarray  # by periods since, and condition last known
    belief: sparse.csr_array  # by node
    just_failed: np.ndarray  # by node, the chance that the unit failed in the period before
    action: np.ndarray  # by choice
    onward: np.ndarray  # by choice, the state a period later if nothing is seen

    @classmethod
    def of(
        cls,
        process: Process,
        wear: Wear,
        states: np.ndarray,
        failure_shows: bool,
        amounts: Mapping[str, Mapping[str, Amount]],
        nodes: np.ndarray,
        belief: sparse.csr_array,
        just_failed: np.ndarray,
    ) -> InspectedUnit:
        """`amounts` has, for each action, its named amounts: a number, or one for each true condition."""
        tables: dict[str, np.ndarray] = {}
        for code, action in enumerate(ACTIONS):
            for name, amount in amounts[action].items():
                tables.setdefault(name, np.zeros((len(ACTIONS), nodes.shape[1])))[code] = amount
        later, present = np.full(process.nodes, -1), nodes[:-1] >= 0
        later[nodes[:-1][present]] = nodes[1:][present]
        onward = np.where(process.action.codes == REPLACE, nodes[1, 0], later[process.owner])
        return cls(wear, states, failure_shows, tables, nodes, belief, just_failed, process.action.codes, onward)

    def start(self, nodes: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        conditions = Sampler(self.belief).pick(nodes, uniform)
        # Failure is the last condition, so it takes the highest draws; and a recent one the highest of those.
        long_failed = (conditions == self._failed) & (uniform < 1 - self.just_failed[nodes])
        return np.where(long_failed, COUNTED, self.states[conditions])

    def condition(self, true: np.ndarray) -> np.ndarray:
        """The nearest working one, until the unit has failed."""
        return np.searchsorted(np.append((self.states[:-2] + self.states[1:-1]) / 2, self.states[-1]), true, "right")

    def shocks(self, random: np.random.Generator, count: int) -> np.ndarray:
        return self.wear.shocks(random, count)

    def take(self, choices: np.ndarray, true: np.ndarray, shocks: np.ndarray) -> Step:
        action, condition = self.action[choices], self.condition(true)
        failed, elapsed = condition == self._failed, action != INSPECT
        amounts = {name: table[action, condition] for name, table in self.amounts.items()}
        cost = np.sum([amount for name, amount in amounts.items() if name.endswith("_cost")], axis=0)
        amounts["maintenance_cost"] = np.sum([amounts[kind] for kind in MAINTENANCE_KINDS if kind in amounts], axis=0)
        amounts["availability"] = elapsed - amounts["downtime"]
        amounts["failures"] = (failed & (true != COUNTED)).astype(float)

        worn = self.wear.worn(np.where(action == REPLACE, 0, np.minimum(true, self.states[-1])), shocks)
        true = np.where(failed & (action != REPLACE), COUNTED, np.where(elapsed, worn, true))
        condition = self.condition(true)
        seen = ~elapsed | (self.failure_shows & (condition == self._failed))
        return Step(np.where(seen, self.nodes[0, condition], self.onward[choices]), true, elapsed, cost, amounts)

    @property
    def _failed(self) -> int:
        return self.nodes.shape[1] - 1
