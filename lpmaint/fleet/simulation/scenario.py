"""What a simulation needs to know of a fleet. It is all arrays, so that it can be sent to other processes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lpmaint.fleet.allocation import Knapsack
from lpmaint.fleet.inputs.asset_types import SPEND
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.lp.periods.engine import Optimum
from lpmaint.process.hidden import Step, TrueUnit

MOST_PIECES = 100_000  # amounts that come to more units than this are cut into larger assets
# Three amounts of 0.667 are two assets of size 1, and not two that a budget of 1 just cannot renew.
NEARLY_WHOLE = 0.02


@dataclass(frozen=True, eq=False)
class Assets:
    """The assets' states are known, or are drawn afresh in every run: from a type's `amounts`, or an old rating."""

    sizes: np.ndarray
    types: np.ndarray
    states: np.ndarray | None
    promised: np.ndarray
    alike: bool  # whether those of one type differ only in their states
    first_choices: sparse.csr_array | None = None  # if any rating is old: by asset, what it is promised or else idle

    @classmethod
    def of(cls, fleet: CompiledFleet) -> Assets:
        type_of = fleet.catalogue.dynamics.type_of
        if register := fleet.register:
            options, first_choices = register.options, None
            if options.dynamics.states > len(type_of):
                taken = np.where(options.promised < 0, options.idle[options.position], options.promised)
                first_choices = options.mixture[taken]
            return cls(
                register.sizes, type_of[register.states], register.states, register.promised, False, first_choices
            )
        totals = np.bincount(type_of, fleet.start)
        counts = np.rint(totals / max(totals.sum() / MOST_PIECES, 1)).astype(int)
        counts[(counts == 0) & (totals > 0)] = 1
        types = np.repeat(np.arange(len(totals)), counts)
        whole = totals.sum() <= MOST_PIECES and np.array_equal(fleet.start, np.rint(fleet.start))
        states = np.repeat(np.arange(len(type_of)), fleet.start.astype(int)) if whole else None
        sizes = np.where(
            np.abs(totals - counts) < NEARLY_WHOLE * np.minimum(totals, 1), 1, totals / np.maximum(counts, 1)
        )
        return cls(sizes[types], types, states, np.full(len(types), -1), alike=True)


class HiddenType:
    """The assets of a type whose condition is hidden. Rules see only their states, while their true units wear.

    States and choices are in the fleet's numbering, and the methods' arrays have a row for each run.
    """

    def __init__(self, fleet: CompiledFleet, number: int, unit: TrueUnit, assets: np.ndarray) -> None:
        catalogue, kind = fleet.catalogue, fleet.catalogue.types[number]
        self.unit, self.assets = unit, assets
        self.first_state, self.first_choice = catalogue.first_states[number], catalogue.first_choices[number]
        self.nodes, self.choices = kind.period.nodes, kind.period.choices  # the process's; they are in order
        self.first_with_condition = self.first_state + kind.first_with_condition
        # By tally, the measure that it takes from this type.
        self.measures = (SPEND, *(target.measure if kind.name in target.types else None for target in fleet.targets))

    def start(self, states: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        return self.unit.start(self.nodes[states - self.first_state], uniform)

    def take(self, choices: np.ndarray, true: np.ndarray, shocks: np.ndarray) -> Step:
        """As the unit's, but the step's `nodes` are the fleet's states."""
        step = self.unit.take(self.choices[choices - self.first_choice], true, shocks)
        return replace(step, nodes=self.first_state + np.searchsorted(self.nodes, step.nodes))

    def revealed(self, true: np.ndarray) -> np.ndarray:
        """The states that the assets would be in if their condition were seen."""
        return self.first_with_condition[self.unit.condition(true)]


class Scenario:
    """A fleet with its plan."""

    def __init__(self, fleet: CompiledFleet, optimum: Optimum) -> None:
        catalogue, bands = fleet.catalogue, fleet.catalogue.bands
        optimum = optimum.perturbed or optimum  # so that the rules take the cheaper of equal jobs
        self.costs = fleet.problem.costs  # what the runs are judged by
        # By state: what a unit of size in that true condition, at a period's end, adds to a run's score.
        self.scores = None if fleet.scores is None else fleet.scores / (fleet.start.sum() * fleet.periods)
        self.problem, self.rows, self.assets = optimum.problem, fleet.side_constraints, Assets.of(fleet)
        self.prices = optimum.answer.prices  # by row
        self.values = optimum.values.of_states  # by period and state
        self.idle, self.wear = catalogue.idle, catalogue.wear
        self.shares = {tally: target.share for tally, target in enumerate(fleet.targets, 1) if target.share}
        # By state and band of condition: the share of the fleet that a unit of size adds to the band.
        self.bands = (bands.codes[:, None] == np.arange(len(bands.categories))) / fleet.start.sum()
        self.hidden = [
            HiddenType(fleet, number, kind.process.hidden.unit, np.flatnonzero(self.assets.types == number))
            for number, kind in enumerate(catalogue.types)
            if kind.process.hidden
        ]

    def knapsack(self, period: int) -> Knapsack:
        return Knapsack.of(self.problem, self.idle, self.rows.tally[self.rows.caps(period)])

    @cached_property
    def advantages(self) -> np.ndarray:
        """By period and choice: its cost, plus the plan's expected value of where it leads, less that of its state.

        Added up over a run, these come to its cost less the value of the start, less a control variate. That has
        mean 0 whatever the values are, so they estimate the mean cost without bias, and with far less variance.
        """
        dynamics, values = self.problem.dynamics, self.values
        following = np.vstack([values[1:], np.zeros(dynamics.states)])  # the end's value is in the costs
        ahead = following @ dynamics.arriving_later + values @ dynamics.arriving_now
        return self.costs + ahead - values[:, dynamics.owner]
