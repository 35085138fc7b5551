"""What a result has to say, as data: sentences, headings and tables. The terminal, the report and Jupyter render it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from lpmaint.text.words import figure

MOST_ENTRIES = 20_000  # of one input, beyond which showing it would be to copy its file

Formats = dict[str, Callable[[float], str]]  # how to write the numbers of some columns
# The `lead` is the answer itself, and an `aside` explains a table. A `hint` is about the command, so only it shows one.
Style = Literal["plain", "lead", "aside", "hint", "good", "doubt"]


@dataclass(frozen=True)
class Sentence:
    """A `label`, such as "Certificate", stands in front of the text. One of " " goes on with the label above."""

    text: str
    style: Style = "plain"
    label: str = ""


@dataclass(frozen=True)
class Heading:
    """The start of a new subject. With no text it is only a gap."""

    text: str = ""


@dataclass(frozen=True, eq=False)
class Listing:
    """A table, of which the first `most` rows are shown. Its first `keys` columns say what a row is about.

    One that is `folded` is for look-up: on a page, if it is long, it opens at a click and is not printed until then.
    """

    rows: pd.DataFrame
    title: str = ""
    most: int | None = None
    keys: int = 1
    formats: Mapping[str, Callable[[float], str]] = field(default_factory=dict)
    folded: bool = False

    @property
    def headings(self) -> list[str]:
        return [str(name).replace("_", " ") for name in self.rows]

    @property
    def numeric(self) -> list[bool]:
        return [dtype.kind in "iuf" for dtype in self.rows.dtypes]

    @property
    def left_out(self) -> int:
        return 0 if self.most is None else max(len(self.rows) - self.most, 0)

    def cells(self) -> list[list[str]]:
        """The rows that are shown, as text."""

        def text(name: str, value: Any) -> str:
            if isinstance(value, str):
                return value
            return self.formats[name](value) if name in self.formats and pd.notna(value) else cell(value)

        return [list(map(text, self.rows, row)) for row in self.rows.iloc[: self.most].astype(object).to_numpy()]


Block = Sentence | Heading | Listing


def cell(value: object) -> str:
    if isinstance(value, list):
        named = any(isinstance(entry, str) and not entry.isdigit() for entry in value)
        most, gap = (6, ", ") if named else (40, " ")
        shown = [("never" if named else "-") if entry is None else str(entry) for entry in value[:most]]
        return gap.join([*shown, "..."] if len(value) > most else shown)
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value):
        return ""
    return figure(value) if isinstance(value, float) else str(value)
