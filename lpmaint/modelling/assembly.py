"""Putting a process together: first its nodes, then each action as "at these nodes, at this cost, to those nodes"."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lpmaint.modelling.nodes import ABSENT, Labels, Nodes, Successors, number, surely
from lpmaint.process.labels import Column, Label, Meaning
from lpmaint.process.process import Ledger, Process, check_size

# The account lists these kinds of cost first, in this order.
COST_KINDS = ("operating_cost", "preventive_cost", "corrective_cost", "labor_cost", "holding_cost", "shortage_cost")
MAINTENANCE_KINDS = ("preventive_cost", "corrective_cost", "labor_cost", "inspection_cost")
STEP = "run"  # the action of a node at which nothing is decided
REMEDY = "use fewer conditions, ages or levels"

Amount = np.ndarray | float


@dataclass(frozen=True, eq=False)
class _Block:
    """Like choices, one at each node of `owner`. The other fields hold a value for each, or one for all."""

    owner: np.ndarray
    action: int
    duration: Amount
    span: Amount
    target: np.ndarray | int
    stay: np.ndarray | int
    amounts: Mapping[str, Amount]

    @property
    def cost(self) -> Amount:
        return sum(amount for name, amount in self.amounts.items() if name.endswith("_cost"))


class Assembly:
    """Declare the `states` and any `stage`, call `number_nodes`, add each `action`, and `finish`.

    `actions` are the names that users see. `targets` name the conditions that a repair may aim at. `meanings`
    say how some state columns read; one called `age` counts periods unless it is given another.
    """

    def __init__(
        self,
        actions: Sequence[str],
        targets: tuple[Label, ...] | None = None,
        meanings: Mapping[str, Meaning] | None = None,
    ) -> None:
        self._meanings = {"age": Meaning(is_time=True), **(meanings or {})}
        self._actions, self._targets = list(actions), targets
        self._sets: list[Nodes] = []
        self._blocks: list[_Block] = []
        self._successors: list[Successors] = []
        self._count = 0

    def states(self, *, where: ArrayLike = True, order: Sequence[ArrayLike] = (), **axes: Labels) -> Nodes:
        """The states that users see, with the condition as the last axis. `where` leaves out those that cannot occur.

        Nodes are numbered by the whole numbers in `order`, the first deciding; then as they were declared. Results
        never depend on that, but solving is fastest when wear and time lead to higher numbers.
        """
        return self.stage("", where=where, order=order, **axes)

    def stage(self, name: str, /, *, where: ArrayLike = True, order: Sequence[ArrayLike] = (), **axes: Labels) -> Nodes:
        """Nodes within a period, which users do not see. Choices that end alike can share one, and shrink the LP."""
        if self._count:
            raise ValueError("declare all states and stages before number_nodes()")
        nodes = Nodes(name, axes, where, order)
        check_size(REMEDY, states=int(np.count_nonzero(nodes.present)))
        self._sets.append(nodes)
        return nodes

    def number_nodes(self) -> None:
        """From here on, the states and stages can be indexed."""
        self._count = number(self._sets)

    def action(
        self,
        name: str,
        at: np.ndarray,
        to: Successors | np.ndarray,
        *,
        duration: Amount = 1,
        span: Amount = 1,
        target: np.ndarray | int = ABSENT,
        **amounts: Amount,
    ) -> None:
        """Offer an action `at` some nodes. Add the mildest first, since a tie goes to the earlier one.

        It leads `to` a node each, or to several by chance, after `duration` periods. An amount whose name ends in
        _cost is a cost, paid at once. Any other is a measure, such as `failures`, that constraints can bound. `span`
        is the time from a state to the next one, stages included, for the policy table's frequencies. Arrays
        broadcast to the shape of `at`.
        """
        shape = np.atleast_1d(at).shape

        def flat(values: np.ndarray) -> np.ndarray:
            return (values if np.shape(values) == shape else np.broadcast_to(values, shape)).reshape(-1)

        def each(values: Any) -> Any:
            return flat(values) if isinstance(values, np.ndarray) else values

        owner = flat(at)
        successors = to if isinstance(to, Successors) else surely(flat(to))
        duration, span, target = map(each, (duration, span, target))
        amounts = {key: each(amount) for key, amount in amounts.items()}
        if len(successors.counts) != len(owner):
            raise ValueError(
                f'"{name}" is offered at {len(owner)} nodes, but has successors for {len(successors.counts)}'
            )
        if min(owner.min(initial=0), successors.nodes.min(initial=0)) == ABSENT:
            raise ValueError(f'"{name}" is offered at, or leads to, a node that `where` has left out')
        self._blocks.append(_Block(owner, self._actions.index(name), duration, span, target, successors.stay, amounts))
        self._successors.append(successors)

    def step(self, at: np.ndarray, to: Successors | np.ndarray, *, duration: Amount, **amounts: Amount) -> None:
        """What happens at a stage, where nothing is decided."""
        if STEP not in self._actions:
            self._actions.append(STEP)
        self.action(STEP, at, to, duration=duration, span=0, target=ABSENT, **amounts)

    def finish(self, start: np.ndarray) -> Process:
        """The process, whose objective is counted from the node `start`."""
        blocks = self._blocks
        sizes = [len(block.owner) for block in blocks]
        check_size(REMEDY, choices=sum(sizes), transitions=sum(len(piece.nodes) for piece in self._successors))
        parts = [slice(start, end) for start, end in pairwise([0, *accumulate(sizes)])]
        owner = np.concatenate([block.owner for block in blocks])
        order = np.argsort(owner, kind="stable")
        position = np.empty(len(order), np.int32)
        position[order] = np.arange(len(order), dtype=np.int32)

        block_of = np.repeat(np.arange(len(blocks)), sizes)[order]

        def by_choice(field: str, dtype: type | np.dtype) -> np.ndarray:
            values = [getattr(block, field) for block in blocks]
            if not any(isinstance(value, np.ndarray) for value in values):
                return np.array(values, dtype).take(block_of)
            joined = np.empty(len(order), dtype)
            for value, part in zip(values, parts, strict=True):
                joined[part] = value
            return joined.take(order)

        (states,) = (nodes.group(self._meanings) for nodes in self._sets if not nodes.name)
        stages = tuple(nodes.group(self._meanings) for nodes in self._sets if nodes.name)
        counts = np.bincount(owner, minlength=self._count)
        visible, rank = np.zeros(self._count, bool), np.zeros(self._count, np.int32)
        visible[states.nodes] = True
        for group in (states, *stages):
            if states.along in group.columns:
                rank[group.nodes] = group.columns[states.along].codes
        span = by_choice("span", float) * visible.take(owner).take(order)
        process = Process(
            first=np.concatenate([[0], np.cumsum(counts)]),
            cost=by_choice("cost", float),
            duration=by_choice("duration", float),
            span=span,
            successors=self._take_matrix()[order],
            action=Column(by_choice("action", np.min_scalar_type(-len(self._actions))), tuple(self._actions)),
            target=Column(by_choice("target", np.int32), self._targets),
            states=states,
            stages=stages,
            start=int(start),
            ledger=_ledger(span, blocks, [position[part] for part in parts]),
            rank=rank,
            stay=by_choice("stay", np.int32),
        )
        _check(process)
        return process

    def _take_matrix(self) -> sparse.csr_array:
        """The successors, a row for each choice as added. The pieces are let go, as they may fill gigabytes."""
        pieces, self._successors = self._successors, []
        pointers = np.concatenate([[0], np.cumsum(np.concatenate([piece.counts for piece in pieces]))], dtype=np.int32)
        chances = np.concatenate([piece.chances for piece in pieces])
        nodes = np.concatenate([piece.nodes for piece in pieces], dtype=np.int32)
        return sparse.csr_array((chances, nodes, pointers), (len(pointers) - 1, self._count))


def _check(process: Process) -> None:
    """Catch the mistakes that are easily made in writing a model, and that a solver would report obscurely."""
    if not process.counts.all():
        raise ValueError(f"no action is offered at {process.describe_node(int(process.counts.argmin()))}")
    if (unknown := np.isnan(process.cost)).any():
        choice = int(unknown.argmax())
        where = process.describe_node(process.owner[choice])
        raise ValueError(f"{process.describe_action(choice)} is offered at {where}, where it has no cost")


def _ledger(span: np.ndarray, blocks: Sequence[_Block], places: Sequence[np.ndarray]) -> Ledger:
    entries: dict[str, tuple] = {}
    for block, choices in zip(blocks, places, strict=True):
        for name, amount in block.amounts.items():
            entries[name] = (*entries.get(name, ()), (choices, amount))
    kinds = [kind for kind in COST_KINDS if kind in entries]
    kinds += [name for name in entries if name.endswith("_cost") and name not in COST_KINDS]
    entries["maintenance_cost"] = tuple(entry for kind in MAINTENANCE_KINDS for entry in entries.get(kind, ()))
    if "downtime" in entries:
        entries["availability"] = ((slice(None), span), *((at, -1.0 * down) for at, down in entries["downtime"]))
    return Ledger(len(span), entries, tuple(kinds))
