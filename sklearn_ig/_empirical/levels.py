"""The check of each stress level, where X has few different rows.

A line that misses the levels takes a large spread to cover them all, and the residuals as a whole then look fair. So
each level is held against the fit on the scale of the normal scores, Φ⁻¹(F(t)), which a true model makes standard
normal. With n units, a mean m and a variance v, a level adds the deviance

    n·m² + (n − 1)·(v − 1 − log v)/(1 + 2/(3n − 3))

in which the last factor is Bartlett's. The sum is χ². A censored row counts as its expected score, and adds that
score's variance to its level's.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri_exp

from sklearn_ig._data.record import Lifetimes, plain
from sklearn_ig._empirical.misfit import Distribution, Verdict
from sklearn_ig._empirical.residuals import residuals_of
from sklearn_ig._numerics.arrays import LOG_ROOT_2PI
from sklearn_ig._typing import Array

# Two levels are fitted exactly by one slope. Most tables show in their first rows that they have too many.
_FEWEST, _MOST, _FIRST_ROWS = 3, 12, 40
# A level's mean score may be off by this much, and its variance by this factor, before either counts at all.
_ALLOWANCE, _VARIANCE_ALLOWANCE = 0.15, 1.5
# Rounded ages can all be tied, which says nothing of the scatter.
_LEAST_VARIANCE = 0.01
# The chance of a false alarm, were there no allowances; and the gap, in a level's own deviations, that is grave.
_CHANCE, _GRAVE = 0.01, 0.6
_LARGEST_SCORE = 6.0


def judge_levels(distribution: Distribution, data: Lifetimes, names: Sequence[str]) -> Verdict | None:
    """None unless the model misses some levels."""
    if data.X is None or len(set(data.X[:_FIRST_ROWS, 0].tolist())) > _MOST or (found := _levels(data.X)) is None:
        return None
    first, level = found
    n_levels, weight = len(first), data.weight
    if n_levels < _FEWEST or data.n_events < n_levels + 2:
        return None
    with np.errstate(all="ignore"):
        score, doubt = _scores(distribution, data)
    units = np.bincount(level, weight)
    mean, df = np.bincount(level, weight * score) / units, np.maximum(units - 1, 1e-9)
    variance = np.bincount(level, weight * (score - mean[level]) ** 2) / df + np.bincount(level, weight * doubt) / units
    variance = np.maximum(variance, _LEAST_VARIANCE)
    # The check of the whole curve has judged what the levels share.
    shifted = units * np.maximum(np.abs(mean - units @ mean / data.n_units) - _ALLOWANCE, 0.0) ** 2
    ratio = variance / variance.clip(1 / _VARIANCE_ALLOWANCE, _VARIANCE_ALLOWANCE)
    scattered = np.where(df >= 1, df * (ratio - 1 - np.log(ratio)) / (1 + 2 / (3 * df)), 0.0)
    # The fit has taken an intercept, a slope and a spread.
    if not (chance := chdtrc(2 * n_levels - 3, (shifted + scattered).sum())) < _CHANCE:
        return None
    gaps = np.abs(mean) / np.sqrt(variance) * (shifted > 0) * (np.bincount(level, weight * ~data.survived) >= 2)
    grave = bool(gaps.max() > _GRAVE)
    # Lives that are shorter than the model says are the ones to name.
    worst = int(np.argmax(gaps + 1e3 * ((gaps > _GRAVE) & (mean < 0)) if grave else shifted + scattered))
    row, share = first[worst], ndtr(mean[worst])
    gap = f"scatter {np.sqrt(variance[worst]):.2g} times as much as the model says"
    if grave or shifted[worst] > scattered[worst]:
        gap = (
            f"are {'shorter' if share < 0.5 else 'longer'} than the model says: it has {share:.0%} failed by the age "
            "at which half of them have"
        )
    values = ", ".join(f"{name}={value:.4g}" for name, value in zip(names[:3], data.X[row], strict=False))
    text = (
        f"At {values} (as in row {plain(row if data.labels is None else data.labels[row])!r}), lives {gap}. "
        f"{'Its predictions and bounds cannot be trusted' if grave else 'That biases the early lives of such rows'}. "
        "Try another transform of X, leave out any level at which units fail in another way or not at all, or fit each "
        "level with PerGroup."
    )
    return Verdict(far=True, z=float(-ndtri_exp(np.log(max(chance, 1e-300)))), text=text, grave=grave)


def _levels(X: Array) -> tuple[Array, Array] | None:
    """The first row of each level, and each row's level; None if there are too many."""
    level, left = np.zeros(len(X), dtype=np.intp), np.arange(len(X))
    first: list[int] = []
    while left.size and len(first) < _MOST:
        alike = (X[left] == X[left[0]]).all(axis=1)
        level[left[alike]] = len(first)
        first.append(left[0])
        left = left[~alike]
    return None if left.size else (np.array(first), level)


def _scores(distribution: Distribution, data: Lifetimes) -> tuple[Array, Array]:
    """The mean and the variance of a standard normal between the scores a and b at which each row's life lies."""
    found = residuals_of(distribution(data.X), data)
    entry = 0.0 if found.entry is None else found.entry
    upper = np.where(found.failed, found.lower if found.upper is None else found.upper, np.inf)
    a, b = (
        np.clip(-ndtri_exp(np.minimum(entry - end, 0.0)), -_LARGEST_SCORE, _LARGEST_SCORE)
        for end in (found.lower, upper)
    )
    mass, (at_a, at_b) = ndtr(-a) - ndtr(-b), np.exp(-0.5 * np.array([a, b]) ** 2 - LOG_ROOT_2PI)
    mean, is_wide = (at_a - at_b) / mass, b - a > 0.01
    return np.where(is_wide, mean, a), np.where(is_wide, (1 + (a * at_a - b * at_b) / mass - mean**2).clip(0, 1), 0.0)
