"""Covariates as the solver sees them: centred, uncorrelated, of unit variance and full rank."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sklearn_ig._data.census import Census
from sklearn_ig._data.chunks import Chunks
from sklearn_ig._data.record import Lifetimes
from sklearn_ig._typing import Array

_EPS = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Design:
    """The whitened rows are ``(X - centre) @ basis``, so coefficients in the units of X are ``basis @ beta``."""

    centre: Array
    basis: Array
    aliased: Array
    """Features whose coefficients the data do not determine: constant or redundant ones."""
    unseen: Array | None = None
    """Directions in which the training rows did not vary, as columns, scaled so that rounding stays below 1."""

    @classmethod
    def empty(cls) -> "Design":
        return cls(np.zeros(0), np.zeros((0, 0)), np.zeros(0, dtype=bool))

    @classmethod
    def of(cls, chunks: Chunks, census: Census, alpha: float) -> "Design":
        if census.moments is None:
            return cls.empty()
        centre, span = census.moments.mean[:-1], census.moments.span[:-1]
        varies = span > 8 * _EPS * np.abs(centre)
        n_features = len(centre)
        constant = _constant_directions(centre, ~varies)
        if not varies.any():
            return cls(centre, np.zeros((n_features, 0)), ~varies, constant)

        def covariance(basis: Array) -> Array:
            return np.sum(chunks.gather(partial(_gram, cls(centre, basis, varies))), axis=0) / census.n_units

        scaled = np.eye(n_features)[:, varies] / span[varies]
        gram = census.moments.covariance[:-1, :-1][np.ix_(varies, varies)]
        deviation = np.sqrt(gram.diagonal())
        scaled /= deviation
        variances, directions = np.linalg.eigh(gram / deviation / deviation[:, None])
        if variances[0] > 1e-8:
            return cls(centre, scaled @ directions / np.sqrt(variances), ~varies, constant)

        # A Gram matrix squares the condition number. A second one, of the nearly whitened
        # columns, tells redundant columns from those that are merely close.
        spread = np.sqrt(np.maximum(variances, 1e-12))
        second, rotation = np.linalg.eigh(covariance(scaled @ directions / spread))
        root = (np.sqrt(np.maximum(second, 0.0)) * rotation).T * spread @ directions.T
        _, singular, right = np.linalg.svd(root)
        rounding = 8 * _EPS * np.max(np.abs(centre[varies]) / span[varies] / deviation)
        least = min(max(1e-9, rounding), 1e-3) * singular[0]
        kept = singular > least
        basis, null = scaled @ right[kept].T / singular[kept], right[~kept].T
        if alpha > 0 and null.size:
            # Of the coefficients that predict alike, the penalty picks the shortest.
            redundant = np.linalg.qr(scaled @ null)[0]
            basis -= redundant @ (redundant.T @ basis)
        aliased = ~varies
        aliased[varies] = np.linalg.norm(null, axis=1) > 1e-6
        return cls(centre, basis, aliased, np.hstack([constant, scaled @ null / (1e3 * least)]))

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    def whiten(self, X: Array | None) -> Array:
        """An array of shape (rank, n_rows); no X is one average unit."""
        if X is None or self.rank == 0:
            return np.zeros((self.rank, 1 if X is None else len(X)))
        # Centring the result instead saves a pass over X, and loses no digit that matters unless X is far from 0.
        if len(X) > 1000 and (np.abs(self.centre) @ np.abs(self.basis)).max() < 100:
            whitened = self.basis.T @ X.T
            whitened -= (self.centre @ self.basis)[:, None]
            return whitened
        return self.basis.T @ (X - self.centre).T

    def distances(self, X: Array | None) -> Array:
        """Each row's Mahalanobis distance from the centre of the training rows."""
        return np.linalg.norm(self.whiten(X), axis=0)

    def effect(self, X: Array, beta: Array) -> Array:
        """Each row's ``beta @ whiten(X)``, for starts and checks: it saves a copy of X, and loses a few digits."""
        coef = self.basis @ beta
        return X @ coef - self.centre @ coef

    def undetermined(self, X: Array) -> Array:
        """The rows that move a constant column, or break a redundancy: any coefficient would have fitted there."""
        # Format 1 kept no directions, but shows which columns were constant.
        unseen = self.unseen
        if unseen is None:
            unseen = _constant_directions(self.centre, self.aliased & ~self.basis.any(axis=1))
        if unseen.size == 0:
            return np.zeros(len(X), dtype=bool)
        with np.errstate(over="ignore", invalid="ignore"):
            return ~(np.abs((X - self.centre) @ unseen) <= 1).all(axis=1)

    def ridge(self, alpha: float) -> Array:
        """The Hessian of alpha/2·‖coef‖² in the solver's coefficients."""
        return alpha * (self.basis.T @ self.basis)


def _constant_directions(centre: Array, constant: Array) -> Array:
    directions = np.zeros((len(centre), np.count_nonzero(constant)))
    directions[constant] = np.diag(1 / np.maximum(1e-9 * np.abs(centre[constant]), 1e-150))
    return directions


def _gram(design: Design, data: Lifetimes) -> Array:
    whitened = design.whiten(data.X)
    return (whitened * data.weight) @ whitened.T
