"""Bounds by the delta method."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sklearn_ig._likelihood.bounds.curve import Curve
from sklearn_ig._likelihood.table import Parameter, ParameterTable
from sklearn_ig._numerics.arrays import BLOCK
from sklearn_ig._typing import Array
from sklearn_ig.exceptions import CoverageWarning, _warn

# With fewer failures, bounds that rest on a large sample hold much less often than they say.
FEW_FAILURES = 30
# A turning point is sought this far in log age, on grids that each narrow it eightfold.
_REACH, _POINTS, _GRIDS = 30.0, 17, 10


@dataclass(frozen=True)
class DeltaBounds:
    n_failures: float
    """Or survivors whose wear was measured, who say as much."""

    def on_curve(self, curve: Curve, X: Array | None, at: Array, levels: Array) -> Array:
        n_rows = 1 if X is None else len(X)
        bounds, step = np.empty((len(levels), n_rows, len(at))), max(1, BLOCK // len(at))
        with np.errstate(all="ignore"):
            for start in range(0, n_rows, step):
                part = None if X is None else X[start : start + step]
                found = _working_bounds(curve, part, at[:, None], ndtri(levels)[:, None, None])
                if curve.quantity == "survival":
                    _stop_rising(found, curve, part, at, ndtri(levels))
                bounds[:, start : start + step] = curve.report(found).transpose(0, 2, 1)
        return bounds

    def on_parameter(self, table: ParameterTable, parameter: Parameter, levels: Array) -> Array:
        return table.delta_bounds(parameter, levels)

    def p_value(self, table: ParameterTable, parameter: Parameter) -> float | None:
        return None

    def warn(self) -> None:
        if self.n_failures < FEW_FAILURES:
            _warn(
                f"These bounds come from the delta method, which with fewer than {FEW_FAILURES} failures (here "
                f"{self.n_failures:g}) holds less often than it says. For bounds to rely on, fit Profiled(estimator).",
                CoverageWarning,
            )


def _working_bounds(curve: Curve, X: Array | None, at: Array, z: Array | float) -> Array:
    shifted = curve.shifted(X, at, z)
    # An infinite estimate has no slope to go by, so nothing is ruled out.
    return np.where(np.isfinite(shifted), shifted, np.where(np.less(z, 0), -np.inf, np.inf))


def _stop_rising(bounds: Array, curve: Curve, X: Array | None, at: Array, scores: Array) -> None:
    """Survival cannot rise, so an upper bound holds at every later age, and a lower one at every earlier age.

    Far from the data the standard error outgrows the estimate, and a bound turns round. Beyond its
    turning point it is held level, whichever other ages were asked for.
    """
    later, order = _working_bounds(curve, X, at[:, None] * (1 + 1e-7), scores[:, None, None]), np.argsort(at)
    for bound, rising, z in zip(bounds, ~(later < bounds), scores, strict=True):
        side = 1.0 if z >= 0 else -1.0
        if (rows := np.flatnonzero(rising.any(axis=0))).size:
            furthest = np.where(rising, side * np.log(at - curve.floor)[:, None], -np.inf).max(axis=0)[rows] * side
            turn, tightest = _turning_point(curve, None if X is None else X[rows], furthest, z, side)
            beyond = side * (np.log(at - curve.floor)[:, None] - turn) >= 0
            bound[:, rows] = side * np.where(beyond, np.minimum(side * bound[:, rows], tightest), side * bound[:, rows])
        outwards = order if z >= 0 else order[::-1]
        bound[outwards] = side * np.minimum.accumulate(side * bound[outwards], axis=0)


def _turning_point(curve: Curve, X: Array | None, start: Array, z: float, side: float) -> tuple[Array, Array]:
    """Each row's log age, inwards from `start`, at which `side` times the bound is least; and that value."""
    near, far, each = start, start - side * _REACH, np.arange(len(start))
    for _ in range(_GRIDS):
        grid = np.linspace(near, far, _POINTS)
        values = side * _working_bounds(curve, X, curve.floor + np.exp(grid), z)
        best = values.argmin(axis=0)
        near, far = grid[np.maximum(best - 1, 0), each], grid[np.minimum(best + 1, _POINTS - 1), each]
    return grid[best, each], values[best, each]
