"""Runs of the rules, all moved on together, a period at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy import sparse

from lpmaint.fleet.allocation import Allocation
from lpmaint.fleet.simulation.rules import RULES, Decide, Rule
from lpmaint.fleet.simulation.scenario import Scenario
from lpmaint.lp.tolerances import CERTIFIED
from lpmaint.process.sampling import Sampler
from lpmaint.support.progress import stage

REMEMBERED_UP_TO = 50  # assets; the runs of so small a fleet often meet the same situation, which is decided once


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Each array has a row for each run."""

    cost: np.ndarray
    estimate: np.ndarray  # the cost without the luck of the draws
    tallies: np.ndarray  # by period and tally, as they turned out
    overspent: np.ndarray  # by period
    ending: np.ndarray  # the share of the fleet in each band of condition at the end

    @classmethod
    def joined(cls, parts: Sequence[Outcomes]) -> Outcomes:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    @property
    def steadier(self) -> np.ndarray:
        """`cost` or `estimate`, whichever varies less. Both have the same expectation."""
        return self.estimate if self.estimate.var() <= self.cost.var() else self.cost


def run(scenario: Scenario, seed: int, numbers: range) -> dict[str, Outcomes]:
    """These runs of every rule. A run's draws depend only on the seed and its number, so all meet the same luck."""
    outcomes = {}
    for kind in RULES:
        runs = _Runs(scenario, kind(scenario), [np.random.default_rng([seed, number]) for number in numbers])
        for period in range(scenario.problem.periods):
            with stage(f"simulating runs {numbers[0] + 1:,} to {numbers[-1] + 1:,}: {kind.name}, period {period + 1}"):
                runs.advance(period)
        ending = _totals(runs.states, scenario.assets.sizes, scenario.problem.dynamics.states) @ scenario.bands
        outcomes[kind.name] = Outcomes(runs.cost, runs.estimate, runs.tallies, runs.overspent, ending)
    return outcomes


class _Runs:
    def __init__(self, scenario: Scenario, rule: Rule, generators: list[np.random.Generator]) -> None:
        problem, assets, count = scenario.problem, scenario.assets, len(generators)
        self.scenario, self.rule, self.generators = scenario, rule, generators
        dynamics = problem.dynamics
        self.successors = Sampler(sparse.hstack([dynamics.later, dynamics.now], "csr").sorted_indices())
        expected = problem.start
        if assets.states is None:
            mix = problem.start / problem.state_units
            starts = sparse.csr_array((mix, (dynamics.type_of, np.arange(dynamics.states))))
            starts.eliminate_zeros()
            self.states = Sampler(starts).pick(assets.types, self._uniform())
            expected = mix * np.bincount(assets.types, assets.sizes, len(problem.type_sizes))[dynamics.type_of]
        else:
            self.states = np.tile(assets.states, (count, 1))
        self.cost, self.estimate = np.zeros(count), np.full(count, scenario.values[0] @ expected)
        self.tallies = np.zeros((count, problem.periods, len(problem.tallies)))
        self.overspent = np.zeros((count, problem.periods))

    def _uniform(self) -> np.ndarray:
        return np.array([generator.random(len(self.scenario.assets.sizes)) for generator in self.generators])

    def advance(self, period: int) -> None:
        scenario, problem = self.scenario, self.scenario.problem
        dynamics, sizes, count = problem.dynamics, scenario.assets.sizes, len(self.states)
        if scenario.assets.alike:
            self.states.sort(axis=1)  # which keeps the types in order
        self.rule.start_period(period)
        self.menu, caps = scenario.menu(period), scenario.caps(period)
        self.promised = scenario.assets.promised if period == 0 else np.full(len(sizes), -1)
        limits = problem.limits - self.tallies.reshape(count, -1) @ problem.rows.T
        chosen, deciders = self._first_decisions(limits, caps)

        flows, deciding = np.zeros((count, dynamics.choices)), np.ones(chosen.shape, bool)
        for decision in range(dynamics.depth + 1):
            further = np.flatnonzero(deciding.any(axis=1)) if decision else ()  # the first decisions are made above
            for number in further:
                own, room = deciding[number], limits[number, caps] - self.menu.needs @ flows[number]
                allocation = Allocation(self.menu, self.states[number, own], sizes[own], np.full(own.sum(), -1), room)
                deciders[number](allocation, False)
                chosen[number, own] = allocation.chosen
            flows += _totals(chosen, sizes * deciding, dynamics.choices)
            again, states = np.divmod(self.successors.pick(chosen, self._uniform()), dynamics.states)
            self.states, deciding = np.where(deciding, states, self.states), deciding & (again > 0)
        self._record(period, flows, limits)

    def _first_decisions(self, limits: np.ndarray, caps: np.ndarray) -> tuple[np.ndarray, list[Decide]]:
        sizes, known = self.scenario.assets.sizes, {}
        ahead = self.scenario.rows.period >= self.rule.period
        chosen, deciders = np.empty_like(self.states), []
        for number, states in enumerate(self.states):
            situation = (
                (states.tobytes(), limits[number, ahead].tobytes()) if len(sizes) <= REMEMBERED_UP_TO else number
            )
            if situation not in known:
                decide = self.rule.decider(np.bincount(states, sizes, self.menu.dynamics.states), limits[number])
                allocation = Allocation(self.menu, states, sizes, self.promised, limits[number, caps])
                decide(allocation, True)
                known[situation] = allocation.chosen, decide
            chosen[number] = known[situation][0]
            deciders.append(known[situation][1])
        return chosen, deciders

    def _record(self, period: int, flows: np.ndarray, limits: np.ndarray) -> None:
        scenario, problem = self.scenario, self.scenario.problem
        found = _totals(self.states, scenario.assets.sizes, problem.dynamics.states)
        self.cost += problem.weights[period] * (flows @ problem.cost)
        if period == problem.periods - 1:
            self.cost += problem.weights[-1] * (found @ problem.end)
        self.estimate += flows @ scenario.regrets[period]
        is_share = scenario.shares.any(axis=1)
        self.tallies[:, period] = np.where(is_share, found @ scenario.shares.T, flows @ problem.tallies.T)
        for row in np.flatnonzero(scenario.rows.is_budget & (scenario.rows.period == period)):
            excess = flows @ scenario.spend - np.maximum(limits[:, row], 0)
            self.overspent[:, period] = np.where(excess > CERTIFIED * problem.row_scales[row], excess, 0)


def _totals(codes: np.ndarray, sizes: np.ndarray, width: int) -> np.ndarray:
    """For each run, the size that has each code."""
    places = codes + width * np.arange(len(codes))[:, None]
    totals = np.bincount(places.ravel(), np.broadcast_to(sizes, codes.shape).ravel(), width * len(codes))
    return totals.reshape(-1, width)
