"""Families in which z = sharpness·(log age − position) has one standard law."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sklearn_ig._data.census import Census
from sklearn_ig._likelihood.families.base import MAX_SHARPNESS, Family
from sklearn_ig._likelihood.links import Link
from sklearn_ig._likelihood.table import LOG, Parameter, Scale
from sklearn_ig._likelihood.terms import Kernel, Terms, choose, interval_terms
from sklearn_ig._numerics.jets import Jet, Variables
from sklearn_ig._typing import Array, Values

if TYPE_CHECKING:
    from sklearn_ig._likelihood.problem import Problem, Settings
    from sklearn_ig._likelihood.regression import Regression

Derivatives = tuple[Array, Array, Values]
Standard = Callable[[Array], Derivatives]
"""A function of z, and its first two derivatives."""


def kernel_of(standard: Standard, *, per_log_age: bool = False, per_age: bool = False) -> Kernel:
    """A kernel from a function of z. A rate in z becomes one in log age, or in age."""
    return partial(_kernel, standard, per_log_age or per_age, per_age)


def _kernel(standard: Standard, is_rate: bool, per_age: bool, sharpness: Values, position: Values, t: Array) -> Terms:
    log_age = np.log(t)
    z = sharpness * (log_age - position)
    value, slope, second_derivative = standard(z)
    u, mixed = z * slope, slope + z * second_derivative
    if is_rate:
        value, u = value + (np.log(sharpness) - log_age if per_age else np.log(sharpness)), u + 1
    return Terms(value, u, -sharpness * slope, z * mixed, -sharpness * mixed, sharpness * sharpness * second_derivative)


def between_of(exact: Kernel, survived: Kernel, failed: Kernel) -> Kernel:
    """The kernel of an interval, from those of the density and the two tails."""
    return partial(_between, exact, partial(_tail, survived, failed))


def _tail(survived: Kernel, failed: Kernel, sharpness: Values, position: Values, t: Array, late: Array) -> Terms:
    return choose(late, survived(sharpness, position, t), failed(sharpness, position, t))


def _between(exact: Kernel, tail: Kernel, sharpness: Values, position: Values, lower: Array, upper: Array) -> Terms:
    return interval_terms(exact, tail, sharpness, position, lower, upper, np.log(lower) > position)


def _falling(z: Array) -> Derivatives:
    return -z, np.full(z.shape, -1.0), np.zeros(z.shape)


class LogLocationFamily(Family):
    stretch, longest_lived, concave = Link(shifts=True), math.inf, True
    max_position = 400.0  # beyond which lives leave floating point
    location_name: str
    """What users call exp(position)."""
    spread_power: float
    """The reported spread is the sharpness to this power."""

    survival_score = staticmethod(kernel_of(_falling))

    @abstractmethod
    def _log_mean(self, width: Jet) -> Jet:
        """At position 0 and sharpness 1/`width`."""

    def sharpness_for(self, shape: float, unit: Values) -> Values:
        return shape ** (1 / self.spread_power)

    def limits(self, census: Census, settings: "Settings") -> list[tuple[float, float]]:
        return [(1 / MAX_SHARPNESS, MAX_SHARPNESS), (-self.max_position, self.max_position)]

    def start(self, problem: "Problem") -> Array:
        """Least squares on log time, which ignores the censoring."""
        beta, position, variance = problem.least_squares()
        sharpness = problem.base[0] or (1 / math.sqrt(variance) if variance > 1e-9 else 1.0)
        return np.concatenate([[sharpness, position], beta])

    def log_size(self, sharpness: Values, position: Values) -> Values:
        return np.where(position == np.inf, 0.0, np.abs(position))

    def parameters(self, fit: "Regression") -> list[Parameter]:
        return [
            Parameter(self.location_name, self.intercept(fit).formula, LOG),
            Parameter(self.spread_name, lambda theta: theta[0].log() * self.spread_power, LOG),
        ]

    def intercept(self, fit: "Regression") -> Parameter:
        return Parameter("intercept", lambda theta: theta[1] + math.log(fit.unit))

    def mean_scale(self, fit: "Regression") -> Scale:
        return LOG

    def mean(self, sharpness: Jet, position: Jet, fit: "Regression", point: Variables) -> Jet:
        return position + self._log_mean(sharpness.reciprocal()) + math.log(fit.unit)

    def along_age(self, u: Values, v: Values, position: Values) -> Array:
        return np.negative(v)

    def age_slopes(self, terms: Terms, position: Values) -> tuple[Array, Array]:
        return -terms.uv, -terms.vv
