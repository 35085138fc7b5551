"""The value of slowing deterioration, from one solution's flows and values."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lpmaint.process.labels import Column, beside
from lpmaint.solving.result import Result


def slowing(result: Result) -> pd.DataFrame:
    """For each condition, the saving per unit of probability moved from getting worse to staying.

    The probability is taken from the worse conditions in proportion. In a table, that is along the first column.
    """
    instance, lp = result.instance, result.lp
    if not result.form.by_state:  # its states are not conditions that wear leads to
        return pd.DataFrame({"condition": [], "saving": []})
    process, problem, values = instance.process, lp.problem, lp.dual.values
    used = lp.chain.used[process.stay[lp.chain.used] >= 0]
    rows, stay = process.successors[used].tocoo(), process.stay[used]
    worse = rows.data * (process.rank[rows.col] > process.rank[stay][rows.row])
    chance = np.bincount(rows.row, worse, len(used))
    per_unit = np.divide(1, chance, out=np.zeros(len(used)), where=chance > 0)

    def loss(per_node: np.ndarray) -> np.ndarray:
        return np.bincount(rows.row, worse * (per_node[rows.col] - per_node[stay][rows.row]), len(used)) * per_unit

    saving = lp.flow[used] * problem.factor[used] * loss(values.relative)
    if lp.chain.several:
        saving += lp.chain.scatter(lp.chain.passing)[used] * loss(values.gains)
    for stated, constraint, price in zip(instance.model.constraints, problem.constraints, lp.prices, strict=True):
        if stated.measure in instance.formulation.counted_on_worsening:
            saving -= price * lp.flow[used] * constraint.amounts[used] * per_unit
    ranks = np.unique(process.rank[process.stay[process.stay >= 0]])
    if result.truncation and not process.states.has_age:
        ranks = ranks[ranks < result.truncation // 2]
    total = np.bincount(process.rank[stay], saving, int(process.rank.max()) + 1)[ranks]
    name, places = process.states.along, result.form.places
    labels = process.states.columns[name].labels
    if result.form.shape:
        labels = tuple(places) if isinstance(places[0], str) else None
    return beside(pd.DataFrame({name: Column(ranks, labels).values()}), saving=total + 0.0)
