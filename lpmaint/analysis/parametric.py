"""Parametric programming: a model as a function of one input, and a basis held fixed as that input varies."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lpmaint.analysis.edge_search import FAR, FIRST_STEP, HUGE, Edge, EdgeSearch
from lpmaint.errors import InfeasibleError, InputError, PrecisionError, WholeNumberError, recording
from lpmaint.lp.basis import Basis, Margins
from lpmaint.lp.column_generation import PolicyColumn, best_mixture
from lpmaint.lp.pivoting.iteration import optimise
from lpmaint.modelling.base import Model, compiled, on_grid
from lpmaint.modelling.changes import split_entry
from lpmaint.modelling.probability_inputs import ProbabilityRows
from lpmaint.policy.base import first_of
from lpmaint.solving.instance import Instance, prepare
from lpmaint.solving.result import Result
from lpmaint.solving.solve import solve_instance

NEARLY_ONE = 1 - 1e-7  # the highest discount factor tried: nearer to 1, margins are lost in rounding
STEP_OVER = 1e-6  # of the input's size: how far beyond an edge the next policy is looked for
MOST_EDGES = 40  # after so many that leave the policy as it is, the interval is given as far as it has been followed
BISECTIONS = 12  # that narrow down where a policy changes, before its edges are followed one by one
SHIFT = 0.1  # the share by which an input is lowered and raised, to show how an age or a limit moves
MOST_OF_THE_WAY = 0.5  # a level that moves further than this toward failure describes another unit
SMALL_STEP = 1e-6  # of an input, to see how fast it moves the levels
SHORTFALL_ROUNDING = 1e-12  # relative to the two sums whose difference the shortfall is
FRACTION = 1e-3  # added to an input, to see whether it must be a whole number


@dataclass(frozen=True, eq=False)
class ParametricModel:
    """A model as a function of the input called `name`. A grid that has been chosen for it stays as it is."""

    model: Model
    name: str
    _last: dict[float, Instance] = field(default_factory=dict)

    def changes(self, value: float) -> dict[str, Any]:
        """As `with_values` takes them."""
        return {self.name: value}

    def at(self, value: float) -> Instance:
        if value not in self._last:
            self._last.clear()
            # The warnings about the model itself have been given once; its neighbours would only repeat them.
            with recording(quiet=True):
                changes, points = self.changes(value), compiled(self.model).origin.points
                model = self.model.with_values(changes) if points is None else on_grid(self.model, points, changes)
                self._last[value] = prepare(model)
        return self._last[value]

    def is_whole(self, value: float) -> bool:
        """Whether the input is a size, which takes whole numbers only."""
        try:
            self.at(value + FRACTION)
        except InputError as error:
            return isinstance(error, WholeNumberError)
        return False

    def neighbours(self, value: float) -> tuple[float, float]:
        """SHIFT less and more of the input, on the scale on which it matters.

        For a discount factor that is the rate of interest, and for a narrow level it is the way to failure.
        """
        if self.name == "discount" and self.name not in self.model.parameters:
            return value ** (1 - SHIFT), value ** (1 + SHIFT)
        share = SHIFT / self._way_elasticity(value) if self.is_narrow_level(value) else SHIFT
        return value * (1 - share), value * (1 + share)

    def is_narrow_level(self, value: float) -> bool:
        """Whether SHIFT of the input is much of the way to failure, as for a shaft of 120 that fails at 119.95."""
        return SHIFT * self._way_elasticity(value) > MOST_OF_THE_WAY

    def _way_elasticity(self, value: float) -> float:
        """The per cent by which the way to failure changes for 1% of the input; 0 if the model has no levels."""
        try:
            before, after = map(self.model._way_to_failure, ({}, self.changes(value * (1 + SMALL_STEP))))
        except InputError:
            return 0.0
        return 0.0 if before is None or after is None else abs(after / before - 1) / SMALL_STEP

    @property
    def domain(self) -> tuple[float, float]:
        """What is known in advance of the values that it may take."""
        if self.name in self.model.parameters:
            return -math.inf, math.inf
        if self.name == "discount":
            return 0.0, NEARLY_ONE
        if self.name == "interest":
            periods_a_year = compiled(self.model).units.periods_a_year or 1
            return NEARLY_ONE**-periods_a_year - 1, math.inf
        if split_entry(self.name)[0] in self.model._completion_keys:
            return 1 - NEARLY_ONE, 1.0
        return -math.inf, math.inf


@dataclass(frozen=True, eq=False)
class Probability(ParametricModel):
    """A model as a function of one probability. The rest of its row changes in proportion, and so keeps its sum.

    Its `name` is in words: "the chance of staying at good".
    """

    rows: ProbabilityRows = field(kw_only=True)
    place: int = field(kw_only=True)

    @property
    def value(self) -> float:
        return float(self.rows.values[self.place])

    @property
    def domain(self) -> tuple[float, float]:
        return 0.0, float(self.rows.values[self._in_row].sum())

    @property
    def _in_row(self) -> np.ndarray:
        return self.rows.row == self.rows.row[self.place]

    def changes(self, value: float) -> dict[str, Any]:
        values, total = self.rows.values.copy(), self.domain[1]
        values[self._in_row] *= (total - value) / (total - self.value)
        values[self.place] = value
        return {self.rows.key: self.rows.rebuilt(values)}


def largest_probabilities(model: Model, most: int) -> tuple[list[Probability], int]:
    """The `most` largest of those that are worth varying, and how many of those there are."""
    found: list[tuple[ProbabilityRows, int]] = []
    count = 0
    for rows in model._probabilities():
        places = rows.worth_varying()
        count += len(places)
        found += [(rows, place) for place in places[np.argsort(-rows.values[places], kind="stable")[:most]].tolist()]
    found.sort(key=lambda entry: -entry[0].values[entry[1]])
    return [Probability(model, rows.describe(at), rows=rows, place=at) for rows, at in found[:most]], count


class HeldBasis:
    """A solution's basis as one input varies."""

    def __init__(self, parametric: ParametricModel, result: Result, basis: Basis | None) -> None:
        self.parametric, self.result, self.basis = parametric, result, basis
        self.seen: dict[float, float] = {}  # the objective of this basis, wherever it was looked at

    def __call__(self, value: float) -> Margins | None:
        try:
            instance = self.parametric.at(value)
        except InputError:
            return None
        if instance.process.choices != self.result.process.choices:
            return None
        margins = self.margins(instance)
        self.seen[value] = instance.process.sign * margins.objective
        return margins

    def margins(self, instance: Instance) -> Margins:
        try:
            if self.basis:
                margins = self.basis.on(instance.problem).margins()
                if instance.shown is not None:
                    margins.values[: instance.process.choices][~instance.process.spread(instance.shown)] = 0
                return margins
            # With no basis to carry over, solve again and see whether the same choices are used.
            other = solve_instance(instance, "policy-iteration", self.result.lp.chain.choices)
            same = signature(other) == signature(self.result)
            return Margins(np.array([HUGE if same else -HUGE]), np.zeros(1), other.lp.objective)
        except (np.linalg.LinAlgError, InputError, PrecisionError):
            # Precision runs out a hair from an edge, where a mixture gives one of its policies almost no weight.
            size = len(self.basis.margins().values) if self.basis else 1
            return Margins(np.full(size, -HUGE), np.zeros(size))

    def describe(self, edge: Edge) -> str:
        """What changes at an edge, in words."""
        if edge.margin is None:
            return "" if math.isinf(edge.value) else "the end of its valid range"
        return describe_margin(self.result, self.basis, edge.margin)


class Shortfall:
    """The proof that no policy meets the constraints at `value`, as the input varies.

    By Farkas's lemma there are weights under which even the best policy for the constraints' weighted sum misses the
    weighted bound. That shortfall is followed like any margin.
    """

    def __init__(self, parametric: ParametricModel, value: float) -> None:
        problem = parametric.at(value).problem
        pool = [PolicyColumn.of(optimise(problem).chain)]
        # With no costs, the prices of the mixture that comes nearest to meeting the constraints are the weights.
        prices = best_mixture(problem, np.zeros(problem.process.choices), problem.constraints, pool).prices
        self.parametric, self.weights = parametric, -prices / (np.abs(prices).max() or 1)

    def __call__(self, value: float) -> Margins | None:
        try:
            problem = self.parametric.at(value).problem
        except InputError:
            return None
        amounts = self.weights @ np.array([constraint.amounts for constraint in problem.constraints])
        bounds = self.weights * np.array([constraint.bound for constraint in problem.constraints])
        least = optimise(problem, amounts).objective
        noise = SHORTFALL_ROUNDING * (abs(least) + np.abs(bounds).sum())
        return Margins(np.array([least - bounds.sum()]), np.array([noise]))


def describe_margin(result: Result, basis: Basis | None, margin: int) -> str:
    process, problem, units = result.process, result.lp.problem, result.figures.units
    if not basis:
        return "the policy changes"
    if margin < process.choices:
        node = int(process.owner[margin])
        old = process.describe_action(basis.chain.choices[node])
        return f"{process.describe_node(node, units.time_words)}: {process.describe_action(margin)} instead of {old}"
    if (column := margin - process.choices) < len(basis.columns):
        choice = basis.columns[column]
        state = process.describe_node(process.owner[choice], units.time_words)
        return f"{state}: {process.describe_action(choice)} is no longer used"
    number = column - len(basis.columns)
    return f'"{problem.constraints[number].name}" {"stops" if number in basis.binding else "starts"} binding'


def signature(result: Result) -> bytes:
    """What stays the same along a stretch: the choices used, and the constraints that have a price."""
    used, shown = result.lp.chain.used, result.instance.shown
    used = used if shown is None else used[shown[result.process.owner[used]]]
    return used.tobytes() + (result.lp.prices != 0).tobytes()


def optimal(result: Result) -> Result:
    if result.restricted:
        raise InputError(
            "this analysis needs the optimal policy, not a restricted or a given one; use the default solver"
        )
    return result


def same_in_practice(one: Result, other: Result) -> bool:
    """Whether two policies differ only in states that following them never leads to, with no constraint binding."""
    return not (one.lp.prices.any() or other.lp.prices.any()) and one.policy.same_in_practice(other.policy)


def edge_in_practice(held: HeldBasis, edge: Edge, end: float, scale: float) -> tuple[Edge, str]:
    """From the first `edge` of a basis on toward `end`: where its policy changes in practice, and how."""
    parametric, first = held.parametric, held.result
    for count in range(MOST_EDGES):
        if edge.margin is None:
            return edge, held.describe(edge)
        beyond = edge.value + math.copysign(STEP_OVER * max(scale, abs(edge.value)), end - edge.value)
        result = _solved_from(held.result, parametric, beyond)
        if result is None:
            return edge, held.describe(edge)
        if not same_in_practice(first, result):
            return edge, first_of(result.policy.changes_from(first.policy)) or held.describe(edge)
        if count == 1:  # a second edge that changes nothing is a sign of many
            beyond, result = _furthest_alike(result, parametric, beyond, end, scale)
        held = HeldBasis(parametric, result, Basis.of(result.lp))
        edge = EdgeSearch(held, beyond, scale).toward(end)
    return edge, "nothing yet: the search stopped here"


def _solved_from(start: Result, parametric: ParametricModel, value: float) -> Result | None:
    """The optimum at this value, from the policy at a nearby one. None if there is none."""
    try:
        return solve_instance(parametric.at(value), "policy-iteration", start.lp.chain.choices)
    except (InputError, InfeasibleError, PrecisionError):
        return None


def _furthest_alike(
    result: Result, parametric: ParametricModel, value: float, end: float, scale: float
) -> tuple[float, Result]:
    """A value toward `end`, and its optimum, just short of where the policy changes in practice.

    A schedule may have hundreds of edges in states that it never reaches. Doubling steps and bisection pass them all.
    """
    step, bisections = FIRST_STEP * scale, 0
    while value != end and step < FAR * scale and bisections < BISECTIONS:
        probe = end if step >= abs(end - value) else value + math.copysign(step, end - value)
        other, step = _solved_from(result, parametric, probe), abs(probe - value)
        if other and same_in_practice(result, other):
            value, result = probe, other
        if bisections or value != probe:
            step, bisections = step / 2, bisections + 1
        else:
            step *= 2
    return value, result
