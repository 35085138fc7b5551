"""A measurement that drifts toward a failure level as a gamma process, and is read at the start of each period.

V(x) = min of  keep     c + a sum_y P(x, y) V(y),   x short of failure
               replace  C_p, or C_f at failure, + the cost of keeping at the start level

The levels x are the points of a grid, and failure. P is one period's drift between them (see `wear/drift.py`). If
readings cost money, the equations are those of `inspection.py`, with the level as the condition.

With `rate_spread`, P is the drift of the mix of units that is found at x. No state remembers a unit's rate, so the cost
is approximate, and `unequal_rates.py` checks it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from lpmaint.errors import Caution, InputError, option, warn
from lpmaint.modelling.assembly import Assembly
from lpmaint.modelling.base import Model, Number, Text
from lpmaint.modelling.changes import changed
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.keys import Keys
from lpmaint.modelling.nodes import by_matrix
from lpmaint.modelling.read_only import frozen
from lpmaint.modelling.theorem import Theorem, judge
from lpmaint.modelling.values import Scope
from lpmaint.models.beliefs import INSPECTION_KEYS, InspectionParameters, drift_beliefs
from lpmaint.models.inspection import inspected_process
from lpmaint.models.lifetime import dearer_failure, replacement_costs
from lpmaint.models.unequal_rates import UnitsWithOwnRates
from lpmaint.policy.base import Form
from lpmaint.policy.findings import ReadingScheduleForm
from lpmaint.policy.grids import LevelGrid
from lpmaint.policy.levels import LevelForm
from lpmaint.policy.reading_error import reading_error_warning
from lpmaint.process.criterion import Criterion
from lpmaint.process.points import merged
from lpmaint.process.process import check_size
from lpmaint.process.shape import Shape
from lpmaint.text.units import read_reading_unit
from lpmaint.wear.drift import HAIR, USUAL_STEPS, DriftingLevel

LEVELS = ("start_level", "failure_level")
DRIFT = ("rate", "spread", "noise", "rate_spread")
ALL_DISCOUNTED = 200  # a cost that is discounted by exp of minus more than this cannot be certified
LEAST_DRIFT = 1e-9  # of the way to failure: less in a period is lost in rounding
SPREADS = (1e-6, 1e4)  # the ratios of spread to rate between which SciPy's incomplete gamma function is reliable


class DegradationFormulation(Formulation):
    suits_any_criterion = False

    def __init__(self, model: Degradation, scope: Scope) -> None:
        keys = Keys(model, scope)
        inspection = _read_inspection(model, keys)
        self.drifting_level, self.replacement_costs, self._from_new = (
            _read_wear(keys, model.log_scale),
            replacement_costs(keys),
            model.start is None,
        )
        points, drift, criterion = scope.points, self.drifting_level.drift, scope.criterion
        if points is None:
            copies = (inspection.longest if inspection else 1) * (criterion.horizon or 1)
            points = merged(drift.first_points(copies), _start(keys, self.drifting_level))
            if drift.unequal and not inspection:  # a unit must leave the first point, which stands for new ones alone
                points = merged(points, np.array([min(drift.rate, points[1]) / 2]))
        unit = read_reading_unit(model.reading_unit)
        grid = LevelGrid(
            self.drifting_level, points, constrained=bool(model.constraints), costly=bool(inspection), unit=unit
        )
        self.form, nodes = (
            self._paid_readings(grid, inspection, criterion) if inspection else self._free_readings(grid, criterion)
        )
        self.process = self.form.process
        if drift.unequal:
            self.truth = UnitsWithOwnRates(
                drift, points, self.process.hidden, nodes, self.replacement_costs, inspection
            )

    def _free_readings(self, grid: LevelGrid, criterion: Criterion) -> tuple[Form, np.ndarray]:
        c, C_p, C_f = (
            self.replacement_costs.operating,
            self.replacement_costs.preventive,
            self.replacement_costs.corrective,
        )
        P, x = self.drifting_level.drift.transitions(grid.points, criterion.discount), np.arange(len(grid.points))

        assembly = Assembly(["keep", "replace"])
        new = assembly.stage("new")
        V = assembly.states(level=grid.labels, order=[1])  # the last is failure
        assembly.number_nodes()

        assembly.step(new[()], by_matrix(P, x[:1], V.line()), duration=1, operating_cost=c)
        assembly.action("keep", V[x], by_matrix(P, x, V.line()), operating_cost=c)
        assembly.action("replace", V[x], new[()], duration=0, preventive_cost=C_p, replacements=1)
        assembly.action(
            "replace", V[-1], new[()], duration=0, corrective_cost=C_f, replacements=1, failures=1, downtime=1
        )
        process = assembly.finish(start=V[0])

        shape = Shape.of("control limit", process, V.numbers, {"replace": 1})
        form = LevelForm(
            process, shape, grid=grid, line=V[x], running_cost=c * criterion.total_time, costs=self.replacement_costs
        )
        return form, V.numbers[None]

    def _paid_readings(
        self, grid: LevelGrid, inspection: InspectionParameters, criterion: Criterion
    ) -> tuple[Form, np.ndarray]:
        count, costs, drift = len(grid.points), self.replacement_costs, self.drifting_level.drift
        check_size("lower max_interval, or use a longer period", transitions=inspection.longest * count * USUAL_STEPS)
        R, B = np.full(count, costs.operating), np.append(np.full(count, costs.preventive), costs.corrective)
        wear, shares = (
            DriftingLevel(0, 1, drift.rate, drift.spread, rate_spread=drift.rate_spread),
            np.append(grid.points, 1),
        )
        beliefs = drift_beliefs(drift, grid.points, inspection, criterion.discount)
        process, shape, nodes = inspected_process("level", grid.labels, wear, shares, beliefs, inspection, R, B)
        return ReadingScheduleForm(process, shape, grid=grid, nodes=nodes), nodes

    def check_criterion(self, criterion: Criterion) -> None:
        drift = self.drifting_level.drift
        if criterion.name != "discounted" or not self._from_new:
            return
        if drift.discount_exponent(criterion.discount or 0) > ALL_DISCOUNTED:
            raise InputError(
                f"discount: a unit lasts about {1 / drift.rate:,.0f} periods, and a factor of {criterion.discount:g} "
                "for each leaves nothing of any later cost; for a rate a year, give interest and period, or use "
                f"{option('average', True)}"
            )

    def cautions(self) -> list[Caution]:
        caution = reading_error_warning(
            self.drifting_level, self.replacement_costs.preventive, self.replacement_costs.corrective
        )
        return [caution] if caution else []

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        if self.form.longest_interval:
            return super().theorem(criterion, values)
        return judge("a control limit is optimal", [dearer_failure(self.replacement_costs)])


def _read_inspection(model: Degradation, keys: Keys) -> InspectionParameters | None:
    if all(getattr(model, key) is None for key in INSPECTION_KEYS):
        return None
    for key in ("inspection_cost", "max_interval"):
        if getattr(model, key) is None:
            raise InputError(f"{key} is missing; readings that cost money need inspection_cost and max_interval")
    return InspectionParameters.read(keys, hidden=model.hidden_failure_cost is not None)


def _read_wear(keys: Keys, log_scale: bool) -> DriftingLevel:
    new, failed, rate, spread, noise, rate_spread = map(keys.number, (*LEVELS, *DRIFT))
    for key, level in zip(LEVELS, (new, failed), strict=True):
        if log_scale and level <= 0:
            raise InputError(f"{key} is {level:g}, which has no logarithm; give a reading above 0, or drop log_scale")
    wear = DriftingLevel(new, failed, rate, spread, noise, rate_spread, log_scale)
    if new == failed:
        raise InputError(
            f"failure_level is {failed:g}, the same as start_level; give the reading at which a unit fails"
        )
    if rate <= 0:
        raise InputError(
            f"rate is {rate:g}; give the mean drift toward failure_level in a period, above 0. For a measurement that "
            "falls, it is failure_level that lies below start_level"
        )
    if rate < LEAST_DRIFT * abs(wear.way):
        raise InputError(f"rate is {rate:g}, so a unit lasts over {1 / LEAST_DRIFT:,.0f} periods; use a longer period")
    if not SPREADS[0] <= spread / rate <= SPREADS[1]:
        raise InputError(
            f"spread is {spread:g}; give the standard deviation of one period's drift, from {SPREADS[0] * rate:g} to "
            f"{SPREADS[1] * rate:g} at this rate"
        )
    if noise < 0:
        raise InputError(f"noise is {noise:g}; give the standard deviation of a reading's error, 0 or more")
    if rate_spread < 0:
        raise InputError(f"rate_spread is {rate_spread:g}; give the standard deviation of the units' rates, 0 or more")
    return wear


def _start(keys: Keys, wear: DriftingLevel) -> np.ndarray:
    """The point of the unit that is there at the start, if the grid needs one for it."""
    level = keys.start("level")
    if level is None:
        return np.zeros(0)
    point = float(wear.share(level))
    if not 0 <= point <= 1:
        raise InputError(f"start is {level:g}; give a reading from {wear.new:g} to {wear.failed:g}")
    return np.array([point] if point < 1 - HAIR else [])


class Degradation(Model):
    """A measurement, such as vibration or wall thickness, that drifts up or down to a level at which the unit fails.

    Args:
        start_level: The reading of a new unit.
        failure_level: The reading at which it has failed, above or below that.
        rate: The mean drift toward failure in a period, above 0.
        spread: The standard deviation of one period's drift.
        preventive_cost: Replacing a working unit.
        corrective_cost: Replacing a failed one, with all that the failure costs.
        operating_cost: A period of running.
        noise: The standard deviation of a reading's error. It changes no result, but a warning says if it matters.
        inspection_cost: One reading. By default there is a free one in every period.
        max_interval: With `inspection_cost`: the most periods between two readings.
        hidden_failure_cost: With those: a failure is then seen only at a reading, and costs this much a period.
        rate_spread: The standard deviation of the units' own rates. Each new unit draws one, and keeps it for life.
        log_scale: Whether it is the reading's natural logarithm that drifts. `rate`, `spread`, `noise` and
            `rate_spread` are then the logarithm's, while levels and limits stay in the reading's unit.
        reading_unit: What readings are measured in, such as "mm". Rules, tables and pictures show it.
    """

    kind: ClassVar[str] = "degradation"
    _formulation: ClassVar[type[Formulation]] = DegradationFormulation
    _wear_kind: ClassVar[str] = "measurement"

    start_level: Number
    failure_level: Number
    rate: Number
    spread: Number
    preventive_cost: Number
    corrective_cost: Number
    operating_cost: Number = 0
    noise: Number = 0
    inspection_cost: Number | None = None
    max_interval: Number | None = None
    hidden_failure_cost: Number | None = None
    rate_spread: Number = 0
    log_scale: bool = False
    reading_unit: Text | None = None

    def _wear_keys(self, wear: DriftingLevel) -> dict[str, Any]:
        """The levels stay the model's."""
        return {key: getattr(wear, key) for key in DRIFT}

    def _check_wear(self, wear: DriftingLevel, source: str) -> None:
        new, failed = _numbers(dict(self), *LEVELS).values()
        stated = f"{source} goes from {new:g} to failure at {failed:g}"
        fitted = f"the fit from {wear.new:g} to {wear.failed:g}"
        if wear.way * (failed - new) < 0:
            raise InputError(f"{stated}, but {fitted}, which is the other way; check {option('failure_level')}")
        if wear.log_scale != self.log_scale:
            which, remedy = (source, "with") if self.log_scale else ("the fit", "without")
            raise InputError(f"only {which} is on a log scale; fit again {remedy} {option('log_scale', True)}")
        if not math.isclose(failed, wear.failed):
            warn(f"{stated}, and {fitted}; the model's levels are used", "levels-differ")

    def _fit_arguments(self) -> dict[str, Any]:
        return _numbers(dict(self), *LEVELS, "preventive_cost", "corrective_cost") | {"log_scale": self.log_scale}

    def _way_to_failure(self, changes: Mapping[str, Any]) -> float:
        new, failed = _numbers(changed(self, changes), *LEVELS).values()
        return math.log(failed / new) if self.log_scale else failed - new


def _numbers(keys: Mapping[str, Any], *names: str) -> dict[str, float]:
    """The values of some keys, without the work of building a process."""
    scope = Scope({name: frozen(value) for name, value in keys["parameters"].items()})
    return {name: scope.number(name, keys[name]) for name in names}
