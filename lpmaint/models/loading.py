"""Model files."""

from __future__ import annotations

import itertools
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from lpmaint.errors import InputError, listing, suggest
from lpmaint.modelling.base import Model
from lpmaint.modelling.changes import UNIT_KEYS, with_keys
from lpmaint.modelling.frozen_inputs import FILE_KEYS, TABLE_SUFFIXES, file_reference
from lpmaint.modelling.values import about
from lpmaint.models.buffer import Buffer
from lpmaint.models.minimal_repair import MinimalRepair
from lpmaint.models.partial_repair import PartialRepair
from lpmaint.models.replacement import Replacement
from lpmaint.models.spares import Spares
from lpmaint.models.table import Table
from lpmaint.tables.decoding import read_text

FORMAT = 1
MOST_BYTES = 20_000_000
MODELS: dict[str, type[Model]] = {
    model.kind: model for model in (Replacement, MinimalRepair, PartialRepair, Buffer, Spares, Table)
}


def load(path: str | os.PathLike[str], /, **changes: Any) -> Model:
    """Read a TOML model file, or a CSV file or workbook as a `table` model.

    `changes` set parameters or keys, as `Model.with_values` does. `sheet`, `encoding` and `decimal` say how to read
    the file itself.
    """
    path = Path(path)
    if path.suffix.lower() in TABLE_SUFFIXES:
        options = {key: changes.pop(key) for key in FILE_KEYS[1:] if key in changes}
        keys: dict[str, Any] = {"model": "table", "table": {"file": path, **options}}
    else:
        keys = _read(path, changes.pop("encoding", None))
    with about(str(path)):
        kind = _kind(keys)
    parameters = keys.get("parameters")
    new_keys, later = {}, {}
    # Changes that need no compiled model are made first, so that they can mend or shrink the file's own values.
    for name, value in changes.items():
        if isinstance(parameters, dict) and name in parameters:
            parameters[name] = value
        elif name in kind.model_fields and not (name in UNIT_KEYS and _has_constraint(keys, name)):
            new_keys[name] = value
        else:
            later[name] = value
    model = kind(**with_keys(keys, new_keys), _source=str(path))
    return model.with_values(later) if later else model


def _has_constraint(keys: dict[str, Any], name: str) -> bool:
    constraints = keys.get("constraints")
    return isinstance(constraints, list) and any(
        isinstance(own, dict) and name == (own.get("name") or own.get("measure")) for own in constraints
    )


def opening_comment(source: str) -> str:
    """The comment at the top of a model file, which is where sources and caveats are kept."""
    try:
        text = read_text(Path(source), None, limit_bytes=MOST_BYTES) if source.lower().endswith(".toml") else ""
    except InputError:
        return ""
    comments = itertools.takewhile(lambda line: line.startswith("#"), text.splitlines())
    return " ".join(line.lstrip("#").strip() for line in comments)[:2000]


def _read(path: Path, encoding: str | None) -> dict[str, Any]:
    text = read_text(path, encoding, limit_bytes=MOST_BYTES)
    try:
        keys = _parse(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put formulas and names in straight quotes, write numbers like 0.5 "
            "and 15000, and use / in paths; `lpmaint example pump` prints a model file to start from"
        ) from None
    for key in keys:
        if key.startswith("_"):
            raise InputError(f'{path}: unknown key "{key}"; remove it')
    for home in (keys, keys.get("parameters")):
        for key, value in home.items() if isinstance(home, dict) else ():
            with about(f"{path}: {key}"):
                if key not in ("parameters", "start") and (reference := file_reference(value)):
                    home[key] = (value if isinstance(value, dict) else {}) | {"file": path.parent / reference[0]}  # type: ignore[index]
    return keys


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(text.replace("\xa0", " "))  # text copied from a web page has no-break spaces


def _kind(keys: dict[str, Any]) -> type[Model]:
    version, name = keys.pop("format", FORMAT), keys.pop("model", None)
    if version != FORMAT or isinstance(version, bool):
        raise InputError(f"format is {version!r}, but this lpmaint reads format {FORMAT}; upgrade lpmaint")
    if name is None:
        raise InputError(f'the key "model" is missing; start the file with model = "...", one of {listing(MODELS)}')
    if (spelled := re.sub(r"[\s_]+", "-", str(name).strip().lower())) not in MODELS:
        raise InputError(f'there is no model "{name}"; {suggest(name, MODELS)}')
    kind, parameters = MODELS[spelled], keys.get("parameters")
    if isinstance(parameters, dict):
        # In TOML a key belongs to the last [section] above it, which catches out those who add a line at the end.
        formulas = repr([*keys.values(), *parameters.values()]).replace(repr(parameters), "")
        for key in (parameters.keys() & kind.model_fields.keys()) - {*keys, *UNIT_KEYS}:
            if key not in formulas:
                raise InputError(f'"{key}" stands under [parameters], where it has no effect; move it above that line')
    return kind
