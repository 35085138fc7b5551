"""Numbers, shares and lists as people read them."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence

import numpy as np

LEAST_SHARE = 1e-4  # nobody decides anything on less


def figure(number: float, digits: int = 6) -> str:
    """A number to so many significant digits, with thousands separated and no exponent unless it is extreme."""
    if math.isnan(number):
        return ""
    if math.isinf(number):
        return "no limit"
    return f"{number:,.0f}" if 10**digits - 1 <= abs(number) < 1e15 else f"{number + 0.0:,.{digits}g}"


def in_full(number: float, digits: int) -> str:
    """Every digit before the point, and enough after it to make up `digits` significant ones."""
    if not number or not math.isfinite(number):
        return f"{number:g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(number))), 0)
    text = f"{number:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def round_steps(largest: float) -> list[float]:
    """The first four of ..., 100, 50, 10, 5, 1, 0.5, ... that are no more than `largest`."""
    power = math.floor(math.log10(largest))
    steps = [float(f"{digit}e{power - lower}") for lower in range(3) for digit in (5, 1)]
    return [step for step in steps if step <= largest][:4]


def nearest_multiple(number: float, step: float) -> float:
    """As it would be written: 0.3, and not three times 0.1."""
    return float(f"{round(number / step) * step:.15g}")


def rounded_inward(low: float, high: float) -> tuple[float, float]:
    """Round ends for a range, which give up at most a fifth of it each."""
    if not 0 < high - low < math.inf:
        return low, high
    step = round_steps((high - low) / 5)[0]
    return nearest_multiple(low + step / 2, step), nearest_multiple(high - step / 2, step)


def percent(share: float, digits: int | None = None) -> str:
    """To so many significant digits. By default to two, but never so that a little reads as none, or most as all."""
    if digits:
        return f"{figure(100 * share, digits)}%"
    if 0 < share < LEAST_SHARE:
        return f"less than {LEAST_SHARE:.2%}"
    if 0.99 < share < 1:
        return "over 99%"
    return f"{figure(100 * share, 2)}%"


def joined(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def shortened(text: str, longest: int) -> str:
    """Cut between words, unless the first is too long."""
    return text if len(text) <= longest else textwrap.wrap(text, longest - 1)[0] + "…"


def runs(values: np.ndarray) -> list[tuple[int, int]]:
    """The first and last place of each run of equal values."""
    firsts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return list(zip(firsts.tolist(), [*(firsts[1:] - 1).tolist(), len(values) - 1], strict=True))


def condition_in_words(label: object) -> str:
    """A name stands alone, but a number needs its noun."""
    return f"condition {label}" if str(label)[0].isdigit() else str(label)


def conditions_in_words(labels: Sequence[object], first: int, last: int) -> str:
    """Neighbouring conditions, of which the last label is the worst: "at fair or poor"."""
    start = condition_in_words(labels[first])
    if first == last:
        return f"at {start}"
    if last == len(labels) - 1:
        return "in any condition" if first == 0 else f"at {start} or worse"
    return f"at {start} {'or' if last == first + 1 else 'to'} {labels[last]}"
