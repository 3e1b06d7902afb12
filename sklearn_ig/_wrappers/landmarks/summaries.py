"""What is known of a unit at one of its readings, as a row of numbers. Nothing that was logged later enters.

Ages here are in units of the median training life.
"""

import numpy as np

from sklearn_ig._data.histories import Histories
from sklearn_ig._typing import Array

KINDS = ("now", "mean", "slope", "change")
"""For each sensor: its mean just lately; its mean and slope over the window; and its change since the unit was new."""

# The width of a bin, which evens out irregular readings; and the spans that count as lately, and as new.
_BIN, _LATELY, _NEW = 0.02, 0.03, 0.1
# A window reaches back at least this many readings, or a sparse log would have no slope.
_FEWEST_READINGS = 3
# Ages that were computed in two ways may differ in their last digits.
_ROUNDING = 1e-9


def summarise(histories: Histories, scores: Array, jitter: Array, last: Array, window: float) -> Array:
    """At the readings `last`. The result has the shape (n_landmarks, n_sensors, 4), in the order of `KINDS`."""
    times, unit = histories.times, histories.rows[last]
    first = histories.offsets[unit]
    start = histories.count_until(unit, times[last] - window + _ROUNDING)
    start = np.maximum(np.minimum(start, last + 1 - _FEWEST_READINGS), first)
    # Every landmark's window, end to end; and its bins, which count back from the landmark.
    owner = np.repeat(np.arange(len(last)), sizes := last + 1 - start)
    readings = np.arange(len(owner)) + (start - np.cumsum(sizes) + sizes)[owner]
    before = times[last][owner] - times[readings]
    bins = np.flatnonzero(np.diff(owner, prepend=-1) | np.diff(((before + _ROUNDING) // _BIN).astype(int), prepend=-1))
    counts = np.diff(bins, append=len(owner))
    level, ago, owner = (
        _robust_means(scores, readings, bins, counts, jitter),
        np.add.reduceat(before, bins) / counts,
        owner[bins],
    )
    starts = np.flatnonzero(np.diff(owner, prepend=-1))

    def average(values: Array, weight: Array) -> Array:
        total = np.add.reduceat(values * weight[:, None], starts, axis=0)
        return total / np.maximum(np.add.reduceat(weight, starts), 1e-300)[:, None]

    every = np.ones(len(ago))
    now, mean = average(level, 1.0 * (ago < _LATELY - _ROUNDING)), average(level, every)
    centred = average(ago[:, None], every)[owner] - ago[:, None]
    slope = average(level * centred, every) / np.maximum(average(centred**2, every), _ROUNDING)
    end = np.minimum(histories.count_until(unit, times[first] + _NEW + _ROUNDING), last + 1)
    new = np.add.reduceat(np.vstack([scores, scores[:1]]), np.column_stack([first, end]).ravel(), axis=0)[::2]
    return np.stack([now, mean, slope * window, now - new / (end - first)[:, None]], axis=-1)


def _robust_means(scores: Array, readings: Array, bins: Array, counts: Array, jitter: Array) -> Array:
    """Each bin's mean, with its readings clipped to within `jitter` of their median. Bins of one size go together."""
    means = np.empty((len(bins), scores.shape[1]))
    for count in np.unique(counts):
        own = np.flatnonzero(counts == count)
        values = scores[readings[bins[own, None] + np.arange(count)]]
        if count > 2:
            middle = np.sort(values, axis=1)[:, (count - 1) // 2 : count // 2 + 1].mean(axis=1, keepdims=True)
            values = values.clip(middle - jitter, middle + jitter)
        means[own] = values.mean(axis=1)
    return means
