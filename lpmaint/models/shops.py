"""Repair shops: every way of spreading machines over them, and how one shop's load falls in a period."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.process.process import check_size


class Loads:
    """`table` has a row for each way to put at most `machines` machines in `shops` shops.

    The first row is the empty one. `fullest_first` ranks the rows so that a completed repair leads to a later one.
    """

    def __init__(self, machines: int, shops: int) -> None:
        table = np.zeros((1, 0), int)
        for _ in range(shops):
            row, load = np.nonzero(table.sum(axis=1)[:, None] + np.arange(machines + 1) <= machines)
            table = np.column_stack([table[row], load])
        self.table, self.total = table, table.sum(axis=1)
        self.fullest_first = np.argsort(np.argsort(-self.total, kind="stable"))
        index = pd.MultiIndex.from_arrays(table.T)
        # plus[k, n] is the row with one more machine in shop k than row n has, or -1.
        self.plus = np.array(
            [index.get_indexer(pd.MultiIndex.from_arrays((table + one).T)) for one in np.eye(shops, dtype=int)]
        )

    def completions(self, shop: int, odds: float, repairers: int) -> sparse.csr_array:
        """From each row to each row, when every machine under repair in this shop is done with chance `odds`."""
        size, busy = len(self.table), np.minimum(self.table[:, shop], repairers)
        check_size("use fewer spares or shops", transitions=int(busy.sum()) + size)
        binomial = np.zeros((busy.max() + 1,) * 2)
        binomial[0, 0] = 1
        for count in range(1, len(binomial)):
            binomial[count] = binomial[count - 1] * (1 - odds) + np.roll(binomial[count - 1], 1) * odds
        minus, room = np.zeros(size, int), np.flatnonzero(self.plus[shop] >= 0)
        minus[self.plus[shop, room]] = room
        pointers = np.concatenate([[0], np.cumsum(busy + 1)]).astype(np.int32)
        data, columns = np.empty(pointers[-1]), np.empty(pointers[-1], np.int32)
        rows = after = np.arange(size)
        for done in range(len(binomial)):
            data[pointers[rows] + done], columns[pointers[rows] + done] = binomial[busy[rows], done], after
            rows, after = rows[busy[rows] > done], minus[after[busy[rows] > done]]
        matrix = sparse.csr_array((data, columns, pointers), (size, size))
        matrix.eliminate_zeros()
        return matrix
