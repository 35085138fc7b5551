"""Solving the LP in one piece, with HiGHS. This is the quicker way for a small fleet or very many periods."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from lpmaint.lp.periods.highs import KeptModel, objective_size
from lpmaint.lp.periods.induction import cost_scale
from lpmaint.lp.periods.matrix import whole_program
from lpmaint.lp.periods.problem import PrimalDual, Problem
from lpmaint.lp.solvers.highs import method_from_cold
from lpmaint.lp.statement.matrix import LinearProgram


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
