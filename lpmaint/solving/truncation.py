"""Unbounded models: doubling the truncation until the answer no longer depends on it."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np

from lpmaint.errors import InputError, LpmaintWarning
from lpmaint.modelling.base import FIRST_TRUNCATION, Model, compiled, truncated
from lpmaint.solving.result import Result
from lpmaint.support.plain_values import figure
from lpmaint.support.progress import stage

LARGEST = {"conditions": 4096, "age_cap": 16384}
SETTLED = 1e-8
SURE_OF_NEVER = 256  # a policy that never acts may only have its limit beyond a smaller truncation


def settle(model: Model, solve: Callable[[Model], Result]) -> Model:
    """The first truncation whose cost, values and actions, in the states that it reports, survive a doubling."""
    key, size = model._may_be_unbounded, compiled(model).size or FIRST_TRUNCATION
    smaller = solve(model)
    costs, reason = [smaller.objective], ""
    while (size := 2 * size) <= LARGEST[key]:
        with (
            stage(f"trying the unbounded model at {key} = {size}"),
            warnings.catch_warnings(action="ignore", category=LpmaintWarning),
        ):
            try:
                larger = solve(truncated(model, size))
            except InputError as error:
                reason = f" At {size}, {error}."
                break
        costs.append(larger.objective)
        undecided = key == "conditions" and size <= SURE_OF_NEVER and smaller.limits.limit.isna().any()
        if not undecided and _agree(smaller, larger):
            return smaller.model
        smaller = larger
    steps = np.abs(np.diff(costs))
    growing = len(steps) > 1 and steps[-1] > 0.9 * steps[-2] and steps[-1] > SETTLED * abs(costs[-1])
    verdict = (
        "it keeps changing as fast, so it is probably infinite" if growing else "it, or the policy, is still moving"
    )
    raise InputError(
        f'{key} = "unbounded": the cost does not settle. As {key} doubles up to {size // 2}, the cost goes '
        f"{', '.join(figure(cost, 9) for cost in costs[-3:])}: {verdict}.{reason} Give {key} a number"
    )


def _agree(smaller: Result, larger: Result) -> bool:
    states = list(smaller.process.states.columns)
    few, many = (result.policy.astype({"condition": object}) for result in (smaller, larger))
    both = few.merge(many, on=[*states, "action"])
    size = abs(larger.objective) + np.abs(both.value_y)
    return (
        abs(smaller.objective - larger.objective) <= SETTLED * abs(larger.objective)
        and len(both) >= len(few)
        and bool((np.abs(both.value_x - both.value_y) <= SETTLED * size).all())
    )
