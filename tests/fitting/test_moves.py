"""Restricted moves and exact times of failure, against a likelihood written with the matrix exponential."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize

import lpmaint
from lpmaint import InputError, LpmaintWarning

NAMES = ["a", "b", "c", "failed"]
FORWARD = {(0, 1): 0.3, (1, 2): 0.4, (2, 3): 0.5}
BOTH_WAYS = {(0, 1): 0.3, (0, 3): 0.05, (1, 0): 0.2, (1, 2): 0.4, (2, 3): 0.5}


def generator(rates):
    matrix = np.zeros((4, 4))
    matrix[tuple(zip(*rates, strict=True))] = list(rates.values())
    return matrix - np.diag(matrix.sum(axis=1))


def records(rates, units, exact, seed=0):
    """The true path of each unit, seen every 1 or 2 periods until it has failed."""
    random, matrix, rows = np.random.default_rng(seed), generator(rates), []
    for unit in range(units):
        jumps, states = [0.0], [0]
        while states[-1] < 3:
            leaving = np.maximum(matrix[states[-1]], 0)
            jumps.append(jumps[-1] + random.exponential(1 / leaving.sum()))
            states.append(random.choice(4, p=leaving / leaving.sum()))
        for time in np.cumsum([0, *random.integers(1, 3, 6)]):
            state = states[np.searchsorted(jumps, time, side="right") - 1]
            rows.append((unit, jumps[-1] if exact and state == 3 else time, NAMES[state]))
            if state == 3:
                break
    return pd.DataFrame(rows, columns=["unit", "t", "state"])


def fit(table, **options):
    usual = {"asset": "unit", "time": "t", "condition": "state", "conditions": NAMES, "bootstrap": 0}
    return lpmaint.fit(table, **usual | options)


def listed(rates):
    return ",".join(f"{NAMES[start]}:{NAMES[end]}" for start, end in rates)


@pytest.mark.parametrize(("rates", "exact"), [(FORWARD, False), (FORWARD, True), (BOTH_WAYS, False), (BOTH_WAYS, True)])
def test_the_rates_maximise_the_likelihood(rates, exact):
    table = records(rates, 60, exact)
    states, paired = table.state.map(NAMES.index).to_numpy(), np.diff(table.unit) == 0
    start, end = states[:-1][paired], states[1:][paired]
    gaps, gap = np.unique(np.diff(table.t)[paired], return_inverse=True)

    def loss(logs):
        matrix = generator(dict(zip(rates, np.exp(logs), strict=True)))
        rows = linalg.expm(gaps[:, None, None] * matrix)[gap, start]
        return -np.log(np.where(exact & (end == 3), rows @ matrix[:, 3], rows[np.arange(len(end)), end])).sum()

    best = optimize.minimize(loss, np.log(list(rates.values())))
    result = fit(table, moves="next" if rates is FORWARD else listed(rates), exact_failure=exact)
    assert result.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert result.rates.rate.tolist() == pytest.approx(np.exp(best.x), abs=1e-3)
    assert result.transitions.to_numpy() == pytest.approx(
        linalg.expm(generator(dict(zip(rates, result.rates.rate, strict=True))))
    )


def test_exact_times_recover_the_true_rates_within_their_intervals():
    table = records(FORWARD, 500, exact=True)
    rates = fit(table, moves="next", exact_failure=True, bootstrap=60).rates
    truth = list(FORWARD.values())
    assert ((rates.low < truth) & (truth < rates.high)).all()
    assert fit(table, moves="next").rates.rate.iloc[-1] > rates.high.iloc[-1]


def test_with_two_conditions_the_rate_is_the_failures_over_the_time_at_risk():
    table = records(FORWARD, 50, exact=True)
    again = table[table.state == "failed"].assign(t=15)
    result = fit(pd.concat([table, again]), conditions="a+b+c,failed", exact_failure=True)
    assert result.rates.rate.tolist() == pytest.approx([len(again) / table.groupby("unit").t.max().sum()])


def test_a_condition_that_is_only_passed_through_gets_a_rate():
    table = records(FORWARD, 80, exact=False).query("state != 'b'")
    with pytest.warns(LpmaintWarning, match='no pair starts in "b"; its rates'):
        assert (fit(table, moves="next").rates.rate > 0).all()


def test_an_improvement_that_the_moves_rule_out_is_counted_and_left_out():
    table = records(BOTH_WAYS, 60, exact=False)
    renewed = pd.concat([table, table[table.state == "failed"].assign(t=99, state="a")])
    with warnings.catch_warnings(action="ignore", category=LpmaintWarning):
        result = fit(renewed, moves=listed(BOTH_WAYS))
    assert result.log_likelihood == pytest.approx(fit(table, moves=listed(BOTH_WAYS)).log_likelihood)
    assert result.accounting.set_index("outcome").readings["ruled_out"] == len(renewed) - len(table)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"moves": "a:b,b:failed,c:failed"}, r'index \d+: the condition goes from "." to "c"'),
        ({"moves": "a:b,b:d"}, '"d" is not a condition'),
        ({"moves": "a-b"}, "write each move as"),
        ({"moves": "next,b:b"}, "to itself"),
        ({"moves": "next,failed:a", "exact_failure": True}, "cannot be left"),
    ],
)
def test_bad_moves_are_refused_by_name(options, words):
    with pytest.raises(InputError, match=words):
        fit(records(FORWARD, 20, exact=False), **options)
