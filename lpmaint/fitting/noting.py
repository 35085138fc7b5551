"""How a fit's records were read, in plain values that its model keeps, so that `due` can read them again."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from lpmaint.fitting.base import SomeFit
from lpmaint.fitting.scale import items
from lpmaint.tables.cells import cell_text
from lpmaint.tables.options import READ_KEYS

_OF_LIVES = ("lifetime", "failed", "mode", "until", "last_working", "survivors")
_COLUMNS = ("asset", "time", "condition", "measurement", "installed", "count", "maintenance", *_OF_LIVES)
_CODES = ("conditions", "bins", "missing", "failed_when", "maintenance_marks", "time_unit", *READ_KEYS)


def noting(arguments: Mapping[str, Any], fit: SomeFit) -> SomeFit:
    """The fit and its groups, with those of the fitter's `arguments` that say how to read records."""
    given = {name: value for name, value in {**arguments, **arguments["reading"]}.items() if value is not None}
    noted: dict[str, Any] = {name: _plain(given[name]) for name in _CODES if name in given}
    columns = {name: _column(given[name], "data" in given) for name in _COLUMNS if name in given}
    if None not in columns.values():  # arrays without names tell nothing of a file
        noted = columns | noted
    if "planned" in given:
        noted["planned"] = os.path.basename(given["planned"]) if isinstance(given["planned"], str | os.PathLike) else ""
    if fit._period.unit:  # what plain numbers counted, if neither a heading nor an argument said
        noted["unit"] = fit._period.unit
    else:
        noted["period"] = fit._period.amount
    by = _column(given.get("by"), "data" in given)
    groups = {
        label: replace(part, _read_with=noted | ({"by": by, "group": label} if by else {}))
        for label, part in fit.groups.items()
    }
    return replace(fit, _read_with=noted, groups=groups)


def _plain(value: Any) -> str | list[str]:
    return items(value) if pd.api.types.is_list_like(value) else str(cell_text(value))


def _column(value: Any, named: bool) -> str | list[str] | None:
    if named or not pd.api.types.is_list_like(value):
        return _plain(value)
    return value.name if isinstance(value, pd.Series) and isinstance(value.name, str) else None
