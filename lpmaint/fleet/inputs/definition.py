"""`Fleet`, made from keys or loaded from its file."""

from __future__ import annotations

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from lpmaint.errors import InputError, listing
from lpmaint.fleet.inputs.compiled import compile_fleet
from lpmaint.fleet.inputs.keys import FleetKeys, Keys, changed_keys, explain, type_sections
from lpmaint.modelling.read_only import detached
from lpmaint.models.loading import read_keys
from lpmaint.solving.solution import Solution
from lpmaint.tables.options import TABLE_SUFFIXES


class Fleet:
    """Assets of several types under one budget. The arguments are the keys of a fleet file.

    Fleets are equal if they have equal models, assets, budgets and targets, however those were given.

    Args:
        periods: How many periods to plan.
        types: Each type by name: its `model`, which is a model, the path of its file or a solution, with costs per
            unit of size; and either its `amounts` by condition, or the words that it `matches` in the register.
            A `Lifetime` may have a `usage`: what an asset runs in one period, such as "4000 hours".
            With `maximise`, also its `scores` by condition.
        starts: The label of the first period, such as 2027.
        today: The day on which the plan starts, up to which the register's dates are counted. By default, today.
        discount: The factor per period. With neither this nor `interest`, it is the one that the types share.
        interest: In place of `discount`, a rate such as 0.04 or "4%".
        period: What one period is, such as "1 year".
        currency: Such as "$" or "EUR".
        budget: What may be spent on maintenance and inspection: one amount, or one for each period.
        carry_over: Whether what is not spent may be spent later.
        end_value: Whether the fleet's final condition is charged at each type's optimal value.
        maximise: "condition", to plan for the highest mean score in place of the least cost.
        register: The assets: a `file`, which is a path or a DataFrame, and the headings of its columns `asset`,
            `type` and `condition`, and perhaps `size`, `age` or `installed`, `failed`, `inspected` and `committed`.
            `missing` lists the codes for "not rated".
        targets: Each with a `name`, `where` or `measure`, `at_most` or `at_least`, and perhaps `by` and `types`.
        parameters: Named numbers, for formulas in the other keys.
    """

    def __init__(
        self,
        *,
        periods: int | str | None = None,
        types: Mapping[str, Mapping[str, Any]] | None = None,
        starts: int = 1,
        today: dt.date | str | int | None = None,
        discount: float | str | None = None,
        interest: float | str | None = None,
        period: str | None = None,
        currency: str | None = None,
        budget: float | str | Sequence[float | str] | Mapping[int, float] | None = None,
        carry_over: bool = False,
        end_value: bool = True,
        maximise: str | None = None,
        register: Mapping[str, Any] | None = None,
        targets: Sequence[Mapping[str, Any]] = (),
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        given = {name: value for name, value in locals().items() if name != "self" and value is not None}
        self._read(given, "")

    def _read(self, given: Mapping[str, Any], source: str) -> None:
        keys = detached(given)
        for section in type_sections(keys.get("types")).values():
            if isinstance(section.get("model"), Solution):
                section["model"] = section["model"].model
        try:
            try:
                self._keys = FleetKeys.model_validate(keys)
            except ValidationError as error:
                raise InputError(explain(error)) from None
            self._compiled, self._source = compile_fleet(self._keys, source), source
        except InputError as error:
            suffix = f" ({source})" if source and source not in str(error) else ""
            raise type(error)(f"{error}{suffix}") from error.__cause__

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise InputError(
                f"cannot set {name}: a fleet cannot be changed once it is made; give the change where the fleet is "
                "used, as in lpmaint.plan(fleet, budget=5000), or make a new Fleet"
            )
        super().__setattr__(name, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fleet) and self._compiled.inputs() == other._compiled.inputs()

    def __hash__(self) -> int:
        return hash((self._compiled.labels, *self._keys.types))

    def __repr__(self) -> str:
        return f"<fleet of {listing(self._keys.types, 4)}, for lpmaint.plan>"


def _fleet_from(keys: Mapping[str, Any], source: str) -> Fleet:
    """A fleet whose errors name the file that its keys came from."""
    fleet = Fleet.__new__(Fleet)
    fleet._read(keys, source)
    return fleet


def keys_of(fleet: Fleet) -> tuple[Keys, str]:
    """A fleet's keys, in a copy that may be changed, and its source."""
    keys = fleet._keys
    sections = {
        "types": {name: dict(section) for name, section in keys.types.items()},
        "register": keys.assets and dict(keys.assets),
        "targets": [dict(section) for section in keys.targets],
        "parameters": dict(keys.parameters),
    }
    return {name: value for name, value in keys if name != "assets"} | sections, fleet._source


def load(path: str | os.PathLike[str], /, **changes: Any) -> Fleet:
    """Read a fleet file, with the model files and the register that it names.

    Args:
        path: The TOML file.
        **changes: New values for a key or a parameter (budget=2e6), a target's bound by its name, a key of the
            register ("register.file"), or a key or a parameter of one type or its model ("pump.price"). A signed
            percentage (budget="-10%") is a change from the file's value. `encoding` is that of the file.
    """
    path = Path(path)
    keys = _read_file(path, changes.pop("encoding", None))
    types, register = keys.get("types"), keys.get("register")
    for section, key in [(register, "file"), *((section, "model") for section in type_sections(types).values())]:
        if isinstance(section, dict) and isinstance(section.get(key), str):
            section[key] = path.parent / section[key]
    return _fleet_from(changed_keys(keys, changes), str(path))


def as_fleet(fleet: Fleet | str | os.PathLike[str], changes: Keys) -> Fleet:
    """A fleet or its file, with `changes` as for `load`."""
    if isinstance(fleet, str | os.PathLike):
        return load(fleet, **changes)
    if not isinstance(fleet, Fleet):
        raise InputError(f"expected a fleet, a plan or a file's path, but found {fleet!r:.60}; for one unit, use solve")
    if not changes:
        return fleet
    keys, source = keys_of(fleet)
    return _fleet_from(changed_keys(keys, changes), source)


def _read_file(path: Path, encoding: str | None) -> Keys:
    if path.suffix.lower() in TABLE_SUFFIXES:
        raise InputError(
            f"{path} is a table; name it as the [register] of a fleet file, as in `lpmaint example town --into town`"
        )
    keys = read_keys(path, encoding)
    kind = keys.pop("model", None)
    if kind is None:
        raise InputError(f'{path}: the key "model" is missing; start the file with model = "fleet"')
    if str(kind).strip().lower() != "fleet":
        raise InputError(
            f'{path} is a "{kind}" model of one unit, not a fleet; run `lpmaint solve {path}`, or name it as a type in '
            "a fleet file, as in `lpmaint example town --into town`"
        )
    return keys
