"""The way through scikit-learn's own layers: pipelines, searches and frozen estimators."""

import copy
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from sklearn_ig._questions import Division
from sklearn_ig._typing import Table
from sklearn_ig._uncertainty import Uncertainty
from sklearn_ig.base import LifetimePredictionMixin
from sklearn_ig.distributions import LifetimeDistribution

Names = list[str] | None
"""The names of a table's columns, or None where they are not known."""


@dataclass(frozen=True, eq=False)
class Route:
    """The way from a model, fitted or not, to the first estimator or wrapper inside it.

    Pipelines, searches and frozen estimators only hand X on. The first layer that does more is the
    `predictor`. If that is a wrapper, `walk` goes on into it.
    """

    outer: tuple[Any, ...]
    """The layers around the predictor, outermost first."""
    predictor: Any

    @property
    def transformers(self) -> list[Any]:
        """The steps that X goes through before the predictor, in order."""
        return [step for layer in self.outer if isinstance(layer, Pipeline) for step in flatten_steps(layer.steps[:-1])]

    @cached_property
    def model(self) -> LifetimePredictionMixin:
        """The predictor, as one that can be asked all that a tool asks."""
        return self.predictor if isinstance(self.predictor, LifetimePredictionMixin) else _Plain(self.predictor)

    def reach(self, X: Table | None = None) -> tuple[Any, Any]:
        """The fitted predictor, and `X` as it receives it."""
        for layer in (*self.outer, self.predictor):
            passes = isinstance(layer, Pipeline | FrozenEstimator) or hasattr(layer, "best_estimator_")
            if not (passes or hasattr(layer, "predict_distribution")):
                if hasattr(layer, "refit"):
                    check_is_fitted(layer)
                raise TypeError(
                    f"{type(layer).__name__} has no lifetime distribution to predict. Pass a fitted estimator of "
                    "sklearn_ig, a pipeline that ends in one, or a search over one with refit on."
                )
        if X is not None:
            for step in self.transformers:
                X = step.transform(X)
        return self.model, X

    def names(self, names: Names = None) -> Names:
        """What the transformers call the predictor's columns, if the model's own are called `names`."""
        for step in self.transformers:
            names = _names_after(step, names)
        return names if names is not None and len(names) == getattr(self.predictor, "n_features_in_", None) else None

    def summary(self, names: Names = None, **options: Any) -> pd.DataFrame:
        """The predictor's summary, with each coefficient under the name of its own column."""
        model, names = self.reach()[0], self.names(names)
        if names is not None and model._division in (Division.SHARED, Division.SPLIT):
            return model._summary(names, **options)
        return with_names(self.predictor, names).summary(**options)


class _Plain(LifetimePredictionMixin):
    """A user's model that has `predict_distribution`, and whatever else they gave it."""

    def __init__(self, model: Any) -> None:
        self.inner = model

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("inner"), name)

    def predict_distribution(self, X: Table | None = None) -> LifetimeDistribution:
        return self.inner.predict_distribution(X)

    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(self.inner)


def unwrap(model: Any) -> Route:
    """The route through `model`. A search that has not been fitted leads to its template."""
    outer: list[Any] = []
    while True:
        if isinstance(model, Pipeline):
            inner = model.steps[-1][1]
        elif isinstance(model, FrozenEstimator):
            inner = model.estimator
        elif hasattr(model, "predict_distribution"):
            inner = None
        else:
            inner = getattr(model, "best_estimator_", getattr(model, "estimator", None))
        if inner is None:
            return Route(outer=tuple(outer), predictor=model)
        outer.append(model)
        model = inner


def with_names(estimator: Any, names: Names) -> Any:
    """A view of a fitted estimator that labels its coefficients with `names`."""
    if names is None:
        return estimator
    named = copy.copy(estimator)
    named.feature_names_in_ = np.array(names, dtype=object)
    return named


def flatten_steps(steps: list[tuple[str, Any]]) -> Iterator[Any]:
    """The steps that do something, with nested pipelines opened."""
    for _, step in steps:
        if isinstance(step, Pipeline):
            yield from flatten_steps(step.steps)
        elif step is not None and not isinstance(step, str):
            yield step


def _names_after(step: Any, names: Names) -> Names:
    own = getattr(step, "feature_names_in_", None)
    try:
        found = [str(name) for name in step.get_feature_names_out(names if own is None else own)]
    except AttributeError:  # a transformer that does not name its output
        return None
    if names is None or own is None or list(own) != [f"x{i}" for i in range(len(names))]:
        return found
    # An earlier step made up x0, x1, ... for columns whose names it had not been told.
    known = dict(zip(own, names, strict=True))
    return [re.sub(r"(?<![^\W_])x\d+(?![^\W_])", lambda match: known.get(match[0], match[0]), name) for name in found]
