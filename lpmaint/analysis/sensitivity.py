"""`sensitivity`: what each input is worth, and how far it may move before the policy changes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.analysis.crossing import Crossing
from lpmaint.analysis.derivatives import STEP, differentiate
from lpmaint.analysis.parametric import HeldBasis, ParametricModel, describe_margin, optimal
from lpmaint.analysis.ranging import MEANING, cost_ranges, rows_report, variables_report
from lpmaint.analysis.slowing import slowing
from lpmaint.errors import InputError, suggest
from lpmaint.lp.basis import Basis, Margins
from lpmaint.modelling.base import compiled
from lpmaint.modelling.changes import entries, entry_labels
from lpmaint.solving.result import Result
from lpmaint.solving.solution import Solution, result_of
from lpmaint.solving.solve import solved
from lpmaint.support.notebook_html import block
from lpmaint.support.plain_values import plain
from lpmaint.support.progress import stage

COLUMNS = ["name", "value", "derivative", "elasticity", "low", "high", "change_at_low", "change_at_high"]
NOT_INPUTS = ("parameters", "constraints", "start", "table", "transitions", "repair_type")
MANY_MARGINS = 2000
MOST_ENTRY_WORK = 1e7  # entries times transitions, beyond which a list is left out unless it is asked for


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """`parameters` has a row for each input, the most influential first.

    `derivative` is d objective / d input, and `elasticity` the same in per cent per per cent. Between `low` and `high`
    the policy stays optimal in every state, if that input alone moves.
    """

    solution: Solution
    parameters: pd.DataFrame
    not_differentiable: pd.DataFrame
    notes: tuple[str, ...]
    _vertex: Basis | None

    @cached_property
    def slowing(self) -> pd.DataFrame:
        """For each condition, the saving per unit of probability moved from getting worse to staying."""
        return slowing(result_of(self.solution))

    @cached_property
    def lp_rows(self) -> pd.DataFrame:
        """Each state's dual, and the range of its right-hand side."""
        return rows_report(result_of(self.solution), self._vertex)

    @cached_property
    def lp_variables(self) -> pd.DataFrame:
        """Each state and action's variable, its reduced cost, and the range of its cost."""
        return variables_report(result_of(self.solution), self._vertex)

    def to_dict(self, lp: bool = False) -> dict[str, Any]:
        names = ("parameters", "not_differentiable", "slowing", "notes")
        keys = {"objective": self.solution.objective, "constraints": self.solution.constraints}
        report = {"lp": {"rows": self.lp_rows, "variables": self.lp_variables, "meaning": MEANING}} if lp else {}
        return plain(keys | {name: getattr(self, name) for name in names} | report)

    def __repr__(self) -> str:
        return self.parameters.to_string(index=False, max_rows=40)

    def _repr_html_(self) -> str:
        return block([self.solution.rule, *self.notes], self.parameters, self.not_differentiable)


def sensitivity(model: Any, *, only: Sequence[str] | str = (), **options: Any) -> Sensitivity:
    """Derivatives and intervals for a model, solved with `options` as `solve` takes them, or for a Solution.

    `only` names the inputs to look at; a list's name stands for all its entries.
    """
    solution = solved(model, **options)
    result = optimal(result_of(solution))
    basis, notes = Basis.of(result.lp), list[str]()
    only = [only] if isinstance(only, str) else list(only)
    inputs = dict(_inputs(result, only, notes))
    rows = list(_table_costs(result, basis, only)) if result.model.kind == "table" else []
    known = [*inputs, *(row[0] for row in rows)]
    for name in set(only) - {*known, *(name.partition("[")[0] for name in known)}:
        everything = [name for name, _ in _inputs(result, [], [])]
        raise InputError(f'the model has no number called "{name}"; {suggest(name, everything)}')
    rough: list[tuple[Any, ...]] = []
    margins = HeldBasis(ParametricModel(result.model, ""), result, basis).margins(result.instance) if inputs else None
    for number, (name, value) in enumerate(inputs.items(), 1):
        with stage(f"sensitivity to {name}, {number} of {len(inputs)}"):
            row = _row(HeldBasis(ParametricModel(result.model, name), result, basis), value, margins)
        (rough if len(row) == 3 else rows).append(row)
    table = pd.DataFrame(rows, columns=[name for name in COLUMNS if name != "elasticity"])
    table.insert(3, "elasticity", table.derivative * table.value / (abs(result.objective) or np.nan) + 0.0)
    if table.low.isna().any():
        notes.append(
            "Blank intervals were not worked out: the model is too large, or the policy mixes recurrent classes."
        )
    order = np.argsort(-np.abs(table.derivative * table.value).to_numpy(float), kind="stable")
    table = table.iloc[order].reset_index(drop=True)
    return Sensitivity(solution, table, pd.DataFrame(rough, columns=["name", "value", "reason"]), tuple(notes), basis)


def _inputs(result: Result, only: list[str], notes: list[str]) -> Iterator[tuple[str, float]]:
    """Every number that the model was given, by the name that `with_values` knows it by."""
    model, transitions = result.model, result.process.successors.nnz
    given = {key: value for key, value in model if key not in NOT_INPUTS} | model.parameters
    for constraint in model.constraints:
        if name := constraint.name or constraint.measure:
            given.setdefault(name, constraint.at_least if constraint.at_most is None else constraint.at_most)
    for name, value in given.items():
        if name in model.parameters and isinstance(value, str):
            value = float(compiled(model).parameters[name])
        table, asked = entries(value), not only or name in only
        if table is None:
            if asked and _is_number(value):
                yield name, float(value)
            continue
        # In a matrix, zeros mostly stand for what does not exist.
        places = [at for at in np.ndindex(table.shape) if _is_number(table[at]) and (table.ndim == 1 or table[at])]
        if name == "conditions" or not (asked or any(own.startswith(f"{name}[") for own in only)):
            continue
        if not only and len(places) * max(transitions, 25_000) > MOST_ENTRY_WORK:
            notes.append(
                f"The {len(places):,} entries of {name} were left out to save time; ask for them with --only {name}."
            )
            continue
        labels = entry_labels(name, value, given.get("conditions"))
        for at in places:
            parts = (str(own[index] if own else index) for own, index in zip(labels, at, strict=False))
            entry = f"{name}[{', '.join(parts)}]"
            if asked or entry in only:
                yield entry, float(table[at])


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _row(held: HeldBasis, value: float, margins: Margins | None) -> tuple[Any, ...]:
    parametric, result = held.parametric, held.result
    scale = abs(value) or 1.0
    derivative = differentiate(
        parametric, result.lp, value, min(scale, 1 - value) if parametric.domain[1] < 1 else scale
    )
    if isinstance(derivative, str):
        return parametric.name, value, derivative
    crossing = Crossing(held, value, scale, margins)
    if result.process.choices > MANY_MARGINS:
        crossing.scout(value - STEP * scale)
    edges = [crossing.toward(end) for end in (min(parametric.domain[0], value), max(parametric.domain[1], value))]
    ends = [round(edge.value, 6) if edge.value in parametric.domain else edge.value for edge in edges]
    return parametric.name, value, result.process.sign * derivative + 0.0, *ends, *map(held.describe, edges)


def _table_costs(result: Result, basis: Basis | None, only: list[str]) -> Iterator[tuple[Any, ...]]:
    """The cost of each state and action of a table that has no parameters. Its derivative is its flow."""
    model, lp = result.model, result.lp
    process = compiled(model).process
    money, choices = process.ledger.cost_kinds[0], process.visible_choices()
    names = np.array([f"{money}[{state}, {action}]" for state, action in process.frame(choices).to_numpy()])
    wanted = np.isin(names, only) | (money in only) | (not only and not model.parameters)
    names, choices = names[wanted].tolist(), choices[wanted]
    costs = (process.sign * process.cost[choices] + 0.0).tolist()
    if horizon := lp.problem.criterion.horizon:  # one entry is then the cost of a choice in every period
        flows = lp.flow.reshape(horizon, -1).sum(axis=0)
        affordable = len(names) * max(lp.problem.process.successors.nnz, 5000) <= MOST_ENTRY_WORK or only
        for name, cost, choice in zip(names, costs, choices, strict=True):
            blank = name, cost, flows[choice], math.nan, math.nan, "", ""
            yield _row(HeldBasis(ParametricModel(model, name), result, basis), cost, None) if affordable else blank
        return
    for name, cost, choice, edges in zip(names, costs, choices, cost_ranges(result, basis, choices), strict=True):
        changes = ["" if edge.margin is None else describe_margin(result, basis, edge.margin) for edge in edges]
        yield name, cost, lp.flow[choice], edges[0].value, edges[1].value, *changes
