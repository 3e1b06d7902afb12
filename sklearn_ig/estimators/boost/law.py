"""A distribution whose hazard stays level beyond the data."""

from typing import Any

import numpy as np

from sklearn_ig._numerics.arrays import log1mexp
from sklearn_ig._typing import Array, Values
from sklearn_ig.distributions import LifetimeDistribution
from sklearn_ig.distributions._curves import Curves, Limits
from sklearn_ig.estimators._spline_law import warn_of_unseen_mean

# The last hazard is at least this share of the row's mean hazard so far, and of 1% over the oldest age. A row whose
# wear drifts away from the threshold has next to none, which would give lives of 1e18.
_LEAST_SHARE, _LEAST_TOTAL = 0.1, 0.01


class LevelBeyond(LifetimeDistribution):
    """`base` up to the age `oldest`, and its hazard there ever after. So every quantile and moment is finite."""

    _per_row = ("base", "_log_sf", "_log_hazard")

    def __init__(self, base: LifetimeDistribution, oldest: float) -> None:
        self.base, self.oldest = base, oldest
        with np.errstate(all="ignore"):
            end = base._curves(np.array([oldest]))
        self._log_sf = end.log_sf.reshape(base._batch_shape)
        self._log_hazard = np.fmax(
            end.log_hazard, np.log(_LEAST_SHARE * np.fmax(-end.log_sf, _LEAST_TOTAL) / oldest)
        ).reshape(base._batch_shape)

    @property
    def params(self) -> dict[str, Any]:
        return self.base.params

    def _corners(self) -> Array:
        return np.array([self.oldest])

    def _curves(self, t: Array) -> Curves:
        curves = self.base._curves(np.minimum(t, self.oldest))
        if not (beyond := t > self.oldest).any():
            return curves
        log_sf = curves.log_sf - np.exp(self._log_hazard) * (t - self.oldest).clip(0)
        return Curves(
            np.where(beyond, log1mexp(log_sf), curves.log_cdf),
            log_sf,
            np.where(beyond, self._log_hazard, curves.log_hazard),
        )

    def _limits(self) -> Limits:
        return Limits(first_hazard=self.base._limits().first_hazard, last_hazard=np.exp(self._log_hazard))

    def _typical_age(self) -> Values:
        return np.minimum(self.base._typical_age(), self.oldest)

    def _quantile(self, level: Array) -> Array:
        excess = level + self._log_sf
        within = self.base._age_at(np.where(excess < 0, level, 0.0))
        return np.where(excess < 0, within, self.oldest + excess * np.exp(-self._log_hazard))

    def _mean(self) -> Values:
        seen = self.base.restricted_mean(self.oldest)
        warn_of_unseen_mean(mean := seen + np.exp(self._log_sf - self._log_hazard), seen, self.oldest)
        return mean
