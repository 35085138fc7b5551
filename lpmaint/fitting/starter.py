"""A fit as a model file to start from. Costs that the user has not given are marked as placeholders."""

from __future__ import annotations

import json
import math
import numbers
import os
import re
import tomllib
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from lpmaint.errors import InputError, warn
from lpmaint.fitting.period import Period
from lpmaint.fitting.scale import Listed, items, rating_value
from lpmaint.modelling import fit_notes
from lpmaint.support.safe_files import whole_file
from lpmaint.text.units import Units

_SEAL = "# `lpmaint fit` may overwrite this file until it is edited. Checksum: "
# What version 0.1 wrote, which has no checksum.
_UNSEALED = re.compile(
    r"# Transitions fitted to .*\n# THE COSTS ARE PLACEHOLDERS.*\nmodel = \"replacement\"\nconditions = .*\n"
    r"transitions = \[\n(?:    \[.*\n)+\]\noperating_cost = .*\n"
    r"replacement_cost = \[(?:\"planned\", )+\"breakdown\"\]\n"
    r"\n\[parameters\]\nplanned = 4000  # PLACEHOLDER.*\nbreakdown = 15000  # PLACEHOLDER.*\n"
)


@dataclass(frozen=True)
class Costs:
    """What the user gave for the model file, if anything. `operating` has one cost, or one a condition."""

    preventive: float | None = None
    corrective: float | None = None
    operating: tuple[float, ...] = ()
    currency: str | None = None

    @classmethod
    def parse(
        cls, preventive: float | None, corrective: float | None, operating: Listed, currency: str | None
    ) -> Costs:
        Units.parse(currency=currency)
        if (preventive is None) != (corrective is None):
            raise InputError("give both --preventive-cost and --corrective-cost, since the rule depends on their ratio")
        for name, cost in (("preventive", preventive), ("corrective", corrective)):
            if cost is not None and not (isinstance(cost, numbers.Real) and 0 < cost < math.inf):
                raise InputError(f"--{name}-cost is {cost!r}; give a number above 0")
        if preventive and corrective and corrective <= preventive:
            warn(
                f"a failure costs {corrective:g}, no more than the {preventive:g} of a planned replacement; "
                "--corrective-cost is the whole cost of a failure, with the new unit"
            )
        running = tuple(map(rating_value, items(operating)))
        if not all(map(math.isfinite, running)):
            raise InputError(f"--operating-cost is {operating!r}; give a number, or a list such as 0,100,400")
        return cls(preventive, corrective, running, currency)

    def check_operating(self, working: int) -> None:
        """Refuse a list of costs that does not suit so many working conditions."""
        if len(self.operating) not in (0, 1, working):
            each = f", or one for each of the {working} working conditions" if working > 1 else ""
            raise InputError(f"--operating-cost has {len(self.operating)} costs; give one, with no commas in it{each}")

    @property
    def given(self) -> bool:
        return self.preventive is not None

    @property
    def replacement(self) -> tuple[float, float]:
        """The preventive and the corrective cost, or their placeholders."""
        return self.preventive or fit_notes.PREVENTIVE, self.corrective or fit_notes.CORRECTIVE

    def replacement_lines(self, preventive_key: str, corrective_key: str) -> list[str]:
        preventive, corrective = self.replacement
        return [
            line(preventive_key, preventive, "replacing a working unit", placeholder=not self.given),
            line(corrective_key, corrective, "replacing a failed unit", placeholder=not self.given),
        ]

    def lines(self) -> list[str]:
        """For a model with one working condition."""
        lines = self.replacement_lines("preventive_cost", "corrective_cost")
        if self.operating:
            lines.append(line("operating_cost", self.operating[0], "a period of running"))
        return lines


def toml(value: object) -> str:
    """Text, a number or a list of them, with every digit."""
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, Sequence):
        return f"[{', '.join(map(toml, value))}]"
    assert isinstance(value, numbers.Real)
    return repr(float(value)).removesuffix(".0")


def line(key: str, value: object, comment: str = "", placeholder: bool = False) -> str:
    if placeholder:
        comment = f"PLACEHOLDER: {comment}"
    return f"{key} = {toml(value)}" + (f"  # {comment}" if comment else "")


def lines_of(keys: Mapping[str, object]) -> list[str]:
    return [line(key, value) for key, value in keys.items()]


def check_starter_path(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() != ".toml":
        raise InputError(f"cannot write {path}; this fit is saved as a model file, so end the name in .toml")
    if Path(path).is_file() and not _is_unedited(Path(path)):
        raise InputError(
            f"writing {path} would replace the model that is there, costs and all; choose another name, or give it "
            "as --model to solve it with this fit"
        )


def write_starter(
    path: str | os.PathLike[str],
    origin: str,
    model: str,
    period: Period,
    currency: str | None,
    body: Sequence[str],
    warnings: Sequence[str],
) -> None:
    """`origin` says what was fitted, `body` is the lines of the model's own keys, and `warnings` are the fit's."""
    check_starter_path(path)
    lines = [f"# {origin}, for a period of {period}."]
    if any("  # PLACEHOLDER: " in own for own in body):
        lines.append("# THE COSTS ARE PLACEHOLDERS. Enter your own before acting on the policy.")
    lines += fit_notes.as_comments(warnings)
    lines.append(line("model", model))
    if period.unit:
        lines.append(line("period", str(period)))
    if currency:
        lines.append(line("currency", currency))
    with whole_file(path) as scratch:
        scratch.write_text(_sealed("\n".join([*lines, *body, "", ""])), encoding="utf-8")


def _sealed(text: str) -> str:
    return f"{text}{_SEAL}{zlib.crc32(text.encode()):08x}\n"


def _is_unedited(path: Path) -> bool:
    """Whether the file is empty, or as `write_starter` left it."""
    try:
        text = path.read_text("utf-8")
        if _UNSEALED.fullmatch(text):
            return fit_notes.placeholder_warning(["operating_cost"], tomllib.loads(text), "") is not None
    except (OSError, ValueError):
        return False
    return not text or text == _sealed(text.rpartition(_SEAL)[0])
