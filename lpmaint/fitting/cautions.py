"""Warnings about records that can be fitted, but whose fit should not be taken at face value."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np

from lpmaint.errors import listing, warn
from lpmaint.fitting.pairs import Pairs, Tally

_FEW_PAIRS, _FEW_ASSETS = 20, 5
_SHORT_GAP, _LONG_GAP, _STRAY = 0.2, 50, 30
_LIFE_MATTERS = 0.1  # the share by which two expected lives must differ to be worth a warning
_USUAL_CODE = re.compile(r"0|-1|-9|-?(?:9{2,}[89]?|8{3,})(?:\.9+)?|-32768|32767|65535")
_APART = 0.25  # a code lies this share of the other readings' spread beyond them


def reversed_scale(conditions: Sequence[str], tally: Tally) -> str:
    """A message if more pairs improve than worsen, and otherwise nothing."""
    if tally.improved <= tally.worsened:
        return ""
    return (
        f"{tally.improved:,} pairs improve and only {tally.worsened:,} worsen, so the scale looks reversed: "
        f'"{conditions[0]}" is taken as the best condition. List --conditions or --bins from best to worst'
    )


def stray_time(times: np.ndarray, usual_gap: float, place: Callable[[int], str]) -> None:
    """A mistyped year, or a code such as 0 or 9999, makes a pair whose gap outweighs all the others."""
    low, middle, high = np.nanquantile(times, [0.1, 0.5, 0.9], method="nearest")
    farthest = int(np.nanargmax(np.abs(times - middle)))
    if (distance := abs(times[farthest] - middle)) > 3 * (high - low) + _STRAY * usual_gap:
        warn(f"{place(farthest)}: the time is {distance:,.0f} periods from most others; correct it or blank it")


def placeholder_codes(measures: np.ndarray, place: Callable[[int], str]) -> None:
    """Warn of a value such as 0 or 999 that lies apart from the other measurements, and so may mean "no reading"."""
    values, counts = np.unique(measures[~np.isnan(measures)], return_counts=True)
    usual = np.array([bool(_USUAL_CODE.fullmatch(f"{value + 0.0:.12g}")) for value in values], bool)
    if not usual.any() or (~usual).sum() < 2:
        return
    low, high = np.quantile(np.repeat(values[~usual], counts[~usual]), [0.01, 0.99])
    beyond = np.maximum(low - values, values - high)
    # The end of a coarse scale is one step from its neighbour, and the end of a long tail is seen only once.
    least = np.maximum(np.where(counts > 1, _APART, 1) * (high - low), 2 * np.median(np.diff(values[~usual])))
    if (apart := usual & (beyond > least)).any():
        codes = ",".join(f"{value:.12g}" for value in values[apart])
        warn(
            f"{place(int(np.argmax(np.isin(measures, values[apart]))))}: {codes} lies far from the other readings, "
            f"nearly all of which are from {low:.4g} to {high:.4g}, and is taken as a measurement "
            f"({counts[apart].sum():,} in all); if it means that there is no reading, give --missing={codes}"
        )


def dropped_improvements(prefix: str, conditions: Sequence[str], tally: Tally, without: float, kept: float) -> None:
    """Warn if the expected life `without` the pairs that improve is far from that with them `kept`."""
    if not np.isfinite(without) or abs(kept - without) <= _LIFE_MATTERS * without:
        return
    other = f"{kept:,.1f}" if np.isfinite(kept) else "unlimited"
    warn(
        f'{prefix}the expected life from "{conditions[0]}" to "{conditions[-1]}" is {without:,.1f} periods with the '
        f"pairs that improve ({tally.improved:,}) left out, and {other} with them. Leaving them out is right if "
        "they are repairs, which --maintenance can mark. If they are errors of reading, it overstates the decline: "
        "give --allow-improvement, or use fewer conditions"
    )


def caution(prefix: str, conditions: Sequence[str], pairs: Pairs, tally: Tally) -> None:
    size = len(conditions)
    if message := reversed_scale(conditions, tally):
        warn(prefix + message)
    elif 2 * tally.improved > tally.worsened and not (pairs.end < pairs.start).any():
        warn(
            f"{prefix}{tally.improved:,} pairs improve against {tally.worsened:,} that worsen. If that is not repair "
            "work, leaving them out overstates the decline: check that --asset tells assets apart, use fewer "
            "conditions, or give --allow-improvement"
        )
    starts = np.bincount(pairs.start, minlength=size)[:-1]
    assets = np.bincount(np.unique(pairs.asset * size + pairs.start) % size, minlength=size)[:-1]
    leaving = np.bincount(pairs.start[pairs.start != pairs.end], minlength=size)[:-1]
    names = np.array([f'"{name}"' for name in conditions[:-1]], dtype=object)
    remedy = "group it with a neighbour in --conditions or --bins"
    if (starts == 0).any():
        warn(
            f"{prefix}no pair starts in {listing(names[starts == 0])}; the matrix shows such a condition as never "
            f"left, which is not an estimate: {remedy}"
        )
    if (stuck := (starts > 0) & (leaving == 0)).any():
        warn(f"{prefix}no asset was seen to leave {listing(names[stuck])}, so it may never fail from there; {remedy}")
    if (thin := np.flatnonzero((starts > 0) & ((starts < _FEW_PAIRS) | (assets < _FEW_ASSETS)))).size:
        found = listing((f"{names[at]} (pairs: {starts[at]}, assets: {assets[at]})" for at in thin), 6)
        warn(f"{prefix}too little data for {found}; such a row is rough and its intervals too narrow: {remedy}")
    if (gap := np.median(pairs.gap)) > _LONG_GAP:
        warn(
            f"{prefix}readings are typically {gap:,.0f} periods apart, so the period may be too short; --period sets "
            "it (365.25 is a year if the times count days), and --date-format reads dates that look like numbers"
        )
    elif gap < _SHORT_GAP:
        warn(
            f"{prefix}there are typically {1 / gap:,.0f} readings to a period, so the period may be too long; give "
            "--period as the time between two decisions"
        )
