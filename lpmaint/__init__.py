"""Maintenance models as certified linear programs.

>>> model = lpmaint.load("pump.toml")
>>> lpmaint.solve(model, discount=0.95).policy

Names are imported when first used, so that the command line starts quickly.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lpmaint import fleet as fleet
    from lpmaint import plot as plot
    from lpmaint.analysis.evaluation import Comparison as Comparison
    from lpmaint.analysis.evaluation import evaluate as evaluate
    from lpmaint.analysis.parameter_grid import grid as grid
    from lpmaint.analysis.robustness import Robustness as Robustness
    from lpmaint.analysis.robustness import robustness as robustness
    from lpmaint.analysis.sensitivity import Sensitivity as Sensitivity
    from lpmaint.analysis.sensitivity import sensitivity as sensitivity
    from lpmaint.analysis.simulation import Simulation as Simulation
    from lpmaint.analysis.simulation import simulate as simulate
    from lpmaint.analysis.sweep import Sweep as Sweep
    from lpmaint.analysis.sweep import sweep as sweep
    from lpmaint.assets.due import due as due
    from lpmaint.assets.due_list import DueList as DueList
    from lpmaint.errors import InfeasibleError as InfeasibleError
    from lpmaint.errors import InputError as InputError
    from lpmaint.errors import LpmaintError as LpmaintError
    from lpmaint.errors import LpmaintWarning as LpmaintWarning
    from lpmaint.errors import SolverError as SolverError
    from lpmaint.errors import TimeLimitError as TimeLimitError
    from lpmaint.fitting import Fit as Fit
    from lpmaint.fitting import LifetimeFit as LifetimeFit
    from lpmaint.fitting import MeasurementFit as MeasurementFit
    from lpmaint.fitting import fit as fit
    from lpmaint.fitting import fit_lifetime as fit_lifetime
    from lpmaint.fitting import fit_measurements as fit_measurements
    from lpmaint.fitting import fit_ratings as fit_ratings
    from lpmaint.fleet import Fleet as Fleet
    from lpmaint.fleet import Plan as Plan
    from lpmaint.fleet import plan as plan
    from lpmaint.modelling.base import Model as Model
    from lpmaint.models.buffer import Buffer as Buffer
    from lpmaint.models.degradation import Degradation as Degradation
    from lpmaint.models.examples import load_example as load_example
    from lpmaint.models.from_lifetime import from_lifetime as from_lifetime
    from lpmaint.models.inspection import Inspection as Inspection
    from lpmaint.models.lifetime import Lifetime as Lifetime
    from lpmaint.models.loading import load as load
    from lpmaint.models.minimal_repair import MinimalRepair as MinimalRepair
    from lpmaint.models.partial_repair import PartialRepair as PartialRepair
    from lpmaint.models.replacement import Replacement as Replacement
    from lpmaint.models.spares import Spares as Spares
    from lpmaint.models.table import Table as Table
    from lpmaint.models.treatments import Treatments as Treatments
    from lpmaint.present.report import report as report
    from lpmaint.solving.program import Program as Program
    from lpmaint.solving.program import formulate as formulate
    from lpmaint.solving.solution import Solution as Solution
    from lpmaint.solving.solve import solve as solve

__version__ = "0.2.0"

_NAMES = {
    "analysis.evaluation": "Comparison evaluate",
    "analysis.parameter_grid": "grid",
    "analysis.sensitivity": "Sensitivity sensitivity",
    "analysis.simulation": "Simulation simulate",
    "analysis.sweep": "Sweep sweep",
    "analysis.robustness": "Robustness robustness",
    "assets.due": "due",
    "assets.due_list": "DueList",
    "errors": "InfeasibleError InputError LpmaintError LpmaintWarning SolverError TimeLimitError",
    "models.examples": "load_example",
    "fitting": "Fit LifetimeFit MeasurementFit fit fit_lifetime fit_measurements fit_ratings",
    "fleet": "Fleet Plan plan",
    "modelling.base": "Model",
    "models.buffer": "Buffer",
    "models.degradation": "Degradation",
    "models.from_lifetime": "from_lifetime",
    "models.inspection": "Inspection",
    "models.lifetime": "Lifetime",
    "models.loading": "load",
    "models.minimal_repair": "MinimalRepair",
    "models.partial_repair": "PartialRepair",
    "models.replacement": "Replacement",
    "models.spares": "Spares",
    "models.table": "Table",
    "models.treatments": "Treatments",
    "present.report": "report",
    "solving.program": "Program formulate",
    "solving.solution": "Solution",
    "solving.solve": "solve",
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("fleet", "plot"):
        return import_module(f"lpmaint.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'lpmaint' has no attribute {name!r}")
    return getattr(import_module(f"lpmaint.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "fleet", "plot"]
