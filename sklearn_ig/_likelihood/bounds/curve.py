"""Survival, the hazard or a quantile, on a working scale where its estimate is nearly normal.

Survival goes through its family's score. Hazards and quantiles go through the logarithm.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sklearn_ig._likelihood.blocks import Block
from sklearn_ig._likelihood.clocked import ClockedRows
from sklearn_ig._likelihood.terms import Kernel
from sklearn_ig._typing import Array

if TYPE_CHECKING:
    from sklearn_ig._likelihood.regression import Regression


@dataclass(frozen=True, eq=False)
class Curve:
    fit: "Regression"
    quantity: str

    @property
    def kernel(self) -> Kernel:
        return self.fit.family.log_hazard if self.quantity == "hazard" else self.fit.family.survival_score

    @property
    def floor(self) -> float:
        """The age, in the user's time, before which nothing can fail whatever the parameters."""
        return self.fit.clock.floor * self.fit.unit

    def report(self, working: Array) -> Array:
        if self.quantity == "survival":
            return self.fit.family.survival_at(working)
        return np.exp(working) + (self.floor if self.quantity == "quantile" else 0.0)

    def rows(self, point: Array, covariates: tuple[Array | None, Array | None], t: Array) -> ClockedRows:
        """The kernel at ages t in the fit's unit; for the hazard, with the clock's rate."""
        fit = self.fit
        block = Block(self.kernel, (fit.clock.prepare(t),), None, *covariates)
        return ClockedRows.of(fit.family, fit.link, fit.clock, point, block, rated=self.quantity == "hazard")

    def estimate_and_gradient(self, X: Array | None, at: Array) -> tuple[Array, Array]:
        """The working value, with `at` down the first axis and the rows across; and its gradient, along a last axis.

        A quantile is where the score is constant, so it moves by the score's change over its fall with log age.
        """
        fit, clock, covariates, t = self.fit, self.fit.clock, self.fit.covariates(X), at / self.fit.unit
        if self.quantity == "quantile":
            beyond = clock.time_to(fit.family.law(*fit.link.apply(fit.theta, *covariates)[:2], 1.0).ppf(at))
            t = clock.floor + beyond
        rows = self.rows(fit.point, covariates, t)
        gradient, (end,) = rows.gradients(), rows.ends
        if self.quantity == "quantile":
            fall = -end.slope * np.exp(clock.log_rate(clock.prepare(t)).value) * beyond
            return np.log(beyond * fit.unit), gradient / fall[..., None]
        started = end.log_age.value > -np.inf
        if self.quantity == "hazard":
            return np.where(started, rows.values - np.log(fit.unit), -np.inf), gradient
        return np.where(started, rows.values, np.inf), gradient

    def estimate_and_error(self, X: Array | None, at: Array) -> tuple[Array, Array]:
        value, gradient = self.estimate_and_gradient(X, at)
        return value, np.sqrt(np.maximum(((gradient @ self.fit.covariance) * gradient).sum(axis=-1), 0.0))

    def shifted(self, X: Array | None, at: Array, z: Array | float) -> Array:
        """The delta method's bound at the normal score z, on the working scale."""
        value, error = self.estimate_and_error(X, at)
        return value + z * error
