"""The column of a target that names the cause of each failure."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_ig._data.columns import as_column
from sklearn_ig._data.record import Labels, plain, refuse_rows
from sklearn_ig._data.tables import as_pandas
from sklearn_ig._typing import Array
from sklearn_ig.exceptions import LifetimeDataError


def read_modes(values: Any, failed: Array, labels: Labels) -> pd.Categorical:
    """Blank for survivors, and for failures of unknown mode. A part of a table keeps the modes of the whole."""
    values = pd.Series(values, dtype=object) if isinstance(values, list) else as_pandas(values)
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        codes, seen = (given := pd.Categorical(values)).codes, given.categories
    else:
        try:
            codes, seen = pd.factorize(as_column(values, "mode").astype(object))
        except TypeError:
            raise LifetimeDataError("mode holds lists. Give one cause for each failure, or a blank.") from None
    if len(codes) != len(failed):
        raise LifetimeDataError(f"mode has {len(codes)} values for {len(failed)} units. Give one for each.")
    names = [_name(each) for each in seen]
    modes = sorted(set(names) - {""}, key=lambda name: (isinstance(name, str), name))
    if len(set(map(str, modes))) < len(modes):
        raise LifetimeDataError(f"mode has one label both as a number and as text, among {modes}. Convert the column.")
    codes = np.array([*(modes.index(name) if name != "" else -1 for name in names), -1])[codes]
    of_failures, of_survivors = (
        np.bincount(codes[rows] + 1, minlength=len(modes) + 1)[1:] > 0 for rows in (failed, ~failed)
    )
    remedy = (
        "A mode is the cause of a failure, so leave it blank for a survivor. For a kind of unit, use X or PerGroup."
    )
    refuse_rows(
        np.append(of_failures, False)[codes] & ~failed,
        labels,
        "A survivor has a mode of failure",
        remedy,
        np.array([*modes, None], dtype=object)[codes],
    )
    found = pd.Categorical.from_codes(codes, pd.Index(modes, dtype=object))
    # A label that only survivors carry, such as "Censored", is no mode.
    return found.remove_categories(found.categories[of_survivors]) if of_survivors.any() else found


def _name(label: Any) -> Any:
    """Codes with blanks among them come as floats. Any label that is no number becomes text."""
    label = plain(label)
    if isinstance(label, float | int):
        return int(label) if isinstance(label, float) and label.is_integer() else label
    return str(label).strip()
