"""Rules in round figures, costed by quadrature and closed forms; and the unit of a reading."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import integrate, optimize

import lpmaint
from lpmaint.fitting.measurements.study import unit_in
from lpmaint.present.report.unit import UnitReport, without_options
from lpmaint.solving.solution import result_of

PART = {"distribution": "weibull", "shape": 3, "preventive_cost": 1, "corrective_cost": 5, "period": "1 year"}
WALL = {"start_level": 12.7, "failure_level": 8, "rate": 0.12, "spread": 0.15, "reading_unit": "mm"}
WALL |= {"preventive_cost": 50, "corrective_cost": 400, "period": "1 year"}


def cost_and_failures(age, scale):
    cycle = integrate.quad(lambda time: math.exp(-((time / scale) ** 3)), 0, age)[0]
    failing = -math.expm1(-((age / scale) ** 3))
    return (1 + 4 * failing) / cycle, failing / cycle


@pytest.mark.parametrize(
    ("scale", "running", "words", "age"),
    [(1.977, 0, "12 months", 1), (1.47, 0, "9 months", 0.75), (118, 0, "60 years", 60), (85, 1000, "43 years", 43)],
)
def test_an_age_is_rounded_at_almost_no_cost_and_stays_exact_for_programs(scale, running, words, age):
    solution = lpmaint.solve(lpmaint.Lifetime(**PART, scale=scale, operating_cost=running))
    best = optimize.minimize_scalar(lambda age: cost_and_failures(age, scale)[0], bounds=(0.1, scale))
    cost, failures = cost_and_failures(age, scale)
    assert solution.rule.startswith(f"Replace at {words},") and best.fun < cost < 1.001 * best.fun
    assert solution.to_dict()["age"] == pytest.approx(best.x, rel=1e-3) and "the exact age" in solution.remarks[-1]
    given = lpmaint.evaluate(solution, words)
    assert given.objective == pytest.approx(cost + running) and "the exact age" in given._repr_html_()
    tile = UnitReport(solution, None).first_page().tiles[-1]
    assert float(tile.figure) == pytest.approx(failures * int(re.sub(r"\D", "", tile.note.split()[1])), rel=0.04)


def test_rounding_never_breaks_a_bound_or_changes_a_users_rule():
    model = lpmaint.Lifetime(**PART, scale=118)
    bound = cost_and_failures(59.7, 118)[1]  # the best age, 59.3, meets it, and 60 would not
    bounded = lpmaint.solve(model.with_values({"constraints": [{"measure": "failures", "at_most": bound}]}))
    assert bounded.rule.startswith("Replace at 59 years")
    assert lpmaint.evaluate(model, 59.37).rule.startswith("Replace at 59.37 years")


def test_a_rounded_schedule_with_its_unit_can_be_given_back():
    solution = lpmaint.solve(lpmaint.Degradation(**WALL, inspection_cost=1.5, max_interval=3))
    rows = result_of(solution).shown.policy.listing.rows.to_numpy()
    assert "reading of 8.8 mm or less" in solution.rule and solution.limit == pytest.approx(8.785, abs=0.01)
    assert all(re.fullmatch(r"\d+(\.\d)? mm", reading) for reading, _ in rows)
    steps = [(reading, int(re.sub(r"\D", "", step) or 0), step.split()[0]) for reading, step in rows]
    given = lpmaint.evaluate(solution, pd.DataFrame(steps, columns=["condition", "after", "then"]))
    assert given.objective == pytest.approx(solution.objective, rel=1e-3)
    assert lpmaint.evaluate(solution, "9 mm").limit == pytest.approx(9)


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        *[("wall (mm)", "mm"), ("wall_mm", "mm"), ("Wall [in]", "in"), ("vibration_mm_s", "mm/s"), ("Fe, ppm", "ppm")],
        *[("capacity_pct", "%"), ("wall", ""), ("wall (north)", ""), ("bearing_a", ""), ("pressure_in", "")],
    ],
)
def test_a_heading_gives_its_unit(heading, unit):
    assert unit_in(heading) == unit


@pytest.mark.parametrize(("options", "unit"), [({}, "mm"), ({"reading_unit": "thou"}, "thou")])
def test_a_fit_hands_the_unit_on_to_the_rule_and_its_picture(options, unit):
    walls = 12 - np.random.default_rng(0).gamma(2, 0.1, (8, 10)).cumsum(axis=1)
    table = pd.DataFrame({"pipe": np.repeat(range(8), 10), "year": [*range(2000, 2010)] * 8, "wall_mm": walls.ravel()})
    columns = {"asset": "pipe", "time": "year", "measurement": "wall_mm", "failure_level": 8, "bootstrap": 0}
    solution = lpmaint.solve(lpmaint.fit(table, **columns, **options, preventive_cost=1, corrective_cost=8).to_model())
    assert solution.rule.endswith(f" {unit} or less.")
    assert lpmaint.plot.policy(solution, Figure().add_subplot()).get_xlabel().endswith(f"({unit})")


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("age_cap is 4. It may be wrong. Raise age_cap.", "age cap is 4. It may be wrong."),
        ("It costs more; --deterministic gives it. So be it.", "It costs more. So be it."),
        ("It is slow; use average=True", "It is slow."),
        ('The bound "age_cap; --x" is met. It holds at very_bad.',) * 2,
    ],
)
def test_a_first_page_leaves_options_to_the_appendix(text, plain):
    assert without_options(text, type(lpmaint.load_example("pump")).model_fields) == plain
