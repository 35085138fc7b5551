"""From records to the wear in a model: a transition matrix, a lifetime distribution or the drift of a measurement."""

from lpmaint.fitting.fitters import AnyFit, fit, fit_lifetime, fit_measurements, fit_ratings
from lpmaint.fitting.lifetimes.result import LifetimeFit
from lpmaint.fitting.measurements.result import MeasurementFit
from lpmaint.fitting.ratings.result import Fit

__all__ = ["AnyFit", "Fit", "LifetimeFit", "MeasurementFit", "fit", "fit_lifetime", "fit_measurements", "fit_ratings"]
