"""What is solved: four models that wear one way, and four families that do not, each in two sizes.

The families are decision tables. All figures are made up.
"""

from __future__ import annotations

import itertools
from pathlib import Path

import numpy as np
import pandas as pd

import lpmaint

MODELS = Path(__file__).parent / "models"
WEAR_MODELS = ("aging", "buffer", "spares", "bruns")
CRITERIA: dict[str, dict[str, float]] = {"0.99": {"discount": 0.99}, "average": {}, "horizon 30": {"horizon": 30}}
WITH_HORIZON = ("spares", "two queues")


def _rows(state: object, action: object, following: object, probability: object, **amounts: object) -> pd.DataFrame:
    columns = {"state": state, "action": action, "next_state": following, "probability": probability}
    return pd.DataFrame(columns | amounts)


def _table(parts: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(parts)
    table = table[table.probability > 0].sort_values(["state", "action"], kind="stable")
    return table.reset_index(drop=True)


def repair_queue(size: int) -> pd.DataFrame:
    """Jobs arrive at a shop, which works at one of three speeds."""
    waiting, parts = np.arange(size), []
    for action, (speed, price) in enumerate([(0.2, 0), (0.4, 20), (0.6, 60)]):
        for step, probability in ((1, 0.35), (-1, speed), (0, 0.65 - speed)):
            following = np.clip(waiting + step, 0, size - 1)
            parts.append(_rows(waiting, action, following, probability, cost=waiting + price * 1.0, crew=action))
    return _table(parts)


def two_queues(side: int) -> pd.DataFrame:
    """One crew serves either of two queues."""
    state, parts = np.arange(side * side), []
    first, second = np.divmod(state, side)
    cost = first + 0.02 * first**2 + 1.5 * second
    for action, served in enumerate([(-1, 0, 0.5), (0, -1, 0.45)]):
        for one, other, probability in ((1, 0, 0.2), (0, 1, 0.2), served, (0, 0, 0.6 - served[2])):
            following = np.clip(first + one, 0, side - 1) * side + np.clip(second + other, 0, side - 1)
            parts.append(_rows(state, action, following, probability, cost=cost))
    return _table(parts)


def random_successors(size: int, actions: int = 4, successors: int = 5) -> pd.DataFrame:
    random, count = np.random.default_rng(0), size * actions
    state, action = np.divmod(np.repeat(np.arange(count), successors), actions)
    following = random.integers(size, size=count * successors)
    probability = random.dirichlet(np.ones(successors), count).ravel()
    cost = np.repeat(100 * random.random(count), successors)
    uses = {f"use_{number}": np.repeat(random.random(count), successors) for number in range(5)}
    return _table([_rows(state, action, following, probability, cost=cost, **uses)])


def components(conditions: int, count: int = 4) -> pd.DataFrame:
    """Any set of the components may be replaced, for one set-up cost. Each then stays as it is, or wears one step."""
    state, shape, parts = np.arange(conditions**count), (conditions,) * count, []
    levels, wear = np.array(np.unravel_index(state, shape)), np.linspace(0.15, 0.3, count)[:, None]
    for action, renewed in enumerate(itertools.product([False, True], repeat=count)):
        left = levels * ~np.array(renewed)[:, None]
        cost = 30.0 * any(renewed) + 20 * sum(renewed) + (left + 100 * (left == conditions - 1)).sum(axis=0)
        probability = wear * (left < conditions - 1)
        for worn in (np.array(steps)[:, None] for steps in itertools.product([0, 1], repeat=count)):
            following = np.ravel_multi_index(left + worn, shape, mode="clip")
            joint = np.where(worn, probability, 1 - probability).prod(axis=0)
            parts.append(_rows(state, action, following, joint, cost=cost))
    return _table(parts)


# The second size has about ten times the nonzeros of the first.
FAMILIES = {
    "queue": (repair_queue, 8000, 80_000),
    "two queues": (two_queues, 100, 316),
    "random": (random_successors, 10_000, 100_000),
    "components": (components, 8, 14),
}


def model_of(name: str, criterion: str, large: bool = False) -> lpmaint.Model:
    if name in WEAR_MODELS:
        return lpmaint.load(MODELS / f"{name}.toml", **CRITERIA[criterion])
    family, *sizes = FAMILIES[name]
    return lpmaint.Table(family(sizes[large]), **CRITERIA[criterion])


def criteria_of(name: str) -> list[str]:
    return [criterion for criterion in CRITERIA if "horizon" not in criterion or name in WITH_HORIZON]
