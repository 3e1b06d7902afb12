"""Clocks: from a unit's age t to the age L(t) that its distribution sees, both in the fit's own unit of time.

A clock has a vector of k fitted parameters, which follow θ in a fit's point and covariance. Its derivatives in them
have the shape (k, *t.shape). Each parameter acts on its own term, so mixed second derivatives are 0.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from sklearn_ig._numerics.jets import Jet, Variables
from sklearn_ig._typing import Array


class LogAge(NamedTuple):
    """log L. Where L is 0, the value is −inf and the derivatives are 0."""

    value: Array
    first: Array
    second: Array


class LogRate(NamedTuple):
    """log r, where r = d log L/dt. Its gradient is `first`, and its Hessian diag(`second`) − first·firstᵀ."""

    value: Array
    first: Array
    """The derivatives of r, over r."""
    second: Array
    """Its second derivatives, over r."""


class BaseClock(ABC):
    power = 1.0
    """L has the dimension of time to this power."""
    floor = 0.0
    """The age before which nothing can fail, whatever the parameters."""
    moves_floor = False
    """Whether the age before which nothing fails is itself fitted."""

    @property
    @abstractmethod
    def estimates(self) -> Array:
        """The fitted parameters."""

    @abstractmethod
    def at(self, point: Array) -> Self:
        """With its fitted parameters taken from the end of `point`."""

    def prepare(self, t: Array) -> Any:
        """All that `log_age` and `log_rate` need of these ages, whatever the parameters. A fit does this once."""
        return t

    @abstractmethod
    def log_age(self, ages: Any) -> LogAge:
        """At prepared ages."""

    @abstractmethod
    def log_rate(self, ages: Any) -> LogRate:
        """At prepared ages."""

    @abstractmethod
    def time_to(self, law_age: Array) -> Array:
        """The time from `floor` until L reaches this."""

    def admit(self, point: Array, t: float) -> Array:
        """A point nearby at which the clock has started by the age t."""
        return point


@dataclass(frozen=True)
class Clock(BaseClock):
    """L = (t − offset)^power."""

    power: float = 1.0
    offset: float = 0.0
    fitted: Literal["power", "offset"] | None = None
    """Which of the two was estimated."""

    @property
    def is_linear(self) -> bool:
        return self.power == 1 and self.fitted != "power"

    @property
    def moves_floor(self) -> bool:  # type: ignore[override]
        return self.fitted == "offset"

    @property
    def floor(self) -> float:  # type: ignore[override]
        return 0.0 if self.moves_floor else self.offset

    @property
    def estimates(self) -> Array:
        return np.array([] if self.fitted is None else [getattr(self, self.fitted)])

    def at(self, point: Array) -> Self:
        if self.fitted is None:
            return self
        return replace(self, offset=float(point[-1])) if self.moves_floor else replace(self, power=float(point[-1]))

    def power_formula(self, point: Variables) -> Jet:
        return point[-1] if self.fitted == "power" else point.constant(self.power)

    def offset_formula(self, point: Variables) -> Jet:
        return point[-1] if self.moves_floor else point.constant(self.offset)

    def log_age(self, ages: Array) -> LogAge:
        beyond = np.maximum(ages - self.offset, 0.0)
        logged = np.log(beyond)
        slopes = (-self.power / beyond, -self.power / beyond**2) if self.moves_floor else (logged, 0.0)
        return LogAge(self.power * logged, *(self._stacked(np.where(beyond > 0, each, 0.0)) for each in slopes))

    def log_rate(self, ages: Array) -> LogRate:
        beyond = np.maximum(ages - self.offset, 0.0)
        slopes = (1 / beyond, 2 / beyond**2) if self.moves_floor else (1 / self.power, 0.0)
        return LogRate(
            np.log(self.power / beyond), *(self._stacked(np.where(beyond > 0, each, 0.0)) for each in slopes)
        )

    def time_to(self, law_age: Array) -> Array:
        return self.offset - self.floor + law_age ** (1 / self.power)

    def admit(self, point: Array, t: float) -> Array:
        return np.append(point[:-1], 0.9 * t) if self.moves_floor and point[-1] >= t else point

    def _stacked(self, slopes: Array) -> Array:
        return slopes[None][: int(self.fitted is not None)]
