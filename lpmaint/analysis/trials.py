"""How the rule that is best for a fit fares if a bootstrap sample of that fit is the truth."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lpmaint.analysis.refitting import drift_keys, remade, with_matrix
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.policy.ages import AgeForm
from lpmaint.policy.base import SLIGHT, Rule, first_of
from lpmaint.policy.findings import ReadingScheduleForm
from lpmaint.policy.levels import LevelForm
from lpmaint.policy.renewal import AgeReplacement, LimitReplacement
from lpmaint.solving.following import follow_on
from lpmaint.solving.instance import Instance, prepare
from lpmaint.solving.refinement import afresh
from lpmaint.solving.result import Result
from lpmaint.solving.solve import solve_instance
from lpmaint.wear.drift import Drift, DriftingLevel

_ROUNDING = 1e-9  # of the cost: a smaller regret is within the certificate's tolerance


@dataclass(frozen=True)
class Outcome:
    """The sample's `optimum`, the `regret` of keeping to the fitted rule, and the better `rule`, if there is one.

    `position` is the sample's best age or limit: infinite for "only at failure", and NaN if the model has neither.
    """

    optimum: float
    regret: float
    rule: str | None = None
    position: float = math.nan


Trial = Callable[[Any], Outcome]


def trial_of(fitted: Result) -> Trial:
    """A function of one sample: a matrix, or the parameters of a lifetime or a drift by name."""
    form = fitted.form
    if isinstance(form, AgeForm):
        return _of_age(fitted, form.grid.renewal)
    if isinstance(form, LevelForm):
        return _of_limit(fitted, form)
    if isinstance(form, ReadingScheduleForm):
        return _of_readings(fitted, form.grid.wear)
    return _of_policy(fitted) if form.by_state else _of_schedule(fitted)


def _of_policy(fitted: Result) -> Trial:
    choices = fitted.lp.chain.choices

    def trial(matrix: np.ndarray) -> Outcome:
        instance = prepare(with_matrix(fitted.model, matrix))
        best = solve_instance(instance, "policy-iteration", choices)
        kept = Chain(instance.problem, choices).values(instance.process.cost).objective(instance.problem)
        regret = max(kept - best.lp.objective, 0)
        if best.lp.dual.tied[choices].all() and regret <= _ROUNDING * abs(kept):
            return Outcome(best.objective, 0.0)
        return Outcome(best.objective, regret, best.rule)

    return trial


def _of_schedule(fitted: Result) -> Trial:
    """The schedule is carried over, not the LP's choices: which states exist depends on the matrix."""
    schedule = _schedule(fitted)

    def trial(matrix: np.ndarray) -> Outcome:
        best, regret = _against(prepare(with_matrix(fitted.model, matrix)), schedule)
        if regret <= _ROUNDING * abs(best.objective):
            return Outcome(best.objective, 0.0)
        return Outcome(best.objective, regret, first_of(best.policy.changes_from(fitted.policy)) or best.rule)

    return trial


def _of_age(fitted: Result, fitted_renewal: AgeReplacement) -> Trial:
    age, family = _position(fitted), type(fitted_renewal.life)

    def trial(parameters: dict[str, float]) -> Outcome:
        renewal = replace(fitted_renewal, life=family(**parameters))
        best, optimum = renewal.best()
        return _on_a_line(optimum, float(renewal.cost([age])[0]) - optimum, best, later=best > age)

    return trial


def _of_limit(fitted: Result, form: LevelForm) -> Trial:
    """A limit is a share of the way to failure here, and 1 is "only at failure"."""
    line = form.grid.wear
    share = _share(fitted, line)

    def trial(sample: dict[str, float]) -> Outcome:
        keys = drift_keys(sample, line.drift.rate * abs(line.way))
        drift = Drift(keys["rate"] / abs(line.way), keys["spread"] / abs(line.way))
        renewal = LimitReplacement(drift, form.costs, fitted.criterion.discount, form.grid.points)
        best, optimum = renewal.best()
        limit = line.new + line.way * best if best < 1 else math.inf
        return _on_a_line(optimum, float(renewal.cost(share)) - optimum, limit, later=best > share)

    return trial


def _of_readings(fitted: Result, line: DriftingLevel) -> Trial:
    """Both rules are costed on one coarse grid, whose error largely cancels in their difference."""
    schedule, share, coarse = _schedule(fitted), _share(fitted, line), prepare(afresh(fitted.model)).form
    points = coarse.points_for(schedule)

    def trial(sample: dict[str, float]) -> Outcome:
        model = remade(fitted.model, drift_keys(sample, line.drift.rate * abs(line.way)), points)
        best, regret = _against(prepare(model), schedule)
        outcome = _on_a_line(best.objective, regret, _position(best), later=_share(best, line) > share)
        return replace(outcome, rule="Follow another schedule.") if outcome.rule else outcome

    return trial


def _schedule(fitted: Result) -> Rule:
    return fitted.form.read(fitted.policy.as_given)


def _against(instance: Instance, schedule: Rule) -> tuple[Result, float]:
    """The optimum, and how much more the schedule costs."""
    best = solve_instance(instance, "policy-iteration")
    return best, follow_on(instance, schedule, best).lp.objective - best.lp.objective


def _position(result: Result) -> float:
    return math.inf if result.policy.position is None else result.policy.position


def _share(result: Result, line: DriftingLevel) -> float:
    return 1.0 if result.policy.position is None else (result.policy.position - line.new) / line.way


def _on_a_line(optimum: float, regret: float, position: float, later: bool) -> Outcome:
    """An age or a limit is never exactly the best, so it counts as optimal within the accuracy of the cost."""
    if regret <= SLIGHT * abs(optimum):
        return Outcome(optimum, max(regret, 0), None, position)
    if math.isinf(position):
        return Outcome(optimum, regret, "Replace only at failure.", position)
    return Outcome(optimum, regret, "Replace later." if later else "Replace sooner.", position)
