"""A unit that wears as in `replacement`, but whose condition is known only by paying to look.

`modelling/inspections.py` has the equations.
"""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from lpmaint.modelling.base import Number, Value, WearModel
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.inspections import REMEDY, InspectionParameters, chain_beliefs, inspected_process
from lpmaint.modelling.keys import Keys
from lpmaint.modelling.values import Scope
from lpmaint.modelling.wear import Conditions, ModelChain
from lpmaint.policy.findings import ConditionScheduleForm
from lpmaint.process.process import check_size
from lpmaint.wear.chain import ConditionChain


class InspectionFormulation(Formulation):
    def __init__(self, model: Inspection, scope: Scope) -> None:
        keys, conditions = Keys(model, scope), Conditions(scope, model.conditions)
        inspection = InspectionParameters.read(keys, hidden=model.hidden_failure_cost is not None)
        check_size(REMEDY, states=conditions.count * (inspection.longest + 1))
        i = np.arange(conditions.count)
        R = keys.quantity("operating_cost", i=conditions.in_service)(i=i[:-1])
        B = keys.quantity("replacement_cost", i=conditions.every)(i=i)
        wear = ConditionChain(ModelChain(scope, model, conditions).matrix)
        beliefs = chain_beliefs(wear, inspection)
        self.process, shape, nodes = inspected_process(
            "condition", conditions.labels(), wear, i, beliefs, inspection, R, B
        )
        self.form = ConditionScheduleForm(self.process, shape, nodes=nodes)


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

    operating_cost: Value
    replacement_cost: Value
    inspection_cost: Number
    max_interval: Number
    hidden_failure_cost: Number | None = None
