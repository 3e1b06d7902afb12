"""The two columns of a target that hold readings, and the checks on them."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_ig._data.readings import Readings
from sklearn_ig._data.record import Labels, Lifetimes, refuse_units
from sklearn_ig._typing import Array
from sklearn_ig.exceptions import LifetimeDataError

PATH_COLUMNS = ("reading_times", "readings")
_BUILD = "Build y from the long log with `make_paths`."


def read_path_columns(time_cells: Array, value_cells: Array, labels: Labels) -> Readings:
    """Readings from columns with an array or a list in each cell. A blank cell holds none."""
    times, counts = flatten(time_cells, "reading_times", labels, _BUILD)
    values, value_counts = flatten(value_cells, "readings", labels, _BUILD)
    problem = "reading_times and readings differ in length"
    refuse_units(counts != value_counts, labels, problem, "Build y with `make_paths`.")
    rows = np.repeat(np.arange(len(counts)), counts)
    check_readings(rows, times, values, range(len(counts)) if labels is None else labels)
    return Readings.in_order(rows=rows, times=times, values=values, n_rows=len(counts))


def check_readings(rows: Array, times: Array, values: Array, units: Any) -> None:
    """`rows` holds each reading's position in `units`."""
    for bad, problem, remedy in [
        (np.isnan(times), "A reading's time is missing (NaN)", "Fill it in, or remove that reading."),
        (times < 0, "A reading's time is negative", "Ages count from 0: check the start dates."),
        (times == np.inf, "A reading's time is infinite", "Give the unit's age when it was read."),
        (np.isnan(values), "A reading is missing (NaN)", "Remove that row of the log: units need not be read alike."),
        (np.isinf(values), "A reading is infinite", "Correct it, or remove that reading."),
    ]:
        if bad.any():
            at = np.full(len(units), np.nan)
            at[rows[bad][::-1]] = times[bad][::-1]
            refuse_units(np.bincount(rows[bad], minlength=len(units)) > 0, units, problem, remedy, at)


def check_against_lifetimes(readings: Readings, data: Lifetimes) -> None:
    last = readings.last_times
    remedy = "With lifetimes, a unit stops when it fails. Remove the later readings, or leave out `lifetimes=`."
    refuse_units(last > data.upper, data.labels, "A reading comes after the failure", remedy, last)
    remedy = "A survivor's time is the last age at which it was seen working: raise it to that of its last reading."
    refuse_units(data.survived & (last > data.time), data.labels, "A reading is past the survivor's time", remedy, last)


def flatten(cells: Array, name: str, labels: Labels, build: str) -> tuple[Array, Array]:
    """The arrays in some cells end to end, and their lengths. `build` says how such a table is made."""
    pieces = [cell if type(cell) is np.ndarray else _as_piece(cell) for cell in cells]
    remedy = f"Each row must hold all of one unit's values. {build}"
    refuse_units(np.array([piece.ndim != 1 for piece in pieces]), labels, f"{name} is not a 1-D array", remedy)
    counts = np.fromiter(map(len, pieces), dtype=np.int64, count=len(pieces))
    try:
        flat = np.concatenate([piece for piece in pieces if len(piece)] or [np.zeros(0)])
        if flat.dtype.kind in "fiuO":
            return flat.astype(np.float64, copy=False), counts
    except (TypeError, ValueError):
        pass
    raise LifetimeDataError(f"{name} must hold plain numbers. {build} That converts timedeltas.")


def _as_piece(cell: Any) -> Array:
    if np.ma.is_masked(cell):
        return cell.astype(float).filled(np.nan)
    piece = np.asarray(cell)
    return np.zeros(0) if piece.ndim == 0 and pd.isna(cell) else piece
