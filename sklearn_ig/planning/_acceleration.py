"""How much faster time runs in a test than in use."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from sklearn_ig._data.parameters import check_number
from sklearn_ig._data.reader import count_rows
from sklearn_ig._data.tables import as_pandas
from sklearn_ig._typing import Array, Table
from sklearn_ig._wrappers.bootstrap.estimator import Bootstrapped
from sklearn_ig._wrappers.known import _has_encoder
from sklearn_ig._wrappers.route import unwrap
from sklearn_ig._wrappers.rows import take_rows
from sklearn_ig.base import _on_grid
from sklearn_ig.distributions import LifetimeDistribution
from sklearn_ig.estimators._likelihood import LikelihoodEstimator
from sklearn_ig.estimators._stretched import StretchedEstimator
from sklearn_ig.estimators.isotonic.estimator import IsotonicHazard
from sklearn_ig.estimators.paths.estimator import IGProcess, WienerPaths
from sklearn_ig.exceptions import CoverageWarning, ExtrapolationWarning, _collect_warnings, _warn
from sklearn_ig.planning._rows import Share, shares, undetermined

# Where two laws are compared, as shares of the units that ever fail.
_FRACTIONS = np.array([0.5, 0.01, 0.9])
_KNOWN_TO_STRETCH = (LikelihoodEstimator, StretchedEstimator, WienerPaths, IGProcess)
_ADVICE = "Use IGMLE(regression='aft'), WeibullMLE or LognormalMLE; or compare `predict_quantile` at the two."


def acceleration_factor(model: BaseEstimator, X_test: Table, X_use: Table, *, confidence: float = 0.95) -> pd.DataFrame:
    """How many hours of use one hour of test stands for, with two-sided bounds.

    It is the life in use over the life in the test, which is the same for every quantile when
    covariates stretch time. Any other model is refused.

    Parameters
    ----------
    model : fitted estimator, pipeline or search
        The bounds are its own kind: the delta method, the profile likelihood of ``Profiled``, the
        percentiles of ``Bootstrapped``, or a Bayes estimator's. Without any they are NaN, with a warning.
    X_test, X_use : array-like of shape (n_rows, n_features)
        The conditions, as for ``predict``, paired by position. Either may be a single row.
    confidence : float, default=0.95

    Returns
    -------
    DataFrame
        ``factor``, ``lower`` and ``upper``, with the index of `X_test`, or of `X_use` if that is longer.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.preprocessing import FunctionTransformer
    >>> from sklearn_ig import IGMLE, make_pipeline
    >>> from sklearn_ig.datasets import load_motors
    >>> from sklearn_ig.planning import acceleration_factor
    >>> X, y = load_motors(return_X_y=True, as_frame=False)
    >>> arrhenius = FunctionTransformer(lambda celsius: 11604.5 / (celsius + 273.15))
    >>> model = make_pipeline(arrhenius, IGMLE()).fit(X, y)
    >>> acceleration_factor(model, X_test=np.array([[170], [190]]), X_use=np.array([[130]]))["factor"].round(1).tolist()
    [9.6, 25.6]
    """
    check_number(confidence, "confidence", 0, 1)
    _require_stretch(model)
    X_test, X_use, index = _paired(as_pandas(X_test), as_pandas(X_use))
    levels = np.array([1 - confidence, 1 + confidence]) / 2
    with _collect_warnings() as caught:
        log_factor, known = _log_factors(model, X_test, X_use)
        bounds = np.empty((2, len(index)))
        for test, use in _same_groups(model, X_test, X_use):
            bounds[:, test.rows] = _log_bounds(test.predictor, test.X, use.X, levels)
    # What counts is whether the data determine the difference between the rows, not each row.
    for category, message in dict.fromkeys(caught):
        if category is not ExtrapolationWarning:
            _warn(message, category)
    if not known.all():
        bounds[:, ~known] = [[-np.inf], [np.inf]]
        _warn(
            f"The training data say nothing about the change from X_test to X_use in {np.count_nonzero(~known)} of "
            f"{len(known)} rows (first: position {known.argmin()}). It involves a new level, or columns that were "
            "constant or redundant in `fit`, so the factor leaves out an unknown effect. Train on rows that show it.",
            ExtrapolationWarning,
        )
    with np.errstate(over="ignore"):
        return pd.DataFrame(np.exp([log_factor, *bounds]).T, index=index, columns=["factor", "lower", "upper"])


def _require_stretch(model: Any) -> None:
    if isinstance(model, LifetimeDistribution):
        raise ValueError("acceleration_factor needs a model fitted with covariates; a distribution has none.")
    route = unwrap(model)
    route.reach()[0]._has_covariates()
    for final in route.finals:
        if not final._has_covariates():
            raise ValueError(
                "This model has no covariates that stretch time. Fit one model with the stress as a covariate, "
                "such as 11604.5/kelvin."
            )
        if isinstance(final, IsotonicHazard):
            raise ValueError(f"IsotonicHazard's covariates multiply the hazard, and do not stretch time. {_ADVICE}")
        if (link := getattr(final, "regression", "aft")) != "aft":
            raise ValueError(f"With regression={link!r} the covariates do not simply stretch time. {_ADVICE}")


def _paired(X_test: Any, X_use: Any) -> tuple[Any, Any, pd.Index]:
    """Both with the same number of rows, and the labels of those."""
    for name, X in (("X_test", X_test), ("X_use", X_use)):
        if X is None or np.ndim(X) == 0:
            raise ValueError(f"{name} must be a table with the columns that `fit` had, such as [[130]]; got {X!r}.")
    n_test, n_use = count_rows(X_test), count_rows(X_use)
    if min(n_test, n_use) == 0 or (n_test != n_use and min(n_test, n_use) > 1):
        raise ValueError(f"X_test has {n_test} rows and X_use {n_use}. Give as many of each, or a single row of one.")
    longer, n_rows = X_use if n_use > n_test else X_test, max(n_test, n_use)
    test, use = (X if count_rows(X) == n_rows else take_rows(X, np.zeros(n_rows, dtype=int)) for X in (X_test, X_use))
    return test, use, longer.index if isinstance(longer, pd.DataFrame | pd.Series) else pd.RangeIndex(n_rows)


def _same_groups(model: Any, X_test: Any, X_use: Any, *, to_the_end: bool = False) -> list[tuple[Share, Share]]:
    tests, uses = (list(shares(model, X, to_the_end=to_the_end)) for X in (X_test, X_use))
    if [(id(s.predictor), s.rows.tolist()) for s in tests] != [(id(s.predictor), s.rows.tolist()) for s in uses]:
        raise ValueError(
            "X_test and X_use are in different groups, whose laws do not differ by a stretch of time alone. "
            "Keep each pair within one group, or make the group a covariate of one model."
        )
    return list(zip(tests, uses, strict=True))


def _log_factors(model: Any, X_test: Any, X_use: Any) -> tuple[Array, Array]:
    """Each row's, and whether the training data determine it."""
    log_factor, known = np.empty(count_rows(X_test)), np.ones(count_rows(X_test), dtype=bool)
    unseen = np.zeros((2, len(known)), dtype=bool)
    if any(_has_encoder(step) for route in unwrap(model).routes() for step in route.transformers):
        unseen[:] = [undetermined(model, X) for X in (X_test, X_use)]
    for (final, test, rows), (_, use, _) in _same_groups(model, X_test, X_use, to_the_end=True):
        if not isinstance(final, _KNOWN_TO_STRETCH):
            log_factor[rows] = _from_quantiles(final.predict_distribution(test), final.predict_distribution(use))
            known[rows] = ~(undetermined(final, test) | undetermined(final, use))
            continue
        ends = [np.asarray(final._covariates(X)) for X in (test, use)]
        change = ends[1] - ends[0]
        log_factor[rows] = change @ final.coef_ / getattr(final, "time_power_", 1.0)
        if (design := final._fitted_design()) is not None:
            known[rows] = ~design.undetermined(design.centre + change)
            # Two rows may leave the training data in the same way. What remains is a level that an encoder never saw.
            unseen[:, rows] &= ~np.array([design.undetermined(end) for end in ends])
    return log_factor, known & ~unseen.any(axis=0)


def _from_quantiles(test: LifetimeDistribution, use: LifetimeDistribution) -> Array:
    """Of a user's own estimator, nothing is known but its laws."""
    fractions = _FRACTIONS * np.min(test.cdf(np.inf))
    with np.errstate(all="ignore"):
        logs = np.log(_on_grid(use, "ppf", fractions) / _on_grid(test, "ppf", fractions))
    if not (np.ptp(logs, axis=1) < 1e-6).all():
        raise ValueError(f"This model's covariates do not simply stretch time: its quantiles move unequally. {_ADVICE}")
    return logs[:, 0]


def _log_bounds(predictor: Any, X_test: Any, X_use: Any, levels: Array) -> Array:
    if isinstance(predictor, Bootstrapped):
        values, known = zip(*(_resampled(model, X_test, X_use) for model in predictor.estimators_), strict=True)
        return predictor._percentiles(np.array(values), np.array(known), levels)
    if hasattr(predictor, "_contrast_bounds"):
        return predictor._contrast_bounds(X_test, X_use, levels)
    _warn(
        f"This {type(predictor).__name__} has no bounds on its coefficients, so `lower` and `upper` are NaN. "
        "For bounds, fit `Bootstrapped(model)`.",
        CoverageWarning,
    )
    return np.full((len(levels), 1), np.nan)


def _resampled(model: Any, X_test: Any, X_use: Any) -> tuple[Array, Array]:
    """A resample may lack a row's level or group, and then says nothing of that row."""
    n_rows = count_rows(X_test)
    try:
        return _log_factors(model, X_test, X_use)
    except ValueError:
        if n_rows == 1:
            return np.zeros(1), np.zeros(1, dtype=bool)
    halves = np.array_split(np.arange(n_rows), 2)
    values, known = zip(*(_resampled(model, take_rows(X_test, h), take_rows(X_use, h)) for h in halves), strict=True)
    return np.concatenate(values), np.concatenate(known)
