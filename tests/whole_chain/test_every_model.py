"""The rule that is printed is the rule that was costed, and what is counted is what a true unit does.

Each case is solved by the command, and its rule is read back from the terminal. `evaluate` of that rule must give the
printed cost and meet the printed bounds, and runs of the true unit under it must give every printed measure.
LPMAINT_SEEDS="1 2 3" tries other models, each with bounds under every criterion.
"""

import itertools
import logging
import os
from functools import partial

import numpy as np
import pytest
from scipy import stats
from whole_chain import random_models as models
from whole_chain.printed_rules import read_rule
from whole_chain.printout import Printout, amount
from whole_chain.true_units import run

import lpmaint

KINDS = {
    "replacement": models.replacement,
    "ages": partial(models.replacement, ages=True),
    "repairs": partial(models.replacement, repairs=True),
    "ages-and-repairs": partial(models.replacement, ages=True, repairs=True),
    "minimal-repair": models.minimal_repair,
    "partial-repair": models.partial_repair,
    "buffer": models.buffer,
    "spares": models.spares,
    "treatments": models.treatments,
    "table": models.table,
    "lifetime": models.lifetime,
    "free-readings": models.degradation,
    "paid-readings": partial(models.degradation, paid=True),
    "hidden-readings": partial(models.degradation, paid=True, hidden=True),
    "shown-failure": models.inspection,
    "hidden-failure": partial(models.inspection, hidden=True),
}
CRITERIA = {"average": {}, "discounted": {"discount": 0.9}, "horizon": {"horizon": 6}}
ON_GRID = ("lifetime", "degradation")

# Bounds are slow to solve for, so by default each kind has them under one criterion.
BOUNDED = dict(zip(KINDS, itertools.cycle(CRITERIA))) | {
    "paid-readings": "average",
    "hidden-readings": "discounted",
    "shown-failure": "discounted",
    "hidden-failure": "horizon",
}
SEEDS = [int(seed) for seed in os.environ.get("LPMAINT_SEEDS", "").split()]
CASES = list(itertools.product(KINDS, CRITERIA, SEEDS or [0]))

PRINTED_ODDS = 1e-4  # by how much a probability that is printed to four digits may move the cost, or a bounded measure
FOUR_DIGITS = 5e-4  # and another measure, which may be in proportion to that probability
GRID = 1e-3  # the accuracy that the manual promises for the cost, where an age or a level is continuous
GRID_MEASURE = 0.02  # at the optimum the cost is flat but its parts are not, so they move by more with the grid
ERRORS = 4.5  # standard errors, which one comparison in 150,000 exceeds by chance
UNSEEN = 10  # an event that is expected in fewer runs than this may be seen in none
FEW = 30  # runs: with fewer that count, a mean is far from normal
OFTEN = 700  # runs: the mean of a measure that is seen in so many is known well enough to set a bound below it
TIGHTER = 0.85  # a bound is this share of what the best rule would take without it


def random_keys(kind, criterion, seed):
    random = np.random.default_rng([seed, list(KINDS).index(kind), list(CRITERIA).index(criterion)])
    keys = KINDS[kind](random) | CRITERIA[criterion]
    if criterion == "horizon":
        keys |= models.pick(random, {}, {"discount": 0.9})
        if kind == "table":
            keys["table"]["duration"] = 1
    if (seed + list(KINDS).index(kind) + list(CRITERIA).index(criterion)) % 3 == 0:
        del keys["start"]
    return keys, random


def solve(cli, path, *options):
    """The printout, or None if no rule meets the bounds."""
    policy_file = path.with_name("policy.csv")
    done = cli("solve", path, "--details", "--out", policy_file, *options)
    if done.code and "constraint" in done.err:
        return None
    assert done.code == 0, done.err
    logging.warning("%s\n%s%s", path.read_text(), done.out, done.err)  # shown if the test fails
    return Printout(done.out, policy_file)


def check(printout, keys, path, seed):
    """Return the figures of the runs, and the exact cost of the rule as it is printed."""
    rule, on_grid = read_rule(printout, keys), keys["model"] in ON_GRID
    runs = run(keys, rule, seed)
    given = lpmaint.evaluate(lpmaint.load(path), rule.given(), solver="policy-iteration")

    cost, rounding = printout.cost, printout.rounding
    if rounded := printout.after("as they are printed, the rule costs"):
        cost, rounding = amount(rounded)
    assert abs(given.objective - cost) <= rounding + (GRID if on_grid else PRINTED_ODDS) * abs(cost)
    check_runs(runs, "objective", given.objective, GRID if on_grid else PRINTED_ODDS)

    slack = GRID_MEASURE if on_grid else FOUR_DIGITS
    counted = {name for name, samples in runs.items() if "=" not in name and np.any(samples)}
    assert counted - {"objective", "renewal_rate", "availability"} <= set(printout.account())
    for name, value in printout.account().items():
        if name == "mean_time_between_replacements":
            name, value = "renewal_rate", 1 / value
            if not value and "horizon" not in keys:
                continue  # replacements cease for good, but perhaps only after a run has ended
        check_runs(runs, name, value, slack)
    values = given.constraints.set_index("name").value
    for name, sense, bound, value in printout.constraints():
        assert sense == "at most"
        assert max(value, values[name]) <= bound * (1 + PRINTED_ODDS), name
        assert values[name] == pytest.approx(value, rel=slack, abs=1e-9), name
        check_runs(runs, name, values[name], slack)
    return runs, given.objective


def check_runs(runs, name, value, slack):
    """Where a few runs make up the whole of a total, their spread says little, so a few more events are allowed for."""
    samples = runs[name]
    error = ERRORS * stats.sem(samples) + slack * abs(value)
    if samples.sum() ** 2 <= FEW * (samples**2).sum():
        one_event = runs["objective"].max() if name.endswith("cost") else 1
        error += UNSEEN * one_event / len(samples)
    assert abs(samples.mean() - value) <= error, name


def bounds_to_try(runs, printout, random):
    """Lists of constraints. The first of each would bind; the others only have shares of time printed."""
    shares = {name: dict([name.split("=")]) for name in sorted(runs) if "=" in name}
    measures = {"failures", "downtime", "inspections", "replacements", "maintenance_cost", "scrap"}
    measures = sorted(measures & set(printout.account()))
    for name in random.permutation([*measures, *list(shares)[-2:]]).tolist():
        if np.count_nonzero(runs[name]) > OFTEN:
            bound = float(f"{TIGHTER * runs[name].mean():.3g}")
            first = {"name": name, "at_most": bound} | (
                {"where": shares[name]} if name in shares else {"measure": name}
            )
            yield [first, *({"name": other, "where": shares[other], "at_most": 1} for other in shares if other != name)]


@pytest.mark.parametrize(("kind", "criterion", "seed"), CASES)
@pytest.mark.may_warn("age-cap-binds", "constraint-on-average")
@pytest.mark.thorough
def test_the_printed_rule_has_the_printed_cost_and_measures(cli, tmp_path, kind, criterion, seed):
    keys, random = random_keys(kind, criterion, seed)
    path = models.write(keys, tmp_path / "model.toml")
    free = solve(cli, path)
    runs, _ = check(free, keys, path, seed)
    if not SEEDS and criterion != BOUNDED[kind]:
        return

    for constraints in bounds_to_try(runs, free, random):
        if bounded := solve(cli, models.write(keys | {"constraints": constraints}, path)):
            break
    else:
        pytest.fail("no bound could be met")
    _, cost = check(bounded, keys, path, seed)
    _, _, bound, value = bounded.constraints()[0]
    assert value == pytest.approx(bound, rel=PRINTED_ODDS), "the bound does not bind"
    if "at random" in bounded.rule:
        check_the_rule_beside(cli, bounded, cost, keys, path, seed)


def check_the_rule_beside(cli, randomised, cost, keys, path, seed):
    """The deterministic rule that is quoted beside a randomised one. The reader is sent to an option for its tables."""
    on_grid, unproven = keys["model"] in ON_GRID, "a short search" in randomised.text or "To search" in randomised.text
    if on_grid and unproven:
        return  # the whole search may take minutes
    plain = solve(cli, path, "--deterministic")
    if plain is None:
        assert unproven or "No rule without random choices meets the constraints." in randomised.text
        return
    assert "at random" not in plain.rule
    _, plain_cost = check(plain, keys, path, seed)
    if "To search" in randomised.text:
        return
    extra, rounding = amount(randomised.after("That rule costs "))
    error = rounding + (GRID if on_grid else PRINTED_ODDS) * abs(cost)
    assert plain_cost <= cost + extra + error
    if not unproven:
        assert randomised.after("within the constraints is: ") == f"“{plain.rule}”"
        assert plain_cost >= cost + extra - error


@pytest.mark.may_warn("constraint-on-average")
def test_a_present_unit_that_the_limit_does_not_cover_has_a_sentence_of_its_own(cli, tmp_path):
    keys, _ = random_keys("free-readings", "discounted", 2)
    keys["constraints"] = [{"name": "downtime", "measure": "downtime", "at_most": 0.0146}]
    path = models.write(keys, tmp_path / "model.toml")
    plain = solve(cli, path, "--deterministic")
    assert plain.rule.endswith("But for the present unit, at 8.25, keep it for now.")
    assert "as they are printed" not in plain.text
    check(plain, keys, path, seed=0)
