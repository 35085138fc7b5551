"""Runs of the rules, all moved on together, a period at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy import sparse

from lpmaint.fleet.allocation import Allocation
from lpmaint.fleet.inputs.compiled import SPEND_TALLY
from lpmaint.fleet.simulation.rules import RULES, Decide, Rule
from lpmaint.fleet.simulation.scenario import Scenario
from lpmaint.lp.tolerances import CERTIFIED
from lpmaint.process.sampling import Sampler
from lpmaint.support.progress import stage

REMEMBERED_UP_TO = 50  # assets; the runs of so small a fleet often meet the same situation, which is decided once


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Each array has a row for each run."""

    cost: np.ndarray  # or the negated score
    estimate: np.ndarray  # the cost less a control variate
    tallies: np.ndarray  # by period and tally, as they turned out
    overspent: np.ndarray  # by period
    ending: np.ndarray  # the share of the fleet in each band of condition at the end

    @classmethod
    def joined(cls, parts: Sequence[Outcomes]) -> Outcomes:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    @property
    def least_variable(self) -> np.ndarray:
        """`cost` or `estimate`, whichever varies less. Both have the same expectation."""
        return self.estimate if self.estimate.var() <= self.cost.var() else self.cost


def run(scenario: Scenario, seed: int, numbers: range) -> dict[str, Outcomes]:
    """These runs of every rule, with common random numbers: a run's draws depend only on the seed and its number."""
    outcomes = {}
    for kind in RULES:
        runs = _Runs(scenario, kind(scenario), [np.random.default_rng([seed, number]) for number in numbers])
        for period in range(scenario.problem.periods):
            with stage(f"simulating runs {numbers[0] + 1:,} to {numbers[-1] + 1:,}: {kind.name}, period {period + 1}"):
                runs.advance(period)
        ending = _totals(runs.revealed(), scenario.assets.sizes, scenario.problem.dynamics.states) @ scenario.bands
        cost = runs.cost if scenario.scores is None else -runs.score
        outcomes[kind.name] = Outcomes(cost, runs.estimate, runs.tallies, runs.overspent, ending)
    return outcomes


class _Runs:
    def __init__(self, scenario: Scenario, rule: Rule, generators: list[np.random.Generator]) -> None:
        problem, assets, count = scenario.problem, scenario.assets, len(generators)
        self.scenario, self.rule, self.generators = scenario, rule, generators
        dynamics = problem.dynamics
        self.successors = Sampler(sparse.hstack([dynamics.later, dynamics.now], "csr").sorted_indices())
        expected = problem.start
        self.committed = np.broadcast_to(assets.promised, (count, len(assets.sizes)))
        if assets.first_choices is not None:  # a choice is drawn, and with it the state that owns it
            drawn = Sampler(assets.first_choices).pick(np.arange(len(assets.sizes)), self._uniform())
            self.states, self.committed = dynamics.owner[drawn], np.where(assets.promised < 0, -1, drawn)
        elif assets.states is None:
            mix = problem.start / problem.state_units
            starts = sparse.csr_array((mix, (dynamics.type_of, np.arange(dynamics.states))))
            starts.eliminate_zeros()
            self.states = Sampler(starts).pick(assets.types, self._uniform())
            expected = mix * np.bincount(assets.types, assets.sizes, len(problem.type_sizes))[dynamics.type_of]
        else:
            self.states = np.tile(assets.states, (count, 1))
        self.true = np.zeros(self.states.shape)  # of the assets whose condition is hidden
        self.seen = np.ones(len(assets.sizes), bool)
        for kind in scenario.hidden:
            self.true[:, kind.assets] = kind.start(self.states[:, kind.assets], self._uniform()[:, kind.assets])
            self.seen[kind.assets] = False
        self.cost, self.estimate = np.zeros(count), np.full(count, scenario.values[0] @ expected)
        self.tallies = np.zeros((count, problem.periods, len(problem.tallies)))
        self.overspent, self.score = np.zeros((count, problem.periods)), np.zeros(count)

    def _uniform(self) -> np.ndarray:
        return np.array([generator.random(len(self.scenario.assets.sizes)) for generator in self.generators])

    def revealed(self) -> np.ndarray:
        """For each asset, a state that has its true condition."""
        states = self.states.copy()
        for kind in self.scenario.hidden:
            states[:, kind.assets] = kind.revealed(self.true[:, kind.assets])
        return states

    def advance(self, period: int) -> None:
        scenario, problem = self.scenario, self.scenario.problem
        dynamics, sizes, count = problem.dynamics, scenario.assets.sizes, len(self.states)
        if scenario.assets.alike:
            order = self.states.argsort(axis=1, kind="stable")  # which keeps the types in order
            self.states, self.true = np.take_along_axis(self.states, order, 1), np.take_along_axis(self.true, order, 1)
        self.rule.start_period(period)
        self.knapsack, caps = scenario.knapsack(period), scenario.rows.caps(period)
        self.promised = self.committed if period == 0 else np.broadcast_to(-1, self.committed.shape)
        limits = problem.limits - self.tallies.reshape(count, -1) @ problem.rows.T
        chosen, deciders = self._first_decisions(limits, caps)

        shocks = [
            np.array([kind.unit.shocks(generator, len(kind.assets)) for generator in self.generators])
            for kind in scenario.hidden
        ]
        deciding = self._take(period, chosen, np.ones(chosen.shape, bool), shocks)
        for _ in range(dynamics.depth):  # further decisions in the period, as after an inspection
            for number in np.flatnonzero(deciding.any(axis=1)):
                assets = np.flatnonzero(deciding[number])
                room = limits[number, caps] - self.tallies[number, period, scenario.rows.tally[caps]]
                states, unpromised = self.states[number, assets], np.full(len(assets), -1)
                allocation = Allocation(self.knapsack, states, sizes[assets], unpromised, room)
                deciders[number](allocation, False)
                chosen[number, assets] = allocation.chosen
            deciding = self._take(period, chosen, deciding, shocks)
        self._record(period, limits)

    def _take(self, period: int, chosen: np.ndarray, deciding: np.ndarray, shocks: list[np.ndarray]) -> np.ndarray:
        """Carry out the choices of the assets that are `deciding`. Return those that decide again in this period."""
        scenario, problem, dynamics = self.scenario, self.scenario.problem, self.scenario.problem.dynamics
        sizes, tallies = scenario.assets.sizes * deciding, self.tallies[:, period]
        self.estimate += (sizes * scenario.advantages[period][chosen]).sum(axis=1)
        flows = _totals(chosen, sizes * self.seen, dynamics.choices)
        self.cost += problem.weights[period] * (flows @ problem.cost)
        tallies += flows @ problem.tallies.T
        again, states = np.divmod(self.successors.pick(chosen, self._uniform()), dynamics.states)
        for kind, shock in zip(scenario.hidden, shocks, strict=True):
            hidden = np.s_[:, kind.assets]
            step = kind.take(chosen[hidden], self.true[hidden], shock)
            again[hidden], states[hidden] = ~step.elapsed, step.nodes
            self.true[hidden] = np.where(deciding[hidden], step.true, self.true[hidden])
            self.cost += problem.weights[period] * (sizes[hidden] * step.cost).sum(axis=1)
            for tally, measure in enumerate(kind.measures):
                amounts = problem.tallies[tally][chosen[hidden]]
                if measure and measure in step.amounts:
                    amounts = step.amounts[measure]
                tallies[:, tally] += (sizes[hidden] * amounts).sum(axis=1)
        self.states = np.where(deciding, states, self.states)
        return deciding & (again > 0)

    def _first_decisions(self, limits: np.ndarray, caps: np.ndarray) -> tuple[np.ndarray, list[Decide]]:
        sizes, known = self.scenario.assets.sizes, {}
        ahead = self.scenario.rows.period >= self.rule.period
        chosen, deciders = np.empty_like(self.states), []
        for number, states in enumerate(self.states):
            situation = (
                (states.tobytes(), limits[number, ahead].tobytes()) if len(sizes) <= REMEMBERED_UP_TO else number
            )
            if situation not in known:
                decide = self.rule.decider(np.bincount(states, sizes, self.knapsack.dynamics.states), limits[number])
                allocation = Allocation(self.knapsack, states, sizes, self.promised[number], limits[number, caps])
                decide(allocation, True)
                known[situation] = allocation.chosen, decide
            chosen[number] = known[situation][0]
            deciders.append(known[situation][1])
        return chosen, deciders

    def _record(self, period: int, limits: np.ndarray) -> None:
        scenario, problem, sizes = self.scenario, self.scenario.problem, self.scenario.assets.sizes
        if period == problem.periods - 1:
            self.cost += problem.weights[-1] * (problem.end[self.states] @ sizes)
        revealed = self.revealed()
        if scenario.scores is not None:
            self.score += scenario.scores[revealed] @ sizes
        for tally, share in scenario.shares.items():
            self.tallies[:, period, tally] = (share.by_other_labels[self.states] * share.by_condition[revealed]) @ sizes
        for row in np.flatnonzero(scenario.rows.is_budget & (scenario.rows.period == period)):
            excess = self.tallies[:, period, SPEND_TALLY] - np.maximum(limits[:, row], 0)
            self.overspent[:, period] = np.where(excess > CERTIFIED * problem.row_scales[row], excess, 0)


def _totals(codes: np.ndarray, sizes: np.ndarray, width: int) -> np.ndarray:
    """For each run, the size that has each code."""
    places = codes + width * np.arange(len(codes))[:, None]
    totals = np.bincount(places.ravel(), np.broadcast_to(sizes, codes.shape).ravel(), width * len(codes))
    return totals.reshape(-1, width)
