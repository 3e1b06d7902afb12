"""Each resample's estimates, lined up with the rows of the full fit's summary."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sklearn_ig._typing import Array
from sklearn_ig._wrappers.meta import SameModel
from sklearn_ig._wrappers.per_group import PerGroup
from sklearn_ig._wrappers.route import Names, unwrap, with_names
from sklearn_ig.base import BaseLifetimeEstimator
from sklearn_ig.estimators._likelihood import LikelihoodEstimator


class Estimates(NamedTuple):
    """What one estimator reports."""

    features: list[str]
    values: dict[str, float]
    """By parameter; NaN where the data do not determine it."""


def resampled_estimates(fitted: Any, models: list[Any], names: Names) -> tuple[Array, Array, Array]:
    """The estimates of `fitted`; those of `models`, a row each; and the parameters that all resamples have.

    An estimate is NaN where a resample does not determine it. That holds for all of a group's if
    the resample lacks the group, or has other features, which changes what the coefficients mean.
    """
    full = dict(_estimates(fitted, names))
    columns = [(group, name) for group, own in full.items() for name in own.values]
    values, shared = np.full((len(models), len(columns)), np.nan), np.ones(len(columns), dtype=bool)
    for line, model in zip(values, models, strict=True):
        alike = {g: own.values for g, own in _estimates(model, names) if g in full and own.features == full[g].features}
        line[:] = [alike.get(group, {}).get(name, np.nan) for group, name in columns]
        shared &= [group not in alike or name in alike[group] for group, name in columns]
    return np.array([full[group].values[name] for group, name in columns]), values, shared


def _estimates(model: Any, names: Names, groups: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], Estimates]]:
    route = unwrap(model)
    predictor, names = route.predictor, route.names(names)
    if isinstance(predictor, SameModel):
        yield from _estimates(predictor.estimator_, names, groups)
    elif isinstance(predictor, PerGroup):
        for label, inner in predictor.estimators_.items():
            yield from _estimates(inner, predictor._covariate_names(names), (*groups, label))
    else:
        yield groups, _own(with_names(predictor, names))


def _own(estimator: Any) -> Estimates:
    if not isinstance(estimator, BaseLifetimeEstimator):
        return Estimates(features=[], values=estimator.summary()["estimate"].to_dict())
    features, design = estimator._feature_labels(), estimator._fitted_design()
    values = _values(estimator)
    if design is not None and design.aliased.any():
        unknown = {feature for feature, aliased in zip(features, design.aliased, strict=True) if aliased}
        if design.centre[design.aliased].any():
            unknown.add("intercept")
        for name in values:
            # A feature that is called like a parameter has its coefficient under "coef:name".
            if any((name == each or name.endswith(f":{each}")) and f"coef:{name}" not in values for each in unknown):
                values[name] = np.nan
    return Estimates(features=features, values=values)


def _values(estimator: Any) -> dict[str, float]:
    """The column of estimates, without the cost of a DataFrame where that can be helped."""
    if type(estimator).summary is BaseLifetimeEstimator.summary:
        return dict(estimator._parameters())
    if type(estimator).summary is LikelihoodEstimator.summary:
        table = estimator._table()
        found = zip(table.parameters, table._estimates()[0].tolist(), strict=True)
        return {each.name: estimate if each.determined else np.nan for each, estimate in found}
    return estimator.summary()["estimate"].to_dict()
