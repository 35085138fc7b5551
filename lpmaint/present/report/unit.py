"""The report on one unit: the decision, what it costs and saves, and what could change it; then the evidence."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lpmaint import plot
from lpmaint.analysis.evaluation import GivenPolicy, cost_of_rule
from lpmaint.analysis.sensitivity import sensitivity
from lpmaint.errors import UnsettledError, counted, pass_on, recording, warn
from lpmaint.modelling.base import compiled
from lpmaint.modelling.values import about
from lpmaint.plot.policies import cost_bars, cost_rates, unmarked_policy
from lpmaint.present.report.closest_call import closest_call_in_words
from lpmaint.present.report.layout import FirstPage, Picture, Tile
from lpmaint.present.report.sections import certificate_checks, inputs
from lpmaint.process.process import SHARES
from lpmaint.solving import statement
from lpmaint.solving.result import Result
from lpmaint.solving.review import binding_age_cap, breaks, overstated_downtime
from lpmaint.solving.solution import ModelLike, result_of
from lpmaint.solving.solve import solved
from lpmaint.text.document import Block, Heading, Listing, Sentence
from lpmaint.text.figures import is_money
from lpmaint.text.units import Units
from lpmaint.text.words import capital, figure, in_full, percent

RUN_TO_FAILURE, PRESENT_RULE = "run to failure", "the present rule"
NO_SAVING = 1e-7  # of the cost: two truncations of an unbounded model may differ by a tenth of this
MOST_ROWS = 11  # of a rule's table, beside warnings
BARS_HEIGHT, MAP_HEIGHT = 2.3, 2.9  # inches
NEVER = 1e9  # periods: a longer time between failures is as good as none
MOST_UNITS, FEWEST_EVENTS = 1000, 0.01  # that a year's failures are counted among, and that are worth a figure
MOST_STATES, MOST_LIMITS, MOST_INPUTS = 300, 25, 12  # that the appendix lists
NEGLIGIBLE = 1e-18  # a cost or a measure below this is what underflow leaves of 0
TO_WRITE_THE_TABLE = "lpmaint solve --out policy.csv writes it"
QUOTED = re.compile(r'“[^”]*”|"[^"]*"')


class UnitReport:
    """`rival` is the rule to compare with, if there is one. A restricted policy has no `sensitivity`."""

    def __init__(self, given: ModelLike, against: GivenPolicy | None, **options: Any) -> None:
        self.answer = solved(given, **options)
        self.result = result = result_of(self.answer)
        self.units, self.origin = result.figures.units, compiled(result.model).origin
        is_usual = against is None or (isinstance(against, str) and against.replace("-", " ").lower() == RUN_TO_FAILURE)
        self.rival_name = RUN_TO_FAILURE if is_usual else PRESENT_RULE
        with recording() as warnings:
            self.rival = self._cost_of_rival(against)
            self.sensitivity = None if result.restricted else sensitivity(self.answer)
        self.warnings = [*self.answer.warnings, *warnings]
        self.rules = {"this rule": result.shown}  # by the names that tables and pictures give them
        if self.rival:
            self.rules[RUN_TO_FAILURE if is_usual else "present rule"] = self.rival

    def _cost_of_rival(self, against: GivenPolicy | None) -> Result | None:
        result, name = self.result, self.rival_name
        if against is not None:
            with about("the rule to compare with"):
                rival = cost_of_rule(result, against)
        elif not result.form.usual_rival:
            return None
        else:
            try:
                rival = cost_of_rule(result, result.form.usual_rival)
            except UnsettledError as error:
                warn(f"No saving over {name} is given. For that rule, with {error}.", "rival-unsettled")
                return None
        for caution in (*rival.warnings, *binding_age_cap(rival)):
            if caution not in result.warnings:
                pass_on([caution.about(f"For {name}")])
        return rival

    def first_page(self) -> FirstPage:
        brief = self.result.shown.policy.brief(MOST_ROWS if self.warnings else 2 * MOST_ROWS)
        tables: list[list[Block]] = []
        if brief.rows is not None:
            tables = [[Heading(brief.title), Listing(brief.rows), Sentence(brief.note, "aside")]]
        return FirstPage(
            subject="Maintenance policy",
            source=self.origin.source,
            headline=brief.headline,
            warnings=list(map(self.plain, self.warnings)),
            tiles=list(self._tiles()),
            picture=self._picture(),
            tables=tables,
            points={
                "Good to know": list(map(self.plain, statement.remarks(self.result))),
                "The closest call": closest_call_in_words(self.sensitivity) if self.sensitivity else [],
            },
            caveats=list(self._caveats()),
        )

    def plain(self, text: str) -> str:
        return without_options(text, type(self.result.model).model_fields)

    def _picture(self) -> Picture:
        """Where the saving comes from, for a policy by state that has a rival. Otherwise, the policy itself."""
        result, rates = self.result, cost_rates(self.rules)
        can_be_stacked = result.process.sign > 0 and len(rates) > 1 and (rates >= 0).all(axis=None)
        if not (self.rival and can_be_stacked and result.form.by_state):
            return Picture(unmarked_policy, result, f"The policy. {result.rule}", MAP_HEIGHT)
        bars = {f"{name}: {self._money(rule.objective)}": rule for name, rule in self.rules.items()}
        return Picture(cost_bars, bars, f"The cost by kind, under this rule and under {self.rival_name}", BARS_HEIGHT)

    def _money(self, objective: float) -> str:
        """An objective as a level amount a year, or for whatever the model's rates are quoted."""
        return self.units.money(objective / self.result.total_time * self.units.rate_scale, rough=True)

    @property
    def _noun(self) -> str:
        """The word for what the objective comes to, by which its size needs no sign."""
        if self.result.objective >= 0:
            return self.result.figures.noun
        return "net gain" if self.result.process.sign > 0 else "net cost"

    def money_tiles(self) -> Iterator[Tile]:
        result, units, size = self.result, self.units, abs(self.result.objective)
        note = "for one unit, on average in the long run"
        if not result.criterion.average:
            note = f"for one unit, or {units.money(size, rough=True)} {result.figures.basis}"
        elif longer := units.over_longer(size):
            amount, per = longer[-1]
            note = f"for one unit on average, or {units.money(amount, rough=True)} {per}"
        yield Tile(f"{capital(self._noun)} {units.rate_words}", self._money(size), note)
        if self.rival:
            yield self._saving(self.rival.objective)

    def _tiles(self) -> Iterator[Tile]:
        yield from self.money_tiles()
        for measure in ("failures", "replacements"):
            if any(rule.time_between(measure) < NEVER for rule in self.rules.values()):
                yield self._how_often(measure)
                return

    def _how_often(self, measure: str) -> Tile:
        """Among so many units in a year, or in so much use, that the larger of the rules' figures has two digits."""
        units, rates = self.units, [1 / rule.time_between(measure) for rule in self.rules.values()]
        if units.is_yearly:
            count = min(_scale_to_tens(max(rates) * units.rate_scale), MOST_UNITS)
            periods, per = count * units.rate_scale, "a year"
            note = f"per {count:,} units" if count > 1 else "for one unit"
        else:
            periods = _scale_to_tens(max(rates) / units.length) / units.length
            per, note = f"per {units.every(periods)}", "on average"
        ours, *others = (events(rate * periods) for rate in rates)
        note += "".join(f", against {other}" for other in others)
        return Tile(f"{capital(measure)} {per}", capital(ours), note)

    def _saving(self, other: float) -> Tile:
        objective, sign = self.result.objective, self.result.process.sign
        saving = sign * (other - objective)
        if abs(saving) <= NO_SAVING * abs(objective):
            return Tile(f"Saving over {self.rival_name}", "None", "that rule is just as good")
        better = "Saving" if sign > 0 else "Gain"
        heading = f"{better if saving > 0 else 'Extra cost'} over {self.rival_name}"
        share = f", or {percent(abs(saving / other))}" if other * objective > 0 else ""
        return Tile(heading, self._money(abs(saving)), self.units.rate_words + share)

    def _caveats(self) -> Iterator[str]:
        result, units = self.result, self.units
        yield from self._requirements()
        yield from map(self.plain, overstated_downtime(result))
        if result.gap > 0:
            gap = f"{self._money(result.gap)} {units.rate_words}"
            yield f"This is not the best rule of all, which would do better by {gap}."
        if ties := result.policy.ties:
            yield ties
        if self.rival and self.rival.policy.rule.stand_alone:
            yield self._meaning_of(self.rival)
        if result.criterion.average:
            yield "The figures are long-run averages; actual spending will come unevenly."
        else:
            spread = "the steady payment of equal worth" if result.criterion.discount else "an even share of it"
            process, start = compiled(result.model).process, ""
            if process.row[process.start] >= 0 and result.form.by_state:
                start = f", starting from {process.describe_node(process.start, units.time_words)}"
            yield f"The total is an expected value{start}. The {self._noun} {units.rate_words} is {spread}."
        if result.criterion.horizon:
            yield "Nothing is counted after the horizon, so the rule may put work off as the end nears."
            if result.policy.rule.first_period:
                yield "The rule shown is for the first period; the appendix says more."
        if not units.currency:
            lacks = "currency" if units.unit else "currency and no length of period"
            yield f"The model names no {lacks}, so the figures are in its own units."
        yield "The answer is as good as the inputs, which the appendix lists with the evidence."

    def _meaning_of(self, rival: Result) -> str:
        return f"{capital(self.rival_name)} means: “{rival.rule}”"

    def _requirements(self) -> Iterator[str]:
        """Each constraint, what the rule achieves, and whether the rival meets it too."""
        result, rival = self.result.shown, self.rival
        for number, (stated, row) in enumerate(
            zip(result.model.constraints, result.lp.problem.constraints, strict=True)
        ):
            amount, value = partial(_amount, self.units, stated.measure, row.bound), row.amounts @ result.lp.flow
            bound = f"“{row.name}” ({'at most' if row.sense > 0 else 'at least'} {amount(row.bound)})"
            verb = "misses" if breaks(row, value) else "meets"
            sentence = f"The rule {verb} the requirement {bound}, with {amount(value)}."
            if rival:
                row = rival.lp.problem.constraints[number]
                if breaks(row, value := row.amounts @ rival.lp.flow):
                    sentence += f" {capital(self.rival_name)} misses it, with {amount(value)}."
            yield sentence

    def appendix(self) -> Iterator[Block | Picture]:
        result, model = self.result, self.result.model
        yield from (Sentence(f"Warning: {text}") for text in dict.fromkeys(self.warnings) if self.plain(text) != text)
        yield Heading("The policy")
        yield from self._policy()
        yield Heading("Costs and performance")
        yield from self._performance()
        yield Heading("How sure is the answer?")
        yield from self._sensitivity()
        yield Heading("The evidence")
        yield from statement.evidence(result)
        yield from statement.theorem_conditions(result)
        yield from certificate_checks(result.certificate)
        yield Heading("The inputs")
        named = f" in {Path(self.origin.source).name}" if self.origin.source else ""
        states = counted(len(result.process.states.nodes), "state")
        yield Sentence(f"The model{named} is of the kind “{model.kind}”, and has {states}.")
        yield from inputs(model)

    def _policy(self) -> Iterator[Block | Picture]:
        result, listing = self.result, self.result.shown.policy.listing
        yield from statement.rule_and_cost(result)
        if result.form.by_state:  # otherwise the first page has this picture
            yield Picture(plot.policy, self.answer, f"The policy. {result.rule}")
        if listing:  # a schedule is given whole, since no table by state follows it
            yield (
                replace(listing, most=MOST_LIMITS) if result.form.by_state else replace(listing, most=None, folded=True)
            )
        for block in statement.policy_table(result, MOST_STATES, TO_WRITE_THE_TABLE):
            if not isinstance(block, Listing):
                yield block
                continue
            yield replace(block, title="Every state", folded=True)
            origin = ", less that from the start" if result.criterion.average else ""
            yield Sentence(
                f"Value: the expected {result.figures.noun} from that state{origin}. Frequency: the share of time. "
                "Margin: the loss from taking the next best action once.",
                "aside",
            )

    def _performance(self) -> Iterator[Block | Picture]:
        rows, names = statement.breakdown(self.rules), list(self.rules)
        rows[names] = rows[names].mask(rows[names].abs() < NEGLIGIBLE, 0)
        yield Listing(rows[(rows[names] != 0).any(axis=1) | (rows.index == 0)])
        if rival := self.rival:
            yield Sentence(self._meaning_of(rival))
            yield from (Sentence(note, "aside") for note in rival.notes if note not in rival.warnings)
        yield from statement.constraints(self.result.shown)
        if self.result.form.by_state:
            yield Picture(plot.frequencies, self.answer, "Where the time is spent, by action")

    def _sensitivity(self) -> Iterator[Block | Picture]:
        found = self.sensitivity
        if found is None:
            yield Sentence("Sensitivities belong to the unrestricted optimum, so none are given for this policy.")
        elif found.parameters.empty:
            yield Sentence("The model has no number to vary. Name the numbers in its formulas under [parameters].")
        else:
            yield from found._worth(MOST_INPUTS)
            yield Picture(plot.sensitivity, found, "The inputs ranked by elasticity")
            yield from (Sentence(note, "aside") for note in found.notes)


def without_options(text: str, known_keys: Iterable[str]) -> str:
    """A warning or a remark for whoever decides, without the clauses that tell the engineer which key or option to set.

    The first clause always stays, with its keys as words. Quoted text is the user's, and is left alone.
    """
    keys = "|".join(key for key in (*known_keys, "time_limit") if "_" in key)
    option = re.compile(rf"(?<![\w-])(?:--[a-z][a-z-]+|[a-z_]+(?:=| = )\S|(?:{keys})\b)")
    masked = QUOTED.sub(lambda quote: "?" * len(quote[0]), text)
    ends = [gap.end() for gap in re.finditer(r"[.;] ", masked)] + [len(text)]
    kept = re.sub(rf"{QUOTED.pattern}|\b({keys})\b(?!\.\w)", _key_as_words, text[: ends[0]])
    for start, end in itertools.pairwise(ends):
        if not option.search(masked[start:end]):
            kept += text[start:end]
        elif kept.endswith("; ") and not text[start:end].endswith("; "):
            kept = kept.removesuffix("; ") + ". "
    return kept.rstrip()


def _key_as_words(found: re.Match[str]) -> str:
    return found[1].replace("_", " ") if found[1] else found[0]


def _scale_to_tens(rate: float) -> int:
    """The least power of ten, from 1 up, that makes this 10 or more."""
    return int(10 ** max(math.ceil(1 - math.log10(rate)), 0))


def events(count: float) -> str:
    if count < FEWEST_EVENTS:
        return "almost none" if count else "none"
    return in_full(count if count < 1000 else float(f"{count:.3g}"), 2)


def _amount(units: Units, measure: str | None, bound: float, per_period: float) -> str:
    """What a constraint bounds. Without a measure, that is a share of time.

    A share has more than three digits only where it would otherwise seem to be 100%, or on the wrong side of the bound.
    """
    if measure is None or measure in SHARES:
        share = float(f"{per_period:.6g}")
        rounded = (float(f"{share:.{digits}g}") for digits in range(3, 7))
        sides = [np.sign(share - mark) for mark in (bound, 1)]
        return percent(next(near for near in rounded if [np.sign(near - mark) for mark in (bound, 1)] == sides), 6)
    if is_money(measure):
        return units.cost_rate(per_period)
    return f"{figure(per_period * units.rate_scale, 3)} {units.rate_words}"
