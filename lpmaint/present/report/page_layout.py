"""The whole document, and how its first page is kept to one sheet of paper."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files

import pandas as pd

from lpmaint import __version__
from lpmaint.errors import counted
from lpmaint.text.html import LONGEST_CELL, group, tag
from lpmaint.text.words import shortened

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"

# What one sheet holds. The appendix has the rest.
LONGEST_TITLE, LONGEST_ABOUT, LONGEST_REMARK = 90, 240, 420
ROOM_FOR_WARNINGS, ROOM_FOR_CAVEATS = 700, 800
LONG_HEADLINE = 70
# The first page is printed in the largest type at which it fits. In points: inside A4's width and Letter's height.
TYPE_SIZES = (11, 10.5, 10, 9.5, 9, 8.5, 8, 7.5, 7)
SHEET_WIDTH, SHEET_HEIGHT = 504, 710
# In em, as report.css sets them, and for a font as wide as any that a system is likely to use.
LETTER_WIDTH, BOLDER, HEADLINE_SIZES = 0.55, 1.15, (1.9, 1.45)
LINE_HEIGHT, PARAGRAPH_GAP, ROW_LINE, ROW_GAP = 1.4, 0.2, 1.25, 0.5
FIXED_HEIGHT, HEADING_HEIGHT, WARNING_HEIGHT = 13, 2.8, 1.6  # the first is the tiles, the last heading and margins
PICTURE_HEIGHT = 21
WIDE_TILES = 3  # with more in a row, their figures are set smaller
ACROSS_HALF = 44  # characters in a line of a table that has half the page


@dataclass(frozen=True)
class Tile:
    """A headline figure."""

    name: str
    figure: str
    note: str


@dataclass(frozen=True)
class FirstPage:
    """What every first page has, in the order in which it is set. `body` is HTML, and the rest is text."""

    title: str
    headline: str
    about: str
    warnings: Sequence[str]
    tiles: Sequence[Tile]
    body: Sequence[str]
    body_height: float  # in em, as printed
    points: Mapping[str, Sequence[str]]  # paragraphs, by their headings
    caveats: Sequence[str]


def document(first: FirstPage, appendix: Iterable[str]) -> str:
    css = files(__package__).joinpath("report.css").read_text("utf-8")
    sheet, left_over = _sheet(first)
    rest = [tag("h2", "Appendix for the engineer", "part"), *left_over, *appendix]
    rest.append(tag("footer", f"Made with lpmaint {__version__}. The answer is as good as the inputs listed above."))
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
        f"<title>{escape(first.title)}</title>\n<style>\n{css}</style>\n</head>\n<body>\n"
        f"{sheet}\n{group('appendix', *rest, name='section')}\n</body>\n</html>\n"
    )


def _sheet(first: FirstPage) -> tuple[str, list[str]]:
    """The first page, and in full whatever had to be shortened or left out to fit it on one sheet."""
    warnings = _fitting(first.warnings, ROOM_FOR_WARNINGS, "warning")
    caveats = _fitting(first.caveats, ROOM_FOR_CAVEATS, "point")
    title, about = shortened(first.title, LONGEST_TITLE), shortened(first.about, LONGEST_ABOUT)
    points = {
        name: [shortened(text, LONGEST_REMARK) for text in texts] for name, texts in first.points.items() if texts
    }
    remarks = [text for texts in points.values() for text in texts]
    pieces = [
        tag("p", title, "subject"),
        tag("h1", first.headline, "long" if len(first.headline) > LONG_HEADLINE else ""),
        tag("p", about, "about") if about else "",
        *(_warning(warning) for warning in warnings),
        group("tiles narrow" if len(first.tiles) > WIDE_TILES else "tiles", *map(_tile, first.tiles), name="dl"),
        *first.body,
        *(tag("h2", name) + tag("p", " ".join(texts)) for name, texts in points.items()),
        tag("h2", "Bear in mind") + group("caveats", *(tag("li", text) for text in caveats), name="ul"),
    ]
    paragraphs = [title, about, *warnings, *(" ".join(texts) for texts in points.values()), *caveats]
    fixed = FIXED_HEIGHT + first.body_height + HEADING_HEIGHT * len(points) + WARNING_HEIGHT * len(warnings)
    size = next((size for size in TYPE_SIZES if _fits(size, fixed, first.headline, paragraphs)), TYPE_SIZES[-1])
    left_over = [_warning(text) for text in first.warnings if text not in warnings]
    said = [*(text for texts in first.points.values() for text in texts), *first.caveats]
    left_over += [tag("p", text) for text in said if text not in (*remarks, *caveats)]
    return f'<section class="first" style="--printed: {size}pt">\n{"".join(pieces)}\n</section>', left_over


def _fits(size: float, fixed: float, headline: str, paragraphs: Sequence[str]) -> bool:
    """A page has no script to measure itself with, so its height in type of this size is estimated."""
    across = SHEET_WIDTH / (LETTER_WIDTH * size)
    large = HEADLINE_SIZES[len(headline) > LONG_HEADLINE]
    height = fixed + LINE_HEIGHT * large * math.ceil(len(headline) * large * BOLDER / across)
    height += sum(LINE_HEIGHT * math.ceil(len(text) / across) + PARAGRAPH_GAP for text in paragraphs)
    return height * size <= SHEET_HEIGHT


def table_height(rows: pd.DataFrame) -> float:
    """About how tall a brief table is, in em, with its heading and its note, on half the page's width."""
    lengths = [sum(min(len(str(own)), LONGEST_CELL) + 2 for own in row) for row in [list(rows), *rows.to_numpy()]]
    return (
        HEADING_HEIGHT + LINE_HEIGHT + sum(ROW_GAP + ROW_LINE * math.ceil(length / ACROSS_HALF) for length in lengths)
    )


def _fitting(texts: Sequence[str], room: int, noun: str) -> list[str]:
    kept: list[str] = []
    for number, text in enumerate(texts):
        text = shortened(text, LONGEST_REMARK)
        if sum(map(len, kept)) + len(text) > room:
            return [*kept, f"The appendix opens with {counted(len(texts) - number, f'more {noun}')}."]
        kept.append(text)
    return kept


def _warning(text: str) -> str:
    return f'<p class="warning"><strong>Warning:</strong> {escape(text)}</p>'


def _tile(tile: Tile) -> str:
    kind = "figure long" if len(tile.figure) > 12 else "figure"
    return group("", tag("dt", tile.name), tag("dd", tile.figure, kind), tag("dd", tile.note))
