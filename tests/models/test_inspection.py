"""`inspection` against a search of every schedule, and against a unit whose true condition is hidden from the rule."""

import itertools

import numpy as np
import pandas as pd
import pytest
from continuous import scheduled_costs, within_chance

import lpmaint
from lpmaint import InputError, Inspection

PUMP = {
    "conditions": ["good", "worn", "poor", "failed"],
    "transitions": [[0.85, 0.10, 0.04, 0.01], [0, 0.80, 0.15, 0.05], [0, 0, 0.70, 0.30]],
    "operating_cost": [100, 250, 700],
    "replacement_cost": [4000, 4000, 4000, 15000],
}


def random_keys(seed):
    random = np.random.default_rng(seed)
    wear = np.triu(random.random((3, 4)) * [1, 0.3, 0.2, 0.1] + np.eye(3, 4) * [[2], [1], [0.3]])
    return PUMP | {
        "transitions": wear / wear.sum(axis=1, keepdims=True),
        "replacement_cost": np.sort(random.uniform(500, 3000, 4)) * [1, 1, 1, 2],
        "inspection_cost": random.uniform(5, 200),
        "max_interval": 4,
        "hidden_failure_cost": 3000 if seed % 2 else None,
        "discount": 0.9,
    }


def schedule_value(keys, schedule):
    """From one finding to the next, with the chances of the true condition left unnormalised."""
    P, a, hidden = np.vstack([keys["transitions"], np.eye(4)[3]]), keys["discount"], keys["hidden_failure_cost"]
    running, replacing = np.append(keys["operating_cost"], hidden or 0), keys["replacement_cost"]
    cost, onward = np.zeros(4), np.zeros((4, 4))
    for found, (after, then) in enumerate([*schedule, (0, "replace")]):
        mass = np.eye(4)[found]
        for _ in range(after):
            cost[found] += mass @ running
            mass = a * mass @ P
            if hidden is None:
                onward[found, 3] += mass[3]
                mass[3] = 0
        cost[found] += mass @ replacing if then == "replace" else mass.sum() * keys["inspection_cost"]
        onward[found] += mass.sum() * np.eye(4)[0] if then == "replace" else mass
    return np.linalg.solve(np.eye(4) - onward, cost)[0]


@pytest.mark.parametrize("seed", range(6))
def test_no_schedule_is_cheaper_and_no_fixed_interval_is(seed):
    keys = random_keys(seed)
    steps = [*itertools.product(range(1, 5), ["inspect", "replace"]), (0, "replace")]
    values = {schedule: schedule_value(keys, schedule) for schedule in itertools.product(steps[:-1], steps, steps)}
    solution = lpmaint.solve(Inspection(**keys))
    found = tuple(zip(solution.schedule.after[:3], solution.schedule.then[:3], strict=True))
    assert solution.objective == pytest.approx(min(values.values())) == values[found]

    fixed = {
        every: min(cost for schedule, cost in values.items() if set(schedule) <= {(every, "inspect"), (0, "replace")})
        for every in range(1, 5)
    }
    best = min(fixed, key=fixed.get)
    reported = solution.to_dict()["fixed_interval"]
    assert reported == pytest.approx(
        {"interval": best, "objective": fixed[best], "saving": fixed[best] - values[found]}
    )
    assert lpmaint.evaluate(solution, "every 3").objective == pytest.approx(fixed[3])

    given = ((3, "replace"), (1, "inspect"), (2, "replace"))
    table = pd.DataFrame(given, columns=["after", "then"]).assign(condition=PUMP["conditions"][:3])
    assert lpmaint.evaluate(solution, table[::-1]).objective == pytest.approx(values[given])


@pytest.mark.parametrize("name", ["weld", "relief-valve"])
def test_the_true_unit_costs_what_the_lp_says_and_varies_as_simulate_says(name):
    model = lpmaint.load_example(name, discount=0.95)
    solution, keys = lpmaint.solve(model), dict(model)
    schedule, running = solution.schedule, np.append(model.operating_cost, 0)
    reach = np.cumsum([*model.transitions, [0, 0, 0, 0, 1]], axis=1)

    def next_step(true):
        return schedule.after.to_numpy(int)[true.astype(int)], (schedule.then == "inspect").to_numpy()[true.astype(int)]

    def wear(true, random):
        return (random.random(len(true))[:, None] > reach[true.astype(int), :-1]).sum(axis=1)

    def costs(true):
        return running[true.astype(int)], np.take(model.replacement_cost, true.astype(int))

    totals = scheduled_costs(keys, next_step, wear, lambda true: true == 4, costs, 160, 8000)
    simulated = lpmaint.simulate(solution, runs=8000, periods=160).totals
    assert within_chance(totals, solution.objective) and within_chance(simulated, solution.objective)
    assert simulated.std() == pytest.approx(totals.std(), rel=0.15)


@pytest.mark.parametrize("criterion", [{}, {"discount": 0.9}, {"horizon": 15}])
def test_with_free_inspection_it_is_replacement(criterion):
    free = lpmaint.solve(Inspection(**PUMP, inspection_cost=0, max_interval=5), **criterion)
    assert free.objective == pytest.approx(lpmaint.solve(lpmaint.Replacement(**PUMP), **criterion).objective)


def test_the_rule_is_in_the_users_units():
    assert lpmaint.solve(lpmaint.load_example("weld")).rule == (
        "At new, inspect after 7 months; at marked, replace without looking after 3 months; at cracked or worse, "
        "replace at once."
    )


def test_a_wait_that_is_cut_short_by_max_interval_is_pointed_out():
    short, long = (lpmaint.solve(lpmaint.load_example("weld", max_interval=most)) for most in (5, 8))
    assert "5 months, is the most that the model allows" in short.remarks[0] and "max_interval" not in "".join(
        long.remarks
    )


def test_lots_are_named_where_a_constraint_draws_them():
    model = lpmaint.load_example("weld", constraints=[{"measure": "inspections", "at_most": 0.05}])
    solution = lpmaint.solve(model)
    assert solution.rule.startswith("At new, choose at random: inspect after 15 months (85.11%) or replace without")
    assert solution.deterministic.rule in solution.remarks[0] and "random" not in solution.deterministic.rule


def test_a_unit_that_is_sure_to_fail_has_no_later_states():
    keys = PUMP | {"transitions": np.eye(3, 4, k=1), "replacement_cost": 4000}
    solution = lpmaint.solve(Inspection(**keys, inspection_cost=10, max_interval=9))
    assert solution.objective == pytest.approx((100 + 250 + 700 + 4000) / 3) and solution.policy.since.max() == 2
    assert solution.to_dict()["schedule"][0] == {"condition": "good", "after": None, "then": None}


def test_many_conditions_give_the_same_answer_as_few():
    def solved(count):
        transitions = np.eye(count - 1, count) * 0.8
        transitions[np.arange(count - 1), np.r_[1, 2, np.full(count - 3, count - 1)]] = 0.2
        keys = {"operating_cost": 1, "replacement_cost": f"10 + 90 * (i == {count - 1})", "max_interval": 6}
        return lpmaint.solve(Inspection(conditions=count, transitions=transitions, inspection_cost=1, **keys))

    assert solved(400).objective == pytest.approx(solved(4).objective)


def test_a_replacement_model_with_an_inspection_cost_points_here():
    with pytest.raises(InputError, match='model = "inspection"'):
        lpmaint.Replacement(**PUMP, inspection_cost=60)
    with pytest.raises(InputError, match='model = "inspection"'):
        lpmaint.load_example("pump", inspection_cost=60)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (61, "max_interval is 60"),
        ("every 6 weeks", "give a whole number"),
        ("rusty", 'the policy is "rusty"'),
        (pd.DataFrame({"condition": ["new"], "after": [3], "then": ["inspect"]}), "0 rows for marked"),
        (pd.DataFrame({"condition": ["new"], "after": [0], "then": ["inspect"]}), "after is 0"),
        (pd.DataFrame({"condition": ["new"], "after": [0], "then": ["replace"]}), "0 rows for marked"),
        (pd.DataFrame({"condition": ["new"], "after": [3], "then": ["mend"]}), 'then is "mend"'),
    ],
)
def test_a_rule_that_cannot_be_followed_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        lpmaint.evaluate(lpmaint.load_example("weld"), given)


def test_a_rule_that_may_be_a_rating_or_an_interval_is_not_guessed():
    numbered = lpmaint.load_example("weld", conditions=["9", "8", "7", "6", "failed"])
    with pytest.raises(lpmaint.InputError, match=r'"condition 7".*"every 7 months"'):
        lpmaint.evaluate(numbered, 7)
    named = lpmaint.evaluate(lpmaint.load_example("weld"), "cracked")
    assert lpmaint.evaluate(numbered, "condition 7").objective == pytest.approx(named.objective)
