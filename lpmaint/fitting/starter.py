"""A fit as the text of a model file to start from, which is written or loaded.

Costs that the user has not given are marked as placeholders.
"""

from __future__ import annotations

import json
import math
import numbers
import os
import re
import tomllib
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lpmaint.errors import Caution, InputError, on_command_line, option
from lpmaint.fitting.period import Period
from lpmaint.fitting.scale import Listed, items, rating_value
from lpmaint.modelling.base import Model
from lpmaint.models import fit_notes
from lpmaint.models.loading import model_classes, model_from
from lpmaint.policy.renewal import ReplacementCosts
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
            raise InputError(
                f"give both {option('preventive_cost')} and {option('corrective_cost')}, since the rule depends on "
                "their ratio"
            )
        for name, cost in (("preventive", preventive), ("corrective", corrective)):
            if cost is not None and not (isinstance(cost, numbers.Real) and 0 < cost < math.inf):
                raise InputError(f"{option(name + '_cost')} is {cost!r}; give a number above 0")
        running = tuple(map(rating_value, items(operating)))
        if not all(map(math.isfinite, running)):
            raise InputError(f"{option('operating_cost')} is {operating!r}; give a number, or a list such as 0,100,400")
        return cls(preventive, corrective, running, currency)

    def warnings(self) -> Iterator[Caution]:
        preventive, corrective = self.replacement
        if corrective <= preventive:
            yield Caution(
                f"a failure costs {corrective:g}, no more than the {preventive:g} of a planned replacement; "
                f"{option('corrective_cost')} is the whole cost of a failure, with the new unit",
                "cheap-failure",
            )

    def updated(
        self, preventive: float | None, corrective: float | None, operating: Listed, currency: str | None
    ) -> Costs:
        """With those of the arguments that are not None in place of these."""
        return self.parse(
            self.preventive if preventive is None else preventive,
            self.corrective if corrective is None else corrective,
            self.operating if operating is None else operating,
            self.currency if currency is None else currency,
        )

    def check_operating(self, working: int) -> None:
        """Refuse a list of costs that does not suit so many working conditions."""
        if len(self.operating) not in (0, 1, working):
            each = f", or one for each of the {working} working conditions" if working > 1 else ""
            raise InputError(
                f"{option('operating_cost')} has {len(self.operating)} costs; give one, with no commas in it{each}"
            )

    @property
    def given(self) -> bool:
        return self.preventive is not None

    @property
    def replacement(self) -> tuple[float, float]:
        """The preventive and the corrective cost, or their placeholders."""
        return self.preventive or fit_notes.PREVENTIVE, self.corrective or fit_notes.CORRECTIVE

    @property
    def for_renewal(self) -> ReplacementCosts:
        preventive, corrective = self.replacement
        return ReplacementCosts(preventive=preventive, corrective=corrective, operating=0.0)

    def replacement_lines(self, preventive_key: str, corrective_key: str) -> list[str]:
        preventive, corrective = self.replacement
        return [
            line(preventive_key, preventive, "replacing a working unit", placeholder=not self.given),
            line(corrective_key, corrective, "replacing a failed unit", placeholder=not self.given),
        ]

    def lines(self) -> list[str]:
        """For a model with one working condition."""
        self.check_operating(1)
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


def check_starter_path(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() != ".toml":
        raise InputError(f"cannot write {path}; this fit is saved as a model file, so end the name in .toml")
    if Path(path).is_file() and not _is_unedited(Path(path)):
        raise InputError(
            f"writing {path} would replace the model that is there, costs and all; choose another name, or give it "
            f"{'as ' + option('model') if on_command_line() else 'to lpmaint.robustness'} to solve it with this fit"
        )


def starter_text(
    origin: str, kind: str, period: Period, currency: str | None, body: Sequence[str], warnings: Sequence[str]
) -> str:
    """`origin` says what was fitted, `body` is the lines of this `kind` of model, and `warnings` are the fit's."""
    lines = [fit_notes.first_line(origin, str(period))]
    if any("  # PLACEHOLDER: " in text for text in body):
        lines.append("# THE COSTS ARE PLACEHOLDERS. Enter your own before acting on the policy.")
    lines += fit_notes.as_comments(warnings)
    lines.append(line("model", kind))
    if period.unit:
        lines.append(line("period", str(period)))
    if currency:
        lines.append(line("currency", currency))
    return "\n".join([*lines, *body, "", ""])


def write_starter(text: str, path: str | os.PathLike[str]) -> None:
    with whole_file(path) as scratch:
        scratch.write_text(_sealed(text), encoding="utf-8")


def load_starter(text: str, changes: Mapping[str, Any]) -> Model:
    """As `load` would read the file. New `parameters` are added to the file's, which its costs may need."""
    keys, changes = tomllib.loads(text), dict(changes)
    origin = fit_notes.origin_of(text, keys)
    if isinstance(changes.get("parameters"), Mapping):
        keys["parameters"] = {**keys.get("parameters", {}), **changes.pop("parameters")}
    return model_from(model_classes()[keys.pop("model")], keys, origin, changes)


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
