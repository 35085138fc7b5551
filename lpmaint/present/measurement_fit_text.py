"""A fit to a drifting measurement, for the terminal."""

from __future__ import annotations

import pandas as pd

from lpmaint.errors import counted
from lpmaint.fitting import MeasurementFit
from lpmaint.present.estimates import show_accounting, show_estimates, with_limits
from lpmaint.present.terminal import say, show_table
from lpmaint.text.words import figure

_MOST_JUMPS = 10


def show_measurement_fit(fit: MeasurementFit, by: str | None = None) -> None:
    period, moves = fit._period, "rises" if fit.direction > 0 else "falls"
    each = str(period).removeprefix("1 ") if period.unit else f"period of {period}"
    say(f"Fitted the drift in {fit.pairs_used:,} pairs of readings; log-likelihood {fit.log_likelihood:,.2f}", "bold")
    say(
        f'"{fit.measurement}" {moves} by {figure(fit.rate, 3)} every {each}, from {figure(fit.start_level, 4)} '
        f"when new to failure at {figure(fit.failure_level)}."
    )
    if fit.noise:
        say(f"The reading goes back in {counted(fit.pairs_improved, 'pair')}, so reading error is fitted too.")
    else:
        say("No reading goes back, so all are taken as exact.")
    say(f"The model reads it every {each}; these readings are typically {period.span(fit.usual_gap)} apart.")
    _show_estimates(fit)
    if len(fit.jumps):
        sizes = fit.jumps["size"].map(lambda size: figure(size, 3))
        show_table(fit.jumps.assign(size=sizes), "Jumps, which the model does not have", _MOST_JUMPS)
    show_accounting(fit.accounting)
    if fit.groups:
        _show_groups(fit, by or "group")


def _show_estimates(fit: MeasurementFit) -> None:
    table, period = fit.intervals.set_index("quantity"), fit._period
    table.loc[["b10", "median"]] *= period.amount
    unit = f" in {period.plural}" if period.unit else ""
    names = {
        "rate": f"rate (mean drift in {period if period.unit else 'a period'})",
        "spread": "spread (its standard deviation)",
        "noise": "noise (that of reading error)",
        "b10": f"B10 life{unit} (10% have failed)",
        "median": f"median life{unit}",
    }
    show_estimates((table if fit.noise else table.drop("noise")).rename(index=names), "Estimates")


def _show_groups(fit: MeasurementFit, by: str) -> None:
    rows = []
    for name, group in fit.groups.items():
        table = group.intervals.set_index("quantity")
        rate, life = with_limits(*table.loc["rate"]), with_limits(*table.loc["median"] * fit._period.amount)
        rows.append((name, group.pairs_used, rate, figure(group.spread, 3), figure(group.noise, 3), life))
    title = counted(len(rows), "group") + (" (95% interval)" if len(fit.samples) else "")
    show_table(pd.DataFrame(rows, columns=[by, "pairs used", "rate", "spread", "noise", "median life"]), title)
