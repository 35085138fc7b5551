"""Whether a fit and a model belong together, and how their periods compare."""

from __future__ import annotations

from lpmaint.errors import InputError, option, warn
from lpmaint.fitting import AnyFit
from lpmaint.modelling.base import Model, compiled
from lpmaint.models.fit_notes import fitted_period
from lpmaint.models.loading import opening_comment
from lpmaint.text.units import DAYS_A_YEAR, Units


def source_of(model: Model) -> str:
    return compiled(model).source or "the model"


def check_model(model: Model, kind: type[AnyFit], horizon: int | None = None) -> None:
    """Refuse a model that no fit of this kind could serve, before any work is spent on fitting."""
    source, built = source_of(model), compiled(model)
    if not model._wear_kind:
        raise InputError(
            f"{source} is a {model.kind} model, in which a fit has no one transition matrix, lifetime or drift to "
            "replace; fit the records without a model, and copy the estimates into it"
        )
    if model._wear_kind != kind._argument:
        raise InputError(
            f"{source} is a {model.kind} model, which takes a fit with {option(model._wear_kind)}, "
            f"not {option(kind._argument)}"
        )
    if model.constraints:
        raise InputError(f"{source} has constraints, under which the policy shifts with every sample; leave them out")
    if not built.formulation.form.by_state and (horizon or built.criterion.horizon):
        raise InputError(f"{source} has a horizon, under which its rule changes in every period; leave it out")
    if built.size and not built.process.states.has_age:
        raise InputError(f"{source} has unbounded conditions; list those of the fit")


def period_length(model: Model, fit: AnyFit) -> float:
    """The model's period, counted in the fit's. Where either has no unit, they are taken to be the same."""
    units, period, source = compiled(model).units, fit._period, source_of(model)
    if not units.unit:
        stated = fitted_period(opening_comment(compiled(model).source))
        if stated and stated not in (fit.period, str(period)):
            warn(
                f"{source} was fitted for a period of {stated}, but this fit is for {period}; give the same "
                f"{option('period')}",
                "period-mismatch",
            )
        return 1.0
    if not period.unit:
        warn(
            f"the period of {source} is {units.period}, and the fit's is {period} in a unit that is not known; they "
            f"are taken to be the same, which {option('time_unit')} lets you check",
            "period-unknown",
        )
        return 1.0
    if units.same_period(period.units):
        return 1.0
    periods = period.length_in(units)
    if periods is None:
        raise InputError(
            f"the period of {source} is {units.period}, but the fit is for {period}, and one cannot be converted to "
            f"the other; give the model a period in {period.plural}, with costs to match, or fit records that count "
            f"{units.plural}"
        )
    if _may_be_running_time(units) != _may_be_running_time(period.units):
        warn(
            f"the fit is converted from {period.plural} to the {units.plural} of {source} at 24 hours a day; if the "
            "hours are running hours, that holds only for a unit that never stops",
            "running-hours",
        )
    return 1 / periods


def _may_be_running_time(units: Units) -> bool:
    """Hours and shorter units often count use, where days and longer ones count the calendar."""
    return (Units(1, units.unit).periods_a_year or 0) > DAYS_A_YEAR
