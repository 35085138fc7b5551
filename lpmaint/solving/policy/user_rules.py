"""A user's own rule, read into the choices it allows: a policy or limits table, one limit, or run to failure."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, listing
from lpmaint.modelling.frozen_inputs import file_reference
from lpmaint.process.labels import Column
from lpmaint.solving.instance import Instance
from lpmaint.solving.policy.structure import condition_labels, line_rows
from lpmaint.tables.reader import Sheet, read_table

NEVER = ("", "never", "none")


def read_policy(instance: Instance, policy: Any) -> tuple[np.ndarray, np.ndarray]:
    """A weight for each choice that the rule makes, and the nodes at which it leaves the target of a repair open.

    Nodes that the rule does not mention have no weight.
    """
    process = instance.process
    needed = [*process.states.columns, "action"]
    expected = [*needed, "target", "probability", "limit", "replace_limit"]
    if isinstance(policy, pd.DataFrame):
        sheet = read_table(policy, expected)
    elif reference := file_reference(policy):
        sheet = read_table(reference[0], expected, reference[1])
    else:
        return _from_word(instance, policy)
    if sheet.has("limit") and instance.shape:
        return _from_limits_table(instance, sheet)
    if not sheet.has("action") or sheet.has("limit"):
        raise InputError(f"{sheet.name}: a policy needs the columns {listing(needed)}; found {listing(sheet.headings)}")
    return _from_actions(instance, sheet)


def _codes(sheet: Sheet, name: str, column: Column, blank: tuple[str, ...] = ()) -> np.ndarray:
    texts, rows, index = np.unique(sheet.text(name), return_index=True, return_inverse=True)
    known = set(map(str, column.known)) if blank else set()

    def code(text: str, row: int) -> int:
        if text.lower() in blank and text not in known:
            return -1
        if not text:
            raise InputError(f'{sheet.place(row)}: "{name}" is blank; fill it in on every row')
        if isinstance(column.known[0], bool):
            text = {"0": "false", "no": "false", "1": "true", "yes": "true"}.get(text.lower(), text)
        elif isinstance(column.known[0], int):
            text = re.sub(r"\.0+$", "", text)
        return column.code(text, f"{sheet.place(row)}, {name}")

    return np.array([code(text, row) for text, row in zip(texts, rows, strict=True)], int)[index]


def _keys(sheet: Sheet, columns: dict[str, Column], rows: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sheet's labels, and some states', as codes to join on. A column left out stands for all its values."""
    names = [name for name in columns if sheet.has(name)]
    theirs = pd.DataFrame(
        {name: _codes(sheet, name, columns[name]) for name in names} | {"row": np.arange(len(sheet)), "all": 0}
    )
    return theirs, pd.DataFrame({name: columns[name].codes[rows] for name in names} | {"all": np.zeros(len(rows), int)})


def _from_actions(instance: Instance, sheet: Sheet) -> tuple[np.ndarray, np.ndarray]:
    process, columns = instance.process, dict(instance.process.states.columns)
    sheet.text(next(iter(columns)))  # the first state column is required
    if sheet.has("period") and "period" not in columns:
        raise InputError(f"{sheet.name}: the policy depends on the period; give the horizon that it was made for")
    choices = process.visible_choices()
    theirs, ours = _keys(sheet, columns, process.row[process.owner[choices]])
    offered = np.unique(process.action.codes[choices])
    actions = Column(offered, tuple(process.action.known[code] for code in offered))
    theirs["action"] = offered[_codes(sheet, "action", actions)]
    theirs["wanted"] = _codes(sheet, "target", process.target, ("",)) if sheet.has("target") else -1
    theirs["weight"] = sheet.probabilities("probability", blank=1) if sheet.has("probability") else 1.0
    pairs = theirs.merge(ours.assign(action=process.action.codes[choices], choice=choices))
    pairs = pairs[(pairs.wanted < 0) | (pairs.wanted == process.target.codes[pairs.choice])]
    for row in np.setdiff1d(theirs.row, pairs.row)[:1]:
        raise InputError(
            f'{sheet.place(row)}: the model has no such state, or "{sheet.text("action")[row]}" '
            "(with that target, if any) is not allowed there; `lpmaint export --names` lists what is"
        )
    pairs["node"] = process.owner[pairs.choice]
    open_target = pairs.duplicated(["row", "node"]).to_numpy()
    totals = (
        pairs[~open_target].groupby("node").agg(weight=("weight", "sum"), least=("weight", "min"), row=("row", "last"))
    )
    for node, (total, _, row) in totals[((totals.weight - 1).abs() > 0.01) | (totals.least < 0)].head(1).iterrows():
        raise InputError(
            f"{sheet.place(int(row))}: the probabilities for {process.describe_node(node)} sum to {total:g}; "
            "give each state one row, or rows whose probabilities are at least 0 and sum to 1"
        )
    undecided = np.zeros(process.nodes, bool)
    undecided[pairs.node[open_target]] = True
    for row in pairs.row[undecided[pairs.node] & (pairs.weight < 1)][:1]:
        raise InputError(f'{sheet.place(row)}: a randomised repair needs its "target"; add it')
    return np.bincount(pairs.choice, pairs.weight, process.choices), undecided


def _limit_column(instance: Instance) -> Column:
    assert instance.shape
    return Column(np.arange(instance.shape.grid.shape[-1]), condition_labels(instance))


def _from_limits_table(instance: Instance, sheet: Sheet) -> tuple[np.ndarray, np.ndarray]:
    assert instance.shape
    lines, rows = line_rows(instance)
    columns = {name: column for name, column in instance.process.states.columns.items() if name != "condition"}
    theirs, ours = _keys(sheet, columns, rows)
    pairs = theirs.merge(ours.assign(line=lines))
    for row in pairs.row[pairs.duplicated("line")][:1]:
        raise InputError(f"{sheet.place(row)}: a second limit for the same {listing(columns) or 'model'}; keep one")
    limits, column = np.full((2, len(instance.shape.lines)), -1), _limit_column(instance)
    for level, name in enumerate(("limit", "replace_limit" if sheet.has("replace_limit") else "limit")):
        codes = _codes(sheet, name, column, NEVER)
        limits[level, pairs.line] = np.where(codes < 0, len(column.codes), codes)[pairs.row]
    return _from_limits(instance, limits)


def _from_word(instance: Instance, word: Any) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(word, str | int | np.integer):
        raise InputError(
            f"the policy is {word!r:.60}; give a DataFrame, a CSV file or workbook, a limit, or run-to-failure"
        )
    if not instance.shape:
        raise InputError(f'the policy "{word}" has no meaning for a table model; give a table of state and action')
    column, lines = _limit_column(instance), len(instance.shape.lines)
    if re.sub(r"[\W_]", "", str(word).lower()) == "runtofailure":
        limits = np.resize(instance.formulation.failure_limits(), lines)
    elif str(word).lower() == "never" and "never" not in column.known:
        limits = np.full(lines, len(column.codes))
    else:
        limits = np.full(lines, column.code(word, "the policy must be a table file, run-to-failure or a condition"))
    return _from_limits(instance, np.array([limits, limits]))


def _from_limits(instance: Instance, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the first row of `limits` on, the policy acts; from the second, it does the most. -1 says nothing."""
    process, shape = instance.process, instance.shape
    assert shape
    position = np.arange(shape.grid.shape[-1])
    levels = np.where(position >= limits[1][:, None], shape.top, position >= limits[0][:, None])
    covered, wanted = (shape.lines >= 0) & (limits[0] >= 0)[:, None], np.full(process.nodes, -1)
    wanted[shape.lines[covered]] = levels[covered]
    # Where the level asked for does not exist (a failed unit cannot be kept), the nearest one is taken.
    distance = np.where(shape.level < 0, 9, np.abs(shape.level - process.spread(wanted) + 0.1))
    allowed = (distance == process.spread(process.least(distance))) & process.spread(wanted >= 0)
    return allowed * 1.0, process.total(allowed * 1) > 1
