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
        if self.curve.fit.clock.fitted == "offset" and point[-1] >= (age := self._age(trial)[0]):
            return np.append(point[:-1], 0.9 * age)
        return point

    def evaluate(self, point: Array, trial: float) -> tuple[Evaluation, float]:
        fit, quantity, (whitened, multiple) = self.curve.fit, self.curve.quantity, self.covariates
        size, clock, t = fit.theta.size, fit.clock.at(point), self._age(trial)
        theta, gradient, hessian = point[:size], np.zeros(point.size), np.zeros((point.size, point.size))
        log_age, age_slope, age_bend = clock.log_age(t)
        log_rate, rate_slope, rate_bend = clock.log_rate(t)
        sharpness, position, factor = fit.link.apply(theta, whitened, multiple)
        terms = self.curve.kernel(sharpness, position, np.exp(log_age))
        fit.link.add_derivatives(gradient[:size], hessian[:size, :size], theta, terms, np.ones(1), whitened, factor)
        along_age, is_rate = fit.family.along_age(terms.u, terms.v, position), quantity == "hazard"
        if clock.fitted:
            u, v = fit.family.age_slopes(terms, position)
            twice_along = fit.family.along_age(u, v, position)
            gradient[-1:] = along_age * age_slope + rate_slope * is_rate
            hessian[-1, -1:] = twice_along * age_slope**2 + along_age * age_bend + rate_bend * is_rate
            hessian[-1, :-1] = hessian[:-1, -1] = fit.link.row_gradients(theta, u, v, whitened, factor)[0] * age_slope
        if quantity == "quantile":
            miss = terms.value - fit.family.score_at(np.array(self.at))
            return (miss[0], gradient, hessian), (along_age * np.exp(log_rate + trial))[0] / fit.unit
        value = terms.value + (log_rate - math.log(fit.unit) if is_rate else 0.0)
        return (value[0] - trial, gradient, hessian), -1.0


class ParameterConstraint(Constraint):
    """About a number that a formula gives."""

    def __init__(self, parameter: Parameter, table: ParameterTable) -> None:
        self.formula = parameter.formula
        self.estimate, self.error = self.origin, self.stride = table.working_estimate(parameter)
        self.far, self.floor, self.ceiling = 1e3 * self.stride, parameter.scale.floor, parameter.scale.ceiling

    def evaluate(self, point: Array, trial: float) -> tuple[Evaluation, float]:
        jet = self.formula(Variables(point))
        return (jet.value - trial, jet.gradient, jet.hessian + np.zeros((point.size, point.size))), -1.0
