"""The repair shops of the `spares` model: every way of spreading machines over them, and the stages of a period."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.modelling.assembly import Assembly
from lpmaint.modelling.nodes import Nodes, Successors, by_matrix, either
from lpmaint.models.theorems.spares import SparesFigures
from lpmaint.process.labels import Meaning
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

    def completions(self, shop: int, completion: float, repairers: int) -> sparse.csr_array:
        """From each row to each row, when every machine under repair in this shop is done with that probability."""
        size, busy = len(self.table), np.minimum(self.table[:, shop], repairers)
        check_size("use fewer spares or shops", transitions=int(busy.sum()) + size)
        binomial = np.zeros((busy.max() + 1,) * 2)
        binomial[0, 0] = 1
        for count in range(1, len(binomial)):
            binomial[count] = binomial[count - 1] * (1 - completion) + np.roll(binomial[count - 1], 1) * completion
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


def load_meanings(shops: int) -> dict[str, Meaning]:
    """How the state column of each shop reads."""
    return {
        f"shop_{shop}": Meaning(
            f"in shop\N{NO-BREAK SPACE}{shop}", f"{{}} in shop {shop}", "the shops' loads", "machines in each shop"
        )
        for shop in range(shops)
    }


class PeriodStages:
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

    def keeping(self, s: np.ndarray, k: np.ndarray, i: np.ndarray) -> np.ndarray:
        """Where a machine that is kept goes first. The stages carry its type only if the next one depends on it."""
        return self.kept[0][s, k if len(self.figures.needs) > 1 else 0, i]

    def sending(self, s: np.ndarray, k: np.ndarray, i: np.ndarray) -> np.ndarray | Successors:
        """Likewise if it is sent for repair: to shop k, or if the type is not known, to any."""
        fresh, plus, figures = self.fresh[0], self.loads.plus, self.figures
        if figures.known:
            return fresh[plus[k, s]]
        return either(*((figures.needs[0, i, shop], fresh[plus[shop, s]]) for shop in range(figures.shops)))

    def waiting(self, s: np.ndarray) -> np.ndarray:
        """Likewise if every machine is in a shop."""
        return self.fresh[0][s]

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
