"""The figures for each asset and the forecast, against dense equations and plain simulation of the true unit."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats

import lpmaint
from lpmaint.assets.positions import Positions, Readings
from lpmaint.assets.prognosis import forecast, prognosis, usual_stretch
from lpmaint.solving.instance import with_criterion
from lpmaint.solving.solve import quick_optimum

P = np.array([[0.93, 0.05, 0.015, 0.005], [0, 0.9, 0.08, 0.02], [0, 0, 0.85, 0.15], [0, 0, 0, 1]])
RUNNING, REPLACING = np.array([10, 25, 70, 0]), np.array([400, 400, 400, 1500])
PUMP = {"conditions": 4, "transitions": P[:-1], "operating_cost": RUNNING[:-1], "replacement_cost": REPLACING}
PART = {"shape": 2.5, "scale": 90, "preventive_cost": 8, "corrective_cost": 40}
WALL = {"start_level": 10, "failure_level": 4, "rate": 0.2, "spread": 0.12}
WALL |= {"preventive_cost": 50, "corrective_cost": 400}
MEASURES = ["replacements", "failures", "spend"]
UNITS = 20_000  # a share of 80% is then known to 0.3%


def solved(model, **criterion):
    return quick_optimum(with_criterion(model, **criterion))


def at(ago=0.0, failed=False, earlier=None, **state):
    state = {name: np.asarray(values) for name, values in state.items()}
    count = len(next(iter(state.values())))
    return Positions(state, np.zeros(count) + ago, np.zeros(count, bool) | failed, earlier)


def worn(condition, random):
    return (random.random(len(condition))[:, None] > P.cumsum(axis=1)[condition]).sum(axis=1)


def covered(table, life):
    return np.mean((table.life_low <= life) & (life <= table.life_high))


def assert_like(table, runs, assets):
    """`runs` has the measures by stretch and run. Allow four standard errors, and 1% for the grid."""
    mean, error = assets * runs.mean(axis=1), assets * runs.std(axis=1) / np.sqrt(runs.shape[1])
    assert (np.abs(table[MEASURES].to_numpy() - mean) <= 4 * error + 0.01 * mean + 1e-3 * mean.max(axis=0)).all()


@pytest.mark.parametrize("hidden", [None, 50])
def test_an_old_finding_is_carried_forward_given_what_would_have_shown(hidden):
    result = solved(lpmaint.Inspection(**PUMP, inspection_cost=20, max_interval=8, hidden_failure_cost=hidden))
    table = prognosis(result, at(condition=[0, 1], ago=[20, 3]), 5).table
    for row, (condition, ago) in enumerate([(0, 20), (1, 3)]):
        belief = np.linalg.matrix_power(P, ago)[condition] * [1, 1, 1, bool(hidden)]
        failed = np.array([belief @ np.linalg.matrix_power(P, t)[:, -1] for t in range(99)]) / belief.sum()
        assert table.failure_chance[row] == approx(failed[5])
        assert table.loc[row, ["life_low", "remaining_life", "life_high"]].tolist() == [
            np.argmax(failed >= share) for share in (0.1, 0.5, 0.9)
        ]
    after = result.policy.schedule.after
    assert table.due_in.tolist() == [after[0] - 20, after[1] - 3]


def test_the_range_for_a_chain_covers_a_little_over_80_percent():
    random = np.random.default_rng(0)
    seen, ago = random.integers(0, 3, UNITS), random.integers(0, 6, UNITS)
    condition, life = seen, -ago
    for _ in range(150):
        life, condition = life + (condition < 3), worn(condition, random)
    table = prognosis(solved(lpmaint.Replacement(**PUMP)), at(condition=seen[life > 0], ago=ago[life > 0]), 1).table
    assert 0.8 < covered(table, life[life > 0]) < 0.9


@pytest.mark.parametrize("options", [{}, {"discount": 0.97}, {"horizon": 30}])
def test_a_control_limit_against_dense_equations(options):
    result, a = solved(lpmaint.Replacement(**PUMP), **options), options.get("discount", 1)
    values = [np.zeros(4)]
    for _ in range(options.get("horizon", 1500)):
        keep, replace = RUNNING + a * P @ values[0], REPLACING + RUNNING[0] + a * P[0] @ values[0]
        replaced = (replace < keep) | (np.arange(4) == 3)
        values.insert(0, np.where(replaced, replace, keep))
    delayed = values[4]
    for period in reversed(range(4)):
        delayed = np.append((RUNNING + a * P @ delayed)[:3], values[period][3])
    positions = at(condition=[0, 1, 2, 3, 0])
    found = prognosis(result, positions, 4)
    table = found.table[:4]
    assert (table.action == "replace").tolist() == replaced.tolist()
    assert table.delay_cost[2] == approx((delayed - values[0])[2])
    assert np.isnan(table.delay_cost[[0, 3]]).all()
    assert table.due_in[0] == np.argmax([np.linalg.matrix_power(P, t)[0] @ replaced >= 0.5 for t in range(99)])
    assert any("first period" in note for note in found.notes) == ("horizon" in options)

    moves, counts, expected = np.where(replaced[:, None], P[0], P), np.array([2, 1, 1, 1]), []
    for _ in range(12):
        expected.append([counts @ replaced, counts @ moves[:, 3], counts @ (replaced * REPLACING)])
        counts = counts @ moves
    found = forecast(result, positions, 3, 4).table[MEASURES].to_numpy()
    assert found == approx(np.reshape(expected, (4, 3, 3)).sum(axis=1))


def test_a_schedule_against_the_true_unit():
    model = lpmaint.Inspection(**PUMP, inspection_cost=20, max_interval=40, hidden_failure_cost=300, discount=0.9)
    result = solved(model)
    after, then = result.policy.schedule.after.to_numpy(int), result.policy.schedule.then.to_numpy()
    assert then[0] == "inspect"
    ago = after[0] - 1

    def run(put_off):
        true, found, since, runs = np.zeros(UNITS, int), np.zeros(UNITS, int), np.full(UNITS, ago), []
        random = np.random.default_rng(1)
        for _ in range(ago):
            true = worn(true, random)
        cost = 0
        for period in range(60):
            read = (since >= after[found]) & (then[found] == "inspect") & (period >= 1 + put_off)
            found, since = np.where(read, true, found), since * ~read
            replaced = (since >= after[found]) & (then[found] == "replace")
            spend = 20 * read + replaced * REPLACING[true]
            true, found, since = true * ~replaced, found * ~replaced, since * ~replaced + 1
            cost += 0.9**period * (spend + np.where(true == 3, 300, RUNNING[true]))
            before, true = true, worn(true, random)
            runs.append(np.column_stack([replaced, (true == 3) & (before < 3), spend]) if period < 12 else None)
        return np.reshape(runs[:12], (4, 3, UNITS, 3)).sum(axis=1), cost

    (runs, cost), (_, later) = run(0), run(2)
    positions = at(condition=[0], ago=ago)
    assert_like(forecast(result, positions, 3, 4).table, runs, 1)
    row = prognosis(result, positions, 2).table.iloc[0]
    assert (row.action, row.due_in) == ("inspect", 1)
    assert row.delay_cost == approx((later - cost).mean(), abs=4 * (later - cost).std() / np.sqrt(UNITS))


def test_a_random_choice_is_named_and_followed():
    keys = PUMP | {"replacement_cost": [900, 900, 900, 1500]}
    result = solved(lpmaint.Replacement(**keys, constraints=[{"measure": "failures", "at_most": 0.007}]))
    (chance,) = result.table.query("action == 'replace' and probability < 1").probability
    assert prognosis(result, at(condition=[1]), 1).table.action[0].startswith("replace at random (")
    table = forecast(result, at(condition=[1]), 1, 300).table
    assert (table.replacements[0], table.failures[299]) == approx((chance, 0.007))


def test_a_known_age_gives_a_date_and_one_past_the_oldest_is_overdue():
    result = solved(lpmaint.Replacement(**PUMP, max_age=5))
    table = prognosis(result, at(condition=[0, 0, 1, -1], age=[8, 4, 0, 2], ago=[0, 3, 0, 0]), 2).table
    assert table.action[:2].tolist() == ["replace", "replace"]
    assert table.due_in[0] == -3
    assert not table.failed.any()
    assert table.failure_chance[0] == approx((P @ P)[0, 3])
    assert table.problem.tolist() == ["", "", "", "its condition is not known"]


def test_an_unbounded_age_is_followed_past_the_cut():
    lasting = "exp((t / 100)**2.5 - ((t + 1) / 100)**2.5)"
    keys = {"transitions": lasting, "failure_takes_remainder": True, "operating_cost": 0, "replacement_cost": [1, 5]}
    result = solved(lpmaint.Replacement(conditions=2, age_cap="unbounded", **keys))
    ages = np.array([0, 30.5, 300])
    table = prognosis(result, at(age=ages), 10).table
    assert table.due_in.to_numpy() == approx(49 - ages)
    assert table.life_high.to_numpy() == approx(100 * ((ages / 100) ** 2.5 + np.log(10)) ** 0.4 - ages, abs=1)


def test_a_table_with_durations_and_no_failure():
    rows = [("good", "run", "good", 0.5, 0, 1.5), ("good", "run", "worn", 0.5, 0, 1.5)]
    rows += [("worn", "run", "worn", 1, 30, 1.5), ("worn", "replace", "good", 1, 20, 0.5)]
    rows += [("good", "replace", "good", 1, 20, 0.5)]
    table = pd.DataFrame(rows, columns=["state", "action", "next_state", "probability", "cost", "duration"])
    result, positions = solved(lpmaint.Table(table)), at(state=[0, 1])
    found = prognosis(result, positions, 3)
    assert found.table.action.tolist() == ["run", "replace"]
    assert found.table.due_in.tolist() == [1.5, 0]
    assert found.table.delay_cost[1] == approx(2 * 30 - 3 * 20 / 3.5)
    assert found.table.remaining_life.isna().all()
    assert any("no state of failure" in note for note in found.notes)
    last = forecast(result, positions, 35, 3).table.iloc[-1]
    assert (last.replacements, last.spend) == approx((20, 400), rel=1e-3)
    assert np.isnan(last.failures)


def test_a_failure_that_is_repaired_ends_the_remaining_life():
    costs = {"repair_cost": 5, "preventive_cost": 20, "emergency_cost": 60}
    model = lpmaint.MinimalRepair(conditions=4, transitions=P[:-1], failure_probability=[0, 0.3, 0.6], **costs)
    table = prognosis(solved(model), at(condition=[0, 1], failed=np.array([False, True])), 7).table
    lasting = P[:3, :3] * np.where(np.eye(3), 1, [1, 0.7, 0.4])
    assert table.failure_chance.tolist() == approx([1 - np.linalg.matrix_power(lasting, 7)[0].sum(), 1])
    assert table.failed.tolist() == [False, True]


def test_a_very_slow_chain():
    keys = {"transitions": [[1 - 1e-6, 1e-6]], "operating_cost": 0, "replacement_cost": [1, 5]}
    row = prognosis(solved(lpmaint.Replacement(conditions=2, **keys)), at(condition=[0], ago=1e7), 1e5).table.iloc[0]
    assert (row.remaining_life, row.failure_chance) == approx((1e6 * np.log(2), 1 - np.exp(-0.1)), rel=1e-3)


def test_the_range_for_a_lifetime_covers_80_percent():
    random = np.random.default_rng(2)
    age = random.uniform(0, 120, 2 * UNITS)
    life = 90 * random.weibull(2.5, len(age)) - age
    table = prognosis(solved(lpmaint.Lifetime("weibull", **PART)), at(age=age[life > 0]), 1).table
    assert covered(table, life[life > 0]) == approx(0.8, abs=0.01)


@pytest.mark.parametrize("discount", [None, 0.98])
def test_the_delay_of_a_part_against_its_integral(discount):
    result = solved(
        lpmaint.Lifetime(stats.gamma(4, scale=20), preventive_cost=8, corrective_cost=40), discount=discount
    )
    life, d, age = stats.gamma(4, scale=20), -np.log(discount or 1), 70
    new, rate = (result.objective, 0) if discount else (0, result.objective)
    failing = integrate.fixed_quad(lambda t: life.pdf(age + t) * (np.exp(-d * t) * (40 + new) - rate * t), 0, 30, n=30)
    later = (failing[0] + life.sf(age + 30) * (np.exp(-d * 30) * (8 + new) - rate * 30)) / life.sf(age)
    assert prognosis(result, at(age=[age]), 30).table.delay_cost[0] == approx(later - 8 - new, rel=1e-5)


def test_the_forecast_for_parts_with_two_modes_against_simulation():
    modes = {"wear": {"distribution": "weibull", "shape": 2.5, "scale": 90}}
    modes["shock"] = {"distribution": "exponential", "scale": 200, "corrective_cost": 15}
    result = solved(lpmaint.Lifetime(modes=modes, preventive_cost=8, corrective_cost=40))
    limit, random, ages = result.policy.position, np.random.default_rng(3), np.array([0, 12, 31, 100.0])
    age, clock, runs = np.repeat(ages, UNITS // 4), np.zeros(UNITS), np.zeros((7, UNITS, 3))
    while clock.min() < 150:
        wear = 90 * ((age / 90) ** 2.5 + random.exponential(size=UNITS)) ** 0.4 - age
        waits = np.array([np.maximum(limit - age, 0), wear, random.exponential(200, UNITS)])
        clock, how, age = clock + waits.min(axis=0), waits.argmin(axis=0), 0 * age
        runs[np.minimum(clock // 25, 6).astype(int), np.arange(UNITS)] += np.array([[1, 0, 8], [1, 1, 40], [1, 1, 15]])[
            how
        ]
    assert_like(forecast(result, at(age=ages), 25, 6).table, runs[:6], 4)


def test_an_old_part_whose_failure_rate_has_fallen_is_not_due():
    keys = {"median": 10, "sigma": 0.9, "preventive_cost": 1000, "corrective_cost": 8000, "interest": 0.04}
    result = solved(lpmaint.Lifetime("lognormal", **keys))
    table = prognosis(result, at(age=[5, 20, 1e9, 3], failed=np.arange(4) == 3), 1).table
    assert table.action.tolist() == ["replace", "keep", "keep", "replace"]
    assert table.overdue.tolist() == [True, False, False, False]
    assert table.due_in.isna().tolist() == [False, True, True, False]
    assert usual_stretch(result) == 1


def scales(random, count, rate_spread):
    """The shape of a period's drift, and a scale for each unit."""
    shape = (0.2**2 + rate_spread**2) / 0.12**2
    if not rate_spread:
        return shape, np.full(count, 0.2 / shape)
    tail = 2 + (0.2 / rate_spread) ** 2
    return shape, 0.2 * (tail - 1) / random.gamma(tail, size=count) / shape


@pytest.mark.parametrize(
    ("rate_spread", "noise", "log_scale"), [(0, 0, False), (0.08, 0, True), (0, 0.4, False), (0.08, 0.3, False)]
)
def test_the_range_for_a_drift_covers_80_percent(rate_spread, noise, log_scale):
    random, count, read_at, today = np.random.default_rng(4), UNITS // 2, np.array([8, 12, 15, 19]), 22
    reading = np.exp if log_scale else np.asarray
    keys = WALL | {"start_level": float(reading(10)), "failure_level": float(reading(4))}
    result = solved(lpmaint.Degradation(**keys, rate_spread=rate_spread, noise=noise, log_scale=log_scale))
    shape, scale = scales(random, count, rate_spread)
    level = 10 - scale[:, None] * random.gamma(shape * np.diff([0, *read_at, today]), size=(count, 5)).cumsum(axis=1)
    seen = level[:, :-1] + random.normal(0, noise, (count, 4))
    works = (level[:, -1] > 4) & (seen[:, -1] > 4)
    seen, left, scale, count = reading(seen[works]), level[works, -1] - 4, scale[works], works.sum()
    earlier = Readings(np.repeat(np.arange(count), 3), np.tile(today - read_at[:3], count), seen[:, :3].ravel())
    age = np.full(count, 19 if rate_spread else np.nan)
    table = prognosis(result, at(level=seen[:, -1], age=age, ago=3, earlier=earlier), 5).table

    def failed_by(time):
        return np.mean(scale * random.gamma(shape * time) > left)

    assert [failed_by(table.life_low), failed_by(table.life_high)] == approx([0.1, 0.9], abs=0.02)
    assert table.failure_chance.mean() == approx(failed_by(np.full(count, 5)), abs=0.02)


@pytest.mark.parametrize("rate_spread", [0, 0.08])
def test_a_limit_against_simulation(rate_spread):
    result, random = solved(lpmaint.Degradation(**WALL, rate_spread=rate_spread)), np.random.default_rng(5)
    limit, levels = result.policy.position, np.array([8, 5.5, result.policy.position - 0.02, 3])
    table = prognosis(result, at(level=levels), 3).table
    assert table.action.tolist() == ["keep", "keep", "replace", "replace"]
    assert table.loc[3, ["failed", "due_in", "remaining_life", "failure_chance"]].tolist() == [True, 0, 0, 1]

    shape, scale = scales(random, UNITS, rate_spread)
    drift = scale * random.gamma(shape, size=(30, UNITS)).cumsum(axis=0)
    assert table.due_in[0] == 1 + np.argmax((8 - drift <= limit).mean(axis=1) >= 0.5)
    failed = levels[2] - drift[:3] <= 4
    extra = 350 * failed[-1] - result.objective * (3 - failed[:-1].sum(axis=0))
    assert table.delay_cost[2] == approx(extra.mean(), abs=4 * extra.std() / np.sqrt(UNITS))

    level, runs = np.repeat(levels, UNITS // 4), []
    for _ in range(40):
        replaced, spend = level <= limit, np.select([level <= 4, level <= limit], [400, 50])
        scale = np.where(replaced, scales(random, UNITS, rate_spread)[1], scale)
        level = np.where(replaced, 10, level) - scale * random.gamma(shape, size=UNITS)
        runs.append(np.column_stack([replaced, level <= 4, spend]))
    assert_like(forecast(result, at(level=levels), 10, 4).table, np.reshape(runs, (4, 10, -1, 3)).sum(axis=1), 4)


def test_a_reading_at_a_printed_limit_gets_the_printed_step():
    result = solved(lpmaint.Degradation(**WALL, inspection_cost=1, max_interval=20))
    rows = result.policy.listing.rows
    table = prognosis(result, at(level=rows.iloc[:, 0].astype(float)), 1).table
    for step, action, wait in zip(rows["next step"], table.action, table.due_in, strict=True):
        assert step.startswith(action)
        assert ("at once" if wait == 0 else f"after {wait:.0f} period") in step


def test_many_distinct_units_get_nearly_the_figures_that_each_has_alone():
    result, random = solved(lpmaint.Degradation(**WALL, rate_spread=0.08)), np.random.default_rng(6)
    state = {"level": random.uniform(4.5, 9, 25_000), "age": random.uniform(10, 30, 25_000)}
    many = prognosis(result, at(ago=1, **state), 2).table
    few = prognosis(result, at(ago=1, **{name: values[:200] for name, values in state.items()}), 2).table
    assert many.life_high[:200].to_numpy() == approx(few.life_high.to_numpy(), rel=0.01)


def test_the_usual_forecast_ends_with_a_horizon_in_which_hardly_a_unit_is_replaced():
    table = forecast(solved(lpmaint.Degradation(**WALL, horizon=12)), at(level=[4.3])).table
    assert (table.end.iloc[-1], table.replacements[0]) == (12, 1)
