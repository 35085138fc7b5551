"""A type whose model is in continuous time: how its clock runs against the plan's, and its bands of age."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lpmaint.errors import InputError, warn
from lpmaint.fitting.period import Period, unit_in
from lpmaint.modelling.base import Model, compiled
from lpmaint.modelling.values import WHOLE_TOLERANCE
from lpmaint.text.units import Units, span_in_words
from lpmaint.wear.lifetime import Distribution

AGE_BANDS = 5  # the last starts near the median life
ROUND_WIDTHS = (1, 1.5, 2, 2.5, 3, 5, 10)
UNLIKELY = 1e-9  # ages stop counting where so few units survive, as in `from_lifetime`
ENOUGH_AGES, RARE = 1000, 1e-3  # but a heavy tail is followed past so many ages only until so few survive
MOST_AGES = 10_000
COARSE_LIFE, GOOD_LIFE, FINE_LIFE = 4, 10, 200  # periods in a median life: too few, enough, and needlessly many


@dataclass(frozen=True)
class Life:
    """One period of the plan, which is in `units`, is `length` periods of the model, which is in `model_units`."""

    distribution: Distribution
    model_units: Units
    units: Units
    length: float
    has_usage: bool

    @classmethod
    def of(cls, model: Model, units: Units, usage: object) -> Life | None:
        """None if the model counts whole periods already."""
        distribution, stated = model._continuous_life(), compiled(model).units
        if distribution is None:
            if usage is not None:
                raise InputError("usage is for a lifetime model, and this one counts whole periods; remove it")
            return None
        if usage is not None:
            return cls(distribution, stated, units, _usage(usage, stated), True)
        length = _count(units, stated) if stated.unit else 1.0
        if length is None:
            raise InputError(
                f"its life is in {stated.plural}, but the fleet's period is {units.period}; say how many it runs in a "
                f'period, as in usage = "20000 {stated.plural}"'
            )
        return cls(distribution, stated, units, length, False)

    @property
    def median(self) -> float:
        """In the plan's periods, as are all ages below."""
        return float(self.distribution.quantile(0.5)) / self.length

    def oldest(self) -> int:
        """The age at which counting stops."""
        unlikely, rare = self.distribution.age_at(-np.log([UNLIKELY, RARE])) / self.length
        oldest = min(unlikely, max(ENOUGH_AGES, rare))
        if not oldest <= MOST_AGES:
            raise InputError(f"its life may last {oldest:,.0f} periods, and the limit is {MOST_AGES:,}; {self._remedy}")
        return max(math.ceil(oldest), 1)

    def warn_of_period(self, name: str, is_chosen: bool) -> None:
        """A short period is doubted only if the user has not chosen it, but it came with the model."""
        if self.median < COARSE_LIFE:
            warn(
                f'type "{name}": its median life is only {self.median:.2g} periods, and a plan counts no more than one '
                "failure in each, which understates them; give the fleet a shorter period, and its budget for that",
                "period-unsuited",
            )
        elif self.median > FINE_LIFE and not is_chosen:
            found = f"the plan's period is only {self.units.period}, and the median life is {self.median:,.0f} of them"
            warn(f'type "{name}": {found}; {self._remedy}', "period-unsuited")

    @property
    def _remedy(self) -> str:
        units = self.units
        if not units.periods_a_year:
            usage = f'"20000 {units.plural}"' if units.unit else "500"
            return f'give the fleet a period such as "1 year", and the type what it runs in one, as in usage = {usage}'
        years = self.median / units.periods_a_year
        lengths = (Units(1, unit) for unit in ("year", "month", "week"))
        good = next((one for one in lengths if years * (one.periods_a_year or 0) >= GOOD_LIFE), Units(1, "day"))
        return f'give the fleet a longer one, such as period = "{good.period}", and its budget for that period'

    def discount(self, factor: float) -> float:
        """The model's discount factor, for a period of the plan."""
        on_calendar = _count(self.units, self.model_units) if self.units.periods_a_year else None
        return factor ** (on_calendar or self.length)

    def in_periods(self, ages: np.ndarray, heading: str = "") -> np.ndarray:
        """Ages in the model's periods, or else in the unit that their heading names, in the plan's periods."""
        unit = unit_in(heading)
        if unit is None or not self.model_units.unit:
            return ages / self.length
        in_model, in_plan = _count(unit, self.model_units), _count(unit, self.units)
        if in_plan is not None and unit.unit != self.model_units.unit and unit.is_yearly:
            return ages * in_plan
        if in_model is None:
            raise InputError(
                f'register: the column "{heading}" counts {unit.plural}, but the life is in {self.model_units.plural}; '
                "give the ages in those"
            )
        return ages * in_model / self.length

    def bands(self, ages: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """Each age's place from 0 up to AGE_BANDS, of which the whole part is its band; and the bands' names."""
        rough, last = max(self.median / (AGE_BANDS - 1), 1), AGE_BANDS - 1
        widths = np.ceil(np.array(ROUND_WIDTHS) * 10 ** math.floor(math.log10(rough))).astype(int)
        width = int(widths[np.abs(widths - rough).argmin()])
        beyond = np.maximum(ages - last * width, 0)
        spans = (
            span_in_words(band * width, (band + 1) * width - 1, endless=band == last, units=self.units)
            for band in range(AGE_BANDS)
        )
        return np.minimum(ages / width, last) + beyond / (beyond + width), [f"age {span}" for span in spans]

    def note(self, name: str) -> str:
        """What a reader should know of how the type is counted."""
        text = (
            f"The life of {name} is counted in whole periods: an asset that fails is replaced when the next period "
            "starts."
        )
        if math.isclose(self.length, 1):
            return text
        running = " if it runs all the time (its usage can say otherwise)"
        stated = self.model_units
        return (
            f"{text} A period adds {stated.age(self.length)} to its age"
            f"{running if stated.periods_a_year and not stated.is_yearly and not self.has_usage else ''}. Its ages are "
            f"read in units of {stated.period}, unless their heading names another, and shown in the plan's periods."
        )


def completed(ages: np.ndarray) -> np.ndarray:
    """Whole periods. A change of unit may leave one short by rounding."""
    return np.floor(ages + WHOLE_TOLERANCE)


def _count(span: Units, unit: Units) -> float | None:
    """How many of `unit` make `span`, or None if they cannot be compared."""
    return Period(span.length, span.unit).length_in(unit) if span.unit and unit.unit else None


def _usage(usage: object, stated: Units) -> float:
    """In the model's periods."""
    if not stated.unit and isinstance(usage, int | float) and 0 < usage < math.inf:
        return float(usage)
    try:
        length = _count(Units.parse(usage), stated)
    except InputError:
        length = None
    if length is None:
        example = f'"4000 {stated.plural}"' if stated.unit else "12"
        raise InputError(f"usage is {usage!r:.40}; give what an asset runs in one of the fleet's periods, as {example}")
    return length
