"""The points at which a policy can act on a continuous age or level: how they are refined, and how they read."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from lpmaint.errors import InputError
from lpmaint.policy.renewal import AgeReplacement
from lpmaint.process.labels import Points
from lpmaint.process.points import merged
from lpmaint.text.units import Units
from lpmaint.text.words import nearest_multiple, round_steps
from lpmaint.wear.drift import HAIR, USUAL_STEPS, DriftingLevel

ZOOM = 8  # a step in which the policy changes is cut into this many, and so are its neighbours

AGE_RESOLUTION = 5e-4  # of the age: a quarter of the 0.2% that is promised
YOUNGEST = 1e-3  # of the median life: the grid needs no shorter first step, unless the best age is near
LEAST_HAZARD = 1e-5  # nor any age by which fewer parts have failed
UNREACHED = 1e-12  # an age that a smaller share of parts reach is no rule at all
ROUNDEST_AGE = 0.2  # of an age: the largest step to which it is rounded for people, however flat the cost

# Ages under a horizon.
FIRST_STATES = 12_000  # steps times ages, on the first grid; the one that checks it has four times as many
MOST_STATES = 250_000
FEWEST_STEPS = 6  # in the median life, and in the best age for the long run: with fewer, the answer is no guide
OUTLIVED = 1e-5  # the share of parts that outlive the last age, after which they are taken to age no further
EVEN_ROWS = 10  # the steps are a multiple of this, so that a table can show round times

# Levels, as shares of the way from new to failed.
LEVEL_RESOLUTION = 3e-4  # to which a limit is placed, unless the spread or the margin to failure is smaller still
SAME_LIMIT = 2e-3  # well within the 0.5% that is promised
FINEST = 1e-6  # and to which it is placed at best
OF_MARGIN = 0.02  # of the spread, or of the margin to failure: moving the limit by so little does not show in the cost
ROUNDEST_LEVEL = 0.06  # the largest step to which a level is rounded for people, however flat the cost
LABEL_DIGITS = 10


class StateGrid(ABC):
    """`solving/refinement.py` makes the `points` finer until neither the rule nor its cost depends on them."""

    column: ClassVar[str]  # the state column that is continuous
    figure: ClassVar[str]  # the name of the value along it at which to replace
    clock: ClassVar[str] = "time from the start"  # what the figure depends on, under a horizon
    narrowest: ClassVar[float] = 0.0  # a step that is no wider is never halved
    points: np.ndarray  # in rising order
    labels: Points  # the age or level at each, and then any other that is a state
    promise: str  # the accuracy that refinement reaches, in words
    axis: tuple[str, float]  # the heading of an axis of the `figure`, and what to multiply it by

    def place(self, values: ArrayLike) -> np.ndarray:
        """The points at which these ages or levels lie."""
        return np.asarray(values, float)

    @abstractmethod
    def in_words(self, value: float | None) -> str:
        """An age or a level in the user's units. None and infinity are "failure"."""

    @abstractmethod
    def view(self, value: float | None) -> tuple[float, float]:
        """The ends of an axis on which to draw this value."""

    @abstractmethod
    def resolution(self, point: float) -> float:
        """How narrow a step must be, if the policy changes in it."""

    @abstractmethod
    def agree(self, one: float, other: float) -> bool:
        """Whether two values of the `figure` are the same, well within the accuracy that is promised."""

    def including(self, points: np.ndarray) -> np.ndarray:
        """Points at which a policy may change its action at these too."""
        return merged(self.points, points)

    def zoomed(self, replacing: np.ndarray) -> np.ndarray | None:
        """Points that are closer wherever the probability of `replacing` changes, or None if they are close enough."""
        points, extra = self.points, []

        def is_wide(step: int) -> bool:
            return bool(points[step + 1] - points[step] > self.resolution(points[step + 1]))

        for step in filter(is_wide, np.flatnonzero(np.diff(replacing)).tolist()):
            around = filter(is_wide, range(max(step - 1, 0), min(step + 2, len(points) - 1)))
            extra += [np.linspace(points[near], points[near + 1], ZOOM + 1)[1:-1] for near in around]
        return merged(points, *extra) if extra else None

    def thinned(self) -> np.ndarray:
        """Points with steps twice as long."""
        return np.append(self.points[:-1:2], self.points[-1])

    def halved(self) -> np.ndarray:
        """Points with steps half as long."""
        middles = (self.points[:-1] + self.points[1:]) / 2
        return merged(self.points, middles[np.diff(self.points) > self.narrowest])


class AgeGrid(StateGrid):
    """Ages in periods. `start` is that of the part that is there now. A `constrained` model may call for any age."""

    column, figure, clock = "age", "age", "time at which the part is fitted"
    promise = "0.1% in the cost and 0.2% in the age"

    def __init__(
        self, renewal: AgeReplacement, units: Units, start: float, points: np.ndarray | None, constrained: bool = False
    ) -> None:
        self.renewal, self.life, self.units, self.start = renewal, renewal.life, units, start
        self.median = float(self.life.quantile(0.5))
        self.points = self._first_points(constrained) if points is None else points
        self.labels, self.axis = Points(self.points.tolist()), (f"age at replacement ({units.plural})", units.length)

    def _first_points(self, constrained: bool) -> np.ndarray:
        """The LP is free to choose any of these ages, but is offered the one at which the cost's slope is nil."""
        ages, turning, discount_rate = self.renewal.ages, self.renewal.turning_age, self.renewal.discount_rate
        # With several modes, keep about as many ages as one has. HiGHS's presolve fails on a much longer chain.
        ages = ages[:: -len(self.life.modes)][::-1]
        youngest = max(YOUNGEST * self.median, float(self.life.age_at(LEAST_HAZARD)))
        youngest = 0 if constrained else min(youngest, turning / 2, 1 / discount_rate if discount_rate else math.inf)
        near = turning * (1 + 0.9 * AGE_RESOLUTION * np.arange(-1, 2)) if turning < math.inf else np.zeros(0)
        return merged(ages[ages >= youngest], near, np.array([0, self.start]))

    def reaches(self, ages: ArrayLike, now: float) -> np.ndarray:
        """Whether a part that is `now` so old may get to each of these ages."""
        return self.life.survival(ages) >= UNREACHED * self.life.survival(now)

    def in_words(self, value: float | None) -> str:
        return "failure" if value is None or math.isinf(value) else self.units.suited_to(value).age(value)

    def round_figures(self, age: float) -> list[float]:
        """Ages near this one that are round in the user's units, the roundest first."""
        length = self.units.suited_to(age).length
        return [nearest_multiple(age * length, step) / length for step in round_steps(ROUNDEST_AGE * age * length)]

    def view(self, value: float | None) -> tuple[float, float]:
        late = min(float(self.life.quantile(0.99)), 4 * self.median)
        return 0.0, late if value is None else min(3 * value, max(late, 1.3 * value))

    def resolution(self, point: float) -> float:
        return AGE_RESOLUTION * point if self.reaches(point, self.start) else math.inf

    def agree(self, one: float, other: float) -> bool:
        return math.isclose(one, other, rel_tol=2 * AGE_RESOLUTION)

    def through(self, ages: Sequence[float]) -> np.ndarray:
        """Points on which a rule that acts at these ages can be followed exactly."""
        return self.including(np.array([age for age in ages if age <= self.points[-1]]))


class EvenAgeGrid(AgeGrid):
    """Under a horizon the clock matters too, so the ages are equally far apart, and the LP's period is one step."""

    def __init__(
        self, renewal: AgeReplacement, units: Units, start: float, points: np.ndarray | None, horizon: int
    ) -> None:
        self.horizon = horizon
        self.oldest = min(horizon + start, max(float(renewal.life.quantile(1 - OUTLIVED)), 2 * start))
        super().__init__(renewal, units, start, points)
        self.step = self.labels[1]
        self.steps = round(horizon / self.step)
        self.promise = f"0.1% in the cost, and one step of {units.age(self.step)} in the age"

    def _first_points(self, constrained: bool) -> np.ndarray:
        shortest = min(self.median, self.renewal.best()[0])
        steps = max(math.sqrt(FIRST_STATES * self.horizon / self.oldest), FEWEST_STEPS * self.horizon / shortest)
        return self._with_steps(EVEN_ROWS * math.ceil(steps / EVEN_ROWS))

    def _with_steps(self, steps: int) -> np.ndarray:
        step = self.horizon / steps
        ages = max(math.ceil(self.oldest / step), 2) + 1
        if steps * ages > MOST_STATES:
            raise InputError(
                f"horizon: {self.units.age(self.horizon)} spans too many replacements to follow one by one; leave it "
                "out, since over so long the rule for the long run is as good"
            )
        return step * np.arange(ages)

    def halved(self) -> np.ndarray:
        return self._with_steps(2 * self.steps)

    def thinned(self) -> np.ndarray:
        return self._with_steps(self.steps // 2)

    def zoomed(self, replacing: np.ndarray) -> None:
        return None

    def including(self, points: np.ndarray) -> np.ndarray:
        return self.points

    def agree(self, one: float, other: float) -> bool:
        """Several ages for the first part may cost nearly the same, so the cost alone decides."""
        return True

    def through(self, ages: Sequence[float]) -> np.ndarray:
        """The number of steps is chosen so that the first age is as nearly a whole number of them as it can be."""
        if ages[0] > self.oldest:
            return self.points
        needed = min(self.horizon / ages[0], MOST_STATES)  # as many are refused, so there is no call to list more
        fewest = max(self.steps * 2 // 3, math.ceil(needed))
        steps = np.arange(fewest, fewest * 3 // 2 + 1)
        within = steps * ages[0] / self.horizon
        return self._with_steps(int(steps[np.abs(within.round() / within - 1).argmin()]))


class LevelGrid(StateGrid):
    """Levels as shares of the way to failure, which has a label but is not a point.

    A `constrained` model's figures get one more digit, and programs get them as printed, since those are held to the
    bounds. Where points are `costly`, as between paid readings, the tolerance is looser: there a unit may also be
    replaced a period later, so the limit matters less.
    """

    column, figure, narrowest = "level", "limit", 2 * HAIR
    promise = "0.1% in the cost, and 0.5% of the way to failure in the limit"

    def __init__(
        self, wear: DriftingLevel, points: np.ndarray, *, constrained: bool, costly: bool, unit: str = ""
    ) -> None:
        self.wear, self.points, self.constrained, self.costly, self.unit = wear, points, constrained, costly, unit
        self.axis = self.heading("reading at which to replace"), 1.0
        decimals = LABEL_DIGITS - math.floor(math.log10(wear.slope(min(wear.new, wear.failed))))
        self.labels = Points([*np.round(wear.level(points), decimals).tolist(), wear.failed])

    def place(self, values: ArrayLike) -> np.ndarray:
        return self.wear.share(values)

    def including(self, points: np.ndarray) -> np.ndarray:
        """The cost jumps at a limit that is not the best, so it gets a twin. A table of many is a grid already."""
        points = points[(points > 2 * HAIR) & (points < 1 - 2 * HAIR)]
        return merged(self.points, points - HAIR if len(points) < USUAL_STEPS else points, points)

    def through(self, point: float) -> np.ndarray:
        """Points on which a limit at this one can be followed exactly."""
        if math.isinf(point):
            return self.points
        leading_up = point - np.geomspace(max(self.resolution(point), 4 * HAIR), 2 / USUAL_STEPS, 12)
        return self.including(np.append(leading_up, point))

    def resolution(self, point: float) -> float:
        spread = self.wear.drift.deviation
        finest = max(min(LEVEL_RESOLUTION, OF_MARGIN * min(spread, 1 - point, point)), FINEST)
        return max(finest, min(SAME_LIMIT, spread / 10)) if self.costly else finest

    def agree(self, one: float, other: float) -> bool:
        return abs(one - other) <= SAME_LIMIT * self.wear.slope(one)

    def view(self, value: float | None) -> tuple[float, float]:
        return self.wear.new, self.wear.failed

    def in_words(self, value: float | None) -> str:
        if value is None or math.isinf(value):
            return "failure"
        point = float(self.place(value))
        share = min(2 * self.resolution(point), SAME_LIMIT / 2, (1 - point) / 4) if 0 < point < 1 else FINEST
        return self.rounded(value, share)

    def rounded(self, level: float, share: float) -> str:
        """A level to within that share of the way, with its unit."""
        decimals = max(math.ceil(-math.log10(2 * share * self.wear.slope(level))) + self.constrained, 0)
        text = f"{round(level, decimals) + 0.0:,.{decimals}f}"
        text = text.rstrip("0").rstrip(".") if decimals else text
        return text + self.unit if self.unit in ("", "%") else f"{text} {self.unit}"

    def without_unit(self, words: str) -> str:
        return words.strip().removesuffix(self.unit).rstrip()

    def heading(self, what: str) -> str:
        return f"{what} ({self.unit})" if self.unit else what

    def round_figures(self, level: float) -> list[float]:
        """Round levels near this one, the roundest first. They stay clear of new and of failure."""
        point = float(self.place(level))
        largest = min(ROUNDEST_LEVEL, point / 2, (1 - point) / 2) * self.wear.slope(level)
        return [nearest_multiple(level, step) for step in round_steps(largest)]

    def for_programs(self, level: float, words: str) -> float:
        """A level that is printed as these words."""
        return self._number(words) if self.constrained and level != self.wear.failed else level

    def _number(self, words: str) -> float:
        return float(self.without_unit(words).replace(",", ""))

    def findings(self, shares: np.ndarray, limits: Sequence[str], firsts: Sequence[int]) -> np.ndarray:
        """The nearest point to each reading, on its own side of some printed `limits`. Failure follows the last point.

        `firsts` has the first point from which each limit holds.
        """
        count = len(self.points)
        edges = self.place([self._number(words) for words in limits])
        band = np.searchsorted(np.maximum.accumulate(edges), shares + HAIR / 2, "right")
        bounds = np.array([0, *firsts, count])
        nearest = np.searchsorted((self.points[:-1] + self.points[1:]) / 2, shares)
        return np.where(shares >= 1, count, np.clip(nearest, bounds[band], bounds[band + 1] - 1))
