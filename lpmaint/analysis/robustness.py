"""`robustness`: how a policy fares when the wear in its model is only an estimate."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lpmaint.analysis.refitting import check_model, period_length, source_of
from lpmaint.errors import InputError, recording
from lpmaint.fitting import AnyFit
from lpmaint.fitting.base import BaseFit
from lpmaint.fitting.intervals import CONFIDENCE, interval
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.modelling.base import with_wear
from lpmaint.policy.base import SLIGHT, Form, Rule, first_of
from lpmaint.policy.threshold import NEAR_BEST
from lpmaint.solving.following import follow_on
from lpmaint.solving.instance import Instance, prepare
from lpmaint.solving.refinement import on_first_grid
from lpmaint.solving.result import Result
from lpmaint.solving.solution import ModelLike, Solution, as_model, result_of
from lpmaint.solving.solve import solve, solve_instance
from lpmaint.support.plain_values import plain
from lpmaint.support.progress import stage
from lpmaint.text.document import Block, Listing, Sentence
from lpmaint.text.html import Shown
from lpmaint.text.words import figure
from lpmaint.wear import Wear

_ROUNDING = 1e-9  # of the cost: a smaller regret is within the certificate's tolerance
_MOST_RULES = 6


@dataclass(frozen=True, eq=False, repr=False)
class Robustness(Shown):
    """The best policy for a fit, and how it fares in each bootstrap sample of that fit.

    Attributes:
        solution: of the model with the fitted wear.
        share_optimal: of the samples, those in which its rule stays optimal; for an age or a limit, within 0.1%.
        regret: what keeping to the rule costs in each sample, beyond that sample's optimum.
        rules: each rule that was optimal in any sample, with its share and its regrets.
        share_near_optimal: of the samples, those in which the regret is at most 1% of the optimum.
        regret_when_not_optimal: the mean regret over the samples in which another rule is better, or 0.
        best_range: the 95% interval of the best age or limit, from the sooner end, with None for "only at failure".
            It is None itself for a model that has neither.
    """

    solution: Solution
    share_optimal: float
    regret: np.ndarray
    rules: pd.DataFrame
    share_near_optimal: float = math.nan
    regret_when_not_optimal: float = 0.0
    best_range: tuple[float | None, float | None] | None = None
    _converted_from: str = ""

    def to_dict(self) -> dict[str, Any]:
        """All but the solution's tables and each sample's regret, as strict JSON."""
        result = result_of(self.solution)
        grid, units = result.form.grid, result.form.units
        position = {grid.figure: result.policy.position, "best_range": self.best_range} if grid else {}
        return plain(
            {
                "rule": self.solution.rule,
                "objective": self.solution.objective,
                "period": units.period if units.unit else None,
                **position,
                "samples": len(self.regret),
                "share_optimal": self.share_optimal,
                "share_near_optimal": self.share_near_optimal,
                "mean_regret": self.regret.mean(),
                "regret_when_not_optimal": self.regret_when_not_optimal,
                "largest_regret": self.regret.max(),
                "rules": self.rules,
            }
        )

    def _lines(self) -> list[str]:
        result = result_of(self.solution)
        lines, grid = list(filter(None, [result.rule, result.cost_line, result.rounding])), result.form.grid
        samples = f"{len(self.regret):,} bootstrap samples"
        optimal, near = (round(share * len(self.regret)) for share in (self.share_optimal, self.share_near_optimal))
        worst = self._extra(self.regret.max())
        if grid and self.best_range:
            low, high = map(grid.in_words, self.best_range)
            span = f"at {low}" if low == high else f"between {low} and {high}"
            lines.append(f"Given the records, the best point to replace is {span} ({CONFIDENCE:.0%} interval).")
            lines.append(f"This rule costs within {NEAR_BEST:.0%} of the best in {near:,} of {samples}.")
            if self.share_optimal < 1:
                lines.append(
                    f"Keeping to it costs {self._extra(self.regret.mean())} more on average, and {worst} at worst."
                )
        elif self.share_optimal < 1:
            lines.append(
                f"It stays optimal in {optimal:,} of {samples}, and within {NEAR_BEST:.0%} of that in {near:,}."
            )
            mean = self._extra(self.regret_when_not_optimal)
            lines.append(f"Where it is not optimal, keeping to it costs {mean} more on average, and {worst} at worst.")
        else:
            lines.append(f"It stays optimal in {optimal:,} of {samples}.")
        if self._converted_from:
            period = result.form.units.period
            lines.append(f"The fit was converted from a period of {self._converted_from} to the model's, {period}.")
        return lines

    def _extra(self, cost: float) -> str:
        figures, objective = result_of(self.solution).figures, abs(self.solution.objective)
        share = f" ({figure(100 * cost / objective, 2)}%)" if objective else ""
        return f"{figures.units.money(cost * figures.scale)} {figures.per}{share}"

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _blocks(self, with_rules: bool = True) -> Iterator[Block]:
        rule, *rest = self._lines()
        yield Sentence(rule, "lead")
        yield from map(Sentence, rest)
        if with_rules and len(self.rules) > 1:
            figures = result_of(self.solution).figures
            money = (self.rules[["mean_regret", "largest_regret"]] * figures.scale).map(figures.units.money)
            money.columns = [f"mean extra cost {figures.per}", "largest"]
            table = pd.DataFrame({"share": self.rules.share.map("{:.1%}".format), **money})
            title = "What is optimal in the bootstrap samples, and the cost of not following it"
            yield Listing(table.assign(optimal_rule=self.rules.rule), title, _MOST_RULES)


def robustness(model: ModelLike, fit: AnyFit, **options: Any) -> Robustness:
    """Solve a model with the fitted wear in place of its own, and judge that policy on each bootstrap sample.

    Args:
        model: A model, the path of its file, or a solution whose model is meant.
        fit: A `Fit` for a model with conditions, which stand for the fit's from best to worst; a `LifetimeFit` for a
            `lifetime` model; or a `MeasurementFit` for a `degradation` model. It is converted to the model's period.
        **options: As for `solve`.
    """
    model = as_model(model)
    if not isinstance(fit, BaseFit):
        raise InputError(f"expected what lpmaint.fit returns, but found {fit!r:.60}")
    check_model(model, type(fit), options.get("horizon"))
    if not len(fit.samples):
        raise InputError("the fit has no bootstrap samples; fit again with some")
    length = period_length(model, fit)
    model._check_wear(fit._wear, source_of(model))
    wears: Sequence[Wear] = fit._wear_over(length)
    estimate, *samples = wears
    solution = solve(with_wear(model, estimate), **options)
    trial, outcomes = _Trial(result_of(solution)), []
    if math.isfinite(trial.position):
        fit._check_position(trial.position, length)
    for number, sample in enumerate(samples, 1):
        # Any warning about the model has been given once already.
        with stage(f"solving bootstrap sample {number:,} of {len(samples):,}"), recording(quiet=True):
            outcomes.append(trial(sample))
    return _summary(solution, pd.DataFrame(outcomes), "" if length == 1 else str(fit._period))


class _Outcome(NamedTuple):
    """A sample's `optimum`, the `regret` of keeping to the fitted policy, and the better `rule`, if there is one."""

    optimum: float
    regret: float
    rule: str | None = None
    position: float = math.nan  # the sample's best age or limit, if the model has one


class _Trial:
    """How the `fitted` policy fares if other wear is the truth."""

    def __init__(self, fitted: Result) -> None:
        self.fitted, self.form, self.position = fitted, fitted.form, _position(fitted)

    def __call__(self, wear: Wear) -> _Outcome:
        if known := self.form.closed_form(wear, self.position):
            position, optimum, kept = known
            return self._by_position(optimum, kept - optimum, position)
        best, regret, is_tied = self._solve(prepare(with_wear(self.fitted.model, wear, self._points)))
        if self.form.continuous:
            return self._by_position(best.objective, regret, _position(best))
        if is_tied and regret <= _ROUNDING * abs(best.objective):
            return _Outcome(best.objective, 0.0)
        change = "" if self.form.by_state else first_of(best.policy.changes_from(self.fitted.policy))
        return _Outcome(best.objective, regret, change or best.rule)

    @cached_property
    def _rule(self) -> Rule:
        return self.form.read(self.fitted.policy.as_given)

    @cached_property
    def _points(self) -> np.ndarray | None:
        """Both policies are costed on one coarse grid, whose error largely cancels in their difference."""
        return prepare(on_first_grid(self.fitted.model)).form.points_for(self._rule) if self.form.continuous else None

    def _solve(self, instance: Instance) -> tuple[Result, float, bool]:
        """The optimum, how much more the fitted policy costs, and false if it is beaten in some state."""
        if not self.form.by_state:  # which states exist depends on the wear, so the rule is carried over
            best = solve_instance(instance, "policy-iteration")
            return best, follow_on(instance, self._rule, best).lp.objective - best.lp.objective, True
        problem, choices = instance.problem, self.fitted.lp.chain.choices
        best = solve_instance(instance, "policy-iteration", choices)
        kept = Chain(problem, choices).values(problem.process.cost).objective(problem)
        return best, max(kept - best.lp.objective, 0), bool(best.lp.dual.tied[choices].all())

    def _by_position(self, optimum: float, regret: float, position: float) -> _Outcome:
        """An age or a limit is never exactly the best, so it counts as optimal within the accuracy of the cost."""
        if regret <= SLIGHT * abs(optimum):
            rule = None
        elif self.form.longest_interval:
            rule = "Follow another schedule."
        elif math.isinf(position):
            rule = "Replace only at failure."
        elif math.isfinite(self.position) and _direction(self.form) * (position - self.position) > 0:
            rule = "Replace later."
        else:
            rule = "Replace sooner."
        return _Outcome(optimum, max(regret, 0), rule, position)


def _position(result: Result) -> float:
    """Infinity is "only at failure"."""
    return math.inf if result.policy.position is None else result.policy.position


def _direction(form: Form) -> int:
    """-1 where a lower reading is a later one, and otherwise 1."""
    return -1 if form.grid and form.grid.labels[-1] < form.grid.labels[0] else 1


def _summary(solution: Solution, samples: pd.DataFrame, converted_from: str) -> Robustness:
    same = samples["rule"].isna()
    table = samples.groupby(samples["rule"].where(~same, solution.rule))["regret"].agg(
        share=lambda regrets: len(regrets) / len(samples), mean_regret="mean", largest_regret="max"
    )
    return Robustness(
        solution=solution,
        share_optimal=float(same.mean()),
        regret=samples["regret"].to_numpy(),
        rules=table.sort_values("share", ascending=False, kind="stable").reset_index(),
        share_near_optimal=float((samples["regret"] <= NEAR_BEST * samples["optimum"].abs()).mean()),
        regret_when_not_optimal=0.0 if same.all() else float(samples["regret"][~same].mean()),
        best_range=_best_range(samples["position"].to_numpy(), _direction(result_of(solution).form)),
        _converted_from=converted_from,
    )


def _best_range(positions: np.ndarray, direction: int) -> tuple[float | None, float | None] | None:
    if np.isnan(positions).all():
        return None
    ends = interval(np.where(np.isinf(positions), np.inf, direction * positions))
    sooner, later = (float(direction * end) if math.isfinite(end) else None for end in ends)
    return sooner, later
