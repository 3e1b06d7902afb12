"""Constraints that hold a quantity at a trial value, as functions of a fit's point.

A constraint is positive where the quantity exceeds the trial value, which is on the working scale.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from sklearn_ig._likelihood.bounds.curve import Curve
from sklearn_ig._likelihood.table import Parameter, ParameterTable
from sklearn_ig._numerics.jets import Variables
from sklearn_ig._numerics.newton import Evaluation
from sklearn_ig._typing import Array

# A bound this far from the estimate, on a logarithmic scale, is the end of the range.
_FAR = 60.0


class Constraint(ABC):
    estimate: float
    error: float
    """By the delta method; either may be infinite."""
    origin: float
    """Where a search starts: the estimate, if that is finite."""
    stride: float
    """The length of a search's first step, for each unit of z."""
    far: float
    """A bound this far from the origin is infinite."""
    floor, ceiling = -math.inf, math.inf
    """So is one that reaches either of these."""

    @abstractmethod
    def evaluate(self, point: Array, trial: float) -> tuple[Evaluation, float]:
        """With its derivatives in the point; and its slope in the trial value."""

    def admit(self, point: Array, trial: float) -> Array:
        """A point nearby at which the constraint is defined."""
        return point


class CurveConstraint(Constraint):
    """About one unit's curve, at one age or fraction failed."""

    def __init__(self, curve: Curve, row: Array | None, at: float, estimate: float, error: float) -> None:
        self.curve, self.at, self.estimate, self.error = curve, at, estimate, error
        self.covariates, quantity = curve.fit.covariates(row), curve.quantity
        self.origin, self.stride = math.log(curve.fit.unit) + 2 if quantity == "quantile" else 0.0, 1.0
        if math.isfinite(estimate + error):
            self.origin, self.stride = estimate, min(error, 1 + 0.2 * abs(estimate) * (quantity == "survival"))
        # A score, or the log of an early hazard, can itself be huge.
        self.far = _FAR + (30 * self.stride if quantity == "quantile" else 100 * abs(self.origin) + 1e3 * self.stride)
        if math.isinf(estimate) and quantity != "quantile":  # before a fitted offset
            self.far = _FAR / 2

    def _age(self, trial: float) -> Array:
        age = self.curve.report(np.array([trial])) if self.curve.quantity == "quantile" else np.array([self.at])
        return age / self.curve.fit.unit

    def admit(self, point: Array, trial: float) -> Array:
        return self.curve.fit.clock.admit(point, self._age(trial)[0])

    def evaluate(self, point: Array, trial: float) -> tuple[Evaluation, float]:
        fit, quantity, t = self.curve.fit, self.curve.quantity, self._age(trial)
        gradient, hessian = np.zeros(point.size), np.zeros((point.size, point.size))
        rows = self.curve.rows(point, self.covariates, t)
        rows.add_derivatives(gradient, hessian, np.ones(1))
        if quantity == "quantile":
            miss = rows.values - fit.family.score_at(np.array(self.at))
            log_rate = fit.clock.at(point).log_rate(fit.clock.prepare(t)).value
            return (miss[0], gradient, hessian), (rows.ends[0].slope * np.exp(log_rate + trial))[0] / fit.unit
        return (rows.values[0] - math.log(fit.unit) * (quantity == "hazard") - trial, gradient, hessian), -1.0


class ParameterConstraint(Constraint):
    """About a number that a formula gives."""

    def __init__(self, parameter: Parameter, table: ParameterTable) -> None:
        self.formula = parameter.formula
        self.estimate, self.error = self.origin, self.stride = table.working_estimate(parameter)
        self.far, self.floor, self.ceiling = 1e3 * self.stride, parameter.scale.floor, parameter.scale.ceiling

    def evaluate(self, point: Array, trial: float) -> tuple[Evaluation, float]:
        jet = self.formula(Variables(point))
        return (jet.value - trial, jet.gradient, jet.hessian + np.zeros((point.size, point.size))), -1.0
