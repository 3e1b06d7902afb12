"""One function of a point for each row, with its derivatives, carried through a formula.

A Hessian for every row would be large, and only their weighted sum is ever wanted. So each step says how to form that.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sklearn_ig._numerics.newton import Evaluation
from sklearn_ig._typing import Array


@dataclass(frozen=True, eq=False)
class RowJets:
    value: Array
    gradient: Array
    """Of shape (n_rows, n_parameters)."""
    curvature: Callable[[Array], Array]
    """From the rows' weights to the weighted sum of their Hessians."""

    def total(self, weight: Array) -> Evaluation:
        return float(weight @ self.value), weight @ self.gradient, self.curvature(weight)

    def __add__(self, other: "RowJets") -> "RowJets":
        return RowJets(
            self.value + other.value, self.gradient + other.gradient, lambda w: self.curvature(w) + other.curvature(w)
        )

    def __neg__(self) -> "RowJets":
        return RowJets(-self.value, -self.gradient, lambda w: -self.curvature(w))

    def through(self, value: Array, slope: Array, second_derivative: Array) -> "RowJets":
        """A function of this one, from that function's own value and two derivatives in each row."""

        def curvature(weight: Array) -> Array:
            return self.curvature(weight * slope) + (self.gradient.T * (weight * second_derivative)) @ self.gradient

        return RowJets(value, slope[:, None] * self.gradient, curvature)

    def placed(self, own: slice, size: int) -> "RowJets":
        """As a function of a longer point, whose coordinates `own` were the whole of it."""
        gradient = np.zeros((len(self.value), size), order="F")
        gradient[:, own] = self.gradient

        def curvature(weight: Array) -> Array:
            hessian = np.zeros((size, size))
            hessian[own, own] = self.curvature(weight)
            return hessian

        return RowJets(self.value, gradient, curvature)

    def log_sum(self, log_weights: Array) -> "RowJets":
        """log Σ exp(value + log weight), over the first axis of `log_weights`, in whose order the rows lie.

        With the terms' shares p, the gradient is g = Σ p·gᵢ, and the Hessian Σ p·(Hᵢ + gᵢgᵢ′) − gg′.
        """
        logs = self.value.reshape(log_weights.shape) + log_weights
        value = np.logaddexp.reduce(logs)
        share = np.exp(logs - value)
        own = np.where(share[..., None] > 0, self.gradient.reshape(*share.shape, -1), 0.0)
        gradient = (share[..., None] * own).sum(axis=0)

        def curvature(weight: Array) -> Array:
            mass, apart = (share * weight).ravel(), (own - gradient).reshape(share.size, -1)
            return self.curvature(mass) + (apart.T * mass) @ apart

        return RowJets(value, gradient, curvature)


def log_sum_of(terms: Sequence[RowJets]) -> RowJets:
    """log Σ exp(term)."""
    stacked = RowJets(
        np.concatenate([each.value for each in terms]),
        np.concatenate([each.gradient for each in terms]),
        lambda w: np.sum([each.curvature(own) for each, own in zip(terms, np.split(w, len(terms)), strict=True)], 0),
    )
    return stacked.log_sum(np.zeros((len(terms), len(terms[0].value))))
