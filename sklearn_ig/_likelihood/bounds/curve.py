"""Survival, the hazard or a quantile, on a working scale where its estimate is nearly normal.

Survival goes through its family's score. Hazards and quantiles go through the logarithm.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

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
        return 0.0 if self.fit.clock.fitted == "offset" else self.fit.clock.offset * self.fit.unit

    def report(self, working: Array) -> Array:
        if self.quantity == "survival":
            return self.fit.family.survival_at(working)
        return np.exp(working) + (self.floor if self.quantity == "quantile" else 0.0)

    def estimate_and_error(self, X: Array | None, at: Array) -> tuple[Array, Array]:
        """The working value and its standard error, with `at` down the first axis and the rows across."""
        fit, family, clock = self.fit, self.fit.family, self.fit.clock
        whitened, multiple = fit.covariates(X)
        sharpness, position, factor = fit.link.apply(fit.theta, whitened, multiple)
        if self.quantity == "quantile":
            law_age = family.law(sharpness, position, 1.0).ppf(at)
            t = clock.age_at(law_age)
        else:
            t = at / fit.unit
            law_age = np.exp(clock.log_age(t)[0])
        terms, (log_rate, rate_slope, _) = self.kernel(sharpness, position, law_age), clock.log_rate(t)
        along_age = family.along_age(terms.u, terms.v, position)
        gradient = fit.link.row_gradients(fit.theta, terms.u, terms.v, whitened, factor)
        if clock.fitted:
            own = along_age * clock.log_age(t)[1] + (rate_slope if self.quantity == "hazard" else 0.0)
            gradient = np.concatenate([gradient, own[..., None]], axis=-1)
        error = np.sqrt(np.maximum(((gradient @ fit.covariance) * gradient).sum(axis=-1), 0.0))
        if self.quantity == "quantile":
            beyond = t if clock.fitted == "offset" else law_age ** (1 / clock.power)
            return np.log(beyond * fit.unit), error / np.abs(along_age * np.exp(log_rate) * beyond)
        if self.quantity == "hazard":
            return np.where(law_age > 0, terms.value + log_rate - np.log(fit.unit), -np.inf), error
        return np.where(law_age > 0, terms.value, np.inf), error
