"""One column of a table. Each distinct text is held once, so that work on text does not grow with the rows."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lpmaint.tables.cells import cell_text
from lpmaint.tables.numbers import Stored

_UNSEEN = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")  # soft hyphen, and marks of no width


@dataclass(frozen=True, eq=False)
class Texts:
    """Row i holds `distinct[codes[i]]`. The texts are in order of first appearance, and each is used."""

    codes: np.ndarray
    distinct: list[str]

    @classmethod
    def of(cls, cells: Sequence[str] | np.ndarray) -> Texts:
        array = np.array(cells, dtype=object)
        codes, distinct = pd.factorize(array)
        if len(kinds := set(map(type, cells))) > 1 and Stored in kinds:
            # The number 1.234 and the text "1.234" compare equal, but only the text may mean a thousand.
            codes = pd.factorize(2 * codes + [type(cell) is Stored for cell in cells])[0]
            distinct = array[np.unique(codes, return_index=True)[1]]
        return cls(codes, distinct.tolist())

    @classmethod
    def coded(cls, codes: np.ndarray, texts: Sequence[str]) -> Texts:
        """From codes into `texts`, which may be in any order, repeat, or go unused."""
        codes, used = pd.factorize(codes)
        merged = cls.of([texts[code] for code in used.tolist()])
        return cls(codes if len(merged.distinct) == len(used) else merged.codes[codes], merged.distinct)

    def changed(self, change: Callable[[str], str]) -> Texts:
        texts = list(map(change, self.distinct))
        return self if texts == self.distinct else Texts.coded(self.codes, texts)

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))

    def array(self) -> np.ndarray:
        return np.array(list(map(str, self.distinct)), dtype=object)[self.codes]


class SheetColumn:
    """`values` are there if the source held numbers, with NaN for a blank. The text is made only when asked for.

    `fault` says why the column must not be used, if that is so.
    """

    def __init__(
        self, texts: Texts | Callable[[], Texts] | None, values: np.ndarray | None = None, fault: str | None = None
    ) -> None:
        self._texts, self.values, self.fault = texts, values, fault

    @classmethod
    def from_series(cls, series: pd.Series | pd.Index) -> SheetColumn:
        """A copy of a DataFrame's column."""
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
            return cls(None, series.to_numpy(copy=True))
        if series.dtype == object and pd.api.types.infer_dtype(series) != "string":
            return cls(Texts.of([cell_text(value) for value in series.tolist()]))  # True, 1 and 1.0 hash alike
        codes, distinct = pd.factorize(np.asarray(series) if series.dtype == "string" else series)
        return cls(Texts.coded(codes, [*map(cell_text, distinct.tolist()), ""]))

    @property
    def integers(self) -> np.ndarray | None:
        """The values, if every cell is a plain integer, whose text says no more than its value."""
        plain = self._texts is None and self.values is not None and self.values.dtype.kind in "iu"
        return self.values if plain else None

    @cached_property
    def texts(self) -> Texts:
        if self._texts is None:
            codes, distinct = pd.factorize(self.values, use_na_sentinel=False)
            spell = str if distinct.dtype.kind in "iu" else cell_text
            return Texts(codes, list(map(spell, distinct.tolist())))
        return self._texts if isinstance(self._texts, Texts) else self._texts()

    @cached_property
    def labels(self) -> Texts:
        """The texts, with one spelling for those that differ only in their spaces."""
        texts = self.texts
        if self.integers is not None:
            return texts
        keys = label_keys(texts.distinct)
        if keys == texts.distinct and Stored not in set(map(type, keys)):
            return texts
        spellings: dict[str, str] = {}
        for key, text in zip(keys, texts.distinct, strict=True):
            spellings[key] = key if key in spellings or "_x000D_" in text else str(text)
        return Texts.coded(texts.codes, [spellings[key] for key in keys])

    def blanked(self, where: np.ndarray) -> SheetColumn:
        texts = Texts.coded(np.where(where, -1, self.texts.codes), [*self.texts.distinct, ""])
        return SheetColumn(texts, None if self.values is None else np.where(where, np.nan, self.values))


def label_keys(labels: list[str]) -> list[str]:
    """Labels as they look: any run of spaces, of whatever kind, is one space, and an accent has one form."""
    together = "|".join(labels)
    if together.isascii() and together.isprintable() and "  " not in together and "_x000D_" not in together:
        return labels
    seen = (_UNSEEN.sub("", label.replace("_x000D_", " ")) for label in labels)
    return [" ".join(unicodedata.normalize("NFC", label).split()) for label in seen]
