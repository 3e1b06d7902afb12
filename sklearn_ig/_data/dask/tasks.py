"""Fits, predictions and scores on Dask collections: each partition is read where it lies.

Nothing is kept between passes, so memory stays at a few partitions. Dask is imported only
when a caller has passed one of its collections.
"""

import copy
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklearn_ig._data.chunks import LocalChunks, split_rows
from sklearn_ig._data.dask.partitions import Partitions, check_pairs, pair_partitions
from sklearn_ig._data.reader import read_training_data
from sklearn_ig._data.record import Lifetimes
from sklearn_ig._data.tables import column_names, is_dask, is_dask_table
from sklearn_ig._typing import Array, Table, Target, Values
from sklearn_ig.exceptions import Caught, LifetimeDataError, _collect_warnings, _warn

__all__ = [
    "DaskChunks",
    "is_dask",
    "predict_by_partition",
    "read_partitions",
    "scores_by_partition",
    "sum_by_partition",
]

# A sample comes from this many partitions, or a quarter of them, and holds about this many numbers.
_SAMPLED_PARTITIONS, _SAMPLED_CELLS = 6, 8_000_000


@dataclass(frozen=True, eq=False)
class DaskChunks:
    """Chunks that are read again for each pass, by one task for each partition."""

    partitions: Partitions
    read: Callable[..., Lifetimes]
    steps: tuple[Callable[[Any], Any], ...] = ()
    """What is applied to each chunk, in turn."""
    said: set[tuple[type[Warning], str]] | None = None
    """The warnings that earlier passes have given."""

    def map(self, function: Callable[[Any], Any]) -> "DaskChunks":
        return replace(self, steps=(*self.steps, function))

    def gather(self, function: Callable[[Any], Any]) -> list[Any]:
        task = partial(_through_steps, self.read, (*self.steps, function))
        return [result for results in _run(task, self.partitions, said=self.said) for result in results]

    def sample(self) -> LocalChunks | None:
        """Chunks in memory, of rows from a few partitions spread over the data.

        None where the partitions are too few for that to save time, or those few hold no rows.
        """
        total = len(self.partitions.tasks)
        count = min(_SAMPLED_PARTITIONS, total // 4)
        if count < 2:
            return None
        numbers = [total * (2 * each + 1) // (2 * count) for each in range(count)]
        parts = _run(partial(_thinned, self.read, _SAMPLED_CELLS // count), self.partitions, numbers, self.said)
        chunks = LocalChunks([chunk for part in parts for chunk in split_rows(part)])
        for step in self.steps:
            chunks = chunks.map(step)
        return chunks if chunks.items else None


def read_partitions(estimator: Any, X: Any, y: Any, sample_weight: Any) -> DaskChunks:
    """Pair the partitions of X, y and the weights, and note the features on the estimator."""
    if y is None:
        X, y = None, X
    partitions = _pair(X, y, sample_weight)
    if X is None:
        estimator.n_features_in_ = 0
    else:
        _note_features(estimator, X)
    return DaskChunks(partitions=partitions, read=partial(_read, clone(estimator)), said=set())


def scores_by_partition(*arguments: Any) -> bool:
    """Columns and arrays that do not pair up by partition are loaded instead."""
    given = [each for each in arguments if each is not None]
    if not any(map(is_dask, given)):
        return False
    if any(is_dask_table(each) and each.ndim > 1 for each in given) or all(map(is_dask_table, given)):
        return True
    return all(is_dask(each) and hasattr(each, "chunks") for each in given) and (
        len({str(each.chunks[0]) for each in given}) == 1
    )


def sum_by_partition(function: Callable[..., Array], X: Any, y: Any, sample_weight: Any) -> Array:
    """The sum of `function(X, y, sample_weight)` over the partitions that hold any units."""
    if y is None:
        X, y = None, X
    return np.sum(_run(function, _pair(X, y, sample_weight)), axis=0)


def predict_by_partition(
    model: Any, function: Callable[[Any, Any], Values], X: Any, values: Array | None = None, name: str | None = None
) -> Any:
    """`function(model, part)` for each partition; `values` and `name` label the columns of a curve.

    A table gives a lazy one with its own index, by which the rows stay paired. An array gives a NumPy array.
    """
    if not is_dask_table(X):
        parts = _run(lambda X, y, sample_weight: function(model, X), pair_partitions({"X": X}))
        return np.concatenate(parts) if parts else np.zeros(0 if values is None else (0, *values.shape))
    if values is None or values.ndim == 0:
        empty = pd.Series(dtype=float, name=None if values is None else float(values))
    else:
        empty = pd.DataFrame(columns=pd.Index(values, name=name), dtype=float)
    # The result is computed later, by when the model may have been fitted again.
    task = _Labelled(partial(function, copy.deepcopy(model)), empty)
    return X.map_partitions(task, meta=task(X._meta), enforce_metadata=False)


class _Labelled:
    def __init__(self, predict: Callable[[Any], Values], empty: pd.DataFrame | pd.Series) -> None:
        self.predict, self.empty = predict, empty

    def __call__(self, part: pd.DataFrame) -> pd.DataFrame | pd.Series:
        result = self.predict(part) if len(part) else self.empty.to_numpy()
        if isinstance(self.empty, pd.Series):
            return pd.Series(result, index=part.index, name=self.empty.name)
        return pd.DataFrame(result, index=part.index, columns=self.empty.columns)


def _pair(X: Any, y: Any, sample_weight: Any) -> Partitions:
    given = {"X": X, "y": y, "sample_weight": sample_weight}
    return pair_partitions({name: each for name, each in given.items() if each is not None})


def _note_features(estimator: Any, X: Any) -> None:
    if X.ndim != 2:
        raise LifetimeDataError("X must have two dimensions: one row for each unit, one column for each feature.")
    names = column_names(X)
    estimator.n_features_in_ = len(names) or int(X.shape[1])
    if names and all(isinstance(name, str) for name in names):
        estimator.feature_names_in_ = np.array(names, dtype=object)


def _run(
    function: Callable[..., Any],
    partitions: Partitions,
    numbers: Iterable[int] | None = None,
    said: set[tuple[type[Warning], str]] | None = None,
) -> list[Any]:
    """`function(X, y, sample_weight)` of each partition that holds any units. Its warnings are given here, once."""
    from dask import compute, delayed

    visit = _Visit(function, partitions.names, by_label=partitions.by_label, alone=len(partitions.tasks) == 1)
    # One opaque object, so that Dask neither takes it apart nor sends a copy with each task.
    task = delayed(visit, traverse=False)
    numbers = range(len(partitions.tasks)) if numbers is None else numbers
    found = [each for each in compute(*(task(number, partitions.tasks[number]) for number in numbers)) if each]
    said = set() if said is None else said
    for _, warnings in found:
        for category, message in warnings:
            # Partitions differ in the counts and rows that they name, but not in how a message opens.
            if (key := (category, message[:30])) not in said:
                said.add(key)
                _warn(message, category)
    return [result for result, _ in found]


class _Visit:
    def __init__(self, function: Callable[..., Any], names: tuple[str, ...], *, by_label: bool, alone: bool) -> None:
        self.function, self.names, self.by_label, self.alone = function, names, by_label, alone

    def __call__(self, number: int, parts: tuple[Any, ...]) -> tuple[Any, Caught] | None:
        given = dict(zip(self.names, parts, strict=True))
        weight = given.get("sample_weight")
        try:
            check_pairs(given, by_label=self.by_label, alone=self.alone)
            # A partition may be empty or weightless, though a whole data set may not.
            if len(parts[0]) == 0 or (weight is not None and not np.asarray(pd.isna(weight) | (weight != 0)).any()):
                return None
            with _collect_warnings() as caught:
                return self.function(given.get("X"), given.get("y"), weight), caught
        except LifetimeDataError as error:
            raise type(error)(f"In partition {number}: {error}") from None


def _read(estimator: Any, X: Table | None, y: Target, sample_weight: Any) -> Lifetimes:
    return read_training_data(copy.copy(estimator), X, y, sample_weight)._informative()


def _through_steps(read: Callable[..., Lifetimes], steps: tuple[Callable[[Any], Any], ...], *parts: Any) -> list[Any]:
    """One chunk at a time goes through all the steps, while it is in the processor's cache."""
    chunks, results = split_rows(read(*parts)), []
    # NumPy's error state belongs to a thread. The solver deals with overflow itself.
    with np.errstate(all="ignore"), _scratch_space():
        for item in chunks:
            for step in steps:
                item = step(item)
            results.append(item)
    return results


@contextmanager
def _scratch_space() -> Iterator[None]:
    """Keep 25 MB free inside the heap, for a kernel's temporaries.

    Dask's workers set MALLOC_TRIM_THRESHOLD_, under which glibc hands each freed array back to the system
    and faults it in again. That doubles the cost of a pass. It cannot hand back space below a block in use.
    """
    last_block = [np.empty(8_000) for _ in range(400)][-1]
    yield
    del last_block


def _thinned(read: Callable[..., Lifetimes], cells: int, *parts: Any) -> Lifetimes:
    data = read(*parts)
    rows = max(1, cells // (4 + (0 if data.X is None else data.X.shape[1])))
    if len(data) <= rows:
        return data
    # Not at equal steps, which could fall in with a pattern in the rows.
    return data._take(np.sort(np.random.default_rng(0).choice(len(data), rows, replace=False, shuffle=False)))
