"""`sweep`: every point at which the policy changes along one input."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from lpmaint.analysis.parametric import ParametricModel
from lpmaint.analysis.stretches import find_stretches
from lpmaint.errors import InputError, counted, option, pass_on
from lpmaint.modelling.base import compiled
from lpmaint.policy.base import Form
from lpmaint.policy.grids import StateGrid
from lpmaint.solving.instance import fixing_option, with_criterion
from lpmaint.solving.refinement import grid_of, on_first_grid, refinement_of
from lpmaint.solving.review import reviewed
from lpmaint.solving.solution import ModelLike, Solution, as_model
from lpmaint.solving.solve import solve, solve_instance
from lpmaint.support.plain_values import plain
from lpmaint.support.progress import watching
from lpmaint.text.document import Block, Listing, Sentence, cell
from lpmaint.text.html import Shown
from lpmaint.text.words import figure, joined

MOST_SHOWN = 200  # stretches


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Shown):
    """The optimal policies along the input called `name`, which change at the `breakpoints`.

    `stretches` has a row for each range of the input with one optimal policy: its ends `low` and `high`, the objective
    at each, its `limits`, `structure` verdict and `rule`, and the `change` from the row before. `curve` samples the
    `objective` at each `value`. `notes` say where an unbounded model was cut off.

    For a whole-number input each value is a stretch, and the breakpoints are the values with new limits.

    An age or a limit varies continuously, and `curve` then has a column for it, and the `rule`. A stretch is a range in
    which there is such a figure, or none; its `limits` are those at its first and last sample.
    """

    name: str
    breakpoints: list[float]
    stretches: pd.DataFrame
    curve: pd.DataFrame
    notes: tuple[str, ...]
    _parametric: ParametricModel
    _policies: list[pd.DataFrame | None]
    _last_limits: pd.DataFrame

    def solution(self, stretch: int) -> Solution:
        """The full solution in the middle of a stretch.

        Args:
            stretch: Its row in `stretches`, counted from 0.
        """
        row = self.stretches.iloc[stretch]
        middle = (row.low + row.high) / 2
        if self._grid:
            value = round(middle) if self._parametric.is_whole(row.low) else middle
            return solve(self._parametric.model.with_values({self.name: value}))
        return Solution(reviewed(solve_instance(self._parametric.at(middle), "highs")))

    def to_dict(self) -> dict[str, Any]:
        """Everything, as strict JSON values: what `lpmaint sweep --json` prints."""
        rows = [
            row | {"policy": plain(policy)} for row, policy in zip(plain(self.stretches), self._policies, strict=True)
        ]
        return {
            "name": self.name,
            "breakpoints": self.breakpoints,
            "stretches": rows,
            "curve": plain(self.curve),
            "notes": list(self.notes),
        }

    @property
    def _grid(self) -> StateGrid | None:
        return grid_of(self._parametric.model)

    @cached_property
    def _form(self) -> Form:
        """That of the last model swept, since a sweep of the discount or the horizon may bring in the criterion."""
        return self._parametric.at(self.stretches.high.iloc[-1]).form

    @property
    def _is_whole(self) -> bool:
        """Whether each stretch is one whole number."""
        return bool((self.stretches.low == self.stretches.high).all())

    def __repr__(self) -> str:
        table = self.curve if self._grid else self.stretches
        return table.drop(columns="rule").to_string(index=False, max_rows=40)

    def _blocks(self) -> Iterator[Block]:
        table = self.stretches
        span = f"as {self.name} goes from {figure(table.low.iloc[0])} to {figure(table.high.iloc[-1])}"
        if grid := self._grid:
            yield Sentence(f"The best {grid.figure} {span}.", "lead")
            if self.breakpoints:
                for low, high, rule in table[["low", "high", "rule"]].to_numpy():
                    yield Sentence(f"From {figure(low)} to {figure(high)}: {rule}")
            yield Listing(self._samples_shown(grid))
        else:
            yield Sentence(f"The policy changes {counted(len(self.breakpoints), 'time')} {span}.", "lead")
            yield Listing(self._stretches_shown(), most=MOST_SHOWN)
            states = self._form.process.states
            if self._form.by_state and not self._form.shape and states.others:
                lines = joined([states.subject(name) for name in states.others])
                meaning = f"the {states.subject(states.along)} at each change of action, for each {lines} in turn"
                yield Sentence(f"Limits: {meaning}. Solve at one value to see them with their actions.", "aside")
        yield from map(Sentence, self.notes)

    def _samples_shown(self, grid: StateGrid) -> pd.DataFrame:
        figures, curve = self._form.figures, self.curve
        when = [
            "infeasible" if math.isnan(objective) else grid.in_words(None if math.isnan(position) else position)
            for objective, position in zip(curve.objective, curve[grid.figure], strict=True)
        ]
        objective = curve.objective * figures.scale
        return pd.DataFrame({self.name: curve.value, figures.heading: objective, "replace at": when})

    def _stretches_shown(self) -> pd.DataFrame:
        figures, table = self._form.figures, self.stretches
        objectives = table[["objective_low", "objective_high"]] * figures.scale
        if self._is_whole:
            shown = pd.DataFrame({self.name: table.low, figures.heading: objectives.objective_low})
        else:
            shown = pd.DataFrame({"from": table.low, "to": table.high}).map(figure, digits=8)
            shown[figures.heading] = [" to ".join(filter(None, map(figure, pair))) for pair in objectives.to_numpy()]
        shown["limits"] = [cell(limits) if limits else "infeasible" for limits in table.limits]
        shown["structure"] = table.structure.map({True: "holds", False: "broken"})
        prices = table.filter(like="shadow_price")
        shown = pd.concat([shown, figures.table(prices, objectives=list(prices))], axis=1)
        return shown.assign(change=table.change) if table.change.any() else shown


def sweep(
    model: ModelLike,
    name: str,
    low: float,
    high: float,
    *,
    discount: float | None = None,
    interest: float | str | None = None,
    average: bool = False,
    horizon: int | None = None,
    solver: str = "highs",
    time_limit: float | None = None,
) -> Sweep:
    """Follow the optimal policy as one input goes from `low` to `high`.

    Args:
        model: A model, the path of its file, or a solution whose model is meant.
        name: A parameter, a key, an entry of a list such as "operating_cost[1]", or a constraint.
        low: One end of the input's range.
        high: The other end.
        discount: A discount factor per period, in place of the model's criterion.
        interest: Likewise a rate of interest, as `solve` takes it.
        average: Whether to minimise the long-run average cost instead.
        horizon: A number of periods, after which nothing counts.
        solver: As for `solve`.
        time_limit: The most seconds to take in all.
    """
    model = as_model(model)
    if not (math.isfinite(low) and math.isfinite(high)) or low == high:
        raise InputError(f"cannot sweep from {low} to {high}; give two different finite numbers")
    fixing = fixing_option(name, {"average": average, "discount": discount, "interest": interest})
    if fixing and fixing != name and name not in model.parameters:
        raise InputError(f"{name} is varied here, so leave out {option(fixing)}")
    with watching(time_limit):
        parametric = ParametricModel(on_first_grid(with_criterion(model, discount, average, horizon, interest)), name)
        found = find_stretches(parametric, solver, *sorted((float(low), float(high))))
    pass_on(found.warnings.values())
    model = found.parametric.model
    return Sweep(
        name=name,
        breakpoints=found.breakpoints,
        stretches=pd.DataFrame([stretch.row() for stretch in found.stretches]),
        curve=found.curve(),
        notes=(refinement_of(model).note(),) if compiled(model).size else (),
        _parametric=found.parametric,
        _policies=[stretch.policy for stretch in found.stretches],
        _last_limits=found.limits,
    )
