"""From records to the wear in a model: a transition matrix, a lifetime distribution or the drift of a measurement."""

from lpmaint.fitting.conditions.result import Fit
from lpmaint.fitting.fitter import AnyFit, fit
from lpmaint.fitting.lifetimes.result import LifetimeFit
from lpmaint.fitting.measurements.result import MeasurementFit

__all__ = ["AnyFit", "Fit", "LifetimeFit", "MeasurementFit", "fit"]
