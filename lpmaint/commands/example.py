"""lpmaint example"""

from __future__ import annotations

import click


@click.command()
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """List the example models, or print one to start from."""
    from lpmaint.models.examples import example_file, example_files, summary

    if name:
        click.echo(example_file(name).read_text("utf-8"), nl=False)
        return
    files = example_files()
    width, model = max(map(len, files)), ""
    for stem, path in files.items():
        if path.parent.name != model:
            model = path.parent.name
            click.secho(f"{model} model", bold=True)
        click.echo(f"  {stem:<{width}}  {summary(path)}")
    click.echo("\nTo start from one: lpmaint example pump > pump.toml")
