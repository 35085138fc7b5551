"""`formulate`: a model's LP, to write to a file or to extend in PuLP."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lpmaint.errors import Caution, InputError, listing, suggest, warn
from lpmaint.lp.certificate import LpSolution
from lpmaint.lp.confirming import export_risk
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.evaluation import evaluate
from lpmaint.lp.pulp_bridge import SOLVER_FEASIBILITY, check_solved
from lpmaint.lp.statement.export import NamedProgram, column_names, row_names
from lpmaint.lp.statement.matrix import Occupation, occupation
from lpmaint.modelling.base import compiled
from lpmaint.process.labels import beside
from lpmaint.solving.instance import Instance, prepare, with_criterion
from lpmaint.solving.refinement import reaches_hidden
from lpmaint.solving.result import Result
from lpmaint.solving.review import reviewed
from lpmaint.solving.solution import ModelLike, Solution, as_model
from lpmaint.solving.solve import bounded, solve_instance
from lpmaint.text.words import figure

if TYPE_CHECKING:
    import pulp

SOLVER_ZERO = 1e-9  # a flow below this share of the largest is a solver's rounding
NO_COST = 1e-12  # absolute: what rounding leaves of an objective of 0


def formulate(
    model: ModelLike,
    *,
    discount: float | None = None,
    interest: float | str | None = None,
    average: bool = False,
    horizon: int | None = None,
    every_state: bool = False,
) -> Program:
    """The model's occupation-measure LP. Its optimum is the objective that `solve` reports, negated for rewards.

    Args:
        model: A model, the path of its file, or a solution.
        discount: A discount factor per period, in place of the model's criterion.
        interest: In place of a discount factor, a rate such as 0.04 or "4%", as for `solve`.
        average: Whether to minimise the long-run average cost instead.
        horizon: A number of periods, after which nothing counts.
        every_state: Whether to spread the start evenly over all states. The discounted LP then decides each of them,
            and its optimum is their mean value.
    """
    instance = prepare(bounded(with_criterion(as_model(model), discount, average, horizon, interest)))
    return Program(instance, occupation(instance.problem, every_state=every_state), every_state)


@dataclass(frozen=True, eq=False, repr=False)
class Program(NamedProgram):
    """A linear program whose variable x_<state>_<action> is how often that action is taken in that state."""

    _instance: Instance
    _matrix: Occupation
    _every_state: bool

    @property
    def variables(self) -> pd.DataFrame:
        """The variable of each state and action, by name, with its cost. Internal stages are left out."""
        process = self._instance.process
        choices = process.visible_choices()
        table = beside(process.frame(choices), name=self._columns[choices], cost=process.cost[choices])
        return table[["name", *table.columns.drop("name")]]

    @property
    def rows(self) -> pd.DataFrame:
        """The balance row of each state, by name. Its dual times `scale` is the state's value."""
        states = self._instance.process.states
        table = states.frame(np.arange(len(states.nodes)))
        table = beside(table, name=self._rows[states.nodes], scale=self._matrix.lift[states.nodes])
        return table[["name", *table.columns.drop("name")]]

    def variable(self, problem: pulp.LpProblem, /, *state_and_action: object, **labels: object) -> pulp.LpVariable:
        """The one variable with these labels, as in variable(problem, "worn", "replace").

        Args:
            problem: What `to_pulp` returned.
            *state_and_action: A label for each of the state's columns, in order, and then the action.
            **labels: The same by column name, such as action="replace".
        """
        columns = [*self._instance.process.states.columns, "action", "target"]
        found = self.select(problem, **dict(zip(columns, state_and_action, strict=False)), **labels)
        if len(found) != 1:
            raise InputError(
                f"{len(found)} variables have those labels; give an allowed {listing(columns[:-1])}, or use select"
            )
        return found[0]

    def solution(self, solved: pulp.LpProblem | Mapping[str, float] | pd.Series) -> Solution:
        """The policy in a solved LpProblem, or in a mapping from variable names to values, evaluated exactly.

        States that it never visits take the action that is optimal for the model itself.

        Args:
            solved: What `to_pulp` returned, once it is solved; or each variable's value by name, with 0 for the rest.
        """
        if hasattr(solved, "variables"):
            check_solved(solved, set(self._rows))
            values = {variable.name: variable.varValue or 0.0 for variable in solved.variables()}
        else:
            values = dict(solved.items() if isinstance(solved, Mapping | pd.Series) else solved)
            if unknown := sorted(values.keys() - set(self._columns), key=str):
                name = unknown[0]
                raise InputError(f'this program has no variable "{name}"; {suggest(name, self._columns)}')
        primal = np.array([values.get(name, 0.0) for name in self._columns], float)
        matrix, problem, process = self._matrix, self._instance.problem, self._instance.process
        activity = matrix.matrix @ primal
        excess = np.append(np.maximum(matrix.lower - activity, activity - matrix.upper) / matrix.lift, -primal)
        if not excess.max() <= SOLVER_FEASIBILITY * max(primal.max(), SOLVER_ZERO):
            raise InputError(
                "these values do not satisfy the program; solve it first, and check that the status is optimal"
            )
        primal = np.where(primal > SOLVER_ZERO * primal.max(), primal, 0)
        flow, passing = primal[: process.choices], primal[process.choices :]
        weights = np.where(process.spread(process.total(flow) > 0), flow, passing) if len(passing) else flow
        best = solve_instance(self._instance, "policy-iteration").lp
        lp = LpSolution.of(evaluate(Chain.from_weights(problem, weights, best.chain.choices)))
        result = Result(self._instance, lp, best.objective)
        claimed, size = float(process.cost @ flow), float(np.abs(process.cost) @ flow)
        if not self._every_state and abs(lp.objective - claimed) > SOLVER_FEASIBILITY * size + NO_COST:
            shortfall = (
                f"from the start this policy's objective is {figure(lp.objective)}, not the program's {figure(claimed)}"
            )
            result = replace(result, lp=replace(lp, attained=False), warnings=(Caution(shortfall, "not-attained"),))
        if reaches_hidden(result) and not reaches_hidden(Result(self._instance, best)):
            beyond = (
                f"this policy takes the unit to where the unbounded model was cut off for the optimum, so its cost may "
                f"be wrong; give {result.model._may_be_unbounded} a large number, and formulate again"
            )
            result = result.warned(beyond, "beyond-truncation")
        return Solution(reviewed(result))

    @cached_property
    def _columns(self) -> np.ndarray:
        return column_names(self._instance.problem, self._matrix.multichain)

    @cached_property
    def _rows(self) -> np.ndarray:
        return row_names(self._instance.problem, self._matrix.multichain)

    def _matching(self, labels: Mapping[str, object]) -> np.ndarray:
        return self._instance.process.matches(labels, "select")

    def _warn_if_fragile(self) -> None:
        if risk := export_risk(self._instance.problem, self._matrix, from_start=not self._every_state):
            warn(
                f"this LP may not survive a solver's default tolerances: {risk}. Tighten the solver's feasibility "
                "tolerances, and compare its optimum with `lpmaint solve`",
                "fragile-lp",
            )

    def _header(self) -> list[str]:
        problem, matrix = self._instance.problem, self._matrix
        origin = "averaged over all starting states" if self._every_state else "from the start state"
        lines = [
            f"lpmaint: the occupation-measure LP of a {self._instance.model.kind} model.",
            f"The optimum is the cost {compiled(self._instance.model).criterion.unit()},",
            f"{origin}.",
            "x_<state>_<action> is how often that action is taken in that state.",
        ]
        if problem.process.sign < 0:
            lines.append("The model has rewards. They are negated here, so the optimum is minus the reward.")
        if matrix.multichain:
            lines.append("y_<state>_<action> counts the same before the process settles in a recurrent class.")
        if matrix.lift.max() > 1:
            lines.append("Rows of rarely entered states, and of small bounds, are multiplied by a power of 2.")
        return lines
