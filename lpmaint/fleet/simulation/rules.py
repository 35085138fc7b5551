"""The rules that are simulated. Each decides one period at a time, from the assets as they are found."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lpmaint.fleet.allocation import Allocation, Relaxation, uncapped_value
from lpmaint.fleet.simulation.scenario import Scenario
from lpmaint.lp.periods.engine import Method, methods
from lpmaint.lp.periods.induction import backward, cost_scale, policy_of
from lpmaint.lp.periods.methods import Decomposition, Direct
from lpmaint.lp.periods.problem import Problem

LOOK_AHEAD = 30  # periods; what lies beyond is valued as the first plan valued it
ROUGH_GAP = 1e-6  # rounding to whole assets loses more than this
# A run may find a limit out of reach. It then plans to miss a target rather than a budget, and by as little as it can.
TARGET_PENALTY, CAP_PENALTY = 3, 100  # times the plan's highest price, or times 1 if that is more

# Gives assets their jobs, and is told whether these are their first decisions of the period.
Decide = Callable[[Allocation, bool], None]


class Rule:
    """Do nothing, except what is forced or promised."""

    name = "do nothing"

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def start_period(self, period: int) -> None:
        self.period = period

    def decider(self, found: np.ndarray, limits: np.ndarray) -> Decide:
        """`found` is the size in each state, and `limits` are what the run has left of each row."""
        return self._decide

    def _decide(self, allocation: Allocation, first: bool) -> None:
        """An allocation starts with the least that can be done."""


class _Unplanned(Rule):
    """A rule that values jobs as if there would always be money for them, and knows nothing of targets."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.values = backward(scenario.problem, np.zeros(len(scenario.prices))).of_choices


class WorstFirst(_Unplanned):
    """From the worst condition up, give each asset the job that is best for it alone, if the money lasts."""

    name = "worst first"

    def _decide(self, allocation: Allocation, first: bool) -> None:
        best = self.scenario.problem.dynamics.cheapest(self.values[self.period])
        assets = allocation.open[best[allocation.states[allocation.open]] != allocation.chosen[allocation.open]]
        assets = assets[np.argsort(-self.scenario.wear[allocation.states[assets]], kind="stable")]
        allocation.fund(assets, best[allocation.states[assets]])


class BenefitCost(_Unplanned):
    """Fund jobs in the order of their incremental benefit-cost ratios, as far as the money lasts."""

    name = "benefit-cost"

    def __init__(self, scenario: Scenario) -> None:
        """In score, a job's benefit is what it adds until the plan ends, with nothing more done."""
        super().__init__(scenario)
        if scenario.scores is not None:
            self.values = backward(scenario.problem, np.zeros(len(scenario.prices)), scenario.idle).of_choices

    def _decide(self, allocation: Allocation, first: bool) -> None:
        allocation.fund_above_cutoff(self.values[self.period])
        allocation.fill(self.values[self.period])


class Replanning(Rule):
    """Solve the LP again for the periods that remain, and round its first period to whole assets."""

    name = "plan"

    def start_period(self, period: int) -> None:
        scenario, self.period = self.scenario, period
        self.problem, self.rows = _window(scenario, period)
        self.caps = scenario.rows.caps(period)[self.rows]
        self.knapsack = scenario.knapsack(period)
        prices = scenario.prices[self.rows] / _weight(scenario.problem, period)
        self.method: Method
        if methods(self.problem)[0] is Direct:
            self.method = Direct(self.problem, self._penalties(prices))
        else:
            self.method = Decomposition(self.problem, self._penalties(prices), prices, ROUGH_GAP)

    def _penalties(self, prices: np.ndarray) -> np.ndarray:
        highest = (prices * self.problem.row_scales).max(initial=0) / cost_scale(self.problem)
        return max(highest, 1) * np.where(self.scenario.rows.is_cap[self.rows], CAP_PENALTY, TARGET_PENALTY)

    def decider(self, found: np.ndarray, limits: np.ndarray) -> Decide:
        problem = replace(self.problem, start=found, limits=limits[self.rows])
        answer = self.method.solve(problem)
        values = backward(problem, answer.prices)
        value = uncapped_value(problem, answer.prices, values, self.caps)
        relaxation = Relaxation.of(
            problem, answer.flows, policy_of(problem, answer.flows, values), value, self.knapsack
        )

        def decide(allocation: Allocation, first: bool) -> None:
            if first:
                allocation.room = allocation.room - relaxation.reserved
            allocation.follow(relaxation)
            allocation.fill(value)

        return decide


RULES = (Replanning, BenefitCost, WorstFirst, Rule)


def _window(scenario: Scenario, first: int) -> tuple[Problem, np.ndarray]:
    """The LP from a later period on, discounted to that period; and which of the plan's rows it has."""
    whole, periods = scenario.problem, scenario.rows.period
    carries_over = whole.rows.nnz > len(whole.limits)  # then every later period has a claim on this one's money
    stop = whole.periods if carries_over else min(first + LOOK_AHEAD, whole.periods)
    rows, tallies = np.flatnonzero((periods >= first) & (periods < stop)), len(whole.tallies)
    window = replace(
        whole,
        periods=stop - first,
        end=whole.end if stop == whole.periods else scenario.values[stop] / _weight(whole, stop),
        promised=whole.promised if first == 0 else np.zeros_like(whole.promised),
        rows=whole.rows[rows][:, first * tallies : stop * tallies],
        limits=whole.limits[rows],
    )
    return window, rows


def _weight(problem: Problem, period: int) -> float:
    return float(problem.weights[period]) or 1.0  # where it is too small for a float, so are the values
