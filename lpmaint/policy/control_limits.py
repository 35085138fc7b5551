"""Control limits: along each line of worsening conditions, the first at which to act."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, listing
from lpmaint.policy.base import MOST_LISTED, Decisions, Form, Instructions, Rule, Words, positions
from lpmaint.policy.by_state import PolicyByState, limit_in_a_cell
from lpmaint.policy.given_rules import (
    BEST_TARGETS,
    NEVER,
    from_actions,
    is_run_to_failure,
    join_keys,
    label_codes,
    read_rule,
)
from lpmaint.policy.monotone import first_at, level_range, mildest, options, strongest
from lpmaint.process.labels import Column, Label
from lpmaint.process.process import MOST_NODES
from lpmaint.process.shape import Shape
from lpmaint.tables.sheet import Sheet
from lpmaint.text.document import Listing
from lpmaint.text.units import span_in_words
from lpmaint.text.words import joined, runs

LIMIT_COLUMNS = ("limit", "replace_limit", "lowest_limit", "highest_limit")
MOST_STEPS = 4  # a sentence names each limit only if there are this few
MOST_ACROSS, MOST_UNMERGED = 12, 12  # of a table of limits: columns, and rows that may repeat the one above
TOWARD_MILDER = 0.1  # of two levels of action equally far from the one asked for, this picks the milder
BY_TABLE = Words("to the target in the policy table", complete=False)


@dataclass(frozen=True, eq=False)
class LimitsForm(Form):
    """The form of a model whose policy should have a `shape`.

    Attributes:
        verb: What the rule's sentence says to do from the limit on. With several actions, name all: "Clean or replace".
        words: In place of `verb`: a function that words a policy.
        needs_shape: Whether those words are true only of a policy that has the shape.
        trends: A function that looks in the limits for patterns that no theorem promises.
        failure_limits: For each line, the limit that runs the unit to failure. By default it is the last condition.
        reports_ties: Whether the limits also give the lowest and highest that tie with the optimum.
    """

    shape: Shape = field()
    verb: str = "Replace"
    _: KW_ONLY
    words: Callable[[ControlLimits], Words] | None = None
    needs_shape: bool = True
    trends: Callable[[pd.DataFrame], list[tuple[str, bool]]] | None = None
    failure_limits: Sequence[int] | None = None
    reports_ties: bool = False

    def policy(self, decisions: Decisions) -> ControlLimits:
        return ControlLimits(self, decisions)

    def read(self, given: object) -> Rule:
        return read_rule(self, given)

    def instructions(self, rule: Rule) -> Instructions:
        """A truncated model's hidden states follow the rule like the others."""
        if isinstance(rule, Sheet):
            return self._from_table(rule) if rule.has("limit") else from_actions(self.process, rule)
        column, lines = self.limit_column, len(self.shape.lines)
        if rule.lower() == "never" and "never" not in column.known:
            limits = np.full(lines, len(column.codes))
        elif is_run_to_failure(rule) and column.find(rule) is None:
            limits = np.resize(self.failure_limits or len(column.codes) - 1, lines)
        else:
            limits = np.full(lines, column.code(rule, "the policy must be a table file, run-to-failure or a condition"))
        return self._from_limits(np.array([limits, limits]))

    @cached_property
    def limit_column(self) -> Column:
        """The conditions that a limit may be, without labels such as "in maintenance"."""
        states, count = self.process.states, self.shape.grid.shape[-1]
        labels = states.columns[states.along].known[:count]
        return Column(np.arange(count), None if labels == tuple(range(count)) else tuple(map(str, labels)))

    @cached_property
    def shown_shape(self) -> Shape:
        return self.shape if self.shown is None else self.shape.within(self.shown)

    def limit_positions(self, choices: np.ndarray) -> np.ndarray:
        shape = self.shown_shape
        return first_at((shape.weaker or shape).levels(choices))

    def limit_labels(self, positions: np.ndarray) -> list[Label | None]:
        known = self.limit_column.known
        return [None if at < 0 else known[at] for at in positions[self.shown_lines[0]].tolist()]

    @cached_property
    def shown_lines(self) -> tuple[np.ndarray, np.ndarray]:
        return self._line_rows(self.shown_shape)

    def _line_rows(self, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
        """The lines that have any state, in the order of the policy table, and a row of the states on each."""
        nodes = shape.lines.max(axis=1)
        lines = np.flatnonzero(nodes >= 0)
        lines = lines[np.argsort(self.process.row[nodes[lines]])]
        return lines, self.process.row[nodes[lines]]

    def _from_table(self, sheet: Sheet) -> Instructions:
        states, (lines, rows) = self.process.states, self._line_rows(self.shape)
        theirs, ours = join_keys(sheet, {name: states.columns[name] for name in states.others}, rows)
        pairs = theirs.merge(ours.assign(line=lines))
        repeated = pairs.row[pairs.duplicated("line")]
        if len(repeated):
            same = listing(states.others) or "model"
            raise InputError(f"{sheet.place(repeated.iloc[0])}: a second limit for the same {same}; keep one")
        limits, column = np.full((2, len(self.shape.lines)), -1), self.limit_column
        for level, name in enumerate(("limit", "replace_limit" if sheet.has("replace_limit") else "limit")):
            codes = label_codes(sheet, name, column, NEVER)
            limits[level, pairs.line] = np.where(codes < 0, len(column.codes), codes)[pairs.row]
        return self._from_limits(limits)

    def _from_limits(self, limits: np.ndarray) -> Instructions:
        """From the first row of `limits` on, the policy acts; from the second, it does the most. -1 says nothing."""
        process, shape = self.process, self.shape
        position = np.arange(shape.grid.shape[-1])
        levels = np.where(position >= limits[1][:, None], shape.top, position >= limits[0][:, None])
        covered, wanted = (shape.lines >= 0) & (limits[0] >= 0)[:, None], np.full(process.nodes, -1)
        wanted[shape.lines[covered]] = levels[covered]
        # Where the level asked for does not exist (a failed unit cannot be kept), the nearest one is taken.
        distance = np.where(shape.level < 0, np.inf, np.abs(shape.level - process.spread(wanted) + TOWARD_MILDER))
        allowed = (distance == process.spread(process.least(distance))) & process.spread(wanted >= 0)
        return self.leaving_open(allowed, BEST_TARGETS)


class ControlLimits(PolicyByState[LimitsForm]):
    @cached_property
    def limits(self) -> pd.DataFrame:
        """A row for each line. Where the policy is randomised, a limit goes by the strongest action that is taken."""
        form, decisions, shape = self.form, self.decisions, self.form.shown_shape
        weakest = shape.weaker or shape
        levels = level_range(weakest, self.process, decisions.choices, decisions.probabilities)[1]
        columns = {"limit": first_at(levels)}
        if shape.top > 1 and shape.second_limit:
            columns["replace_limit"] = first_at(levels, 2)
        if form.reports_ties and decisions.tied:
            available = options(weakest, self.process, decisions.tied()) >= 0
            columns["lowest_limit"] = first_at(strongest(available, False))
            columns["highest_limit"] = first_at(mildest(available, False))
        (lines, rows), states = form.shown_lines, self.process.states
        limits = {name: Column(codes[lines], form.limit_column.labels).values() for name, codes in columns.items()}
        return states.frame(rows).drop(columns=states.along).assign(**limits)

    @cached_property
    def strongest_actions(self) -> pd.DataFrame:
        """Each state with one action and target: those that the limits go by."""
        process, shape, probabilities = self.process, self.form.shape, self.decisions.probabilities
        if probabilities is None:
            return self.table
        choices = process.cheapest(np.where(probabilities > 0, -(shape.weaker or shape).level, np.inf))
        nodes, shown = process.states.nodes, self.form.shown
        return process.frame(choices[nodes if shown is None else nodes[shown[nodes]]])

    @property
    def trends(self) -> list[tuple[str, bool]]:
        return self.form.trends(self.limits) if self.form.trends else []

    def _sentence(self) -> Words:
        if self.form.needs_shape and not self.structure.found:
            return Words("Follow the policy table, since no control limit describes this policy.", complete=False)
        return self.form.words(self) if self.form.words else self.sentence(self.form.verb)

    def sentence(self, verb: str, *rest: Words) -> Words:
        """The verb, the limits, and any further clauses."""
        when = self.when()
        return Words.around(", ".join(map(str, [f"{verb} {when}", *rest])) + ".", when, *rest)

    def when(self, limits: pd.DataFrame | None = None, column: str = "limit") -> Words:
        """The words after the verb, for all the limits or some: "at poor or worse". A blank limit is "never"."""
        limits, states = self.limits if limits is None else limits, self.process.states
        places, stretches = positions(limits[column]), runs(positions(limits[column]))
        if len(stretches) == 1:
            return Words(self._from_limit(places[0]))
        varying = [name for name in limits if name not in LIMIT_COLUMNS and limits[name].nunique() > 1]
        if len(varying) > 1 or len(stretches) > MOST_STEPS:
            subjects = joined(list(dict.fromkeys(map(states.subject, varying))))
            return Words(f"{self._range_of(places)}, depending on {subjects}", complete=False)
        (name,), parts = varying, []
        values, meaning = limits[name].to_numpy(), states.columns[name].meaning
        for first, last in stretches:
            endless, units = meaning.open_ended and last == len(places) - 1, self.units if meaning.is_time else None
            span = span_in_words(values[first], values[last], endless=endless, units=units)
            parts.append(f"{self._from_limit(places[first])} ({states.phrase(name, span)})")
        return Words(joined(parts), cases=len(parts))

    def _condition(self, place: float) -> str:
        """A name stands alone, but a number needs its noun."""
        label = self.form.limit_column.known[int(place)]
        return self.process.states.phrase(self.process.states.along, label) if str(label)[0].isdigit() else str(label)

    def _from_limit(self, place: float) -> str:
        if np.isinf(place):
            return "never"
        if place == 0:
            return "in any condition"
        name = self._condition(place)
        return f"only at {name}" if place == len(self.form.limit_column.codes) - 1 else f"at {name} or worse"

    def _range_of(self, places: np.ndarray) -> str:
        finite = places[np.isfinite(places)]
        words = f"from a limit between {self._condition(finite.min())} and {self._condition(finite.max())}"
        if finite.min() == finite.max():
            words = self._from_limit(finite[0])
        return words if len(finite) == len(places) else f"{words}, or never"

    def _headline(self, actions: list[str], columns: list[str]) -> str:
        states = self.process.states
        what = f"When to {' or '.join(actions)}" if 0 < len(actions) <= 2 else "What to do"
        subjects = (states.columns[name].meaning.subject or states.heading(name) for name in columns)
        return f"{what} depends on {joined(list(dict.fromkeys(subjects)))}"

    @property
    def ties(self) -> str:
        if "lowest_limit" not in self.limits or len(self.limits) > 1:
            return ""
        lowest, highest = limit_in_a_cell(self.limits.lowest_limit[0]), limit_in_a_cell(self.limits.highest_limit[0])
        return "" if lowest == highest else f"Every limit from {lowest} to {highest} is optimal."

    @property
    def listing(self) -> Listing | None:
        """The limits, as a grid if they depend on two things. None if the sentence already gives them as plainly."""
        limits = self.limits.drop(columns=["lowest_limit", "highest_limit"], errors="ignore")
        if len(limits) == 1 or (len(limits) == 2 and self.rule.complete and not self.rule.cases):
            return None
        for name in limits.columns.intersection(LIMIT_COLUMNS):
            limits[name] = self._marked(limits[name])
        states = self.process.states
        return Listing(
            self._compact(limits), f"Limits: the first {states.heading(states.along)} at which to act", MOST_LISTED
        )

    def _compact(self, limits: pd.DataFrame) -> pd.DataFrame:
        others = [name for name in limits if name not in LIMIT_COLUMNS]
        if len(others) > 1 and "replace_limit" not in limits:
            across = min(others[:1] + others[-1:], key=lambda name: limits[name].nunique())
            if limits[across].nunique() <= MOST_ACROSS:
                wide = limits.pivot(index=[name for name in others if name != across], columns=across, values="limit")
                wide.columns = [self.process.states.in_words({across: label}, self.units.time_words) for label in wide]
                return self.form.figures.table(wide.reset_index())
        shown = self.form.figures.table(limits)
        if len(limits) > MOST_UNMERGED and len(others) == 1:
            values, first = limits.drop(columns=others), shown.columns[0]
            return shown[(values != values.shift()).any(axis=1)].rename(columns={first: f"from {first}"})
        return shown


def is_monotone(limits: pd.DataFrame, along: str, sign: int) -> bool:
    """Whether the limit never moves against `sign` as the column `along` grows, all else being equal."""
    others: Sequence[str] = [name for name in limits if name not in (*LIMIT_COLUMNS, along)]
    ranked = limits.assign(limit=np.minimum(positions(limits.limit), MOST_NODES)).sort_values(along)
    steps = (ranked.groupby(others, observed=True).limit if others else ranked.limit).diff()
    return not (sign * steps < 0).any()
