"""`grid`: a model solved at every combination of several inputs, on any executor."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import InfeasibleError, InputError, LpmaintWarning
from lpmaint.modelling.base import Model
from lpmaint.solving.solve import solve
from lpmaint.support.plain_values import plain
from lpmaint.support.progress import stage

MOST_POINTS = 1_000_000


def grid(model: Model, values: Mapping[str, Iterable[Any]], *, executor: Any = None, **options: Any) -> pd.DataFrame:
    """A row for each combination of `values`, with its objective, limits, structure verdict and rule.

    `executor` is a concurrent.futures executor or a Dask client. `options` are those of `solve`.
    """
    axes = {name: list(own) if np.iterable(own) and not isinstance(own, str) else [own] for name, own in values.items()}
    count = math.prod(map(len, axes.values()))
    if not axes or not 0 < count <= MOST_POINTS:
        raise InputError(f"the grid has {count * bool(axes):,} points; give from 1 to {MOST_POINTS:,}")
    for name in ("discount", "horizon"):
        if name in axes and (options.get("average") or options.get(name) is not None):
            raise InputError(f"{name} is both varied and fixed by an option; leave the option out")
    points = [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]
    futures = [] if executor is None else [executor.submit(_solve_point, model, point, options) for point in points]
    rows = []
    try:
        for number, point in enumerate(points):
            with stage(f"solving point {number + 1:,} of {count:,}"):
                row, messages = futures[number].result() if futures else _solve_point(model, point, options)
            rows.append(point | row)
            for message in messages:
                warnings.warn(message, LpmaintWarning, stacklevel=2)
    finally:
        for future in futures[len(rows) :]:
            future.cancel()
    return pd.DataFrame(rows)


def _solve_point(model: Model, point: dict[str, Any], options: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The point's row, and what its solution warns of, which would otherwise stay in a worker's log."""
    try:
        solution = solve(model.with_values(point), **options)
    except InfeasibleError as error:
        return {"objective": math.nan, "limits": None, "structure": None, "rule": str(error)}, []
    limits = plain(solution.limits.limit.tolist())
    row = {
        "objective": solution.objective,
        "limits": limits,
        "structure": solution.structure.holds,
        "rule": solution.rule,
    }
    return row, [] if solution.attained else [f"at {point}: {solution.notes[0]}"]
