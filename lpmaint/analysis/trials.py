"""How the rule that is best for a fit fares if a bootstrap sample of that fit is the truth."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.analysis.refitting import drift_keys, remade, with_matrix
from lpmaint.analysis.schedules import change_of_schedule
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.modelling.advice import Advising
from lpmaint.modelling.inspections import Looking
from lpmaint.modelling.meshed import SLIGHT
from lpmaint.models.degradation import EveryPeriod, Inspected
from lpmaint.models.lifetime import LifetimeFormulation
from lpmaint.policy.renewal import LimitReplacement
from lpmaint.solving.fixed_interval import best_among
from lpmaint.solving.instance import Instance, prepare
from lpmaint.solving.mesh_refinement import afresh, mesh_of
from lpmaint.solving.result import Result
from lpmaint.solving.solve import solve_instance
from lpmaint.wear.drift import Drift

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
    formulation = fitted.instance.formulation
    if isinstance(formulation, LifetimeFormulation):
        return _of_age(fitted, formulation)
    if isinstance(formulation, EveryPeriod):
        return _of_limit(fitted, formulation)
    if isinstance(formulation, Inspected):
        return _of_readings(fitted, formulation)
    return _of_schedule(fitted) if isinstance(formulation, Looking) else _of_policy(fitted)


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
        return Outcome(best.objective, regret, change_of_schedule(fitted, best) or best.rule)

    return trial


def _of_age(fitted: Result, formulation: LifetimeFormulation) -> Trial:
    age, family = _position(fitted), type(formulation.renewal.life)

    def trial(parameters: dict[str, float]) -> Outcome:
        renewal = replace(formulation.renewal, life=family(**parameters))
        best, optimum = renewal.best()
        return _on_a_line(optimum, float(renewal.cost([age])[0]) - optimum, best, later=best > age)

    return trial


def _of_limit(fitted: Result, line: EveryPeriod) -> Trial:
    """A limit is a share of the way to failure here, and 1 is "only at failure"."""
    share = _share(fitted, line)

    def trial(sample: dict[str, float]) -> Outcome:
        keys = drift_keys(sample, line.drift.rate * abs(line.way))
        drift = Drift(keys["rate"] / abs(line.way), keys["spread"] / abs(line.way))
        renewal = LimitReplacement(drift, line.costs, line.criterion.discount, line.points)
        best, optimum = renewal.best()
        limit = line.new + line.way * best if best < 1 else math.inf
        return _on_a_line(optimum, float(renewal.cost(share)) - optimum, limit, later=best > share)

    return trial


def _of_readings(fitted: Result, line: Inspected) -> Trial:
    """Both rules are costed on one coarse mesh, whose error largely cancels in their difference."""
    schedule, share, coarse = _schedule(fitted), _share(fitted, line), mesh_of(afresh(fitted.model))
    assert coarse
    points = coarse.mesh_for(schedule)

    def trial(sample: dict[str, float]) -> Outcome:
        model = remade(fitted.model, drift_keys(sample, line.drift.rate * abs(line.way)), points)
        best, regret = _against(prepare(model), schedule)
        outcome = _on_a_line(best.objective, regret, _position(best), later=_share(best, line) > share)
        return replace(outcome, rule="Follow another schedule.") if outcome.rule else outcome

    return trial


def _schedule(fitted: Result) -> pd.DataFrame:
    assert fitted.advice and isinstance(fitted.advice.as_given, pd.DataFrame)
    return fitted.advice.as_given


def _against(instance: Instance, schedule: pd.DataFrame) -> tuple[Result, float]:
    """The optimum, and how much more the schedule costs."""
    assert isinstance(instance.formulation, Advising)
    kept = best_among(instance, instance.formulation.allowed(schedule))
    best = solve_instance(instance, "policy-iteration", kept.chain.choices)
    return best, kept.objective - best.lp.objective


def _position(result: Result) -> float:
    return math.inf if result.position is None else result.position


def _share(result: Result, line: EveryPeriod | Inspected) -> float:
    return 1.0 if result.position is None else (result.position - line.new) / line.way


def _on_a_line(optimum: float, regret: float, position: float, later: bool) -> Outcome:
    """An age or a limit is never exactly the best, so it counts as optimal within the accuracy of the cost."""
    if regret <= SLIGHT * abs(optimum):
        return Outcome(optimum, max(regret, 0), None, position)
    if math.isinf(position):
        return Outcome(optimum, regret, "Replace only at failure.", position)
    return Outcome(optimum, regret, "Replace later." if later else "Replace sooner.", position)
