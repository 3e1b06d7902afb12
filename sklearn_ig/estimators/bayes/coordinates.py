"""Each family in two sets of coordinates: the prior's θ and spread, and the posterior grid's log shape and position."""

import math
from abc import ABC, abstractmethod

import numpy as np

from sklearn_ig._data.census import typical_times
from sklearn_ig._data.record import Lifetimes
from sklearn_ig._numerics.arrays import LONGEST, SHORTEST
from sklearn_ig._typing import Array, Values
from sklearn_ig.distributions import InverseGaussian, LifetimeDistribution, Lognormal

NEVER = 1e30
"""The position of a unit that never fails."""


class Coordinates(ABC):
    """Log life is position + `scale(log_shape)` × the log of a life from `standard(log_shape)`."""

    vague_power: float
    """The vague prior is flat in θ to this power."""
    hazard_levels_off: bool
    anchors: str
    """The least data that leave the spread a posterior."""

    @abstractmethod
    def theta(self, position: Array) -> Array: ...

    @abstractmethod
    def position(self, theta: Values) -> Array: ...

    @abstractmethod
    def log_slope(self, position: Array, power: float) -> Values:
        """The log of |dθ^power/d position|."""

    @abstractmethod
    def spread_offset(self, position: Values) -> Values:
        """The log spread, less the log shape."""

    @abstractmethod
    def arguments(self, log_spread: Array, theta: Values, unit: float) -> tuple[Array, Array]:
        """Those of the likelihood's kernels, for ages counted in `unit`."""

    @abstractmethod
    def theta_of(self, sharpness: float, position: float, unit: float) -> float:
        """From such arguments."""

    @abstractmethod
    def log_information(self, log_spread: Values, theta: Values, data: Lifetimes) -> Values:
        """Of the failures about a stretch of time, up to a constant."""

    @abstractmethod
    def law(self, log_shape: Array, position: Array) -> LifetimeDistribution: ...

    @abstractmethod
    def standard(self, log_shape: Array) -> LifetimeDistribution: ...

    @abstractmethod
    def scale(self, log_shape: Array) -> Values: ...

    @abstractmethod
    def width(self, log_shape: Array) -> Array:
        """About the standard deviation of log life."""

    @abstractmethod
    def lag(self, log_shape: Values) -> Values:
        """About how far the log of the median lies below the position."""

    @abstractmethod
    def misfit(self, theta: Array, best: float, unit: float) -> Array:
        """About how much a wrong θ adds to 1/spread, where lives are near `unit`."""

    @abstractmethod
    def anchoring(self, data: Lifetimes, vague: bool) -> float:
        """Near 0, the likelihood averaged over the prior of θ goes as the spread to this power."""


class InverseGaussianCoordinates(Coordinates):
    vague_power, hazard_levels_off = 0.5, True
    anchors = "a unit that was observed from new and seen working"

    def theta(self, position: Array) -> Array:
        return np.exp(-position)

    def position(self, theta: Values) -> Array:
        return -np.log(np.maximum(theta, SHORTEST))

    def log_slope(self, position: Array, power: float) -> Values:
        return math.log(power) - power * position

    def spread_offset(self, position: Values) -> Values:
        return position

    def arguments(self, log_spread: Array, theta: Values, unit: float) -> tuple[Array, Array]:
        distance = np.exp((log_spread - math.log(unit)) / 2)
        return distance, distance * (theta * unit)

    def theta_of(self, sharpness: float, position: float, unit: float) -> float:
        return position / sharpness / unit

    def log_information(self, log_spread: Values, theta: Values, data: Lifetimes) -> Values:
        time, failures = typical_times(data), data.weight * ~data.survived
        return log_spread + np.log(failures @ (1 / time) + np.square(theta) * (failures @ time))

    def law(self, log_shape: Array, position: Array) -> InverseGaussian:
        return InverseGaussian._unchecked(np.exp((log_shape + position) / 2), np.exp((log_shape - position) / 2))

    def standard(self, log_shape: Array) -> InverseGaussian:
        return self.law(log_shape, np.zeros(()))

    def scale(self, log_shape: Array) -> Values:
        return 1.0

    def width(self, log_shape: Array) -> Array:
        return 1 / np.sqrt(np.exp(log_shape) + 0.5)

    def lag(self, log_shape: Values) -> Values:
        return np.logaddexp(0, -log_shape - math.log(2))

    def misfit(self, theta: Array, best: float, unit: float) -> Array:
        return unit * (theta - best) ** 2

    def anchoring(self, data: Lifetimes, vague: bool) -> float:
        return data.weight @ ((data.time > 0) & ~data.truncated) / 2 - 0.25 * vague


class LognormalCoordinates(Coordinates):
    vague_power, hazard_levels_off = 1.0, False
    anchors = "a failure that is not left-censored (two under the vague prior), and a unit observed from new"

    def theta(self, position: Array) -> Array:
        return position

    def position(self, theta: Values) -> Array:
        return np.minimum(theta, NEVER)

    def log_slope(self, position: Array, power: float) -> Values:
        return 0.0

    def spread_offset(self, position: Values) -> Values:
        return 0.0

    def arguments(self, log_spread: Array, theta: Values, unit: float) -> tuple[Array, Array]:
        return np.exp(log_spread / 2), np.subtract(theta, math.log(unit))

    def theta_of(self, sharpness: float, position: float, unit: float) -> float:
        return position + math.log(unit)

    def log_information(self, log_spread: Values, theta: Values, data: Lifetimes) -> Values:
        return log_spread

    def law(self, log_shape: Array, position: Array) -> LifetimeDistribution:
        return Lognormal._unchecked(np.where(position < NEVER / 2, position, np.inf), np.exp(log_shape / 2))

    def standard(self, log_shape: Array) -> LifetimeDistribution:
        return Lognormal._unchecked(np.zeros(log_shape.shape), 1.0)

    def scale(self, log_shape: Array) -> Values:
        return np.exp(-log_shape / 2)

    def width(self, log_shape: Array) -> Array:
        return np.exp(-log_shape / 2)

    def lag(self, log_shape: Values) -> Values:
        return 0.0

    def misfit(self, theta: Array, best: float, unit: float) -> Array:
        return (theta - best) ** 2

    def anchoring(self, data: Lifetimes, vague: bool) -> float:
        # If every unit enters late, ever shorter and more spread lives tend to a Pareto law, which still fits.
        timed = 0.0 if data.truncated.all() else data.weight @ (~data.survived & (data.lower > 0))
        return timed / 2 - 0.5 * vague


def as_age(log_age: Array) -> Array:
    return np.exp(np.clip(log_age, math.log(SHORTEST), math.log(LONGEST)))
