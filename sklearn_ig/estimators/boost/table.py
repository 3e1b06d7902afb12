"""A raw table as a float matrix: numbers as they are, levels as their codes, and NaN for what is missing."""

import re
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils.validation import validate_data

from sklearn_ig._data.covariates import check_size, holds_dates, read_covariates
from sklearn_ig._data.record import plain
from sklearn_ig._data.tables import as_pandas
from sklearn_ig._typing import Array, Table
from sklearn_ig.exceptions import ExtrapolationWarning, LifetimeDataError, _warn

UNSEEN = -1.0
"""The code of a level that was not in the training data."""

_DATE = re.compile(
    r"\s*((19|20)\d\d[-/.]\d\d?([-/.]\d\d?)?|\d\d?[-/.](\d\d?|[A-Za-z]{3})[-/.](19|20)?\d\d)([ T]\d\d?:\d\d.*)?\s*"
)
_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|pid|uid|index|serial|rownames?|unnamed)($|[\W_]))|[a-z]I[Dd]$")
# Text with more different values than this is no short list of labels. Fewer rows cannot show a column to be IDs.
_FEW_LEVELS, _FEW_ROWS = 20, 30


class Column(NamedTuple):
    """How one column is read. Without `levels` it holds numbers."""

    levels: list[str] | None = None
    ordered: bool = False


def read_table(estimator: Any, X: Table, columns: list[Column] | None) -> tuple[Array, list[Column]]:
    """The matrix, and how it was read. `columns` is None in `fit`, which then chooses."""
    table, reset = _as_frame(as_pandas(X)), columns is None
    if not isinstance(table, pd.DataFrame) and not any(each.levels for each in columns or []):
        matrix = read_covariates(estimator, table, reset=reset)
        return matrix, columns or [Column()] * matrix.shape[1]
    if np.ndim(table) != 2 or 0 in np.shape(table):
        raise LifetimeDataError(f"X must be a table with a row for each unit, and some columns; got {np.shape(table)}.")
    validate_data(estimator, table, reset=reset, skip_check_array=True)
    table = pd.DataFrame(table)
    check_size(*table.shape)
    matrix, chosen = np.empty(table.shape, order="F"), []
    for position, (name, values) in enumerate(table.items()):
        chosen.append(_choose(name, values) if columns is None else columns[position])
        matrix[:, position] = _read(name, values, chosen[-1])
    if reset:
        _warn_of_ids(table, matrix, chosen)
    return matrix, chosen


def _as_frame(table: Any) -> Any:
    """An array or a list with text in it, as a table."""
    if isinstance(table, list) or (isinstance(table, np.ndarray) and table.dtype.kind in "OUS"):
        cells = np.array(table, dtype=object)
        if cells.ndim == 2 and any(isinstance(cell, str) or cell is None or cell is pd.NA for cell in cells.flat):
            return pd.DataFrame(cells).infer_objects()
    return table


def _choose(name: Any, values: pd.Series) -> Column:
    if values.dtype.kind in "fiubm":
        return Column()
    seen = pd.Series(_factorised(name, values)[1], dtype=object)
    keys = [_key(value) for value in seen]
    if holds_dates(seen[:1]) or (
        len(keys) > 2 and all(_DATE.fullmatch(key) for key in keys[:200]) and not _are_numbers(seen)
    ):
        raise LifetimeDataError(
            f"The column {name!r} of X holds dates. The newest units have had least time to fail, so a model would "
            "learn from a date how long each was watched. Drop it; or, if you mean to use it, convert it to a number, "
            "such as the month of the year or `(date - start).dt.days`."
        )
    if isinstance(values.dtype, pd.CategoricalDtype):
        ordered = bool(values.dtype.ordered)
        return Column([_key(level) for level in values.dtype.categories] if ordered else sorted(set(keys)), ordered)
    if all(isinstance(value, Number) for value in seen):
        return Column()
    if len(seen) > _FEW_LEVELS:
        # Whole numbers that were stored as text are codes, such as part numbers. Fractions are measurements.
        numbers = pd.to_numeric(seen, errors="coerce").astype(float)
        if numbers.notna().mean() > 0.9 and (numbers.dropna() % 1 != 0).any():
            return Column()
    return Column(sorted(set(keys)))


def _factorised(name: Any, values: pd.Series) -> tuple[Array, list[Any]]:
    try:
        codes, seen = pd.factorize(values)
    except TypeError:
        raise LifetimeDataError(
            f"The column {name!r} of X holds lists or arrays. Give one value in each cell."
        ) from None
    return codes, list(seen)


def _are_numbers(values: pd.Series) -> bool:
    return bool(pd.to_numeric(values, errors="coerce").notna().all())


def _key(value: Any) -> str:
    """A level is the same whether it comes as 3, 3.0 or "3"."""
    return (
        str(int(value)) if isinstance(value, float | np.floating) and float(value).is_integer() else str(plain(value))
    )


def _read(name: Any, values: pd.Series, column: Column) -> Array:
    if column.levels is None:
        return _read_numbers(name, values)
    codes, seen = _factorised(name, values)
    code_of, unseen = {key: code for code, key in enumerate(column.levels)}, np.nan if column.ordered else UNSEEN
    found = np.array([*(code_of.get(_key(level), unseen) for level in seen), np.nan], dtype=float)[codes]
    is_new = (codes >= 0) & ~(found >= 0)
    if len(column.levels) <= _FEW_LEVELS and is_new.sum() > max(len(values) / 2, 10):
        _warn(
            f"In the column {name!r}, {is_new.sum():,} of {len(values):,} rows have a level that `fit` never saw, such "
            f"as {plain(values.iloc[is_new.argmax()])!r}, and are taken as average. It saw {column.levels[:5]}.",
            ExtrapolationWarning,
        )
    return found


def _read_numbers(name: Any, values: pd.Series) -> Array:
    if values.dtype.kind == "m":
        values = values / pd.Timedelta(days=1)
    if values.dtype.kind == "M" and values.notna().any():
        raise LifetimeDataError(f"The column {name!r} of X held numbers in `fit`, and now holds dates.")
    numbers = values if values.dtype.kind in "fiub" else pd.to_numeric(values.astype(object), errors="coerce")
    found = numbers.to_numpy(dtype=float, na_value=np.nan)
    if not np.isfinite(found).all() and (bad := ~np.isfinite(found) & values.notna().to_numpy()).any():
        raise LifetimeDataError(
            f"The column {name!r} of X holds numbers, but also {plain(values.iloc[bad.argmax()])!r} (in {bad.sum():,} "
            f"of its rows; first: row {plain(values.index[bad.argmax()])!r}). Put NaN where a value is missing."
        )
    return found


def _warn_of_ids(table: pd.DataFrame, matrix: Array, columns: list[Column]) -> None:
    """Tables are often sorted by outcome or by date, so a row's number can give its life away."""
    found, n_rows = [], len(table)
    for name, values, column in zip(table.columns, matrix.T, columns, strict=True) if n_rows >= _FEW_ROWS else ():
        is_whole = not (values[:_FEW_ROWS] % 1).any() and len(set(values[:_FEW_ROWS].tolist())) > 0.9 * _FEW_ROWS
        if is_whole and len(np.unique(values)) >= 0.98 * n_rows and not (values % 1).any():
            # A fold holds only some of the row numbers.
            is_count = np.ptp(values) < 2.5 * n_rows or abs(np.sign(np.diff(values)).mean()) == 1
            found += [name] * bool(column.levels or is_count or _ID_NAME.search(str(name)))
    if found:
        _warn(
            f"The columns {found} of X look like IDs: nearly every row has a value of its own. An ID says nothing of a "
            "new unit, but can give away the training rows' outcomes. Drop them, or move them to the index.",
            UserWarning,
        )
