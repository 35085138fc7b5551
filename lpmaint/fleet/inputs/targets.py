"""Targets: bounds on a share of the fleet, or on a total in each period."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lpmaint.errors import InputError, listing, suggest, warn
from lpmaint.fleet.inputs.asset_types import AssetType, Catalogue
from lpmaint.fleet.inputs.keys import TargetKeys, as_list
from lpmaint.fleet.inputs.lives import completed
from lpmaint.modelling.read_only import frozen
from lpmaint.modelling.values import Scope, about
from lpmaint.process.labels import Column, Points
from lpmaint.text.units import read_percentage
from lpmaint.text.words import figure, percent

NOW = "now"
# Each target has a column in the results, beside these.
RESERVED_NAMES = {
    *("period", "spend", "budget", "carried_over", "shadow_price", "operating_cost"),  # of a plan
    *("objective", "meets_targets", "value", "slope"),  # of a sweep
    "rule",  # of a simulation
}


@dataclass(frozen=True, eq=False)
class Share:
    """What a unit of size adds to a share, as two factors by state. The condition is apart, since it may be hidden."""

    by_other_labels: np.ndarray
    by_condition: np.ndarray


@dataclass(frozen=True, eq=False)
class Target:
    """A share is found at the start of a period, and so results from the choices of the period before.

    Its `tally` is therefore one period ahead: the flows of period t give its value at t + 1.
    """

    name: str
    tally: np.ndarray  # by choice
    types: tuple[str, ...]  # those that count
    measure: str | None  # of a total
    share: Share | None  # None for a total
    weights: np.ndarray | None  # of a share: by state, what a unit of size is expected to add
    today: float  # of a share; NaN for a total
    bound: float
    sense: int  # 1 for at most, -1 for at least
    periods: range  # those in which it binds, counting from 0

    @property
    def is_share(self) -> bool:
        return self.weights is not None

    @property
    def lead(self) -> int:
        return 1 if self.is_share else 0

    def figure(self, value: float) -> str:
        return percent(value, 4) if self.is_share else figure(value)

    def __str__(self) -> str:
        return f'"{self.name}" ({"at most" if self.sense > 0 else "at least"} {self.figure(self.bound)})'


def read_targets(
    sections: Sequence[TargetKeys], catalogue: Catalogue, start: np.ndarray, labels: range, scope: Scope
) -> tuple[Target, ...]:
    """`labels` are those of the periods, and last that of the end."""
    targets: dict[str, Target] = {}
    for keys in sections:
        with about(f'target "{keys.title}"'):
            if keys.title in targets or keys.title in RESERVED_NAMES:
                raise InputError('that name is taken; give it another with name = "..."')
            targets[keys.title] = _read_target(keys, catalogue, start, labels, scope)
    return tuple(targets.values())


def _read_target(keys: TargetKeys, catalogue: Catalogue, start: np.ndarray, labels: range, scope: Scope) -> Target:
    if (keys.where is None) == (keys.measure is None):
        raise InputError('give either where = { condition = [...] } or measure = "name", and not both')
    if (keys.at_most is None) == (keys.at_least is None):
        raise InputError("give either at_most or at_least; for both, write two targets")
    names = [kind.name for kind in catalogue.types]
    chosen = as_list(keys.types) or names
    for name in chosen:
        if name not in names:
            raise InputError(f'types: there is no type "{name}"; {suggest(name, names)}')
    types = [kind for kind in catalogue.types if kind.name in chosen]
    dynamics = catalogue.dynamics
    within = np.isin(names, chosen)[dynamics.type_of]

    share = weights = None
    if keys.where is None:
        tally = np.zeros(dynamics.choices)
        tally[within[dynamics.owner]] = _measure(str(keys.measure), types)
        labels = labels[:-1]
    else:
        if not start[within].any():
            raise InputError(f"the fleet has no {listing(chosen)} to take a share of; remove the target")
        share = Share(np.zeros(dynamics.states), np.zeros(dynamics.states))
        others, conditions = _where(keys.title, keys.where, types)
        share.by_other_labels[within], share.by_condition[within] = others / start[within].sum(), conditions
        weights = share.by_other_labels * (catalogue.belief @ share.by_condition)
        tally = dynamics.later @ weights

    today = np.nan if weights is None else float(weights @ start)

    key = "at_least" if keys.at_most is None else "at_most"
    given = getattr(keys, key)
    if isinstance(given, str) and given.strip().lower() == NOW:
        if weights is None:
            raise InputError(f'{key} = "{NOW}" is today\'s share, and a measure has no such figure; give a number')
        bound = today
    else:
        bound = scope.number(key, frozen(read_percentage(given)))
        if weights is not None:
            _check_share(keys.title, key, given, bound)

    by = labels[0] if weights is None else labels[-1]
    if keys.by is not None:
        by = scope.whole("by", frozen(keys.by), -(10**9))
    if by not in labels:
        raise InputError(f"by is {by}, which is outside the plan; give a period from {labels[0]} to {labels[-1]}")
    sense = 1 if key == "at_most" else -1
    periods = range(by - labels[0], len(labels))
    return Target(keys.title, tally, tuple(chosen), keys.measure, share, weights, today, bound, sense, periods)


def warn_of_counts(targets: tuple[Target, ...], sizes: np.ndarray) -> None:
    """A bound on jobs that is below a typical asset's size was probably meant as a number of assets."""
    for target in targets:
        counts_jobs = not target.is_share and target.tally.max() <= 1
        if counts_jobs and 1 <= target.bound < (typical := np.median(sizes)):
            warn(
                f"the target {target} adds up the sizes that are treated, not the number of assets, and a typical "
                f"asset has size {target.figure(typical)}; give the bound in that unit",
                "target-counts-sizes",
            )


def _check_share(title: str, key: str, given: object, share: float) -> None:
    is_percentage = isinstance(given, str) and given.strip().endswith("%")
    if share < 0 or share > (1 if is_percentage else 100):
        raise InputError(f'{key} is {given}, but a share is from 0 to 100%; give one such as "12%"')
    if share > 1:
        raise InputError(f'{key} is {share:g}, but a share is from 0 to 1; for {share:g}%, write "{share:g}%"')
    if share == 1 and key == "at_most" and not is_percentage:
        warn(
            f'target "{title}": at_most is 1, which is the whole fleet and limits nothing; for 1%, write "1%"',
            "target-limits-nothing",
        )


def _measure(name: str, types: list[AssetType]) -> np.ndarray:
    """A type that lacks the measure counts as 0."""
    parts = [kind.measure(name) for kind in types]
    if all(part is None for part in parts):
        known = dict.fromkeys(entry for kind in types for entry in (*kind.process.ledger.entries, *kind.actions))
        raise InputError(f'no type has a measure or an action "{name}"; {suggest(name, known)}')
    return np.concatenate(
        [np.zeros(kind.dynamics.choices) if part is None else part for kind, part in zip(types, parts, strict=True)]
    )


def _code(kind: AssetType, column: Column | None, name: str, label: object) -> int | None:
    if column and kind.life and name == kind.age_name and isinstance(label, int | float) and label >= 0:
        return int(np.minimum(completed(kind.life.in_periods(np.array(label))), len(column.known) - 1))
    return column.find(label) if column else None


def _where(title: str, where: Mapping[str, object], types: list[AssetType]) -> np.ndarray:
    """Two rows: the states that hold the wanted labels apart from the condition, and those that hold the condition.

    Types may differ in their labels, but each label must be some type's.
    """
    if not where:
        raise InputError('where is empty; write it like { condition = ["poor", "failed"] }')
    found = [np.ones((2, kind.dynamics.states), bool) for kind in types]
    for name, wanted in where.items():
        columns = [kind.condition if name == "condition" else kind.columns.get(name) for kind in types]
        if not any(columns):
            known = dict.fromkeys(column for kind in types for column in kind.columns)
            remedy = (
                'to limit a target to some types, give it types = ["..."]' if name == "type" else suggest(name, known)
            )
            raise InputError(f'where: "{name}" is not a state column; {remedy}')
        codes: list[list[int]] = [[] for _ in types]
        for label in wanted if isinstance(wanted, list | tuple | range) else [wanted]:
            matches = [_code(kind, column, name, label) for kind, column in zip(types, columns, strict=True)]
            for held, code in zip(codes, matches, strict=True):
                if code is not None:
                    held.append(code)
            if all(code is None for code in matches):
                labels = dict.fromkeys(known for column in columns if column for known in column.known)
                raise InputError(f'where: no type has the {name} "{label}"; {suggest(label, labels)}')
        for kind, (others, conditions), column, held in zip(types, found, columns, codes, strict=True):
            is_age = kind.life and name == kind.age_name
            if column and held and (is_age or isinstance(column.labels, Points)):  # it stands for itself or worse
                held = list(range(min(held), len(column.known)))
            states = conditions if column is kind.condition else others
            states &= np.isin(column.codes, held) if column else False
    never = [
        kind.name
        for kind, (others, conditions) in zip(types, found, strict=True)
        if not (others * (kind.belief @ conditions)).any()
    ]
    if never:
        warn(
            f'target "{title}": no state of {listing(never)} has those labels, so those assets count only toward the '
            "fleet's size; add their labels, or limit the target with types = [...]",
            "target-misses-type",
        )
    return np.hstack(found)
