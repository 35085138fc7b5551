"""`maximise = "condition"`, and the score that each type gives each of its conditions."""

from __future__ import annotations

import numpy as np

from lpmaint.errors import InputError, listing
from lpmaint.fleet.inputs.asset_types import AssetType, Catalogue
from lpmaint.fleet.inputs.keys import FleetKeys, Value
from lpmaint.modelling.keys import Axis, Quantity
from lpmaint.modelling.read_only import frozen
from lpmaint.modelling.values import Scope, about

SCORE = "score"  # the column of the results that has the fleet's mean score


def maximises(keys: FleetKeys, scope: Scope) -> bool:
    """Whether the fleet is planned for its condition. Keys that belong to the other aim are warned of."""
    aim = "none" if keys.maximise is None else keys.maximise.strip().lower()
    if aim not in ("condition", "none"):
        raise InputError(f'maximise is "{keys.maximise}"; give "condition", or leave it out to plan for the least cost')
    if aim == "none" and any(section.scores is not None for section in keys.types.values()):
        scope.warn('scores have no effect without maximise = "condition"', "key-has-no-effect")
    if aim == "condition" and (keys.discount is not None or keys.interest is not None):
        key = "interest" if keys.discount is None else "discount"
        scope.warn(f"{key} has no effect, since a plan for the best condition discounts nothing", "key-has-no-effect")
    return aim == "condition"


def read_scores(keys: FleetKeys, catalogue: Catalogue, scope: Scope) -> np.ndarray:
    """By state, the score of its condition."""
    if any(target.title == SCORE for target in keys.targets):
        raise InputError(f'target "{SCORE}": that name is taken; give it another with name = "..."')
    parts = []
    for kind in catalogue.types:
        with about(f"types.{kind.name}"):
            parts.append(_of_type(kind, keys.types[kind.name].scores, scope))
    return np.concatenate(parts)


def _of_type(kind: AssetType, given: Value, scope: Scope) -> np.ndarray:
    names, codes = [str(label) for label in kind.conditions], kind.condition.codes
    if kind.has_readings and not (isinstance(given, str) or callable(given)):  # the user does not choose the grid
        new, failed = (f"{kind.conditions[end]:g}" for end in (0, -1))
        raise InputError(
            f'maximise = "condition" needs its scores as a formula of the reading i, which runs from {new} to '
            f'{failed}, such as scores = "100 * (i - {failed}) / ({new} - {failed})"'
        )
    if given is None:
        raise InputError(
            f'maximise = "condition" needs its scores; add scores = [...], with a number for each of {listing(names)}, '
            "higher for better"
        )
    if (codes[kind.dynamics.later.indices] < 0).any():
        raise InputError("its model can end a period in a state with no condition, which has no score; plan for cost")
    axes = {"i": Axis(len(names), "reading") if kind.has_readings else Axis(len(names), "condition", names)}
    conditions = np.array(kind.conditions, float) if kind.has_readings else np.arange(len(names))
    ages = kind.columns[kind.age_name].codes if kind.age_name else np.zeros_like(codes)
    if kind.age_name:
        axes["t"] = Axis(int(ages.max()) + 1, "age")
    score = Quantity(scope, "scores", frozen(given, names), axes, ["i"])
    scores = score(i=conditions, t=0)
    if scores[-1] >= scores[0]:
        scope.warn(
            f'type "{kind.name}": "{names[-1]}" scores {scores[-1]:g}, which is no less than the {scores[0]:g} of '
            f'"{names[0]}", and the plan seeks high scores; if a low one is better, negate them all',
            "scores-do-not-fall",
        )
    return score(i=conditions[codes], t=ages)
