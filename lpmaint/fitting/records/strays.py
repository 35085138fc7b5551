"""Warnings about times and measurements that lie so far from the others that they may be slips or codes."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from lpmaint.errors import warn

_STRAY_SPREADS, _STRAY_GAPS = 3, 30  # a stray time is this many spreads of the others and usual gaps from their middle
_USUAL_CODE = re.compile(r"0|-1|-9|-?(?:9{2,}[89]?|8{3,})(?:\.9+)?|-32768|32767|65535")
_APART = 0.25  # a code lies this share of the other readings' spread beyond them


def stray_time(times: np.ndarray, usual_gap: float, place: Callable[[int], str]) -> None:
    """A mistyped year, or a code such as 0 or 9999, makes a pair whose gap outweighs all the others."""
    low, middle, high = np.nanquantile(times, [0.1, 0.5, 0.9], method="nearest")
    farthest = int(np.nanargmax(np.abs(times - middle)))
    if (distance := abs(times[farthest] - middle)) > _STRAY_SPREADS * (high - low) + _STRAY_GAPS * usual_gap:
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
