"""A unit whose condition is known only by inspection.

The state is the condition k that was last known, and the periods s since. b(k, s) is the chance of each true condition
given all that has been seen, and f(k, s) the chance that a failure shows itself in the coming period.

V(k, s) = min of  keep     b R + a [f V(failed, 0) + (1 - f) V(k, s + 1)],   s < the longest interval
                  inspect  I + sum_j b_j V(j, 0),                            s > 0
                  replace  b B + the cost of keeping at (new, 0)

A failure is counted at the start of the first period that begins with the unit failed, whether or not it is seen.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from lpmaint.modelling.assembly import Amount, Assembly
from lpmaint.modelling.base import Number, Value
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.keys import Keys
from lpmaint.modelling.nodes import Labels, Successors, by_matrix, either
from lpmaint.modelling.values import Scope
from lpmaint.modelling.wear import Conditions, ModelChain, WearModel
from lpmaint.models.beliefs import REMEDY, Beliefs, InspectedUnit, InspectionParameters, by_node, chain_beliefs
from lpmaint.policy.findings import ConditionScheduleForm
from lpmaint.policy.schedule import ACTIONS
from lpmaint.process.hidden import Hidden
from lpmaint.process.labels import Meaning
from lpmaint.process.process import Process, check_size
from lpmaint.process.shape import Shape
from lpmaint.wear import Wear
from lpmaint.wear.chain import ConditionChain


class InspectionFormulation(Formulation):
    def __init__(self, model: Inspection, scope: Scope) -> None:
        keys, conditions = Keys(model, scope), Conditions(scope, model.conditions)
        inspection = InspectionParameters.read(keys, hidden=model.hidden_failure_cost is not None)
        check_size(REMEDY, states=conditions.count * (inspection.longest + 1))
        i = np.arange(conditions.count)
        R = keys.quantity("operating_cost", i=conditions.in_service)(i=i[:-1])
        B = keys.quantity("replacement_cost", i=conditions.every)(i=i)
        self.chain = wear = ConditionChain(ModelChain(scope, model, conditions).matrix)
        beliefs = chain_beliefs(wear, inspection)
        self.process, shape, nodes = inspected_process(
            "condition", conditions.labels(), wear, i, beliefs, inspection, R, B
        )
        self.form = ConditionScheduleForm(self.process, shape, nodes=nodes)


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
    belief, just_failed = by_node(beliefs, V.numbers, failure_shows)

    def expected(action: str, nodes: np.ndarray) -> dict[str, Any]:
        mean = {name: (belief @ of)[nodes] if np.ndim(of) else of for name, of in amounts[action].items()}
        return mean | {"failures": just_failed[nodes]}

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


class Inspection(WearModel):
    """A unit whose condition is known only by inspection: when to look next, and when to replace without looking.

    Args:
        operating_cost: A period of running, by the true working condition `i`.
        replacement_cost: Replacing, by the true condition `i`, failure included.
        inspection_cost: One look, which is instant and exact.
        max_interval: So many periods after the condition was last known, the unit must be inspected or replaced.
        hidden_failure_cost: If given, a failure is seen only by inspection, and costs this much a period in place of
            the operating cost. Otherwise it shows itself at the start of the next period.
    """

    kind: ClassVar[str] = "inspection"
    _formulation: ClassVar[type[Formulation]] = InspectionFormulation
    _by_condition: ClassVar = {**WearModel._by_condition, "replacement_cost": 1}

    operating_cost: Value | None = None
    replacement_cost: Value
    inspection_cost: Number
    max_interval: Number
    hidden_failure_cost: Number | None = None
