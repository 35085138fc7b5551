"""Every policy of a small process in exact fractions, and random processes with very rare events."""

import itertools
from fractions import Fraction

import numpy as np
import pandas as pd

# Under average cost the reference discounts by this, and scales by what it lacks of 1. No chain here is slower than
# 1e14 to the power of five states, so the result is the average cost to far more digits than a double has.
NEARLY_ONE = 1 - Fraction(1, 2**400)


def rare_process(seed):
    """{state: {action: (cost, use, {next: probability})}}, with chances down to 1e-14, and a few huge costs."""
    random = np.random.default_rng(seed)
    count, rarest = int(random.integers(2, 6)), random.choice([6, 10, 14])
    process = {}
    for state in range(count):
        process[state] = {}
        for action in range(random.integers(1, 3) + (state == 0)):
            following = random.permutation(count)[: random.integers(1, count + 1)]
            common = int(random.integers(1, min(len(following), 2) + 1))
            rare = 10 ** -random.uniform(rarest - 4, rarest, len(following) - common)
            probabilities = np.append(random.dirichlet(np.ones(common)) * (1 - rare.sum()), rare)
            cost = float(random.integers(1, 100)) * (10.0 ** (rarest - 3) if state and random.random() < 0.15 else 1)
            process[state][action] = (
                cost,
                float(random.integers(0, 9)),
                dict(zip(following.tolist(), probabilities, strict=True)),
            )
    return process


def as_table(process):
    rows = [
        (state, action, following, probability, cost, use)
        for state, actions in process.items()
        for action, (cost, use, row) in actions.items()
        for following, probability in row.items()
    ]
    return pd.DataFrame(rows, columns=["state", "action", "next_state", "probability", "cost", "use"])


def outcome(process, policy, discount=None):
    """The cost from each state, and the use per period from the first. `policy` has {action: share} by state."""
    count, factor = len(process), NEARLY_ONE if discount is None else Fraction(discount)
    rows = [[Fraction(state == other) for other in range(count + 2)] for state in range(count)]
    for state, mix in enumerate(policy):
        for action, share in mix.items():
            cost, use, row = process[state][action]
            share, total = Fraction(share) / sum(map(Fraction, mix.values())), sum(map(Fraction, row.values()))
            for following, probability in row.items():
                rows[state][following] -= factor * share * Fraction(probability) / total
            rows[state][-2] += share * Fraction(cost)
            rows[state][-1] += share * Fraction(use)
    for pivot in range(count):
        rows[pivot] = [entry / rows[pivot][pivot] for entry in rows[pivot]]
        for other in range(count):
            if other != pivot and (times := rows[other][pivot]):
                rows[other] = [
                    entry - times * in_pivot for entry, in_pivot in zip(rows[other], rows[pivot], strict=True)
                ]
    return [row[-2] * (1 - factor if discount is None else 1) for row in rows], rows[0][-1] * (1 - factor)


def outcomes(process, discount=None):
    """{deterministic policy: (costs from each state, use)}"""
    policies = itertools.product(*process.values())
    return {policy: outcome(process, [{action: 1} for action in policy], discount) for policy in policies}


def best_mixture(points, bound):
    """The least cost of a mixture of (cost, use) points whose use is at most `bound`."""
    meeting, breaking = ([point for point in points if (point[1] <= bound) == side] for side in (True, False))
    mixed = [cost + (other - cost) * (bound - use) / (more - use) for cost, use in meeting for other, more in breaking]
    return min([cost for cost, _ in meeting] + mixed)
