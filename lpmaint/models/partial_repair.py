"""Repair to any depth (Bruns, 2000).

V(i) = r(i) + sum_j P(i, j) U(j)            just after a repair has left the unit at i
U(j) = min over k <= j of  d(j, k) + a V(k)   on inspection

Keeping the two stages apart makes the LP grow with the square of the number of conditions, not the cube.
"""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import numpy as np
from pydantic import StrictBool

from lpmaint.modelling.assembly import Assembly
from lpmaint.modelling.base import Value
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.keys import Keys
from lpmaint.modelling.theorem import Theorem
from lpmaint.modelling.values import Scope
from lpmaint.modelling.wear import Conditions, ModelChain, WearModel
from lpmaint.models.theorems.partial_repair import PartialRepairFigures
from lpmaint.policy.base import Words
from lpmaint.policy.control_limits import BY_TABLE, ControlLimits, LimitsForm
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Group
from lpmaint.process.process import check_size
from lpmaint.process.shape import Shape


class PartialRepairFormulation(Formulation):
    search = "scan"
    searched = "bang-bang"

    def __init__(self, model: PartialRepair, scope: Scope) -> None:
        self.figures = figures = _read(model, scope)
        self.chain = figures.wear
        conditions = figures.wear.conditions
        i = np.arange(conditions.count)

        assembly = Assembly(["keep", "repair"], targets=conditions.names)
        V = assembly.stage("running", condition=conditions.labels(), order=[i])
        U = assembly.states(condition=conditions.labels(), order=[i])
        assembly.number_nodes()

        assembly.step(V[i], figures.wear.leads(i, U.line()), duration=0, operating_cost=figures.operating)
        j = np.arange(len(figures.leaving))
        assembly.action("keep", U[j], V[j], operating_cost=figures.leaving)
        j, k, d = figures.repairs
        assembly.action("repair", U[j], V[k], target=k, preventive_cost=d, repairs=1, replacements=k == 0)
        self.process = assembly.finish(start=V[0])

        general = Shape.of("generalised control limit", self.process, U.numbers, {"repair": 1})
        full_repairs_only = np.where(self.process.target.codes > 0, np.int8(-1), general.level)
        shape = replace(general, name="bang-bang threshold", level=full_repairs_only, weaker=general)
        self.form = LimitsForm(self.process, shape, words=_in_words, reports_ties=True)

    @property
    def starts(self) -> Group:
        return self.process.stages[0]

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        return self.figures.theorem(criterion)


def _in_words(policy: ControlLimits) -> Words:
    if policy.limits.limit.isna().all():
        return Words("Never repair.")
    only_fully = (policy.strongest_actions.target.dropna() == policy.form.places[0]).all()
    return policy.sentence("Repair fully") if only_fully else policy.sentence("Repair", BY_TABLE)


def _read(model: PartialRepair, scope: Scope) -> PartialRepairFigures:
    keys, conditions = Keys(model, scope), Conditions(scope, model.conditions)
    count, every = conditions.count, conditions.every
    check_size("use fewer conditions", choices=3 * count if model.bang_bang else count * (count + 3) // 2)
    wear = ModelChain(scope, model, conditions, from_every=True)
    operating = keys.quantity("operating_cost", i=every)(i=np.arange(count))
    repair_cost = keys.quantity("repair_cost", ["ij"], i=every, j=every)
    left = np.arange(count - 1 if model.must_repair_worst else count)
    leaving = repair_cost(i=left, j=left)
    if "j" not in repair_cost.uses and leaving.any():
        scope.warn(
            'repair_cost does not use j, so leaving the unit costs as much; try "(j < i) * cost"', "cost-of-leaving"
        )
    i, j = (np.arange(1, count), np.zeros(count - 1, int)) if model.bang_bang else np.tril_indices(count, -1)
    repairs = i, j, repair_cost(i=i, j=j)
    return PartialRepairFigures(wear, operating, leaving, repairs, model.bang_bang, model.must_repair_worst)


class PartialRepair(WearModel):
    """A unit that can be repaired to any better condition. The last is merely the worst, and has transitions too.

    Args:
        operating_cost: A period of running, by condition `i`.
        repair_cost: Repairing from `i` to `j`. At j = i, the cost of leaving the unit as it is.
        bang_bang: Whether only full repairs are allowed.
        must_repair_worst: Whether the worst condition must be repaired.
    """

    kind: ClassVar[str] = "partial-repair"
    _formulation: ClassVar[type[Formulation]] = PartialRepairFormulation
    _worst_has_transitions: ClassVar[bool] = True
    _may_be_unbounded: ClassVar[str] = "conditions"
    _by_condition: ClassVar = {**WearModel._by_condition, "repair_cost": 2}

    operating_cost: Value | None = None
    repair_cost: Value
    bang_bang: StrictBool = False
    must_repair_worst: StrictBool = False
