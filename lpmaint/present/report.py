"""`report`: one page to hand over, with the decision first and the evidence after it."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpmaint import __version__, plot
from lpmaint.analysis.evaluation import broken_constraints, cost_of_rule
from lpmaint.analysis.sensitivity import Sensitivity, sensitivity
from lpmaint.errors import InputError, UnsettledError, recording, warn
from lpmaint.lp.certificate import CUT_OPEN
from lpmaint.modelling.base import Model, compiled
from lpmaint.modelling.changes import input_table
from lpmaint.models.loading import opening_comment
from lpmaint.plot.pages import svg
from lpmaint.present.page import MOST_ROWS, document, picture, table, tag, tiles
from lpmaint.present.tidy import (
    PRICE_MEANING,
    breakdown,
    limit_grid,
    observations,
    tidy_policy,
    tied_limits,
    value_caveats,
)
from lpmaint.solving.age_cap import binding_age_cap
from lpmaint.solving.result import Result
from lpmaint.solving.solution import Solution, result_of
from lpmaint.solving.solve import solved
from lpmaint.support.plain_values import figure
from lpmaint.support.progress import watching
from lpmaint.support.safe_files import check_writable, whole_file

MOST_INPUTS = 12
NEGLIGIBLE = 1e-18  # a figure in the account below this is what underflow leaves of 0
NO_SAVING = 1e-7  # of the cost: two truncations of an unbounded model may differ by a tenth of this
ROUND_UP = 1.05  # so that a bound cut to two digits is never below the true one
LONG_HEADLINE = 90  # characters, beyond which the rule is set in smaller type
MOST_STATES = 100
FEW_STATES = 12  # beyond this, a table of limits stands in for the policy table


def report(
    model: Model | Solution, path: str | os.PathLike[str], *, title: str | None = None, **options: Any
) -> Solution:
    """Write an HTML report on a model, solved with `options` as `solve` takes them, or on a Solution. Return that."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write {path}: end the report's name in .html")
    check_writable(path)
    with watching(options.pop("time_limit", None)):
        solution = solved(model, **options)
        result = result_of(solution)
        source = Path(compiled(result.model).source).name
        title = title or "Maintenance policy" + (f" for {source}" if source else "")
        baseline, about_baseline = _run_to_failure(result)
        with recording() as given:
            sensitivities = None if result.restricted else sensitivity(solution)
        warnings = list(dict.fromkeys([*solution.warnings, *about_baseline, *given]))
        sections = [
            [tag("p", title, "subject")],
            [tag("p", f"Warning: {warning}", "warning") for warning in warnings],
            _opening(result, baseline),
            _policy(result),
            _account(result, baseline),
            _structure(result),
            _sensitivity(sensitivities),
            _constraints(result),
            _inputs(result),
            _certificate(result),
            [tag("footer", f"Made with lpmaint {__version__}. The answer is as good as the inputs listed above.")],
        ]
        page = document(title, (piece for section in sections for piece in section))
    with whole_file(path) as scratch:
        scratch.write_text(page, "utf-8", "backslashreplace")
    return solution


def _run_to_failure(result: Result) -> tuple[Result | None, list[str]]:
    """The policy to compare with, if the model has one, and the warnings about it."""
    if not result.instance.shape:
        return None, []
    try:
        baseline = cost_of_rule(result, "run-to-failure")
    except UnsettledError as error:
        return None, [f"No saving over run to failure is given, since for that rule {str(error).partition(': ')[2]}."]
    doubts = [*baseline.warnings, binding_age_cap(baseline)]
    warnings = [f"For run to failure: {doubt}" for doubt in doubts if doubt and doubt not in result.warnings]
    for warning in warnings:
        warn(warning)
    return baseline, warnings


def _opening(result: Result, baseline: Result | None) -> Iterator[str]:
    sign, unit = result.process.sign, result.criterion.unit()
    yield tag("h1", result.rule, "long" if len(result.rule) > LONG_HEADLINE else "")
    rows = [("Expected cost" if sign > 0 else "Expected reward", figure(result.objective), unit)]
    if baseline:
        saving = baseline.objective - result.objective
        if abs(saving) <= NO_SAVING * abs(result.objective):
            saving = 0.0
        share = f"{abs(saving) / baseline.objective:.1%} of" if baseline.objective > 0 else "against"
        name = "Saving over run to failure" if saving >= 0 else "Extra cost over run to failure"
        rows.append((name, figure(abs(saving)), f"{share} {figure(baseline.objective)}"))
    account = result.account.set_index("measure")
    if "mean_time_between_replacements" in account.index:
        life = account.value["mean_time_between_replacements"]
        if np.isfinite(life):
            rows.append(("Time between renewals", figure(life, 4), "periods, on average"))
    yield tiles(rows)
    broken = broken_constraints(baseline.lp, "Run to failure") if baseline else ()
    for note in [*(note for note in result.notes if note not in result.warnings), *broken]:
        yield tag("p", note)


def _policy(result: Result) -> Iterator[str]:
    yield tag("h2", "The policy")
    yield picture(svg(Solution(result), plot.policy), f"Policy map. {result.rule}")
    if ties := tied_limits(result):
        yield tag("p", ties)
    policy, limits = result.policy, limit_grid(result) if result.structure.found else None
    if limits is not None:
        yield tag("h3", "The first condition at which to act") + table(limits, 25)
    if len(policy) > (MOST_STATES if not result.structure.found else MOST_ROWS if limits is None else FEW_STATES):
        yield tag("p", f"The whole policy table has {len(policy):,} rows; lpmaint solve --out writes it.", "aside")
        return
    if limits is not None:
        yield tag("h3", "Every state")
    yield table(tidy_policy(result), MOST_STATES)
    origin = ", relative to the start" if result.criterion.average else ""
    meaning = "Frequency: the share of time. Margin: the loss from taking the next best action once."
    yield tag("p", " ".join([f"Value: the outlook from that state{origin}.", meaning, *value_caveats(result)]), "aside")


def _account(result: Result, baseline: Result | None) -> Iterator[str]:
    account = breakdown({"this policy": result} | ({"run to failure": baseline} if baseline else {}))
    yield tag("h2", "The account")
    figures = account.select_dtypes("number")
    account[figures.columns] = figures = figures.mask(figures.abs() < NEGLIGIBLE, 0)
    yield table(account[(figures != 0).any(axis=1) | (account.index == 0)])
    if baseline:
        yield tag("p", f"Run to failure is this rule: {baseline.rule}", "aside")
    yield picture(svg(Solution(result), plot.frequencies), "The share of time in each condition, by action")


def _structure(result: Result) -> Iterator[str]:
    structure, theorem = result.structure, result.theorem
    yield tag("h2", "Is the rule a simple one?")
    if result.lp.chain.odds is not None:
        otherwise = f" Apart from that, it has the expected shape: {structure.shape}." if structure.holds else ""
        remedy = "The best rule without draws is found with --deterministic."
        yield tag("p", f"No. In some states the action is drawn by lot.{otherwise} {remedy}")
    elif structure.holds:
        yield tag("p", f"Yes. The policy has the expected shape in every state: {structure.shape}.")
    if not structure.holds:
        weaker = f" It is still a {structure.found}." if structure.found else ""
        yield tag("p", f"No. These states break the simple shape that was looked for ({structure.shape}).{weaker}")
        yield table(structure.violations.dropna(axis=1, how="all"), 10)
    for observation in observations(structure):
        yield tag("p", f"Observed in this solution: {observation}.")
    if theorem.holds is None:
        return
    doubt = "Not all of the theorem's conditions hold, so the shape was not assured in advance."
    yield tag("p", f"The theorem's conditions hold, so {theorem.promise}." if theorem.holds else doubt)
    rows = theorem.conditions
    verdict = np.where(
        rows.holds, "yes", np.where(rows.needed, "no: ", "no (optional): ") + rows.counterexample.fillna("")
    )
    yield table(pd.DataFrame({"": rows.name, "condition": rows.statement, "holds": verdict}))
    for note in theorem.notes:
        yield tag("p", note, "aside")


def _sensitivity(result: Sensitivity | None) -> Iterator[str]:
    yield tag("h2", "How sure is the answer?")
    if result is None:
        yield tag("p", "Sensitivities belong to the unrestricted optimum, so none are given for this policy.")
        return
    if result.parameters.empty:
        yield tag("p", "The model has no number to vary. Name the numbers in its formulas under [parameters].")
    else:
        rows = result.parameters.assign(elasticity=result.parameters.elasticity.round(4))
        yield tag("p", "Between low and high the policy stays the best in every state, if that input alone moves.")
        yield table(
            rows.rename(columns={"name": "input"})[["input", "value", "low", "high", "derivative", "elasticity"]],
            MOST_INPUTS,
        )
        meaning = "Derivative: the change in the result per unit of the input. Elasticity: in per cent, for 1% more."
        yield tag("p", meaning, "aside")
        yield picture(svg(result, plot.sensitivity), "The inputs ranked by elasticity")
    for note in result.notes:
        yield tag("p", note, "aside")


def _constraints(result: Result) -> Iterator[str]:
    rows = result.constraints
    if len(rows):
        yield tag("h3", "What the constraints cost")
        yield table(rows.assign(sense=rows.sense.str.replace("_", " ")).dropna(axis=1, how="all"))
        if rows.shadow_price.notna().any():
            yield tag("p", PRICE_MEANING, "aside")


def _inputs(result: Result) -> Iterator[str]:
    model, states = result.model, len(result.process.states.nodes)
    yield tag("h2", "The inputs")
    if remarks := opening_comment(compiled(model).source):
        yield tag("p", f"The model file says: {remarks}")
    yield tag("p", f"The model is of the kind “{model.kind}”, and has {states:,} states.")
    yield table(input_table(dict(model)), 200)


def _certificate(result: Result) -> Iterator[str]:
    certificate = result.certificate
    errors = {name: getattr(certificate, name) for name in ("primal_residual", "dual_infeasibility", "duality_gap")}
    yield tag("h2", "The certificate")
    if certificate.holds:
        bound = figure(certificate.bound * ROUND_UP, 2)
        rivals = "policy of its kind" if result.restricted and result.gap else "policy"
        verdict = (
            f"For these inputs, no {rivals} is better than this one by more than {bound}, "
            f"rounding included. Each error below is under {certificate.tolerance:.0e}."
        )
    else:
        verdict = f"This policy is not the unrestricted optimum, whose objective is {figure(result.optimum)}."
    checked = ""
    if certificate.confirmed:
        verb = "rechecked it only" if certificate.checked_on == CUT_OPEN else "confirmed it"
        checked = f" The solver {certificate.solver} {verb} on {certificate.checked_on or 'the LP'}."
    yield tag("p", f"{verdict}{checked} {certificate.note}".strip())
    rows = [(name.replace("_", " "), f"{error:.1e}") for name, error in errors.items()]
    yield table(pd.DataFrame(rows, columns=["check", "relative error"]))
