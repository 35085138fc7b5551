"""All the asset types as one: their states and choices are numbered through, type after type."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.fleet.inputs.asset_types import SPEND, AssetType
from lpmaint.lp.periods.problem import Dynamics

# A user's table may have a state column with one of these names, which the results need for themselves.
RESULT_COLUMNS = ("period", "type", "rank", "asset", "name", "size", "share", "spend", "cost", "reason", "instead")


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Each array joins the types' own arrays of that name."""

    types: tuple[AssetType, ...]

    @property
    def without_spend(self) -> list[str]:
        """The types whose models do not tell maintenance from other costs, as a plain table does not."""
        return [own.name for own in self.types if SPEND not in own.process.ledger.entries]

    def check_spend_is_known(self) -> None:
        if names := self.without_spend:
            raise InputError(f'types.{names[0]}: its table does not say what a budget pays for; add a column "{SPEND}"')

    @cached_property
    def dynamics(self) -> Dynamics:
        return Dynamics.side_by_side([own.dynamics for own in self.types])

    @cached_property
    def first_states(self) -> np.ndarray:
        return np.searchsorted(self.dynamics.type_of, np.arange(len(self.types)))

    @cached_property
    def first_choices(self) -> np.ndarray:
        return self.dynamics.first[self.first_states]

    @cached_property
    def cost(self) -> np.ndarray:
        return np.concatenate([own.cost for own in self.types])

    @cached_property
    def spend(self) -> np.ndarray:
        return np.concatenate([own.spend for own in self.types])

    @cached_property
    def values(self) -> np.ndarray:
        return np.concatenate([own.values for own in self.types])

    @cached_property
    def jobs(self) -> np.ndarray:
        return np.concatenate([own.jobs for own in self.types])

    @cached_property
    def actions(self) -> np.ndarray:
        return np.concatenate([own.actions for own in self.types])

    @cached_property
    def is_work(self) -> np.ndarray:
        return np.concatenate([own.is_work for own in self.types])

    @cached_property
    def idle(self) -> np.ndarray:
        return np.concatenate([own.idle + first for own, first in zip(self.types, self.first_choices, strict=True)])

    @cached_property
    def belief(self) -> sparse.csr_array:
        return sparse.csr_array(sparse.block_diag([own.belief for own in self.types], "csr"))

    @cached_property
    def wear(self) -> np.ndarray:
        """By state, how far its condition lies from its type's best (0) to its worst (1)."""
        return np.concatenate([own.condition.codes / max(len(own.conditions) - 1, 1) for own in self.types])

    @cached_property
    def labels(self) -> pd.DataFrame:
        """A row for each state: its type, its condition, and any other state columns."""
        table = pd.concat([own.labels() for own in self.types], ignore_index=True)
        names = np.array([own.name for own in self.types], object)
        table = table.rename(columns={name: f"state {name}" for name in RESULT_COLUMNS}).assign(
            type=names[self.dynamics.type_of]
        )
        return table[["type", "condition", *table.columns.drop(["type", "condition"])]]
