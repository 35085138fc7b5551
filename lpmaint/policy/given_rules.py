"""A user's rule, in the forms that every kind of policy takes: a word, a file, a table or a vector."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, listing, on_command_line
from lpmaint.policy.base import Form, Instructions
from lpmaint.process.labels import Column
from lpmaint.process.process import Process
from lpmaint.tables.options import file_reference
from lpmaint.tables.reader import read_table
from lpmaint.tables.sheet import Sheet
from lpmaint.text.units import Units

RULE_COLUMNS = ("action", "target", "probability", "limit", "replace_limit")
NEVER = ("", "never", "none")
RUN_TO_FAILURE = ("runtofailure", "never", "onlyatfailure")
ROUNDED_SUM = 0.01  # probabilities typed to two places may miss a sum of 1 by this much
BEST_TARGETS = "The rule does not say how far to repair, so the best targets were taken."


def read_rule(form: Form, policy: object, more_columns: Sequence[str] = ()) -> Sheet | str:
    """The table in a DataFrame, a file or a vector of actions; or else the word or number that was given."""
    expected = [*form.process.states.columns, *RULE_COLUMNS, *more_columns]
    if isinstance(policy, pd.DataFrame):
        return read_table(policy, expected)
    if reference := file_reference(policy):
        return read_table(reference[0], expected, reference[1])
    if isinstance(policy, pd.Series) and not _is_plain_vector(policy):
        return read_table(_indexed(form, policy), expected)
    if isinstance(policy, list | tuple | np.ndarray | pd.Series):
        return replace(read_table(_from_vector(form, policy), expected), name="the policy", unit="entry")
    if not isinstance(policy, str | int | float | np.integer):
        raise InputError(
            f"the policy is {policy!r:.60}; give a DataFrame, a CSV file or workbook, a list with an action for each "
            "state, a limit, or run-to-failure"
        )
    return str(policy)


def _is_plain_vector(policy: pd.Series) -> bool:
    """Whether a Series is only a vector, with an index that names no states."""
    return policy.index.name is None and policy.index.equals(pd.RangeIndex(len(policy)))


def _indexed(form: Form, policy: pd.Series) -> pd.DataFrame:
    """An index without names holds the state columns in their order."""
    frame, names = policy.to_frame("action"), list(form.process.states.columns)[: policy.index.nlevels]
    return frame if any(policy.index.names) or len(names) < policy.index.nlevels else frame.rename_axis(names)


def _from_vector(form: Form, vector: Sequence[object] | np.ndarray | pd.Series) -> pd.DataFrame:
    """An action for each state, in the order of the policy table. Under a horizon, one period's may stand for all."""
    actions, process = np.array(vector, object), form.process
    if actions.ndim != 1:
        raise InputError(f"the policy has the shape {actions.shape}; give one action for each state, in one list")
    nodes, periods = process.states.nodes, form.periods
    table = process.states.frame(np.arange(len(nodes)) if form.shown is None else form.shown[nodes].nonzero()[0])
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
    by_position = not form.shape and not any(str(label).isdecimal() for label in known)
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


def label_codes(sheet: Sheet, name: str, column: Column, blank: tuple[str, ...] = ()) -> np.ndarray:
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


def join_keys(sheet: Sheet, columns: dict[str, Column], rows: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sheet's labels, and some states', as codes to join on. A column left out stands for all its values."""
    names = [name for name in columns if sheet.has(name)]
    theirs = {f"code of {name}": label_codes(sheet, name, columns[name]) for name in names}
    ours = {f"code of {name}": columns[name].codes[rows].astype(int) for name in names}  # of one type with theirs
    return (
        pd.DataFrame(theirs | {"row": np.arange(len(sheet)), "all": 0}),
        pd.DataFrame(ours | {"all": np.zeros(len(rows), int)}),
    )


def check_period(sheet: Sheet, process: Process) -> None:
    if sheet.has("period") and "period" not in process.states.columns:
        raise InputError(f"{sheet.name}: the policy depends on the period; give the horizon that it was made for")


def from_actions(process: Process, sheet: Sheet) -> Instructions:
    """A table of states, each with its `action`, and perhaps with a `target` and a `probability`."""
    columns = dict(process.states.columns)
    if not sheet.has("action"):
        needed = listing([*columns, "action"])
        raise InputError(f"{sheet.name}: a policy needs the columns {needed}; found {listing(sheet.headings)}")
    sheet.text(next(iter(columns)))  # the first state column is required
    check_period(sheet, process)
    choices = process.visible_choices()
    theirs, ours = join_keys(sheet, columns, process.row[process.owner[choices]])
    offered = np.unique(process.action.codes[choices])
    actions = Column(offered, tuple(process.action.known[code] for code in offered))
    theirs["action"] = offered[label_codes(sheet, "action", actions)]
    theirs["wanted"] = label_codes(sheet, "target", process.target, ("",)) if sheet.has("target") else -1
    theirs["weight"] = sheet.probabilities("probability", blank=1) if sheet.has("probability") else 1.0
    pairs = theirs.merge(ours.assign(action=process.action.codes[choices], choice=choices))
    pairs = pairs[(pairs.wanted < 0) | (pairs.wanted == process.target.codes[pairs.choice])]
    unmatched = np.setdiff1d(theirs.row, pairs.row)
    if len(unmatched):
        row, listed = unmatched[0], "`lpmaint export --names`" if on_command_line() else "formulate(model).variables"
        raise InputError(
            f'{sheet.place(row)}: the model has no such state, or "{sheet.text("action")[row]}" '
            f"(with that target, if any) is not allowed there; {listed} lists what is"
        )
    pairs["node"] = process.owner[pairs.choice]
    open_target = pairs.duplicated(["row", "node"]).to_numpy()
    totals = (
        pairs[~open_target].groupby("node").agg(weight=("weight", "sum"), least=("weight", "min"), row=("row", "last"))
    )
    wrong = totals[((totals.weight - 1).abs() > ROUNDED_SUM) | (totals.least < 0)]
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
    return Instructions(np.bincount(pairs.choice, pairs.weight, process.choices), undecided, BEST_TARGETS)


def read_short_rule(form: Form, policy: object) -> Sheet | str:
    """For a rule that is not read by state: as `read_rule`, but a table with one limit is taken for that limit."""
    rule = read_rule(form, policy, ["condition", "after", "then", "since"])
    if isinstance(rule, str):
        return rule
    if not len(rule):
        raise InputError(f"{rule.name} has no rows; give the policy under its headings")
    if rule.has("after") or rule.has("action"):
        return rule
    if not rule.has("limit") or len(rule) != 1:
        raise InputError(
            f"{rule.name}: give a policy table, with an action in each row; or a schedule, with the columns "
            "condition, after and then; or one limit"
        )
    return rule.text("limit")[0] or "never"


def spread_on_grid(form: Form, sheet: Sheet) -> Sheet:
    """A policy table for the form's grid, from one for any other. A row holds from its age or level to the next one's.

    A random choice is made only at the row's own point, since making it again at each later one is another policy.
    """
    grid = form.grid
    if grid is None:
        return sheet
    names = [name for name in ("since", "period", "action") if sheet.has(name)]
    table = pd.DataFrame({name: sheet.text(name) for name in names})
    table["probability"] = sheet.probabilities("probability", blank=1) if sheet.has("probability") else 1.0
    table["point"] = grid.place(sheet.numbers(grid.column))
    labels = np.array(grid.labels)
    ours, theirs = grid.place(labels), np.unique(table.point)
    sure = np.setdiff1d(theirs, table.point[table.probability < 1])
    sure = sure if sure.size else theirs
    before = sure[np.maximum(np.searchsorted(sure, ours, "right") - 1, 0)]
    source = np.where(np.isin(ours, theirs), ours, before)
    spread = pd.DataFrame({grid.column: labels, "point": source}).merge(table).drop(columns="point")
    return read_table(spread, list(spread))


def is_run_to_failure(rule: str) -> bool:
    return re.sub(r"[\W_]", "", rule.lower()) in RUN_TO_FAILURE


def periods_in(text: str, units: Units, expected: str) -> float:
    """A length of time as a user gives it: a bare number of periods, or with a unit, as in "4000 hours"."""
    try:
        periods = float(text)
    except ValueError:
        periods = _converted(text, units, expected)
    if not 0 < periods < np.inf:
        raise InputError(f'the policy is "{text}"; give {expected}, above 0')
    return periods


def _converted(text: str, units: Units, expected: str) -> float:
    if not re.match(r"\s*[\d.]", text):
        raise InputError(f'the policy is "{text}"; give {expected}, or run-to-failure')
    try:
        given = Units.parse(text)
    except InputError:
        unit = f', or with its unit, as in "{units.age(12)}"' if units.unit else ""
        raise InputError(f'the policy is "{text}"; give {expected}, in periods (no commas){unit}') from None
    if given.periods_a_year and units.periods_a_year:
        return units.periods_a_year / given.periods_a_year
    if Units(1, given.unit).same_period(Units(1, units.unit or "period")):
        return given.length / units.length
    if units.unit:
        raise InputError(f'the policy is "{text}", but the period is "{units.period}"; give it in {units.plural}')
    raise InputError(
        f'the policy is "{text}", but the model has no period; say what one is, as in period = "1 {given.unit}", or '
        "give a bare number of periods"
    )
