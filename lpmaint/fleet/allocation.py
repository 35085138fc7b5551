"""Giving whole assets their jobs for one period, within the money and any other caps.

That is a multiple-choice knapsack problem, and these are its greedy heuristics.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lpmaint.fleet.inputs.compiled import SPEND_TALLY
from lpmaint.lp.periods.induction import Values
from lpmaint.lp.periods.problem import Dynamics, Problem

ROUNDING = 1e-12  # of a cap: ten jobs at 0.1 fit a budget of 1
WHOLE = 1e-9  # of a state's size: an LP's 2.9999999999 assets are three
REAL_GAIN = 1e-9  # of a choice's value: a smaller gain is a tie
BISECTIONS = 30  # of the cut-off rate, which leaves it right to a billionth


@dataclass(frozen=True, eq=False)
class Knapsack:
    """What can be done. `usage` has a row for each cap, such as the budget, and a column for each choice."""

    dynamics: Dynamics
    idle: np.ndarray  # by state, the least that can be done
    spend: np.ndarray  # by choice
    usage: np.ndarray

    @classmethod
    def of(cls, problem: Problem, idle: np.ndarray, capped: np.ndarray) -> Knapsack:
        """`capped` are the tallies that have a cap in the period."""
        return cls(problem.dynamics, idle, problem.tallies[SPEND_TALLY], problem.tallies[capped])


@dataclass(frozen=True, eq=False)
class Relaxation:
    """What a solved LP says of its first period, by choice."""

    shares: np.ndarray  # of its state
    value: np.ndarray  # the cost from now on, with later periods' rows priced, and this period's caps not
    reserved: np.ndarray  # by cap: what further decisions in the period, as after inspections, are expected to need

    @classmethod
    def of(
        cls, problem: Problem, flows: np.ndarray, policy: np.ndarray, value: np.ndarray, knapsack: Knapsack
    ) -> Relaxation:
        first_decisions = problem.promised + policy[0] * problem.free[problem.dynamics.owner]
        return cls(policy[0], value, np.maximum(knapsack.usage @ (flows[0] - first_decisions), 0))


def uncapped_value(problem: Problem, prices: np.ndarray, values: Values, caps: np.ndarray) -> np.ndarray:
    """The first period's values of choices, without the prices of the rows that `caps` marks."""
    return values.of_choices[0] - problem.tally_prices(prices * caps)[0] @ problem.tallies


class Allocation:
    """Every asset starts with its promised job, or else the least that can be done, whether or not there is room.

    The methods then give assets more, as far as `room` allows. `chosen` holds each asset's choice.
    """

    def __init__(
        self, knapsack: Knapsack, states: np.ndarray, sizes: np.ndarray, promised: np.ndarray, room: np.ndarray
    ) -> None:
        self.knapsack, self.states, self.sizes = knapsack, states, sizes
        self.chosen = np.where(promised < 0, knapsack.idle[states], promised)
        self.open = np.flatnonzero((promised < 0) & (sizes > 0))
        self.room = room + ROUNDING * np.abs(room) - knapsack.usage @ self.flows()

    def flows(self) -> np.ndarray:
        return np.bincount(self.chosen, self.sizes, self.knapsack.dynamics.choices)

    def fund(self, assets: np.ndarray, wanted: np.ndarray) -> None:
        """Go down a list, and give each asset the choice that it wants if that fits."""
        changes = wanted != self.chosen[assets]
        assets, wanted = assets[changes], wanted[changes]
        extra = self._extra(assets, wanted)
        funded = _first_fit(extra, self.room)
        self.chosen[assets[funded]] = wanted[funded]
        self.room = self.room - extra[:, funded].sum(axis=1)

    def follow(self, relaxation: Relaxation) -> None:
        """Do as the LP does. Where it splits a state, the costlier jobs get no more than their shares."""
        dynamics, assets = self.knapsack.dynamics, self.open
        states, sizes = self.states[assets], self.sizes[assets]
        used = relaxation.shares > WHOLE
        wanted = dynamics.cheapest(np.where(used, self.knapsack.spend, np.inf))[states]
        for state in np.flatnonzero(dynamics.total(used.astype(int)) > 1):
            waiting = np.flatnonzero(states == state)
            waiting, size = waiting[np.argsort(-sizes[waiting], kind="stable")], sizes[waiting].sum()
            choices = np.flatnonzero(used & (dynamics.owner == state))
            by_spend = choices[np.argsort(self.knapsack.spend[choices], kind="stable")]
            for choice in reversed(by_spend[1:]):  # the cheapest gets the rest
                given = _first_fit(sizes[None, waiting], np.array([(relaxation.shares[choice] + WHOLE) * size]))
                wanted[waiting[given]], waiting = choice, waiting[~given]
        self._fund_by_ratio(assets, wanted, relaxation.value)

    def fund_above_cutoff(self, value: np.ndarray) -> None:
        """Take every step up that gains more than some rate for its money, at the lowest rate that fits.

        This is where going down a list of incremental benefit-cost ratios first meets a job that does not fit.
        """
        dynamics, spend, assets = self.knapsack.dynamics, self.knapsack.spend, self.open
        sizes = np.bincount(self.states[assets], self.sizes[assets], dynamics.states)
        present = self.knapsack.usage[:, self.knapsack.idle] @ sizes

        def choices_at(rate: float) -> np.ndarray:
            return dynamics.cheapest(value + rate * spend)

        def fits(rate: float) -> bool:
            return bool((self.knapsack.usage[:, choices_at(rate)] @ sizes - present <= np.maximum(self.room, 0)).all())

        idle = self.knapsack.idle[dynamics.owner]
        rates = gain_ratio(value[idle] - value, spend - spend[idle])
        low = 0.0
        high = 0.0 if fits(0) else 2 * rates[np.isfinite(rates)].max(initial=0)
        for _ in range(BISECTIONS if high else 0):
            middle = (low + high) / 2
            low, high = (low, middle) if fits(middle) else (middle, high)
        self._fund_by_ratio(assets, choices_at(high)[self.states[assets]], value)

    def fill(self, value: np.ndarray) -> None:
        """Spend what is left on the steps up that fit, the best gain for the money first."""
        dynamics, spend = self.knapsack.dynamics, self.knapsack.spend
        improvable = value - dynamics.least(value)[dynamics.owner] > REAL_GAIN * np.abs(value)
        assets = self.open
        while (assets := assets[improvable[self.chosen[assets]]]).size:
            assets, choices = alternatives(dynamics, assets, self.states[assets])
            present = self.chosen[assets]
            gain = value[present] - value[choices]
            fits = (self._extra(assets, choices) <= np.maximum(self.room, 0)[:, None]).all(axis=0)
            useful = np.flatnonzero(fits & (gain > REAL_GAIN * np.abs(value[present])))
            ratio = gain_ratio(gain[useful], spend[choices[useful]] - spend[present[useful]])
            ranked = useful[np.lexsort((-self.sizes[assets[useful]], -ratio))]
            best = ranked[np.sort(np.unique(assets[ranked], return_index=True)[1])]
            assets = assets[best]
            self.fund(assets, choices[best])

    def _fund_by_ratio(self, assets: np.ndarray, wanted: np.ndarray, value: np.ndarray) -> None:
        changes = wanted != self.chosen[assets]
        assets, wanted = assets[changes], wanted[changes]
        present, spend = self.chosen[assets], self.knapsack.spend
        order = np.argsort(-gain_ratio(value[present] - value[wanted], spend[wanted] - spend[present]), kind="stable")
        self.fund(assets[order], wanted[order])

    def _extra(self, assets: np.ndarray, choices: np.ndarray) -> np.ndarray:
        """By cap, how much more each of these assets would need."""
        usage = self.knapsack.usage
        return (usage.take(choices, axis=1) - usage.take(self.chosen[assets], axis=1)) * self.sizes[assets]


def alternatives(dynamics: Dynamics, assets: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each asset, repeated beside each choice of its state."""
    counts = np.diff(dynamics.first)[states]
    offsets = np.repeat(dynamics.first[states] - (np.cumsum(counts) - counts), counts)
    return np.repeat(assets, counts), np.arange(counts.sum()) + offsets


def gain_ratio(gain: np.ndarray, money: np.ndarray) -> np.ndarray:
    """What costs nothing comes first."""
    return np.divide(gain, money, out=np.full(len(gain), np.inf), where=money > 0)


def _first_fit(usage: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Which columns are taken, if each in turn is taken when it fits in what is left of `room`."""
    taken, waiting = np.zeros(usage.shape[1], bool), np.arange(usage.shape[1])
    while True:
        limit = np.maximum(room, 0)[:, None]
        waiting = waiting[(usage[:, waiting] <= limit).all(axis=0)]
        if not waiting.size:
            return taken
        running = np.cumsum(usage[:, waiting], axis=1)
        over = (running > limit).any(axis=0)
        count = int(over.argmax()) if over.any() else len(waiting)
        taken[waiting[:count]], room, waiting = True, room - running[:, count - 1], waiting[count:]
