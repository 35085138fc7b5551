"""The last look at a result before a user sees it: the warnings and notes that its policy calls for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from lpmaint.errors import Caution, InputError, PrecisionError, option, pass_on, recording
from lpmaint.lp.pivoting.evaluation import evaluate
from lpmaint.lp.statement.problem import SideConstraint
from lpmaint.modelling.base import Model, compiled
from lpmaint.process.process import Process
from lpmaint.solving.instance import OVERSTATED, SHORTER_PERIOD, counts_failed_periods
from lpmaint.solving.refinement import refinement_of
from lpmaint.solving.result import Result
from lpmaint.text.words import figure, percent

KEPT = 1e-6  # relative: a bound that is passed by less would print as the same six digits
MOST_PERIODS = 1000  # of a discounted model, that are looked at one by one; the long run stands for the rest
STATIONARY = 1e-9  # a change in the distribution of states so small that the long run stands for every later period
DISTANT = 1e5  # periods, beyond the life of any plan
MOST_WORK = 1e8  # periods times transitions: under a second
REACHED = 1e-6  # a smaller share of all decisions does not show in the six digits that are printed
SAME_FIGURE = 1e-9  # relative: what rounding leaves of a formula that does not depend on age
ROUNDED_CHANCE = 1e-13  # absolute: a chance of failure is often one less a number close to 1
SIMULATED = 3_000_000  # periods: about half a second, and a standard error of a few tenths of a per cent
MISSTATED, STANDARD_ERRORS = 0.01, 3  # a cost deserves a warning if it is off by this share, and by more than chance


def reviewed(result: Result, given: Iterable[Caution] = ()) -> Result:
    """Raise the result's warnings and any that it calls for. It keeps them, after those `given` while it was made."""
    result = _against_the_truth(result)
    new = [*result.warnings, *uneven_constraints(result), *_empty_constraints(result)]
    new += [*result.instance.formulation.cautions(), *binding_age_cap(result)]
    pass_on(new)
    warnings = tuple(dict.fromkeys([*given, *new]))
    notes = (*result.notes, *overstated_downtime(result), refinement_of(result.model).note(warnings))
    return replace(result, warnings=warnings, notes=tuple(filter(None, notes)))


def _against_the_truth(result: Result) -> Result:
    """Where the process is an approximation, say what the policy truly costs. The seed is fixed, so the words are."""
    truth, figures = result.instance.formulation.truth, result.figures
    if truth is None:
        return result
    found = truth.objective(result.policy, result.criterion, SIMULATED, np.random.default_rng(0))
    if found is None:
        return result.noted(f"The cost is approximate for {truth.subject}; with a longer period it would be checked.")
    cost, error = found
    true, stated = map(figures.amount, (cost, result.objective))
    rule = "this rule" if result.restricted else "the model's best rule"
    words = f"Simulated with {truth.subject}, {rule} costs {true} {figures.per}"
    words += f" (standard error {figure(error * figures.scale, 2)})"
    if abs(cost - result.objective) <= max(MISSTATED * abs(cost), STANDARD_ERRORS * error):
        return result.noted(f"{words}.")
    bounds = ", and check any bound by other means" if result.model.constraints else ""
    return replace(result, simulated=cost).warned(
        f"{words}, where the model's approximation says {stated}. Go by the first{bounds}.", truth.code
    )


def breaks(constraint: SideConstraint, values: np.ndarray | float) -> np.ndarray:
    """Where `values` lie on the wrong side of the bound by more than rounding."""
    size = np.maximum(abs(constraint.bound), np.abs(values))
    return constraint.sense * (values - constraint.bound) > KEPT * size


def _empty_constraints(result: Result) -> Iterator[Caution]:
    for stated, row in zip(result.model.constraints, result.lp.problem.constraints, strict=True):
        if stated.where is not None and not row.amounts.any():
            yield Caution(
                f'The constraint "{row.name}" bounds a share of time, but no policy spends any time with its labels. '
                'To bound how often something is done, give a measure, such as "inspections" or "replacements".',
                "empty-constraint",
            )


def overstated_downtime(result: Result) -> Iterator[str]:
    """A note for each bound on downtime that lies nearer to the policy's figure than that figure is overstated."""
    lp, ledger = result.lp, result.process.ledger
    for stated, row in zip(result.model.constraints, lp.problem.constraints, strict=True):
        if not counts_failed_periods(result.instance.formulation, lp.problem, stated, row.amounts):
            continue
        counted, failures = (ledger.amounts(name) @ lp.flow / result.total_time for name in ("downtime", "failures"))
        spent = counted - failures / 2
        if abs(row.amounts @ lp.flow - row.bound) < counted - spent:
            yield (
                f'The constraint "{row.name}" {OVERSTATED}. Here {percent(counted, 3)} of periods begin '
                f"failed, but about {percent(spent, 3)} of the time is spent failed; {SHORTER_PERIOD}."
            )


def uneven_constraints(result: Result) -> Iterator[Caution]:
    """A warning for each constraint that the policy meets on average, but not in every period."""
    criterion, constraints = result.lp.problem.criterion, result.lp.problem.constraints
    if not constraints:
        return
    if criterion.average:
        yield from _distant_long_run(result)
        return
    formulation = result.instance.formulation
    length = (result.criterion.horizon or 1) / (criterion.horizon or 1)  # of the LP's periods, in the model's
    amounts = np.array([constraint.amounts for constraint in constraints])
    amounts *= result.total_time / length
    if criterion.horizon:
        table = (amounts * result.undiscounted_flow).reshape(len(constraints), criterion.horizon, -1).sum(axis=2)
    else:
        table = np.column_stack([*_by_period(result, amounts), amounts @ result.undiscounted_flow])
    for constraint, values in zip(constraints, table, strict=True):
        broken = breaks(constraint, values)
        if not broken.any() or breaks(constraint, constraint.amounts @ result.lp.flow):
            continue
        worst = int(np.argmax(constraint.sense * values))
        when = f"in period {worst:,} (counting from 0)"
        if formulation.steps:
            count = f"for {percent(broken.mean())} of the time"
            when = f"after {result.figures.units.age(worst * length)}"
        elif criterion.horizon:
            count = f"in {broken.sum():,} of the {criterion.horizon:,} periods"
        else:
            count = "in some periods"
            if np.isclose(values[worst], values[-1], KEPT, 0):
                when = "in the long run"
        average = "an average" if criterion.discount is None else "a discounted average"
        side = "above" if constraint.sense > 0 else "below"
        yield Caution(
            f'The constraint "{constraint.name}" bounds {average} over the periods, not each period. Its expected '
            f"value is {side} {figure(constraint.bound)} {count}; the worst is {figure(values[worst])}, {when}.",
            "constraint-on-average",
        )


def _distant_long_run(result: Result) -> Iterator[Caution]:
    """A randomised policy may meet a bound only by spending ages in one part of the process, and then in another.

    A measure's relative value at the start, against its mean, is how much it departs from its long-run rate in all.
    No period adds more to that than the measure's range, which gives the least time that settling can take.
    """
    lp = result.lp
    if lp.chain.probabilities is None or not lp.attained or lp.chain.several:
        return
    process = lp.problem.process
    visits = process.total(lp.flow)
    for constraint in (row for row, price in zip(lp.problem.constraints, lp.prices, strict=True) if price):
        try:
            values = evaluate(lp.chain, constraint.amounts).values.relative
            periods = abs(values[process.start] - np.average(values, weights=visits)) / np.ptp(constraint.amounts)
        except PrecisionError:
            periods = np.inf
        if periods > DISTANT:
            time = "an immense time" if np.isinf(periods) else f"over {result.figures.units.age(periods)}"
            yield Caution(
                f'The constraint "{constraint.name}" is met on average only in a very long run: from the start, this '
                f"policy takes {time} to come near its long-run figures. Use a discount or a horizon that matches "
                f"your plans, or {option('deterministic', True)}.",
                "distant-long-run",
            )


def _by_period(result: Result, amounts: np.ndarray) -> Iterator[np.ndarray]:
    """The expected amounts in each period from the start. Nothing, unless every step takes one period or no time."""
    process, chain = result.process, result.lp.chain
    used = chain.used
    if not np.isin(process.duration[used], (0, 1)).all():
        return
    probabilities = np.ones(len(used)) if chain.probabilities is None else chain.probabilities[used]
    picks = sparse.csr_array((probabilities, (process.owner[used], np.arange(len(used)))), (process.nodes, len(used)))
    instant, successors = process.duration[used] == 0, process.successors[used]
    at_once, next_period = ((picks[:, kind] @ successors[kind]).T.tocsr() for kind in (instant, ~instant))
    amounts = (picks @ amounts[:, used].T).T.copy()
    present = np.zeros(process.nodes)
    present[process.start] = 1
    for _ in range(min(MOST_PERIODS, int(MOST_WORK / successors.nnz))):
        visits = step = present
        while at_once.nnz and (step := at_once @ step).sum() > np.finfo(float).eps:  # the period's further stages
            visits = visits + step
        yield amounts @ visits
        before, present = present, next_period @ visits
        if np.abs(present - before).sum() < STATIONARY:
            return


def binding_age_cap(result: Result) -> Iterator[Caution]:
    """A warning, if the answer for this policy rests on ageing having stopped at the cap."""
    states, key = result.process.states, result.model._may_be_unbounded
    if result.truncation or not (key and states.has_age) or getattr(result.model, key) is None:
        return
    ages = states.columns["age"].codes
    cap = int(ages.max())
    at_cap = np.zeros(result.process.nodes, bool)
    at_cap[states.nodes[ages == cap]] = True
    share = result.share_of_decisions(at_cap)
    if share <= REACHED:
        return
    if longer := _with_cap(result.model, 2 * cap):
        changing = _differ(longer, cap, cap + 1) or _differ(longer, cap, 2 * cap)
        remedy = f'Raise {key}, or set it to "unbounded"'
    else:
        changing = _differ(compiled(result.model).process, cap - 1, cap)
        remedy = f"Unless ageing does stop there, raise {key} and give the figures for those ages"
    if not changing:
        return
    yield Caution(
        f"{key} is {cap:,}, but the costs or chances still change at that age, and {percent(share, 3)} of this "
        "policy's decisions are taken there. Older units are treated as if they had stopped ageing, so the rule and "
        f"its cost may be wrong. {remedy}.",
        "age-cap-binds",
    )


def _with_cap(model: Model, cap: int) -> Process | None:
    """None if the model has no figures for those ages, as when they are listed by age."""
    try:
        with recording(quiet=True):
            return compiled(model.with_values({model._may_be_unbounded: cap})).process
    except InputError:
        return None


def _differ(process: Process, age: int, later: int) -> bool:
    """Whether some choice that is offered at both ages has another cost, or other chances of each condition."""
    choices = process.visible_choices()
    ages = process.states.columns["age"].codes[process.row[process.owner[choices]]]
    young, old = (process.frame(choices[ages == at]).assign(choice=choices[ages == at]) for at in (age, later))
    pairs = young.merge(old, on=[name for name in young if name not in ("age", "choice")])
    first, second = pairs.choice_x.to_numpy(), pairs.choice_y.to_numpy()
    if not np.allclose(process.cost[first], process.cost[second], SAME_FIGURE, 0):
        return True
    _, condition = np.unique(process.rank, return_inverse=True)
    by_condition = sparse.csr_array((np.ones(process.nodes), (np.arange(process.nodes), condition)))
    before, after = (process.successors[side] @ by_condition for side in (first, second))
    return bool(((abs(after - before) - SAME_FIGURE * before).data > ROUNDED_CHANCE).any())
