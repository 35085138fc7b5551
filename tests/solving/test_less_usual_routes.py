"""Searches and solutions that only large or unusual models call for, each against a plainer route."""

import numpy as np
import pandas as pd
import pytest

import lpmaint
from lpmaint import load_example
from lpmaint.lp.pulp_bridge import find_solver
from lpmaint.solving import fixed_interval, refinement, search
from lpmaint.solving.solution import result_of


@pytest.mark.parametrize("name", ["weld", "relief-valve"])
@pytest.mark.parametrize("inspection_cost", [1, 15, 120])
def test_closing_in_on_the_fixed_interval_finds_what_trying_all_does(name, inspection_cost, monkeypatch):
    instance = result_of(lpmaint.solve(load_example(name, inspection_cost=inspection_cost, max_interval=30))).instance
    of_all = fixed_interval.best_fixed_interval(instance)
    monkeypatch.setattr(fixed_interval, "MOST_WORK", 0)
    assert fixed_interval.best_fixed_interval(instance) == of_all


def test_scanning_one_limit_at_a_time_reaches_the_optimum(monkeypatch):
    model = load_example("minimal-repair")
    monkeypatch.setattr(search, "EXHAUSTIVE_UP_TO", 0)
    found, best = lpmaint.solve(model, solver="control-limit"), lpmaint.solve(model)
    assert found.objective == pytest.approx(best.objective, rel=1e-10)
    assert found.rule == best.rule


def test_a_duration_may_depend_on_the_outcome():
    rows = [
        ("up", "run", "up", 0.75, 1, 2),
        ("up", "run", "down", 0.25, 1, 0.5),
        ("down", "mend", "up", 1, 20, 3),
    ]
    table = pd.DataFrame(rows, columns=["state", "action", "next_state", "probability", "cost", "duration"])
    cycle_cost, cycle_time = 4 * 1 + 20, 3 * 2 + 0.5 + 3
    assert lpmaint.solve(lpmaint.Table(table=table)).objective == pytest.approx(cycle_cost / cycle_time)


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_a_program_takes_its_solution_as_values_by_name(form):
    """Replacing at worn, a unit always runs as new, and is replaced in 15% of the periods."""
    wear = [[0.85, 0.15, 0], [0, 0.5, 0.5]]
    program = lpmaint.formulate(
        lpmaint.Replacement(conditions=3, transitions=wear, operating_cost=[1, 2], replacement_cost=[40, 40, 41])
    )
    values = {"x_0_keep": 0.85, "x_1_replace": 0.15, "x_new_run": 0.15}
    assert program.solution(form(values)).objective == pytest.approx(1 + 0.15 * 40)
    with pytest.raises(lpmaint.InputError, match='no variable "x_none"'):
        program.solution(form(values | {"x_none": 1}))


def test_a_constraint_may_need_a_later_cut_than_the_first():
    """So many failures come only at ages beyond the first cut. Age 600 is as good as no cap."""
    model = load_example("weibull", hours=10, constraints=[{"measure": "failures", "at_least": 0.008}])
    capped = lpmaint.solve(model.with_values(age_cap=600))
    assert lpmaint.solve(model).objective == pytest.approx(capped.objective, rel=1e-7)


def test_a_restricted_policy_of_an_unbounded_model_is_that_of_a_large_one():
    model = load_example("weibull", hours=50, constraints=[{"measure": "failures", "at_most": 0.004}])
    capped = lpmaint.solve(model.with_values(age_cap=200), deterministic=True)
    assert lpmaint.solve(model, deterministic=True).objective == pytest.approx(capped.objective, rel=1e-7)


def table_of(*rows, columns=("condition", "action")):
    return pd.DataFrame(rows, columns=list(columns))


@pytest.mark.parametrize(
    ("name", "rule", "words"),
    [
        ("pump", {"good"}, "the policy is {'good'}; give a DataFrame"),
        ("pump", [["keep", "keep"]] * 2, r"shape \(2, 2\); give one action for each state"),
        ("pump", table_of(("good", "keep"), ("worn", "")), '"action" is blank; fill it in'),
        ("pump", table_of(("good", "keep")), "nothing for .*worn.*, which it reaches; add a row"),
        ("pump", table_of(("failed", "keep")), '"keep" .* is not allowed there; formulate'),
        ("pump", table_of(("good", "keep", 0), columns=["condition", "action", "period"]), "give the horizon"),
        (
            "pump",
            table_of(("good", "keep", 0.6), columns=["condition", "action", "probability"]),
            "for .*good.* sum to 0.6; give each state one row",
        ),
        ("road", table_of(("good", "keep"), columns=["condition", "deed"]), "needs the columns condition.* action"),
        ("bearing", pd.DataFrame({"limit": [1, 2]}), "give a policy table.* or one limit"),
        ("bearing", "3,000,0", '"3,000,0"; give .* with its unit'),
        ("weibull", table_of(("working", 10**6, "replace"), columns=["condition", "age", "action"]), "age 1,000,000"),
    ],
)
def test_a_faulty_rule_is_refused_with_the_remedy(name, rule, words):
    with pytest.raises(lpmaint.InputError, match=words):
        lpmaint.evaluate(load_example(name), rule)


def test_a_table_of_one_limit_is_that_limit():
    best = lpmaint.solve(load_example("bearing"))
    ages = np.linspace(0, 5000, 5001)
    alive = np.exp(-((ages / 9000) ** 2.5))
    rate = (800 * alive[-1] + 4000 * (1 - alive[-1])) / (alive.sum() - (alive[0] + alive[-1]) / 2)
    assert lpmaint.evaluate(best, pd.DataFrame({"limit": [5000]})).objective == pytest.approx(rate, rel=1e-4)


LIMITED = [{"measure": "failures", "at_most": 0.02}]


@pytest.mark.parametrize(
    ("name", "keys", "options", "words"),
    [
        ("bearing", {}, {"trace": True}, "do not describe a lifetime model's policy"),
        ("pump", {"constraints": LIMITED}, {"trace": True}, "a trace needs a model without constraints"),
        ("pump", {"constraints": LIMITED}, {"solver": "control-limit"}, "use control_limit=True"),
    ],
)
def test_an_option_that_does_not_suit_the_model_is_refused(name, keys, options, words):
    with pytest.raises(lpmaint.InputError, match=words):
        lpmaint.solve(load_example(name, **keys), **options)


def test_a_solution_says_what_it_is_not():
    solution = lpmaint.solve(load_example("pump"))
    with pytest.raises(AttributeError, match="replacement model has no schedule; see its rule"):
        _ = solution.schedule
    with pytest.raises(lpmaint.InputError, match=r"discount: a solution is already solved; pass its \.model"):
        lpmaint.sensitivity(solution, discount=0.9)


def test_a_unit_that_outlives_every_cut_is_warned_of(monkeypatch):
    """Discounting settles the cost long before the unit wears out."""
    model = load_example("weibull", hours=1, discount=0.8)
    monkeypatch.setattr(refinement, "MOST_AGES", 256)
    monkeypatch.setattr(refinement, "LARGEST_SPARSE", 256)
    with pytest.warns(lpmaint.LpmaintWarning, match="the cost has settled, but the unit gets beyond age 128"):
        solution = lpmaint.solve(model)
    failing = -np.diff(np.exp(-((np.arange(300) / 1000) ** 2.5)))
    first_failure = failing @ 0.8 ** np.arange(1, 300)
    assert solution.objective == pytest.approx(5 * first_failure / (1 - first_failure), rel=1e-6)


def test_a_program_warns_of_a_policy_that_goes_beyond_its_cut():
    program = lpmaint.formulate(load_example("weibull", hours=20, corrective=200))
    problem = program.to_pulp()
    problem += sum(program.select(problem, action="replace")) <= 0.033
    problem.solve(find_solver("highs"))
    with pytest.warns(lpmaint.LpmaintWarning, match="give age_cap a large number, and formulate again"):
        program.solution(problem)


def test_a_size_that_cannot_be_solved_ends_the_doubling_with_its_reason():
    def answer_at(size):
        if size > 8:
            raise lpmaint.InputError("the model is too large")
        return size

    trials = refinement.doubling(answer_at, 2, settled=lambda *_: False, affordable=lambda *_: True, what="size")
    assert (trials.finest, trials.settled, trials.obstacle) == (8, False, "At 16, the model is too large")


def test_a_bound_that_only_chance_can_meet_says_so():
    costs = pd.DataFrame({"action": ["slow", "fast"], "cost": [1, 2], "speed": [0, 1]})
    table = costs.assign(state="on", next_state="on", probability=1)
    bounds = [{"name": "high", "measure": "speed", "at_most": 0.6}, {"measure": "speed", "at_least": 0.4}]
    solution = lpmaint.solve(lpmaint.Table(table=table, constraints=bounds))
    assert solution.objective == pytest.approx(1.4)
    assert "No rule without random choices meets the constraints." in solution._repr_html_()


STEPS = ["condition", "after", "then"]


@pytest.mark.parametrize(
    ("name", "rule", "words"),
    [
        ("pump", table_of(("worn",), ("poor",), columns=["limit"]), "a second limit for the same model; keep one"),
        ("bearing", table_of((0, 5, "inspect"), columns=STEPS), "a schedule needs a model with inspection_cost"),
        ("weld", table_of(*[("new", 5, "inspect")] * 2, columns=STEPS), "the schedule has 2 rows for new; "),
        ("weld", table_of(("new", 5, "inspect", 0.5), columns=[*STEPS, "since"]), "since is 0.5; give a whole"),
    ],
)
def test_a_faulty_table_of_limits_or_steps_is_refused(name, rule, words):
    with pytest.raises(lpmaint.InputError, match=words):
        lpmaint.evaluate(load_example(name), rule)


@pytest.mark.parametrize(
    ("name", "rule", "same"), [("weld", "every year", "every 12 months"), ("pump", "never", "run-to-failure")]
)
def test_two_wordings_of_a_rule_cost_the_same(name, rule, same):
    best = lpmaint.solve(load_example(name))
    assert lpmaint.evaluate(best, rule).objective == pytest.approx(lpmaint.evaluate(best, same).objective)
