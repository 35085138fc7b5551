"""One type of asset: its model, put in the fleet's terms. All amounts are per unit of size."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.errors import InputError, warn
from lpmaint.fleet.inputs.one_period import OnePeriod, one_period
from lpmaint.lp.engine import by_pivoting
from lpmaint.lp.periods.problem import Dynamics
from lpmaint.lp.statement.problem import Problem
from lpmaint.modelling.base import Model, compiled
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Column, Label
from lpmaint.process.process import Process
from lpmaint.solving.instance import with_criterion
from lpmaint.solving.mesh_refinement import mesh_of
from lpmaint.solving.solve import bounded

SPEND = "maintenance_cost"
KEEP = "keep"


@dataclass(frozen=True, eq=False)
class AssetType:
    """`discount` is the fleet's, and is 1 if there is none."""

    name: str
    model: Model
    process: Process
    period: OnePeriod
    discount: float

    @classmethod
    def of(cls, name: str, model: Model, discount: float) -> AssetType:
        if model.constraints:
            raise InputError(
                "its model has [[constraints]], which bind a single unit; remove them, and give the fleet [[targets]]"
            )
        if model.horizon is not None:
            warn(f"type \"{name}\": the fleet's periods take the place of its model's horizon")
        if compiled(model).size or mesh_of(model):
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
        return "condition" if "condition" in self.columns else next(iter(self.columns))

    @property
    def condition(self) -> Column:
        return self.columns[self.condition_name]

    @cached_property
    def conditions(self) -> tuple[Label, ...]:
        return self.condition.known

    @cached_property
    def visible(self) -> np.ndarray:
        """The states in which an asset can be found, the youngest and emptiest first."""
        states = np.flatnonzero(self.process.row[self.period.nodes] >= 0)
        return states[np.lexsort([column.codes[states] for column in reversed(list(self.columns.values()))])]

    @cached_property
    def just_found(self) -> np.ndarray:
        """By condition, the first state that has it."""
        return self.find_states({self.condition_name: np.arange(len(self.conditions))})

    @cached_property
    def belief(self) -> sparse.csr_array:
        """By state, the chance of each true condition, given as a state that has it. If none is hidden, itself."""
        count, hidden = self.dynamics.states, self.process.hidden
        if hidden is None:
            return sparse.eye_array(count, format="csr")
        rows = hidden.belief[self.period.nodes]
        return sparse.csr_array((rows.data, self.just_found[rows.indices], rows.indptr), (count, count))

    def labels(self) -> pd.DataFrame:
        """A row for each state. The condition's column is called `condition`, whatever the model calls it."""
        table = {}
        for name, column in self.columns.items():
            known = np.array([*column.known, None], object)
            table["condition" if name == self.condition_name else name] = pd.Series(known[column.codes], dtype=object)
        return pd.DataFrame(table)

    @property
    def has_age(self) -> bool:
        """Whether `age` counts periods. In a table it is a column like any other, with labels of its own."""
        return self.process.states.has_age

    def warn_of_unnamed(self, named: Collection[str], source: str, remedy: str) -> None:
        """Say which state columns `find_states` has to assume. `remedy` has a {} for a column's name."""
        for name, column in self.columns.items():
            codes = column.codes[self.visible]
            if name not in named and codes.min() < codes.max():
                warn(
                    f'type "{self.name}": "{name}" is part of its state but is not in {source}, so each asset is '
                    f"taken to have {name} {column.known[codes.min()]}, or the first that its condition allows; "
                    f"{remedy.format(name)}"
                )

    def find_states(self, codes: Mapping[str, np.ndarray]) -> np.ndarray:
        """For each entry of `codes`, the first state with those codes in those columns, or -1."""
        own = pd.MultiIndex.from_arrays([self.columns[name].codes[self.visible] for name in codes])
        firsts = ~own.duplicated()
        found = own[firsts].get_indexer(pd.MultiIndex.from_arrays(list(codes.values())))
        return np.where(found < 0, -1, self.visible[firsts][found])
