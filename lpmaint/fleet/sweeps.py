"""`sweep`: a fleet's cost or score, and its condition, against its budget, or against a target's bound."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, check_whole, suggest
from lpmaint.fleet import feasibility, tables
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.definition import Fleet
from lpmaint.fleet.planning import Plan, fleet_of
from lpmaint.fleet.results import FleetResult, least_budget_sentence, shown, shown_by_band
from lpmaint.fleet.sentences import effect, quoted_sum
from lpmaint.lp.periods.engine import optimise, priced_for_more
from lpmaint.support.plain_values import plain
from lpmaint.support.progress import stage, watching
from lpmaint.text.document import Block, Sentence
from lpmaint.text.words import figure

BUDGET = "budget"
POINTS, MOST_POINTS = 11, 1000


@dataclass(frozen=True, eq=False, repr=False)
class FleetSweep(FleetResult):
    """Certified plans at several values of the input `name`.

    Attributes:
        name: "budget", or the name of a target.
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
    _compiled: CompiledFleet

    @property
    def summary(self) -> dict[str, str]:
        """The result in sentences, by subject: range, least_budget, failures. Empty subjects are left out."""
        fleet, met, found = self._compiled, self.points[self.points.meets_targets], {}
        if len(met) > 1:
            first, last = met.iloc[0], met.iloc[-1]
            if self.name == BUDGET:
                change = f"the budget from {fleet.money(first.value)} to {fleet.money(last.value)} {fleet.each_period}"
            else:
                bound = next(target for target in fleet.targets if target.name == self.name).figure
                change = f'the bound on "{self.name}" from {bound(first.value)} to {bound(last.value)}'
            found["range"] = f"Raising {change} {effect(fleet, first.objective, last.objective)}."
        if self.least_budget:
            found["least_budget"] = least_budget_sentence(fleet, self.least_budget)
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

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"points": self.points, "conditions": self.conditions}

    def _blocks(self) -> Iterator[Block]:
        yield from self._opening()
        name = BUDGET if self.name == BUDGET else "bound"
        points = self.points.drop(columns="meets_targets") if self.points.meets_targets.all() else self.points
        objective = "mean score" if self._compiled.maximises else "cost"
        table = points.rename(columns={"value": name, "objective": objective, "spend": "mean spend"})
        each = "unit"
        if self._compiled.maximises and self.name == BUDGET:
            each = self._compiled.money(quoted_sum(self._compiled))
            table["slope"] *= quoted_sum(self._compiled)
        yield from shown(table, "", formats=self._share_targets | {"slope": lambda slope: figure(slope, 4)})
        meaning = f"the change in {objective} for each {each} more of the {name}, in every period at once"
        yield Sentence(f"The slope is {meaning}.", "aside")
        at_end = self.conditions.rename(columns={"value": name})
        yield from shown_by_band(self._compiled, at_end, name, "Condition at the end")

    def __repr__(self) -> str:
        return "\n".join([*self.summary.values(), self.points.to_string(index=False)])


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
    """Plan at evenly spaced values of the budget, or of a target's bound.

    Args:
        fleet: A Fleet, the path of its file, or a Plan of it.
        name: "budget", for a flat amount, or the name of a target.
        low: The first value.
        high: The last value.
        points: How many values. A sweep of the budget adds the least that works, if it lies in the range.
        time_limit: In seconds.
        **changes: As for `load`.
    """
    if not (math.isfinite(low) and math.isfinite(high) and low < high):
        raise InputError(f"the sweep is from {low:g} to {high:g}; give two finite numbers, the lower first")
    check_whole("points", points, 2, MOST_POINTS)
    with watching(time_limit):
        compiled = fleet_of(fleet, changes)
        _check_range(compiled, name, low, high)
        values, least = np.linspace(low, high, points), None
        if name == BUDGET:
            least = feasibility.least_budget(compiled)
            if least is not None and low < least < high:
                values = np.union1d(values, [min(feasibility.rounded_up(least), high)])
        rows, conditions = [], []
        for number, value in enumerate(values.tolist(), 1):
            with stage(f"planning at point {number} of {len(values)}"):
                row, at_end = _point(_changed(compiled, name, value), name)
            rows.append({"value": value, **row})
            conditions += [{"value": value, **entry} for entry in at_end]
    columns = ["value", "meets_targets", "objective", "slope", "spend", *(target.name for target in compiled.targets)]
    at_ends = pd.DataFrame(conditions, columns=["value", "type", "condition", "size", "share"])
    return FleetSweep(name, pd.DataFrame(rows, columns=columns), at_ends, least, compiled)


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
    targets = [replace(target, bound=value) if target.name == name else target for target in fleet.targets]
    return replace(fleet, targets=tuple(targets))


def _point(fleet: CompiledFleet, name: str) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    found = None if fleet.missed_today else optimise(fleet.problem)
    row: dict[str, Any] = {"meets_targets": found is not None}
    if found is None and fleet.targets:
        found = optimise(fleet.problem.only(fleet.side_constraints.is_budget))
    if found is None:
        return row, []
    found = priced_for_more(found)
    flows = found.answer.flows
    row |= {"objective": fleet.sign * found.objective, "spend": (flows @ fleet.catalogue.spend).mean()}
    if name == BUDGET:
        row["slope"] = tables.budget_prices(fleet, found).sum()
    elif row["meets_targets"]:
        prices = tables.targets(fleet, found)
        row["slope"] = prices.shadow_price[prices.target == name].sum()
    values = tables.target_values(fleet, flows)
    row |= {target.name: values[target.name][target.periods[-1]] for target in fleet.targets}
    conditions = tables.conditions(fleet, flows)
    return row, conditions[conditions.period == fleet.labels[-1]].to_dict("records")
