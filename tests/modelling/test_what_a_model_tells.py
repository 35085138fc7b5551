"""A model's warnings, its constructor, and long formulas."""

import inspect
import pickle
import re
import warnings

import pytest

import lpmaint
from lpmaint.modelling.base import compiled
from lpmaint.models.loading import model_classes

# As the first release wrote it.
STARTER = """\
# Transitions fitted to 20 pairs of readings, for a period of 1 year.
# THE COSTS ARE PLACEHOLDERS. Enter your own before acting on the policy.
model = "replacement"
conditions = ["1", "2", "3"]  # the last one is failure
transitions = [
    [0.6, 0.3, 0.1],  # from "1"
    [0, 0.5, 0.5],  # from "2"
]
operating_cost = [100, 200]  # PLACEHOLDER: a period in each working condition
replacement_cost = ["planned", "planned", "breakdown"]

[parameters]
planned = 4000  # PLACEHOLDER: replacing a working unit
breakdown = 15000  # PLACEHOLDER: replacing a failed unit
"""
COSTS = ["operating_cost", "planned", "breakdown"]


@pytest.mark.parametrize(
    ("text", "changes", "left"),
    [
        (STARTER, {}, COSTS),
        (STARTER.replace("\n", "\r\n"), {"discount": 0.9}, COSTS),
        (re.sub("#.*", "", STARTER), {}, COSTS),
        (STARTER.replace("4000", "15000"), {}, ["operating_cost", "breakdown"]),
        (STARTER.replace("# PLACEHOLDER: replacing a failed unit", ""), {}, ["operating_cost", "planned"]),
        (STARTER, {"operating_cost[1]": 7, "planned": 9}, ["breakdown"]),
        (STARTER, {"operating_cost": 7, "planned": 9, "breakdown": 20}, []),
    ],
)
def test_placeholders_are_named_until_they_are_edited(tmp_path, text, changes, left):
    (tmp_path / "m.toml").write_bytes(text.encode())
    with warnings.catch_warnings(record=True, action="always") as given:
        model = lpmaint.load(tmp_path / "m.toml", **changes)
    messages = tuple(str(warning.message) for warning in given)
    assert len(messages) == bool(left)
    assert [name for name in COSTS if name in "".join(messages).partition("placeholder")[0]] == left
    assert compiled(model).warnings == messages
    assert compiled(model.with_values(operating_cost=1, planned=2, breakdown=3)).warnings == ()


@pytest.mark.filterwarnings("ignore::lpmaint.LpmaintWarning")
@pytest.mark.may_warn("probabilities-rescaled")
def test_copies_keep_the_warnings_that_still_apply():
    model = lpmaint.Replacement(conditions=2, transitions=[[0.5, 0.499]], operating_cost=1, replacement_cost=2)
    (rescaled,) = compiled(model).warnings
    for copy in (
        model.with_values(discount=0.9),
        model.with_values(operating_cost=3),
        pickle.loads(pickle.dumps(model)),
    ):
        assert compiled(copy).warnings == (rescaled,)
    assert compiled(model.with_values(transitions=[[0.5, 0.5]])).warnings == ()


@pytest.mark.parametrize("kind", model_classes().values())
def test_a_constructor_shows_its_keys(kind):
    parameters = inspect.signature(kind).parameters
    assert parameters.keys() == kind.model_fields.keys()
    assert all(parameter.annotation is not parameter.empty for parameter in parameters.values())
    undocumented = parameters.keys() - set(re.findall(r"^    (\w+): \S", inspect.getdoc(kind), re.M))
    assert undocumented == set()


def test_a_long_flat_formula_is_not_deep():
    def cost(formula):
        model = lpmaint.Replacement(conditions=2, transitions=[[1, 0]], operating_cost=formula, replacement_cost=5000)
        return lpmaint.solve(model, horizon=1, solver="policy-iteration").objective

    assert cost("+".join(["1"] * 1000)) == 1000
    assert cost("900" + "-2+1" * 400) == 500
    assert cost("3" + "*2/2" * 400) == 3
    with pytest.raises(lpmaint.InputError, match="nested over 100"):
        cost("1+(" * 101 + "1" + ")" * 101)
    with pytest.raises(lpmaint.InputError, match=r"write a power with \*\*"):
        cost("+".join(["1"] * 990) + "^2")
