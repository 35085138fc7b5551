"""Fits every distribution to one set of lives, chooses one, and says where it should not be taken at face value."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from lpmaint.errors import Caution, InputError, counted, on_command_line, option, pass_on, recording, warn
from lpmaint.fitting.base import Settings, fit_with_groups
from lpmaint.fitting.intervals import CONFIDENCE, Resampling
from lpmaint.fitting.lifetimes.diagnostics import assumed, failures_by_age, judge
from lpmaint.fitting.lifetimes.events import Log, read_events
from lpmaint.fitting.lifetimes.grouping import quantile
from lpmaint.fitting.lifetimes.likelihood import Likelihood, Maximum, Region, bootstrap, shape_name
from lpmaint.fitting.lifetimes.lives import Lives
from lpmaint.fitting.lifetimes.modes import join_modes
from lpmaint.fitting.lifetimes.nonparametric import survival_curve
from lpmaint.fitting.lifetimes.other_readings import check_log, check_units
from lpmaint.fitting.lifetimes.records import LifeColumns, read_units
from lpmaint.fitting.lifetimes.result import LifetimeFit, intervals_of
from lpmaint.fitting.period import Period
from lpmaint.fitting.records.failure_modes import read_modes
from lpmaint.fitting.records.source import Data, Groups, Records
from lpmaint.fitting.starter import Costs
from lpmaint.text.words import figure
from lpmaint.wear.lifetime import DISTRIBUTIONS, Distribution, Exponential, Weibull, family_named

_FEW_FAILURES = 10
_FEWEST_FOR_A_SHAPE = 3  # failures; two that chance to be close give a wall of wear-out, which would set the whole rule
_CLEARLY_BETTER = 10  # in AIC; by the usual rule of thumb, a model this far behind has no support
_UNLIKELY_MISFIT = 0.005
_UNLIKELY_SHAPE = 0.01  # stricter than the intervals, as a shape is held where the failures are too few to trust them
_STRAY = 20  # an age this many times that of nine units in ten looks like a code or a slip


@dataclass(frozen=True)
class Assumption:
    """What is taken as known. A `family` of None is the best by AIC, and a `shape` of None is fitted."""

    family: type[Distribution] | None
    shape: float | None

    @classmethod
    def parse(cls, distribution: str | None, shape: float | None) -> Assumption:
        name = Weibull.name if distribution is None else distribution
        family = None if str(name).casefold() == "best" else family_named(name)
        if shape is None:
            return cls(family, None)
        if isinstance(shape, bool) or not isinstance(shape, numbers.Real) or not 0 < shape < math.inf:
            raise InputError(f"{option('shape')} is {shape!r}; give a positive number, such as 2.5")
        if family is None:
            raise InputError(
                f"{option('shape')} means something else in each distribution, so it cannot go with "
                f"{option('distribution', 'best')}; name the distribution that it is for"
            )
        if family is Exponential:
            raise InputError(f"the exponential distribution has no shape; drop {option('shape')}, or name another")
        return cls(family, float(shape))


def study_lifetimes(
    data: Data,
    planned: Records | None,
    columns: LifeColumns,
    assumption: Assumption,
    settings: Settings,
    given: Sequence[Caution],
) -> LifetimeFit:
    """`given` is as for `fit_with_groups`."""
    settings.costs.check_operating(1)
    shape = assumption.shape if assumption.family is Weibull else None
    if columns.time:
        log = Log.read(data, planned, columns, settings)
        table, records = log.table, read_events(log, columns, settings)
        check_log(log, columns, records, settings, shape)
    else:
        table = data.read(columns.expected(), settings.reading)
        records = read_units(table, columns, settings)
        check_units(table, columns, records, settings, shape)
    study = _Study(assumption, records.period, settings.costs, settings.resampling)
    modes = None
    if columns.mode:
        modes = read_modes(table, columns.mode, records.rows, records.lives.failed, settings.missing)

    def fit_rows(chosen: np.ndarray, group: str) -> LifetimeFit:
        in_group, left_out = chosen[records.rows], int(records.left_out[chosen].sum())
        if modes is None:
            return study.fit(records.lives.take(in_group), left_out, group or table.name)
        return study.fit_modes(records.lives.take(in_group), modes[in_group], left_out, group or table.name)

    return fit_with_groups(fit_rows, Groups.of(table, columns.by), records.interpretation, given, table.name)


@dataclass(frozen=True)
class _Study:
    """What the fits of all groups share."""

    assumption: Assumption
    period: Period
    costs: Costs
    resampling: Resampling

    def fit(self, lives: Lives, left_out: int, source: str) -> LifetimeFit:
        """`source` names the records in messages."""
        if not lives.count.all():
            lives = lives.take(lives.count > 0)
        self._check(lives, source)
        maximum, ranked = self._choose(lives, source)
        life = maximum.distribution
        region = Likelihood(lives, type(life), maximum.shape).region(maximum)
        if maximum.shape:
            verdict = assumed(life)
        else:
            weibull = region if isinstance(life, Weibull) else _weibull_region(lives)
            verdict = judge(lives, life, region, weibull, self.period)
        counts, match = failures_by_age(lives, life, maximum.fitted)
        result = LifetimeFit(
            log_likelihood=maximum.log_likelihood,
            failures=lives.failures,
            survivors=lives.units - lives.failures,
            late_entries=int(lives.count @ (lives.entry > 0)),
            found_at_inspections=int(lives.count @ lives.inexact),
            shape_held=maximum.shape is not None,
            left_out=left_out,
            oldest=float(lives.exit.max()),
            wear_out=verdict.wear_out,
            verdict=verdict.words,
            intervals=intervals_of(life, region),
            comparison=_comparison(ranked),
            kaplan_meier=survival_curve(lives),
            counts=counts,
            _youngest=float(lives.entry.min()),
            _distribution=life,
            _region=region,
            _period=self.period,
            _costs=self.costs,
            _resample=functools.partial(bootstrap, lives, maximum, self.resampling),
        )
        self._warn(result, lives, ranked[0], maximum, match)
        return result

    def fit_modes(self, lives: Lives, modes: pd.Categorical, left_out: int, source: str) -> LifetimeFit:
        """`modes` has that of each failure. The other arguments are as for `fit`."""
        modes, lives = modes[lives.count > 0], lives.take(lives.count > 0)
        if lives.inexact.any():
            raise InputError(
                f"{source}: {option('mode')} cannot go with failures found at inspections, whose unknown ages tie the "
                f"modes together. Drop {option('mode')}, and fit all the failures as one kind"
            )
        failing = {mode: rows for mode in modes.categories if (rows := lives.failed & (modes == mode)).any()}
        if not failing:
            self._check(lives, source)
        alone = {mode: lives.with_failures(rows) for mode, rows in failing.items()}
        if self.assumption.shape and all(part.failures >= _FEW_FAILURES for part in alone.values()):
            warn(
                f"{option('shape')} is not used: no mode has fewer than {_FEW_FAILURES} failures",
                "entry-unused",
            )
        parts = {mode: self._fit_mode(mode, part, left_out, source) for mode, part in alone.items()}
        return join_modes(lives, failing, parts, self.resampling)

    def _fit_mode(self, mode: str, lives: Lives, left_out: int, source: str) -> LifetimeFit:
        """A given shape is for the modes with few failures. With too few and none given, the rate is constant."""
        assumption = self.assumption
        if lives.failures >= _FEW_FAILURES:
            assumption = replace(assumption, shape=None)
        needs_shape = assumption.family is not Exponential and not assumption.shape
        is_rare = needs_shape and (lives.failures < _FEWEST_FOR_A_SHAPE or not lives.can_fit(2))
        if is_rare:
            assumption = replace(assumption, family=Exponential)
        with recording(quiet=True) as given:
            fit = replace(self, assumption=assumption).fit(lives, left_out, f'{source}, mode "{mode}"')
        if not is_rare:
            pass_on(caution.about(f'mode "{mode}"') for caution in given)
            return fit
        warn(
            f'mode "{mode}": {counted(lives.failures, "failure")} cannot show how its rate changes with age, so that '
            f"is taken as constant. If it is a kind of wear, give its shape with {option('shape')}, or count it with a "
            "like mode in the records",
            "few-failures",
        )
        return replace(fit, wear_out="unclear")

    def _check(self, lives: Lives, source: str) -> None:
        family, shape = self.assumption.family, self.assumption.shape
        worked = (lives.last_working > lives.entry).any()
        if not lives.failures:
            remedy = f"write a lifetime model from the maker's figures, or give {option('shape')} for a lower limit"
            if family and shape and worked:
                remedy = f"write a cautious lifetime model: {self._lower_limit(Likelihood(lives, family, shape))}"
            raise InputError(
                f"{source} has no failures, only {counted(lives.units, 'survivor')}, so no lifetime can be fitted; "
                f"check {option('failed')}, or {remedy}"
            )
        if not worked and lives.inexact.any():
            raise InputError(
                f"{source}: every unit had failed by its first inspection, so lives may be as short as you like; add "
                f"the units that were found working, or check {option('last_working')}"
            )
        if not worked:
            raise InputError(
                f"{source}: every unit's entry is also its exit; give {option('entry')} the age when records began"
            )
        if family not in (None, Exponential) and not shape and not lives.can_fit(2):
            age = self.period.span(lives.exit[lives.failed].min())
            seen = f"units both failed and working at one age only, {age}"
            if not lives.inexact.any():
                seen = f"failures at one age only, {age}, and no older survivor"
            elif not (lives.last_working == lives.exit[lives.failed].min()).any():
                seen = f"no unit that was seen working at {age} or later, when the first failure was found"
            raise InputError(
                f"{source} has {seen}, which cannot show how the failure rate changes with age. {_hold_the_shape()}; "
                f"{option('distribution', 'exponential')} gives a failure rate, but says nothing of wear-out"
            )

    def _lower_limit(self, likelihood: Likelihood) -> str:
        life = likelihood.shortest()
        stretch = next(name for name in life.parameters if name != shape_name(type(life)))
        return (
            f"with that {life.title} {shape_name(type(life))}, the {stretch} is at least "
            f"{self.period.span(life.parameters[stretch])}, with {CONFIDENCE:.0%} confidence"
        )

    def _choose(self, lives: Lives, source: str) -> tuple[Maximum, list[Maximum]]:
        """The maximum to use, and all those that it is compared with, from the best."""
        family, shape = self.assumption.family, self.assumption.shape
        if family and shape:
            held = Likelihood(lives, family, shape).maximise()
            if not held.found:
                raise InputError(
                    f"{source}: no {family.title} distribution with {option('shape', shape)} can describe these "
                    "lives; check that number, which is usually between 0.5 and 10 for a Weibull"
                )
            return held, [held]
        families = DISTRIBUTIONS.values() if lives.can_fit(2) else [Exponential]
        maxima = {each: Likelihood(lives, each).maximise() for each in families}
        ranked = sorted((maximum for maximum in maxima.values() if maximum.found), key=lambda maximum: maximum.aic)
        if not ranked:
            raise InputError(f"{source}: no distribution can describe these lives; check for a stray age")
        if family and not maxima[family].found:
            raise InputError(
                f"{source}: the {family.title} distribution cannot describe these lives, as its likelihood has no "
                f"maximum; give {option('distribution', 'best')}, which is {ranked[0].distribution.name}, or hold the "
                f"shape with {option('shape')}"
            )
        return maxima[family] if family else ranked[0], ranked

    def _warn(self, fit: LifetimeFit, lives: Lives, best: Maximum, chosen: Maximum, match: float) -> None:
        """`match` is the probability of so poor a match to the failures by age."""
        life = chosen.distribution
        if fit.failures < _FEW_FAILURES:
            remedy = f". {_hold_the_shape()}" if chosen.fitted > 1 else ""
            warn(
                f"with only {counted(fit.failures, 'failure')}, the fit is rough, and so are its intervals{remedy}",
                "few-failures",
            )
        if chosen.shape and (own := _own_shape(lives, chosen)):
            warn(
                f"the records contradict {option('shape', chosen.shape)}, and put it near {figure(own, 3)}; check it, "
                "or leave it out",
                "poor-fit",
            )
        elif chosen.aic - best.aic > _CLEARLY_BETTER:
            warn(
                f"the {best.distribution.title} distribution fits much better than the {life.title} (AIC "
                f"{best.aic:,.1f} against {chosen.aic:,.1f}); give {option('distribution', 'best')} or, if there are "
                f"several kinds of failure, name their column with {option('mode')}",
                "poor-fit",
            )
        elif match < _UNLIKELY_MISFIT:
            warn(
                f"the failures do not fall at the ages that the {life.title} distribution predicts; "
                f"see {option('plot') if on_command_line() else 'lpmaint.plot.failure_rate'}. If there are "
                f"several kinds of unit or of failure, separate them with {option('by')} or {option('mode')}",
                "poor-fit",
            )
        if fit.wear_out in ("yes", "assumed") and fit.oldest > _STRAY * quantile(lives.exit, lives.count, 0.9):
            warn(f"an age of {self.period.span(fit.oldest)} is far above the others; check it", "stray-time")


def _hold_the_shape() -> str:
    return f"If the shape is known from similar parts, hold it, as in {option('shape', 2.5)}"


def _weibull_region(lives: Lives) -> Region | None:
    if not lives.can_fit(2):
        return None
    likelihood = Likelihood(lives, Weibull)
    return likelihood.region(likelihood.maximise())


def _own_shape(lives: Lives, held: Maximum) -> float | None:
    """The records' own shape, if a likelihood-ratio test rejects the one that was held."""
    if not lives.can_fit(2):
        return None
    family = type(held.distribution)
    free = Likelihood(lives, family).maximise()
    rejected = special.chdtrc(1, 2 * max(free.log_likelihood - held.log_likelihood, 0)) < _UNLIKELY_SHAPE
    return free.distribution.parameters[shape_name(family)] if rejected else None


def _comparison(ranked: list[Maximum]) -> pd.DataFrame:
    rows = [
        (maximum.distribution.name, maximum.distribution.parameters, maximum.log_likelihood, maximum.aic)
        for maximum in ranked
    ]
    return pd.DataFrame(rows, columns=["distribution", "parameters", "log_likelihood", "aic"])
