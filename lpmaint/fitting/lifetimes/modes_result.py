"""A fit of several modes of failure: what it adds to a fitted lifetime, in its tables and in its model."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import counted
from lpmaint.fitting.intervals import with_limits
from lpmaint.fitting.lifetimes.result import LifetimeFit
from lpmaint.fitting.starter import Costs, toml
from lpmaint.policy.renewal import AgeReplacement
from lpmaint.text.document import Block, Listing
from lpmaint.text.words import percent


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModesFit(LifetimeFit):
    """Its figures are those of the whole part. `_parts` has the fit of each mode, with the others as survivors."""

    _parts: Mapping[str, LifetimeFit]

    @property
    def modes(self) -> pd.DataFrame:
        return pd.DataFrame([self._row(mode) for mode in self._parts])

    def _row(self, mode: str) -> dict[str, Any]:
        part = self._parts[mode]
        figures = {"mode": mode, "failures": part.failures, "share": self._shares[mode], "wear_out": part.wear_out}
        return figures | {"distribution": part.distribution, **part.parameters}

    @cached_property
    def _shares(self) -> dict[str, float]:
        """Of all failures, if no unit is replaced early."""
        renewal = AgeReplacement(self._wear, self._costs.for_renewal)
        steps = renewal.steps(renewal.ages)
        shares = steps.mode_shares @ (self.survival(renewal.ages) * steps.failing)
        return dict(zip(self._parts, shares.tolist(), strict=True))

    @property
    def _held(self) -> None:
        return None

    def _json(self) -> dict[str, Any]:
        modes = [
            self._row(mode) | {"shape_held": part.shape_held, "intervals": part.intervals[: len(part.parameters)]}
            for mode, part in self._parts.items()
        ]
        return {key: value for key, value in super()._json().items() if key not in self.parameters} | {"modes": modes}

    def _body(self, costs: Costs) -> list[str]:
        lines = [*costs.lines(), "", "# Other keys go above this line. A mode may have a corrective_cost of its own."]
        for mode, part in self._parts.items():
            key = mode if re.fullmatch(r"[\w-]+", mode, re.ASCII) else toml(mode)
            lines += ["", f"[modes.{key}]  # {counted(part.failures, 'failure')}", *part._wear_lines()]
        return lines

    @property
    def _fitted(self) -> str:
        return f"{counted(len(self._parts), 'mode')} of failure"

    def _estimate_tables(self) -> Iterator[Block]:
        rows = [
            (mode, part.failures, percent(part.failures / self.failures), percent(self._shares[mode]), part.wear_out)
            for mode, part in self._parts.items()
        ]
        columns = ["mode", "failures", "share on record", "share if all run to failure", "wear-out"]
        yield Listing(pd.DataFrame(rows, columns=columns), "Modes of failure")
        parameters = []
        for mode, part in self._parts.items():
            table = part._estimates()
            for name in part.parameters:
                estimate = with_limits(*table.loc[name]) if name != part._held else f"{part.parameters[name]:g}, held"
                parameters.append((mode, part.distribution, name, estimate))
        columns = ["mode", "distribution", "parameter", "estimate (95% interval)"]
        yield Listing(pd.DataFrame(parameters, columns=columns), f"Each mode by itself{self._ages_in}")
        yield self._estimate_table(list(self.parameters), "The whole part")

    def _comparison_tables(self) -> Iterator[Block]:
        behind = self.comparison["aic"] - self.comparison.groupby("mode")["aic"].transform("min")
        table = self.comparison.assign(behind=behind.map("{:,.1f}".format))
        table = table.pivot(index="mode", columns="distribution", values="behind").reindex(list(self._parts))
        yield Listing(table.replace(np.nan, "").reset_index(), "Distributions compared: the AIC above each mode's best")
