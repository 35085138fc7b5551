"""`formulate`: a fleet's whole LP, to write to a file or to extend in PuLP."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, suggest
from lpmaint.fleet.feasibility import check_today
from lpmaint.fleet.inputs.compiled import CompiledFleet, SideConstraints
from lpmaint.fleet.inputs.definition import Fleet
from lpmaint.fleet.planning import Plan, fleet_of
from lpmaint.fleet.tables import choice_labels
from lpmaint.lp.periods.matrix import whole_program
from lpmaint.lp.pulp_bridge import to_pulp
from lpmaint.lp.statement.export import LONGEST_NODE, unique, word
from lpmaint.lp.statement.matrix import LinearProgram
from lpmaint.solving.program import write_program

if TYPE_CHECKING:
    import pulp

HEADER = (
    "lpmaint: the LP of a fleet. The optimum is its operating and maintenance cost, discounted to the first period.",
    "x_<period>_<type>_<state>_<action> is the size that is given that action in that state.",
    "The last period's costs include any end value. The row of a target with at_least is negated.",
)


def formulate(fleet: Fleet | Plan | str | os.PathLike[str], /, **changes: Any) -> FleetProgram:
    """The fleet's whole LP, in its own units. Its optimum is the objective that `plan` reports."""
    own = fleet_of(fleet, changes)
    check_today(own)
    return FleetProgram(own, own.side_constraints, whole_program(own.problem))


@dataclass(frozen=True, eq=False, repr=False)
class FleetProgram:
    """A linear program whose variable x_<period>_<type>_<state>_<action> is the size that is given that action."""

    _fleet: CompiledFleet
    _rows: SideConstraints
    _program: LinearProgram

    @property
    def size(self) -> dict[str, int]:
        """The numbers of variables, rows and nonzeros."""
        return self._program.size

    @property
    def variables(self) -> pd.DataFrame:
        """Each variable's name, period, type, state and action, with its `cost` in the objective and its `spend`."""
        fleet, choices = self._fleet, self._fleet.catalogue.dynamics.choices
        table = choice_labels(fleet, np.tile(np.arange(choices), fleet.periods))
        table.insert(0, "period", np.repeat(fleet.labels[:-1], choices))
        table.insert(0, "name", self._column_names)
        return table.assign(cost=self._program.cost, spend=np.tile(fleet.catalogue.spend, fleet.periods))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a file whose name ends in .lp, .mps, .lp.gz or .mps.gz."""
        write_program(path, self._program, self._column_names, self._row_names, list(HEADER))

    def to_pulp(self) -> pulp.LpProblem:
        """A new pulp.LpProblem. Find its variables with `select`."""
        return to_pulp(self._program, self._column_names.tolist(), self._row_names.tolist())[0]

    def select(self, problem: pulp.LpProblem, /, **labels: object) -> list[pulp.LpVariable]:
        """The variables of `problem` with these labels, such as period=2027 or action=["overlay", "rebuild"]."""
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
        variables = problem.variablesDict()
        return [variables[name] for name in table.name[wanted]]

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
    def _column_names(self) -> np.ndarray:
        return np.concatenate([f"x_{label}_" + self._choice_names for label in self._fleet.labels[:-1]])

    @cached_property
    def _row_names(self) -> np.ndarray:
        fleet = self._fleet
        balance = [f"balance_{label}_" + self._state_names for label in fleet.labels[:-1]]
        kinds = [("budget", 0), *((f"target_{word(target.name)}", target.lead) for target in fleet.targets)]
        joining = [
            f"{kinds[tally][0]}_{fleet.labels[period + kinds[tally][1]]}"
            for tally, period in zip(self._rows.tally, self._rows.period, strict=True)
        ]
        promises = "promised_" + self._choice_names[np.flatnonzero(fleet.promised)]
        return np.concatenate([*balance, unique(np.array(joining, object)), promises])

    def __repr__(self) -> str:
        return "<linear program: " + ", ".join(f"{count:,} {name}" for name, count in self.size.items()) + ">"
