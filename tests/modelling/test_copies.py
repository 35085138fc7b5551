"""However a model or a fleet is copied or changed, it solves what it shows, or the change is refused."""

import copy
import operator
import pickle

import numpy as np
import pandas as pd
import pytest

import lpmaint
from lpmaint.fleet import Fleet
from lpmaint.models.examples import example_file, example_fleets


def keys():
    """Nothing pays but replacing at failure, which comes after ten periods on average."""
    return {
        "conditions": ["good", "failed"],
        "transitions": np.array([[0.9, 0.1]]),
        "operating_cost": {"good": 1},
        "replacement_cost": [1000, "failure"],
        "parameters": {"failure": 50},
        "start": {"condition": "good"},
        "constraints": [{"name": "down", "where": {"condition": ["failed"]}, "at_most": 0.5}],
    }


COPIES = {
    "itself": lambda model: model,
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda model: pickle.loads(pickle.dumps(model)),
    "deep model_copy": lambda model: model.model_copy(deep=True),
    "model_construct": lambda model: type(model).model_construct(**dict(model)),
    "model_validate": lambda model: type(model).model_validate(dict(model)),
}
IN_PLACE = [
    lambda model: setattr(model, "discount", 0.5),
    lambda model: delattr(model, "start"),
    lambda model: operator.setitem(model.parameters, "failure", 1),
    lambda model: model.parameters.update(failure=1),
    lambda model: operator.ior(model.parameters, {"failure": 1}),
    lambda model: model.start.clear(),
    lambda model: operator.setitem(model.replacement_cost, 0, 1),
    lambda model: operator.setitem(model.transitions[0], 0, 1),
    lambda model: operator.imul(model.transitions, 2),
    lambda model: operator.setitem(model.operating_cost.values, 0, 2),
    lambda model: model.constraints.append({}),
    lambda model: setattr(model.constraints[0], "at_most", 0),
    lambda model: model.constraints[0].where["condition"].append("good"),
]


@pytest.mark.parametrize("copied", COPIES.values(), ids=COPIES)
def test_a_change_in_place_is_refused_with_the_remedy(copied):
    model = copied(lpmaint.Replacement(**keys()))
    for change in IN_PLACE:
        with pytest.raises(lpmaint.InputError, match="with_values"):
            change(model)
    assert lpmaint.solve(model).objective == pytest.approx(1 + 50 / 10)


def test_a_section_cannot_be_changed():
    with pytest.raises(lpmaint.InputError, match="with_values"):
        lpmaint.load_example("road").treatments["seal"]["cost"] = 5


@pytest.mark.parametrize(
    "update", [{"parameters": {"failure": 80}}, {"failure": 80}, {"transitions": [[0.84, 0.16]]}], ids=str
)
@pytest.mark.parametrize("method", ["model_copy", "copy"])
def test_an_updated_copy_solves_its_new_values(method, update):
    model = getattr(lpmaint.Replacement(**keys()), method)(update=update)
    assert lpmaint.solve(model).objective == pytest.approx(9)


def test_an_updated_copy_is_checked():
    model = lpmaint.Replacement(**keys())
    with pytest.raises(lpmaint.InputError, match="sums to"):
        model.model_copy(update={"transitions": [[0.9, 0.5]]})
    tighter = model.constraints[0].model_copy(update={"at_most": "20%"})
    assert model.model_copy(update={"constraints": [tighter]}).constraints[0].at_most == 0.2


def test_copies_of_its_values_can_be_changed_and_given_back():
    model = lpmaint.Replacement(**keys())
    parameters, transitions = copy.deepcopy(model.parameters), model.transitions.copy()
    parameters["failure"], transitions[0] = 100, [0.8, 0.2]
    changed = model.with_values(parameters=parameters, transitions=transitions)
    assert lpmaint.solve(changed).objective == pytest.approx(21)


def test_a_model_keeps_its_own_copy_of_what_it_was_given():
    given = keys()
    model = lpmaint.Replacement(**given)
    given["start"]["condition"], given["transitions"][0] = "failed", [0.5, 0.5]
    given["constraints"][0]["where"]["condition"].append("good")
    assert model.start == {"condition": "good"}
    assert lpmaint.solve(model.with_values(failure=80)).objective == pytest.approx(9)


def test_a_table_keeps_its_own_copy_of_what_it_was_given():
    rows = pd.DataFrame({"state": [0, 1], "action": "go", "next_state": [1, 0], "probability": 1.0, "cost": [2.0, 4.0]})
    moves, costs = np.array([[[0.0, 1], [1, 0]]]), np.array([[2.0], [4.0]])
    models = lpmaint.Table(rows), lpmaint.Table.from_arrays(moves, cost=costs)
    rows.loc[0, "cost"], costs[0], moves[0] = 100, 100, np.eye(2)
    for model in models:
        assert lpmaint.solve(model.with_values(start=1)).objective == pytest.approx(3)


def test_a_fleet_cannot_be_changed_from_outside():
    amounts, budget = {"good": 10, "poor": 5}, [50, 50]
    types = {"road": {"model": lpmaint.load_example("road"), "amounts": amounts}}
    fleet = Fleet(periods=2, types=types, budget=budget)
    objective = lpmaint.plan(fleet).objective
    amounts["poor"], budget[0] = 500, 0
    for each_fleet in (fleet, copy.deepcopy(fleet), pickle.loads(pickle.dumps(fleet))):
        assert lpmaint.plan(each_fleet, starts=2030).objective == pytest.approx(objective)
        with pytest.raises(lpmaint.InputError, match=r"plan\(fleet, budget="):
            each_fleet.budget = 0


@pytest.mark.parametrize("copied", COPIES.values(), ids=COPIES)
def test_a_copy_is_equal(copied):
    model = lpmaint.Replacement(**keys())
    assert len({model, copied(model), lpmaint.Replacement(**keys() | {"transitions": [[0.9, 0.1]]})}) == 1


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("pump", {"planned": 4001}),
        ("pump", {"operating_cost[worn]": 1}),
        ("pump", {"discount": 0.5}),
        ("road", {"treatments.seal.cost": 1}),
        ("buffer-availability", {"uptime": 0.5}),
        ("machine", {"cost[0, keep]": 1}),
        ("two-components", {"horizon": 2}),
        ("bearing", {"shape": 3}),
    ],
)
def test_two_loads_of_a_file_are_equal_and_a_changed_copy_is_not(name, change, tmp_path):
    path = example_file(name)
    (tmp_path / path.name).write_bytes(path.read_bytes())
    model, again = lpmaint.load(path), lpmaint.load(tmp_path / path.name)
    assert model == again and hash(model) == hash(again) and model != name
    assert model != model.with_values(change) == again.with_values(change)


def test_arrays_and_tables_are_compared_by_what_they_hold():
    def models(p):
        moves = np.array([[p, 1 - p], [0, 1]])
        labelled = pd.DataFrame(moves, index=["good", "failed"], columns=["good", "failed"])
        rows = {"state": ["a", "a", "b"], "action": "go", "next_state": ["a", "b", "a"], "probability": [p, 1 - p, 1]}
        return [
            lpmaint.Replacement(**keys() | {"transitions": moves}),
            lpmaint.Replacement(**keys() | {"transitions": labelled}),
            lpmaint.Table(pd.DataFrame(rows | {"cost": 1.0})),
            lpmaint.Table.from_arrays(moves[None], cost=np.ones((2, 1))),
        ]

    assert models(0.5) == models(0.5)
    assert len({*models(0.5), *models(0.5), *models(0.75)}) == 8


def test_the_order_of_treatments_counts():
    road = lpmaint.load_example("road")
    assert road != road.with_values(treatments=dict(reversed(road.treatments.items())))


def test_two_loads_of_a_fleet_file_are_equal():
    fleet, again = (lpmaint.fleet.load(example_fleets()["town"]) for _ in range(2))
    assert fleet == again and hash(fleet) == hash(again)
