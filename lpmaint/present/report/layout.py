"""A report as one HTML file, with its first page kept to one sheet of paper. Nothing here depends on the subject."""

from __future__ import annotations

import base64
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from importlib.resources import files
from pathlib import Path

from lpmaint import __version__
from lpmaint.errors import counted
from lpmaint.models.loading import opening_comment
from lpmaint.plot.saving import Panel, svg
from lpmaint.plot.style import NARROW, WIDTH
from lpmaint.text.document import Block, Listing, Sentence
from lpmaint.text.html import group, rendered, tag
from lpmaint.text.words import shortened

CONTENT_SECURITY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
PHONE = "screen and (max-width: 36rem)"  # as in report.css
ROOM_FOR_LEGEND = 0.5  # inches, under a narrow picture

# What one sheet holds. The appendix has the rest.
LONGEST_TITLE, LONGEST_ABOUT, LONGEST_REMARK, LONGEST_CELL = 90, 240, 420, 100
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
PICTURE_OVER_TABLES = 35  # a low picture above two short tables, with room for some long names
WIDE_TILES, NARROW_TILES_HEIGHT = 3, 3  # with more in a row, their figures are smaller and their words take more lines
LONG_FIGURE = 12  # characters, in a tile
ACROSS_HALF = 44  # characters in a line of a table that has half the page


@dataclass(frozen=True)
class Tile:
    """A headline figure."""

    name: str
    figure: str
    note: str


@dataclass(frozen=True)
class Picture:
    """What a plot function draws of a result. The `description` is for those who cannot see it."""

    panel: Panel
    result: object
    description: str
    height: float = 3.0  # inches


@dataclass(frozen=True)
class FirstPage:
    """What every first page has, in the order in which it is set. All of it is plain text.

    `source` is the subject's file, if it has one. The page quotes the first paragraph of its opening comment. There
    are up to two `tables`, each with its heading and note: one stands beside the picture, and two stand under it.
    """

    subject: str
    source: str
    headline: str
    warnings: Sequence[str]
    tiles: Sequence[Tile]
    picture: Picture
    tables: Sequence[Sequence[Block]]
    caveats: Sequence[str]
    points: Mapping[str, Sequence[str]] = field(default_factory=dict)  # paragraphs, by their headings

    @property
    def sentences(self) -> list[str]:
        return [*(text for texts in self.points.values() for text in texts), *self.caveats]


def document(first: FirstPage, appendix: Iterable[Block | Picture], title: str | None) -> str:
    """The appendix leaves out the sentences that the first page has."""
    css = files(__package__).joinpath("report.css").read_text("utf-8")
    title = title or (f"{first.subject}: {Path(first.source).stem}" if first.source else first.subject)
    said = {Sentence(text) for text in (*first.warnings, *first.sentences)}
    sheet, left_over = _sheet(first, title)
    rest = [tag("h2", "Appendix for the engineer", "part"), *left_over]
    for part in appendix:
        if isinstance(part, Picture):
            rest.append(_picture(part))
        elif part not in said:
            rest += rendered([part])
    rest.append(tag("footer", f"Made with lpmaint {__version__}. The answer is as good as the inputs listed above."))
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{CONTENT_SECURITY}">\n'
        f"<title>{escape(title)}</title>\n<style>\n{css}</style>\n</head>\n<body>\n"
        f"{sheet}\n{group('appendix', *rest, name='section')}\n</body>\n</html>\n"
    )


def _sheet(first: FirstPage, title: str) -> tuple[str, list[str]]:
    """The first page, and in full whatever had to be shortened or left out to fit it on one sheet."""
    # A reader needs a file's name, and not the folders of whoever made the report.
    all_warnings = list(dict.fromkeys(text.replace(first.source, Path(first.source).name) for text in first.warnings))
    warnings = _fitting(all_warnings, ROOM_FOR_WARNINGS, "warning")
    caveats = _fitting(first.caveats, ROOM_FOR_CAVEATS, "point")
    title = shortened(title, LONGEST_TITLE)
    about = shortened(opening_comment(first.source).partition("\n")[0], LONGEST_ABOUT)
    body, body_height = _body(first)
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
        body,
        *(tag("h2", name) + tag("p", " ".join(texts)) for name, texts in points.items()),
        tag("h2", "Bear in mind") + group("caveats", *(tag("li", text) for text in caveats), name="ul"),
    ]
    paragraphs = [title, about, *warnings, *(" ".join(texts) for texts in points.values()), *caveats]
    fixed = FIXED_HEIGHT + body_height + HEADING_HEIGHT * len(points) + WARNING_HEIGHT * len(warnings)
    size = next((size for size in TYPE_SIZES if _fits(size, fixed, first.headline, paragraphs)), TYPE_SIZES[-1])
    left_over = [_warning(text) for text in all_warnings if text not in warnings]
    left_over += [tag("p", text) for text in first.sentences if text not in (*remarks, *caveats)]
    return f'<section class="first" style="--printed: {size}pt">\n{"".join(pieces)}\n</section>', left_over


def _body(first: FirstPage) -> tuple[str, float]:
    """The picture and the tables, and their printed height in em."""
    tables = [list(_with_short_cells(blocks)) for blocks in first.tables]
    halves = [group("", *rendered(blocks)) for blocks in tables]
    if not tables:
        return _picture(first.picture), PICTURE_HEIGHT
    if len(tables) == 1:
        height = sum(_table_height(block) for block in tables[0] if isinstance(block, Listing))
        return group("pair", *halves, group("", _picture(first.picture, half=True))), max(height, PICTURE_HEIGHT)
    height = PICTURE_OVER_TABLES + (NARROW_TILES_HEIGHT if len(first.tiles) > WIDE_TILES else 0)
    return group("low", _picture(first.picture)) + group("pair", *halves), height


def _with_short_cells(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block, Listing):
            rows = block.rows.map(lambda cell: shortened(cell, LONGEST_CELL) if isinstance(cell, str) else cell)
            block = replace(block, rows=rows)
        yield block


def _picture(picture: Picture, half: bool = False) -> str:
    """It is drawn a second time for a phone. With `half` the page's width, only that drawing is needed."""

    def source(width: float, height: float) -> str:
        drawing = svg(picture.result, picture.panel, (width, height))
        return f"data:image/svg+xml;base64,{base64.b64encode(drawing).decode()}"

    narrow, description = source(NARROW, picture.height + ROOM_FOR_LEGEND), escape(picture.description)
    if half:
        return f'<img class="half" alt="{description}" src="{narrow}">'
    image = f'<img alt="{description}" src="{source(WIDTH, picture.height)}">'
    return f'<picture><source media="{PHONE}" srcset="{narrow}">{image}</picture>'


def _fits(size: float, fixed: float, headline: str, paragraphs: Sequence[str]) -> bool:
    """A page has no script to measure itself with, so its height in type of this size is estimated."""
    across = SHEET_WIDTH / (LETTER_WIDTH * size)
    large = HEADLINE_SIZES[len(headline) > LONG_HEADLINE]
    height = fixed + LINE_HEIGHT * large * math.ceil(len(headline) * large * BOLDER / across)
    height += sum(LINE_HEIGHT * math.ceil(len(text) / across) + PARAGRAPH_GAP for text in paragraphs)
    return height * size <= SHEET_HEIGHT


def _table_height(table: Listing) -> float:
    """About how tall a table is, in em, with its heading and its note, on half the page's width."""
    lines = [math.ceil(sum(len(text) + 2 for text in row) / ACROSS_HALF) for row in (table.headings, *table.cells())]
    return HEADING_HEIGHT + LINE_HEIGHT + sum(ROW_GAP + ROW_LINE * count for count in lines)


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
    kind = "figure long" if len(tile.figure) > LONG_FIGURE else "figure"
    return group("", tag("dt", tile.name), tag("dd", tile.figure, kind), tag("dd", tile.note))
