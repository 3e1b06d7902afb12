"""X as a checked matrix."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.exceptions import DataConversionWarning
from sklearn.utils import get_tags
from sklearn.utils.validation import validate_data

from sklearn_ig._data.parameters import MAX_FEATURES, check_cells
from sklearn_ig._data.record import plain
from sklearn_ig._data.tables import as_pandas, refuse_lazy
from sklearn_ig._typing import Array, Table
from sklearn_ig.exceptions import LifetimeDataError, _warn

_DATES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64, pd.Period)


def count_rows(X: Any) -> int:
    refuse_lazy(X)
    shape = X.shape if hasattr(X, "shape") else (len(X),) if hasattr(X, "__len__") else np.asarray(X).shape
    if not shape:
        raise LifetimeDataError(f"X must have one row for each unit; got the single value {X!r}.")
    return int(shape[0])


def read_covariates(estimator: Any, X: Table, *, reset: bool) -> Array:
    """X as a dense float64 matrix, checked against the features seen in `fit`. The tags say if it may hold NaN."""
    table = as_pandas(X)
    shape = getattr(table, "shape", ())
    if len(shape) == 2:
        check_size(*shape)
    if _is_plain(table) and _note_plain_features(estimator, table, reset=reset):
        matrix = table.to_numpy(np.float64) if isinstance(table, pd.DataFrame) else np.asarray(table, np.float64)
    else:
        matrix = _convert(estimator, table, reset=reset)
    if not np.isfinite(matrix).all():
        bad = np.isinf(matrix) if get_tags(estimator).input_tags.allow_nan else ~np.isfinite(matrix)
        if bad.any():
            _refuse_missing(table, bad)
    return matrix


def _warn_of_categories(X: Table) -> None:
    """Of categorical columns that are about to be used as numbers."""
    if not isinstance(X, pd.DataFrame):
        return
    coded = [
        name
        for name, dtype in X.dtypes.items()
        if isinstance(dtype, pd.CategoricalDtype) and dtype.categories.inferred_type != "boolean"
    ]
    if coded:
        _warn(
            f"The columns {coded} of X are categorical, but are used as numbers: level 4 has twice the effect of level "
            "2. If the levels are only labels, put OneHotEncoder(drop='first') first, in a ColumnTransformer. If they "
            "are amounts, say so with `.astype(float)`.",
            DataConversionWarning,
        )


def _is_plain(X: Any) -> bool:
    """Whether X is a matrix of NumPy numbers. scikit-learn's general check of one costs as much as a small fit."""
    if type(X) is pd.DataFrame:
        return 0 not in X.shape and all(
            isinstance(dtype, np.dtype) and dtype.kind in "fiub" for dtype in X.dtypes.tolist()
        )
    return type(X) is np.ndarray and X.ndim == 2 and X.size > 0 and X.dtype.kind in "fiub"


def _note_plain_features(estimator: Any, X: Any, *, reset: bool) -> bool:
    """Store or compare the features. False leaves it to scikit-learn, which has something to say."""
    names = X.columns.tolist() if isinstance(X, pd.DataFrame) else []
    if any(type(name) is not str for name in names) or len(set(names)) < len(names):
        return False
    known = list(getattr(estimator, "feature_names_in_", ()))
    if not reset:
        return names == known and X.shape[1] == getattr(estimator, "n_features_in_", None)
    estimator.n_features_in_ = X.shape[1]
    if names:
        estimator.feature_names_in_ = np.array(names, dtype=object)
    return bool(names) or not known


def _convert(estimator: Any, X: Any, *, reset: bool) -> Array:
    _refuse_dates(X)
    if "reading_times" in getattr(X, "columns", ()):
        raise LifetimeDataError("X holds a log of readings in each row. Use Landmarked, which reads such histories.")
    options = {"accept_sparse": "csr", "dtype": np.float64, "ensure_all_finite": False}
    try:
        matrix = validate_data(estimator, X, reset=reset, **options)
    except (TypeError, ValueError) as error:
        if "feature names" not in str(error).lower():
            _refuse_cells(X)
        raise
    check_size(*matrix.shape)
    if reset:
        _warn_of_categories(X)
    if sparse.issparse(matrix):
        return matrix.toarray()
    return np.where(X.mask, np.nan, matrix) if np.ma.is_masked(X) else matrix


def check_size(n_rows: int, n_features: int) -> None:
    if n_features > MAX_FEATURES:
        raise LifetimeDataError(
            f"X has {n_features:,} features, above the limit of {MAX_FEATURES:,}. Reduce them first (PCA, "
            "`OneHotEncoder(max_categories=...)`), or split a factor's levels with PerGroup."
        )
    check_cells(n_rows, n_features, "X, held dense,")


def _refuse_dates(X: Any) -> None:
    """scikit-learn would count them in nanoseconds."""
    if isinstance(X, pd.DataFrame):
        dated = [name for name, column in X.items() if holds_dates(column)]
    elif isinstance(X, np.ndarray) and X.dtype.kind in "mM":
        dated = ["all"]
    else:
        first_row = _cells(next(iter(_cells(X)), None))
        dated = [position for position, cell in enumerate(first_row) if isinstance(cell, _DATES)]
    if dated:
        raise LifetimeDataError(
            f"X has dates or timedeltas in the columns {dated}. Convert them to numbers first, "
            "such as `(date - start) / pd.Timedelta(days=1)`."
        )


def _cells(value: Any) -> Any:
    return value if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim) else ()


def holds_dates(column: pd.Series) -> bool:
    values = column.dtype.categories if isinstance(column.dtype, pd.CategoricalDtype) else column
    if values.dtype.kind != "O":
        return values.dtype.kind in "mM"
    return any(isinstance(cell, _DATES) for cell in values.dropna().take([0] if values.notna().any() else []))


def _refuse_cells(X: Any) -> None:
    """After a failed conversion, name the columns with text or missing values, if there are any."""
    if sparse.issparse(X):
        return
    cells = np.asarray(X, dtype=object)
    if cells.ndim != 2:
        return
    text = np.frompyfunc(_is_text, 1, 1)(cells).astype(bool)
    if text.any():
        raise LifetimeDataError(
            f"X has text in {_locate(X, text)}, value {cells[text][0]!r}). Put an encoder such as "
            "OneHotEncoder first, in a ColumnTransformer; or, if these are numbers, convert them."
        ) from None
    if pd.isna(cells).any():
        _refuse_missing(X, pd.isna(cells))


def _is_text(cell: Any) -> bool:
    if not isinstance(cell, str):
        return False
    try:
        float(cell)
    except ValueError:
        return True
    return False


def _refuse_missing(X: Any, bad: Array) -> None:
    raise LifetimeDataError(
        f"X has NaN or infinity in {_locate(X, bad)}). Put an imputer such as SimpleImputer first "
        "in the pipeline, or remove those rows."
    ) from None


def _locate(X: Any, bad: Array) -> str:
    names = list(getattr(X, "columns", range(bad.shape[1])))
    rows = np.flatnonzero(bad.any(axis=1))
    first = X.index[rows[0]] if isinstance(X, pd.DataFrame) else rows[0]
    columns = [names[column] for column in np.flatnonzero(bad.any(axis=0))]
    return f"the columns {columns} ({len(rows)} row{'s' if len(rows) > 1 else ''}; first: row {plain(first)!r}"
