"""What a rule of the `degradation` model costs if each new unit draws a rate of its own, by simulation.

Levels are shares of the way to failure, and are on no grid. A reading is looked up at the nearest point.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lpmaint.models.beliefs import InspectionParameters
from lpmaint.policy.base import Policy
from lpmaint.policy.renewal import ReplacementCosts
from lpmaint.process.criterion import Criterion
from lpmaint.process.hidden import Hidden
from lpmaint.support.progress import step
from lpmaint.wear.drift import Drift

FEWEST_RUNS = 1000  # with fewer, their mean is not near enough to normal
LONGEST_LIFE = 5000  # periods: following the slowest units to their end would take many seconds


@dataclass(frozen=True, eq=False)
class Period:
    """What happened to each of the `units` that began a period; and which of those `running` failed in it."""

    units: np.ndarray
    running: np.ndarray
    replaced: np.ndarray
    spend: np.ndarray
    running_cost: np.ndarray
    failing: np.ndarray


@dataclass(frozen=True, eq=False)
class UnitsWithOwnRates:
    """A `Truth`. `nodes` are by periods since a reading, and by point, with failure last."""

    drift: Drift
    points: np.ndarray
    hidden: Hidden | None
    nodes: np.ndarray
    costs: ReplacementCosts
    inspection: InspectionParameters | None

    subject = "units that each keep a rate of their own"
    code = "unequal-rates"

    def totals(
        self, policy: Policy, criterion: Criterion, periods: int, runs: int, random: np.random.Generator
    ) -> np.ndarray:
        return self._run(policy, criterion, runs, random, periods)[0]

    def objective(
        self, policy: Policy, criterion: Criterion, work: int, random: np.random.Generator
    ) -> tuple[float, float] | None:
        """With no horizon, by the renewal-reward theorem. One more failure is allowed for, as there may be few."""
        length = criterion.horizon or max(1 / self.drift.rate, 1)
        if not criterion.horizon and length > LONGEST_LIFE:
            return None
        runs, failure = max(round(work / length), FEWEST_RUNS), self.costs.corrective

        def error(costs: np.ndarray) -> float:
            return math.sqrt((costs.var() + failure**2 / runs) / runs)

        if criterion.horizon:
            totals = self.totals(policy, criterion, criterion.horizon, runs, random)
            return float(totals.mean()), error(totals)
        costs, times = self._run(policy, criterion, runs, random, from_new=True)
        rate = float(costs.sum() / times.sum())
        rate_error = error(costs - rate * times) / float(times.mean())
        if criterion.discount is None:
            return rate, rate_error
        costs, times = self._run(policy, criterion, runs, random)  # the present unit, which new ones follow
        later = 1 / (1 - criterion.discount) - float(times.mean())
        return float(costs.mean()) + rate * later, math.hypot(error(costs - rate * times), rate_error * later)

    def _run(
        self,
        policy: Policy,
        criterion: Criterion,
        runs: int,
        random: np.random.Generator,
        periods: float = math.inf,
        from_new: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each run's discounted cost and length. Without `periods`, a run ends with its first replacement."""
        discount = 1.0 if criterion.discount is None else criterion.discount
        start = self._start(self.nodes[0, 0] if from_new else policy.process.start, runs, random)
        units, totals, times = (*start, self.drift.unit_scales(random, runs)), np.zeros(runs), np.zeros(runs)
        for period, happened in enumerate(self._periods(policy, units, random, periods, from_new)):
            totals[happened.units] += discount**period * (happened.spend + happened.running_cost)
            times[happened.units] += discount**period * happened.running
        return totals, times

    def counts(
        self, policy: Policy, units: tuple[np.ndarray, ...], periods: int, random: np.random.Generator
    ) -> np.ndarray:
        """`units` are as for `_periods`. A reading that was taken today stands, though it may have been in error."""
        since, *rest = units
        units = (np.minimum(since, len(self.nodes) - 1), *rest)
        found = self._periods(policy, units, random, periods, just_read=since == 0)
        return np.array([[each.replaced.sum(), each.failing.sum(), each.spend.sum()] for each in found]).reshape(-1, 3)

    def _periods(
        self,
        policy: Policy,
        units: tuple[np.ndarray, ...],
        random: np.random.Generator,
        periods: float,
        from_new: bool = False,
        just_read: np.ndarray | None = None,
    ) -> Iterator[Period]:
        """`units` has each one's periods since a reading, that reading's point, its true level and its scale.

        With `just_read`, they are a user's assets, and the rule for the first period holds throughout.
        """
        costs, paid = self.costs, self.inspection
        reading_cost, hidden_cost = (paid.cost, paid.hidden_cost) if paid else (0.0, None)
        replacing = policy.chance("replace", self.nodes)
        inspecting = policy.chance("inspect", self.nodes) if paid else np.ones_like(replacing)
        if paid:  # given that the unit was not inspected
            replacing = replacing / np.where(inspecting < 1, 1 - inspecting, 1)
        edges = np.append((self.points[:-1] + self.points[1:]) / 2, 1)

        since, found, level, scale = units
        active, period, last = np.arange(len(since)), 0, len(replacing) - 1 if just_read is None else 0
        while active.size and period < periods:
            step(f"simulating units with their own rates, period {period:,}")
            now, failed = min(period, last), level >= 1
            shown = failed & (hidden_cost is None)
            read = ~shown & (random.random(active.size) < inspecting[now, since, found])
            if just_read is not None and period == 0 and not paid:
                read &= ~just_read & (replacing[0, 0, found] < 1)
            seen = np.flatnonzero(shown | read)
            since[seen], found[seen] = 0, np.searchsorted(edges, level[seen], "right")
            replaced = random.random(active.size) < replacing[now, since, found]
            replaced &= period > 0 or not from_new  # a unit that has just been fitted runs for a period
            spend = reading_cost * read + replaced * np.where(failed, costs.corrective, costs.preventive)
            running, before = ~replaced | math.isfinite(periods), active
            running_cost = running * np.where(failed & ~replaced, hidden_cost or 0.0, costs.operating)

            since[replaced], found[replaced], level[replaced] = 0, 0, 0
            scale[replaced] = self.drift.unit_scales(random, int(replaced.sum()))
            active, since, found, level, scale = (array[running] for array in (active, since, found, level, scale))
            working = level < 1
            level += scale * random.standard_gamma(self.drift.shape, active.size)
            since += bool(paid)
            period += 1
            yield Period(before, running, replaced, spend, running_cost, working & (level >= 1))

    def _start(self, node: int, runs: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The periods since the last reading, its point, and the true level."""
        since, found = (np.full(runs, place) for place in np.argwhere(self.nodes == node)[0])
        if self.hidden:
            return since, found, self.hidden.unit.start(np.full(runs, node), random.random(runs))
        return since, found, np.append(self.points, 1)[found]
