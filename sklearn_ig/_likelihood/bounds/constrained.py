"""The maximum of the likelihood among the points at which a constraint holds.

Near it, Newton's method on the Lagrange conditions takes two or three steps (Nocedal and Wright,
2006, section 18.1). From further away, the one solver first minimises an augmented Lagrangian
(their section 17.3), which cannot diverge.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import lapack

from sklearn_ig._likelihood.bounds.constraints import Constraint
from sklearn_ig._likelihood.problem import Problem
from sklearn_ig._numerics.newton import Bounds, Evaluation, invert, minimize
from sklearn_ig._typing import Array

# The penalty's curvature along the constraint, as a multiple of the likelihood's.
_PENALTY_WEIGHT = 100.0
# Newton steps are measured in squared standard errors. Above the first the quadratic model is not
# trusted. Below the second the point is the optimum, for every digit that a bound needs.
_TRUSTED, _ARRIVED = 12.0, 1e-12
# Evaluations of the likelihood for one constraint. It takes a few dozen unless there is no maximum.
_BUDGET = 1000


@dataclass(frozen=True, eq=False)
class Optimum:
    """A point, and what the Lagrangian −log-likelihood + multiplier·constraint is like there."""

    x: Array
    multiplier: float
    deviance: float
    miss: float
    """The constraint's value."""
    slope: float
    """Of the constraint, in the trial value."""
    normal: Array
    """The constraint's gradient."""
    gradient: Array
    hessian: Array
    exact: bool = True
    """False if the search stopped early, and `deviance` is only known to be at least this."""


class OutOfBudget(Exception):
    """The likelihood is too flat, or cannot be computed, where the constraint holds."""


class Surface:
    """The log-likelihood within `bounds`, around its maximum `best`. Values are totals over the units."""

    def __init__(self, problem: Problem, best: Array, bounds: Bounds) -> None:
        self.problem, self.best, self.n_units = problem, best, problem.census.n_units
        # A closed form can be sharper than the solver's cap.
        self.bounds = Bounds(bounds.lower, np.where(best > bounds.upper, np.inf, bounds.upper))
        self.top, _, hessian = problem.objective(best)
        self.information = hessian * self.n_units
        self.covariance = invert(self.information) if best.size else self.information

    def constraint(self, constraint: Constraint, trial: float, x: Array) -> tuple[Evaluation, float]:
        evaluation, slope = constraint.evaluate(self.problem.theta(x), trial)
        return self.problem.restrict(evaluation), slope

    def on_a_bound(self, x: Array) -> bool:
        return bool(((x <= self.bounds.lower) | (x >= self.bounds.upper)).any())


class ConstrainedFit:
    """Optima for one constraint at one trial value after another, each started from the last."""

    def __init__(self, surface: Surface, constraint: Constraint, near: Optimum | None = None) -> None:
        self.surface, self.constraint, self.last, self.spent = surface, constraint, near, 0

    def at(self, trial: float, enough: float = math.inf) -> Optimum:
        """The search may stop as soon as the deviance is known to be above `enough`."""
        surface, last, relative_weight = self.surface, self.last, _PENALTY_WEIGHT
        x, multiplier = (surface.best, 0.0) if last is None else (last.x, last.multiplier)
        x = self.constraint.admit(surface.problem.theta(x), trial)[surface.problem.free]
        while (found := self._polish(trial, start := self._measure(trial, x, multiplier))) is None:
            penalty_weight = self._penalty_weight(start, relative_weight)
            objective = partial(self._augmented, trial, multiplier, penalty_weight)
            solution = minimize(objective, x, surface.bounds, 100, 1e-9 / surface.n_units + 1e-15)
            x = solution.x
            found = self._measure(trial, x, multiplier := multiplier + penalty_weight * self._miss(trial, x))
            if not math.isfinite(solution.value + found.miss):
                raise OutOfBudget
            # The augmented minimum is a lower bound on the constrained one, by about this gap.
            least, gap = 2 * surface.n_units * (solution.value - surface.top), penalty_weight * found.miss**2
            if gap < 1e-10:
                break
            if least > enough:
                return replace(found, deviance=least, exact=False)
            relative_weight *= 4
        self.last = found
        return found

    def _polish(self, trial: float, here: Optimum) -> Optimum | None:
        """Newton steps for as long as each is shorter than the last; None if they do not arrive."""
        bounds, trusted = self.surface.bounds, _TRUSTED
        while (newton := self._newton_step(here)) is not None:
            step, multiplier, size = newton
            if size < _ARRIVED:
                return replace(here, deviance=here.deviance + 2 * multiplier * here.miss)
            x = np.minimum(np.maximum(here.x + step, bounds.lower), bounds.upper)
            if not size < trusted or (x < 0.3 * here.x)[bounds.lower > 0].any():
                break
            here, trusted = self._measure(trial, x, multiplier), size * (1.0 if trusted == _TRUSTED else 0.5)
        return None

    def _newton_step(self, here: Optimum) -> tuple[Array, float, float] | None:
        """The step, the new multiplier and the step's size; None unless the model has a minimum on the constraint."""
        if not math.isfinite(here.deviance + here.miss + here.hessian.sum()):
            return None
        bounds, penalty_weight = self.surface.bounds, self._penalty_weight(here, _PENALTY_WEIGHT)
        at_lower, at_upper = here.x <= bounds.lower, here.x >= bounds.upper
        # Curvature along the normal changes no step, and makes the matrix definite at a minimum.
        matrix = here.hessian + penalty_weight * here.normal * here.normal[:, None]
        free = ~(at_lower & (here.gradient > 0) | at_upper & (here.gradient < 0))
        while free.any():
            _, solved, failed = lapack.dposv(matrix[free][:, free], np.array([here.gradient, here.normal]).T[free])
            if failed:
                break
            along_gradient, along_normal = here.normal[free] @ solved
            change, step = (here.miss - along_gradient) / along_normal, np.zeros(here.x.size)
            step[free] = -solved[:, 0] - change * solved[:, 1]
            leaving = at_lower & (step < 0) | at_upper & (step > 0)
            if not leaving.any():
                across = penalty_weight * here.miss**2
                size = abs(float(step @ matrix @ step) - across) + across / _PENALTY_WEIGHT
                return step, here.multiplier + change - penalty_weight * here.miss, size
            free &= ~leaving
        return None

    def _measure(self, trial: float, x: Array, multiplier: float) -> Optimum:
        surface, (value, gradient, hessian) = self.surface, self._objective(x)
        (miss, normal, second_derivative), slope = surface.constraint(self.constraint, trial, x)
        return Optimum(
            x=x,
            multiplier=multiplier,
            deviance=2 * surface.n_units * (value - surface.top),
            miss=miss,
            slope=slope,
            normal=normal,
            gradient=surface.n_units * gradient + multiplier * normal,
            hessian=surface.n_units * hessian + multiplier * second_derivative,
        )

    def _objective(self, x: Array) -> Evaluation:
        self.spent += 1
        if self.spent > _BUDGET:
            raise OutOfBudget
        return self.surface.problem.objective(x)

    def _miss(self, trial: float, x: Array) -> float:
        return self.surface.constraint(self.constraint, trial, x)[0][0]

    def _penalty_weight(self, here: Optimum, relative_weight: float) -> float:
        variance = float(here.normal @ self.surface.covariance @ here.normal)
        return relative_weight / min(max(variance, 1e-200), 1 + self.constraint.origin**2 + self.constraint.stride**2)

    def _augmented(self, trial: float, multiplier: float, penalty_weight: float, x: Array) -> Evaluation:
        """For one unit, as the solver expects."""
        value, gradient, hessian = self._objective(x)
        (miss, normal, second_derivative), _ = self.surface.constraint(self.constraint, trial, x)
        multiplier, penalty_weight = multiplier / self.surface.n_units, penalty_weight / self.surface.n_units
        force = multiplier + penalty_weight * miss
        value += miss * (multiplier + penalty_weight * miss / 2)
        return (
            value,
            gradient + force * normal,
            hessian + force * second_derivative + penalty_weight * normal * normal[:, None],
        )
