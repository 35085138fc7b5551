"""Any fit, how sure a policy from it is, and what to do next, for the terminal."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from lpmaint.fitting import AnyFit, Fit, LifetimeFit, MeasurementFit
from lpmaint.modelling.base import compiled
from lpmaint.present.condition_fit_text import show_condition_fit
from lpmaint.present.lifetime_fit_text import show_lifetime_fit
from lpmaint.present.measurement_fit_text import show_measurement_fit
from lpmaint.present.terminal import say, show_table

if TYPE_CHECKING:
    from lpmaint.analysis.robustness import Robustness

_MOST_RULES = 6


def show_fit(fit: AnyFit, by: str | None = None) -> None:
    if isinstance(fit, LifetimeFit):
        show_lifetime_fit(fit, by)
    elif isinstance(fit, MeasurementFit):
        show_measurement_fit(fit, by)
    else:
        show_condition_fit(fit, by)


def show_robustness(whole: Robustness, groups: Mapping[str, Robustness], by: str | None) -> None:
    say()
    say("The model's policy with this fit", "bold")
    say(repr(whole))
    if len(whole.rules) > 1:
        figures = compiled(whole.solution.model).figures

        def in_money(cost: float) -> str:
            return figures.units.money(cost * figures.scale)

        table = pd.DataFrame(
            {
                "share": whole.rules["share"].map("{:.1%}".format),
                f"mean extra cost {figures.per}": whole.rules["mean_regret"].map(in_money),
                "largest": whole.rules["largest_regret"].map(in_money),
                "optimal rule": whole.rules["rule"],
            }
        )
        show_table(
            table,
            "What is optimal in the bootstrap samples, and the cost of not following it",
            _MOST_RULES,
        )
    for name, group in groups.items():
        say()
        say(f"{by} {name}", "bold")
        say(repr(group))


def show_written(fit: AnyFit, written: Sequence[Path], judged: bool) -> None:
    if written or not judged:
        say()
    for path in written:
        say(f"Wrote {path}")
    if judged:
        return
    if not written:
        matrix = ", or --out matrix.csv for the matrix alone" if isinstance(fit, Fit) else ""
        say(f"Add --out model.toml for a model to solve{matrix}.", "dim")
        return
    if written[0].suffix.lower() == ".toml":
        _show_next_step(fit, shlex.quote(str(written[0])))
    else:
        period = f'period = "{fit._period}"' if fit._period.unit else f"a period of {fit._period}"
        say(f"The matrix holds only for {period}; give its model that period, and costs for that long.")
    say("To see how sure a model's policy is, fit again with --model FILE in place of --out and any costs.", "dim")


def _show_next_step(fit: AnyFit, path: str) -> None:
    if fit._costs.given:
        names = []
    elif isinstance(fit, Fit):
        names = ["planned", "breakdown"] if fit._costs.operating else ["planned", "breakdown", "operating_cost"]
    else:
        names = ["preventive_cost", "corrective_cost"]
    if names:
        say("Its costs are placeholders. Edit them, or give your own:")
    say(f"  lpmaint solve {path}" + "".join(f" --set {name}=..." for name in names), "bold")
