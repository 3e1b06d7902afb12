"""The training rows for boosting: each different row once, shuffled and dealt into folds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sklearn_ig._data.record import Lifetimes
from sklearn_ig._typing import Array

N_FOLDS = 5
# From this many rows, one model with a tenth held out does as well as five, in a fifth of the time.
MANY_ROWS, _MOST_HELD_OUT = 20_000, 25_000
_FAILURES_IN_A_SAMPLE = 500


class Dealt(NamedTuple):
    data: Lifetimes
    """In random order, but for the held-out rows, which come first."""
    fold: Array
    n_held_out: int
    group: Array | None

    @property
    def n_models(self) -> int:
        return int(self.fold.max()) + 1 if self.n_held_out == len(self.data) else 1

    def sample(self, size: int) -> slice:
        """So many training rows; or, where failures are rare, enough rows to hold a few hundred of them."""
        start = 0 if self.n_held_out == len(self.data) else self.n_held_out
        enough = np.searchsorted(np.cumsum(~self.data.survived[start:]), _FAILURES_IN_A_SAMPLE) + 1
        return slice(start, start + max(size, int(enough)))


def deal(data: Lifetimes, groups: Array | None, rng: np.random.Generator) -> Dealt:
    """The result does not depend on the order of the rows, nor on whether equal ones come as a count."""
    data, group, key = _merged(data, np.zeros(len(data), dtype=int) if groups is None else groups)
    period = N_FOLDS if len(data) < MANY_ROWS else max(2 * N_FOLDS, len(data) // _MOST_HELD_OUT)
    order = rng.permutation(len(data))
    if groups is None:
        # Failures and survivors are dealt out in turn, so that each fold has its share of both.
        place = np.argsort(np.argsort(data.survived[order], kind="stable")) % period
        order, place, weight = _with_counts_shared_out(order, place, data.weight[order], key[order], period, rng)
    else:
        group = np.unique(group, return_inverse=True)[1]
        if group.max() == 0:
            raise ValueError(
                "`groups` has only one group, so none can be held out. Leave it out, or give finer groups."
            )
        # The largest first, so that the folds are of about one size.
        sizes = np.bincount(group) + rng.random(group.max() + 1)
        place, weight = np.argsort(np.argsort(-sizes))[group[order]] % period, data.weight[order]
    is_held = (place == min(period // 2, place.max())) | (period == N_FOLDS)
    first = np.argsort(~is_held, kind="stable")
    rows = replace(data._take(order[first]), weight=weight[first])
    return Dealt(rows, place[first] % N_FOLDS, int(is_held.sum()), None if groups is None else group[order[first]])


def _with_counts_shared_out(
    order: Array, place: Array, weight: Array, key: Array, period: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Deal out the units behind a count one by one, or one fold would hold all the survivors of a level.

    That is for a row whose X others have too. One with an X of its own is a single unit, copied or weighted, and copies
    in two folds would flatter the trees.
    """
    if not (weight > 1).any():
        return order, place, weight
    which, repeats = np.unique(key, return_inverse=True, return_counts=True)[1:]
    is_count = (weight > 1) & (repeats[which] > 1)
    units = np.ceil(np.minimum(weight[is_count], 1e15)).astype(np.int64)
    shares = rng.multinomial(units, np.full(period, 1 / period)) * (weight[is_count] / units)[:, None]
    row, own_place = np.nonzero(shares)
    parts = zip((order, place, weight), (order[is_count][row], own_place, shares[row, own_place]), strict=True)
    shuffle = rng.permutation(np.count_nonzero(~is_count) + len(row))
    order, place, weight = (np.append(whole[~is_count], shared)[shuffle] for whole, shared in parts)
    return order, place, weight


def _merged(data: Lifetimes, groups: Array) -> tuple[Lifetimes, Array, Array]:
    """Sorted, with the weights of equal rows added up. Also each row's group, and one number that stands for its X."""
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
    return (
        replace(data._take(order[starts]), weight=np.add.reduceat(data.weight[order], starts)),
        groups[order[starts]],
        key[order[starts]],
    )
