"""One machine at work, a few spares, and a shop for each type of repair (Hatoyama, 1978).

V(i, k, s) = B.s + min of  keep    A(i, k) + a E V(next condition, next type, s after completions)
                           repair  C(i, k) + B(k) + a E V(0, 0, s with one more in shop k, after completions)

With every machine in a shop the system is down and pays P a period. The expectation is taken in stages, one shop
after another and then the machine's wear, so the LP holds the sum of their sizes and not the product.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import StrictBool
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.modelling.assembly import Assembly, branches, rows_of
from lpmaint.modelling.base import Value, WearModel
from lpmaint.modelling.formulation import Formulation, moves
from lpmaint.modelling.probabilities import normalised
from lpmaint.modelling.theorem import Condition, Theorem, exceeds, falls, first, judge, rises
from lpmaint.modelling.values import Axis, Quantity, Scope
from lpmaint.modelling.wear import Conditions, Wear
from lpmaint.models.shops import Loads
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Column, Group
from lpmaint.process.process import check_size
from lpmaint.process.shape import Shape

REMEDY = "use fewer spares, shops or conditions"
MOST_SHOPS = 30


class SparesFormulation(Formulation):
    verb = "Repair"
    search = "blocks, then any"

    def __init__(self, model: Spares, scope: Scope) -> None:
        self.conditions = conditions = Conditions(scope, model.conditions)
        self.machines, self.shops = scope.whole("spares", model.spares, 0) + 1, scope.whole("shops", model.shops, 1)
        if self.shops > MOST_SHOPS:
            raise InputError(f"the model is too large: it has {self.shops:,} shops, and the limit is {MOST_SHOPS}")
        self.known, shops = model.type_known, self.shops
        loads = math.comb(self.machines - 1 + shops, shops)
        check_size(REMEDY, states=loads * conditions.count * (shops + 2), transitions=self.machines**2 // 2)
        self.wear = Wear(scope, model, conditions)
        shop, i, k = {"k": Axis(shops, "shop")}, np.arange(conditions.count)[:, None], np.arange(shops)

        def read(key: str, axes: dict[str, Axis], *layouts: str | tuple[str, ...]) -> Quantity:
            return Quantity(scope, key, getattr(model, key), axes, layouts)

        operating = read("operating_cost", {"i": conditions.in_service} | (shop if self.known else {}), "i", "ik")
        self.operating = operating(i < conditions.working, i=i, k=k)
        self.material = read("material_cost", {"i": conditions.every} | shop, "i", "ik")(i=i, k=k)
        self.labor = read("labor_cost", shop, "k")(k=k)
        self.completion = read("repair_completion", shop, "k").probability(positive=True, k=k)
        self.penalty = scope.number("downtime_cost", model.downtime_cost)
        staff = [self.machines] * shops if model.repairers is None else read("repairers", shop, "k")(k=k).tolist()
        self.repairers = np.array([min(scope.whole("repairers", count, 1), self.machines) for count in staff])

        earlier = {"previous": Axis(shops, "previous repair type")} if self.known else {}
        needs = read("repair_type", {"i": conditions.every} | shop | earlier, "ik", ("previous", "i", "k"))
        previous = np.arange(shops if "previous" in needs.uses else 1)[:, None, None]
        odds = needs.probability(previous=previous, i=i, k=k)

        def describe(row: int) -> str:
            place = {"i": row % conditions.count} | ({"previous": row // conditions.count} if len(odds) > 1 else {})
            return f"repair_type: the row for {needs.place(**place)}"

        self.needs = (
            normalised(sparse.csr_array(odds.reshape(-1, shops)), describe, scope.warn).toarray().reshape(odds.shape)
        )
        self.general = "previous" in needs.uses or "k" in operating.uses
        self._assemble()

    def _assemble(self) -> None:
        conditions, shops, working = self.conditions, self.shops, self.conditions.working
        types, memory = shops if self.known else 1, len(self.needs)
        # Each load of the shops has a block of nodes. A slot is a place within a block: first the stages of a fresh
        # machine; then, for each condition, its wear, the draw of its repair type, its states, and the shops' stages.
        begins = shops + 1 + (memory * (shops + 2) + types) * np.arange(conditions.count)[:, None]
        drawing = begins + memory * (np.arange(conditions.count) < working)[:, None] + np.arange(memory)
        state = drawing[:, -1:] + 1 + np.arange(types)
        wearing = (begins + np.arange(memory))[:working].ravel()
        queueing = (state[:, -1:] + 1 + np.arange(memory) * shops)[:working].ravel()
        width, down_slot = int(state.max()) + 1, shops + 1
        check_size(REMEDY, states=math.comb(self.machines - 1 + shops, shops) * width)
        check_size(REMEDY, states=math.comb(self.machines + shops, shops) * (shops + 2))

        loads = Loads(self.machines, shops)
        is_down = loads.table.sum(axis=1) == self.machines
        down, up, every = np.flatnonzero(is_down), np.flatnonzero(~is_down), np.arange(len(is_down))
        widths = np.where(is_down, down_slot + 1, width)
        block, wages = np.cumsum(widths) - widths, loads.table @ self.labor
        assembly = Assembly(int(widths.sum()), ["keep", "repair", "wait", "run"])

        s, i, k = (
            grid.ravel() for grid in np.meshgrid(up, np.arange(conditions.count), np.arange(types), indexing="ij")
        )
        owner, runs = block[s] + state[i, k], i < working
        first_stage = block[s[runs]] + queueing[i[runs] * memory + k[runs] % memory]
        assembly.add(
            owner[runs], "keep", first_stage, operating_cost=self.operating[i, k][runs], labor_cost=wages[s[runs]]
        )
        if self.known:
            sent, material, labor = block[loads.plus[k, s]], self.material[i, k], self.labor[k]
        else:
            odds = self.needs[0]
            sent = branches(list(block[loads.plus[:, s]]), list(odds[i].T))
            material, labor = (odds * self.material).sum(axis=1)[i], (odds @ self.labor)[i]
        costs = {
            "preventive_cost": material * runs,
            "corrective_cost": material * ~runs,
            "labor_cost": wages[s] + labor,
        }
        assembly.add(owner, "repair", sent, replacements=1, failures=~runs, **costs)
        waiting = block[down] + down_slot
        assembly.add(waiting, "wait", block[down], shortage_cost=self.penalty, labor_cost=wages[down], downtime=1)

        def machines(count: int) -> tuple[np.ndarray, np.ndarray, dict[str, Column]]:
            """Every pair of a load and a machine, which is a condition with its remembered repair type."""
            load, machine = (grid.ravel() for grid in np.meshgrid(up, np.arange(count * memory), indexing="ij"))
            remembered = {"repair_type": Column(machine % memory)} if memory > 1 else {}
            return load, machine, {"condition": conditions.column(machine // memory)} | remembered

        def group(name: str, nodes: np.ndarray, at: np.ndarray, columns: dict[str, Column]) -> Group:
            return Group(
                name, nodes, columns | {f"shop_{shop}": Column(loads.table[at, shop]) for shop in range(shops)}
            )

        load, machine, worn = machines(working)
        stages = []
        for shop in range(shops):
            done = loads.completions(shop, self.completion[shop], self.repairers[shop])
            onward = queueing + shop + 1 if shop + 1 < shops else wearing
            nodes = block[load] + queueing[machine] + shop
            assembly.add(block + shop, "run", rows_of(done, every, shop + 1, block), duration=0)
            assembly.add(nodes, "run", rows_of(done, load, onward[machine], block), duration=0)
            stages += [group(f"fresh stage{shop}", block + shop, every, {}), group(f"stage{shop}", nodes, load, worn)]
        assembly.add(block + shops, "run", block + np.where(is_down, down_slot, state[0, 0]), duration=0)
        nodes = block[load] + wearing[machine]
        wear = rows_of(self.wear.matrix, machine // memory, block[load] + machine % memory, drawing[:, 0])
        assembly.add(nodes, "run", wear, duration=0, stay=block[load] + drawing.ravel()[machine])
        stages += [group("fresh", block + shops, every, {}), group("wear", nodes, load, worn)]
        load, machine, worn = machines(conditions.count)
        nodes, rank = block[load] + drawing.ravel()[machine], np.zeros(assembly.nodes, np.int32)
        odds = self.needs.transpose(1, 0, 2).reshape(-1, shops) if self.known else np.ones((conditions.count, 1))
        drawn = rows_of(sparse.csr_array(odds), machine, block[load] + state[machine // memory, 0])
        assembly.add(nodes, "run", drawn, duration=0)
        stages.append(group("type", nodes, load, worn))
        rank[nodes] = machine // memory

        grid = owner.reshape(len(up), conditions.count, types).transpose(0, 2, 1)
        i, k = np.append(i, np.full(len(down), conditions.count)), np.append(k, 0 * down)
        columns = {"condition": conditions.column(i, ["system down"])} | (
            {"repair_type": Column(k)} if self.known else {}
        )
        states = group("", np.append(owner, waiting), np.append(s, down), columns)
        states = states.take(np.lexsort([i, k, *loads.table[np.append(s, down)].T[::-1]]))
        self.process = assembly.finish(states, stages, rank, start=int(block[-1] + state[0, 0]))

        self.shape = Shape("control limit", grid[:, ::-1], (self.process.action.codes == 1).view(np.int8))
        if self.known and not self.general and shops > 1 and (self.repairers == self.machines).all():
            self.shape = replace(
                self.shape, name="control limit that rises with the repair type", across=True, weaker=self.shape
            )

    def trends(self, limits: pd.DataFrame) -> list[tuple[str, bool]]:
        if self.known and self.shops > 1 and self.shape and not self.shape.across:
            return [("the limit rises or stays with the repair type", moves(limits, "repair_type", 1))]
        return []

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        name = self.conditions.name

        def shop(k: int) -> str:
            return f"shop {k}"

        def place(i: int, k: int) -> str:
            return f"{name(i)}, type {k}"

        def harder(previous: int, i: int, k: int) -> str:
            return f"{place(i, k)}" + (f", after type {previous}" if len(self.needs) > 1 else "")

        tails, what = np.cumsum(self.needs[:, :, ::-1], axis=2)[:, :, ::-1], "the chance of this type or a harder one"
        negative = "a labor cost is negative" if self.labor.min() < 0 else None
        outgrows = Condition(
            "10" if self.general else "4",
            "Operating cost rises at least as fast as material cost.",
            falls("operating cost less material cost", self.operating - self.material, place, [0]),
        )
        conditions = [
            Condition("1", "Labor costs no less in a harder shop.", first(negative, falls("it", self.labor, shop))),
            Condition("2", "Material costs no less for a harder repair.", falls("it", self.material, place, [1])),
            Condition("3", "Material costs no less for a worse machine.", falls("it", self.material, place, [0])),
            outgrows if self.known else self._unknown_type(),
            Condition(
                "5",
                "A period of downtime costs at least the material for the lightest repair.",
                exceeds("that material", self.material[0, 0], "the downtime cost", self.penalty, lambda _: ""),
            ),
            Condition("6", "A harder repair is no quicker.", rises("the chance of completion", self.completion, shop)),
            Condition(
                "7", "Bad conditions do not become less likely as the machine gets worse.", self.wear.not_increasing()
            ),
            Condition(
                "12" if self.general else "8",
                "A worse machine needs no lighter a repair.",
                falls(what, tails, harder, [1]),
            ),
        ]
        if self.general:
            conditions += [
                Condition(
                    "9", "Operating cost does not fall with the repair type.", falls("it", self.operating, place, [1])
                ),
                Condition("11", "A harder repair type stays at least as hard.", falls(what, tails, harder, [0])),
            ]
        conditions.sort(key=lambda condition: int(condition.name.split()[0]))
        if criterion.average:
            conditions.append(Condition("failure", "Every machine fails in the end.", self.wear.never_fails()))
        staffed = (self.repairers == self.machines).all() or (self.repairers == 1).all()
        counts = None if staffed else f"the shops have {', '.join(map(str, self.repairers))}"
        conditions.append(Condition("scope", "All shops have ample repairers, or all have one.", counts))
        promise = "a control limit is optimal for each load of the shops"
        if self.shops > 1 and (self.repairers < self.machines).all():
            note = "With queues at the shops the paper's claim can fail, as the example spares-counterexample shows."
            return judge(f"the paper claims that {promise}", conditions, [note])
        return judge(promise, conditions)

    def _unknown_type(self) -> Condition:
        odds, operating, name = self.needs[0], self.operating[:, 0], self.conditions.name
        if np.ptp(self.completion) == 0:
            expected = (odds * (self.material + self.labor / self.completion)).sum(axis=1)
            found = falls("operating cost less expected repair cost", operating - expected, name)
        else:
            cheapest = min(operating[0], odds[0] @ self.material[0] + self.labor[0])
            risk = (1 / self.completion - 1) * (self.penalty + self.labor - cheapest)
            rise = (
                np.diff((odds * (self.material + self.labor)).sum(axis=1)) + np.maximum(np.diff(odds, axis=0), 0) @ risk
            )
            found = exceeds(
                "the rise in repair cost and risk", rise, "that in operating cost", np.diff(operating), name
            )
        statement = "Operating cost rises at least as fast as the expected cost of a repair, downtime included."
        return Condition("4 (type unknown)", statement, found)


class Spares(WearModel):
    """A machine with spares. A worn one is sent to the shop for its type of repair, and a spare takes over."""

    kind: ClassVar[str] = "spares"
    _formulation: ClassVar[type[Formulation]] = SparesFormulation

    spares: Value
    shops: Value
    repair_type: Value
    operating_cost: Value
    material_cost: Value
    labor_cost: Value
    repair_completion: Value
    downtime_cost: Value
    repairers: Value = None
    type_known: StrictBool = True
