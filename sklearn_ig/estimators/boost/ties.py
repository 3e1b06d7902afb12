"""Failure ages that were rounded up, or found at inspections, as the intervals that they stand for."""

from dataclasses import replace

import numpy as np

from sklearn_ig._data.record import Lifetimes
from sklearn_ig._typing import Array

# Ages count as rounded if two failures, drawn at random, are tied with more than this chance.
_OFTEN_TIED = 0.01
# Failures at more ages than this are rounded. An inspection that finds this many is beyond doubt.
_MOST_INSPECTIONS, _MANY_FOUND = 20, 20
# Inspections are this many times as far apart as their dates scatter, and find this many times as much as a stray age.
_APART = 10


def with_ties_as_intervals(data: Lifetimes, ties: str) -> Lifetimes:
    """Each exact failure as one since the inspection before; with no schedule, within the median gap between ages."""
    ages, which = np.unique(data.time[data.exact], return_inverse=True)
    if ties == "exact" or not ages.size:
        return data
    counts = np.bincount(which, data.weight[data.exact])
    # Two intervals with no survivor beyond them would say nothing of the spread.
    n_classes = len(ages) + bool((data.time[data.survived] >= ages[-1]).any())
    is_tied = ties == "interval" or (n_classes > 2 and counts @ (counts - 1) > _OFTEN_TIED * counts.sum() ** 2)
    first = _clusters(ages, counts, is_tied)
    if first is None and not is_tied:
        return data
    starts = _previous_inspections(ages, counts, first)
    if starts is None:
        starts = ages - np.median(np.diff(ages, prepend=0.0))
        starts[0] *= counts[0] <= 1  # the first inspection may have come late
    time = data.time.copy()
    time[data.exact] = (starts - 1e-9 * (ages - starts))[which]
    return replace(data, time=np.maximum(time, data.entry))


def _clusters(ages: Array, counts: Array, is_tied: bool) -> Array | None:
    """Where each starts, if the ages scatter tightly about some inspections.

    Narrow modes of a true distribution look the same, so without ties the clusters must also be evenly spaced from 0.
    """
    gaps, share = np.diff(ages), np.cumsum(counts)[:-1] / counts.sum()
    widest = gaps[np.abs(share - 0.5) < 0.45].max(initial=0.0)
    first = np.flatnonzero(np.append(True, gaps > widest / _APART))
    found, sizes = np.add.reduceat(counts, first), np.diff(first, append=len(ages))
    centres = np.add.reduceat(counts * ages, first) / found
    spread = np.sqrt(np.add.reduceat(counts * (ages - np.repeat(centres, sizes)) ** 2, first) / found)
    main = found >= max(0.03 * counts.sum(), 5)
    if np.count_nonzero(main & (sizes > 1)) < 3 or found[main].sum() < 0.75 * counts.sum():
        return None
    spacing = np.diff(centres[main], prepend=0.0)
    is_even = np.ptp(spacing) < np.median(spacing) / _APART
    return first if (_APART * spread[main] < spacing).all() and (is_tied or is_even) else None


def _previous_inspections(ages: Array, counts: Array, clusters: Array | None) -> Array | None:
    """For each failure age, if most lie at a few inspections. A stray age between two of them stays exact."""
    first = np.arange(len(ages)) if clusters is None else clusters
    found, sizes = np.add.reduceat(counts, first), np.diff(first, append=len(ages))
    around = np.minimum(np.maximum.accumulate(found), np.maximum.accumulate(found[::-1])[::-1])
    is_visit = (found > max(1, 0.01 * found.sum() * (clusters is not None))) & (_APART * found > around)
    on_schedule, n_visits = found[is_visit].sum(), is_visit.sum()
    if on_schedule < (0.7 if on_schedule > _MANY_FOUND * n_visits else 0.9) * found.sum():
        return None
    if n_visits > _MOST_INSPECTIONS and clusters is None:
        return None
    visits = np.append(0.0, (np.add.reduceat(counts * ages, first) / found)[is_visit])
    before: Array = np.cumsum(is_visit) - is_visit
    is_stray = ~is_visit & (before < n_visits) & (on_schedule > _MANY_FOUND * n_visits)
    return np.where(np.repeat(is_stray, sizes), ages, np.repeat(visits[before], sizes))
