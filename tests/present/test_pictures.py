"""What the plots draw, and what Jupyter shows."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import lpmaint
from lpmaint import plot
from lpmaint.models.examples import example_file

MARKUP = ["<script>document.title='run'</script>", '"><img src=x>', r"$\nonsense{$", "_好 & </td>"]


@pytest.fixture
def ax():
    return Figure().add_subplot()


def solved(name, **changes):
    return lpmaint.solve(lpmaint.load_example(name, **changes))


def line(ax, label):
    return next(line for line in ax.lines if line.get_label().strip() == label).get_xydata()


def test_the_map_shows_each_action_the_limit_and_the_violations(ax):
    solution = solved("aging-repair")
    assert plot.policy(solution, ax) is ax
    image, policy = ax.images[0].get_array(), solution.policy
    colours = policy.assign(colour=[to_hex(cell) for cell in image[policy.condition, policy.age]])
    assert len(colours[["action", "colour"]].drop_duplicates()) == colours.colour.nunique() == 3
    assert (line(ax, "limit")[::2, 1] + 0.5).tolist() == solution.limits.limit.tolist()
    assert (
        line(ax, "breaks the shape").tolist() == solution.structure.violations[["age", "condition"]].to_numpy().tolist()
    )


def test_the_map_can_be_held_at_an_age(ax):
    solution = solved("buffer-age")
    plot.policy(solution, ax, age=5)
    assert "age 5" in ax.get_title("left")
    assert (line(ax, "limit")[::2, 1] + 0.5).tolist() == solution.limits.query("age == 5").limit.tolist()
    with pytest.raises(lpmaint.InputError, match="not a state column"):
        plot.policy(solution, ax, height=5)


@pytest.mark.parametrize("changes", [{}, {"horizon": 3}], ids=["own", "horizon"])
@pytest.mark.parametrize("name", ["weibull", "buffer-3", "minimal-repair", "spares", "howard-car"])
def test_every_kind_of_model_is_drawn(name, changes):
    solution, axes = solved(name, **changes), Figure().subplots(4)
    for draw, ax in zip((plot.policy, plot.values, plot.margins, plot.frequencies), axes, strict=True):
        assert draw(solution, ax).get_xlabel() and ax.has_data()
    assert sum(bar.get_height() for bar in axes[-1].patches) == pytest.approx(1)


def test_the_studies_draw_their_figures():
    model, axes = lpmaint.load_example("pump"), Figure().subplots(4)
    ranking, swept = lpmaint.sensitivity(model), lpmaint.sweep(model, "planned", 1000, 14000)
    bars = plot.sensitivity(ranking, axes[0]).patches
    assert [bar.get_width() for bar in bars][::-1] == ranking.parameters.elasticity.tolist()
    assert np.array_equal(line(plot.sweep(swept, axes[1]), "optimum"), swept.curve * [1, 12])
    assert line(plot.sweep_limits(swept, axes[2]), "limit")[::2, 1].tolist() == [1, 2, 3]
    assert line(plot.tradeoff(model, axes[3]), "furthest possible")[0] == pytest.approx([0.99, 12 * 810])


@pytest.mark.parametrize(
    ("arguments", "signature"),
    [
        (["solve", "--details", "--plot", "a.png"], b"\x89PNG"),
        (["sensitivity", "--plot", "a.svg"], b"<?xml"),
        (["sweep", "planned", 1000, 9000, "--plot", "a.pdf"], b"%PDF"),
    ],
)
def test_commands_write_pictures(cli, arguments, signature):
    assert cli(arguments[0], example_file("pump"), *arguments[1:]).code == 0
    assert Path(arguments[-1]).read_bytes().startswith(signature)


def test_jupyter_shows_labels_as_text():
    model = lpmaint.load_example("pump", conditions=MARKUP)
    solution = lpmaint.solve(model)
    shown = [model, solution, solution.theorem, solution.structure, lpmaint.sensitivity(solution)]
    pages = [result._repr_html_() for result in shown]
    assert not any("<script" in page or "<img" in page for page in pages)
    assert "&lt;script" in pages[0] and "&lt;script" in pages[1]


def test_repairs_of_many_depths_are_drawn_as_the_condition_afterwards(ax):
    cost = "(j < i) * (3 + 0.4 * (i - j) ** 2)"
    wear = "0.5 * (j == i) + 0.5 * (j == min(i + 1, 13))"
    solution = lpmaint.solve(
        lpmaint.PartialRepair(conditions=14, operating_cost="i", repair_cost=cost, transitions=wear, discount=0.9)
    )
    plot.policy(solution, ax)
    repairs = solution.policy.query("action == 'repair'")
    assert repairs.target.nunique() > 1
    assert line(ax, "repair").tolist() == repairs[["condition", "target"]].to_numpy(float).tolist()


def test_more_actions_than_colours_are_drawn_as_dots(ax):
    best = [(5 * state) % 14 for state in range(14)]
    model = lpmaint.Table.from_arrays(np.full((14, 14, 14), 1 / 14), cost=1 - np.eye(14)[best], layout="pymdptoolbox")
    plot.policy(lpmaint.solve(model), ax)
    assert ax.lines[0].get_xydata().tolist() == [[state, action] for state, action in enumerate(best)]


def test_under_a_horizon_the_age_is_drawn_by_period(ax):
    solution = solved("transformer", scale=12, horizon=20)
    plot.policy(solution, ax)
    steps, shaded = ax.patches[0], ax.patches[-1]
    np.testing.assert_allclose(steps.get_data().values, solution.limits.limit)
    assert steps.get_data().edges[[0, -1]].tolist() == [0, 20]
    assert np.isnan(solution.limits.limit.iloc[-1]) == (shaded.get_label() == "only at failure")


def test_a_sweep_of_an_age_policy_draws_the_age(ax):
    model = lpmaint.load_example("weibull", hours=200, age_cap=12)
    swept = lpmaint.sweep(model, "corrective", 3, 9)
    plot.sweep_limits(swept, ax)
    assert "age of replacement" in ax.get_title("left")
    rules = [swept.solution(number).rule for number in range(len(swept.stretches))]
    assert len(rules) > 1
    for age, rule in zip(line(ax, "limit")[::2, 1], rules, strict=True):
        assert f"at age {age:g}," in rule


def test_a_sweep_shades_where_no_policy_meets_the_constraint(ax):
    model = lpmaint.load_example("pump", constraints=[{"name": "rare", "measure": "failures", "at_most": 0.02}])
    swept = lpmaint.sweep(model, "rare", 0, 0.05)
    plot.sweep(swept, ax)
    (shaded,) = ax.patches
    assert (shaded.get_x(), shaded.get_width()) == pytest.approx((0, swept.breakpoints[0]))
    assert "no policy meets the constraints" in [" ".join(text.get_text().split()) for text in ax.get_legend().texts]


@pytest.mark.parametrize(
    ("name", "where", "words"),
    [
        ("aging", {"condition": 1}, "condition is one of the axes; fix another"),
        ("bearing", {"age": 1}, "shows every state; leave out age"),
    ],
)
def test_a_picture_cannot_be_held_at_its_own_axis(ax, name, where, words):
    with pytest.raises(lpmaint.InputError, match=words):
        plot.policy(solved(name), ax, **where)
