"""The training rows for boosting: ties as intervals, each different row once, shuffled and dealt into folds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sklearn_ig._data.record import Lifetimes
from sklearn_ig._typing import Array

N_FOLDS = 5
# From this many rows, one model with a tenth held out does as well as five, in a fifth of the time.
MANY_ROWS, _MOST_HELD_OUT = 20_000, 25_000
# Failure ages count as rounded if two failures, drawn at random, are tied with more than this chance.
_OFTEN_TIED = 0.01
_FAILURES_IN_A_SAMPLE = 500


class Dealt(NamedTuple):
    data: Lifetimes
    """In random order, but for the held-out rows, which come first."""
    fold: Array
    n_held_out: int

    @property
    def n_models(self) -> int:
        return int(self.fold.max()) + 1 if self.n_held_out == len(self.data) else 1

    def sample(self, size: int) -> slice:
        """So many training rows; or, where failures are rare, enough rows to hold a few hundred of them."""
        start = 0 if self.n_held_out == len(self.data) else self.n_held_out
        enough = np.searchsorted(np.cumsum(~self.data.survived[start:]), _FAILURES_IN_A_SAMPLE) + 1
        return slice(start, start + max(size, int(enough)))


def with_ties_as_intervals(data: Lifetimes, ties: str) -> Lifetimes:
    """Each exact failure at t as one in (t − d, t], where d is the median gap between the different failure ages."""
    ages, which = np.unique(data.time[data.exact], return_inverse=True)
    counts = np.bincount(which, data.weight[data.exact])
    is_rounded = len(ages) > 2 and counts @ (counts - 1) > _OFTEN_TIED * counts.sum() ** 2
    if ties == "exact" or not ages.size or (ties == "auto" and not is_rounded):
        return data
    gap = np.median(np.diff(ages, prepend=0.0))
    return replace(data, time=np.where(data.exact, np.maximum(data.time - gap * (1 + 1e-9), data.entry), data.time))


def deal(data: Lifetimes, groups: Array | None, rng: np.random.Generator) -> Dealt:
    """The result does not depend on the order of the rows, and copies of one row never part."""
    data, group = _merged(data, np.zeros(len(data), dtype=int) if groups is None else groups)
    order = rng.permutation(len(data))
    if groups is None:
        # Failures and survivors are dealt out in turn, so that each fold has its share of both.
        place = np.argsort(np.argsort(data.survived[order], kind="stable"))
    else:
        group = np.unique(group, return_inverse=True)[1]
        if group.max() == 0:
            raise ValueError(
                "`groups` has only one group, so none can be held out. Leave it out, or give finer groups."
            )
        # The largest first, so that the folds are of about one size.
        sizes = np.bincount(group) + rng.random(group.max() + 1)
        place = np.argsort(np.argsort(-sizes))[group[order]]
    if len(data) < MANY_ROWS:
        return Dealt(data._take(order), place % N_FOLDS, len(data))
    period = min(max(10, len(data) // _MOST_HELD_OUT), int(place.max()) + 1)
    is_held = place % period == period // 2
    first = np.argsort(~is_held, kind="stable")
    return Dealt(data._take(order[first]), place[first] % N_FOLDS, int(is_held.sum()))


def _merged(data: Lifetimes, groups: Array) -> tuple[Lifetimes, Array]:
    """Sorted, with the weights of equal rows added up. Irrational multiples stand in for a whole row of X."""
    key = np.zeros(len(data))
    for number, column in enumerate(() if data.X is None else data.X.T):
        filled = np.nan_to_num(column, nan=-np.pi)
        key += filled / (np.abs(filled).max() or 1.0) * (1 + np.sqrt(number + np.pi) % 1)
    keys = [key, groups, data.entry, data.upper, data.time, *([] if data.cutoff is None else [data.cutoff])]
    order = np.lexsort([each for each in keys if (each != each[0]).any()] or keys)
    is_new = np.append(True, np.any([each[order[1:]] != each[order[:-1]] for each in keys], axis=0))
    if data.X is not None and (alike := np.flatnonzero(~is_new)).size:
        later, earlier = data.X[order[alike]], data.X[order[alike - 1]]
        is_new[alike] = ((later != earlier) & ~(np.isnan(later) & np.isnan(earlier))).any(axis=1)
    starts = np.flatnonzero(is_new)
    return replace(data._take(order[starts]), weight=np.add.reduceat(data.weight[order], starts)), groups[order[starts]]
