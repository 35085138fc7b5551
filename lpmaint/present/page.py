"""The pieces of a self-contained HTML page. Every piece escapes the text that it is given."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from html import escape
from importlib.resources import files

import pandas as pd

from lpmaint.present.terminal import cell

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
MOST_ROWS = 45


def document(title: str, pieces: Iterable[str]) -> str:
    css, body = files(__package__).joinpath("report.css").read_text("utf-8"), "\n".join(pieces)
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
        f"<title>{escape(title)}</title>\n<style>\n{css}</style>\n</head>\n<body>\n{body}\n</body>\n</html>\n"
    )


def tag(name: str, text: str, kind: str = "") -> str:
    opening = f'{name} class="{kind}"' if kind else name
    return f"<{opening}>{escape(text)}</{name}>"


def tiles(rows: Iterable[tuple[str, str, str]]) -> str:
    """Headline figures, each a name, a figure and its unit."""
    parts = (
        f"<div>{tag('dt', name)}{tag('dd', figure, 'figure')}{tag('dd', unit)}</div>" for name, figure, unit in rows
    )
    return f'<dl class="tiles">{"".join(parts)}</dl>'


def picture(svg: bytes, description: str) -> str:
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'


def table(frame: pd.DataFrame, most: int = MOST_ROWS) -> str:
    kinds = ["number" if dtype.kind in "iuf" else "" for dtype in frame.dtypes]

    def row(name: str, texts: Iterable[str]) -> str:
        return f"<tr>{''.join(tag(name, text, kind) for text, kind in zip(texts, kinds, strict=True))}</tr>"

    head = row("th", (str(name).replace("_", " ") for name in frame))
    rows = frame.iloc[:most].astype(object).to_numpy()
    body = "\n".join(row("td", (value if isinstance(value, str) else cell(value) for value in own)) for own in rows)
    more = tag("p", f"The first {most} of {len(frame):,} rows.", "aside") if len(frame) > most else ""
    return f'<div class="scroll"><table><thead>{head}</thead><tbody>\n{body}\n</tbody></table></div>{more}'
