"""Assets whose condition is hidden. The rules see only their states, while their true units wear, cost and count."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lpmaint.fleet.inputs.asset_types import SPEND
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.process.hidden import Step, TrueUnit


@dataclass(frozen=True, eq=False)
class HiddenType:
    """One type's true unit, in the fleet's numbering. The methods' arrays have a row for each run."""

    unit: TrueUnit
    assets: np.ndarray  # those of this type
    measures: tuple[str | None, ...]  # by tally, the measure that it takes from this type
    first_state: int
    first_choice: int
    nodes: np.ndarray  # the process's, for each of the type's states; they are in order
    choices: np.ndarray  # likewise
    just_found: np.ndarray  # by condition, the fleet's state

    def start(self, states: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        return self.unit.start(self.nodes[states - self.first_state], uniform)

    def take(self, choices: np.ndarray, true: np.ndarray, shocks: np.ndarray) -> Step:
        """As the unit's, but the step's `nodes` are the fleet's states."""
        step = self.unit.take(self.choices[choices - self.first_choice], true, shocks)
        return replace(step, nodes=self.first_state + np.searchsorted(self.nodes, step.nodes))

    def revealed(self, true: np.ndarray) -> np.ndarray:
        """The states that the assets would be in if their condition were seen."""
        return self.just_found[self.unit.condition(true)]


def hidden_types(fleet: CompiledFleet, type_of_asset: np.ndarray) -> tuple[HiddenType, ...]:
    catalogue, found = fleet.catalogue, []
    for number, kind in enumerate(catalogue.types):
        if kind.process.hidden:
            first_state = int(catalogue.first_states[number])
            found.append(
                HiddenType(
                    unit=kind.process.hidden.unit,
                    assets=np.flatnonzero(type_of_asset == number),
                    measures=(SPEND, *(own.measure if kind.name in own.types else None for own in fleet.targets)),
                    first_state=first_state,
                    first_choice=int(catalogue.first_choices[number]),
                    nodes=kind.period.nodes,
                    choices=kind.period.choices,
                    just_found=first_state + kind.just_found,
                )
            )
    return tuple(found)
