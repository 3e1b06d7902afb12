"""The one reader: it joins the covariates and the weights to the target."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import CensoredData

from sklearn_ig._data.columns import as_column, read_numbers
from sklearn_ig._data.covariates import count_rows
from sklearn_ig._data.kinds import LIFETIMES, Kind, admit, declared_by
from sklearn_ig._data.pairing import warn_of_pairing
from sklearn_ig._data.record import Lifetimes, refuse_rows
from sklearn_ig._data.slips import check_target_as_covariates
from sklearn_ig._data.tables import as_pandas
from sklearn_ig._data.targets.lifetimes import TargetLayoutError, read_target
from sklearn_ig._typing import Array, Table, Target
from sklearn_ig.exceptions import LifetimeDataError

__all__ = ["count_rows", "read_outcomes", "read_training_data"]


def read_outcomes(
    X: Table | None,
    y: Target | Lifetimes | None,
    sample_weight: ArrayLike | None = None,
    *,
    kinds: Kind = LIFETIMES,
    who: str = "This call",
) -> tuple[Any, Lifetimes]:
    """The covariates, still unread, and the weighted target. With no y, X is the target.

    Rows that are not of `kinds` are refused in the name of `who`.
    """
    if y is None:
        try:
            X, y, data = None, X, read_target(X)
        except TargetLayoutError as error:
            raise LifetimeDataError(
                "This call requires y to be passed, but the target y is None, and the only argument "
                f"cannot serve as y: {error}"
            ) from None
    else:
        check_target_as_covariates(X, y)
        data = read_target(y)
    if isinstance(y, CensoredData) and (X is not None or sample_weight is not None):
        raise LifetimeDataError(
            "CensoredData regroups its rows, so they cannot be paired with X or weights. "
            "Build y with `make_lifetimes` instead."
        )
    if X is not None and count_rows(X) != len(data):
        raise LifetimeDataError(
            f"X and y have inconsistent numbers of samples: {count_rows(X)} and {len(data)}. "
            "Give one row of each for every unit."
        )
    if sample_weight is not None:
        data = replace(data, weight=_read_weights(sample_weight, data))
    warn_of_pairing(X=X, y=y, sample_weight=sample_weight)
    return X, admit(data, kinds, who)


def read_training_data(
    estimator: Any, X: Table | None, y: Target | Lifetimes | None, sample_weight: ArrayLike | None
) -> Lifetimes:
    """All that `fit` was given as one record. The features are noted on the estimator."""
    X, data = read_outcomes(X, y, sample_weight, kinds=declared_by(estimator), who=type(estimator).__name__)
    if X is None:
        estimator.n_features_in_ = 0
        return data
    return replace(data, X=estimator._check_covariates(X, reset=True))


def _read_weights(sample_weight: Any, data: Lifetimes) -> Array:
    sample_weight = as_pandas(sample_weight)
    if np.isscalar(sample_weight):
        sample_weight = np.full(len(data), sample_weight)
    column = as_column(sample_weight, "sample_weight")
    if len(column) != len(data):
        raise LifetimeDataError(f"sample_weight has {len(column)} values for {len(data)} rows. Give one a row.")
    weight = column.astype(float) if column.dtype == bool else read_numbers(column, "sample_weight", data.labels)
    refuse_rows(
        ~((weight >= 0) & (weight < np.inf)),
        data.labels,
        "sample_weight is negative, infinite or NaN",
        "A weight is the number of units that the row stands for.",
        weight,
    )
    name = str(getattr(sample_weight, "name", "")).strip().lower()
    if name in ("event", "status", "failed", "censored") and data.exact.all() and set(np.unique(weight)) == {0, 1}:
        raise LifetimeDataError(
            f"sample_weight is the column {sample_weight.name!r}, which looks like event flags: as weights they would "
            "drop the survivors. Pass `y = make_lifetimes(time, event)`. If they really are weights, rename the column."
        )
    if not weight.any():
        raise LifetimeDataError(
            "Every sample_weight is zero, which leaves no units and no failures. Give some rows a weight."
        )
    return weight
