"""From the ratings or measurements in the records to conditions, numbered from the best."""

from __future__ import annotations

import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, counted, listing, option, warn
from lpmaint.tables.cells import cell_text, is_placeholder
from lpmaint.tables.numbers import readings

MOST_CONDITIONS = 200
_RANGE = re.compile(r"(-?\d+(?:\.\d+)?)\s*\.\.\s*(-?\d+(?:\.\d+)?)")
_USUAL_CODE = re.compile(r"0|-1|-9|-?(?:9{2,}[89]?|8{3,})(?:\.9+)?|-32768|32767|65535")
_APART = 0.25  # a code lies this share of the other readings' spread beyond them
_APART_IF_DENSE, _STEPS_IF_DENSE = 0.05, 10  # or this share, and so many of their usual steps, beyond them all

Listed = str | float | Iterable[object] | None


def items(listed: Listed) -> list[str]:
    """A list given as text with commas, or as a sequence, in which an inner sequence is a group."""
    if listed is None:
        return []
    if isinstance(listed, str):
        return _continued([cell_text(item) for item in listed.split(",")])
    entries = listed if isinstance(listed, Iterable) else [listed]
    return [
        "+".join(map(cell_text, entry)) if isinstance(entry, list | tuple | range) else str(cell_text(entry))
        for entry in entries
    ]


def _continued(entries: list[str]) -> list[str]:
    """10,20,...,50 written out."""
    full: list[str] = []
    for entry, following in itertools.zip_longest(entries, entries[1:], fillvalue=""):
        if entry not in ("...", "\u2026"):
            full.append(entry)
            continue
        first, second, last = map(rating_value, ["", "", *full, following][-3:])
        steps = (last - second) / (second - first) if second != first else math.nan
        if not (0.5 < steps <= MOST_CONDITIONS and math.isclose(steps, round(steps))):
            raise InputError(
                f'cannot continue "{",".join(entries)}"; put two numbers before the dots, and after them one that '
                f"at most {MOST_CONDITIONS} such steps reach, as in 10,20,...,90"
            )
        full += [f"{second + step * (second - first):.12g}" for step in range(1, round(steps))]
    return full


def rating_value(text: str) -> float:
    """NaN for a word."""
    found = readings(text)
    return found.get(".", found.get(",", math.nan))


def folded(text: str) -> str:
    """Without differences of letter case, spacing and the Unicode form of accents."""
    return " ".join(unicodedata.normalize("NFC", text.casefold()).split())


@dataclass(frozen=True)
class Ratings:
    """One entry of a list of conditions: `7`, `1..4`, `poor+bad` or `failed=1..4`."""

    name: str
    words: frozenset[str]
    ranges: tuple[tuple[float, float], ...]

    @classmethod
    def parse(cls, entry: str) -> Ratings:
        named = re.fullmatch(r"([^=]*[^=<>])=(.+)", entry)
        name, members = (named[1].strip(), named[2]) if named else (entry, entry)
        parts = [part.strip() for part in re.split(r"(?<=.)\+(?=[^+])", members)]
        ends = [span.groups() if (span := _RANGE.fullmatch(part)) else (part, part) for part in parts]
        ranges = tuple((min(map(rating_value, pair)), max(map(rating_value, pair))) for pair in ends)
        return cls(name, frozenset(map(folded, [members, *parts])), ranges)

    def holds(self, text: str, value: float) -> bool:
        return folded(text) in self.words or any(low <= value <= high for low, high in self.ranges)


def are_among(cells: np.ndarray, listed: Listed) -> np.ndarray:
    """Whether each cell is one of the `listed` words, numbers or ranges."""
    entries = [Ratings.parse(entry) for entry in items(listed)]
    if not entries:
        return np.zeros(len(cells), bool)
    codes, distinct = pd.factorize(cells)
    return np.array([any(entry.holds(text, rating_value(text)) for entry in entries) for text in distinct])[codes]


def are_missing(cells: np.ndarray, missing: Listed) -> np.ndarray:
    """Whether each cell is blank, a mark such as n/a, or one of the user's codes."""
    return are_among(cells, missing) | np.array([is_placeholder(cell) for cell in cells])


def read_scale(
    cells: np.ndarray,
    numbers: Callable[[np.ndarray], np.ndarray],
    place: Callable[[int], str],
    conditions: Listed,
    bins: Listed,
    missing: Listed,
) -> tuple[tuple[str, ...], np.ndarray]:
    """The conditions' names, and each cell's condition or -1. `numbers(skip)` reads the cells as measurements."""
    codes, distinct = pd.factorize(cells)
    values = [rating_value(text) for text in distinct]
    listed = [] if bins is not None else [Ratings.parse(entry) for entry in items(conditions)]
    placeholders = [Ratings.parse(entry) for entry in items(missing)]
    homes = [
        [at for at, entry in enumerate(listed) if entry.holds(*cell)] for cell in zip(distinct, values, strict=True)
    ]
    absent = np.array(
        [
            any(entry.holds(text, value) for entry in placeholders) or (is_placeholder(text) and not home)
            for text, value, home in zip(distinct, values, homes, strict=True)
        ],
        dtype=bool,
    )
    if absent.all():
        raise InputError(
            f"{place(0)}: every reading is blank or missing; check {option('condition')} and {option('missing')}"
        )
    if bins is not None:
        measures = numbers(absent[codes])
        names, found = binned(measures, items(bins), items(conditions))
        placeholder_codes(measures, place)
    elif conditions is None:
        names, found = _ascending(np.where(absent, np.nan, values)[codes], ~absent[codes], cells, place)
    else:
        names = _checked([entry.name for entry in listed])
        strays = [code for code, home in enumerate(homes) if len(home) != 1 and not absent[code]]
        if strays:
            at = f'{place(int(np.argmax(codes == strays[0])))}: the rating "{distinct[strays[0]][:60]}"'
            if homes[strays[0]]:
                raise InputError(f"{at} is in each of {listing(names[i] for i in homes[strays[0]])}; list it once")
            others = f" (nor are {listing(distinct[strays[1:]])})" if strays[1:] else ""
            raise InputError(
                f"{at} is not among the conditions {listing(names)}{others}; add it to {option('conditions')}, or to "
                f"{option('missing')} if it means that there is no rating"
            )
        found = np.array([home[0] if home else -1 for home in homes])[codes]
    return _checked(names), np.where(absent[codes], -1, found)


def _checked(names: Sequence[str]) -> tuple[str, ...]:
    if not 2 <= len(names) <= MOST_CONDITIONS:
        raise InputError(
            f"the scale has {counted(len(names), 'condition')} ({listing(names)}), and a fit needs 2 to "
            f"{MOST_CONDITIONS}; list them as in {option('conditions', '9,8,7,6,5,1..4')}, where a range is one "
            f"condition, or cut a measurement with {option('bins')}"
        )
    if "" in names or len(set(map(folded, names))) < len(names):
        raise InputError(f"the conditions are {listing(names, 30)}; give each a name of its own, and none a blank")
    return tuple(map(str, names))


def binned(measures: np.ndarray, entries: list[str], names: list[str]) -> tuple[Sequence[str], np.ndarray]:
    """The names of the bins that the cuts in `entries` make, from best to worst, and each measurement's bin."""
    edges = np.array([float(entry) if entry.lstrip("+-") == "inf" else rating_value(entry) for entry in entries])
    cuts = np.sort(edges[np.isfinite(edges)])
    rising, falling = (edges[1:] > edges[:-1]).all(), (edges[1:] < edges[:-1]).all()
    if not cuts.size or np.isnan(edges).any() or not (rising or falling):
        raise InputError(
            f'the bins are "{",".join(entries)}"; give the cuts from best to worst, each once: '
            "1,1.5,2.5 if higher is worse, 85,70,55 if lower is worse"
        )
    if names and len(names) != cuts.size + 1:
        raise InputError(
            f"{cuts.size} cuts make {cuts.size + 1} conditions, but {len(names)} are named ({listing(names)}); with "
            f"{option('bins')}, {option('conditions')} gives one name to each"
        )
    between = [f"{low:.12g} to {high:.12g}" for low, high in itertools.pairwise(cuts)]
    spans = [f"under {cuts[0]:.12g}", *between, f"{cuts[-1]:.12g} and over"]
    found = np.searchsorted(cuts, measures, side="right")
    return (names or spans, found) if rising else (names or spans[::-1], cuts.size - found)


def _ascending(
    values: np.ndarray, rated: np.ndarray, cells: np.ndarray, place: Callable[[int], str]
) -> tuple[Sequence[str], np.ndarray]:
    if (odd := np.flatnonzero(rated & (values != np.round(values)))).size:
        raise InputError(
            f"{place(int(odd[0]))}: the readings are {listing(pd.unique(cells[rated]), 5)}; list ratings from best to "
            f"worst with {option('conditions')}, cut a measurement with {option('bins')}, or name codes for no rating "
            f"with {option('missing')}"
        )
    levels = np.unique(values[rated])
    names = _checked([str(int(level)) for level in levels])
    message = (
        f"{option('conditions')} is not given, so {names[0]} is taken as the best rating and {names[-1]} as the worst"
    )
    codes = [names[0]] if levels[0] <= 0 else []
    if len(levels) > 2 and levels[-1] - levels[-2] > levels[-2] - levels[0]:  # as 99 or 999 is
        codes.append(names[-1])
    if codes:
        message += f"; if {' or '.join(codes)} means no rating, name it with {option('missing')}"
    warn(message, "assumed-order")
    return names, np.searchsorted(levels, values)


def codes_apart(measures: np.ndarray, dense: bool = False) -> tuple[np.ndarray, float, float]:
    """Values such as 0 or 999 that lie apart from the others, and the range of nearly all of those.

    The scores of a whole fleet are `dense`: they fill their scale, so that a smaller gap tells.
    """
    values, counts = np.unique(measures[~np.isnan(measures)], return_counts=True)
    usual = np.array([bool(_USUAL_CODE.fullmatch(f"{value + 0.0:.12g}")) for value in values], bool)
    if not usual.any() or (~usual).sum() < 2:
        return values[:0], math.nan, math.nan
    others = values[~usual]
    low, high = np.quantile(np.repeat(others, counts[~usual]), [0.01, 0.99])
    beyond, step = np.maximum(low - values, values - high), np.median(np.diff(others))
    # The end of a coarse scale is one step from its neighbour, and the end of a long tail is seen only once.
    apart = beyond > np.maximum(np.where(counts > 1, _APART, 1) * (high - low), 2 * step)
    if dense:
        gap = np.maximum(others[0] - values, values - others[-1])
        apart |= (counts > 1) & (gap > max(_APART_IF_DENSE * (high - low), _STEPS_IF_DENSE * step))
        apart |= (values < 0) & (others[0] > 0)
    return values[usual & apart], low, high


def placeholder_codes(measures: np.ndarray, place: Callable[[int], str]) -> None:
    """Warn of a value that may mean "no reading"."""
    apart, low, high = codes_apart(measures)
    if apart.size:
        codes, found = ",".join(f"{value:.12g}" for value in apart), np.isin(measures, apart)
        warn(
            f"{place(int(found.argmax()))}: {codes} lies far from the other readings, "
            f"nearly all of which are from {low:.4g} to {high:.4g}, and is taken as a measurement "
            f"({found.sum():,} in all); if it means that there is no reading, give {option('missing', codes)}",
            "possible-missing-code",
        )
