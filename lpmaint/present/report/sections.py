"""The sections that every appendix ends with: the inputs, and the certificate's checks."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from lpmaint.lp.certificate import Certificate
from lpmaint.modelling.base import Model, compiled
from lpmaint.modelling.changes import entries, entry_labels, flattened, input_table
from lpmaint.models.loading import opening_comment
from lpmaint.text.document import MOST_ENTRIES, Block, Listing, Sentence
from lpmaint.text.html import Shown

MOST_ACROSS = 8  # a wider matrix is given as lines of text
SHORT_LIST = 12


def certificate_checks(proof: Certificate) -> Iterator[Block]:
    names = ("primal_residual", "dual_infeasibility", "duality_gap")
    rows = [(name.replace("_", " "), f"{getattr(proof, name):.1e}") for name in names]
    yield Listing(pd.DataFrame(rows, columns=["check", "relative error"]), "The certificate's checks")
    if proof.holds:
        yield Sentence(f"Each error is under {proof.tolerance:.0e}.", "aside")


def quoted_comment(source: str) -> Iterator[Block]:
    if remarks := opening_comment(source):
        yield Sentence(f"The file says: {remarks}")


def inputs(model: Model) -> Iterator[Block]:
    """One table of the plain inputs, and then each matrix, long list or decision table."""
    given = {key: value for key, value in flattened(dict(model)).items() if key not in ("parameters", "constraints")}
    given |= model.parameters
    plain = input_table(dict(model))
    apart: list[Block] = []
    for name, value in given.items():
        if isinstance(value, Shown):
            apart += value._blocks()
        values = entries(value)
        if values is None or values.size > MOST_ENTRIES:
            continue
        labels = entry_labels(model, name, value)
        if values.ndim > 1 or len(values) > SHORT_LIST:
            apart.append(Listing(_array(values, labels), name, folded=True))
            plain = plain[plain.input != name]
        elif labels[0] and not name.endswith(".when"):  # which lists labels itself
            pairs = zip(labels[0], values, strict=False)
            plain.loc[plain.input == name, "value"] = ", ".join(f"{label}: {_text(entry)}" for label, entry in pairs)
    yield from quoted_comment(compiled(model).source)
    yield Listing(plain)
    yield from apart


def _text(entry: object) -> str:
    return f"{entry:.12g}" if isinstance(entry, float) else str(entry)


def _array(values: np.ndarray, labels: list[Sequence[str] | None]) -> pd.DataFrame:
    """Every digit that was given, with the entries' names or numbers."""
    texts = np.vectorize(_text, [object])(values)
    if texts.ndim == 1:
        return pd.DataFrame({"entries, in order": [", ".join(texts)]})
    names = [list((axis or range(size))[:size]) for axis, size in zip(labels, texts.shape, strict=False)]
    rows = [", ".join(map(str, row)) for row in itertools.product(*names[:-1])]
    lines = texts.reshape(len(rows), -1)
    if lines.shape[1] > MOST_ACROSS:
        return pd.DataFrame({"row": rows, "entries, in order": list(map(", ".join, lines))})
    return pd.DataFrame(np.column_stack([rows, lines]), columns=["row", *map(str, names[-1])])
