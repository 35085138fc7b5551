"""Each model and variant against its paper's equations, written out state by state with no stages."""

import itertools
import math

import numpy as np
import pytest
from reference import CRITERIA, best_by_iteration, criterion_id

import lpmaint

every_criterion = pytest.mark.parametrize("criterion", CRITERIA, ids=criterion_id)


@pytest.fixture
def random():
    return np.random.default_rng(7)


def rows(random, *shape):
    weights = random.random(shape) ** 2 + 0.01
    return weights / weights.sum(axis=-1, keepdims=True)


def agree(model, process, criterion, columns):
    """Every state of `process` that the policy table lists has the value that the equations give."""
    best, policy = best_by_iteration(process, **criterion), lpmaint.solve(model, **criterion).policy
    assert policy.frequency.sum() == pytest.approx(1)
    policy = policy[policy.period == 0] if "period" in policy else policy
    found = dict(
        zip(map(tuple, policy[columns].astype(object).to_numpy()), policy.get("gain", policy.value), strict=True)
    )
    shared = [state for state in process if state[0] != "hidden"]
    assert [found[state] for state in shared] == pytest.approx([best[state] for state in shared], rel=1e-8)


@pytest.mark.parametrize("age", ["max_age", "age_cap"])
@pytest.mark.parametrize("repairs", [False, True])
@every_criterion
@pytest.mark.may_warn("age-cap-binds")
def test_replacement(criterion, age, repairs, random):
    P, R, B, C = (
        rows(random, 4, 3, 4),
        9 * random.random((3, 4)),
        4 + 9 * random.random((4, 4)),
        3 * random.random((4, 3, 3)),
    )

    def run(i, t, extra=0):
        return extra + R[i, t], 1, {(j, min(t + 1, 3)): P[t, i, j] for j in range(4)}

    process = {(0, 0): {"keep": run(0, 0)}}
    for t, i in itertools.product(range(1, 4), range(4)):
        process[i, t] = {"replace": run(0, 0, B[i, t])}
        if i < 3 and (t < 3 or age == "age_cap"):
            process[i, t] |= {"keep": run(i, t)} | {k: run(k, t, C[t, i, k]) for k in range(i * repairs)}
    keys = {"operating_cost": R, "replacement_cost": B, "repair_cost": C if repairs else None, age: 3}
    agree(lpmaint.Replacement(conditions=4, transitions=P, **keys), process, criterion, ["condition", "age"])


@pytest.mark.parametrize("in_place", [False, True])
@every_criterion
def test_minimal_repair(criterion, in_place, random):
    q = np.triu(rows(random, 4, 5))
    q /= q.sum(axis=1, keepdims=True)
    r, mend = np.append(random.random(4), 1), 6 * random.random(4)

    def run(i, cost):
        fails = [r[j] * (j != i or in_place) for j in range(5)]
        row = {
            (j, failed): q[i, j] * (fails[j] if failed else 1 - fails[j]) for j in range(5) for failed in (False, True)
        }
        return cost, 1, {state: probability for state, probability in row.items() if probability}

    process = {(i, False): {"keep": run(i, 0), "replace": run(0, 2)} for i in range(4)}
    process |= {(i, True): {"repair": run(i, mend[i]), "replace": run(0, 7)} for i in range(not in_place, 4)}
    process[4, True] = {"replace": run(0, 7)}
    keys = {"failure_probability": r[:4], "repair_cost": mend, "preventive_cost": 2, "emergency_cost": 7}
    agree(
        lpmaint.MinimalRepair(conditions=5, transitions=q, fails_in_place=in_place, **keys),
        process,
        criterion,
        ["condition", "failed"],
    )


@pytest.mark.parametrize("variant", [{}, {"bang_bang": True}, {"must_repair_worst": True}], ids=str)
@every_criterion
def test_partial_repair(criterion, variant, random):
    P, r, d = rows(random, 4, 4), 5 * random.random(4), 5 * random.random((4, 4))

    def targets(j):
        allowed = {0, j} if "bang_bang" in variant else set(range(j + 1))
        return sorted(allowed - ({3} if "must_repair_worst" in variant else set()))

    def choice(i, rule):
        row = {k: sum(P[i, j] for j in range(4) if rule[j] == k) for k in range(4)}
        return r[i] + sum(P[i, j] * d[j, rule[j]] for j in range(4)), 1, row

    process = {i: {rule: choice(i, rule) for rule in itertools.product(*map(targets, range(4)))} for i in range(4)}
    for start, value in best_by_iteration(process, **criterion).items():
        model = lpmaint.PartialRepair(
            conditions=4, transitions=P, operating_cost=r, repair_cost=d, start=start, **variant
        )
        assert lpmaint.solve(model, **criterion).objective == pytest.approx(value, rel=1e-8)


@pytest.mark.parametrize(("p", "d"), [(5, 2), (2, 2), (1, 2)])
@pytest.mark.parametrize("variant", [(), ("partial",), ("interruptible",), ("partial", "interruptible")], ids=str)
@every_criterion
@pytest.mark.may_warn("age-cap-binds")
def test_buffer(criterion, p, d, variant, random):
    P, c, full, a = (
        rows(random, 3, 3, 4),
        5 * random.random((3, 3)),
        4 * random.random((3, 3)),
        0.3 + 0.7 * random.random((3, 3)),
    )
    partial = "partial" in variant

    def job(t, x, target, probability, cost, waiting):
        left = max(x - d, 0)
        row = {(target, left, 0): probability}
        row[(*waiting, left, min(t + 1, 2))] = 1 - probability
        return cost + 0.3 * x + 2 * max(d - x, 0), 1, row

    process = {}
    for t, x in itertools.product(range(3), range(5)):
        process[3, x, t] = {"maintain": job(t, x, 0, 0.3, 3 + t, (3,))}
        for i in range(3):
            cost = (full if x == 4 else c)[i, t] + 0.3 * x + 2 * max(d - p - x, 0)
            process[i, x, t] = {
                "keep": (cost, 1, {(j, min(max(x + p - d, 0), 4), min(t + 1, 2)): P[t, i, j] for j in range(4)})
            }
            for j in range(max(i * partial, 1)):
                waiting = (i,) if "interruptible" in variant else ("hidden", i, j)
                process[i, x, t][j] = job(t, x, j, a[i, j], 1 + 0.2 * t, waiting)
                process["hidden", i, j, x, t] = {"go on": process[i, x, t][j]}
    model = lpmaint.Buffer(
        **{"conditions": 4, "transitions": P, "capacity": 4, "production_rate": p, "demand_rate": d, "age_cap": 2},
        **{"operating_cost": c, "operating_cost_when_full": full, "holding_cost": 0.3, "shortage_cost": 2},
        **{"preventive_cost": "1 + 0.2*t", "corrective_cost": "3 + t", "corrective_completion": 0.3},
        **{"preventive_completion": a if partial else a[:, 0]} | dict.fromkeys(variant, True),
    )
    agree(model, process, criterion, ["condition", "buffer", "age"])


def spares_process(variant, P, A, C, need, B, q, staff, penalty):
    """Three conditions, two spares and two shops."""
    types = [()] if variant == "unknown" else [(0,), (1,)]

    def after(load):
        busy = np.minimum(load, staff)
        for done in itertools.product(*(range(count + 1) for count in busy)):
            probability = math.prod(
                math.comb(n, m) * finishing**m * (1 - finishing) ** (n - m)
                for n, m, finishing in zip(busy, done, q, strict=True)
            )
            yield tuple(np.subtract(load, done).tolist()), probability

    def fresh(load):
        return {(("system down" if sum(s) == 3 else 0), *types[0], *s): probability for s, probability in after(load)}

    process = {}
    for load in (load for load in itertools.product(range(4), repeat=2) if sum(load) <= 3):
        wages = np.dot(B, load)
        if sum(load) == 3:
            process["system down", *types[0], *load] = {"wait": (penalty + wages, 1, fresh(load))}
            continue
        for i, kind in itertools.product(range(3), types):
            k, row, cost = (*kind, 0)[0], {}, wages
            for shop, chance in [(k, 1)] if kind else enumerate(need[0, i]):
                cost += chance * (C[i, shop] + B[shop])
                for state, probability in fresh(np.add(load, np.eye(2, dtype=int)[shop])).items():
                    row[state] = row.get(state, 0) + chance * probability
            process[i, *kind, *load] = {"repair": (cost, 1, row)}
            if i < 2:
                outcomes = itertools.product(range(3), types, after(load))
                row = {
                    (j, *to, *s): P[i, j] * (need[k, j, to[0]] if to else 1) * probability
                    for j, to, (s, probability) in outcomes
                }
                process[i, *kind, *load]["keep"] = (A[i, k] + wages, 1, row)
    return process


@pytest.mark.parametrize("repairers", [None, 1, [2, 1]], ids=str)
@pytest.mark.parametrize("variant", ["known", "general", "unknown"])
@every_criterion
def test_spares(criterion, repairers, variant, random):
    P, A, C, need = rows(random, 2, 3), 9 * random.random((2, 2)), 5 * random.random((3, 2)), rows(random, 2, 3, 2)
    B, q, staff = [1, 1.5], [0.6, 0.3], np.broadcast_to(repairers or 3, 2)
    if variant != "general":
        A[:, 1], need[1] = A[:, 0], need[0]
    process = spares_process(variant, P, A, C, need, B, q, staff, 20)
    model = lpmaint.Spares(
        **{"conditions": 3, "transitions": P, "spares": 2, "shops": 2, "material_cost": C, "labor_cost": B},
        **{"repair_completion": q, "downtime_cost": 20, "repairers": repairers, "type_known": variant != "unknown"},
        **(
            {"repair_type": need, "operating_cost": A}
            if variant == "general"
            else {"repair_type": need[0], "operating_cost": A[:, 0]}
        ),
    )
    agree(model, process, criterion, ["condition", *["repair_type"] * (variant != "unknown"), "shop_0", "shop_1"])


def test_one_repairer_a_shop_can_break_the_control_limit():
    P, need = np.array([[0.9, 0.1, 0], [0, 0.9, 0.1]]), np.array([[[1, 0], [0, 1], [0, 1]]] * 2)
    process = spares_process("known", P, np.full((2, 2), 12), np.zeros((3, 2)), need, [2, 2], [0.2, 0.2], [1, 1], 9)
    values = best_by_iteration(process, 0.9)

    def repairing_saves(state):
        keep, repair = (process[state][action] for action in ("keep", "repair"))
        return (
            keep[0] - repair[0] + 0.9 * sum(values[to] * (keep[2].get(to, 0) - repair[2].get(to, 0)) for to in values)
        )

    assert repairing_saves((0, 0, 0, 0)) > 1 and repairing_saves((1, 0, 0, 0)) < -2
    solution = lpmaint.solve(lpmaint.load_example("spares-counterexample"))
    assert solution.theorem.holds and not solution.structure.holds
