"""Fitting, on records simulated from a known chain."""

import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize

import lpmaint
from lpmaint import InputError, LpmaintWarning

pytestmark = pytest.mark.filterwarnings("error::lpmaint.LpmaintWarning")

NAMES = ["good", "worn", "poor", "failed"]
RATES = np.array([[-0.25, 0.2, 0.05, 0], [0, -0.3, 0.25, 0.05], [0, 0, -0.4, 0.4], [0, 0, 0, 0]])
CHAIN = np.array([[0.8, 0.18, 0, 0.02], [0, 0.75, 0.25, 0], [0, 0, 0.7, 0.3], [0, 0, 0, 1]])  # it has no generator
COLUMNS = {"asset": "asset", "time": "time", "condition": "rating"}
COMMAND = ["fit", "records.csv", "--asset", "asset", "--time", "time", "--condition", "rating"]
COMMAND += ["--conditions", ",".join(NAMES), "--bootstrap", "20"]


def simulate(assets, whole=False, seed=0, pace=1):
    """Six readings of each asset, 1 to 3 periods apart if `whole`, and otherwise at any gap."""
    random = np.random.default_rng(seed)
    state, time, visits = random.integers(2, size=assets), np.zeros(assets), []
    tick = CHAIN if whole else linalg.expm(pace * RATES / 365.25)
    steps = np.array([np.linalg.matrix_power(tick, power) for power in range(4 if whole else 900)])
    for _ in range(6):
        visits.append(pd.DataFrame({"asset": np.arange(assets), "time": time, "rating": np.array(NAMES)[state]}))
        ticks = random.integers(1, 4, assets) if whole else random.integers(40, 900, assets)
        rows, gap = steps[ticks, state], ticks if whole else ticks / 365.25
        state, time = (random.random((assets, 1)) > rows.cumsum(axis=1)[:, :-1]).sum(axis=1), time + gap
    return pd.concat(visits, ignore_index=True)


def fit(records, **options):
    return lpmaint.fit(records, **{**COLUMNS, "conditions": NAMES, "bootstrap": 0, **options})


def small_fit(rows, header="asset,time,rating", **options):
    """A fit to a few rows, separated by spaces, and its warnings."""
    records = pd.read_csv(io.StringIO("\n".join([header, *rows.split()])), dtype=str, keep_default_na=False)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = fit(records, **{"conditions": "1,2,3", **options})
    return result, " ".join(str(warning.message) for warning in caught)


def outcomes(result):
    return {row.outcome: row.readings for row in result.accounting.itertuples() if row.readings}


def pairs_of(records):
    ordered = records.assign(state=records.rating.map(NAMES.index)).sort_values(["asset", "time"])
    following = ordered.groupby("asset")[["time", "state"]].shift(-1).dropna()
    ordered = ordered.loc[following.index]
    return ordered.state.to_numpy(), following.state.to_numpy(int), (following.time - ordered.time).to_numpy()


def assert_same(first, second):
    np.testing.assert_allclose(first.transitions, second.transitions, atol=1e-6)
    assert first.log_likelihood == pytest.approx(second.log_likelihood, abs=1e-6)


@pytest.fixture(scope="module")
def irregular():
    return simulate(150)


@pytest.fixture(scope="module")
def yearly():
    return simulate(150, whole=True)


@pytest.fixture(scope="module")
def bootstrapped():
    return fit(simulate(60, whole=True), bootstrap=20, time_unit="months")


@pytest.mark.parametrize(("whole", "truth"), [(True, CHAIN), (False, linalg.expm(RATES))])
def test_a_known_matrix_is_recovered(whole, truth):
    result = fit(simulate(24_000, whole))
    assert result.method == ("discrete" if whole else "continuous")
    np.testing.assert_allclose(result.transitions, truth, atol=0.012)


def test_no_generator_is_likelier_than_the_fitted_one(irregular):
    start, end, gap = pairs_of(irregular)

    def misfit(rates):
        generator = np.zeros((4, 4))
        generator[np.triu_indices(4, 1)] = rates
        values, vectors = np.linalg.eig(generator - np.diag(generator.sum(axis=1)))
        terms = vectors[start] * np.exp(gap[:, None] * values) * np.linalg.inv(vectors).T[end]
        return -np.log(terms.sum(axis=1).real).sum()

    result = fit(irregular)
    assert result.log_likelihood == pytest.approx(-misfit(linalg.logm(result.transitions).real[np.triu_indices(4, 1)]))
    best = optimize.minimize(misfit, RATES[np.triu_indices(4, 1)], bounds=[(1e-9, 2)] * 6)
    assert result.log_likelihood == pytest.approx(-best.fun, abs=1e-4)


def test_whole_periods_use_exact_powers(yearly):
    start, end, gap = pairs_of(yearly)

    def likelihood(matrix):
        return np.log(
            np.array([np.linalg.matrix_power(matrix, n) for n in range(4)])[gap.astype(int), start, end]
        ).sum()

    result = fit(yearly)
    matrix = result.transitions.to_numpy()
    assert result.log_likelihood == pytest.approx(likelihood(matrix))
    for row, column in zip(*np.triu_indices(4), strict=True):
        nudged = matrix.copy()
        nudged[row] = 0.999 * nudged[row] + 0.001 * np.eye(4)[column]
        assert likelihood(nudged) <= result.log_likelihood + 1e-9


def test_the_unit_of_time_does_not_matter(irregular):
    years, days = fit(irregular), (irregular.time * 365.25).round()
    dates = pd.Timestamp("2001-03-14") + pd.to_timedelta(days, "D")
    assert_same(years, fit(irregular.assign(time=days), period=365.25))
    assert_same(years, fit(irregular.assign(time=days * 86_400), period=365.25 * 86_400))
    assert_same(years, fit(irregular.assign(time=dates)))
    assert_same(years, fit(irregular.assign(time=dates.dt.strftime("%d/%m/%Y")), period="12 months"))
    monthly = fit(irregular.assign(time=dates), period="1 month")
    np.testing.assert_allclose(np.linalg.matrix_power(monthly.transitions, 12), years.transitions, atol=1e-6)


@pytest.mark.parametrize(
    ("spell", "period"),
    [
        (lambda n: str(2000 + n), "1 year"),
        (lambda n: f"{2000 + n}/{n + 1:02}", None),
        (lambda n: f"{2000 + n}-{n + 1:02}", None),
        (lambda n: f"FY{2000 + n}", None),
        (lambda n: f"{2000 + n}-12-31", None),
        (lambda n: f"{2000 + n // 12}-{n % 12 + 1:02}", "month"),
        (lambda n: f"{n % 12 + 1:02}.{2000 + n // 12}", "month"),
        (lambda n: f"{2000 + n // 12}.{n % 12 + 1:02}", "month"),
        (lambda n: f"{2000 + n // 12}{n % 12 + 1:02}", "month"),
        (lambda n: f"Q{n % 4 + 1} {2000 + n // 4}", "quarter"),
    ],
)
def test_calendar_periods_are_whole(yearly, spell, period):
    result = fit(yearly.assign(time=yearly.time.astype(int).map(spell)), period=period)
    assert result.method == "discrete"
    assert_same(result, fit(yearly))


def test_the_seed_decides_the_bootstrap_and_the_order_of_rows_does_not(yearly):
    first = fit(yearly, bootstrap=3)
    np.testing.assert_array_equal(first.samples, fit(yearly.sample(frac=1, random_state=1), bootstrap=3).samples)
    assert not np.allclose(first.samples, fit(yearly, bootstrap=3, seed=1).samples)


def test_intervals_are_binomial_where_pairs_are_independent():
    ends = np.repeat(["good", "failed"], [320, 80])
    records = pd.DataFrame(
        {"asset": [*range(400)] * 2, "time": [0] * 400 + [1] * 400, "rating": ["good"] * 400 + [*ends]}
    )
    move = fit(records, conditions="good,failed", bootstrap=600).intervals.iloc[1]
    assert move.probability == pytest.approx(0.2)
    assert [move.low, move.high] == pytest.approx(0.2 + 1.96 * 0.02 * np.array([-1, 1]), abs=0.006)


def test_times_and_counts_follow_from_the_matrix(yearly):
    result, (start, end, gap) = fit(yearly), pairs_of(yearly)
    matrix = result.transitions.to_numpy()
    np.testing.assert_allclose(result.times.stay, 1 / (1 - matrix.diagonal()[:3]))
    np.testing.assert_allclose(result.times.to_failure, np.linalg.inv(np.eye(3) - matrix[:3, :3]).sum(axis=1))
    observed, predicted = np.zeros((2, 4, 4))
    np.add.at(observed, (start, end), 1)
    np.add.at(predicted, start, [np.linalg.matrix_power(matrix, int(n))[i] for i, n in zip(start, gap, strict=True)])
    np.testing.assert_allclose(result.counts.observed, observed[np.triu_indices(4)])
    np.testing.assert_allclose(result.counts.predicted, predicted[np.triu_indices(4)], atol=1e-9)
    last = yearly.groupby("asset").rating.last().value_counts()
    assert result.forecast.observed.tolist() == [last.get(name, 0) for name in NAMES]
    assert result.forecast.predicted.sum() == pytest.approx(150)


def test_a_falling_failure_rate_is_located():
    result, _ = small_fit("a,0,1 a,1,3 b,0,1 b,1,1 c,0,2 c,1,2 c,2,2 c,3,2 c,4,3")
    assert not result.increasing_failure_rate
    assert result.failure_rate_breaks.to_numpy().tolist() == [["1", "2", "3", 0.5, 0.25]]
    assert small_fit("a,0,1 a,1,1 a,2,2 a,3,3")[0].increasing_failure_rate


def test_every_row_is_accounted_for():
    rows = "a,1,1 a,1,1 a,2,1 a,2,2 a,3,n/a a,4,2 a,5,1 a,6,0 a,7,3 ,8,1 b,,1 b,NaT,2 b,1,2,yes b,2,1 b,3,1"
    result, said = small_fit(rows, "asset,time,rating,work", missing="0", maintenance="work")
    assert outcomes(result) == {
        "no_asset_or_time": 3,
        "no_rating": 2,
        "duplicate": 1,
        "same_time": 1,
        "first": 2,
        "maintained": 1,
        "improved": 1,
        "unchanged": 2,
        "worsened": 2,
    }
    assert result.accounting.readings.sum() == len(rows.split())
    assert (result.pairs_used, result.pairs_improved) == (4, 1)
    assert "no asset or no time is left out (3 in all)" in said


def test_improvement_is_fitted_only_on_request():
    rows = "a,0,1 a,1,2 a,2,1 a,3,2 a,4,2 a,5,3"
    assert small_fit(rows)[0].transitions.loc["2"].tolist() == pytest.approx([0, 1 / 2, 1 / 2])
    assert small_fit(rows, allow_improvement=True)[0].transitions.loc["2"].tolist() == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize(
    ("marks", "meaning"),
    [("0 1 0 0", None), ("no Yes no no", None), ("1 1 2 2", None), ("0 0 1 0", "before"), ("a a b b", "change")],
)
def test_a_pair_that_spans_work_is_left_out(marks, meaning):
    rows = " ".join(
        f"a,{at},{rating},{mark}" for at, (rating, mark) in enumerate(zip("1213", marks.split(), strict=True))
    )
    result, _ = small_fit(rows, "asset,time,rating,work", maintenance="work", maintenance_marks=meaning)
    assert outcomes(result) == {"first": 1, "maintained": 1, "worsened": 2}


@pytest.mark.parametrize(
    ("values", "options", "names"),
    [
        ([9, 8, 6, 2], {"conditions": "9,7..8,5+6,bad=1..4"}, ("9", "7..8", "5+6", "bad")),
        ([9, 8, 7, 2], {"conditions": "9,8,...,7,1..6"}, ("9", "8", "7", "1..6")),
        ([9, 8, 6, 2], {"conditions": [9, 8, [7, 6], "1..5"]}, ("9", "8", "7+6", "1..5")),
        (["Good ", "WORN", "poor", "failed"], {}, tuple(NAMES)),
        ([0.9, 1, 2.5, 3], {"conditions": None, "bins": "1,2,...,3"}, ("under 1", "1 to 2", "2 to 3", "3 and over")),
        ([85, 84.5, 55, 10], {"bins": [85, 70, 55]}, tuple(NAMES)),
        (["1%", "5%", "12%", "40%"], {"bins": "5%,10%,...,15%"}, tuple(NAMES)),
    ],
)
def test_scales(yearly, values, options, names):
    result = fit(yearly.assign(rating=yearly.rating.map(dict(zip(NAMES, values, strict=True)))), **options)
    assert result.conditions == names
    assert_same(result, fit(yearly))


@pytest.mark.parametrize(
    ("heading", "condition"),
    [("{}", None), ("{}*", None), ("Deck {}", None), ("item58_{}", "item58"), ("{}-06-30", None)],
)
def test_a_wide_table_equals_the_long_one(yearly, heading, condition):
    wide = yearly.pivot(index="asset", columns="time", values="rating")
    wide.columns = [heading.format(2000 + int(time)) for time in wide]
    assert_same(fit(wide.assign(owner="city"), time=None, condition=condition), fit(yearly))


def test_groups_are_fitted_as_if_each_had_its_own_file(irregular):
    fast = simulate(150, seed=1, pace=2)
    result = fit(pd.concat([irregular.assign(site="dry"), fast.assign(site="salt")]), by="site")
    assert_same(result.groups["dry"], fit(irregular))
    assert_same(result.groups["salt"], fit(fast))
    assert result.pairs_used == 1500


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("a,0,3 a,1,2 a,2,1 a,3,1", {}, "looks reversed"),
        ("a,0,1 a,1,2 a,2,1 a,3,3 a,4,2", {}, "2 pairs improve against 2 that worsen"),
        ("a,0,1 a,1,3", {}, 'no pair starts in "2"'),
        ("a,0,1 a,1,2 a,2,2", {}, 'no asset was seen to leave "2"'),
        ("a,0,1 a,1,2 a,2,3", {}, 'too little data for "1"'),
        ("a,0,1 a,1,2 a,2,3", {"conditions": None}, "1 is taken as the best"),
        ("a,0,1 a,1,2 A,2,3", {}, '"A" is not taken for "a"'),
        ("a,3831,1 a,4197,2", {}, "period may be too short"),
        ("a,43831,1 a,44197,2", {}, 'if they are, give date_format="excel"'),
        ("a,2020-01,1 a,2020-02,2", {}, "12 readings to a period"),
        (" ".join(f"a,{year},1" for year in range(2000, 2020)) + " a,9999,2", {}, "index 20: the time is 7,989"),
    ],
)
def test_doubtful_records_are_warned_of(rows, options, words):
    assert words in small_fit(rows, **options)[1]


def test_a_year_column_that_is_not_read_is_named():
    assert "2021_(est) was left out" in small_fit("a,1,2,3", "asset,2019,2020,2021 (est)", time=None, condition=None)[1]


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("a,0,1 a,1,7", {}, 'index 1, rating: the rating "7" is not among'),
        ("a,0,1 a,1,2", {"conditions": "1..2,2..3"}, "list it once"),
        ("a,0,1 a,1,2", {"conditions": "1..3"}, "1 condition"),
        ("a,0,1 a,1,2", {"conditions": "1,...,3"}, "two numbers before the dots"),
        ("a,0,1.5 a,1,2.5", {"conditions": None}, "with bins"),
        ("a,0,1 a,1,2", {"conditions": None, "bins": "1,3,2"}, "best to worst"),
        ("a,0,1 a,1,2", {"conditions": None, "bins": "1,x"}, "best to worst"),
        ("a,0,1 b,1,2", {}, "no pair of readings"),
        ("a,0,1 a,soon,2", {}, '"soon" is not a number'),
        ("a,3/4,1 a,5/6,2", {}, '"3/4" is not a date'),
        ("a,03/04/2020,1 a,05/06/2021,2", {}, "date_order"),
        ("a,2020-03-04,1 a,2021-03-04,2", {"period": 1}, "needs a unit"),
        ("a,0,1 a,1,2", {"period": "1 year"}, "neither a date nor a year"),
        ("a,0,1 a,1,2", {"period": "-1"}, "positive"),
        ("a,0,1 a,1,2", {"time": "tme"}, 'did you mean "time"'),
        ("a,0,1 a,1,2", {"time": None}, "give time and its column"),
        ("a,0,1 a,1,2", {"bootstrap": -1}, "whole number"),
    ],
)
def test_bad_records_are_explained(rows, options, words):
    with pytest.raises(InputError, match=words):
        small_fit(rows, **options)


MODELS = {
    "replacement": lambda: lpmaint.load_example("pump", planned=1000),
    "discounted": lambda: lpmaint.load_example("pump", planned=1000, discount=0.9),
    "ages": lambda: lpmaint.load_example("pump", planned=1000, max_age=12),
    "horizon": lambda: lpmaint.load_example("pump", horizon=5),
    "partial-repair": lambda: lpmaint.PartialRepair(
        conditions=4, transitions=CHAIN, operating_cost="3 * i**2", repair_cost="(j < i) * (11 + 2 * (i - j))"
    ),
    "treatments": lambda: lpmaint.Treatments(
        conditions=4,
        transitions=CHAIN,
        operating_cost="3 * i**2",
        treatments={"patch": {"cost": 60, "improves": 1}, "renew": {"cost": 100, "to": 0}},
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_robustness_agrees_with_solving_each_sample_afresh(bootstrapped, name):
    model = MODELS[name]()
    result = lpmaint.robustness(model, bootstrapped)
    savings = np.array(
        [
            lpmaint.evaluate(model.with_values(transitions=matrix), result.solution, solver="policy-iteration").saving
            for matrix in bootstrapped.samples
        ]
    )
    np.testing.assert_allclose(result.regret, savings, atol=1e-7)
    assert 0 < result.share_optimal <= np.mean(savings < 1e-7) < 1
    assert result.rules.share.sum() == pytest.approx(1)
    assert result.regret_when_not_optimal * (1 - result.share_optimal) == pytest.approx(savings.mean())


def test_losing_transitions_by_age_is_warned_of_once(bootstrapped):
    model = lpmaint.load_example("pump", age_cap=1, transitions=[CHAIN[:3], linalg.expm(RATES)[:3]])
    with pytest.warns(LpmaintWarning, match="depend on age") as caught:
        lpmaint.robustness(model, bootstrapped)
    assert len(caught) == 1


def test_a_clear_choice_is_always_optimal(bootstrapped):
    result = lpmaint.robustness(lpmaint.load_example("pump"), bootstrapped)
    assert (result.share_optimal, result.regret_when_not_optimal, len(result.rules)) == (1, 0, 1)


@pytest.mark.parametrize(
    ("example", "changes", "words"),
    [
        ("machine", {}, "no one transition matrix"),
        ("buffer-availability", {}, "constraints"),
        ("bus-engine", {}, "90 conditions, but the fit has 4"),
        ("pump", {"conditions": ["good", "poor", "worn", "failed"]}, "use one order"),
    ],
)
def test_robustness_refuses_a_model_that_does_not_fit(bootstrapped, example, changes, words):
    with pytest.raises(InputError, match=words):
        lpmaint.robustness(lpmaint.load_example(example, **changes), bootstrapped)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
@pytest.mark.parametrize("names", [NAMES, ["9", "8", "7", "6"], ["=1+1", "a;b", "NA", "défaut"]])
def test_a_written_matrix_serves_a_model(yearly, tmp_path, names, suffix):
    result = fit(yearly.assign(rating=yearly.rating.map(dict(zip(NAMES, names, strict=True)))), conditions=names)
    result.write(tmp_path / f"matrix{suffix}")
    written, direct = (
        lpmaint.solve(lpmaint.load_example("pump", conditions=names, transitions=matrix)).objective
        for matrix in (tmp_path / f"matrix{suffix}", result.transitions.to_numpy())
    )
    assert written == direct


def test_the_command_goes_from_records_to_a_judged_policy(cli, yearly):
    yearly.assign(site=np.where(yearly.asset < 75, "N/E", "west")).to_csv("records.csv", index=False)
    first = cli(*COMMAND, "--by", "site", "--out", "model.toml")
    assert (first.code, first.err) == (0, "")
    assert "from 900 readings: 504 unchanged" in first.out and "Wrote model-N-E.toml" in first.out
    judged = cli(
        *COMMAND, "--by", "site", "--model", "model.toml", "--set", "planned=6000", "--discount", 0.9, "--json"
    )
    for part, path in ((judged.json, "model.toml"), (judged.json["groups"]["west"], "model-west.toml")):
        solved = cli("solve", path, "--set", "planned=6000", "--discount", 0.9, "--json").json
        assert part["robustness"]["objective"] == pytest.approx(solved["objective"])
        assert (part["robustness"]["rule"], part["robustness"]["samples"]) == (solved["rule"], 20)
    np.testing.assert_allclose(judged.json["transitions"], fit(yearly).transitions, atol=1e-6)
    options = ["--model", "model.toml", "--set", "planned=1000"]
    share = cli(*COMMAND, *options, "--json").json["robustness"]["share_optimal"]
    assert f"stays optimal in {20 * share:.0f} of 20" in cli(*COMMAND, *options).out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--out", "records.csv"], "replace a file that is being read"),
        (["--model", "pump.toml", "--out", "pump.toml"], "replace the model"),
        (["--model", "pump.toml", "--bootstrap", "0"], "--bootstrap"),
        (["--model", "pump.toml", "--conditions", "good,worn+poor,failed", "--out", "m.csv"], "4 conditions"),
        (["--discount", "0"], "name it with --model"),
        (["--out", "matrix.pdf"], "end the name in"),
    ],
)
def test_a_refused_command_writes_nothing(cli, yearly, options, words):
    yearly.to_csv("records.csv", index=False)
    Path("pump.toml").write_text(cli("example", "pump").out)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = cli(*COMMAND, *options)
    assert (result.code, result.out) == (1, "") and words in result.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_long_scale_is_summarised(cli):
    rows = "".join(f"{asset},{time},{time // 2}\n" for asset in range(12) for time in range(120))
    Path("records.csv").write_text(f"asset,time,rating\n{rows}")
    result = cli(*COMMAND, "--conditions", "0,1,...,59")
    assert "12 of 59 conditions" in result.out and "55 to 59" in result.out
    assert len(result.out.splitlines()) < 80


def test_never_failing_is_null_in_json_and_warned_of_when_written(tmp_path):
    result, _ = small_fit("a,0,1 a,1,2 a,2,2")
    assert [row["to_failure"] for row in result.to_dict()["times"]] == [None, None]
    with pytest.warns(LpmaintWarning, match="never leaves"):
        result.write(tmp_path / "model.toml")


def test_names_stay_text_in_html():
    html = small_fit("a,0,<b>x</b> a,1,from", conditions="<b>x</b>,from")[0]._repr_html_()
    assert "&lt;b&gt;x" in html and "<b>" not in html and "NaN" not in html


def test_the_bridge_deck_example_has_a_limit():
    solution = lpmaint.solve(lpmaint.load_example("bridge-deck"))
    assert solution.limits.limit.tolist() == ["5"]
