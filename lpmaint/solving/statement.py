"""What a solution has to say, for the terminal, Jupyter and the report alike."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from lpmaint.errors import on_command_line, option
from lpmaint.policy.base import MOST_LISTED, SLIGHT
from lpmaint.solving.result import Result
from lpmaint.text.document import Block, Heading, Listing, Sentence
from lpmaint.text.words import figure

MOST_TRIED, MOST_VIOLATIONS = 500, 10  # rows


def statement(result: Result, details: bool = False, written_to: str | None = None) -> Iterator[Block]:
    """`written_to` names the file that already holds the policy table."""
    if result.trace is not None:
        yield Listing(result.figures.table(result.trace.dropna(axis=1, how="all")), "Policies tried", MOST_TRIED)
        yield Heading()
    where = f"write it with {option('out', 'policy.csv')}" if on_command_line() else "it is the solution's `policy`"
    yield from rule_and_cost(result)
    yield from filter(None, [result.shown.policy.listing])
    yield from constraints(result.shown)
    yield from policy_table(result, MOST_LISTED, f"it is in {written_to}" if written_to else where)
    yield from evidence(result)
    if details:
        yield Listing(breakdown({"value": result.shown}), "Costs and performance")
        yield from theorem_conditions(result)


def rule_and_cost(result: Result) -> Iterator[Block]:
    yield Sentence(result.rule, "lead")
    cost = result.objective if result.simulated is None else result.simulated
    lines = [result.cost_line, result.figures.over_longer(cost), *remarks(result), *result.notes]
    yield from map(Sentence, filter(None, [*lines, result.policy.ties]))


def remarks(result: Result) -> tuple[str, ...]:
    """What is said straight after the rule and its cost."""
    said = (*result.shown.policy.remarks(result.unhindered), *_against_fixed_interval(result), *_without_chance(result))
    return (*said, result.rounding) if result.rounding else said


def _against_fixed_interval(result: Result) -> Iterator[str]:
    if not result.fixed_interval:
        return
    interval, cost = result.fixed_interval
    every, share = result.figures.units.every(interval), (cost - result.objective) / abs(cost or 1)
    if share < SLIGHT:
        yield f"Inspecting every {every}, the best fixed interval, is as good to within {SLIGHT:.1%}."
    else:
        yield f"The rule saves {share:.1%} over the best fixed interval, which is to inspect every {every}."


def _without_chance(result: Result) -> Iterator[str]:
    other, figures = result.deterministic, result.figures
    if not isinstance(other, Result):
        yield from filter(None, [other])
        return
    extra = max(result.process.sign * ((other.followed or other).objective - result.objective), 0)
    share = f" ({extra / abs(result.objective):.2%})" if result.objective else ""
    best, more = "the best rule", "gives it in full"
    if not other.certificate.holds:
        best, more = "the best rule that a short search found", "searches on"
    yield f"Without random choices, {best} within the constraints is: “{other.rule}”"
    cost = f"{figures.units.money(extra * figures.scale)} {figures.per}"
    yield f"That rule costs {cost} more{share}; {option('deterministic', True)} {more}."


def constraints(result: Result) -> Iterator[Block]:
    table = result.constraints.dropna(axis=1, how="all")
    if table.empty:
        return
    yield Listing(result.figures.table(table.assign(sense=table.sense.str.replace("_", " "))), "Constraints")
    if "shadow_price" in table:
        span = "; it holds from low to high" if "low" in table else ""
        yield Sentence(f"A shadow price is the change in the objective per unit rise of the bound{span}.", "aside")


def policy_table(result: Result, most: int, whereabouts: str) -> Iterator[Block]:
    """The table without the columns that say nothing; or its `whereabouts`, if it is long or its states are a grid."""
    policy = result.policy
    if not result.form.by_state and (policy.listing is None or policy.as_given is not None):
        return  # the sentence, or the listing with it, gives the whole rule
    table, process = result.table, result.process
    if len(table) > most or not result.form.by_state:
        yield Heading()
        yield Sentence(f"The policy table has {len(table):,} rows; {whereabouts}.", "aside")
        return
    dull = [name for name in ("probability", "gain") if name in table and table[name].map(figure).nunique() == 1]
    yield Listing(result.figures.table(table.drop(columns=dull), sums=("value", "margin")).dropna(axis=1, how="all"))
    if np.nan_to_num(result.lp.prices).any():
        yield Sentence(
            "Values and margins include the constraints' shadow prices, so they are not plain costs.", "aside"
        )
    if process.row[process.start] < 0:
        yield Sentence("The objective counts from just after a repair, and each value from an inspection.", "aside")


def evidence(result: Result) -> Iterator[Block]:
    structure, theorem = result.policy.structure, result.theorem
    yield from structure._verdict()
    if theorem.holds is not None:
        yield Sentence(str(theorem), label="Theorem")
        yield from (Sentence(note, label=" ") for note in theorem.notes)
    yield Sentence(result.verdict, label="Certificate")
    if not structure.holds:
        violations = result.figures.table(structure.violations.dropna(axis=1, how="all"))
        yield Listing(violations, "States that break the structure", MOST_VIOLATIONS)


def theorem_conditions(result: Result) -> Iterator[Block]:
    if len(conditions := result.theorem.conditions):
        shown = conditions.drop(columns="needed") if conditions.needed.all() else conditions
        yield Listing(shown.dropna(axis=1, how="all"), "The theorem's conditions")


def breakdown(results: Mapping[str, Result]) -> pd.DataFrame:
    """Costs by kind and other measures in the model's units, with a column for each of `results`."""
    first = next(iter(results.values()))
    units, rows = first.figures.units, []
    shown = {  # for each basis, its scale and its words
        "total": (1.0, "in total"),
        "per period": (units.rate_scale, units.rate_words),
        "share of time": (1.0, "share of time"),
        "periods": (units.length, units.plural),
    }
    values = [{entry.measure: entry.value for entry in result.entries} for result in results.values()]
    for entry in first.entries:
        scale, unit = shown[entry.basis]
        if entry.is_money:
            unit = f"{units.currency} {unit}".strip()
        amounts = [scale * by_measure.get(entry.measure, np.nan) for by_measure in values]
        rows.append((entry.measure.replace("_", " "), *amounts, f"{unit}, discounted" if entry.discounted else unit))
    return pd.DataFrame(rows, columns=["measure", *results, "unit"]).replace(np.inf, np.nan)
