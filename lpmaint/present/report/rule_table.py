"""A rule that is too long for a headline, as a small table. It is read from the policy, so it needs no shape."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmaint.modelling.wording import joined, span_in_words
from lpmaint.plot.layout import conditions
from lpmaint.present.report.wording import percent
from lpmaint.process.labels import Label
from lpmaint.solving.result import Result

MOST_ROWS = 11
IDLE = "keep"
HEADINGS = {"buffer": "buffer level", "failed": "unit"}


@dataclass(frozen=True, eq=False)
class RuleTable:
    """`goes_by` names what the action depends on: "condition and age". `note` says what the rows leave out."""

    rows: pd.DataFrame
    actions: list[str]
    goes_by: str
    note: str


def rule_table(result: Result) -> RuleTable:
    """A row for each block of states with one action. If there are many, the rows are those met most often."""
    name, labels = conditions(result)
    others = [column for column in result.process.states.columns if column not in (name, "period")]
    policy = result.policy.assign(place=_places(result, result.policy, name))
    policy = policy[policy.place < len(labels)]
    notes = []
    if "period" in policy:
        policy = policy[policy.period == 0]
        notes.append("This is the rule for the first period; it may change as the end nears.")
    others = [column for column in others if policy[column].nunique() > 1]
    acting = policy[policy.action != IDLE]
    blocks = _blocks(result, acting, others)
    if len(blocks) > MOST_ROWS:
        shown = blocks.nlargest(MOST_ROWS, "frequency").sort_index()
        total = blocks.frequency.sum()
        share = f", which cover {percent(shown.frequency.sum() / total)} of the work" if total else ""
        notes.append(f"These are the {MOST_ROWS} commonest of {len(blocks):,} cases{share}; the appendix has more.")
        blocks = shown
    elif len(acting) < len(policy):
        notes.insert(0, "Otherwise, do nothing.")
    users_own = result.process.states.users_own
    columns = {_heading(column, users_own): _others_in_words(result, blocks, column, policy) for column in others}
    spans = zip(blocks.place.astype(int), blocks.place_end.astype(int), strict=True)
    columns[name] = [_conditions_in_words(labels, first, last, bool(result.instance.shape)) for first, last in spans]
    columns["what to do"] = [_action_in_words(row) for _, row in blocks.iterrows()]
    causes = [name, *others] if users_own else list(dict.fromkeys([name, *map(_cause, others)]))
    return RuleTable(
        pd.DataFrame(columns), [str(action) for action in acting.action.unique()], joined(causes), " ".join(notes)
    )


def _places(result: Result, policy: pd.DataFrame, column: str) -> np.ndarray:
    """Each row's place among the column's labels."""
    return pd.Index(result.process.states.columns[column].known).get_indexer(policy[column].astype(object))


def _cause(column: str) -> str:
    if column == "failed":
        return "whether the unit has failed"
    return "the shops' loads" if column.startswith("shop_") else _heading(column, users_own=False)


def _heading(column: str, users_own: bool) -> str:
    if users_own:
        return column
    return HEADINGS.get(column, column.replace("shop_", "in shop\N{NO-BREAK SPACE}").replace("_", " "))


def _blocks(result: Result, policy: pd.DataFrame, others: list[str]) -> pd.DataFrame:
    """States merged along the conditions, and then along each other column. Each has its start and its `_end`."""
    doing = [column for column in ("action", "target", "probability") if column in policy]
    axes = ["place", *others]
    table = policy[[*doing, "frequency"]].assign(probability=policy.probability.round(3))
    for axis in axes:
        table[axis] = table[f"{axis}_end"] = policy.place if axis == "place" else _places(result, policy, axis)
    for axis in axes:
        end = f"{axis}_end"
        same = [column for column in table if column not in (axis, end, "frequency")]
        table = table.assign(kind=table.groupby(same, observed=True, dropna=False).ngroup()).sort_values(["kind", axis])
        follows = (table.kind == table.kind.shift()) & (table[axis] == table[end].shift() + 1)
        merging = dict.fromkeys([*same, axis], "first") | {end: "last", "frequency": "sum"}
        table = table.groupby((~follows).cumsum().to_numpy()).agg(merging)
    return table.sort_values([*others, "place"], ignore_index=True)


def _others_in_words(result: Result, blocks: pd.DataFrame, column: str, policy: pd.DataFrame) -> list[str]:
    states = result.process.states
    known, places = states.columns[column].known, _places(result, policy, column)
    if column == "failed" and not states.users_own:
        known = ("working", "failed")
    units = result.figures.units if column == "age" and states.has_age else None
    open_ended = column == result.instance.formulation.open_ended
    words = []
    for first, last in blocks[[column, f"{column}_end"]].to_numpy(int):
        is_last = last == np.max(places)
        span = span_in_words(known[first], known[last], endless=open_ended and is_last, units=units)
        words.append("any" if is_last and first == np.min(places) else span)
    return words


def _conditions_in_words(labels: list[Label], first: int, last: int, worsening: bool) -> str:
    if first < last == len(labels) - 1 and (worsening or first == 0):
        return f"{labels[first]} or worse" if first else "any"
    return span_in_words(labels[first], labels[last])


def _action_in_words(row: pd.Series) -> str:
    words = str(row.action) if pd.isna(row.get("target")) else f"{row.action} to {row.target}"
    return words if row.probability == 1 else f"{words}, at random {100 * row.probability:.3g}% of the time"
