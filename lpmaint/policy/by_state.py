"""What control limits and general tables share: they are read state by state, and summed up in cases."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from lpmaint.errors import counted, listing
from lpmaint.policy.base import Brief, Change, F, Policy, Words
from lpmaint.process.labels import Label
from lpmaint.process.process import KEEP
from lpmaint.text.units import span_in_words
from lpmaint.text.words import condition_in_words, percent, shortened

MOST_NAMED = 3  # random choices, in a sentence
LONGEST_HEADLINE = 160  # characters


class PolicyByState(Policy[F]):
    @abstractmethod
    def _sentence(self) -> Words:
        """The rule apart from any random choice. It gives the same limits as `limits`."""

    @abstractmethod
    def _headline(self, actions: list[str], columns: list[str]) -> str:
        """What depends on which state columns, for a rule that is left to a table."""

    @cached_property
    def rule(self) -> Words:
        sentence, process, probabilities = self._sentence(), self.process, self.decisions.probabilities
        if probabilities is None:
            return sentence
        used = self.decisions.used
        mixed, clauses = np.flatnonzero(np.bincount(process.owner[used]) > 1), []
        for node in mixed[:MOST_NAMED]:
            choices = used[process.owner[used] == node]
            shares = " and ".join(_how_often(process.describe_action(one), probabilities[one]) for one in choices)
            state = process.describe_node(node, self.units.time_words)
            clauses.append(f"at {state}, choose at random: {shares} of the time")
        if len(mixed) > MOST_NAMED:
            clauses.append(f"the policy table has {counted(len(mixed) - MOST_NAMED, 'more random choice')}")
        exceptions = Words(f"But {'; '.join(clauses)}.", len(mixed) <= MOST_NAMED)
        return Words.around(f"{sentence} {exceptions}", sentence, exceptions) if clauses else sentence

    def _marked(self, limits: pd.Series) -> list[str]:
        """A column of `limits` as text, with a mark that says where along the line the policy is randomised."""
        states, texts = self.process.states, list(map(limit_in_a_cell, limits.astype(object)))
        random = self.table[self.table.probability < 1]
        if random.empty:
            return texts
        others = [name for name in states.others if name in self.limits]
        places: dict[tuple[Label, ...], list[str]] = {}
        for place, *line in random[[states.along, *others]].drop_duplicates().to_numpy(object):
            places.setdefault(tuple(line), []).append(str(place))
        lines = map(tuple, self.limits[others].to_numpy(object))
        return [text + _random_mark(text, places.get(line, [])) for text, line in zip(texts, lines, strict=True)]

    def changes_from(self, before: Self) -> list[Change]:
        """In the states that both list, in the order of the table."""
        columns = list(self.process.states.columns)
        keys = [*columns, *(name for name in ("action", "target") if name in self.table and name in before.table)]
        new, old = (policy.table[keys].assign(choice=policy.listed) for policy in (self, before))
        pairs = new.merge(old, on=keys, how="outer", indicator="found")
        differing = pairs.loc[pairs.found != "both", columns].drop_duplicates()
        differing = differing.merge(new[columns].drop_duplicates()).merge(old[columns].drop_duplicates())
        differing["change"] = np.arange(len(differing))
        earlier, changes = old.merge(differing).groupby("change").choice.agg(list), []
        for change, rows in new.assign(frequency=self.table.frequency).merge(differing).groupby("change", sort=False):
            where = self.process.describe_node(self.process.owner[rows.choice.iloc[0]], self.units.time_words)
            now, was = self._any_of(rows.choice), before._any_of(earlier[change])
            changes.append(Change(where, now, f"{where}: {now} instead of {was}", rows.frequency.sum()))
        return changes

    def brief(self, most_rows: int) -> Brief:
        return Brief(self.rule.text) if self.rule.stand_alone else self.in_cases(most_rows)

    def in_cases(self, most_rows: int) -> Brief:
        """The rule as a table of the cases that call for work."""
        states, labels, notes = self.process.states, self.form.places, []
        table = self.table[self._codes(self.table, states.along) < len(labels)]
        if "period" in table:
            table = table[table.period == 0]
            notes.append("This is the rule for the first period.")
        others = [name for name in states.others if table[name].nunique() > 1]
        acting = table[table.action != KEEP]
        cases = self._cases(acting, others)
        if len(cases) > most_rows:
            total, count = cases.frequency.sum(), len(cases)
            cases = _main_cases(cases, most_rows, f"last {len(others)}")
            share = f", which cover {percent(cases.frequency.sum() / total)} of the work" if total else ""
            notes.append(
                f"These are {len(cases)} of the {count:,} cases that call for work{share}. A case that is not here "
                "may need work too: lpmaint solve --out writes all."
            )
        elif len(acting) < len(table):
            notes.insert(0, "Otherwise, do nothing.")
        rows = {states.heading(name): self._spans(_ends(cases, axis), name, table) for axis, name in enumerate(others)}
        rows[states.along] = [self._conditions(labels, first, last) for first, last in _ends(cases, len(others))]
        rows["what to do"] = [self._what_to_do(case) for _, case in cases.astype(object).iterrows()]
        headline = self._headline([str(action) for action in acting.action.unique()], [states.along, *others])
        headline = f"{shortened(headline, LONGEST_HEADLINE)}: follow the table."
        return Brief(headline, "The rule", pd.DataFrame(rows), " ".join(notes))

    def _codes(self, table: pd.DataFrame, column: str) -> np.ndarray:
        """Each row's place among the column's labels."""
        return pd.Index(self.process.states.columns[column].known).get_indexer(table[column].astype(object))

    def _cases(self, table: pd.DataFrame, others: list[str]) -> pd.DataFrame:
        """Runs of states with one action. State columns may have any name, so here they are numbered, the first last.

        Neighbours along a column are merged only if all that lies within them agrees, so that a reader can look a
        state up from left to right.
        """
        doing = [column for column in ("action", "target", "probability") if column in table]
        cases = table[[*doing, "frequency"]].assign(probability=table.probability.round(3))
        for axis, column in enumerate([*others, self.process.states.along]):
            cases[f"first {axis}"] = cases[f"last {axis}"] = self._codes(table, column)
        firsts = [f"first {axis}" for axis in range(len(others) + 1)]
        for axis in reversed(range(len(firsts))):
            first, last = f"first {axis}", f"last {axis}"
            same = [column for column in cases if column not in (first, last, "frequency")]
            hashes = pd.util.hash_pandas_object(cases[same], index=False)
            within = hashes.groupby([cases[column] for column in firsts[: axis + 1]]).transform("sum")
            cases = cases.assign(row=hashes, within=within).sort_values(["row", first])
            alike = (cases[["row", "within"]].to_numpy()[1:] == cases[["row", "within"]].to_numpy()[:-1]).all(axis=1)
            follows = np.append(False, alike)[: len(cases)] & (cases[first] == cases[last].shift() + 1).to_numpy()
            merging = dict.fromkeys([*same, first], "first") | {last: "last", "frequency": "sum"}
            cases = cases.groupby(np.cumsum(~follows)).agg(merging)
        return cases.sort_values(firsts, ignore_index=True)

    def _spans(self, spans: list[list[int]], name: str, table: pd.DataFrame) -> list[str]:
        column, codes, words = self.process.states.columns[name], self._codes(table, name), []
        labels, units = column.meaning.words or column.known, self.units if column.meaning.is_time else None
        for first, last in spans:
            is_last = last == codes.max()
            span = span_in_words(
                labels[first], labels[last], endless=column.meaning.open_ended and is_last, units=units
            )
            words.append("any" if is_last and first == codes.min() else span)
        return words

    def _conditions(self, labels: list[Label], first: int, last: int) -> str:
        """Only a shape says that later labels are worse."""
        if first < last == len(labels) - 1 and (self.form.shape or first == 0):
            return f"{labels[first]} or worse" if first else "any"
        return span_in_words(labels[first], labels[last])

    def _what_to_do(self, case: pd.Series) -> str:
        action = self._action(case.action, case.get("target"))
        return action if case.probability == 1 else f"{action}, at random {percent(case.probability, 3)} of the time"

    def _action(self, action: Label, target: Label | None) -> str:
        """With its target, unless the best condition is the only one."""
        words = action if isinstance(action, str) else f"action {action}"
        has_target = pd.notna(target) and self.process.target.codes.max() > 0
        return f"{words} to {condition_in_words(target)}" if has_target else words

    def _any_of(self, choices: Iterable[int]) -> str:
        action, target = self.process.action, self.process.target
        labels = ((action.label(one), target.label(one) if target.codes[one] >= 0 else None) for one in choices)
        return " or ".join(self._action(*pair) for pair in labels)


def limit_in_a_cell(limit: object) -> str:
    return "never" if pd.isna(limit) else str(limit)


def _random_mark(limit: str, places: list[str]) -> str:
    if not places:
        return ""
    return " (partly at random)" if places == [limit] else f" (a random choice at {listing(places, MOST_NAMED)})"


def _how_often(action: str, probability: float) -> str:
    """A comma keeps an action that ends in a number apart from its probability: "repair to 2, 40%"."""
    return f"{action}{',' if action[-1:].isdigit() else ''} {percent(probability, 4)}"


def _main_cases(cases: pd.DataFrame, most: int, condition: str) -> pd.DataFrame:
    """The commonest; but however rare they are, each action has its commonest case and its worst `condition`."""
    common = cases.sort_values("frequency", ascending=False, kind="stable")
    worst = common.sort_values(condition, ascending=False, kind="stable")
    needed = common.drop_duplicates("action").index.union(worst.drop_duplicates("action").index)
    return cases.loc[needed.union(common.index.drop(needed)[: max(most - len(needed), 0)])].sort_index()


def _ends(cases: pd.DataFrame, axis: int) -> list[list[int]]:
    return cases[[f"first {axis}", f"last {axis}"]].to_numpy(int).tolist()
