"""Parts that are known by their age, in continuous time. The forecast solves the renewal equation."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from lpmaint.assets.method import CANNOT_WAIT, LIVES, Figures, Method, alike
from lpmaint.assets.positions import Positions
from lpmaint.policy.grids import UNREACHED
from lpmaint.process.process import KEEP
from lpmaint.solving.result import Result
from lpmaint.text.words import percent

STEPS_IN_A_STRETCH, STEPS_IN_A_LIFE, MOST_STEPS = 100, 50, 20_000  # of the renewal equation
MOST_CELLS = 1_000_000  # ages times steps, for the failures of the present parts


class ByAge(Method):
    def __init__(self, result: Result, positions: Positions) -> None:
        super().__init__(result, positions)
        self.plan = self.policy.age_plan
        self.renewal, self.life = self.plan.renewal, self.plan.renewal.life
        age = np.asarray(positions.state["age"], float)
        self.leave_out(~positions.failed & ~(np.isfinite(age) & (age >= 0)), "its age is not known")
        self.failed, self.ago = positions.failed[self.placed], positions.ago[self.placed]
        self.age = np.where(self.failed, 0, age[self.placed] + self.ago)

    def _planned(self, age: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
        """Each age at which the rule replaces a part, with its probability for parts that are now so old."""
        left = np.ones(len(age))
        for first, last, probability in self.plan.spans:
            reached = 1 - self.life.failure_chance(age, np.maximum(first - age, 0)) >= UNREACHED
            share = left * probability * ((age <= last) & ((age >= first) | reached))
            left = left - share
            yield first, share
        yield math.inf, left

    def figures(self, within: float) -> Figures:
        age, failed = self.age, self.failed
        due, action = np.full(len(age), np.inf), np.full(len(age), KEEP, object)
        for (first, _, probability), (_, share) in zip(self.plan.spans, self._planned(age), strict=False):
            next_up = (share > 0) & np.isinf(due)
            due[next_up] = first - age[next_up]
            action[next_up] = "replace" if probability == 1 else f"replace at random ({percent(probability, 3)})"
        if (np.isinf(due) & ~failed).any():
            self.note("A part with no date is kept until it fails.")
        action[failed], due[failed] = "replace", -self.ago[failed]

        rows, group = alike(np.log(np.maximum(age, np.finfo(float).tiny)))
        found = {name: self.life.remaining_life(age[rows], share)[group] * ~failed for name, share in LIVES.items()}
        delay, soon = np.full(len(age), np.nan), np.flatnonzero((due <= within) & ~failed)
        if soon.size:
            delay[soon] = self._delay_cost(age[soon], np.maximum(due[soon], 0), within)
        if failed.any():
            self.note(CANNOT_WAIT)
        chance = np.where(failed, 1, self.life.failure_chance(age, within))
        return found | {
            "action": action,
            "due_in": due,
            "failed": failed,
            "failure_chance": chance,
            "delay_cost": delay,
        }

    def _delay_cost(self, age: np.ndarray, wait: np.ndarray, within: float) -> np.ndarray:
        """As expected today: a part that fails before its date is not put off."""
        if self.result.criterion.horizon:
            self.note("The cost of a delay is that in the long run, with no horizon.")
        ages, shares = zip(*self._planned(np.zeros(1)), strict=True)
        costs, times = self.renewal.cycle(np.array(ages))
        used = np.concatenate(shares) > 0
        rate = np.average(costs[used] / times[used], weights=(np.concatenate(shares) * times)[used])
        rows, group = alike(np.log(age + wait))
        reaching = (1 - self.life.failure_chance(age, wait)) * np.exp(-self.renewal.discount_rate * wait)
        return self.renewal.delay_cost((age + wait)[rows], within, float(rate))[group] * np.where(wait > 0, reaching, 1)

    def forecast(self, edges: np.ndarray) -> np.ndarray:
        count, costs = len(edges) - 1, self.renewal.costs
        usual = min([float(self.life.quantile(0.5)), *(span[0] for span in self.plan.spans)])
        each = math.ceil(min(max(STEPS_IN_A_STRETCH, STEPS_IN_A_LIFE * edges[1] / usual), MOST_STEPS / count))
        times = np.linspace(0, edges[-1], count * each + 1)

        first = self._first_replacements(self.age[~self.failed], times)
        if self.failed.any() and np.ptp(self.renewal.failure_costs):
            self.note("A part that has failed already is costed by the mix of modes at the usual age of replacement.")
        repair = self.renewal.failure_costs @ self.life.mode_shares(np.array([usual]))[:, 0]
        first[0] += self.failed.sum() * np.array([1, 0, repair])

        # A new part is fitted anywhere within a step, so what follows a time later is shared by two steps.
        lags = np.zeros_like(first)
        for age, share in self._planned(np.zeros(1)):
            failures = self._failures(np.zeros(1), share, age, times)
            lags += (failures + np.vstack([np.zeros(3), failures[:-1]])) / 2
            near = np.maximum(1 - np.abs(times[:-1] - age) / times[1], 0)
            lags += np.outer(near * share * self.life.survival(age), [1, 0, costs.preventive])
        total, backward = np.zeros_like(first), lags[::-1].copy()
        fitted = np.zeros(len(first))
        for step in range(len(first)):
            known = first[step] + fitted[:step] @ backward[-1 - step : -1]
            fitted[step] = known[0] / (1 - lags[0, 0])
            total[step] = known + fitted[step] * lags[0]
        return np.asarray(total.reshape(count, each, -1).sum(axis=1))

    def _first_replacements(self, ages: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The measures in each step, up to and with the replacement of the parts that are there now."""
        steps = len(times) - 1
        found = np.zeros((steps, 3))
        for planned, share in self._planned(ages):
            wait = np.maximum(planned - ages, 0)
            soon = (wait < times[-1]) & (share > 0)
            lasting = np.where(wait[soon] > 0, 1 - self.life.failure_chance(ages[soon], wait[soon]), 1)
            number = np.bincount(np.searchsorted(times, wait[soon], "right") - 1, share[soon] * lasting, steps)
            found += np.outer(number, [1, 0, self.renewal.costs.preventive])
            if (running := (wait > 0) & (share > 0)).any():
                age, share = ages[running], share[running]
                group = alike(np.log1p(age / times[1]), most=MOST_CELLS // steps)[1]
                number = np.bincount(group, share)
                found += self._failures(np.bincount(group, share * age) / number, number, planned, times)
        return found

    def _failures(self, ages: np.ndarray, number: np.ndarray, planned: float, times: np.ndarray) -> np.ndarray:
        """The measures in each step, from the failures of so many parts of these ages before they reach `planned`."""
        elapsed = np.minimum(times, planned - ages[:, None])
        failed = self.life.failure_chance(ages[:, None], elapsed[:, 1:])
        failing = np.diff(failed, prepend=0) * number[:, None]
        shares = self.life.mode_shares(ages[:, None] + (elapsed[:, 1:] + elapsed[:, :-1]) / 2)
        spend = np.where(failing > 0, failing * np.tensordot(self.renewal.failure_costs, shares, 1), 0)
        return np.column_stack([failing.sum(axis=0), failing.sum(axis=0), spend.sum(axis=0)])
