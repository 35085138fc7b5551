"""A user's own rule, read into the choices it allows: a policy or limits table, one limit, or run to failure."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, listing
from lpmaint.modelling.advice import Advising
from lpmaint.modelling.frozen_inputs import file_reference
from lpmaint.process.labels import Column
from lpmaint.process.lines import idle_action
from lpmaint.process.process import Process
from lpmaint.solving.instance import Instance
from lpmaint.solving.policy.structure import condition_labels, line_rows
from lpmaint.tables.reader import read_table
from lpmaint.tables.sheet import Sheet

NEVER = ("", "never", "none")
ROUNDED_ODDS = 0.01  # probabilities typed to two places may miss a sum of 1 by this much
TOWARD_MILDER = 0.1  # of two levels of action equally far from the one asked for, this picks the milder

Rule = Sheet | str


def read_rule(instance: Instance, policy: object) -> Rule:
    """The table in a DataFrame, a file or a vector of actions; or else the word or number that was given."""
    expected = [*instance.process.states.columns, "action", "target", "probability", "limit", "replace_limit"]
    if isinstance(instance.formulation, Advising):
        expected += ["condition", "after", "then", "since"]
        policy = repr(float(policy)) if isinstance(policy, float) else policy
    if isinstance(policy, pd.DataFrame):
        return read_table(policy, expected)
    if reference := file_reference(policy):
        return read_table(reference[0], expected, reference[1])
    if isinstance(policy, pd.Series) and not _is_in_order(policy):
        return read_table(_indexed(instance, policy), expected)
    if isinstance(policy, list | tuple | np.ndarray | pd.Series):
        return replace(read_table(_from_vector(instance, policy), expected), name="the policy", unit="entry")
    if not isinstance(policy, str | int | float | np.integer):
        raise InputError(
            f"the policy is {policy!r:.60}; give a DataFrame, a CSV file or workbook, a list with an action for each "
            "state, a limit, or run-to-failure"
        )
    return str(policy)


def _is_in_order(policy: pd.Series) -> bool:
    """Whether a Series is only a vector, with an index that names no states."""
    return policy.index.name is None and policy.index.equals(pd.RangeIndex(len(policy)))


def _indexed(instance: Instance, policy: pd.Series) -> pd.DataFrame:
    """An index without names holds the state columns in their order."""
    frame, names = policy.to_frame("action"), list(instance.process.states.columns)[: policy.index.nlevels]
    return frame if any(policy.index.names) or len(names) < policy.index.nlevels else frame.rename_axis(names)


def _from_vector(instance: Instance, vector: Sequence[object] | np.ndarray | pd.Series) -> pd.DataFrame:
    """An action for each state, in the order of the policy table. Under a horizon, one period's may stand for all."""
    actions, process = np.array(vector, object), instance.process
    if actions.ndim != 1:
        raise InputError(f"the policy has the shape {actions.shape}; give one action for each state, in one list")
    nodes, periods = process.states.nodes, instance.problem.criterion.horizon
    table = process.states.frame(
        np.arange(len(nodes)) if instance.shown is None else instance.shown[nodes].nonzero()[0]
    )
    states = len(table) // (periods or 1)
    if periods and len(actions) == states:
        table = table.iloc[:states].drop(columns="period")
    if len(actions) != len(table):
        raise InputError(
            f"the policy has {len(actions):,} actions, but the model has {states:,} states; give one for each, in the "
            "order of the policy table"
        )
    if "state" in process.states.columns and len(process.states.columns["state"].known) == states:
        _check_order(process.states.columns["state"])
    known = process.action.known
    by_position = not instance.shape and not any(str(label).isdecimal() for label in known)
    if by_position and pd.api.types.infer_dtype(actions) == "integer" and set(actions) <= set(range(len(known))):
        actions = np.array(known, object)[actions.astype(int)]
    return table.assign(action=actions)


def _check_order(state: Column) -> None:
    """Entry 3 of a vector could be for the state called 3, or for the one listed there."""
    names, counting = list(map(str, state.known)), list(map(str, range(len(state.known))))
    if names != counting and set(names) == set(counting):
        raise InputError(
            f"the table lists its states as {listing(names, 6)}, so the order of a vector is in doubt; give a "
            "DataFrame with the columns state and action"
        )


def furthest_named(rule: Rule, column: str) -> int:
    """The highest age or condition number that a rule names, which a truncation must leave in view."""
    if isinstance(rule, str):
        texts = [rule] if column == "condition" else []
    else:
        names = [column, "target", "limit", "replace_limit"] if column == "condition" else [column]
        texts = [text for name in names if rule.has(name) for text in rule.text(name)]
    numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce")
    return int(numbers.to_numpy(float)[np.isfinite(numbers)].max(initial=0))


def carried_on(instance: Instance, weights: np.ndarray, undecided: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """A rule for an unbounded model, with what it does at its last age or condition done at all later ones too.

    That last age or condition is returned as well.
    """
    process, states = instance.process, instance.process.states
    choices = process.visible_choices()
    rows = process.row[process.owner[choices]]
    depth = instance.depth[rows]
    last = int(depth[weights[choices] > 0].max(initial=0))
    keys = {name: column.codes[rows] for name, column in states.columns.items() if name != instance.cut_column}
    keys |= {"action": process.action.codes[choices], "target": process.target.codes[choices]}
    table = pd.DataFrame(keys | {"choice": choices})
    pairs = table[depth > last].merge(table[depth == last], on=list(keys))
    later, model = pairs.choice_x.to_numpy(), pairs.choice_y.to_numpy()
    weights, undecided = weights.copy(), undecided.copy()
    weights[later] = weights[model]
    undecided[process.owner[later]] = undecided[process.owner[model]]
    return weights, undecided, last


def rule_choices(instance: Instance, rule: Rule) -> tuple[np.ndarray, np.ndarray]:
    """A weight for each choice that the rule makes, and the nodes at which it leaves the target of a repair open.

    Nodes that the rule does not mention have no weight. A truncated model's hidden states follow the rule like others.
    """
    instance = replace(instance, shape=instance.whole_shape, shown=None)
    if isinstance(rule, str):
        return _from_word(instance, rule)
    sheet, needed = rule, [*instance.process.states.columns, "action"]
    if sheet.has("limit"):
        return _from_limits_table(instance, sheet) if instance.shape else _from_changes(instance.process, sheet)
    if not sheet.has("action"):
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
        elif isinstance(column.known[0], float):
            text = text.replace(",", ".")
        return column.code(text, f"{sheet.place(row)}, {name}")

    return np.array([code(text, row) for text, row in zip(texts, rows, strict=True)], int)[index]


def _keys(sheet: Sheet, columns: dict[str, Column], rows: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sheet's labels, and some states', as codes to join on. A column left out stands for all its values."""
    names = [name for name in columns if sheet.has(name)]
    theirs = {f"code of {name}": _codes(sheet, name, columns[name]) for name in names}
    ours = {f"code of {name}": columns[name].codes[rows] for name in names}
    return (
        pd.DataFrame(theirs | {"row": np.arange(len(sheet)), "all": 0}),
        pd.DataFrame(ours | {"all": np.zeros(len(rows), int)}),
    )


def _check_period(sheet: Sheet, process: Process) -> None:
    if sheet.has("period") and "period" not in process.states.columns:
        raise InputError(f"{sheet.name}: the policy depends on the period; give the horizon that it was made for")


def _from_actions(instance: Instance, sheet: Sheet) -> tuple[np.ndarray, np.ndarray]:
    process, columns = instance.process, dict(instance.process.states.columns)
    sheet.text(next(iter(columns)))  # the first state column is required
    _check_period(sheet, process)
    choices = process.visible_choices()
    theirs, ours = _keys(sheet, columns, process.row[process.owner[choices]])
    offered = np.unique(process.action.codes[choices])
    actions = Column(offered, tuple(process.action.known[code] for code in offered))
    theirs["action"] = offered[_codes(sheet, "action", actions)]
    theirs["wanted"] = _codes(sheet, "target", process.target, ("",)) if sheet.has("target") else -1
    theirs["weight"] = sheet.probabilities("probability", blank=1) if sheet.has("probability") else 1.0
    pairs = theirs.merge(ours.assign(action=process.action.codes[choices], choice=choices))
    pairs = pairs[(pairs.wanted < 0) | (pairs.wanted == process.target.codes[pairs.choice])]
    unmatched = np.setdiff1d(theirs.row, pairs.row)
    if len(unmatched):
        row = unmatched[0]
        raise InputError(
            f'{sheet.place(row)}: the model has no such state, or "{sheet.text("action")[row]}" '
            "(with that target, if any) is not allowed there; `lpmaint export --names` lists what is"
        )
    pairs["node"] = process.owner[pairs.choice]
    open_target = pairs.duplicated(["row", "node"]).to_numpy()
    totals = (
        pairs[~open_target].groupby("node").agg(weight=("weight", "sum"), least=("weight", "min"), row=("row", "last"))
    )
    wrong = totals[((totals.weight - 1).abs() > ROUNDED_ODDS) | (totals.least < 0)]
    if len(wrong):
        node, (total, _, row) = wrong.index[0], wrong.iloc[0]
        raise InputError(
            f"{sheet.place(int(row))}: the probabilities for {process.describe_node(node)} sum to {total:g}; "
            "give each state one row, or rows whose probabilities are at least 0 and sum to 1"
        )
    undecided = np.zeros(process.nodes, bool)
    undecided[pairs.node[open_target]] = True
    vague = pairs.row[undecided[pairs.node] & (pairs.weight < 1)]
    if len(vague):
        raise InputError(f'{sheet.place(vague.iloc[0])}: a randomised repair needs its "target"; add it')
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
    repeated = pairs.row[pairs.duplicated("line")]
    if len(repeated):
        row = repeated.iloc[0]
        raise InputError(f"{sheet.place(row)}: a second limit for the same {listing(columns) or 'model'}; keep one")
    limits, column = np.full((2, len(instance.shape.lines)), -1), _limit_column(instance)
    for level, name in enumerate(("limit", "replace_limit" if sheet.has("replace_limit") else "limit")):
        codes = _codes(sheet, name, column, NEVER)
        limits[level, pairs.line] = np.where(codes < 0, len(column.codes), codes)[pairs.row]
    return _from_limits(instance, limits)


def _from_changes(process: Process, sheet: Sheet) -> tuple[np.ndarray, np.ndarray]:
    """A general table's limits: each row's `action` holds from its `limit` on, and the lowest row's `before` below."""
    _check_period(sheet, process)
    (_, first), *others = process.states.columns.items()
    theirs, ours = _keys(sheet, dict(others), np.arange(len(first.codes)))
    limits = _codes(sheet, "limit", first, NEVER)
    action, before = _actions_at_limits(process, sheet, limits)
    line = [name for name in ours if name in theirs]
    changes = theirs.assign(place=np.maximum(limits, 0), action=action, before=before).sort_values("place")
    if (repeated := changes.row[changes.duplicated([*line, "place"])]).size:
        raise InputError(f"{sheet.place(repeated.iloc[0])}: the same limit is given twice; keep one")
    states = ours.assign(place=first.codes.astype(np.int64), node=process.states.nodes).sort_values("place")
    passed = pd.merge_asof(states, changes, on="place", by=line).action
    coming = pd.merge_asof(states, changes, on="place", by=line, direction="forward").before
    wanted = np.full(process.nodes, -1)
    wanted[states.node] = passed.fillna(coming).fillna(-1)
    chosen = process.action.codes == process.spread(wanted)
    return chosen.astype(float), np.zeros(process.nodes, bool)


def _actions_at_limits(process: Process, sheet: Sheet, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's action from its limit on, and below it. Of two actions, the idle one comes first by default."""
    if len(process.action.known) != 2 and not (sheet.has("action") and sheet.has("before")):
        raise InputError(
            f"{sheet.name}: a limit alone says which action to take only in a model with two actions; "
            'give a table with the columns "limit", "action" and "before", or one of states and actions'
        )
    idle = idle_action(process)
    action = _codes(sheet, "action", process.action) if sheet.has("action") else np.where(limits < 0, idle, 1 - idle)
    return action, _codes(sheet, "before", process.action, ("",)) if sheet.has("before") else 1 - action


def _from_word(instance: Instance, word: str) -> tuple[np.ndarray, np.ndarray]:
    if not instance.shape:
        name, first = next(iter(instance.process.states.columns.items()))
        if first.find(word) is None and word.lower() != "never":
            raise InputError(
                f'the policy "{word}" has no meaning for a table model; give a table of states and actions or of '
                f"limits, or one {name} as the limit"
            )
        limit = replace(read_table(pd.DataFrame({"limit": [word]}), ["limit"]), name="the policy")
        return _from_changes(instance.process, limit)
    column, lines = _limit_column(instance), len(instance.shape.lines)
    if re.sub(r"[\W_]", "", word.lower()) == "runtofailure":
        limits = np.resize(instance.formulation.failure_limits(), lines)
    elif word.lower() == "never" and "never" not in column.known:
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
    distance = np.where(shape.level < 0, np.inf, np.abs(shape.level - process.spread(wanted) + TOWARD_MILDER))
    allowed = (distance == process.spread(process.least(distance))) & process.spread(wanted >= 0)
    return allowed.astype(float), process.total(allowed.astype(int)) > 1
