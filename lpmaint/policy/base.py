"""The interface of every kind of policy, and of the form that a model declares."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, counted, listing
from lpmaint.policy.blocks import InBlocks, idle_action
from lpmaint.policy.grids import StateGrid
from lpmaint.policy.monotone import Monotone
from lpmaint.policy.renewal import AgePlan
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Label
from lpmaint.process.process import KEEP, Process
from lpmaint.process.shape import Shape
from lpmaint.tables.sheet import Sheet
from lpmaint.text.document import Block, Listing, Sentence
from lpmaint.text.figures import Figures
from lpmaint.text.html import Shown
from lpmaint.text.units import Units

LONGEST_RULE, MOST_CASES = 130, 2  # of a sentence that can stand without a table: characters, and cases in brackets
MOST_LISTED = 45  # rows of a table that goes with the sentence
NO_CHANCE = 1e-12  # what rounding leaves of a probability of 0
SLIGHT = 1e-3  # a saving below this share is within the accuracy to which a continuous model is costed

ABRIDGED = "The rule changes as the horizon runs out. The policy table has it for every period."

# A user's rule: a word or a number, a table by state or of limits, or a schedule.
Rule: TypeAlias = str | Sheet | pd.DataFrame


@dataclass(frozen=True)
class Words:
    """A rule, or a part of one, in words that are true in every state."""

    text: str
    complete: bool = True  # false if they leave something to a table
    cases: int = 0  # how many are set apart in brackets
    first_period: bool = False  # whether they speak only of the first period of a horizon

    @classmethod
    def around(cls, text: str, *parts: Words) -> Words:
        """A sentence that was made from these parts."""
        complete, first_period = all(part.complete for part in parts), any(part.first_period for part in parts)
        return cls(text, complete, sum(part.cases for part in parts), first_period)

    @property
    def stand_alone(self) -> bool:
        """Whether they say it all, and briefly enough for a headline."""
        return self.complete and self.cases <= MOST_CASES and len(self.text) <= LONGEST_RULE

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, eq=False)
class Brief:
    """A policy for a first page: a headline and, if that cannot say it all, a short table."""

    headline: str
    title: str = ""
    rows: pd.DataFrame | None = None
    note: str = ""


@dataclass(frozen=True)
class Change:
    """A place at which one policy differs from another. `text` says it in full, with what was done before."""

    where: str
    action: str
    text: str
    frequency: float = 0.0  # the share of time that is spent there, where that is known


@dataclass(frozen=True, eq=False)
class Instructions:
    """What a user's rule comes to: a weight for each choice. A node that the rule does not mention has none.

    At the `undecided` nodes the rule leaves several choices open, and the best of them is taken, as `note` says.
    """

    weights: np.ndarray
    undecided: np.ndarray
    note: str = ""


@dataclass(frozen=True, eq=False)
class Structure(Shown):
    """Whether the policy has the expected `shape`. `found` is the strongest shape that it has, if any.

    `violations` lists the states that break the expected shape. `trends` are patterns that the paper does not prove.
    """

    holds: bool
    shape: str
    found: str | None
    violations: pd.DataFrame
    trends: pd.DataFrame
    _meaning: str = ""  # of the shape, where its name does not say enough

    def __str__(self) -> str:
        if self.holds:
            return f"{self.shape}: holds"
        weaker = f"; the policy is a {self.found}" if self.found else ""
        return f"{self.shape}: broken in {counted(len(self.violations), 'state')}{weaker}"

    def _verdict(self) -> Iterator[Sentence]:
        yield Sentence(str(self), label="Structure")
        if self._meaning:
            yield Sentence(self._meaning, label=" ")
        for trend, holds in self.trends.to_numpy():
            yield Sentence(trend if holds else f"it is not true everywhere that {trend}", label="Observed")

    def _blocks(self) -> Iterator[Block]:
        yield from self._verdict()
        if not self.holds:
            yield Listing(self.violations.dropna(axis=1, how="all"), "States that break the structure")


@dataclass(frozen=True, eq=False)
class Form(ABC):
    """A kind of policy, for one process. Without a `shape`, a simple policy is one that is in contiguous blocks."""

    process: Process
    shape: Shape | None = None
    _: KW_ONLY
    grid: StateGrid | None = None  # for a continuous age or level
    # A model leaves the rest to be filled in.
    figures: Figures = Figures(Units(), Criterion())
    periods: int | None = None
    shown: np.ndarray | None = None  # of a truncated model, the nodes far enough from the cut to be reported

    by_state: ClassVar[bool] = True  # whether people would read its policies state by state
    usual_rival: ClassVar[str | None] = "run-to-failure"  # the rule to compare with, if the user names none

    def over(self, process: Process, periods: int | None) -> Self:
        """The form for the LP's process, which under a horizon has a copy of each node for each of its `periods`."""
        shape = self.shape.unrolled(self.process.nodes, periods) if self.shape and periods else self.shape
        return replace(self, process=process, shape=shape, periods=periods)

    @abstractmethod
    def policy(self, decisions: Decisions) -> Policy:
        """The policy of this kind that takes these decisions."""

    @abstractmethod
    def read(self, given: object) -> Rule:
        """A user's rule, from a word, a number, a file, a DataFrame or a vector of actions."""

    @abstractmethod
    def instructions(self, rule: Rule) -> Instructions:
        """The choices that a rule makes."""

    def points_for(self, rule: Rule) -> np.ndarray:
        """For a form with a grid: points on which the rule can be followed exactly."""
        raise NotImplementedError

    def closed_form(self, wear: Any, position: float) -> tuple[float, float, float] | None:
        """Under other `wear`: the best age or limit, its objective, and that of replacing at `position`.

        Infinity is "only at failure". The answer is None if only an LP can give it.
        """
        return None

    def limit_positions(self, choices: np.ndarray) -> np.ndarray | None:
        """For a form with control limits: where along each line of its shape these choices first act, or -1."""
        return None

    def limit_labels(self, positions: np.ndarray) -> list[Label | None] | None:
        """Such positions by name, in the order of a policy's `limits`. None among them is "never"."""
        return None

    @property
    def longest_interval(self) -> int:
        """If its policies are compared with inspecting at a fixed interval, the longest such; otherwise 0."""
        return 0

    def at_fixed_interval(self, interval: int) -> np.ndarray:
        """The choices that inspecting at that interval leaves open."""
        raise NotImplementedError

    @property
    def continuous(self) -> bool:
        """Whether the best policy varies continuously with the inputs, as an age or a limit does."""
        return self.grid is not None

    @property
    def idle(self) -> int:
        """The code of the action that leaves a unit alone."""
        known = self.process.action.known
        return known.index(KEEP) if KEEP in known else idle_action(self.process)

    @property
    def units(self) -> Units:
        return self.figures.units

    @cached_property
    def pattern(self) -> Monotone | InBlocks:
        """The structure that is checked, and to which ties and a restricted search keep."""
        if not self.shape:
            return InBlocks(self.process)
        return Monotone(self.process, self.shape if self.shown is None else self.shape.within(self.shown))

    @property
    def places(self) -> list[Label]:
        """The labels of the first state column that are reported, without those such as "in maintenance"."""
        states = self.process.states
        column = states.columns[states.along]
        count = self.shape.grid.shape[-1] if self.shape else len(column.known)
        if self.shown is not None:
            count = min(count, int(column.codes[self.shown[states.nodes]].max()) + 1)
        return list(column.known[:count])

    def only(self, wanted: Mapping[str, np.ndarray]) -> np.ndarray:
        """The choices left if each action is taken at the nodes given for it, in every period.

        Any other node keeps all of its choices.
        """
        process, periods = self.process, self.periods or 1
        owner = process.owner[: process.choices // periods]
        allowed = np.zeros(len(owner), bool)
        for action, nodes in wanted.items():
            allowed |= process.offers(action)[: len(owner)] & np.isin(owner, nodes)
        return np.tile(allowed | (np.bincount(owner, allowed) == 0)[owner], periods)

    def leaving_open(self, allowed: np.ndarray, note: str = "") -> Instructions:
        """Instructions to take the best of the allowed choices."""
        weights = allowed.astype(float)
        return Instructions(weights, self.process.total(weights) > 1, note)


@dataclass(frozen=True, eq=False)
class Decisions:
    """Each node's choice. If any is random, that is the likeliest, and every choice has its `probabilities`.

    `frequency` gives the share of time for each choice. For an optimum, `tied` gives those that are as good.
    """

    choices: np.ndarray
    probabilities: np.ndarray | None
    frequency: Callable[[], np.ndarray]
    tied: Callable[[], np.ndarray] | None = None

    @property
    def used(self) -> np.ndarray:
        return self.choices if self.probabilities is None else np.flatnonzero(self.probabilities)


F = TypeVar("F", bound=Form)


class Policy(ABC, Generic[F]):
    """Some decisions, as people and programs read them. Its tables are worked out once: do not change them."""

    def __init__(self, form: F, decisions: Decisions) -> None:
        self.form, self.decisions, self.process, self.units = form, decisions, form.process, form.units

    # What it is.

    @property
    @abstractmethod
    def rule(self) -> Words:
        """The policy in a sentence or two."""

    @property
    @abstractmethod
    def limits(self) -> pd.DataFrame:
        """For each combination of the other state columns, the first place at which the policy acts."""

    @property
    def figures(self) -> Mapping[str, Any]:
        """What this kind of policy adds to the JSON, such as an `age`. Times are in periods."""
        return {}

    @property
    def position(self) -> float | None:
        """On a grid, the age or the limit at which to replace. None is "only at failure"."""
        return self.figures[self.form.grid.figure] if self.form.grid else None

    @property
    def randomised(self) -> bool:
        """Whether whoever follows the rule has to choose at random."""
        return self.decisions.probabilities is not None

    @property
    def as_given(self) -> object:
        """The rule as it is printed, in a form that `Form.read` takes. None if that needs the whole `table`."""
        return None

    def round_rules(self) -> list[Any]:
        """Rules near this one in rounder figures, the roundest first, as `Form.read` takes them."""
        return []

    @property
    def trends(self) -> list[tuple[str, bool]]:
        """Patterns that no theorem promises, and whether each holds."""
        return []

    @cached_property
    def structure(self) -> Structure:
        process, pattern = self.process, self.form.pattern
        broken, found = pattern.check(self.decisions.choices, self.decisions.probabilities)
        if self.form.continuous and self.form.shape:  # a stretch of the grid counts once, at its first point
            lines = self.form.shape.grid
            broken = np.setdiff1d(broken, lines[..., 1:][np.isin(lines[..., :-1], broken)])
        violations = process.frame(self.decisions.choices[broken[np.argsort(process.row[broken])]])
        trends = pd.DataFrame(self.trends, columns=["trend", "holds"])
        return Structure(not broken.size, pattern.title, found, violations, trends, pattern.meaning)

    @cached_property
    def listed(self) -> np.ndarray:
        """The choices that are taken in the states that are reported, in the order of `table`."""
        process, used, shown = self.process, self.decisions.used, self.form.shown
        used = used[process.row[process.owner[used]] >= 0 if shown is None else shown[process.owner[used]]]
        return used[np.argsort(process.row[process.owner[used]], kind="stable")]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each state and action that is taken there, with its `probability` and its `frequency`."""
        probabilities, table = self.decisions.probabilities, self.process.frame(self.listed)
        table["probability"] = 1.0 if probabilities is None else probabilities[self.listed]
        table["frequency"] = self.decisions.frequency()[self.listed]
        return table

    # What to do.

    def actions_at(self, state: Mapping[str, object]) -> dict[str, float]:
        """The probability of each action that is taken in a state. An age or a level goes by the nearest point.

        A truncated model reports only the states that are far from its cut, and the others are refused.
        """
        process, states = self.process, self.process.states
        nodes = states.nodes[states.matches(state, "the state")]
        if len(nodes) != 1:
            raise InputError(f"{dict(state)} is not one state; give a value for each of {listing(states.columns)}")
        rows = np.flatnonzero(process.owner[self.listed] == nodes[0])
        if not rows.size:
            raise InputError(f"{dict(state)} lies beyond the part of the unbounded model that was solved for")
        actions = map(process.describe_action, self.listed[rows])
        return dict(zip(actions, self.table.probability.iloc[rows].tolist(), strict=True))

    def chance(self, action: str, nodes: np.ndarray) -> np.ndarray:
        """The probability of the action, by period and then as the first period's `nodes` lie. It is 0 in the gaps."""
        choices = np.where(nodes >= 0, self.process.first_where(self.process.offers(action))[nodes], -1)
        return np.where(choices >= 0, self._by_period[:, choices], 0.0)

    @cached_property
    def _by_period(self) -> np.ndarray:
        process, probabilities = self.process, self.decisions.probabilities
        if probabilities is None:
            probabilities = np.bincount(self.decisions.choices, minlength=process.choices)
        return (probabilities / process.spread(process.total(probabilities))).reshape(self.form.periods or 1, -1)

    @property
    def first_period(self) -> np.ndarray:
        """The probability of each choice of one period's process. A threshold that was interpolated is not random."""
        if self.randomised:
            return self._by_period[0]
        chosen = np.bincount(self.decisions.choices, minlength=self.process.choices)
        return chosen[: self.process.choices // (self.form.periods or 1)].astype(float)

    @property
    def age_plan(self) -> AgePlan:
        """On a grid of ages: the first period's rule."""
        raise NotImplementedError

    def findings(self, shares: np.ndarray) -> np.ndarray:
        """On a grid of levels: for readings, as shares of the way, the nearest points with the step that is printed."""
        raise NotImplementedError

    def finer_points(self) -> np.ndarray | None:
        """A grid that is finer where the policy changes its action, or None if there is no call for one."""
        return None

    @property
    def usual_run(self) -> int | None:
        """The periods that a simulation should last, if the default would not suit."""
        return None

    # How it is said.

    @property
    def listing(self) -> Listing | None:
        """The table that goes with the sentence, in the user's units, if there is one."""
        return None

    def remarks(self, optimal: bool) -> list[str]:
        """What else to say of the rule. It is `optimal` if nothing restricted it and no constraint has a price."""
        return []

    @property
    def ties(self) -> str:
        """Which other rules are as good, where that is worked out."""
        return ""

    def brief(self, most_rows: int) -> Brief:
        shown = self.listing
        return Brief(self.rule.text, shown.title, shown.rows) if shown else Brief(self.rule.text)

    # How it compares.

    def same_in_practice(self, other: Self) -> bool:
        """Whether following either comes to the same, though they may differ in states that they never lead to."""
        return False

    def changes_from(self, before: Self) -> list[Change]:
        """Where this policy differs from another of the same model, perhaps with other inputs."""
        old, new = (
            policy.listing.cells() if policy.listing else [["any time", policy.rule.text]] for policy in (before, self)
        )
        return [Change(where, step, f"{where}: {step}") for where, step in new if [where, step] not in old]


def first_of(changes: Sequence[Change]) -> str:
    """The first change in words, with a count of the others."""
    more = f" (and {len(changes) - 1:,} more)" if len(changes) > 1 else ""
    return changes[0].text + more if changes else ""


def positions(limits: pd.Series) -> np.ndarray:
    """Limits as numbers: the place of each among the conditions, and infinity for never."""
    if isinstance(limits.dtype, pd.CategoricalDtype):
        return np.where(limits.cat.codes < 0, np.inf, limits.cat.codes)
    return limits.to_numpy(float, na_value=np.inf)
