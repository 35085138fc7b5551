"""What every kind of fit shares: its settings, its groups, its warnings, and the model that it leads to."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from lpmaint.errors import Caution, InputError, pass_on, recording, warn
from lpmaint.fitting.intervals import Resampling
from lpmaint.fitting.period import Period, Timing
from lpmaint.fitting.records.interpretation import Interpretation
from lpmaint.fitting.records.source import Groups
from lpmaint.fitting.scale import Listed
from lpmaint.fitting.starter import Costs, check_starter_path, load_starter, starter_text, write_starter
from lpmaint.modelling.base import Model
from lpmaint.models.fit_notes import records_comment
from lpmaint.support.plain_values import plain
from lpmaint.tables.options import READ_KEYS, ReadOptions
from lpmaint.text.document import Block
from lpmaint.text.html import Shown
from lpmaint.text.units import Units
from lpmaint.wear import Wear


@dataclass(frozen=True)
class Settings:
    """The arguments that every fitter takes, checked."""

    missing: Listed
    ignore: Listed
    timing: Timing
    resampling: Resampling
    reading: ReadOptions
    costs: Costs

    @classmethod
    def parse(
        cls,
        missing: Listed,
        ignore: Listed,
        period: str | float | None,
        time_unit: str | None,
        bootstrap: int,
        seed: int,
        reading: dict[str, Any],
    ) -> Settings:
        costs = reading.pop("_costs", Costs())  # from `fit`, which alone takes costs with the records
        for name in reading:
            if name in ("preventive_cost", "corrective_cost", "operating_cost", "currency"):
                raise InputError(f"{name} is no part of the records; give it to the result's to_model or write")
            if name not in READ_KEYS:
                raise InputError(f'this fitter has no argument "{name}"; its help lists those that it has')
        timing = Timing.parse(period, time_unit)
        return cls(missing, ignore, timing, Resampling(bootstrap, seed), ReadOptions(**reading), costs)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BaseFit(Shown, ABC):
    """Wear that was fitted to records."""

    _argument: ClassVar[str]  # of `fit`, which asks for this kind
    _panels: ClassVar[tuple[str, ...]]  # the functions of lpmaint.plot that draw it
    _as_table: ClassVar[str] = ""  # what can be written as a table, if anything
    # Whether its warnings judge a rule, and so need the costs and the period of the model that it is meant for.
    _judges_rule: ClassVar[bool] = False

    groups: Mapping[str, Self] = field(default_factory=dict)
    warnings: tuple[Caution, ...] = ()
    _interpretation: Interpretation = field(default_factory=Interpretation)  # of all the records, even in a group
    _period: Period = Period(1)
    _costs: Costs = Costs()
    _by: str = "group"  # the column of groups
    _subject: str = ""  # what its warnings begin with, such as the name of its group
    _read_with: Mapping[str, Any] = field(default_factory=dict)  # the arguments that said how to read the records

    def to_model(
        self,
        *,
        preventive_cost: float | None = None,
        corrective_cost: float | None = None,
        operating_cost: Listed = None,
        currency: str | None = None,
        **keys: Any,
    ) -> Model:
        """The model that `write` would save, ready to solve. Its solutions carry the fit's warnings.

        A cost that is given neither here nor to `fit` is a placeholder, and is warned of.

        Args:
            preventive_cost: Of replacing a working unit.
            corrective_cost: The whole cost of a failure, with the new unit.
            operating_cost: Of a period's running. For ratings, it may be one for each working condition.
            currency: Such as "$" or "EUR".
            **keys: Any other keys of the model, such as `interest` or `inspection_cost`. With the keys of an
                `inspection` model, ratings give that in place of a `replacement` model.
        """
        period = keys.get("period")
        if period is not None and self._period.unit and not Units.parse(period).same_period(self._period.units):
            raise InputError(f'period is "{period}", but the fit is for {self._period}; fit again with that period')
        costs = self._costs.updated(preventive_cost, corrective_cost, operating_cost, currency)
        return load_starter(self._model_text(costs, keys), keys)

    def write(
        self,
        path: str | os.PathLike[str],
        *,
        preventive_cost: float | None = None,
        corrective_cost: float | None = None,
        operating_cost: Listed = None,
        currency: str | None = None,
    ) -> None:
        """Write a model file. A cost that is given neither here nor to `fit` is marked as a placeholder.

        Args:
            path: A name that ends in .toml. For ratings, .csv, .tsv or .xlsx gives the matrix alone.
            preventive_cost: Of replacing a working unit.
            corrective_cost: The whole cost of a failure, with the new unit.
            operating_cost: Of a period's running. For ratings, it may be one for each working condition.
            currency: Such as "$" or "EUR".
        """
        self._check_path(path)
        self._write(path, self._costs.updated(preventive_cost, corrective_cost, operating_cost, currency))

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON, which has no samples. Tables are lists of rows, and "never" or "no limit" is None."""
        warnings = {"warnings": self.warnings, "warning_codes": [caution.code for caution in self.warnings]}
        found: dict[str, Any] = plain(self._interpretation.json() | self._json() | warnings)
        return found | {"groups": {name: group.to_dict() for name, group in self.groups.items()}}

    def _blocks(self) -> Iterator[Block]:
        yield from self._interpretation.blocks()
        yield from self._findings()

    @classmethod
    def _check_path(cls, path: str | os.PathLike[str]) -> None:
        check_starter_path(path)

    def _write(self, path: str | os.PathLike[str], costs: Costs) -> None:
        write_starter(self._model_text(costs, {}), path)

    def _model_text(self, costs: Costs, keys: Mapping[str, Any]) -> str:
        """The one source of the file and of the model. `keys` are those that will be added to it."""
        origin, kind, body = self._starter(costs, keys)
        body = [*body, *records_comment(self._read_with)]
        return starter_text(origin, kind, self._period, costs.currency, body, self._warnings_at(costs))

    def _warnings_at(self, costs: Costs) -> list[str]:
        """The warnings for a model with these costs. Any that the fit has not given yet are given now."""
        if costs == self._costs:
            return list(self.warnings)
        outdated = {caution.code for caution in self._cost_warnings(self._costs)}
        fresh = _about(self._subject, self._cost_warnings(costs))
        pass_on(costs.warnings())
        pass_on(caution for caution in fresh if caution not in self.warnings)
        return [*(caution for caution in self.warnings if caution.code not in outdated), *fresh]

    def _check_position(self, position: float, length: float) -> None:
        """Warn if the records say little of a best age or limit, for a period that is `length` of the fit's."""

    def _cost_warnings(self, costs: Costs) -> Iterable[Caution]:
        """The warnings that depend on the costs."""
        return ()

    def _attributes(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    @property
    @abstractmethod
    def _wear(self) -> Wear:
        """The estimate."""

    @abstractmethod
    def _wear_over(self, periods: float) -> Sequence[Wear]:
        """The estimate and then each bootstrap sample, with so many periods counted as one."""

    @abstractmethod
    def _starter(self, costs: Costs, keys: Mapping[str, Any]) -> tuple[str, str, list[str]]:
        """For the model file: what was fitted, the kind of model, and the lines of its keys."""

    @abstractmethod
    def _findings(self) -> Iterator[Block]:
        """What the fit has to say, after how the records were read."""

    @abstractmethod
    def _json(self) -> dict[str, Any]:
        """The keys of `to_dict` but the groups."""


SomeFit = TypeVar("SomeFit", bound=BaseFit)


def fit_with_groups(
    fit_rows: Callable[[np.ndarray, str], SomeFit],
    groups: Groups,
    interpretation: Interpretation | Callable[[SomeFit], Interpretation],
    given: Sequence[Caution],
    subject: str = "",
) -> SomeFit:
    """Fit all the rows and then each group's. A group that cannot be fitted is only warned of.

    `fit_rows` takes a mask of rows and the name of their group, if any. `given` is a `recording` that has run since
    the records were first read. The warnings of the whole fit begin with `subject`.
    """
    whole = _fit_part(fit_rows, np.ones(len(groups.codes), bool), "", subject)
    if callable(interpretation):  # it depends on the fit of all the rows
        interpretation = interpretation(whole)
    parts = {}
    for code, label in enumerate(groups.labels if groups.column else ()):
        name = f"{groups.column} {label}"
        try:
            parts[label] = _fit_part(fit_rows, groups.codes == code, name, name)
        except InputError as error:
            warn(f"{error}. This group has no fit", "group-not-fitted")
    of_groups = {caution for part in parts.values() for caution in part.warnings}
    shared = tuple(caution for caution in given if caution not in of_groups)
    inherited = tuple(Caution(f"in the records as a whole, {caution}", caution.code) for caution in shared)
    parts = {
        label: replace(part, warnings=part.warnings + inherited, _interpretation=interpretation)
        for label, part in parts.items()
    }
    return replace(whole, groups=parts, warnings=shared, _interpretation=interpretation, _by=groups.column or whole._by)


def _fit_part(fit_rows: Callable[[np.ndarray, str], SomeFit], rows: np.ndarray, group: str, subject: str) -> SomeFit:
    try:
        with recording(quiet=True) as given:
            fit = fit_rows(rows, group)
            pass_on(fit._cost_warnings(fit._costs))
    finally:  # a warning may explain an error
        pass_on(_about(subject, given))
    return replace(fit, warnings=_about(subject, given), _subject=subject)


def _about(subject: str, cautions: Iterable[Caution]) -> tuple[Caution, ...]:
    return tuple(caution.about(subject) if subject else caution for caution in cautions)
