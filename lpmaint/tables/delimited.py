"""Text with commas, semicolons, tabs, bars or spaces between its cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Sequence

from lpmaint.errors import InputError
from lpmaint.tables.cells import HEADER_WITHIN, Cells, best_header
from lpmaint.tables.numbers import is_number

# A spreadsheet would run such text as a formula, so it is written after an apostrophe, which reading removes.
FORMULA_START = re.compile(r"'*[=+\-@]")
_RULE = re.compile(r"\s*(?:[-=_]{3,}|```\w*)?\s*")  # a line drawn across a pasted table


def split(text: str, name: str, expected: Sequence[str], decimal: str | None) -> Cells:
    if not text.isascii():
        text = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", text))
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator(text, expected, decimal)
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    elif '" ' in text:
        padded = rf'("(?:[^"]|"")*+") *(?=[{re.escape(separator)}\n]|$)'
        text = re.sub(padded, r"\1", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    rows, lines, line = [], [], 1
    try:
        for row in reader:
            content = "".join(row).strip()
            if content and not (content[0] in "-=_`" and all(_RULE.fullmatch(cell) for cell in row)):
                rows.append(row)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f'{name}, line {line}: cannot be split into cells ({error}); look for a quotation mark (") without its pair'
        ) from None
    if "'" in text or '="' in text:
        rows = [[_unguarded(cell) for cell in row] for row in rows]
    return Cells(name, rows, lines, separator)


def _unguarded(cell: str) -> str:
    if cell[:1] == "'" and FORMULA_START.match(cell):
        return cell[1:]
    return cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' and cell.count('"') == 2 else cell


def _separator(text: str, expected: Sequence[str], decimal: str | None) -> str:
    """The separator that shows the most expected names, or else the rarest in prose that splits most lines."""
    lines = list(itertools.islice(filter(str.strip, io.StringIO(text[:2_000_000])), 2 * HEADER_WITHIN))
    if not expected:
        lines = [line for line in lines if not line.startswith("# ")] or lines
    scores = {}
    for separator in "\t;|, ":
        try:
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue
        parted = [row for row in rows if len(row) > 1]
        numeric = sum(any(is_number(cell.strip()) for cell in row[:5]) for row in parted)
        if separator == " ":
            whole = any(re.search("[,;\t|]", line) or is_number(line.strip()) for line in lines[-3:])
            numeric = 0 if whole else sum(all(is_number(cell.strip()) for cell in row[1:5]) for row in parted)
            parted = parted if numeric else []
        splits = bool(numeric) and 2 * len(parted) >= sum(1 for line in lines if re.search(r"\d", line))
        names = best_header(rows, expected)[1]
        scores[separator] = (names if names > 1 else 0, splits, not splits and 2 * len(parted) > len(rows))
    best = max(scores, key=scores.__getitem__, default=",")
    if not any(scores.get(best, ())):
        best = ","
    if best == "," and decimal == "," and all(is_number(line.strip()) for line in lines[1:] or lines):
        return ";"  # a single column with decimal commas
    return best
