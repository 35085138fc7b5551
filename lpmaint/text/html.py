"""What a result has to say, as HTML for the report and for Jupyter. Every piece escapes the text that it is given."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from html import escape

from lpmaint.text.document import Block, Heading, Listing, Sentence

MOST_UNFOLDED = 45  # rows
FEW_ROWS = 16  # a table with no more is not divided between sheets
IN_A_NOTEBOOK = 30  # rows

# In characters. A table that needs more room than there is has its rows set as cards.
ACROSS_A_PHONE, ACROSS_A_SHEET = 42, 105
PROSE = 16  # the narrowest column in which a sentence can be read


class Shown:
    """A result that Jupyter shows as the terminal would."""

    def _blocks(self) -> Iterable[Block]:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        warnings = [Sentence(text, "doubt", "Warning") for text in getattr(self, "warnings", ())]
        return in_notebook([*self._blocks(), *warnings])


def in_notebook(blocks: Iterable[Block]) -> str:
    """The class keeps a dollar sign from being read as the start of an equation."""
    blocks = [replace(block, most=IN_A_NOTEBOOK) if isinstance(block, Listing) else block for block in blocks]
    return group("tex2jax_ignore mathjax_ignore", *rendered(blocks))


def rendered(blocks: Iterable[Block]) -> Iterator[str]:
    for block in blocks:
        if isinstance(block, Listing):
            yield (tag("h3", block.title) if block.title else "") + _table(block)
        elif isinstance(block, Heading):
            yield tag("h2", block.text) if block.text else ""
        elif block.style == "lead":
            yield _element("p", tag("strong", block.text), "")
        elif block.text and block.style != "hint":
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


def _table(listing: Listing) -> str:
    headings, kinds = listing.headings, ["number" if numeric else "" for numeric in listing.numeric]
    rows = listing.cells()
    room = sum(_room(heading, [row[at] for row in rows]) for at, heading in enumerate(headings))
    as_cards = "wider" if room > ACROSS_A_SHEET else "wide" if room > ACROSS_A_PHONE and len(headings) > 2 else ""

    def cell_of(heading: str, kind: str, content: str) -> str:
        label = f' data-label="{escape(heading)}"' if as_cards else ""
        kind = kind or ("prose" if len(content) > PROSE else "")
        return f"""<td{label}{f' class="{kind}"' if kind else ""}>{escape(content)}</td>"""

    head = "".join(tag("th", heading, kind) for heading, kind in zip(headings, kinds, strict=True))
    body = "\n".join(f"<tr>{''.join(map(cell_of, headings, kinds, row))}</tr>" for row in rows)
    kind = f"{as_cards} {'few' if len(rows) <= FEW_ROWS else ''}".strip()
    html = _element("table", f"<thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody>", kind)
    if listing.left_out:
        html += tag("p", f"These are the first {len(rows):,} of {len(listing.rows):,} rows.", "aside")
    if listing.folded and len(rows) > MOST_UNFOLDED:
        return group("", tag("summary", f"{len(rows):,} rows; open this on screen to see them"), html, name="details")
    return html


def _room(heading: str, cells: Sequence[str]) -> int:
    """The characters that a column needs so that no word is broken, and one for the gap."""
    words = [word for text in (heading, *cells) for word in text.split()]
    return max([min(max(map(len, cells), default=0), PROSE), *map(len, words)]) + 1
