"""A signed percentage gives the same model, or fleet, as the numbers worked out by hand."""

import pandas as pd
import pytest

import lpmaint
from lpmaint.errors import InputError, LpmaintWarning
from lpmaint.fleet.inputs.definition import as_fleet

KEYS = {
    "conditions": ["good", "worn", "failed"],
    "transitions": [[0.8, 0.15, 0.05], [0, 0.7, 0.3]],
    "operating_cost": [10, 30],
    "replacement_cost": "price * (1 + i)",
    "parameters": {"price": 100},
    "interest": "4%",
    "constraints": [{"name": "few", "measure": "failures", "at_most": "50%"}],
}


def model(**keys):
    return lpmaint.Replacement(**KEYS | keys)


@pytest.mark.parametrize(
    ("keys", "change", "by_hand"),
    [
        ({}, {"price": "+10%"}, {"price": 110}),
        ({}, {"replacement_cost": "-10%"}, {"price": 90}),
        ({}, {"operating_cost": "+5%"}, {"operating_cost": [10.5, 31.5]}),
        ({}, {"operating_cost[worn]": "-50%"}, {"operating_cost": [10, 15]}),
        ({"operating_cost": {"worn": 30, "good": 10}}, {"operating_cost": "+5%"}, {"operating_cost": [10.5, 31.5]}),
        ({"operating_cost": lambda i: 10 + 20 * i}, {"operating_cost": "+100%"}, {"operating_cost": [20, 60]}),
    ],
)
def test_any_number_list_formula_or_function(keys, change, by_hand):
    found, expected = (
        lpmaint.solve(made) for made in (model(**keys).with_values(change), model().with_values(by_hand))
    )
    assert found.objective == pytest.approx(expected.objective, rel=1e-12)


def test_a_file_and_a_tables_rewards(tmp_path):
    path = tmp_path / "part.toml"
    path.write_text('model="lifetime"\ndistribution="weibull"\nshape=2\nscale=70\npreventive_cost=1\ncorrective_cost=5')
    assert lpmaint.load(path, scale="+10%").scale == 77
    rows = pd.DataFrame({"state": ["a"], "action": "go", "next_state": "a", "probability": 1, "reward": 8})
    table = lpmaint.Table(table=rows).with_values({"reward[a, go]": "+25%"})
    assert lpmaint.solve(table).objective == pytest.approx(10)


def test_a_percentage_that_was_a_value_still_is_and_says_so():
    assert model().with_values(interest="6%", few="10%") == model().with_values(interest=0.06, few=0.1)
    for change, value in [({"interest": "+6%"}, 0.06), ({"few": "+10%"}, 0.1), ({"few": "-10%"}, 0.45)]:
        with pytest.warns(LpmaintWarning, match="set to"):
            assert model().with_values(change) == model().with_values(dict.fromkeys(change, value))


@pytest.mark.parametrize(("change", "words"), [({"repair_cost": "+5%"}, "none here"), ({"price": "-120%"}, "all of")])
def test_refusals(change, words):
    with pytest.raises(InputError, match=words):
        model().with_values(change)


def test_a_fleet():
    def fleet(budget, size, price):
        amounts = [{"condition": "worn", "size": size}]
        kind = {"model": model(constraints=[], parameters={"price": price}), "amounts": amounts}
        return lpmaint.Fleet(periods=2, budget=budget, types={"pump": kind})

    changes = {"budget": "-10%", "pump.amounts": "+50%", "pump.price": "+1%"}
    assert as_fleet(fleet({1: 700, 2: 900}, 4, 100), changes) == fleet([630, 810], 6, 101)
