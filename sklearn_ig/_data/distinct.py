"""Rows of X that are alike."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sklearn_ig._typing import Array, Table


def distinct_rows(X: Table | None, *columns: Array) -> tuple[Array, Array]:
    """The first of each set of rows that agree in `X` and in `columns`; and the number of each row's set."""
    keys: list[Any] = list(columns)
    if sparse.issparse(X):
        matrix = sparse.csr_array(X)
        spans = zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True)
        keys.append(pd.Series([matrix.indices[a:b].tobytes() + matrix.data[a:b].tobytes() for a, b in spans]))
    elif X is not None:
        keys += [column for _, column in pd.DataFrame(X if isinstance(X, pd.DataFrame) else np.asarray(X)).items()]
    number = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        try:
            codes, values = pd.factorize(key, use_na_sentinel=False)
        except TypeError:  # cells that hold arrays, as histories do
            return np.arange(len(number)), np.arange(len(number))
        number = pd.factorize(number * len(values) + codes)[0]
    # Sets are numbered as they appear.
    return np.flatnonzero(np.diff(np.maximum.accumulate(number), prepend=-1)), number
