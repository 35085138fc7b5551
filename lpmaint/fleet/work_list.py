"""The first period in whole assets: the LP's plan is rounded, and the list is then improved by Benders's method.

Solving the LP with a list fixed as its first period gives that list's objective, and prices. At any prices, backward
induction bounds the objective of every other list from below, linearly in the jobs chosen. A small integer program
finds the list that those bounds allow to be best, which is solved in its turn, until none can be better.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.errors import SolverError, TimeLimitError
from lpmaint.fleet.allocation import (
    REAL_GAIN,
    ROUNDING,
    Allocation,
    Knapsack,
    Relaxation,
    alternatives,
    gain_ratio,
    uncapped_value,
)
from lpmaint.fleet.feasibility import extra_budget, rounded_up
from lpmaint.fleet.inputs.compiled import SPEND_TALLY, CompiledFleet
from lpmaint.fleet.inputs.inventory import Register
from lpmaint.fleet.inputs.old_ratings import Options
from lpmaint.lp.highs import PersistentModel
from lpmaint.lp.periods.engine import PENALTIES, Optimum, solve_with
from lpmaint.lp.statement.matrix import LinearProgram
from lpmaint.lp.tolerances import CERTIFIED
from lpmaint.support.progress import stage

SMALL_FLEET = 100  # assets
# The search ends once no list can be better by this share of the objective.
CLOSE_IF_SMALL, CLOSE_IF_LARGE = 1e-8, 2e-5
MOST_LISTS = 30
MOST_MOVES = 600  # the integer program's variables
MOST_NODES = 2000  # of its search tree; unlike a time limit, this gives the same list on every machine
GAP_UNIT = 1e-4  # of the objective: the unit in which the integer program counts


@dataclass(frozen=True, eq=False)
class WorkList:
    fleet: CompiledFleet
    register: Register
    taken: np.ndarray  # by asset, one of the register's options
    value: np.ndarray  # by option: as in a Relaxation, but money spent now is free even where it could be carried over
    then: Optimum  # the plan with this first period; its certificate fails if a later budget or target cannot be met

    @property
    def chosen(self) -> np.ndarray:
        """By asset, the choice that it is listed with."""
        return self.register.options.named[self.taken]

    @property
    def spend(self) -> np.ndarray:
        """By option, per unit of size."""
        return self.register.options.expected(self.fleet.catalogue.spend)

    @property
    def costs(self) -> np.ndarray:
        """By asset, that of its job if it is on the list."""
        return self.spend[self.taken] * self.register.sizes * self.fleet.catalogue.is_work[self.chosen]

    def notes(self) -> list[str]:
        """What the list does about assets whose condition is only probable."""
        register = self.register
        if not (register.options.position >= self.fleet.catalogue.dynamics.states).any():
            return []
        text = (
            "For an old rating, the work list shows the likely condition and the job that is best without looking "
            "again, at its mean cost over the possible conditions. A job is dropped on site if it does not apply to "
            "the condition found, or was listed as forced and is not. What the list loses against the plan includes "
            "not having looked."
        )
        unlisted = ~self.fleet.catalogue.is_work[self.chosen]
        if reserve := self.spend[self.taken[unlisted]] @ register.sizes[unlisted]:
            text += f" It leaves {self.fleet.money(reserve)} for the forced work expected on assets that it omits."
        return [text]

    def funded(self) -> pd.DataFrame:
        """Work that cannot be put off comes first, and the rest by what a period's delay would cost."""
        catalogue, register = self.fleet.catalogue, self.register
        assets = np.flatnonzero(catalogue.is_work[self.chosen])
        chosen, idle = self.taken[assets], register.options.idle[register.options.position[assets]]
        reason = np.where(register.promised[assets] >= 0, "promised", np.where(chosen == idle, "forced", "planned"))
        gain = np.where(chosen == idle, np.nan, self.value[idle] - self.value[chosen])
        table = self._jobs(assets, chosen, self.spend[chosen], gain).assign(reason=reason)
        order = np.lexsort((-table.delay_cost.fillna(np.inf).to_numpy(), reason == "planned"))
        return self._ranked(table.take(order))

    def unfunded(self) -> pd.DataFrame:
        """Each asset's best job at later periods' prices, where there is no room for it and it gets less `instead`."""
        catalogue, register, value, chosen = self.fleet.catalogue, self.register, self.value, self.taken
        options = register.options
        best = self._best_buys() if self.fleet.maximises else options.dynamics.cheapest(value)[options.position]
        gain, extra, job = value[chosen] - value[best], self.spend[best] - self.spend[chosen], options.named[best]
        worthwhile = (gain > REAL_GAIN * np.abs(value[chosen])) & catalogue.is_work[job] & (extra >= 0)
        worthwhile &= job != self.chosen
        assets = np.flatnonzero(worthwhile & (register.promised < 0) & (register.sizes > 0))
        table = self._jobs(assets, best[assets], extra[assets], gain[assets])
        table = table.rename(columns={"cost": "extra_cost"}).assign(instead=catalogue.jobs[self.chosen[assets]])
        merit = gain_ratio(gain, extra) if self.fleet.maximises else gain * register.sizes
        return self._ranked(table.take(np.argsort(-merit[assets], kind="stable")))

    def _best_buys(self) -> np.ndarray:
        """By asset, the step up that adds most score for its money, if there is one.

        With money free and no price on a point, every asset's best job would be to rebuild it.
        """
        dynamics, spend = self.register.options.dynamics, self.spend
        given, of_asset = np.unique(self.taken, return_inverse=True)
        present, other = alternatives(dynamics, given, dynamics.owner[given])
        gain, extra = self.value[present] - self.value[other], spend[other] - spend[present]
        is_step = (gain > REAL_GAIN * np.abs(self.value[present])) & (extra >= 0)
        order = np.lexsort((-np.where(is_step, gain_ratio(gain, extra), 0), present))
        return other[order][np.searchsorted(present, given)][of_asset]

    def _ranked(self, table: pd.DataFrame) -> pd.DataFrame:
        table = table.reset_index(drop=True)
        table.insert(0, "rank", np.arange(1, len(table) + 1))
        return table.rename(columns={"delay_cost": "score_gain"}) if self.fleet.maximises else table

    def _jobs(self, assets: np.ndarray, options: np.ndarray, cost: np.ndarray, gain: np.ndarray) -> pd.DataFrame:
        catalogue, register, sizes = self.fleet.catalogue, self.register, self.register.sizes[assets]
        parts = catalogue.labels.take(register.states[assets]), register.ratings.take(assets)
        table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
        table.insert(0, "asset", register.names[assets])
        jobs = catalogue.jobs[register.options.named[options]]
        return table.assign(action=jobs, size=sizes, cost=cost * sizes, delay_cost=gain * sizes)


def work_list(fleet: CompiledFleet, register: Register, optimum: Optimum) -> WorkList:
    problem, rows, caps = optimum.problem, fleet.side_constraints, fleet.side_constraints.caps(0)
    knapsack = Knapsack.of(problem, fleet.catalogue.idle, rows.tally[caps])
    guide = optimum.perturbed or optimum
    value = uncapped_value(problem, guide.answer.prices, guide.values, caps)
    relaxation = Relaxation.of(problem, guide.answer.flows, guide.policy, value, knapsack)
    with stage("choosing whole assets"):
        room = problem.limits[caps]
        rounded = _rounded(register, knapsack, relaxation, guide, room)
        chosen, then = _BendersSearch(guide, register.options, rounded, room).best()
    money_is_free = uncapped_value(problem, optimum.answer.prices, optimum.values, caps | rows.is_budget)
    return WorkList(fleet, register, chosen, register.options.expected(money_is_free), then)


def _rounded(
    register: Register, knapsack: Knapsack, relaxation: Relaxation, optimum: Optimum, room: np.ndarray
) -> Allocation:
    """Do as the LP does. It has no choice for an asset whose state is unsure, which gets the best at its prices."""
    options, shares = register.options, np.zeros(register.options.dynamics.choices)
    shares[options.dynamics.cheapest(options.expected(optimum.values.of_choices[0]))] = 1
    shares[: len(relaxation.shares)] = relaxation.shares
    knapsack = Knapsack(options.dynamics, options.idle, *map(options.expected, (knapsack.spend, knapsack.usage)))
    rounded = Allocation(knapsack, options.position, register.sizes, options.promised, room - relaxation.reserved)
    value = options.expected(relaxation.value)
    rounded.follow(Relaxation(shares, value, relaxation.reserved))
    rounded.fill(value)
    return rounded


def shortfall(listed: WorkList) -> str:
    """What the best list that was found still misses by most, and what would mend that."""
    fleet, problem, rows = listed.fleet, listed.then.problem, listed.fleet.side_constraints
    excess = problem.used(listed.then.answer.flows) - problem.limits
    row = int(np.argmax(excess / problem.row_scales))
    if rows.tally[row] == SPEND_TALLY:
        missed = f"the budget is {fleet.money(excess[row])} short in {fleet.when(rows.period[row])}"
    else:
        target = fleet.targets[rows.tally[row] - 1]
        reached = target.figure(target.bound + target.sense * excess[row])
        missed = f"the target {target} comes to {reached} in {fleet.when(rows.period[row] + target.lead)}"
    return (
        "The plan works by splitting assets. No list of whole assets was found that keeps every budget "
        f"and target within reach: after this one, {missed}. {_remedy(fleet, problem.promised)}"
    )


def _remedy(fleet: CompiledFleet, first_period: np.ndarray) -> str:
    extra = extra_budget(fleet, first_period)
    if extra is None or fleet.budget is None:
        return f"Later money cannot make up for that: allow more work in {fleet.when(0)}, or ease the target."
    if np.ptp(fleet.budget) == 0:
        enough = f"a budget of {fleet.money(rounded_up(fleet.budget[0] + extra))}"
    else:
        enough = f"another {fleet.money(rounded_up(extra))}"
    return f"With {enough} {fleet.each_period}, this list keeps them all; another may need less."


@dataclass(frozen=True, eq=False)
class _Moves:
    """Assets of the same size with the same choice make a batch. A move takes some of a batch to another choice."""

    batch_of: np.ndarray  # by asset whose choice is open
    batch_counts: np.ndarray
    batch: np.ndarray  # this and the rest are by move
    away: np.ndarray
    to: np.ndarray
    sizes: np.ndarray

    def change_in(self, per_choice: np.ndarray) -> np.ndarray:
        """What moving one asset adds to each row's total."""
        return (per_choice[:, self.to] - per_choice[:, self.away]) * self.sizes


class _BendersSearch:
    """Each LP that has been solved is a cut: its prices give a lower bound on the objective of any list."""

    def __init__(self, optimum: Optimum, options: Options, rounded: Allocation, room: np.ndarray) -> None:
        self.optimum, self.rounded, self.room = optimum, rounded, room + ROUNDING * np.abs(room)
        self.size = max(abs(optimum.objective), optimum.method.scale)
        self.close = self.size * (CLOSE_IF_SMALL if len(rounded.open) <= SMALL_FLEET else CLOSE_IF_LARGE)
        self.method, self.options = optimum.method, options
        self.cuts = [optimum]

    def best(self) -> tuple[np.ndarray, Optimum]:
        chosen = self.rounded.chosen
        best = self._solve(chosen)
        for _ in range(MOST_LISTS):
            if best.values.bound - self.optimum.objective <= self.close:
                break
            rival = self._propose(chosen, best.values.bound)
            if rival is None or self._lower_bounds(rival).max() >= best.values.bound - self.close:
                break
            found = self._solve(rival)
            if _merit(found) < _merit(best):
                chosen, best = rival, found
        return chosen, best

    def _flows(self, chosen: np.ndarray) -> np.ndarray:
        return np.bincount(chosen, self.rounded.sizes, self.options.dynamics.choices)

    def _values(self, solved: Optimum) -> np.ndarray:
        """By option, in the first period."""
        return self.options.expected(solved.values.of_choices[0])

    def _solve(self, chosen: np.ndarray) -> Optimum:
        """Where the list leaves a later row out of reach, the `bound` includes the penalty for exceeding it."""
        problem = replace(self.optimum.problem, promised=self.options.flows(chosen, self.rounded.sizes))
        found = solve_with(self.method, problem)
        if not found.certificate.holds and self.method.penalty < PENALTIES[-1]:
            stricter = solve_with(type(self.method)(problem, PENALTIES[-1]), problem)
            found = stricter if stricter.certificate.holds else found
        self.cuts.append(found)
        return found

    def _lower_bounds(self, chosen: np.ndarray) -> np.ndarray:
        """Each cut's lower bound on the objective of a list."""
        flows, limits = self._flows(chosen), self.optimum.problem.limits
        return np.array([self._values(cut) @ flows - cut.answer.prices @ limits for cut in self.cuts])

    def _propose(self, chosen: np.ndarray, to_beat: float) -> np.ndarray | None:
        """The list that the cuts allow to be best, if HiGHS finds one that really fits."""
        moves, usage = self._moves(chosen, to_beat), self.rounded.knapsack.usage
        if not moves.to.size:
            return None
        spare = np.maximum(self.room - usage @ self._flows(chosen), 0)
        most = np.append(moves.batch_counts[moves.batch], np.inf)
        options = {"mip_max_nodes": MOST_NODES, "mip_rel_gap": 0, "mip_abs_gap": self.close / (GAP_UNIT * self.size)}
        model = PersistentModel(
            self._program(chosen, moves, spare), most, mip_feasibility_tolerance=CERTIFIED, **options
        )
        try:
            counts = np.rint(model.run("choosing whole assets")[0][:-1]).astype(int)
        except TimeLimitError:
            raise
        except SolverError:
            return None
        rival = chosen.copy()
        for move in np.flatnonzero(counts > 0):
            members = self.rounded.open[moves.batch_of == moves.batch[move]]
            unmoved = members[rival[members] == moves.away[move]]
            rival[unmoved[: counts[move]]] = moves.to[move]
        return rival if (usage @ (self._flows(rival) - self._flows(chosen)) <= spare).all() else None

    def _moves(self, chosen: np.ndarray, to_beat: float) -> _Moves:
        """The changes that are worth trying: those that lose least at the LP's own prices."""
        dynamics, values, assets = self.options.dynamics, self._values(self.optimum), self.rounded.open
        alike = np.column_stack([chosen[assets], self.rounded.sizes[assets]])
        batches, batch_of, counts = np.unique(alike, axis=0, return_inverse=True, return_counts=True)
        present = batches[:, 0].astype(int)
        batch, to = alternatives(dynamics, np.arange(len(batches)), dynamics.owner[present])
        away, sizes = present[batch], batches[batch, 1]
        loss = (values[to] - dynamics.least(values)[dynamics.owner[to]]) * sizes
        hopeful = np.flatnonzero((to != away) & (loss < to_beat - self.optimum.values.bound))
        hopeful = np.random.default_rng(0).permutation(hopeful)  # so that ties give a spread of sizes and states
        kept = np.sort(hopeful[np.argsort(np.maximum(loss[hopeful], self.close), kind="stable")[:MOST_MOVES]])
        return _Moves(batch_of.ravel(), counts, batch[kept], away[kept], to[kept], sizes[kept])

    def _program(self, chosen: np.ndarray, moves: _Moves, spare: np.ndarray) -> LinearProgram:
        """With y[m] assets making move m, minimise g, the list's objective above the LP's, subject to

        bound[k] + slope[k].y <= objective + g     for each cut k
        extra[c].y <= spare[c]                     for each cap c
        a batch's y add up to at most its count
        """
        unit = GAP_UNIT * self.size
        values = np.array([self._values(cut) for cut in self.cuts])
        batches, batch_row = np.unique(moves.batch, return_inverse=True)
        blocks = [
            moves.change_in(values) / unit,
            moves.change_in(self.rounded.knapsack.usage),
            np.eye(len(batches))[:, batch_row],
        ]
        limits = [(self.optimum.objective - self._lower_bounds(chosen)) / unit, spare, moves.batch_counts[batches]]
        rows, upper = np.vstack(blocks), np.concatenate(limits)
        rows = np.column_stack([rows, np.where(np.arange(len(rows)) < len(self.cuts), -1.0, 0.0)])
        scales = np.sqrt(np.abs(rows).max(axis=1))  # halfway to 1, so that g's own coefficient is not lost
        scales[scales == 0] = 1
        cost = np.append(np.zeros(len(moves.to)), 1.0)
        return LinearProgram(
            cost, sparse.csc_array(rows / scales[:, None]), np.full(len(rows), -np.inf), upper / scales
        )


def _merit(found: Optimum) -> tuple[bool, float]:
    """Lower is better: a list that keeps every limit within reach comes first, whatever it costs."""
    return not found.certificate.holds, found.values.bound
