import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

import lpmaint

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(lpmaint.__file__).parent.parent)}


@pytest.fixture
def pump(cli):
    Path("pump.toml").write_text(cli("example", "pump").out)
    return "pump.toml"


def test_solve_opens_with_the_rule_and_its_cost(cli, pump):
    result = cli("solve", pump, "--details")
    assert result.out.startswith("Replace at poor or worse.\nCost: $9,680 a year")
    assert all(words in result.out for words in ("control limit: holds", "confirmed by highs", "availability", "3.4"))
    assert (result.code, result.err) == (0, "")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "--trace"], "Policies tried"),
        (["sensitivity", "--lp"], "reduced cost"),
        (["sweep", "planned", 1000, 14000], "changes 2 times"),
        (["grid", "--vary", "planned=1000,2000"], "Replace at worn"),
        (["evaluate", "run-to-failure"], "Switching saves $7,800 a year"),
        (["simulate", "--runs", 20], "95% interval"),
        (["export", "a.lp", "--names", "a.csv"], "8 variables"),
        (["report", "a.html"], "Replace at poor"),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_each_command_says_what_it_found(cli, pump, arguments, words):
    command, *rest = arguments
    assert words in cli(command, pump, *rest).out


def test_options_change_the_model(cli, pump):
    result = cli(
        "solve", pump, "--set", "planned=1000", "--set", "operating_cost[good]=0", "--discount", 0.5, "--json"
    ).json
    model = lpmaint.load(pump, planned=1000, operating_cost=[0, 250, 700])
    assert result["objective"] == lpmaint.solve(model, discount=0.5).objective


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "missing.toml"], "missing.toml"),
        (["solve", "pump.toml", "--set", "planed=1"], 'did you mean "planned"'),
        (["solve", "pump.toml", "--average", "--discount", 0.9], "one or the other"),
        (["solve", "pump.toml", "--solver", "higs"], 'did you mean "highs"'),
        (["solve", "pump.toml", "--out", "a.doc"], ".xlsx"),
        (["solve", "pump.toml", "--plot", "a.doc"], ".png"),
        (["solve", "pump.toml", "--out", "nowhere/a.csv"], "does not exist"),
        (["solve", "pump.toml", "--time-limit", 1e-9], "time limit"),
        (["solve", "pump.toml", "--set", "planned=4,500"], "has a comma"),
        (["grid", "pump.toml", "--vary", "planned=1,000,2,000"], "not 1,000"),
        (["sweep", "pump.toml", "discount", 0.5, 0.9, "--average"], "leave out --average"),
        (["export", "pump.toml", "a.txt"], ".mps"),
        (["report", "pump.toml", "a.pdf"], ".html"),
        (["evaluate", "pump.toml", "wron"], 'did you mean "worn"'),
        (["solve", "pump.toml", "--set", "inspection_cost=50"], 'model = "inspection"'),
        (["fit", "pump.toml", "--lifetime", "hours", "--preventive-cost", "40,000"], "plain number"),
        (["example", "pmup"], 'did you mean "pump"'),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing_behind(cli, pump, arguments, words):
    result = cli(*arguments)
    assert (result.code, result.out, os.listdir()) == (1, "", [pump])
    assert result.err.startswith("error: ") and words in result.err and result.err.count("\n") == 1


def test_records_given_to_solve_are_sent_to_fit(cli):
    Path("lives.csv").write_text(cli("example", "seal-lives").out)
    assert "lpmaint fit" in cli("solve", "lives.csv").err


def test_fit_reads_a_discount_as_solve_does(cli, pump):
    Path("ratings.csv").write_text(cli("example", "culvert-ratings").out.replace("fair", "worn"))
    command = "fit ratings.csv --asset culvert --time date --condition rating --conditions good,worn,poor,failed --json"
    options = [*command.split(), "--model", pump, "--period", "1 month", "--bootstrap", 2, "--discount"]
    costs = [cli(*options, text).json["robustness"]["objective"] for text in ("1 / 1.25", "0.8", "0.9")]
    assert costs[0] == costs[1] < costs[2]


def test_a_table_that_the_model_reads_is_not_overwritten(cli):
    Path("machine.csv").write_text(table := cli("example", "machine").out)
    Path("machine.toml").write_text('model = "table"\ntable = { file = "machine.csv" }')
    assert "being read" in cli("solve", "machine.toml", "--out", "machine.csv").err
    assert Path("machine.csv").read_text() == table


def test_fitting_again_replaces_a_starter_model_only_until_it_is_edited(cli):
    rows = (f"{unit},{year},{min(year * (1 + unit % 3) // 4, 2)}" for unit in range(30) for year in range(9))
    Path("records.csv").write_text("\n".join(["unit,time,wear", *rows]))
    command = ["fit", "records.csv", "--asset", "unit", "--time", "time", "--condition", "wear", "--bootstrap", 5]
    assert [cli(*command, "--out", "mine.toml", "--plot", "fit.png").code for _ in range(2)] == [0, 0]
    Path("mine.toml").write_text(edited := Path("mine.toml").read_text().replace("4000", "22000"))
    assert "would replace the model" in cli(*command, "--out", "mine.toml").err
    assert Path("mine.toml").read_text() == edited
    assert "was fitted for a period of 1" in cli(*command, "--period", 2, "--model", "mine.toml").err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["--discount", 0.05], "give 0.9524"), (["--set", 'constraints=[{measure="downtime", at_most=2}]'], "write 0.02")],
)
def test_a_likely_slip_is_pointed_out(cli, pump, arguments, words):
    result = cli("solve", pump, *arguments)
    assert result.code == 0 and words in result.err


def test_labels_cannot_command_the_terminal(cli, pump):
    Path(pump).write_text(Path(pump).read_text().replace('"poor"', '"[red]\\u001b[2Jpoor"'))
    out = cli("solve", pump).out
    assert "\x1b" not in out and "[red]\\x1b[2Jpoor" in out


@pytest.mark.parametrize(("arguments", "unwanted"), [(["--help"], "numpy"), (["solve", "pump.toml"], "matplotlib")])
def test_heavy_libraries_are_imported_only_when_used(pump, arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "lpmaint", *arguments]
    imports = subprocess.run(command, capture_output=True, text=True, check=True, env=ENVIRONMENT).stderr
    assert "click" in imports and unwanted not in imports and "pulp\n" not in imports


def test_long_work_shows_progress_and_stops_on_ctrl_c(pump, need):
    screen, terminal = need(getattr(os, "openpty", None), "a pseudo-terminal")()
    command = [sys.executable, "-m", "lpmaint", "simulate", pump, "--periods", "100000000", "--time-limit", "60"]
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job would pass on "ignore"
    with subprocess.Popen(command, stderr=terminal, env=ENVIRONMENT, preexec_fn=listen) as child:
        os.close(terminal)
        shown = b""
        while b"simulating period" not in shown:
            shown += os.read(screen, 1000) or pytest.fail(f"it ended after {shown!r}")
        child.send_signal(signal.SIGINT)
        while b"interrupted" not in shown:
            shown += os.read(screen, 1000) or pytest.fail(f"it ended after {shown!r}")
    os.close(screen)
    assert child.returncode == 130 and b"Traceback" not in shown
