"""Random fleets, and what they should come to: the LP written out densely, and tiny fleets solved jointly.

Nothing here uses lpmaint but `as_fleet`, which hands the same figures over.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.optimize import linprog

import lpmaint


@dataclass
class Kind:
    wear: np.ndarray
    operating: np.ndarray
    jobs: dict  # name: (cost by condition, offered, outcome)
    forced: list

    def choices(self):
        """(condition, action, spend, cost, next period's chances)"""
        count = len(self.wear)
        for i in range(count):
            if i not in self.forced:
                yield i, "keep", 0.0, self.operating[i], self.wear[i]
            for name, (cost, offered, outcome) in self.jobs.items():
                if i in offered:
                    yield i, name, cost[i], cost[i] + outcome[i] @ self.operating, outcome[i] @ self.wear

    def values(self, discount):
        values, choices = np.zeros(len(self.wear)), list(self.choices())
        owner, cost, chances = (np.array([choice[at] for choice in choices]) for at in (0, 3, 4))
        for _ in range(int(np.log(1e-14) / np.log(discount))):
            values = np.minimum.reduceat(cost + discount * chances @ values, np.unique(owner, return_index=True)[1])
        return values

    def model(self):
        jobs = {name: {"cost": c, "when": when, "outcome": outcome} for name, (c, when, outcome) in self.jobs.items()}
        return lpmaint.Treatments(
            conditions=len(self.wear),
            transitions=self.wear,
            operating_cost=self.operating,
            treatments=jobs,
            must_treat=self.forced,
        )


@dataclass
class Case:
    kinds: list
    assets: list  # (type, condition, size, promised job or "")
    periods: int
    discount: float
    budget: np.ndarray | None = None
    carry_over: bool = False
    end_value: bool = True
    targets: list = field(default_factory=list)
    scores: list | None = None  # by type and condition, if the condition is maximised

    def as_fleet(self):
        register = pd.DataFrame(self.assets, columns=["type", "condition", "size", "job"])
        register["type"], register["asset"] = "t" + register.type.astype(str), [f"a{n}" for n in register.index]
        return lpmaint.Fleet(
            periods=self.periods,
            starts=0,
            discount=None if self.scores else self.discount,
            maximise="condition" if self.scores else None,
            budget=self.budget,
            carry_over=self.carry_over,
            end_value=self.end_value,
            types={
                f"t{number}": {"model": kind.model(), "scores": self.scores and self.scores[number]}
                for number, kind in enumerate(self.kinds)
            },
            register={"file": register, "size": "size", "committed": "job"},
            targets=self.targets,
        )


def random_kind(random, count, forced):
    wear = np.triu(random.random((count, count)) ** 3) + np.diag(random.uniform(0.5, 3, count))
    mend = np.tril(random.random((count, count)))
    jobs = {
        "mend": (random.uniform(1, 4, count), list(range(1, count)), mend / mend.sum(axis=1, keepdims=True)),
        "renew": (np.full(count, random.uniform(5, 9)), list(range(count)), np.eye(count)[[0] * count]),
    }
    operating = np.cumsum(random.uniform(0, 4, count))
    return Kind(wear / wear.sum(axis=1, keepdims=True), operating, jobs, [count - 1] if forced else [])


def random_case(seed, assets=12, promises=True):
    random = np.random.default_rng(seed)
    count, types, periods = int(random.integers(3, 5)), int(random.integers(1, 4)), int(random.integers(2, 7))
    kinds = [random_kind(random, count, random.random() < 0.25) for _ in range(types)]
    unit, rows = 10.0 ** random.integers(-2, 7), []
    for number in range(assets):
        job = "renew" if promises and random.random() < 0.05 else ""
        rows.append((number % types, int(random.integers(count)), unit * random.uniform(0.3, 3), job))
    size = sum(row[2] for row in rows)
    case = Case(kinds, rows, periods, random.uniform(0.7, 0.95), size * random.uniform(0.3, 2.5, periods))
    case.carry_over, case.end_value = bool(random.random() < 0.3), bool(random.random() < 0.7)
    if random.random() < 0.6:
        by, bound = int(random.integers(1, periods + 1)), random.uniform(0.15, 0.6)
        case.targets.append({"name": "bad", "where": {"condition": [count - 1]}, "at_most": bound, "by": by})
    if random.random() < 0.3:
        case.targets.append({"name": "good", "where": {"condition": [0]}, "at_least": random.uniform(0.1, 0.4)})
    if random.random() < 0.3:
        case.targets.append({"name": "crew", "measure": "mend", "at_most": size * random.uniform(0.05, 0.4)})
    return case


def plain_lp(case, least_budget=False, first=None, up_to=None, scoring=None, least_miss=False):
    """The optimum, or None. `first` fixes each asset's first action. `up_to` drops the limits of later periods.

    With `scoring`, it is the least undiscounted cost of a mean score that high. With `least_miss`, it is the least
    sum of the misses of the targets on shares.
    """
    columns = [
        (t, k, *choice) for t in range(case.periods) for k, kind in enumerate(case.kinds) for choice in kind.choices()
    ]
    period, kind, condition, action, spend, cost = (np.array([column[at] for column in columns]) for at in range(6))
    chances, size = np.array([column[6] for column in columns]), sum(asset[2] for asset in case.assets)
    objective, up_to = case.discount**period * cost, case.periods if up_to is None else up_to
    if case.scores:
        score = (chances * np.array(case.scores)[kind]).sum(axis=1) / case.periods
        objective = -score if scoring is None else cost
    elif case.end_value:
        values = np.array([asset_type.values(case.discount) for asset_type in case.kinds])[kind]
        objective += (period == case.periods - 1) * case.discount**case.periods * (chances * values).sum(axis=1)

    equal, sums = [], []
    for t, k, i in itertools.product(range(case.periods), range(len(case.kinds)), range(chances.shape[1])):
        equal.append((kind == k) * ((period == t) * (condition == i) - (period == t - 1) * chances[:, i]))
        sums.append(sum(asset[2] for asset in case.assets if asset[:2] == (k, i) and t == 0) / size)
    floors = np.zeros(len(columns))
    for number, (k, i, asset_size, promised) in enumerate(case.assets):
        job = first[number] if first else promised
        floors += asset_size / size * ((period == 0) & (kind == k) & (condition == i) & (action == job))

    rows, limits, per_budget = [np.zeros(len(columns))], [0.0], [0.0]
    for t in range(min(case.periods, up_to + 1)) if least_budget or case.budget is not None else ():
        counted = range(t + 1) if case.carry_over else [t]
        rows.append(np.isin(period, counted) * spend)
        limits.append(0 if least_budget else sum(case.budget[s] for s in counted) / size)
        per_budget.append(len(counted))
    if scoring is not None:
        rows, limits, per_budget = [*rows, -score], [*limits, -scoring], [*per_budget, 0]
    first_target = len(rows)
    for target in case.targets:
        sign, bound = (1, target["at_most"]) if "at_most" in target else (-1, target["at_least"])
        if "where" in target:
            share = chances[:, target["where"]["condition"]].sum(axis=1)
            target_rows = [(period == t - 1) * share for t in range(target.get("by", case.periods), up_to + 1)]
        else:
            target_rows = [
                1.0 * (period == t) * (action == target["measure"]) for t in range(min(case.periods, up_to + 1))
            ]
            bound /= size
        rows, limits = rows + [sign * row for row in target_rows], limits + [sign * bound] * len(target_rows)
        per_budget += [0] * len(target_rows)

    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10, "presolve": False}
    if least_miss:
        slack = -np.eye(len(rows))[:, first_target:]
        extra = slack.shape[1]
        balance, bounds = np.pad(equal, ((0, 0), (0, extra))), [(floor, None) for floor in (*floors, *[0] * extra)]
        return linprog([0] * len(columns) + [1] * extra, np.hstack([rows, slack]), limits, balance, sums, bounds).fun
    if case.scores and scoring is None:
        size = -1  # the objective is the negated score, which does not grow with the fleet

    # The last variable is the flat budget, where that is sought.
    found = linprog(
        np.append(0 * objective, 1) if least_budget else np.append(objective, 0),
        np.column_stack([rows, -np.array(per_budget) * least_budget]),
        limits,
        np.column_stack([equal, np.zeros(len(equal))]),
        sums,
        [(floor, None) for floor in (*floors, 0)],
        options=tight,
    )
    return found.fun * size if found.status == 0 else None


def joint_optimum(case):
    """The least expected cost with whole assets and a hard budget, by backward induction over all their conditions."""
    kinds, sizes = [case.kinds[asset[0]] for asset in case.assets], np.array([asset[2] for asset in case.assets])
    shape = tuple(len(kind.wear) for kind in kinds)
    values = np.zeros(shape)
    if case.end_value:
        for kind, size, places in zip(kinds, sizes, np.indices(shape), strict=True):
            values += size * kind.values(case.discount)[places]
    programmes = list(itertools.product(*(list(kind.choices()) for kind in kinds)))
    states = np.ravel_multi_index(np.array([[step[0] for step in programme] for programme in programmes]).T, shape)
    spend, cost = (np.array([[step[at] for step in programme] for programme in programmes]) @ sizes for at in (2, 3))
    chances = np.array([_product([step[4] for step in programme]) for programme in programmes])
    for budget in case.budget[::-1]:
        ahead = np.where(spend <= budget, cost + case.discount * chances @ values.ravel(), np.inf)
        values = np.full(values.size, np.inf)
        np.minimum.at(values, states, ahead)
    return values.reshape(shape)


def _product(rows):
    return rows[0] if len(rows) == 1 else np.kron(rows[0], _product(rows[1:]))
