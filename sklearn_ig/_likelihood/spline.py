"""A clock that bends: log L is a rising spline in y = log t (after Royston and Parmar, 2002).

    slope(y) = Σ cₖ·Bₖ(y)          log L(y) = ∫ slope, from the median failure to y          cₖ = exp(θₖ)

The Bₖ are quadratic B-splines, so the hazard is smooth. Above the last knot the slope is held, and L is a power of
time. Below the first knot y₀, L = L(y₀)/(1 + c₀·(y₀ − y)). Early on, log F is about −distance²/2L, so F then falls as
a power of time, as Weibull's does. With a power of time there too, one early failure would be next to impossible.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import BSpline

from sklearn_ig._data.census import typical_times
from sklearn_ig._data.record import Lifetimes
from sklearn_ig._likelihood.clock import BaseClock, LogAge, LogRate
from sklearn_ig._numerics.arrays import weighted_quantiles
from sklearn_ig._numerics.roots import solve_rising
from sklearn_ig._typing import Array

# Log ages that differ by less than this are one age, written twice with rounding error.
_SAME_AGE = 1e-9
# The weight that draws each log slope towards the start. It only keeps a slope that no row informs finite.
_ANCHOR = 0.001


class Ages(NamedTuple):
    """Prepared ages. The first two have the shape (n_slopes, *t.shape)."""

    basis: Array
    """Bₖ at y, or at the nearer end knot."""
    integral: Array
    """∫Bₖ from the median failure to y, or to the first knot if y is before it."""
    log_t: Array
    early: Array | None
    """y₀ − y before the first knot, and 0 after it; None if no age is before it."""


@dataclass(frozen=True, eq=False)
class SplineClock(BaseClock):
    knots: tuple[float, ...]
    """Log ages. With only one, there is one slope."""
    centre: float
    """The log age at which L is 1."""
    log_slopes: Array

    power = 0.0

    @classmethod
    def for_failures(cls, data: Lifetimes, unit: float, n_knots: int) -> Self:
        """With knots at even quantiles of the log failure ages, and every slope at 1 over their standard deviation."""
        y, weight = np.log(typical_times(data)[~data.survived] / unit), data.weight[~data.survived]
        order = np.argsort(y)
        y, weight = y[order], weight[order]
        *quantiles, centre = weighted_quantiles(y, weight, np.append(np.linspace(0, 1, n_knots), 0.5))
        knots = np.array([*quantiles[:-1], y[-1]])
        knots = knots[np.diff(knots, prepend=-np.inf) > _SAME_AGE]
        if np.count_nonzero(np.diff(y) > _SAME_AGE) < 2:
            knots = knots[:1]
        spread = np.sqrt(np.average((y - np.average(y, weights=weight)) ** 2, weights=weight))
        start = -np.log(spread) if spread > _SAME_AGE else 0.0
        return cls(tuple(knots.tolist()), float(centre), np.full(len(knots) + (len(knots) > 1), start))

    @property
    def estimates(self) -> Array:
        return self.log_slopes

    def at(self, point: Array) -> Self:
        return replace(self, log_slopes=point[-len(self.log_slopes) :].copy())

    def roughness(self, smoothing: float) -> Array:
        """The Hessian of ½·[smoothing·Σ(θₖ₊₁ − θₖ)² + 0.001·Σθₖ²], with each θ counted from its start."""
        identity = np.eye(len(self.log_slopes))
        steps = np.diff(identity, axis=0)
        return smoothing * steps.T @ steps + _ANCHOR * identity

    def prepare(self, t: Array) -> Ages:
        with np.errstate(divide="ignore"):
            y, first, last = np.log(t), self.knots[0], self.knots[-1]
        basis, integral = (
            np.moveaxis(each(y.clip(first, last)), -1, 0).copy() for each in _splines(self.knots, self.centre)
        )
        integral[-1] += np.maximum(y - last, 0.0)
        return Ages(basis, integral, y, np.maximum(first - y, 0.0) if np.any(y < first) else None)

    def log_age(self, ages: Ages) -> LogAge:
        first = self._slopes(ages) * ages.integral
        if ages.early is None:
            return LogAge(first.sum(axis=0), first, first)
        lead, share = self._lead(ages.early)
        value, second = first.sum(axis=0) - np.log1p(lead), first.copy()
        first[0] -= share
        second[0] -= share * (1 - share)
        if (at_zero := lead == np.inf).any():
            first, second = np.where(at_zero, 0.0, first), np.where(at_zero, 0.0, second)
        return LogAge(value, first, second)

    def log_rate(self, ages: Ages) -> LogRate:
        parts = self._slopes(ages) * ages.basis
        slope = parts.sum(axis=0)
        first = parts / slope
        if ages.early is None:
            return LogRate(np.log(slope) - ages.log_t, first, first)
        (lead, share), second = self._lead(ages.early), first.copy()
        first[0] -= share
        second[0] -= share * (3 - 2 * share)
        return LogRate(np.log(slope) - np.log1p(lead) - ages.log_t, first, second)

    def logs(self, y: Array) -> tuple[Array, Array]:
        """log L and its slope in y, without the derivatives that a fit needs."""
        slopes, first, last = np.exp(self.log_slopes), self.knots[0], self.knots[-1]
        inside, lead = np.clip(y, first, last), slopes[0] * np.maximum(first - y, 0.0)
        slope, integral = (
            BSpline.construct_fast(each.t, each.c @ slopes, each.k)(inside)
            for each in _splines(self.knots, self.centre)
        )
        return integral + slopes[-1] * np.maximum(y - last, 0.0) - np.log1p(lead), slope / (1 + lead)

    def log_time_to(self, log_age: Array) -> Array:
        """The y at which log L has this value. Beyond the knots that is in closed form."""
        slopes, grid = np.exp(self.log_slopes), np.linspace(self.knots[0], self.knots[-1], 65)
        levels = self.logs(grid)[0]
        y = np.array(np.interp(log_age, levels, grid))
        if (inside := (log_age > levels[0]) & (log_age < levels[-1])).any():
            target = np.asarray(log_age)[inside]
            cell = np.searchsorted(levels, target)
            y[inside] = solve_rising(
                lambda rows, y: self.logs(y)[0] - target[rows],
                y[inside],
                1 / self.logs(y[inside])[1],
                bracket=(grid[cell - 1], grid[cell]),
                tol=1e-14,
            )
        before, after = np.maximum(levels[0] - log_age, 0.0), np.maximum(log_age - levels[-1], 0.0)
        return y - np.expm1(before) / slopes[0] + after / slopes[-1]

    def time_to(self, law_age: Array) -> Array:
        return np.exp(self.log_time_to(np.log(law_age)))

    def _slopes(self, ages: Ages) -> Array:
        return np.exp(self.log_slopes).reshape(-1, *[1] * ages.log_t.ndim)

    def _lead(self, early: Array) -> tuple[Array, Array]:
        """d = c₀·(y₀ − y), and d/(1 + d), which is the derivative of log(1 + d) in θ₀."""
        lead = np.exp(self.log_slopes[0]) * early
        return lead, 1 - 1 / (1 + lead)


@lru_cache(maxsize=2048)
def _splines(knots: tuple[float, ...], centre: float) -> tuple[BSpline, BSpline]:
    """The Bₖ, and their integrals from `centre`. Each gives all k along a last axis."""
    if len(knots) == 1:
        basis = BSpline.construct_fast(np.array([knots[0], knots[0] + 1]), np.ones((1, 1)), 0)
    else:
        basis = BSpline.construct_fast(np.pad(knots, 2, mode="edge"), np.eye(len(knots) + 1), 2)
    integral = basis.antiderivative()
    return basis, BSpline.construct_fast(integral.t, integral.c - integral(centre), integral.k)
