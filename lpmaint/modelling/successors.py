"""Where some choices lead, and with what chances."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lpmaint.modelling.nodes import ABSENT, Lines
from lpmaint.process.process import check_size

SUM_TOLERANCE = 1e-6  # inputs are normalised before they get here, so only a mistake in a model's code is this far out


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
