"""Quantiles of any lifetime law, from its curves alone."""

from typing import TYPE_CHECKING

import numpy as np

from sklearn_ig._numerics import chebyshev
from sklearn_ig._numerics.arrays import LONGEST, SHORTEST
from sklearn_ig._typing import Array

if TYPE_CHECKING:
    from sklearn_ig.distributions._base import LifetimeDistribution

# A piece's Chebyshev points, and the maps from its values to that series and on to powers of x in [-1, 1].
_DEGREE = 8
_POINTS, _TO_CHEBYSHEV = chebyshev.points(_DEGREE), chebyshev.to_coefficients(_DEGREE)
_TO_POWERS = np.rint(np.linalg.solve(np.vander(2 * _POINTS - 1, increasing=True), chebyshev.basis(_POINTS, _DEGREE)))


def solve_quantile(law: "LifetimeDistribution", level: Array, start: Array) -> Array:
    """The ages at which the cumulative hazard reaches `level`; all arrays are flat.

    Newton's method on log cumulative hazard against log age, which keeps both tails accurate.
    It converges because every evaluation narrows a bracket, and a step that leaves the bracket
    or fails to halve is replaced by bisection (or by a doubling stride, until both ends exist).
    """
    result = np.empty(level.shape)
    rows = np.arange(level.size)
    target, age = np.log(level), np.clip(start, SHORTEST, LONGEST)
    low, high = np.zeros_like(age), np.full_like(age, np.inf)
    last, before_last = np.full_like(age, 4.0), np.full_like(age, 8.0)
    # Bisection alone takes 64 steps over the doubles, and at least every third step halves.
    for _ in range(250):
        curves = law._curves(age)
        reached = curves.log_cumulative_hazard
        miss = reached - target
        early = miss < 0
        low, high = np.where(early, age, low), np.where(early, high, age)
        step = -miss * np.exp(reached - curves.log_hazard) / age
        newton = age + age * np.expm1(step)
        # The error after a Newton step is about the square of the miss.
        close = (np.abs(miss) < 3e-8) & (np.abs(step) < 3e-8) | (newton == age) & (np.abs(miss) < 1e-3)
        if close.all():
            result[rows] = newton
            break
        useful = (newton > low) & (newton < high) & (np.abs(step) < 0.5 * before_last)
        middle = np.sqrt(low) * np.sqrt(high)
        stride = age * np.exp(np.where(early, 2.0, -2.0) * np.maximum(last, before_last))
        fallback = np.where(np.isfinite(middle) & (low > 0), middle, stride)
        new = np.clip(np.where(useful | close, newton, fallback), SHORTEST, LONGEST)
        last, before_last = np.abs(np.log(new / age)), last
        pinched = (high <= low * (1 + 1e-15)) | (high <= SHORTEST) | (low >= LONGEST)
        result[rows] = np.where(pinched & ~close, high, new)
        todo = np.flatnonzero(~(close | pinched))
        if todo.size == 0:
            break
        age = new
        if todo.size < rows.size:
            law = law._take(todo)
            rows, target, age, low, high, last, before_last = (
                array[todo] for array in (rows, target, age, low, high, last, before_last)
            )
    return result


def interpolate_quantile(law: "LifetimeDistribution", level: Array) -> Array:
    """The ages for many flat levels of one law: polynomial pieces through exact ones, on log scales.

    Where a piece's last coefficients show that it is not exact to 1e-12, its ages start Newton's method.
    """
    x = np.log(level)
    n_pieces, low = int(np.clip(level.size // 300, 30, 160)), x.min()
    width = max(x.max() - low, 1e-300) / n_pieces
    knots = np.minimum(np.exp(low + width * (np.arange(n_pieces)[:, None] + _POINTS)), level.max())
    ages = law._quantile(knots)
    middle = ages[:, _DEGREE // 2]
    series = _TO_CHEBYSHEV @ np.log(ages / middle[:, None]).T
    exact = np.abs(series[-2:]).max(axis=0) < 1e-12 * np.minimum(2 * np.abs(series[1]) / width, 1.0) + 1e-15
    powers, result = _TO_POWERS @ series, np.empty(level.shape)
    for start in range(0, level.size, law._block_size):
        block = slice(start, start + law._block_size)
        position = (x[block] - low) / width
        piece = np.minimum(position.astype(np.intp), n_pieces - 1)
        position = 2 * (position - piece) - 1
        total = powers[-1].take(piece)
        for coefficient in powers[-2::-1]:
            total *= position
            total += coefficient.take(piece)
        age = middle.take(piece) * np.exp(total)
        rough = np.flatnonzero(~exact.take(piece))
        if rough.size:
            guess = np.where((age[rough] > 0) & (age[rough] < np.inf), age[rough], law._typical_age())
            age[rough] = solve_quantile(law, level[block][rough], guess)
        result[block] = age
    return result
