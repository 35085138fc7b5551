"""Wording that the fits share."""

from __future__ import annotations

import numpy as np


def counted(number: int, noun: str) -> str:
    """As in "1 failure" and "1,200 failures"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def and_more(rows: np.ndarray) -> str:
    """To follow what is said of the first of the rows marked."""
    return f", as in {counted(int(rows.sum()) - 1, 'more row')}" if rows.sum() > 1 else ""
