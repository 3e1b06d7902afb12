"""Estimators whose covariates stretch the time of one baseline law."""

import numpy as np

from sklearn_ig._likelihood.regression import Regression, risk_factor
from sklearn_ig._typing import Array
from sklearn_ig.base import BaseLifetimeEstimator
from sklearn_ig.distributions import LifetimeDistribution
from sklearn_ig.distributions._wrappers import Stretched


class StretchedEstimator(BaseLifetimeEstimator):
    """`_baseline_` is the law of the average training unit."""

    _baseline_: LifetimeDistribution
    _centre_: Array
    coef_: Array

    def _record_stretch(self, fit: Regression | None) -> None:
        self._centre_, self.coef_ = (np.zeros(0), np.zeros(0)) if fit is None else (fit.design.centre, fit.coef)
        self._design_, self.n_iter_ = (None, 1) if fit is None else (fit.design, fit.n_iter)

    def _time_ratios(self, X: Array | None) -> Array:
        return np.ones(1) if X is None else risk_factor(X, self._centre_, self.coef_)

    def _distribution(self, X: Array | None) -> LifetimeDistribution:
        return self._baseline_ if X is None else Stretched(self._baseline_, self._time_ratios(X))

    def _log_time_coefficients(self) -> Array | None:
        return self.coef_
