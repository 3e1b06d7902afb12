"""The penalised likelihood of first passage on a spline clock.

With u for the log distance, b for the drift and θ for the log slopes, the summed log-likelihood loses

    ½·[smoothing·Σ(θₖ₊₁ − θₖ)² + 0.001·Σ(θₖ − start)² + u² + b²/4]

A free clock can undo almost any change in u and b, so the last two terms only pick a point on a ridge.
"""

import copy
import math
from dataclasses import replace
from typing import Self

import numpy as np

from sklearn_ig._data.census import Census
from sklearn_ig._data.chunks import LocalChunks
from sklearn_ig._data.record import Lifetimes
from sklearn_ig._likelihood.clocked import ClockProblem
from sklearn_ig._likelihood.families import kernels
from sklearn_ig._likelihood.families.base import MAX_SHARPNESS
from sklearn_ig._likelihood.families.inverse_gaussian import InverseGaussianFamily
from sklearn_ig._likelihood.problem import Settings
from sklearn_ig._likelihood.regression import require_maximum
from sklearn_ig._likelihood.spline import SplineClock
from sklearn_ig._likelihood.terms import Terms
from sklearn_ig._numerics.arrays import LOG_NEGLIGIBLE
from sklearn_ig._numerics.newton import Bounds, Evaluation
from sklearn_ig._typing import Array, Values

_DRIFT_PRECISION = 0.25


class SplineFamily(InverseGaussianFamily):
    """Its early tail is Weibull's, so its bounds use Weibull's scale."""

    closed_form = False

    @staticmethod
    def survival_score(distance: Values, drift: Values, t: Array) -> Terms:
        """−log H, for the cumulative hazard H = −log S. Where H is too small for that, it is F."""
        early = (failed := kernels.tail(distance, drift, t, False)).value < LOG_NEGLIGIBLE
        value, u, v, uu, uv, vv = kernels.tail(distance, drift, t, True)
        u, v = u / value, v / value
        logged = np.log(-value), u, v, uu / value - u * u, uv / value - u * v, vv / value - v * v
        return Terms(*(-np.where(early, a, b) for a, b in zip(failed, logged, strict=True)))

    def survival_at(self, score: Array) -> Array:
        return np.exp(-np.exp(-score))

    def score_at(self, failed: Array) -> Array:
        return -np.log(-np.log1p(-failed))


class SplineProblem(ClockProblem):
    template: SplineClock

    def __init__(self, data: Lifetimes, settings: Settings, n_knots: int, smoothing: float) -> None:
        self.data, census = data, Census.of(chunks := LocalChunks.of(data))
        require_maximum(census, settings, "use IGMLE and fix `shape=`")
        clock = SplineClock.for_failures(data, settings.unit or census.unit, n_knots)
        self.n_slopes, self.roughness = len(clock.log_slopes), clock.roughness(smoothing)
        super().__init__(chunks, census, replace(settings, family=SplineFamily()))
        self.set_clock(clock)

    def reweighted(self, weight: Array) -> Self:
        """The same clock, for the same rows with other weights."""
        other = copy.copy(self)
        vars(other).pop("blocks", None)
        other.data = replace(self.data, weight=weight)
        other.chunks = LocalChunks.of(other.data)
        other.census = Census.of(other.chunks)
        return other

    def bounds_for(self, settings: Settings) -> Bounds:
        drift = -np.inf if settings.allow_cure else 0.0, np.inf
        return Bounds.of([(1 / MAX_SHARPNESS, MAX_SHARPNESS), drift], self.design.rank + self.n_slopes)

    def start(self) -> Array:
        return np.concatenate([[1.0, 0.0], np.zeros(self.design.rank), self.template.log_slopes])

    def penalty_terms(self, theta: Array) -> Evaluation:
        own, hessian = slice(-self.n_slopes, None), np.zeros((theta.size, theta.size))
        (distance, drift), moved, gradient = theta[:2], theta[own] - self.template.log_slopes, np.zeros(theta.size)
        u = math.log(distance)
        gradient[:2], gradient[own] = (u / distance, _DRIFT_PRECISION * drift), self.roughness @ moved
        hessian[0, 0], hessian[1, 1], hessian[own, own] = (1 - u) / distance**2, _DRIFT_PRECISION, self.roughness
        value = (u * u + _DRIFT_PRECISION * drift * drift + moved @ gradient[own]) / 2
        ridge, n = super().penalty_terms(theta) or (0.0, 0.0, 0.0), self.census.n_units
        return value / n + ridge[0], gradient / n + ridge[1], hessian / n + ridge[2]
