"""Refining what stands for an infinite model, until nothing that is said of a policy depends on it.

A truncation and a grid are refined alike, by doubling. They differ in what counts as settled, and in which answer is
kept.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd

from lpmaint.errors import Caution, InfeasibleError, InputError, PrecisionError, UnsettledError, recording
from lpmaint.modelling.base import Model, compiled, on_grid, truncated
from lpmaint.modelling.compiling import FIRST_TRUNCATION
from lpmaint.policy.base import Rule
from lpmaint.policy.grids import StateGrid
from lpmaint.solving.result import Result
from lpmaint.support.progress import stage
from lpmaint.tables.sheet import Sheet
from lpmaint.text.words import figure

MOST_CONDITIONS, MOST_AGES = 4096, 16384  # however dense the model, while its cost is still moving
LARGEST_SPARSE = 2**18  # beyond the sizes above, a model is doubled up to this one,
FEW_TRANSITIONS = 600_000  # while it has no more transitions than this and so solves in about a second
LAST_HOPE = 512  # constraints that cannot be met up to this size are refused

SAME_TRUNCATED = 1e-8  # relative: two digits beyond those that are printed
SAME_ACCOUNT = 1e-6  # relative: the account is printed to six digits
NIL_IN_ACCOUNT = 1e-12  # a rate below this is as good as none
UNREACHED = 1e-9  # a smaller share of all decisions cannot show in a cost, unless the costs there are extreme
STILL_GROWING = 0.9  # a cost whose steps shrink by less than this at each doubling has no limit in sight

SAME_ON_GRIDS = 5e-4  # relative: half of the 0.1% that is promised
MOST_ZOOMS = 12  # each makes a step 8 times shorter, so these span more than any model needs
GRID_TRANSITIONS = 1_000_000  # a grid with more is not halved: the next would take several seconds
MOST_UNROLLED = 3_000_000  # the same under a horizon, which backward induction solves in one pass
GRID_NODES = 200_000
DISCOUNTED_AWAY = 1e-6  # replacements: so small a cost is all in the far tail of the life, where no grid is exact

Solve = Callable[[Model], Result]
Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class Doublings(Generic[Answer]):
    """`answers` holds each size that was tried and its answer, the smallest first.

    If the last two are not `settled`, either the next size was not affordable or `obstacle` says why it failed.
    """

    answers: dict[int, Answer]
    settled: bool
    obstacle: str = ""

    @property
    def finest(self) -> Answer:
        return self.answers[max(self.answers)]


def doubling(
    answer_at: Callable[[int], Answer],
    size: int,
    *,
    settled: Callable[[Answer, Answer], bool],
    affordable: Callable[[int, Answer], bool],
    what: str,
) -> Doublings[Answer]:
    """Answer at `size`, twice that and so on, until `settled(coarser, finer)`.

    Before each doubling, `affordable` is given the next size and the latest answer. `what` names the size in the
    progress line. Warnings about the trials are dropped, so the caller must review the answer that it keeps.
    """
    with recording(quiet=True):
        answers = {size: answer_at(size)}
        while affordable(2 * size, answers[size]):
            with stage(f"trying {what} = {2 * size:,}"):
                try:
                    answers[2 * size] = answer_at(2 * size)
                except (InputError, PrecisionError) as error:
                    return Doublings(answers, False, f"At {2 * size:,}, {error}")
                if settled(answers[size], answers[2 * size]):
                    return Doublings(answers, True)
            size *= 2
    return Doublings(answers, False)


class Refinement:
    """Of a `model` that is finite as it stands, and so needs none."""

    needed: ClassVar[bool] = False

    def __init__(self, model: Model) -> None:
        self.model = model

    def settle(self, solve: Solve) -> Result:
        """What `solve` gives once that no longer depends on the refinement."""
        return solve(self.model)

    def adapt(self, result: Result, solve: Solve) -> Result:
        """The model was refined for its optimum. The `result` for a restricted policy may need more."""
        return result

    def follow(self, rule: Rule, solve: Solve) -> Result:
        """What `solve`, which follows a user's rule, gives on a refinement that suits that rule."""
        return solve(self.model)

    def note(self, warnings: Iterable[Caution] = ()) -> str:
        """How far the model was refined, given the warnings that came with it."""
        return ""


def refinement_of(model: Model) -> Refinement:
    if compiled(model).size:
        return Truncation(model)
    return GridRefinement(model) if grid_of(model) else Refinement(model)


class Truncation(Refinement):
    """An unbounded model is cut off, and shows only the lower half of its ages or conditions.

    That a doubling leaves the cost as it was proves little, since a long-lived unit may not yet have begun to wear. So
    the doubling goes on for as long as the policy lets the unit into the hidden half. The answer is then the smallest
    truncation that agrees with the largest.
    """

    needed = True

    @property
    def by_age(self) -> bool:
        """Whether it is the ages that have no end. Otherwise it is the conditions."""
        return compiled(self.model).process.states.has_age

    def settle(self, solve: Solve, at_least: int = 0) -> Result:
        model, key, first_size = self.model, self.model._may_be_unbounded, compiled(self.model).size

        def solve_at(size: int) -> Result:
            return solve(model if size == first_size else truncated(model, size))

        def affordable(size: int, latest: Result) -> bool:
            most = MOST_AGES if self.by_age else MOST_CONDITIONS
            return size <= most or (size <= LARGEST_SPARSE and _is_small(latest))

        size = first_size or FIRST_TRUNCATION
        while size < at_least:
            size *= 2
        if model.constraints:
            size = _first_feasible(solve_at, size)
        trials = doubling(solve_at, size, settled=_far_enough, affordable=affordable, what=key)
        *smaller, largest = trials.answers.values()
        if not smaller or not _same_cost(smaller[-1], largest):
            raise UnsettledError(_unsettled_cut(key, self.by_age, trials))
        for result in smaller:
            if _same_figures(result, largest) and _same_beyond(result, largest):
                return result
        if not reaches_hidden(largest):
            return next(
                result
                for result in trials.answers.values()
                if _same_cost(result, largest) and not reaches_hidden(result)
            )
        doubt = (
            f'{key} = "unbounded": the cost has settled, but the unit gets beyond {largest.instance.cut_column} '
            f"{max(trials.answers) // 2:,}, where the model was not followed. The rule and its costs may "
            "not hold there."
        )
        return replace(largest, warnings=(*largest.warnings, Caution(doubt, "beyond-truncation")))

    def adapt(self, result: Result, solve: Solve) -> Result:
        return self.settle(solve) if reaches_hidden(result) else result

    def follow(self, rule: Rule, solve: Solve) -> Result:
        """A rule that lets the unit grow old needs more of the model than the optimum does."""
        states = compiled(self.model).process.states
        column = "age" if states.has_age else states.along
        if isinstance(rule, Sheet):
            names = [column, "target", "limit", "replace_limit"] if column == states.along else [column]
            texts = [text for name in names if rule.has(name) for text in rule.text(name)]
        else:
            texts = [rule] if column == states.along else []
        numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").to_numpy(float)
        furthest = int(numbers[np.isfinite(numbers)].max(initial=0))
        if 2 * (furthest + 1) > LARGEST_SPARSE:
            raise InputError(
                f"the policy names {column} {furthest:,}, but an unbounded model is followed only to "
                f"{LARGEST_SPARSE // 2 - 1:,}; use a longer period"
            )
        return self.settle(solve, 2 * (furthest + 1))

    def note(self, warnings: Iterable[Caution] = ()) -> str:
        size = compiled(self.model).size or 0
        if self.by_age:
            return f"The unbounded model settled at an age cap of {size}; the tables show ages below {size // 2}."
        return f"The unbounded model settled at {size} conditions; the tables show those below {size // 2}."


def reaches_hidden(result: Result) -> bool:
    """Whether the policy lets the unit into the states of a truncated model that the tables leave out."""
    instance = result.instance
    if instance.shown is None:
        return False
    hidden = ~instance.shown & (result.process.row >= 0)
    if not result.process.states.has_age:
        hidden[result.process.states.nodes[instance.depth == instance.depth.max()]] = False  # failure, at any size
    return result.share_of_decisions(hidden) > UNREACHED


def _first_feasible(solve_at: Callable[[int], Result], size: int) -> int:
    """A cut that comes too early can itself put a constraint out of reach."""
    while size < LAST_HOPE:
        try:
            with recording(quiet=True):
                solve_at(size)
            break
        except InfeasibleError:
            size *= 2
    return size


def _is_small(result: Result) -> bool:
    return result.process.successors.nnz <= FEW_TRANSITIONS


def _far_enough(smaller: Result, larger: Result) -> bool:
    if not _same_figures(smaller, larger):
        return False
    return not _is_small(larger) or (not reaches_hidden(larger) and _same_beyond(smaller, larger))


def _same_cost(smaller: Result, larger: Result) -> bool:
    return abs(smaller.objective - larger.objective) <= SAME_TRUNCATED * abs(larger.objective)


def _same_figures(smaller: Result, larger: Result) -> bool:
    """Whether the cost and the account agree, and the actions and values in the states that `smaller` shows."""
    if not _same_cost(smaller, larger):
        return False
    few = _comparable(smaller)
    both = few.merge(_comparable(larger), on=[*smaller.process.states.columns, "action"])
    size = abs(larger.objective) + np.abs(both.value_y)
    if len(both) < len(few) or (np.abs(both.value_x - both.value_y) > SAME_TRUNCATED * size).any():
        return False
    return np.allclose(smaller.account.value, larger.account.value, SAME_ACCOUNT, NIL_IN_ACCOUNT)


def _same_beyond(smaller: Result, larger: Result) -> bool:
    """Whether what the policy does at the last age or condition that `smaller` shows goes for all later ones."""
    along = smaller.instance.cut_column
    if smaller.criterion.horizon and not reaches_hidden(smaller):
        return True  # near the end of a horizon, limits rise past any age or condition that there is time to reach
    others = [name for name in smaller.process.states.columns if name != along]
    last = (smaller.truncation or 0) // 2 - 1
    at_end, beyond = (
        table.loc[table[along].astype(int) >= last, [*others, "action"]].drop_duplicates()
        for table in (_comparable(smaller), _comparable(larger))
    )
    return len(beyond.merge(at_end)) == len(beyond)


def _comparable(result: Result) -> pd.DataFrame:
    """The policy table, without the list of conditions that differs from one truncation to the next."""
    states = result.process.states
    return result.table if states.has_age else result.table.astype({states.along: object})


def _unsettled_cut(key: str, by_age: bool, trials: Doublings[Result]) -> str:
    costs = [result.objective for result in trials.answers.values()]
    steps = np.abs(np.diff(costs))
    growing = len(steps) > 1 and steps[-1] > STILL_GROWING * steps[-2]
    verdict = "it keeps changing as fast, so it is probably infinite" if growing else "it is still moving"
    if growing and by_age:
        verdict += ", unless the unit has hardly begun to wear by then"
    remedy = f"Give {key} a number"
    if by_age:
        remedy = f"If the unit lives that long, use a longer period; otherwise give {key} a number"
    obstacle = f" {trials.obstacle}." if trials.obstacle else ""
    return (
        f'{key} = "unbounded": the cost does not settle. As {key} doubles up to {max(trials.answers)}, the cost goes '
        f"{', '.join(figure(cost, 9) for cost in costs[-3:])}: {verdict}.{obstacle} {remedy}"
    )


class GridRefinement(Refinement):
    """The grid is first made finer wherever the policy changes its action.

    Then every step is halved, until that changes nothing. The error in the cost falls as the square of the step, so
    what is left is about a third of the last change.
    """

    needed = True

    def settle(self, solve: Solve) -> Result:
        return _halving(on_first_grid(self.model), solve)

    def adapt(self, result: Result, solve: Solve) -> Result:
        return _zoomed(result, solve)

    def follow(self, rule: Rule, solve: Solve) -> Result:
        """A policy table has a grid of its own, which is added to the model's and is not refined."""
        if not isinstance(rule, Sheet):
            return _halving(on_grid(self.model, compiled(on_first_grid(self.model)).form.points_for(rule)), solve)
        grid = _grid(self.model)
        named = np.unique(grid.place(rule.numbers(grid.column)))
        return solve(on_grid(self.model, grid.including(named[(named > 0) & (named < grid.points[-1])])))

    def note(self, warnings: Iterable[Caution] = ()) -> str:
        grid = _grid(self.model)
        size = f"The LP has a grid of {len(grid.points):,} {grid.column}s"
        if any(warning.code in ("grid-unsettled", "discounted-away") for warning in warnings):
            return f"{size}."
        return f"{size}, refined to within {grid.promise}."


def grid_of(model: Model) -> StateGrid | None:
    return compiled(model).formulation.form.grid


def _grid(model: Model) -> StateGrid:
    grid = grid_of(model)
    assert grid
    return grid


def on_first_grid(model: Model) -> Model:
    """The model as it was before its grid was refined."""
    return model if compiled(model).origin.points is None else on_grid(model, None)


def _zoomed(result: Result, solve: Solve) -> Result:
    for _ in range(MOST_ZOOMS):
        points = result.policy.finer_points()
        if points is None:
            break
        result = solve(on_grid(result.model, points))
    return result


def _halving(model: Model, solve: Solve) -> Result:
    """Starting from the model's own grid. The result has a warning if none is found that is fine enough."""
    results: list[Result] = []

    def solve_finer(_: int) -> Result:
        result = solve(on_grid(model, _grid(results[-1].model).halved()) if results else model)
        results.append(result if result.restricted else _zoomed(result, solve))
        return results[-1]

    def affordable(_: int, latest: Result) -> bool:
        most = MOST_UNROLLED if latest.criterion.horizon else GRID_TRANSITIONS
        return latest.process.successors.nnz <= most and latest.process.nodes <= GRID_NODES

    trials = doubling(solve_finer, 1, settled=_same_on_grids, affordable=affordable, what="grid fineness")
    finest, settled = trials.finest, trials.settled
    if len(results) == 1 and not finest.restricted:  # with no room for a finer grid, a coarser one shows the error
        with recording(quiet=True), suppress(InfeasibleError):
            results.insert(0, solve(on_grid(model, _grid(finest.model).thinned())))
            settled = _same_on_grids(*results)
    if _is_discounted_away(finest):
        doubt = Caution(
            "A unit lasts so long that the discount leaves less than a millionth of a replacement's cost, and that "
            "part of the figure is rough. A discount is a factor for each period; for a rate a year, give interest "
            "and period.",
            "discounted-away",
        )
        return replace(finest, warnings=(*finest.warnings, doubt))
    return finest if settled else replace(finest, warnings=(*finest.warnings, _unsettled_grid(results)))


def _change(coarse: Result, fine: Result) -> float:
    """In the cost, relative to the size of its parts, which may have either sign."""
    return abs(coarse.objective - fine.objective) / (float(abs(fine.process.cost) @ fine.lp.flow) or 1.0)


def _is_discounted_away(result: Result) -> bool:
    """Whether the discount leaves nothing of any replacement."""
    replacements = result.process.ledger.amounts("replacements") @ result.lp.flow
    return result.criterion.name == "discounted" and replacements < DISCOUNTED_AWAY


def _same_on_grids(coarse: Result, fine: Result) -> bool:
    one, other = coarse.policy.position, fine.policy.position
    same_rule = one is other if one is None or other is None else _grid(fine.model).agree(one, other)
    return same_rule and (_change(coarse, fine) <= SAME_ON_GRIDS or _is_discounted_away(fine))


def _unsettled_grid(results: list[Result]) -> Caution:
    finest, evidence = results[-1], "it was too large to check against a finer one"
    grid = _grid(finest.model)
    if len(results) > 1:
        evidence = f"the last halving of its steps moved the cost by {_change(*results[-2:]):.2%}"
        before, after = (grid.in_words(result.policy.position) for result in results[-2:])
        if before != after:
            evidence += f", and the {grid.figure} from {before} to {after}"
    smaller = "A shorter horizon" if finest.criterion.horizon else "A longer period"
    if finest.form.longest_interval:
        smaller += ", or a lower max_interval,"
    return Caution(
        f"The answer may be less exact than {grid.promise}. The grid has {len(grid.points):,} points, and {evidence}. "
        f"{smaller} leaves room for a finer grid.",
        "grid-unsettled",
    )
