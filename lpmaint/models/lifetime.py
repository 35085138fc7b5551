"""A part that is working or failed, in continuous time (the age replacement of Barlow and Hunter, 1960).

V(t_i) = min of  keep     q_i [c D(u_i) + a^u_i (C_f + V(0))] + (1 - q_i) [c D(h_i) + a^h_i V(t_i + h_i)]
                 replace  C_p + V(0)

The ages t_i are h_i apart. A part fails in that step with the chance q_i, after the time u_i. D is discounted time.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.modelling.advice import Advice, Decisions, is_run_to_failure, only, periods_in
from lpmaint.modelling.age_replacement import AgeReplacement
from lpmaint.modelling.assembly import Assembly
from lpmaint.modelling.base import Model, Number, Text
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.keys import Keys
from lpmaint.modelling.lifetimes import PARAMETER_NAMES, distribution_from
from lpmaint.modelling.meshed import NEAR_BEST, Costs, Meshed, Threshold, merged, near_best, saving_in_words
from lpmaint.modelling.successors import either
from lpmaint.modelling.theorem import Condition, Theorem, judge
from lpmaint.modelling.values import Scope
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Points
from lpmaint.process.shape import Shape

RESOLUTION = 5e-4  # of the age: a quarter of the 0.2% that is promised
YOUNGEST = 1e-3  # of the median life, or of the best age: the mesh needs no shorter first step
LEAST_HAZARD = 1e-5  # nor any age by which fewer parts have failed, unless the best age is near
UNREACHED = 1e-12  # an age that a smaller share of parts reach is no rule at all
CURVE_POINTS = 600


class LifetimeFormulation(Meshed):
    column = moving = "age"
    promise = "0.1% in the cost and 0.2% in the age"

    def __init__(self, model: Lifetime, scope: Scope) -> None:
        self.units, self.renewal = scope.units, read(model, scope)
        self.check_constraints(model)
        self.costs, self.criterion = self.renewal.costs, scope.criterion
        renewal, costs = self.renewal, self.costs
        self.points = ages = self._first_mesh(model, scope) if scope.points is None else scope.points
        step, i = renewal.steps(ages), np.arange(len(ages))

        assembly = Assembly(["keep", "replace"])
        self.labels = labels = Points(ages.tolist())
        V = assembly.states(age=labels, order=[i])
        surviving = assembly.stage("surviving", age=labels, where=i < i[-1], order=[i])
        failing = assembly.stage("failing", age=labels, order=[i])
        failed = assembly.stage("failed", order=[len(ages)])
        assembly.number_nodes()

        h, u = step.length[:-1], step.to_failure
        outcome = either((step.failing, failing[i]), (step.surviving, surviving[i]))
        assembly.action("keep", V[i], outcome, duration=0, span=step.failing * u + step.surviving * np.append(h, 0))
        assembly.step(surviving[i[:-1]], V[i[1:]], duration=h, operating_cost=costs.operating * renewal.discounted(h))
        assembly.step(failing[i], failed[()], duration=u, operating_cost=costs.operating * renewal.discounted(u))
        assembly.step(failed[()], V[0], duration=0, corrective_cost=costs.corrective, replacements=1, failures=1)
        assembly.action("replace", V[i[1:]], V[0], duration=0, span=0, preventive_cost=costs.preventive, replacements=1)

        self.process, self.line = assembly.finish(start=V[0]), V.numbers
        self.shape = Shape.of("age limit", self.process, V.numbers, {"replace": 1})

    def _first_mesh(self, model: Lifetime, scope: Scope) -> np.ndarray:
        """The LP is free to choose any of these ages, but is offered the one at which the cost's slope is nil."""
        life, ages, turning = self.renewal.life, self.renewal.ages, self.renewal.turning_age
        youngest = max(YOUNGEST * float(life.quantile(0.5)), float(life.age_at(LEAST_HAZARD)))
        near = turning * (1 + 0.9 * RESOLUTION * np.arange(-1, 2)) if turning < math.inf else np.zeros(0)
        youngest = min(youngest, turning / 2, 1 / self.renewal.fading if self.renewal.fading else math.inf)
        start = np.zeros(0)
        if model.start is not None:
            age = model.start.get("age", 0) if isinstance(model.start, Mapping) else model.start
            start = np.array([scope.number("start", age)])
            if not 0 <= start[0] <= ages[-1]:
                raise InputError(f"start is {start[0]:g}; give an age from 0 to {ages[-1]:.4g} periods")
        return merged(np.zeros(1), ages[ages >= youngest], near, start)

    def check_criterion(self, criterion: Criterion) -> None:
        if criterion.average and math.isinf(self.renewal.life.mean):
            raise InputError(
                "this distribution has no finite mean life, so replacing only at failure costs nothing per period in "
                "the long run, and no age can do better; for a cost, give interest or a discount"
            )

    def resolution(self, point: float) -> float:
        return RESOLUTION * point if self._is_reached(point) else math.inf

    def agree(self, one: float, other: float) -> bool:
        return math.isclose(one, other, rel_tol=2 * RESOLUTION)

    def _is_reached(self, age: float) -> bool:
        return bool(self.renewal.life.survival(age) >= UNREACHED)

    def in_words(self, value: float | None) -> str:
        return "failure" if value is None or math.isinf(value) else self.units.age(value)

    def advice(self, decisions: Decisions) -> Advice:
        found = Threshold.of(self.points, decisions.chance("replace", self.line)[0])
        age = found.at if self._is_reached(found.at) else None
        if age is None:
            rule = "Replace only at failure."
        elif found.chance == 1:
            rule = f"Replace at {self.in_words(age)}, or at failure if that comes first."
        else:
            rule = (
                f"Replace {100 * found.chance:.4g}% of parts, drawn by lot, at {self.in_words(age)}, and the others "
                f"at {self.in_words(found.sure)}. Replace any that fails first."
            )
        return Advice(rule, {"age": age}, pd.DataFrame({"limit": [age]}, dtype=float))

    def remarks(self, advice: Advice) -> list[str]:
        age, life, costs = advice.figures["age"], self.renewal.life, self.renewal.costs
        if not life.wears_out:
            return [
                "There is no wear-out: the failure rate does not rise with age, so a new part is no safer than the "
                "one that it replaces."
            ]
        if costs.corrective <= costs.preventive:
            return ["A failure costs no more than a planned replacement, so there is nothing to gain by one."]
        if not isinstance(age, float):
            return ["The failure rate rises too little, at these costs, for a planned replacement to pay."]
        ages, curve, at_failure = self.cost_curve(advice)
        low, high = near_best(ages, curve)
        span = f"from {self.in_words(max(low, ages[0]))} " + ("on" if math.isinf(high) else f"to {self.in_words(high)}")
        failing = -100 * math.expm1(-float(life.cumulative_hazard(age)))
        return [
            f"Any age {span} costs within {NEAR_BEST:.0%} of the best.",
            f"{saving_in_words(float(curve.min()), at_failure)} {failing:.3g}% of parts fail before that age.",
        ]

    def view(self, value: float | None) -> tuple[float, float]:
        median, late = self.renewal.life.quantile([0.5, 0.99]).tolist()
        late = min(late, 4 * median)
        return 0.0, late if value is None else min(3 * value, max(late, 1.3 * value))

    def cost_curve(self, advice: Advice) -> tuple[np.ndarray, np.ndarray, float]:
        age, known = advice.figures["age"], self.renewal.ages
        middle = age if isinstance(age, float) else float(self.renewal.life.quantile(0.5))
        wide = np.geomspace(YOUNGEST * min(middle, float(self.renewal.life.quantile(0.5))), known[-1], CURVE_POINTS)
        ages = merged(wide, known[known > wide[0]], middle * np.linspace(0.5, 1.5, CURVE_POINTS // 2 + 1))
        costs = self.renewal.cost(np.append(ages, math.inf))
        return ages, costs[:-1], float(costs[-1])

    def pins(self, rule: str | pd.DataFrame) -> np.ndarray:
        age = self._age(rule)
        return np.array([age] if age <= self.points[-1] else [])

    def allowed(self, rule: str | pd.DataFrame) -> np.ndarray:
        due = self.points >= self._age(rule)
        return only(self.process, {"keep": self.line[~due], "replace": self.line[due]})

    def _age(self, rule: str | pd.DataFrame) -> float:
        if not isinstance(rule, str):
            raise InputError("a lifetime model has no schedule; give the age at which to replace")
        return math.inf if is_run_to_failure(rule) else periods_in(rule, self.units, "the age at which to replace")

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        life = self.renewal.life
        humped = life.wears_out and life.name in ("lognormal", "loglogistic")
        why = f"a {life.title} failure rate rises and then falls, so a very old part may be best left alone"
        condition = Condition("monotone failure rate", "the failure rate never turns", why if humped else None)
        return judge("one age limit is optimal for a part of any age", [condition])


def read(model: Lifetime, scope: Scope) -> AgeReplacement:
    keys = Keys(model, scope)
    given = {key: None if getattr(model, key) is None else keys.number(key) for key in PARAMETER_NAMES}
    life, discount = distribution_from(model.distribution, given), scope.criterion.discount
    if discount == 0:
        raise InputError("discount is 0, which counts nothing at all in continuous time; give a factor above 0")
    if scope.criterion.horizon:
        raise InputError("horizon: a lifetime model runs in continuous time; give interest or a discount instead")
    return AgeReplacement(life, Costs.read(keys), -math.log(discount or 1))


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
    _formulation: ClassVar[type[Formulation]] = LifetimeFormulation

    distribution: Text
    preventive_cost: Number
    corrective_cost: Number
    operating_cost: Number = 0
    shape: Number | None = None
    scale: Number | None = None
    median: Number | None = None
    sigma: Number | None = None
