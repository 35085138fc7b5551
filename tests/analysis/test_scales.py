"""A derivative does not depend on how an input's size compares with the scale on which it matters."""

import pytest

import lpmaint


def shaft(start, way, **keys):
    wear = {"rate": abs(way) / 50, "spread": abs(way) / 50, "preventive_cost": 1000, "corrective_cost": 9000}
    return lpmaint.Degradation(**{"start_level": start, "failure_level": start + way} | wear | keys)


@pytest.mark.parametrize(("start", "way"), [(120, -0.05), (1e6, 0.05), (0, 1e-6), (0, 1e9), (1e-9, 10)])
def test_a_levels_derivative_does_not_depend_on_the_origin_or_the_unit(start, way):
    lower, higher = (lpmaint.solve(shaft(0, 1, failure_level=level)).objective for level in (0.99, 1.01))
    slope = (higher - lower) / 0.02 / way
    found = lpmaint.sensitivity(shaft(start, way), only=["start_level", "failure_level"])
    derivatives = found.parameters.set_index("name").derivative.to_dict()
    assert derivatives == pytest.approx({"failure_level": slope, "start_level": -slope}, rel=0.005)


@pytest.mark.parametrize("name", ["failure_level", "worn_out"])
def test_a_narrow_level_moves_by_a_share_of_the_way_to_failure(name):
    keys = {"failure_level": "worn_out", "parameters": {"worn_out": 119.95}} if name == "worn_out" else {}
    found = lpmaint.sensitivity(shaft(120, -0.05, **keys), only=name)
    limits = [lpmaint.solve(shaft(120, -0.05, failure_level=level)).limit for level in (119.945, 119.955)]
    assert found.parameters[["at_less", "at_more"]].iloc[0].tolist() == pytest.approx(limits, abs=1e-4)
    assert "of the way to failure" in found.notes[-1]


@pytest.mark.parametrize(
    ("formula", "value", "expected"),
    [
        ("exp(min(x - 1e6, 5))", 1e6, 1),
        ("5 + (x - 1e6) / sqrt(1 + (x - 1e6) ** 2)", 1e6, 1),  # S-shaped, and so alike on both sides
        ("5 + (x - 1e6) ** 2", 1e6, 0),
        ("5 + x", 1e-9, 1),
        ("5 + abs(x - 100.0001)", 100, -1),
        ("5 + max(x - 5, 0)", 1, 0),
        ("5 + abs(x - 1e6)", 1e6, None),
        ("5 + max(x - 2, 0)", 2, None),
        ("5 + floor(x)", 3, None),
    ],
)
def test_a_formula_is_differentiated_on_its_own_scale(formula, value, expected):
    """The unit never wears, so the objective is the formula."""
    costs = {"operating_cost": formula, "replacement_cost": 1, "parameters": {"x": value}}
    found = lpmaint.sensitivity(lpmaint.Replacement(conditions=2, transitions=[[1, 0]], **costs), only="x")
    if expected is None:
        assert "corner" in found.not_differentiable.reason.item()
    else:
        assert found.parameters.derivative.item() == pytest.approx(expected, abs=1e-5)
