"""A table's policy in one sentence. Whatever the sentence says is true in every state."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lpmaint.modelling.limit_words import span_in_words
from lpmaint.process.labels import Label, describe
from lpmaint.process.lines import Lines, idle_action
from lpmaint.process.process import Process
from lpmaint.text.words import joined, runs

MOST_RUNS = 5  # of a lone `state`, that a sentence names
MOST_SPANS = 8  # and of state columns
MOST_LINES = 200  # with more lines that differ, no short sentence is looked for
_OPEN = -1  # in place of a span's end: it reaches the end of its line


def policy_in_words(process: Process, policy: pd.DataFrame) -> str:
    """`policy` has one action for each state, in the states' order. Of a horizon, the first period is described."""
    opening = "In the first period, choose" if "period" in policy else "Choose"
    actions = pd.Index(process.action.known).get_indexer(policy.action.iloc[: len(process.states.nodes)])
    if (actions == actions[0]).all():
        return f"{opening} {_action(process, actions[0])} in every state."
    if not process.states.users_own:
        return _by_state(process, actions, opening)
    if (idle := idle_action(process)) not in actions:
        idle = int(actions[0])
    codes = _deciding_columns(process, actions)
    if words := _by_spans(process, codes, idle) or _by_range(process, codes, idle):
        return f"{opening} {words}; otherwise {_action(process, idle)}."
    lines = Lines.of(process)
    table = "policy" if lines.breaks(actions[lines.nodes]).any() else "limits"
    return f"Follow the {table} table, in which the action depends on {_names(list(process.states.columns))}."


def _action(process: Process, code: int) -> str:
    label = process.action.known[code]
    return f'"{label}"' if isinstance(label, str) else f"action {label}"


def _names(columns: list[str]) -> str:
    return joined([name.replace("_", " ") for name in columns])


def _by_state(process: Process, actions: np.ndarray, opening: str) -> str:
    stretches, state = runs(actions), process.states.columns["state"]
    if len(stretches) > MOST_RUNS:
        return f"Follow the policy table, in which the action changes {len(stretches) - 1:,} times."
    parts = [
        f"{_action(process, actions[first])} in {'state' if first == last else 'states'} "
        f"{span_in_words(state.label(first), state.label(last))}"
        for first, last in stretches
    ]
    return f"{opening} {joined(parts)}."


def _deciding_columns(process: Process, actions: np.ndarray) -> pd.DataFrame:
    """The codes of the first state column, of the others that the action depends on, and of the action, by line."""
    first, *others = process.states.columns
    codes = pd.DataFrame({name: column.codes for name, column in process.states.columns.items()} | {"action": actions})
    for name in reversed(others.copy()):
        without = codes.drop(columns=name).drop_duplicates()
        if not without.duplicated(list(without.columns[:-1])).any():
            codes = without
            others.remove(name)
    return codes.sort_values([*others, first], ignore_index=True)


def _runs_by_line(codes: pd.DataFrame) -> pd.DataFrame:
    """For each run of one action: its `line`, its `row` of `codes`, its ends, and whether it `opens` the line."""
    place, others, actions = codes.iloc[:, 0].to_numpy(), codes.iloc[:, 1:-1].to_numpy(), codes["action"].to_numpy()
    opens = np.append(True, (others[1:] != others[:-1]).any(axis=1))
    rows = np.flatnonzero(opens | np.append(True, actions[1:] != actions[:-1]))
    ends = np.append(rows[1:], len(codes))
    last = np.where(np.append(opens, True)[ends], _OPEN, place[ends - 1])
    found = {"line": np.cumsum(opens)[rows] - 1, "row": rows, "action": actions[rows], "opens": opens[rows]}
    return pd.DataFrame(found | {"low": place[rows], "high": last})


def _by_spans(process: Process, codes: pd.DataFrame, idle: int) -> str:
    """Each action but the idle one, with the spans in which it is taken. Empty if there are too many."""
    found, (first, *others, _) = _runs_by_line(codes), codes.columns
    spans = found[found.action != idle].groupby(["action", "low", "high", "opens"], sort=False)
    if spans.ngroups > MOST_SPANS or found.line.iloc[-1] >= MOST_LINES:
        return ""
    clauses: dict[int, list[str]] = {}
    count = 0
    for (action, low, high, opens), own in spans:
        where = _lines_in_words(process, codes.loc[own.row, others])
        count += max(len(where), 1)
        span = _span(first, process.states.columns[first].known, low, high, opens)
        clauses.setdefault(action, []).append(f"{span} ({', or '.join(where)})" if where else span)
    if count > MOST_SPANS:
        return ""
    return "; ".join(f"{_action(process, action)} {joined(clauses[action])}" for action in sorted(clauses))


def _span(name: str, labels: tuple[Label, ...], low: int, high: int, opens: bool) -> str:
    noun = _names([name])
    if high == _OPEN and opens:
        return f"at any {noun}"
    if high == _OPEN and low < len(labels) - 1 and not isinstance(labels[0], str):
        return f"at {noun} {span_in_words(labels[low], None, endless=True)}"
    return f"at {noun} {span_in_words(labels[low], labels[high])}"


def _lines_in_words(process: Process, lines: pd.DataFrame) -> list[str]:
    """Some lines by their other columns. Neighbouring numbers in a single column become a range."""
    known = {name: process.states.columns[name].known for name in lines}
    if not known:
        return []
    if len(known) > 1:
        rows = lines.to_dict("records")
        return [" and ".join(describe({name: known[name][code]}) for name, code in row.items()) for row in rows]
    ((name, labels),) = known.items()
    codes = lines[name].to_numpy()
    if isinstance(labels[0], str):
        return [describe({name: labels[code]}) for code in codes]
    stretches = runs(codes - np.arange(len(codes)))
    return [describe({name: span_in_words(labels[codes[a]], labels[codes[b]])}) for a, b in stretches]


def _by_range(process: Process, codes: pd.DataFrame, idle: int) -> str:
    """The lowest and highest limit, if one action takes over from the idle one for good on each line that has it."""
    found, (first, *others, _) = _runs_by_line(codes), codes.columns
    acting = found[found.action != idle]
    if acting.action.nunique() > 1 or (acting.high != _OPEN).any():
        return ""
    labels, noun = process.states.columns[first].known, _names([first])
    low, high = labels[acting.low.min()], labels[acting.low.max()]
    limit = f"{noun} {low}" if low == high else f"a limit between {noun} {low} and {high}"
    never = "" if len(acting) > found.line.iloc[-1] else ", or never"
    return f"{_action(process, acting.action.iloc[0])} from {limit} on{never}, depending on {_names(others)}"
