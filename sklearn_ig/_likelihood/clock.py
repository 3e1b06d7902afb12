"""From a unit's age to the age that its law sees: (age − offset)^power, in the fit's own unit of time."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sklearn_ig._numerics.jets import Jet, Variables
from sklearn_ig._typing import Array, Values

Derivatives = tuple[Array, Values, Values]
"""A value, and its first two derivatives in the clock's fitted parameter."""


@dataclass(frozen=True)
class Clock:
    power: float = 1.0
    offset: float = 0.0
    fitted: Literal["power", "offset"] | None = None
    """Which of the two was estimated. It then follows θ in a fit's point and covariance."""

    @property
    def is_linear(self) -> bool:
        return self.power == 1 and self.fitted != "power"

    @property
    def moves_floor(self) -> bool:
        """Whether the age before which nothing fails is itself fitted."""
        return self.fitted == "offset"

    @property
    def estimates(self) -> list[float]:
        return [] if self.fitted is None else [getattr(self, self.fitted)]

    def at(self, point: Array) -> "Clock":
        """With its fitted parameter taken from the end of `point`."""
        if self.fitted is None:
            return self
        return replace(self, power=point[-1]) if self.fitted == "power" else replace(self, offset=point[-1])

    def power_formula(self, point: Variables) -> Jet:
        return point[-1] if self.fitted == "power" else point.constant(self.power)

    def log_age(self, t: Array) -> Derivatives:
        """The log of the law's age; −inf up to the offset."""
        beyond = np.maximum(t - self.offset, 0.0)
        logged = np.log(beyond)
        if self.fitted == "offset":
            return self.power * logged, -self.power / beyond, -self.power / beyond**2
        return self.power * logged, logged, 0.0

    def log_rate(self, t: Array) -> Derivatives:
        """The log of the rate at which `log_age` grows with t."""
        beyond = np.maximum(t - self.offset, 0.0)
        value = np.log(self.power / beyond)
        return (
            (value, 1 / beyond, 1 / beyond**2)
            if self.fitted == "offset"
            else (value, 1 / self.power, -1 / self.power**2)
        )

    def age_at(self, law_age: Array) -> Array:
        return self.offset + law_age ** (1 / self.power)
