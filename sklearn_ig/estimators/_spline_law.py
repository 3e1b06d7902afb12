"""The life of a unit whose wear runs on a spline clock."""

from typing import Any

import numpy as np

from sklearn_ig._data.record import Lifetimes
from sklearn_ig._likelihood.spline import SplineClock
from sklearn_ig._numerics.arrays import LONGEST, SHORTEST, Generator
from sklearn_ig._typing import Array, Values
from sklearn_ig.distributions import LifetimeDistribution
from sklearn_ig.distributions._curves import Curves, Limits
from sklearn_ig.distributions._wrappers import curves_at_log_age
from sklearn_ig.exceptions import ExtrapolationWarning, _warn


class OnSplineClock(LifetimeDistribution):
    """The age at which the clock reaches a draw from `base`. `oldest` is the greatest age in the training data."""

    _per_row = ("base",)

    def __init__(self, base: LifetimeDistribution, clock: SplineClock, unit: float, oldest: float) -> None:
        self.base, self.clock, self.log_unit, self.oldest = base, clock, float(np.log(unit)), oldest

    @property
    def params(self) -> dict[str, Any]:
        own = self.base.params
        return {"distance": own["distance"], "drift": own["drift"]}

    def _curves(self, t: Array) -> Curves:
        log_t = np.log(t)
        log_age, slope = self.clock.logs(log_t - self.log_unit)
        curves = curves_at_log_age(self.base, log_age)
        return curves._replace(log_hazard=curves.log_hazard + (log_age + np.log(slope) - log_t))

    def _limits(self) -> Limits:
        """Early on, F is a power of time, with the exponent distance²·c₀/2L(y₀). Late, L is one, with the last c."""
        limits, (first, *_), last = self.base._limits(), self.clock.knots, np.exp(self.clock.log_slopes[-1])
        log_age, slope = self.clock.logs(np.array(first))
        return limits._replace(
            first_hazard=np.where(self.base.params["shape"] * slope / 2 < np.exp(log_age), np.inf, 0.0),
            last_hazard=np.where((limits.last_hazard > 0) & (last > 1), np.inf, 0.0),
            tail_index=limits.tail_index * last,
        )

    def _life(self, law_age: Values) -> Array:
        return np.maximum(np.exp(self.clock.log_time_to(np.log(law_age)) + self.log_unit), SHORTEST)

    def _typical_age(self) -> Values:
        return np.clip(self._life(self.base._typical_age()), SHORTEST, LONGEST)

    def _quantile(self, level: Array) -> Array:
        law_age = self.base._quantile(level)
        return self._life(law_age) if (law_age < LONGEST).all() else super()._quantile(level)

    def _draw(self, shape: tuple[int, ...], rng: Generator) -> Array:
        return self._life(self.base._draw(shape, rng))

    def _mean(self) -> Values:
        warn_of_unseen_mean(mean := super()._mean(), self.restricted_mean(self.oldest), self.oldest)
        return mean


def warn_of_unseen_mean(mean: Values, seen: Values, oldest: float) -> None:
    """`seen` is the mean of the life up to the age `oldest`."""
    if np.any(unseen := 2 * seen < mean):
        _warn(
            f"Over half of the mean life{' of some rows' * (np.size(unseen) > 1)} lies beyond the age {oldest:.4g}, "
            "where the data end. It rests on how the curve is continued, and could be wrong many times over. Use a "
            "quantile, or `restricted_mean` up to that age.",
            ExtrapolationWarning,
        )


def warn_of_unseen_start(data: Lifetimes) -> None:
    """A curve that assumes no distribution knows nothing of the ages before any unit was watched."""
    if (start := data.entry.min()) > data.upper.min() / 2:
        _warn(
            f"Every unit entered late, so the data say nothing of ages below {start:.4g}. Survival, quantiles and "
            "their bounds from age 0 rest on a guess. `predict_remaining_life`, from that age or later, does not.",
            ExtrapolationWarning,
        )
