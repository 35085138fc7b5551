"""One known history, written in each form in which people keep it, gives one piece of advice, which is good."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import lpmaint
from lpmaint import InputError, LpmaintWarning

TRUTH = stats.weibull_min(3, scale=1000)  # days
PREVENTIVE, CORRECTIVE = 1, 5
END, START = 4000, pd.Timestamp("2005-03-07")
DAYS = {"time_unit": "days"}
DATES = {"period": "1 day", "until": f"{START + pd.Timedelta(days=END):%Y-%m-%d}"}


def history(machines=40, seed=0):
    """Each machine's part is renewed when it fails, or at a planned age, until the records end. Days go in tens."""
    random, rows = np.random.default_rng(seed), []
    for machine in range(machines):
        start = 0
        while start < END:
            life, planned = 10 * max(round(TRUTH.rvs(random_state=random) / 10), 1), 10 * random.integers(50, 250)
            end = min(start + life, start + planned, END)
            status = "running" if end == END else "failed" if life <= planned else "planned"
            rows.append((f"M{machine}", start, end, end - start, status))
            start = end
    return pd.DataFrame(rows, columns=["machine", "start", "end", "age", "status"])


H = history()
FAILED, RUNNING = H.status == "failed", H.status == "running"
PLAIN = H[["age", "status"]]
TALLY = PLAIN.value_counts().sort_index().reset_index(name="n")
BY_AGE = pd.crosstab(H.age, FAILED).set_axis(["spared", "lost"], axis=1).reset_index()
SIDE_BY_SIDE = pd.DataFrame(
    {"lost": pd.Series(H.age[FAILED].to_numpy()), "spared": pd.Series(H.age[~FAILED].to_numpy())}
)
METER = H[["machine", "end", "status"]]


def dates(days):
    return (START + pd.to_timedelta(days, "D")).dt.strftime("%Y-%m-%d")


DATED = pd.DataFrame({"new": dates(H.start), "out": dates(H.end).mask(RUNNING, ""), "status": H.status})
DATED_LOG = METER.assign(end=dates(H.end), new=f"{START:%Y-%m-%d}")[~RUNNING]
BY_PART = METER.assign(machine=H.machine.str[1:].astype(int) // 4, part=H.machine.str[1:].astype(int) % 4)
UNITS, LOG = {"lifetime": "age", "failed": "status"}, {"asset": "machine", "time": "end", "failed": "status"}
FORMS = {
    "plain": (PLAIN, UNITS | DAYS),
    "counted": (TALLY, UNITS | DAYS | {"count": "n"}),
    "plus marks": (pd.DataFrame({"age": H.age.astype(str) + np.where(FAILED, "", "+")}), DAYS | {"lifetime": "age"}),
    "survivor flag": (PLAIN.assign(status=1 - FAILED), UNITS | DAYS | {"failed_when": 0}),
    "two columns of ages": (SIDE_BY_SIDE, DAYS | {"lifetime": "lost", "survivors": "spared"}),
    "two columns of counts": (BY_AGE, DAYS | {"lifetime": "age", "count": "lost", "survivors": "spared"}),
    "last seen working": (
        pd.DataFrame({"age": H.age.where(FAILED), "seen": H.age}),
        DAYS | {"lifetime": "age", "last_working": "seen"},
    ),
    "dates": (DATED, DATES | {"lifetime": "out", "installed": "new", "failed": "status"}),
    **{
        f"dates with {code}": (
            DATED.replace("", code),
            DATES | {"lifetime": "out", "installed": "new", "failed": "status"},
        )
        for code in ("9999-12-31", "1900-01-01")
    },
    "log on a meter": (METER, LOG | DAYS),
    "log with its ends, and until": (METER, LOG | DAYS | {"until": 2 * END}),
    "shuffled log with twins": (
        pd.concat([METER, METER[FAILED].assign(status="planned")]).sample(frac=1, random_state=0),
        LOG | DAYS,
    ),
    "log of parts": (BY_PART, LOG | DAYS | {"asset": "machine,part"}),
    "log with dates": (DATED_LOG, LOG | DATES | {"installed": "new"}),
    "two files": (
        METER[FAILED].drop(columns="status"),
        DAYS | {"asset": "machine", "time": "end", "planned": METER[~RUNNING].drop(columns="status"), "until": END},
    ),
    "no headings": (PLAIN, DAYS | {"lifetime": "column 1", "failed": "column 2", "header_row": 0}),
}


def fit(table, **options):
    return lpmaint.fit(table, preventive_cost=PREVENTIVE, corrective_cost=CORRECTIVE, **options)


def cost(life, age):
    return (PREVENTIVE * life.sf(age) + CORRECTIVE * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0]


def best(life):
    return optimize.minimize_scalar(lambda age: cost(life, age), bounds=(100, 2000), method="bounded")


def scipys(ages, failed):
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(ages, ~failed), 3, floc=0, scale=1000)
    return {"shape": shape, "scale": scale}


def advice(result):
    return lpmaint.solve(result.to_model()).to_dict()["age"]


@pytest.fixture(scope="module")
def expected():
    parameters = scipys(H.age, FAILED)
    return parameters, best(stats.weibull_min(parameters["shape"], scale=parameters["scale"])).x


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_one_history_gives_the_same_advice(form, expected, tmp_path):
    table, options = FORMS[form]
    table.to_csv(tmp_path / "records.csv", index=False, header="header_row" not in options)
    result = fit(tmp_path / "records.csv", **options)
    assert (result.failures, result.survivors) == (FAILED.sum(), (~FAILED).sum())
    assert result.parameters == pytest.approx(expected[0], rel=1e-4)
    assert advice(result) == pytest.approx(expected[1], rel=2e-3)


def test_the_advice_is_good_under_the_truth_even_from_inspections_alone(expected):
    seen = 300 * ((H.age - 1) // 300)
    table = pd.DataFrame({"seen": seen, "found": (seen + 300).where(FAILED)})
    inspected = advice(fit(table, lifetime="found", last_working="seen"))
    for age in (expected[1], inspected):
        assert cost(TRUTH, age) < 1.01 * best(TRUTH).fun


def test_arrays_make_a_log_too(expected):
    result = lpmaint.fit_lifetime(
        asset=H.machine[~RUNNING], time=H.end[~RUNNING], failed=FAILED[~RUNNING].to_numpy(), until=END
    )
    assert result.parameters == pytest.approx(expected[0], rel=1e-4)


def test_a_dated_log_counts_no_first_life_without_its_start():
    result, later = fit(DATED_LOG.drop(columns="new"), **LOG, **DATES), H.start > 0
    assert result.parameters == pytest.approx(scipys(H.age[later], FAILED[later]), rel=1e-4)
    assert "On 40 assets, the first life has no known start" in result.to_dict()["records"]["notes"][0]


@pytest.mark.parametrize("options", [LOG, {"lifetime": "end", "installed": "start", "failed": "status"}])
def test_an_early_until_gives_what_was_known_then(options):
    then = H[H.start < 2505]
    result = fit(H.drop(columns="age"), **options, **DAYS, until=2505)
    known = scipys(then.end.clip(upper=2505) - then.start, FAILED[then.index] & (then.end < 2505))
    assert result.parameters == pytest.approx(known, rel=1e-4)


def test_a_log_that_began_late_counts_only_the_lives_that_start_in_it():
    since = H.start >= 1505
    result = fit(METER[H.end >= 1505], **LOG, entry=1505)
    assert result.parameters == pytest.approx(scipys(H.age[since], FAILED[since]), rel=1e-4)


@pytest.mark.may_warn("poor-fit")
def test_an_asset_with_no_event_runs_until_its_own_end():
    table = pd.DataFrame(
        {"machine": ["A"] * 10 + ["B"], "end": [*range(100, 1001, 100), None], "now": [1030] * 10 + [470]}
    )
    result = fit(table, asset="machine", time="end", until="now", distribution="exponential")
    assert result.parameters == pytest.approx({"scale": (1030 + 470) / 10})


def test_each_part_has_the_fit_of_its_own_lives():
    groups = fit(BY_PART, **LOG | {"asset": ["machine", "part"]}, by="part").groups
    assert groups["2"].parameters == pytest.approx(
        scipys(H.age[BY_PART.part == 2], FAILED[BY_PART.part == 2]), rel=1e-4
    )


@pytest.mark.may_warn("poor-fit")
def test_a_year_beside_dates_is_its_middle_or_that_of_what_is_left_of_it():
    table = pd.DataFrame({"built": [1990] * 10 + [2020], "out": ["2020-07-01"] * 10 + ["2020-03-02"]})
    result = fit(table, lifetime="out", installed="built", distribution="exponential")
    assert result.kaplan_meier.age.tolist() == pytest.approx([1 / 12, 30], abs=0.005)


def test_a_fit_begins_with_how_it_read_the_rows():
    with pytest.warns(LpmaintWarning, match="a row with no age"):
        result = fit(PLAIN.assign(age=H.age.mask(H.index == 0), site="<a>"), **UNITS)
    found, rows = result.to_dict(), H.status[1:].value_counts()
    assert {(code["value"], code["rows"], code["counted_as"] == "failure") for code in found["codes"]} == {
        (value, number, value == "failed") for value, number in rows.items()
    }
    assert (found["records"]["left_out"], found["records"]["unused_columns"], found["warning_codes"]) == (
        [{"reason": "no age", "rows": 1}],
        ["site"],
        ["rows-left-out"],
    )
    assert result._repr_html_().index(f"{len(H)} rows, each") < result._repr_html_().index("Fitted")


COARSE = PLAIN.assign(age=H.age // 200 * 200 + 100).value_counts().sort_index().reset_index(name="n")
APART = pd.DataFrame({"age": H.age.where(FAILED), "other": H.age.mask(FAILED)})


@pytest.mark.may_warn("rows-left-out", "poor-fit", "survivors-missing")
@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (COARSE, UNITS, 'count="n"'),
        (PLAIN, {"lifetime": "age"}, 'failed="status"'),
        (METER, {"lifetime": "end", "failed": "status"}, 'asset="machine" and time="end"'),
        (METER[~RUNNING].sort_values("end"), {"lifetime": "end", "failed": "status"}, 'asset="machine"'),
        (BY_PART, LOG, 'asset="machine,part"'),
        (APART, {"lifetime": "age"}, 'survivors="other"'),
        (BY_AGE, {"lifetime": "age", "count": "lost"}, 'survivors="spared"'),
    ],
)
def test_an_unused_column_that_would_change_the_advice_stops_the_fit(table, options, words):
    with pytest.raises(InputError, match=words):
        fit(table, **options)


def test_a_column_can_be_declared_irrelevant():
    assert fit(PLAIN, lifetime="age", ignore="status").survivors == 0


def test_columns_that_only_describe_the_units_are_only_listed():
    random = np.random.default_rng(1)
    table = PLAIN.assign(
        age=H.age + random.random(len(H)),
        size=random.choice([100, 150, 300], len(H)),
        year=random.integers(1990, 2020, len(H)),
        row=H.index + 1,
        site=random.integers(1, 9, len(H)),
        maker=random.choice(["Alfa", "Brio"], len(H)),
        machine=H.machine,
    ).sort_values(["maker", "age"])
    assert len(fit(table, **UNITS).to_dict()["records"]["unused_columns"]) == 6


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (PLAIN.assign(c=1 - FAILED), {"lifetime": "age", "failed": "c"}, '"c" does not say what yes or 1 marks'),
        (PLAIN.replace("planned", "BRG FAILURE"), UNITS | {"failed_when": "failed"}, '"BRG FAILURE" .* may mean'),
        (PLAIN.replace("planned", "faield"), UNITS | {"failed_when": "failed"}, '"faield" .* may mean'),
        (PLAIN.replace("failed", "Left"), UNITS | {"failed_when": "Left"}, "found at an inspection"),
        (PLAIN.assign(since=(H.age - 100 - H.index).clip(0)), UNITS, 'entry="since"'),
        (METER[~RUNNING], LOG, "end with a failure"),
        (METER.replace("planned", "running"), LOG, '"running" is taken to renew the part'),
        (METER.assign(end=H.end + 50_000), LOG, "first lives are far longer"),
        (METER.assign(end=H.age)[FAILED], LOG | {"until": END}, "times go up and down"),
    ],
)
def test_a_reading_that_is_in_doubt_is_warned_of(table, options, words):
    # As an error, the warning ends the fit early.
    with warnings.catch_warnings(action="error"), pytest.raises(LpmaintWarning, match=words):
        fit(table, **options)


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (PLAIN.assign(CNSR=1 - FAILED), {"lifetime": "age", "failed": "CNSR"}, "failed_when=0"),
        (PLAIN.assign(age=H.age.astype(str) + "+"), UNITS, "marked as a survivor's, but status says"),
        (APART, {"lifetime": "age", "last_working": "other"}, "give survivors in place of last_working"),
        (SIDE_BY_SIDE, {"lifetime": "lost", "last_working": "spared"}, "after it was found failed"),
        (METER, LOG | {"lifetime": "end"}, "give either lifetime"),
        (METER, LOG | {"count": "end"}, "does not apply to a log"),
        (METER, LOG | {"installed": 2000}, "index 0, end: the event comes before its asset was new"),
        (H, LOG | {"installed": "start"}, "a later row of this asset has another time"),
    ],
)
def test_records_that_contradict_their_options_are_refused(table, options, words):
    with pytest.raises(InputError, match=words):
        fit(table, **options)
