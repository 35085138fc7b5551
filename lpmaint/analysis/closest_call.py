"""The closest call: the smallest change of one input, in per cent, at which another policy is best.

Sensitivity says where that should be, and the probabilities are then searched for a nearer one. It is believed only
once the model has been solved on both sides.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lpmaint.analysis.edge_search import EdgeSearch
from lpmaint.analysis.evaluation import cost_of_rule
from lpmaint.analysis.parametric import (
    SHIFT,
    HeldBasis,
    ParametricModel,
    Probability,
    edge_in_practice,
    largest_probabilities,
)
from lpmaint.analysis.sensitivity import Sensitivity
from lpmaint.errors import InputError, PrecisionError, recording
from lpmaint.lp.basis import Basis
from lpmaint.modelling.base import Model
from lpmaint.modelling.compiling import constraint_name
from lpmaint.solving.result import Result
from lpmaint.solving.solution import Solution, result_of
from lpmaint.solving.solve import solve
from lpmaint.support.progress import stage

ROUNDING = 0.05  # of the way to the edge: the most that rounding it may add, so that the percentage keeps two digits
TIE = 1e-4  # of an input: a nearer edge is stepped over by about this much, which a solver can still tell apart
MOST_TRIES = 4
LEFT_OVER = 1e-3  # of a probability's way to 0 or 1, where the states that can be reached may change
# Probabilities times transitions. A look at a small model costs as much as OVERHEAD transitions, so 60 are tried there.
MOST_PROBABILITY_WORK, OVERHEAD, FEWEST_PROBABILITIES = 1_500_000, 25_000, 2


@dataclass(frozen=True, eq=False)
class ClosestCall:
    """With the input that is `varied` at `moved` in place of `value`, `other` is the optimum.

    `stake` is what keeping the first policy would add to the best cost, as a share of it, if the input were off by
    SHIFT in the same direction. It is None where that is not past the change, or cannot be worked out. A large model
    has only its largest probabilities `tried`.
    """

    varied: ParametricModel
    value: float
    moved: float
    other: Result
    stake: float | None = None
    tried: int = 0
    untried: int = 0

    @property
    def name(self) -> str:
        return self.varied.name

    @property
    def change(self) -> float:
        """As a share of the input's size."""
        return (self.moved - self.value) / abs(self.value)


def _estimates(model: Model, table: pd.DataFrame) -> pd.DataFrame:
    """The rows for inputs of which a per cent means something: not a discount factor, a constraint's bound, or 0."""
    return table[~table.name.isin(["discount", *map(constraint_name, model.constraints)]) & (table.value != 0)]


def edges(found: Sensitivity) -> pd.DataFrame:
    """Each `name`, `value` and `edge` at which the policy changes before the input's sign does, the nearest first."""
    both = _estimates(found.solution.model, found._edges)
    both = both[(both.edge * both.value > 0) & (both.edge.abs() < math.inf)]
    # Of edges that are equally near to the two digits that are quoted, the most influential input's comes first.
    both = both.assign(distance=[float(f"{abs(share - 1):.2g}") for share in both.edge / both.value])
    return both.sort_values("distance", kind="stable")[["name", "value", "edge", "side"]]


def closest_call(found: Sensitivity) -> ClosestCall | None:
    """None if no edge is confirmed, or there is none."""
    result = result_of(found.solution)
    with stage("checking the closest call"), recording(quiet=True):
        if result.form.continuous:
            return _furthest_move(result, _estimates(result.model, found.parameters))
        calls = (
            _confirmed(result, ParametricModel(result.model, name), value, edge, side, abs(value))
            for name, value, edge, side in edges(found).head(MOST_TRIES).itertuples(index=False)
        )
        most = max(MOST_PROBABILITY_WORK // max(result.process.successors.nnz, OVERHEAD), FEWEST_PROBABILITIES)
        probabilities, count = largest_probabilities(result.model, most)
        call = _nearer_probability(result, probabilities, next(filter(None, calls), None))
        if call is None:
            return None
        further = call.value + math.copysign(SHIFT * call.value, call.change)
        is_allowed = not isinstance(call.varied, Probability) or further < call.varied.domain[1]
        best = _solved(call.varied, further) if abs(call.change) < SHIFT and is_allowed else None
        return replace(call, stake=_stake(result, best), tried=len(probabilities), untried=count - len(probabilities))


def _furthest_move(result: Result, inputs: pd.DataFrame) -> ClosestCall | None:
    """An age or a limit has no edges. In their place comes the input of which SHIFT less or more moves it most.

    It is moved the way that puts more at stake: a limit that is too late can cost far more than one that is too early.
    Where the first rule cannot be followed at all, that counts as the greater stake.
    """
    now = math.inf if result.policy.position is None else result.policy.position
    moves = [
        (abs(position - now), row["name"], row.value)
        for _, row in inputs.iterrows()
        for position in (row.at_less, row.at_more)
        if position != now and not math.isnan(position)
    ]
    ranked = {name: value for _, name, value in sorted(moves, reverse=True)}
    for name, value in list(ranked.items())[:MOST_TRIES]:
        if calls := list(_both_ways(result, name, value)):
            return max(calls, key=lambda call: math.inf if call.stake is None else call.stake)
    return None


def _both_ways(result: Result, name: str, value: float) -> Iterator[ClosestCall]:
    varied = ParametricModel(result.model, name)
    for moved in varied.neighbours(value):
        other = _solved(varied, moved)
        if other and other.rule != result.rule:
            yield ClosestCall(varied, value, moved, other, _stake(result, other))


def _nearer_probability(
    result: Result, probabilities: list[Probability], call: ClosestCall | None
) -> ClosestCall | None:
    """`call`, or a nearer one. Most probabilities need only a look at the basis as far out as the nearest so far."""
    basis = Basis.of(result.lp)
    for varied, side in itertools.product(probabilities, (-1, 1)):
        value, whole = varied.value, varied.domain[1]
        room = (1 - LEFT_OVER) * (value if side < 0 else whole - value)
        end = value + side * min(room, abs(call.change) * value if call else math.inf)
        held, scale = HeldBasis(varied, result, basis), min(value, whole - value)
        margins = held(end)
        if margins is None or (margins.values >= -margins.noise).all():
            continue
        edge = EdgeSearch(held, value, scale).toward(end)
        if not result.form.by_state:
            edge = edge_in_practice(held, edge, end, scale)[0]
        nearer = None if edge.margin is None else _confirmed(result, varied, value, edge.value, side, scale)
        if nearer and (call is None or abs(nearer.change) < abs(call.change)):
            call = nearer
    return call


def _confirmed(
    result: Result, varied: ParametricModel, value: float, edge: float, side: int, scale: float
) -> ClosestCall | None:
    """A round figure just past an edge, if the policy is another there and the same just short of it."""
    distance = abs(edge - value)
    digits = -math.floor(math.log10(max(ROUNDING * distance, TIE * scale)))
    step = 10.0**-digits
    moved = round(edge + side * 0.6 * step, digits)  # the next round figure that is clear of the edge
    before, after = _solved(varied, value + side * max(distance - step, 0)), _solved(varied, moved)
    if before and after and not before.policy.changes_from(result.policy) and after.policy.changes_from(result.policy):
        return ClosestCall(varied, value, moved, after)
    return None


def _solved(varied: ParametricModel, value: float) -> Result | None:
    """None if the model does not allow that value."""
    try:
        return result_of(solve(varied.model.with_values(varied.changes(value)), solver="policy-iteration"))
    except (InputError, PrecisionError):
        return None


def _stake(result: Result, best: Result | None) -> float | None:
    if best is None or not best.objective or result.model.constraints:  # the old policy may break a constraint
        return None
    try:
        return max(cost_of_rule(best, _kept(result, best)).gap, 0) / abs(best.objective)
    except (InputError, PrecisionError):
        return None


def _kept(result: Result, best: Result) -> Solution | str:
    """The first rule, to be followed in the changed model. A limit that now lies past failure is never reached."""
    grid = best.form.grid
    if grid and result.policy.position is not None and result.policy.listing is None:
        return "run-to-failure" if grid.place(np.array(result.policy.position)) > grid.points[-1] else Solution(result)
    return Solution(result)
