"""The groups that `--by` names."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, warn
from lpmaint.tables.sheet import Sheet

_MOST_GROUPS = 200
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Groups:
    """`codes` gives each row's place in `labels`. With no `column`, all rows are in one group."""

    column: str | None
    codes: np.ndarray
    labels: list[str]

    @classmethod
    def of(cls, table: Sheet, column: str | None) -> Groups:
        if column is None:
            return cls(None, np.zeros(len(table), np.int64), [""])
        codes, distinct = pd.factorize(table.text(column), sort=True)
        table.warn_of_spellings(column)
        if len(distinct) > _MOST_GROUPS:
            raise InputError(
                f"{table.name}, {column}: there are {len(distinct):,} groups, and at most {_MOST_GROUPS} can be "
                "fitted; give --by a column with fewer values"
            )
        return cls(column, codes, [text or "(blank)" for text in distinct])

    def fit_each(self, fit: Callable[[np.ndarray, str], Result]) -> dict[str, Result]:
        """Call `fit` with a mask of each group's rows and its name. A group that it refuses is only warned of."""
        fits = {}
        for code, label in enumerate(self.labels if self.column else ()):
            try:
                fits[label] = fit(self.codes == code, f"{self.column} {label}")
            except InputError as error:
                warn(f"{error}. This group has no fit")
        return fits
