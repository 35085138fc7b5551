"""A solution, printed for a person."""

from __future__ import annotations

from lpmaint.present.terminal import say, show_table
from lpmaint.present.tidy import (
    breakdown,
    limit_grid,
    observations,
    price_meaning,
    tidy_constraints,
    tidy_policy,
    tied_limits,
    value_caveats,
)
from lpmaint.solving.result import Result

SHORT = 45


def show_solution(result: Result, details: bool = False, written_to: str | None = None) -> None:
    """`written_to` names the file that already holds the policy table."""
    if result.trace is not None:
        show_table(result.figures.table(result.trace.dropna(axis=1, how="all")), "Policies tried", 500)
        say()
    say(result.rule, "bold")
    say(result.cost_line)
    if longer := result.figures.over_longer(result.objective):
        say(longer)
    digest = result.digest
    for sentence in (*result.remarks, *result.notes):
        say(sentence)
    if digest.table is not None:
        show_table(digest.table, digest.title, SHORT)
    if ties := tied_limits(result):
        say(ties)
    if not digest.replaces_policy and (limits := limit_grid(result)) is not None:
        show_table(limits, "Limits: the first condition at which to act", SHORT)
    if len(result.constraints):
        show_table(tidy_constraints(result), "Constraints")
        if meaning := price_meaning(result):
            say(meaning, "dim")
    policy = result.policy
    if len(policy) <= SHORT and not digest.replaces_policy:
        show_table(tidy_policy(result))
        for caveat in value_caveats(result):
            say(caveat, "dim")
    elif not digest.replaces_policy:
        where = f"it is in {written_to}" if written_to else "write it with --out policy.csv"
        say(f"\nThe policy table has {len(policy):,} rows; {where}.", "dim")
    structure, theorem = result.structure, result.theorem
    say(f"\nStructure    {structure}")
    for observation in observations(structure):
        say(f"Observed     {observation}")
    if theorem.holds is not None:
        say(f"Theorem      {theorem}")
        for note in theorem.notes:
            say(f"             {note}")
    say(f"Certificate  {result.verdict}")
    if not structure.holds:
        violations = result.figures.table(structure.violations.dropna(axis=1, how="all"))
        show_table(violations, "States that break the structure", 10)
    if details:
        show_table(breakdown({"value": result}), "Costs and performance")
        if len(theorem.conditions):
            show_table(theorem.conditions[["name", "statement", "holds", "counterexample"]], "The theorem's conditions")
