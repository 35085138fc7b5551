"""Jumps in wear, against records in which they were planted, and against simulated lives under the model's limit."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import lpmaint

UNEVEN = (0.3, 1, 2.5)


def drift(random, gap):
    return random.gamma(2 * gap, 0.1)


def records(seed=0, units=20, pairs=20, jumps=0.0, size=2.5, noise=0.0, gaps=(1,), unequal=0.0, pace=1.0):
    """Levels from 2 that drift by 0.2 a month, with `jumps` a month. The column `jump` has the truth."""
    random = np.random.default_rng(seed)
    gap = random.choice(gaps, (units, pairs + 1)) * (np.arange(pairs + 1) > 0)
    jump = size * random.poisson(jumps * gap)
    level = 2 + (pace * random.lognormal(0, unequal, (units, 1)) * drift(random, gap) + jump).cumsum(axis=1)
    level += random.normal(0, noise, level.shape)
    columns = {"month": gap.cumsum(axis=1), "level": level, "jump": jump}
    names = np.repeat([f"P{unit}" for unit in range(units)], pairs + 1)
    return pd.DataFrame({"pump": names} | {name: values.ravel() for name, values in columns.items()})


def fit(table, **options):
    usual = {"asset": "pump", "time": "month", "measurement": "level", "failure_level": 12, "bootstrap": 0}
    with warnings.catch_warnings(record=True, action="always") as given:
        return lpmaint.fit(table, **usual | options), " ".join(str(warning.message) for warning in given)


@pytest.mark.parametrize("options", [{}, {"noise": 0.1}, {"gaps": (1, 2)}, {"unequal": 0.2}])
def test_planted_jumps_are_named_and_no_other_warning_points_the_other_way(options):
    table = records(jumps=0.03, **options)
    planted = table[table.jump > 0]
    result, said = fit(table)
    found = {(asset, float(time.removeprefix("month "))): size for asset, time, size in result.jumps.to_numpy()}
    assert found == pytest.approx(planted.set_index(["pump", "month"]).jump.to_dict(), abs=0.8)
    assert f"{len(planted)} jumps" in said and f"({result.jumps.asset[0]}, {result.jumps.time[0]})" in said
    assert not re.search("cautious|not steady|offset each other", said)


@pytest.mark.parametrize(
    "options",
    [{}, {"noise": 0.2}, {"gaps": UNEVEN}, {"unequal": 0.4}, {"noise": 0.1, "gaps": UNEVEN, "unequal": 0.4}],
)
def test_wear_without_jumps_is_seldom_said_to_have_them(options):
    assert sum(len(fit(records(seed, 10, 10, **options))[0].jumps) > 0 for seed in range(12)) <= 1


def test_a_wrong_reading_running_in_and_quickening_wear_are_no_jumps():
    slips = records()
    slips.loc[[30, 100], "level"] += [2, -2]
    running_in = records(pace=np.where(np.arange(21) == 1, 12, 1))
    for table in (slips, running_in, records(pace=np.geomspace(0.4, 2.5, 21))):
        assert fit(table)[0].jumps.empty


def test_a_falling_level_in_a_column_for_each_year_has_the_same_jumps():
    table = records(jumps=0.03)
    wide = table.assign(month=table.month + 2001, level=-table.level).pivot(
        index="pump", columns="month", values="level"
    )
    rising, falling = fit(table)[0].jumps, fit(wide, time=None, failure_level=-12)[0].jumps
    assert falling["size"].tolist() == pytest.approx(rising["size"].tolist(), rel=1e-4)
    assert [int(year) - 2001 for year in falling.time] == [int(time.split()[1]) for time in rising.time]


@pytest.mark.may_warn("from-the-fit")
def test_the_stated_effect_on_the_cost_is_that_of_simulated_lives(tmp_path):
    result, said = fit(records(units=100, jumps=0.03), preventive_cost=1, corrective_cost=10)
    result.write(tmp_path / "pump.toml")
    solution = lpmaint.solve(lpmaint.load(tmp_path / "pump.toml"), solver="policy-iteration")
    random, months = np.random.default_rng(1), np.ones((20_000, 90))
    levels = 2 + (drift(random, months) + 2.5 * random.poisson(len(result.jumps) / 2000 * months)).cumsum(axis=1)

    def cost(limit):
        last = (levels >= limit).argmax(axis=1)
        return np.where(levels[np.arange(len(levels)), last] >= 12, 10, 1).sum() / (last + 1).sum()

    stated = re.search(
        r"about (\d+)% more than it says and is too late: replacing at about (\S+) would save (\d+)%", said
    )
    extra, safer, saving = map(float, stated.groups())
    assert 1 + extra / 100 == pytest.approx(cost(solution.limit) / solution.objective, rel=0.05)
    assert saving / 100 == pytest.approx(1 - cost(safer) / cost(solution.limit), abs=0.03)
    assert stated[0] in (tmp_path / "pump.toml").read_text("utf-8")
