"""Wording that the fits share."""

from __future__ import annotations

import numpy as np

from lpmaint.errors import counted


def and_more(rows: np.ndarray) -> str:
    """To follow what is said of the first of the rows marked."""
    return f", as in {counted(int(rows.sum()) - 1, 'more row')}" if rows.sum() > 1 else ""
