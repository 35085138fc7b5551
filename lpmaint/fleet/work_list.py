"""The first period in whole assets: the LP's plan is rounded, and the list is then improved by Benders's method.

Solving the LP with a list fixed as its first period gives that list's objective, and prices. At any prices, backward
induction bounds the objective of every other list from below, linearly in the jobs chosen. A small integer program
finds the list that those bounds allow to be best, which is solved in its turn, until none can be better.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from lpmaint.errors import SolverError, TimeLimitError
from lpmaint.fleet.allocation import ROUNDING, Allocation, Guide, Menu, alternatives, uncapped_value
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.register import Register
from lpmaint.fleet.lp.engine import PENALTIES, Optimum, solve_with
from lpmaint.fleet.lp.highs import KeptModel
from lpmaint.fleet.statement import Rows
from lpmaint.lp.statement.matrix import LinearProgram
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
    chosen: np.ndarray  # by asset
    value: np.ndarray  # by choice, as in a Guide
    then: Optimum  # the plan with this first period; its certificate fails if a later budget or target cannot be met


def work_list(fleet: CompiledFleet, register: Register, optimum: Optimum, rows: Rows) -> WorkList:
    problem, caps = optimum.problem, rows.is_cap & (rows.period == 0)
    menu = Menu(problem.dynamics, fleet.catalogue.idle, fleet.catalogue.spend, problem.tallies[rows.tally[caps]])
    value = uncapped_value(problem, optimum.answer.prices, optimum.values, caps)
    guide = Guide.of(problem, optimum.answer.flows, optimum.policy, value, menu)
    with stage("choosing whole assets"):
        room = problem.limits[caps]
        rounded = Allocation(menu, register.states, register.sizes, register.promised, room - guide.reserved)
        rounded.follow(guide)
        rounded.fill(value)
        chosen, then = _Search(optimum, rounded, room).best()
    return WorkList(chosen, value, then)


class _Search:
    def __init__(self, optimum: Optimum, rounded: Allocation, room: np.ndarray) -> None:
        self.optimum, self.rounded, self.room = optimum, rounded, room + ROUNDING * np.abs(room)
        self.size = max(abs(optimum.objective), optimum.method.scale)
        self.close = self.size * (CLOSE_IF_SMALL if len(rounded.open) <= SMALL_FLEET else CLOSE_IF_LARGE)
        self.method = optimum.method
        self.cuts = [optimum]

    def best(self) -> tuple[np.ndarray, Optimum]:
        chosen = self.rounded.chosen
        best = self._solve(chosen)
        for _ in range(MOST_LISTS):
            if best.values.bound - self.optimum.objective <= self.close:
                break
            rival = self._propose(chosen, best.values.bound)
            if rival is None or self._least_possible(rival) >= best.values.bound - self.close:
                break
            found = self._solve(rival)
            if _rank(found) < _rank(best):
                chosen, best = rival, found
        return chosen, best

    def _flows(self, chosen: np.ndarray) -> np.ndarray:
        return np.bincount(chosen, self.rounded.sizes, self.optimum.problem.dynamics.choices)

    def _solve(self, chosen: np.ndarray) -> Optimum:
        """Where the list leaves a later row out of reach, the `bound` includes the penalty for exceeding it."""
        problem = replace(self.optimum.problem, promised=self._flows(chosen))
        found = solve_with(self.method, problem)
        if not found.certificate.holds and self.method.penalty < PENALTIES[-1]:
            stricter = solve_with(type(self.method)(problem, PENALTIES[-1]), problem)
            found = stricter if stricter.certificate.holds else found
        self.cuts.append(found)
        return found

    def _floors(self, chosen: np.ndarray) -> np.ndarray:
        """Each cut's lower bound on the objective of a list."""
        flows, limits = self._flows(chosen), self.optimum.problem.limits
        return np.array([cut.values.of_choices[0] @ flows - cut.answer.prices @ limits for cut in self.cuts])

    def _least_possible(self, chosen: np.ndarray) -> float:
        return float(self._floors(chosen).max())

    def _propose(self, chosen: np.ndarray, to_beat: float) -> np.ndarray | None:
        """The list that the cuts allow to be best. Its variables count like assets that move to another choice."""
        rounded, needs = self.rounded, self.rounded.menu.needs
        alike = np.rec.fromarrays([chosen[rounded.open], rounded.sizes[rounded.open]])
        _, first, batch_of, counts = np.unique(alike, return_index=True, return_inverse=True, return_counts=True)
        examples = rounded.open[first]
        batch, to = self._moves(examples, chosen[examples], to_beat)
        if not batch.size:
            return None
        away, sizes = chosen[examples[batch]], rounded.sizes[examples[batch]]

        # Rows: the cuts, the caps, and the number of assets in each batch. The last column is the objective.
        unit = GAP_UNIT * self.size
        slopes = np.array([cut.values.of_choices[0, to] - cut.values.of_choices[0, away] for cut in self.cuts]) * sizes
        batches, batch_row = np.unique(batch, return_inverse=True)
        rows = np.block(
            [
                [slopes / unit, -np.ones((len(slopes), 1))],
                [(needs[:, to] - needs[:, away]) * sizes, np.zeros((len(needs), 1))],
                [np.eye(len(batches))[:, batch_row], np.zeros((len(batches), 1))],
            ]
        )
        spare = np.maximum(self.room - needs @ self._flows(chosen), 0)
        upper = np.concatenate([(self.optimum.objective - self._floors(chosen)) / unit, spare, counts[batches]])
        scales = np.abs(rows).max(axis=1, initial=np.finfo(float).tiny) ** 0.5
        cost = np.append(np.zeros(len(to)), 1.0)
        program = LinearProgram(
            cost, sparse.csc_array(rows / scales[:, None]), np.full(len(upper), -np.inf), upper / scales
        )
        options = {"mip_max_nodes": MOST_NODES, "mip_rel_gap": 0, "mip_abs_gap": self.close / unit}
        model = KeptModel(program, np.append(counts[batch], np.inf), mip_feasibility_tolerance=1e-9, **options)
        try:
            moved = np.rint(model.run("choosing whole assets")[0][:-1]).astype(int)
        except TimeLimitError:
            raise
        except SolverError:
            return None

        rival = chosen.copy()
        for move in np.flatnonzero(moved > 0):
            members = rounded.open[batch_of == batch[move]]
            rival[members[rival[members] == away[move]][: moved[move]]] = to[move]
        return rival if (needs @ (self._flows(rival) - self._flows(chosen)) <= spare).all() else None

    def _moves(self, examples: np.ndarray, present: np.ndarray, to_beat: float) -> tuple[np.ndarray, np.ndarray]:
        """The batches and the choices worth trying for them: those that lose least at the LP's own prices."""
        dynamics, values = self.optimum.problem.dynamics, self.optimum.values
        batch, to = alternatives(dynamics, np.arange(len(examples)), dynamics.owner[present])
        loss = (values.of_choices[0, to] - values.of_states[0, dynamics.owner[to]]) * self.rounded.sizes[
            examples[batch]
        ]
        hopeful = np.flatnonzero((to != present[batch]) & (loss < to_beat - values.bound))
        hopeful = np.random.default_rng(0).permutation(hopeful)  # so that ties give a spread of sizes and states
        kept = np.sort(hopeful[np.argsort(np.maximum(loss[hopeful], self.close), kind="stable")[:MOST_MOVES]])
        return batch[kept], to[kept]


def _rank(found: Optimum) -> tuple[bool, float]:
    return not found.certificate.holds, found.values.bound
