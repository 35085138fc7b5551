"""What a simulation needs to know of a fleet. It is all arrays, so that it can be sent to other processes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpmaint.fleet.allocation import Menu
from lpmaint.fleet.bands import band_weights
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.targets import Share
from lpmaint.fleet.rows import Rows
from lpmaint.fleet.simulation.hidden_types import HiddenType, hidden_types
from lpmaint.lp.periods.engine import Optimum
from lpmaint.lp.periods.problem import Problem

MOST_PIECES = 100_000  # amounts that come to more units than this are cut into larger assets
# Three amounts of 0.667 are two assets of size 1, and not two that a budget of 1 just cannot renew.
NEARLY_WHOLE = 0.02


@dataclass(frozen=True, eq=False)
class Assets:
    """The assets' states are known, or else each is drawn afresh in every run from its type's `amounts`."""

    sizes: np.ndarray
    types: np.ndarray
    states: np.ndarray | None
    promised: np.ndarray
    alike: bool  # whether those of one type differ only in their states

    @classmethod
    def of(cls, fleet: CompiledFleet) -> Assets:
        type_of = fleet.catalogue.dynamics.type_of
        if register := fleet.register:
            return cls(register.sizes, type_of[register.states], register.states, register.promised, alike=False)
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


@dataclass(frozen=True, eq=False)
class Scenario:
    problem: Problem
    rows: Rows
    prices: np.ndarray  # of the rows, in the plan
    values: np.ndarray  # in the plan, by period and state
    idle: np.ndarray  # by state
    spend: np.ndarray  # by choice
    wear: np.ndarray  # by state
    shares: dict[int, Share]  # by tally, for the targets that are shares
    bands: np.ndarray  # by state and band of condition: the share of the fleet that a unit of size adds to the band
    assets: Assets
    hidden: tuple[HiddenType, ...]

    @classmethod
    def of(cls, fleet: CompiledFleet, optimum: Optimum, rows: Rows) -> Scenario:
        catalogue, assets = fleet.catalogue, Assets.of(fleet)
        shares = {tally: target.share for tally, target in enumerate(fleet.targets, 1) if target.share}
        return cls(
            optimum.problem,
            rows,
            optimum.answer.prices,
            optimum.values.of_states,
            catalogue.idle,
            catalogue.spend,
            catalogue.wear,
            shares,
            band_weights(catalogue) / fleet.start.sum(),
            assets,
            hidden_types(fleet, assets.types),
        )

    def caps(self, period: int) -> np.ndarray:
        """The rows that limit what is done in a period."""
        return np.flatnonzero(self.rows.is_cap & (self.rows.period == period))

    def menu(self, period: int) -> Menu:
        needs = self.problem.tallies[self.rows.tally[self.caps(period)]]
        return Menu(self.problem.dynamics, self.idle, self.spend, needs)

    @cached_property
    def regrets(self) -> np.ndarray:
        """By period and choice: its cost, plus the plan's expected value of where it leads, less that of its state.

        Added up over a run, these come to its cost less the value of the start, less the luck of the draws. That luck
        averages 0 whatever the values are, so they estimate the mean cost without bias, and with far less noise.
        """
        dynamics, values = self.problem.dynamics, self.values
        following = np.vstack([values[1:], np.zeros(dynamics.states)])  # the end's value is in the costs
        ahead = following @ dynamics.arriving_later + values @ dynamics.arriving_now
        return self.problem.costs + ahead - values[:, dynamics.owner]
