"""lpmaint example"""

from __future__ import annotations

from pathlib import Path

import click

from lpmaint.errors import InputError
from lpmaint.support.safe_files import whole_file


@click.command()
@click.argument("name", required=False)
@click.option("--into", metavar="FOLDER", help="Write the example's files into this folder. A fleet has several.")
def example(name: str | None, into: str | None) -> None:
    """List the example models and records, or print one to start from."""
    from lpmaint.models.examples import example_file, example_fleets

    if not name:
        if into:
            raise InputError(f"--into needs the name of an example, as in: lpmaint example town --into {into}")
        _list_examples()
        return
    fleet = example_fleets().get(name.removesuffix(".toml"))
    if into:
        _copy(sorted(fleet.parent.iterdir()) if fleet else [example_file(name)], Path(into))
    else:
        click.echo(example_file(name).read_text("utf-8"), nl=False)


def _copy(files: list[Path], folder: Path) -> None:
    taken = [folder / file.name for file in files if (folder / file.name).exists()]
    if taken:
        raise InputError(f"{taken[0]} already exists, and would be replaced; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}; choose another place") from None
    for file in files:
        with whole_file(folder / file.name) as scratch:
            scratch.write_bytes(file.read_bytes())
        click.echo(f"Wrote {folder / file.name}", err=True)


def _list_examples() -> None:
    from lpmaint.models.examples import example_files, example_fleets, example_records, summary

    groups: dict[str, dict[str, Path]] = {}
    for name, path in example_files().items():
        groups.setdefault(f"{path.parent.name} model", {})[name] = path
    groups["fleet"] = example_fleets()
    groups["made-up records, to save as .csv"] = example_records()
    width = max(len(name) for files in groups.values() for name in files)
    for heading, files in groups.items():
        click.secho(heading, bold=True)
        for name, path in files.items():
            click.echo(f"  {name:<{width}}  {summary(path)}")
    click.echo("\nTo start from one: lpmaint example pump > pump.toml, or lpmaint example town --into town")
