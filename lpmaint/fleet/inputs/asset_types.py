"""The types of asset: each model in the fleet's terms, and all of them as one. Amounts are per unit of size."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.errors import InputError, warn
from lpmaint.fleet.inputs.lives import AGE_BANDS, Life
from lpmaint.fleet.inputs.one_period import OnePeriod, one_period
from lpmaint.lp.engine import by_pivoting
from lpmaint.lp.periods.problem import Dynamics
from lpmaint.lp.statement.problem import Problem
from lpmaint.modelling.base import Model, compiled
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Column, Label, Points
from lpmaint.process.process import Process
from lpmaint.solving.instance import with_criterion
from lpmaint.solving.refinement import refinement_of
from lpmaint.solving.solve import bounded

SPEND = "maintenance_cost"
KEEP = "keep"
# A user's table may have a state column with one of these names, which the results need for themselves.
RESULT_COLUMNS = ("period", "type", "rank", "asset", "name", "size", "share", "spend", "cost", "reason", "instead")
MOST_BANDS = 8
FIFTHS = ("best fifth", "second fifth", "middle fifth", "fourth fifth", "worst fifth")


@dataclass(frozen=True, eq=False)
class AssetType:
    """`discount` is the fleet's, and is 1 if there is none. With a `life`, the `process` counts it in whole periods."""

    name: str
    model: Model
    process: Process
    period: OnePeriod
    discount: float
    life: Life | None = None

    @classmethod
    def of(cls, name: str, model: Model, discount: float, life: Life | None = None) -> AssetType:
        if model.constraints:
            raise InputError(
                "its model has [[constraints]], which bind a single unit; remove them, and give the fleet [[targets]]"
            )
        if model.horizon is not None:
            warn(f"type \"{name}\": the fleet's periods take the place of its model's horizon", "horizon-ignored")
        if life:
            process = compiled(model._in_whole_periods(life.length, life.oldest())).process
            return cls(name, model, process, one_period(process), discount, life)
        if truth := compiled(model).formulation.truth:
            warn(
                f'type "{name}": the plan and its simulation only approximate {truth.subject}; solve its model '
                "alone to see by how much",
                truth.code,
            )
        if refinement_of(model).needed:
            one_period(compiled(model).process)  # to refuse it before the work of refining it
            model = with_criterion(model, None, True, None)
            model = bounded(model if discount == 1 else with_criterion(model, discount, False, None))
        process = compiled(model).process
        return cls(name, model, process, one_period(process), discount)

    @property
    def dynamics(self) -> Dynamics:
        return self.period.dynamics

    @cached_property
    def cost(self) -> np.ndarray:
        return self.period.amounts(self.process.cost, self.discount)

    @cached_property
    def spend(self) -> np.ndarray:
        """The part of each choice's cost that the budget pays."""
        spend = self.measure(SPEND)
        return np.zeros(self.dynamics.choices) if spend is None else spend

    def measure(self, name: str) -> np.ndarray | None:
        """By choice, one of the model's measures, or else 1 where the action has that name. None if it is neither."""
        if name in self.process.ledger.entries:
            return self.period.amounts(self.process.ledger.amounts(name))
        return (self.actions == name).astype(float) if name in self.actions else None

    @cached_property
    def values(self) -> np.ndarray:
        """By state, the least cost for ever with no budget. Undiscounted, it is the excess over the best state's."""
        problem = Problem(self.process, Criterion(None if self.discount == 1 else self.discount))
        values = by_pivoting(problem).dual.values.absolute(problem)[self.period.nodes]
        return values - values.min() if self.discount == 1 else values

    # Choices

    @cached_property
    def actions(self) -> np.ndarray:
        action = self.process.action
        return np.array([str(label) for label in action.known], object)[action.codes[self.period.choices]]

    @cached_property
    def jobs(self) -> np.ndarray:
        """Each choice in words: its action, and where there is one its target, as in "repair to worn"."""
        target = self.process.target
        endings = np.array([*(f" to {label}" for label in target.known), ""], object)
        return self.actions + endings[target.codes[self.period.choices]]

    @cached_property
    def idle(self) -> np.ndarray:
        """By state, the least that can be done: keep, or where that is not offered the cheapest job."""
        return self.dynamics.cheapest(np.where(self.actions == KEEP, -np.inf, self.spend))

    @cached_property
    def is_work(self) -> np.ndarray:
        """By choice, whether it belongs on a work list."""
        is_work = np.ones(self.dynamics.choices, bool)
        is_work[self.idle] = False
        return is_work | (self.spend != 0) | ((self.actions != KEEP) & (KEEP in self.actions))

    # States

    @cached_property
    def columns(self) -> Mapping[str, Column]:
        """The model's state columns, by state. A decision within a period may leave some of them blank."""
        process, columns = self.process, {}
        for name, column in process.states.columns.items():
            codes = np.full(process.nodes, -1)
            for group in (*process.stages, process.states):
                if name in group.columns:
                    codes[group.nodes] = group.columns[name].codes
            columns[name] = Column(codes[self.period.nodes], column.labels)
        return columns

    @property
    def condition_name(self) -> str:
        """The first state column, unless a user's table gives the name "condition" to a later one."""
        return "condition" if "condition" in self.columns else next(iter(self.columns))

    @property
    def age_name(self) -> str | None:
        """The state column that counts the periods since an asset was new, if there is one."""
        return "age" if self.process.states.has_age else None

    @property
    def condition(self) -> Column:
        return self.columns[self.condition_name]

    @cached_property
    def conditions(self) -> tuple[Label, ...]:
        return self.condition.known

    @property
    def has_readings(self) -> bool:
        """Whether its conditions are levels of a measurement, on a grid."""
        return isinstance(self.condition.labels, Points)

    @cached_property
    def graded(self) -> tuple[Column, np.ndarray]:
        """By state, its condition as shares of the fleet are shown, and how far it lies from best (0) to worst (1).

        A working unit with a `life` has only its age to show, and so is put in a band of ages.
        """
        if not self.life:
            return self.condition, self.condition.codes / max(len(self.conditions) - 1, 1)
        places, names = self.life.bands(self.columns["age"].codes)
        places[self.condition.codes > 0] = AGE_BANDS
        return Column(places.astype(int), (*names, self.conditions[-1])), places / AGE_BANDS

    @cached_property
    def visible(self) -> np.ndarray:
        """The states in which an asset can be found, the youngest and emptiest first."""
        states = np.flatnonzero(self.process.row[self.period.nodes] >= 0)
        return states[np.lexsort([column.codes[states] for column in reversed(list(self.columns.values()))])]

    @cached_property
    def first_with_condition(self) -> np.ndarray:
        """By condition, the first state that has it."""
        return self.find_states({self.condition_name: np.arange(len(self.conditions))})

    @cached_property
    def belief(self) -> sparse.csr_array:
        """By state, the probability of each true condition, given as a state that has it. If none is hidden, itself."""
        count, hidden = self.dynamics.states, self.process.hidden
        if hidden is None:
            return sparse.eye_array(count, format="csr")
        rows = hidden.belief[self.period.nodes]
        return sparse.csr_array((rows.data, self.first_with_condition[rows.indices], rows.indptr), (count, count))

    def labels(self) -> pd.DataFrame:
        """A row for each state. The condition's column is called `condition`, whatever the model calls it."""
        table = {}
        for name, column in self.columns.items():
            known = np.array([*column.known, None], object)
            table["condition" if name == self.condition_name else name] = pd.Series(known[column.codes], dtype=object)
        return pd.DataFrame(table)

    def warn_of_unnamed(self, named: Collection[str], source: str, remedy: str) -> None:
        """Say which state columns `find_states` has to assume. `remedy` has a {} for a column's name."""
        for name, column in self.columns.items():
            codes = column.codes[self.visible]
            if name not in named and codes.min() < codes.max():
                warn(
                    f'type "{self.name}": "{name}" is part of its state but is not in {source}, so each asset is '
                    f"taken to have {name} {column.known[codes.min()]}, or the first that its condition allows; "
                    f"{remedy.format(name)}",
                    "state-assumed",
                )

    def find_states(self, codes: Mapping[str, np.ndarray]) -> np.ndarray:
        """For each entry of `codes`, the first state with those codes in those columns, or -1."""
        labelled = pd.MultiIndex.from_arrays([self.columns[name].codes[self.visible] for name in codes])
        firsts = ~labelled.duplicated()
        found = labelled[firsts].get_indexer(pd.MultiIndex.from_arrays(list(codes.values())))
        return np.where(found < 0, -1, self.visible[firsts][found])


class Catalogue:
    """All the types as one. Their states and choices are numbered through, and each array joins theirs of that name."""

    def __init__(self, types: Sequence[AssetType]) -> None:
        self.types = tuple(types)
        self.dynamics = Dynamics.side_by_side([kind.dynamics for kind in types])
        self.first_states = np.searchsorted(self.dynamics.type_of, np.arange(len(types)))
        self.first_choices = self.dynamics.first[self.first_states]
        self.cost = np.concatenate([kind.cost for kind in types])
        self.spend = np.concatenate([kind.spend for kind in types])
        self.jobs = np.concatenate([kind.jobs for kind in types])
        self.actions = np.concatenate([kind.actions for kind in types])
        self.is_work = np.concatenate([kind.is_work for kind in types])
        self.idle = np.concatenate([kind.idle + first for kind, first in zip(types, self.first_choices, strict=True)])
        self.belief = sparse.csr_array(sparse.block_diag([kind.belief for kind in types], "csr"))
        # By state, how far its condition lies from its type's best (0) to its worst (1).
        self.wear = np.concatenate([kind.graded[1] for kind in types])
        # The types whose models do not tell maintenance from other costs, as a plain table does not.
        self.without_spend = [kind.name for kind in types if SPEND not in kind.process.ledger.entries]

    def check_spend_is_known(self) -> None:
        if names := self.without_spend:
            raise InputError(f'types.{names[0]}: its table does not say what a budget pays for; add a column "{SPEND}"')

    @cached_property
    def values(self) -> np.ndarray:
        return np.concatenate([kind.values for kind in self.types])

    @cached_property
    def labels(self) -> pd.DataFrame:
        """A row for each state: its type, its condition, and any other state columns."""
        table = pd.concat([kind.labels() for kind in self.types], ignore_index=True)
        names = np.array([kind.name for kind in self.types], object)
        table = table.rename(columns={name: f"state {name}" for name in RESULT_COLUMNS}).assign(
            type=names[self.dynamics.type_of]
        )
        return table[["type", "condition", *table.columns.drop(["type", "condition"])]]

    @cached_property
    def grades(self) -> pd.DataFrame:
        """A row for each state: its type, its condition or band of ages, and the `grade` that puts those in order."""
        columns = [kind.graded[0] for kind in self.types]
        names = np.concatenate([np.array([*column.known, None], object)[column.codes] for column in columns])
        grades = np.concatenate([column.codes for column in columns])
        return self.labels[["type"]].assign(condition=pd.Series(names, dtype=object), grade=grades)

    @cached_property
    def bands(self) -> pd.Categorical:
        """Each state's condition on one scale for all types, from best to worst. Many conditions make five bands."""
        states = self.grades.assign(wear=self.wear)
        rated = states[states.condition.notna()]
        names = rated.condition.astype(str)
        if names.nunique() > MOST_BANDS:
            names = (rated.wear * len(FIFTHS)).clip(upper=len(FIFTHS) - 1).astype(int).map(FIFTHS.__getitem__)
        distinct = rated.assign(band=names).drop_duplicates(["type", "condition"])
        return pd.Categorical(names.reindex(states.index), distinct.groupby("band").wear.mean().sort_values().index)
