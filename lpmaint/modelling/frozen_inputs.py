"""A value as the user gave it, copied into a form that cannot change and that needs no file any more."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, suggest
from lpmaint.modelling.read_only import ReadOnlyTuple, read_only
from lpmaint.modelling.values import about
from lpmaint.tables.arrays import Grid, read_array
from lpmaint.tables.options import READ_KEYS, ReadOptions

FILE_KEYS = ("file", *READ_KEYS)
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")


def file_reference(value: object) -> tuple[Path, ReadOptions] | None:
    """The file that a value points to, if it does."""
    if isinstance(value, os.PathLike) or (isinstance(value, str) and value.lower().endswith(TABLE_SUFFIXES)):
        return Path(value), ReadOptions()
    if not isinstance(value, Mapping) or "file" not in value:
        return None
    for key, text in value.items():
        if key not in FILE_KEYS:
            raise InputError(f'unknown key "{key}" beside "file"; {suggest(key, FILE_KEYS)}')
        if key != "header_row" and not isinstance(text, str | os.PathLike):
            raise InputError(f"{key} is {text!r}; put it in quotes")
    return Path(value["file"]), ReadOptions(**{key: text for key, text in value.items() if key != "file"})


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
