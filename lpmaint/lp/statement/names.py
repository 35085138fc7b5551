"""Names for the LP's rows and columns: readable, unique, and legal in every LP and MPS reader."""

from __future__ import annotations

import re
import unicodedata

import numpy as np
import pandas as pd

from lpmaint.lp.statement.problem import Problem
from lpmaint.process.labels import Column
from lpmaint.process.process import Process

LONGEST_LABEL = 24
LONGEST_NODE = 50


def word(label: object) -> str:
    letters = unicodedata.normalize("NFKD", str(label)).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "_", letters).strip("_")[:LONGEST_LABEL] or "unnamed"


def _words(column: Column, before: str = "") -> np.ndarray:
    """For each row, "_" and its label; nothing for a blank."""
    if isinstance(column.known[0], bool):
        return np.array(["", f"_{before}"], object)[column.codes]
    return np.array([*(f"_{before}{word(label)}" for label in column.known), ""], object)[column.codes]


def unique(names: np.ndarray) -> np.ndarray:
    """Repeats get __2, __3 and so on. No other name ends in two underscores and a number."""
    series = pd.Series(names, dtype=object)
    again = series.duplicated().to_numpy()
    if again.any():
        count = series[again].groupby(series[again]).cumcount() + 2
        names[again] = [f"{name.rstrip('_')}__{number}" for name, number in zip(names[again], count, strict=True)]
        return unique(names) if pd.Series(names, dtype=object).duplicated().any() else names
    return names


def _nodes(process: Process) -> np.ndarray:
    names = np.empty(process.nodes, object)
    for group in (process.states, *process.stages):
        own = np.full(len(group.nodes), f"_{word(group.name)}" if group.name else "", object)
        for name, column in group.columns.items():
            prefix = {"condition": "", "state": "", "repair_type": "type"}.get(name, word(name))
            own += _words(column, f"{prefix.replace('_', '')}_" if prefix[-1:].isdigit() else prefix)
        names[group.nodes] = [name[:LONGEST_NODE] for name in own]
    return names


def column_names(problem: Problem, multichain: bool) -> np.ndarray:
    process = problem.process
    names = unique(_nodes(process)[process.owner] + _words(process.action) + _words(process.target, "to_"))
    return np.concatenate(["x" + names, "y" + names]) if multichain else "x" + names


def row_names(problem: Problem, multichain: bool) -> np.ndarray:
    nodes = unique(_nodes(problem.process))
    time_rows = np.array(["total_time"] if problem.criterion.average else [], object)
    middle = "settle" + nodes if multichain else time_rows
    constraints = unique(np.array([f"limit_{word(constraint.name)}" for constraint in problem.constraints], object))
    return np.concatenate(["balance" + nodes, middle, constraints])
