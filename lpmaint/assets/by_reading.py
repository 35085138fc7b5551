"""Assets that are known by a measurement. The rule goes by the last reading, and the rest by all of them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from lpmaint.assets.by_state import WHOLE, ByState
from lpmaint.assets.method import CANNOT_WAIT, LIVES, Figures, distinct
from lpmaint.assets.own_wear import OwnWear, Passage
from lpmaint.errors import counted
from lpmaint.wear.drift import HAIR, DriftingLevel

AS_GOOD_AS_FAILED = 1e-7  # a unit with less chance of having lasted since its reading is taken to be about to fail
DELAY_STEPS = 32  # a longer delay is summed over so many equal parts
WORK = 4_000_000  # runs times periods, in a simulated forecast: about half a second
FEWEST_RUNS, MOST_RUNS = 2000, 200_000
LONGEST_RUN = 5000  # periods
REDRAWS = 20  # of a unit that would have failed since its reading, before it is put at the brink


class ByReading(ByState):
    """The states are the points of the model's grid."""

    def _rows(self) -> np.ndarray:
        states, positions = self.process.states, self.positions
        self.wear: DriftingLevel = self.formulation.drifting_level
        reading = np.asarray(positions.state[states.along], float)
        self.leave_out(np.isnan(reading) & ~positions.failed, "its reading is not known")
        if self.wear.log_scale:
            self.leave_out((reading <= 0) & ~positions.failed, "its reading is 0 or less, which has no logarithm")
        share = np.where(positions.failed | ~self.placed, 1, self.wear.share(reading))
        self.share, finding = share[self.placed], self.policy.findings(share)
        self.finding = finding[self.placed]
        just_read = np.all([states.columns[name].codes == 0 for name in states.others], axis=0)
        rows = np.flatnonzero(np.broadcast_to(just_read, len(states.nodes)))
        return rows[np.argsort(states.columns[states.along].codes[rows])][finding]

    @cached_property
    def broken(self) -> np.ndarray:
        states = self.process.states
        codes = states.columns[states.along].codes
        return np.isin(np.arange(self.process.nodes), states.nodes[codes == codes.max()])

    @cached_property
    def own(self) -> OwnWear:
        if self.wear.drift.unequal:
            self.note("Each unit's rate of wear comes from its own readings, weighed against the fleet's rate.")
        return OwnWear.of(self.wear, self.positions, self.placed, self.share)

    def _delay_cost(self, within: float) -> np.ndarray:
        if self.wear.drift.unequal:
            self.note("The cost of a delay is for a unit that wears at the fleet's rate.")
        return super()._delay_cost(within)

    @cached_property
    def _to_failure(self) -> Passage:
        return self.own.passage(1.0)

    @cached_property
    def _lasted(self) -> np.ndarray:
        """The probability of what is known since the reading: that no failure has shown."""
        return self._to_failure.lasting(self.ago) if self._shows else np.ones(len(self.ago))

    def _lives(self, within: float) -> Figures:
        failed, lasted, passage = self.share >= 1, np.maximum(self._lasted, AS_GOOD_AS_FAILED), self._to_failure
        unlikely = (self._lasted < AS_GOOD_AS_FAILED) & ~failed
        if unlikely.any():
            self.note(
                f"The wear says that {counted(unlikely.sum(), 'asset')} should have failed since the last reading, "
                "and gives no remaining life. Take a new reading."
            )
        gone = failed | unlikely
        found = {name: np.maximum(passage.time((1 - share) * lasted) - self.ago, 0) for name, share in LIVES.items()}
        chance = np.clip(1 - passage.lasting(self.ago + within) / lasted, 0, 1)
        return {"failure_chance": np.where(gone, 1, chance), **{name: np.where(gone, 0, found[name]) for name in LIVES}}

    def _steps(self, within: float) -> Figures:
        """Where readings are free the rule is a limit, and each unit's way to it is known in closed form."""
        if self.process.hidden:
            return super()._steps(within)
        words, names = self._actions
        acts, failed, lasted = self.acting[self.nodes] > 0, self.share >= 1, np.maximum(self._lasted, AS_GOOD_AS_FAILED)
        limit = 1.0 if self.policy.position is None else float(self.wear.share(self.policy.position))
        wait = np.ceil(self.own.passage(limit).time(lasted / 2) - WHOLE)  # it is seen at a reading
        due = np.where(acts, -self.ago, np.maximum(np.maximum(wait, 1) - self.ago, 0))
        delay, waiting = np.full(len(due), np.nan), np.flatnonzero(acts & ~failed)
        if waiting.size and self.result.criterion.horizon:
            delay[waiting] = (self.today @ self._delay_cost(within))[self.group[waiting]]
        elif waiting.size:
            delay[waiting] = self._cost_of_running_on(waiting, within)
        if failed.any():
            self.note(CANNOT_WAIT)
        return {"action": names[words[self.nodes]], "due_in": due, "delay_cost": delay}

    def _cost_of_running_on(self, assets: np.ndarray, within: float) -> np.ndarray:
        """Each period risks a failure, and puts off by one period all that a replacement brings."""
        costs, values, factor = self.formulation.replacement_costs, self.evaluation.values, self._factor
        node = self.process.states.nodes[-2]  # just short of failure, where the rule replaces if it ever does
        saving = values.gains[node] + (1 - factor) * values.relative[node] - costs.operating
        passage, ago = self._to_failure.take(assets), self.ago[assets]
        one, group = distinct(passage.mean, passage.shape, ago)
        passage, ago, lasted = passage.take(one), ago[one], self._lasted[assets][one]
        times = np.unique(np.minimum(np.linspace(0, np.ceil(within), DELAY_STEPS + 1).round(), within))
        cost, before = np.zeros(len(one)), np.ones(len(one))
        for start, end in zip(times[:-1], times[1:], strict=True):
            now = np.where(
                lasted < AS_GOOD_AS_FAILED, 0, passage.lasting(ago + end) / np.maximum(lasted, AS_GOOD_AS_FAILED)
            )
            more = max(end - start - 1, 0)  # the periods after the first, over which failures are taken to be spread
            running = (end - start) * before - more * (before - now) / 2
            cost += factor ** (start + more / 2) * (
                factor * (before - now) * (costs.corrective - costs.preventive) - saving * running
            )
            before = now
        return cost[group]

    def forecast(self, edges: np.ndarray) -> np.ndarray:
        """The process has no state for a unit's own rate, so such units are simulated."""
        truth, ends = self.formulation.truth, np.ceil(edges - WHOLE).astype(int)
        if truth and ends[-1] > LONGEST_RUN:
            self.note("The forecast spans too many periods to follow each unit's own rate, and uses the fleet's.")
        if not truth or ends[-1] > LONGEST_RUN:
            return super().forecast(edges)
        count, random = len(self.share), np.random.default_rng(0)
        runs = int(np.clip(WORK // max(ends[-1], 1), FEWEST_RUNS, MOST_RUNS))
        runs = runs // count * count or runs
        assets = np.lexsort((self.ago, self.finding))[((np.arange(runs) + 0.5) * count / runs).astype(int)]
        since = self.steps[self.group[assets]]
        level, scale = self._drawn(assets, since, random)
        by_period = truth.counts(self.policy, (since, self.finding[assets], level, scale), int(ends[-1]), random)
        self.note(f"The forecast is from a simulation of {runs:,} units, so small figures in it are rough.")
        totals = np.vstack([np.zeros(by_period.shape[1]), np.cumsum(by_period, axis=0)])
        return np.diff(totals[ends], axis=0) * count / runs

    def _drawn(self, assets: np.ndarray, since: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, ...]:
        """A true level today and a scale of wear for each, given what is known."""
        level, scale, again = np.zeros(len(assets)), np.zeros(len(assets)), np.arange(len(assets))
        failed = self.share[assets] >= 1
        for _ in range(REDRAWS):
            level[again], scale[again] = self.own.draw(assets[again], since[again], random)
            again = again[(level[again] >= 1) & ~failed[again] & (self._shows | (since[again] == 0))]
        level[again] = 1 - HAIR
        return np.where(failed, 1, level), scale
