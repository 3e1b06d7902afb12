"""The rows of X with a level that a fitted encoder never saw."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder

from sklearn_ig._data.tables import as_pandas
from sklearn_ig._typing import Array
from sklearn_ig._wrappers.route import flatten_steps
from sklearn_ig._wrappers.rows import take_rows


def new_levels(step: Any, X: Any, n_rows: int) -> Array:
    """The rows with a level that an encoder in `step` never saw. It would refuse them, or code them as another."""
    new = np.zeros(n_rows, dtype=bool)
    if isinstance(step, OneHotEncoder | OrdinalEncoder):
        pooled = getattr(step, "infrequent_categories_", None) if "infrequent" in step.handle_unknown else None
        table = _as_frame(X)
        for number, levels in enumerate(step.categories_):
            if pooled is None or pooled[number] is None:
                column = table.iloc[:, number]
                new |= ~(column.isin(levels) | column.isna() & pd.isna(levels).any()).to_numpy(bool)
    elif isinstance(step, ColumnTransformer):
        for _, inner, columns in step.transformers_:
            if has_encoder(inner) and np.size(chosen := _choose_columns(X, columns)):
                new |= new_levels(inner, chosen, n_rows)
    elif isinstance(step, FeatureUnion):
        for _, inner in step.transformer_list:
            new |= new_levels(inner, X, n_rows)
    elif isinstance(step, Pipeline) and has_encoder(step):
        rows = np.arange(n_rows)
        for inner in flatten_steps(step.steps):
            found = new_levels(inner, X, len(rows))
            new[rows[found]] = True
            if found.all():
                break
            X, rows = inner.transform(take_rows(X, np.flatnonzero(~found))), rows[~found]
    return new


def has_encoder(step: Any) -> bool:
    if isinstance(step, Pipeline):
        return any(map(has_encoder, flatten_steps(step.steps)))
    return isinstance(step, OneHotEncoder | OrdinalEncoder | ColumnTransformer | FeatureUnion)


def _as_frame(X: Any) -> pd.DataFrame:
    return pd.DataFrame(X.toarray() if sparse.issparse(X) else as_pandas(X))


def _choose_columns(X: Any, columns: Any) -> Any:
    """The columns as a ColumnTransformer hands them on: by name or by position, and as an array if X is one."""
    table = _as_frame(X)
    keys = [columns.start, columns.stop] if isinstance(columns, slice) else np.atleast_1d(columns)
    chosen = table.loc[:, columns] if any(isinstance(key, str) for key in keys) else table.iloc[:, columns]
    return chosen if hasattr(X, "columns") else chosen.to_numpy()
