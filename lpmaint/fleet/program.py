"""`formulate`: a fleet's whole LP, to write to a file or to extend in PuLP."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, suggest
from lpmaint.fleet.feasibility import check_today
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.definition import Fleet
from lpmaint.fleet.planning import Plan, fleet_of
from lpmaint.fleet.tables import choice_labels
from lpmaint.lp.periods.matrix import whole_program
from lpmaint.lp.statement.export import LONGEST_NODE, NamedProgram, unique, word
from lpmaint.lp.statement.matrix import LinearProgram

HEADER = (
    "lpmaint: the LP of a fleet. The optimum is its operating and maintenance cost, discounted to the first period.",
    "x_<period>_<type>_<state>_<action> is the size that is given that action in that state.",
    "The last period's costs include any end value. The row of a target with at_least is negated.",
)
HEADER_FOR_CONDITION = (
    "lpmaint: the LP of a fleet. It minimises the negated mean score, so the plan's score is the optimum times -1.",
    HEADER[1],
    "Of its optimal plans, lpmaint gives the cheapest. The row of a target with at_least is negated.",
)


def formulate(fleet: Fleet | Plan | str | os.PathLike[str], /, **changes: Any) -> FleetProgram:
    """The fleet's whole LP, unscaled. Its optimum is the objective that `plan` reports, negated if that is a score.

    Args:
        fleet: A fleet, the path of its file, or a plan for it.
        **changes: Values to use in place of the fleet's, as for `lpmaint.fleet.load`.
    """
    compiled = fleet_of(fleet, changes)
    check_today(compiled)
    return FleetProgram(compiled, whole_program(compiled.problem))


@dataclass(frozen=True, eq=False, repr=False)
class FleetProgram(NamedProgram):
    """A linear program whose variable x_<period>_<type>_<state>_<action> is the size that is given that action."""

    _fleet: CompiledFleet
    _matrix: LinearProgram

    @property
    def variables(self) -> pd.DataFrame:
        """Each variable's name, period, type, state and action, with its `cost` in the objective and its `spend`."""
        fleet, choices = self._fleet, self._fleet.catalogue.dynamics.choices
        table = choice_labels(fleet, np.tile(np.arange(choices), fleet.periods))
        table.insert(0, "period", np.repeat(fleet.labels[:-1], choices))
        table.insert(0, "name", self._columns)
        return table.assign(cost=self._matrix.cost, spend=np.tile(fleet.catalogue.spend, fleet.periods))

    def _header(self) -> Sequence[str]:
        return HEADER_FOR_CONDITION if self._fleet.maximises else HEADER

    def _matching(self, labels: Mapping[str, object]) -> np.ndarray:
        table = self.variables
        wanted = np.ones(len(table), bool)
        for column, given in labels.items():
            if column not in table:
                raise InputError(f'select: there is no column "{column}"; {suggest(column, table)}')
            texts = table[column].astype(str)
            asked = [str(label) for label in (given if isinstance(given, list | tuple | range) else [given])]
            if unknown := sorted(set(asked) - set(texts)):
                raise InputError(f'select: there is no {column} "{unknown[0]}"; {suggest(unknown[0], texts.unique())}')
            wanted &= texts.isin(asked).to_numpy()
        return wanted

    @cached_property
    def _state_names(self) -> np.ndarray:
        labels, names = self._fleet.catalogue.labels, []
        for row in labels.itertuples(index=False):
            parts = [
                word(label) if column in ("type", "condition") else f"{word(column)}{word(label)}"
                for column, label in zip(labels, row, strict=True)
                if pd.notna(label)
            ]
            names.append("_".join(parts)[:LONGEST_NODE])
        return unique(np.array(names, object))

    @cached_property
    def _choice_names(self) -> np.ndarray:
        catalogue = self._fleet.catalogue
        jobs = np.array([f"_{word(job)}" for job in catalogue.jobs], object)
        return unique(self._state_names[catalogue.dynamics.owner] + jobs)

    @cached_property
    def _columns(self) -> np.ndarray:
        return np.concatenate([f"x_{label}_" + self._choice_names for label in self._fleet.labels[:-1]])

    @cached_property
    def _rows(self) -> np.ndarray:
        fleet = self._fleet
        balance = [f"balance_{label}_" + self._state_names for label in fleet.labels[:-1]]
        kinds = [("budget", 0), *((f"target_{word(target.name)}", target.lead) for target in fleet.targets)]
        joining = [
            f"{kinds[tally][0]}_{fleet.labels[period + kinds[tally][1]]}"
            for tally, period in zip(fleet.side_constraints.tally, fleet.side_constraints.period, strict=True)
        ]
        promises = "promised_" + self._choice_names[np.flatnonzero(fleet.promised)]
        return np.concatenate([*balance, unique(np.array(joining, object)), promises])
