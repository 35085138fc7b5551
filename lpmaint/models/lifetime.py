"""A part that is working or failed, in continuous time (the age replacement of Barlow and Hunter, 1960).

V(t_i) = min of  keep     q_i [c D(u_i) + a^u_i (C_f + V(0))] + (1 - q_i) [c D(h_i) + a^h_i V(t_i + h_i)]
                 replace  C_p + V(0)

The ages t_i are h_i apart. A part fails in that step with the chance q_i, after the time u_i. D is discounted time.
Under a horizon the clock matters too, so the steps are equal, and a new part sees out the step in which one fails.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import Field

from lpmaint.errors import InputError, listing, warn
from lpmaint.modelling.assembly import Assembly
from lpmaint.modelling.base import Model, Number
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.keys import Keys
from lpmaint.modelling.nodes import either
from lpmaint.modelling.theorem import Condition, Theorem, judge
from lpmaint.modelling.values import Scope
from lpmaint.policy.ages import AgeForm
from lpmaint.policy.grids import AgeGrid, EvenAgeGrid
from lpmaint.policy.renewal import AgeReplacement, ReplacementCosts
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Points
from lpmaint.process.shape import Shape
from lpmaint.wear.lifetime import PARAMETER_NAMES, Distribution, distribution_from, family_named
from lpmaint.wear.scipy_lifetime import ScipyLifetime


class LifetimeFormulation(Formulation):
    suits_any_criterion = False

    def __init__(self, model: Lifetime, scope: Scope) -> None:
        grid = _read(model, scope)
        self.renewal, self.wear, self.costs = grid.renewal, grid.life, grid.renewal.costs

        assembly = Assembly(["keep", "replace"])
        if isinstance(grid, EvenAgeGrid):
            V, self.steps = self._keep_in_equal_steps(assembly, grid.labels), grid.steps
        else:
            V = self._keep(assembly, grid.labels)
        C_p = self.costs.preventive
        assembly.action("replace", V[1:], V[0], duration=0, span=0, preventive_cost=C_p, replacements=1)
        self.process = assembly.finish(start=V[0])

        shape = Shape.of("age limit", self.process, V, {"replace": 1})
        running = self.costs.operating * self.total_time(scope.criterion)
        self.form = AgeForm(self.process, shape, grid=grid, line=V, running_cost=running)

    def _keep(self, assembly: Assembly, t: Points) -> np.ndarray:
        """Add the keeping of a part, and return the node of each age."""
        c, C_f, D = self.costs.operating, self.costs.corrective, self.renewal.discounted
        i, step = np.arange(len(t)), self.renewal.steps(np.array(t))
        h, q, u = step.length[:-1], step.failing, step.to_failure

        V = assembly.states(age=t, order=[i])
        surviving = assembly.stage("surviving", age=t, where=i < i[-1], order=[i])
        failing = assembly.stage("failing", age=t, order=[i])
        failed = assembly.stage("failed", order=[len(t)])
        assembly.number_nodes()

        outcome = either((q, failing[i]), (step.surviving, surviving[i]))
        assembly.action("keep", V[i], outcome, duration=0, span=q * u + step.surviving * np.append(h, 0))
        assembly.step(surviving[i[:-1]], V[i[1:]], duration=h, operating_cost=c * D(h))
        assembly.step(failing[i], failed[()], duration=u, operating_cost=c * D(u))
        assembly.step(failed[()], V[0], duration=0, corrective_cost=C_f, replacements=1, failures=1)
        return V.numbers

    def _keep_in_equal_steps(self, assembly: Assembly, t: Points) -> np.ndarray:
        """The same under a horizon."""
        c, C_f, D = self.costs.operating, self.costs.corrective, self.renewal.discounted
        i, h = np.arange(len(t)), t[1]
        step = self.renewal.steps(np.append(t, t[-1] + h))
        q, u = step.failing[:-1], step.to_failure[:-1]
        aged = 1 - u / h  # of a step: how old the part that replaces a failed one is when the step ends
        again = 1 + float(self.wear.cumulative_hazard(h / 2))  # that part may fail too
        failures, running = again * math.exp(-self.renewal.discount_rate * h / 2), c * D(np.array(h))

        V = assembly.states(age=t)
        surviving, failing = assembly.stage("surviving", age=t), assembly.stage("failing", then=2)
        assembly.number_nodes()

        outcome = either((1 - q, surviving[i]), (q * (1 - aged), failing[0]), (q * aged, failing[1]))
        assembly.action("keep", V[i], outcome, duration=0)
        assembly.step(surviving[i], V[np.minimum(i + 1, i[-1])], duration=1, operating_cost=running)
        counts = {"corrective_cost": C_f * failures, "replacements": failures, "failures": failures}
        assembly.step(failing[i[:2]], V[i[:2]], duration=1, operating_cost=running, **counts)
        return V.numbers

    def total_time(self, criterion: Criterion) -> float:
        return 1.0 if criterion.average else float(self.renewal.discounted(np.array(criterion.horizon or math.inf)))

    def check_criterion(self, criterion: Criterion) -> None:
        if criterion.average and math.isinf(self.wear.mean):
            raise InputError(
                "there is no wear-out, and no finite mean life: replacing only at failure is best, and costs nothing "
                "per period in the long run; for a cost, give interest, a discount or a horizon"
            )

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        why = f"a {self.wear.title} failure rate rises and then falls, so a very old part may be best left alone"
        if isinstance(self.wear, ScipyLifetime):
            why = f"the failure rate of {self.wear} both rises and falls"
        turns = Condition(
            "monotone failure rate", "the failure rate never turns", why if self.wear.rate_turns else None
        )
        return judge("one age limit is optimal for a part of any age", [turns, dearer_failure(self.costs)])


def _read(model: Lifetime, scope: Scope) -> AgeGrid:
    keys, criterion = Keys(model, scope), scope.criterion
    if criterion.discount == 0:
        raise InputError("discount is 0, which counts nothing at all in continuous time; give a factor above 0")
    given = {key: keys.number(key) for key in PARAMETER_NAMES if getattr(model, key) is not None}
    life = model.distribution
    if not isinstance(life, Distribution):
        life = distribution_from(life, given)
    elif given:
        raise InputError(f"the distribution {life} has its parameters already; leave out {listing(given)}")
    renewal = AgeReplacement(life, replacement_costs(keys), -math.log(criterion.discount or 1))
    start, oldest = keys.start("age") or 0.0, renewal.ages[-1]
    if not 0 <= start <= oldest:
        raise InputError(f"start is {start:g}; give an age from 0 to {oldest:.4g} periods, which no part outlives")
    if criterion.horizon:
        return EvenAgeGrid(renewal, scope.units, start, scope.points, criterion.horizon)
    return AgeGrid(renewal, scope.units, start, scope.points, constrained=bool(model.constraints))


def replacement_costs(keys: Keys) -> ReplacementCosts:
    """The keys `preventive_cost`, `corrective_cost` and `operating_cost`, where each is one number."""
    costs = {key: keys.number(key) for key in ("preventive_cost", "corrective_cost", "operating_cost")}
    for key in ("preventive_cost", "corrective_cost"):
        if costs[key] <= 0:
            raise InputError(f"{key} is {costs[key]:g}; give the whole cost of such a replacement, above 0")
    return ReplacementCosts(*costs.values())


def dearer_failure(costs: ReplacementCosts) -> Condition:
    cheaper = f"{costs.corrective:g} is less than {costs.preventive:g}" if costs.corrective < costs.preventive else None
    return Condition("dearer failure", "corrective_cost is at least preventive_cost", cheaper)


class Lifetime(Model):
    """A part that is working or failed, with a distribution for its life. Time is continuous, and in periods.

    Args:
        distribution: "weibull", "gamma", "gompertz", "loglogistic", "lognormal" or "exponential". Or, with no
            further parameters, any continuous scipy.stats distribution of ages, as in weibull_min(2.5, scale=90).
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
    _wear_kind: ClassVar[str] = "lifetime"

    distribution: Any = Field(kw_only=False)
    preventive_cost: Number
    corrective_cost: Number
    operating_cost: Number = 0
    shape: Number | None = None
    scale: Number | None = None
    median: Number | None = None
    sigma: Number | None = None

    if not TYPE_CHECKING:

        def __init__(self, distribution: Any = None, **keys: Any) -> None:
            super().__init__(**keys, **({} if distribution is None else {"distribution": distribution}))

    @classmethod
    def _freeze(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if hasattr(keys.get("distribution"), "support"):
            keys["distribution"] = ScipyLifetime.of(keys["distribution"])
        return super()._freeze(keys)

    def _wear_keys(self, wear: Distribution) -> dict[str, Any]:
        return dict.fromkeys(PARAMETER_NAMES) | {"distribution": wear.name, **wear.parameters}

    def _check_wear(self, wear: Distribution, source: str) -> None:
        family = self.distribution if isinstance(self.distribution, Distribution) else family_named(self.distribution)
        if family.name != wear.name:
            warn(
                f"the fitted {wear.title} distribution takes the place of the {family.title} in {source}",
                "fit-overrides-model",
            )

    def _fit_arguments(self) -> dict[str, Any]:
        return {"distribution": self.distribution}
