"""The model files, fleets and made-up records that ship with the package."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from lpmaint.errors import InputError, option, suggest

if TYPE_CHECKING:
    from lpmaint.modelling.base import Model

TABLES = {
    "howard-car": "Howard's automobile problem: keep a car, or trade it for one of 40 ages. Save it as .csv.",
    "machine": "A machine in four states that is kept, overhauled or replaced. Save it as .csv.",
    "two-components": "A pump and a motor that share a set-up cost, each with a state column. Save it as .csv.",
}
RECORDS = {  # each with the argument of `fit` that reads it
    "culvert-ratings": ("120 culverts, rated every year or two.", "condition"),
    "pipe-readings": ("The wall thickness of 30 pipes, in mm.", "measurement"),
    "seal-lives": ("The hours that 80 pump seals lasted, or have run so far.", "lifetime"),
}


def _folder() -> Path:
    """A wheel holds the examples inside the package, and a checkout beside it."""
    package = Path(__file__).parents[1]
    return package / "formulations" if (package / "formulations").is_dir() else package.parent / "formulations"


def example_fleets() -> dict[str, Path]:
    """The fleet files by name. Each is in a folder of its own, with its types and its register."""
    return {path.name: path / f"{path.name}.toml" for path in sorted(_folder().glob("fleet/*")) if path.is_dir()}


def example_records() -> dict[str, Path]:
    """The files of made-up records by name."""
    return {name: _folder() / "records" / f"{name}.csv" for name in RECORDS}


def example_files() -> dict[str, Path]:
    """The model files by name."""
    return {
        path.stem: path
        for path in sorted(_folder().glob("*/*"), key=lambda path: (path.parent.name, path.stem))
        if path.suffix in (".toml", ".csv") and path.stem not in RECORDS
    }


def example_file(name: str) -> Path:
    """A model file, or a file of records."""
    files = example_files() | example_records()
    stem = name.removesuffix(".toml").removesuffix(".csv")
    if stem in example_fleets():
        raise InputError(f'"{stem}" is a fleet of several files; write them with: lpmaint example {stem} --into {stem}')
    if stem not in files:
        raise InputError(f'there is no example "{name}"; {suggest(stem, [*files, *example_fleets()])}')
    return files[stem]


def summary(path: Path) -> str:
    if path.stem in RECORDS:
        text, argument = RECORDS[path.stem]
        return f"{text} For fit {option(argument)}."
    return TABLES.get(path.stem) or path.read_text("utf-8").partition("\n")[0].removeprefix("# ")


def load_example(name: str, /, **changes: Any) -> Model:
    """One of the models that `lpmaint example` lists.

    Args:
        name: Such as "pump".
        **changes: As for `load`.
    """
    from lpmaint.models.loading import load

    path = example_file(name)
    if path.stem in RECORDS:
        raise InputError(
            f'"{path.stem}" holds records, not a model; save them with: lpmaint example {path.stem} > {path.name}, '
            "and give that file to fit"
        )
    return load(path, **changes)
