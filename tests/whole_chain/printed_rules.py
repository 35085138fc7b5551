"""A printed rule, as its reader would follow it, and as they would give it to `evaluate`, which is `given()`."""

import math
import re

import numpy as np
import pandas as pd
from sentences import read_actions, read_draws, read_job
from whole_chain.printout import NUMBER, number

KEEP, INSPECT, REPLACE = range(3)
ACTIONS = ["keep", "inspect", "replace"]


def read_rule(printout, keys):
    sends_to_table = "policy table" in printout.text
    if keys["model"] == "lifetime":
        return AgesByTable(printout) if sends_to_table else Ages(printout, keys)
    if "max_interval" in keys:
        return StepsByTable(printout, keys) if "horizon" in keys else Schedule(printout, keys)
    if keys["model"] == "degradation":
        return StepsByTable(printout, keys) if sends_to_table else Limits(printout, keys)
    return ByState(printout, keys)


class ByState:
    """The sentence; where that leaves a doubt, the table of limits; and where that does, the policy table."""

    def __init__(self, printout, keys):
        self.printout, self.kind, self.names = printout, keys["model"], keys.get("conditions")
        self.sentence, _, draws = printout.rule.partition(" But ")
        self.draws = {frozenset(where.split(", ")): probabilities for where, probabilities in read_draws(draws).items()}
        self.asked = []

    def choose(self, state):
        """Each (action, target, probability)."""
        chosen = self._drawn(state) or self._stated(state) or self._tabled(state)
        self.asked += [state | dict(zip(("action", "target", "probability"), entry, strict=True)) for entry in chosen]
        return chosen

    def given(self):
        return pd.DataFrame(self.asked).drop_duplicates().dropna(axis=1, how="all")

    def _drawn(self, state):
        where = state.values() if len(state) == 1 else (_described(name, label) for name, label in state.items())
        probabilities = self.draws.get(frozenset(where), {})
        total = sum(probabilities.values())
        return [
            (words.split(" to ")[0], words.partition(" to ")[2] or None, probabilities[words] / total)
            for words in probabilities
        ]

    def _stated(self, state):
        if self.sentence.startswith("Follow the"):
            return None
        if self.kind in ("table", "treatments") and state.get("period") and "first period" in self.sentence:
            return None
        if self.kind == "treatments":
            return [(read_job(self.sentence, state, self.names), None, 1)]
        if self.kind == "table":
            return [(self._action_in(state["state"]), None, 1)]
        allowed = read_actions(self.sentence, state, self.names)
        if len(allowed) > 1 and (action := self._by_limits(state)):
            allowed = {entry for entry in allowed if entry[0] == action}
            assert allowed, f"the sentence and the limits disagree at {state}"
        (action, target), *others = allowed
        aimed = action in ("repair", "maintain") and self.kind not in ("minimal-repair", "spares")
        return None if others or (aimed and target is None) else [(action, target, 1)]

    def _action_in(self, state):
        if found := re.search(r'"(\w+)" in every state', self.sentence):
            return found[1]
        spans = re.findall(r'"(\w+)" in states? (\w+)(?: to (\w+))?', self.sentence)
        (action,) = (action for action, low, high in spans if low <= state <= (high or low))
        return action

    def _by_limits(self, state):
        table = self.printout.tables.get("Limits: the first condition at which to act", pd.DataFrame())
        for name, label in state.items():
            heading = name.replace("_", " ")
            if heading in table:
                table = table[table[heading] == _cell(label)]
            elif f"from {heading}" in table:
                table = table[table[f"from {heading}"].astype(int) <= label].tail(1)
        if len(table) != 1:
            return None

        def reached(heading):
            limit = table[heading].item().partition(" (")[0]
            return limit != "never" and self.names.index(limit) <= self.names.index(state["condition"])

        (heading,) = {"limit", *(_described(*item) for item in state.items())} & set(table)
        if not reached(heading):
            return "repair" if state.get("failed") else "keep"
        if "replace limit" in table:
            return "replace" if reached("replace limit") else "repair"
        return {"buffer": "maintain", "spares": "repair", "partial-repair": "repair"}.get(self.kind, "replace")

    def _tabled(self, state):
        if not hasattr(self, "rows"):
            self.rows = self.printout.policy_table().replace({"True": "yes", "False": "no"}).to_dict("records")
        rows = [row for row in self.rows if all(row[name] == _cell(label) for name, label in state.items())]
        assert rows, state
        return [(row["action"], row.get("target") or None, float(row.get("probability", 1))) for row in rows]


def _described(name, label):
    if isinstance(label, bool):
        return name if label else f"not {name}"
    words = name.replace("_", " ")
    return f"{label} in {words}" if name.startswith("shop") else f"{words} {label}"


def _cell(label):
    return ("yes" if label else "no") if isinstance(label, bool) else str(label)


def _options(words):
    """Each alternative in "this (30%) or that (70%)", with its probability."""
    drawn = re.findall(rf"(?:^|: | or )([^:]+?) \(({NUMBER})%\)", words) or [(words, "100")]
    shares = np.array([float(share) for _, share in drawn])
    assert abs(shares.sum() - 100) < 0.02, words
    return [option for option, _ in drawn], shares / shares.sum()


class Ages:
    def __init__(self, printout, keys):
        self.printout, self.start = printout, keys.get("start", 0)
        first, *more = re.split(r"(?<=\.) ", printout.rule)
        self.words = (
            first.removeprefix("Replace ").removesuffix(".").removesuffix(", or at failure if that comes first")
        )
        self.new = self.present = self._ages(self.words)
        self.last = None
        for sentence in more:
            if found := re.fullmatch(r"But keep a part that is over (.+) old, as the present one is, .*", sentence):
                self.last, self.present = found[1], ([math.inf], [1])
                assert number(self.last) <= self.start
            else:
                found = re.fullmatch(r".*eplace the present part, which is (.+) old, (.+)\.", sentence)
                assert number(found[1]) == self.start
                self.present = self._ages(found[2])

    @staticmethod
    def _ages(words):
        options, probabilities = _options(words)
        special = {"only at failure": math.inf, "at once": 0}
        return [special[option] if option in special else number(option) for option in options], probabilities

    def replaced_at(self, born, random):
        """The time of the planned replacement, for parts that were new at these times."""
        new, present = (
            random.choice(ages, len(born), p=probabilities) for ages, probabilities in (self.new, self.present)
        )
        return np.maximum(born + np.where(born < 0, present, new), 0)

    def given(self):
        """`evaluate` has no words for a random age, or for another age for the present part."""
        (age, *others), (present, *more) = self.new[0], self.present[0]
        if others or more or not (self.last or max(present, self.start) == max(age, self.start)):
            return self.printout.policy_file
        if math.isinf(age):
            return "run-to-failure"
        return f"{age} to {self.last}" if self.last else self.words.removeprefix("at ")


class AgesByTable:
    """At each time in the table, a part is taken to have the nearest age in it."""

    def __init__(self, printout):
        self.file, table = printout.policy_file, printout.policy_table()
        table = table.astype({"age": float, "period": float, "probability": float})
        table["replacing"] = table.probability * (table.action == "replace")
        self.chances = table.pivot_table("replacing", "period", "age", "sum")

    def replaced_at(self, born, random):
        ages, due = self.chances.columns.to_numpy(), np.full(len(born), math.inf)
        for time, chances in zip(self.chances.index, self.chances.to_numpy(), strict=True):
            acting = random.random(len(born)) < chances[_nearest(ages, time - born)]
            due[acting & np.isinf(due)] = time
        return due

    def given(self):
        return self.file


def _nearest(points, values):
    return np.searchsorted((points[1:] + points[:-1]) / 2, values)


def worn(keys, finding):
    """A condition's number, or how far a reading is from new."""
    if "conditions" in keys:
        return keys["conditions"].index(finding)
    return abs(float(finding) - keys["start_level"])


class Limits:
    """The reading at which to replace: one for all periods, or one for each time left."""

    def __init__(self, printout, keys):
        self.keys = keys
        sentence, _, draw = printout.rule.partition(" But ")
        found = re.fullmatch(
            r"(?:In the first period, r|R)eplace (?:only at (failure)|at a reading of (\S+) .+)\.", sentence
        )
        self.limits = [found[1] or found[2]]
        if sentence.startswith("In the first period"):
            table = printout.tables["The limit as the horizon runs out"]
            assert list(map(number, table["time left"])) == list(range(keys["horizon"], 0, -1))
            assert table["replace at"][0] == self.limits[0]
            self.limits = table["replace at"].tolist()
        self.chance = None  # that the present unit is replaced at once, if it has a sentence of its own
        if draw:
            self.chance = number(draw.partition(" and replace ")[2]) / 100 if "random" in draw else "replace" in draw

    def act(self, period, found, since, deciding, random):
        limit = self.limits[min(period, len(self.limits) - 1)]
        due = found >= (math.inf if limit == "failure" else worn(self.keys, limit))
        if period == 0 and self.chance is not None:
            due = random.random(len(found)) < self.chance
        return np.where(due, REPLACE, KEEP)

    def given(self):
        keys, drawn = self.keys, self.chance is not None
        if len(self.limits) == 1 and not drawn:
            return self.limits[0].replace("failure", "run-to-failure")
        limits = [keys["failure_level"] if limit == "failure" else float(limit) for limit in self.limits]
        present, rows = keys["start"]["level"] if drawn else keys["start_level"], []
        just_past = present + 1e-5 * (keys["failure_level"] - present)  # a row holds until the next one's level
        for period in range(keys.get("horizon", 1)):
            for level in {keys["start_level"], keys["failure_level"], present, just_past, *limits}:
                chance = worn(keys, level) >= worn(keys, limits[min(period, len(limits) - 1)])
                if drawn and (period, level) == (0, present):
                    chance = self.chance
                rows += [(level, period, "keep", 1.0 - chance), (level, period, "replace", 1.0 * chance)]
        table = pd.DataFrame(rows, columns=["level", "period", "action", "probability"]).query("probability > 0")
        return table if "horizon" in keys else table.drop(columns="period")


class Schedule:
    """After each finding the next step is looked up, or drawn, and then waited for."""

    def __init__(self, printout, keys):
        self.keys, rows = keys, []
        for label, words in printout.tables["Schedule"].to_numpy():
            finding, _, ago = label.removeprefix("at ").partition(", ")
            since = number(ago) if ago else 0
            for step, probability in zip(*_options(words), strict=True):
                wait = 0 if step.endswith("at once") else math.inf if step.startswith("do nothing") else number(step)
                then = "replace" if step.startswith("replace") else "inspect"
                rows.append((finding, since, since + wait, then, probability))
            if ago or finding == rows[0][0]:
                assert words in printout.rule, "the sentence and the table differ"
        findings = [row[:2] for row in rows if row[-1] == 1]
        assert len(findings) == len(set(findings)), "the schedule has two steps for one finding"
        self.table = pd.DataFrame(rows, columns=["condition", "since", "after", "then", "probability"])
        self.table["worn"] = [worn(keys, finding) for finding in self.table.condition]
        self.usual, self.present = (
            {name: column.to_numpy() for name, column in rows.items()}
            for rows in (self.table[self.table.since == 0], self.table[self.table.since == self.table.since.max()])
        )

    def act(self, period, found, since, deciding, random):
        if period == 0 and not hasattr(self, "after"):
            self.after, self.then = np.zeros(len(found)), np.zeros(len(found), int)
            self._plan(self.present, found, since > 0, random)
        self._plan(self.usual, found, deciding & (since == 0), random)
        assert (since <= self.after)[deciding].all(), "the schedule does not cover a unit that is past its step"
        return np.where(since == self.after, self.then, KEEP)

    def _plan(self, rows, found, planning, random):
        band = np.maximum(np.searchsorted(np.unique(rows["worn"]), found[planning], "right") - 1, 0)
        row = np.searchsorted(np.cumsum(rows["probability"]), band + random.random(len(band)))  # a band's sum to 1
        self.after[planning] = rows["after"][row]
        self.then[planning] = np.where(rows["then"] == "replace", REPLACE, INSPECT)[row]

    def given(self):
        return self.table.drop(columns="worn").replace(math.inf, np.nan)


class StepsByTable:
    """A reading is taken as the nearest working level in the table."""

    def __init__(self, printout, keys):
        self.file, table = printout.policy_file, printout.policy_table()
        labels = table["level" if "level" in table else "condition"]
        self.points, finding = np.unique(
            labels.map({label: worn(keys, label) for label in set(labels)}), return_inverse=True
        )
        period, since = table.period.astype(int), table.since.astype(int) if "since" in table else 0
        self.chances = np.zeros((period.max() + 1, np.max(since) + 1, len(self.points), len(ACTIONS)))
        self.chances[period, since, finding, table.action.map(ACTIONS.index)] = table.probability.astype(float)

    def act(self, period, found, since, deciding, random):
        finding = np.where(found >= self.points[-1], -1, _nearest(self.points[:-1], found))
        reach = self.chances[period, since, finding].cumsum(axis=1)[:, :-1]
        return (random.random((len(found), 1)) >= reach).sum(axis=1)

    def given(self):
        return self.file
