"""The engineer's appendix for one unit: the whole policy, the evidence for it, and the inputs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lpmaint import plot
from lpmaint.analysis.sensitivity import Sensitivity
from lpmaint.errors import counted
from lpmaint.lp.certificate import Certificate
from lpmaint.modelling.base import compiled
from lpmaint.models.loading import opening_comment
from lpmaint.present.moving_text import MOVING_MEANING, moving_inputs
from lpmaint.present.report.findings import Findings
from lpmaint.present.report.first_page import MOST_ROWS
from lpmaint.present.report.html_pieces import picture
from lpmaint.present.report.inputs import inputs
from lpmaint.solving.result import Result
from lpmaint.solving.solution import Solution
from lpmaint.solving.statement import breakdown, by_state, constraints
from lpmaint.text.document import Listing
from lpmaint.text.html import aside, folded, rendered, table, tag
from lpmaint.text.words import capital

MOST_INPUTS = 12
MOST_LIMITS = 25
MOST_STATES = 300
NEGLIGIBLE = 1e-18  # a cost or a measure below this is what underflow leaves of 0
HEIGHT = 3.0  # of a picture, in inches


def appendix(findings: Findings) -> Iterator[str]:
    result = findings.result
    yield from _policy(result)
    yield from _breakdown(findings)
    yield from _constraints(result)
    yield from _sensitivity(result, findings.sensitivity)
    yield from _structure(result)
    yield from _inputs(result)
    yield from certificate(result.certificate, result.verdict)
    if result.gap:
        yield tag("p", f"The best policy of any kind comes to {result.figures.objective(result.optimum)}.")


def _policy(result: Result) -> Iterator[str]:
    yield tag("h2", "The policy")
    yield tag("p", f"{result.rule} {result.cost_line}.")
    yield from (tag("p", note) for note in result.notes if note not in result.warnings)
    shown = result.policy.listing
    if not result.form.by_state:  # the first page has its picture, and its states are only a grid
        if shown and len(shown.rows) > MOST_ROWS:
            yield tag("h3", shown.title) + folded(shown.rows)
        return
    yield picture(Solution(result), plot.policy, f"The policy. {result.rule}", HEIGHT)
    if result.policy.structure.found and shown:
        yield from rendered([replace(shown, most=MOST_LIMITS)])
    if len(result.table) > MOST_STATES:
        yield aside(f"The whole policy table has {len(result.table):,} rows; lpmaint solve --out writes it.")
        return
    states, *caveats = by_state(result, MOST_STATES)
    assert isinstance(states, Listing)
    yield tag("h3", "Every state") + folded(states.rows)
    origin = ", less that from the start" if result.criterion.average else ""
    meanings = (
        f"Value: the expected {result.figures.noun} from that state{origin}. Frequency: the share of time. "
        "Margin: the loss from taking the next best action once."
    )
    yield aside(meanings)
    yield from rendered(caveats)


def _breakdown(findings: Findings) -> Iterator[str]:
    rows = breakdown(findings.rules)
    figures = rows[list(findings.rules)]
    rows[figures.columns] = figures = figures.mask(figures.abs() < NEGLIGIBLE, 0)
    yield tag("h2", "Costs and performance")
    rows = rows.assign(measure=rows.measure + " (" + rows.unit + ")").drop(columns="unit")
    yield table(rows[(figures != 0).any(axis=1) | (rows.index == 0)])
    if rival := findings.rival:
        notes = [note for note in rival.notes if note not in rival.warnings]
        yield aside(" ".join([f"{capital(findings.rival_name)} means: “{rival.rule}”", *notes]))
    if findings.result.form.by_state:
        description = "The share of time in each condition, by action"
        yield picture(Solution(findings.result), plot.frequencies, description, HEIGHT)


def _constraints(result: Result) -> Iterator[str]:
    if len(result.constraints):
        yield tag("h2", "What the constraints cost")
        yield from rendered(
            replace(block, title="") if isinstance(block, Listing) else block for block in constraints(result)
        )


def _sensitivity(result: Result, found: Sensitivity | None) -> Iterator[str]:
    yield tag("h2", "How sure is the answer?")
    if found is None:
        yield tag("p", "Sensitivities belong to the unrestricted optimum, so none are given for this policy.")
        return
    if found.parameters.empty:
        yield tag("p", "The model has no number to vary. Name the numbers in its formulas under [parameters].")
    else:
        if result.form.continuous:
            rows, meaning = moving_inputs(found), MOVING_MEANING
        else:
            rows = found.parameters.assign(elasticity=found.parameters.elasticity.round(4))
            rows = result.figures.table(rows[["name", "value", "low", "high", "derivative", "elasticity"]])
            meaning = "Between low and high the policy stays the best in every state, if that input alone moves."
        yield tag("p", meaning)
        yield table(rows.rename(columns={"name": "input"}), MOST_INPUTS)
        yield aside("Derivative: the change in the result per unit of the input. Elasticity: in per cent, for 1% more.")
        yield picture(found, plot.sensitivity, "The inputs ranked by elasticity", HEIGHT)
    yield from map(aside, found.notes)


def _structure(result: Result) -> Iterator[str]:
    structure, theorem = result.policy.structure, result.theorem
    yield tag("h2", "Is the rule a simple one?")
    if result.lp.chain.probabilities is not None:
        otherwise = f" Apart from that, it has the expected shape: {structure.shape}." if structure.holds else ""
        remedy = "The best rule that is not randomised is found with --deterministic."
        yield tag("p", f"No. In some states the action is chosen at random.{otherwise} {remedy}")
    elif structure.holds:
        yield tag("p", f"Yes. The policy has the expected shape in every state: {structure.shape}.")
    if not structure.holds:
        weaker = f" It is still a {structure.found}." if structure.found else ""
        yield tag("p", f"No. These states break the simple shape that was looked for ({structure.shape}).{weaker}")
        yield table(result.figures.table(structure.violations.dropna(axis=1, how="all")), 10)
    yield from rendered(list(structure._verdict())[1:])
    if theorem.holds is None:
        return
    doubt = "Not all of the theorem's conditions hold, so the shape was not assured in advance."
    yield tag("p", f"The theorem's conditions hold, so {theorem.promise}." if theorem.holds else doubt)
    rows = theorem.conditions
    verdict = np.where(
        rows.holds, "yes", np.where(rows.needed, "no: ", "no (optional): ") + rows.counterexample.fillna("")
    )
    cited = [f" (The paper's condition {name}.)" if name[:1].isdigit() else "" for name in rows.name]
    yield table(pd.DataFrame({"condition": rows.statement + cited, "holds": verdict}))
    yield from map(aside, theorem.notes)


def _inputs(result: Result) -> Iterator[str]:
    model, states = result.model, counted(len(result.process.states.nodes), "state")
    named = f" in {Path(source).name}" if (source := compiled(model).source) else ""
    yield tag("h2", "The inputs")
    yield from quoted_comment(source)
    yield tag("p", f"The model{named} is of the kind “{model.kind}”, and has {states}.")
    yield from inputs(model)


def quoted_comment(source: str) -> Iterator[str]:
    if remarks := opening_comment(source):
        yield tag("p", f"The file says: {remarks}")


def certificate(proof: Certificate, verdict: str = "") -> Iterator[str]:
    """`verdict` takes the place of the certificate's own words, which give its bound with no unit."""
    errors = {name: getattr(proof, name) for name in ("primal_residual", "dual_infeasibility", "duality_gap")}
    yield tag("h2", "The certificate")
    limit = f" Each error below is under {proof.tolerance:.0e}." if proof.holds else ""
    yield tag("p", f"For these inputs, the answer is {(verdict or str(proof)).rstrip('.')}.{limit}")
    rows = [(name.replace("_", " "), f"{error:.1e}") for name, error in errors.items()]
    yield table(pd.DataFrame(rows, columns=["check", "relative error"]))
