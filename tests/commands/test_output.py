"""What reaches the user: whole numbers, whole files, and warnings before the advice."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from rich.console import Console

import lpmaint
from lpmaint.models.examples import example_file
from lpmaint.present import terminal
from lpmaint.text.document import Listing, cell


@pytest.fixture
def pump(cli):
    Path("pump.toml").write_text(cli("example", "pump").out)
    return "pump.toml"


@pytest.mark.parametrize("width", [12, 30, 47, 80])
def test_no_number_is_cropped_and_no_column_lost(width, capsys, monkeypatch):
    monkeypatch.setattr(terminal, "console", lambda stderr=False: Console(width=width))
    numbers = {f"column_{at}": [1_186_715.0 + at, -1.23456e-7 * (at + 1)] for at in range(9)}
    rule = "Replace at age 12,345, or at failure if that comes first."
    terminal.show([Listing(pd.DataFrame(numbers | {"rule": rule}))])
    out = capsys.readouterr().out
    assert {cell(number) for column in numbers.values() for number in column} | {"12,345,"} <= set(out.split())
    assert width < 47 or max(map(len, out.splitlines())) <= width


def test_files_are_written_though_nobody_reads_the_output(pump):
    reading, writing = os.pipe()
    os.close(reading)
    arguments = ["solve", pump, "--discount", "0.1", "--out", "policy.csv"]
    subprocess.run([sys.executable, "-m", "lpmaint", *arguments], stdout=writing, stderr=writing, check=False)
    os.close(writing)
    assert len(pd.read_csv("policy.csv")) == 4


def test_a_read_only_file_is_left_alone(cli, pump):
    Path("policy.csv").write_text("mine")
    Path("policy.csv").chmod(0o444)
    assert "read-only" in cli("solve", pump, "--out", "policy.csv").err
    assert Path("policy.csv").read_text() == "mine"


def test_out_is_suggested_only_if_it_was_not_given(cli, pump):
    assert "--out" in cli("solve", pump, "--horizon", 20).out
    assert "--out" not in cli("solve", pump, "--horizon", 20, "--out", "policy.csv").out


def test_an_abridged_rule_says_how_to_get_the_table(cli):
    arguments = ["solve", example_file("weld"), "--horizon", 4]
    text = cli(*arguments).out
    assert "The policy table has it for every period" in text and "write it with --out policy.csv" in text
    assert "it is in all.csv" in cli(*arguments, "--out", "all.csv").out
    assert "policy table" not in cli("solve", example_file("weld")).out


def test_arithmetic_and_interest_on_the_command_line(cli, pump):
    expected = lpmaint.solve(lpmaint.load(pump), discount=1 / 1.05).objective
    for options in (["--discount", "1 / 1.05"], ["--interest", "5%"], ["--interest", "0.05"]):
        plain = Path(pump).read_text()
        Path("plain.toml").write_text(re.sub(r"(?m)^period = .*", "", plain))
        assert cli("solve", "plain.toml", *options, "--json").json["objective"] == pytest.approx(expected)
    assert "--interest 5%" in cli("solve", pump, "--discount", "5%").err
    assert "leave out --interest" in cli("sweep", pump, "discount", 0.5, 0.9, "--interest", "5%").err


def test_a_report_opens_with_every_warning_even_from_an_earlier_loading(tmp_path):
    with pytest.warns(lpmaint.LpmaintWarning):
        model = lpmaint.load_example("pump").with_values(parameters=lpmaint.load_example("pump").parameters | {"x": 1})
        solution = lpmaint.solve(model, discount=0.05)
    lpmaint.report(solution, tmp_path / "r.html")
    top = (tmp_path / "r.html").read_text("utf-8").partition('<dl class="tiles"')[0]
    assert "is not used by any formula" in top and "5% interest" in top


def test_a_report_says_that_a_rule_is_randomised(tmp_path):
    keys = {"conditions": 3, "transitions": [[0.5, 0.5, 0], [0, 0.5, 0.5]], "operating_cost": 0, "replacement_cost": 1}
    lpmaint.report(
        lpmaint.Replacement(**keys, constraints=[{"measure": "failures", "at_most": 0.1}]), tmp_path / "r.html"
    )
    first, _, appendix = (tmp_path / "r.html").read_text("utf-8").partition("Appendix for")
    assert "at random" in first and "choose at random" in appendix and "Without random choices" in first


def test_an_input_that_is_varied_twice_is_refused(cli, pump):
    run = cli("grid", pump, "--vary", "planned=1,2", "--vary", "planned=3")
    assert run.code == 1 and "planned twice" in run.err
