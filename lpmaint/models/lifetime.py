"""A part that is working or failed, in continuous time (the age replacement of Barlow and Hunter, 1960).

V(t_i) = min of  keep     q_i [c D(u_i) + a^u_i (C_f + V(0))] + (1 - q_i) [c D(h_i) + a^h_i V(t_i + h_i)]
                 replace  C_p + V(0)

The ages t_i are h_i apart. A part fails in that step with the chance q_i, after the time u_i. D is discounted time.
Under a horizon the clock matters too, so the steps are equal, and a new part sees out the step in which one fails.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.modelling.advice import Advice, Decisions, is_run_to_failure, only, periods_in
from lpmaint.modelling.assembly import Assembly
from lpmaint.modelling.base import Model, Number, Text
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.keys import Keys
from lpmaint.modelling.meshed import (
    EVEN_ROWS,
    NEAR_BEST,
    Meshed,
    by_time_left,
    dearer_failure,
    near_best,
    read_costs,
    replacement_points,
    saving_in_words,
)
from lpmaint.modelling.successors import either
from lpmaint.modelling.theorem import Condition, Theorem, judge
from lpmaint.modelling.values import Scope
from lpmaint.policy.renewal import AgeReplacement
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Points
from lpmaint.process.points import merged
from lpmaint.process.shape import Shape
from lpmaint.wear.lifetime import PARAMETER_NAMES, distribution_from

RESOLUTION = 5e-4  # of the age: a quarter of the 0.2% that is promised
YOUNGEST = 1e-3  # of the median life: the mesh needs no shorter first step, unless the best age is near
LEAST_HAZARD = 1e-5  # nor any age by which fewer parts have failed
UNREACHED = 1e-12  # an age that a smaller share of parts reach is no rule at all
CURVE_POINTS = 600
LIVES_SIMULATED = 20  # by default, in each run

# Under a horizon.
FIRST_STATES = 12_000  # steps times ages, on the first mesh; the one that checks it has four times as many
MOST_STATES = 250_000
FEWEST_STEPS = 6  # in the median life, and in the best age for the long run: with fewer, the answer is no guide
OUTLIVED = 1e-5  # the share of parts that outlive the last age, after which they are taken to age no further

Planned = list[tuple[float, float]]  # the ages at which a part is to be replaced, each with its probability


class LifetimeFormulation(Meshed):
    """What the model has, with or without a horizon."""

    column = moving = "age"
    start: float  # the age of the part that is there now

    def _read(self, model: Lifetime, scope: Scope) -> float:
        """Return the age of the part that is there at the start."""
        keys, self.units, self.criterion = Keys(model, scope), scope.units, scope.criterion
        self.check_constraints(model)
        if self.criterion.discount == 0:
            raise InputError("discount is 0, which counts nothing at all in continuous time; give a factor above 0")
        given = {key: None if getattr(model, key) is None else keys.number(key) for key in PARAMETER_NAMES}
        self.life, self.costs = distribution_from(model.distribution, given), read_costs(keys)
        self.renewal = AgeReplacement(self.life, self.costs, -math.log(self.criterion.discount or 1))
        self.median = float(self.life.quantile(0.5))
        start = model.start.get("age") if isinstance(model.start, Mapping) else model.start
        age, oldest = 0.0 if start is None else scope.number("start", start), self.renewal.ages[-1]
        if not 0 <= age <= oldest:
            raise InputError(f"start is {age:g}; give an age from 0 to {oldest:.4g} periods, which no part outlives")
        return age

    def total_time(self, criterion: Criterion) -> float:
        return 1.0 if criterion.average else float(self.renewal.discounted(np.array(criterion.horizon or math.inf)))

    def in_words(self, value: float | None) -> str:
        return "failure" if value is None or math.isinf(value) else self.units.age(value)

    def _is_reached(self, age: float, born: float = 0.0) -> bool:
        """Whether a part that is now `born` periods old may get to that age."""
        return bool(self.life.survival(age) >= UNREACHED * self.life.survival(born))

    def allowed(self, rule: str | pd.DataFrame) -> np.ndarray:
        first, last = (np.abs(self.points - min(age, self.points[-1])).argmin() for age in self._ages(rule))
        due = (np.arange(len(self.points)) >= first) & (np.arange(len(self.points)) <= last)
        due &= self._ages(rule)[0] <= self.points[-1]
        return only(self.process, {"keep": self.line[~due], "replace": self.line[due]})

    def _ages(self, rule: str | pd.DataFrame) -> tuple[float, float]:
        """The youngest and the oldest age at which a user's rule replaces a part: "4 years", or "4 to 8 years"."""
        if not isinstance(rule, str):
            raise InputError("a lifetime model has no schedule; give the age at which to replace")
        if is_run_to_failure(rule):
            return math.inf, math.inf
        if not (span := re.fullmatch(r"(.+?) to (\S+)(.*)", rule)):
            return periods_in(rule, self.units, "the age at which to replace"), math.inf
        first = span[1] if re.search(r"[^\W\d]\s*$", span[1]) else span[1] + span[3]
        low, high = (periods_in(age, self.units, "the age at which to replace") for age in (first, span[2] + span[3]))
        if high < low:
            raise InputError(f'the policy is "{rule}"; give the younger age first')
        return low, high

    def _when(self, planned: Planned, now: float = 0.0) -> str:
        """When to replace a part that is `now` so old."""
        ages = [
            "only at failure" if math.isinf(age) else "at once" if age <= now else f"at {self.in_words(age)}"
            for age, _ in planned
        ]
        if len(ages) == 1:
            return ages[0]
        odds = (f"{words} ({100 * chance:.4g}%)" for words, (_, chance) in zip(ages, planned, strict=True))
        return f"{' or '.join(odds)}, chosen at random"

    def _for_a_new_part(self, planned: Planned) -> str:
        when = self._when(planned)
        return when if math.isinf(planned[0][0]) else f"{when}, or at failure if that comes first"

    def _for_the_present_part(self, planned: Planned) -> str:
        return f"the present part, which is {self.in_words(self.start)} old, {self._when(planned, self.start)}."

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        humped = self.life.wears_out and self.life.name in ("lognormal", "loglogistic")
        why = f"a {self.life.title} failure rate rises and then falls, so a very old part may be best left alone"
        turns = Condition("monotone failure rate", "the failure rate never turns", why if humped else None)
        return judge("one age limit is optimal for a part of any age", [turns, dearer_failure(self.costs)])


class Endless(LifetimeFormulation):
    promise = "0.1% in the cost and 0.2% in the age"

    def __init__(self, model: Lifetime, scope: Scope) -> None:
        self.start = self._read(model, scope)
        self.points = self._first_mesh(self.start, bool(model.constraints)) if scope.points is None else scope.points
        self.labels = ages = Points(self.points.tolist())
        renewal, costs, i = self.renewal, self.costs, np.arange(len(ages))
        step = renewal.steps(self.points)
        h, u = step.length[:-1], step.to_failure

        assembly = Assembly(["keep", "replace"])
        V = assembly.states(age=ages, order=[i])
        surviving = assembly.stage("surviving", age=ages, where=i < i[-1], order=[i])
        failing = assembly.stage("failing", age=ages, order=[i])
        failed = assembly.stage("failed", order=[len(ages)])
        assembly.number_nodes()

        outcome = either((step.failing, failing[i]), (step.surviving, surviving[i]))
        assembly.action("keep", V[i], outcome, duration=0, span=step.failing * u + step.surviving * np.append(h, 0))
        assembly.step(surviving[i[:-1]], V[i[1:]], duration=h, operating_cost=costs.operating * renewal.discounted(h))
        assembly.step(failing[i], failed[()], duration=u, operating_cost=costs.operating * renewal.discounted(u))
        assembly.step(failed[()], V[0], duration=0, corrective_cost=costs.corrective, replacements=1, failures=1)
        assembly.action("replace", V[i[1:]], V[0], duration=0, span=0, preventive_cost=costs.preventive, replacements=1)

        self.process, self.line = assembly.finish(start=V[0]), V.numbers
        self.shape = Shape.of("age limit", self.process, V.numbers, {"replace": 1})

    def _first_mesh(self, start: float, constrained: bool) -> np.ndarray:
        """The LP is free to choose any of these ages, but is offered the one at which the cost's slope is nil."""
        ages, turning, fading = self.renewal.ages, self.renewal.turning_age, self.renewal.fading
        youngest = max(YOUNGEST * self.median, float(self.life.age_at(LEAST_HAZARD)))
        youngest = min(youngest, turning / 2, 1 / fading if fading else math.inf)
        if constrained:  # a tight bound on failures may call for any age
            youngest = 0
        near = turning * (1 + 0.9 * RESOLUTION * np.arange(-1, 2)) if turning < math.inf else np.zeros(0)
        return merged(ages[ages >= youngest], near, np.array([0, start]))

    def check_criterion(self, criterion: Criterion) -> None:
        if criterion.average and math.isinf(self.life.mean):
            raise InputError(
                "there is no wear-out, and no finite mean life: replacing only at failure is best, and costs nothing "
                "per period in the long run; for a cost, give interest, a discount or a horizon"
            )

    def periods_to_simulate(self, advice: Advice) -> int:
        age = advice.figures["age"]
        return math.ceil(LIVES_SIMULATED * min(self.median, age if isinstance(age, float) else math.inf))

    def resolution(self, point: float) -> float:
        return RESOLUTION * point if self._is_reached(point, self.start) else math.inf

    def agree(self, one: float, other: float) -> bool:
        return math.isclose(one, other, rel_tol=2 * RESOLUTION)

    def mesh_for(self, rule: str | pd.DataFrame) -> np.ndarray:
        return merged(self.points, np.array([age for age in self._ages(rule) if age <= self.points[-1]]))

    def _planned(self, chances: np.ndarray, born: float) -> Planned:
        """For a part that is now `born` periods old. An age that it will not reach counts as "only at failure"."""
        ahead = np.arange(len(self.points)) >= np.abs(self.points - born).argmin()
        reached = np.array([self._is_reached(age, born) for age in self.points])
        return replacement_points(self.points[ahead], (chances * reached)[ahead])

    def _as_printed(self, age: float) -> str:
        """In periods, as `evaluate` takes it."""
        return repr(float(self.units.age_number(age).replace(",", "")) / self.units.length)

    def advice(self, decisions: Decisions) -> Advice:
        chances = decisions.chance("replace", self.line)[0]
        new, present = self._planned(chances, 0), self._planned(chances, self.start)
        age = None if math.isinf(new[0][0]) else new[0][0]
        rule, given = (
            f"Replace {self._for_a_new_part(new)}.",
            "run-to-failure" if age is None else self._as_printed(age),
        )
        figures: dict[str, float | None] = {"age": age}
        randomised = max(len(new), len(present)) > 1
        if present != new and len(new) == 1 and self._when(present, self.start) == "at once" and age is not None:
            rule += f" So replace {self._for_the_present_part(present)}"
        elif present != new and age is not None and not randomised and math.isinf(present[0][0]):
            last = figures["last_age"] = float(self.points[(chances > 0) & (self.points < self.start)][-1])
            rule += f" But keep a part that is over {self.in_words(last)} old, as the present one is, until it fails."
            given += f" to {self._as_printed(last)}"
        elif present != new:
            rule, given = f"{rule} But replace {self._for_the_present_part(present)}", ""
        limits = pd.DataFrame({"limit": [age]}, dtype=float)
        return Advice(rule, figures, limits, as_given=None if randomised else given or None, randomised=randomised)

    def remarks(self, advice: Advice) -> list[str]:
        age = advice.figures["age"]
        if not isinstance(age, float):
            return [_why_only_at_failure(self) or "The failure rate rises too little for early replacement to pay."]
        ages, curve, at_failure = self.cost_curve(advice)
        low, high = near_best(ages, curve)
        span = f"from {self.in_words(max(low, ages[0]))} on"
        if math.isfinite(high):
            span = f"from {self.units.age_number(max(low, ages[0]))} to {self.in_words(high)}"
        failing = -100 * math.expm1(-float(self.life.cumulative_hazard(age)))
        scope = ["These figures are for a new part; the cost above is for the present one."]
        return [
            f"{saving_in_words(float(curve.min()), at_failure)} Under it, {failing:.3g}% of parts fail in service.",
            f"Any age {span} costs within {NEAR_BEST:.0%} of the best.",
            *(scope if self.start and not self.criterion.average else []),
        ]

    def view(self, value: float | None) -> tuple[float, float]:
        late = min(float(self.life.quantile(0.99)), 4 * self.median)
        return 0.0, late if value is None else min(3 * value, max(late, 1.3 * value))

    def cost_curve(self, advice: Advice) -> tuple[np.ndarray, np.ndarray, float]:
        age, known = advice.figures["age"], self.renewal.ages
        middle = age if isinstance(age, float) else self.median
        wide = np.geomspace(YOUNGEST * min(middle, self.median), known[-1], CURVE_POINTS)
        ages = merged(wide, known[known > wide[0]], middle * np.linspace(0.5, 1.5, CURVE_POINTS // 2 + 1))
        costs = self.renewal.cost(np.append(ages, math.inf))
        return ages, costs[:-1], float(costs[-1])


class OverHorizon(LifetimeFormulation):
    """The LP's period is one step of the mesh."""

    steps: int

    def __init__(self, model: Lifetime, scope: Scope) -> None:
        self.start, self.horizon = self._read(model, scope), scope.criterion.horizon or 0
        self.oldest = min(self.horizon + self.start, max(float(self.life.quantile(1 - OUTLIVED)), 2 * self.start))
        self.points = self._first_mesh() if scope.points is None else scope.points
        self.labels = ages = Points(self.points.tolist())
        h, renewal, costs, i = ages[1], self.renewal, self.costs, np.arange(len(ages))
        self.steps = round(self.horizon / h)
        self.promise = f"0.1% in the cost, and one step of {self.units.age(h)} in the age"
        step = renewal.steps(np.append(self.points, ages[-1] + h))
        q, u = step.failing[:-1], step.to_failure[:-1]
        aged = 1 - u / h  # of a step: how old the part that replaces a failed one is when the step ends
        again = 1 + float(self.life.cumulative_hazard(h / 2))  # that part may fail too
        failures, running = again * math.exp(-renewal.fading * h / 2), costs.operating * renewal.discounted(np.array(h))

        assembly = Assembly(["keep", "replace"])
        V = assembly.states(age=ages)
        surviving, failing = assembly.stage("surviving", age=ages), assembly.stage("failing", then=2)
        assembly.number_nodes()

        outcome = either((1 - q, surviving[i]), (q * (1 - aged), failing[0]), (q * aged, failing[1]))
        assembly.action("keep", V[i], outcome, duration=0)
        assembly.step(surviving[i], V[np.minimum(i + 1, i[-1])], duration=1, operating_cost=running)
        counts = {"corrective_cost": costs.corrective * failures, "replacements": failures, "failures": failures}
        assembly.step(failing[i[:2]], V[i[:2]], duration=1, operating_cost=running, **counts)
        assembly.action("replace", V[i[1:]], V[0], duration=0, span=0, preventive_cost=costs.preventive, replacements=1)

        self.process, self.line = assembly.finish(start=V[0]), V.numbers
        self.shape = Shape.of("age limit", self.process, V.numbers, {"replace": 1})

    def _first_mesh(self) -> np.ndarray:
        shortest = min(self.median, self.renewal.best()[0])
        steps = max(math.sqrt(FIRST_STATES * self.horizon / self.oldest), FEWEST_STEPS * self.horizon / shortest)
        return self._mesh(EVEN_ROWS * math.ceil(steps / EVEN_ROWS))

    def _mesh(self, steps: int) -> np.ndarray:
        h = self.horizon / steps
        ages = max(math.ceil(self.oldest / h), 2) + 1
        if steps * ages > MOST_STATES:
            raise InputError(
                f"horizon: {self.units.age(self.horizon)} spans too many replacements to follow one by one; leave it "
                "out, since over so long the rule for the long run is as good"
            )
        return h * np.arange(ages)

    def halved(self) -> np.ndarray:
        return self._mesh(2 * self.steps)

    def thinned(self) -> np.ndarray:
        return self._mesh(self.steps // 2)

    def zoomed(self, decisions: Decisions) -> None:
        return None

    def including(self, points: np.ndarray) -> np.ndarray:
        return self.points

    def agree(self, one: float, other: float) -> bool:
        """Several ages for the first part may cost nearly the same, so the cost alone decides."""
        return True

    def mesh_for(self, rule: str | pd.DataFrame) -> np.ndarray:
        """The number of steps is chosen so that the age is as nearly a whole number of them as it can be."""
        age = self._ages(rule)[0]
        if age > self.oldest:
            return self.points
        needed = min(self.horizon / age, MOST_STATES)  # `_mesh` refuses as many, so there is no call to list more
        fewest = max(self.steps * 2 // 3, math.ceil(needed))
        steps = np.arange(fewest, fewest * 3 // 2 + 1)
        within = steps * age / self.horizon
        return self._mesh(int(steps[np.abs(within.round() / within - 1).argmin()]))

    def advice(self, decisions: Decisions) -> Advice:
        chances, h = decisions.chance("replace", self.line), self.labels[1]
        by_step = [replacement_points(self.points, self._along(chances[step:], 0)) for step in range(self.steps)]
        ages, first = np.array([planned[0][0] for planned in by_step]), int(np.abs(self.points - self.start).argmin())
        present = replacement_points(self.start + h * np.arange(self.steps), self._along(chances, first))
        limits = pd.DataFrame({"period": h * np.arange(self.steps), "limit": np.where(np.isinf(ages), np.nan, ages)})
        figures = {"age": None if np.isinf(ages[0]) else float(ages[0])}
        randomised = any(len(planned) > 1 for planned in [present, *by_step])
        also = f" Replace {self._for_the_present_part(present)}" if self.start else ""
        when = self._for_a_new_part(by_step[0])
        if np.isinf(ages).all() or (chances == chances[0]).all():
            return Advice(f"Replace {when}.{also}", figures, limits, randomised=randomised)
        if any(len(planned) > 1 for planned in by_step[1:]):
            also += " The policy table has the random choices for later parts."
        table = by_time_left(self.horizon - limits.period.to_numpy(), ages, self.units.age, self.in_words, even=True)
        rule = f"Replace a part that is new at the start {when}.{also}"
        title = "By the time left when a part is fitted"
        return Advice(rule, figures, limits, title, table, randomised=randomised, abridged=True)

    def _along(self, chances: np.ndarray, first: int) -> np.ndarray:
        """The chance of replacing, in each step from now, a part that is now at the point `first`."""
        steps = np.arange(len(chances) if first else min(chances.shape))
        return chances[steps, np.minimum(first + steps, len(self.points) - 1)]

    def remarks(self, advice: Advice) -> list[str]:
        reason = _why_only_at_failure(self)
        return [reason] if reason else []


def _why_only_at_failure(formulation: LifetimeFormulation) -> str:
    """A reason that holds under every criterion, if there is one."""
    if not formulation.life.wears_out:
        return (
            "There is no wear-out: the failure rate does not rise with age, so a new part is no safer than the one "
            "that it replaces."
        )
    if formulation.costs.corrective <= formulation.costs.preventive:
        return "A failure costs no more than a planned replacement, so there is nothing to gain by one."
    return ""


def _formulate(model: Lifetime, scope: Scope) -> Formulation:
    return OverHorizon(model, scope) if scope.criterion.horizon else Endless(model, scope)


class Lifetime(Model):
    """A part that is working or failed, with a distribution for its life. Time is continuous, and in periods.

    Args:
        distribution: "weibull", "gamma", "gompertz", "loglogistic", "lognormal" or "exponential".
        preventive_cost: Replacing a working part.
        corrective_cost: Replacing a failed one, with all that the failure costs.
        operating_cost: A period of running.
        shape: As in scipy.stats, for the first four distributions.
        scale: In periods, as in scipy.stats, for all but the lognormal.
        median: The median life in periods, for the lognormal.
        sigma: The standard deviation of the life's logarithm, for the lognormal.
    """

    kind: ClassVar[str] = "lifetime"
    _formulation: ClassVar[Callable[..., Formulation]] = _formulate

    distribution: Text
    preventive_cost: Number
    corrective_cost: Number
    operating_cost: Number = 0
    shape: Number | None = None
    scale: Number | None = None
    median: Number | None = None
    sigma: Number | None = None
