"""Sweeps, grids and ranges off the usual path, each against solving anew."""

import math

import numpy as np
import pandas as pd
import pytest

import lpmaint
from lpmaint import load_example
from lpmaint.analysis import stretches
from lpmaint.text.words import figure


def test_a_whole_number_is_swept_value_by_value():
    model = load_example("spares")
    swept = lpmaint.sweep(model, "spares", 0, 3)
    each = [lpmaint.solve(model.with_values(spares=count)) for count in range(4)]
    assert swept.curve.value.tolist() == [0, 1, 2, 3]
    assert swept.curve.objective.tolist() == pytest.approx([solution.objective for solution in each])
    assert swept.solution(2).rule == each[2].rule
    assert len(repr(swept).splitlines()) == 5
    assert "as spares goes from 0 to 3" in swept._repr_html_()


def test_the_breakpoints_of_a_whole_number_are_where_the_limits_change():
    model = load_example("bus-engine", conditions=12, replacement_cost=0.02)
    swept = lpmaint.sweep(model, "conditions", 3, 12)
    limits = {n: lpmaint.solve(model.with_values(conditions=n)).limits.limit.tolist() for n in range(3, 13)}
    assert swept.breakpoints == [n for n in range(4, 13) if limits[n] != limits[n - 1]] != []


def test_a_sweep_tells_where_planned_replacement_stops_paying():
    """It cannot pay once it costs as much as a failure."""
    swept = lpmaint.sweep(load_example("bearing"), "preventive_cost", 1000, 5000)
    (edge,) = swept.breakpoints
    assert 2500 < edge <= 4000
    assert f"From {figure(edge)} to 5,000: " in swept._repr_html_()


def test_a_point_of_a_grid_that_cannot_meet_the_constraint_is_blank():
    model = load_example("pump", constraints=[{"name": "rare", "measure": "failures", "at_most": 0.02}])
    table = lpmaint.grid(model, {"rare": [0.0, 0.5]})
    assert math.isnan(table.objective[0]) and "rare" in table.rule[0]
    assert table.objective[1] == pytest.approx(lpmaint.solve(load_example("pump")).objective)


def two_ends(money, sign):
    """From the start one goes for good to a place that costs 1 a period, or to one that costs 3."""
    rows = [("start", "left", "a", 1, 0), ("start", "right", "b", 1, 0), ("a", "stay", "a", 1, 1)]
    rows += [("b", "stay", "b", 1, 3)]
    table = pd.DataFrame(rows, columns=["state", "action", "next_state", "probability", money])
    return lpmaint.Table(table=table.assign(**{money: sign * table[money]}))


@pytest.mark.parametrize(("money", "sign"), [("cost", 1), ("reward", -1)])
def test_with_several_recurrent_classes_a_cost_ranges_until_one_overtakes_another(money, sign):
    table = lpmaint.sensitivity(two_ends(money, sign)).lp_variables.set_index("state").filter(regex="_(low|high)$")
    assert sorted(sign * table.loc["a"]) == pytest.approx([-np.inf, 3], rel=1e-6)
    assert sorted(sign * table.loc["b"]) == pytest.approx([1, np.inf], rel=1e-6)


def test_the_discount_of_an_age_policy_is_varied_as_a_rate_of_interest():
    model = load_example("bearing", discount=0.9999)
    row = lpmaint.sensitivity(model, only="discount").parameters.iloc[0]
    ages = [lpmaint.solve(model.with_values(discount=0.9999**power)).age for power in (0.9, 1.1)]
    assert sorted([row.at_less, row.at_more]) == pytest.approx(ages, rel=3e-3)


def test_a_comparison_shows_the_optimum_and_the_saving():
    given = lpmaint.evaluate(load_example("pump"), "run-to-failure")
    optimum, saving = 12 * given.best.objective, 12 * (given.objective - given.best.objective)
    assert f"the optimum is ${optimum:,.0f}, a saving of ${saving:,.0f}" in repr(given)


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (lambda model: lpmaint.grid(model, {}), "the grid has 0 points; give from 1"),
        (lambda model: lpmaint.sweep(model, "planned", 5, 5), "from 5 to 5; give two different"),
        (lambda model: lpmaint.sweep(model, "horizon", 1, 10**5), "horizon takes whole numbers; sweep at most"),
        (lambda model: lpmaint.sensitivity(model, only="planed"), 'called "planed"; did you mean "planned"'),
        (lambda model: lpmaint.robustness(model, "fit.json"), "what lpmaint.fit returns, but found 'fit.json'"),
    ],
)
def test_a_study_that_cannot_be_made_is_refused(study, words):
    with pytest.raises(lpmaint.InputError, match=words):
        study(load_example("pump"))


@pytest.mark.parametrize(("name", "measure"), [("pump", "failures"), ("bearing", "failures")])
def test_a_sweep_that_never_meets_its_constraint_names_it(name, measure):
    model = load_example(name, constraints=[{"name": "many", "measure": measure, "at_least": 2}])
    with pytest.raises(lpmaint.InfeasibleError, match="many"):
        lpmaint.sweep(model, "many", 2, 3)


def test_a_sweep_starts_again_where_the_cut_proves_too_early(monkeypatch):
    model = load_example("weibull", hours=30)
    monkeypatch.setattr(stretches, "TRIAL_POINTS", 1)  # so only the first value, with its early age, is tried
    swept = lpmaint.sweep(model, "preventive", 0.8, 1.2)
    capped = lpmaint.sweep(model.with_values(age_cap=200), "preventive", 0.8, 1.2)
    assert swept.breakpoints == pytest.approx(capped.breakpoints)
    assert len(swept.breakpoints) > 1


def test_with_several_recurrent_classes_a_derivative_counts_the_chance_of_ending_in_each():
    """The cost is 1 with the chance p and 3 otherwise."""
    rows = [("start", "go", "a", "p", 0), ("start", "go", "b", "1 - p", 0), ("a", "stay", "a", 1, 1)]
    rows += [("b", "stay", "b", 1, 3)]
    table = pd.DataFrame(rows, columns=["state", "action", "next_state", "probability", "cost"])
    found = lpmaint.sensitivity(lpmaint.Table(table=table, parameters={"p": 0.25}), only="p")
    assert found.solution.objective == pytest.approx(2.5)
    assert found.parameters.derivative.item() == pytest.approx(-2)


def test_the_saving_from_slower_wear_counts_the_failures_that_a_constraint_prices():
    def model(shift):
        wear = [[0.85, 0.10, 0.04, 0.01], [0, 0.8 + 0.2 * shift, 0.15 * (1 - shift), 0.05 * (1 - shift)]]
        bound = [{"measure": "failures", "at_most": 0.02}]
        return load_example("pump", transitions=[*wear, [0, 0, 0.7, 0.3]], constraints=bound)

    less, more = (lpmaint.solve(model(shift)) for shift in (-1e-4, 1e-4))
    assert less.constraints.shadow_price.item() != 0
    slowing = lpmaint.sensitivity(model(0), only="planned").slowing.set_index("condition").saving
    assert slowing["worn"] == pytest.approx((less.objective - more.objective) / (0.2 * 2e-4), rel=1e-5)
