"""Planning a fleet of assets under one budget.

The LP is stated in `lp/problem.py`, and `rows.py` gives it a fleet's budgets and targets. `inputs/` reads the
files, `lp/` solves and certifies, and `simulation/` runs the plan with whole assets. Start at `planning.py`.
"""

from lpmaint.fleet.inputs.definition import Fleet
from lpmaint.fleet.inputs.loading import load
from lpmaint.fleet.planning import plan
from lpmaint.fleet.program import FleetProgram, formulate
from lpmaint.fleet.result import Plan
from lpmaint.fleet.simulation.result import FleetSimulation
from lpmaint.fleet.simulation.simulate import simulate
from lpmaint.fleet.sweeps import FleetSweep, sweep

__all__ = [
    "Fleet",
    "FleetProgram",
    "FleetSimulation",
    "FleetSweep",
    "Plan",
    "formulate",
    "load",
    "plan",
    "simulate",
    "sweep",
]
