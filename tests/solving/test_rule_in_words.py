"""The rule's words, the limits table and the policy table agree in every state.

The words are read here as a user would read them, with nothing from the code that writes them.
"""

import re

import numpy as np
import pandas as pd
import pytest
from random_grids import random_grid
from reference import as_table, random_process
from scipy import stats
from sentences import read_actions, read_draws, read_job, read_spans

import lpmaint

pytestmark = pytest.mark.filterwarnings("ignore::lpmaint.LpmaintWarning")

SEEDS = 12
NAMES = ["new", "used", "worn", "poor", "bad"]
KINDS = ["replacement", "repair", "age", "minimal-repair", "partial-repair", "buffer", "spares", "table", "treatments"]
KINDS += ["state columns"]


def random_model(kind, seed):
    random = np.random.default_rng([seed, KINDS.index(kind)])

    def pick(*options):
        return options[random.integers(len(options))]

    def rising(size, top):
        costs = random.uniform(0, top, size)
        return costs if random.random() < 0.15 else np.sort(costs)

    if kind == "table":
        return lpmaint.Table(as_table(random_process(seed)), **pick({}, {"discount": 0.9}, {"horizon": 2}))
    if kind == "state columns":
        return lpmaint.Table(random_grid(seed)[0], **pick({}, {"discount": 0.9}, {"horizon": 2}))
    count = 2 if kind == "age" else pick(3, 4, 5)
    rows = np.triu(random.uniform(0.1, 1, (count, count))) * 0.4 ** np.arange(count)
    rows /= rows.sum(axis=1, keepdims=True)
    keys = {"conditions": pick(count, NAMES[:count]), "transitions": rows[:-1]}
    names = range(count) if keys["conditions"] == count else NAMES
    keys |= pick({}, {}, {"discount": 0.9}, {"horizon": 3})
    running = {"operating_cost": rising(count - 1, 12)}
    if kind in ("replacement", "repair"):
        keys |= pick(running, {"operating_cost": "3 * i + t", "max_age": 5}, running | {"age_cap": 3})
        if kind == "repair":
            keys["repair_cost"] = f"{random.uniform(0, 3)} * (i - j) ** 2 + {random.uniform(0, 3)} * i"
        return lpmaint.Replacement(**keys, replacement_cost=[*(5 + rising(count - 1, 5)), 25])
    if kind == "age":
        oldest = pick(6, 30)
        risk = rising(oldest + 1, 0.6) if seed % 2 else random.uniform(0, 0.6, oldest + 1)
        keys |= {"transitions": np.stack([1 - risk, risk], axis=1)[:, None], pick("max_age", "age_cap"): oldest}
        return lpmaint.Replacement(**keys, operating_cost=0, replacement_cost=[1, pick(1.5, 8, 30)])
    if kind == "minimal-repair":
        return lpmaint.MinimalRepair(
            **keys,
            failure_probability=rising(count - 1, 1),
            repair_cost=rising(count - 1, 15),
            preventive_cost=pick(1, 4, 9),
            emergency_cost=12,
            fails_in_place=pick(False, True),
        )
    if kind == "partial-repair":
        cost = f"(j < i) * ({pick(0, 5, 40)} + {random.uniform(0, 6)} * (i - j) ** {pick(0.5, 2)})"
        return lpmaint.PartialRepair(**keys | {"transitions": rows}, operating_cost=rising(count, 12), repair_cost=cost)
    if kind == "treatments":
        jobs = {"patch": {"cost": rising(count, 6), "improves": 1}, "renew": {"cost": pick(5, 15), "to": str(names[0])}}
        return lpmaint.Treatments(**keys | {"transitions": rows}, operating_cost=rising(count, 12), treatments=jobs)
    if kind == "buffer":
        partial = pick(False, True)
        return lpmaint.Buffer(
            **keys | running | pick({"capacity": 3}, {"capacity": 0, "age_cap": 3}, {"capacity": 2, "age_cap": 2}),
            production_rate=2,
            demand_rate=1,
            operating_cost_when_full="i + t" if seed % 2 and "age_cap" in keys else running["operating_cost"],
            preventive_cost="1 + 3 * (i - j) ** 2" if partial else 4,
            corrective_cost=15,
            holding_cost=0.3,
            shortage_cost=pick(2, 12),
            preventive_completion=0.8,
            corrective_completion=0.4,
            partial=partial,
            interruptible=pick(False, True),
        )
    shops = pick(1, 2)
    return lpmaint.Spares(
        **keys | running,
        spares=pick(0, 2),
        shops=shops,
        repair_type=1 / shops,
        material_cost="2 + i + 4 * k",
        labor_cost=1,
        repair_completion=0.4,
        downtime_cost=pick(10, 40),
        type_known=pick(False, True),
    )


def solutions(kind, seed):
    """The optimum, and where it can be had, one that is made to randomise."""
    model = random_model(kind, seed)
    free = lpmaint.solve(model, solver="policy-iteration")
    yield free
    busiest = free.policy.loc[free.policy.frequency.idxmax()]
    share = free.policy.frequency[free.policy.action == busiest.action].sum()
    bound = {"where": {"action": busiest.action}, "at_most": 0.93 * share}
    try:
        yield lpmaint.solve(model.with_values(constraints=[bound]), solver="policy-iteration")
    except lpmaint.InfeasibleError:
        return


def check_draws(states, words):
    """Each draw is one of the table's, in the state that it names, and none is left out."""
    mixed = [(state, rows) for state, rows in states if len(rows) > 1]
    draws = read_draws(words)
    assert len(draws) == len(mixed)
    for (state, rows), (where, probabilities) in zip(mixed, draws.items(), strict=True):
        labels = [str(label) for label in state.values() if not isinstance(label, bool)]
        assert all(re.search(rf"\b{label}\b", where) for label in labels)
        targets = [f" to {row['target']}" if row.get("target") is not None else "" for row in rows]
        table = {f"{row['action']}{to}": row["probability"] for row, to in zip(rows, targets, strict=True)}
        assert probabilities == pytest.approx(table, rel=1e-3)


def check_table(rule, states, limits):
    first = [(state["state"], rows) for state, rows in states if not state.get("period")]
    order = [name for name, _ in first]
    changes = [row for row in limits if not row.get("period") and row["limit"] is not None]
    said = dict.fromkeys(order, found[1]) if (found := re.search(r'"(.+)" in every state', rule)) else {}
    for action, low, high in re.findall(r'"(\w+)" in states? (\w+)(?: to (\w+))?', rule):
        said |= dict.fromkeys(order[order.index(low) : order.index(high or low) + 1], action)
    assert all(said[name] in {row["action"] for row in rows} for name, rows in first)
    from_words = [
        (name, said[name]) for before, name in zip(order, order[1:], strict=False) if said[before] != said[name]
    ]
    assert [(row["limit"], row["action"]) for row in changes] == from_words


def check_state_columns(rule, states, limits):
    first, *others = states[0][0]
    order = list(dict.fromkeys(state[first] for state, _ in states))
    for state, rows in states:
        line = [row for row in limits if all(row[name] == state[name] for name in others)]
        passed = [row for row in line if row["limit"] is None or order.index(row["limit"]) <= order.index(state[first])]
        action = passed[-1]["action"] if passed else line[0]["before"]
        assert action in {row["action"] for row in rows}
        if not state.get("period") and not rule.startswith("Follow the"):
            assert action in read_spans(rule, state, order), (rule, state)


def check(solution):
    result = solution.to_dict()
    columns = list(solution.policy.columns[: solution.policy.columns.get_loc("action")])
    by_state = {}
    for row in result["policy"]:
        by_state.setdefault(tuple(row[name] for name in columns), []).append(row)
    states = [(dict(zip(columns, key, strict=True)), rows) for key, rows in by_state.items()]
    rule, _, draws = result["rule"].partition(" But ")
    check_draws(states, draws)
    if result["model"] == "table" and columns[0] != "state":
        return check_state_columns(rule, states, result["limits"])
    if result["model"] == "table":
        return check_table(rule, states, result["limits"])

    conditions = solution.model.conditions
    names = [str(name) for name in (range(conditions) if isinstance(conditions, int) else conditions)]
    lines = {tuple(row[name] for name in columns[1:]): row for row in result["limits"]}
    acting, replacing = {}, {}
    for state, rows in states:
        state["condition"], line = str(state["condition"]), tuple(state[name] for name in columns[1:])
        if state["condition"] not in names or line not in lines:
            assert np.isnan(pd.Series([row["margin"] for row in rows], dtype=float)).all()  # there is no choice
            continue
        actions = {row["action"] for row in rows}
        if actions - {"keep", "repair" if "failed" in state else "keep"}:
            acting.setdefault(line, []).append(names.index(state["condition"]))
        if "replace" in actions:
            replacing.setdefault(line, []).append(names.index(state["condition"]))
        if result["model"] == "treatments":
            assert state.get("period") or read_job(rule, state, names) in actions, (rule, state, actions)
        elif not rule.startswith("Follow the policy table, since no control limit"):
            taken = {(row["action"], to) for row in rows for to in (None, str(row.get("target")))}
            assert taken & read_actions(rule, state, names), (rule, state, actions)
    for line, row in lines.items():
        for column, places in (("limit", acting), ("replace_limit", replacing)):
            if column in row:
                first = names[min(places[line])] if line in places else None
                assert (None if row[column] is None else str(row[column])) == first


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.may_warn("age-cap-binds", "constraint-on-average")
def test_words_limits_and_policy_agree(kind):
    solved = [solution for seed in range(SEEDS) for solution in solutions(kind, seed)]
    for solution in solved:
        check(solution)
    assert any("choose at random" in solution.rule for solution in solved)


def test_many_limits_are_given_by_their_range():
    rows = [
        (wear, price, action, wear, price, 1, cost)
        for wear in range(12)
        for price in range(1, 14)
        for action, cost in (("keep", wear), ("replace", price - 0.5))
    ]
    names = ["wear", "price", "action", "next_wear", "next_price", "probability", "cost"]
    solution = lpmaint.solve(lpmaint.Table(pd.DataFrame(rows, columns=names), discount=0.5))
    assert solution.rule == (
        'Choose "replace" from a limit between wear 1 and 11 on, or never, depending on price; otherwise "keep".'
    )
    check(solution)


def test_a_unit_that_has_outlived_its_risky_ages_is_not_said_to_be_replaced():
    life = stats.lognorm(0.6, scale=12)
    solution = lpmaint.solve(lpmaint.from_lifetime(life, period=1, preventive_cost=1, corrective_cost=5))
    working = solution.policy.query("condition == 'working'")
    ages = working.age[working.action == "replace"]
    assert ages.max() < working.age.max()
    assert solution.rule.startswith(f"Replace at age {ages.min()} to {ages.max()},")
    check(solution)


def test_a_drawn_limit_is_the_same_in_the_sentence_and_in_the_table():
    solution = lpmaint.solve(lpmaint.load_example("buffer-availability"))
    assert solution.limits.limit.tolist() == ["worn", "worn", "worn", "good", "good"]
    assert solution.rule.startswith(
        "Maintain at worn or worse (buffer 0 to 2) and at good or worse (buffer 3 to 4). But"
    )
