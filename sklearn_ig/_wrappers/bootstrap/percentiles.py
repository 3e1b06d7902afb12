"""Percentile bounds from resamples, and the warnings that say when they are weak."""

from typing import Any

import numpy as np

from sklearn_ig._likelihood.bounds.delta import FEW_FAILURES
from sklearn_ig._typing import Array
from sklearn_ig.exceptions import CoverageWarning, PartialFitWarning, _warn


def percentiles(values: Array, known: Array, levels: Array) -> Array:
    """Order statistics of the `known` values along the first axis, rounded outwards.

    Nothing is interpolated, so an infinite value is no trouble. `known` has the first two axes of
    `values`. Where fewer than two are known, the bounds are ±inf.
    """
    known = known.reshape(known.shape + (1,) * (values.ndim - known.ndim))
    count, levels = known.sum(axis=0), levels.reshape((-1,) + (1,) * (values.ndim - 1))
    ordered = np.sort(np.where(known, values, np.nan), axis=0)
    ranks = np.clip(_ranks(count, levels), 1, np.maximum(count, 1)).astype(np.intp)
    return np.where(count < 2, np.where(levels < 0.5, -np.inf, np.inf), np.take_along_axis(ordered, ranks - 1, axis=0))


def warn_of_draws(count: Array, n_draws: int, levels: Array, labels: list[Any], noun: str) -> None:
    """Say if resamples were left out, or are too few. `count` is how many remain for each of `labels`."""
    fewest = int(count.min(initial=n_draws))
    if fewest < n_draws:
        _warn(
            f"Up to {n_draws - fewest} of {n_draws} resamples were left out of {np.count_nonzero(count < n_draws)} of "
            f"these bounds (most for the {noun} {labels[count.argmin()]!r}). Those resamples lack a rare dummy, level "
            "or group, and so say nothing of it. The bounds come from the rest, and may be too narrow: merge rare "
            "levels, or add units that have them.",
            PartialFitWarning,
        )
    ranks = _ranks(np.array(fewest), levels)
    if fewest >= 2 and (ranks.min() < 1 or ranks.max() > fewest):
        needed = np.ceil(1 / min(levels.min(), 1 - levels.max()) - 1 - 1e-9)
        _warn(
            f"{fewest} resamples are too few for this confidence, so the bounds are only their extremes. "
            f"Set n_resamples to at least {int(np.ceil(needed * n_draws / fewest))}.",
            CoverageWarning,
        )


def warn_if_few_failures(estimators: list[Any]) -> None:
    """The weakest of the full fit's `estimators` decides."""
    weakest = min(estimators, key=lambda each: each._findings_.n_informative, default=None)
    if weakest is None or (findings := weakest._findings_).n_informative >= FEW_FAILURES:
        return
    found = "failures and measured survivors" if findings.n_informative > findings.n_failures else "failures"
    if findings.rows is not None and findings.rows.read:
        found, remedy = "units with readings", "Measure more units, or treat the bounds as a rough guide."
    elif weakest._can_profile():
        remedy = "Use Profiled in place of Bootstrapped: its bounds hold from five failures."
    else:
        remedy = (
            "For bounds that hold from five failures, use Profiled around IGMLE, WeibullMLE or LognormalMLE, or a "
            "Bayes estimator with prior_location='vague'."
        )
    _warn(
        f"Bootstrap bounds hold less often than they say below {FEW_FAILURES} {found}, and this fit has "
        f"{findings.n_informative:g}. {remedy}",
        CoverageWarning,
    )


def _ranks(count: Array, levels: Array) -> Array:
    return np.where(levels < 0.5, np.floor(levels * (count + 1) + 1e-9), np.ceil(levels * (count + 1) - 1e-9))
