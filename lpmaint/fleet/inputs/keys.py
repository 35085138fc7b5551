"""The keys of a fleet file: what they are, what to say when one is wrong, and how to change them by name."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, StrictBool, ValidationError

from lpmaint.errors import InputError, listing, suggest
from lpmaint.modelling.base import Model
from lpmaint.modelling.relative import is_relative, new_rate_or_bound, new_value
from lpmaint.modelling.values import about
from lpmaint.models.loading import load, read_keys
from lpmaint.tables.options import TABLE_SUFFIXES
from lpmaint.text.units import Units

CONFIG = ConfigDict(frozen=True, extra="forbid", defer_build=True, coerce_numbers_to_str=True)
Value = Any  # a number, a formula, or where the key allows it a list or table of them
Words = str | list[str]
Keys = dict[str, Any]  # as given, before they are checked


class TypeKeys(BaseModel):
    """A [types.NAME] section."""

    model_config = CONFIG
    model: Any  # a Model, or the path of its file
    amounts: Value = None
    matches: Words | None = None
    usage: Value = None
    scores: Value = None


class RegisterKeys(BaseModel):
    """The [register] section. From `asset` to `columns`, the values are headings in the file."""

    model_config = CONFIG
    file: Any  # a path or a DataFrame
    asset: str = "asset"
    type: str | None = None
    condition: str = "condition"
    size: str | None = None
    age: str | None = None
    installed: str | None = None
    failed: str | None = None
    inspected: str | None = None
    committed: str | None = None
    columns: dict[str, str] = {}
    bins: Value = None
    conditions: Value = None
    missing: Value = None
    leave_out: Words = []
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    date_format: str | None = None
    header_row: int | str | None = None
    cell_range: str | None = None


class TargetKeys(BaseModel):
    """A [[targets]] section."""

    model_config = CONFIG
    name: str = ""
    where: dict[str, Any] | None = None
    measure: str | None = None
    types: Words | None = None
    at_most: Value = None
    at_least: Value = None
    by: Value = None

    @property
    def title(self) -> str:
        wanted = [listing(labels) if isinstance(labels, list) else labels for labels in (self.where or {}).values()]
        return self.name or self.measure or f"share {listing(wanted)}"


class FleetKeys(BaseModel):
    """The whole file. `Fleet` describes the keys."""

    model_config = CONFIG
    periods: Value
    types: dict[str, TypeKeys]
    starts: Value = 1
    today: Value = None
    discount: Value = None
    interest: Value = None
    period: Value = None
    currency: Value = None
    budget: Value = None
    carry_over: StrictBool = False
    end_value: StrictBool = True
    maximise: str | None = None
    assets: RegisterKeys | None = Field(None, alias="register")  # pydantic's classes have a method `register`
    targets: tuple[TargetKeys, ...] = ()
    parameters: dict[str, Value] = {}


FLEET_KEYS = tuple(field.alias or name for name, field in FleetKeys.model_fields.items())
# What people write for a key, where its spelling is no guide.
OTHER_WORDS = {
    "years": "periods",
    "horizon": "periods",
    "constraints": "targets",
    "area": "size",
    "length": "size",
    "rating": "condition",
    "promised": "committed",
    "id": "asset",
    "built": "installed",
    "date": "inspected",
}
SECTIONS: dict[str, tuple[type[BaseModel], str]] = {
    "types": (TypeKeys, 'start each type with a line [types.NAME], and give it model = "FILE.toml"'),
    "register": (RegisterKeys, 'start it with a line [register], and give it file = "FILE.csv"'),
    "targets": (TargetKeys, "start each target with a line [[targets]]"),
}


def as_list(words: Words | None) -> list[str]:
    return [words] if isinstance(words, str) else list(words or [])


def explain(error: ValidationError) -> str:
    """The first problem in plain words. An unknown key comes first, as it is often a missing one misspelt."""
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    path, kind, found = [str(part) for part in problem["loc"]], problem["type"], problem["input"]
    known, within = list(FLEET_KEYS), ""
    if path[0] in SECTIONS:
        section, remedy = SECTIONS[path[0]]
        heading = 1 if section is RegisterKeys else 2  # the parts of the path that name the section
        if len(path) <= heading:
            return f"{path[0]}: found {'none' if kind == 'missing' else f'{found!r:.60}'}; {remedy}"
        within = f"target {int(path[1]) + 1}: " if section is TargetKeys else f"{'.'.join(path[:heading])}: "
        known, path = list(section.model_fields), path[heading:]
    key = path[0]
    if kind == "extra_forbidden":
        if within and key in FLEET_KEYS:
            return f'{within}"{key}" is a key of the whole fleet; move it above the first [section] line'
        meant = OTHER_WORDS.get(key)
        return f'{within}unknown key "{key}"; {suggest(meant if meant in known else key, known)}'
    if kind == "missing":
        return f'{within}the key "{key}" is missing; add it{"" if within else " above any [section] line"}'
    remedies = {"bool_type": "give true or false", "string_type": "give a name in quotes"}
    return f"{within}{key} is {found!r:.60}; {remedies.get(kind, problem['msg'].lower())}"


def type_sections(types: object) -> dict[str, Keys]:
    """The well-formed sections only. `Fleet` will say what is wrong with the others."""
    sections = types if isinstance(types, dict) else {}
    return {name: section for name, section in sections.items() if isinstance(section, dict)}


def changed_keys(keys: Keys, changes: Keys) -> Keys:
    """`keys` are changed in place. `load` says what a change may be."""
    types = type_sections(keys.get("types"))
    listed = keys["targets"] if isinstance(keys.get("targets"), list) else []
    targets = {target.get("name") or target.get("measure"): target for target in listed if isinstance(target, dict)}
    parameters = keys["parameters"] if isinstance(keys.get("parameters"), dict) else {}
    for_models: dict[str, Keys] = {}
    before = dict(keys)
    if {"discount", "interest"} & (changes.keys() - parameters.keys()):
        keys["discount"] = keys["interest"] = None
    for name, value in changes.items():
        section, _, key = name.removeprefix("types.").partition(".")
        if name in parameters:
            parameters[name] = new_value(name, parameters[name], value, parameters)
        elif name in FLEET_KEYS:
            change = new_rate_or_bound if name == "interest" else new_value
            keys[name] = change(name, before.get(name), value, parameters)
        elif name in targets:
            side = "at_least" if targets[name].get("at_most") is None else "at_most"
            targets[name][side] = new_rate_or_bound(name, targets[name].get(side), value, parameters)
        elif section == "register" and key and isinstance(keys.get("register"), dict):
            keys["register"][key] = new_value(name, keys["register"].get(key), value, ()) if key == "bins" else value
        elif section in types and _is_type_key(types[section], key):
            old = types[section].get(key)
            types[section][key] = _changed_by(name, old, value, parameters) if is_relative(value) else value
        elif section in types and key:
            for_models.setdefault(section, {})[key] = value
        else:
            known = [*FLEET_KEYS, *parameters, *filter(None, targets), *(f"{kind}.KEY" for kind in types)]
            raise InputError(f'cannot set "{name}": the fleet has no such key, target or type; {suggest(name, known)}')
    for name, values in for_models.items():
        model = types[name].get("model")
        with about(f"types.{name}"):
            if isinstance(model, str | os.PathLike):
                types[name]["model"] = load(model, **values)
            elif isinstance(model, Model):
                types[name]["model"] = model.with_values(values)
    return keys


def _is_type_key(section: Keys, key: str) -> bool:
    """A model may have had a parameter called `usage` or `scores` before a type had that key, and it comes first."""
    if key not in ("usage", "scores") or section.get(key) is not None:
        return key in TypeKeys.model_fields
    model = section.get("model")
    if isinstance(model, str | os.PathLike) and Path(model).suffix.lower() not in TABLE_SUFFIXES:
        parameters = read_keys(Path(model)).get("parameters")
    else:
        parameters = getattr(model, "parameters", None)
    return not (isinstance(parameters, dict) and key in parameters)


def _changed_by(name: str, old: Value, change: str, parameters: Keys) -> Value:
    """A usage keeps its unit, and in rows of amounts such as { age = 5, size = 9 }, only the size changes."""
    if name.endswith(".usage") and isinstance(old, str):
        usage = Units.parse(old)
        return f"{new_value(name, usage.length, change, ())} {usage.unit}"
    rows = old.to_dict("records") if isinstance(old, pd.DataFrame) else old
    if isinstance(rows, list | tuple) and all(isinstance(row, dict) for row in rows):
        return [row | {"size": row.get("size") and new_value(name, row["size"], change, parameters)} for row in rows]
    return new_value(name, old, change, parameters)
