"""The partitions of Dask's X, y and weights, with their rows kept in pairs.

Dask optimises each collection on its own. Columns of one table can so end up in two runs of a
shuffle, which leave the rows in two orders, or in differently merged files.
"""

from typing import Any, NamedTuple

import pandas as pd

from sklearn_ig._data.tables import is_dask, is_dask_table, unrepeatable_steps
from sklearn_ig.exceptions import LifetimeDataError

_ONE_TABLE = (
    "Put all their columns in one Dask DataFrame, do any shuffle, sort, merge or filter on that, and select X, y and "
    "the weights from the result."
)
# Dask's expressions that move rows between partitions have one of these in their names.
_MOVES = ("Shuffle", "Sort", "SetIndex", "Merge", "Join", "Align")
_OPAQUE = {"enforce_metadata": False, "transform_divisions": False, "align_dataframes": False}


class Partitions(NamedTuple):
    """The same partitions of each argument."""

    names: tuple[str, ...]
    tasks: list[Any]
    """Delayed tuples, with one table or array for each name."""
    by_label: bool
    """The arguments may have been reordered apart, so that only unique labels can show that their rows pair up."""


def pair_partitions(given: dict[str, Any]) -> Partitions:
    local = [name for name, each in given.items() if not is_dask(each)]
    if local:
        raise LifetimeDataError(
            f"Some arguments are Dask collections, but not {' and '.join(local)}. Take them all from one Dask "
            "DataFrame, or make them Dask arrays with the same chunks of rows. scikit-learn's transformers load X, so "
            "in place of a pipeline, transform the Dask DataFrame itself."
        )
    if all(map(is_dask_table, given.values())):
        return _pair_tables(given)
    return _pair_arrays(given)


def check_pairs(parts: dict[str, Any], *, by_label: bool, alone: bool) -> None:
    """Refuse a partition whose arguments are not of the same rows. `alone` says that it is the only one."""
    if len({len(part) for part in parts.values()}) > 1:
        counts = ", ".join(f"{name} has {len(part)}" for name, part in parts.items())
        raise LifetimeDataError(f"The rows do not pair up: {counts}. {_ONE_TABLE}")
    indexes = {name: part.index for name, part in parts.items() if isinstance(part, pd.DataFrame | pd.Series)}
    if not (by_label or alone):
        # Labels that start again at 0 in each partition are only positions.
        indexes = {name: index for name, index in indexes.items() if not index.equals(pd.RangeIndex(len(index)))}
    names = list(indexes)
    for name in names[1:]:
        if not indexes[name].equals(indexes[names[0]]):
            raise LifetimeDataError(f"The rows do not pair up: {names[0]} and {name} differ in index. {_ONE_TABLE}")
        if by_label and not indexes[name].is_unique:
            raise LifetimeDataError(
                f"The rows do not pair up: {names[0]} and {name} were sorted or persisted apart, and labels repeat. "
                f"{_ONE_TABLE}"
            )


def _pair_tables(given: dict[str, Any]) -> Partitions:
    from dask.dataframe import map_partitions

    tables = list(given.values())
    _check_counts({name: table.npartitions for name, table in given.items()})
    apart = len({_steps_named(table.expr, _MOVES) for table in tables}) > 1
    if apart and not all(table.known_divisions and table.divisions == tables[0].divisions for table in tables):
        _refuse_reordered(given)
    joined = map_partitions(_together, *tables, meta=pd.Series(dtype=object), **_OPAQUE)
    # Optimising reads only the columns that are used, but may give each argument a source of its own.
    simplified = joined.expr.optimize(fuse=False)
    shared = len({_sources(part) for part in simplified.dependencies()}) == 1
    # Tables that were persisted one by one no longer show whether each had a shuffle of its own.
    apart |= len({_steps_named(table.expr, ("FromGraph",)) for table in tables}) > 1
    return Partitions(names=tuple(given), tasks=list(joined.to_delayed(optimize_graph=shared)), by_label=apart)


def _pair_arrays(given: dict[str, Any]) -> Partitions:
    from dask import delayed

    if len({frozenset(unrepeatable_steps(each)) for each in given.values()}) > 1:
        _refuse_reordered(given)
    parts = {name: _blocks(each) for name, each in given.items()}
    _check_counts({name: len(blocks) for name, blocks in parts.items()})
    tasks = [delayed(_together)(*row) for row in zip(*parts.values(), strict=True)]
    return Partitions(names=tuple(given), tasks=tasks, by_label=False)


def _blocks(collection: Any) -> list[Any]:
    if is_dask_table(collection):
        return list(collection.to_delayed())
    if collection.ndim == 2 and len(collection.chunks[1]) > 1:
        collection = collection.rechunk({1: -1})
    return list(collection.to_delayed().ravel())


def _together(*parts: Any) -> tuple[Any, ...]:
    return parts


def _steps_named(expression: Any, words: tuple[str, ...]) -> frozenset[str]:
    """The steps on the way to a table whose class has one of these words in its name."""
    steps = (step for step in expression.walk() if any(word in type(step).__name__ for word in words))
    return frozenset(step._name for step in steps)


def _sources(expression: Any) -> frozenset[str]:
    """The last steps before this one that do not work row by row, or partition by partition."""
    found, seen, waiting = set(), set(), [expression]
    while waiting:
        step = waiting.pop()
        if step._name in seen:
            continue
        seen.add(step._name)
        inputs = [each for each in step.dependencies() if each.npartitions == step.npartitions]
        if inputs and any(parent.__name__ == "Blockwise" for parent in type(step).__mro__):
            waiting += inputs
        else:
            found.add(step._name)
    return frozenset(found)


def _check_counts(counts: dict[str, int]) -> None:
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise LifetimeDataError(
            f"The partitions do not pair up: {listed}. Take them from one Dask DataFrame, or rechunk them alike."
        )


def _refuse_reordered(given: dict[str, Any]) -> None:
    raise LifetimeDataError(
        f"The rows of {' and '.join(given)} do not pair up: they were shuffled, sorted, merged or made into arrays "
        f"apart, and Dask may leave each in an order of its own. {_ONE_TABLE} Pass them as they are, not as arrays."
    )
