"""Assets that are known by their state, in any process. Those that were seen alike and as long ago are one group.

A delay's cost is the sum of the LP's reduced costs of keeping, over the states that the unit then passes through.
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.assets import markov
from lpmaint.assets.method import CANNOT_WAIT, LIVES, Figures, Method, distinct
from lpmaint.assets.positions import FAILED, Positions, goes_by_age, needs
from lpmaint.errors import InputError, recording
from lpmaint.lp.pivoting.evaluation import Evaluation, evaluate
from lpmaint.modelling.base import compiled, truncated
from lpmaint.process.process import KEEP
from lpmaint.solving.refinement import MOST_AGES
from lpmaint.solving.result import Result
from lpmaint.text.words import condition_in_words, percent
from lpmaint.wear.chain import LONGEST_LIFE, ConditionChain

WHOLE = 1e-9  # of a step: what rounding leaves of a whole number of them
FURTHER = 4  # times the truncation, or the oldest asset: the ages through which a remaining life is followed


class ByState(Method):
    def __init__(self, result: Result, positions: Positions) -> None:
        super().__init__(result, positions)
        self.process = process = self.formulation.process
        self.clock, self.weights = markov.Clock(process), self.policy.first_period
        self.idle = self.formulation.form.idle
        self.keeping = (process.action.codes == self.idle) & (process.row[process.owner] >= 0)
        self.may_wait = (process.total(self.keeping) > 0) | (process.row < 0)
        self.acting = process.total(self.weights * ~self.keeping) * (process.row >= 0)
        self.ago, self.past_oldest = positions.ago.astype(float), np.zeros(len(positions))
        rows = self._rows()
        self.nodes, self.ago = process.states.nodes[rows[self.placed]], self.ago[self.placed]
        steps = np.round(self.ago / self.clock.step).astype(int)
        one, self.group = distinct(self.nodes, steps)
        self.seen, self.steps = self.nodes[one], steps[one]
        if self.clock.step != 1:
            self.note(f"The model's durations differ, and are followed in steps of {self.units.age(self.clock.step)}.")

    # Where the assets are.

    def _rows(self) -> np.ndarray:
        """Each asset's row among the states, as it was last seen."""
        states, positions, wear = self.process.states, self.positions, self.formulation.chain
        failed, codes = positions.failed, {name: np.zeros(len(positions), int) for name in states.columns}
        codes |= {need.name: positions.state[need.name] for need in needs(self.result) if need.name in positions.state}
        if FAILED in codes and len(states.columns[FAILED].known) == 2:
            codes[FAILED] = np.where(failed, 1, codes[FAILED])
        elif wear:
            codes[states.along] = np.where(failed, wear.count - 1, codes[states.along])
        if states.has_age:
            codes["age"] = self._ages(np.asarray(codes["age"], float), codes[states.along])
        for name, column in codes.items():
            self.leave_out(column < 0, f"its {states.heading(name)} is not known")
        index = pd.MultiIndex.from_arrays([column.codes for column in states.columns.values()])
        rows = index.get_indexer(pd.MultiIndex.from_arrays(list(codes.values())))
        self.leave_out(rows < 0, "the model has no such state")
        self.leave_out(failed & ~self.broken[states.nodes[rows]], "it has failed, but its state is not one of failure")
        if (shown := self.result.form.shown) is not None:
            beyond = ~(shown[: self.process.nodes] | self.broken)[states.nodes[rows]]
            self.leave_out(beyond, "it lies beyond the part of the unbounded model that was solved for")
        return np.asarray(rows)

    def _ages(self, age: np.ndarray, condition: np.ndarray) -> np.ndarray:
        """The code of each age. Where it is all that there is to see, the unit counts as last seen when it was new."""
        states, shown = self.process.states, self.result.form.shown
        column = states.columns["age"]
        oldest = (column.codes if shown is None else column.codes[shown[states.nodes]]).max()
        youngest = (condition > 0) * column.codes[states.columns[states.along].codes > 0].min()  # of a worn unit
        known, working = np.isfinite(age) & (age >= 0), condition == 0
        age = np.where(known, age, 0)
        if shown is not None and (age > oldest).any():
            self.note(f"The rule was worked out up to an age of {self.units.age(oldest)}, and is taken to hold beyond.")
        if goes_by_age(self.result):
            self.ago = self.ago + age * working
            return np.where(working, np.where(known, 0, -1), np.clip(age.round(), 1, oldest)).astype(int)
        if not column.meaning.open_ended:
            self.past_oldest = np.maximum(age - oldest, 0)
        return np.where(known, np.clip(age.round(), youngest, oldest), -1).astype(int)

    @cached_property
    def broken(self) -> np.ndarray:
        """The nodes at which the unit has failed."""
        process, wear = self.process, self.formulation.chain
        broken = ~self.may_wait
        if wear:
            broken[process.states.nodes] = process.states.columns[process.states.along].codes == wear.count - 1
        return broken

    @cached_property
    def _kept(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The chain of a unit that is left alone, which stops where the model does not allow that."""
        process = self.process
        first = process.first_where(self.keeping | (process.row[process.owner] < 0))
        return self.clock.chain(np.bincount(first[first >= 0], minlength=process.choices).astype(float))

    @cached_property
    def _noticed(self) -> np.ndarray:
        """The nodes of a failure that could not have gone unrecorded."""
        return self.clock.padded(self.broken & ~self.may_wait)

    @cached_property
    def _shows(self) -> bool:
        """Whether a failure shows itself."""
        return bool((self._kept[0] @ self._noticed).any())

    @cached_property
    def _in_service(self) -> np.ndarray:
        """By asset. Labels such as "in maintenance" follow the conditions."""
        states, wear = self.process.states, self.formulation.chain
        return states.columns[states.along].codes[self.process.row[self.nodes]] < (wear.count if wear else np.inf)

    @cached_property
    def _quiet(self) -> sparse.csr_array:
        """The moves of a unit that is left alone, and shows no failure."""
        moves = sparse.csr_array(self._kept[0] @ sparse.diags_array(1.0 * ~self._noticed))
        moves.eliminate_zeros()
        return moves

    @cached_property
    def today(self) -> sparse.csr_array:
        """For each group, the probability of each node today."""
        if self.steps[~self.broken[self.seen]].any() and not (self.process.hidden or goes_by_age(self.result)):
            self.note(
                "What was seen before today is carried forward by the wear, with no work done since. The forecast "
                "takes every unit to be seen again today, and in each period from then on."
            )
        stuck = sparse.diags_array(1.0 * self.clock.padded(~self.may_wait))
        return markov.carried(sparse.csr_array(self._quiet + stuck), self.seen, self.steps)

    # The figures for each.

    def figures(self, within: float) -> Figures:
        return (
            {"failed": self.broken[self.nodes] & ~self.may_wait[self.nodes]} | self._steps(within) | self._lives(within)
        )

    @cached_property
    def _next_step(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From each node, for as long as the rule waits and there is only one way on but failure.

        That gives the node at the end, the steps to it, and the discounted probability of getting there.
        """
        quiet, here = self._quiet, np.arange(self.clock.size)
        going = (np.diff(quiet.indptr) == 1) & (self.clock.padded(self.acting) == 0)
        end, worth = here.copy(), np.ones(len(here))
        end[going], worth[going] = quiet.indices[quiet.indptr[:-1][going]], self._factor * quiet.sum(axis=1)[going]
        steps = going.astype(int)
        for _ in range(len(here).bit_length()):
            end, steps, worth = end[end], steps + steps[end], worth * worth[end]
        return end, steps, worth

    @property
    def _factor(self) -> float:
        discount = self.result.criterion.discount
        return 1.0 if discount is None else discount**self.clock.step

    def _steps(self, within: float) -> Figures:
        """A step has a date if every state that the unit may be in leads to it, or if it was called for already."""
        (end, wait, worth), today, seen = self._next_step, self.today, self.seen
        acting, (words, names) = self.clock.padded(self.acting), self._actions
        plan = np.where(acting[end] > 0, wait * len(names) + words[end], -1)[today.indices]
        lowest, highest = (reduce.reduceat(plan, today.indptr[:-1]) for reduce in (np.minimum, np.maximum))
        sure, some = (lowest == highest) & (lowest >= 0), today.indices[today.indptr[:-1]]
        passed = (acting[end[seen]] > 0) & (wait[seen] <= self.steps)
        passed &= np.where(np.diff(today.indptr) == 1, acting[some] > 0, True)
        dated, node = sure | passed, np.where(sure, end[some], end[seen])

        # A passed step has its date from the last finding. Any other is so many steps from today.
        ahead = np.where(sure, wait[some], 0.0)
        if not dated.all():
            ahead[~dated] = self._median_wait(~dated)
        group, step = self.group, self.clock.step
        from_finding = np.where(passed, wait[seen], self.steps + ahead)[group] * step - self.ago
        on_the_clock = passed | (sure & (ahead > 0))
        due = np.where(on_the_clock[group], from_finding, ahead[group] * step)
        due -= np.where(self.broken[self.nodes], 0, self.past_oldest[self.placed])
        due[~self._in_service] = np.inf  # its work is under way, so there is none to order

        delay, forced = np.full(len(seen), np.nan), dated & ~self.clock.padded(self.may_wait)[node]
        if forced[group[due <= within]].any():
            self.note(CANNOT_WAIT)
        if (free := dated & ~forced).any():
            cost = self._delay_cost(within)
            delay[free] = np.where(sure, today @ (worth * cost[end]), today @ cost)[free]
            last_chance = 1.0 * self.clock.padded(~self.may_wait & ~self.broken)
            if last_chance.any():
                stuck = sparse.csr_array(self._quiet + sparse.diags_array(last_chance))
                cut_short = markov.advanced(stuck, last_chance, max(math.ceil(within / step) - 1, 0)) > 0
                if (free & cut_short[np.where(sure, node, some)])[group[due <= within]].any():
                    self.note("Some delays are costed only up to the longest wait or age that the model allows.")
        action = names[np.where(dated, words[node], 0)]
        return {"action": action[group], "due_in": due, "delay_cost": delay[group]}

    def _median_wait(self, groups: np.ndarray) -> np.ndarray:
        """The steps until the rule acts."""
        return markov.waits(self.today[groups], self._kept[0], self.clock.padded(self.acting), [0.5])[0]

    @cached_property
    def _actions(self) -> tuple[np.ndarray, np.ndarray]:
        """The rule at each node, as a place among some words. The first is for leaving the unit alone."""
        process, weights = self.process, self.weights
        at = np.flatnonzero(self.acting > 0)
        choices = process.cheapest(-weights * ~self.keeping)[at]
        one, kind = distinct(process.action.codes[choices], process.target.codes[choices], weights[choices])
        labels = [label if isinstance(label, str) else f"action {label}" for label in process.action.known]
        names = [labels[self.idle]]
        if names[0] != KEEP:
            self.note(f'The model has no action "{KEEP}", so "{names[0]}" is taken to leave a unit alone.')
        for choice in choices[one]:
            name = labels[process.action.codes[choice]]
            if process.target.codes[choice] >= 0 and process.target.codes.max() > 0:
                name += f" to {condition_in_words(process.target.label(choice))}"
            names.append(name if weights[choice] == 1 else f"{name} at random ({percent(weights[choice], 3)})")
        words = np.zeros(self.clock.size, int)
        words[at] = kind + 1
        return words, np.array(names, object)

    @cached_property
    def evaluation(self) -> Evaluation:
        """Of the rule, in money alone: the LP's own has the constraints' prices in it."""
        lp = self.result.lp
        return evaluate(lp.chain) if lp.problem.constraints else lp.dual

    def _delay_cost(self, within: float) -> np.ndarray:
        """By node, of keeping the unit for that time, or until the model allows it no longer."""
        (moves, making), steps = self._kept, within / self.clock.step
        reduced = self.evaluation.advantage.reshape(-1, self.process.choices)
        by_step = [making @ np.where(np.isfinite(row), row, np.nan) for row in reduced[: math.ceil(steps)]]
        cost = np.zeros(self.clock.size)
        for step in reversed(range(len(by_step) if self.result.criterion.horizon else math.ceil(steps))):
            cost = min(steps - step, 1) * by_step[min(step, len(by_step) - 1)] + self._factor * (moves @ cost)
        return cost

    def _lives(self, within: float) -> Figures:
        process, counts_failures = self.process, "failures" in self.process.ledger.entries
        is_cut = self.result.form.shown is not None and not process.states.has_age and not counts_failures
        if is_cut or not self.broken.any():
            self.note("The model has no state of failure, so it gives no chance of failure and no remaining life.")
            return {name: np.full(len(self.nodes), np.nan) for name in ("failure_chance", *LIVES)}
        if self.formulation.chain:
            return self._by_wear(within, counts_failures)
        if not (self.formulation.standard_measures and counts_failures):
            self.note(f'A unit counts as failed in the states that do not offer "{self._actions[1][0]}".')
        found = _until_failure(self.today, self._kept[0], self._noticed, within, self.clock.step)
        return {name: values[self.group] for name, values in found.items()}

    def _by_wear(self, within: float, counts_failures: bool) -> Figures:
        """The model's chain goes on where its process does not, as past the longest wait for an inspection."""
        states, rows = self.process.states, self.process.row[self.nodes]
        condition, age = states.columns[states.along].codes[rows], np.zeros(len(rows), int)
        steps = np.round(self.positions.ago[self.placed]).astype(int)
        if states.has_age:
            given = np.nan_to_num(np.asarray(self.positions.state["age"], float)[self.placed])
            age = np.maximum(np.minimum(given, LONGEST_LIFE).round().astype(int), states.columns["age"].codes[rows])
        wear = self._chain_up_to(int((age + steps).max()))
        start = wear.state(np.where(self._in_service, condition, 0), age)
        one, group = distinct(start, steps)
        failed = np.arange(wear.ages * wear.count) % wear.count == wear.count - 1
        quiet = sparse.csr_array(wear.one_period @ sparse.diags_array(1.0 * ~(failed & self._shows)))
        found = _until_failure(markov.carried(quiet, start[one], steps[one]), wear.one_period, failed, within, 1)

        if not counts_failures:
            worst = condition_in_words(states.columns[states.along].known[-1])
            self.note(f"The chance of failure and the remaining life are of reaching {worst}, which is the worst.")
        if not self._in_service.all():
            self.note("A unit that is out of service has no step due, no chance of failure and no remaining life.")
        if wear.ages > 1 and (age + steps + found["life_high"][group] > wear.ages).any():
            self.note(f"A unit that is left alone past an age of {self.units.age(wear.ages - 1)} ages no further.")
        return {name: np.where(self._in_service, values[group], np.nan) for name, values in found.items()}

    def _chain_up_to(self, oldest: int) -> ConditionChain:
        """An unbounded age is cut off where the rule no longer leads, but a unit that is left alone goes further."""
        size, formulation = self.result.truncation, self.formulation
        if size and self.process.states.has_age:
            larger = min(FURTHER * max(size, oldest), size * (markov.MOST_NODES // self.process.nodes), MOST_AGES)
            with suppress(InputError), recording(quiet=True):  # a formula need not hold at such ages
                formulation = compiled(truncated(self.result.model, max(larger, size))).formulation
        assert formulation.chain
        return formulation.chain

    # The forecast.

    def forecast(self, edges: np.ndarray) -> np.ndarray:
        (moves, making), deciding = self.clock.chain(self.weights), self.process.row[self.process.owner] >= 0
        amounts = [self._amounts(name) for name in ("replacements", "failures", "maintenance_cost")]
        per_step = np.column_stack(
            [making @ (np.zeros(len(self.weights)) if each is None else each) for each in amounts]
        )
        if self.formulation.standard_measures and amounts[1] is not None and amounts[1][deciding & ~self.keeping].any():
            per_step[:, 1] = moves @ per_step[:, 1]  # the model counts a failure in the period after it
        # Three more states add up the measures.
        count = len(amounts)
        onward = sparse.block_array(
            [[moves.T, None], [sparse.csr_array(per_step.T), sparse.eye_array(count)]], format="csr"
        )
        assets, found = np.append(np.bincount(self.group) @ self.today, np.zeros(count)), []
        for steps in np.diff(np.ceil(edges / self.clock.step - WHOLE).astype(int)):
            assets = markov.advanced(onward, assets, int(steps))
            found.append(np.where([each is None for each in amounts], np.nan, assets[-count:]))
            assets[-count:] = 0
        return np.array(found)

    def _amounts(self, measure: str) -> np.ndarray | None:
        """By choice, or None with a note."""
        process = self.process
        if measure in process.ledger.entries:
            return process.ledger.amounts(measure)
        if measure == "replacements" and "replace" in process.action.known:
            return 1.0 * (process.offers("replace") & (process.row[process.owner] >= 0))
        if measure == "maintenance_cost" and process.sign > 0:
            self.note("Spend is the whole cost of every action but that which leaves a unit alone.")
            return process.cost * ~self.keeping
        self.note(f"The model does not count {measure.replace('_', ' ')}, so the forecast leaves that blank.")
        return None


def _until_failure(
    where: sparse.csr_array, moves: sparse.csr_array, failed: np.ndarray, within: float, step: float
) -> Figures:
    """For each row of `where`, the chance of failure and the `LIVES`."""
    lasting = markov.after(markov.rows_of(moves, ~failed), 1.0 * ~failed, within / step)
    lives = markov.waits(where, moves, 1.0 * failed, list(LIVES.values())) * step
    return {"failure_chance": np.clip(1 - where @ lasting, 0, 1), **dict(zip(LIVES, lives, strict=True))}
