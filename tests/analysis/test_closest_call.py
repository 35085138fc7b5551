"""The closest call, against simulation and closed forms."""

import itertools

import numpy as np
import pandas as pd
import pytest

import lpmaint
from lpmaint.analysis.closest_call import closest_call


def simulated_cost(rate, spread, limit, failure_level):
    steps = np.random.default_rng(0).gamma((rate / spread) ** 2, spread**2 / rate, (20_000, round(15 / rate)))
    levels = steps.cumsum(axis=1)
    last = (levels >= min(limit, failure_level)).argmax(axis=1)
    failed = levels[np.arange(len(last)), last] >= failure_level
    return np.where(failed, 7000, 900).mean() / (last + 1).mean()


@pytest.mark.parametrize(("rate", "spread"), [(0.5, 0.19), (0.3, 0.1)], ids=["short of failure", "past failure"])
def test_a_failure_level_is_moved_toward_the_limit(rate, spread):
    costs = {"preventive_cost": 900, "corrective_cost": 7000}
    solution = lpmaint.solve(lpmaint.Degradation(start_level=0, failure_level=10, rate=rate, spread=spread, **costs))
    call = closest_call(lpmaint.sensitivity(solution))
    assert (call.name, call.moved) == ("failure_level", 9)
    kept, best = (
        simulated_cost(rate, spread, limit, 9) for limit in (solution.to_dict()["limit"], call.other.policy.position)
    )
    assert call.stake == pytest.approx(kept / best - 1, rel=0.03)


WEAR = np.array([[0.85, 0.1, 0.04, 0.01], [0, 0.8, 0.15, 0.05], [0, 0, 0.7, 0.3]])
NAMES, RUNNING, REPLACING = ["good", "worn", "poor", "failed"], np.array([100, 250, 700]), [4000, 4000, 4000, 15000]


def best_limit(wear):
    """By renewal reward, over every control limit."""

    def cost(limit):
        visits = np.linalg.inv(np.eye(limit) - wear[:limit, :limit])[0]
        return (visits @ RUNNING[:limit] + visits @ wear[:limit, limit:] @ REPLACING[limit:]) / visits.sum()

    return min((1, 2, 3), key=cost)


def moved(wear, i, j, value):
    wear = wear.copy()
    wear[i] *= (1 - value) / (1 - wear[i, j])
    wear[i, j] = value
    return wear


FORMS = {
    "lists": {"transitions": WEAR.tolist()},
    "remainder": {"transitions": WEAR[:, :3], "failure_takes_remainder": True},
    "labels in another order": {"transitions": pd.DataFrame(WEAR, NAMES[:3], NAMES).iloc[::-1, ::-1]},
    "a parameter": {"transitions": "P[i, j]", "parameters": {"P": WEAR}},
    "some formulas": {"transitions": [*WEAR[:2].tolist(), [0, 0, "1 - p", "p"]], "parameters": {"p": 0.3}},
}


@pytest.mark.parametrize("form", FORMS)
def test_no_probability_changes_the_limit_sooner_than_the_closest_call(form):
    model = lpmaint.Replacement(conditions=NAMES, operating_cost=RUNNING, replacement_cost=REPLACING, **FORMS[form])
    call = closest_call(lpmaint.sensitivity(model))
    assert call.name == ("the chance P[0, 0]" if form == "a parameter" else "the chance of staying at good")
    assert best_limit(moved(WEAR, 0, 0, call.moved)) != best_limit(WEAR)
    for (i, j), side in itertools.product(np.argwhere(WEAR), (-0.9, 0.9)):
        assert best_limit(moved(WEAR, i, j, WEAR[i, j] * (1 + side * call.change))) == best_limit(WEAR)


def test_a_jobs_own_probability_is_the_roads_closest_call():
    road = lpmaint.load_example("road")
    call = closest_call(lpmaint.sensitivity(road))
    assert call.name == "the chance of staying at good after “seal”" and -0.06 < call.change < -0.05

    def seals(stay):
        wear = moved(np.array(road.treatments["seal"]["transitions"]), 0, 0, stay)
        return "seal" in set(lpmaint.solve(road.with_values({"treatments.seal.transitions": wear})).policy.action)

    assert seals(call.moved + 0.003) and not seals(call.moved)


@pytest.mark.parametrize("form", ["rows", "own headings", "arrays"])
def test_a_tables_probability_is_varied(form):
    """Running costs 100 (1 - p) / (2 - p) a period, and guarding 10: they tie at p = 8 / 9."""
    rows = [("up", "run", "up", 0.9, 0), ("up", "run", "down", 0.1, 0), ("up", "guard", "up", 1, 10)]
    rows = pd.DataFrame([*rows, ("down", "fix", "up", 1, 100)], columns=["state", "action", "next_state", "p", "cost"])
    if form == "rows":
        model = lpmaint.Table(rows.rename(columns={"p": "probability"}))
    elif form == "own headings":
        model = lpmaint.Table(rows, columns={"probability": "p"})
    else:
        pairs = {"s_indices": [0, 0, 1], "a_indices": [0, 1, 2], "actions": ["run", "guard", "fix"]}
        model = lpmaint.Table.from_arrays(
            [[0.9, 0.1], [1, 0], [1, 0]], cost=[0, 10, 100], states=["up", "down"], **pairs
        )
    call = closest_call(lpmaint.sensitivity(model))
    assert call.name.replace("state ", "") == "the chance of staying at up under “run”"
    assert 8 / 9 - 0.001 < call.moved < 8 / 9
