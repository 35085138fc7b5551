"""Sweeps and sensitivities report what a user would notice: not a grid's steps, nor states beyond a schedule."""

import numpy as np
import pytest
from continuous import best_age
from matplotlib.figure import Figure

import lpmaint
from lpmaint import plot


@pytest.mark.parametrize(
    ("name", "moving", "inputs"),
    [("transformer", "age", ["shape", "interest"]), ("vibration", "limit", ["spread", "failure_level"])],
)
def test_derivatives_and_shifts_are_those_of_solving_again(name, moving, inputs):
    model = lpmaint.load_example(name)
    table = lpmaint.sensitivity(model, only=inputs).parameters
    assert len(table) == 2 and table[["low", "high"]].isna().all(axis=None)
    for row in table.itertuples():
        down, up, more = (lpmaint.solve(model.with_values({row.name: row.value * by})) for by in (0.99, 1.01, 1.1))
        assert row.derivative == pytest.approx((up.objective - down.objective) / (0.02 * row.value), rel=3e-3)
        assert row.at_more == pytest.approx(getattr(more, moving))


def test_a_sweep_of_an_age_changes_only_where_replacing_starts_to_pay():
    """A gamma life's failure rate tends to 1 / scale, so some age pays if the ratio of costs is above k / (k - 1)."""
    keys = {"distribution": "gamma", "shape": 3, "scale": 10, "preventive_cost": 1, "corrective_cost": 5}
    result = lpmaint.sweep(lpmaint.Lifetime(**keys), "corrective_cost", 1, 6)
    assert result.breakpoints == [pytest.approx(1.5, abs=0.06)] and len(result.to_dict()["stretches"]) == 2
    last = result.curve.iloc[-1]
    assert (last.age, last.objective) == pytest.approx(best_age(keys | {"corrective_cost": 6}, last.age), rel=1e-3)
    assert result.solution(0).age is None
    assert np.nanmin(plot.sweep_limits(result, Figure().add_subplot()).lines[0].get_ydata()) == last.age


def test_a_schedule_changes_at_the_ends_of_its_interval_and_not_between():
    model = lpmaint.load_example("weld", max_interval=12)
    row = lpmaint.sensitivity(model, only="inspection_cost").parameters.iloc[0]
    costs = [row.low - 1e-3, row.low + 1e-3, row.high - 1e-3, row.high + 1e-3]
    rules = lpmaint.grid(model, {"inspection_cost": costs}).rule
    assert rules[0] != rules[1] == rules[2] != rules[3]
    assert row.change_at_high == "new: inspect after 8 months, not 7 months"
    assert lpmaint.sweep(model, "inspection_cost", 12, 19).breakpoints == pytest.approx([row.low, row.high])


@pytest.mark.parametrize(("name", "best", "printed"), [("bearing", 4437, 4500), ("vibration", 9.88, 9.9)])
def test_the_picture_has_its_least_cost_at_the_rule(name, best, printed):
    solution = lpmaint.solve(lpmaint.load_example(name))
    curve, mark = plot.policy(solution, Figure().add_subplot()).lines[:2]
    x, y = curve.get_data()
    assert (x[y.argmin()], y.min()) == pytest.approx((best, mark.get_ydata()[0]), rel=2e-3)
    assert mark.get_xdata()[0] == pytest.approx(printed)
