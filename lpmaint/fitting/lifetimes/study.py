"""Fits every distribution to one set of lives, chooses one, and says where it should not be taken at face value."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, counted, warn
from lpmaint.fitting.lifetimes.ages import Ages, LifeColumns
from lpmaint.fitting.lifetimes.evidence import failures_by_age, kaplan_meier, misfit_chance
from lpmaint.fitting.lifetimes.failures import read_lives
from lpmaint.fitting.lifetimes.likelihood import Likelihood, Lives, Peak, Region, bootstrap
from lpmaint.fitting.lifetimes.result import LifetimeFit
from lpmaint.fitting.lifetimes.verdict import judge
from lpmaint.fitting.period import Period
from lpmaint.fitting.records.groups import Groups
from lpmaint.fitting.resampling import Resampling
from lpmaint.fitting.starter import Costs
from lpmaint.models.lifetime import UNREACHED
from lpmaint.policy.renewal import AgeReplacement
from lpmaint.policy.renewal import ReplacementCosts as ModelCosts
from lpmaint.tables.sheet import Sheet
from lpmaint.wear.lifetime import DISTRIBUTIONS, Distribution, Exponential, Weibull, family_named

_FEW_FAILURES = 10
_CLEARLY_BETTER = 10  # in AIC; by the usual rule of thumb, a model this far behind has no support
_UNLIKELY_MISFIT = 0.005
_STRAY = 20  # an age this many times that of nine units in ten looks like a code or a slip


def chosen_family(name: str | None) -> type[Distribution] | None:
    """None for the best by AIC."""
    if name is None:
        return Weibull
    return None if str(name).casefold() == "best" else family_named(name)


def fit_lifetimes(
    table: Sheet,
    columns: LifeColumns,
    ages: Ages,
    family: type[Distribution] | None,
    costs: Costs,
    resampling: Resampling,
) -> LifetimeFit:
    costs.check_operating(1)
    lives, rows = read_lives(table, columns, ages)
    study = _Study(family, ages.period, costs, resampling)

    def fit_rows(chosen: np.ndarray, source: str) -> LifetimeFit:
        own = lives.take(chosen[rows])
        return study.fit(own, int(chosen.sum()) - len(own), source)

    groups = Groups.of(table, columns.by)
    return replace(fit_rows(np.ones(len(table), bool), table.name), groups=groups.fit_each(fit_rows))


@dataclass(frozen=True)
class _Study:
    """What the fits of all groups share. A `family` of None is the best by AIC."""

    family: type[Distribution] | None
    period: Period
    costs: Costs
    resampling: Resampling

    def fit(self, lives: Lives, left_out: int, source: str) -> LifetimeFit:
        """`source` names the records in messages."""
        self._check(lives, source)
        likelihoods = {family: Likelihood(lives, family) for family in DISTRIBUTIONS.values() if lives.can_fit(family)}
        peaks = {family: likelihood.maximise() for family, likelihood in likelihoods.items()}
        ranked = sorted((peak for peak in peaks.values() if peak.found), key=lambda peak: peak.aic)
        peak = peaks[self.family] if self.family else ranked[0]
        life = peak.distribution
        if not peak.found:
            raise InputError(
                f"{source}: the {life.title} distribution cannot describe these lives, as its likelihood has no "
                f"maximum; give --distribution best, which is {ranked[0].distribution.name}"
            )
        regions = {own: likelihoods[own].region(peaks[own]) for own in {type(life), Weibull} if own in peaks}
        verdict = judge(lives, life, regions[type(life)], regions.get(Weibull), self.period)
        result = LifetimeFit(
            log_likelihood=peak.log_likelihood,
            failures=int(lives.failed.sum()),
            survivors=int((~lives.failed).sum()),
            late_entries=int((lives.entry > 0).sum()),
            left_out=left_out,
            oldest=float(lives.exit.max()),
            wear_out=verdict.wear_out,
            verdict=verdict.words,
            intervals=_intervals(life, regions[type(life)]),
            comparison=_comparison(ranked),
            kaplan_meier=kaplan_meier(lives),
            counts=failures_by_age(lives, life),
            _youngest=float(lives.entry.min()),
            _life=life,
            _region=regions[type(life)],
            _period=self.period,
            _costs=self.costs,
            _resample=functools.partial(bootstrap, lives, peak, self.resampling),
        )
        self._caution(result, lives, ranked[0], peak, source)
        return result

    def _check(self, lives: Lives, source: str) -> None:
        if not lives.failed.any():
            raise InputError(
                f"{source} has no failures, only {counted(len(lives), 'survivor')}, so no lifetime can be fitted; "
                "check --failed, or write a lifetime model from the maker's figures"
            )
        if not lives.can_fit(Exponential):
            raise InputError(f"{source}: every unit's entry is also its exit; give --entry the age when records began")
        if self.family and not lives.can_fit(self.family):
            raise InputError(
                f"{source} has failures at one age only, and the {self.family.title} distribution needs two; "
                "--distribution exponential gives a failure rate, but says nothing of wear-out"
            )

    def _caution(self, fit: LifetimeFit, lives: Lives, best: Peak, chosen: Peak, source: str) -> None:
        life = chosen.distribution
        if fit.failures < _FEW_FAILURES:
            warn(f"{source}: with only {counted(fit.failures, 'failure')}, the fit is rough, and so are its intervals")
        if chosen.aic - best.aic > _CLEARLY_BETTER:
            warn(
                f"{source}: the {best.distribution.title} distribution fits much better than the {life.title} "
                f"(AIC {best.aic:,.1f} against {chosen.aic:,.1f}); give --distribution best"
            )
        elif misfit_chance(fit.counts, life) < _UNLIKELY_MISFIT:
            warn(
                f"{source}: the failures do not fall at the ages that the {life.title} distribution predicts; see "
                "--plot. If there are several kinds of unit or of failure, separate them with --by or --failed-when"
            )
        if fit.wear_out == "yes" and fit.oldest > _STRAY * np.quantile(lives.exit, 0.9, method="lower"):
            warn(f"{source}: an age of {self.period.span(fit.oldest)} is far above the others; check it")
        if self.costs.given and fit.wear_out == "yes":
            preventive, corrective = self.costs.replacement
            age, _ = AgeReplacement(
                life, ModelCosts(preventive=preventive, corrective=corrective, operating=0.0)
            ).best()
            if life.survival(age) < UNREACHED:
                warn(
                    f"{source}: at these costs the wear-out is too slight for early replacement to pay, so the model "
                    "replaces only at failure"
                )
            elif age > fit.oldest:
                warn(
                    f"{source}: at these costs the best age to replace, about {self.period.span(age)}, is beyond the "
                    f"oldest on record, {self.period.span(fit.oldest)}. It rests on the shape of the {life.title} "
                    "distribution alone; see how far it moves with another --distribution"
                )


def _intervals(life: Distribution, region: Region) -> pd.DataFrame:
    rows = {name: (value, *region.parameter_limits(name)) for name, value in life.parameters.items()}

    def ages(life: Distribution) -> np.ndarray:
        return np.append(life.quantile([0.1, 0.5]), life.mean)

    rows |= zip(("b10", "median", "mean"), zip(ages(life), *region.limits(ages), strict=True), strict=True)
    return pd.DataFrame([(name, *row) for name, row in rows.items()], columns=["quantity", "estimate", "low", "high"])


def _comparison(ranked: list[Peak]) -> pd.DataFrame:
    rows = [(peak.distribution.name, peak.distribution.parameters, peak.log_likelihood, peak.aic) for peak in ranked]
    return pd.DataFrame(rows, columns=["distribution", "parameters", "log_likelihood", "aic"])
