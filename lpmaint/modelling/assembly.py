"""Putting a process together from blocks of like choices."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from lpmaint.process.labels import Column, Group, Label
from lpmaint.process.process import Ledger, Process, check_size

COST_KINDS = ("operating_cost", "preventive_cost", "corrective_cost", "labor_cost", "holding_cost", "shortage_cost")
MAINTENANCE_KINDS = ("preventive_cost", "corrective_cost", "labor_cost")


def rows_of(matrix: sparse.csr_array, rows: np.ndarray, offset: Any = 0, nodes: Any = None) -> sparse.csr_array:
    """Some rows of a matrix as successors: column j of the n-th row leads to node nodes[j] + offset[n]."""
    check_size(
        "use fewer conditions, ages or levels", transitions=int(np.diff(matrix.indptr)[rows].sum(dtype=np.int64))
    )
    picked = matrix[rows]
    if nodes is not None:
        picked.indices = np.asarray(nodes, np.int32)[picked.indices]
    picked.indices += np.repeat(offset.astype(np.int32), np.diff(picked.indptr)) if np.ndim(offset) else offset
    return picked


def branches(nodes: Sequence[Any], odds: Sequence[Any]) -> sparse.csr_array:
    """Successors with a few branches each: the n-th choice leads to nodes[b][n] with probability odds[b][n]."""
    arrays = np.broadcast_arrays(*nodes, *odds)
    columns, data = np.stack(arrays[: len(nodes)], 1), np.stack(arrays[len(nodes) :], 1).astype(float)
    pointers = np.arange(0, data.size + 1, len(nodes), dtype=np.int32)
    matrix = sparse.csr_array((data.ravel(), columns.ravel().astype(np.int32), pointers), (len(data), 2**31 - 1))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


class Assembly:
    """Blocks are added in the order in which a state's actions should be listed, the mildest first."""

    def __init__(self, nodes: int, actions: Sequence[str], conditions: tuple[Label, ...] | None = None) -> None:
        self.nodes, self.actions, self.conditions = nodes, tuple(actions), conditions
        self.blocks: list[dict[str, Any]] = []

    def add(
        self,
        owner: np.ndarray,
        action: str,
        successors: sparse.csr_array | np.ndarray | int,
        *,
        duration: int = 1,
        target: Any = -1,
        stay: Any = -1,
        **amounts: Any,
    ) -> None:
        """A choice for each node in `owner`. `amounts` are its costs by kind, and counts such as `failures`."""
        if sparse.issparse(successors):
            matrix: Any = successors
            data, indices, lengths = matrix.data, matrix.indices, np.diff(matrix.indptr)
        else:
            data, indices = np.broadcast_to(1.0, len(owner)), np.broadcast_to(successors, len(owner))
            lengths = np.broadcast_to(np.int32(1), len(owner))
        cost = sum(amount for name, amount in amounts.items() if name in COST_KINDS)
        fields = {"owner": owner, "action": self.actions.index(action), "duration": duration, "target": target}
        fields |= {"stay": stay, "cost": cost, "data": data, "indices": indices, "lengths": lengths, "amounts": amounts}
        self.blocks.append(fields)

    def finish(self, states: Group, stages: Sequence[Group], rank: np.ndarray, start: int) -> Process:
        sizes = [len(block["owner"]) for block in self.blocks]
        transitions = sum(len(block["data"]) for block in self.blocks)
        check_size("use fewer conditions, ages or levels", choices=sum(sizes), transitions=transitions)

        def joined(name: str, dtype: type) -> np.ndarray:
            return np.concatenate([block.pop(name) for block in self.blocks], dtype=dtype, casting="unsafe")

        owner = joined("owner", np.int32)
        order = np.argsort(owner, kind="stable")
        position = np.empty(len(order), np.int32)
        position[order] = np.arange(len(order), dtype=np.int32)
        places = np.split(position, np.cumsum(sizes)[:-1])

        def sorted_field(name: str, dtype: type) -> np.ndarray:
            parts = [np.broadcast_to(block[name], size) for block, size in zip(self.blocks, sizes, strict=True)]
            return np.concatenate(parts, dtype=dtype, casting="unsafe")[order]

        pointers = np.concatenate([[0], np.cumsum(joined("lengths", np.int32))], dtype=np.int32)
        matrix = sparse.csr_array(
            (joined("data", float), joined("indices", np.int32), pointers), (len(order), self.nodes)
        )
        counts = np.bincount(owner, minlength=self.nodes)
        visible = np.zeros(self.nodes)
        visible[states.nodes] = 1
        span = np.repeat(visible, counts)
        return Process(
            first=np.concatenate([[0], np.cumsum(counts)]),
            cost=sorted_field("cost", float),
            duration=sorted_field("duration", float),
            span=span,
            successors=matrix[order],
            action=Column(sorted_field("action", np.int8), self.actions),
            target=Column(sorted_field("target", np.int32), self.conditions),
            states=states,
            stages=tuple(stages),
            start=start,
            ledger=_ledger(span, [block["amounts"] for block in self.blocks], places),
            rank=rank,
            stay=sorted_field("stay", np.int32),
        )


def _ledger(span: np.ndarray, blocks: Sequence[Mapping[str, Any]], places: Sequence[np.ndarray]) -> Ledger:
    entries: dict[str, Any] = {}
    for amounts, choices in zip(blocks, places, strict=True):
        for name, amount in amounts.items():
            entries[name] = (*entries.get(name, ()), (choices, amount))
    entries["maintenance_cost"] = tuple(entry for kind in MAINTENANCE_KINDS for entry in entries.get(kind, ()))
    if "downtime" in entries:
        entries["availability"] = ((slice(None), span), *((at, -1.0 * down) for at, down in entries["downtime"]))
    return Ledger(len(span), entries, tuple(kind for kind in COST_KINDS if kind in entries))
