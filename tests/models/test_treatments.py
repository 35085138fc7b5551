"""The treatments model against its equations, solved by value iteration."""

import numpy as np
import pytest
from fleet_reference import random_kind

import lpmaint

WEAR = [[0.8, 0.2, 0], [0, 0.7, 0.3], [0, 0, 1]]


def road(jobs, **keys):
    keys = {"conditions": ["good", "fair", "poor"], "transitions": WEAR, "operating_cost": [0, 2, 9]} | keys
    return lpmaint.Treatments(treatments=jobs, discount=0.9, **keys)


@pytest.mark.parametrize("seed", range(6))
def test_values_are_those_of_the_equations(seed):
    kind = random_kind(np.random.default_rng(seed), 3 + seed, forced=seed % 2)
    solution = lpmaint.solve(kind.model(), discount=0.9)
    assert solution.policy.value.tolist() == pytest.approx(kind.values(0.9), rel=1e-9)
    assert solution.certificate.holds


def test_a_job_may_only_slow_the_wear_and_the_rule_is_stated_though_it_has_no_shape():
    # Sealing holds a good road for ever, at 0.1 a period. A poor one is rebuilt, unsealed that period; fair is kept.
    model = road(
        {"seal": {"cost": 0.1, "when": "good", "transitions": np.eye(3)}, "rebuild": {"cost": 60, "to": "good"}}
    )
    fair, poor = np.linalg.solve([[1 - 0.9 * 0.7, -0.9 * 0.3], [-0.9 * 0.2, 1]], [2, 60 + 0.9 * 0.8 * 1])
    solution = lpmaint.solve(model)
    assert solution.policy.value.tolist() == pytest.approx([1, fair, poor])
    assert solution.rule == "Seal at good; rebuild at poor."
    assert solution.structure.violations.condition.tolist() == ["fair"]
    assert lpmaint.solve(model, control_limit=True).objective > solution.objective - 1e-12


def test_to_improves_and_outcome_say_the_same_thing_in_three_ways():
    effects = [
        {"to": "fair"},
        {"improves": 1},
        {"outcome": [[0, 0, 0], [0, 0, 0], [0, 1, 0]]},
        {"outcome": "j == i - 1"},
    ]
    costs = [3, [0, 0, 3], {"poor": 3}, "1 + i"]
    solutions = [
        lpmaint.solve(road({"patch": {"cost": cost, "when": ["poor"], **effect}}))
        for effect, cost in zip(effects, costs, strict=True)
    ]
    assert {solution.rule for solution in solutions} == {"Patch at poor."}
    # At poor the patch costs 3, and the road then runs as a fair one: V = 3 + 2 + 0.9 (0.7 (V - 3) + 0.3 V).
    assert [solution.policy.value[2] for solution in solutions] == pytest.approx([(5 - 1.89) / 0.1] * 4)


def test_many_jobs_keep_their_order_and_a_forced_job_is_corrective():
    jobs = {f"job {n}": {"cost": 0.1, "when": [n], "to": 0} for n in range(1, 12)}
    model = road(jobs, conditions=12, transitions="1 / 12", operating_cost="i", must_treat=[11])
    solution = lpmaint.solve(model, average=True)
    account = solution.account.set_index("measure").value
    assert solution.structure.holds and list(solution.limits) == ["limit"]
    assert (account.corrective_cost, account.preventive_cost) == pytest.approx((0.1 / 12, 1 / 12))
    assert account.replacements == pytest.approx(11 / 12)


@pytest.mark.parametrize(
    ("jobs", "keys", "words"),
    [
        ({}, {}, "found 0"),
        ({"keep": {"cost": 1, "to": "good"}}, {}, '"keep" is blank, or is already in use'),
        ({"fix": {"to": "good"}}, {}, "treatments.fix: the cost is missing"),
        ({"fix": {"cost": 1, "too": "good"}}, {}, 'did you mean "to"'),
        ({"fix": {"cost": 1, "to": "good", "must_treat": ["poor"]}}, {}, "move it above"),
        ({"fix": {"cost": 1, "to": "god"}}, {}, 'treatments.fix.to: there is no "god"'),
        ({"fix": {"cost": 1, "to": "good", "when": []}}, {}, "offered nowhere"),
        ({"fix": {"cost": 1, "to": "good", "improves": 1}}, {}, "to and improves"),
        ({"fix": {"cost": 1, "improves": 0.5}}, {}, "whole number"),
        ({"fix": {"cost": [1, 2], "to": "good"}}, {}, "treatments.fix.cost: found 2 entries"),
        ({"fix": {"cost": 1, "outcome": [[1, 0, 0], [1, 0.5, 0], [1, 0, 0]]}}, {}, 'outcome: row "fair" sums to 1.5'),
        ({"fix": {"cost": 1, "to": "good", "when": "fair"}}, {"must_treat": "poor"}, "no treatment is offered in poor"),
        ({"fix": {"cost": 1, "to": "good"}}, {"transitions": WEAR[:2]}, "transitions: found 2 rows"),
    ],
)
def test_a_mistake_is_named(jobs, keys, words):
    with pytest.raises(lpmaint.InputError, match=words):
        road(jobs, **keys)


def test_a_job_that_changes_nothing_is_pointed_out():
    with pytest.warns(lpmaint.LpmaintWarning, match="treatments.look changes nothing"):
        road({"look": {"cost": 1}})
