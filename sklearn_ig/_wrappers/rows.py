"""Some rows of X, y and the weights, in the form that the user gave them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.stats import CensoredData

from sklearn_ig._data.record import Lifetimes
from sklearn_ig._data.tables import as_pandas
from sklearn_ig._data.targets.lifetimes import as_table, standard_name
from sklearn_ig._typing import Array, Target
from sklearn_ig.base import BaseLifetimeEstimator


def take_rows(table: Any, rows: Array) -> Any:
    """Rows by position, in the same kind of container."""
    if table is None:
        return None
    if isinstance(table, pd.DataFrame | pd.Series):
        return table.iloc[rows]
    if sparse.issparse(table):
        return table.tocsr()[rows]
    if isinstance(table, list | tuple):
        return [table[row] for row in rows]
    if _library(table) == "pyarrow":
        return table.take(rows)
    return table[rows] if hasattr(table, "shape") else np.asarray(table)[rows]


def take_target(model: Any, y: Target, data: Lifetimes, rows: Array) -> Target | Lifetimes:
    """Those rows of `y`, whose record is `data`, for `model.fit`.

    A pipeline's steps may need the user's own form. Our estimators take the record, which saves reading it again.
    """
    if isinstance(model, BaseLifetimeEstimator):
        return data._take(rows)
    return as_table(data._take(rows)) if isinstance(y, CensoredData | Lifetimes) else take_rows(y, rows)


def target_like(model: Any, y: Target, sample: Lifetimes) -> Target | Lifetimes:
    """New lifetimes for `model.fit`, in the form of `y` if that form can hold them."""
    if isinstance(model, BaseLifetimeEstimator):
        return sample
    table = as_table(sample)
    if isinstance(y, CensoredData | Lifetimes):
        return table
    given = pd.DataFrame(as_pandas(y))
    roles = {name: _role(name, given[name], alone=given.shape[1] == 1) for name in given}
    columns = {"time": sample.time, "event": ~sample.survived, "upper": sample.upper, "entry": sample.entry}
    told = set(roles.values())
    if not told <= columns.keys() or not ("upper" in told or "event" in told or sample.exact.all()):
        return table
    found = {name: columns[role] for name, role in roles.items()}
    for name, role in roles.items():
        if role == "event" and given[name].dtype.kind in "iuf":
            found[name] = found[name].astype(int)
    return _contain(y, pd.DataFrame(found, index=table.index))


def _role(name: Any, column: pd.Series, *, alone: bool) -> str:
    if alone:
        return "time"
    return standard_name(name) or ("event" if column.isin([0, 1, False, True]).all() else "time")


def _contain(y: Any, table: pd.DataFrame) -> Target:
    """The table in the same kind of container as `y`."""
    if isinstance(y, pd.DataFrame):
        return table
    if isinstance(y, pd.Series):
        return table.iloc[:, 0].rename(y.name)
    if isinstance(y, np.ndarray) and y.dtype.names:
        return np.asarray(table.to_records(index=False))
    if hasattr(y, "columns"):
        columns = {name: table[name].to_numpy() for name in table}
        return type(y).from_pydict(columns) if _library(y) == "pyarrow" else type(y)(columns)
    return table.to_numpy(float).reshape(-1, *np.shape(y)[1:])


def _library(value: object) -> str:
    return type(value).__module__.partition(".")[0]
