"""The `lpmaint` command: its subcommands, and how errors, warnings and progress reach the terminal."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from lpmaint import __version__
from lpmaint.commands.analyse import grid, sensitivity, sweep
from lpmaint.commands.due import due
from lpmaint.commands.example import example
from lpmaint.commands.fit import fit
from lpmaint.commands.fleet import plan
from lpmaint.commands.solve import export, report, solve
from lpmaint.commands.whatif import evaluate, simulate
from lpmaint.errors import LpmaintError, LpmaintWarning, naming_flags
from lpmaint.present.status import StatusLine
from lpmaint.support.progress import watching
from lpmaint.support.safe_files import sparing_inputs


class InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=InOrder, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="lpmaint")
def command() -> None:
    """When to repair or replace, what that costs, and how sure the answer is.

    \b
    To begin:  lpmaint example pump > pump.toml
               lpmaint solve pump.toml
    """


for subcommand in (solve, due, sensitivity, sweep, grid, evaluate, simulate, plan, export, fit, report, example):
    command.add_command(subcommand)


def _complain(kind: str, message: object, style: str) -> None:
    from lpmaint.present.terminal import harmless, say

    say(f"{kind}: {harmless(message)}", style, stderr=True)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    seen: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            _complain("warning", message, "yellow")

    with warnings.catch_warnings(action="always", category=LpmaintWarning):
        warnings.showwarning = show
        yield


def run(arguments: list[str] | None = None) -> int:
    """Run the command and return its exit code: 0, 1 for a refusal, 2 for wrong usage, 130 if interrupted."""
    try:
        with naming_flags(), _plain_warnings(), sparing_inputs(), StatusLine() as status, watching(None, status.show):
            command.main(arguments, "lpmaint", standalone_mode=False)
    except LpmaintError as error:
        _complain("error", error, "red")
        return 1
    except MemoryError:
        _complain("error", "the model does not fit in this machine's memory; make it smaller", "red")
        return 1
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (KeyboardInterrupt, click.Abort):
        _complain("stopped", "interrupted", "yellow")
        return 130
    return 0


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    code = run()
    if code == 130:
        sys.stderr.flush()
        os._exit(code)  # HiGHS may still be at work in another thread
    sys.exit(code)
