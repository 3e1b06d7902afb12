"""A failure-free age before the inverse Gaussian life begins.

Given, it only shifts the rows. Fitted, it is the last parameter of the problem.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sklearn_ig._data.census import Census
from sklearn_ig._data.chunks import Chunks
from sklearn_ig._data.record import Lifetimes, refuse_rows
from sklearn_ig._likelihood import search
from sklearn_ig._likelihood.blocks import Block
from sklearn_ig._likelihood.clock import Clock
from sklearn_ig._likelihood.families import kernels
from sklearn_ig._likelihood.links import Link
from sklearn_ig._likelihood.problem import Problem, RowTerms, Settings
from sklearn_ig._likelihood.regression import Regression, conclude
from sklearn_ig._likelihood.terms import Terms
from sklearn_ig._numerics.newton import Bounds, Evaluation, Solution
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


class OffsetProblem(Problem):
    merges = False

    def __init__(self, chunks: Chunks, census: Census, settings: Settings) -> None:
        super().__init__(chunks, census, settings)
        self.add_clock_parameter(0.0)

    def bounds_for(self, settings: Settings) -> Bounds:
        return super().bounds_for(settings).extended(0.0, _LAST * self.census.earliest_failed / self.unit)

    def clock(self, x: Array) -> Clock:
        return Clock(offset=float(x[-1]), fitted="offset")

    def _log_likelihood(self, theta: Array) -> Callable[[list[Block]], Evaluation]:
        return partial(_evaluate, theta)

    def row_logs(self, block: Block, theta: Array) -> RowTerms:
        terms, (slope, *_) = _row_terms(theta, block)
        return RowTerms(terms.value, np.column_stack([terms.u / theta[0], terms.v, slope]))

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


def _row_terms(theta: Array, block: Block) -> tuple[Terms, list[Array]]:
    """A block's terms; and their derivatives in the offset alone, with u, with v, and twice."""
    distance, drift, offset = theta
    if block.kernel is kernels.exact:
        age = block.ages[0] - offset
        twice = (1.5 - distance**2 / age) / age**2
        return kernels.exact(distance, drift, age), [
            _density_slope(theta, age),
            -((distance / age) ** 2),
            drift + 0 * age,
            twice,
        ]
    # At so early an age nothing has failed, to the last digit.
    floor = 1e-4 * distance**2 / max(1.0, abs(distance * drift))
    ages = [np.maximum(block.ages[0] - offset, floor), *(age - offset for age in block.ages[1:])]
    if len(ages) == 2:
        ages[0] = np.minimum(ages[0], np.where(block.ages[0] > offset, block.ages[0] - offset, 0.0))
    terms, sums = block.kernel(distance, drift, *ages), np.zeros((4, len(block.weight)))
    # The row's probability gains the density at its lower end, and loses that at its upper one.
    for age, sign in zip(ages, (1.0, -1.0), strict=False):
        end = kernels.exact(distance, drift, age)
        share = sign * np.exp(end.value - terms.value)
        parts = share * np.array([np.ones(len(age)), end.u - terms.u, end.v - terms.v, _density_slope(theta, age)])
        sums += np.where((age > 0) & (share != 0), parts, 0.0)
    return terms, [sums[0], sums[1], sums[2], sums[3] - sums[0] ** 2]


def _density_slope(theta: Array, age: Array) -> Array:
    return 1.5 / age + (theta[1] ** 2 - (theta[0] / age) ** 2) / 2


def _evaluate(theta: Array, blocks: list[Block]) -> Evaluation:
    value, gradient, hessian = 0.0, np.zeros(3), np.zeros((3, 3))
    with np.errstate(all="ignore"):
        for block in blocks:
            terms, own = _row_terms(theta, block)
            slope, with_u, with_v, twice = np.array(own) @ block.weight
            Link().add_derivatives(gradient, hessian, theta, terms, block.weight, None, 1.0)
            value, gradient[2] = value + block.weight @ terms.value, gradient[2] + slope
            hessian[2] += with_u / theta[0], with_v, twice
    hessian[:2, 2] = hessian[2, :2]
    return value, gradient, hessian
