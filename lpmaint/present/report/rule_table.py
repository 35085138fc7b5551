"""A rule that is too long for a headline, as a small table. It is read from the policy, so it needs no shape."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmaint.modelling.limit_words import condition_in_words, span_in_words
from lpmaint.plot.layout import conditions
from lpmaint.process.labels import Label
from lpmaint.solving.result import Result
from lpmaint.text.words import joined, percent, runs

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


def rule_table(result: Result, most: int = MOST_ROWS) -> RuleTable:
    """A row for each block of states with one action. If there are too many, about `most` of them."""
    name, labels = conditions(result)
    others = [column for column in result.process.states.columns if column not in (name, "period")]
    policy = result.policy[_places(result, result.policy, name) < len(labels)]
    notes = []
    if "period" in policy:
        policy = policy[policy.period == 0]
        notes.append("This is the rule for the first period.")
    others = [column for column in others if policy[column].nunique() > 1]
    acting = policy[policy.action != IDLE]
    blocks = _blocks(result, acting, others)
    if len(blocks) > most:
        shown = _main_cases(blocks, most, f"last {len(others)}")
        total = blocks.frequency.sum()
        share = f", which cover {percent(shown.frequency.sum() / total)} of the work" if total else ""
        notes.append(
            f"These are {len(shown)} of the {len(blocks):,} cases that call for work{share}. A case that is not here "
            "may need work too: lpmaint solve --out writes all."
        )
        blocks = shown
    elif len(acting) < len(policy):
        notes.insert(0, "Otherwise, do nothing.")
    users_own = result.process.states.users_own
    columns = {
        _heading(column, users_own): _others_in_words(result, _ends(blocks, axis), column, policy)
        for axis, column in enumerate(others)
    }
    spans = _ends(blocks, len(others))
    columns[name] = [_conditions_in_words(labels, first, last, bool(result.instance.shape)) for first, last in spans]
    columns["what to do"] = [
        action_in_words(result, row) + _how_often(row.probability) for _, row in blocks.astype(object).iterrows()
    ]
    causes = list(dict.fromkeys(f"“{column}”" if users_own else _cause(column) for column in (name, *others)))
    return RuleTable(
        pd.DataFrame(columns), [str(action) for action in acting.action.unique()], joined(causes), " ".join(notes)
    )


def _main_cases(blocks: pd.DataFrame, most: int, condition: str) -> pd.DataFrame:
    """The commonest; but however rare they are, each action has its commonest case and its worst `condition`."""
    common = blocks.sort_values("frequency", ascending=False, kind="stable")
    worst = common.sort_values(condition, ascending=False, kind="stable")
    needed = common.drop_duplicates("action").index.union(worst.drop_duplicates("action").index)
    return blocks.loc[needed.union(common.index.drop(needed)[: max(most - len(needed), 0)])].sort_index()


def abridged(schedule: pd.DataFrame, most: int) -> pd.DataFrame:
    """A model's own table, cut toward `most` rows. Its ends stay, and so does every row that says to replace.

    A row marks each gap, since a reader would otherwise take the row above to hold across it.
    """
    if len(schedule) <= most or any("replace" in str(heading) for heading in schedule.columns[1:]):
        return schedule
    rows = schedule.astype(object).to_numpy().tolist()
    kept = np.array([any("replace" in str(step) for step in row[1:]) for row in rows])
    kept[[0, -1]] = True
    kept[np.flatnonzero(~kept)[: max(most - 1 - kept.sum(), 0)]] = True
    shown = []
    for first, last in runs(kept):
        if kept[first] or first == last:
            shown += rows[first : last + 1]
        else:
            shown.append(["…", f"{last - first + 1:,} more rows are in the appendix", *[""] * (schedule.shape[1] - 2)])
    return pd.DataFrame(shown, columns=schedule.columns)


def _places(result: Result, policy: pd.DataFrame, column: str) -> np.ndarray:
    """Each row's place among the column's labels."""
    return pd.Index(result.process.states.columns[column].known).get_indexer(policy[column].astype(object))


def _cause(column: str) -> str:
    if column == "state":
        return "the state"
    if column == "failed":
        return "whether the unit has failed"
    return "the shops' loads" if column.startswith("shop_") else _heading(column, users_own=False)


def _heading(column: str, users_own: bool) -> str:
    if users_own:
        return column
    return HEADINGS.get(column, column.replace("shop_", "in shop\N{NO-BREAK SPACE}").replace("_", " "))


def _blocks(result: Result, policy: pd.DataFrame, others: list[str]) -> pd.DataFrame:
    """Runs of states with one action. The state columns are numbered, the conditions last, as users name their own.

    Neighbours along a column are merged only if all that lies within them agrees, so that a reader can look a state
    up from left to right.
    """
    doing = [column for column in ("action", "target", "probability") if column in policy]
    table = policy[[*doing, "frequency"]].assign(probability=policy.probability.round(3))
    for axis, column in enumerate([*others, next(iter(result.process.states.columns))]):
        table[f"first {axis}"] = table[f"last {axis}"] = _places(result, policy, column)
    firsts = [f"first {axis}" for axis in range(len(others) + 1)]
    for axis in reversed(range(len(firsts))):
        first, last = f"first {axis}", f"last {axis}"
        same = [column for column in table if column not in (first, last, "frequency")]
        hashes = pd.util.hash_pandas_object(table[same], index=False)
        within = hashes.groupby([table[column] for column in firsts[: axis + 1]]).transform("sum")
        table = table.assign(row=hashes, within=within).sort_values(["row", first])
        alike = (table[["row", "within"]].to_numpy()[1:] == table[["row", "within"]].to_numpy()[:-1]).all(axis=1)
        follows = np.append(False, alike)[: len(table)] & (table[first] == table[last].shift() + 1).to_numpy()
        merging = dict.fromkeys([*same, first], "first") | {last: "last", "frequency": "sum"}
        table = table.groupby(np.cumsum(~follows)).agg(merging)
    return table.sort_values(firsts, ignore_index=True)


def _ends(blocks: pd.DataFrame, axis: int) -> list[list[int]]:
    return blocks[[f"first {axis}", f"last {axis}"]].to_numpy(int).tolist()


def _others_in_words(result: Result, spans: list[list[int]], column: str, policy: pd.DataFrame) -> list[str]:
    states = result.process.states
    known, places = states.columns[column].known, _places(result, policy, column)
    if column == "failed" and not states.users_own:
        known = ("working", "failed")
    units = result.figures.units if column == "age" and states.has_age else None
    open_ended = column == result.instance.formulation.open_ended
    words = []
    for first, last in spans:
        is_last = last == np.max(places)
        span = span_in_words(known[first], known[last], endless=open_ended and is_last, units=units)
        words.append("any" if is_last and first == np.min(places) else span)
    return words


def _conditions_in_words(labels: list[Label], first: int, last: int, worsening: bool) -> str:
    if first < last == len(labels) - 1 and (worsening or first == 0):
        return f"{labels[first]} or worse" if first else "any"
    return span_in_words(labels[first], labels[last])


def action_in_words(result: Result, row: pd.Series) -> str:
    """A row's action, with its target unless the policy only ever restores the best condition."""
    if pd.isna(row.get("target")):
        return str(row.action)
    renews = row.action == "maintain" and (result.policy.target.dropna() == result.process.target.known[0]).all()
    return str(row.action) if renews else f"{row.action} to {condition_in_words(row.target)}"


def _how_often(probability: float) -> str:
    return "" if probability == 1 else f", at random {100 * probability:.3g}% of the time"
