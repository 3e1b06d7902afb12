"""The log-likelihood of each row under any fitted law."""

from collections.abc import Hashable

import numpy as np

from sklearn_ig._data.record import Lifetimes
from sklearn_ig._typing import Array
from sklearn_ig.distributions import LifetimeDistribution, SeriesSystem


def log_likelihoods(law: LifetimeDistribution, data: Lifetimes) -> Array:
    """One value for each row, unweighted. `law` has one parameter set, or one for each row."""
    result = np.zeros(len(data))
    rows = np.flatnonzero(data.exact)
    result[rows] = law._take(rows).logpdf(data.time[rows])
    rows = np.flatnonzero(data.survived)
    result[rows] = law._take(rows).logsf(data.time[rows])
    rows = np.flatnonzero(data.interval)
    if rows.size:
        result[rows] = law._take(rows)._log_between(data.lower[rows], data.upper[rows])
    rows = np.flatnonzero(data.truncated & ~data.cut_off & (result > -np.inf))
    if rows.size:
        result[rows] -= law._take(rows).logsf(data.entry[rows])
    if data.cutoff is not None and (rows := np.flatnonzero(data.cut_off & (result > -np.inf))).size:
        result[rows] -= law._take(rows)._log_between(data.entry[rows], data.cutoff[rows])
    return result


def log_mode_shares(system: SeriesSystem, modes: list[Hashable], data: Lifetimes) -> Array:
    """The log chance of each failure's mode, given its age: 0 if it has none, and −inf if the system lacks it."""
    if data.mode is None:
        return np.zeros(len(data))
    number = np.array([*(modes.index(each) if each in modes else -2 for each in data.mode.categories), -1])[
        data.mode.codes
    ]
    result = np.where(number == -2, -np.inf, 0.0)
    if (rows := np.flatnonzero(data.exact & (number >= 0))).size:
        with np.errstate(all="ignore"):
            hazards = system._take(rows)._all_curves(data.time[rows]).log_hazard
            result[rows] = np.fmax(hazards[number[rows], np.arange(rows.size)] - np.logaddexp.reduce(hazards), -np.inf)
    if (rows := np.flatnonzero(data.interval & (number >= 0))).size:
        shares = system._take(rows)._log_shares(data.lower[rows], data.upper[rows])
        result[rows] = shares[number[rows], np.arange(rows.size)]
    return result
