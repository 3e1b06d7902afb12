"""Functions of the normal tail on the log scale, for plain and dual numbers.

Mₖ(z) is the integral of xᵏ·exp(−z·x − x²/2) over x > 0, so M₀ is the Mills ratio and Mₖ′ = −Mₖ₊₁.
"""

import numpy as np
from scipy.special import log_ndtr

from sklearn_ig._numerics.arrays import LOG_ROOT_2PI, log1mexp
from sklearn_ig._numerics.mills import FAR, far_moment_ratios, mills
from sklearn_ig._typing import Array
from sklearn_ig.estimators.paths.dual import Number, chain, value_of

# A standard deviation of 0 is computed as this multiple of the mean.
_SHARP = 1e-50


def moment_ratios(z: Array) -> tuple[Array, Array]:
    """M₁/M₀ and M₂/M₁."""
    first = 1 / mills(z) - z
    second = 1 / first - z
    if (far := z > FAR).any():  # where the recurrence cancels
        first[far], second[far] = far_moment_ratios(z[far])[:2]
    return first, second


def log_phi(z: Number) -> Number:
    return -0.5 * np.square(z) - LOG_ROOT_2PI


def log_mills(z: Array) -> Array:
    return np.where(z > -20, np.log(mills(z)), -log_phi(z))


def log_normal_density(miss: Number, variance: Number) -> Number:
    return -0.5 * (np.square(miss) / variance + np.log(variance)) - LOG_ROOT_2PI


def log_complement(log_p: Number) -> Number:
    """log(1 − p)."""
    value = np.minimum(value_of(log_p), 0.0)
    return chain(log1mexp(value), (lambda: -1 / np.expm1(-value), log_p))


def log_sum(first: Number, second: Number) -> Number:
    """log(exp(first) + exp(second))."""
    a, b = value_of(first), value_of(second)
    total = np.logaddexp(a, b)
    return chain(total, (lambda: np.exp(a - total), first), (lambda: np.exp(b - total), second))


def cut_at_zero(mean: Number, variance: Number) -> tuple[Number, Number]:
    """Of a normal variable: the log chance that it is positive, and its mean if it is. The variance may be 0."""
    centre, spread = np.broadcast_arrays(value_of(mean), np.sqrt(value_of(variance)))
    sd = np.maximum(spread, _SHARP * np.abs(centre) + 1e-150)
    z = centre / sd
    excess, second = moment_ratios(-z)
    rate = 1 / mills(-z)
    log_chance = np.where((spread == 0) & (centre <= 0), -np.inf, log_ndtr(z))
    return (
        chain(log_chance, (lambda: rate / sd, mean), (lambda: -0.5 * rate * z / sd / sd, variance)),
        chain(
            sd * excess,
            (lambda: np.where(z > 0, 1 - rate * excess, excess * (second - excess)), mean),
            (lambda: 0.5 * rate * excess * second / sd, variance),
        ),
    )
