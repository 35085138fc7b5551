"""What a maintenance column says about the stretch between two readings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.tables.cells import is_placeholder
from lpmaint.tables.dates import is_date
from lpmaint.tables.numbers import readings

MEANINGS = {
    "after": "marks work done after that row's reading",
    "before": "marks work done before that row's reading",
    "change": "changes where work was done",
}
_NO = {"no", "n", "false", "f", "none", "nein", "non", "falsch", "faux"}


@dataclass(frozen=True, eq=False)
class Works:
    """A code per reading: 0 for no mark, and otherwise equal where the marks are equal."""

    column: str
    marks: np.ndarray
    meaning: str
    chosen_by_user: bool

    def between(self, rows: np.ndarray, visit: np.ndarray, meaning: str) -> np.ndarray:
        """Whether work was done between each visit and the next. `rows` are sorted, and `visit` numbers them."""
        starts = np.flatnonzero(np.diff(visit, prepend=-1))
        highest = np.maximum.reduceat(self.marks[rows], starts)
        if meaning != "change":
            return (highest[:-1] if meaning == "after" else highest[1:]) > 0
        lowest = np.minimum.reduceat(self.marks[rows], starts)
        return (highest[:-1] != lowest[1:]) | (lowest[:-1] != highest[1:])


def read_works(column: str, cells: np.ndarray, asset: np.ndarray, time: np.ndarray, meaning: str | None) -> Works:
    if meaning not in (None, *MEANINGS):
        raise InputError(f'--maintenance-marks is "{meaning}"; choose from {", ".join(MEANINGS)}')
    codes, distinct = pd.factorize(cells)
    values = np.array(
        [
            0.0 if text.casefold() in _NO or is_placeholder(text) else min(readings(text).values(), default=np.nan)
            for text in distinct
        ]
    )
    keys = [text.casefold() if np.isnan(value) else value for text, value in zip(distinct, values, strict=True)]
    marks = pd.factorize(np.array([0.0, *keys], dtype=object))[0][1:][codes]
    if meaning:
        return Works(column, marks, meaning, True)
    # A flag is raised and lowered again. A counter, or the date of the last work, keeps its value until the next.
    order = np.lexsort((time, asset))
    following = (np.diff(asset[order]) == 0) & (np.diff(time[order]) > 0) & (marks[order][:-1] > 0)
    lowered = (marks[order][1:] == 0) | (np.diff(values[codes][order]) < 0)
    countable = all(not np.isnan(value) or is_date(text) for text, value in zip(distinct, values, strict=True))
    counts = countable and not np.isin(values, (0, 1)).all() and following.any() and lowered[following].mean() < 0.1
    return Works(column, marks, "change" if counts else "after", False)
