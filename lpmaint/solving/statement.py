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
    yield Sentence(result.rule, "lead")
    lines = [result.cost_line, result.figures.over_longer(result.objective), *remarks(result), *result.notes]
    yield from map(Sentence, filter(None, [*lines, result.policy.ties]))
    yield from filter(None, [result.policy.listing])
    yield from constraints(result)
    yield from by_state(result, MOST_LISTED, written_to)
    yield from evidence(result)
    if details:
        yield Listing(breakdown({"value": result}), "Costs and performance")
        if len(conditions := result.theorem.conditions):
            yield Listing(conditions[["name", "statement", "holds", "counterexample"]], "The theorem's conditions")


def remarks(result: Result) -> tuple[str, ...]:
    """What is said straight after the rule and its cost."""
    return (*result.policy.remarks(result.unhindered), *_against_fixed_interval(result), *_without_chance(result))


def _against_fixed_interval(result: Result) -> Iterator[str]:
    if not result.fixed_interval:
        return
    interval, cost = result.fixed_interval
    every, share = result.figures.units.age(interval).removeprefix("1 "), (cost - result.objective) / abs(cost or 1)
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


def by_state(result: Result, most: int, written_to: str | None = None) -> Iterator[Block]:
    """The policy table without the columns that say nothing, and why the start's value may not be the objective."""
    if not result.form.by_state:
        return
    table, process = result.table, result.process
    if len(table) > most:
        where = "write it with --out policy.csv" if on_command_line() else "it is the solution's `policy`"
        yield Heading()
        yield Sentence(
            f"The policy table has {len(table):,} rows; {f'it is in {written_to}' if written_to else where}.", "aside"
        )
        return
    dull = [name for name in ("probability", "gain") if name in table and table[name].map(figure).nunique() == 1]
    yield Listing(result.figures.table(table.drop(columns=dull)).dropna(axis=1, how="all"))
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


def breakdown(results: Mapping[str, Result]) -> pd.DataFrame:
    """Costs by kind and other measures in the model's units, with a column for each of `results`."""
    first = next(iter(results.values()))
    account, units = first.account, first.figures.units
    is_rate = account.unit.str.startswith("per period")
    is_money = account.unit.str.startswith("total") | (is_rate & account.measure.str.endswith(("cost", "reward")))
    scale = np.select([is_rate, account.unit == "periods"], [units.rate_scale, units.length], 1.0)
    unit = account.unit.replace("periods", units.plural).str.replace("per period", units.rate_words)
    unit = unit.mask(is_money, units.currency + " " + unit.str.replace("total", "in total")).str.strip()
    values = {
        name: account.measure.map(result.account.set_index("measure").value).replace(np.inf, np.nan) * scale
        for name, result in results.items()
    }
    return pd.DataFrame({"measure": account.measure.str.replace("_", " "), **values, "unit": unit})
