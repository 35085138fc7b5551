"""Plain runs of a unit whose true condition is hidden from its rule."""

from collections import defaultdict

import numpy as np
from scipy import stats

VALVE = {
    "conditions": ["new", "fouled", "sticking", "failed"],
    "transitions": [[0.8, 0.15, 0.03, 0.02], [0, 0.75, 0.2, 0.05], [0, 0, 0.7, 0.3]],
    "operating_cost": [2, 3, 5],
    "replacement_cost": [300, 320, 400, 900],
    "inspection_cost": 15,
    "max_interval": 12,
}
FAILED = 3


def valve_runs(choose, periods, runs, hidden_cost, since=0):
    """By name, what happened in each period and run. `choose(period, known, since, random)` gives the actions.

    A valve that starts `since` periods after it was new has been left alone that long.
    """
    random, found = np.random.default_rng(0), defaultdict(list)
    reach = np.cumsum([*VALVE["transitions"], [0, 0, 0, 1]], axis=1)[:, :-1]
    running, replacing = np.array([*VALVE["operating_cost"], hidden_cost or 0]), np.array(VALVE["replacement_cost"])
    true, known, waited, fresh = np.zeros(runs, int), np.zeros(runs, int), np.zeros(runs, int), np.zeros(runs, bool)
    for period in range(-since, periods):
        action = choose(period, known, waited, random) if period >= 0 else np.full(runs, "keep")
        looked = action == "inspect"
        known, waited = np.where(looked, true, known), np.where(looked, 0, waited)
        if looked.any():
            action = np.where(looked, choose(period, known, waited, random), action)
        replaced = action == "replace"
        spend = VALVE["inspection_cost"] * looked + replacing[true] * replaced
        counts = {"condition": true, "since": waited, "failures": fresh, "downtime": true == FAILED}
        counts |= {"availability": true != FAILED, "inspections": looked, "replacements": replaced}
        true, known, waited = (np.where(replaced, 0, array) for array in (true, known, waited))
        for name, value in (counts | {"maintenance_cost": spend, "cost": spend + running[true]}).items():
            found[name].append(value)
        worn = (random.random(runs)[:, None] > reach[true]).sum(axis=1)
        true, fresh, waited = worn, (worn == FAILED) & (true != FAILED), waited + 1
        if hidden_cost is None:
            known, waited = np.where(fresh, FAILED, known), np.where(fresh, 0, waited)
    return {name: np.array(values[since:], float) for name, values in found.items()}


def agrees(samples, exact):
    """Within four standard errors, which are themselves small."""
    return abs(samples.mean() - exact) <= 4 * stats.sem(samples) + 1e-12 <= 0.15 * abs(exact) + 1e-12
