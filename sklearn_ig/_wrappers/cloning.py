"""Fitting a copy of any estimator, pipeline or search, for a purpose."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import sklearn
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from sklearn_ig._data.record import Lifetimes
from sklearn_ig._findings import Purpose
from sklearn_ig._typing import Table, Target
from sklearn_ig._wrappers.route import unwrap
from sklearn_ig.base import BaseLifetimeEstimator
from sklearn_ig.exceptions import Caught, _collect_warnings
from sklearn_ig.pipeline import LifetimePipeline, _weight_arguments


class Attempt(NamedTuple):
    """A fitted copy, or the reason why the data allow none; and the warnings that it gave."""

    model: Any
    reason: str | None
    caught: Caught


def clone_for(model: Any, **purpose: bool) -> Any:
    """A copy whose estimators, and their own copies in a search or a wrapper, will be fitted for this `Purpose`."""
    copy = clone(model)
    for estimator in _estimators_in(copy):
        estimator._purpose = estimator._purpose._replace(**purpose)
    return copy


def purpose_of(model: Any) -> Purpose:
    """For a wrapper: that of the estimators inside it."""
    return next((each._purpose for each in _estimators_in(model)), Purpose())


def fit_clone(
    model: Any, X: Table | None, y: Target | Lifetimes | None, sample_weight: ArrayLike | None = None, **params: Any
) -> Any:
    """A fitted copy; X may be None. The purpose is spent, so a later copy of it is fitted as usual."""
    copy = clone(model)
    if sample_weight is not None and not sklearn.get_config()["enable_metadata_routing"]:
        _weigh_scores(copy)
    copy.fit(*((y,) if X is None else (X, y)), **_weight_arguments(copy, sample_weight), **params)
    for estimator in _estimators_in(copy):
        estimator.__dict__.pop("_purpose", None)
    return copy


def try_fit(model: Any, X: Table | None, y: Target | Lifetimes, sample_weight: ArrayLike | None) -> Attempt:
    with _collect_warnings() as caught:
        try:
            return Attempt(model=fit_clone(model, X, y, sample_weight), reason=None, caught=caught)
        except ValueError as error:
            return Attempt(model=None, reason=str(error), caught=caught)


def _estimators_in(value: Any) -> Iterator[BaseLifetimeEstimator]:
    """Those among a model's arguments at any depth, a search's grid included. A frozen one is the user's own."""
    if isinstance(value, BaseLifetimeEstimator):
        yield value
        value = value._parts()
    elif isinstance(value, BaseEstimator) and not isinstance(value, FrozenEstimator):
        value = value.get_params(deep=False)
    for each in value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ():
        yield from _estimators_in(each)


def _weigh_scores(model: Any) -> None:
    """A search weights its scores only if its estimator takes `sample_weight`, as scikit-learn's Pipeline does not."""
    route = unwrap(model)
    for layer in route.outer if hasattr(route.predictor, "predict_distribution") else ():
        if hasattr(layer, "refit") and type(layer.estimator) is Pipeline:
            layer.estimator = LifetimePipeline(**layer.estimator.get_params(deep=False))
