"""The made-up costs that `fit` writes into a starter model, and whether they are still there."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

from lpmaint.errors import listing

# Files already written hold these values, so they can be added to but never changed.
PREVENTIVE, CORRECTIVE, OPERATING_STEP = 4000, 15000, 100
_VALUES = {"planned": PREVENTIVE, "preventive_cost": PREVENTIVE, "breakdown": CORRECTIVE, "corrective_cost": CORRECTIVE}
_MARKED = re.compile(r"^[ \t]*(\w+)[ \t]*=[^#\n]*#[ \t]*PLACEHOLDER", re.M)
_STARTER = ("operating_cost", "planned", "breakdown")


def marked(text: str, keys: Mapping[str, Any]) -> tuple[str, ...]:
    """The names that a file marks as placeholders. A starter that has only lost its comments counts too."""
    if names := _MARKED.findall(text):
        return tuple(names)
    return _STARTER if len(_unedited(_STARTER, keys)) == len(_STARTER) else ()


def placeholder_warning(names: Collection[str], keys: Mapping[str, Any], source: str) -> str | None:
    """A warning if any of the marked `names` still has its made-up value among a model's `keys`."""
    left = _unedited(names, keys)
    if not left:
        return None
    which = (
        f"{left[0]} is still a placeholder" if len(left) == 1 else f"the costs {listing(left)} are still placeholders"
    )
    return (
        f"{which} made up by fit, so do not act on the policy or its cost; enter your own costs, or delete the "
        f"PLACEHOLDER comment beside one that is right ({source})"
    )


def _unedited(names: Collection[str], keys: Mapping[str, Any]) -> list[str]:
    parameters = keys.get("parameters")
    values = {**keys, **parameters} if isinstance(parameters, Mapping) else keys
    return [name for name in names if _is_made_up(name, values.get(name))]


def _is_made_up(name: str, value: object) -> bool:
    if name == "operating_cost" and isinstance(value, list | tuple):
        return list(value) == [OPERATING_STEP * (place + 1) for place in range(len(value))]
    return isinstance(value, int | float) and value == _VALUES.get(name)
