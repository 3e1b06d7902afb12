"""The rows of X that a fitted model says something about, and how much longer life is in one than in another.

A resample may lack a rare dummy, level or group. It then has no opinion of the rows that have it.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sklearn_ig._data.reader import count_rows
from sklearn_ig._typing import Array, Table
from sklearn_ig._wrappers.levels import has_encoder
from sklearn_ig._wrappers.walk import Stop, ends, walk
from sklearn_ig.base import LifetimePredictionMixin
from sklearn_ig.distributions import LifetimeDistribution


class Part(NamedTuple):
    """The distribution that one estimator gives to some rows."""

    estimator: LifetimePredictionMixin
    law: LifetimeDistribution
    rows: Array
    positions: Array
    """Of each of `rows` among the distribution's parameter sets."""


def known_parts(model: Any, X: Table | None) -> Iterator[Part]:
    """The distributions of those rows of `X` that the model's training data determine."""
    for stop in ends(model, X, known_only=True):
        law, known, positions = stop.model._known_distribution(stop.X, len(stop.rows))
        yield Part(estimator=stop.model, law=law, rows=stop.rows[known], positions=positions)


def undetermined(model: Any, X: Table) -> Array:
    """The rows of which the training data say nothing: by their values, or by a level that is new."""
    unknown = np.ones(count_rows(X), dtype=bool)
    for part in known_parts(model, X):
        unknown[part.rows] = False
    return unknown


def paired_ends(model: Any, X_test: Table, X_use: Table, **options: Any) -> list[tuple[Stop, Stop]]:
    tests, uses = (list(ends(model, X, **options)) for X in (X_test, X_use))
    if [(stop.groups, stop.rows.tolist()) for stop in tests] != [(stop.groups, stop.rows.tolist()) for stop in uses]:
        raise ValueError(
            "X_test and X_use are in different groups, whose distributions do not differ by a stretch of time alone. "
            "Keep each pair within one group, or make the group a covariate of one model."
        )
    return list(zip(tests, uses, strict=True))


def log_time_ratios(model: Any, X_test: Table, X_use: Table) -> tuple[Array, Array]:
    """The log of each row's life in use over that in the test, and whether the training data determine it."""
    log_ratio, known = np.empty(count_rows(X_test)), np.ones(count_rows(X_test), dtype=bool)
    unseen = np.zeros((2, len(known)), dtype=bool)
    if any(has_encoder(step) for stop in walk(model) for step in stop.route.transformers):
        unseen[:] = [undetermined(model, X) for X in (X_test, X_use)]
    for test, use in paired_ends(model, X_test, X_use):
        log_ratio[test.rows], known[test.rows] = test.model._log_time_ratio(test.X, use.X)
        # Two rows may leave the training data in the same way. What remains is a level that an encoder never saw.
        for line, stop in zip(unseen, (test, use), strict=True):
            if line.any():
                line[stop.rows] &= ~undetermined(stop.model, stop.X)
    return log_ratio, known & ~unseen.any(axis=0)
