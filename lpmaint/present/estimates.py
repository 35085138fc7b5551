"""The tables that every kind of fit shows."""

from __future__ import annotations

import math

import pandas as pd

from lpmaint.present.terminal import show_table
from lpmaint.text.words import figure

_DIGITS = 4


def show_estimates(table: pd.DataFrame, title: str, heading: str = "quantity") -> None:
    """`table` has an estimate, a low and a high limit for each name in its index. Limits that are NaN are left out."""
    shown = pd.DataFrame({heading: table.index, "estimate": [figure(value, _DIGITS) for value in table["estimate"]]})
    if table["low"].notna().any():
        shown["95% interval"] = [_limits(low, high) for low, high in zip(table["low"], table["high"], strict=True)]
    show_table(shown, title)


def with_limits(estimate: float, low: float, high: float) -> str:
    return figure(estimate, _DIGITS) + ("" if math.isnan(low) else f" ({_limits(low, high)})")


def _limits(low: float, high: float) -> str:
    if math.isinf(low):
        return ""
    return f"{figure(low, _DIGITS)} " + (f"to {figure(high, _DIGITS)}" if math.isfinite(high) else "or more")


def show_accounting(accounting: pd.DataFrame) -> None:
    rows = accounting[accounting["readings"] > 0]
    table = pd.DataFrame({"readings": aligned(rows["readings"]), "outcome": rows["meaning"]})
    show_table(table, f"What became of the {rows['readings'].sum():,} readings")


def aligned(counts: pd.Series, decimals: int = 0) -> pd.Series:
    """Numbers as text of one width, so that their digits line up."""
    texts = counts.map(lambda count: f"{count:,.{decimals}f}")
    width = max(len(str(counts.name)), *map(len, texts))
    return texts.map(lambda text: text.rjust(width))
