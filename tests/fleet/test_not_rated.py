"""Codes for "not rated" in a register, and the warnings that a type's model brings from its fit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lpmaint
from lpmaint import LpmaintWarning

MAIN = """model = "replacement"
conditions = ["good", "fair", "poor", "failed"]
transitions = [[0.97, 0.03, 0, 0], [0, 0.95, 0.05, 0], [0, 0, 0.9, 0.1]]
operating_cost = [1, 3, 10]
replacement_cost = [1000, 1000, 1000, 2500]
"""
FLEET = 'model = "fleet"\nperiods = 3\ninterest = "4%"\n[types.pipe]\nmodel = "main.toml"\n'
REGISTER = '[register]\nfile = "pipes.csv"\nbins = [7, 4, 1]\n'


def save(scores, keys=""):
    pd.DataFrame({"asset": [f"P{at}" for at in range(len(scores))], "condition": scores}).to_csv(
        "pipes.csv", index=False
    )
    Path("main.toml").write_text(MAIN)
    Path("fleet.toml").write_text(FLEET + REGISTER + keys)


def test_assets_that_are_not_rated_are_left_out_and_named(cli):
    save([9.1, 3.1, 6.0])
    expected = lpmaint.plan("fleet.toml").objective
    save([9.1, -1.0, 3.1, "NR", 6.0], 'missing = [-1, "NR"]')
    assert lpmaint.plan("fleet.toml").objective == pytest.approx(expected)
    assert "2 assets (P1, P3)" in cli("plan", "fleet.toml", "--out", "plan.xlsx").out
    assert pd.read_excel("plan.xlsx", "not_rated", engine="calamine").asset.tolist() == ["P1", "P3"]


@pytest.mark.parametrize(("code", "lowest"), [(-1, 0), (0, 1), (999, 0)])
def test_a_score_that_stands_apart_is_warned_of(cli, code, lowest):
    scores = np.linspace(lowest, 10, 200).round(2).tolist()
    save(scores)
    assert not lpmaint.plan("fleet.toml").warnings
    save(scores + [code] * 4)
    cost = "0" if code == 999 else "10,000"  # taken as good, or as four failures
    with pytest.warns(LpmaintWarning, match=rf"4 assets.*missing = \[{code}\].*make up {cost} of"):
        lpmaint.plan("fleet.toml")


@pytest.mark.may_warn("few-readings")
def test_the_warnings_of_a_fit_reach_solutions_and_plans(cli):
    pairs = pd.DataFrame({"a": [1, 1, 1, 2, 2, 2] * 2, "b": [1, 1, 2, 2, 2, 3] * 2, "gap": 1, "site": list("NS") * 6})
    pairs = pd.concat([pairs, pairs.assign(site=list("SN") * 6)], ignore_index=True)
    fit = lpmaint.fit(pairs, before="a", after="b", gap="gap", conditions="1,2,3", by="site", bootstrap=0)
    costs = {"preventive_cost": 1, "corrective_cost": 9}
    for part in (fit, fit.groups["N"]):
        assert "from-the-fit" in lpmaint.solve(part.to_model(**costs).with_values(planned=2)).warning_codes
        part.write("main.toml", **costs)
        with pytest.warns(LpmaintWarning, match="From the fit: .*too little data"):
            lpmaint.load("main.toml")
    Path("fleet.toml").write_text(FLEET + "amounts = [5, 5, 0]")
    for command in (["solve", "main.toml"], ["plan", "fleet.toml"]):
        assert cli(*command).err.count("From the fit: site N: too little data") == 1
        assert "from-the-fit" in cli(*command, "--json").json["warning_codes"]
