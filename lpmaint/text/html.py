"""What a result has to say, as HTML for the report and for Jupyter. Every piece escapes the text that it is given."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from html import escape

import pandas as pd

from lpmaint.text.document import Block, Formats, Heading, Listing, Sentence
from lpmaint.text.words import shortened

MOST_ROWS = 45
FEW_ROWS = 16  # a table with no more is not divided between sheets
IN_A_NOTEBOOK = 30  # rows

# In characters. A table that needs more room than there is has its rows set as cards.
ACROSS_A_PHONE, ACROSS_A_SHEET = 42, 105
PROSE = 16  # the narrowest column in which a sentence can be read
LONGEST_CELL = 100  # of a brief table


class Shown:
    """A result that Jupyter shows as the terminal would."""

    def _blocks(self) -> Iterable[Block]:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        warnings = [Sentence(text, "doubt", "Warning") for text in getattr(self, "warnings", ())]
        return in_notebook([*self._blocks(), *warnings])


def in_notebook(blocks: Iterable[Block]) -> str:
    """The class keeps a dollar sign from being read as the start of an equation."""
    blocks = [replace(own, most=IN_A_NOTEBOOK) if isinstance(own, Listing) else own for own in blocks]
    return group("tex2jax_ignore mathjax_ignore", *rendered(blocks))


def rendered(blocks: Iterable[Block]) -> Iterator[str]:
    for block in blocks:
        if isinstance(block, Listing):
            yield (tag("h3", block.title) if block.title else "") + _table(block)
        elif isinstance(block, Heading):
            yield tag("h2", block.text) if block.text else ""
        elif block.style == "lead":
            yield group("", tag("strong", block.text), name="p")
        elif block.style != "hint":
            label = f"{block.label}: " if block.label.strip() else ""
            yield tag("p", label + block.text, "aside" if block.style == "aside" else "")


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


def table(frame: pd.DataFrame, most: int = MOST_ROWS, formats: Formats | None = None, *, brief: bool = False) -> str:
    """The first `most` rows. If `brief`, long text is cut short."""
    return _table(Listing(frame, most=most, formats=formats or {}), brief)


def _table(listing: Listing, brief: bool = False) -> str:
    headings, kinds = listing.headings, ["number" if numeric else "" for numeric in listing.numeric]
    rows = [[shortened(text, LONGEST_CELL) if brief else text for text in row] for row in listing.cells()]
    room = sum(_room(heading, [row[at] for row in rows]) for at, heading in enumerate(headings))
    as_cards = "wider" if room > ACROSS_A_SHEET else "wide" if room > ACROSS_A_PHONE and len(headings) > 2 else ""

    def cell_of(heading: str, kind: str, content: str) -> str:
        label = f' data-label="{escape(heading)}"' if as_cards else ""
        kind = kind or ("prose" if len(content) > PROSE else "")
        return f"""<td{label}{f' class="{kind}"' if kind else ""}>{escape(content)}</td>"""

    head = "".join(tag("th", heading, kind) for heading, kind in zip(headings, kinds, strict=True))
    body = "\n".join(f"<tr>{''.join(map(cell_of, headings, kinds, row))}</tr>" for row in rows)
    kind = f"{as_cards} {'few' if len(rows) <= FEW_ROWS else ''}".strip()
    more = aside(f"These are the first {len(rows):,} of {len(listing.rows):,} rows.") if listing.left_out else ""
    return _element("table", f"<thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody>", kind) + more


def _room(heading: str, cells: Sequence[str]) -> int:
    """The characters that a column needs so that no word is broken, and one for the gap."""
    words = [word for text in (heading, *cells) for word in text.split()]
    return max([min(max(map(len, cells), default=0), PROSE), *map(len, words)]) + 1


def folded(rows: pd.DataFrame, html: str | None = None) -> str:
    """A whole table. A long one opens at a click, and is not printed until it has been opened."""
    html = html or table(rows, len(rows))
    if len(rows) <= MOST_ROWS:
        return html
    return group("", tag("summary", f"{len(rows):,} rows; open this on screen to see them"), html, name="details")


def block(lines: Iterable[str], *tables: pd.DataFrame) -> str:
    """The first line in bold, then the others, then each table that has rows."""
    head, *rest = map(escape, lines)
    text = "<br>".join([f"<strong>{head}</strong>", *rest])
    shown = [table.astype(object).where(table.notna(), "") for table in tables if len(table)]
    shown = [
        table.map(lambda cell: f"{cell:,.6g}" if isinstance(cell, float) else str(cell).replace("\n", "; "))
        for table in shown
    ]
    html = [table.to_html(index=False, max_rows=30, border=0) for table in shown]
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{text}</p>{"".join(html)}</div>'
