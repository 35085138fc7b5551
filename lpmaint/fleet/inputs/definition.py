"""`Fleet`: the keys of a fleet file, checked and worked out once."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from lpmaint.errors import InputError, listing
from lpmaint.fleet.inputs.amounts import read_amounts
from lpmaint.fleet.inputs.asset_types import AssetType
from lpmaint.fleet.inputs.catalogue import Catalogue
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.keys import FleetKeys, TargetKeys, Value, as_list, explain
from lpmaint.fleet.inputs.register import Register, read_register
from lpmaint.fleet.inputs.shared_units import fleet_discount, fleet_units
from lpmaint.fleet.inputs.targets import Target, read_target, warn_of_counts
from lpmaint.modelling.base import Model
from lpmaint.modelling.frozen_inputs import frozen
from lpmaint.modelling.read_only import detached
from lpmaint.modelling.values import Scope, about
from lpmaint.models.loading import load
from lpmaint.support.progress import step

MOST_PERIODS = 1000
MOST_VARIABLES = 5_000_000
MOST_NONZEROS = 150_000_000
RESERVED_NAMES = (
    "period",
    "spend",
    "budget",
    "carried_over",
    "shadow_price",
    "operating_cost",
    "objective",
    "meets_targets",
    "value",
    "slope",
    "rule",
)


class Fleet:
    """Assets of several types under one budget. The arguments are the keys of a fleet file.

    Args:
        periods: How many periods to plan.
        types: Each type by name: its `model`, which is a model or the path of its file, with costs per unit of size;
            and either its `amounts` by condition, or the words that it `matches` in the register.
        starts: The label of the first period, such as 2027.
        discount: The factor per period. With neither this nor `interest`, it is the one that the types share.
        interest: In place of `discount`, a rate such as 0.04 or "4%".
        period: What one period is, such as "1 year".
        currency: Such as "$" or "EUR".
        budget: What may be spent on maintenance and inspection: one amount, or one for each period.
        carry_over: Whether what is not spent may be spent later.
        end_value: Whether the fleet's final condition is charged at each type's own optimal value.
        register: The assets: a `file`, which is a path or a DataFrame, and the headings of its columns `asset`,
            `type` and `condition`, and perhaps `size`, `age` and `committed`.
        targets: Each with a `name`, `where` or `measure`, `at_most` or `at_least`, and perhaps `by` and `types`.
        parameters: Named numbers, for formulas in the other keys.
    """

    def __init__(
        self,
        *,
        periods: int | str | None = None,
        types: Mapping[str, Mapping[str, Any]] | None = None,
        starts: int = 1,
        discount: float | str | None = None,
        interest: float | str | None = None,
        period: str | None = None,
        currency: str | None = None,
        budget: float | str | Sequence[float | str] | Mapping[int, float] | None = None,
        carry_over: bool = False,
        end_value: bool = True,
        register: Mapping[str, Any] | None = None,
        targets: Sequence[Mapping[str, Any]] = (),
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        given = {name: value for name, value in locals().items() if name != "self" and value is not None}
        self._read(given, "")

    def _read(self, given: Mapping[str, Any], source: str) -> None:
        try:
            try:
                self._keys = FleetKeys.model_validate(detached(given))
            except ValidationError as error:
                raise InputError(explain(error)) from None
            self._compiled, self._source = _compile(self._keys, source), source
        except InputError as error:
            suffix = f" ({source})" if source and source not in str(error) else ""
            raise type(error)(f"{error}{suffix}") from error.__cause__

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise InputError(
                f"cannot set {name}: a fleet cannot be changed once it is made; give the change where the fleet is "
                "used, as in lpmaint.plan(fleet, budget=5000), or make a new Fleet"
            )
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"<fleet of {listing(self._keys.types, 4)}, for lpmaint.plan>"


def fleet_from(keys: Mapping[str, Any], source: str) -> Fleet:
    """A fleet whose errors name the file that its keys came from."""
    fleet = Fleet.__new__(Fleet)
    fleet._read(keys, source)
    return fleet


def keys_of(fleet: Fleet) -> tuple[dict[str, Any], str]:
    """A fleet's keys, in a copy that may be changed, and its source."""
    own = fleet._keys
    sections = {
        "types": {name: dict(section) for name, section in own.types.items()},
        "register": own.assets and dict(own.assets),
        "targets": [dict(section) for section in own.targets],
        "parameters": dict(own.parameters),
    }
    return {name: value for name, value in own if name != "assets"} | sections, fleet._source


def compiled_fleet(fleet: Fleet) -> CompiledFleet:
    return fleet._compiled


def _compile(keys: FleetKeys, source: str) -> CompiledFleet:
    scope = Scope({name: frozen(value) for name, value in keys.parameters.items()}, source)
    periods = scope.whole("periods", frozen(keys.periods), 1)
    if periods > MOST_PERIODS:
        raise InputError(f"periods is {periods:,}, and the limit is {MOST_PERIODS:,}; for a calendar year, use starts")
    starts = scope.whole("starts", frozen(keys.starts), 0)
    labels = range(starts, starts + periods + 1)
    if not keys.types:
        raise InputError('types is empty; start each type with a line [types.NAME], and give it model = "FILE.toml"')

    models = {name: _model(name, own.model) for name, own in keys.types.items()}
    units = fleet_units(keys.period, keys.currency, models)
    discount = fleet_discount(keys.discount, keys.interest, units, models, scope)
    budget = _budget(keys.budget, labels, scope)
    if keys.carry_over and budget is None:
        scope.warn("carry_over has no effect without a budget")
    catalogue = _catalogue(models, discount, periods)
    if budget is not None:
        catalogue.check_spend_is_known()
    start, register = _start(keys, catalogue, scope)
    targets = _targets(keys.targets, catalogue, start, labels, scope)
    if register:
        warn_of_counts(targets, register.sizes)
    for name in sorted(scope.parameters.keys() - scope.used):
        scope.warn(f'the parameter "{name}" is not used by any formula')
    return CompiledFleet(
        labels, units, discount, budget, keys.carry_over, keys.end_value, catalogue, start, register, targets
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


def _catalogue(models: Mapping[str, Model], discount: float, periods: int) -> Catalogue:
    types, variables, nonzeros = [], 0, 0
    for name, model in models.items():
        with about(f"types.{name}"):
            kind = AssetType.of(name, model, discount)
        types.append(kind)
        variables += periods * kind.dynamics.choices
        nonzeros += periods * (kind.dynamics.later.nnz + kind.dynamics.now.nnz)
        for what, count, most in (("variables", variables, MOST_VARIABLES), ("transitions", nonzeros, MOST_NONZEROS)):
            if count > most:
                raise InputError(
                    f'the fleet is too large: up to type "{name}" it needs {count:,} {what}, and the limit is '
                    f"{most:,}; plan fewer periods, or use fewer types, conditions or ages"
                )
    return Catalogue(tuple(types))


def _start(keys: FleetKeys, catalogue: Catalogue, scope: Scope) -> tuple[np.ndarray, Register | None]:
    for name, own in keys.types.items():
        if keys.assets and own.amounts is not None:
            raise InputError(f"types.{name}: the register says what there is, so remove amounts")
        if not keys.assets and own.amounts is None:
            raise InputError(f"types.{name}: give its amounts by condition, or give the fleet a [register]")
        if not keys.assets and own.matches is not None:
            raise InputError(f"types.{name}: matches are words in a register; add a [register], or remove them")
    register = None
    if keys.assets:
        if not isinstance(keys.assets.file, str | os.PathLike | pd.DataFrame):
            raise InputError(f"register: file is {keys.assets.file!r:.60}; give a file's name in quotes")
        matches = {name: as_list(own.matches) or [name] for name, own in keys.types.items()}
        register = read_register(keys.assets, catalogue, matches)
        start = np.bincount(register.states, register.sizes, catalogue.dynamics.states)
    else:
        parts = []
        for kind in catalogue.types:
            with about(f"types.{kind.name}"):
                parts.append(read_amounts(kind, keys.types[kind.name].amounts, scope))
        start = np.concatenate(parts)
    if not start.any():
        raise InputError("the fleet's size is 0; give it some assets")
    return start, register


def _targets(
    given: tuple[TargetKeys, ...], catalogue: Catalogue, start: np.ndarray, labels: range, scope: Scope
) -> tuple[Target, ...]:
    targets: dict[str, Target] = {}
    for keys in given:
        with about(f'target "{keys.title}"'):
            if keys.title in targets or keys.title in RESERVED_NAMES:
                raise InputError('that name is taken; give it another with name = "..."')
            targets[keys.title] = read_target(keys, catalogue, start, labels, scope)
    return tuple(targets.values())
