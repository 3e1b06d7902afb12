"""Profile-likelihood bounds: the trial value at which the signed root of the deviance reaches z."""

import math
from typing import NamedTuple

from sklearn_ig._likelihood.bounds.constrained import ConstrainedFit, Optimum, OutOfBudget, Surface
from sklearn_ig._likelihood.bounds.constraints import Constraint

# The search stops this near to z, and then takes one more Newton step.
_CLOSE = 1e-5
_MAX_TRIALS = 80


class Bound(NamedTuple):
    value: float
    """On the working scale."""
    optimum: Optimum | None = None
    """Of the likelihood, at the last value tried."""
    converged: bool = True
    """If not, the value is the nearest one known to be outside."""
    corrected: bool = True
    """False if a correction was asked for, and did not exist there."""


class Trial(NamedTuple):
    value: float
    optimum: Optimum
    root: float
    """Of the deviance; positive above the estimate."""
    correction: float | None

    @property
    def statistic(self) -> float:
        return self.root + (self.correction or 0.0)


class Profile:
    """The profile likelihood of one constraint."""

    def __init__(self, surface: Surface, constraint: Constraint, near: Optimum | None = None) -> None:
        self.surface, self.constraint, self.fits = surface, constraint, ConstrainedFit(surface, constraint, near)

    def bound(self, z: float, guess: float | None = None) -> Bound:
        """Newton steps on the trial value, kept within a bracket."""
        constraint = self.constraint
        if self.surface.best.size == 0 or constraint.error == 0:
            return Bound(constraint.estimate)
        low, high, last = -math.inf, math.inf, None
        try:
            if math.isnan(constraint.estimate):
                raise OutOfBudget
            if self._is_at_the_estimate(z):
                return Bound(constraint.estimate)
            value = constraint.origin + z * constraint.stride if guess is None else guess
            for _ in range(_MAX_TRIALS):
                value = min(value, constraint.ceiling) if z > 0 else max(value, constraint.floor)
                trial = self.measure(value, z - ((last.correction or 0.0) if last else 0.0))
                low, high = (value, high) if trial.statistic < z else (low, value)
                step, corrected = self._newton_step(trial, last, z), trial.correction is not None
                if abs(z - trial.statistic) < _CLOSE or high - low < 1e-9 * constraint.stride:
                    value = min(max(value + step, low), high) if math.isfinite(step) else value
                    return Bound(value, trial.optimum, corrected=corrected)
                if self._runs_off(value, step):
                    return Bound(math.copysign(math.inf, step))
                value, last = self._within(value, step, low, high), trial
        except OutOfBudget:
            pass
        return Bound(low if z < 0 else high, converged=False)

    def measure(self, value: float, sought: float = math.inf) -> Trial:
        """The root at one trial value. One far beyond the root `sought` need not be exact."""
        optimum = self.fits.at(value, enough=(2 * abs(sought) + 1) ** 2)
        root = math.copysign(math.sqrt(max(optimum.deviance, 0.0)), self._side(value, optimum))
        return Trial(value, optimum, root, self._correction(value, optimum, root) if optimum.exact else 0.0)

    def _side(self, value: float, optimum: Optimum) -> float:
        """Positive above the estimate."""
        return value - self.constraint.estimate

    def _correction(self, value: float, optimum: Optimum, root: float) -> float | None:
        return 0.0

    def _is_at_the_estimate(self, z: float) -> bool:
        """An estimate at an end of the range is its own bound on that side, and may be on the other."""
        constraint = self.constraint
        if constraint.floor < constraint.estimate < constraint.ceiling:
            return False
        side = 1.0 if constraint.estimate >= constraint.ceiling else -1.0
        if z * side >= 0 or math.isfinite(constraint.estimate):
            return z * side >= 0
        beyond = (self.measure(constraint.origin + side * constraint.far, z).statistic - z) * side < 0
        self.fits.last = None
        return beyond

    def _runs_off(self, value: float, step: float) -> bool:
        """Whether the bound lies beyond a trial value that is already at the end of the range."""
        away = value - self.constraint.origin
        at_the_end = value >= self.constraint.ceiling if step > 0 else value <= self.constraint.floor
        return at_the_end or (abs(away) > self.constraint.far and away * step > 0)

    @staticmethod
    def _newton_step(trial: Trial, last: Trial | None, z: float) -> float:
        """The multiplier is the root's own slope; the correction's comes from the last two trials."""
        rate = trial.optimum.multiplier * trial.optimum.slope / trial.root if trial.root else 0.0
        if last is not None and last.optimum.exact and trial.optimum.exact and last.value != trial.value:
            secant = ((trial.correction or 0.0) - (last.correction or 0.0)) / (trial.value - last.value)
            rate = max(rate + secant, rate / 4)
        return (z - trial.statistic) / rate if rate > 0 else math.copysign(math.inf, z - trial.statistic)

    def _within(self, value: float, step: float, low: float, high: float) -> float:
        """The next trial: at most a few times as far out as this one, and the bracket's middle if need be."""
        reach = 2 * max(self.constraint.stride, abs(value - self.constraint.origin))
        value += min(max(step, -reach), reach)
        return value if low < value < high else (low + high) / 2
