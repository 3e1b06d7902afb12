"""Credible bounds and draws from a fitted posterior."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from sklearn_ig._numerics.roots import solve_rising
from sklearn_ig._typing import Array, Table, Values
from sklearn_ig._uncertainty import CURVES, QUANTITIES, Draws, Uncertainty, on_grid, rule_nothing_out
from sklearn_ig.distributions._wrappers import Stretched
from sklearn_ig.estimators.bayes.bounds import draw, posterior_bounds
from sklearn_ig.estimators.bayes.grid import PosteriorGrid
from sklearn_ig.estimators.bayes.joint import grid_with_known_spread
from sklearn_ig.exceptions import CoverageWarning, _warn

# In a censored sample with fewer failures, the error of a coefficient is skewed, which these bounds leave out.
_FEW_FOR_A_CONTRAST = 15
_BEYOND_THE_TEST = (
    "Beyond the oldest age in a censored sample, the vague prior's lower bound on survival can hold less often than "
    "it says. Use that of Profiled(IGMLE()) or Profiled(LognormalMLE())."
)


class PosteriorUncertainty(Uncertainty):
    quantities, n_draws = (*CURVES, "mean"), 1024

    def __init__(self, model: Any) -> None:
        self.model, self.coordinates, self.error = model, model._coordinates, model._coefficient_error_

    @property
    def method(self) -> str:
        if self.model.prior_precision_ == 0:
            return "posterior credible bounds, vague prior"
        prior = "centred on the sample" if self.model.prior_location is None else "given"
        return f"posterior credible bounds, prior {prior}"

    def bounds(self, X: Table | None, at: Array, quantity: str, levels: Array) -> Array:
        model, matrix = self.model, self.model._covariates(X)
        if quantity == "mean":
            found = np.quantile(self.draws(X).law.mean(), levels, axis=0, method="inverted_cdf")[..., None]
            return rule_nothing_out(found, model._undetermined(matrix), at, quantity, levels)
        ratios = model._row_time_ratios(X)
        self._warn_if_weak()
        by_row = Stretched(model._baseline_, ratios[:, None])
        if quantity == "hazard":
            by_row._warn_beyond_the_data(at)
        uninformed = model.prior_precision_ == 0 and model._grid_ is not None
        if quantity == "survival" and uninformed and np.any(np.isfinite(at) & (at > by_row._supported_age())):
            _warn(_BEYOND_THE_TEST, CoverageWarning)
        if model._grid_ is None and self.error is None:
            # Each quantity is monotone in θ, so its quantiles are those of θ.
            rises = model._theta_lengthens_life != (quantity == "hazard")
            thetas = np.asarray(model.posterior_.ppf(levels if rises else 1 - levels))
            laws = map(model._given(model._spread()).law, thetas)
            bounds = np.array([on_grid(Stretched(law, ratios), QUANTITIES[quantity][0], at) for law in laws])
        else:
            deviation = np.zeros(1) if self.error is None or matrix is None else self.error.of_life(matrix)
            bounds = posterior_bounds(self.coordinates, self._grid(), ratios, deviation, at, quantity, levels)
        return rule_nothing_out(bounds, model._undetermined(matrix), at, quantity, levels)

    def mean(self, X: Table | None) -> Values:
        """The posterior median. The mean of the predictive distribution is another quantity, and often infinite."""
        return np.median(self.draws(X).law.mean(), axis=0)

    def contrast(self, X_test: Table, X_use: Table, levels: Array) -> Array:
        """Given the spread, the error is normal with a scale sᵢ, so its cdf is Σ massᵢ·Φ(x/sᵢ).

        For a complete lognormal sample under the vague prior, that is Student's t of least squares.
        """
        model = self.model
        if self.error is None:
            return super().contrast(X_test, X_use, levels)
        self._warn_if_weak()
        rows = model._findings_.rows
        if model._weakness_ is None and rows and rows.exact < min(rows.units, _FEW_FOR_A_CONTRAST):
            _warn(
                f"With under {_FEW_FOR_A_CONTRAST} exact failures in a censored sample, these bounds hold less often "
                "than they say. Use Profiled around IGMLE or LognormalMLE.",
                CoverageWarning,
            )
        grid = self._grid()
        mass, scale = grid.masses().ravel() / grid.masses().sum(), grid.scales().ravel()

        def miss(which: Array, x: Array) -> Array:
            return ndtri(ndtr(x[:, None] / scale) @ mass) - ndtri(levels[which])

        with np.errstate(all="ignore"):
            scores = solve_rising(miss, ndtri(levels), np.ones(len(levels)), tol=1e-10)
        return model._contrast(X_test, X_use, scores)

    def draws(self, X: Table | None) -> Draws:
        """Always the same ones."""
        model, matrix = self.model, self.model._covariates(X)
        model._warn_if_undetermined(matrix)
        self._warn_if_weak()
        log_shape, position, normals = draw(self._grid(), self.n_draws, model.coef_.size)
        shift = np.log(model._time_ratios(matrix))
        if self.error is not None and matrix is not None:
            shift = np.clip(shift + self.error.draw(matrix, normals), -500, 500)
        law = self.coordinates.law(*np.broadcast_arrays(log_shape[:, None], position[:, None] + shift))
        return Draws(law, np.ones((1, 1), dtype=bool))

    def _grid(self) -> PosteriorGrid:
        model = self.model
        return model._grid_ or grid_with_known_spread(self.coordinates, model.posterior_, model._spread())

    def _warn_if_weak(self) -> None:
        if self.model._weakness_ is not None:
            _warn(self.model._weakness_, CoverageWarning)
