"""Runs of each model's true unit under a rule, written from the manual's pages. There is no LP and no grid.

`run` gives each run's figures as the account quotes them. A share of time has a name such as "condition=worn".
"""

import itertools
import math
from collections import Counter, defaultdict

import numpy as np
from continuous import scipy_life
from whole_chain.printed_rules import INSPECT, REPLACE, worn

RUNS, SHORT_RUNS = 800, 20_000  # without a horizon, and with one
PERIODS, SETTLED = 150, 30  # a run's length, and the period by which it has forgotten its start
LIVES = 60  # the length of a part's run, in median lives
MAINTENANCE = ("preventive_cost", "corrective_cost", "labor_cost", "inspection_cost")


def run(keys, rule, seed):
    random = np.random.default_rng(seed)
    runs = SHORT_RUNS if "horizon" in keys else RUNS * (3 if "discount" in keys else 1)
    if keys["model"] == "lifetime":
        totals, time, renewal_rate = _parts(keys, rule, runs, random)
    else:
        periods = (_watched if keys["model"] in ("inspection", "degradation") else _by_state)(keys, rule, runs, random)
        totals, time, renewal_rate = _added_up(keys, periods)
    costs = {name: totals.pop(name) for name in list(totals) if name.endswith("cost")}
    totals["maintenance_cost"] = sum(costs.get(name, np.zeros(runs)) for name in MAINTENANCE)
    figures = {name: total / time for name, total in totals.items()}
    figures["availability"] = 1 - figures.get("downtime", np.zeros(runs))
    costs["objective"] = sum(costs.values())
    long_run = "horizon" not in keys and "discount" not in keys
    figures |= {name: total / time if long_run else total for name, total in costs.items()}
    return defaultdict(lambda: np.zeros(runs), figures | {"renewal_rate": renewal_rate})


def _added_up(keys, periods):
    """The totals that the criterion counts, the time that it counts, and the undiscounted rate of replacements."""
    period = np.arange(keys.get("horizon", PERIODS))
    # The long run is watched through a tapered window, so that no part of a fixed cycle is counted once too often.
    plain = np.ones(len(period)) if "horizon" in keys else np.append(np.zeros(SETTLED), np.hanning(PERIODS - SETTLED))
    weights = keys["discount"] ** period if "discount" in keys else plain
    totals, renewals = defaultdict(float), 0
    for weight, counted, amounts in zip(weights, plain, periods, strict=False):
        renewals += counted * amounts.get("replacements", 0)
        for name, amount in amounts.items():
            totals[name] += weight * amount
    return totals, weights.sum(), renewals / plain.sum()


def _parts(keys, rule, runs, random):
    """A part in continuous time, one life after another."""
    life, fading, age = scipy_life(**keys), -math.log(keys.get("discount", 1)), keys.get("start", 0)
    length = keys.get("horizon", LIVES * life.median())
    # The long run is watched from a random time, so that it is not in step with the planned replacements.
    begin = np.zeros(runs) if "horizon" in keys else random.uniform(0.25, 0.5, runs) * length
    time = -math.expm1(-fading * (keys.get("horizon") or math.inf)) / fading if fading else length
    totals, renewals, born = defaultdict(float), 0, np.full(runs, -float(age))
    while (born < begin + length).any():
        fails = born + life.isf(random.random(runs) * life.sf(np.maximum(-born, 0)))
        born = np.minimum(fails, rule.replaced_at(born, random))
        watched = (born >= begin) & (born < begin + length)
        weight = np.exp(-fading * born) * (born < keys.get("horizon", math.inf)) if fading else watched * 1.0
        totals["failures"] += weight * (born == fails)
        totals["replacements"] += weight
        renewals += watched
    totals["corrective_cost"] = keys["corrective_cost"] * totals["failures"]
    totals["preventive_cost"] = keys["preventive_cost"] * (totals["replacements"] - totals["failures"])
    totals["operating_cost"] = np.full(runs, keys["operating_cost"] * time)
    return totals, time, renewals / length


def _watched(keys, rule, runs, random):
    """Each period of a unit whose rule knows only what was last found. `true` is how worn it is, from 0 when new."""
    start, hidden, free = keys.get("start", {}), keys.get("hidden_failure_cost"), "inspection_cost" not in keys
    if keys["model"] == "inspection":
        names = keys["conditions"]
        failure, reach = len(names) - 1, np.cumsum([*keys["transitions"], np.eye(len(names))[-1]], axis=1)[:, :-1]
        found = np.full(runs, worn(keys, start.get("condition", names[0])))

        def wear(true):
            return (random.random((len(true), 1)) > reach[true]).sum(axis=1)

        def costs(true):
            return np.array([*keys["operating_cost"], 0])[true], np.array(keys["replacement_cost"])[true]
    else:
        names, failure = [], worn(keys, keys["failure_level"])
        found = np.full(runs, worn(keys, start.get("level", keys["start_level"])))
        shape, scale = (keys["rate"] / keys["spread"]) ** 2, keys["spread"] ** 2 / keys["rate"]

        def wear(true):
            return np.minimum(true + random.gamma(shape, scale, len(true)), failure)

        def costs(true):
            return keys["operating_cost"], np.where(true == failure, keys["corrective_cost"], keys["preventive_cost"])

    since, before, true = np.full(runs, start.get("since", 0)), found.copy(), found.copy()
    unsettled = since > 0
    while unsettled.any():  # had a failure shown itself, the unit would not be in this state
        true[unsettled] = found[unsettled]
        for _ in range(start["since"]):
            before[unsettled] = true[unsettled]
            true[unsettled] = wear(true[unsettled])
        unsettled = (true == failure) & (hidden is None)

    for period in itertools.count():
        failed = true == failure
        shown = np.full(runs, free) | (failed & (hidden is None))
        found, since = np.where(shown, true, found), np.where(shown, 0, since)
        action = rule.act(period, found, since, np.full(runs, True), random)
        looked = action == INSPECT
        found, since = np.where(looked, true, found), np.where(looked, 0, since)
        action = np.where(looked, rule.act(period, found, since, looked, random), action)
        replaced = (action == REPLACE) | (found == failure)
        price = costs(true)[1] * replaced
        amounts = {f"condition={name}": true == at for at, name in enumerate(names)}
        amounts |= {"failures": failed & (before < failure), "downtime": failed, "replacements": replaced}
        amounts |= {"preventive_cost": price * ~failed, "corrective_cost": price * failed, "inspections": looked}
        amounts |= {"inspection_cost": keys.get("inspection_cost", 0) * looked}
        true, found, since = (np.where(replaced, 0, array) for array in (true, found, since))
        rule.act(period, found, since, replaced, random)  # a new unit's next step is planned, and it runs
        running = true < failure
        yield amounts | {"operating_cost": costs(true)[0] * running, "hidden_failure_cost": (hidden or 0) * ~running}
        before, true, since = true, wear(true), since + 1


def _by_state(keys, rule, runs, random):
    """Each period of a unit with few states. What may happen in each is listed once, and the runs draw from that."""
    unit, horizon = UNITS[keys["model"]](keys), keys.get("horizon")
    states, reach, following, amounts = [(0, unit.start)], [], [], []
    for at, (period, state) in enumerate(states):
        clock = {"period": period} if horizon else {}
        outcomes = [
            entry for entry in unit.period(state, lambda clock=clock, **entry: rule.choose(entry | clock)) if entry[0]
        ]
        chances = np.cumsum([chance for chance, _, _ in outcomes])
        assert abs(chances[-1] - 1) < 1e-5
        reach += list(at + chances / chances[-1])
        for _, after, counts in outcomes:
            then = states[0] if period + 1 == horizon else (period + 1 if horizon else 0, after)
            if then not in states:
                states.append(then)
            following.append(states.index(then))
            amounts.append(Counter(counts))
    columns = {name: np.array([entry[name] for entry in amounts], float) for name in set().union(*amounts)}
    now, reach, following = np.zeros(runs, int), np.array(reach), np.array(following)
    while True:
        outcome = np.searchsorted(reach, now + random.random(runs), "right")
        yield {name: column[outcome] for name, column in columns.items()}
        now = following[outcome]


class Unit:
    """`period` lists what may happen in one: its chance, the next state, and what is counted."""

    def __init__(self, keys):
        self.keys, self.names, self.given = keys, keys.get("conditions"), keys.get("start", {})
        self.first = self.names.index(self.given.get("condition", self.names[0])) if self.names else None

    def wear(self, i):
        return enumerate(self.keys["transitions"][i])

    def shares(self, i, action):
        return {f"condition={self.names[i]}": 1, f"action={action}": 1}


class Replacement(Unit):
    @property
    def start(self):
        return self.first, self.given.get("age", 0)

    def period(self, state, choose):
        (i, age), keys = state, self.keys
        oldest, failed = keys.get("max_age") or keys.get("age_cap"), i == len(self.names) - 1
        ages = {"age": age} if oldest else {}
        options = [("keep", None, 1)] if oldest and not age else choose(condition=self.names[i], **ages)
        for action, target, chance in options:
            counts, left, t = self.shares(i, action) | {"failures": failed, "downtime": failed}, i, age
            assert action == "replace" or not (failed or age == keys.get("max_age"))
            if action == "replace":
                counts |= {"corrective_cost" if failed else "preventive_cost": keys["replacement_cost"][i]}
                counts, left, t = counts | {"replacements": 1}, 0, 0
            if action == "repair":
                left = self.names.index(target)
                counts |= {"preventive_cost": keys["repair_cost"][i][left], "repairs": 1}
            running = keys["operating_cost"][left]
            counts["operating_cost"] = running[t] if oldest else running
            for j, wearing in self.wear(left):
                yield chance * wearing, (j, min(t + 1, oldest or 0)), counts


class MinimalRepair(Unit):
    @property
    def start(self):
        return self.first, self.given.get("failed", False)

    def period(self, state, choose):
        (i, failed), keys, last = state, self.keys, len(self.names) - 1
        for action, _, chance in choose(condition=self.names[i], failed=failed):
            counts = self.shares(i, action) | {"failures": failed, "downtime": failed}
            if action == "repair":
                counts |= {"corrective_cost": keys["repair_cost"][i], "repairs": 1}
            if action == "replace":
                cost = (
                    {"corrective_cost": keys["emergency_cost"]}
                    if failed
                    else {"preventive_cost": keys["preventive_cost"]}
                )
                counts |= cost | {"replacements": 1}
            left = 0 if action == "replace" else i
            for j, wearing in self.wear(left):
                risk = 1 if j == last else keys["failure_probability"][j] * (j != left or keys["fails_in_place"])
                yield chance * wearing * risk, (j, True), counts
                yield chance * wearing * (1 - risk), (j, False), counts


class PartialRepair(Unit):
    """A period begins just after a repair, and ends with the inspection and the next repair."""

    @property
    def start(self):
        return self.first

    def period(self, i, choose):
        for j, wearing in self.wear(i):
            for action, target, chance in choose(condition=self.names[j]) if wearing else []:
                k = self.names.index(target) if action == "repair" else j
                counts = {
                    "operating_cost": self.keys["operating_cost"][i],
                    "preventive_cost": self.keys["repair_cost"][j][k],
                }
                counts |= {"repairs": k < j, "replacements": k == 0 < j}
                yield wearing * chance, k, counts | self.shares(j, action)


class Buffer(Unit):
    """The state is the condition, the stock, and the target of any preventive job in progress."""

    @property
    def start(self):
        return self.first, self.given.get("buffer", 0), None

    def period(self, state, choose):
        (i, stock, job), keys, last = state, self.keys, len(self.names) - 1
        forced = [("maintain", job or self.names[0], 1)] if job or i == last else None
        for action, target, chance in forced or choose(condition=self.names[i], buffer=stock):
            level = stock - keys["demand_rate"] + keys["production_rate"] * (action == "keep")
            lost, after = max(-level, 0), min(max(level, 0), keys["capacity"])
            counts = {f"action={action}": 1} if job else self.shares(i, action)
            counts |= {"holding_cost": keys["holding_cost"] * stock, "shortage_cost": keys["shortage_cost"] * lost}
            counts |= {"lost_demand": lost, "downtime": action != "keep"}
            if action == "keep":
                running = keys["operating_cost_when_full" if stock == keys["capacity"] else "operating_cost"][i]
                for j, wearing in self.wear(i):
                    yield (
                        chance * wearing,
                        (j, after, None),
                        counts | {"operating_cost": running, "failures": j == last},
                    )
                continue
            kind, j = "corrective" if i == last else "preventive", self.names.index(target)
            counts[f"{kind}_cost"], done = keys[f"{kind}_cost"], keys[f"{kind}_completion"]
            yield chance * done, (j, after, None), counts | {"replacements": j == 0}
            yield chance * (1 - done), (i, after, None if i == last or keys["interruptible"] else target), counts


class Spares(Unit):
    """The state is the condition, which is None if the system is down, the repair type, and the shops' loads."""

    @property
    def start(self):
        return self.first, 0, tuple(self.given.get(f"shop_{k}", 0) for k in range(self.keys["shops"]))

    def period(self, state, choose):
        (i, k, loads), keys = state, self.keys
        if i is None:
            yield from self._repairs(1, loads, None, {"shortage_cost": keys["downtime_cost"], "downtime": 1})
            return
        labels = {"repair_type": k} | {f"shop_{shop}": load for shop, load in enumerate(loads)}
        failed = i == len(self.names) - 1
        for action, _, chance in choose(condition=self.names[i], **labels):
            counts = self.shares(i, action)
            if action == "keep":
                yield from self._repairs(chance, loads, i, counts | {"operating_cost": keys["operating_cost"][i][k]})
                continue
            counts |= {"corrective_cost" if failed else "preventive_cost": keys["material_cost"][i][k]}
            fuller = tuple(load + (shop == k) for shop, load in enumerate(loads))
            yield from self._repairs(chance, fuller, None, counts | {"replacements": 1, "failures": failed})

    def _repairs(self, chance, loads, running, counts):
        """The shops' work in the period, and the wear of the machine that is `running`. A spare is of type 0."""
        keys = self.keys
        counts = counts | {"labor_cost": np.dot(keys["labor_cost"], loads)}
        for left in itertools.product(*(range(load + 1) for load in loads)):
            shops = zip(loads, left, keys["repair_completion"], strict=True)
            both = chance * math.prod(math.comb(n, m) * q ** (n - m) * (1 - q) ** m for n, m, q in shops)
            if running is None:
                yield both, (None if sum(left) > keys["spares"] else 0, 0, left), counts
                continue
            for j, wearing in self.wear(running):
                for k, needing in enumerate(keys["repair_type"][j]):
                    yield both * wearing * needing, (j, k, left), counts


class Treatments(Unit):
    @property
    def start(self):
        return self.first

    def period(self, i, choose):
        keys = self.keys
        for action, _, chance in choose(condition=self.names[i]):
            counts, job = self.shares(i, action), keys["treatments"].get(action, {})
            k = self.names.index(job["to"]) if "to" in job else max(i - job.get("improves", 0), 0)
            if job:
                counts["corrective_cost" if self.names[i] in keys["must_treat"] else "preventive_cost"] = job["cost"][i]
                counts["replacements" if job.get("to") == self.names[0] else "repairs"] = 1
            for j, wearing in enumerate(job.get("transitions", keys["transitions"])[k]):
                yield chance * wearing, j, counts | {"operating_cost": keys["operating_cost"][k]}


class Table(Unit):
    """An action that lasts several periods is paid for in the first. The state holds what is left of it."""

    @property
    def start(self):
        return self.given.get("state", self.keys["table"].state[0]), None, 0

    def period(self, state, choose):
        (name, action, left), table = state, self.keys["table"]
        for taken, _, chance in [(action, None, 1)] if left else choose(state=name):
            for row in table[(table.state == name) & (table.action == taken)].itertuples():
                counts = {f"state={name}": 1, f"action={taken}": 1} | (
                    {} if left else {"cost": row.cost, "scrap": row.scrap}
                )
                remaining = (left or row.duration) - 1
                yield (
                    chance * row.probability,
                    (name, taken, remaining) if remaining else (row.next_state, None, 0),
                    counts,
                )


UNITS = {
    "replacement": Replacement,
    "minimal-repair": MinimalRepair,
    "partial-repair": PartialRepair,
    "buffer": Buffer,
    "spares": Spares,
    "treatments": Treatments,
    "table": Table,
}
