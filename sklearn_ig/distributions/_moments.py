"""Moments and restricted means of any lifetime law, as integrals of its survival.

Each function takes `size` parameter sets held flat.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from sklearn_ig._numerics.arrays import LONGEST, SHORTEST, log1mexp
from sklearn_ig._numerics.quadrature import integrate
from sklearn_ig._typing import Array

if TYPE_CHECKING:
    from sklearn_ig.distributions._base import LifetimeDistribution

# Cumulative hazards at which an integral is cut into its first panels.
_PANEL_LEVELS = np.array([1e-16, 1e-8, 1e-4, 1e-2, 0.15, 0.7, 2, 5, 12, 25, 50, 100, 700])[:, None]
# Beyond this cumulative hazard a heavy tail is either a pure power or adds nothing.
_POWER_LEVEL = 100.0


def integrate_mean(law: "LifetimeDistribution", size: int) -> Array:
    """The integral of survival."""
    edges = _panel_edges(law, size)
    areas = _integrate(lambda rows, age: law._take(rows).logsf(age), edges)
    return edges[:, 0] + areas.sum(axis=1) + _power_tail(law, edges[:, -1], 1)


def integrate_variance(law: "LifetimeDistribution", size: int) -> Array:
    """Twice the integral of |age - mean| times the tail beyond that age: nothing cancels."""
    mean = law._mean() + np.zeros(size)

    def log_integrand(rows: Array, age: Array) -> Array:
        log_sf, offset = law._take(rows).logsf(age), age - mean[rows]
        return np.log(2 * np.abs(offset)) + np.where(offset < 0, log1mexp(log_sf), log_sf)

    edges = np.sort(np.column_stack([_panel_edges(law, size), np.clip(mean, SHORTEST, LONGEST)]))
    return _integrate(log_integrand, edges).sum(axis=1) + _power_tail(law, edges[:, -1], 2)


def integrate_to(law: "LifetimeDistribution", limits: Array) -> Array:
    """The integral of survival up to each limit; a parameter set has one line of `limits`."""
    own = np.minimum(_panel_edges(law, len(limits)), limits.max(axis=1, keepdims=True))
    edges = np.hstack([limits, own])
    order = np.argsort(edges)
    edges = np.take_along_axis(edges, order, axis=1)
    areas = _integrate(lambda rows, age: law._take(rows).logsf(age), edges, running=True)
    reached = np.empty(edges.shape)
    np.put_along_axis(reached, order, np.cumsum(np.hstack([edges[:, :1], areas]), axis=1), axis=1)
    return np.minimum(reached[:, : limits.shape[1]], limits)


def _panel_edges(law: "LifetimeDistribution", size: int) -> Array:
    """For each parameter set, sorted ages that follow the fall of its survival and mark its corners."""
    limits = law._limits()
    levels = np.where(np.isfinite(limits.tail_index), np.minimum(_PANEL_LEVELS, _POWER_LEVEL), _PANEL_LEVELS)
    # Where some units never fail, the levels are those of the units that do.
    among_failing = -np.log1p(-np.expm1(-limits.total_hazard) * np.expm1(-levels))
    levels = np.where(np.isfinite(limits.total_hazard), among_failing, levels)
    edges = np.broadcast_to(law._age_at(levels), (len(levels), size)).T
    corners = law._corners()
    corners = np.clip(np.broadcast_to(corners, (size, corners.shape[-1])), edges[:, :1], edges[:, -1:])
    return np.clip(np.sort(np.hstack([edges, corners])), SHORTEST, LONGEST)


def _power_tail(law: "LifetimeDistribution", age: Array, order: int) -> Array:
    """What ages beyond `age` add to a moment, where survival falls there as a power of age."""
    index = law._limits().tail_index
    if not np.isfinite(index).any():
        return np.zeros(age.shape)
    return np.where(np.isfinite(index), order * np.exp(law.logsf(age) + order * np.log(age)) / (index - order), 0.0)


def _integrate(log_integrand: Callable[[Array, Array], Array], edges: Array, *, running: bool = False) -> Array:
    """The integral over each panel between a line's edges, of shape (size, n_edges − 1).

    The variable is the log of the age over the panel's start, which keeps the digits of a narrow law. A panel is
    accurate beside its line's total or, if `running`, beside the total so far.
    """
    n_panels, low, high = edges.shape[1] - 1, edges[:, :-1].ravel(), edges[:, 1:].ravel()
    width = np.log1p((high - low) / low)
    width = np.where(width < np.inf, width, np.log(high) - np.log(low))

    def in_log_age(panels: Array, x: Array) -> Array:
        half = np.exp(x / 2)
        age = np.minimum(low[panels] * half * half, high[panels] * (1 - 1e-15))  # short of a jump at the end
        return log_integrand(panels // n_panels, age) + np.log(age)

    def log_scale(logs: Array) -> Array:
        so_far = np.logaddexp.accumulate(logs.reshape(-1, n_panels), axis=1)
        return (so_far if running else so_far[:, -1:].repeat(n_panels, axis=1)).ravel()

    if not width.any():
        return np.zeros((len(edges), n_panels))
    logs = integrate(in_log_age, np.column_stack([np.zeros(len(width)), width]), log_scale).log_integral()
    return np.exp(logs).reshape(-1, n_panels)
