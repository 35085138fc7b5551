"""A finite horizon as a process of its own: a copy of every node for each period, and nothing after the last."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.lp.statement.problem import Problem
from lpmaint.process.labels import Column, Group
from lpmaint.process.process import Process, check_size


def unroll(process: Process, horizon: int) -> Process:
    """Node s in period t becomes node t * nodes + s, and likewise for choices."""
    nodes, choices, base = process.nodes, process.choices, process.successors
    remedy = f"shorten the horizon of {horizon:,} periods, or leave it out"
    check_size(remedy, states=nodes * horizon, choices=choices * horizon, transitions=int(base.nnz) * horizon)
    for choice in np.flatnonzero(process.duration % 1)[:1]:
        where = f"{process.describe_node(process.owner[choice])}, {process.describe_action(choice)}"
        raise InputError(
            f"horizon: the duration of {where} is {process.duration[choice]:g}, but a horizon counts whole periods; "
            "use a smaller period, or leave the horizon out"
        )

    def tile(array: np.ndarray) -> np.ndarray:
        return np.tile(array, horizon)

    period = np.repeat(np.arange(horizon), choices)
    arrival = period + tile(np.minimum(process.duration, horizon).astype(int))
    inside = arrival < horizon
    lengths = tile(np.diff(base.indptr))
    kept = np.repeat(inside, lengths)
    indices = tile(base.indices)[kept] + np.repeat((arrival * nodes * inside).astype(np.int32), lengths * inside)
    pointers = np.concatenate([[0], np.cumsum(lengths * inside)]).astype(np.int32)
    return replace(
        process,
        first=np.concatenate([[0], np.cumsum(tile(process.counts))]),
        cost=tile(process.cost),
        duration=tile(process.duration),
        span=np.minimum(tile(process.span), horizon - period),
        successors=sparse.csr_array((tile(base.data)[kept], indices, pointers), (choices * horizon, nodes * horizon)),
        action=Column(tile(process.action.codes), process.action.labels),
        target=Column(tile(process.target.codes), process.target.labels),
        states=_unroll_group(process.states, nodes, horizon),
        stages=tuple(_unroll_group(group, nodes, horizon) for group in process.stages),
        ledger=replace(process.ledger, copies=horizon),
        rank=tile(process.rank),
        stay=np.where(inside & (tile(process.stay) >= 0), tile(process.stay) + arrival * nodes, -1),
    )


def _unroll_group(group: Group, nodes: int, horizon: int) -> Group:
    period = np.repeat(np.arange(horizon), len(group.nodes))
    copies = group.take(np.tile(np.arange(len(group.nodes)), horizon))
    return Group(group.name, copies.nodes + period * nodes, {**copies.columns, "period": Column(period)})


def backward_induction(problem: Problem, cost: np.ndarray) -> np.ndarray:
    """The best choice at every node, from the last period to the first."""
    process, horizon = problem.process, problem.criterion.horizon or 1
    nodes, choices = process.nodes // horizon, process.choices // horizon
    values, outlook = np.zeros(process.nodes), np.empty(process.choices)
    for period in reversed(range(horizon)):
        rows, here = slice(period * choices, (period + 1) * choices), slice(period * nodes, (period + 1) * nodes)
        successors = process.successors[rows]
        for _ in range(8):  # a pass per stage of the period; policy iteration finishes anything deeper
            outlook[rows] = cost[rows] + problem.factor[rows] * (successors @ values)
            best = np.minimum.reduceat(outlook[rows], process.first[:nodes])
            if np.array_equal(best, values[here]):
                break
            values[here] = best
    return process.cheapest(outlook)
