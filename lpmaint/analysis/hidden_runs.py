"""Runs of the true unit under a schedule of inspections.

The LP charges what a period costs on average, given what has been seen. That gives the right mean, but hides how much
the cost varies, so the spread of a simulation comes from here.
"""

from __future__ import annotations

import numpy as np

from lpmaint.modelling.inspections import ACTIONS, Looking
from lpmaint.solving.result import Result
from lpmaint.support.progress import step


def true_totals(result: Result, looking: Looking, periods: int, runs: int, random: np.random.Generator) -> np.ndarray:
    """Each run's cost, discounted if the model is."""
    looks, failed, discount = looking.looks, looking.nodes.shape[1] - 1, result.criterion.discount
    _, inspect, replace = (result.decisions.chance(action, looking.nodes) for action in ACTIONS)
    running = np.append(looking.operating, looks.hidden_cost or 0)
    since, known = (np.full(runs, at) for at in np.argwhere(looking.nodes == result.process.start)[0])
    chances = looking.outlook.belief[[since[0] * failed + known[0]]].toarray()[0] if since[0] else None
    true = looking.true_states(known if chances is None else random.choice(failed + 1, runs, p=chances))
    totals = np.zeros(runs)
    for period in range(periods):
        step(f"simulating the true unit, period {period:,} of {periods:,}")
        now, actual, lot = period if result.decisions.timed else 0, looking.finding(true), random.random(runs)
        looked = lot < inspect[now, since, known]
        since, known = np.where(looked, 0, since), np.where(looked, actual, known)
        lot = np.where(looked, random.random(runs), lot - inspect[now, since, known])
        replaced = lot < replace[now, since, known]
        cost = looks.cost * looked + looking.replacing[actual] * replaced + running[np.where(replaced, 0, actual)]
        totals += cost * (1 if discount is None else discount**period)

        true = looking.worn(np.where(replaced, 0, true), random)
        since, known = np.where(replaced, 0, since) + 1, np.where(replaced, 0, known)
        if looks.hidden_cost is None:
            shown = looking.finding(true) == failed
            since, known = np.where(shown, 0, since), np.where(shown, failed, known)
    return totals
