"""Fleet files."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from lpmaint.errors import InputError, suggest
from lpmaint.fleet.inputs.definition import Fleet, fleet_from, keys_of
from lpmaint.fleet.inputs.keys import FLEET_KEYS
from lpmaint.modelling.base import Model
from lpmaint.modelling.frozen_inputs import TABLE_SUFFIXES
from lpmaint.modelling.values import about
from lpmaint.models.loading import load as load_model
from lpmaint.models.loading import read_keys

Keys = dict[str, Any]


def load(path: str | os.PathLike[str], /, **changes: Any) -> Fleet:
    """Read a fleet file, with the model files and the register that it names.

    `changes` set a key or a parameter (budget=2e6), a target's bound by its name, a key of the register
    ("register.file"), or a key or a parameter of one type or its model ("pump.price").
    """
    path = Path(path)
    keys = _read(path, changes.pop("encoding", None))
    types, register = keys.get("types"), keys.get("register")
    for section, key in [(register, "file"), *((own, "model") for own in _sections(types).values())]:
        if isinstance(section, dict) and isinstance(section.get(key), str):
            section[key] = path.parent / section[key]
    return fleet_from(_changed(keys, changes), str(path))


def as_fleet(fleet: Fleet | str | os.PathLike[str], changes: Keys) -> Fleet:
    """A fleet or its file, with `changes` as for `load`."""
    if isinstance(fleet, str | os.PathLike):
        return load(fleet, **changes)
    if not isinstance(fleet, Fleet):
        raise InputError(f"expected a fleet or the path of its file, but found {fleet!r:.60}; for one unit, use solve")
    if not changes:
        return fleet
    keys, source = keys_of(fleet)
    return fleet_from(_changed(keys, changes), source)


def _read(path: Path, encoding: str | None) -> Keys:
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


def _sections(types: object) -> dict[str, Keys]:
    """The well-formed sections only. `Fleet` will say what is wrong with the others."""
    return {name: own for name, own in types.items() if isinstance(own, dict)} if isinstance(types, dict) else {}


def _changed(keys: Keys, changes: Keys) -> Keys:
    types = _sections(keys.get("types"))
    listed = keys.get("targets") if isinstance(keys.get("targets"), list) else []
    targets = {own.get("name") or own.get("measure"): own for own in listed or [] if isinstance(own, dict)}
    parameters = keys["parameters"] if isinstance(keys.get("parameters"), dict) else {}
    for_models: dict[str, Keys] = {}
    if {"discount", "interest"} & (changes.keys() - parameters.keys()):
        keys["discount"] = keys["interest"] = None
    for name, value in changes.items():
        section, _, key = name.removeprefix("types.").partition(".")
        if name in parameters:
            parameters[name] = value
        elif name in FLEET_KEYS:
            keys[name] = value
        elif name in targets:
            targets[name]["at_least" if targets[name].get("at_most") is None else "at_most"] = value
        elif section == "register" and key and isinstance(keys.get("register"), dict):
            keys["register"][key] = value
        elif section in types and key in ("model", "amounts", "matches"):
            types[section][key] = value
        elif section in types and key:
            for_models.setdefault(section, {})[key] = value
        else:
            known = [*FLEET_KEYS, *parameters, *filter(None, targets), *(f"{own}.KEY" for own in types)]
            raise InputError(f'cannot set "{name}": the fleet has no such key, target or type; {suggest(name, known)}')
    for name, own in for_models.items():
        model = types[name].get("model")
        with about(f"types.{name}"):
            if isinstance(model, str | os.PathLike):
                types[name]["model"] = load_model(model, **own)
            elif isinstance(model, Model):
                types[name]["model"] = model.with_values(own)
    return keys
