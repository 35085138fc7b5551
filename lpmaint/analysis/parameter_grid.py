"""`grid`: a model solved at every combination of several inputs, on any executor."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import Caution, InfeasibleError, InputError, counted, option, pass_on, recording, warn
from lpmaint.modelling.base import Model
from lpmaint.solving.instance import fixing_option
from lpmaint.solving.solution import ModelLike, as_model
from lpmaint.solving.solve import solve
from lpmaint.support.executors import AnyExecutor, map_tasks
from lpmaint.support.plain_values import plain

MOST_POINTS = 1_000_000
MOST_WARNINGS = 8


def grid(
    model: ModelLike, values: Mapping[str, Iterable[object]], *, executor: AnyExecutor | None = None, **options: Any
) -> pd.DataFrame:
    """A row for each combination of `values`, with its objective, limits, structure verdict and rule.

    Args:
        model: A model, the path of its file, or a solution whose model is meant.
        values: For each input to vary, named as `with_values` names it, the values to try.
        executor: A concurrent.futures executor or a Dask client, to solve the points in parallel.
        **options: As for `solve`. A `time_limit` is for each point.
    """
    model = as_model(model)
    axes = {
        name: list(axis) if np.iterable(axis) and not isinstance(axis, str) else [axis] for name, axis in values.items()
    }
    count = math.prod(map(len, axes.values()))
    if not axes or not 0 < count <= MOST_POINTS:
        raise InputError(f"the grid has {count if axes else 0:,} points; give from 1 to {MOST_POINTS:,}")
    for name in axes:
        if name not in model.parameters and (fixing := fixing_option(name, options)):
            raise InputError(f"{name} is both varied and fixed by an option; leave out {option(fixing)}")
    points = [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]
    outcomes = list(map_tasks(partial(_solve_point, model, options), points, executor, "solving point"))
    _pass_on(points, [given for _, given in outcomes])
    return pd.DataFrame([point | row for point, (row, _) in zip(points, outcomes, strict=True)])


def _solve_point(
    model: Model, options: dict[str, Any], point: dict[str, object]
) -> tuple[dict[str, object], list[Caution]]:
    """The point's row, and its warnings."""
    try:
        with recording(quiet=True) as given:
            solution = solve(model.with_values(point), **options)
    except InfeasibleError as error:
        return {"objective": math.nan, "limits": None, "structure": None, "rule": str(error)}, given
    row = {
        "objective": solution.objective,
        "limits": plain(solution.limits.limit.tolist()),
        "structure": solution.structure.holds,
        "rule": solution.rule,
    }
    return row, given


def _pass_on(points: list[dict[str, object]], given: list[list[Caution]]) -> None:
    """Give each warning once, with the points that it is about unless that is all of them."""
    where: dict[Caution, list[dict[str, object]]] = {}
    for point, cautions in zip(points, given, strict=True):
        for caution in cautions:
            where.setdefault(caution, []).append(point)
    for caution, concerned in list(where.items())[:MOST_WARNINGS]:
        first = ", ".join(f"{name} = {value}" for name, value in concerned[0].items())
        more = f" and {counted(len(concerned) - 1, 'more point')}" if len(concerned) > 1 else ""
        pass_on([caution if len(concerned) == len(points) else caution.about(f"at {first}{more}")])
    if len(where) > MOST_WARNINGS:
        more = counted(len(where) - MOST_WARNINGS, "more warning")
        warn(f"{more} left out; solve a point by itself to see all of them", "warnings-left-out")
