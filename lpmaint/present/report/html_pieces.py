"""A plot within a self-contained HTML page."""

from __future__ import annotations

import base64
from html import escape

from lpmaint.plot.saving import Panel, svg
from lpmaint.plot.style import HEIGHT, NARROW, WIDTH

PHONE = "screen and (max-width: 36rem)"  # as in report.css
NARROW_HEIGHT = 0.5  # inches more, for a legend that goes underneath


def picture(result: object, panel: Panel, description: str, height: float = HEIGHT, *, half: bool = False) -> str:
    """A plot, `height` inches tall. It is drawn again for a phone, or only so if it has `half` the page's width."""

    def source(width: float, height: float) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(svg(result, panel, (width, height))).decode()}"

    narrow = source(NARROW, height + NARROW_HEIGHT)
    if half:
        return f'<img class="half" alt="{escape(description)}" src="{narrow}">'
    image = f'<img alt="{escape(description)}" src="{source(WIDTH, height)}">'
    return f'<picture><source media="{PHONE}" srcset="{narrow}">{image}</picture>'
