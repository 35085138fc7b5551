"""Warnings about readings that a gamma process describes poorly."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from lpmaint.errors import option, warn
from lpmaint.fitting.measurements.estimate import Changes, FittedDrift, fit_normal, p_value
from lpmaint.fitting.measurements.jumps import Jumps
from lpmaint.fitting.measurements.result import MeasurementFit
from lpmaint.text.words import figure

_FEW_PAIRS = 20
_UNLIKELY = 0.005  # a departure from the process is reported if chance would give it less often than this
_LARGE = 1.25  # and if it is at least this factor
_MAD_TO_DEVIATION = 1.4826  # for a normal distribution
_STRAY_DEVIATIONS = 8
_STRAY_SHARE = 0.25  # of the way from start to failure
_SCATTERED_STARTS = 0.2  # likewise
_HIDDEN_SPREAD = 0.01  # of the noise, over a usual gap: the search ended at or near its bound
_UNUSUAL_GAP = 3  # a factor between the period and the usual gap


def warn_of_falls(changes: Changes, span: float, what: str, place: Callable[[int], str]) -> None:
    """A replacement that is not marked, or a slip of the pen, would pass for a huge error in `what` drifts."""
    deviation = _MAD_TO_DEVIATION * np.median(np.abs(changes.change - np.median(changes.change)))
    jumps = changes.change < -max(_STRAY_DEVIATIONS * deviation, _STRAY_SHARE * span)
    if jumps.any():
        first = int(jumps.argmax())
        warn(
            f"{place(first)}: {what} goes back by {figure(-changes.change[first], 3)}, far more than reading "
            f"error explains ({jumps.sum():,} such in all), which spoils the fit; mark replacements and repairs with "
            f"{option('maintenance')}, and correct slips or name codes with {option('missing')}",
            "unmarked-maintenance",
        )


def warn_of_starts(starts: np.ndarray, fit: MeasurementFit) -> None:
    low, high = np.quantile(starts, [0.25, 0.75])
    if np.ptp(fit._wear.share([low, high])) > max(_SCATTERED_STARTS, 2 * fit.noise / abs(fit._wear.way)):
        warn(
            f"first readings differ widely (half are from {figure(low, 3)} to {figure(high, 3)}), so their median, "
            f"{figure(fit.start_level, 4)}, may not be the reading of a new unit; give {option('start_level')}",
            "uncertain-start-level",
        )


def warn_of_fit(changes: Changes, drift: FittedDrift, jumps: Jumps | None, fit: MeasurementFit) -> None:
    if len(changes) < _FEW_PAIRS:
        warn(
            f"with only {len(changes)} pairs of readings, the fit is rough and its intervals too narrow", "few-readings"
        )
    if fit.intervals["low"].iloc[0] <= 0:
        warn(
            "the readings do not show for sure that there is any drift: the rate's interval includes 0",
            "no-clear-drift",
        )
    if drift.spread * math.sqrt(fit.usual_gap) < _HIDDEN_SPREAD * drift.noise:
        warn(
            "reading error hides the spread of the true drift, which is fitted as next to nothing, so a limit "
            "from it will be too near failure; try the model with a larger spread, such as the top of its interval",
            "uncertain-spread",
        )
    if not (changes.from_new.all() or 1 / _UNUSUAL_GAP <= fit.usual_gap <= _UNUSUAL_GAP):
        usual = fit._period.span(fit.usual_gap)
        warn(
            f"readings are typically {usual} apart, but the model takes one in every period of {fit.period}, and its "
            f"limit depends on that; give the time between readings, as in {option('period', usual)}",
            "period-mismatch",
        )
    if jumps:
        # They would pass for a change of rate, so that is judged without them.
        smoothed = replace(changes, change=changes.change - np.bincount(jumps.rows, jumps.sizes, len(changes)))
        _changing_rate(smoothed, jumps.drift, fit, between_jumps=True)
        return
    if not drift.noise and not drift.rate_spread:
        _unseen_noise(changes, drift)
    _changing_rate(changes, drift, fit)


def _variances(gaps: np.ndarray, drift: FittedDrift) -> np.ndarray:
    return drift.spread**2 * gaps + 2 * drift.noise**2


def _unseen_noise(changes: Changes, drift: FittedDrift) -> None:
    """Error that is small beside the drift, or is only rounding, makes no reading go back."""
    noisy, exact = (fit_normal(changes, noisy=noisy) for noisy in (True, False))
    if p_value(noisy, exact) < _UNLIKELY and drift.spread > _LARGE * noisy.spread:
        warn(
            f"no reading goes back, so none is taken to be in error; but successive changes offset each other "
            f"as with rounding or an error of {figure(noisy.noise, 2)}, and the spread may be nearer "
            f"{figure(noisy.spread, 2)} than {figure(drift.spread, 2)}. The larger one gives the more cautious limit",
            "uncertain-spread",
        )


def _changing_rate(changes: Changes, drift: FittedDrift, fit: MeasurementFit, between_jumps: bool = False) -> None:
    """Compare the rate in the earlier and the later half of each run."""
    in_long_run, is_late = np.bincount(changes.run)[changes.run] > 1, changes.stage > 0.5
    halves = [in_long_run & ~is_late, in_long_run & is_late]
    if not all(half.any() for half in halves):
        return
    early, late = (changes.change[half].sum() / changes.gap[half].sum() for half in halves)
    variance = sum(_variances(changes.gap[half], drift).sum() / changes.gap[half].sum() ** 2 for half in halves)
    # A gamma process fitted to exact readings understates the variance of changes with a longer tail than its own.
    variance *= max(np.mean((changes.change - drift.rate * changes.gap) ** 2 / _variances(changes.gap, drift)), 1)
    if special.chdtrc(1, (late - early) ** 2 / variance) > _UNLIKELY or max(early, late) < _LARGE * min(early, late):
        return
    risk = "too near failure" if late > early else "more cautious than it need be"
    what, effect = (" between jumps", "") if between_jumps else ("", f", so the model's limit will be {risk}")
    remedy = "fit a measure that drifts steadily"
    if fit.log_scale:
        remedy = f"try it without {option('log_scale')}"
    elif (late > early) == (fit.direction > 0) and min(fit.readings["reading"].min(), fit.failure_level) > 0:
        remedy = f"try {option('log_scale', True)}, for drift that grows with the level"
    warn(
        f"the drift{what} is not steady: its rate is {figure(early, 3)} in the first half of each asset's readings "
        f"and {figure(late, 3)} in the second{effect}; {remedy}, or "
        f"cut the readings into conditions with {option('condition')} and {option('bins')}",
        "unsteady-drift",
    )
