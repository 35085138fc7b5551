"""Two ways to solve the LP: in one piece, or by Dantzig and Wolfe's decomposition.

In the decomposition, a small master LP mixes whole plans for each group of types to meet the budgets and targets:

    minimise  sum_k cost[k] w[k]   subject to   sum_k used[k] w[k] <= limits,   each group's w add up to 1,   w >= 0

Its duals price the rows. Backward induction at those prices gives each group's best plan, which is a new column, and
a bound on the optimum. The two take turns until the master's cost meets the bound.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from lpmaint.lp.column_generation import ColumnGeneration
from lpmaint.lp.highs import PersistentModel, method_from_cold
from lpmaint.lp.periods.induction import backward, best_policy, cost_scale, forward
from lpmaint.lp.periods.matrix import whole_program
from lpmaint.lp.periods.problem import PrimalDual, Problem
from lpmaint.lp.statement.matrix import LinearProgram
from lpmaint.text.words import figure

# Solvers see an objective of about this size, so that their absolute tolerances lie far below the certificate's.
OBJECTIVE_SIZE = 1e3
LARGEST_COST = 1e6  # HiGHS's simplex method gives up on costs far above this

GAP = 1e-11  # of the objective's size; well inside the certificate's tolerance
MOST_GROUPS = 16  # more groups take fewer rounds, but make the master slower
MOST_ROUNDS = 3000
DUAL_SMOOTHING = (0.8, 0.4, 0.0)  # see ColumnGeneration
LEAST_SAVING = 2e-10  # a reduced cost that is nearer to 0 is within HiGHS's tolerance, and would not enter
IDLE_ROUNDS = 15  # a column that has not been used for so long is dropped
PRIMAL_SIMPLEX = 4  # HiGHS's code; a new column leaves the basis primal feasible


def _cost_unit(scale: float, penalty: float | np.ndarray) -> float:
    """What costs are divided by for HiGHS, if the objective is about `scale`."""
    return scale / min(OBJECTIVE_SIZE, LARGEST_COST / float(np.max(penalty, initial=1)))


class Direct:
    """The LP in one piece, by HiGHS. This is the quicker way for a small fleet or very many periods.

    Any row may be exceeded at a cost of `penalty` times the objective's size for the row's size, so that there is
    always an answer. Each type is measured in shares of its size, and each row against its size.
    """

    name = "highs"

    def __init__(self, problem: Problem, penalty: float | np.ndarray) -> None:
        dynamics, periods, rows = problem.dynamics, problem.periods, len(problem.limits)
        self.state_units = problem.state_units
        self.choice_units, self.row_units = self.state_units[dynamics.owner], problem.row_scales
        self.penalty, self.scale = penalty, cost_scale(problem)
        self.cost_unit = _cost_unit(self.scale, penalty)
        self.joining = periods * dynamics.states + np.arange(rows)

        program = whole_program(replace(problem, promised=np.zeros(dynamics.choices)))  # promises become bounds
        across = np.concatenate([np.tile(self.choice_units, periods), [] if problem.relief is None else [self.scale]])
        down = np.concatenate([np.tile(self.state_units, periods), self.row_units])
        matrix = sparse.diags_array(1 / down) @ program.matrix @ sparse.diags_array(across)
        excess = sparse.csc_array((-np.ones(rows), (self.joining, np.arange(rows))), (len(down), rows))
        cost = np.append(program.cost * across, np.full(rows, penalty * self.scale)) / self.cost_unit
        scaled = LinearProgram(cost, sparse.hstack([matrix, excess], "csc"), program.lower / down, program.upper / down)
        self.model = PersistentModel(scaled, solver=method_from_cold(scaled))

    def for_other_costs(self, problem: Problem) -> Direct:
        return Direct(problem, self.penalty)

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
    """The quicker way for a large fleet.

    Any row may be exceeded at a `penalty`, as in `Direct`. `prices` are a guess at the optimal ones.
    """

    name = "decomposition"

    def __init__(
        self, problem: Problem, penalty: float | np.ndarray, prices: np.ndarray | None = None, gap: float = GAP
    ) -> None:
        self.penalty, self.gap = penalty, gap
        self.scale, self.row_units = cost_scale(problem), problem.row_scales
        self.prices = np.zeros(len(problem.limits)) if prices is None else prices
        self.policies: list[np.ndarray] = []  # those that the last answer mixed, which the next solve starts from

    def for_other_costs(self, problem: Problem) -> Decomposition:
        """One that starts from this one's last answer."""
        method = Decomposition(problem, self.penalty, self.prices, self.gap)
        method.policies = self.policies
        return method

    def solve(self, problem: Problem) -> PrimalDual:
        """`problem` may differ from the first in its start, promises and limits."""
        master = _Master(problem, self)
        master.run(MOST_ROUNDS)  # if that was too few, the certificate will show it
        self.prices = master.best_prices
        flows, self.policies = master.mix()
        return PrimalDual(flows, self.prices, master.relieved)


class _Master(ColumnGeneration[np.ndarray]):
    """Its rows are the budgets and targets, then one for each group. Its first columns are z and the rows' excesses.

    The subproblem is backward induction. Each plan is entered as its difference from the first one, since the plans
    come to differ very little.
    """

    def __init__(self, problem: Problem, method: Decomposition) -> None:
        self.problem, self.row_units, self.scale, self.gap = problem, method.row_units, method.scale, method.gap
        self.best_prices = np.minimum(method.prices, method.penalty * self.scale / self.row_units)
        self.best_bound, first = self.solve_subproblem(self.best_prices)
        self.cost_unit = _cost_unit(method.scale, method.penalty)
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
        self.model = PersistentModel(program, presolve="off", simplex_strategy=PRIMAL_SIMPLEX, simplex_scale_strategy=0)
        self.before_plans, self.round = 1 + rows, 0
        self.columns: list[_Column] = []
        self.duals: np.ndarray | None = None
        self.offer(first)
        for packed in method.policies:
            self.offer(self._unpacked(packed))

    def solve_subproblem(self, prices: np.ndarray) -> tuple[float, np.ndarray]:
        values = backward(self.problem, prices)
        return values.bound, best_policy(self.problem, values)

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
        helps = np.ones(self.groups, bool) if self.duals is None else cost - entries @ self.duals < -LEAST_SAVING
        self.model.add_columns(cost[helps], entries[helps])
        packed = np.packbits(policy)
        self.columns += [_Column(packed, group, self.round) for group in np.flatnonzero(helps).tolist()]
        return bool(helps.any())

    def solve_master(self) -> tuple[np.ndarray, Sequence[float]]:
        self.round += 1
        if self.round % IDLE_ROUNDS == 0:
            self._drop_idle_columns()
        doing = f"pricing the budgets, round {self.round}: no plan beats {figure(self.best_bound)}"
        primal, self.duals = self.model.run(doing)
        self.weights = np.maximum(primal[self.before_plans :], 0)
        for used in np.flatnonzero(self.weights).tolist():
            self.columns[used].last_used = self.round
        self.relieved = float(primal[0] * self.scale)
        cost = (self.model.highs.getObjectiveValue() + self.first_cost.sum()) * self.cost_unit
        prices = np.maximum(-self.duals[: -self.groups], 0) * self.cost_unit / self.row_units
        return prices, () if cost - self.best_bound <= self.gap * self.scale else DUAL_SMOOTHING

    def _drop_idle_columns(self) -> None:
        idle = np.array([self.round - column.last_used > IDLE_ROUNDS for column in self.columns])
        self.model.drop_columns(self.before_plans + np.flatnonzero(idle))
        self.columns = list(itertools.compress(self.columns, ~idle))

    def _unpacked(self, packed: np.ndarray) -> np.ndarray:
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
            flows += weights[key][self.group_of] * forward(self.problem, self._unpacked(packed))
        return flows, list(policies.values())
