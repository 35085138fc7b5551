"""Figures made without pyplot, for files and for the report."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lpmaint.errors import InputError
from lpmaint.plot.style import HEIGHT, WIDTH
from lpmaint.support.progress import step
from lpmaint.support.safe_files import whole_file

SUFFIXES = (".png", ".svg", ".pdf")
Panel = Callable[..., Axes]


def check_picture_path(path: str) -> None:
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot write {path}: end a picture's name in {', '.join(SUFFIXES[:-1])} or {SUFFIXES[-1]}")


def draw(result: object, panels: Sequence[Panel], size: tuple[float, float] = (WIDTH, HEIGHT)) -> Figure:
    """Up to two panels one above the other, or more in two columns. Each has this `size`, in inches."""
    step("drawing")
    columns = 2 if len(panels) > 2 else 1
    rows = math.ceil(len(panels) / columns)
    figure = Figure((size[0] * columns, size[1] * rows), layout="constrained")
    for number, panel in enumerate(panels, 1):
        panel(result, figure.add_subplot(rows, columns, number))
    return figure


def save(result: object, panels: Sequence[Panel], path: str) -> None:
    with whole_file(path) as scratch:
        draw(result, panels).savefig(scratch, dpi=150, bbox_inches="tight")


def svg(result: object, panel: Panel, size: tuple[float, float]) -> bytes:
    """Text is left to the browser, which has fonts for every script."""
    output = io.BytesIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "lpmaint"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|.* does not support .* natively")
        figure = draw(result, [panel], size)
        figure.savefig(output, format="svg", dpi=150, bbox_inches="tight", metadata={"Date": None})
    return output.getvalue()
