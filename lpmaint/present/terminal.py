"""Lines and tables on the terminal. Users' text is never read as markup, and cannot carry control codes."""

from __future__ import annotations

import re
import sys
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.text import Text

from lpmaint.present.status import StatusLine

if TYPE_CHECKING:
    import pandas as pd

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_RULE = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def harmless(text: object) -> str:
    return _CONTROL.sub(lambda found: found.group().encode("unicode_escape").decode(), str(text))


def console(stderr: bool = False) -> Console:
    """Output that goes to a file or a pipe is not wrapped."""
    StatusLine.clear()
    stream = sys.stderr if stderr else sys.stdout
    return Console(stderr=stderr, highlight=False, markup=False, emoji=False, width=None if stream.isatty() else 10_000)


def say(text: str = "", style: str = "", *, stderr: bool = False) -> None:
    console(stderr).print(Text("\n".join(map(harmless, text.split("\n"))), style))


def cell(value: Any) -> str:
    import numpy as np
    import pandas as pd

    from lpmaint.support.plain_values import figure

    if isinstance(value, list):
        named = any(isinstance(entry, str) and not entry.isdigit() for entry in value)
        most, gap = (6, ", ") if named else (40, " ")
        shown = [("never" if named else "-") if entry is None else harmless(entry) for entry in value[:most]]
        return gap.join(shown + ["..."] * (len(value) > most))
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return "" if pd.isna(value) else figure(value) if isinstance(value, float) else harmless(value)


def show_table(frame: pd.DataFrame, title: str = "", most: int | None = None) -> None:
    """Print a table, or its first `most` rows."""
    from rich.table import Table

    table = Table(box=_RULE, show_edge=False, pad_edge=False, collapse_padding=True, header_style="bold")
    for name in frame:
        number = frame[name].dtype.kind in "iuf"
        heading = Text(harmless(name).replace("_", " "))
        table.add_column(heading, justify="right" if number else "left", overflow="fold", no_wrap=number)
    for row in frame.iloc[:most].astype(object).to_numpy():
        table.add_row(*(Text(cell(value)) for value in row))
    say()
    if title:
        say(title, "bold")
    output = console()
    with output.capture() as capture:
        output.print(table)
    sys.stdout.write("".join(f"{line.rstrip()}\n" for line in capture.get().splitlines()))
    if most is not None and len(frame) > most:
        say(f"... and {len(frame) - most:,} more rows", "dim")
