"""One history of readings in each layout; known ages; counts; and the columns that must not be overlooked."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize

import lpmaint
from lpmaint import InputError, LpmaintWarning

RATINGS = {"conditions": "1,2,3", "bootstrap": 0}
DRIFT = {"failure_level": 30, "bootstrap": 0}
PAIRS = {"before": "before", "after": "after", "gap": "gap", "conditions": "1,2,3"}
COUNTED = pd.DataFrame(
    {"before": [1, 1, 1, 2, 2], "after": [1, 2, 3, 2, 3], "gap": 1, "spans": [900, 90, 10, 400, 100]}
)


def paths(assets=6):
    levels = np.random.default_rng(1).gamma(4, 0.25, (20, assets)).cumsum(axis=0)
    wide = pd.DataFrame(np.vstack([np.zeros(assets), levels]), columns=[f"Wear {at}" for at in range(assets)])
    wide = wide.assign(step=range(21))
    return wide, wide.melt("step", var_name="unit", value_name="wear")


def visits(size=300):
    random = np.random.default_rng(2)
    age = random.integers(5, 60, size)
    reached = random.exponential([20, 35], (size, 2)).cumsum(axis=1)
    return pd.DataFrame({"pipe": range(size), "age": age, "grade": 1 + (reached < age[:, None]).sum(axis=1)})


def test_a_column_for_each_asset_is_the_same_history():
    wide, long = paths()
    expected = lpmaint.fit(long, asset="unit", time="step", measurement="wear", **DRIFT)
    names = ["north", "south", "east", "west", "top", "spare"]
    renamed = wide.set_axis([*names, "step"], axis=1)
    for table, columns in ((wide.assign(wear_limit=30), "wear"), (renamed, names), (renamed, ",".join(names))):
        found = lpmaint.fit(table, time="step", measurement=columns, **DRIFT)
        assert (found.pairs_used, found.rate, found.spread) == pytest.approx((120, expected.rate, expected.spread))
        assert "each of 6 assets" in found.to_dict()["records"]["row"]


def test_one_asset_needs_no_name_but_several_do():
    wide, long = paths()
    one = wide[["step", "Wear 0"]].assign(inspector=list("abc") * 7)
    assert lpmaint.fit(one, time="step", measurement="Wear 0", **DRIFT).rate == pytest.approx(one["Wear 0"][20] / 20)
    with pytest.raises(InputError, match=r"same time.*give asset"):
        lpmaint.fit(long.drop(columns="unit"), time="step", measurement="wear", **DRIFT)
    for offset in (0, 0.1, 21):  # the assets are read together, take turns, or follow one another
        apart = long.assign(step=long.step + offset * (long.index // 21))
        with pytest.raises(InputError, match='asset="unit"'):
            lpmaint.fit(apart, time="step", measurement="wear", **DRIFT)
    with pytest.raises(InputError, match='asset="unit"'):  # not to be taken for single visits
        lpmaint.fit(long, time="step", measurement="wear", installed=0, **DRIFT)


@pytest.mark.may_warn("replaced-assets-missing")
def test_single_visits_in_every_form_match_a_dense_likelihood():
    table = visits()

    def loss(logs):
        a, b = np.exp(logs)
        chances = linalg.expm(np.arange(60)[:, None, None] * np.array([[-a, a, 0], [0, -b, b], [0, 0, 0]]))
        return -np.log(chances[table.age, 0, table.grade - 1]).sum()

    expected = np.exp(optimize.minimize(loss, [-3, -3.5]).x)
    built = 2020 - table.age
    grouped = table.groupby(["age", "grade"]).size().reset_index(name="n")
    forms = [
        (table, {"asset": "pipe", "time": "age", "installed": 0}),
        (table, {"time": "age", "installed": "0"}),
        (grouped, {"time": "age", "installed": 0, "count": "n"}),
        (table.assign(seen=2020, built=built), {"time": "seen", "installed": "built"}),
        (table.assign(seen=2020, built=[f"13/02/{year}" for year in built]), {"time": "seen", "installed": "built"}),
        (table.assign(seen="2020-07-02", built=built), {"time": "seen", "installed": "built"}),
        (table.assign(seen="25/03/2020", at=[f"25/03/{year}" for year in built]), {"time": "seen", "installed": "at"}),
    ]
    for records, columns in forms:
        found = lpmaint.fit(records, condition="grade", moves="next", **columns, **RATINGS)
        assert found.rates.rate.to_numpy() == pytest.approx(expected, rel=1e-3)
        assert [warning.code for warning in found.warnings] == ["replaced-assets-missing"]
    arrays = lpmaint.fit_ratings(table.grade, time=table.age, installed=0, moves="next", **RATINGS)
    assert arrays.rates.rate.to_numpy() == pytest.approx(expected, rel=1e-3)
    with pytest.raises(InputError, match='cannot be identified; give moves="next"'):
        lpmaint.fit(table, condition="grade", time="age", installed=0, **RATINGS)
    with pytest.raises(InputError, match='seems to count them.*count="n"'):
        lpmaint.fit(grouped, condition="grade", time="age", installed=0, moves="next", **RATINGS)
    with pytest.raises(InputError, match="is not a year or a date"):
        lpmaint.fit(table.assign(seen=2020), condition="grade", time="seen", installed="age", **RATINGS)


@pytest.mark.may_warn("few-readings")
@pytest.mark.may_warn("replaced-assets-missing")
@pytest.mark.may_warn("read-before-installed")
def test_an_asset_starts_afresh_when_it_is_new_and_work_breaks_the_pair_from_new():
    table = pd.DataFrame(
        {"id": ["a", "b", "c"], "built": [1990, 2003, 1980], "work": ["", "", "1995"], "2000": [1, 2, 1], "2005": 2}
    )
    found = lpmaint.fit(table, asset="id", installed="built", maintenance="work", conditions="1,2", bootstrap=0)
    # Ten years without a move; and one within five years, twice, and within two.
    best = optimize.minimize_scalar(lambda p: -np.log(p**10 * (1 - p**5) ** 2 * (1 - p**2)), bounds=(0.01, 0.99))
    assert (found.pairs_used, found.transitions.iloc[0, 0]) == pytest.approx((4, best.x), rel=1e-4)
    assert found.accounting.readings.sum() == 6


def test_installation_is_a_reading_of_the_start_level():
    _, long = paths()
    columns = {"asset": "unit", "time": "step", "measurement": "wear", **DRIFT}
    expected = lpmaint.fit(long, **columns)
    for table, start in ((long[long.step > 0], 0), (long, None)):
        found = lpmaint.fit(table, installed=0, start_level=start, **columns)
        assert (found.pairs_used, found.rate, found.spread) == pytest.approx((120, expected.rate, expected.spread))
    with pytest.raises(InputError, match="installed needs start_level"):
        lpmaint.fit(long[long.step > 0], installed=0, **columns)


def test_counted_pairs_are_the_pairs_written_out():
    found = lpmaint.fit(COUNTED, count="spans", bootstrap=400, **PAIRS)
    expected = lpmaint.fit(COUNTED.loc[COUNTED.index.repeat(COUNTED.spans)], bootstrap=0, **PAIRS)
    for name in ("transitions", "accounting", "counts", "forecast"):
        pd.testing.assert_frame_equal(getattr(found, name), getattr(expected, name))
    assert (found.pairs_used, found.log_likelihood) == pytest.approx((1500, expected.log_likelihood))
    assert found.samples[:, 0, 0].std() == pytest.approx(np.sqrt(0.9 * 0.1 / 1000), rel=0.15)
    with pytest.raises(InputError, match=r"the count is 0\.9"):
        lpmaint.fit(COUNTED.assign(spans=COUNTED.spans / 1000), count="spans", **PAIRS)


@pytest.mark.may_warn("few-readings")
def test_forgotten_counts_stop_the_fit_and_sizes_do_not():
    districts = pd.concat([COUNTED.assign(district=name) for name in "NS"], ignore_index=True)
    with pytest.raises(InputError, match='count="spans"'):
        lpmaint.fit(districts, **PAIRS)
    assert lpmaint.fit(districts, ignore="spans", bootstrap=0, **PAIRS).pairs_used == 10
    with pytest.warns(LpmaintWarning, match="seems to count them"):  # too few rows to be sure
        lpmaint.fit(COUNTED, bootstrap=0, **PAIRS)
    random = np.random.default_rng(3)
    singles = COUNTED.drop(columns="spans").loc[COUNTED.index.repeat([9, 4, 1, 6, 3])]
    singles = singles.assign(traffic=random.lognormal(7, 2, 23).astype(int), built=random.integers(1950, 2000, 23))
    found = lpmaint.fit(singles, bootstrap=0, **PAIRS)
    assert found.to_dict()["records"]["unused_columns"] == ["traffic", "built"]
