"""Pictures of results. Each function draws on `ax`, or on a new figure, and returns the Axes."""

from lpmaint.plot.assets import due
from lpmaint.plot.fits import drift, failure_rate, fit, lifetimes, survival, variogram
from lpmaint.plot.fleet import fleet_condition, fleet_cost, fleet_rules, fleet_spend
from lpmaint.plot.policies import policy
from lpmaint.plot.states import frequencies, margins, values
from lpmaint.plot.studies import sensitivity, sweep, sweep_limits, tradeoff

__all__ = [
    "drift",
    "due",
    "failure_rate",
    "fit",
    "fleet_condition",
    "fleet_cost",
    "fleet_rules",
    "fleet_spend",
    "frequencies",
    "lifetimes",
    "margins",
    "policy",
    "sensitivity",
    "survival",
    "sweep",
    "sweep_limits",
    "tradeoff",
    "values",
    "variogram",
]
