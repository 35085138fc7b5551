"""What the report says, checked against solutions and closed forms; and how a browser and a printer set it."""

import json
import os
import re
import subprocess
import warnings
from html import unescape

import pandas as pd
import pytest
from matplotlib.figure import Figure

import lpmaint
from lpmaint.analysis.closest_call import closest_call
from lpmaint.models.examples import example_file, example_fleets
from lpmaint.present.report import layout
from lpmaint.present.report.closest_call import _input_in_words
from lpmaint.solving.solution import result_of
from lpmaint.text.document import Sentence

MARKUP = ["<script>document.title='run'</script>", '"><img src=x>', r"$\nonsense{$", "_好 & </td>"]
FIRST = re.compile(r'<section class="first.*?</section>', re.S)


def words(html):
    return " ".join(unescape(re.sub("<[^>]*>", " ", html)).split())


def first_page(path):
    return words(FIRST.search(path.read_text("utf-8"))[0])


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr(layout, "svg", lambda *_: b"")


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """A fleet; and a model and assets with markup for labels, a long rule, a long title and more warnings than fit."""
    folder = tmp_path_factory.mktemp("reports")
    lpmaint.report(lpmaint.fleet.load(example_fleets()["town"]), folder / "town.html", runs=4)
    keys = dict(lpmaint.load_example("buffer-availability", conditions=[*MARKUP, "failed"], capacity=12))
    unused = {f"{'a_long_name_' * 8}{number}": 1 for number in range(8)}
    with warnings.catch_warnings(action="ignore"):
        crowded = lpmaint.Buffer(**keys | {"parameters": unused})
    lpmaint.report(crowded, folder / "crowded.html", title=MARKUP[1] * 30)
    names = [*MARKUP, *(f"{'a very long name ' * 9}{number}" for number in range(600))]
    parts = pd.DataFrame({"asset": names, "age": [9000] * len(MARKUP) + list(range(0, 6000, 10))})
    parts.loc[len(parts)] = MARKUP[0] + " again", None
    with warnings.catch_warnings(action="ignore"):
        bearing = lpmaint.load_example("bearing", parameters=unused)
        lpmaint.report(bearing, folder / "assets.html", assets=parts, today="2027-01-01", usage="16 hours a day")
    return folder


def test_the_pumps_first_page_stands_alone(tmp_path, no_pictures):
    lpmaint.report(lpmaint.load_example("pump"), tmp_path / "a.html")
    text = first_page(tmp_path / "a.html")
    # By renewal reward: a cycle lasts 10 months and costs 24200 / 3; run to failure costs 1456.64 a month.
    wanted = ["Replace at poor or worse.", "made up", "Cost a year $9,680", "run to failure $7,800 a year, or 45%"]
    wanted.insert(3, "for one unit")
    wanted += ["staying at good were about 85.2% rather than 85%", "would be: “Replace at worn"]
    places = [text.index(phrase) for phrase in wanted]
    assert places == sorted(places)
    assert not re.search(r"per period|residual|\b3\.1\b|-\$?\d", text)
    appendix = words((tmp_path / "a.html").read_text("utf-8").partition("Appendix for")[2])
    assert all(phrase in appendix for phrase in ("good 0.85 0.1 0.04 0.01", "breakdown 15000", "primal residual"))


def test_a_report_takes_a_file_of_either_kind(tmp_path, no_pictures):
    solution = lpmaint.report(example_file("pump"), tmp_path / "a.html")
    assert solution.objective == pytest.approx(2420 / 3) and "Maintenance policy: pump" in first_page(
        tmp_path / "a.html"
    )
    (tmp_path / "fleet.toml").write_text(
        f"model = 'fleet'\nperiods = 2\ndiscount = 0.9\n[types.pump]\nmodel = '{example_file('pump')}'\n"
        "amounts = [5, 3, 1, 1]"
    )
    assert isinstance(lpmaint.report(str(tmp_path / "fleet.toml"), tmp_path / "b.html", runs=2), lpmaint.Plan)
    with pytest.raises(lpmaint.InputError, match="expected a model, a solution, a fleet"):
        lpmaint.report(3, tmp_path / "c.html")


@pytest.mark.parametrize("name", ["buffer-availability", "bearing"])
def test_the_report_has_every_sentence_of_the_solution(name, tmp_path, no_pictures):
    solution = lpmaint.report(lpmaint.load_example(name), tmp_path / "a.html", solver="policy-iteration")
    text = words((tmp_path / "a.html").read_text("utf-8"))
    said = [block.text for block in solution._blocks() if isinstance(block, Sentence)]
    assert len(said) > 4 and [line for line in said if line not in text and "policy table" not in line] == []


def test_a_model_with_no_condition_is_reported_by_its_state_columns(tmp_path, no_pictures):
    lpmaint.report(example_file("two-components"), tmp_path / "a.html")
    html = (tmp_path / "a.html").read_text("utf-8")
    assert re.search(r"If the .* pump \d, motor \d", first_page(tmp_path / "a.html"))
    assert "condition" not in first_page(tmp_path / "a.html") and not re.search('alt="[^"]*condition', html)


def test_the_saving_is_over_the_rule_given(cli, tmp_path, no_pictures):
    pd.DataFrame({"limit": ["worn"]}).to_csv("now.csv", index=False)
    for rule in ("worn", "now.csv"):
        assert cli("report", example_file("pump"), "a.html", "--against", rule).code == 0
        assert "Saving over the present rule $40.00 a year" in first_page(tmp_path / "a.html")  # 12 * (810 - 2420 / 3)
    refused = cli("report", example_file("pump"), "b.html", "--against", "wron")
    assert refused.code == 1 and '"worn"' in refused.err and not (tmp_path / "b.html").exists()


def test_a_cost_below_zero_is_called_a_gain(tmp_path, no_pictures):
    lpmaint.report(lpmaint.load_example("pump", operating_cost=[-1900, -1750, -1300]), tmp_path / "a.html")
    text = first_page(tmp_path / "a.html")
    assert "Net gain a year $14,300" in text and "-$" not in text  # 12 * (2000 - 2420 / 3)


@pytest.mark.parametrize("name", ["pump", "road", "aging-repair", "machine"])
def test_no_input_changes_the_policy_sooner_than_the_closest_call(name):
    model = lpmaint.load_example(name)
    found = lpmaint.sensitivity(model)
    call = closest_call(found)

    def actions(name, value):
        solution = lpmaint.solve(model.with_values({name: value}), solver="policy-iteration")
        return solution.policy.filter(["action", "target"]).astype(str).to_numpy().tolist()

    now = actions("parameters", model.parameters)
    assert actions(*call.varied.changes(call.moved).popitem()) != now
    for other in found.parameters.query("name != 'discount'").head(4).itertuples():
        assert all(actions(other.name, other.value * (1 + side * call.change)) == now for side in (-0.9, 0.9))


@pytest.mark.parametrize("name", ["aging-repair", "buffer-2", "buffer-3", "minimal-repair"])
def test_the_rules_table_read_back_is_the_policy(name):
    solution = lpmaint.solve(lpmaint.load_example(name))
    rows, policy = result_of(solution).policy.in_cases(1000).rows, solution.policy
    policy = policy[policy.condition.astype(str).str.isdigit()]

    def holds(span, value):
        if span in ("any", "working", "failed"):
            return span == "any" or value == (span == "failed")
        ends = [int(end) for end in re.findall(r"\d+", span)]
        return ends[0] <= int(value) and (" or " in span or int(value) <= ends[-1])

    other = policy.columns[1]
    for state in policy.to_dict("records"):
        said = [do for at, span, do in rows.to_numpy() if holds(at, state[other]) and holds(span, state["condition"])]
        action = state["action"]
        if pd.notna(state.get("target")) and name != "buffer-2":  # whose maintenance always renews
            action += f" to condition {state['target']}"
        assert said == ([] if action == "keep" else [action])


def test_a_fleets_first_page_agrees_with_its_plans(reports):
    text, town = first_page(reports / "town.html"), example_fleets()["town"]
    plan, richer = lpmaint.plan(town), lpmaint.plan(town, budget=2_200_000)
    failed = plan.conditions.query("condition == 'failed'").groupby("period").share.sum()
    good = plan.conditions.query("condition == 'good'").groupby("period").share.sum()
    wanted = [f"is met on average from 2032: the share falls from {failed[2027]:.1%} to {failed[2032]:.1%}"]
    wanted += [f"after a peak of {failed.max():.1%} in {failed.idxmax()}", "Spend in 2027 $2,000,000", "Backlog"]
    wanted += [f'"good" rises from {good[2027]:.0%} to {good[2037]:.0%}', "that comes after the plan ends"]
    places = [text.index(phrase) for phrase in wanted]
    assert places == sorted(places) and not re.search(r"shadow|-\$?\d|\w_\w", text)
    missing = lpmaint.fleet.what_if(plan, budget="-10%").targets.after.max()
    assert f"−10% $1,800,000 misses a target, at {missing:.1%}" in text
    assert f"lists all {len(plan.work)} jobs" in text
    assert f"+10% $2,200,000 saves ${round(plan.objective - richer.objective, -4):,.0f}" in text
    assert "Saving over worst first" in text and all(asset in text for asset in plan.work.asset[:5])


def test_the_headline_does_not_promise_what_only_split_assets_could_reach(tmp_path, no_pictures):
    # Nothing wears. The bad half costs 10 to renew, and no period has more than 5.
    roof = lpmaint.Treatments(
        conditions=["good", "bad"],
        transitions=[[1, 0], [0, 1]],
        operating_cost=[0, 9],
        treatments={"renew": {"cost": 1, "to": "good"}},
    )
    register = {"file": pd.DataFrame({"asset": ["a", "b"], "condition": ["good", "bad"], "size": 10}), "size": "size"}
    target = {"where": {"condition": "bad"}, "at_most": 0.1}
    keys = {"periods": 3, "discount": 0.9, "budget": 5, "register": register, "targets": [target]}
    fleet = lpmaint.Fleet(types={"roof": {"model": roof}}, **keys)
    lpmaint.report(fleet, tmp_path / "roofs.html", runs=2)
    text, simulated = first_page(tmp_path / "roofs.html"), str(lpmaint.fleet.simulate(fleet, runs=2))
    assert "is missed in period 4, at 50.0%" in text and "differ from the chart" in text
    assert "for b costs more than any period" in simulated and "tighter" not in simulated


def test_options_that_do_not_apply_are_refused(cli):
    town = example_fleets()["town"]
    assert "worst first" in cli("report", town, "a.html", "--against", "run-to-failure").err
    assert "no meaning for a fleet" in cli("report", town, "a.html", "--deterministic").err
    assert "for fleet files" in cli("report", example_file("pump"), "a.html", "--runs", 5).err


def test_a_report_on_assets_leads_with_what_is_due(reports):
    # The best age is 4,437 hours: four parts of 9,000 hours are past it, and 156 of those from 0 to 5,990.
    text, whole = first_page(reports / "assets.html"), words((reports / "assets.html").read_text("utf-8"))
    wanted = ["160 of 604 assets are overdue", "Due now 160", "The most urgent first", "Replace at 4,500 hours"]
    places = [text.index(phrase) for phrase in [*wanted, "exact age, 4,437 hours", "for one unit"]]
    assert places == sorted(places) and "before 2028-01-01" in text
    assert "the first 500 of 604 rows" in whole and "Not placed: 1 asset" in whole and "Expected under" in whole


def test_the_commands_take_assets_and_draw_what_is_coming(cli, tmp_path, no_pictures):
    pd.DataFrame({"pump": ["P1", "P2"], "grade": ["good", "poor"]}).to_csv("pumps.csv", index=False)
    pump, columns = example_file("pump"), ["--asset", "pump", "--condition", "grade"]
    assert "1 of 2" in cli("report", pump, "a.html", "--assets", "pumps.csv", *columns, "--json").json["summary"]
    assert re.search("P2 replace now .* P1 keep .* Replace at poor", first_page(tmp_path / "a.html"))
    assert "name that file with --assets" in cli("report", pump, "b.html", *columns).err
    assert "no meaning for a fleet" in cli("report", example_fleets()["town"], "b.html", "--assets", "pumps.csv").err
    assert cli("due", pump, "pumps.csv", *columns, "--plot", "due.svg").code == 0 and (tmp_path / "due.svg").exists()
    listed = lpmaint.due(pump, "pumps.csv", asset="pump", condition="grade")
    bars = lpmaint.plot.due(listed, Figure().add_subplot()).containers
    assert [list(bar.datavalues) for bar in bars] == listed.forecast[["replacements", "failures"]].T.values.tolist()


def test_warnings_that_do_not_fit_are_counted_and_follow(reports):
    html = (reports / "crowded.html").read_text("utf-8")
    assert re.search(r"The appendix opens with \d more warnings", first_page(reports / "crowded.html"))
    assert all(html.count(f"a_long_name_{number}&quot;") == 1 for number in range(8))
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|srcset|href)="([^"]*)"', html))


@pytest.fixture
def chromium(program_path, tmp_path):
    def show(html, folder, *flags):
        (folder / "shown.html").write_text(html, "utf-8")
        quiet = "--headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update"
        quiet += " --disable-sync --disable-quic --allow-file-access-from-files"
        if getattr(os, "geteuid", lambda: 1)() == 0:
            quiet += " --no-sandbox"
        command = [program_path("chromium"), *quiet.split(), *flags, f"--user-data-dir={tmp_path / 'profile'}"]
        return subprocess.run([*command, (folder / "shown.html").as_uri()], capture_output=True, timeout=120).stdout

    return show


PROBE = """<script>onload = () => { document.body.textContent =
  JSON.stringify([...document.querySelectorAll('iframe')].map(
  ({contentDocument: page}) => {
    page.querySelectorAll('details').forEach(node => node.open = true);
    const edge = page.documentElement.clientWidth, all = [...page.body.querySelectorAll('*')];
    return {
      cut: all.filter(node => node.getBoundingClientRect().right > edge || node.scrollWidth > node.clientWidth + 1
        && node.clientWidth).map(node => node.tagName + ' ' + node.textContent.slice(0, 40)),
      scales: [...page.images].map(image => image.width / image.naturalWidth),
      scripts: page.scripts.length, text: page.body.innerText}}))}</script>"""


def test_in_a_browser_nothing_is_cut_off_or_tiny_and_markup_stays_text(reports, chromium):
    views = [(name, width) for name in ("town", "assets", "crowded") for width in (1280, 375)]
    frames = "".join(f'<iframe src="{name}.html" width="{width}" height="800"></iframe>' for name, width in views)
    dump = chromium(f"<head>{PROBE}</head><body>{frames}</body>", reports, "--dump-dom").decode()
    seen = json.loads(unescape(re.search("<body>(.*)</body>", dump, re.S)[1]))
    assert [(measured["cut"], measured["scripts"]) for measured in seen] == [([], 0)] * len(views)
    scales = [scale for measured in seen for scale in measured["scales"]]
    assert min(scales) > 0.85, scales  # so that 9 pt text is at least 10 px
    assert all(label in seen[-1]["text"] for label in MARKUP)


def test_each_first_page_prints_on_one_sheet_of_a4_and_of_letter(reports, chromium):
    pages = [(reports / f"{name}.html").read_text("utf-8") for name in ("town", "assets", "crowded")]
    sheets = [f'<div style="page: {size}">{FIRST.search(html)[0]}</div>' for html in pages for size in ("a4", "letter")]
    sizes = "<style>@page a4 { size: A4 } @page letter { size: letter }</style>"
    html = f"{pages[0].partition('</head>')[0]}{sizes}</head><body>{''.join(sheets)}</body>"
    chromium(html, reports, f"--print-to-pdf={reports / 'sheets.pdf'}")
    widths = re.findall(rb"/MediaBox \[0 0 ([\d.]+)", (reports / "sheets.pdf").read_bytes())
    assert [float(width) for width in widths] == pytest.approx([595, 612] * 3, abs=1)


def test_a_job_with_brackets_in_its_name_is_varied_and_reported(tmp_path, no_pictures):
    jobs = {"Overlay [50mm]": {"cost": 52, "to": "good"}, "Patch [thin]": {"cost": [500, 500, 500], "improves": 1}}
    wear = [["1 - 0.2", 0.2, 0], [0, "1 - 0.3", 0.3], [0, 0, 1]]  # formulas, so that the closest call is a cost
    model = lpmaint.Treatments(
        conditions=["good", "fair", "poor"], transitions=wear, operating_cost="10 * i**2", treatments=jobs
    )
    assert len(lpmaint.sensitivity(model, only="treatments.Patch [thin].cost").parameters) == 3
    lpmaint.report(model, tmp_path / "a.html")
    assert "If the cost of “Overlay [50mm]” were" in first_page(tmp_path / "a.html")


def test_a_steady_cost_in_continuous_time_is_its_own_cost_a_year(tmp_path, no_pictures):
    # Failures at a steady rate cost 1000 / 10 a year, whatever the interest.
    life = {"distribution": "exponential", "scale": 10, "preventive_cost": 500, "corrective_cost": 1000}
    model = lpmaint.Lifetime(**life, operating_cost=400, period="1 year", currency="$", interest="10%")
    lpmaint.report(model, tmp_path / "a.html")
    assert "Cost a year $500 " in first_page(tmp_path / "a.html")


def test_a_long_schedule_keeps_every_row_that_says_to_replace():
    wear = {"start_level": 0, "failure_level": 10, "rate": 0.2, "spread": 0.15, "max_interval": 40}
    model = lpmaint.Degradation(preventive_cost=100, corrective_cost=3000, inspection_cost=1, **wear)
    solution = lpmaint.solve(model)
    brief, rows = result_of(solution).policy.brief(11), result_of(solution).policy.listing.rows.to_numpy()
    text = " ".join(brief.rows.to_numpy().ravel()) + f" {brief.note}"
    assert len(rows) > 22 and rows[-1][1] == "replace at once"
    assert all(" ".join(row) in text for row in rows if "replace" in row[1])
    assert f"… {sum(' '.join(row) not in text for row in rows)} more rows" in text


@pytest.mark.parametrize("name", ["aging-repair", "minimal-repair", "buffer-3"])
def test_a_shortened_rule_keeps_every_action(name):
    result = result_of(lpmaint.solve(lpmaint.load_example(name)))
    whole, short = result.policy.in_cases(1000), result.policy.in_cases(1)
    assert {step.split()[0] for step in short.rows["what to do"]} == {
        step.split()[0] for step in whole.rows["what to do"]
    }
    assert "do nothing" not in short.note


def test_a_saving_that_comes_from_overspending_says_so(tmp_path, no_pictures):
    # A worn part costs 10 to renew, which the budget allows. Left alone it fails, and costs 4 to replace, which is
    # forced. Six that fail at once cost 24, so waiting is cheaper, and goes 4 over the budget.
    part = lpmaint.Replacement(
        conditions=["good", "worn", "failed"],
        transitions=[[1, 0, 0], [0, 0, 1]],
        operating_cost=0,
        replacement_cost=[10, 10, 4],
    )
    fleet = lpmaint.Fleet(periods=3, discount=0.9, budget=20, types={"part": {"model": part, "amounts": [0, 6, 0]}})
    simulation = lpmaint.fleet.simulate(fleet, runs=2)
    assert simulation.rules.set_index("rule").loc[["plan", "do nothing"], "spend"].tolist() == [30, 24]
    said = "overspends more, by 4 on average against 0, so that is not at equal spend"
    assert said in simulation.to_dict()["summary"]["rivals"] and said in simulation._repr_html_()
    lpmaint.report(fleet, tmp_path / "a.html", runs=2)
    assert said in first_page(tmp_path / "a.html")


def test_the_nearest_rival_is_on_a_fleets_first_page(reports):
    text = first_page(reports / "town.html")
    assert text.index("over benefit-cost, the nearest rival") < text.index("Saving over worst first")
    assert re.search("benefit-cost misses it in .* and worst first misses it in", text)


def test_the_plans_own_overspending_is_set_beside_its_saving(tmp_path, no_pictures):
    # Only the plan restarts the unit, which then breaks half the time. That costs 4, which is 1 over the budget.
    unit = lpmaint.Treatments(
        conditions=["good", "stalled", "broken"],
        transitions=[[0.5, 0, 0.5], [0, 1, 0], [0, 0, 1]],
        operating_cost=[0, 50, 0],
        treatments={"restart": {"cost": 1, "when": ["stalled"], "to": "good"}, "fix": {"cost": 4, "to": "good"}},
        must_treat=["broken"],
    )
    fleet = lpmaint.Fleet(periods=2, discount=0.9, budget=3, types={"unit": {"model": unit, "amounts": [0, 1, 0]}})
    lpmaint.report(fleet, tmp_path / "a.html", against="do-nothing", runs=400)
    text = first_page(tmp_path / "a.html")
    said = re.search(r"Do nothing costs \S+ more than the plan, but the plan overspends more, by (\S+) on", text)
    assert float(said[1]) == pytest.approx(0.5, abs=0.08) and "whole cost; not at equal spend" in text


def test_a_report_under_a_horizon_says_what_is_not_counted(tmp_path, no_pictures):
    lpmaint.report(lpmaint.load_example("road", horizon=3), tmp_path / "road.html")
    page = words((tmp_path / "road.html").read_text("utf-8"))
    assert "Nothing is counted after the horizon" in page and "The rule shown is for the first period" in page


def test_a_report_on_a_given_rule_says_how_much_the_best_would_save(tmp_path, no_pictures):
    given = lpmaint.evaluate(lpmaint.load_example("pump"), "worn")
    lpmaint.report(given, tmp_path / "pump.html")
    page = words((tmp_path / "pump.html").read_text("utf-8"))
    said = float(re.search(r"which would do better by \$([\d.,]+) a year", page)[1].replace(",", ""))
    assert said == pytest.approx(12 * (given.objective - given.best.objective), abs=0.5)
    assert "Sensitivities belong to the unrestricted optimum" in page


@pytest.mark.parametrize(
    ("name", "entry", "said"),
    [
        ("pump", "operating_cost[worn]", "the operating cost at worn"),
        ("spares", "labor_cost[1]", "the labor cost (entry 1)"),
        ("aging-repair", "repair_cost[2, 1]", "the repair cost from 2 to 1"),
    ],
)
def test_an_entry_of_a_list_is_named_in_words(name, entry, said):
    assert _input_in_words(lpmaint.load_example(name), entry) == (said, True)
