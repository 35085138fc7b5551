"""Results as strict JSON values, for programs."""

from __future__ import annotations

import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd


def plain(value: Any) -> Any:
    """Dicts, lists, text, finite numbers and None. A table becomes a list of rows, and NaN or infinity None."""
    if isinstance(value, pd.DataFrame):
        names, columns = [str(name) for name in value], [_column(value[name]) for name in value]
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value) if field.name[0] != "_"}
    return None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value


def _column(column: pd.Series) -> list[Any]:
    if column.dtype == object:
        return [plain(entry) for entry in column]
    values = column.astype(object).to_numpy(copy=True)
    values[~np.isfinite(column.to_numpy()) if column.dtype == float else column.isna().to_numpy()] = None
    return values.tolist()
