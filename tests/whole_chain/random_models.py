"""Seeded model files of every kind, as plain keys, with a `start` that is not new."""

import json

import numpy as np
import pandas as pd

NAMES = ["new", "used", "worn", "poor", "bad"]


def wear(random, count):
    """A row for every condition."""
    rows = np.triu(random.uniform(0.3, 1, (count, count)) * 0.4 ** np.arange(count))
    return (rows / rows.sum(axis=1, keepdims=True)).tolist()


def rising(random, size, top):
    return np.sort(random.uniform(0, top, size), axis=0).round(2).tolist()


def pick(random, *options):
    return options[random.integers(len(options))]


def _conditions(random, model, *, square=False):
    count = pick(random, 4, 5)
    rows, names = wear(random, count), NAMES[:count]
    start = {"condition": pick(random, *names[1:-1])}
    return {"model": model, "conditions": names, "transitions": rows if square else rows[:-1], "start": start}, count


def replacement(random, *, ages=False, repairs=False):
    keys, count = _conditions(random, "replacement")
    keys |= {
        "operating_cost": rising(random, count - 1, 8),
        "replacement_cost": [*np.add(8, rising(random, count - 1, 4)), 24],
    }
    if ages:
        keys["operating_cost"] = np.add.outer(keys["operating_cost"], rising(random, 6, 4)).tolist()
        keys[pick(random, "max_age", "age_cap")] = 5
        keys["start"]["age"] = pick(random, 2, 4)
    if repairs:
        i, j = np.indices((count, count))
        keys["repair_cost"] = ((j < i) * (1 + random.uniform(1, 4) * (i - j) ** 2) + 1000 * (i == count - 1)).tolist()
    return keys


def minimal_repair(random):
    keys, count = _conditions(random, "minimal-repair")
    keys["start"]["failed"] = pick(random, False, True)
    keys |= {"failure_probability": rising(random, count - 1, 0.9), "repair_cost": rising(random, count - 1, 12)}
    return keys | {
        "preventive_cost": pick(random, 4, 9),
        "emergency_cost": 14,
        "fails_in_place": pick(random, False, True),
    }


def partial_repair(random):
    keys, count = _conditions(random, "partial-repair", square=True)
    i, j = np.indices((count, count))
    cost = (j < i) * (pick(random, 2, 6) + random.uniform(1, 4) * np.abs(i - j) ** pick(random, 0.5, 2))
    return keys | {"operating_cost": rising(random, count, 14), "repair_cost": cost.tolist(), "must_repair_worst": True}


def buffer(random):
    keys, count = _conditions(random, "buffer")
    keys["start"]["buffer"], running = 2, rising(random, count - 1, 10)
    keys |= {
        "capacity": 3,
        "production_rate": 3,
        "demand_rate": 2,
        "holding_cost": 0.3,
        "shortage_cost": pick(random, 1, 4),
    }
    keys |= {"operating_cost": running, "operating_cost_when_full": [cost / 2 for cost in running]}
    keys |= {"preventive_cost": 4, "corrective_cost": 15, "preventive_completion": 0.8, "corrective_completion": 0.4}
    return keys | {"interruptible": pick(random, False, True)}


def spares(random):
    keys, count = _conditions(random, "spares")
    keys["start"] |= {"repair_type": 0, "shop_0": 0, "shop_1": 1}
    keys |= {"spares": pick(random, 1, 2), "shops": 2, "labor_cost": [1, 2], "repair_completion": [0.5, 0.3]}
    keys |= {
        "repair_type": [[1 - hard, hard] for hard in rising(random, count, 1)],
        "downtime_cost": pick(random, 10, 40),
    }
    return keys | {
        "operating_cost": rising(random, (count - 1, 2), 12),
        "material_cost": np.add(12, rising(random, (count, 2), 12)).tolist(),
    }


def treatments(random):
    keys, count = _conditions(random, "treatments", square=True)
    slower = ((np.eye(count) + keys["transitions"]) / 2).tolist()
    jobs = {
        "seal": {"cost": rising(random, count, 3), "transitions": slower, "when": keys["conditions"][:2]},
        "patch": {"cost": np.add(2, rising(random, count, 6)).tolist(), "improves": 1},
        "renew": {"cost": [pick(random, 8, 15)] * count, "to": "new"},
    }
    return keys | {
        "operating_cost": rising(random, count, 12),
        "treatments": jobs,
        "must_treat": keys["conditions"][-1:],
    }


def table(random):
    states, rows = ["a", "b", "c", "d"], []
    for state in states:
        for action in ("run", "slow", "mend"):
            amounts = (random.integers(1, 12), random.integers(0, 5), pick(random, 1, 1, 2, 3))
            probabilities = random.dirichlet(np.ones(len(states)))
            rows += [
                (state, action, after, chance, *amounts) for after, chance in zip(states, probabilities, strict=True)
            ]
    columns = ["state", "action", "next_state", "probability", "cost", "scrap", "duration"]
    return {"model": "table", "table": pd.DataFrame(rows, columns=columns), "start": {"state": "c"}}


def _units(random):
    return pick(random, {}, {"period": "1 month", "currency": "$"})


def lifetime(random):
    """A lognormal part's failure rate falls again, so an old one may be best kept."""
    weibull = {
        "distribution": "weibull",
        "shape": round(random.uniform(2, 3.5), 2),
        "scale": 8,
        "start": pick(random, 2, 9),
    }
    lognormal = {
        "distribution": "lognormal",
        "median": 6,
        "sigma": pick(random, 0.5, 0.8),
        "start": pick(random, 5, 30),
    }
    costs = {"preventive_cost": 100, "corrective_cost": int(random.integers(500, 900)), "operating_cost": 3}
    return {"model": "lifetime"} | pick(random, weibull, lognormal) | costs | _units(random)


def degradation(random, *, paid=False, hidden=False):
    new, failed = pick(random, (2, 12), (14.5, 4.5))
    keys = {
        "model": "degradation",
        "start_level": new,
        "failure_level": failed,
        "rate": round(random.uniform(1.3, 2), 2),
    }
    keys |= {
        "spread": round(random.uniform(0.8, 1.3), 2),
        "start": {"level": new + pick(random, 0.25, 0.625) * (failed - new)},
    }
    keys |= {"preventive_cost": 100, "corrective_cost": int(random.integers(300, 600)), "operating_cost": 3}
    if paid:
        keys |= {"inspection_cost": pick(random, 2, 5), "max_interval": 5}
        keys["start"]["since"] = pick(random, 0, 1, 4)
    return keys | ({"hidden_failure_cost": pick(random, 40, 150)} if hidden else {}) | _units(random)


def inspection(random, *, hidden=False):
    keys, count = _conditions(random, "inspection")
    keys["transitions"] = ((np.eye(count)[:-1] + keys["transitions"]) / 2).tolist()
    keys["start"] = {"condition": pick(random, "new", "used"), "since": pick(random, 1, 7)}
    keys |= {"operating_cost": rising(random, count - 1, 20), "inspection_cost": pick(random, 2, 6), "max_interval": 8}
    keys["replacement_cost"] = [*np.add(80, rising(random, count - 1, 30)), pick(random, 200, 400)]
    return keys | ({"hidden_failure_cost": pick(random, 30, 120)} if hidden else {}) | _units(random)


def write(keys, path):
    if "table" in keys:
        keys["table"].to_csv(path.with_suffix(".csv"), index=False)
        keys = keys | {"table": {"file": path.with_suffix(".csv").name}}
    path.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in keys.items()))
    return path


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(entry)}" for key, entry in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)
