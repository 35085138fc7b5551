"""A value as the user gave it, copied into a form that cannot change and that needs no file any more."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.modelling.read_only import ReadOnlyTuple, read_only
from lpmaint.modelling.values import about
from lpmaint.tables.arrays import Grid, read_array
from lpmaint.tables.options import file_reference


def frozen(value: Any, labels: Sequence[str] = ()) -> Any:
    """A number, text, function, tuple, read-only array or Grid. `labels` help to recognise headings in a file."""
    if reference := file_reference(value):
        return read_array(*reference, labels)
    if isinstance(value, pd.DataFrame | pd.Series):
        axes = [None if _is_counting(axis) else tuple(str(label).strip() for label in axis) for axis in value.axes]
        return Grid(frozen(value.to_numpy()), axes[0], axes[1] if value.ndim == 2 else None, tuple(labels))
    if isinstance(value, Mapping):
        entries = np.array([_nested(entry) for entry in value.values()], object)
        return Grid(entries, tuple(map(str, value)), None, tuple(labels))
    if hasattr(value, "toarray"):
        value = value.toarray()
    if isinstance(value, np.ndarray) and value.ndim:
        return read_only(value)
    return _nested(value)


def frozen_sections(key: str, sections: object, labels: Sequence[str]) -> dict[str, dict[str, Any]]:
    """The tables [key.NAME] of a model file, each with its values frozen."""
    if not isinstance(sections, Mapping) or not all(isinstance(own, Mapping) for own in sections.values()):
        raise InputError(f"{key}: start each one with a line [{key}.NAME], or in Python give a dict of dicts")
    copies: dict[str, dict[str, Any]] = {str(name): {} for name in sections}
    for name, section in sections.items():
        for inner, value in section.items():
            with about(f"{key}.{name}.{inner}"):
                copies[str(name)][inner] = frozen(value, labels)
    return copies


def _is_counting(axis: pd.Index) -> bool:
    return isinstance(axis, pd.RangeIndex) and axis.start == 0 and axis.step == 1


def _nested(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return ReadOnlyTuple(map(_nested, value)) if isinstance(value, list | tuple | range) else value
