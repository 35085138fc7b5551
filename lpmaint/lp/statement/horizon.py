"""A finite horizon as a process of its own: a copy of every node for each period, and nothing after the last."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.process.labels import Column, Group
from lpmaint.process.process import Process, check_size


def unroll(process: Process, horizon: int) -> Process:
    """Node s in period t becomes node t * nodes + s, and likewise for choices."""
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
        own = slice(pointers[period * len(lengths)], pointers[(period + 1) * len(lengths)])
        data[own], indices[own] = base.data[kept], targets[kept] + period * nodes
    return sparse.csr_array((data, indices, pointers), (inside.size, nodes * horizon))


def _unroll_group(group: Group, nodes: int, horizon: int) -> Group:
    period = np.repeat(np.arange(horizon), len(group.nodes))
    copies = group.take(np.tile(np.arange(len(group.nodes)), horizon))
    return Group(group.name, copies.nodes + period * nodes, {**copies.columns, "period": Column(period)})
