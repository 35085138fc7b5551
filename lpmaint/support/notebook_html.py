"""The HTML that Jupyter shows for models and results. Users' text is escaped."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape

import pandas as pd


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
