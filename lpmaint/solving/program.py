"""`formulate`: a model's LP, to write to a file or to extend in PuLP."""

from __future__ import annotations

import gzip
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, listing, suggest, warn
from lpmaint.lp.certificate import LpSolution
from lpmaint.lp.confirming import export_doubt
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.evaluation import evaluate
from lpmaint.lp.pulp_bridge import SOLVER_FEASIBILITY, check_solved, to_pulp
from lpmaint.lp.statement.export import column_names, lp_text, mps_text, row_names
from lpmaint.lp.statement.matrix import LinearProgram, Occupation, occupation
from lpmaint.modelling.base import Model, compiled
from lpmaint.process.labels import beside
from lpmaint.solving.instance import Instance, prepare, with_criterion
from lpmaint.solving.result import Result
from lpmaint.solving.review import reviewed
from lpmaint.solving.solution import Solution
from lpmaint.solving.solve import bounded, solve_instance
from lpmaint.solving.truncation import reaches_hidden
from lpmaint.support.safe_files import whole_file
from lpmaint.text.words import figure

if TYPE_CHECKING:
    import pulp

SOLVER_ZERO = 1e-9  # a flow below this share of the largest is a solver's rounding
NO_COST = 1e-12  # absolute: what rounding leaves of an objective of 0

Writer = Callable[[LinearProgram, np.ndarray, np.ndarray, list[str]], Iterable[str]]
WRITERS: dict[str, Writer] = {".lp": lp_text, ".mps": mps_text}


def formulate(
    model: Model,
    *,
    discount: float | None = None,
    interest: float | str | None = None,
    average: bool = False,
    horizon: int | None = None,
    every_state: bool = False,
) -> Program:
    """The model's occupation-measure LP. Its optimum is the objective that `solve` reports, negated for rewards.

    With `every_state`, the start is spread evenly over all states. The discounted LP then decides each of them, and
    its optimum is their mean value.
    """
    instance = prepare(bounded(with_criterion(model, discount, average, horizon, interest)))
    return Program(instance, occupation(instance.problem, every_state=every_state), every_state)


@dataclass(frozen=True, eq=False, repr=False)
class Program:
    """A linear program whose variable x_<state>_<action> is how often that action is taken in that state."""

    _instance: Instance
    _matrix: Occupation
    _every_state: bool

    @property
    def size(self) -> dict[str, int]:
        """The numbers of `variables`, `rows` and `nonzeros`."""
        return self._matrix.size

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

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a file whose name ends in .lp, .mps, .lp.gz or .mps.gz."""
        write_program(path, self._matrix, self._columns, self._rows, self._header())
        self._warn_if_fragile()

    def to_pulp(self) -> pulp.LpProblem:
        """A new pulp.LpProblem. Find its variables with `variable` and `select`, and read it back with `solution`."""
        self._warn_if_fragile()
        return to_pulp(self._matrix, self._columns.tolist(), self._rows.tolist())[0]

    def select(self, problem: pulp.LpProblem, /, **labels: object) -> list[pulp.LpVariable]:
        """The variables of `problem` with these labels, such as action="replace" or condition=["worn", "poor"]."""
        variables = problem.variablesDict()
        return [
            variables[name] for name in self._columns[np.flatnonzero(self._instance.process.matches(labels, "select"))]
        ]

    def variable(self, problem: pulp.LpProblem, /, *state_and_action: object, **labels: object) -> pulp.LpVariable:
        """The one variable with these labels: variable(problem, "worn", "replace"), or by column name."""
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
            result = replace(result, lp=replace(lp, attained=False), warnings=(shortfall,))
        if reaches_hidden(result) and not reaches_hidden(Result(self._instance, best)):
            beyond = (
                f"this policy takes the unit to where the unbounded model was cut off for the optimum, so its cost may "
                f"be wrong; give {result.model._may_be_unbounded} a large number, and formulate again"
            )
            result = result.noted(beyond, warning=True)
        return Solution(reviewed(result))

    @cached_property
    def _columns(self) -> np.ndarray:
        return column_names(self._instance.problem, self._matrix.multichain)

    @cached_property
    def _rows(self) -> np.ndarray:
        return row_names(self._instance.problem, self._matrix.multichain)

    def _warn_if_fragile(self) -> None:
        if doubt := export_doubt(self._instance.problem, self._matrix, from_start=not self._every_state):
            warn(
                f"this LP may not survive a solver's default tolerances: {doubt}. Tighten the solver's feasibility "
                "tolerances, and compare its optimum with `lpmaint solve`"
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

    def __repr__(self) -> str:
        return "<linear program: " + ", ".join(f"{count:,} {name}" for name, count in self.size.items()) + ">"


def write_program(
    path: str | os.PathLike[str], program: LinearProgram, columns: np.ndarray, rows: np.ndarray, header: list[str]
) -> None:
    """Write any LP, with these names and opening comments, in the format that the file's name asks for."""
    writer, zipped = writer_for(path)
    text = writer(program, columns, rows, header)
    with (
        whole_file(path) as scratch,
        open(scratch, "wb") as raw,
        gzip.GzipFile("", "wb", 3, raw, mtime=0) if zipped else raw as file,
    ):
        file.writelines(part.encode("ascii") for part in text)


def writer_for(path: str | os.PathLike[str]) -> tuple[Writer, bool]:
    """The writer for a file name, and whether the file is to be compressed."""
    name = Path(path).name.lower()
    writer = WRITERS.get(Path(name.removesuffix(".gz")).suffix)
    if not writer:
        raise InputError(f"cannot write {path}: end the name in .lp, .mps, .lp.gz or .mps.gz")
    return writer, name.endswith(".gz")
