"""Each sensor as a standard score, with the effect of the conditions taken out."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from sklearn_ig._data.histories import Histories
from sklearn_ig._typing import Array

# A sensor that is positive, and skewed beyond this, is taken on the log scale.
_SKEWED = 1.0
# Directions in the conditions that are weaker than this share of the strongest are noise in their settings.
_CUT_OFF = 1e-3
_LARGEST_SCORE = 1e6


@dataclass(frozen=True, eq=False)
class Cleaner:
    """The columns of its histories are the sensors, and then the conditions."""

    floors: Array
    """For each sensor, its least training value if it is logged, and else NaN."""
    centre: Array
    scale: Array
    """These two standardise the conditions."""
    level: Array
    size: Array
    """Coefficients on a full quadratic in those, for each sensor: of its value, and of its absolute residual."""
    least_size: Array
    """A quarter of the mean absolute residual; inf for a sensor that says nothing."""
    jitter: Array
    """Twice the 90% quantile of the steps between successive scores. A reading further from its neighbours is
    clipped.
    """

    @classmethod
    def of(cls, histories: Histories, n_sensors: int) -> "Cleaner":
        table = pd.DataFrame(histories.values)
        sensors, conditions = table.iloc[:, :n_sensors], table.iloc[:, n_sensors:]
        floors = sensors.min().where((sensors.min() > 0) & (sensors.skew() > _SKEWED)).to_numpy(float)
        scale = conditions.std().fillna(0).to_numpy(float)
        scale = np.where(scale > 1e-9 * conditions.abs().max().to_numpy(float), scale, np.inf)
        empty = np.zeros(0)
        cleaner = cls(floors, conditions.mean().fillna(0).to_numpy(float), scale, empty, empty, empty, empty)
        values, terms = cleaner._values_and_terms(histories)
        level = _regress(terms, values)
        residuals = np.abs(values - terms @ level)
        usual = pd.DataFrame(residuals).mean().to_numpy()
        says_something = usual > 1e-9 * pd.DataFrame(values).abs().max().to_numpy()
        least_size = np.where(says_something, usual / 4, np.inf)
        cleaner = replace(cleaner, level=level, size=_regress(terms, residuals), least_size=least_size)
        steps = np.abs(np.diff(cleaner._scores_with_gaps(histories), axis=0))[np.diff(histories.rows) == 0]
        # A sensor that moves in rare steps has no jitter to go by.
        jitter = 2 * pd.DataFrame(steps, columns=range(n_sensors)).quantile(0.9).to_numpy(float)
        return replace(cleaner, jitter=np.where(jitter > 0, jitter, np.inf))

    @property
    def used(self) -> Array:
        return np.flatnonzero(self.least_size < np.inf)

    def scores(self, histories: Histories) -> Array:
        """Of the sensors that are used. One that has not been read yet has the score 0."""
        return np.nan_to_num(carried_forward(self._scores_with_gaps(histories)[:, self.used], histories))

    def _scores_with_gaps(self, histories: Histories) -> Array:
        values, terms = self._values_and_terms(histories)
        scores = (values - terms @ self.level) / np.maximum(terms @ self.size, self.least_size)
        return scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE)

    def _values_and_terms(self, histories: Histories) -> tuple[Array, Array]:
        values, logged = histories.values[:, : len(self.floors)].copy(), ~np.isnan(self.floors)
        values[:, logged] = np.log(np.maximum(values[:, logged], self.floors[logged]))
        conditions = carried_forward(histories.values[:, len(self.floors) :], histories)
        columns = [np.ones(len(values)), *np.nan_to_num((conditions - self.centre) / self.scale).T]
        return values, np.column_stack([a * b for a, b in combinations_with_replacement(columns, 2)])


def carried_forward(values: Array, histories: Histories) -> Array:
    """Each gap filled with the unit's last value before it."""
    if not (gaps := np.isnan(values)).any():
        return values
    gaps[histories.offsets[:-1][np.diff(histories.offsets) > 0]] = False
    last = np.maximum.accumulate(np.where(gaps, 0, np.arange(len(values))[:, None]), axis=0)
    return np.take_along_axis(values, last, axis=0)


def _regress(terms: Array, values: Array) -> Array:
    """Each column on its own rows. Its mean is taken out first, so that the cut-off never touches it."""
    coef = np.zeros((terms.shape[1], values.shape[1]))
    for position, column in enumerate(values.T):
        if (known := ~np.isnan(column)).any():
            mean, own = column[known].mean(), terms[known]
            coef[:, position] = np.linalg.pinv(own.T @ own, _CUT_OFF**2) @ (own.T @ (column[known] - mean))
            coef[0, position] += mean
    return coef
