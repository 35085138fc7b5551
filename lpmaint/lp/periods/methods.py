"""Two ways to solve the LP: in one piece, or by Dantzig and Wolfe's decomposition.

A small master LP mixes whole plans for each group of types so as to meet the budgets and targets:

    minimise  sum_k cost[k] w[k]   subject to   sum_k used[k] w[k] <= limits,   each group's w add up to 1,   w >= 0

Its duals price the rows. Backward induction at those prices gives each group's best plan, which is a new column, and
a bound on the optimum. The two take turns until the master's cost meets the bound.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from lpmaint.lp.highs import KeptModel, method_from_cold, objective_size
from lpmaint.lp.periods.induction import backward, best_policy, cost_scale, forward
from lpmaint.lp.periods.matrix import whole_program
from lpmaint.lp.periods.problem import PrimalDual, Problem
from lpmaint.lp.statement.matrix import LinearProgram
from lpmaint.text.words import figure

GAP = 1e-11  # of the objective's size; well inside the certificate's tolerance
MOST_GROUPS = 16  # more groups take fewer rounds, but make the master slower
MOST_ROUNDS = 3000
# The master's prices swing. Those tried lie this much of the way back to the best so far; less if no column results.
STEADINESS = (0.8, 0.4, 0.0)
LEAST_HELP = 2e-10  # a reduced cost that is nearer to 0 is within HiGHS's tolerance, and would not enter
IDLE_ROUNDS = 15  # a column that has not been used for so long is dropped
PRIMAL_SIMPLEX = 4  # HiGHS's code; a new column leaves the basis primal feasible


class Direct:
    """Any row may be exceeded at a cost of `penalty` times the objective's size for the row's size, so that there is
    always an answer. Each type is measured in shares of its own size, and each row against its own size.
    """

    name = "highs"

    def __init__(self, problem: Problem, penalty: float | np.ndarray) -> None:
        dynamics, periods, rows = problem.dynamics, problem.periods, len(problem.limits)
        self.state_units = problem.state_units
        self.choice_units, self.row_units = self.state_units[dynamics.owner], problem.row_scales
        self.penalty, self.scale = penalty, cost_scale(problem)
        self.cost_unit = self.scale / objective_size(penalty)
        self.joining = periods * dynamics.states + np.arange(rows)

        program = whole_program(replace(problem, promised=np.zeros(dynamics.choices)))  # promises become bounds
        across = np.concatenate([np.tile(self.choice_units, periods), [] if problem.relief is None else [self.scale]])
        down = np.concatenate([np.tile(self.state_units, periods), self.row_units])
        matrix = sparse.diags_array(1 / down) @ program.matrix @ sparse.diags_array(across)
        excess = sparse.csc_array((-np.ones(rows), (self.joining, np.arange(rows))), (len(down), rows))
        cost = np.append(program.cost * across, np.full(rows, penalty * self.scale)) / self.cost_unit
        scaled = LinearProgram(cost, sparse.hstack([matrix, excess], "csc"), program.lower / down, program.upper / down)
        self.model = KeptModel(scaled, solver=method_from_cold(scaled))

    def solve(self, problem: Problem) -> PrimalDual:
        """`problem` may differ from the first in its start, promises and limits."""
        start = problem.start / self.state_units
        self.model.bound_rows(np.arange(len(start)), start, start)
        self.model.bound_rows(self.joining, np.full(len(self.joining), -np.inf), problem.limits / self.row_units)
        self.model.floor_columns(problem.promised / self.choice_units)
        primal, dual = self.model.run("solving the fleet's LP")
        self.model.highs.setOptionValue("solver", "simplex")  # which can go on from this basis

        count = problem.periods * problem.dynamics.choices
        flows = primal[:count].reshape(problem.periods, -1) * self.choice_units
        prices = np.maximum(-dual[self.joining], 0) * self.cost_unit / self.row_units
        return PrimalDual(flows, prices, 0.0 if problem.relief is None else float(primal[count] * self.scale))


@dataclass
class _Column:
    policy: np.ndarray  # packed into bits; one array serves all the columns of a round
    group: int
    last_used: int


class Decomposition:
    """Any row may be exceeded at a `penalty`, as in `Direct`. `prices` are a guess at the optimal ones."""

    name = "decomposition"

    def __init__(
        self, problem: Problem, penalty: float | np.ndarray, prices: np.ndarray | None = None, gap: float = GAP
    ) -> None:
        self.penalty, self.gap = penalty, gap
        self.scale, self.row_units = cost_scale(problem), problem.row_scales
        self.prices = np.zeros(len(problem.limits)) if prices is None else prices
        self.policies: list[np.ndarray] = []  # those that the last answer mixed, which the next solve starts from

    def solve(self, problem: Problem) -> PrimalDual:
        """`problem` may differ from the first in its start, promises and limits."""
        center = np.minimum(self.prices, self.penalty * self.scale / self.row_units)
        values = backward(problem, center)
        master, bound = _Master(problem, self, best_policy(problem, values)), values.bound
        for packed in self.policies:
            master.offer(master.unpacked(packed))
        for _ in range(MOST_ROUNDS):
            master.solve(bound)
            if master.cost - bound <= self.gap * self.scale:
                break
            for steadiness in STEADINESS:
                trial = steadiness * center + (1 - steadiness) * master.prices
                values = backward(problem, trial)
                if values.bound > bound:
                    center, bound = trial, values.bound
                if master.offer(best_policy(problem, values)):
                    break
            else:
                break  # no plan helps even at the master's own prices, so it is optimal
        self.prices = center
        flows, self.policies = master.mix()
        return PrimalDual(flows, center, master.relieved)


class _Master:
    """Its rows are the budgets and targets, then one for each group. Its first columns are z and the rows' excesses.

    Each plan is entered as its difference from the `first` one, since the plans come to differ very little.
    """

    def __init__(self, problem: Problem, method: Decomposition, first: np.ndarray) -> None:
        self.problem, self.row_units, self.scale = problem, method.row_units, method.scale
        self.cost_unit = method.scale / objective_size(method.penalty)
        dynamics, types, rows = problem.dynamics, len(problem.type_sizes), len(problem.limits)
        self.groups = groups = min(types, MOST_GROUPS)
        self.group_of = dynamics.type_of[dynamics.owner] * groups // types  # by choice
        self.group_starts = np.searchsorted(self.group_of, np.arange(groups))
        self.first_cost, self.first_used = self._totals(first)

        relief = np.zeros(rows) if problem.relief is None else problem.relief * method.scale / self.row_units
        loosening = np.vstack([-np.column_stack([relief, np.eye(rows)]), np.zeros((groups, 1 + rows))])
        cost = np.append(1.0, np.full(rows, method.penalty)) * self.scale / self.cost_unit
        room = problem.limits / self.row_units - self.first_used.sum(axis=0)
        lower, upper = np.append(np.full(rows, -np.inf), np.ones(groups)), np.append(room, np.ones(groups))
        program = LinearProgram(cost, sparse.csc_array(loosening), lower, upper)
        self.model = KeptModel(program, presolve="off", simplex_strategy=PRIMAL_SIMPLEX, simplex_scale_strategy=0)
        self.before_plans, self.round = 1 + rows, 0
        self.columns: list[_Column] = []
        self.duals: np.ndarray | None = None
        self.offer(first)

    def _totals(self, policy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each group, the cost of following a policy, and how much of each row it uses."""
        problem, flows = self.problem, forward(self.problem, policy)
        cost = np.add.reduceat(np.einsum("tc,tc->c", problem.costs, flows), self.group_starts)
        tallies = [np.add.reduceat(flows * tally, self.group_starts, axis=1) for tally in problem.tallies]
        used = problem.rows @ np.stack(tallies, axis=1).reshape(-1, self.groups)
        return cost / self.cost_unit, used.T / self.row_units

    def offer(self, policy: np.ndarray) -> bool:
        """Add the policy as a column for each group that it would help, and say whether there was one."""
        cost, used = self._totals(policy)
        cost, entries = cost - self.first_cost, np.hstack([used - self.first_used, np.eye(self.groups)])
        helps = np.ones(self.groups, bool) if self.duals is None else cost - entries @ self.duals < -LEAST_HELP
        self.model.add_columns(cost[helps], entries[helps])
        packed = np.packbits(policy)
        self.columns += [_Column(packed, group, self.round) for group in np.flatnonzero(helps).tolist()]
        return bool(helps.any())

    def solve(self, bound: float) -> None:
        self.round += 1
        if self.round % IDLE_ROUNDS == 0:
            self._drop_idle_columns()
        primal, self.duals = self.model.run(f"pricing the budgets, round {self.round}: no plan beats {figure(bound)}")
        self.weights = np.maximum(primal[self.before_plans :], 0)
        for used in np.flatnonzero(self.weights).tolist():
            self.columns[used].last_used = self.round
        self.cost = (self.model.highs.getObjectiveValue() + self.first_cost.sum()) * self.cost_unit
        self.prices = np.maximum(-self.duals[: -self.groups], 0) * self.cost_unit / self.row_units
        self.relieved = float(primal[0] * self.scale)

    def _drop_idle_columns(self) -> None:
        idle = np.array([self.round - column.last_used > IDLE_ROUNDS for column in self.columns])
        self.model.drop_columns(self.before_plans + np.flatnonzero(idle))
        self.columns = list(itertools.compress(self.columns, ~idle))

    def unpacked(self, packed: np.ndarray) -> np.ndarray:
        return np.unpackbits(packed, count=self.problem.costs.size).view(bool).reshape(self.problem.costs.shape)

    def mix(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The flows of the master's solution, and the policies in it."""
        weights: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(self.groups))
        policies = {}
        for used in np.flatnonzero(self.weights).tolist():
            column = self.columns[used]
            policies[id(column.policy)] = column.policy
            weights[id(column.policy)][column.group] = self.weights[used]
        flows = np.zeros(self.problem.costs.shape)
        for key, packed in policies.items():
            flows += weights[key][self.group_of] * forward(self.problem, self.unpacked(packed))
        return flows, list(policies.values())
