"""The pieces of a self-contained HTML page. Every piece escapes the text that it is given."""

from __future__ import annotations

import base64
import textwrap
from collections.abc import Callable, Mapping, Sequence
from html import escape

import pandas as pd

from lpmaint.plot.saving import Panel, svg
from lpmaint.plot.style import HEIGHT, NARROW, WIDTH
from lpmaint.present.terminal import cell

PHONE = "screen and (max-width: 36rem)"  # as in report.css
MOST_ROWS = 45
FEW_ROWS = 16  # a table with no more is not divided between sheets
NARROW_HEIGHT = 0.5  # inches more, for a legend that goes underneath

# In characters. A table that needs more room than there is has its rows set as cards.
ACROSS_A_PHONE, ACROSS_A_SHEET = 42, 105
PROSE = 16  # the narrowest column in which a sentence can be read
LONGEST_CELL = 100  # of a brief table


def shortened(text: str, longest: int) -> str:
    """Cut between words, unless the first is too long."""
    return text if len(text) <= longest else textwrap.wrap(text, longest - 1)[0] + "…"


def _element(name: str, html: str, kind: str) -> str:
    opening = f'{name} class="{kind}"' if kind else name
    return f"<{opening}>{html}</{name}>"


def tag(name: str, text: str, kind: str = "") -> str:
    return _element(name, escape(text), kind)


def group(kind: str, *pieces: str, name: str = "div") -> str:
    """`pieces`, which are HTML, in an element of this class."""
    return _element(name, "\n".join(filter(None, pieces)), kind)


def aside(text: str) -> str:
    return tag("p", text, "aside")


def picture(result: object, panel: Panel, description: str, height: float = HEIGHT, *, half: bool = False) -> str:
    """A plot, `height` inches tall. It is drawn again for a phone, or only so if it has `half` the page's width."""

    def source(width: float, height: float) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(svg(result, panel, (width, height))).decode()}"

    narrow = source(NARROW, height + NARROW_HEIGHT)
    if half:
        return f'<img class="half" alt="{escape(description)}" src="{narrow}">'
    image = f'<img alt="{escape(description)}" src="{source(WIDTH, height)}">'
    return f'<picture><source media="{PHONE}" srcset="{narrow}">{image}</picture>'


def table(
    frame: pd.DataFrame,
    most: int = MOST_ROWS,
    formats: Mapping[str, Callable[[float], str]] | None = None,
    *,
    brief: bool = False,
) -> str:
    """The first `most` rows. `formats` has a way to write some columns' numbers. If `brief`, long text is cut short."""

    def text(name: str, value: object) -> str:
        if isinstance(value, str):
            return shortened(value, LONGEST_CELL) if brief else value
        return formats[name](value) if formats and name in formats and pd.notna(value) else cell(value)  # type: ignore[arg-type]

    headings = [str(name).replace("_", " ") for name in frame]
    kinds = ["number" if dtype.kind in "iuf" else "" for dtype in frame.dtypes]
    rows = [list(map(text, frame, own)) for own in frame.iloc[:most].astype(object).to_numpy()]
    room = sum(_room(heading, [row[at] for row in rows]) for at, heading in enumerate(headings))
    as_cards = "wider" if room > ACROSS_A_SHEET else "wide" if room > ACROSS_A_PHONE and len(headings) > 2 else ""

    def cell_of(heading: str, kind: str, content: str) -> str:
        label = f' data-label="{escape(heading)}"' if as_cards else ""
        kind = kind or ("prose" if len(content) > PROSE else "")
        return f"""<td{label}{f' class="{kind}"' if kind else ""}>{escape(content)}</td>"""

    head = "".join(tag("th", heading, kind) for heading, kind in zip(headings, kinds, strict=True))
    body = "\n".join(f"<tr>{''.join(map(cell_of, headings, kinds, row))}</tr>" for row in rows)
    kind = f"{as_cards} {'few' if len(rows) <= FEW_ROWS else ''}".strip()
    more = aside(f"These are the first {most:,} of {len(frame):,} rows.") if len(frame) > most else ""
    return _element("table", f"<thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody>", kind) + more


def _room(heading: str, cells: Sequence[str]) -> int:
    """The characters that a column needs so that no word is broken, and one for the gap."""
    words = [word for text in (heading, *cells) for word in text.split()]
    return max([min(max(map(len, cells), default=0), PROSE), *map(len, words)]) + 1
