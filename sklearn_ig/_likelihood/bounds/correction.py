"""From the signed root r of the deviance to r* = r + log(u/r)/r, which is normal even from a few failures.

u compares the maximum with the constrained optimum through a local canonical parameter φ
(Fraser, Reid and Wu, 1999; Severini, 1999):

    u = det[φ(best) − φ(optimum), φ′(optimum)·N] / det φ′(best) × √(det J / det NᵀHN)

J is the information at the maximum, H the Lagrangian's Hessian, and N spans the constraint's tangent plane.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from sklearn_ig._data.record import Lifetimes
from sklearn_ig._likelihood.blocks import Block
from sklearn_ig._likelihood.bounds.constrained import Optimum, OutOfBudget, Surface
from sklearn_ig._likelihood.bounds.constraints import Constraint
from sklearn_ig._likelihood.bounds.profile import Profile
from sklearn_ig._numerics.newton import minimize
from sklearn_ig._typing import Array

# Where |r| is below this, log(u/r)/r is 0/0 to rounding error, and is interpolated.
_NEAR_ZERO = 0.1


def stopped_at_a_failure(data: Lifetimes) -> bool:
    """Whether each survivor's age is that of an exact failure, which is so of a complete sample too."""
    return bool(np.isin(data.time[data.survived], data.time[data.exact]).all())


class Canonical:
    """φ, as a sum over the rows. How the test stopped chooses its form.

    By the clock, a row adds its log-likelihood times its score at the maximum. At a failure, it adds
    the slope of its log-likelihood in its age, times how that age moves with the parameters at a fixed
    survival. The second form, `by_ages`, needs every row to be an exact failure or a plain survivor.
    """

    def __init__(self, surface: Surface, by_ages: bool) -> None:
        self.surface, self.by_ages = surface, by_ages
        self._find_directions()
        self.at_best, slopes = self(surface.best)
        (self.sign, log_slopes), (definite, log_information) = map(np.linalg.slogdet, (slopes, surface.information))
        self.log_scale = log_information / 2 - log_slopes
        # The scores add up to 0, so from too few different rows they span too few directions.
        relative = surface.covariance @ slopes
        self.exists = definite > 0 and np.isfinite(relative).all() and np.abs(np.linalg.eigvals(relative)).min() > 1e-7

    def _find_directions(self) -> None:
        problem = self.surface.problem
        self.parts = [
            part
            for data in problem.chunks.gather(lambda data: data)
            for part in self._directions(data, problem.sort_rows(data))
        ]

    def _directions(self, data: Lifetimes, blocks: list[Block]) -> list[tuple[Block, Array]]:
        """Each block, with the weighted vector by which each of its rows enters φ."""
        problem, theta = self.surface.problem, self.surface.problem.theta(self.surface.best)
        directions = np.zeros((len(data), theta.size))
        for block in blocks:
            own = block._replace(kernel=problem.family.survived) if self.by_ages else block
            directions[block.rows] += np.sign(block.weight)[:, None] * problem.row_logs(own, theta).gradient
        if self.by_ages:
            blocks = [block for block in blocks if block.weight[0] > 0]
            for block in blocks:
                rate = -problem.row_age_slopes(block._replace(kernel=problem.family.survived), theta).value[:, None]
                directions[block.rows] = np.where(rate > 0, directions[block.rows] / rate, 0.0)
        return [(block, block.weight[:, None] * directions[block.rows] @ problem.expansion) for block in blocks]

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """φ and its Jacobian."""
        problem, value, slopes = self.surface.problem, np.zeros(x.size), np.zeros((x.size, x.size))
        theta = problem.theta(x)
        for block, directions in self.parts:
            rows = (problem.row_age_slopes if self.by_ages else problem.row_logs)(block, theta)
            value += rows.value @ directions
            slopes += directions.T @ rows.gradient @ problem.expansion
        if problem.ridge is not None:  # as if the penalty were normal observations of the coefficients
            pull = self.surface.n_units * problem.expansion.T @ problem.ridge
            value, slopes = value + pull @ theta, slopes + pull @ problem.expansion
        return value, slopes

    def correction(self, optimum: Optimum, root: float) -> float | None:
        """r* − r; None where u and r differ in sign."""
        if not (self.exists and np.isfinite(optimum.normal).all()):
            return None
        value, slopes = self(optimum.x)
        axes = np.linalg.qr(optimum.normal[:, None], mode="complete")[0]
        plane, orientation = axes[:, 1:], np.linalg.det(axes) * (axes[:, 0] @ optimum.normal)
        sign, log_departure = np.linalg.slogdet(np.column_stack([value - self.at_best, slopes @ plane]))
        definite, log_curvature = np.linalg.slogdet(plane.T @ optimum.hessian @ plane)
        shift = (log_departure + self.log_scale - log_curvature / 2 - np.log(abs(root))) / root
        return (
            float(shift)
            if sign * self.sign * orientation * root > 0 and definite > 0 and math.isfinite(shift)
            else None
        )


class Correction:
    """What the corrected bounds on one fit share.

    The formula needs both optima inside the limits. Where either is at zero drift, the correction
    comes from a second pair of fits with the drift free, and is added to the root of the first.
    """

    def __init__(self, surface: Surface, by_ages: bool) -> None:
        self.surface, self.by_ages = surface, by_ages

    @cached_property
    def inside(self) -> Canonical | None:
        return None if self.surface.on_a_bound(self.surface.best) else Canonical(self.surface, self.by_ages)

    @cached_property
    def relaxed(self) -> Canonical | None:
        problem, best = self.surface.problem, self.surface.best
        bounds = problem.bounds_for(replace(problem.settings, allow_cure=True))
        if np.array_equal(bounds.lower, problem.bounds.lower):
            return None
        if self.inside is None:
            solution = minimize(problem.objective, best, bounds, problem.settings.max_iter, problem.settings.tol)
            if solution.status != "converged":
                return None
            best = solution.x
        surface = Surface(problem, best, bounds)
        return None if surface.on_a_bound(best) else Canonical(surface, self.by_ages)

    @property
    def exists(self) -> bool:
        canonical = self.inside or self.relaxed
        return canonical is not None and bool(canonical.exists)


class CorrectedProfile(Profile):
    def __init__(self, correction: Correction, constraint: Constraint, near: Optimum | None = None) -> None:
        super().__init__(correction.surface, constraint, near)
        self.shared, self.companions = correction, dict[bool, _Companion]()

    def _correction(self, value: float, optimum: Optimum, root: float) -> float | None:
        inside = self.shared.inside is not None and not self.surface.on_a_bound(optimum.x)
        canonical = self.shared.inside if inside else self.shared.relaxed
        if canonical is None:
            return None
        if inside and abs(root) >= _NEAR_ZERO:
            return canonical.correction(optimum, root)
        if inside not in self.companions:
            self.companions[inside] = _Companion(canonical, self.constraint, optimum)
        return self.companions[inside].correction_at(value)


class _Companion(Profile):
    """The uncorrected profile on the surface that a correction comes from."""

    def __init__(self, canonical: Canonical, constraint: Constraint, near: Optimum) -> None:
        super().__init__(canonical.surface, constraint, near)
        self.canonical, self.ends = canonical, list[float | None]()

    def _side(self, value: float, optimum: Optimum) -> float:
        return -optimum.multiplier

    def correction_at(self, value: float) -> float | None:
        try:
            trial = self.measure(value)
        except OutOfBudget:
            return None
        if self.surface.on_a_bound(trial.optimum.x):
            return None
        if abs(trial.root) >= _NEAR_ZERO:
            return self.canonical.correction(trial.optimum, trial.root)
        self.ends = self.ends or [self._at_root(root, value) for root in (-_NEAR_ZERO, _NEAR_ZERO)]
        below, above = self.ends
        if below is None or above is None:
            return None
        return float(np.interp(trial.root, [-_NEAR_ZERO, _NEAR_ZERO], [below, above]))

    def _at_root(self, root: float, near: float) -> float | None:
        optimum = self.bound(root, near + 2 * root * self.constraint.stride).optimum
        if optimum is None:
            return None
        return self.canonical.correction(optimum, math.copysign(math.sqrt(max(optimum.deviance, 0.0)), root))
