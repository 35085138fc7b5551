"""Planning a fleet of assets under one budget.

The LP is stated and solved in `lpmaint.lp.periods`. `inputs/` reads a fleet and makes its LP, `work_list.py` turns the
first period into whole assets, and `simulation/` runs the plan with them. Start at `planning.py`.
"""

from lpmaint.fleet.comparing import WhatIf, what_if
from lpmaint.fleet.inputs.definition import Fleet, load
from lpmaint.fleet.planning import Plan, plan
from lpmaint.fleet.program import FleetProgram, formulate
from lpmaint.fleet.simulation.simulate import FleetSimulation, simulate
from lpmaint.fleet.sweeps import FleetSweep, sweep

__all__ = [
    "Fleet",
    "FleetProgram",
    "FleetSimulation",
    "FleetSweep",
    "Plan",
    "WhatIf",
    "formulate",
    "load",
    "plan",
    "simulate",
    "sweep",
    "what_if",
]
