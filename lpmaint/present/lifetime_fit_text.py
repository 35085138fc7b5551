"""A fit to lifetimes, for the terminal."""

from __future__ import annotations

import pandas as pd

from lpmaint.errors import counted
from lpmaint.fitting import LifetimeFit
from lpmaint.present.estimates import show_estimates, with_limits
from lpmaint.present.terminal import say, show_table
from lpmaint.text.words import figure

_LIVES = {"b10": "B10 life (10% have failed)", "median": "median life", "mean": "mean life"}
_ABOUT_AS_GOOD = 2  # in AIC, by the usual rule of thumb
_MOSTLY_ALIVE = 0.5


def show_lifetime_fit(fit: LifetimeFit, by: str | None = None) -> None:
    late = f" ({fit.late_entries:,} entered the records late)" if fit.late_entries else ""
    say(f"Fitted the {fit._life.title} distribution to {fit._records()}{late}", "bold")
    say(fit.verdict, "green" if fit.wear_out == "yes" else "yellow")
    _show_estimates(fit)
    _show_comparison(fit)
    if len(fit.counts) > 1:
        _show_counts(fit)
    if fit.groups:
        _show_groups(fit, by or "group")


def _show_estimates(fit: LifetimeFit) -> None:
    table, period = fit.intervals.set_index("quantity"), fit._period
    is_age = table.index.isin(["scale", *_LIVES])
    table.loc[is_age] *= period.amount
    unit = f"; ages in {period.plural}" if period.unit else ""
    show_estimates(table.rename(index=_LIVES), f"Estimates{unit}")
    if (alive := float(fit.survival(fit.oldest))) > _MOSTLY_ALIVE:
        say(
            f"The records end at an age of {period.span(fit.oldest)}, when only {figure(100 * (1 - alive), 2)}% have "
            "failed. Later ages are extrapolated."
        )
    if not period.unit:
        say("Ages are in the records' own unit. Name it, as in --time-unit hours, and the rule will use it.", "dim")


def _show_comparison(fit: LifetimeFit) -> None:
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
    show_table(table, f"Distributions compared; within {_ABOUT_AS_GOOD} of the best AIC is about as good")


def _show_counts(fit: LifetimeFit) -> None:
    ages = fit.counts[["from", "to"]].map(fit._period.number)
    table = pd.DataFrame(
        {
            "age": ages["from"] + " to " + ages["to"],
            "observed": fit.counts["observed"],
            "predicted": fit.counts["predicted"].round(1),
        }
    )
    show_table(table, "Failures by age")


def _show_groups(fit: LifetimeFit, by: str) -> None:
    rows = []
    for name, group in fit.groups.items():
        lives = group.intervals.set_index("quantity") * fit._period.amount
        ages = [with_limits(*lives.loc[quantity]) for quantity in ("b10", "median")]
        rows.append((name, group.failures, group.survivors, group.distribution, group.wear_out, *ages))
    columns = [by, "failures", "survivors", "distribution", "wear-out", "B10 life", "median life"]
    show_table(pd.DataFrame(rows, columns=columns), f"{counted(len(rows), 'group')} (95% interval)")
