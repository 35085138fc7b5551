"""A measurement that drifts toward a failure level as a gamma process, and is read at the start of each period.

V(x) = min of  keep     c + a E V(x + D),   x short of failure
               replace  C(x) + the cost of keeping at the start level

D is one period's drift, and C is the corrective cost at or past failure, and otherwise the preventive cost. If
readings cost money, the equations are those of `modelling/inspections.py`, with the level as the condition.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.modelling.advice import Advice, Decisions, is_run_to_failure, only
from lpmaint.modelling.assembly import Assembly
from lpmaint.modelling.base import Model, Number
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.inspections import Looking, Looks, Outlook, as_given, comes_sooner, published
from lpmaint.modelling.keys import Keys
from lpmaint.modelling.meshed import (
    NEAR_BEST,
    Meshed,
    by_time_left,
    dearer_failure,
    near_best,
    read_costs,
    replacement_points,
    saving_in_words,
)
from lpmaint.modelling.reading_error import reading_error_warning
from lpmaint.modelling.successors import by_matrix
from lpmaint.modelling.theorem import Theorem, judge
from lpmaint.modelling.true_unit import GammaWear
from lpmaint.modelling.values import Scope
from lpmaint.policy.renewal import LimitReplacement
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Points
from lpmaint.process.points import merged
from lpmaint.process.process import check_size
from lpmaint.process.shape import Shape
from lpmaint.text.words import runs
from lpmaint.wear.drift import HAIR, USUAL_STEPS, Drift

# Shares of the way from the start level to failure.
RESOLUTION = 3e-4  # to which a limit is placed, unless the spread or the margin to failure is smaller still
SAME_LIMIT = 2e-3  # well within the 0.5% that is promised
FINEST = 1e-6  # and to which it is placed at best
JUST_PAST = 1e-5  # a band of readings so narrow that only the present unit is in it

OF_MARGIN = 0.02  # of the spread, or of the margin to failure: moving the limit by so little does not show in the cost
LABEL_DIGITS = 10
AS_GOOD_AS_FAILED = 1e-7  # a unit with less chance of having lasted is taken to fail in the coming period
ALL_FADED = 200  # a cost that is discounted by exp of minus more than this cannot be certified
LEAST_DRIFT = 1e-9  # of the way to failure: less in a period is lost in rounding
SPREADS = (1e-6, 1e4)  # the ratios of spread to rate between which SciPy's incomplete gamma function is reliable


class DegradationFormulation(Meshed):
    """What the model has, whether or not readings cost money."""

    column, moving, narrowest = "level", "limit", 2 * HAIR
    promise = "0.1% in the cost, and 0.5% of the way to failure in the limit"

    def _read(self, model: Degradation, scope: Scope, copies: int) -> None:
        """The process will have so many `copies` of the mesh."""
        keys, self.units, self.criterion = Keys(model, scope), scope.units, scope.criterion
        self.check_constraints(model)
        self.new, self.failed, self.costs = keys.number("start_level"), keys.number("failure_level"), read_costs(keys)
        self._from_new = model.start is None
        self.constrained = bool(model.constraints)  # if so, a figure is the printed one, which is held to the bounds
        self.way = self.failed - self.new
        rate, spread, self.noise = keys.number("rate"), keys.number("spread"), keys.number("noise")
        _check(self.new, self.failed, rate, spread, self.noise)
        self.drift = Drift(rate / abs(self.way), spread / abs(self.way))
        if scope.points is None:
            copies *= scope.criterion.horizon or 1
            self.points = merged(self.drift.mesh(copies), self._start(model, scope))
        else:
            self.points = scope.points
        decimals = LABEL_DIGITS - math.floor(math.log10(abs(self.way)))
        self.labels = Points([*np.round(self.new + self.way * self.points, decimals).tolist(), self.failed])

    def _start(self, model: Degradation, scope: Scope) -> np.ndarray:
        level = model.start.get("level") if isinstance(model.start, Mapping) else model.start
        if level is None:
            return np.zeros(0)
        point = (scope.number("start", level) - self.new) / self.way
        if not 0 <= point <= 1:
            raise InputError(f"start is {level}; give a reading from {self.new:g} to {self.failed:g}")
        return np.array([point] if point < 1 - HAIR else [])

    def check_criterion(self, criterion: Criterion) -> None:
        if criterion.name == "discounted" and self._from_new and self.drift.fading(criterion.discount or 0) > ALL_FADED:
            raise InputError(
                f"discount: a unit lasts about {1 / self.drift.rate:,.0f} periods, and a factor of "
                f"{criterion.discount:g} for each leaves nothing of any later cost; for a rate a year, give interest "
                "and period, or use --average"
            )

    def cautions(self) -> list[str]:
        if not self.noise:
            return []
        rate, spread, costs = self.drift.rate * abs(self.way), self.drift.spread * abs(self.way), self.costs
        text = reading_error_warning(
            self.new, self.failed, rate, spread, self.noise, costs.preventive, costs.corrective
        )
        return [text] if text else []

    def place(self, values: np.ndarray) -> np.ndarray:
        return (values - self.new) / self.way

    def including(self, points: np.ndarray) -> np.ndarray:
        """The cost jumps at a limit that is not the best, so it gets a twin. A table of many is a mesh already."""
        points = points[(points > 2 * HAIR) & (points < 1 - 2 * HAIR)]
        return merged(self.points, points - HAIR if len(points) < USUAL_STEPS else points, points)

    def resolution(self, point: float) -> float:
        return max(min(RESOLUTION, OF_MARGIN * min(self.drift.spread, 1 - point, point)), FINEST)

    def agree(self, one: float, other: float) -> bool:
        return abs(one - other) <= SAME_LIMIT * abs(self.way)

    def in_words(self, value: float | None) -> str:
        if value is None or math.isinf(value):
            return "failure"
        point = (value - self.new) / self.way
        return self._rounded(
            value, min(2 * self.resolution(point), SAME_LIMIT / 2, (1 - point) / 4) if 0 < point < 1 else FINEST
        )

    def _rounded(self, level: float, share: float) -> str:
        """A level to within that share of the way, and with one more digit where it has to meet a bound."""
        decimals = max(math.ceil(-math.log10(2 * share * abs(self.way))) + self.constrained, 0)
        text = f"{round(level, decimals) + 0.0:,.{decimals}f}"
        return text.rstrip("0").rstrip(".") if decimals else text

    def view(self, value: float | None) -> tuple[float, float]:
        return self.new, self.failed

    def onward(self, level: float) -> str:
        return f"{self.in_words(level)} or {'more' if self.way > 0 else 'less'}"

    def _figure(self, level: float, words: str) -> float:
        """A level that is printed as these words, for programs."""
        return float(words.replace(",", "")) if self.constrained and level != self.failed else level

    def _limits(self, chances: np.ndarray, timed: bool) -> tuple[float | None, pd.DataFrame]:
        """The first period's limit, and each period's limit. `chances` are those of replacing, by period and point."""
        found = np.array([replacement_points(self.points, own)[0][0] for own in chances])
        levels = np.where(found < 1, self.new + self.way * np.minimum(found, 1), math.nan)
        levels[found < 1] = [self._figure(level, self.in_words(level)) for level in levels[found < 1]]
        limits = pd.DataFrame({"limit": levels})
        if timed:
            limits.insert(0, "period", limits.index)
        return float(levels[0]) if found[0] < 1 else None, limits

    def _point(self, rule: str) -> float:
        """Where a user's limit lies on the way to failure."""
        if is_run_to_failure(rule):
            return math.inf
        try:
            point = (float(rule) - self.new) / self.way
        except ValueError:
            raise InputError(
                f'the policy is "{rule}"; give the reading at which to replace, or run-to-failure'
            ) from None
        if not 0 < point <= 1:
            raise InputError(
                f"the limit is {rule}; give one beyond start_level, {self.new:g}, and no further than failure_level, "
                f"{self.failed:g}"
            )
        return max(point, 3 * HAIR) if point < 1 - 2 * HAIR else math.inf

    def mesh_for(self, rule: str | pd.DataFrame) -> np.ndarray:
        point = self._point(rule) if isinstance(rule, str) else math.inf
        if math.isinf(point):
            return self.points
        leading_up = point - np.geomspace(max(self.resolution(point), 4 * HAIR), 2 / USUAL_STEPS, 12)
        return self.including(np.append(leading_up, point))


class EveryPeriod(DegradationFormulation):
    def __init__(self, model: Degradation, scope: Scope) -> None:
        self._read(model, scope, copies=1)
        costs, P = self.costs, self.drift.moves(self.points)
        x = np.arange(len(self.points))

        assembly = Assembly(["keep", "replace"])
        new = assembly.stage("new")
        V = assembly.states(level=self.labels, order=[1])
        assembly.number_nodes()

        assembly.step(new[()], by_matrix(P, x[:1], V.line()), duration=1, operating_cost=costs.operating)
        assembly.action("keep", V[x], by_matrix(P, x, V.line()), operating_cost=costs.operating)
        assembly.action("replace", V[x], new[()], duration=0, preventive_cost=costs.preventive, replacements=1)
        failure = {"corrective_cost": costs.corrective, "replacements": 1, "failures": 1, "downtime": 1}
        assembly.action("replace", V[-1], new[()], duration=0, **failure)  # type: ignore[arg-type]

        self.process, self.line = assembly.finish(start=V[0]), V[x]
        self.shape = Shape.of("control limit", self.process, V.numbers, {"replace": 1})

    def advice(self, decisions: Decisions) -> Advice:
        chances, draw, drawn, randomised = decisions.chance("replace", self.line), "", None, False
        # Many units stand for a point of the mesh, and a limit can pass between them; but not through the present one.
        present = self.line == decisions.process.start
        own, at = chances[0, present], int(present.argmax())
        if own.size:
            randomised, around = bool(0 < own[0] < 1), chances[0, max(at - 1, 0) : at + 2 : 2]
            if at and len(around) == 2 and around[0] == around[1]:
                chances[0, at] = around[0]
            elif randomised:
                chances[0, at] = 0
        limit, limits = self._limits(chances, decisions.timed)
        if own.size and self.constrained and own[0] != self._is_due(self.labels[at], limit):
            drawn = self.labels[at], float(f"{own[0]:.4g}")
            draw = f" But for the present unit, at {self.in_words(drawn[0])}, {_keep_or_replace(own[0])}."
        when = "only at failure" if limit is None else f"at a reading of {self.onward(limit)}"
        given: str | pd.DataFrame | None
        if limits.limit.nunique(dropna=False) == 1:
            given = self._as_table(limits, drawn) if draw else "run-to-failure" if limit is None else repr(limit)
            return Advice(f"Replace {when}.{draw}", {"limit": limit}, limits, as_given=given, randomised=randomised)
        left = len(limits) - limits.period.to_numpy()
        table = by_time_left(left, limits.limit.fillna(math.inf).to_numpy(), self.units.age, self.in_words)
        rule, title = f"In the first period, replace {when}.{draw}", "The limit as the horizon runs out"
        abridged = len(table) < len(limits)
        given = None if abridged else self._as_table(limits, drawn)
        return Advice(rule, {"limit": limit}, limits, title, table, [], given, randomised, abridged)

    def _is_due(self, level: float, limit: float | None) -> bool:
        return limit is not None and (level - limit) / self.way >= 0

    def _as_table(self, limits: pd.DataFrame, drawn: tuple[float, float] | None) -> pd.DataFrame:
        """Limits as a policy table. `drawn` is the present unit's level, and the chance that it is replaced at once."""
        ends = limits.limit.fillna(self.failed).to_numpy()
        present = [drawn[0], drawn[0] + JUST_PAST * self.way] if drawn else []  # a row holds until the next one
        levels = np.unique([self.new, self.failed, *ends, *present])
        chances = (self.place(levels) >= self.place(ends)[:, None]).astype(float)
        if drawn:
            chances[0, levels == drawn[0]] = drawn[1]
        odds = np.array([1 - chances, chances])
        action, period, level = np.nonzero(odds)
        table = pd.DataFrame({"level": levels[level], "period": period, "probability": odds[action, period, level]})
        table["action"] = np.array(["keep", "replace"])[action]
        return table if "period" in limits else table.drop(columns="period")

    def remarks(self, advice: Advice) -> list[str]:
        if self.criterion.horizon:
            return []
        if advice.figures["limit"] is None:
            return ["At these costs, a planned replacement does not pay at any reading."]
        levels, costs, at_failure = self.cost_curve(advice)
        points = (levels - self.new) / self.way
        low, high = (self.in_words(self.new + self.way * end) for end in np.clip(near_best(points, costs), 0, 1))
        return [
            saving_in_words(float(costs.min()), at_failure),
            f"Any limit from {low} to {high} costs within {NEAR_BEST:.0%} of the best.",
        ]

    def cost_curve(self, advice: Advice) -> tuple[np.ndarray, np.ndarray, float]:
        points, costs = LimitReplacement(self.drift, self.costs, self.criterion.discount, self.points).curve
        return self.new + self.way * points, costs, float(costs[-1])

    def allowed(self, rule: str | pd.DataFrame) -> np.ndarray:
        if not isinstance(rule, str):
            raise InputError("a schedule needs inspection_cost and max_interval in the model; otherwise give a limit")
        due = self.points >= self._point(rule)
        return only(self.process, {"keep": self.line[~due], "replace": self.line[due]})

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        return judge("a control limit is optimal", [dearer_failure(self.costs)])


class Inspected(DegradationFormulation, Looking):
    def __init__(self, model: Degradation, scope: Scope) -> None:
        for key in ("inspection_cost", "max_interval"):
            if getattr(model, key) is None:
                raise InputError(f"{key} is missing; readings that cost money need inspection_cost and max_interval")
        looks = Looks.read(Keys(model, scope), hidden=model.hidden_failure_cost is not None)
        self._read(model, scope, copies=looks.longest)
        count, costs = len(self.points), self.costs
        check_size("lower max_interval, or use a longer period", transitions=looks.longest * count * USUAL_STEPS)
        replacing = np.append(np.full(count, costs.preventive), costs.corrective)
        wear, operating = GammaWear(self.drift, self.points), np.full(count, costs.operating)
        self.assemble("level", self.labels, wear, self._outlook(looks), looks, operating, replacing)
        self.line = self.nodes[0, :-1]

    def _outlook(self, looks: Looks) -> Outlook:
        """The drift over several periods is a gamma variable too, so the mesh's error does not add up over them."""
        count, longest = len(self.points), looks.longest
        moves = [self.drift.over(since).moves(self.points) for since in range(1, longest + 1)]
        belief = sparse.vstack([sparse.eye_array(count, count + 1), *moves], format="csr")
        possible = np.ones((longest + 1, count), bool)
        if looks.hidden_cost is not None:
            return Outlook(belief, np.zeros((longest, count)), possible)
        working = np.arange(count + 1) < count
        lasted = belief @ working
        gone = lasted < AS_GOOD_AS_FAILED
        given = np.divide(1, lasted, out=np.zeros(len(lasted)), where=~gone)
        at_the_brink = sparse.csr_array(gone[:, None].astype(float)) @ sparse.eye_array(1, count + 1, k=count - 1)
        belief = sparse.csr_array(
            sparse.diags_array(given) @ belief @ sparse.diags_array(working.astype(float)) + at_the_brink
        )
        shows = np.clip(1 - (lasted * ~gone)[count:] * given[:-count], 0, 1)
        return Outlook(belief, shows.reshape(longest, count), possible)

    def resolution(self, point: float) -> float:
        """Each point is dear here, and a limit matters less where a unit may also be replaced a period later."""
        return max(super().resolution(point), min(SAME_LIMIT, self.drift.spread / 10))

    def advice(self, decisions: Decisions) -> Advice:
        limit, limits = self._limits(decisions.chance("replace", self.line), decisions.timed)
        by_point, present = self.schedule(decisions), self.present(decisions)[1]
        # Many units stand for any point but the new unit's and the present one's, so the likelier step serves there.
        likeliest = by_point.groupby(["finding", "since"]).probability.idxmax()
        drawn = by_point.finding.isin([0, present])
        by_point = by_point.assign(probability=by_point.probability.where(drawn, 1.0))
        by_point = by_point[drawn | by_point.index.isin(likeliest)]
        steps = self.steps_in_words(by_point[by_point.since == 0])
        firsts = np.array([first for first, _ in runs(steps)])
        points = np.append(self.points, 1)
        starts = self.new + self.way * (points[firsts] + points[np.maximum(firsts - 1, 0)]) / 2
        starts[-1] = self.failed if limit is None else limit
        readings = [*(self._rounded(start, SAME_LIMIT) for start in starts[:-1]), self.in_words(starts[-1])]
        readings[0] = self.in_words(self.new)
        starts[1:] = [self._figure(*own) for own in zip(starts[1:], readings[1:], strict=True)]
        more, last_rows = self.exceptions(decisions, by_point, f"at {self.in_words(self.labels[present])}")
        rows = [*zip(readings, steps[firsts], strict=True), *last_rows]
        table = pd.DataFrame(rows, columns=["last reading, from", "next step"])
        listed = by_point[by_point.finding.isin(firsts) | (by_point.since > 0)]
        band = np.searchsorted(firsts, listed.finding, "right") - 1
        schedule = published(listed, np.where(listed.since > 0, self.labels[present], starts[band]))

        replacing = "only at failure" if limit is None else f"at a reading of {self.onward(limit)}"
        rule = f"replace {replacing}. When new, {steps[0]}"
        if (by_point.then[by_point.finding == 0] == "replace").all():
            rule = f"when new, {steps[0]}. If a reading is taken even so, follow the schedule"
        elif len(firsts) > 2:
            rule += "; after a reading, follow the schedule"
        elif steps[0].startswith("inspect"):
            rule += ", and as long after each reading"
        rule = f"In the first period, {rule}." if decisions.timed else f"{rule[0].upper()}{rule[1:]}."
        figures: dict[str, float | pd.DataFrame | None] = {"limit": limit, "schedule": schedule}
        given, randomised = None if decisions.timed else as_given(schedule), "probability" in schedule
        trends = comes_sooner(by_point)
        return Advice(rule + more, figures, limits, "Schedule", table, trends, given, randomised, decisions.timed)

    def mesh_for(self, rule: str | pd.DataFrame) -> np.ndarray:
        if not isinstance(rule, str):
            return self.including(self._bands(rule))
        return self.points if _is_interval(rule) else super().mesh_for(rule)

    def _readings(self, schedule: pd.DataFrame) -> np.ndarray:
        return self.place(pd.to_numeric(schedule.condition, errors="coerce").to_numpy(float))

    def _bands(self, schedule: pd.DataFrame) -> np.ndarray:
        """The points from which the rows of a user's schedule hold."""
        usual = schedule[schedule.since == 0]
        points = self._readings(usual)
        if not (len(points) and points[0] <= HAIR and (np.diff(points) >= 0).all()):
            raise InputError(
                "the schedule's condition must be the reading from which each row holds, in order from start_level, "
                f"{self.new:g}, toward failure"
            )
        return np.unique(points)

    def allowed(self, rule: str | pd.DataFrame) -> np.ndarray:
        if not isinstance(rule, str):
            bands, points = self._bands(rule), np.append(self.points, 1)
            rule = rule.assign(point=self._readings(rule))
            findings = pd.DataFrame({"point": bands[np.maximum(np.searchsorted(bands, points, "right") - 1, 0)]})
            usual = findings.reset_index(names="finding").merge(rule[rule.since == 0])
            own = rule[rule.since > 0]
            own = own.assign(finding=np.abs(points - own.point.to_numpy()[:, None]).argmin(axis=1))
            return self.following(pd.concat([usual, own]) if len(own) else usual)
        if _is_interval(rule):
            return self.by_interval(rule)
        return self.from_finding(int(np.searchsorted(self.points, self._point(rule))))


def _keep_or_replace(chance: float) -> str:
    if chance in (0, 1):
        return "replace at once" if chance else "keep it for now"
    return f"choose at random: keep {100 * (1 - chance):.4g}% and replace {100 * chance:.4g}% of the time"


def _is_interval(rule: str) -> bool:
    """A bare number is a limit."""
    return is_run_to_failure(rule) or bool(re.search(r"^\W*every|[a-z]\s*$", rule, re.I))


def _check(new: float, failed: float, rate: float, spread: float, noise: float) -> None:
    if new == failed:
        raise InputError(
            f"failure_level is {failed:g}, the same as start_level; give the reading at which a unit fails"
        )
    if rate <= 0:
        raise InputError(
            f"rate is {rate:g}; give the mean drift toward failure_level in a period, above 0. For a measurement that "
            "falls, it is failure_level that lies below start_level"
        )
    if rate < LEAST_DRIFT * abs(failed - new):
        raise InputError(f"rate is {rate:g}, so a unit lasts over {1 / LEAST_DRIFT:,.0f} periods; use a longer period")
    if not SPREADS[0] <= spread / rate <= SPREADS[1]:
        raise InputError(
            f"spread is {spread:g}; give the standard deviation of one period's drift, from {SPREADS[0] * rate:g} to "
            f"{SPREADS[1] * rate:g} at this rate"
        )
    if noise < 0:
        raise InputError(f"noise is {noise:g}; give the standard deviation of a reading's error, 0 or more")


def _formulate(model: Degradation, scope: Scope) -> Formulation:
    keys = (model.inspection_cost, model.max_interval, model.hidden_failure_cost)
    return EveryPeriod(model, scope) if all(key is None for key in keys) else Inspected(model, scope)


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
    """

    kind: ClassVar[str] = "degradation"
    _formulation: ClassVar[Callable[..., Formulation]] = _formulate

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
