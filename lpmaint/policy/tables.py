"""A policy of which nothing is known in advance: an action in each state, and where along a line it changes."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.policy.base import MOST_LISTED, Decisions, Form, Instructions, Rule, Words
from lpmaint.policy.blocks import StateLines, idle_action, is_numbered
from lpmaint.policy.by_state import PolicyByState
from lpmaint.policy.given_rules import (
    BEST_TARGETS,
    NEVER,
    check_period,
    from_actions,
    is_run_to_failure,
    join_keys,
    label_codes,
    read_rule,
)
from lpmaint.process.labels import Label
from lpmaint.process.process import KEEP, Process
from lpmaint.tables.reader import read_table
from lpmaint.tables.sheet import Sheet
from lpmaint.text.document import Listing
from lpmaint.text.units import span_in_words
from lpmaint.text.words import joined, runs

MOST_RUNS = 5  # of a lone `state`, that a sentence names
MOST_SPANS = 8  # and of state columns
MOST_LINES = 200  # with more lines that differ, no short sentence is looked for
FORCED_JOBS = f'The rule is "{KEEP}" wherever that is offered, and elsewhere the best of the other actions.'
_OPEN = -1  # in place of a span's end: it reaches the end of its line


class TableForm(Form):
    """The form of a model that declares no other."""

    usual_rival = None

    def policy(self, decisions: Decisions) -> TablePolicy:
        return TablePolicy(self, decisions)

    def read(self, given: object) -> Rule:
        return read_rule(self, given)

    def instructions(self, rule: Rule) -> Instructions:
        if isinstance(rule, Sheet):
            return self._from_changes(rule) if rule.has("limit") else from_actions(self.process, rule)
        states = self.process.states
        if states.columns[states.along].find(rule) is None and rule.lower() != "never":
            if is_run_to_failure(rule):
                return self._to_failure(rule)
            raise InputError(f'the policy "{rule}" has no meaning for this model; {self._remedy}')
        return self._from_changes(replace(read_table(pd.DataFrame({"limit": [rule]}), ["limit"]), name="the policy"))

    @property
    def _remedy(self) -> str:
        tables = "give a table of states and actions or of limits"
        has_two_actions = len(self.process.action.known) == 2
        return f"{tables}, or one {self.process.states.along} as the limit" if has_two_actions else tables

    def _to_failure(self, rule: str) -> Instructions:
        """The unit has failed in the states that do not offer `keep`."""
        process = self.process
        if KEEP not in process.action.known or process.total(process.offers(KEEP) * 1.0)[process.states.nodes].all():
            raise InputError(
                f'the policy "{rule}" has no meaning for this model, which would need an action "{KEEP}" that is '
                f"offered until failure and not after; {self._remedy}"
            )
        return self.leaving_open(self.only({KEEP: process.states.nodes}), FORCED_JOBS)

    def _from_changes(self, sheet: Sheet) -> Instructions:
        """Each row's `action` holds from its `limit` on, and the lowest row's `before` below."""
        process = self.process
        check_period(sheet, process)
        (_, first), *others = process.states.columns.items()
        theirs, ours = join_keys(sheet, dict(others), np.arange(len(first.codes)))
        limits = label_codes(sheet, "limit", first, NEVER)
        action, before = self._actions_at_limits(sheet, limits)
        line = [name for name in ours if name in theirs]
        changes = theirs.assign(place=np.maximum(limits, 0), action=action, before=before).sort_values("place")
        if (repeated := changes.row[changes.duplicated([*line, "place"])]).size:
            raise InputError(f"{sheet.place(repeated.iloc[0])}: the same limit is given twice; keep one")
        states = ours.assign(place=first.codes.astype(np.int64), node=process.states.nodes).sort_values("place")
        passed = pd.merge_asof(states, changes, on="place", by=line).action
        coming = pd.merge_asof(states, changes, on="place", by=line, direction="forward").before
        wanted = np.full(process.nodes, -1)
        wanted[states.node] = passed.fillna(coming).fillna(-1)
        return self.leaving_open(process.action.codes == process.spread(wanted), BEST_TARGETS)

    def _actions_at_limits(self, sheet: Sheet, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's action from its limit on, and below it. Of two actions, the idle one comes first by default."""
        process = self.process
        if len(process.action.known) != 2 and not (sheet.has("action") and sheet.has("before")):
            raise InputError(
                f"{sheet.name}: a limit alone says which action to take only in a model with two actions; "
                'give a table with the columns "limit", "action" and "before", or one of states and actions'
            )
        idle = idle_action(process)
        action = (
            label_codes(sheet, "action", process.action)
            if sheet.has("action")
            else np.where(limits < 0, idle, 1 - idle)
        )
        return action, label_codes(sheet, "before", process.action, ("",)) if sheet.has("before") else 1 - action


class TablePolicy(PolicyByState[TableForm]):
    @cached_property
    def limits(self) -> pd.DataFrame:
        """A row for each change of action along a line, and one for a line that has none.

        With state columns, `before` is the action below the limit. A line with one action throughout has a blank
        limit, for "never", if that action is the idle one, and otherwise its first state.
        """
        process, choices = self.process, self.decisions.choices
        lines, (first, *others) = StateLines.of(process), process.states.columns
        chosen, begins = choices[lines.nodes], lines.bounds[:-1]
        actions = process.action.codes[chosen]
        changes = lines.run_starts(actions)
        changes[begins] = np.add.reduceat(changes, begins, dtype=int) == 1
        at = np.flatnonzero(changes)
        throughout = np.isin(at, begins)
        table = process.frame(chosen[at])[[*others, "action"]]
        limit = process.states.columns[first].take(process.row[lines.nodes[at]])
        if is_numbered(process):
            return table.assign(limit=limit.blanked(throughout).values())[[*others, "limit", "action"]]
        table.insert(len(others), "limit", limit.blanked(throughout & (actions[at] == idle_action(process))).values())
        before = np.array(process.action.known, object)[actions[at - 1]]
        return table.assign(before=pd.Series(np.where(throughout, None, before), dtype=object))

    @property
    def listing(self) -> Listing | None:
        """The limits, laid out to be read from left to right."""
        limits = self.limits
        if is_numbered(self.process) or len(limits) == 1:
            return None
        never = limits.limit.isna()
        changes = {
            "at first": limits.before.mask(never, limits.action).fillna(""),
            f"from {self.process.states.along}": self._marked(limits.limit),
            "then choose": limits.action.astype(object).mask(never, ""),
        }
        rows = limits.drop(columns=["limit", "action", "before"]).assign(**changes)
        return Listing(rows, "Limits: where the action changes", MOST_LISTED)

    def _headline(self, actions: list[str], columns: list[str]) -> str:
        subjects = ["the state"] if is_numbered(self.process) else [f"“{column}”" for column in columns]
        return f"What to do depends on {joined(subjects)}"

    def _sentence(self) -> Words:
        """Of a horizon, the first period is described."""
        process, timed = self.process, bool(self.form.periods)
        by_node = process.action.codes[self.decisions.choices]
        opening = "In the first period, choose" if timed else "Choose"
        actions = by_node[process.states.nodes[: len(process.states.nodes) // (self.form.periods or 1)]].astype(int)
        if (actions == actions[0]).all():
            return Words(f"{opening} {_action(process, actions[0])} in every state.", first_period=timed)
        if is_numbered(process):
            return _by_state(process, actions, opening)
        if (idle := idle_action(process)) not in actions:
            idle = int(actions[0])
        codes = _deciding_columns(process, actions)
        if words := _by_spans(process, codes, idle) or _by_range(process, codes, idle):
            return replace(words, text=f"{opening} {words}; otherwise {_action(process, idle)}.", first_period=timed)
        lines = StateLines.of(process)
        table = "policy" if lines.breaks(by_node[lines.nodes]).any() else "limits"
        columns = _names([name for name in process.states.columns if name != "period"])
        return Words(f"Follow the {table} table, in which the action depends on {columns}.", complete=False)


def _action(process: Process, code: int) -> str:
    label = process.action.known[code]
    return f'"{label}"' if isinstance(label, str) else f"action {label}"


def _names(columns: list[str]) -> str:
    return joined([name.replace("_", " ") for name in columns])


def _by_state(process: Process, actions: np.ndarray, opening: str) -> Words:
    stretches, state = runs(actions), process.states.columns["state"]
    if len(stretches) > MOST_RUNS:
        return Words(f"Follow the policy table, in which the action changes {len(stretches) - 1:,} times.", False)
    parts = [
        f"{_action(process, actions[first])} in {'state' if first == last else 'states'} "
        f"{span_in_words(state.label(first), state.label(last))}"
        for first, last in stretches
    ]
    return Words(f"{opening} {joined(parts)}.", first_period="period" in process.states.columns)


def _deciding_columns(process: Process, actions: np.ndarray) -> pd.DataFrame:
    """The codes of the first state column, of the others that the action depends on, and of the action, by line."""
    first, *others = process.states.columns
    codes = pd.DataFrame({name: column.codes[: len(actions)] for name, column in process.states.columns.items()})
    codes["action"] = actions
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


def _by_spans(process: Process, codes: pd.DataFrame, idle: int) -> Words | None:
    """Each action but the idle one, with the spans in which it is taken. None if there are too many."""
    found, (first, *others, _) = _runs_by_line(codes), codes.columns
    spans = found[found.action != idle].groupby(["action", "low", "high", "opens"], sort=False)
    if spans.ngroups > MOST_SPANS or found.line.iloc[-1] >= MOST_LINES:
        return None
    clauses: dict[int, list[str]] = {}
    count = cases = 0
    for (action, low, high, opens), rows in spans:
        where, alternatives = _lines_in_words(process, codes.loc[rows.row, others])
        count, cases = count + max(alternatives, 1), cases + bool(where)
        span = _span(first, process.states.columns[first].known, low, high, opens)
        clauses.setdefault(action, []).append(f"{span} ({where})" if where else span)
    if count > MOST_SPANS:
        return None
    parts = (f"{_action(process, action)} {joined(clauses[action])}" for action in sorted(clauses))
    return Words("; ".join(parts), cases=cases)


def _span(name: str, labels: tuple[Label, ...], low: int, high: int, opens: bool) -> str:
    noun = _names([name])
    if high == _OPEN and opens:
        return f"at any {noun}"
    if high == _OPEN and low < len(labels) - 1 and not isinstance(labels[0], str):
        return f"at {noun} {span_in_words(labels[low], None, endless=True)}"
    return f"at {noun} {span_in_words(labels[low], labels[high])}"


def _lines_in_words(process: Process, lines: pd.DataFrame) -> tuple[str, int]:
    """Some lines by their other columns, and how many alternatives that takes. Neighbouring numbers make a range."""
    known = {name: process.states.columns[name].known for name in lines}
    if not known:
        return "", 0
    if len(known) > 1:
        rows = lines.to_dict("records")
        phrases = [
            " and ".join(process.states.phrase(name, known[name][code]) for name, code in row.items()) for row in rows
        ]
        return ", or ".join(phrases), len(phrases)
    ((name, labels),) = known.items()
    codes = lines[name].to_numpy()
    if isinstance(labels[0], str):
        return process.states.phrase(name, " or ".join(str(labels[code]) for code in codes)), len(codes)
    stretches = runs(codes - np.arange(len(codes)))
    phrases = [process.states.phrase(name, span_in_words(labels[codes[a]], labels[codes[b]])) for a, b in stretches]
    return ", or ".join(phrases), len(phrases)


def _by_range(process: Process, codes: pd.DataFrame, idle: int) -> Words | None:
    """The lowest and highest limit, if one action takes over from the idle one for good on each line that has it."""
    found, (first, *others, _) = _runs_by_line(codes), codes.columns
    acting = found[found.action != idle]
    if acting.action.nunique() > 1 or (acting.high != _OPEN).any():
        return None
    labels, noun = process.states.columns[first].known, _names([first])
    low, high = labels[acting.low.min()], labels[acting.low.max()]
    limit = f"{noun} {low}" if low == high else f"a limit between {noun} {low} and {high}"
    never = "" if len(acting) > found.line.iloc[-1] else ", or never"
    action = _action(process, acting.action.iloc[0])
    return Words(f"{action} from {limit} on{never}, depending on {_names(others)}", complete=False)
