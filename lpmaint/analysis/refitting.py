"""Puts a fit in place of a model's own wear, after checking that the two belong together."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from lpmaint.errors import InputError, listing, warn
from lpmaint.modelling.base import UNBOUNDED, Model, WearModel, compiled
from lpmaint.modelling.formulas import parse
from lpmaint.modelling.values import Scope
from lpmaint.modelling.wear import Conditions
from lpmaint.models.loading import opening_comment
from lpmaint.models.partial_repair import PartialRepair
from lpmaint.models.treatments import Treatments

if TYPE_CHECKING:
    from lpmaint.fitting import AnyFit, Fit


def check_model(model: Model) -> WearModel:
    """Refuse a model that no fit could serve, before any work is spent on fitting."""
    source = _source(model)
    if not isinstance(model, WearModel):
        raise InputError(f"{source} has no transition matrix for a fit to replace; give a model with conditions")
    if model.constraints:
        raise InputError(f"{source} has constraints, under which the policy shifts with every matrix; leave them out")
    if isinstance(model.conditions, str) and model.conditions.strip().lower() == UNBOUNDED:
        raise InputError(f"{source} has unbounded conditions; list those of the fit")
    return model


def check_pairing(model: Model, fit: Fit) -> None:
    """Refuse a fit that does not suit the model, and warn of what it leaves in doubt."""
    model = check_model(model)
    if not len(fit.samples):
        raise InputError("the fit has no bootstrap samples; fit again with some")
    _check_conditions(model, fit)
    _check_period(model, fit)


def with_matrix(model: Model, matrix: np.ndarray) -> Model:
    """In most models the last condition is failure, which has no row."""
    rows = matrix if isinstance(model, PartialRepair | Treatments) else matrix[:-1]
    return model.with_values(transitions=rows, failure_takes_remainder=False)


def _source(model: Model) -> str:
    return compiled(model).source or "the model"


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


def _check_period(model: Model, fit: AnyFit) -> None:
    units, period, source = compiled(model).units, fit._period, _source(model)
    if not units.unit:
        stated = re.search(r"for a period of (.+?)\.(?: |$)", opening_comment(compiled(model).source))
        if stated and stated[1] not in (fit.period, str(period)):
            warn(
                f"{source} was fitted for a period of {stated[1]}, but this fit is for {period}; give the same --period"
            )
    elif not period.unit:
        warn(
            f"the period of {source} is {units.period}, and the fit's is {period} in a unit that is not known; they "
            "are taken to be the same, which --time-unit lets you check"
        )
    elif not units.same_period(period.units):
        raise InputError(
            f'the period of {source} is {units.period}, but the fit is for {period}; give --period "{units.period}"'
        )
