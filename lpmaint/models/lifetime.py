"""A part that is working or failed, in continuous time (the age replacement of Barlow and Hunter, 1960).

V(t_i) = min of  keep     q_i [c D(u_i) + a^u_i (C_f + V(0))] + (1 - q_i) [c D(h_i) + a^h_i V(t_i + h_i)]
                 replace  C_p + V(0)

The ages t_i are h_i apart. A part fails in that step with the chance q_i, after the time u_i. D is discounted time.
Where several modes of failure compete, a failure is of each by chance, and C_f is that mode's.
Under a horizon the clock matters too, so the steps are equal, and a new part sees out the step in which one fails.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np
from pydantic import Field

from lpmaint.errors import InputError, listing, option, suggest, warn
from lpmaint.modelling.assembly import Assembly
from lpmaint.modelling.base import Model, Number, Sections
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.keys import Keys
from lpmaint.modelling.nodes import either
from lpmaint.modelling.theorem import Condition, Theorem, judge
from lpmaint.modelling.values import Scope, about
from lpmaint.models.from_lifetime import by_age
from lpmaint.models.replacement import Replacement
from lpmaint.policy.ages import AgeForm
from lpmaint.policy.grids import AgeGrid, EvenAgeGrid
from lpmaint.policy.renewal import SMALLEST, AgeReplacement, ReplacementCosts
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Points
from lpmaint.process.points import merged
from lpmaint.process.shape import Shape
from lpmaint.wear.competing_risks import MOST_MODES, CompetingRisks
from lpmaint.wear.lifetime import DISTRIBUTIONS, PARAMETER_NAMES, Distribution, distribution_from, family_named
from lpmaint.wear.scipy_lifetime import ScipyLifetime

LIFE_KEYS = ("distribution", *PARAMETER_NAMES)
MODE_KEYS = (*LIFE_KEYS, "corrective_cost")
SAME_RISK = 1e-7  # relative: what rounding leaves of a constant failure rate


class LifetimeFormulation(Formulation):
    suits_any_criterion = False

    def __init__(self, model: Lifetime, scope: Scope) -> None:
        grid = _read(model, scope)
        self.renewal, self.wear, self.costs = grid.renewal, grid.life, grid.renewal.costs
        self._mode_axis: dict[str, Any] = {"mode": tuple(model.modes)} if model.modes else {}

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
        c, D = self.costs.operating, self.renewal.discounted
        i, step = np.arange(len(t)), self.renewal.steps(np.array(t))
        h, q, u = step.length[:-1], step.failing, step.to_failure

        V = assembly.states(age=t, order=[i])
        surviving = assembly.stage("surviving", age=t, where=i < i[-1], order=[i])
        failing = assembly.stage("failing", age=t, order=[i])
        failed = assembly.stage("failed", **self._mode_axis, order=[len(t)])
        assembly.number_nodes()

        outcome = either((q, failing[i]), (step.surviving, surviving[i]))
        assembly.action("keep", V[i], outcome, duration=0, span=q * u + step.surviving * np.append(h, 0))
        assembly.step(surviving[i[:-1]], V[i[1:]], duration=h, operating_cost=c * D(h))
        modes = failed.numbers.reshape(-1)
        assembly.step(
            failing[i], either(*zip(step.mode_shares, modes, strict=True)), duration=u, operating_cost=c * D(u)
        )
        assembly.step(modes, V[0], duration=0, **self._counts(np.eye(len(modes))))
        return V.numbers

    def _keep_in_equal_steps(self, assembly: Assembly, t: Points) -> np.ndarray:
        """The same under a horizon. A failure is moved to the start or the end of its step, and keeps its mean time."""
        c, D, d = self.costs.operating, self.renewal.discounted, self.renewal.discount_rate
        i, h = np.arange(len(t)), t[1]
        step = self.renewal.steps(np.append(t, t[-1] + h))
        q, u, shares = step.failing[:-1], step.to_failure[:-1], step.mode_shares[:, :-1]
        at_start, at_end = q * (1 - u / h), q * u / h
        # The part that is fitted at the start may fail in that step too, and so may the next.
        parts = 1 / (1 - at_start[0])
        again = parts * (at_start[0] + at_end[0] * math.exp(-d * h)) * shares[:, 0]
        running = c * D(np.array(h))

        V = assembly.states(age=t)
        surviving, failing = assembly.stage("surviving", age=t), assembly.stage("failing", **self._mode_axis, then=2)
        assembly.number_nodes()

        late, early = failing.numbers.reshape(-1, 2).T
        outcomes = [*zip(at_end * shares, late, strict=True), *zip(at_start * shares, early, strict=True)]
        assembly.action("keep", V[i], either((1 - q, surviving[i]), *outcomes), duration=0)
        assembly.step(surviving[i], V[np.minimum(i + 1, i[-1])], duration=1, operating_cost=running)
        one, new = np.eye(len(late)), np.full(len(late), V[0])
        assembly.step(late, new, duration=1, operating_cost=running, **self._counts(one * math.exp(-d * h)))
        after = either((parts * at_end[0], new), (parts * (1 - q[0]), V[1]))
        assembly.step(early, after, duration=1, operating_cost=running, **self._counts(one + again))
        return V.numbers

    def _counts(self, failures: np.ndarray) -> dict[str, Any]:
        """The cost and the measures of some choices, from their `failures`, which have a column for each mode."""
        total = failures.sum(axis=1)
        counts = {"corrective_cost": failures @ self.renewal.failure_costs, "replacements": total, "failures": total}
        return counts | {f"failures ({mode})": failures[:, k] for k, mode in enumerate(self.wear.modes) if mode}

    def total_time(self, criterion: Criterion) -> float:
        return 1.0 if criterion.average else float(self.renewal.discounted(np.array(criterion.horizon or math.inf)))

    def check_criterion(self, criterion: Criterion) -> None:
        if criterion.average and math.isinf(self.wear.mean):
            raise InputError(
                "there is no wear-out, and no finite mean life: replacing only at failure is best, and costs nothing "
                "per period in the long run; for a cost, give interest, a discount or a horizon"
            )

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        cheapest = ReplacementCosts(self.costs.preventive, self.renewal.failure_costs.min(), self.costs.operating)
        rate = self._no_peak() if self._mode_axis else self._monotone_rate()
        return judge("one age limit is optimal for a part of any age", [rate, dearer_failure(cheapest)])

    def _monotone_rate(self) -> Condition:
        why = f"a {self.wear.title} failure rate rises and then falls, so a very old part may be best left alone"
        if isinstance(self.wear, ScipyLifetime):
            why = f"the failure rate of {self.wear} both rises and falls"
        return Condition("monotone failure rate", "the failure rate never turns", why if self.wear.rate_turns else None)

    def _no_peak(self) -> Condition:
        """A rate that falls at first does no harm, since the new part would have to go through that fall again."""
        risk = self.renewal.risk(self.renewal.ages[1:])
        change, noise = np.diff(risk), SAME_RISK * np.abs(risk[1:])
        peaks = (np.maximum.accumulate(change > noise) & (change < -noise)).any()
        return Condition(
            "monotone or bathtub failure rate",
            "the failure rate, with each mode weighted by its extra cost, never falls once it has risen",
            "it rises and then falls, so an older part may be best left alone" if peaks else None,
        )


def _read(model: Lifetime, scope: Scope) -> AgeGrid:
    keys, criterion = Keys(model, scope), scope.criterion
    if criterion.discount == 0:
        raise InputError("discount is 0, which counts nothing at all in continuous time; give a factor above 0")
    life = _life(dict(model), scope) if model.modes is None else _competing_risks(model, scope)
    renewal = AgeReplacement(life, _costs(model, scope), -math.log(criterion.discount or 1))
    start, oldest = keys.start("age") or 0.0, renewal.ages[-1]
    if not 0 <= start <= oldest:
        raise InputError(f"start is {start:g}; give an age from 0 to {oldest:.4g} periods, which no part outlives")
    if criterion.horizon:
        return EvenAgeGrid(renewal, scope.units, start, scope.points, criterion.horizon)
    return AgeGrid(renewal, scope.units, start, scope.points, constrained=bool(model.constraints))


def _life(keys: Mapping[str, Any], scope: Scope) -> Distribution:
    """From the keys of a model, or of one of its modes."""
    given = {key: scope.number(key, keys[key]) for key in PARAMETER_NAMES if keys.get(key) is not None}
    life = keys.get("distribution")
    if life is None:
        raise InputError(f"distribution is missing; add it, as one of {listing(DISTRIBUTIONS)}")
    if not isinstance(life, Distribution):
        return distribution_from(life, given)
    if given:
        raise InputError(f"the distribution {life} has its parameters already; leave out {listing(given)}")
    return life


def _competing_risks(model: Lifetime, scope: Scope) -> CompetingRisks:
    if beside := [key for key in LIFE_KEYS if getattr(model, key) is not None]:
        raise InputError(
            f"{beside[0]} is given beside modes; each mode has its own, under its line [modes.NAME] or as "
            f"modes.NAME.{beside[0]}"
        )
    if not model.modes or len(model.modes) > MOST_MODES:
        raise InputError(f"modes: give from 1 to {MOST_MODES}, each under a line [modes.NAME]")
    lives = {}
    for mode, keys in model.modes.items():
        if not mode.strip():
            raise InputError("modes: a name is blank; give each mode one, as in [modes.wear]")
        with about(f"modes.{mode}"):
            if key := next((key for key in keys if key not in MODE_KEYS), None):
                remedy = "move it above any [section] line" if key in Lifetime.model_fields else suggest(key, MODE_KEYS)
                raise InputError(f'a mode has no key "{key}"; {remedy}')
            lives[mode] = _life(keys, scope)
    return CompetingRisks(lives)


def _costs(model: Lifetime, scope: Scope) -> ReplacementCosts:
    keys, priced = Keys(model, scope), model._mode_costs()
    by_mode = {
        mode: _whole_cost(key := f"modes.{mode}.corrective_cost", scope.number(key, cost))
        for mode, cost in priced.items()
    }
    all_priced = bool(priced) and len(priced) == len(model.modes or ())
    if model.corrective_cost is None:
        if not all_priced:
            each = ", or give each mode its own" if model.modes else ""
            raise InputError(f"a lifetime model needs corrective_cost; add it above any [section] line{each}")
        preventive = _whole_cost("preventive_cost", keys.number("preventive_cost"))
        return ReplacementCosts(preventive, math.nan, keys.number("operating_cost"), by_mode)
    if all_priced:
        scope.warn("corrective_cost is not used, since each mode has its own; leave it out", "entry-unused")
    return replace(replacement_costs(keys), by_mode=by_mode)


def replacement_costs(keys: Keys) -> ReplacementCosts:
    """The keys `preventive_cost`, `corrective_cost` and `operating_cost`, where each is one number."""
    preventive, corrective = (_whole_cost(key, keys.number(key)) for key in ("preventive_cost", "corrective_cost"))
    return ReplacementCosts(preventive, corrective, keys.number("operating_cost"))


def _whole_cost(key: str, cost: float) -> float:
    if cost <= 0:
        raise InputError(f"{key} is {cost:g}; give the whole cost of such a replacement, above 0")
    return cost


def _failure_cost_by_period(renewal: AgeReplacement, ends: np.ndarray) -> np.ndarray:
    """The mean cost of a failure in each of the periods that have these `ends`."""
    costs = renewal.failure_costs
    if np.ptp(costs) == 0:
        return np.full(len(ends), costs[0])
    ages = merged(renewal.ages, ends[ends < renewal.ages[-1]])
    steps, period = renewal.steps(ages), np.searchsorted(ends, ages, side="right")
    chance = np.maximum(renewal.life.survival(ages) * steps.failing, SMALLEST)
    reached = min(period[-1] + 1, len(ends))
    mean = np.bincount(period, chance * (costs @ steps.mode_shares))[:reached] / np.bincount(period, chance)[:reached]
    return np.pad(mean, (0, len(ends) - reached), "edge")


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
        modes: In place of one distribution, each way of failing by name: its `distribution` and parameters, and any
            `corrective_cost` of its own. The part fails by whichever comes first.
    """

    kind: ClassVar[str] = "lifetime"
    _formulation: ClassVar[type[Formulation]] = LifetimeFormulation
    _wear_kind: ClassVar[str] = "lifetime"
    _sections: ClassVar[tuple[str, ...]] = ("modes",)

    distribution: Any = Field(default=None, kw_only=False)
    preventive_cost: Number
    corrective_cost: Number | None = None
    operating_cost: Number = 0
    shape: Number | None = None
    scale: Number | None = None
    median: Number | None = None
    sigma: Number | None = None
    modes: Sections | None = None

    if not TYPE_CHECKING:

        def __init__(self, distribution: Any = None, **keys: Any) -> None:
            super().__init__(**keys, **({} if distribution is None else {"distribution": distribution}))

    @classmethod
    def _freeze(cls, keys: dict[str, Any]) -> dict[str, Any]:
        keys = super()._freeze(keys)
        for home in (keys, *(keys.get("modes") or {}).values()):
            if hasattr(home.get("distribution"), "support"):
                home["distribution"] = ScipyLifetime.of(home["distribution"])
        return keys

    @property
    def _renewal(self) -> AgeReplacement:
        return cast(LifetimeFormulation, self._compiled.formulation).renewal

    def _continuous_life(self) -> Distribution:
        return self._renewal.life

    def _in_whole_periods(self, length: float, oldest: int) -> Replacement:
        """As `from_lifetime` makes it. A failed unit costs the mean of the modes by which it may just have failed."""
        renewal, ends = replace(self._renewal, discount_rate=0), length * np.arange(1, oldest + 2)
        corrective = _failure_cost_by_period(renewal, ends[:-1])
        return Replacement(
            conditions=["working", "failed"],
            transitions=by_age(-renewal.life.cumulative_hazard(ends)),
            operating_cost=renewal.costs.operating * length,
            replacement_cost=np.array([np.full(oldest + 1, renewal.costs.preventive), np.append(0, corrective)]),
            age_cap=oldest,
        )

    def _mode_costs(self) -> dict[str, Any]:
        """The `corrective_cost` of each mode that has its own."""
        costs = {mode: keys.get("corrective_cost") for mode, keys in (self.modes or {}).items()}
        return {mode: cost for mode, cost in costs.items() if cost is not None}

    def _families(self) -> dict[str, Distribution | type[Distribution]]:
        """By mode, as in `Distribution.modes`."""
        named = {mode: keys["distribution"] for mode, keys in (self.modes or {"": dict(self)}).items()}
        return {mode: life if isinstance(life, Distribution) else family_named(life) for mode, life in named.items()}

    def _wear_keys(self, wear: Distribution) -> dict[str, Any]:
        modes = {mode: {"distribution": life.name, **life.parameters} for mode, life in wear.modes.items()}
        for mode, cost in self._mode_costs().items():
            if mode in modes:
                modes[mode]["corrective_cost"] = cost
        return dict.fromkeys([*LIFE_KEYS, "modes"]) | modes.get("", {"modes": modes})

    def _check_wear(self, wear: Distribution, source: str) -> None:
        families, fitted = self._families(), wear.modes
        lost, new = families.keys() - fitted.keys(), fitted.keys() - families.keys()
        theirs, ours = (
            "one distribution" if "" in modes else "the modes " + listing(f'"{mode}"' for mode in modes)
            for modes in (fitted, families)
        )
        if new and (lost & self._mode_costs().keys() or self.corrective_cost is None):
            raise InputError(
                f"the fit has {theirs}, but {source} has {ours}, with costs by mode; fit with {option('mode')}, and "
                "name the model's modes as the records do"
            )
        if lost or new:
            warn(f"the fit, with {theirs}, takes the place of {ours} in {source}", "fit-overrides-model")
        for mode, life in fitted.items():
            if mode in families and families[mode].name != life.name:
                warn(
                    f"the fitted {life.title} distribution takes the place of the {families[mode].title} "
                    f"{f'for {mode} ' if mode else ''}in {source}",
                    "fit-overrides-model",
                )

    def _fit_arguments(self) -> dict[str, Any]:
        """A fit gives the exponential to any mode that has few failures, so that says nothing of the others."""
        if not self.modes:
            return {"distribution": self.distribution}
        names = {family.name for family in self._families().values()} - {"exponential"} or {"exponential"}
        return {"distribution": names.pop() if len(names) == 1 else "best"}
