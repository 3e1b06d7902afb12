"""A failure-free age before the inverse Gaussian life begins.

Given, it only shifts the rows. Fitted, it is the last parameter of the problem.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sklearn_ig._data.census import Census
from sklearn_ig._data.chunks import Chunks
from sklearn_ig._data.record import Lifetimes, refuse_rows
from sklearn_ig._likelihood import search
from sklearn_ig._likelihood.clock import Clock
from sklearn_ig._likelihood.clocked import ClockProblem
from sklearn_ig._likelihood.problem import Problem, Settings
from sklearn_ig._likelihood.regression import Regression, conclude
from sklearn_ig._numerics.newton import Bounds, Solution
from sklearn_ig._typing import Array
from sklearn_ig.exceptions import NoMaximumError, _warn

# Of the way to the first failure: where searches start, and where they must stop.
_STARTS, _LAST = (0.0, 0.5, 0.85, 0.98), 1 - 1e-7


def shift(offset: float, data: Lifetimes) -> Lifetimes:
    """The rows with their ages counted from `offset`."""
    remedy = "No unit can fail before the offset: lower it, or use offset='fit'."
    refuse_rows(data.upper <= offset, data.labels, f"A failure is at or before offset={offset:g}", remedy, data.upper)
    ages = {name: getattr(data, name) for name in ("time", "upper", "entry", "cutoff")}
    shifted: dict[str, Any] = {name: np.maximum(age - offset, 0.0) for name, age in ages.items() if age is not None}
    return replace(data, **shifted)._informative()


def fit_offset(problem: "OffsetProblem") -> Regression:
    solution = problem.solve()
    if solution.x[-1] > 0:
        return conclude(problem, solution)
    _warn(
        "The offset stopped at 0: the lifetimes are not skewed to the right enough to show a failure-free age. "
        "The fit is that of offset=0.",
        ConvergenceWarning,
    )
    # On its limit the offset has no standard error, and the rest have those of the plain fit.
    hessian = np.pad(solution.hessian[:-1, :-1], (0, 1))
    hessian[-1, -1] = 1.0
    fit = conclude(problem, replace(solution, hessian=hessian))
    return replace(fit, covariance=np.pad(fit.covariance[:-1, :-1], (0, 1)))


class ShiftedProblem(Problem):
    def __init__(self, chunks: Chunks, settings: Settings, offset: float, n_given: float = 0.0) -> None:
        """`n_given` counts the units before the shift, which leaves out survivors that are younger than `offset`."""
        shifted, self.offset, self.n_given = chunks.map(partial(shift, offset)), offset, n_given
        super().__init__(shifted, Census.of(shifted), settings)

    def clock(self, x: Array) -> Clock:
        return Clock(offset=self.offset / self.unit)


class OffsetProblem(ClockProblem):
    def __init__(self, chunks: Chunks, census: Census, settings: Settings) -> None:
        super().__init__(chunks, census, settings)
        self.set_clock(Clock(fitted="offset"))

    def bounds_for(self, settings: Settings) -> Bounds:
        return super().bounds_for(settings).extended(0.0, _LAST * self.census.earliest_failed / self.unit)

    def solve(self) -> Solution:
        """From the best fit at each of several offsets. Ties can put a pole at the first failure."""
        solutions, settings = [], replace(self.settings, unit=self.unit)
        for share in _STARTS:
            given = ShiftedProblem(self.chunks, settings, share * self.census.earliest_failed)
            start = np.append(given.theta(search.solve(given).x), given.offset / self.unit)
            solutions.append(self.descend(start))
        proper = [each for each in solutions if each.x[-1] < self.bounds.upper[-1] * (1 - 1e-6)]
        if not proper:
            raise NoMaximumError(
                "The likelihood keeps rising as the offset nears the first failure, so it cannot be estimated. That "
                "happens with very few failures, or many tied with the first. Give `offset` as a number."
            )
        return min(proper, key=lambda solution: round(solution.value, 10))
