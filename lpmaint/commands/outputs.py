"""What commands put out: text or JSON, and tables and pictures, whose names are checked before the work starts."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from lpmaint.present.status import StatusLine
from lpmaint.support.safe_files import check_writable

if TYPE_CHECKING:
    import pandas as pd

    from lpmaint.text.document import Block


def print_result(result: Any, as_json: bool, text: Iterable[Block] | str | None = None) -> None:
    """As one strict JSON object, or for a person. `result` is a dict, or has `to_dict`. `text` replaces its blocks."""
    if as_json:
        from lpmaint.support.plain_values import plain

        StatusLine.clear()
        data = plain(result) if isinstance(result, dict) else result.to_dict()
        sys.stdout.write(json.dumps(data, allow_nan=False) + "\n")
        return
    from lpmaint.present.terminal import say, show

    if isinstance(text, str):
        say(text)
    else:
        show(result._blocks() if text is None else text)


def check_outputs(table: str | None = None, plot: str | None = None) -> None:
    """Refuse a bad output name before the work starts."""
    if table:
        from lpmaint.tables.writer import check_table_path

        check_table_path(table)
    if plot:
        from lpmaint.plot.saving import check_picture_path

        check_picture_path(plot)
    for path in filter(None, (table, plot)):
        check_writable(path)


def save_plot(result: object, path: str | None, *panels: str) -> None:
    """Draw these functions of `lpmaint.plot` into one file, if a path was given."""
    if path:
        from lpmaint import plot
        from lpmaint.plot.saving import save

        save(result, [getattr(plot, name) for name in panels], path)
        wrote(path)


def save_table(table: pd.DataFrame, path: str | None) -> None:
    """Write a table if a path was given. A list of limits goes into one cell."""
    if path:
        from lpmaint.tables.writer import write_table

        if "limits" in table and table.limits.dtype == object:
            table = table.assign(limits=table.limits.map(_in_one_cell))
        write_table(table, path)
        wrote(path)


def _in_one_cell(limits: object) -> object:
    if not isinstance(limits, list):
        return limits
    return "; ".join("never" if limit is None else str(limit) for limit in limits)


def wrote(path: str) -> None:
    from lpmaint.present.terminal import say

    say(f"Wrote {path}", "dim", stderr=True)
