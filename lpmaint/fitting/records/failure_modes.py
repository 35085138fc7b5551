"""The mode of each failure, from the column that names it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, option, warn
from lpmaint.fitting.scale import Listed, are_missing
from lpmaint.tables.sheet import Sheet
from lpmaint.wear.competing_risks import MOST_MODES

_UNKNOWN = "unknown"


def read_modes(table: Sheet, column: str, rows: np.ndarray, failed: np.ndarray, missing: Listed) -> pd.Categorical:
    """For lives that are on these `rows`, the mode of each that `failed`. Letter case does not count.

    Failures with no mode make one of their own, which keeps the failure rate of the whole part right.
    """
    labels = table.labels(column)
    texts = np.array(labels.distinct, object)
    blank, codes = are_missing(texts, missing), labels.codes[rows[failed]]
    if (unnamed := blank[codes]).any():
        warn(
            f"{table.place(int(rows[failed][unnamed].min()))}, {column}: a failure has no mode ({unnamed.sum():,} such "
            f'in all). They count as the mode "{_UNKNOWN}", so the others look rarer than they are; fill it in',
            "mode-unknown",
        )
    texts[blank] = _UNKNOWN
    used, spellings = np.unique(codes), dict[str, str]()
    for code in used:
        texts[code] = spellings.setdefault(texts[code].casefold(), texts[code])
    if len(spellings) > MOST_MODES:
        raise InputError(
            f"{table.name}, {column}: the failures have {len(spellings):,} modes, and at most {MOST_MODES} can be "
            f"fitted; give {option('mode')} a column with fewer values"
        )
    names = [spellings[key] for key in sorted(spellings)]
    modes = np.full(len(rows), -1)
    modes[failed] = pd.Index(names).get_indexer(texts)[codes]
    return pd.Categorical.from_codes(modes, pd.Index(names))
