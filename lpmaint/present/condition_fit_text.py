"""A fitted transition matrix, for the terminal."""

from __future__ import annotations

import math

import pandas as pd

from lpmaint.fitting import Fit
from lpmaint.fitting.conditions.implications import has_increasing_failure_rate
from lpmaint.fitting.conditions.result import WIDEST_MATRIX
from lpmaint.present.estimates import aligned, show_accounting, show_estimates
from lpmaint.present.terminal import say, show_table

_MOST_MOVES, _MOST_ROWS, _MOST_BREAKS = 30, 12, 3
_LEAST_DECIMAL = 5e-5  # a smaller probability would show as 0.0000


def show_condition_fit(fit: Fit, by: str | None = None) -> None:
    how = "in whole periods" if fit.method == "discrete" else "in continuous time"
    say(f"Fitted {fit.pairs_used:,} pairs of readings {how}; log-likelihood {fit.log_likelihood:,.2f}", "bold")
    show_accounting(fit.accounting)
    period = str(fit._period) if fit._period.unit else f"a period of {fit.period} in the times' own unit"
    if len(fit.rates):
        rates = fit.rates.set_index(fit.rates["from"] + " to " + fit.rates["to"]).rename(columns={"rate": "estimate"})
        show_estimates(rates, f"Rates of the direct moves, over {period}", "move")
    _show_matrix(fit, f"Transitions over {period}")
    _show_moves(fit)
    _show_times(fit)
    if fit.forecast["predicted"].notna().all():
        _show_forecast(fit)
    _show_failure_rate(fit)
    if len(fit.conditions) <= WIDEST_MATRIX:
        for name, group in fit.groups.items():
            _show_matrix(group, f"{by} {name}: {group.pairs_used:,} pairs")
    if fit.groups:
        _show_groups(fit, by or "group")


def _probability(value: float) -> str:
    if value == 0:
        return "0"
    return f"{value:.4f}" if value >= _LEAST_DECIMAL else f"{value:.0e}"


def _with_limits(row: pd.Series, name: str, length: float) -> str:
    """An expected time and its limits, in a unit of which a period has `length`."""
    time, low, high = (row[column] * length for column in (name, f"{name}_low", f"{name}_high"))
    endless = "for ever" if name == "stay" else "never"
    shown = f"{time:,.1f}" if math.isfinite(time) else endless
    if not math.isfinite(low):
        return shown
    return f"{shown} ({low:,.1f} " + (f"to {high:,.1f})" if math.isfinite(high) else "or more)")


def _show_matrix(fit: Fit, title: str) -> None:
    if len(fit.conditions) > WIDEST_MATRIX:
        say()
        say(f"{title}: {len(fit.conditions)} conditions are too many to show; --out and --json give the matrix.")
    else:
        show_table(fit.transitions.map(_probability).reset_index(allow_duplicates=True), title)


def _show_moves(fit: Fit) -> None:
    moves = fit.intervals.merge(fit.counts, on=["from", "to"])
    moves = moves[((moves["observed"] > 0) | (moves["predicted"] >= 0.5)) & (moves["from"] != fit.conditions[-1])]
    shown = moves.nlargest(_MOST_MOVES if len(fit.conditions) <= WIDEST_MATRIX else _MOST_ROWS, "observed").sort_index()
    table = shown[["from", "to"]].assign(probability=shown["probability"].map(_probability))
    if len(fit.samples):
        limits = zip(shown["low"], shown["high"], strict=True)
        table["95% interval"] = [f"{_probability(low)} to {_probability(high)}" for low, high in limits]
    table["observed"] = aligned(shown["observed"])
    if shown["predicted"].notna().all():
        table["predicted"] = aligned(shown["predicted"], 1)
    show_table(table, "Each move over one period, and its pairs over their own gaps")
    if len(shown) < len(moves):
        say(f"These are the commonest {len(shown)} of {len(moves):,} moves; --json gives them all.", "dim")


def _show_times(fit: Fit) -> None:
    units = fit._period.for_times
    times = fit.times.iloc[:: math.ceil(len(fit.times) / _MOST_ROWS)]
    table = pd.DataFrame(
        {
            "condition": times["condition"],
            "in this condition": times.apply(_with_limits, axis=1, name="stay", length=units.length),
            f"until {fit.conditions[-1]}": times.apply(_with_limits, axis=1, name="to_failure", length=units.length),
        }
    )
    show_table(table, f"Expected {units.plural}" + (" (95% interval)" if len(fit.samples) else ""))
    if len(times) < len(fit.times):
        say(f"These are {len(times)} of {len(fit.times)} conditions; --json gives them all.", "dim")


def _show_forecast(fit: Fit) -> None:
    """Many conditions are added up in bands."""
    bands = fit.forecast.groupby(fit.forecast.index // math.ceil(len(fit.forecast) / _MOST_ROWS))
    names = bands["condition"].agg(lambda own: " to ".join(dict.fromkeys(own.iloc[[0, -1]])))
    table = pd.DataFrame(
        {
            "condition": names,
            "observed": aligned(bands["observed"].sum()),
            "predicted": aligned(bands["predicted"].sum(), 1),
        }
    )
    show_table(table, "Last readings, predicted from first readings alone")
    say("Where work is done because of a reading, more runs end at that condition than are predicted.", "dim")


def _show_failure_rate(fit: Fit) -> None:
    met = int(has_increasing_failure_rate(fit.samples).sum())
    samples = f" It is met in {met:,} of {len(fit.samples):,} bootstrap samples." if len(fit.samples) else ""
    say()
    if fit.increasing_failure_rate:
        say(f"Increasing failure rate, which the control-limit theorems need, holds.{samples}", "green")
        return
    say(f"Increasing failure rate does not hold, so no theorem promises a control limit.{samples}", "yellow")
    for row in fit.failure_rate_breaks.head(_MOST_BREAKS).itertuples():
        say(
            f'  "{row.level}" or worse is likelier from "{row.better}" ({row.from_better:.3g}) '
            f'than from "{row.worse}" ({row.from_worse:.3g})'
        )
    if len(fit.failure_rate_breaks) > _MOST_BREAKS:
        say(f"  and {len(fit.failure_rate_breaks) - _MOST_BREAKS:,} more, which --json lists")
    say("Solving a model with this matrix still gives its optimal policy.")


def _show_groups(fit: Fit, by: str) -> None:
    units = fit._period.for_times
    rows = [
        (
            name,
            f"{group.pairs_used:,}",
            _with_limits(group.times.iloc[0], "to_failure", units.length),
            "holds" if group.increasing_failure_rate else "does not hold",
        )
        for name, group in fit.groups.items()
    ]
    title = f'Groups: expected {units.plural} from "{fit.conditions[0]}" until "{fit.conditions[-1]}"'
    show_table(pd.DataFrame(rows, columns=[by, "pairs used", units.plural, "increasing failure rate"]), title)
