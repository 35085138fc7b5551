"""The continuous and hidden processes themselves, by closed forms and by simulation, with no LP."""

import math

import numpy as np
from scipy import integrate, optimize, special, stats


def scipy_life(distribution, shape=None, scale=None, median=None, sigma=None, **_):
    if distribution == "lognormal":
        return stats.lognorm(sigma, scale=median)
    if distribution == "exponential":
        return stats.expon(scale=scale)
    families = {
        "weibull": stats.weibull_min,
        "gamma": stats.gamma,
        "gompertz": stats.gompertz,
        "loglogistic": stats.fisk,
    }
    return families[distribution](shape, scale=scale)


def age_cost(keys, age):
    """Barlow and Hunter's cost of replacing at an age, and Fox's with a discount, by Simpson's rule over log time."""
    life, fading = scipy_life(**keys), -math.log(keys.get("discount") or 1)
    preventive, corrective = keys["preventive_cost"], keys["corrective_cost"]
    if age is None and not fading:
        return corrective / life.mean() + keys.get("operating_cost", 0)
    end = min(age or life.isf(1e-15), 50 / fading if fading else math.inf)
    logs = np.linspace(math.log(min(end * 1e-12, life.ppf(1e-12))), math.log(end), 20001)
    t = np.exp(logs)
    time = integrate.simpson(t * np.exp(-fading * t) * life.sf(t), x=logs)
    failures = math.exp(-fading * end) * life.cdf(end)
    failures += fading * integrate.simpson(t * np.exp(-fading * t) * life.cdf(t), x=logs)
    rate = (preventive * math.exp(-fading * end) * life.sf(end) + corrective * failures) / time
    return (rate + keys.get("operating_cost", 0)) / (fading or 1)


def best_age(keys, near):
    found = optimize.minimize_scalar(
        lambda share: age_cost(keys, share * near), bounds=(0.8, 1.25), method="bounded", options={"xatol": 1e-6}
    )
    return found.x * near, found.fun


def limit_costs(keys, count=3000):
    """Limits and their costs, from the gamma process's renewal function: the sum of the laws of 1, 2, ... drifts."""
    way = keys["failure_level"] - keys["start_level"]
    rate, spread, factor = keys["rate"], keys["spread"], keys.get("discount") or 1
    shape, scale = (rate / spread) ** 2, spread**2 / rate
    y = abs(way) * np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    periods, n = np.ones(count), 1
    while (term := factor**n * special.gammainc(n * shape, y / scale))[-1] > 1e-10:
        periods, n = periods + term, n + 1
    starts = np.append(0, (y[1:] + y[:-1]) / 2)
    failures = factor * np.cumsum(np.diff(periods, prepend=0) * special.gammaincc(shape, (abs(way) - starts) / scale))
    planned = 1 - (1 - factor) * periods - failures
    cost = (
        keys.get("operating_cost", 0)
        + (keys["preventive_cost"] * planned + keys["corrective_cost"] * failures) / periods
    )
    return keys["start_level"] + np.sign(way) * y, cost / (1 - factor or 1)


def scheduled_costs(keys, next_step, wear, failed, costs, periods, runs, seed=0):
    """Each run's total cost under a schedule. `next_step` maps what is found to (after, whether to inspect then).

    A true state is 0 when new. `wear` moves some on by a period, and `costs` gives their running and replacing costs.
    """
    random, hidden = np.random.default_rng(seed), keys.get("hidden_failure_cost")
    true, totals = np.zeros(runs), np.zeros(runs)
    wait, look = next_step(true)
    for period in range(periods):
        seen = (wait == 0) & look
        cost = keys["inspection_cost"] * seen * 1.0
        if hidden is None:
            cost[failed(true)] = 0
            seen |= failed(true)
        wait, look = np.where(seen, next_step(true), (wait, look))
        replaced = (wait == 0) & (look == 0)
        cost += replaced * costs(true)[1]
        true = np.where(replaced, 0, true)
        wait, look = np.where(replaced, next_step(true), (wait, look))
        cost += np.where(failed(true), hidden or 0, costs(true)[0])
        totals += cost * keys.get("discount", 1) ** period
        true, wait, look = wear(true, random), wait - 1, look.astype(bool)
    return totals


def within_chance(totals, exact):
    return abs(totals.mean() - exact) < 4 * stats.sem(totals) < 0.05 * exact
