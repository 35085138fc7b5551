"""A fleet that is made in Python: what its keys refuse, and the ways of giving one value that mean the same."""

import pandas as pd
import pytest
from matplotlib.figure import Figure

import lpmaint
from lpmaint.lp.periods import problem

PUMP, AGING = lpmaint.load_example("pump"), lpmaint.load_example("aging")
WALL = lpmaint.load_example("pipe-wall")
POOR = {"where": {"condition": "poor"}, "at_most": 0.5}


def fleet(**keys):
    return lpmaint.Fleet(**{"periods": 3, "discount": 0.9} | pumps([5, 3, 2, 0]) | keys)


def pumps(amounts, model=PUMP, **keys):
    return {"types": {"pump": {"model": model, "amounts": amounts, **keys}}}


def listed(rows=(("P1", "good"),), headings=("asset", "condition"), model=PUMP, **keys):
    return pumps(None, model) | {"register": {"file": pd.DataFrame(list(rows), columns=list(headings)), **keys}}


def target(**keys):
    return {"targets": [keys]}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"types": {}}, r"types is empty; start each type with a line \[types.NAME\]"),
        ({"types": 3}, "types: found 3; start each type"),
        ({"carry_over": "yes"}, "carry_over is 'yes'; give true or false"),
        ({"interest": 0.04}, "give discount or interest, not both"),
        ({"discount": 4}, 'discount is 4; .* or write interest = "4%"'),
        ({"budget": {1: 5, 2: 5, 4: 5}}, "found 1, 2,? (and )?4; give each period from 1 to 3"),
        (pumps([1] * 4, model=7), "model is 7; give the name of a model file"),
        (pumps(None), r"types.pump: give its amounts by condition, or give the fleet a \[register\]"),
        (pumps([1] * 4, matches="P"), r"add a \[register\], or remove them"),
        (pumps([0] * 4), "size is 0; give it some assets"),
        (pumps([1, 2]), "found 2 entries; give 4, one for each condition"),
        (pumps(5), "amounts is 5; "),
        (pumps([1, -2, 0, 0]), "the size for worn is -2; give 0 or more"),
        (pumps([{"condition": "good"}]), "give each row its condition and its size"),
        (pumps([{"conditon": "good", "size": 1}]), '"conditon" is not a state column; did you mean "condition"'),
        (
            pumps([{"condition": 0, "size": 1}, {"condition": 1, "age": 1, "size": 1}], AGING),
            "row 2 names condition.* age; name condition in every row",
        ),
        (pumps([{"condition": 2, "age": 0, "size": 1}], AGING), "no state .*; correct or remove it"),
        (pumps(None) | {"register": {"file": 3}}, "file is 3; give a file's name"),
        (listed(()), "has (0 assets|no rows)"),
        (listed(bins=[1, 2, 3], conditions=[1]), "give bins .* not both"),
        (listed([("P1", 1.5)], bins=[1, 2]), 'the bins make . conditions, but type "pump" has 4'),
        (listed([("P1", 1.5)], model=WALL, bins=[1, 2]), "takes plain readings; remove bins"),
        (listed([("P1", "good", 1)], ["asset", "condition", "x"], columns={"load": "x"}), '"load"; remove that key'),
        (listed(leave_out="pump"), '"pump" stands twice .*; keep one'),
        (listed([("P1", 1, -2)], ["asset", "condition", "age"], AGING, age="age"), "the age is -2; give 0 or more"),
        (target(at_most=1), "give either where = .* or measure"),
        (target(measure="replace"), "give either at_most or at_least"),
        (target(**POOR, types="pomp"), 'no type "pomp"; did you mean "pump"'),
        (target(measure="replase", at_most=1), '"replase"; did you mean "replace"'),
        (target(where={}, at_most=0.5), "where is empty; write it like"),
        (target(where={"type": "pump"}, at_most=0.5), '"type" is not a state column; .* give it types ='),
        (target(where={"conditon": "poor"}, at_most=0.5), 'did you mean "condition"'),
    ],
)
def test_a_mistake_is_named(keys, words):
    with pytest.raises(lpmaint.InputError, match=words):
        fleet(**keys)


def with_idle_type(keys):
    return keys | {"types": keys["types"] | {"spare": {"model": PUMP}}}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"discount": 0.04}, "for a rate, write interest = 0.04"),
        (pumps([1] * 4, PUMP.with_values(horizon=5)), "the fleet's periods take the place of its model's horizon"),
        (pumps([1] * 5, AGING), "its amounts give no ages"),
        (with_idle_type(listed([("P1", "pump", "good")], ["asset", "type", "condition"])), 'no asset of .* "spare"'),
    ],
)
def test_what_is_probably_a_slip_is_warned_of(keys, words):
    with pytest.warns(lpmaint.LpmaintWarning, match=words):
        fleet(**keys)


BUDGETS = [3000, 30000, 20000]


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_a_budget_by_label_is_put_in_the_order_of_the_periods(form):
    by_label = form({2029: BUDGETS[2], 2027: BUDGETS[0], 2028: BUDGETS[1]})
    in_order = lpmaint.plan(fleet(budget=BUDGETS)).objective
    assert lpmaint.plan(fleet(starts=2027, budget=by_label)).objective == pytest.approx(in_order)
    assert lpmaint.plan(fleet(budget=[20000, 3000, 30000])).objective != pytest.approx(in_order)


@pytest.mark.parametrize(
    ("change", "keys"),
    [
        ({"grant": 9000}, {"budget": 9000}),
        ({"pump.amounts": [1, 1, 1, 1]}, pumps([1, 1, 1, 1])),
        ({"pump.planned": 3000}, pumps([5, 3, 2, 0], PUMP.with_values(planned=3000))),
    ],
)
def test_a_change_gives_the_plan_of_a_fleet_that_was_made_so(change, keys):
    changed = lpmaint.plan(fleet(budget="grant", parameters={"grant": 20000}), **change)
    assert changed.objective == pytest.approx(lpmaint.plan(fleet(**{"budget": 20000} | keys)).objective)


def test_what_cannot_be_planned_is_refused(tmp_path):
    (tmp_path / "empty.toml").write_text("periods = 3")
    for given, changes, words in [
        (fleet(), {"budgit": 1}, 'cannot set "budgit".*did you mean "budget"'),
        (PUMP, {}, "for one unit, use solve"),
        (tmp_path / "assets.csv", {}, r"is a table; name it as the \[register\]"),
        (tmp_path / "empty.toml", {}, 'start the file with model = "fleet"'),
    ]:
        with pytest.raises(lpmaint.InputError, match=words):
            lpmaint.plan(given, **changes)


def test_states_with_very_unequal_numbers_of_choices_give_the_same_plan(monkeypatch):
    usual = lpmaint.plan(fleet(budget=BUDGETS)).objective
    monkeypatch.setattr(problem, "MOST_FILLING", 0)
    assert lpmaint.plan(fleet(budget=BUDGETS)).objective == pytest.approx(usual, rel=1e-9)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("budget", 5, 1), "from 5 to 1; give two finite numbers, the lower first"),
        (("budgit", 1, 5), 'not "budgit"; did you mean "budget"'),
        (("budget", -1, 5), "a budget of -1; start at 0 or more"),
        (("bad", 5, 20), '"bad" is a share, so sweep it within 0 to 1'),
    ],
)
def test_a_sweep_s_range_is_checked(arguments, words):
    with pytest.raises(lpmaint.InputError, match=words):
        lpmaint.fleet.sweep(fleet(**target(name="bad", **POOR)), *arguments)


def test_a_sweep_of_a_target_draws_the_plans_that_miss_it_apart():
    swept = lpmaint.fleet.sweep(fleet(budget=9000, **target(name="bad", **POOR)), "bad", 0, 0.5, points=3)
    ax = lpmaint.plot.fleet_cost(swept, Figure().add_subplot())
    drawn = {line.get_label().strip(): list(line.get_xdata()) for line in ax.lines}
    assert drawn["targets given up"] == [0] and drawn["best plan"] == [0.25, 0.5]
    assert ax.get_xlabel() == "bound on bad"
