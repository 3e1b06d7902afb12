"""A chart's cells and shipments as numbers, with no totals among them."""

from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_ig._data.columns import as_column, read_numbers
from sklearn_ig._data.pairing import is_unlabelled, positions_in, warn_of_unconfirmed_order
from sklearn_ig._data.record import plain, refuse_rows
from sklearn_ig._data.tables import as_pandas
from sklearn_ig._data.targets.charts.calendar import Axis, read_axes
from sklearn_ig._data.targets.charts.labels import MONTH
from sklearn_ig._typing import Array
from sklearn_ig.exceptions import LifetimeDataError, _warn

_WHOLE = "Give whole numbers, of 0 or more."
_DASHES = {"-", "--", "–", "—", "−"}
# Sums of fewer returns than this agree by chance too often to show a total, unless its label is a word.
_TELLING_SUM = 10


class Chart(NamedTuple):
    cells: Array
    """Returns, of shape (n_lots, n_columns), with NaN for blanks."""
    units: Array
    """Shipped in each lot."""
    names: pd.Index
    """The lots' labels, for the result and for errors."""
    lots: Axis
    columns: Axis
    as_numbers: str
    """Code that makes a pandas table of numbers out of the caller's `returned`, for use in advice."""

    def refuse(self, bad: Array, problem: str, remedy: str) -> None:
        """Raise if any cell is `bad`, with the count, and the first one's place and value."""
        if bad.any():
            count, (row, column) = int(bad.sum()), np.argwhere(bad)[0]
            where = f"row {plain(self.names[row])!r}, column {plain(self.columns.index[column])!r}"
            value = "" if np.isnan(self.cells[row, column]) else f", value {self.cells[row, column]:g}"
            raise LifetimeDataError(f"{problem} in {count} cell{'s' * (count > 1)} (first: {where}{value}). {remedy}")


def read_chart(shipped: Any, returned: Any, *, by_age: bool) -> Chart:
    """With `by_age`, the columns are periods in service, and rows may differ in length."""
    table = _as_table(returned, by_age)
    shipped = as_pandas(shipped)
    shipped = shipped.iloc[:, 0] if isinstance(shipped, pd.DataFrame) and shipped.shape[1] == 1 else shipped
    has_labels = isinstance(shipped, pd.Series) and not is_unlabelled(shipped.index)
    borrowed = has_labels and is_unlabelled(table.index) and len(shipped) == len(table)
    lots, columns = read_axes(shipped.index if borrowed else table.index, table.columns)
    frame = _code_for(returned)
    _refuse_strays(columns, "column", frame, table)
    _refuse_strays(lots, "row", frame, table)
    cells = np.column_stack([_read_cells(column, name, frame) for name, column in table.items()])
    names = (lots.index if not isinstance(returned, pd.DataFrame) else table.index).to_flat_index()
    is_plain = all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in table.dtypes)
    as_numbers = frame if is_plain else f'{frame}.apply(pd.to_numeric, errors="coerce")'
    chart = Chart(cells=cells, units=np.zeros(0), names=names, lots=lots, columns=columns, as_numbers=as_numbers)
    chart.refuse(~np.isnan(cells) & ~_is_count(cells), "A return is not a count of units", _WHOLE)
    _refuse_totals(cells, columns, "column", frame, table)
    try:
        units = _read_shipments(shipped, chart, has_labels and not is_unlabelled(table.index), by_age)
    except LifetimeDataError:  # perhaps because only one of the tables has a total
        _refuse_totals(cells.T, lots, "row", frame, table)
        raise
    _refuse_totals(cells.T, lots, "row", frame, table, units)
    return chart._replace(units=units)


def _is_count(values: Array) -> Array:
    return (values >= 0) & (values < 2.0**53) & (values == np.floor(values))


def _code_for(returned: Any) -> str:
    if isinstance(returned, pd.DataFrame):
        return "returned"
    return "returned.to_pandas()" if hasattr(returned, "to_pandas") else "pd.DataFrame(returned)"


def _as_table(returned: Any, by_age: bool) -> pd.DataFrame:
    table = as_pandas(returned)
    if not isinstance(table, pd.DataFrame):
        cells = np.array(table, dtype=object)
        if by_age and cells.ndim == 1 and all(np.ndim(row) == 1 for row in cells):
            cells = np.array(list(zip_longest(*cells)), dtype=object).T
        if cells.ndim != 2:
            raise LifetimeDataError(
                "returned must be a table with a row for each lot and a column for each period, and rows of one "
                "length. Put NaN in the cells before a lot's shipment. If each row starts with its own lot's first "
                'period, give `columns="age"`.'
            )
        table = pd.DataFrame(np.where(table.mask, np.array(None), cells) if np.ma.is_masked(table) else cells)
    if table.size == 0:
        raise LifetimeDataError("returned is empty. Give a row for each lot and a column for each period.")
    for labels, name in ((table.index, "row"), (table.columns, "column")):
        refuse_rows(pd.isna(labels.to_flat_index()), None, f"A {name} of returned has no label", "Label or remove it.")
        refuse_rows(labels.duplicated(), labels, f"returned repeats a {name}'s label", "Add those counts together.")
    return table


def _read_cells(column: pd.Series, name: Any, frame: str) -> Array:
    """Spreadsheets show a dash for nothing."""
    values = as_column(column, "returned")
    if values.dtype.kind == "O":
        is_dash = np.array([isinstance(cell, str) and cell.strip() in _DASHES for cell in values])
        values = np.where(is_dash, np.array(None), values)
    try:
        return read_numbers(values, f"returned[{name!r}]", column.index)
    except LifetimeDataError as error:
        if not (is_unlabelled(column.index) and column.is_unique and isinstance(name, str)):
            raise
        raise LifetimeDataError(f"{error} If it names the lots, pass `{frame}.set_index({name!r})`.") from None


def _leave_out(table: pd.DataFrame, name: str, position: int, frame: str) -> str:
    """Advice on dropping one row or column. Not every label can be typed, so some go by their position."""
    side = "columns" if name == "column" else "index"
    label = plain(getattr(table, side)[position])
    typed = repr(label) if type(label) in (str, int) else f"[{frame}.{side}[{position}]]"
    return f"Leave the totals out{' of shipped too' * (name == 'row')}: `{frame}.drop({side}={typed})`."


def _refuse_strays(axis: Axis, name: str, frame: str, table: pd.DataFrame) -> None:
    if not axis.strays:
        return
    label, remedy = plain(axis.index[axis.strays[0]]), _leave_out(table, name, axis.strays[0], frame)
    if name == "column" and is_unlabelled(table.index) and axis.strays[0] == 0:
        remedy = f"If it names the lots, pass `{frame}.set_index({label!r})`."
    raise LifetimeDataError(
        f"The {name} {label!r} of returned is not labelled as a period, although the others are. {remedy} If it is a "
        "period, label it as the others."
    )


def _refuse_totals(
    cells: Array, axis: Axis, name: str, frame: str, table: pd.DataFrame, units: Array | None = None
) -> None:
    """Find a column of `cells` that is, in every row and in `units`, the sum of all others or of a run before it."""
    if axis.dates is not None or cells.shape[1] < 3 or (axis.counts is not None and axis.counts[0].stem == MONTH):
        return
    counts = np.nan_to_num(cells if units is None else np.vstack([cells, units]))
    before = np.cumsum(counts, axis=1) - counts
    for position, column in enumerate(counts.T):
        sums, is_word = column[: len(cells)][column[: len(cells)] > 0], axis.counts is None
        is_telling = len(sums) >= 2 and sums.sum() >= _TELLING_SUM
        is_total = position in (0, len(counts.T) - 1) and (2 * column == counts.sum(axis=1)).all()
        starts = np.flatnonzero(before[:, : max(position - 1, 0)].sum(axis=0) == (before[:, position] - column).sum())
        is_subtotal = any((before[:, position] - before[:, start] == column).all() for start in starts)
        if (is_total and (is_telling or (is_word and len(sums)))) or (is_subtotal and is_telling and is_word):
            message = (
                f"The {name} {plain(axis.index[position])!r} of returned is the sum of other {name}s. "
                f"{_leave_out(table, name, position, frame)} If it is a period, label the {name}s by date."
            )
            # A Poisson count hits its mean of n with a chance of about 1/√(2πn). Above 1% in all, it may be chance.
            if is_word or np.log(2 * np.pi * column[column > 0]).sum() / 2 > np.log(100):
                raise LifetimeDataError(message)
            _warn(f"{message} It is read as a period.", UserWarning)


def _read_shipments(shipped: Any, chart: Chart, by_label: bool, by_age: bool) -> Array:
    """The units in each of the chart's lots."""
    lots, index = chart.names, shipped.index if isinstance(shipped, pd.Series) else None
    units = read_numbers(as_column(shipped, "shipped"), "shipped", index)
    if by_label:
        labels, add = shipped.index.to_flat_index(), "`returned.reindex(shipped.index, fill_value=0)`"
        if {type(labels), type(lots)} == {pd.PeriodIndex, pd.DatetimeIndex}:
            frequency = (labels if isinstance(labels, pd.PeriodIndex) else lots).freq
            add = "`returned.reindex(shipped.index.to_period(returned.index.freq), fill_value=0)`"
            if isinstance(labels, pd.PeriodIndex):
                add = "`returned.to_period(shipped.index.freq).reindex(shipped.index, fill_value=0)`"
            labels, lots = (pd.PeriodIndex(each, freq=frequency) for each in (labels, lots))
            refuse_rows(lots.duplicated(), lots, "returned has two lots in one period of shipped", "Label both alike.")
        refuse_rows(labels.duplicated(), labels, "shipped repeats a label", "Add those counts together.")
        found = positions_in(labels, lots, "returned has a lot that shipped lacks", "Label both alike.")
        add = "a row of zeros, as far as the age that it has reached" if by_age else add
        remedy = f"Leave out any total. For a lot with no returns, use {add}."
        lacking = ~np.isin(np.arange(len(units)), found) & (units != 0)
        refuse_rows(lacking, labels, "shipped has a lot that returned lacks", remedy)
        units = units[found]
    if len(units) != len(lots):
        raise LifetimeDataError(f"shipped has {len(units)} lots, but returned has {len(lots)} rows. Give one for each.")
    refuse_rows(~_is_count(units), lots, "shipped is not a count of units", _WHOLE, units)
    is_named = by_label or (index is not None and not is_unlabelled(index))
    if not is_named and np.ptp(units) > 0 and not _is_in_order(chart.lots):
        remedy = "Pass `pd.Series(shipped).set_axis(lots)`, where `lots` labels each shipment as returned does."
        warn_of_unconfirmed_order("shipped", "returned", lots, remedy)
    return units


def _is_in_order(lots: Axis) -> bool:
    """A pivot table sorts text, which puts April first. Rows that run backwards in time were listed so on purpose."""
    if lots.dates is not None and (ticks := lots.ticks()) is not None:
        steps = np.diff(ticks)
        return bool((steps >= 0).all() or (steps <= 0).all())
    numbers = [count.number for count in lots.counts or []]
    turns = np.count_nonzero(np.diff(numbers) < 0)
    # Months and weeks start again once, at a new year.
    return turns in (0, len(numbers) - 1) or (turns == 1 and numbers[-1] < numbers[0])
