"""Plots, as scikit-learn Display classes. They need the extra ``plot``; importing them does not."""

from sklearn_ig.plotting._checks import CalibrationDisplay, ProbabilityPlotDisplay
from sklearn_ig.plotting._curves import HazardDisplay, SurvivalDisplay

__all__ = ["CalibrationDisplay", "HazardDisplay", "ProbabilityPlotDisplay", "SurvivalDisplay"]
