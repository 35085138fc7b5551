"""`sensitivity`: what each input is worth, and how far it may move before the policy changes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lpmaint.analysis.derivatives import STEP, differentiate, slowing
from lpmaint.analysis.edge_search import Edge, EdgeSearch
from lpmaint.analysis.parametric import SHIFT, HeldBasis, ParametricModel, describe_margin, edge_in_practice, optimal
from lpmaint.analysis.ranging import MEANING, cost_ranges, rows_report, variables_report
from lpmaint.errors import InfeasibleError, InputError, listing, option, recording, suggest
from lpmaint.lp.basis import Basis, Margins
from lpmaint.modelling.base import compiled, truncated
from lpmaint.modelling.changes import choice_names, entries, entry_labels, flattened, split_entry
from lpmaint.solving.instance import prepare
from lpmaint.solving.refinement import doubling, grid_of
from lpmaint.solving.result import Result
from lpmaint.solving.solution import ModelLike, Solution, result_of
from lpmaint.solving.solve import quick_optimum, solve_instance, solved
from lpmaint.solving.statement import constraints
from lpmaint.support.plain_values import plain
from lpmaint.support.progress import stage
from lpmaint.text.document import Block, Heading, Listing, Sentence
from lpmaint.text.html import Shown
from lpmaint.text.words import figure

NOT_INPUTS = ("parameters", "constraints", "start")
MANY_MARGINS = 2000  # with more, one is always near, and a nearby probe saves steps
SAME_FIGURE = 1e-6  # relative: two truncations agree if they print the same six digits
MOST_ENLARGED = 4  # times the settled truncation, beyond which a figure that still moves is left blank
MOST_ENTRY_WORK = 1e7  # entries times transitions, beyond which a list is left out unless it is asked for
MOST_INPUTS, MOST_CONDITIONS, MOST_LP_ROWS = 25, 10, 200  # that are shown
LIST_OVERHEAD, TABLE_OVERHEAD = 25_000, 5000  # what an entry costs however small the model, counted in transitions


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Shown):
    """How the optimal `solution` depends on each input.

    `parameters` has a row for each input, the most influential first. `derivative` is d objective / d input, and
    `elasticity` the same in per cent per per cent. Between `low` and `high` the policy stays optimal in every state,
    if that input alone moves; `change_at_low` and `change_at_high` say what changes there. `not_differentiable` lists
    the other inputs, each with its `reason`, and `notes` say what was left out.

    An age or a limit varies continuously, so it has no such interval. `at_less` and `at_more` then give the best one
    with 10% less and more of the input, or of the way to failure if that is short; infinity is "only at failure".
    """

    solution: Solution
    parameters: pd.DataFrame
    not_differentiable: pd.DataFrame
    notes: tuple[str, ...]
    _basis: Basis | None
    _edges: pd.DataFrame  # where the policy changes: an input's `name` and `value`, the `edge`, its `side` and `what`

    @cached_property
    def slowing(self) -> pd.DataFrame:
        """For each condition, the saving per unit of probability moved from getting worse to staying."""
        return slowing(result_of(self.solution))

    @cached_property
    def lp_rows(self) -> pd.DataFrame:
        """Each state's dual, and the range of its right-hand side."""
        return rows_report(result_of(self.solution), self._basis)

    @cached_property
    def lp_variables(self) -> pd.DataFrame:
        """Each state and action's variable, its reduced cost, and the range of its cost."""
        return variables_report(result_of(self.solution), self._basis)

    def to_dict(self, lp: bool = False) -> dict[str, Any]:
        """What `lpmaint sensitivity --json` prints.

        Args:
            lp: Whether to add the plain LP report: `lp_rows` and `lp_variables`.
        """
        names = ("parameters", "not_differentiable", "slowing", "notes")
        keys = {"objective": self.solution.objective, "constraints": self.solution.constraints}
        report = {"lp": {"rows": self.lp_rows, "variables": self.lp_variables, "meaning": MEANING}} if lp else {}
        return plain(keys | {name: getattr(self, name) for name in names} | report)

    def __repr__(self) -> str:
        return self.parameters.to_string(index=False, max_rows=40)

    def _blocks(self, lp: bool = False) -> Iterator[Block]:
        result = result_of(self.solution)
        yield Sentence(result.rule, "lead")
        yield from map(Sentence, filter(None, [result.cost_line, result.rounding]))
        yield from self._worth(MOST_INPUTS)
        changes = [
            (name, f"{'below' if side < 0 else 'above'} {figure(edge)}", what)
            for name, value, edge, side, what in self._edges[self._edges.index < MOST_INPUTS].to_numpy()
            if edge >= 0 or value <= 0  # nobody needs to be told what to do if a price fell below 0
        ]
        if changes:
            yield Listing(pd.DataFrame(changes, columns=["input", "when", "what changes first"]))
        if reasons := [f"{name} ({reason})" for name, _, reason in self.not_differentiable.to_numpy()]:
            yield Heading()
            yield Sentence(f"Not differentiable: {'; '.join(reasons)}")
        yield from constraints(result)
        savings = self.slowing[self.slowing.saving != 0].sort_values("saving", ascending=False, key=abs)
        if len(savings):
            states = compiled(result.model).process.states
            part = f" in {states.subject(states.along)} alone" if states.others and not result.form.shape else ""
            title = f"Slowing deterioration{part}: the saving per unit of probability moved from worsening to staying"
            yield Listing(result.figures.table(savings), title, MOST_CONDITIONS)
        if lp:
            tables = {"LP rows": self.lp_rows, "LP variables": self.lp_variables}
            for (title, table), meaning in zip(tables.items(), MEANING, strict=True):
                yield Listing(table, title, MOST_LP_ROWS)
                yield Sentence(meaning, "aside")
        yield from map(Sentence, self.notes)

    def _worth(self, most: int) -> Iterator[Block]:
        """The table of the `most` influential inputs, and what its columns mean."""
        result, table = result_of(self.solution), self.parameters
        if table.empty:
            return
        shown = table[["name", "value", "derivative"]].assign(elasticity=table.elasticity.round(4))
        if grid := result.form.grid:
            for side in ("less", "more"):
                words = ["" if math.isnan(position) else grid.in_words(position) for position in table[f"at_{side}"]]
                shown[f"{SHIFT:.0%} {side}"] = words
            meaning = "Less, more: when it is best to replace if that input alone moves by so much."
        else:
            shown = shown.join(table[["low", "high"]])
            meaning = "Low, high: between these the policy stays optimal in every state, if that input alone moves."
        yield Listing(result.figures.table(shown), "What each input is worth, the most influential first", most)
        yield Sentence("Derivative: the change in the objective per unit of the input.", "aside")
        yield Sentence("Elasticity: the change in the objective, in per cent, for 1% more of the input.", "aside")
        yield Sentence(meaning, "aside")


def sensitivity(model: ModelLike, *, only: Sequence[str] | str = (), **options: Any) -> Sensitivity:
    """The derivative of the objective for each input, and the interval in which the policy stays optimal.

    Args:
        model: A model, the path of its file, or a solution.
        only: The inputs to look at, by default all. A list's name stands for all its entries.
        **options: As for `solve`, unless a solution is given.
    """
    solution = solved(model, **options)
    result = optimal(result_of(solution))
    basis, notes = Basis.of(result.lp), list[str]()
    only = [only] if isinstance(only, str) else list(only)
    inputs = dict(_inputs(result, only, notes))
    rows = list(_table_costs(result, basis, only)) if result.instance.formulation.choice_costs_are_inputs else []
    known = [*inputs, *(row[0] for row in rows)]
    if unknown := sorted(set(only) - {*known, *(split_entry(name)[0] for name in known)}):
        everything = [name for name, _ in _inputs(result, [], [])]
        raise InputError(f'the model has no number called "{unknown[0]}"; {suggest(unknown[0], everything)}')
    if any(math.isnan(row.low) for row in rows):
        notes.append(
            "Blank intervals were not worked out: the model is too large, or the policy mixes recurrent classes."
        )
    rough, analysis = [], _Analysis(result, basis)
    for number, (name, value) in enumerate(inputs.items(), 1):
        with stage(f"sensitivity to {name}, {number} of {len(inputs)}"):
            row = analysis.settled_row(name, value) if result.truncation else analysis.row(name, value)
        if isinstance(row, str):
            rough.append((name, value, row))
        else:
            rows.append(row)
    if grid := grid_of(result.model):
        notes.append(f"The {grid.figure} varies continuously with the inputs, so no range of them leaves it as it is.")
    elif not result.form.by_state:
        notes.append("The intervals are those of the schedule; a state that it never leads to does not count.")
    if analysis.unsettled:
        notes.append(
            f"For {listing(analysis.unsettled)}, a figure is left blank because it depends on where the unbounded "
            "model is cut off."
        )
    rows.sort(key=lambda row: np.nan_to_num(-abs(row.derivative * row.value), nan=math.inf))
    table = pd.DataFrame(rows, columns=_Row._fields).drop(columns="sides")
    table.insert(3, "elasticity", table.derivative * table.value / (abs(result.objective) or np.nan) + 0.0)
    if grid:
        varied = [(ParametricModel(result.model, row.name), row.value) for row in rows]
        table[["at_less", "at_more"]] = np.reshape([_positions(*pair) for pair in varied], (-1, 2))
        narrow = {parametric.name for parametric, value in varied if parametric.is_narrow_level(value)}
        if levels := [name for name in inputs if name in narrow]:
            notes.append(f"For {listing(levels)}, less and more are by {SHIFT:.0%} of the way to failure.")
    reasons = pd.DataFrame(rough, columns=["name", "value", "reason"])
    return Sensitivity(solution, table, reasons, tuple(notes), basis, _edges(rows))


def _positions(parametric: ParametricModel, value: float) -> list[float]:
    """The age or limit at an input's two neighbours: infinite for "only at failure", and NaN if unknown."""

    def position(moved: float) -> float:
        try:
            with recording(quiet=True):
                found = quick_optimum(parametric.model.with_values(parametric.changes(moved))).policy.position
        except (InputError, InfeasibleError):
            return math.nan
        return math.inf if found is None else found

    return list(map(position, parametric.neighbours(value))) if value else [math.nan, math.nan]


def _edges(rows: list[_Row]) -> pd.DataFrame:
    """Each end of an interval at which the policy changes, indexed by the input's rank."""
    edges = [
        (rank, row.name, row.value, edge, side, what)
        for rank, row in enumerate(rows)
        for side, edge, what in ((-1, row.low, row.change_at_low), (1, row.high, row.change_at_high))
        if side in row.sides and not math.isnan(edge)
    ]
    return pd.DataFrame(edges, columns=["rank", "name", "value", "edge", "side", "what"]).set_index("rank")


def _inputs(result: Result, only: list[str], notes: list[str]) -> Iterator[tuple[str, float]]:
    """Every number that the model was given, by the name that `with_values` knows it by."""
    model, transitions = result.model, result.process.successors.nnz
    skipped = {*NOT_INPUTS, *model._label_keys, *model._probability_keys}
    given = {key: value for key, value in flattened(dict(model)).items() if key.rpartition(".")[2] not in skipped}
    given |= model.parameters
    for constraint in model.constraints:
        if name := constraint.name or constraint.measure:
            given.setdefault(name, constraint.at_least if constraint.at_most is None else constraint.at_most)
    for name, value in given.items():
        if name in model.parameters and isinstance(value, str):
            value = float(compiled(model).parameters[name])
        table, asked = entries(value), not only or name in only
        if table is None:
            if asked and _is_number(value):
                yield name, float(value)
            continue
        # In a matrix, zeros mostly stand for what does not exist.
        places = [at for at in np.ndindex(table.shape) if _is_number(table[at]) and (table.ndim == 1 or table[at])]
        names_conditions = name in ("conditions", *model._conditions_of.values())
        if names_conditions or not (asked or any(wanted.startswith(f"{name}[") for wanted in only)):
            continue
        if not only and len(places) * max(transitions, LIST_OVERHEAD) > MOST_ENTRY_WORK:
            notes.append(
                f"The {len(places):,} entries of {name} were left out to save time; ask for them with "
                f"{option('only', name)}."
            )
            continue
        labels = entry_labels(model, name, value)
        for at in places:
            parts = (str(names[index] if names else index) for names, index in zip(labels, at, strict=False))
            entry = f"{name}[{', '.join(parts)}]"
            if asked or entry in only:
                yield entry, float(table[at])


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


class _Row(NamedTuple):
    name: str
    value: float
    derivative: float
    low: float = math.nan
    high: float = math.nan
    change_at_low: str = ""
    change_at_high: str = ""
    sides: tuple[int, ...] = ()  # -1 and 1, if the policy changes at `low` and at `high`


def _sides(edges: Sequence[Edge]) -> tuple[int, ...]:
    """At any other edge, it is only the input's valid range that ends."""
    return tuple(side for side, edge in zip((-1, 1), edges, strict=True) if edge.margin is not None)


class _Analysis:
    """The rows for one optimal result. In place of a row comes the reason why the input has no derivative."""

    def __init__(self, result: Result, basis: Basis | None) -> None:
        self.result, self.basis = result, basis
        self.unsettled: list[str] = []

    @cached_property
    def margins(self) -> Margins:
        return HeldBasis(ParametricModel(self.result.model, ""), self.result, self.basis).margins(self.result.instance)

    @cached_property
    def doubled(self) -> _Analysis:
        """The same for an unbounded model that is cut off twice as far."""
        model = truncated(self.result.model, 2 * (self.result.truncation or 0))
        result = solve_instance(prepare(model), "policy-iteration")
        return _Analysis(result, Basis.of(result.lp))

    def row(self, name: str, value: float) -> _Row | str:
        parametric, result = ParametricModel(self.result.model, name), self.result
        (least, most), scale = parametric.domain, abs(value) or 1.0
        guess = min(scale, 1 - value) if most < 1 else scale
        found = differentiate(parametric, result.lp, value, guess)
        if isinstance(found, str):
            return found
        derivative, scale = found[0], scale * (found[1] / guess)
        if grid_of(result.model):
            return _Row(name, value, derivative + 0.0)
        held = HeldBasis(parametric, result, self.basis)
        search = EdgeSearch(held, value, scale, self.margins)
        if result.process.choices > MANY_MARGINS:
            search.probe_nearby(value - STEP * scale)
        ends = min(least, value), max(most, value)
        edges = [search.toward(end) for end in ends]
        changes = [held.describe(edge) for edge in edges]
        if not result.form.by_state:
            for side, end in enumerate(ends):
                edges[side], changes[side] = edge_in_practice(held, edges[side], end, scale)
        low, high = (round(edge.value, 6) if edge.value in (least, most) else edge.value for edge in edges)
        return _Row(
            name, value, result.process.sign * derivative + 0.0, low, high, changes[0], changes[1], _sides(edges)
        )

    def settled_row(self, name: str, value: float) -> _Row | str:
        """The truncation was settled for the input as it is. Where it has moved, a larger one may be needed."""
        first = self.result.truncation or 0

        def row_at(size: int) -> _Row | str:
            analysis = self
            while analysis.result.truncation != size:
                analysis = analysis.doubled
            return analysis.row(name, value)

        trials = doubling(
            row_at,
            first,
            settled=lambda coarse, fine: not _moved(coarse, fine),
            affordable=lambda size, _: size <= MOST_ENLARGED * first,
            what=self.result.model._may_be_unbounded,
        )
        *earlier, row = trials.answers.values()
        if trials.settled:
            return earlier[-1]
        if not earlier or isinstance(row, str):
            return row
        self.unsettled.append(name)
        moved = _moved(earlier[-1], row)
        blanks: dict[str, Any] = dict.fromkeys(moved, math.nan)
        blanks |= {f"change_at_{end}": "" for end in moved if end != "derivative"}
        return row._replace(**blanks)


def _moved(coarse: _Row | str, fine: _Row | str) -> list[str]:
    """The figures that differ between two truncations."""
    if isinstance(coarse, str) or isinstance(fine, str):
        return [] if coarse == fine else ["derivative"]
    near_zero = {"derivative": 0.0, "low": abs(fine.value), "high": abs(fine.value)}
    return [
        name
        for name, size in near_zero.items()
        if not math.isclose(getattr(coarse, name), getattr(fine, name), rel_tol=SAME_FIGURE, abs_tol=SAME_FIGURE * size)
    ]


def _table_costs(result: Result, basis: Basis | None, only: list[str]) -> Iterator[_Row]:
    """The cost of each state and action of a table that has no parameters. Its derivative is its flow."""
    model, lp = result.model, result.lp
    process = compiled(model).process
    money, choices = process.ledger.cost_kinds[0], process.visible_choices()
    names = np.array(choice_names(process, choices))
    wanted = np.isin(names, only) | (money in only) | (not only and not model.parameters)
    names, choices = names[wanted].tolist(), choices[wanted]
    costs = (process.sign * process.cost[choices] + 0.0).tolist()
    if horizon := lp.problem.criterion.horizon:  # one entry is then the cost of a choice in every period
        flows = lp.flow.reshape(horizon, -1).sum(axis=0)
        affordable = len(names) * max(lp.problem.process.successors.nnz, TABLE_OVERHEAD) <= MOST_ENTRY_WORK or only
        analysis = _Analysis(result, basis)
        for name, cost, choice in zip(names, costs, choices, strict=True):
            row = analysis.row(name, cost) if affordable else None
            yield row if isinstance(row, _Row) else _Row(name, cost, flows[choice])
        return
    for name, cost, choice, edges in zip(names, costs, choices, cost_ranges(result, basis, choices), strict=True):
        below, above = ("" if edge.margin is None else describe_margin(result, basis, edge.margin) for edge in edges)
        yield _Row(name, cost, lp.flow[choice], edges[0].value, edges[1].value, below, above, _sides(edges))
