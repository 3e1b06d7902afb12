"""Arguments that can be read, but that are probably not what the caller meant."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_ig._data.record import Lifetimes
from sklearn_ig._data.tables import column_names
from sklearn_ig._data.targets.lifetimes import COLUMNS, standard_name
from sklearn_ig.exceptions import LifetimeDataError, _warn


def check_target_as_covariates(X: Any, y: Any) -> None:
    """`fit(y, counts)` would regress the counts on the lifetimes."""
    if (
        X is None
        or isinstance(y, Lifetimes)
        or (y.shape[1] if isinstance(y, pd.DataFrame) else len(column_names(y))) > 1
    ):
        return
    names = [name for name in column_names(X) if not str(name).startswith("__index_level_")]
    if not names:
        return
    if "readings" in names:
        names = [name for name in names if name != "unit"]
    message = (
        f"X has the columns of a target, {names}. For one sample with counts, call `fit(y, sample_weight=counts)`, "
        "and name that argument in other calls too. If they really are covariates, rename them."
    )
    if len(names) > 1 and set(names) <= set(COLUMNS) and not {"time", "readings"}.isdisjoint(names):
        raise LifetimeDataError(message)
    roles = {standard_name(name) for name in names}
    named_alike = "time" in roles and None not in roles
    flag_and_time = isinstance(X, np.ndarray) and len(names) == 2 and [X.dtype[i].kind for i in (0, 1)] == ["b", "f"]
    if (named_alike or flag_and_time) and np.asarray(y).dtype.kind in "iu":
        _warn(message, UserWarning)
