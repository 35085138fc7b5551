"""What is believed of a unit between inspections, and the true unit behind that belief.

`inspection.py` has the equations, in which b is the belief and f the probability that a failure shows itself.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.modelling.assembly import MAINTENANCE_KINDS, Amount
from lpmaint.modelling.keys import Keys
from lpmaint.policy.schedule import ACTIONS
from lpmaint.process.hidden import Step
from lpmaint.process.process import Process, check_size
from lpmaint.process.sampling import Sampler
from lpmaint.wear import Wear
from lpmaint.wear.chain import ConditionChain
from lpmaint.wear.drift import Drift

INSPECTION_KEYS = ("inspection_cost", "max_interval", "hidden_failure_cost")
REMEDY = "lower max_interval, or use a longer period or fewer conditions"
FULL_ENOUGH = 300  # with no more conditions, dense products are faster than sparse ones
AS_GOOD_AS_FAILED = 1e-7  # a unit with less chance of having lasted is taken to fail in the coming period
KEEP, INSPECT, REPLACE = range(len(ACTIONS))
COUNTED = np.inf  # the true state of a failed unit whose failure has been counted


@dataclass(frozen=True)
class InspectionParameters:
    """The three keys. `hidden_cost` is None if a failure shows itself."""

    cost: float
    longest: int
    hidden_cost: float | None

    @classmethod
    def read(cls, keys: Keys, *, hidden: bool) -> InspectionParameters:
        cost = keys.number("inspection_cost")
        if cost < 0:
            raise InputError(f"inspection_cost is {cost:g}; give 0 or more")
        return cls(cost, keys.whole("max_interval", least=1), keys.number("hidden_failure_cost") if hidden else None)


@dataclass(frozen=True, eq=False)
class Beliefs:
    """b and f for the working conditions. With w of those, b(k, s) is row s w + k of `belief`, and f is `shows[s, k]`.

    `possible[s, k]` is false where a failure is sure to have shown by then.
    """

    belief: sparse.csr_array
    shows: np.ndarray
    possible: np.ndarray


def by_node(beliefs: Beliefs, nodes: np.ndarray, failure_shows: bool) -> tuple[sparse.csr_array, np.ndarray]:
    """The belief at each node, and the chance that the unit failed in the period before. Both are 0 at a stage."""
    working, count = nodes.shape[1] - 1, nodes.max() + 1
    s, k = np.nonzero(beliefs.possible)
    at = np.append(nodes[s, k], nodes[0, working])
    rows = sparse.vstack([beliefs.belief[s * working + k], sparse.eye_array(1, working + 1, k=working)], format="csr")
    belief = sparse.csr_array((np.ones(len(at)), (at, np.arange(len(at)))), (count, len(at))) @ rows
    belief.sort_indices()
    failed = belief @ (np.arange(working + 1) == working)
    if failure_shows:
        return belief, failed
    just_failed = np.zeros(count)
    just_failed[nodes[1:, :-1]] = np.maximum(np.diff(failed[nodes[:, :-1]], axis=0), 0)
    return belief, just_failed


def chain_beliefs(wear: ConditionChain, inspection: InspectionParameters) -> Beliefs:
    """With hidden failure b(k, s + 1) = b(k, s) P. Otherwise it is that, given that the unit has not failed."""
    P = wear.one_period
    count, working = P.shape[0], P.shape[0] - 1
    b = sparse.eye_array(working, count, format="csr")
    if count <= FULL_ENOUGH:
        P, b = P.toarray(), b.toarray()
    unseen = np.ones(count)  # whether each condition can come about without showing itself
    if inspection.hidden_cost is None:
        unseen[-1] = 0
    rows, shows, entries = [b], [], 0
    for _ in range(inspection.longest):
        b = b @ P
        seen, quiet = b @ (1 - unseen), b @ unseen
        shows.append(np.divide(seen, seen + quiet, out=np.ones(working), where=quiet > 0))
        b = b * unseen * np.divide(1, quiet, out=np.zeros(working), where=shows[-1] < 1)[:, None]
        rows.append(b)
        entries += b.size
        check_size(REMEDY, transitions=entries)
    belief = sparse.csr_array(np.vstack(rows) if count <= FULL_ENOUGH else sparse.vstack(rows))
    belief.eliminate_zeros()
    return Beliefs(belief, np.array(shows), np.vstack([np.ones(working, bool), np.array(shows) < 1]))


def drift_beliefs(
    drift: Drift, points: np.ndarray, inspection: InspectionParameters, discount: float | None
) -> Beliefs:
    """The drift over several periods is a gamma variable too, so the grid's error does not add up over them.

    New units count as in service too. If they were faster, the LP would pay for a reading only to make them slower.
    """
    count, longest = len(points), inspection.longest
    moves = [
        drift.over(since).moves_in_service(points, drift.discount_exponent(discount)) for since in range(1, longest + 1)
    ]
    belief = sparse.vstack([sparse.eye_array(count, count + 1), *moves], format="csr")
    possible = np.ones((longest + 1, count), bool)
    if inspection.hidden_cost is not None:
        return Beliefs(belief, np.zeros((longest, count)), possible)
    working = np.arange(count + 1) < count
    lasted = belief @ working
    gone = lasted < AS_GOOD_AS_FAILED
    given = np.divide(1, lasted, out=np.zeros(len(lasted)), where=~gone)
    at_the_brink = sparse.csr_array(gone[:, None].astype(float)) @ sparse.eye_array(1, count + 1, k=count - 1)
    belief = sparse.csr_array(
        sparse.diags_array(given) @ belief @ sparse.diags_array(working.astype(float)) + at_the_brink
    )
    shows = np.clip(1 - (lasted * ~gone)[count:] * given[:-count], 0, 1)
    return Beliefs(belief, shows.reshape(longest, count), possible)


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
