"""What a fit notes in the model file that it writes: its period, made-up costs, warnings, and how it read records."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterable, Mapping
from functools import partial
from typing import Any

from lpmaint.errors import Caution, listing, warn
from lpmaint.modelling.compiling import Origin

# Files already written hold these values, so they can be added to but never changed.
PREVENTIVE, CORRECTIVE, OPERATING_STEP = 4000, 15000, 100
_VALUES = {"planned": PREVENTIVE, "preventive_cost": PREVENTIVE, "breakdown": CORRECTIVE, "corrective_cost": CORRECTIVE}
_MARKED = re.compile(r"^[ \t]*(\w+)[ \t]*=[^#\n]*#[ \t]*PLACEHOLDER", re.M)
_STARTER = ("operating_cost", "planned", "breakdown")

_WARNING = "# FIT WARNING: "
_READ_WITH = "# RECORDS: "


def origin_of(text: str, keys: Mapping[str, Any], source: str = "") -> Origin:
    """What the `text` of a model file says beside its `keys`."""
    kept = [line.removeprefix(_WARNING) for line in text.splitlines() if line.startswith(_WARNING)]
    where = f" ({source})" if source else ""
    warnings = tuple(Caution(f"From the fit: {warning}{where}", "from-the-fit") for warning in kept)
    review = partial(placeholder_warning, marked(text, keys), source=source)
    return Origin(source, review=review, fit_warnings=warnings, read_with=_read_with(text, where))


def records_comment(arguments: Mapping[str, Any]) -> list[str]:
    """A comment, and no key, since it is no part of the model."""
    written = json.dumps(arguments, ensure_ascii=False)
    line = _READ_WITH + (written if written.isprintable() else json.dumps(arguments))
    return ["", "# `lpmaint due` reads a file of assets as the fit read its records:", line] if arguments else []


def _read_with(text: str, where: str) -> dict[str, Any]:
    found = re.search(rf"^{_READ_WITH}({{.*)", text, re.M)
    try:
        return json.loads(found[1]) if found else {}
    except (ValueError, RecursionError):
        warn(
            f'the comment "{_READ_WITH}..." is damaged, and is not used; delete it, or fit again{where}', "from-the-fit"
        )
        return {}


def first_line(what: str, period: str) -> str:
    """Says `what` was fitted. A period without a unit cannot be a key, so it is recorded only here."""
    return f"# {what}, for a period of {period}."


def fitted_period(comment: str) -> str | None:
    """The period in a file's opening comment, if a fit wrote it."""
    found = re.search(r"for a period of (.+?)\.(?: |$)", comment)
    return found[1] if found else None


def marked(text: str, keys: Mapping[str, Any]) -> tuple[str, ...]:
    """The names that a file marks as placeholders. A starter that has only lost its comments counts too."""
    if names := _MARKED.findall(text):
        return tuple(names)
    return _STARTER if len(_unedited(_STARTER, keys)) == len(_STARTER) else ()


def placeholder_warning(names: Collection[str], keys: Mapping[str, Any], source: str) -> Caution | None:
    """A warning if any of the marked `names` still has its made-up value among a model's `keys`."""
    left = _unedited(names, keys)
    if not left:
        return None
    which = (
        f"{left[0]} is still a placeholder" if len(left) == 1 else f"the costs {listing(left)} are still placeholders"
    )
    remedy = "enter your own costs"
    if source:
        remedy += f", or delete the PLACEHOLDER comment beside one that is right ({source})"
    return Caution(f"{which} made up by fit, so do not act on the policy or its cost; {remedy}", "placeholder-costs")


def _unedited(names: Collection[str], keys: Mapping[str, Any]) -> list[str]:
    parameters = keys.get("parameters")
    values = {**keys, **parameters} if isinstance(parameters, Mapping) else keys
    return [name for name in names if _is_made_up(name, values.get(name))]


def _is_made_up(name: str, value: object) -> bool:
    if name == "operating_cost" and isinstance(value, list | tuple):
        return list(value) == [OPERATING_STEP * (place + 1) for place in range(len(value))]
    return isinstance(value, int | float) and value == _VALUES.get(name)


def as_comments(warnings: Iterable[str]) -> list[str]:
    """A line each, whatever the records' own words hold. A blank line first ends the file's opening comment."""
    lines = [_WARNING + "".join(letter if letter.isprintable() else " " for letter in text) for text in warnings]
    return ["", "# Every command repeats each warning until you delete its line.", *lines, ""] if lines else []
