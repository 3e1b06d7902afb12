"""Each resample's estimates, lined up with the rows of the full fit's summary."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sklearn_ig._typing import Array
from sklearn_ig._wrappers.route import Names, with_names
from sklearn_ig._wrappers.walk import ends
from sklearn_ig.base import BaseLifetimeEstimator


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


def _estimates(model: Any, names: Names) -> Iterator[tuple[tuple[Any, ...], Estimates]]:
    return ((stop.groups, _own(with_names(stop.route.predictor, stop.names))) for stop in ends(model, names=names))


def _own(estimator: Any) -> Estimates:
    if not isinstance(estimator, BaseLifetimeEstimator):
        return Estimates(features=[], values=estimator.summary()["estimate"].to_dict())
    features, design, values = estimator._feature_labels(), estimator._fitted_design(), estimator._estimates()
    if design is not None and design.aliased.any():
        unknown = {feature for feature, aliased in zip(features, design.aliased, strict=True) if aliased}
        if design.centre[design.aliased].any():
            unknown.add("intercept")
        for name in values:
            # A feature that is called like a parameter has its coefficient under "coef:name".
            if any((name == each or name.endswith(f":{each}")) and f"coef:{name}" not in values for each in unknown):
                values[name] = np.nan
    return Estimates(features=features, values=values)
