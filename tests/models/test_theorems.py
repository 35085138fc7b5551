"""Inputs drawn to meet each theorem's conditions give its shape, and the paper's search finds the optimum."""

import numpy as np
import pytest
from reference import CRITERIA, from_tails, increasing_rows, to_tails

import lpmaint


def rising(random, *shape, size=1.0):
    """Random values that rise along every axis."""
    values = random.random(shape) ** 2
    for axis in range(len(shape)):
        values = np.cumsum(values, axis)
    return size * values / values.max()


def ageing(random, ages, count):
    tails = [to_tails(increasing_rows(random, count - 1, count)) for _ in range(ages)]
    return from_tails(np.maximum.accumulate(tails))


def replacement(random):
    common, extra = rising(random, 5, 5, size=3), rising(random, 5, 5, size=6)
    keys = {"operating_cost": common + extra, "replacement_cost": common + 6 + 4 * random.random()}
    return lpmaint.Replacement(
        conditions=5, transitions=ageing(random, 5, 5), **keys, **{random.choice(["max_age", "age_cap"]): 4}
    )


def repair(random):
    operating = rising(random, 5, size=8)
    repairing = np.broadcast_to(8 - operating + 0.2 * random.random(), (5, 5))
    ages = {"age_cap": 3} if random.random() < 0.5 else {}
    keys = {"operating_cost": operating, "repair_cost": repairing, "replacement_cost": 8.3 + 9 * random.random()}
    return lpmaint.Replacement(conditions=6, transitions=increasing_rows(random, 5, 6, upward=False), **keys, **ages)


def minimal_repair(random):
    in_place, rows = bool(random.random() < 0.5), increasing_rows(random, 5, 6)
    if not in_place:
        tails = to_tails(rows)
        tails[np.arange(5), np.arange(1, 6)] = np.maximum.accumulate(tails.diagonal(1))
        rows = from_tails(np.maximum.accumulate(tails))
    costs = {
        "repair_cost": rising(random, 5, size=10 * random.random()),
        "preventive_cost": 0.1 + 9.9 * random.random(),
        "emergency_cost": 10,
    }
    return lpmaint.MinimalRepair(
        conditions=6,
        transitions=rows,
        failure_probability=rising(random, 5, size=0.9),
        fails_in_place=in_place,
        **costs,
    )


def partial_repair(random):
    power, slope, fixed, wear = 0.2 + 0.8 * random.random(), 5 * random.random(), 30 * random.random(), random.random()
    return lpmaint.PartialRepair(
        conditions=9,
        transitions=f"(j >= i) * (((i + 1)/(j + 1))**{power} - ((i + 1)/(j + 2))**{power})",
        failure_takes_remainder=True,
        operating_cost=np.cumsum(np.sort(slope * random.random(9))[::-1]),
        repair_cost=f"{wear} * i + (j < i) * {fixed}",
    )


def buffer(random):
    operating, quick = rising(random, 4, 3, size=5), 0.3 + 0.7 * random.random()
    return lpmaint.Buffer(
        **{"conditions": 5, "transitions": ageing(random, 3, 5), "age_cap": 2, "capacity": int(random.integers(1, 5))},
        **{"production_rate": int(random.integers(3, 6)), "demand_rate": 2, "holding_cost": random.random()},
        **{"operating_cost": operating, "operating_cost_when_full": operating * random.random()},
        **{"preventive_cost": "1 + t", "corrective_cost": 1 + np.arange(3) + rising(random, 3, size=4)},
        **{"preventive_completion": quick, "corrective_completion": quick * (0.2 + 0.7 * random.random())},
    )


def spares(random, variant="known"):
    material, needs = 1 + rising(random, 4, 2, size=3), increasing_rows(random, 4, 2, upward=False)
    operating = (
        10 * random.random() * np.cumsum(0.1 + random.random(3))
        + np.cumsum(np.diff(material, axis=0, prepend=0).max(axis=1))[:3]
    )
    keys = {
        "repairers": random.choice([None, 1]),
        "labor_cost": rising(random, 2),
        "downtime_cost": 4 + 20 * random.random(),
    }
    keys["repair_completion"] = np.sort(0.1 + 0.9 * random.random(2))[::-1]
    if variant == "general":
        needs = np.array([needs, from_tails(to_tails(needs) ** 0.5)])
        operating = operating[:, None] + [0, random.random()]
    if variant == "unknown":
        risk = (keys["downtime_cost"] + 1) / keys["repair_completion"][1] + 5
        operating, keys["type_known"] = operating + risk * needs[:3, 1], False
    sizes = {
        "conditions": 4,
        "transitions": increasing_rows(random, 3, 4),
        "spares": int(random.integers(1, 3)),
        "shops": 2,
    }
    return lpmaint.Spares(**sizes, repair_type=needs, operating_cost=operating, material_cost=material, **keys)


DRAWS = {
    **{draw.__name__: draw for draw in (replacement, repair, minimal_repair, partial_repair, buffer, spares)},
    "spares, general": lambda random: spares(random, "general"),
    "spares, type unknown": lambda random: spares(random, "unknown"),
}


@pytest.mark.parametrize("name", DRAWS)
@pytest.mark.may_warn("age-cap-binds")
def test_the_conditions_give_the_shape(name):
    limits = set()
    for seed in range(32):
        model, criterion = DRAWS[name](np.random.default_rng(seed)), CRITERIA[seed % 4]
        solution = lpmaint.solve(model, **criterion)
        assert solution.theorem.holds and solution.structure.holds, seed
        searched = lpmaint.solve(model, solver="control-limit", **criterion)
        assert searched.certificate.holds and not searched.notes, seed
        assert searched.objective == pytest.approx(solution.objective, rel=1e-10), seed
        limits.add(str(solution.limits.limit.tolist()))
    assert len(limits) > 5  # the draws are not all alike


BROKEN = [
    ("pump", {"operating_cost": [100, 50, 700]}, "3.1", "falls from 100 at good to 50 at worn"),
    ("pump", {"operating_cost": [100, 250, 7000]}, "3.2", "7000"),
    (
        "pump",
        {"transitions": [[0.5, 0, 0, 0.5], [0, 0.9, 0, 0.1], [0, 0, 0.5, 0.5]]},
        "3.3",
        "0.5 at good to 0.1 at worn",
    ),
    ("aging-frozen", {}, "3.4", "age"),
    ("aging-repair", {"repair_cost[3, 0]": 35}, "6.5", "two in a row"),
    ("aging-repair", {}, "6.6", "future cost"),
    ("aging", {"repair_cost": 3}, "6.7", "age"),
    ("minimal-repair", {"failure_probability": "0.9**i"}, "1(iii)", "falls"),
    ("minimal-repair", {"transitions": "(j == i) * (0.5 + i / 50) + (j == i + 1) * (0.5 - i / 50)"}, "1(ii)", "rises"),
    ("minimal-repair", {"repair_cost": 31}, "2(iii)", "31"),
    ("minimal-repair", {"preventive_cost": 31}, "2(ii)", "31"),
    ("bruns-b", {}, "(4)", "rises"),
    ("bruns-b", {}, "(4a)", "saving"),
    ("bruns-b", {"operating_cost": "r0 + gamma * i * i"}, "(5)", "rises"),
    ("bruns-b", {"epsilon": 3}, "(6)", "grows"),
    ("bruns-a", {"beta": 10}, "(7)", "rises"),
    ("buffer-1", {"operating_cost_when_full": 9}, "2", "9"),
    ("buffer-1", {"corrective_completion": 0.95}, "3", "0.95"),
    ("buffer-1", {"preventive_cost": 1}, "4", "0.8"),
    ("buffer-age", {"corrective_cost": "2 - 0.1 * t"}, "5", "age 1"),
    ("buffer-2", {}, "scope", "depends on the condition"),
    ("spares", {"labor_cost": [2, 1]}, "1", "shop 1"),
    ("spares", {"operating_cost": 1}, "4", "falls"),
    ("spares", {"downtime_cost": 1}, "5", "exceeds"),
    ("spares", {"repair_completion": [0.2, 0.5]}, "6", "rises"),
    ("spares", {"repair_type": "where(k == 1, 1 - i / 6, i / 6)"}, "8", "falls"),
    ("spares", {"type_known": False}, "4 (type unknown)", "exceeds"),
    ("spares-general", {"operating_cost": "3 * i - k"}, "9", "falls"),
]


@pytest.mark.parametrize(("example", "changes", "name", "words"), BROKEN)
def test_a_broken_condition_has_a_counterexample(example, changes, name, words):
    row = lpmaint.solve(lpmaint.load_example(example, **changes)).theorem.conditions.set_index("name").loc[name]
    assert not row.holds and words in row.counterexample


def test_the_papers_counterexample_meets_all_but_the_condition_on_values():
    solution = lpmaint.solve(lpmaint.load_example("aging-repair"))
    conditions = solution.theorem.conditions
    assert conditions[~conditions.holds][["name", "judged_on"]].to_numpy().tolist() == [["6.6", "computed values"]]
    assert solution.structure.found == "partial three-way control limit"
    assert solution.structure.violations[["condition", "age"]].to_numpy().tolist() == [[2, 3], [2, 4], [3, 4]]


@pytest.mark.parametrize(
    ("repair_cost", "preventive_cost", "words", "holds"),
    [
        (30, 14, "every failure", lambda i, working: i == 1),
        (20, 14, "i <= I", lambda i, working: i <= working),
        (16, 14, "i = I", lambda i, working: i == working),
        (9, 14, "i >= I", lambda i, working: i >= working),
        (9, 30, "never replaced", lambda i, working: working == 99),
    ],
)
def test_cost_cases_of_minimal_repair(repair_cost, preventive_cost, words, holds):
    solution = lpmaint.solve(
        lpmaint.load_example("minimal-repair", repair_cost=repair_cost, preventive_cost=preventive_cost)
    )
    working, failed = solution.limits.limit.fillna(99)
    assert words in " ".join(solution.theorem.notes) and holds(failed, working)
