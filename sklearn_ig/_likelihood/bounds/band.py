"""One side of one unit's band, from as few profiled points as its smoothness allows.

A bound's distance from the estimate, in standard errors, changes slowly along the curve. Each point
starts from its neighbour's solution. In a long request, stretches are halved until a spline through
the points so far predicts their middles, and the rest are read off that spline.

    bound = estimate + distance·error

The estimate and the delta method's error are cheap at every point. Only the distance, which is z in a large sample,
needs the profile. All arrays have one value for each point of `at`.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtri

from sklearn_ig._likelihood.bounds.constrained import Optimum
from sklearn_ig._likelihood.bounds.constraints import Constraint, CurveConstraint
from sklearn_ig._likelihood.bounds.curve import Curve
from sklearn_ig._likelihood.bounds.profile import Bound
from sklearn_ig._typing import Array

Find = Callable[[Constraint, float, Optimum | None, float | None], Bound]

# Up to this many points are all profiled. A longer request starts with _FIRST of them.
_ALL, _FIRST = 25, 7
# In standard errors, at a middle that the spline had not yet been given.
_TOLERANCE = 1e-3


class Band:
    """`at` is sorted and has no repeats."""

    def __init__(self, find: Find, curve: Curve, row: Array | None, at: Array, z: float) -> None:
        self.find, self.curve, self.row, self.at, self.z = find, curve, row, at, z
        self.estimate, self.error = (each[:, 0] for each in curve.estimate_and_error(row, at[:, None]))
        # The scale along which the distance is smoothest.
        self.axis = ndtri(at) if curve.quantity == "quantile" else np.log(at - curve.floor)
        self.found: dict[int, Bound] = {}
        self.distance = np.full(len(at), np.nan)
        """NaN where the point has not been profiled, or its search failed."""

    def solve(self) -> Array:
        """The bounds, on the working scale."""
        few = len(self.at) <= _ALL or not (np.diff(self.axis) > 0).all()
        even = np.searchsorted(self.axis, np.linspace(self.axis[0], self.axis[-1], _FIRST)[:-1])
        first = np.arange(len(self.at)) if few else np.unique([*even, len(self.at) - 1])
        # Outwards from the point of least error, where the profile is nearest to a parabola.
        for index in first[np.argsort(np.abs(first - np.nan_to_num(self.error, nan=np.inf).argmin()), kind="stable")]:
            self._profile(index)
        stretches = list(pairwise(first.tolist()))
        while stretches := [(low, high) for low, high in stretches if high - low > 1]:
            stretches = self._halve(stretches)
        values = self.estimate + self._interpolate() * self.error
        for index, bound in self.found.items():
            values[index] = bound.value
        # Between two points at the same end of the range, the bound stays there.
        for low, high in pairwise(sorted(self.found)):
            if np.isinf(values[low]) and values[low] == values[high]:
                values[low:high] = values[low]
        return self._in_order(values)

    def _halve(self, stretches: list[tuple[int, int]]) -> list[tuple[int, int]]:
        """Profile each stretch's middle, and return the halves of those that the spline got wrong."""
        predicted, rough = self._interpolate(), []
        for low, high in stretches:
            middle = int(np.clip(np.searchsorted(self.axis, self.axis[[low, high]].mean()), low + 1, high - 1))
            self._profile(middle, predicted[middle])
            ends = {self.found[index].value for index in (low, middle, high)}
            smooth = np.isfinite(self.distance[[low, high]]).all() and np.isfinite(self.error[low:high]).all()
            is_predicted = smooth and abs(self.distance[middle] - predicted[middle]) < _TOLERANCE
            if not is_predicted and ends not in ({np.inf}, {-np.inf}):
                rough += [(low, middle), (middle, high)]
        return rough

    def _profile(self, index: int, distance: float = np.nan) -> None:
        """Find one bound, starting from the nearest one's optimum, and from `distance` or else that one's."""
        constraint = CurveConstraint(self.curve, self.row, self.at[index], self.estimate[index], self.error[index])
        known, near, guess = np.flatnonzero(np.isfinite(self.distance)), None, None
        if known.size and np.isfinite(constraint.estimate + constraint.error):
            nearest = known[np.abs(self.axis[known] - self.axis[index]).argmin()]
            guess = (
                constraint.estimate + (distance if np.isfinite(distance) else self.distance[nearest]) * constraint.error
            )
            # Where a standard error is huge it says little of the bound, and a fresh search is safer.
            near, guess = (
                (self.found[nearest].optimum, guess) if constraint.stride == constraint.error else (None, None)
            )
        self.found[index] = bound = self.find(constraint, self.z, near, guess)
        self.distance[index] = (bound.value - constraint.estimate) / constraint.error if bound.converged else np.nan

    def _interpolate(self) -> Array:
        known = np.isfinite(self.distance)
        if known.sum() < 2 or len(self.found) == len(self.at):
            return self.distance.copy()
        return CubicSpline(self.axis[known], self.distance[known])(self.axis)

    def _in_order(self, values: Array) -> Array:
        """Survival falls and quantiles rise. Bounds that were found are widened to agree; the rest take their cue."""
        if self.curve.quantity == "hazard":
            return values
        side = 1.0 if self.z >= 0 else -1.0
        # In this order, a bound implies those after it.
        order = slice(None, None, 1 if (self.curve.quantity == "survival") == (side > 0) else -1)
        trusted = np.array([index not in self.found or self.found[index].converged for index in range(len(values))])
        outer, trusted = side * values[order], trusted[order]
        # First no bound is tighter than a trusted one that it implies; then none is looser than one that implies it.
        outer = np.maximum(outer, np.maximum.accumulate(np.where(trusted, outer, -np.inf)[::-1])[::-1])
        return side * np.minimum.accumulate(outer)[order]
