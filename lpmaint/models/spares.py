"""One machine at work, a few spares, and a shop for each type of repair (Hatoyama, 1978).

V(i, k, s) = B.s + min of  keep    A(i, k) + a E V(next condition, next type, s after completions)
                           repair  C(i, k) + B(k) + a E V(0, 0, s with one more in shop k, after completions)

With every machine in a shop the system is down and pays P a period. The expectation is taken in stages, one shop
after another and then the machine's wear, so the LP holds the sum of their sizes and not the product.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import StrictBool
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.modelling.assembly import Assembly
from lpmaint.modelling.base import Number, Value
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.keys import Axis, Keys
from lpmaint.modelling.probabilities import normalised
from lpmaint.modelling.probability_inputs import Entry, Namer, transition_name
from lpmaint.modelling.theorem import Theorem
from lpmaint.modelling.values import Scope
from lpmaint.modelling.wear import Conditions, ModelChain, WearModel
from lpmaint.models.shops import Loads, PeriodStages, load_meanings
from lpmaint.models.theorems.spares import SparesFigures
from lpmaint.policy.control_limits import LimitsForm, is_monotone
from lpmaint.process.criterion import Criterion
from lpmaint.process.process import Process, check_size
from lpmaint.process.shape import Shape

REMEDY = "use fewer spares, shops or conditions"
MOST_SHOPS = 30


class SparesFormulation(Formulation):
    search = "blocks, then any"

    def __init__(self, model: Spares, scope: Scope) -> None:
        self.figures = figures = _read(model, scope)
        self.chain = figures.wear
        A, C, B, P = figures.operating, figures.material, figures.labor, figures.penalty
        conditions, loads = figures.wear.conditions, Loads(figures.machines, figures.shops)

        assembly = Assembly(["keep", "repair", "wait"], meanings=load_meanings(figures.shops))
        period = PeriodStages(assembly, figures, loads)
        V, wages = period.states, loads.table @ B
        condition = np.arange(conditions.count + 1)  # after failure comes "system down"

        s, k, i = V.where(condition < conditions.working)
        assembly.action("keep", V[s, k, i], period.keeping(s, k, i), operating_cost=A[i, k], labor_cost=wages[s])

        s, k, i = V.where(condition < conditions.count)
        if figures.known:
            material, labor = C[i, k], B[k]
        else:
            material, labor = (figures.needs[0] * C).sum(axis=1)[i], (figures.needs[0] @ B)[i]
        failed = i == conditions.working
        assembly.action(
            "repair",
            V[s, k, i],
            period.sending(s, k, i),
            preventive_cost=np.where(failed, 0, material),
            corrective_cost=np.where(failed, material, 0),
            labor_cost=wages[s] + labor,
            replacements=1,
            failures=failed,
        )

        s, k, i = V.where(condition == conditions.count)
        assembly.action("wait", V[s, k, i], period.waiting(s), shortage_cost=P, labor_cost=wages[s], downtime=1)

        period.add_steps()
        self.process = assembly.finish(start=V[0, 0, 0])
        self.form = _form(self.process, figures, V.numbers[loads.total < figures.machines, ::-1, : conditions.count])

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        return self.figures.theorem(criterion)


def _form(process: Process, figures: SparesFigures, hardest_first: np.ndarray) -> LimitsForm:
    """That the limit rises with the repair type is proved only for the simplest shops. Elsewhere it is a trend."""
    shape = Shape.of("control limit", process, hardest_first, {"repair": 1})
    if not figures.known or figures.shops == 1:
        return LimitsForm(process, shape, "Repair")
    if figures.general or (figures.repairers < figures.machines).any():
        return LimitsForm(process, shape, "Repair", trends=_trends)
    rising = replace(shape, name="control limit that rises with the repair type", across=True, weaker=shape)
    return LimitsForm(process, rising, "Repair")


def _trends(limits: pd.DataFrame) -> list[tuple[str, bool]]:
    return [("the limit rises or stays with the repair type", is_monotone(limits, "repair_type", 1))]


def _read(model: Spares, scope: Scope) -> SparesFigures:
    keys, conditions, known = Keys(model, scope), Conditions(scope, model.conditions), model.type_known
    machines, shops = keys.whole("spares", least=0) + 1, keys.whole("shops", least=1)
    if shops > MOST_SHOPS:
        raise InputError(f"the model is too large: it has {shops:,} shops, and the limit is {MOST_SHOPS}")
    loads_up = math.comb(machines - 1 + shops, shops)
    check_size(REMEDY, states=loads_up * conditions.count * (shops + 2), transitions=machines**2 // 2)
    check_size(REMEDY, states=math.comb(machines + shops, shops) * (shops + 2))
    wear = ModelChain(scope, model, conditions)

    shop, i, k = Axis(shops, "shop"), np.arange(conditions.count)[:, None], np.arange(shops)
    operating = keys.quantity("operating_cost", i=conditions.in_service, k=shop if known else None)
    staff = [machines] * shops if model.repairers is None else keys.quantity("repairers", k=shop)(k=k).tolist()
    earlier = Axis(shops, "previous repair type") if known else None
    needs = keys.quantity("repair_type", ["ik", ("previous", "i", "k")], i=conditions.every, k=shop, previous=earlier)
    memory = shops if "previous" in needs.uses else 1
    per_condition = memory * (shops + 2) + (shops if known else 1)
    check_size(REMEDY, states=loads_up * (conditions.working * per_condition + memory + shops))
    chances = needs.probability(previous=np.arange(memory)[:, None, None], i=i, k=k)

    def describe(row: int) -> str:
        place = {"i": row % conditions.count} | ({"previous": row // conditions.count} if memory > 1 else {})
        return f"repair_type: the row for {needs.place(**place)}"

    return SparesFigures(
        wear=wear,
        machines=machines,
        shops=shops,
        known=known,
        general="previous" in needs.uses or "k" in operating.uses,
        operating=operating(i < conditions.working, i=i, k=k),
        material=keys.quantity("material_cost", i=conditions.every, k=shop)(i=i, k=k),
        labor=keys.quantity("labor_cost", k=shop)(k=k),
        completion=keys.quantity("repair_completion", k=shop).probability(positive=True, k=k),
        penalty=keys.number("downtime_cost"),
        repairers=np.array([min(scope.whole("repairers", count, 1), machines) for count in staff]),
        needs=normalised(sparse.csr_array(chances.reshape(-1, shops)), describe, scope.warn)
        .toarray()
        .reshape(chances.shape),
    )


def _need_name(entry: Entry) -> str:
    previous = "" if entry.layer is None else f" after shop {entry.layer}"
    return f"the chance that a machine at {entry.origin} needs shop {entry.column}{previous}"


class Spares(WearModel):
    """A machine with spares. A worn one is sent to the shop for its type of repair, and a spare takes over.

    Args:
        spares: The number of machines besides the one at work.
        shops: The number of types of repair, each with its shop.
        repair_type: The chance that a machine in condition `i` needs shop `k`, perhaps by the `previous` type.
        operating_cost: A period of running, by working condition `i` and type `k`.
        material_cost: Sending a machine in condition `i` to shop `k`.
        labor_cost: A period for each machine in shop `k`.
        repair_completion: The chance that a repair in shop `k` ends in a period.
        downtime_cost: A period with no machine.
        repairers: How many machines shop `k` works on at once. By default, all.
        type_known: Whether the type is known before the machine is sent.
    """

    kind: ClassVar[str] = "spares"
    _formulation: ClassVar[type[Formulation]] = SparesFormulation
    _probability_keys: ClassVar[Mapping[str, Namer]] = {"transitions": transition_name, "repair_type": _need_name}
    _completion_keys: ClassVar[tuple[str, ...]] = ("repair_completion",)
    _by_condition: ClassVar = {**WearModel._by_condition, "repair_type": 1, "material_cost": 1}

    spares: Number
    shops: Number
    repair_type: Value
    operating_cost: Value | None = None
    material_cost: Value
    labor_cost: Value
    repair_completion: Value
    downtime_cost: Number
    repairers: Value | None = None
    type_known: StrictBool = True
