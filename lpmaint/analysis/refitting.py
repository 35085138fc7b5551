"""Puts a fit in place of a model's own wear, after checking that the two belong together."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lpmaint.errors import InputError, listing, warn
from lpmaint.fitting import AnyFit, Fit, LifetimeFit, MeasurementFit
from lpmaint.modelling.base import UNBOUNDED, Model, WearModel, compiled
from lpmaint.modelling.formulas import parse
from lpmaint.modelling.values import Scope
from lpmaint.modelling.wear import Conditions
from lpmaint.models.degradation import Degradation, DegradationFormulation
from lpmaint.models.lifetime import Lifetime
from lpmaint.models.loading import opening_comment
from lpmaint.models.partial_repair import PartialRepair
from lpmaint.models.treatments import Treatments
from lpmaint.text.units import DAYS_A_YEAR, Units
from lpmaint.wear.lifetime import PARAMETER_NAMES, family_named

_SLOWEST = 0.01  # of the fitted rate: a sample with less drift, or none, is solved with this much
_SERVED = {
    Fit: (WearModel, "--condition"),
    LifetimeFit: (Lifetime, "--lifetime"),
    MeasurementFit: (Degradation, "--measurement"),
}


@dataclass(frozen=True, eq=False)
class Refitted:
    """The `model` with the fitted wear, and the fit's bootstrap `samples`, both for the model's own period.

    That period is `length` of the fit's. A sample is a matrix, or the parameters of a lifetime or a drift by name.
    """

    model: Model
    samples: Sequence[Any]
    length: float


def check_model(model: Model, kind: type[AnyFit], horizon: int | None = None) -> None:
    """Refuse a model that no fit of this kind could serve, before any work is spent on fitting."""
    source, own = _source(model), compiled(model)
    needed = next((option for served, option in _SERVED.values() if isinstance(model, served)), None)
    if needed is None:
        raise InputError(
            f"{source} has no transition matrix, lifetime or drift for a fit to replace; give a model that has one"
        )
    if needed != _SERVED[kind][1]:
        raise InputError(f"{source} is a {model.kind} model, which takes a fit with {needed}, not {_SERVED[kind][1]}")
    if model.constraints:
        raise InputError(f"{source} has constraints, under which the policy shifts with every sample; leave them out")
    if not own.formulation.form.by_state and (horizon or own.criterion.horizon):
        raise InputError(f"{source} has a horizon, under which its rule changes in every period; leave it out")
    if isinstance(model, WearModel) and str(model.conditions).strip().lower() == UNBOUNDED:
        raise InputError(f"{source} has unbounded conditions; list those of the fit")


def options_from(model: Model) -> dict[str, str | float]:
    """The options of a fit that the model already answers."""
    line = compiled(model).formulation
    if isinstance(line, DegradationFormulation):
        return {"start_level": line.wear.new, "failure_level": line.wear.failed}
    return {"distribution": model.distribution} if isinstance(model, Lifetime) else {}


def costs_from(model: Model) -> dict[str, float]:
    """A degradation model's costs of replacement, as a fit takes them."""
    line = compiled(model).formulation
    assert isinstance(line, DegradationFormulation)
    return {"preventive_cost": line.costs.preventive, "corrective_cost": line.costs.corrective}


def refitted(model: Model, fit: AnyFit, horizon: int | None) -> Refitted:
    """Refuse a fit that does not suit the model, and warn of what it leaves in doubt."""
    if type(fit) not in _SERVED:
        raise InputError(f"expected what lpmaint.fit returns, but found {fit!r:.60}")
    check_model(model, type(fit), horizon)
    if not len(fit.samples):
        raise InputError("the fit has no bootstrap samples; fit again with some")
    length = period_length(model, fit)
    if isinstance(fit, LifetimeFit):
        _check_distribution(model, fit)
        life, *lives = (wear.parameters for wear in fit._wear_over(length))
        keys = dict.fromkeys(PARAMETER_NAMES) | {"distribution": fit.distribution, **life}
        return Refitted(remade(model, keys), lives, length)
    if isinstance(fit, MeasurementFit):
        _check_levels(model, fit)
        drift, *drifts = ({"rate": wear.rate, "spread": wear.spread} for wear in fit._wear_over(length))
        return Refitted(remade(model, drift | {"noise": fit.noise}), drifts, length)
    assert isinstance(model, WearModel)
    _check_conditions(model, fit)
    matrix, *matrices = (wear.matrix.toarray() for wear in fit._wear_over(length))
    return Refitted(with_matrix(model, matrix), matrices, length)


def remade(model: Model, keys: Mapping[str, object], points: np.ndarray | None = None) -> Model:
    """Unlike `with_values`, this never changes a parameter that has a key's name, as a labour `rate` may."""
    return type(model)(**{**dict(model), **keys}, _origin=replace(compiled(model).origin, points=points))


def drift_keys(sample: Mapping[str, float], fitted_rate: float) -> dict[str, float]:
    return {"rate": max(sample["rate"], _SLOWEST * fitted_rate), "spread": sample["spread"]}


def with_matrix(model: Model, matrix: np.ndarray) -> Model:
    """In most models the last condition is failure, which has no row."""
    rows = matrix if isinstance(model, PartialRepair | Treatments) else matrix[:-1]
    return model.with_values(transitions=rows, failure_takes_remainder=False)


def _source(model: Model) -> str:
    return compiled(model).source or "the model"


def _check_distribution(model: Model, fit: LifetimeFit) -> None:
    own = family_named(str(options_from(model)["distribution"]))
    if own.name != fit.distribution:
        warn(f"the fitted {fit._wear.title} distribution takes the place of the {own.title} in {_source(model)}")


def _check_levels(model: Model, fit: MeasurementFit) -> None:
    new, failed = map(float, options_from(model).values())
    own = f"{_source(model)} goes from {new:g} to failure at {failed:g}"
    fitted = f"the fit from {fit.start_level:g} to {fit.failure_level:g}"
    if fit.direction * (failed - new) < 0:
        raise InputError(f"{own}, but {fitted}, which is the other way; check --failure-level")
    if not math.isclose(failed, fit.failure_level):
        warn(f"{own}, and {fitted}; the model's levels are used")


def _check_conditions(model: WearModel, fit: Fit) -> None:
    own, names, source = Conditions(Scope(model.parameters), model.conditions), fit.conditions, _source(model)
    if own.count != len(names):
        raise InputError(
            f"{source} has {own.count} conditions, but the fit has {len(names)} ({listing(names)}); make them agree"
        )
    keys = [name.casefold() for name in names]
    for at, name in enumerate(own.names or ()):
        if name.casefold() in keys and name.casefold() != keys[at]:
            raise InputError(
                f"{source} lists its conditions as {listing(own.names or ())}, but the fit as {listing(names)}; "
                "use one order"
            )
    given: Any = model.transitions
    by_age = "t" in parse(given).names if isinstance(given, str) else np.ndim(given) == 3
    if by_age:
        warn(f"the transitions of {source} depend on age, but the fitted matrix takes their place at every age")
    if isinstance(model, Treatments) and (
        jobs := [name for name, job in model.treatments.items() if "transitions" in job]
    ):
        warn(
            f"the fit replaces only the transitions with nothing done; those of {listing(jobs)} stay as {source} "
            "gives them, so check that they are still slower than the fitted ones"
        )


def period_length(model: Model, fit: AnyFit) -> float:
    """The model's period, counted in the fit's. Where either has no unit, they are taken to be the same."""
    units, period, source = compiled(model).units, fit._period, _source(model)
    if not units.unit:
        stated = re.search(r"for a period of (.+?)\.(?: |$)", opening_comment(compiled(model).source))
        if stated and stated[1] not in (fit.period, str(period)):
            warn(
                f"{source} was fitted for a period of {stated[1]}, but this fit is for {period}; give the same --period"
            )
        return 1.0
    if not period.unit:
        warn(
            f"the period of {source} is {units.period}, and the fit's is {period} in a unit that is not known; they "
            "are taken to be the same, which --time-unit lets you check"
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
            "hours are running hours, that holds only for a unit that never stops"
        )
    return 1 / periods


def _may_be_running_time(units: Units) -> bool:
    """Hours and shorter units often count use, where days and longer ones count the calendar."""
    return (Units(1, units.unit).periods_a_year or 0) > DAYS_A_YEAR
