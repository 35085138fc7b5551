"""`robustness`: how a policy fares when the wear in its model is only an estimate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.analysis.refitting import refitted
from lpmaint.analysis.trials import Outcome, trial_of
from lpmaint.errors import recording, warn
from lpmaint.fitting import AnyFit, LifetimeFit, MeasurementFit
from lpmaint.fitting.intervals import CONFIDENCE, interval
from lpmaint.modelling.base import Model, compiled
from lpmaint.policy.threshold import NEAR_BEST
from lpmaint.solving.refinement import grid_of
from lpmaint.solving.solution import Solution, result_of
from lpmaint.solving.solve import solve
from lpmaint.support.plain_values import plain
from lpmaint.support.progress import stage
from lpmaint.text.html import block
from lpmaint.text.words import figure


@dataclass(frozen=True, eq=False, repr=False)
class Robustness:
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
        grid, units = grid_of(self.solution.model), compiled(self.solution.model).units
        on_a_line = (
            {grid.figure: result_of(self.solution).policy.position, "best_range": self.best_range} if grid else {}
        )
        return plain(
            {
                "rule": self.solution.rule,
                "objective": self.solution.objective,
                "period": units.period if units.unit else None,
                **on_a_line,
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
        lines, grid = [self.solution.rule, self.solution._cost_line()], grid_of(self.solution.model)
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
            period = compiled(self.solution.model).units.period
            lines.append(f"The fit was converted from a period of {self._converted_from} to the model's, {period}.")
        return lines

    def _extra(self, cost: float) -> str:
        figures, objective = result_of(self.solution).figures, abs(self.solution.objective)
        share = f" ({figure(100 * cost / objective, 2)}%)" if objective else ""
        return f"{figures.units.money(cost * figures.scale)} {figures.per}{share}"

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        return block(self._lines(), self.rules)


def robustness(model: Model, fit: AnyFit, **options: Any) -> Robustness:
    """Solve `model` with the fitted wear in place of its own, and judge that policy on each bootstrap sample.

    A `Fit` serves a model with conditions, which stand for the fit's from best to worst; a `LifetimeFit` serves a
    `lifetime` model, and a `MeasurementFit` a `degradation` model. A fit for another period is converted to the
    model's. `options` are those of `solve`.
    """
    refit = refitted(model, fit, options.get("horizon"))
    solution = solve(refit.model, **options)
    fitted = result_of(solution)
    if isinstance(fit, LifetimeFit) and (fitted.policy.position or 0) * refit.length > fit.oldest:
        warn(
            f"the best age is beyond the oldest on record, {fit._period.span(fit.oldest)}, so it rests on the choice "
            "of distribution, which the bootstrap does not question; try another with --distribution"
        )
    trial, samples, outcomes = trial_of(fitted), refit.samples, []
    for number, sample in enumerate(samples, 1):
        # Any warning about the model has been given once already.
        with stage(f"solving bootstrap sample {number:,} of {len(samples):,}"), recording(quiet=True):
            outcomes.append(trial(sample))
    summary = _summary(solution, outcomes, fit.direction if isinstance(fit, MeasurementFit) else 1)
    return summary if refit.length == 1 else replace(summary, _converted_from=str(fit._period))


def _summary(solution: Solution, outcomes: Sequence[Outcome], direction: int) -> Robustness:
    samples = pd.DataFrame(outcomes)
    same = samples["rule"].isna()
    table = samples.groupby(samples["rule"].where(~same, solution.rule))["regret"].agg(
        share=lambda own: len(own) / len(samples), mean_regret="mean", largest_regret="max"
    )
    return Robustness(
        solution=solution,
        share_optimal=float(same.mean()),
        regret=samples["regret"].to_numpy(),
        rules=table.sort_values("share", ascending=False, kind="stable").reset_index(),
        share_near_optimal=float((samples["regret"] <= NEAR_BEST * samples["optimum"].abs()).mean()),
        regret_when_not_optimal=0.0 if same.all() else float(samples["regret"][~same].mean()),
        best_range=_best_range(samples["position"].to_numpy(), direction),
    )


def _best_range(positions: np.ndarray, direction: int) -> tuple[float | None, float | None] | None:
    """`direction` is -1 where a lower reading is a later one."""
    if np.isnan(positions).all():
        return None
    ends = interval(np.where(np.isinf(positions), np.inf, direction * positions))
    sooner, later = (float(direction * end) if math.isfinite(end) else None for end in ends)
    return sooner, later
