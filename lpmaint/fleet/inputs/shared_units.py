"""The period, the currency and the discount, which all of a fleet's types must share."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from lpmaint.errors import InputError, listing, warn
from lpmaint.fleet.inputs.keys import Value
from lpmaint.modelling.base import Model, compiled
from lpmaint.modelling.frozen_inputs import frozen
from lpmaint.modelling.values import Scope
from lpmaint.solving.instance import LIKELY_A_RATE
from lpmaint.text.units import Units, read_percentage


def fleet_units(period: Value, currency: Value, models: Mapping[str, Model]) -> Units:
    """The fleet's own units or, where it gives none, its types'."""
    units = Units.parse(period, currency)
    period_from = currency_from = "the fleet"
    for name, model in models.items():
        own = compiled(model).units
        if own.unit and not units.unit:
            units, period_from = replace(units, length=own.length, unit=own.unit), f'type "{name}"'
        if own.currency and not units.currency:
            units, currency_from = replace(units, currency=own.currency), f'type "{name}"'
        if own.unit and not own.same_period(units):
            raise InputError(
                f'the period of type "{name}" is {own.period}, but that of {period_from} is {units.period}; restate '
                "its wear and costs for the same period"
            )
        if own.currency and own.currency.casefold() != units.currency.casefold():
            raise InputError(
                f'the currency of type "{name}" is {own.currency}, but that of {currency_from} is {units.currency}; '
                "restate its costs in the same currency"
            )
    return units


def fleet_discount(discount: Value, interest: Value, units: Units, models: Mapping[str, Model], scope: Scope) -> float:
    """The factor per period, or 1 for none. If the fleet gives none, those of its types that do must agree."""
    if discount is not None and interest is not None:
        raise InputError("give discount or interest, not both")
    if interest is not None:
        return units.discount(scope.number("interest", frozen(read_percentage(interest))))
    if discount is not None:
        factor = scope.number("discount", frozen(discount))
        if not 0 < factor <= 1:
            raise InputError(f'discount is {factor:g}; give a factor above 0 and at most 1, or write interest = "4%"')
        if factor <= LIKELY_A_RATE:
            warn(f"discount is {factor:g}, which all but ignores the future; for a rate, write interest = {factor:g}")
        return factor
    factors = {name: compiled(model).criterion.discount for name, model in models.items()}
    given = {name: factor for name, factor in factors.items() if factor is not None}
    first = next(iter(given.values()), 1.0)
    if not all(math.isclose(factor, first) for factor in given.values()):
        found = listing(f"{factor:.6g} for {name}" for name, factor in given.items())
        raise InputError(f"the types are discounted differently ({found}); give the fleet its own discount or interest")
    return first
