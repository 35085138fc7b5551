"""One machine at work, a few spares, and a shop for each type of repair (Hatoyama, 1978).

V(i, k, s) = B.s + min of  keep    A(i, k) + a E V(next condition, next type, s after completions)
                           repair  C(i, k) + B(k) + a E V(0, 0, s with one more in shop k, after completions)

With every machine in a shop the system is down and pays P a period. The expectation is taken in stages, one shop
after another and then the machine's wear, so the LP holds the sum of their sizes and not the product.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import StrictBool
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.modelling.assembly import Assembly
from lpmaint.modelling.base import Number, Value, WearModel
from lpmaint.modelling.formulation import Formulation, moves
from lpmaint.modelling.keys import Keys
from lpmaint.modelling.nodes import Nodes
from lpmaint.modelling.probabilities import normalised
from lpmaint.modelling.quantity import Axis
from lpmaint.modelling.successors import Successors, by_matrix, either
from lpmaint.modelling.theorem import Theorem
from lpmaint.modelling.values import Scope
from lpmaint.modelling.wear import Conditions, ModelChain
from lpmaint.models.shops import Loads
from lpmaint.models.theorems.spares import SparesFigures
from lpmaint.process.criterion import Criterion
from lpmaint.process.process import check_size
from lpmaint.process.shape import Shape

REMEDY = "use fewer spares, shops or conditions"
MOST_SHOPS = 30


class SparesFormulation(Formulation):
    verb = "Repair"
    search = "blocks, then any"

    def __init__(self, model: Spares, scope: Scope) -> None:
        self.figures = figures = _read(model, scope)
        A, C, B, needs = figures.operating, figures.material, figures.labor, figures.needs
        conditions, loads = figures.wear.conditions, Loads(figures.machines, figures.shops)
        assembly = Assembly(["keep", "repair", "wait"])
        period = _Period(assembly, figures, loads)
        V, wages = period.states, loads.table @ B

        s, k, i = V.where(np.arange(V.shape[-1]) < conditions.working)
        kept = period.kept[0][s, period.remembered(k), i]
        assembly.action("keep", V[s, k, i], kept, operating_cost=A[i, k], labor_cost=wages[s])

        s, k, i = V.where(np.arange(V.shape[-1]) < conditions.count)
        fresh, failed = period.fresh[0], i == conditions.working
        sent: np.ndarray | Successors
        if figures.known:
            sent, material, labor = fresh[loads.plus[k, s]], C[i, k], B[k]
        else:
            sent = either(*((needs[0, i, shop], fresh[loads.plus[shop, s]]) for shop in range(figures.shops)))
            material, labor = (needs[0] * C).sum(axis=1)[i], (needs[0] @ B)[i]
        assembly.action(
            "repair",
            V[s, k, i],
            sent,
            preventive_cost=np.where(failed, 0, material),
            corrective_cost=np.where(failed, material, 0),
            labor_cost=wages[s] + labor,
            replacements=1,
            failures=failed,
        )

        s, k, i = V.where(np.arange(V.shape[-1]) == conditions.count)
        assembly.action("wait", V[s, k, i], fresh[s], shortage_cost=figures.penalty, labor_cost=wages[s], downtime=1)

        period.add_steps()
        self.process = assembly.finish(start=V[0, 0, 0])

        hardest_first = V.numbers[loads.total < figures.machines, ::-1, : conditions.count]
        self.shape = Shape.of("control limit", self.process, hardest_first, {"repair": 1})
        if (
            figures.known
            and not figures.general
            and figures.shops > 1
            and (figures.repairers == figures.machines).all()
        ):
            self.shape = replace(
                self.shape, name="control limit that rises with the repair type", across=True, weaker=self.shape
            )

    def trends(self, limits: pd.DataFrame) -> list[tuple[str, bool]]:
        if self.figures.known and self.figures.shops > 1 and self.shape and not self.shape.across:
            return [("the limit rises or stays with the repair type", moves(limits, "repair_type", 1))]
        return []

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        return self.figures.theorem(criterion)


class _Period:
    """The states, and the stages that take the expectation E after a decision. None of them takes any time.

    A machine that is kept passes through `kept[shop]`, where that shop completes some repairs, for each shop in turn.
    The last of `kept` wears it, and `typing` then draws its next repair type. After a repair, a fresh machine passes
    likewise through `fresh`, and starts as new. Axes are the shops' load s, a repair type k, and the condition i.
    """

    def __init__(self, assembly: Assembly, figures: SparesFigures, loads: Loads) -> None:
        self.assembly, self.figures, self.loads = assembly, figures, loads
        conditions, shops = figures.wear.conditions, figures.shops
        load = {f"shop_{shop}": loads.table[:, shop] for shop in range(shops)}
        s, k, i = np.ogrid[: len(loads.table), : shops if figures.known else 1, : conditions.count + 1]
        up, down = loads.total[s] < figures.machines, loads.total[s] == figures.machines
        place, level = loads.fullest_first[s], i[:, :, :-1]

        def fresh_stage(name: str) -> Nodes:
            return assembly.stage(name, load=load, order=[loads.fullest_first])

        def machine_stage(name: str, where: np.ndarray) -> Nodes:
            memory = shops if len(figures.needs) > 1 else None
            return assembly.stage(
                name, load=load, repair_type=memory, condition=conditions.labels(), where=where, order=[place, level]
            )

        self.fresh = [*(fresh_stage(f"fresh stage{shop}") for shop in range(shops)), fresh_stage("fresh")]
        working = up & (level < conditions.working)
        wearing = machine_stage("wear", working)
        self.typing = machine_stage("type", up)
        self.states = assembly.states(
            load=load,
            repair_type=shops if figures.known else None,
            condition=conditions.labels(["system down"]),
            where=np.where(i == conditions.count, down & (k == 0), up),
            order=[place, i],
        )
        self.kept = [*(machine_stage(f"stage{shop}", working) for shop in range(shops)), wearing]
        assembly.number_nodes()

    def remembered(self, k: np.ndarray) -> np.ndarray:
        """The stages carry the repair type only where the next one depends on it."""
        return k if len(self.figures.needs) > 1 else np.zeros_like(k)

    def add_steps(self) -> None:
        figures, fresh, kept, V = self.figures, self.fresh, self.kept, self.states
        conditions, step = figures.wear.conditions, partial(self.assembly.step, duration=0)
        (every,), (s, k, i) = fresh[0].where(), kept[0].where()
        for shop in range(figures.shops):
            done = self.loads.completions(shop, figures.completion[shop], figures.repairers[shop])
            step(fresh[shop][every], by_matrix(done, every, fresh[shop + 1].line()))
            step(kept[shop][s, k, i], by_matrix(done, s, kept[shop + 1].line(k, i, along=0)))
        down = self.loads.total == figures.machines
        step(fresh[-1][every], V[every, 0, np.where(down, conditions.count, 0)])
        step(kept[-1][s, k, i], figures.wear.leads(i, self.typing.line(s, k)))

        s, k, i = self.typing.where()
        chances = figures.needs.reshape(-1, figures.shops) if figures.known else np.ones((conditions.count, 1))
        step(self.typing[s, k, i], by_matrix(chances, k * conditions.count + i, V.line(s, i, along=1)))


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
    odds = needs.probability(previous=np.arange(memory)[:, None, None], i=i, k=k)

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
        needs=normalised(sparse.csr_array(odds.reshape(-1, shops)), describe, scope.warn).toarray().reshape(odds.shape),
    )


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

    spares: Number
    shops: Number
    repair_type: Value
    operating_cost: Value
    material_cost: Value
    labor_cost: Value
    repair_completion: Value
    downtime_cost: Number
    repairers: Value | None = None
    type_known: StrictBool = True
