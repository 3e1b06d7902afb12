"""What the training units were like, and the warnings for a unit that is like none of them."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_ig._data.histories import TIMES
from sklearn_ig._data.record import plain
from sklearn_ig._typing import Array
from sklearn_ig.exceptions import ExtrapolationWarning, _warn

# A value is far outside the training range if it is beyond it by this share of its width.
_FAR = 0.5
# A value is stale if it is older than twice the oldest in training by this share of the median life.
_STALE = 0.15


class Landmarks(NamedTuple):
    unit: Array
    age: Array
    """In the user's time."""
    summaries: Array
    """Of shape (n_landmarks, n_sensors, 4)."""
    latest: Array
    """The last value of each sensor and each condition, as it was logged."""
    staleness: Array
    """The time since each of those was read."""
    end: Array
    """The unit's age in the last row of its log, even if that is empty."""

    @property
    def values(self) -> Array:
        """Those whose range is checked: each logged column as it was read, and each sensor's score now."""
        return np.column_stack([self.latest, self.summaries[..., 0]])


class Seen:
    def __init__(
        self, table: pd.DataFrame, fixed: list[Hashable], found: Landmarks, oldest: float, median_life: float
    ) -> None:
        self.oldest, self.median_life = oldest, median_life
        self.ranges = pd.DataFrame(found.values).agg(["min", "max"]).to_numpy(float)
        self.oldest_landmark, self.stalest = found.age.max(), np.nan_to_num(found.staleness).max(axis=0)
        self.latest_start = np.nanmax(first_readings(table))
        numbers = table[fixed].select_dtypes("number", exclude="timedelta").astype(float)
        self.fixed_ranges = {name: [float(column.min()), float(column.max())] for name, column in numbers.items()}
        self.unread_until = np.where(np.isnan(found.latest), found.age[:, None], -1.0).max(axis=0)

    def warn_if_strange(
        self, table: pd.DataFrame, found: Landmarks, ages: Array, columns: list[Hashable], floors: Array
    ) -> None:
        """`columns` names the logged columns, and then the sensors in use. `floors` are the cleaner's."""
        (low, high), values = self.ranges, found.values
        margin = np.where(high > low, _FAR * (high - low), 0.01 * np.abs(high)) + 1e-6 * np.abs(high)
        names = np.array(columns, dtype=object)
        far = (values < low - margin) | (values > high + margin)
        logged = np.flatnonzero(~np.isnan(floors))  # these are judged on the log scale too
        far[:, logged] |= values[:, logged] < low[logged] * (low[logged] / high[logged]) ** _FAR
        unread = np.isnan(found.latest) & (found.age[:, None] > 2 * self.unread_until)
        stale = found.staleness > 2 * self.stalest + _STALE * self.median_life
        plain_far = pd.DataFrame(index=range(len(table)))
        for name, (least, most) in self.fixed_ranges.items():
            own = pd.to_numeric(table[name], errors="coerce").to_numpy(float, na_value=np.nan)
            plain_far[name] = np.abs(own - (least + most) / 2) > (0.5 + _FAR) * (most - least) + 1e-6 * abs(most)
        for bad, what in [
            (
                plain_far.to_numpy(bool).any(axis=1),
                f"are far outside the training range in {list(plain_far.columns[plain_far.any()])}",
            ),
            (
                first_readings(table) > 2 * self.latest_start + _STALE * self.median_life,
                "have logs that start far later than any training log, so their wear until then is missed",
            ),
            (far.any(axis=1), f"are far outside the training range in {list(dict.fromkeys(names[far.any(axis=0)]))}"),
            (unread.any(axis=1), f"have no reading of {names[: unread.shape[1]][unread.any(axis=0)].tolist()}"),
            (
                stale.any(axis=1),
                f"have gone long without a reading of {names[: stale.shape[1]][stale.any(axis=0)].tolist()}",
            ),
            (
                (found.age > (1 + _FAR / 2) * self.oldest_landmark) & (ages <= (1 + _FAR / 2) * self.oldest),
                f"were read at ages far beyond the training logs, which reached {self.oldest_landmark:.4g}",
            ),
            (
                ages > (1 + _FAR / 2) * self.oldest,
                f"are far older than any training unit, which reached {self.oldest:.4g}",
            ),
        ]:
            if bad.any():
                _warn(
                    f"{bad.sum():,} of these units (first: {plain(table.index[bad.argmax()])!r}) {what}. The model has "
                    "seen nothing like that, so do not rely on their forecasts. Check the sensors, and their units of "
                    "measure.",
                    ExtrapolationWarning,
                )


def first_readings(table: pd.DataFrame) -> Array:
    return np.array([cell[0] if np.ndim(cell) and len(cell) else np.nan for cell in table[TIMES]], dtype=float)
