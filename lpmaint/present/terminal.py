"""Lines and tables on the terminal. Users' text is never read as markup, and cannot carry control codes."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from lpmaint.errors import counted
from lpmaint.present.status import StatusLine
from lpmaint.text.document import Block, Heading, Listing, Sentence

STYLES = {"plain": "", "lead": "bold", "aside": "dim", "hint": "dim", "good": "green", "doubt": "yellow"}
LABEL_WIDTH = 13
GAP = 2  # between columns
NARROWEST_PROSE = 18
LONGEST_WORD = 40  # no number is longer; a label that is may be broken

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_RULE = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def harmless(text: object) -> str:
    return _CONTROL.sub(lambda found: found.group().encode("unicode_escape").decode(), str(text))


class _Remarks(Console):
    def on_broken_pipe(self) -> None:
        """That nobody reads the remarks is no reason to stop before the files are written."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def console(stderr: bool = False) -> Console:
    """Output that goes to a file or a pipe is not wrapped."""
    StatusLine.clear()
    stream, kind = (sys.stderr, _Remarks) if stderr else (sys.stdout, Console)
    return kind(stderr=stderr, highlight=False, markup=False, emoji=False, width=None if stream.isatty() else 10_000)


def say(text: str = "", style: str = "", *, stderr: bool = False) -> None:
    console(stderr).print(Text("\n".join(map(harmless, text.split("\n"))), style))


def show(blocks: Iterable[Block]) -> None:
    """Print what a result has to say."""
    labelled = False
    for block in blocks:
        if isinstance(block, Listing):
            _show_listing(block)
        elif isinstance(block, Heading):
            say(f"\n{block.text}" if block.text else "", "bold")
        elif block.label:
            say(("" if labelled else "\n") + f"{block.label:<{LABEL_WIDTH}}{block.text}", STYLES[block.style])
        else:
            say(block.text, STYLES[block.style])
        labelled = isinstance(block, Sentence) and bool(block.label)


def _show_listing(table: Listing) -> None:
    """Text is wrapped between words, so that no number is ever cut. A table that is still too wide is printed in parts,
    each led by the table's keys."""
    cells = table.cells()
    columns = [
        _Column(harmless(heading), [harmless(row[at]) for row in cells], numeric)
        for at, (heading, numeric) in enumerate(zip(table.headings, table.numeric, strict=True))
    ]
    say()
    if table.title:
        say(table.title, "bold")
    width = console().width
    for number, part in enumerate(_parts(columns, width, table.keys)):
        if number:
            say()
        _show_columns(part, width)
    if table.left_out:
        say(f"... and {counted(table.left_out, 'more row')}", "dim")


@dataclass(frozen=True)
class _Column:
    heading: str
    cells: list[str]
    numeric: bool

    @cached_property
    def widest(self) -> int:
        return max(map(cell_len, [self.heading, *self.cells]))

    @cached_property
    def narrowest(self) -> int:
        """Room for the longest word, and for prose enough to read it."""
        words = [word for text in (self.heading, *self.cells) for word in text.split()]
        prose = min(max(map(cell_len, self.cells), default=0), NARROWEST_PROSE)
        return max([prose, 1, *(min(cell_len(word), LONGEST_WORD) for word in words)])


def _room(widths: list[int]) -> int:
    return sum(widths) + GAP * (len(widths) - 1)


def _parts(columns: list[_Column], width: int, keys: int) -> list[list[_Column]]:
    parts = [columns[: keys + 1]]
    for column in columns[keys + 1 :]:
        if _room([shown.narrowest for shown in (*parts[-1], column)]) > width:
            parts.append(columns[:keys])
        parts[-1].append(column)
    return parts


def _show_columns(columns: list[_Column], width: int) -> None:
    from rich.table import Table

    widths = [max(column.widest, 1) for column in columns]
    while _room(widths) > width:
        loose = [at for at, column in enumerate(columns) if widths[at] > column.narrowest]
        if not loose:
            break  # the terminal itself wraps the lines, which loses nothing
        widths[max(loose, key=widths.__getitem__)] -= 1
    table = Table(box=_RULE, show_edge=False, pad_edge=False, collapse_padding=True, header_style="bold")
    for column, room in zip(columns, widths, strict=True):
        table.add_column(
            Text(column.heading), justify="right" if column.numeric else "left", overflow="fold", max_width=room
        )
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))
    output = console()
    output.width = max(width, _room(widths))
    with output.capture() as capture:
        output.print(table)
    sys.stdout.write("".join(f"{line.rstrip()}\n" for line in capture.get().splitlines()))
