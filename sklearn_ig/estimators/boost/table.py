"""A raw table as a float matrix: numbers as they are, levels as their codes, and NaN for what is missing."""

import datetime
import re
from collections import Counter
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

_YEAR = r"(19|20)\d\d"
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(r?uary|ch|il|e|y|ust|t|t?ember|ober)?\.?"
_DATE = re.compile(
    rf"\s*({_YEAR}[-/.]\d\d?([-/.]\d\d?)?|\d\d?[-/.]\d\d?[-/.]{_YEAR}|{_YEAR}(0[1-9]|1[0-2])(?!00)[0-3]\d"
    rf"|\d\d?/\d\d?/\d\d|[0-3]\d[-.][01]\d[-.]\d\d|{_YEAR}[- ]?(Q[1-4]|W[0-5]\d)"
    rf"|([a-z]+, )?(\d\d?[-/ ]?)?{_MONTH}[-/ ]?(\d\d?,? )?(\d\d){{1,2}})([ T]\d\d?:\d\d.*)?\s*",
    re.IGNORECASE,
)
# A number, perhaps with a decimal comma or a unit.
_AMOUNT = re.compile(r"\s*[-+$€£]?\d[\d ]*(?:[.,]\d+)*\s*([^\d\s]{0,7})\s*")
_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|pid|uid|index|serial|rownames?|unnamed)($|[\W_]))|[a-z]I[Dd]$")
# Text with more different values than this is no short list of labels. Fewer rows cannot show a column to be IDs.
_FEW_LEVELS, _FEW_ROWS = 20, 30
# A short list with this many decimal numbers holds measurements.
_FEW_DECIMALS = 5


class Column(NamedTuple):
    """How one column is read. Without `levels` it holds numbers."""

    levels: list[str] | None = None
    ordered: bool = False
    is_duration: bool = False


def read_table(estimator: Any, X: Table, columns: list[Column] | None) -> tuple[Array, list[Column]]:
    """The matrix, and how it was read. `columns` is None in `fit`, which then chooses."""
    table, reset = _as_frame(as_pandas(X)), columns is None
    if not isinstance(table, pd.DataFrame | pd.Series) and not any(each.levels for each in columns or []):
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
    if values.dtype.kind in "fiu":
        first = values.iloc[:100].to_numpy(dtype=float, na_value=np.nan)
        if np.fmin.reduce(first) > 19e6 and np.fmax.reduce(first) < 21e6:  # such as 20240131
            _refuse_dates(name, [_key(value) for value in np.unique(first[~np.isnan(first)])])
    if values.dtype.kind in "fiubm":
        return Column(is_duration=values.dtype.kind == "m")
    seen = pd.Series(_factorised(name, values)[1], dtype=object)
    if len(seen) and all(isinstance(value, datetime.timedelta) for value in seen):
        return Column(is_duration=True)
    keys, is_categorical = [_key(value) for value in seen], isinstance(values.dtype, pd.CategoricalDtype)
    _refuse_dates(name, [] if is_categorical and len(keys) <= _FEW_LEVELS else keys, holds_dates(seen[:1]))
    if is_categorical:
        ordered = bool(values.dtype.ordered)
        return Column([_key(level) for level in values.dtype.categories] if ordered else sorted(set(keys)), ordered)
    if len(seen) and all(isinstance(value, Number) for value in seen):
        return Column()
    return Column() if _are_measurements(keys[:1000]) else Column(sorted(set(keys)))


def _are_measurements(keys: list[str]) -> bool:
    """Nearly all are amounts, in one unit. Whole numbers that were all stored as text are codes, as of parts."""
    units = Counter(found[1] for key in keys if (found := _AMOUNT.fullmatch(key)))
    numbers = pd.to_numeric(pd.Series(keys, dtype=object), errors="coerce").astype(float)
    if len(keys) <= _FEW_LEVELS:
        return bool((numbers % 1 > 0).sum() >= _FEW_DECIMALS and numbers.isna().sum() <= 1)
    return max(units.values(), default=0) > 0.9 * len(keys) and bool((numbers % 1 != 0).any())


def _refuse_dates(name: Any, keys: list[str], is_typed: bool = False) -> None:
    """A blank or an "unknown" may stand among them."""
    n_dates = sum(bool(_DATE.fullmatch(key)) and not re.fullmatch(r"\d+\.\d+", key) for key in keys[:200])
    if is_typed or n_dates > max(0.8 * len(keys[:200]), 2):
        raise LifetimeDataError(
            f"The column {name!r} of X holds dates. The newest units have had least time to fail, so a model would "
            "learn from a date how long each was watched. Drop it; or, if you mean to use it, convert it to a number, "
            "such as the month of the year or `(date - start).dt.days`. If they are a few labels, say so with "
            "`.astype('category')`."
        )


def _factorised(name: Any, values: pd.Series) -> tuple[Array, list[Any]]:
    try:
        codes, seen = pd.factorize(values)
    except TypeError:
        raise LifetimeDataError(
            f"The column {name!r} of X holds lists or arrays. Give one value in each cell."
        ) from None
    return codes, list(seen)


def _key(value: Any) -> str:
    """A level is the same whether it comes as 3, 3.0 or "3"."""
    return (
        str(int(value)) if isinstance(value, float | np.floating) and float(value).is_integer() else str(plain(value))
    )


def _read(name: Any, values: pd.Series, column: Column) -> Array:
    if column.levels is None:
        return _read_numbers(name, values, column.is_duration)
    codes, seen = _factorised(name, values)
    code_of, unseen = {key: code for code, key in enumerate(column.levels)}, np.nan if column.ordered else UNSEEN
    if values.dtype.kind in "fiu":  # "01" is 1 after a trip through a CSV file
        numbers = pd.to_numeric(pd.Series(column.levels, dtype=object), errors="coerce")
        code_of = {_key(number): code for code, number in enumerate(numbers)} | code_of
    found = np.array([*(code_of.get(_key(level), unseen) for level in seen), np.nan], dtype=float)[codes]
    is_new = (codes >= 0) & ~(found >= 0)
    # In a long list, such as of part numbers, new levels are to be expected.
    is_short, share = len(column.levels) <= _FEW_LEVELS, 0.9 if len(column.levels) <= 5 * _FEW_LEVELS else 0.99
    if column.levels and is_new.sum() > (len(values) / 2 if is_short else max(len(values) * share, 10)):
        _warn(
            f"In the column {name!r}, {is_new.sum():,} of {len(values):,} rows have a level that `fit` never saw, such "
            f"as {plain(values.iloc[is_new.argmax()])!r}, and are taken as typical. It saw {column.levels[:5]}.",
            ExtrapolationWarning,
        )
    return found


def _read_numbers(name: Any, values: pd.Series, is_duration: bool) -> Array:
    if is_duration or values.dtype.kind in "mM":
        if values.isna().all():
            return np.full(len(values), np.nan)
        if not (is_duration and isinstance(values.dropna().iloc[0], datetime.timedelta)):
            held = "timedeltas" if is_duration else "numbers"
            raise LifetimeDataError(
                f"The column {name!r} of X held {held} in `fit`, and now does not. Convert it back."
            )
        values = pd.to_timedelta(values) / pd.Timedelta(days=1)
    numbers = values if values.dtype.kind in "fiub" else pd.to_numeric(values.astype(object), errors="coerce")
    found = numbers.to_numpy(dtype=float, na_value=np.nan)
    if not np.isfinite(found).all() and (bad := ~np.isfinite(found) & values.notna().to_numpy()).any():
        raise LifetimeDataError(
            f"The column {name!r} of X holds numbers, but also {plain(values.iloc[bad.argmax()])!r} (in {bad.sum():,} "
            f"of its rows; first: row {plain(values.index[bad.argmax()])!r}). Write plain numbers, and NaN where one "
            "is missing. If they are labels, say so with `.astype('category')`."
        )
    return found


def _warn_of_ids(table: pd.DataFrame, matrix: Array, columns: list[Column]) -> None:
    """Tables are often sorted by outcome or by date, so a row's number can give its life away."""
    found, n_rows = [], len(table)
    for name, values, column in zip(table.columns, matrix.T, columns, strict=True) if n_rows >= _FEW_ROWS else ():
        values = values[~np.isnan(values)]
        if len(values) < _FEW_ROWS or (values[:_FEW_ROWS] % 1).any():
            continue
        is_named = bool(_ID_NAME.search(str(name)))
        # With such a name, a unit may have a few rows.
        own = 0.45 if is_named and str(name).lower().endswith("id") else 0.95
        if len(set(values[:_FEW_ROWS].tolist())) > 0.9 * own * _FEW_ROWS and len(np.unique(values)) >= own * len(
            values
        ):
            # A fold holds only some of the row numbers.
            is_count = np.ptp(values) < 2.5 * n_rows or abs(np.sign(np.diff(values)).mean()) == 1
            found += [name] * bool((column.levels or is_count or is_named) and not (values % 1).any())
    if found:
        _warn(
            f"The columns {found} of X look like IDs: few rows share a value. An ID says nothing of a "
            "new unit, but can give away the training rows' outcomes. Drop them, or move them to the index.",
            UserWarning,
        )
