"""`sweep`: a fleet's cost and condition against its budget, or against a target's bound."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, check_whole, suggest
from lpmaint.fleet import needs, sentences, tables
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.definition import Fleet
from lpmaint.fleet.result import Plan, fleet_of
from lpmaint.fleet.rows import linear_problem
from lpmaint.fleet.writing import write_result
from lpmaint.lp.periods.engine import optimise, priced_for_more
from lpmaint.lp.tolerances import NEGLIGIBLE
from lpmaint.support.plain_values import plain
from lpmaint.support.progress import stage, watching
from lpmaint.text.html import block

BUDGET = "budget"
POINTS, MOST_POINTS = 11, 1000


@dataclass(frozen=True, eq=False, repr=False)
class FleetSweep:
    """Certified plans at several values of the input `name`.

    Attributes:
        points: A row for each `value`: `objective`, its `slope`, the mean `spend`, and each target's last value.
            Where `meets_targets` is false, the row is the best plan without targets, or is blank if even forced work
            cannot be paid for.
        conditions: For each value, the size and the share of the fleet in each type and condition at the end.
        least_budget: In a sweep of the budget, the smallest that works, if any does.
    """

    name: str
    points: pd.DataFrame
    conditions: pd.DataFrame
    least_budget: float | None
    _fleet: CompiledFleet

    @property
    def summary(self) -> dict[str, str]:
        """The result in sentences, by subject: range, least_budget, failures. Empty subjects are left out."""
        fleet, met, found = self._fleet, self.points[self.points.meets_targets], {}
        if len(met) > 1:
            first, last = met.iloc[0], met.iloc[-1]
            if self.name == BUDGET:
                change = f"the budget from {fleet.money(first.value)} to {fleet.money(last.value)} {fleet.each_period}"
            else:
                figure = next(target for target in fleet.targets if target.name == self.name).figure
                change = f'the bound on "{self.name}" from {figure(first.value)} to {figure(last.value)}'
            saving = first.objective - last.objective
            effect = f"{'saves' if saving > 0 else 'costs'} {fleet.money(abs(saving))} in all"
            if abs(saving) <= NEGLIGIBLE * abs(first.objective):
                effect = "does not change the cost"
            found["range"] = f"Raising {change} {effect}."
        if self.least_budget:
            found["least_budget"] = sentences.least_budget(fleet, self.least_budget)
        failed = self.points[~self.points.meets_targets]
        reasons = []
        if failed.objective.notna().any():
            reasons.append("Where the targets cannot be met, the best plan without them is shown.")
        if failed.objective.isna().any():
            reasons.append("Where forced work cannot be paid for, there is no plan.")
        return found | ({"failures": " ".join(reasons)} if reasons else {})

    def to_dict(self) -> dict[str, Any]:
        """What `lpmaint sweep --json` prints for a fleet."""
        return {"model": "fleet", **plain(self), "summary": self.summary}

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook with a sheet for each table, or a CSV file of `points`."""
        write_result(
            path, self._fleet, list(self.summary.values()), {"points": self.points, "conditions": self.conditions}
        )

    def __repr__(self) -> str:
        return "\n".join([*self.summary.values(), self.points.to_string(index=False)])

    def _repr_html_(self) -> str:
        return block([f"Sweep of {self.name}", *self.summary.values()], self.points)


def swept_fleet(result: FleetSweep) -> CompiledFleet:
    return result._fleet


def sweep(
    fleet: Fleet | Plan | str | os.PathLike[str],
    name: str,
    low: float,
    high: float,
    /,
    *,
    points: int = POINTS,
    time_limit: float | None = None,
    **changes: Any,
) -> FleetSweep:
    """Plan at evenly spaced values of "budget", as a flat amount, or of the bound of the target with this `name`.

    A sweep of the budget adds the least that works, if it lies in the range. `changes` are as for `load`.
    """
    if not (math.isfinite(low) and math.isfinite(high) and low < high):
        raise InputError(f"the sweep is from {low:g} to {high:g}; give two finite numbers, the lower first")
    check_whole("points", points, 2, MOST_POINTS)
    with watching(time_limit):
        own = fleet_of(fleet, changes)
        _check_range(own, name, low, high)
        values, least = np.linspace(low, high, points), None
        if name == BUDGET:
            least = needs.least_budget(own)
            if least is not None and low < least < high:
                values = np.union1d(values, [min(needs.rounded_up(least), high)])
        rows, conditions = [], []
        for number, value in enumerate(values.tolist(), 1):
            with stage(f"planning at point {number} of {len(values)}"):
                row, at_end = _point(_changed(own, name, value), name)
            rows.append({"value": value, **row})
            conditions += [{"value": value, **entry} for entry in at_end]
    columns = ["value", "meets_targets", "objective", "slope", "spend", *(target.name for target in own.targets)]
    at_ends = pd.DataFrame(conditions, columns=["value", "type", "condition", "size", "share"])
    return FleetSweep(name, pd.DataFrame(rows, columns=columns), at_ends, least, own)


def _check_range(fleet: CompiledFleet, name: str, low: float, high: float) -> None:
    targets = {target.name: target for target in fleet.targets}
    if name != BUDGET and name not in targets:
        raise InputError(
            f'a fleet is swept by its budget or a target, not "{name}"; {suggest(name, [BUDGET, *targets])}'
        )
    if name == BUDGET and low < 0:
        raise InputError(f"the sweep starts at a budget of {low:g}; start at 0 or more")
    if name in targets and targets[name].is_share and not 0 <= low < high <= 1:
        raise InputError(f'"{name}" is a share, so sweep it within 0 to 1; for 12%, write 0.12')


def _changed(fleet: CompiledFleet, name: str, value: float) -> CompiledFleet:
    if name == BUDGET:
        return fleet.with_flat_budget(value)
    return replace(
        fleet, targets=tuple(replace(own, bound=value) if own.name == name else own for own in fleet.targets)
    )


def _point(fleet: CompiledFleet, name: str) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    problem, rows = linear_problem(fleet)
    found = None if fleet.missed_today else optimise(problem)
    row: dict[str, Any] = {"meets_targets": found is not None}
    if found is None and fleet.targets:
        found = optimise(problem.only(rows.is_budget))
    if found is None:
        return row, []
    found = priced_for_more(found)
    flows = found.answer.flows
    row |= {"objective": found.objective, "spend": (flows @ fleet.catalogue.spend).mean()}
    if name == BUDGET:
        row["slope"] = tables.budget_prices(fleet, found).sum()
    elif row["meets_targets"]:
        prices = tables.targets(fleet, found, rows)
        row["slope"] = prices.shadow_price[prices.target == name].sum()
    values = tables.target_values(fleet, flows)
    row |= {target.name: values[target.name][target.periods[-1]] for target in fleet.targets}
    conditions = tables.conditions(fleet, flows)
    return row, conditions[conditions.period == fleet.labels[-1]].to_dict("records")
