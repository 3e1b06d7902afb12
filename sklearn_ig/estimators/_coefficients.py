"""The uncertainty of the coefficients of a stretch, for estimators that fit them first and the baseline after."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sklearn_ig._likelihood.bounds.delta import DeltaBounds
from sklearn_ig._likelihood.design import Design
from sklearn_ig._likelihood.regression import Regression
from sklearn_ig._typing import Array, Table
from sklearn_ig._uncertainty import Uncertainty
from sklearn_ig.estimators._stretched import StretchedEstimator


@dataclass(frozen=True, eq=False)
class CoefficientError:
    """The normal error that the coefficients add to each row's log life, in the whitened covariates of `design`."""

    design: Design
    covariance: Array
    pivot: Array
    """The whitened covariates of the unit whose life is known equally well whatever the coefficients are.

    It is the average unit in a complete sample, and moves towards the failures in a censored one.
    """

    @classmethod
    def of(cls, fit: Regression) -> "CoefficientError":
        covariance = fit.covariance[2:, 2:]
        # How the life moves with the baseline's two parameters, amid the failures that were seen.
        steps = 1e-4 * np.diag([fit.theta[0], 1 / (1 + fit.theta[0] * abs(fit.theta[1])) ** 0.5])
        sharpness, position = (fit.theta[:2] + np.vstack([steps, -steps])).T
        with np.errstate(all="ignore"):
            life = np.log(fit.family.law(sharpness, position, 1.0).ppf(fit.n_events / fit.n_units / 2))
            slopes = np.nan_to_num((life[:2] - life[2:]) / (2 * steps.diagonal()), posinf=0.0, neginf=0.0)
        pivot = -np.linalg.lstsq(covariance, fit.covariance[2:, :2] @ slopes, rcond=None)[0]
        return cls(design=fit.design, covariance=covariance, pivot=pivot)

    def count(self, penalty: float) -> float:
        """The effective number of coefficients, under a ridge of `penalty`/2·‖coef‖² on the total log-likelihood."""
        return max(self.design.rank - float(np.sum(self.covariance * self.design.ridge(penalty))), 0.0)

    def of_life(self, X: Array) -> Array:
        """The standard deviation for each row, beyond what the baseline's own uncertainty holds."""
        return self._deviation(self.design.whiten(X) - self.pivot[:, None])

    def of_contrast(self, first: Array, second: Array) -> Array:
        return self._deviation(self.design.whiten(second) - self.design.whiten(first))

    def draw(self, X: Array, normals: Array) -> Array:
        """The errors of all rows, for each column of `normals`, which has a row for each feature."""
        # The symmetric root, among the features, does not depend on the signs of any eigenvectors.
        variances, directions = np.linalg.eigh(self.covariance)
        root = directions * np.sqrt(np.maximum(variances, 0.0))
        features = self.design.basis @ root
        size = np.linalg.norm(features, axis=1, keepdims=True)
        left, _, right = np.linalg.svd(features / np.where(size > 0, size, 1.0), full_matrices=False)
        return (root @ (left @ right).T @ normals).T @ (self.design.whiten(X) - self.pivot[:, None])

    def _deviation(self, whitened: Array) -> Array:
        return np.sqrt(np.maximum((whitened * (self.covariance @ whitened)).sum(axis=0), 0.0))


class TwoStageEstimator(StretchedEstimator):
    """Keeps the coefficients' uncertainty. There is none without covariates, and format 1 did not store it."""

    _coefficient_error_: CoefficientError | None = None

    def _record_stretch(self, fit: Regression | None) -> None:
        super()._record_stretch(fit)
        self._coefficient_error_ = CoefficientError.of(fit) if fit is not None and fit.design.rank else None

    def _uncertainty(self) -> Uncertainty:
        return _NormalCoefficients(self)

    def _contrast(self, X_test: Table, X_use: Table, scores: Array) -> Array:
        """The log of life in use over life in the test, plus each of `scores` times its standard error."""
        test, use, error = self._covariates(X_test), self._covariates(X_use), self._coefficient_error_
        assert test is not None and use is not None and error is not None
        deviation = np.where(self._undetermined(self._centre_ + use - test), np.inf, error.of_contrast(test, use))
        return (use - test) @ self.coef_ + np.multiply.outer(scores, deviation)


class _NormalCoefficients(Uncertainty):
    def contrast(self, X_test: Table, X_use: Table, levels: Array) -> Array:
        if self.model._coefficient_error_ is None:
            return super().contrast(X_test, X_use, levels)
        DeltaBounds(self.model._findings_.n_informative).warn()
        return self.model._contrast(X_test, X_use, ndtri(levels))
