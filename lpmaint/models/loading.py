"""Model files."""

from __future__ import annotations

import itertools
import os
import pkgutil
import re
import tomllib
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from lpmaint.errors import InputError, listing, pass_on, suggest
from lpmaint.modelling.base import Model
from lpmaint.modelling.changes import LATER_KEYS, with_keys
from lpmaint.modelling.compiling import Origin
from lpmaint.modelling.formulas import likely_number
from lpmaint.modelling.relative import is_relative
from lpmaint.modelling.values import about
from lpmaint.models.fit_notes import origin_of
from lpmaint.tables.decoding import read_text
from lpmaint.tables.options import READ_KEYS, TABLE_SUFFIXES, file_reference

FORMAT = 1
MOST_BYTES = 20_000_000
MOST_COMMENT = 2000  # characters of a file's opening comment that a report shows
# With a currency sign, a per cent sign, or a comma for thousands that no list could mean, as in 4,000.
_AMOUNT_IN_A_LIST = re.compile(r"[$€£¥]\d+(?:,\d{3})*(?:\.\d+)?[kKmM]?|[\d.]+ ?[%€]|\b[1-9]\d{0,2}(?:,0\d\d)+\b")


@cache
def model_classes() -> dict[str, type[Model]]:
    """Every model in this folder, by its name in a file. Putting a file here is all that adds one."""
    found: dict[str, type[Model]] = {}
    for entry in pkgutil.iter_modules([str(Path(__file__).parent)]):
        for value in vars(import_module(f"lpmaint.models.{entry.name}")).values():
            if type(value) is type(Model) and issubclass(value, Model) and "kind" in vars(value):
                found[value.kind] = value
    return dict(sorted(found.items()))


def load(path: str | os.PathLike[str], /, **changes: Any) -> Model:
    """Read a TOML model file, or a CSV file or workbook as a `table` model.

    Args:
        path: The file.
        **changes: New values of parameters or keys, as for `Model.with_values`. Among them, `sheet`, `encoding`,
            `decimal`, `header_row` and `cell_range` say how to read the file itself.
    """
    path = Path(path)
    if path.suffix.lower() in TABLE_SUFFIXES:
        options = {key: changes.pop(key) for key in READ_KEYS if key in changes}
        keys: dict[str, Any] = {"model": "table", "table": {"file": path, **options}}
        origin = Origin(str(path))
    else:
        text = read_text(path, changes.pop("encoding", None), limit_bytes=MOST_BYTES)
        keys = _parse(text, path)
        origin = origin_of(text, keys, str(path))
    with about(str(path)):
        kind = _kind(keys)
    if path.suffix.lower() not in TABLE_SUFFIXES:
        _locate_tables(keys, kind, path)
    model = model_from(kind, keys, origin, changes)
    pass_on(origin.fit_warnings)
    return model


def model_from(kind: type[Model], keys: dict[str, Any], origin: Origin, changes: dict[str, Any]) -> Model:
    """The model that a file's keys describe, with `changes` as for `load`."""
    parameters = keys.get("parameters")
    new_keys, later = {}, {}
    # Changes that need no compiled model are made first, so that they can mend or shrink the file's values.
    for name, value in changes.items():
        if is_relative(value):
            later[name] = value
        elif isinstance(parameters, dict) and name in parameters:
            parameters[name] = value
        elif name in kind.model_fields and not (name in LATER_KEYS and _has_constraint(keys, name)):
            new_keys[name] = value
        else:
            later[name] = value
    model = kind(**with_keys(keys, new_keys), _origin=origin)
    if later:
        model = model.with_values(later)
    pass_on(origin.cautions(dict(model)))
    return model


def _has_constraint(keys: dict[str, Any], name: str) -> bool:
    constraints = keys.get("constraints")
    return isinstance(constraints, list) and any(
        isinstance(entry, dict) and name == (entry.get("name") or entry.get("measure")) for entry in constraints
    )


def opening_comment(source: str) -> str:
    """The comment at the top of a model file, which is where sources and caveats are kept. A line a paragraph."""
    try:
        text = read_text(Path(source), None, limit_bytes=MOST_BYTES) if source.lower().endswith(".toml") else ""
    except InputError:
        return ""
    comments = itertools.takewhile(lambda line: line.startswith("#"), text.splitlines())
    paragraphs = "\n".join(line.lstrip("#").strip() for line in comments).strip().split("\n\n")
    return "\n".join(" ".join(paragraph.split()) for paragraph in paragraphs)[:MOST_COMMENT]


def read_keys(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """A TOML file's keys as they are written, less `format`, which is checked."""
    return _parse(read_text(path, encoding, limit_bytes=MOST_BYTES), path)


def is_fleet_file(path: str | os.PathLike[str], encoding: str | None = None) -> bool:
    path = Path(path)
    if path.suffix.lower() in TABLE_SUFFIXES or not path.is_file():  # a pipe can be read only once
        return False
    return str(read_keys(path, encoding).get("model")).strip().lower() == "fleet"


def _amount_hint(text: str, error: Exception) -> str:
    """What to say if the faulty line has amounts like $2.5M or 80%. Before Python 3.14, only the message names it."""
    place = re.search(r"at line (\d+)", str(error))
    if not place:
        return ""
    key, _, value = text.split("\n")[int(place[1]) - 1].partition("#")[0].partition("=")
    number, key, value = likely_number(value), key.strip(), value.strip()
    if number and number != value:
        return f"on line {place[1]}, {value} is not a plain number; did you mean {key} = {number}?"
    unquoted = re.sub(r"\".*?\"|'.*?'", "", value or key)  # a row of a matrix has no key
    for written in _AMOUNT_IN_A_LIST.findall(unquoted):
        if number := likely_number(written):
            return f"on line {place[1]}, {written} is not a plain number; write {number}, and any others likewise"
    return ""


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        try:
            keys = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            keys = tomllib.loads(text.replace("\xa0", " "))  # text copied from a web page has no-break spaces
    except (ValueError, RecursionError) as error:
        if hint := _amount_hint(text, error):
            raise InputError(f"{path} is not valid TOML: {hint}") from None
        raise InputError(
            f"{path} is not valid TOML: {error}. Put formulas and names in straight quotes, write numbers like 0.5 "
            "and 15000, and use / in paths; `lpmaint example pump` prints a model file to start from"
        ) from None
    for key in keys:
        if key.startswith("_"):
            raise InputError(f'{path}: unknown key "{key}"; remove it')
    version = keys.pop("format", FORMAT)
    if version != FORMAT or isinstance(version, bool):
        raise InputError(f"{path}: format is {version!r}, but this lpmaint reads format {FORMAT}; upgrade lpmaint")
    return keys


def _locate_tables(keys: dict[str, Any], kind: type[Model], path: Path) -> None:
    """Make each reference to a table's file relative to the model file."""
    homes = [keys, keys.get("parameters")]
    for key in kind._sections:
        if isinstance(keys.get(key), dict):
            homes += keys[key].values()
    for home in (home for home in homes if isinstance(home, dict)):
        for key in home.keys() - {"parameters", "start", *kind._sections}:
            with about(f"{path}: {key}"):
                reference = file_reference(home[key])
            if reference:
                options = home[key] if isinstance(home[key], dict) else {}
                home[key] = options | {"file": path.parent / reference[0]}


def _kind(keys: dict[str, Any]) -> type[Model]:
    name, models = keys.pop("model", None), model_classes()
    if name is None:
        raise InputError(f'the key "model" is missing; start the file with model = "...", one of {listing(models)}')
    spelled = re.sub(r"[\s_]+", "-", str(name).strip().lower())
    if spelled == "fleet":
        raise InputError("this is a fleet file; plan it with `lpmaint plan FILE` (in Python, lpmaint.plan)")
    if spelled not in models:
        raise InputError(f'there is no model "{name}"; {suggest(name, models)}')
    kind, parameters = models[spelled], keys.get("parameters")
    if isinstance(parameters, dict):
        # In TOML a key belongs to the last [section] above it, which catches out those who add a line at the end.
        formulas = repr([*keys.values(), *parameters.values()]).replace(repr(parameters), "")
        for key in (parameters.keys() & kind.model_fields.keys()) - {*keys, *LATER_KEYS}:
            if key not in formulas:
                raise InputError(f'"{key}" stands under [parameters], where it has no effect; move it above that line')
    return kind
