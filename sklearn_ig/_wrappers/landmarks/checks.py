"""Checks that a log and its lifetimes belong together, and that the log does not hold the answer."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from sklearn_ig._data.record import Lifetimes, refuse_units
from sklearn_ig._typing import Array
from sklearn_ig.exceptions import LifetimeDataError, _warn

# A correlation that only a copy of the answer reaches, and the distinct values that it takes to tell.
_A_COPY, _FEWEST_VALUES = 0.999, 10
# Logs are out of scale if they end below this share of life, and follow the lifetimes this closely.
_SHORT, _IN_PROPORTION = 0.7, 0.98
# Logs trail the failures if their starts follow the lifetimes this closely, and lie beyond this share of them.
_TRAILING, _LATE = 0.88, 0.3


def refuse_late_readings(ends: Array, data: Lifetimes) -> None:
    remedy = "Check that y is in the order of X, as `y.loc[X.index]` is, and in the same unit of time as the log."
    late = ends > np.where(data.survived, data.time, data.upper) * (1 + 1e-6)
    refuse_units(late, data.labels, "A reading comes after the unit's lifetime ends", remedy, ends)


def warn_of_proportional_logs(data: Lifetimes, ends: Array) -> None:
    """Logs that all stop at one age are sound. Those that stop at one share of each life are not."""
    ends, time = ends[known := ~data.interval], data.time[known]
    if _correlation(ends, time) > _IN_PROPORTION and (share := np.median(ends / time)) < _SHORT:
        _warn(
            f"Each unit's log ends at about {share:.2g} of its lifetime. If the two are in different units of time, "
            "every forecast is wrong: give them in the same one.",
            UserWarning,
        )


def warn_of_trailing_logs(data: Lifetimes, starts: Array) -> None:
    starts, lives = starts[data.exact], data.time[data.exact]
    if _correlation(starts, lives) > _TRAILING and np.nanmedian(starts / lives) > _LATE:
        _warn(
            "Each failed unit's log starts about the same time before its failure, as when only the latest readings "
            "are kept. The start then gives the end away, and forecasts come out far too short. Give whole logs.",
            UserWarning,
        )


def warn_of_leaks(
    fixed: pd.DataFrame, logged: list[Hashable], data: Lifetimes, unit: Array, age: Array, values: Array
) -> None:
    """`values` holds the columns `logged`, at each landmark's `unit` and `age`."""
    leaks, failed = [], data.exact[unit]
    for name, column in fixed.items():
        if column.dtype.kind in "fiu":
            numbers = column.to_numpy(float, na_value=np.nan)
            if np.ptp(data.time) and np.allclose(numbers, data.time, atol=0):
                raise LifetimeDataError(
                    f"The column {name!r} of X is the lifetime itself, which gives the answer away. Drop it."
                )
            leaks += [name] * (_correlation(numbers[data.exact], data.time[data.exact]) > _A_COPY)
    if len(np.unique(data.time[data.exact])) >= _FEWEST_VALUES:
        left = (data.time[unit] - age)[failed]
        leaks += [name for name, own in zip(logged, values[failed].T, strict=True) if _correlation(own, left) > _A_COPY]
    if leaks:
        _warn(
            f"The columns {leaks} of X follow the failed units' lives almost exactly. If they were worked out from "
            "the lifetimes, drop them: they give the answer away, and a unit in service will not have them.",
            UserWarning,
        )


def _correlation(first: Array, second: Array) -> float:
    """Its size, over the rows where the first is known; 0 if those are too few."""
    first, second = first[known := np.isfinite(first)], second[known]
    if min(len(np.unique(first)), len(np.unique(second))) < _FEWEST_VALUES:
        return 0.0
    return float(abs(np.corrcoef(first, second)[0, 1]))
