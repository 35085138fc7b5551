"""Random decision tables with state columns, for the tests that need them."""

import itertools

import numpy as np
import pandas as pd

AXES = {"wear": [2, 5, 10, 11], "price": ["low", "high"], "crew": [0, 1]}


def random_grid(seed, most=12):
    """The table, with its rows shuffled and some states missing, and the same process as `reference` takes it."""
    random = np.random.default_rng(seed)
    axes = dict(list(AXES.items())[: (2, 2, 3, 1, 2)[seed % 5]])
    if seed % 4 == 3:
        axes["wear"] = ["new", "used", "worn", "poor"]
    every = list(itertools.product(*axes.values()))
    states = [every[at] for at in sorted(random.permutation(len(every))[: min(most, max(4, len(every) - seed % 3))])]
    process, rows = {}, []
    for number, state in enumerate(states):
        process[number] = {}
        for action in random.permutation(["keep", "fix", "swap"][: 2 + seed % 2])[: random.choice([1, 2, 2, 3])]:
            following, cost = random.choice(len(states), 2, replace=False).tolist(), float(random.integers(0, 6))
            process[number][str(action)] = (cost, 1, dict(zip(following, (0.25, 0.75), strict=True)))
            rows += [
                (*state, action, *states[to], probability, cost)
                for to, probability in process[number][action][2].items()
            ]
    table = pd.DataFrame(rows, columns=[*axes, "action", *(f"next_{name}" for name in axes), "probability", "cost"])
    return table.sample(frac=1, random_state=seed, ignore_index=True), process, states
