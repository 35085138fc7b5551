"""A unit whose condition is known only when somebody looks.

The state is the condition k that was last known, and the periods s since. b(k, s) is the chance of each true condition
given all that has been seen, and f(k, s) the chance that a failure shows itself in the coming period.

V(k, s) = min of  keep     b R + a [f V(failed, 0) + (1 - f) V(k, s + 1)],   s < the longest interval
                  inspect  I + sum_j b_j V(j, 0),                            s > 0
                  replace  b B + the cost of keeping at (new, 0)

A failure is counted at the start of the first period that begins with the unit failed, whether or not it is seen.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.modelling.assembly import Amount, Assembly
from lpmaint.modelling.keys import Keys
from lpmaint.modelling.nodes import Labels
from lpmaint.modelling.successors import Successors, by_matrix, either
from lpmaint.modelling.true_unit import InspectedUnit
from lpmaint.policy.schedule import ACTIONS
from lpmaint.process.hidden import Hidden
from lpmaint.process.labels import Meaning
from lpmaint.process.process import Process, check_size
from lpmaint.process.shape import Shape
from lpmaint.wear import Wear
from lpmaint.wear.chain import ConditionChain
from lpmaint.wear.drift import Drift

REMEDY = "lower max_interval, or use a longer period or fewer conditions"
FULL_ENOUGH = 300  # with no more conditions, dense products are faster than sparse ones
AS_GOOD_AS_FAILED = 1e-7  # a unit with less chance of having lasted is taken to fail in the coming period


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


def _amounts(
    inspection: InspectionParameters, operating: np.ndarray, replacing: np.ndarray
) -> dict[str, dict[str, Amount]]:
    """What each action costs and counts: a number, or one for each true condition."""
    failed = (np.arange(len(replacing)) == len(operating)).astype(float)
    unseen = {} if inspection.hidden_cost is None else {"hidden_failure_cost": inspection.hidden_cost * failed}
    renewal = {"preventive_cost": replacing * (1 - failed), "corrective_cost": replacing * failed}
    return {
        "keep": {"operating_cost": np.append(operating, 0), "downtime": failed, **unseen},
        "inspect": {"inspection_cost": inspection.cost, "inspections": 1},
        "replace": {**renewal, "replacements": 1, "downtime": failed},
    }


def _by_node(beliefs: Beliefs, nodes: np.ndarray, failure_shows: bool) -> tuple[sparse.csr_array, np.ndarray]:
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


def inspected_process(
    column: str,
    labels: Labels,
    wear: Wear,
    states: np.ndarray,
    beliefs: Beliefs,
    inspection: InspectionParameters,
    operating: np.ndarray,
    replacing: np.ndarray,
) -> tuple[Process, Shape, np.ndarray]:
    """The process, its shape, and its nodes by periods since and condition.

    `states` are those of the `wear` that stand for the conditions. `operating` has a cost for each working condition,
    and `replacing` one for failure too.
    """
    working, longest = len(operating), inspection.longest
    present = np.column_stack([beliefs.possible, np.arange(longest + 1) == 0])
    assembly = Assembly(ACTIONS, meanings={"since": Meaning(is_time=True)})
    new = assembly.stage("new")
    V = assembly.states(since=longest + 1, **{column: labels}, where=present, order=[np.arange(working + 1)])
    assembly.number_nodes()

    amounts, failure_shows = _amounts(inspection, operating, replacing), inspection.hidden_cost is None
    belief, just_failed = _by_node(beliefs, V.numbers, failure_shows)

    def expected(action: str, nodes: np.ndarray) -> dict[str, Any]:
        own = {name: (belief @ of)[nodes] if np.ndim(of) else of for name, of in amounts[action].items()}
        return own | {"failures": just_failed[nodes]}

    def a_period_on(s: np.ndarray, k: np.ndarray) -> Successors:
        return either((beliefs.shows[s, k], V[0, working]), (1 - beliefs.shows[s, k], V[s + 1, k]))

    s, k = np.nonzero(beliefs.possible[:-1])
    assembly.action("keep", V[s, k], a_period_on(s, k), **expected("keep", V[s, k]))
    assembly.step(new[()], a_period_on(s[:1], k[:1]), duration=1, operating_cost=operating[0])

    s, k = V.where(np.arange(longest + 1)[:, None] > 0)
    found = by_matrix(beliefs.belief, s * working + k, V.line(0))
    assembly.action("inspect", V[s, k], found, duration=0, span=0, **expected("inspect", V[s, k]))

    s, k = V.where()
    assembly.action("replace", V[s, k], new[()], duration=0, **expected("replace", V[s, k]))

    process = assembly.finish(start=V[0, 0])
    amounts["replace"]["operating_cost"] = operating[0]  # the true unit has no stage for the period that follows
    unit = InspectedUnit.of(process, wear, states, failure_shows, amounts, V.numbers, belief, just_failed)
    process = replace(process, hidden=Hidden(column, belief, unit))
    return process, Shape.of("control limit on what is found", process, V.numbers[0], {"replace": 1}), V.numbers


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


def drift_beliefs(drift: Drift, points: np.ndarray, inspection: InspectionParameters) -> Beliefs:
    """The drift over several periods is a gamma variable too, so the grid's error does not add up over them."""
    count, longest = len(points), inspection.longest
    moves = [drift.over(since).moves(points) for since in range(1, longest + 1)]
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
