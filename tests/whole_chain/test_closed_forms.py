"""Three rules that need care in the printing: a random interval, an old part, and a limit under a bound."""

import math
import re

import numpy as np
import pytest
from continuous import age_cost, best_age, scipy_life
from scipy import integrate, optimize, stats
from whole_chain.printed_rules import read_rule
from whole_chain.printout import Printout, amount, number
from whole_chain.random_models import write

import lpmaint

LASTS = math.exp(-0.02 / 12)  # the chance that the valve does not stick in a month
VALVE = {
    "model": "inspection",
    "period": "1 month",
    "currency": "$",
    "conditions": ["ok", "stuck"],
    "transitions": [[LASTS, 1 - LASTS]],
    "operating_cost": 0,
    "replacement_cost": [3000, 3500],
    "inspection_cost": 600,
    "hidden_failure_cost": 0,
    "max_interval": 120,
    "constraints": [{"name": "unavailability", "measure": "downtime", "at_most": "1%"}],
}
OLD_PART = {
    "model": "lifetime",
    "period": "1 year",
    "currency": "$",
    "discount": 1 / 1.04,
    "distribution": "lognormal",
    "median": 10,
    "sigma": 0.9,
    "preventive_cost": 1000,
    "corrective_cost": 8000,
    "start": 20,
}
FAN = {
    "model": "degradation",
    "period": "1 month",
    "currency": "$",
    "start_level": 2,
    "failure_level": 11.2,
    "rate": 0.3,
    "spread": 0.25,
    "preventive_cost": 1000,
    "corrective_cost": 9000,
    "constraints": [{"name": "f", "measure": "failures", "at_most": 5e-6}],
}


@pytest.fixture
def solved(cli, tmp_path):
    """The printout and the model."""

    def solve(keys):
        path = write(keys, tmp_path / "model.toml")
        return Printout(cli("solve", path).out, None), lpmaint.load(path)

    return solve


def valve_rates(chance_of_11):
    """Cost and downtime a month, by renewal and reward, if the interval is 11 months with that chance, or else 12."""
    months, probabilities = np.array([11, 12]), np.array([chance_of_11, 1 - chance_of_11])
    down = [sum(1 - LASTS**month for month in range(1, interval + 1)) for interval in months]
    return probabilities @ (600 + 3500 * (1 - LASTS**months)) / (probabilities @ months), probabilities @ down / (
        probabilities @ months
    )


def test_a_random_interval_is_printed_with_its_probabilities_and_read_back(solved):
    printout, model = solved(VALVE)
    chance = optimize.brentq(lambda chance: valve_rates(chance)[1] - 0.01, 0, 1)
    schedule = read_rule(printout, VALVE).given()
    assert schedule[["condition", "after", "then"]].to_numpy().tolist() == [
        ["ok", 11, "inspect"],
        ["ok", 12, "inspect"],
        ["stuck", 0, "replace"],
    ]
    assert schedule.probability.tolist() == pytest.approx([chance, 1 - chance, 1], abs=5e-5)
    assert printout.cost == pytest.approx(valve_rates(chance)[0], abs=printout.rounding)
    given = lpmaint.evaluate(model, schedule)
    assert (given.objective, given.constraints.value.item()) == pytest.approx(valve_rates(schedule.probability[0]))


def test_a_bound_that_is_barely_broken_is_shown_with_enough_digits(solved):
    printout, model = solved(VALVE)
    schedule = read_rule(printout, VALVE).given().assign(probability=[0.9286, 0.0714, 1])
    (note,) = (note for note in lpmaint.evaluate(model, schedule).notes if "breaks" in note)
    assert 0.01 < number(note) == pytest.approx(valve_rates(0.9286)[1], rel=1e-7)


def test_the_rule_beside_a_random_interval_is_the_longest_fixed_one_within_the_bound(solved):
    printout, _ = solved(VALVE)
    assert valve_rates(1)[1] < 0.01 < valve_rates(0)[1]
    assert printout.after("constraints is: ") == "“At ok, inspect after 11 months; at stuck, replace at once.”"
    chance = optimize.brentq(lambda chance: valve_rates(chance)[1] - 0.01, 0, 1)
    extra, rounding = amount(printout.after("That rule costs "))
    assert extra == pytest.approx(valve_rates(1)[0] - valve_rates(chance)[0], abs=rounding)


def test_an_old_part_is_kept_in_the_sentence_as_it_is_in_the_cost(solved):
    printout, model = solved(OLD_PART)
    life, (age, from_new) = scipy_life(**OLD_PART), best_age(OLD_PART, 4.2)

    def kept_until_it_fails(now):
        discounted = integrate.quad(lambda wait: 1.04**-wait * life.pdf(now + wait), 0, np.inf)[0] / life.sf(now)
        return discounted * (8000 + from_new)

    last = optimize.brentq(lambda now: kept_until_it_fails(now) - 1000 - from_new, 6, 20)
    first_said, last_said = re.fullmatch(
        r"Replace at (\S+) years, .* But keep a part that is over (\S+) years old, as the present one is, .*",
        printout.rule,
    ).groups()
    assert (float(first_said), float(last_said)) == pytest.approx((age, last), rel=2e-3)
    assert printout.cost == pytest.approx(kept_until_it_fails(20), rel=1e-4)
    given = lpmaint.evaluate(model, f"{first_said} to {last_said} years")
    assert given.objective == pytest.approx(printout.cost, abs=printout.rounding)
    at_once = lpmaint.evaluate(model, f"{first_said} years")
    assert at_once.objective == pytest.approx(1000 + age_cost(OLD_PART, float(first_said)), rel=1e-4)


def fan_rates(limit):
    """Cost and failures a month, by renewal and reward. The drift over n months is a gamma variable."""
    shape, scale, months = (0.3 / 0.25) ** 2, 0.25**2 / 0.3, np.arange(1, 120)
    length = 1 + stats.gamma.cdf(limit - 2, months * shape, scale=scale).sum()

    def failing_from(drift):
        density = stats.gamma.pdf(drift, months * shape, scale=scale).sum()
        return density * stats.gamma.sf(9.2 - drift, shape, scale=scale)

    failing = integrate.quad(failing_from, 0, limit - 2, epsabs=0, epsrel=1e-6)[0]
    return (1000 + 8000 * failing) / length, failing / length


def test_a_printed_limit_meets_its_bound_with_little_to_spare(solved):
    printout, model = solved(FAN)
    limit = number(printout.rule)
    cost, failures = fan_rates(limit)
    assert 0.98 * 5e-6 < failures <= 5e-6
    assert printout.cost == pytest.approx(cost, abs=printout.rounding)
    given = lpmaint.evaluate(model, limit)
    assert given.constraints.value.item() <= 5e-6
    assert given.objective == pytest.approx(cost, rel=1e-3)
