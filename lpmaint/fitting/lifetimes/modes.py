"""Joins the fits of several modes of failure into the life of the whole part.

Where each failure's age and mode are known, the likelihood is a product with a factor for each mode. In that factor
the units that failed in other ways are survivors, so each mode is fitted as a single lifetime is.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmaint.errors import listing
from lpmaint.fitting.intervals import Resampling
from lpmaint.fitting.lifetimes.diagnostics import Verdict, failures_by_age
from lpmaint.fitting.lifetimes.likelihood import Likelihood, Region, shape_name
from lpmaint.fitting.lifetimes.lives import Lives
from lpmaint.fitting.lifetimes.modes_result import ModesFit
from lpmaint.fitting.lifetimes.nonparametric import survival_curve
from lpmaint.fitting.lifetimes.result import LifetimeFit, intervals_of
from lpmaint.support import progress
from lpmaint.wear.competing_risks import CompetingRisks
from lpmaint.wear.lifetime import Distribution

_RATES_EXAMINED = 100  # ages at which the whole part's failure rate is looked at


def join_modes(
    lives: Lives, failing: Mapping[str, np.ndarray], parts: Mapping[str, LifetimeFit], resampling: Resampling
) -> ModesFit:
    """By mode, `failing` marks its rows of the `lives`, and `parts` has its fit."""
    life = CompetingRisks({mode: part._wear for mode, part in parts.items()})
    region = _JointRegion([], [], life, {mode: part._region for mode, part in parts.items()})
    first, verdict = next(iter(parts.values())), _judge(life, parts)
    comparisons = {mode: part.comparison for mode, part in parts.items()}
    whole = {
        "log_likelihood": sum(part.log_likelihood for part in parts.values()),
        "failures": lives.failures,
        "survivors": lives.units - lives.failures,
        "shape_held": any(part.shape_held for part in parts.values()),
        "wear_out": verdict.wear_out,
        "verdict": verdict.words,
        "intervals": intervals_of(life, region),
        "comparison": pd.concat(comparisons, names=["mode"]).reset_index("mode").reset_index(drop=True),
        "kaplan_meier": survival_curve(lives),
        "counts": failures_by_age(lives, life, len(life.parameters))[0],
        "_distribution": life,
        "_region": region,
        "_resample": functools.partial(_bootstrap, lives, failing, parts, resampling),
    }
    return ModesFit(**vars(first) | whole, _parts=parts)  # the ages on record and the settings are every mode's


def _judge(life: CompetingRisks, parts: Mapping[str, LifetimeFit]) -> Verdict:
    """The part wears out if some mode clearly does, and makes the whole failure rate rise at an age on record."""

    def modes_with(*findings: str) -> str:
        return listing(f'"{mode}"' for mode, part in parts.items() if part.wear_out in findings)

    first = next(iter(parts.values()))
    rates = life.hazard(np.linspace(0, first.oldest, _RATES_EXAMINED)[1:])
    if all(part.wear_out == "no" for part in parts.values()):
        return Verdict("no", first.verdict)
    if (wearing := modes_with("yes")) and (np.diff(rates) > 0).any():
        words = (
            f"These units wear out: the rate of failure by {wearing} rises with age, so replacing them early can pay."
        )
        if steady := modes_with("no"):
            words += f" That does not prevent failures by {steady}."
        return Verdict("yes", words)
    if wearing:
        return Verdict(
            "unclear",
            f"The rate of failure by {wearing} rises with age, but the whole failure rate does not, up to the oldest "
            f"age on record, {first._period.span(first.oldest)}. Replacing early can pay only beyond that age, or if "
            "those failures cost more than the others.",
        )
    for mode, part in parts.items():
        if part.wear_out == "assumed":
            return Verdict("assumed", f'No mode clearly wears out. For "{mode}": {part.verdict}')
    if life.wears_out:
        model = "have wear-out, so their model may replace working units, and the saving is in doubt"
    else:
        model = "have no wear-out, so their model never replaces a working unit, and may miss a saving"
    doubtful = modes_with("unclear", "assumed absent")
    return Verdict("unclear", f"These records cannot tell whether {doubtful} comes with age. The fitted modes {model}.")


@dataclass(frozen=True)
class _JointRegion(Region):
    """The confidence `regions` of the modes of one `life`, whose estimates are independent."""

    life: CompetingRisks
    regions: Mapping[str, Region]

    def limits(self, measure: Callable[[Distribution], float | np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Each mode in turn ranges over its region, and the distances to the limits add in squares, on a log scale.

        This is the method of variance estimates recovery (MOVER). The measure must not be negative.
        """

        def varying(mode: str) -> tuple[np.ndarray, np.ndarray]:
            return self.regions[mode].limits(lambda life: measure(CompetingRisks({**self.life.modes, mode: life})))

        estimate, limits = measure(self.life), np.array([varying(mode) for mode in self.regions])
        with np.errstate(all="ignore"):
            down, up = np.sqrt(np.nansum(np.log(limits / estimate) ** 2, axis=0))
            low, high = estimate * np.exp(-down), estimate * np.exp(up)
        # An estimate of 0 or infinity leaves only the limits of the modes one at a time.
        return np.fmin(low, limits[:, 0].min(axis=0)), np.fmax(high, limits[:, 1].max(axis=0))

    def parameter_limits(self, name: str) -> tuple[float, float]:
        mode, _, parameter = name.removeprefix("modes.").rpartition(".")
        return self.regions[mode].parameter_limits(parameter)


def _bootstrap(
    lives: Lives, failing: Mapping[str, np.ndarray], parts: Mapping[str, LifetimeFit], resampling: Resampling
) -> tuple[Distribution, ...]:
    """Every mode is fitted to the same draw of units. One that has no failure in a draw is absent from that sample."""
    maxima = {}
    for mode, part in parts.items():
        shape = part.parameters.get(shape_name(family := type(part._wear)))
        maximum = Likelihood(lives.with_failures(failing[mode]), family, shape if part.shape_held else None).maximise()
        maxima[mode] = maximum, shape

    def refit(mode: str, drawn: Lives) -> Distribution:
        """Where the draw cannot show a shape, the estimate's is held."""
        maximum, shape = maxima[mode]
        family = type(maximum.distribution)
        if drawn.can_fit(maximum.fitted) and (own := Likelihood(drawn, family, maximum.shape).maximise(maximum)).found:
            return own.distribution
        return Likelihood(drawn, family, shape).maximise().distribution

    random, found = np.random.default_rng(resampling.seed), list[Distribution]()
    while len(found) < resampling.samples:
        count = lives.drawn_counts(random)
        drawn = {mode: Lives(lives.entry, lives.exit, rows, count).take(count > 0) for mode, rows in failing.items()}
        if present := [mode for mode in drawn if drawn[mode].can_fit(1)]:
            with progress.stage(f"bootstrap sample {len(found) + 1:,} of {resampling.samples:,}"):
                found.append(CompetingRisks({mode: refit(mode, drawn[mode]) for mode in present}))
    return tuple(found)
