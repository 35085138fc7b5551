"""A fitted lifetime distribution: its evidence, its model, and what it has to say."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lpmaint.errors import Caution, counted, option, warn
from lpmaint.fitting.base import BaseFit
from lpmaint.fitting.intervals import estimates_table, with_limits
from lpmaint.fitting.lifetimes.diagnostics import WearOut
from lpmaint.fitting.lifetimes.likelihood import Region, shape_name
from lpmaint.fitting.starter import Costs, line
from lpmaint.policy.grids import UNREACHED
from lpmaint.policy.renewal import AgeReplacement
from lpmaint.text.document import Block, Listing, Sentence
from lpmaint.text.words import capital, figure, percent
from lpmaint.wear.lifetime import Distribution

_LIVES = {"b10": "B10 life (10% have failed)", "median": "median life", "mean": "mean life"}
_ABOUT_AS_GOOD = 2  # in AIC, by the usual rule of thumb
_MOSTLY_ALIVE = 0.5
_TOO_FEW_TO_RESAMPLE = 5  # failures; with fewer, over one sample in a hundred has none, and is drawn again


@dataclass(frozen=True, eq=False, repr=False)
class LifetimeFit(BaseFit):
    """A lifetime distribution fitted to failures and survivors, with the evidence for it. Ages are in periods.

    Attributes:
        log_likelihood: of the records, at its maximum.
        failures, survivors: the units that failed, and those that were still working when last seen.
        late_entries: the units that were not new when their records began.
        found_at_inspections: the failures whose age is known only to lie in an interval.
        shape_held: whether the shape was given, and not fitted.
        left_out: the rows with no age.
        oldest: the greatest age on record. Beyond it, the distribution is an extrapolation.
        wear_out: whether the failure rate rises with age. It is "yes" or "no" if the 95% intervals of both the Weibull
            and this distribution say so, and otherwise "unclear". With a held shape it is "assumed" or
            "assumed absent".
        verdict: the same in sentences, with what follows for the model.
        intervals: each parameter, the B10 life, the median and the mean, with 95% profile-likelihood limits.
        comparison: each distribution that can be fitted, with its log-likelihood and AIC, from the best.
        kaplan_meier: the share that survives each age of failure, with no distribution assumed. With failures found at
            inspections it is Turnbull's estimate, which falls to `survival` between the ages `from` and `age`.
        counts: in bands of age, the time at risk (`exposure`) and the observed and predicted failures.
        groups: with `by`, the fit of each group.
        warnings: those that the fit gave, each a string with a `code`.
    """

    _argument = "lifetime"
    _panels = ("survival", "failure_rate")

    log_likelihood: float
    failures: int
    survivors: int
    late_entries: int
    found_at_inspections: int
    shape_held: bool
    left_out: int
    oldest: float
    wear_out: WearOut
    intervals: pd.DataFrame
    comparison: pd.DataFrame
    kaplan_meier: pd.DataFrame
    counts: pd.DataFrame
    _youngest: float
    _distribution: Distribution
    _region: Region
    _resample: Callable[[], tuple[Distribution, ...]]
    verdict: str = ""

    @property
    def distribution(self) -> str:
        """Its name in a model file, such as "weibull"."""
        return self._wear.name

    @property
    def parameters(self) -> dict[str, float]:
        """By their names in a model file, such as `shape` and `scale`."""
        return self._wear.parameters

    @property
    def modes(self) -> pd.DataFrame:
        """With `mode`, a row for each: its `failures`, `share`, `wear_out`, `distribution` and parameters."""
        return pd.DataFrame()

    @property
    def period(self) -> str:
        """One period, such as "1 hour", or a number in the unit of the records."""
        return str(self._period)

    @cached_property
    def samples(self) -> pd.DataFrame:
        """The parameters fitted to each bootstrap sample of the units. They are drawn when first asked for."""
        return pd.DataFrame([life.parameters for life in self._samples], columns=list(self.parameters))

    def survival(self, age: ArrayLike) -> np.ndarray:
        """The fitted probability that a new unit outlives an age.

        Args:
            age: In periods; a number or an array.
        """
        return self._wear.survival(age)

    @property
    def _wear(self) -> Distribution:
        return self._distribution

    @property
    def _held(self) -> str | None:
        """The name of the parameter that was held."""
        return shape_name(type(self._wear)) if self.shape_held else None

    @cached_property
    def _samples(self) -> tuple[Distribution, ...]:
        return self._resample()

    def _wear_over(self, periods: float) -> list[Distribution]:
        return [life.over(periods) for life in (self._wear, *self._samples)]

    def _json(self) -> dict[str, Any]:
        return {
            "distribution": self.distribution,
            **self.parameters,
            **self._attributes("period", "log_likelihood", "failures", "survivors", "late_entries", "left_out"),
            **self._attributes("found_at_inspections", "shape_held"),
            **self._attributes("oldest", "wear_out", "verdict", "intervals", "comparison", "kaplan_meier", "counts"),
        }

    def _starter(self, costs: Costs, keys: Mapping[str, Any]) -> tuple[str, str, list[str]]:
        return f"Lifetime fitted to {self._records()}", "lifetime", self._body(costs)

    def _body(self, costs: Costs) -> list[str]:
        return [*self._wear_lines(), *costs.lines()]

    def _wear_lines(self) -> list[str]:
        parameters = [
            line(name, value, "assumed, not fitted" if name == self._held else "")
            for name, value in self.parameters.items()
        ]
        return [line("distribution", self.distribution), *parameters]

    def _warnings_at(self, costs: Costs) -> list[str]:
        doubts = [] if self.wear_out in ("yes", "no") else [self.verdict]
        return [*doubts, *super()._warnings_at(costs)]

    def _cost_warnings(self, costs: Costs) -> Iterator[Caution]:
        if not costs.given or self.wear_out not in ("yes", "assumed"):
            return
        age, _ = AgeReplacement(self._wear, costs.for_renewal).best()
        if self._wear.survival(age) < UNREACHED:
            yield Caution(
                "at these costs the wear-out is too slight for early replacement to pay, so the model replaces only "
                "at failure",
                "slight-wear-out",
            )
        elif age > self.oldest:
            yield Caution(
                f"at these costs the best age to replace, about {self._period.span(age)}, is beyond the oldest on "
                f"record, {self._period.span(self.oldest)}. It rests on the shape of the {self._wear.title} "
                f"distribution alone; see how far it moves with another {option('distribution')}",
                "age-beyond-records",
            )

    def _check_position(self, position: float, length: float) -> None:
        if self.failures < _TOO_FEW_TO_RESAMPLE:
            warn(
                f"bootstrap samples can only repeat the {counted(self.failures, 'failure')} on record, so they "
                "understate the doubt; solve the model at both ends of the fit's intervals too",
                "few-failures",
            )
        if position * length > self.oldest:
            warn(
                f"the best age is beyond the oldest on record, {self._period.span(self.oldest)}, so it rests on the "
                f"choice of distribution, which the bootstrap does not question; try another {option('distribution')}",
                "age-beyond-records",
            )

    def _records(self) -> str:
        return f"{counted(self.failures, 'failure')} and {counted(self.survivors, 'survivor')}"

    def __repr__(self) -> str:
        parameters = ", ".join(f"{name} {figure(value, 4)}" for name, value in self.parameters.items())
        return (
            f"Fit to {self._records()}, for a period of {self.period}\n{capital(self._wear.title)}: {parameters}\n"
            f"Wear-out: {self.wear_out}\n{self.verdict}"
        )

    def _findings(self) -> Iterator[Block]:
        notes = (
            [f"{counted(self.found_at_inspections, 'failure')} found at inspections"]
            if self.found_at_inspections
            else []
        )
        if self.late_entries:
            notes.append(f"{self.late_entries:,} entered the records late")
        aside = f" ({'; '.join(notes)})" if notes else ""
        yield Sentence(f"Fitted {self._fitted} to {self._records()}{aside}", "lead")
        yield Sentence(self.verdict, "good" if self.wear_out == "yes" else "doubt")
        yield from self._estimate_tables()
        yield from _age_notes(self)
        yield from self._comparison_tables()
        if len(self.counts) > 1:
            yield _count_table(self)
        if self.groups:
            yield _group_table(self)

    @property
    def _fitted(self) -> str:
        return f"the {self._wear.title} distribution"

    @property
    def _ages_in(self) -> str:
        return f"; ages in {self._period.plural}" if self._period.unit else ""

    def _estimates(self) -> pd.DataFrame:
        """The `intervals` by quantity, with ages in the records' unit."""
        table = self.intervals.set_index("quantity")
        table.loc[table.index.isin(["scale", *_LIVES])] *= self._period.amount
        return table

    def _estimate_table(self, without: list[str], title: str) -> Listing:
        return estimates_table(self._estimates().drop(without).rename(index=_LIVES), title + self._ages_in)

    def _estimate_tables(self) -> Iterator[Block]:
        yield self._estimate_table([self._held] if self._held else [], "Estimates")

    def _comparison_tables(self) -> Iterator[Block]:
        if not self.shape_held:
            yield _comparison_table(self)


def intervals_of(life: Distribution, region: Region) -> pd.DataFrame:
    rows = {name: (value, *region.parameter_limits(name)) for name, value in life.parameters.items()}

    def ages(life: Distribution) -> np.ndarray:
        return np.append(life.quantile([0.1, 0.5]), life.mean)

    rows |= zip(("b10", "median", "mean"), zip(ages(life), *region.limits(ages), strict=True), strict=True)
    return pd.DataFrame([(name, *row) for name, row in rows.items()], columns=["quantity", "estimate", "low", "high"])


def _age_notes(fit: LifetimeFit) -> Iterator[Block]:
    period = fit._period
    if (alive := float(fit.survival(fit.oldest))) > _MOSTLY_ALIVE:
        yield Sentence(
            f"The records end at an age of {period.span(fit.oldest)}, when only {percent(1 - alive)} have "
            "failed. Later ages are extrapolated."
        )
    if not period.unit:
        yield Sentence(
            f"Ages are in the records' own unit. Name it, as in {option('time_unit', 'hours')}, and the rule will use "
            "it.",
            "aside",
        )


def _comparison_table(fit: LifetimeFit) -> Listing:
    rows = fit.comparison
    behind = rows["aic"] - rows["aic"].min()
    table = pd.DataFrame(
        {
            "distribution": [f"{name} (used)" if name == fit.distribution else name for name in rows["distribution"]],
            "log-likelihood": rows["log_likelihood"].map("{:,.2f}".format),
            "AIC": rows["aic"].map("{:,.2f}".format),
            "above the best": behind.map("{:,.1f}".format),
        }
    )
    return Listing(table, f"Distributions compared; within {_ABOUT_AS_GOOD} of the best AIC is about as good")


def _count_table(fit: LifetimeFit) -> Listing:
    ages = fit.counts[["from", "to"]].map(fit._period.number)
    table = pd.DataFrame(
        {
            "age": ages["from"] + " to " + ages["to"],
            "observed": fit.counts["observed"].round(1),
            "predicted": fit.counts["predicted"].round(1),
        }
    )
    shared = "; one found at an inspection is shared among the ages at which it may have happened"
    return Listing(table, f"Failures by age{shared if fit.found_at_inspections else ''}")


def _group_table(fit: LifetimeFit) -> Listing:
    rows = []
    for name, group in fit.groups.items():
        lives = group.intervals.set_index("quantity") * fit._period.amount
        ages = [with_limits(*lives.loc[quantity]) for quantity in ("b10", "median")]
        rows.append((name, group.failures, group.survivors, group.distribution, group.wear_out, *ages))
    columns = [fit._by, "failures", "survivors", "distribution", "wear-out", "B10 life", "median life"]
    return Listing(pd.DataFrame(rows, columns=columns), f"{counted(len(rows), 'group')} (95% interval)")
