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

    def estimate_and_error(self, X: Array | None, at: Array) -> tuple[Array, Array]:
        """The working value and its standard error, with `at` down the first axis and the rows across.

        A quantile is where the score is constant, so its error is the score's over the score's slope in log age.
        """
        fit, clock, covariates, t = self.fit, self.fit.clock, self.fit.covariates(X), at / self.fit.unit
        if self.quantity == "quantile":
            beyond = clock.time_to(fit.family.law(*fit.link.apply(fit.theta, *covariates)[:2], 1.0).ppf(at))
            t = clock.floor + beyond
        rows = self.rows(fit.point, covariates, t)
        gradient, (end,) = rows.gradients(), rows.ends
        error = np.sqrt(np.maximum(((gradient @ fit.covariance) * gradient).sum(axis=-1), 0.0))
        if self.quantity == "quantile":
            rate = np.exp(clock.log_rate(clock.prepare(t)).value)
            return np.log(beyond * fit.unit), error / np.abs(end.slope * rate * beyond)
        started = end.log_age.value > -np.inf
        if self.quantity == "hazard":
            return np.where(started, rows.values - np.log(fit.unit), -np.inf), error
        return np.where(started, rows.values, np.inf), error
