"""All of a model's inputs, for the appendix."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from lpmaint.errors import counted
from lpmaint.modelling.base import Model
from lpmaint.modelling.changes import entries, entry_labels, flattened, input_table
from lpmaint.models.table import Contents
from lpmaint.models.tabular.choices import Choices
from lpmaint.tables.sheet import Sheet
from lpmaint.text.html import aside, folded, table, tag

MOST_ACROSS = 8  # a wider matrix is given as lines of text
MOST_ENTRIES = 20_000  # of one input, beyond which the report would be a copy of its file
SHORT_LIST = 12


def inputs(model: Model) -> Iterator[str]:
    """One table of the plain inputs, and then each matrix, long list or decision table."""
    given = {key: value for key, value in flattened(dict(model)).items() if key not in ("parameters", "constraints")}
    given |= model.parameters
    arrays = {name: own for name, value in given.items() if (own := entries(value)) is not None}
    apart = {
        name: own
        for name, own in arrays.items()
        if (own.ndim > 1 or len(own) > SHORT_LIST) and own.size <= MOST_ENTRIES
    }
    plain = input_table(dict(model))
    for name in arrays.keys() - apart.keys():
        labels = entry_labels(name, given[name], given.get("conditions"))[0]
        if labels and arrays[name].size <= SHORT_LIST and not name.endswith(".when"):  # which lists labels itself
            pairs = zip(labels, arrays[name], strict=False)
            plain.loc[plain.input == name, "value"] = ", ".join(f"{label}: {_text(entry)}" for label, entry in pairs)
    yield table(plain[~plain.input.isin(apart)], len(plain))
    for name, values in apart.items():
        yield from _listed(name, _array(values, entry_labels(name, given[name], given.get("conditions"))))
    for name, value in given.items():
        if isinstance(value, Contents):
            source = value.source
            rows, count = _as_read(source) if isinstance(source, Sheet) else _transitions(source)
            yield from _listed(name, rows)
            if count > len(rows):
                yield aside(f"These are the first {len(rows):,} of {count:,} rows.")
            if value.costs:
                yield aside(f"{counted(len(dict(value.costs)), 'cost')} had been changed since the table was read.")


def _text(entry: object) -> str:
    return f"{entry:.12g}" if isinstance(entry, float) else str(entry)


def _as_read(sheet: Sheet) -> tuple[pd.DataFrame, int]:
    """A decision table's first rows, and the number of all of them."""
    most = MOST_ENTRIES // len(sheet.columns)
    named = [name for name in sheet.columns if name and sheet.columns.count(name) == 1]
    return pd.DataFrame({sheet.heading(name): sheet.text(name)[:most] for name in named}), len(sheet)


def _transitions(choices: Choices) -> tuple[pd.DataFrame, int]:
    """The same for arrays. The amounts are those expected of each state and action."""
    most = MOST_ENTRIES // (len(choices.amounts) + 5)
    moves = choices.successors[:most].tocoo()
    row, following = moves.row[:most], moves.col[:most]
    describe = choices.states.describe
    columns = {
        "state": [describe(state) for state in choices.owner[row]],
        "action": [choices.action.label(own) for own in row],
        "next state": [describe(state) for state in following],
        "probability": moves.data[:most],
        "duration": choices.time[row],
    }
    return pd.DataFrame(columns | {name: own[row] for name, own in choices.amounts.items()}), choices.successors.nnz


def _listed(name: str, rows: pd.DataFrame) -> Iterator[str]:
    yield tag("h3", name)
    yield folded(rows)


def _array(values: np.ndarray, labels: list[Sequence[str] | None]) -> pd.DataFrame:
    """Every digit that was given, with the entries' names or numbers."""
    texts = np.vectorize(_text, [object])(values)
    if texts.ndim == 1:
        return pd.DataFrame({"entries, in order": [", ".join(texts)]})
    names = [list((own or range(size))[:size]) for own, size in zip(labels, texts.shape, strict=False)]
    rows = [
        ", ".join(str(own[at]) for own, at in zip(names, place, strict=False)) for place in np.ndindex(texts.shape[:-1])
    ]
    lines = texts.reshape(len(rows), -1)
    if lines.shape[1] > MOST_ACROSS:
        return pd.DataFrame({"row": rows, "entries, in order": list(map(", ".join, lines))})
    return pd.DataFrame(np.column_stack([rows, lines]), columns=["row", *map(str, names[-1])])
