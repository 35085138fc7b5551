"""Fits every distribution to one set of lives, chooses one, and says where it should not be taken at face value."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmaint.errors import Caution, InputError, counted, on_command_line, option, warn
from lpmaint.fitting.base import Settings, fit_with_groups
from lpmaint.fitting.intervals import Resampling
from lpmaint.fitting.lifetimes.diagnostics import failures_by_age, judge, kaplan_meier, misfit_p_value
from lpmaint.fitting.lifetimes.likelihood import Likelihood, Lives, Maximum, Region, bootstrap
from lpmaint.fitting.lifetimes.records import LifeColumns, read_ages, read_lives
from lpmaint.fitting.lifetimes.result import LifetimeFit
from lpmaint.fitting.period import Period
from lpmaint.fitting.records.interpretation import Interpretation
from lpmaint.fitting.records.source import Groups
from lpmaint.fitting.starter import Costs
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


def study_lifetimes(
    table: Sheet, columns: LifeColumns, family: type[Distribution] | None, settings: Settings, given: Sequence[Caution]
) -> LifetimeFit:
    """`given` is as for `fit_with_groups`."""
    settings.costs.check_operating(1)
    ages = read_ages(table, columns, settings.timing, settings.reading)
    lives, rows = read_lives(table, columns, ages)
    study = _Study(family, ages.period, settings.costs, settings.resampling)

    def fit_rows(chosen: np.ndarray, group: str) -> LifetimeFit:
        in_group = lives.take(chosen[rows])
        return study.fit(in_group, int(chosen.sum()) - len(in_group), group or table.name)

    interpretation = Interpretation.of(table, "a unit's life", columns.expected())
    return fit_with_groups(fit_rows, Groups.of(table, columns.by), interpretation, given, table.name)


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
        maxima = {family: likelihood.maximise() for family, likelihood in likelihoods.items()}
        ranked = sorted((maximum for maximum in maxima.values() if maximum.found), key=lambda maximum: maximum.aic)
        maximum = maxima[self.family] if self.family else ranked[0]
        life = maximum.distribution
        if not maximum.found:
            raise InputError(
                f"{source}: the {life.title} distribution cannot describe these lives, as its likelihood has no "
                f"maximum; give {option('distribution', 'best')}, which is {ranked[0].distribution.name}"
            )
        regions = {kind: likelihoods[kind].region(maxima[kind]) for kind in {type(life), Weibull} if kind in maxima}
        verdict = judge(lives, life, regions[type(life)], regions.get(Weibull), self.period)
        result = LifetimeFit(
            log_likelihood=maximum.log_likelihood,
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
            _distribution=life,
            _region=regions[type(life)],
            _period=self.period,
            _costs=self.costs,
            _resample=functools.partial(bootstrap, lives, maximum, self.resampling),
        )
        self._warn(result, lives, ranked[0], maximum)
        return result

    def _check(self, lives: Lives, source: str) -> None:
        if not lives.failed.any():
            raise InputError(
                f"{source} has no failures, only {counted(len(lives), 'survivor')}, so no lifetime can be fitted; "
                f"check {option('failed')}, or write a lifetime model from the maker's figures"
            )
        if not lives.can_fit(Exponential):
            raise InputError(
                f"{source}: every unit's entry is also its exit; give {option('entry')} the age when records began"
            )
        if self.family and not lives.can_fit(self.family):
            raise InputError(
                f"{source} has failures at one age only, and the {self.family.title} distribution needs two; "
                f"{option('distribution', 'exponential')} gives a failure rate, but says nothing of wear-out"
            )

    def _warn(self, fit: LifetimeFit, lives: Lives, best: Maximum, chosen: Maximum) -> None:
        life = chosen.distribution
        if fit.failures < _FEW_FAILURES:
            warn(
                f"with only {counted(fit.failures, 'failure')}, the fit is rough, and so are its intervals",
                "few-failures",
            )
        if chosen.aic - best.aic > _CLEARLY_BETTER:
            warn(
                f"the {best.distribution.title} distribution fits much better than the {life.title} (AIC "
                f"{best.aic:,.1f} against {chosen.aic:,.1f}); give {option('distribution', 'best')}",
                "poor-fit",
            )
        elif misfit_p_value(fit.counts, life) < _UNLIKELY_MISFIT:
            warn(
                f"the failures do not fall at the ages that the {life.title} distribution predicts; "
                f"see {option('plot') if on_command_line() else 'lpmaint.plot.failure_rate'}. If there are "
                f"several kinds of unit or of failure, separate them with {option('by')} or {option('failed_when')}",
                "poor-fit",
            )
        if fit.wear_out == "yes" and fit.oldest > _STRAY * np.quantile(lives.exit, 0.9, method="lower"):
            warn(f"an age of {self.period.span(fit.oldest)} is far above the others; check it", "stray-time")


def _intervals(life: Distribution, region: Region) -> pd.DataFrame:
    rows = {name: (value, *region.parameter_limits(name)) for name, value in life.parameters.items()}

    def ages(life: Distribution) -> np.ndarray:
        return np.append(life.quantile([0.1, 0.5]), life.mean)

    rows |= zip(("b10", "median", "mean"), zip(ages(life), *region.limits(ages), strict=True), strict=True)
    return pd.DataFrame([(name, *row) for name, row in rows.items()], columns=["quantity", "estimate", "low", "high"])


def _comparison(ranked: list[Maximum]) -> pd.DataFrame:
    rows = [
        (maximum.distribution.name, maximum.distribution.parameters, maximum.log_likelihood, maximum.aic)
        for maximum in ranked
    ]
    return pd.DataFrame(rows, columns=["distribution", "parameters", "log_likelihood", "aic"])
