"""The first page for one unit: the decision, what it costs and saves, and what could change it."""

from __future__ import annotations

from collections.abc import Iterator

from lpmaint.modelling.base import compiled
from lpmaint.plot.costs import cost_rates, costs
from lpmaint.plot.rules import unmarked_policy
from lpmaint.present.report.closest_words import closest_words
from lpmaint.present.report.findings import Findings
from lpmaint.present.report.html_pieces import picture
from lpmaint.present.report.page_layout import PICTURE_HEIGHT, FirstPage, Tile, table_height
from lpmaint.present.report.wording import about_the_file, subject
from lpmaint.process.process import SHARES
from lpmaint.solving.result import Result
from lpmaint.solving.review import breaks, overstated_downtime
from lpmaint.solving.statement import remarks
from lpmaint.text.html import aside, group, table, tag
from lpmaint.text.units import Units
from lpmaint.text.words import capital, figure, percent

NO_SAVING = 1e-7  # of the cost: two truncations of an unbounded model may differ by a tenth of this
MOST_ROWS = 11  # of a rule's table, beside warnings
BARS_HEIGHT, MAP_HEIGHT = 2.3, 2.9  # inches
NEVER = 1e9  # periods: a longer time between failures is as good as none


def first_page(findings: Findings, title: str | None) -> FirstPage:
    result, source = findings.result, compiled(findings.result.model).source
    headline, beside, height = _decision(findings)
    image = _picture(findings, half=bool(beside))
    return FirstPage(
        title=title or subject("Maintenance policy", source),
        headline=headline,
        about=about_the_file(source),
        warnings=findings.warnings,
        tiles=list(_tiles(findings)),
        body=[group("pair", beside, group("", image)) if beside else image],
        body_height=max(height, PICTURE_HEIGHT),
        points={"Good to know": remarks(result), "The closest call": closest_words(findings)},
        caveats=list(_caveats(findings)),
    )


def _decision(findings: Findings) -> tuple[str, str, float]:
    """The headline; and if one sentence cannot say it all, the table that goes with it and that table's height."""
    brief = findings.result.policy.brief(MOST_ROWS if findings.warnings else 2 * MOST_ROWS)
    if brief.rows is None:
        return brief.headline, "", 0
    html = group(
        "",
        tag("h2", brief.title),
        table(brief.rows, len(brief.rows), brief=True),
        aside(brief.note) if brief.note else "",
    )
    return brief.headline, html, table_height(brief.rows)


def _picture(findings: Findings, half: bool) -> str:
    """Where the saving comes from, unless the model has a picture of its own or there is no rival."""
    result, rates = findings.result, cost_rates(findings.rules)
    can_be_stacked = result.process.sign > 0 and len(rates) > 1 and (rates >= 0).all(axis=None)
    if findings.rival and can_be_stacked and result.form.by_state:
        description = f"The cost by kind, under this rule and under {findings.rival_name}"
        units = result.figures.units
        bars = {
            f"{name}: {units.money(_rate(own, own.objective), rough=True)}": own for name, own in findings.rules.items()
        }
        return picture(bars, costs, description, BARS_HEIGHT, half=half)
    return picture(result, unmarked_policy, f"The policy. {result.rule}", MAP_HEIGHT, half=half)


def _rate(result: Result, objective: float) -> float:
    """An objective as a level amount a year, or whatever the model's rates are for."""
    return objective / result.total_time * result.figures.units.rate_scale


def _noun(result: Result) -> str:
    """The word for what the objective comes to, by which its size needs no sign."""
    if result.objective >= 0:
        return result.figures.noun
    return "net gain" if result.process.sign > 0 else "net cost"


def _tiles(findings: Findings) -> Iterator[Tile]:
    result, units = findings.result, findings.result.figures.units
    note = "on average in the long run"
    if not result.criterion.average:
        note = f"or {units.money(abs(result.objective), rough=True)} {result.figures.basis}"
    elif longer := units.over_longer(abs(result.objective)):
        amount, per = longer[-1]
        note = f"on average, or {units.money(amount, rough=True)} {per}"
    rate = units.money(abs(_rate(result, result.objective)), rough=True)
    yield Tile(f"{capital(_noun(result))} {units.rate_words}", rate, note)
    if findings.rival:
        yield _saving(result, findings.rival, findings.rival_name)
    for measure in ("failures", "replacements"):
        if (between := result.time_between(measure)) < NEVER:
            note = "on average"
            if findings.rival and (other := findings.rival.time_between(measure)) < NEVER:
                note = f"on average, against {_span(result, other)}"
            yield Tile(f"Time between {measure}", _span(result, between), note)
            return


def _saving(result: Result, rival: Result, name: str) -> Tile:
    units, own, other = result.figures.units, _rate(result, result.objective), _rate(result, rival.objective)
    saving = result.process.sign * (other - own)
    if abs(saving) <= NO_SAVING * abs(own):
        return Tile(f"Saving over {name}", "None", "that rule is just as good")
    better = "Saving over" if result.process.sign > 0 else "Gain over"
    share = f", or {percent(abs(saving / other))}" if other * own > 0 else ""
    heading = better if saving > 0 else "Extra cost over"
    return Tile(f"{heading} {name}", units.money(abs(saving), rough=True), units.rate_words + share)


def _span(result: Result, periods: float) -> str:
    """To two digits, in the model's unit; or in years, if there are several and it counts by the calendar."""
    units = result.figures.units
    if units.rate_words == "a year" and periods >= 2 * units.rate_scale:
        units, periods = Units(1, "year"), periods / units.rate_scale
    return units.age(float(f"{periods * units.length:.2g}") / units.length)


def _caveats(findings: Findings) -> Iterator[str]:
    result, rival, units = findings.result, findings.rival, findings.result.figures.units
    yield from _requirements(findings)
    yield from overstated_downtime(result)
    if result.gap > 0:
        gap = f"{units.money(_rate(result, result.gap), rough=True)} {units.rate_words}"
        yield f"This is not the best rule of all, which would do better by {gap}."
    if ties := result.policy.ties:
        yield ties
    if rival and rival.policy.rule.stand_alone:
        yield f"{capital(findings.rival_name)} means: “{rival.rule}”"
    if result.criterion.average:
        yield "The figures are long-run averages; actual spending will come unevenly."
    else:
        spread = "the steady payment of equal worth" if result.criterion.discount else "an even share of it"
        process = result.process
        start = ""
        if process.row[process.start] >= 0 and result.form.by_state:
            start = (
                f", starting from {process.describe_node(process.start, units.time_words).removesuffix(', period 0')}"
            )
        yield f"The total is an expected value{start}. The {_noun(result)} {units.rate_words} is {spread}."
    if result.criterion.horizon:
        yield "Nothing is counted after the horizon, so the rule may put work off as the end nears."
        if result.policy.rule.first_period:
            yield "The rule shown is for the first period; lpmaint solve --out writes it for every period."
    if not units.currency:
        lacks = "currency" if units.unit else "currency and no length of period"
        yield f"The model names no {lacks}, so the figures are in its own units."
    yield "The answer is as good as the inputs, which the appendix lists with the evidence."


def _requirements(findings: Findings) -> Iterator[str]:
    """Each constraint, what the rule achieves, and whether the rival meets it too."""
    result, rival, units = findings.result, findings.rival, findings.result.figures.units
    for number, (stated, own) in enumerate(zip(result.model.constraints, result.lp.problem.constraints, strict=True)):

        def amount(value: float, measure: str | None = stated.measure) -> str:
            if measure is None or measure in SHARES:
                return f"{figure(100 * value, 4)}%"
            if measure.endswith("cost"):
                return units.cost_rate(value)
            return f"{figure(value * units.rate_scale, 3)} {units.rate_words}"

        bound = f"“{own.name}” ({'at most' if own.sense > 0 else 'at least'} {amount(own.bound)})"
        value = own.amounts @ result.lp.flow
        sentence = (
            f"The rule {'misses' if breaks(own, value) else 'meets'} the requirement {bound}, with {amount(value)}."
        )
        if rival:
            theirs = rival.lp.problem.constraints[number]
            if breaks(theirs, value := theirs.amounts @ rival.lp.flow):
                sentence += f" {capital(findings.rival_name)} misses it, with {amount(value)}."
        yield sentence
