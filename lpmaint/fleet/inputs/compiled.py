"""A fleet worked out from its keys: everything that planning needs, as arrays, and the LP that they make."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.errors import InputError, listing, warn
from lpmaint.fleet.inputs.asset_types import AssetType, Catalogue
from lpmaint.fleet.inputs.dates import Calendar
from lpmaint.fleet.inputs.inventory import Register, read_inventory
from lpmaint.fleet.inputs.keys import FleetKeys, Value
from lpmaint.fleet.inputs.lives import Life
from lpmaint.fleet.inputs.scores import maximises, read_scores
from lpmaint.fleet.inputs.targets import Target, read_targets, warn_of_counts
from lpmaint.lp.periods.problem import Problem
from lpmaint.lp.tolerances import CERTIFIED
from lpmaint.modelling.base import Model, compiled
from lpmaint.modelling.read_only import frozen
from lpmaint.modelling.values import Scope, about
from lpmaint.models.loading import load
from lpmaint.solving.instance import LIKELY_A_RATE, check_operating_cost, lacks_operating_cost
from lpmaint.support.progress import step
from lpmaint.text.units import Units, read_percentage
from lpmaint.text.words import in_full

FIRST_YEAR = 1000  # periods that are numbered from here on are taken for calendar years
MOST_PERIODS = 1000
MOST_VARIABLES = 5_000_000
MOST_NONZEROS = 150_000_000
SPEND_TALLY = 0  # target k is tally k + 1


@dataclass(frozen=True, eq=False)
class SideConstraints:
    """The LP's rows for budgets and targets. They are in order of time, and within a period the budget comes first."""

    period: np.ndarray  # the last one whose flows the row counts
    tally: np.ndarray
    sense: np.ndarray  # 1 for at most. With -1, for at least, the row is negated
    limits: np.ndarray
    is_cap: np.ndarray  # whether it limits what is done in that period, so that a work list can always be held to it

    @property
    def is_budget(self) -> np.ndarray:
        return self.tally == SPEND_TALLY

    def caps(self, period: int) -> np.ndarray:
        """A mask of the rows that limit what is done in a period."""
        return self.is_cap & (self.period == period)


@dataclass(frozen=True, eq=False)
class CompiledFleet:
    labels: range  # of the periods, and last of the end
    units: Units
    discount: float  # 1 if there is none
    budget: np.ndarray | None  # by period
    carry_over: bool
    end_value: bool
    catalogue: Catalogue
    start: np.ndarray  # the size in each state
    register: Register | None
    targets: tuple[Target, ...]
    scores: np.ndarray | None = None  # by state, that of its condition; None if cost is minimised

    @property
    def maximises(self) -> bool:
        return self.scores is not None

    @property
    def sign(self) -> int:
        """The LP minimises, so its objective and its prices times this are the fleet's."""
        return -1 if self.maximises else 1

    @cached_property
    def score_weights(self) -> np.ndarray:
        """By state, what a unit of size is expected to add to the fleet's mean score."""
        return self.catalogue.belief @ self.scores / self.start.sum()

    @property
    def periods(self) -> int:
        return len(self.labels) - 1

    @cached_property
    def promised(self) -> np.ndarray:
        """By choice, the size that is committed to it in the first period."""
        if not self.register:
            return np.zeros(self.catalogue.dynamics.choices)
        options, committed = self.register.options, self.register.promised >= 0
        return options.flows(options.promised[committed], self.register.sizes[committed])

    @property
    def missed_today(self) -> Target | None:
        """A share that binds from the first period and is not met as the fleet is found, which no plan can change."""
        due = (target for target in self.targets if target.is_share and 0 in target.periods)
        return next((target for target in due if target.sense * (target.today - target.bound) > CERTIFIED), None)

    @cached_property
    def side_constraints(self) -> SideConstraints:
        entries = []
        if self.budget is not None:
            limits = np.cumsum(self.budget) if self.carry_over else self.budget
            entries += [(period, SPEND_TALLY, 1, limit, True) for period, limit in enumerate(limits)]
        for tally, target in enumerate(self.targets, 1):
            is_cap = target.sense > 0 and not target.is_share
            flow_periods = [period - target.lead for period in target.periods if period >= target.lead]
            entries += [(period, tally, target.sense, target.sense * target.bound, is_cap) for period in flow_periods]
        periods, tallies, senses, limits, caps = np.array(sorted(entries), float).reshape(-1, 5).T
        return SideConstraints(periods.astype(int), tallies.astype(int), senses, limits, caps > 0)

    @cached_property
    def problem(self) -> Problem:
        """The fleet's LP. With carry-over, a budget's row counts all spending so far against all budgets so far."""
        catalogue, rows, tallies = self.catalogue, self.side_constraints, 1 + len(self.targets)
        matrix = sparse.lil_array((len(rows.limits), self.periods * tallies))
        for row, (period, tally) in enumerate(zip(rows.period, rows.tally, strict=True)):
            first = 0 if tally == SPEND_TALLY and self.carry_over else period
            matrix[row, np.arange(first, period + 1) * tallies + tally] = rows.sense[row]
        return Problem(
            dynamics=catalogue.dynamics,
            periods=self.periods,
            discount=self.discount,
            cost=-(catalogue.dynamics.later @ self.score_weights) / self.periods if self.maximises else catalogue.cost,
            end=catalogue.values if self.end_value else np.zeros(catalogue.dynamics.states),
            start=self.start,
            promised=self.promised,
            tallies=np.array([catalogue.spend, *(target.tally for target in self.targets)]),
            rows=matrix.tocsr(),
            limits=rows.limits,
            tie_break=catalogue.cost if self.maximises else None,
        )

    def inputs(self) -> list[object]:
        """What decides its results, however that was given, as values that can be compared."""
        return [
            (self.labels, self.units, self.discount, self.carry_over, self.end_value),
            [(kind.name, kind.model, kind.life and kind.life.length) for kind in self.catalogue.types],
            [(target.name, target.bound, target.sense, target.periods) for target in self.targets],
            [(target.tally if target.weights is None else target.weights).tolist() for target in self.targets],
            None if self.budget is None else self.budget.tolist(),
            None if self.scores is None else self.scores.tolist(),
            self.start.tolist(),
            self.register and self.register.inputs(),
        ]

    def with_flat_budget(self, amount: float) -> CompiledFleet:
        return replace(self, budget=np.full(self.periods, float(amount)))

    def money(self, amount: float) -> str:
        return self.units.money(float(amount))

    def rough(self, amount: float) -> str:
        """Money that is a forecast, to three digits."""
        return self.units.money(float(amount), rough=True)

    def difference(self, amount: float) -> str:
        """The size of a change in the objective: money, or points of score."""
        if not self.maximises:
            return self.rough(abs(amount))
        points = in_full(abs(amount), 2)
        return "1 point" if points == "1" else f"{points} points"

    def when(self, period: int) -> str:
        """A period, counted from 0, in words: "2027" where the labels look like years, or else "period 3"."""
        return str(self.labels[period]) if self.labels[0] >= FIRST_YEAR else f"period {self.labels[period]}"

    @property
    def each_period(self) -> str:
        """The words after a budget: "a year", "every 6 months" or "a period"."""
        if not self.units.unit:
            return "a period"
        return "a year" if self.units.periods_a_year == 1 else f"every {self.units.every()}"


def compile_fleet(keys: FleetKeys, source: str) -> CompiledFleet:
    scope = Scope({name: frozen(value) for name, value in keys.parameters.items()}, source)
    periods = scope.whole("periods", frozen(keys.periods), 1)
    if periods > MOST_PERIODS:
        raise InputError(f"periods is {periods:,}, and the limit is {MOST_PERIODS:,}; for a calendar year, use starts")
    starts = scope.whole("starts", frozen(keys.starts), 0)
    labels = range(starts, starts + periods + 1)
    if not keys.types:
        raise InputError('types is empty; start each type with a line [types.NAME], and give it model = "FILE.toml"')

    models = {name: _model(name, section.model) for name, section in keys.types.items()}
    units = _units(keys, models)
    for_condition = maximises(keys, scope)
    for name, model in models.items():
        if for_condition and lacks_operating_cost(model):
            models[name] = model.model_copy(update={"operating_cost": 0})
        with about(f"types.{name}"):
            check_operating_cost(models[name])
    lives = _lives(keys, models, units)
    discount = 1.0 if for_condition else _discount(keys, units, models, lives, scope)
    budget = _budget(keys.budget, labels, scope)
    if keys.carry_over and budget is None:
        scope.warn("carry_over has no effect without a budget", "key-has-no-effect")
    catalogue = _catalogue(models, lives, discount, periods)
    for name, life in lives.items():
        life.warn_of_period(name, is_chosen=keys.period is not None or len(lives) < len(models))
    if budget is not None:
        catalogue.check_spend_is_known()
    scores = read_scores(keys, catalogue, scope) if for_condition else None
    end_value = keys.end_value and not for_condition
    start, register = read_inventory(keys, catalogue, Calendar.of(keys.today, units), scope)
    if not start.any():
        raise InputError("the fleet's size is 0; give it some assets")
    targets = read_targets(keys.targets, catalogue, start, labels, scope)
    if register:
        warn_of_counts(targets, register.sizes)
    for name in sorted(scope.parameters.keys() - scope.used):
        scope.warn(f'the parameter "{name}" is not used by any formula', "parameter-unused")
    return CompiledFleet(
        labels, units, discount, budget, keys.carry_over, end_value, catalogue, start, register, targets, scores
    )


def _model(name: str, given: object) -> Model:
    step(f'reading the type "{name}"')
    with about(f"types.{name}"):
        if isinstance(given, Model):
            return given
        if not isinstance(given, str | os.PathLike):
            raise InputError(f'model is {given!r:.60}; give the name of a model file in quotes, such as "pump.toml"')
        return load(given)


def _budget(given: Value, labels: range, scope: Scope) -> np.ndarray | None:
    if given is None or (isinstance(given, str) and given.strip().lower() == "none"):
        return None
    periods = len(labels) - 1
    if isinstance(given, Mapping | pd.Series):
        by_label = {str(label): amount for label, amount in given.items()}
        if by_label.keys() != set(map(str, labels[:-1])):
            raise InputError(f"budget: found {listing(by_label)}; give each period from {labels[0]} to {labels[-2]}")
        given = [by_label[str(label)] for label in labels[:-1]]
    budget = scope.array("budget", frozen(given))
    if budget.shape not in ((), (periods,)):
        raise InputError(f"budget: found {budget.size} entries; give one number, or {periods}, one for each period")
    wrong = budget[~((budget >= 0) & (budget < math.inf))]
    if wrong.size:
        raise InputError(f"budget is {wrong[0]:g}; give a finite amount of 0 or more, or leave it out for no limit")
    return np.broadcast_to(budget, periods).copy()


def _lives(keys: FleetKeys, models: Mapping[str, Model], units: Units) -> dict[str, Life]:
    """Those of the types whose models are in continuous time."""
    lives = {}
    for name, model in models.items():
        with about(f"types.{name}"):
            if life := Life.of(model, units, keys.types[name].usage):
                lives[name] = life
    return lives


def _catalogue(models: Mapping[str, Model], lives: Mapping[str, Life], discount: float, periods: int) -> Catalogue:
    types, variables, nonzeros = [], 0, 0
    for name, model in models.items():
        with about(f"types.{name}"):
            kind = AssetType.of(name, model, discount, lives.get(name))
        types.append(kind)
        variables += periods * kind.dynamics.choices
        nonzeros += periods * (kind.dynamics.later.nnz + kind.dynamics.now.nnz)
        for what, count, most in (("variables", variables, MOST_VARIABLES), ("transitions", nonzeros, MOST_NONZEROS)):
            if count > most:
                raise InputError(
                    f'the fleet is too large: up to type "{name}" it needs {count:,} {what}, and the limit is '
                    f"{most:,}; plan fewer periods, or use fewer types, conditions or ages"
                )
    return Catalogue(types)


def _units(keys: FleetKeys, models: Mapping[str, Model]) -> Units:
    """The period and the currency, which all types must share. Where the fleet gives none, they are its types'.

    A life in continuous time suits any period. Such types come last, and the one with the longest period first.
    """

    def precedence(name: str) -> float:
        return (compiled(models[name]).units.periods_a_year or math.inf) if models[name]._continuous_life() else 0

    units = Units.parse(keys.period, keys.currency)
    period_from = currency_from = "the fleet"
    for name in sorted(models, key=precedence):
        stated = compiled(models[name]).units
        if stated.unit and not units.unit and keys.types[name].usage is None:
            units, period_from = replace(units, length=stated.length, unit=stated.unit), f'type "{name}"'
        if stated.currency and not units.currency:
            units, currency_from = replace(units, currency=stated.currency), f'type "{name}"'
        if stated.unit and not stated.same_period(units) and not models[name]._continuous_life():
            raise InputError(
                f'the period of type "{name}" is {stated.period}, but that of {period_from} is {units.period}; restate '
                "its wear and costs for the same period"
            )
        if stated.currency and stated.currency.casefold() != units.currency.casefold():
            raise InputError(
                f'the currency of type "{name}" is {stated.currency}, but that of {currency_from} is {units.currency}; '
                "restate its costs in the same currency"
            )
    return units


def _discount(
    keys: FleetKeys, units: Units, models: Mapping[str, Model], lives: Mapping[str, Life], scope: Scope
) -> float:
    """The factor per period, or 1 for none. If the fleet gives none, those of its types that do must agree."""
    discount, interest = keys.discount, keys.interest
    if discount is not None and interest is not None:
        raise InputError("give discount or interest, not both")
    if interest is not None:
        return units.discount(scope.number("interest", frozen(read_percentage(interest))))
    if discount is not None:
        factor = scope.number("discount", frozen(discount))
        if not 0 < factor <= 1:
            raise InputError(f'discount is {factor:g}; give a factor above 0 and at most 1, or write interest = "4%"')
        if factor <= LIKELY_A_RATE:
            warn(
                f"discount is {factor:g}, which all but ignores the future; for a rate, write interest = {factor:g}",
                "discount-like-a-rate",
            )
        return factor
    factors = {name: compiled(model).criterion.discount for name, model in models.items()}
    given = {name: factor for name, factor in factors.items() if factor is not None}
    given |= {name: lives[name].discount(factor) for name, factor in given.items() if name in lives}
    first = next(iter(given.values()), 1.0)
    if not all(math.isclose(factor, first) for factor in given.values()):
        found = listing(f"{factor:.6g} for {name}" for name, factor in given.items())
        raise InputError(f"the types are discounted differently ({found}); give the fleet its own discount or interest")
    return first
