"""Sets of nodes, and the successors by which choices lead to them.

A set is indexed like the value function of a paper: `V[t, i]` is the node of age t and condition i.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lpmaint.process.labels import Column, Group, Label, Meaning, Points
from lpmaint.process.process import check_size

# What an axis runs through: so many numbers from 0; some labels; or the rows of a table, which has several columns.
# None is an axis of length 1 that users do not see, such as the age in a model without ages.
Labels = int | Sequence[Label] | Mapping[str, np.ndarray] | None
ABSENT = -1
SUM_TOLERANCE = 1e-6  # inputs are normalised before they get here, so only a mistake in a model's code is this far out


@dataclass(frozen=True, eq=False)
class Lines:
    """For each of some choices, the nodes among which chance picks: outcome j of choice n is table[row[n], j]."""

    table: np.ndarray
    row: np.ndarray | int = 0


class Nodes:
    """A node for each combination of the axes at which `where` holds. `Assembly.states` and `.stage` make them."""

    def __init__(self, name: str, axes: Mapping[str, Labels], where: ArrayLike, order: Sequence[ArrayLike]) -> None:
        self.name, self.axes, self.order = name, axes, order
        self.shape = tuple(_length(labels) for labels in axes.values())
        self.present = np.broadcast_to(np.asarray(where, bool), self.shape)
        self.numbers: np.ndarray  # by axis, once the nodes are numbered; ABSENT where there is none

    def __getitem__(self, index: ArrayLike | tuple[ArrayLike, ...]) -> np.ndarray:
        """The nodes at these points. A stage without axes has the one node `stage[()]`."""
        return self.numbers[index]  # type: ignore[index]

    def line(self, *index: ArrayLike, along: int = -1) -> Lines:
        """The nodes along one axis, by default the last, at these points of the others."""
        numbers = np.moveaxis(self.numbers, along, -1)
        row = np.ravel_multi_index(tuple(map(np.asarray, index)), numbers.shape[:-1]) if index else 0
        return Lines(numbers.reshape(-1, numbers.shape[-1]), row)

    def where(self, wanted: ArrayLike = True) -> tuple[np.ndarray, ...]:
        """The points at which there is a node and `wanted` holds, as an array for each axis."""
        return np.nonzero(self.present & np.asarray(wanted, bool))

    def each(self, values: ArrayLike) -> np.ndarray:
        """Values given by axis, as one for each node."""
        return np.broadcast_to(values, self.shape)[self.present]

    def group(self, meanings: Mapping[str, Meaning]) -> Group:
        """The nodes with their labels. The last axis changes fastest, and makes the first column."""
        columns: dict[str, Column] = {}
        points = np.indices(self.shape, np.int32, sparse=True)
        for (name, labels), point in reversed(list(zip(self.axes.items(), points, strict=True))):
            if isinstance(labels, Mapping):
                columns |= {heading: Column(self.each(values[point])) for heading, values in labels.items()}
            elif isinstance(labels, Points):
                columns[name] = Column(self.each(point), labels)
            elif labels is not None:
                columns[name] = Column(self.each(point), tuple(labels) if isinstance(labels, Sequence) else None)
        columns = {name: replace(column, meaning=meanings.get(name, Meaning())) for name, column in columns.items()}
        return Group(self.name, self.each(self.numbers).astype(np.intp), columns)


def _length(labels: Labels) -> int:
    if isinstance(labels, Mapping):
        return len(next(iter(labels.values())))
    if isinstance(labels, Sequence):
        return len(labels)
    return 1 if labels is None else int(labels)


def number(sets: Sequence[Nodes]) -> int:
    """Number the nodes by their sets' `order`, then by set, then by axis. Return how many there are."""
    # The keys are folded into one, as digits are into a number, because one sort is much faster than several.
    keys = [[np.asarray(key, np.int64) for key in nodes.order] for nodes in sets]
    folded = [np.zeros((), np.int64) for _ in sets]
    spans = []
    for place in range(max(map(len, keys))):
        digits = [order[place] if place < len(order) else np.zeros((), np.int64) for order in keys]
        low = min(int(digit.min(initial=0)) for digit in digits)
        spans.append(max(int(digit.max(initial=0)) for digit in digits) - low + 1)
        folded = [before * spans[-1] + (digit - low) for before, digit in zip(folded, digits, strict=True)]
    if math.prod(spans) > np.iinfo(np.int64).max:
        raise ValueError("the keys of `order` are too large to combine; use small whole numbers")
    parts = [nodes.each(key) for nodes, key in zip(sets, folded, strict=True)]
    ranking = np.argsort(np.concatenate(parts), kind="stable")
    numbers = np.empty(len(ranking), np.int32)
    numbers[ranking] = np.arange(len(ranking), dtype=np.int32)
    for nodes, assigned in zip(sets, np.split(numbers, np.cumsum([len(part) for part in parts])[:-1]), strict=True):
        nodes.numbers = np.full(nodes.shape, ABSENT, np.int32)
        nodes.numbers[nodes.present] = assigned
    return len(numbers)


@dataclass(frozen=True, eq=False)
class Successors:
    """The first choice has the first counts[0] entries of `nodes` and `chances`, and so on.

    Where the unit wears, `stay` is each choice's successor if it gets no worse.
    """

    nodes: np.ndarray
    chances: np.ndarray
    counts: np.ndarray
    stay: np.ndarray | int = ABSENT

    def staying_at(self, nodes: np.ndarray) -> Successors:
        """The same wear, except that a unit that gets no worse goes to these nodes."""
        stays = self.nodes == np.repeat(self.stay, self.counts)
        return replace(self, nodes=np.where(stays, np.repeat(nodes, self.counts), self.nodes), stay=nodes)


def surely(nodes: np.ndarray) -> Successors:
    """Each choice leads to one node."""
    return Successors(nodes, np.broadcast_to(1.0, len(nodes)), np.broadcast_to(np.int32(1), len(nodes)))


def either(*branches: tuple[ArrayLike, ArrayLike]) -> Successors:
    """A few outcomes, each as (chance, node): `either((q, V[0]), (1 - q, V[i]))`.

    An outcome with no chance is dropped, so its node need not exist.
    """
    _check_sums(sum(np.asarray(chance) for chance, _ in branches))
    arrays = np.broadcast_arrays(*(np.atleast_1d(part) for branch in branches for part in branch))
    chances, nodes = np.stack(arrays[::2], axis=-1, dtype=float), np.stack(arrays[1::2], axis=-1, dtype=np.int32)
    pointers = np.arange(0, nodes.size + 1, len(branches), dtype=np.int32)
    matrix = sparse.csr_array((chances.ravel(), nodes.ravel(), pointers), (len(pointers) - 1, np.iinfo(np.int32).max))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return Successors(matrix.indices, matrix.data, np.diff(matrix.indptr))


def by_matrix(matrix: sparse.csr_array | np.ndarray, rows: np.ndarray, onto: Lines) -> Successors:
    """Choice n leads to the j-th node of its line with the chance matrix[rows[n], j]."""
    if not isinstance(matrix, sparse.csr_array):
        matrix = sparse.csr_array(matrix)
    width = onto.table.shape[1]
    if matrix.shape[1] > width:
        raise ValueError(f"the matrix has {matrix.shape[1]} columns, but leads onto lines of {width} nodes")
    _check_sums((matrix @ np.ones(matrix.shape[1])).take(rows))
    counts = np.diff(matrix.indptr).take(rows)
    check_size("use fewer conditions, ages or levels", transitions=int(counts.sum(dtype=np.int64)))
    picked = matrix[rows]
    if np.ndim(onto.row) == 0:
        return Successors(onto.table[onto.row].take(picked.indices), picked.data, counts)
    cells = np.repeat(onto.row * width, counts)
    cells += picked.indices
    return Successors(onto.table.take(cells), picked.data, counts)


def _check_sums(sums: ArrayLike) -> None:
    for extreme in (np.min(sums, initial=1), np.max(sums, initial=1)):
        if not abs(extreme - 1) < SUM_TOLERANCE:
            raise ValueError(f"a choice's chances sum to {extreme:g}, not 1")
