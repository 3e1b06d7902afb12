"""Numbers that carry their gradient and Hessian through a formula."""

from dataclasses import dataclass

import numpy as np

from sklearn_ig._typing import Array, Values


@dataclass(frozen=True, eq=False)
class Jet:
    """A function's value and derivatives at one point. A linear function's Hessian is the number 0."""

    value: float
    gradient: Array
    hessian: Values = 0.0

    __array_ufunc__ = None  # so that a NumPy number on the left defers to the methods below

    def through(self, value: float, slope: float, second_derivative: float) -> "Jet":
        """A function of this one, from that function's own value and two derivatives."""
        return Jet(
            value,
            slope * self.gradient,
            slope * self.hessian + second_derivative * np.outer(self.gradient, self.gradient),
        )

    def log(self) -> "Jet":
        value = np.float64(self.value)
        return self.through(np.log(value), 1 / value, -1 / value**2)

    def exp(self) -> "Jet":
        value = np.exp(self.value)
        return self.through(value, value, value)

    def reciprocal(self) -> "Jet":
        value = 1 / np.float64(self.value)
        return self.through(value, -(value**2), 2 * value**3)

    def __add__(self, other: "Jet | float") -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.gradient, self.hessian)
        return Jet(self.value + other.value, self.gradient + other.gradient, self.hessian + other.hessian)

    def __mul__(self, other: "Jet | float") -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value * other, self.gradient * other, self.hessian * other)
        cross = np.outer(self.gradient, other.gradient)
        return Jet(
            self.value * other.value,
            self.gradient * other.value + other.gradient * self.value,
            self.hessian * other.value + other.hessian * self.value + cross + cross.T,
        )

    def __neg__(self) -> "Jet":
        return self * -1.0

    def __sub__(self, other: "Jet | float") -> "Jet":
        return self + -other

    def __truediv__(self, other: "Jet | float") -> "Jet":
        return self * (other.reciprocal() if isinstance(other, Jet) else 1 / other)

    __radd__, __rmul__ = __add__, __mul__


@dataclass(frozen=True, eq=False)
class Variables:
    """A point, whose coordinates and their linear combinations start a formula."""

    point: Array

    def __getitem__(self, index: int) -> Jet:
        return self.combine(np.ones(1), index % len(self.point))

    def combine(self, weights: Array, first: int) -> Jet:
        """The weighted sum of the coordinates from `first` on."""
        gradient, part = np.zeros(len(self.point)), slice(first, first + len(weights))
        gradient[part] = weights
        return Jet(float(weights @ self.point[part]), gradient)

    def constant(self, value: float) -> Jet:
        return Jet(value, np.zeros(len(self.point)))
