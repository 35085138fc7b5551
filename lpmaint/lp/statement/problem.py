"""A process together with a criterion and side constraints: all that a solver needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.lp.algebra.transitions import Transitions
from lpmaint.process.criterion import Criterion
from lpmaint.process.graph import longest_run
from lpmaint.process.labels import Column, Group
from lpmaint.process.process import Process, check_size


@dataclass(frozen=True, eq=False)
class SideConstraint:
    """The constraint `amounts @ flow <= bound` (sense 1) or `>= bound` (sense -1)."""

    name: str
    amounts: np.ndarray
    bound: float
    sense: int
    remedy: str = "Loosen the bound"  # if no policy meets it


@dataclass(frozen=True, eq=False)
class Problem:
    """Under a finite horizon, `process` is already unrolled over the periods."""

    process: Process
    criterion: Criterion
    constraints: tuple[SideConstraint, ...] = ()
    careful: bool = False  # factorise every linear system, by the slowest and most exact method
    extended: bool = False  # under average cost, evaluate policies in extended precision

    @cached_property
    def unit_steps(self) -> bool:
        """Whether every choice takes one period, which saves several passes over them."""
        return bool((self.process.duration == 1).all())

    @cached_property
    def factor(self) -> np.ndarray:
        """What each choice's successors are discounted by."""
        if self.unit_steps or self.criterion.discount is None:
            return np.broadcast_to(self.criterion.factor(np.ones(1)), self.process.choices)
        return self.criterion.factor(self.process.duration)

    @cached_property
    def stopping(self) -> np.ndarray:
        """What each choice's discounted successors lack of 1: the discount's share, or all at the horizon's end."""
        discount = self.criterion.discount
        stopping = self.time * (0.0 if discount is None else 1 - discount)
        if self.criterion.horizon:
            stopping[np.diff(self.process.successors.indptr) == 0] = 1
        return stopping

    @cached_property
    def transitions(self) -> Transitions:
        discount = self.criterion.discount
        factor = discount if self.unit_steps or discount is None else self.factor
        return Transitions(self.process.successors, self.process.owner, factor, self.stopping, self.criterion.horizon)

    @cached_property
    def time(self) -> np.ndarray:
        return self.process.duration if self.unit_steps else self.criterion.time(self.process.duration)

    @cached_property
    def longest_time(self) -> float:
        return float(self.time.max())

    @cached_property
    def most_flow(self) -> float:
        """No policy's flows add up to more than this."""
        timed = self.time > 0
        steps = self.criterion.total_time / float(self.time.min(initial=1, where=timed))
        # Each run of instant choices follows the start, or a choice that takes time.
        return steps if timed.all() else steps + (steps + 1) * longest_run(self.process, ~timed)

    @cached_property
    def share(self) -> np.ndarray:
        """Multiplied by a flow, the share of time that each choice stands for."""
        process = self.process
        share = self.criterion.time(process.span) / self.criterion.total_time
        waiting = share[process.first[:-1]] * (process.row < 0)
        # Time spent at an internal node belongs to the choice that led there.
        return share + process.successors @ waiting if waiting.any() else share

    def moves_like(self, other: Problem) -> bool:
        """Whether the two differ at most in their costs and constraints."""
        a, b = self.process, other.process
        arrays = [(getattr(a.successors, name), getattr(b.successors, name)) for name in ("data", "indices", "indptr")]
        same = self.criterion == other.criterion and a.start == b.start
        return same and all(np.array_equal(*pair) for pair in [(a.duration, b.duration), *arrays])

    def inflow(self) -> np.ndarray:
        """The right-hand side of the balance rows."""
        inflow = np.zeros(self.process.nodes)
        if not self.criterion.average:
            inflow[self.process.start] = 1
        return inflow


def priced(cost: np.ndarray, constraints: Sequence[SideConstraint], prices: np.ndarray) -> np.ndarray:
    """The Lagrangian cost of each choice."""
    for price, constraint in zip(prices, constraints, strict=True):
        if price:
            cost = cost - price * constraint.amounts
    return cost


def unroll(process: Process, horizon: int) -> Process:
    """A finite horizon as a process: a copy of every node for each period, and nothing after the last.

    Node s in period t becomes node t * nodes + s, and likewise for choices.
    """
    nodes, choices, base = process.nodes, process.choices, process.successors
    remedy = f"shorten the horizon of {horizon:,} periods, or leave it out"
    check_size(remedy, states=nodes * horizon, choices=choices * horizon, transitions=int(base.nnz) * horizon)
    fractional = process.duration % 1 != 0
    if fractional.any():
        choice = int(fractional.argmax())
        where = f"{process.describe_node(process.owner[choice])}, {process.describe_action(choice)}"
        raise InputError(
            f"horizon: the duration of {where} is {process.duration[choice]:g}, but a horizon counts whole periods; "
            "use a smaller period, or leave the horizon out"
        )

    def tile(array: np.ndarray) -> np.ndarray:
        return np.tile(array, horizon)

    period = np.arange(horizon, dtype=np.int32)[:, None]
    duration = np.minimum(process.duration, horizon).astype(np.int32)
    arrival = period + duration
    inside = arrival < horizon
    return replace(
        process,
        first=np.append(process.first[:-1] + choices * period, choices * horizon),
        cost=tile(process.cost),
        duration=tile(process.duration),
        span=np.minimum(process.span, horizon - period).ravel(),
        successors=_unroll_successors(base, duration, inside),
        action=Column(tile(process.action.codes), process.action.labels),
        target=Column(tile(process.target.codes), process.target.labels),
        states=_unroll_group(process.states, nodes, horizon),
        stages=tuple(_unroll_group(group, nodes, horizon) for group in process.stages),
        ledger=replace(process.ledger, copies=horizon),
        rank=tile(process.rank),
        stay=np.where(inside & (process.stay >= 0), process.stay + arrival * nodes, -1).ravel(),
    )


def _unroll_successors(base: sparse.csr_array, duration: np.ndarray, inside: np.ndarray) -> sparse.csr_array:
    """`inside` says, for each period and choice, whether the choice ends before the horizon does."""
    horizon, nodes, lengths = len(inside), base.shape[1], np.diff(base.indptr)
    pointers = np.zeros(inside.size + 1, np.int32)
    np.cumsum(lengths * inside, out=pointers[1:])
    data, indices = np.empty(pointers[-1]), np.empty(pointers[-1], np.int32)
    targets = base.indices + np.repeat(duration * nodes, lengths)
    whole = horizon - int(duration.max())  # the periods from which every choice does
    data[: whole * base.nnz].reshape(whole, base.nnz)[:] = base.data
    offsets = nodes * np.arange(whole, dtype=np.int32)[:, None]
    np.add(targets, offsets, out=indices[: whole * base.nnz].reshape(whole, base.nnz), casting="unsafe")
    for period in range(whole, horizon):
        kept = np.repeat(inside[period], lengths)
        entries = slice(pointers[period * len(lengths)], pointers[(period + 1) * len(lengths)])
        data[entries], indices[entries] = base.data[kept], targets[kept] + period * nodes
    return sparse.csr_array((data, indices, pointers), (inside.size, nodes * horizon))


def _unroll_group(group: Group, nodes: int, horizon: int) -> Group:
    period = np.repeat(np.arange(horizon), len(group.nodes))
    copies = group.take(np.tile(np.arange(len(group.nodes)), horizon))
    return Group(group.name, copies.nodes + period * nodes, {**copies.columns, "period": Column(period)})
