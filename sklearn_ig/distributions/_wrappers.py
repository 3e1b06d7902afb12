"""Laws made from another: stretched in time, with a multiplied hazard, or on a power of time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sklearn_ig._numerics.arrays import LONGEST, SHORTEST, Generator, as_parameter, log1mexp
from sklearn_ig._typing import Array, Values
from sklearn_ig.distributions._base import LifetimeDistribution
from sklearn_ig.distributions._curves import Curves, Limits


class Wrapper(LifetimeDistribution):
    """A law that changes another, `base`."""

    base: LifetimeDistribution

    @property
    def _block_size(self) -> int:
        return self.base._block_size

    @property
    def _steps(self) -> Array:
        return self.base._steps

    def _corners(self) -> Array:
        return self.base._corners()

    def _supported_age(self) -> Values:
        return self.base._supported_age()

    def _typical_age(self) -> Values:
        return self.base._typical_age()


class Stretched(Wrapper):
    """The law of `stretch` times a lifetime from `base`."""

    _per_row = ("base", "stretch")

    def __init__(self, base: LifetimeDistribution, stretch: ArrayLike) -> None:
        self.base, self.stretch = base, as_parameter(stretch, "stretch")

    @property
    def params(self) -> dict[str, Any]:
        return {**self.base.params, "stretch": self.stretch[()]}

    def _corners(self) -> Array:
        return self.base._corners() * self.stretch[..., None]

    def _supported_age(self) -> Values:
        return self.base._supported_age() * self.stretch

    def _base_age(self, t: Array) -> Array:
        return np.clip(t / self.stretch, SHORTEST, LONGEST)

    def _curves(self, t: Array) -> Curves:
        curves = self.base._curves(self._base_age(t))
        return curves._replace(log_hazard=curves.log_hazard - np.log(self.stretch))

    def _logpdf(self, t: Array) -> Array:
        return self.base._logpdf(self._base_age(t)) - np.log(self.stretch)

    def _sf(self, t: Array) -> Array:
        return self.base._sf(self._base_age(t))

    def _hazard(self, t: Array) -> Array:
        return self.base._hazard(self._base_age(t)) / self.stretch

    def _log_between(self, lower: Array, upper: Array) -> Array:
        return self.base._log_between(self._base_age(lower) * (lower > 0), self._base_age(upper))

    def _limits(self) -> Limits:
        limits = self.base._limits()
        return limits._replace(
            first_hazard=limits.first_hazard / self.stretch,
            last_hazard=limits.last_hazard / self.stretch,
            last_age=limits.last_age * self.stretch,
        )

    def _typical_age(self) -> Values:
        return self.base._typical_age() * self.stretch

    def _quantile(self, level: Array) -> Array:
        return self.base._quantile(level) * self.stretch

    def _mean(self) -> Values:
        return self.base._mean() * self.stretch

    def _var(self) -> Values:
        return self.base._var() * self.stretch**2

    def _restricted_mean(self, limit: Array) -> Array:
        return np.minimum(self.base._restricted_mean(self._base_age(limit)) * self.stretch, limit)

    def _draw(self, shape: tuple[int, ...], rng: Generator) -> Array:
        return self.base._draw(shape, rng) * self.stretch


class ProportionalHazards(Wrapper):
    """The law whose hazard is `hazard_ratio` times that of `base`."""

    _per_row = ("base", "hazard_ratio")

    def __init__(self, base: LifetimeDistribution, hazard_ratio: ArrayLike) -> None:
        self.base, self.hazard_ratio = base, as_parameter(hazard_ratio, "hazard_ratio")

    @property
    def params(self) -> dict[str, Any]:
        return {**self.base.params, "hazard_ratio": self.hazard_ratio[()]}

    def _curves(self, t: Array) -> Curves:
        curves, shift = self.base._curves(t), np.log(self.hazard_ratio)
        return Curves.from_hazards(curves.log_cumulative_hazard + shift, curves.log_hazard + shift)

    def _logpdf(self, t: Array) -> Array:
        # Where the hazard is infinite, the base reports the probability of getting there.
        sudden = self.base._hazard(t) == np.inf
        return np.where(sudden, self.base._logpdf(t) * self.hazard_ratio, super()._logpdf(t))

    def _sf(self, t: Array) -> Array:
        return np.exp(self.base._curves(t).log_sf * self.hazard_ratio)

    def _hazard(self, t: Array) -> Array:
        return self.base._hazard(t) * self.hazard_ratio

    def _limits(self) -> Limits:
        first, last, total, tail_index, last_age = self.base._limits()
        ratio = self.hazard_ratio
        return Limits(first * ratio, last * ratio, total * ratio, tail_index * ratio, last_age)

    def _quantile(self, level: Array) -> Array:
        return self.base._quantile(level / self.hazard_ratio)


class PowerOfTime(Wrapper):
    """The life left after `age`, when time to `time_power` has a further wait that follows `base`.

    The hazard of `base` must vanish at 0 faster than any power, as the inverse Gaussian's does.
    """

    _per_row = ("base", "age")

    def __init__(self, base: LifetimeDistribution, time_power: float, age: ArrayLike = 0.0) -> None:
        self.base, self.time_power = base, float(as_parameter(time_power, "time_power"))
        self.age = as_parameter(age, "age", sign="non-negative")

    @property
    def params(self) -> dict[str, Any]:
        return {**self.base.params, "time_power": self.time_power, "age": self.age[()]}

    def _curves(self, t: Array) -> Curves:
        power = self.time_power
        wait, log_age = _power_gain(self.age, t, power), np.log(self.age + t)
        curves = self.base._curves(np.clip(wait, SHORTEST, LONGEST))
        if (wait > LONGEST).any():
            curves = _continued(self.base, curves, np.where(wait > LONGEST, power * log_age - np.log(LONGEST), 0.0))
        return curves._replace(log_hazard=curves.log_hazard + np.log(power) + (power - 1) * log_age)

    def _limits(self) -> Limits:
        limits, power = self.base._limits(), self.time_power
        last_hazard = np.where(limits.last_hazard > 0, limits.last_hazard * np.inf ** (power - 1), 0.0)
        return limits._replace(last_hazard=last_hazard, tail_index=limits.tail_index * power)

    def _life(self, wait: Values) -> Array:
        return _power_gain(self.age**self.time_power, np.asarray(wait), 1 / self.time_power)

    def _typical_age(self) -> Values:
        return self._life(self.base._typical_age())

    def _quantile(self, level: Array) -> Array:
        wait = self.base._quantile(level)
        return self._life(wait) if (wait < LONGEST).all() else super()._quantile(level)

    def _draw(self, shape: tuple[int, ...], rng: Generator) -> Array:
        return self._life(self.base._draw(shape, rng))


def curves_at_log_age(law: LifetimeDistribution, log_age: Array) -> Curves:
    """For a clock that can pass the largest float."""
    curves, excess = law._curves(np.clip(np.exp(log_age), SHORTEST, LONGEST)), log_age - np.log(LONGEST)
    return _continued(law, curves, np.maximum(excess, 0.0)) if (excess > 0).any() else curves


def _continued(law: LifetimeDistribution, curves: Curves, excess: Array) -> Curves:
    """From the curves at the longest age that a float holds, those at exp(excess) times it."""
    index = law._limits().tail_index
    heavy = np.isfinite(index)
    log_sf = np.where(heavy, curves.log_sf - index * excess, curves.log_sf * np.exp(excess))
    # The hazard settles, or falls as 1/age, or, where some never fail, as Lévy's density.
    log_hazard = curves.log_hazard - excess * np.where(heavy, np.where(index > 0, 1.0, 1.5), 0.0)
    return Curves(np.where(excess > 0, log1mexp(log_sf), curves.log_cdf), log_sf, log_hazard)


def _power_gain(start: Array, step: Array, power: float) -> Array:
    """(start + step)^power − start^power, without cancellation."""
    if not start.any():
        return step**power
    return (start + step) ** power * -np.expm1(-power * np.log1p(step / start))
