"""Age replacement from a lifetime distribution."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lpmaint.errors import InputError
from lpmaint.modelling.base import Value
from lpmaint.models.replacement import Replacement
from lpmaint.process.process import check_size

UNLIKELY = 1e-9  # ages stop counting where so few units survive


def by_age(log_survival: np.ndarray) -> np.ndarray:
    """The `transitions` of a unit that is working or failed, from the log of its survival to the end of each period."""
    with np.errstate(invalid="ignore"):
        step = np.nan_to_num(np.diff(log_survival, prepend=0), nan=-np.inf, neginf=-np.inf)
    return np.stack([np.exp(step), -np.expm1(step)], axis=1)[:, None, :]


def from_lifetime(
    lifetime: Any = None,
    *,
    period: float,
    preventive_cost: float,
    corrective_cost: float,
    operating_cost: Value = 0,
    shape: float | None = None,
    scale: float | None = None,
    **keys: Any,
) -> Replacement:
    """A unit that is working or failed, with the exact chance of surviving each period of its life.

    The model counts ages and costs in periods: multiply an age by `period`, and divide an average cost by it. For a
    part that may be replaced at any moment, use `Lifetime`.

    Args:
        lifetime: A scipy.stats distribution with its parameters, as in weibull_min(2.5, scale=90).
        period: The time between decisions, in the lifetime's unit.
        preventive_cost: Replacing a working unit.
        corrective_cost: Replacing a failed one.
        operating_cost: A period of running, perhaps by age `t`.
        shape: In place of `lifetime`, a Weibull's shape.
        scale: That Weibull's scale.
        **keys: Further keys of `Replacement`. Without `max_age` or `age_cap`, ages stop counting where one unit in a
            billion survives. An `interest` is a rate per period.
    """
    if (lifetime is None) == (shape is None) or (shape is None) != (scale is None):
        raise InputError("give either a scipy.stats lifetime, or a Weibull's shape and scale")
    for name, value in ({"period": period} | ({"shape": shape, "scale": scale} if lifetime is None else {})).items():
        if not (isinstance(value, int | float | np.number) and 0 < value < math.inf):
            raise InputError(f"{name} is {value!r}; give a positive number")
    if lifetime is None:
        from scipy.stats import weibull_min

        lifetime = weibull_min(shape, scale=scale)
    try:  # SciPy's classic distributions, or its newer random variables
        survival, inverse = (
            (lifetime.logsf, lifetime.isf) if hasattr(lifetime, "logsf") else (lifetime.logccdf, lifetime.iccdf)
        )
        longest = float(inverse(UNLIKELY))
    except (AttributeError, TypeError):
        longest = math.nan
    if not 0 < longest < math.inf:
        raise InputError("lifetime: give a distribution with valid parameters, such as scipy.stats.gamma(3, scale=400)")
    if "max_age" not in keys:
        keys.setdefault("age_cap", max(math.ceil(longest / period), 1))
    oldest = keys.get("max_age") or keys.get("age_cap")
    if not isinstance(oldest, int | np.integer) or oldest < 1:
        raise InputError(f"max_age or age_cap is {oldest!r}; give a whole number of periods")
    check_size("use a longer period, or set age_cap", states=2 * int(oldest))
    with np.errstate(all="ignore"):
        transitions = by_age(survival(period * np.arange(1, oldest + 2)))
    parameters = {"preventive_cost": preventive_cost, "corrective_cost": corrective_cost} | keys.pop("parameters", {})
    costs: dict[str, Any] = {
        "operating_cost": operating_cost,
        "replacement_cost": ["preventive_cost", "corrective_cost"],
    }
    return Replacement(
        conditions=["working", "failed"], transitions=transitions, parameters=parameters, **costs, **keys
    )
