"""Warnings about records that can be fitted, but whose fit should not be taken at face value."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lpmaint.errors import listing, warn
from lpmaint.fitting.conditions.moves import Moves
from lpmaint.fitting.records.pairs import Pairs, Tally
from lpmaint.text.units import Units

_FEW_PAIRS, _FEW_ASSETS = 20, 5  # behind one row of the matrix
_SHORT_GAP, _LONG_GAP = 0.2, 50  # in periods: a usual gap outside these suggests that the period is in the wrong unit
_LIFE_MATTERS = 0.1  # the share by which two expected lives must differ to be worth a warning


def reversed_scale(conditions: Sequence[str], tally: Tally) -> str:
    """A message if more pairs improve than worsen, and otherwise nothing."""
    if tally.improved <= tally.worsened:
        return ""
    return (
        f"{tally.improved:,} pairs improve and only {tally.worsened:,} worsen, so the scale looks reversed: "
        f'"{conditions[0]}" is taken as the best condition. List --conditions or --bins from best to worst'
    )


def dropped_improvements(
    prefix: str, conditions: Sequence[str], tally: Tally, without: float, kept: float, units: Units
) -> None:
    """Warn if the expected life `without` the pairs that improve is far from that with them `kept`."""
    if not np.isfinite(without) or abs(kept - without) <= _LIFE_MATTERS * without:
        return
    life = f"{without * units.length:,.1f} {units.plural}"
    other = f"{kept * units.length:,.1f}" if np.isfinite(kept) else "unlimited"
    warn(
        f'{prefix}the expected life from "{conditions[0]}" to "{conditions[-1]}" is {life} with the '
        f"pairs that improve ({tally.improved:,}) left out, and {other} with them. Leaving them out is right if "
        "they are repairs, which --maintenance can mark. If they are errors of reading, it overstates the decline: "
        "give --allow-improvement, or use fewer conditions"
    )


def caution(prefix: str, conditions: Sequence[str], pairs: Pairs, tally: Tally, moves: Moves) -> None:
    size = len(conditions)
    if message := reversed_scale(conditions, tally):
        warn(prefix + message)
    elif 2 * tally.improved > tally.worsened and not (pairs.end < pairs.start).any():
        warn(
            f"{prefix}{tally.improved:,} pairs improve against {tally.worsened:,} that worsen. If that is not repair "
            "work, leaving them out overstates the decline: check that --asset tells assets apart, use fewer "
            "conditions, or give --allow-improvement"
        )
    if tally.ruled_out:
        warn(f"{prefix}pairs that improve in a way that the moves rule out are left out ({tally.ruled_out:,} in all)")
    starts = np.bincount(pairs.start, minlength=size)[:-1]
    assets = np.bincount(np.unique(pairs.asset * size + pairs.start) % size, minlength=size)[:-1]
    leaving = np.bincount(pairs.start[pairs.start != pairs.end], minlength=size)[:-1]
    names = np.array([f'"{name}"' for name in conditions[:-1]], dtype=object)
    remedy = "group it with a neighbour in --conditions or --bins"
    observed = np.bincount(pairs.start * size + pairs.end, minlength=size**2).reshape(size, size)
    fitted = moves.free(observed)[:-1].any(axis=1)
    if (passed := (starts == 0) & fitted).any():
        warn(f"{prefix}no pair starts in {listing(names[passed])}; its rates rest on passing through unseen: {remedy}")
    if (unseen := (starts == 0) & ~fitted).any():
        warn(
            f"{prefix}no pair starts in {listing(names[unseen])}; the matrix shows such a condition as never "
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
