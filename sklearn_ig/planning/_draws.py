"""Probabilities of failure under each draw of a model's parameters."""

import numpy as np

from sklearn_ig._typing import Array
from sklearn_ig._uncertainty import Draws
from sklearn_ig.exceptions import CoverageWarning, _warn


def chances(draws: Draws, age: Array, ends: Array) -> Array:
    """That a unit working at `age` fails by `ends` (n_horizons, n_rows), as (n_horizons, n_draws, n_rows)."""
    start = draws.law.logsf(age[None])
    chance = np.empty((len(ends), *start.shape))
    for line, end in zip(chance, ends, strict=True):
        with np.errstate(invalid="ignore"):
            spent = np.minimum(draws.law.logsf(end[None]) - start, 0.0)
        # A unit that has outlived all that a draw allows fails at once.
        line[...] = np.where(start == -np.inf, end > age, -np.expm1(spent))
    if not draws.known.all():
        _borrow_draws(chance, np.broadcast_to(draws.known, chance.shape[1:]))
    return chance


def _borrow_draws(chance: Array, known: Array) -> None:
    """In place, give a row the values of the resamples that say something of it, where the others do not."""
    for row in np.flatnonzero(~known.all(axis=0) & known.any(axis=0)):
        missing = np.flatnonzero(~known[:, row])
        chance[:, missing, row] = chance[:, np.resize(np.flatnonzero(known[:, row]), len(missing)), row]
    _warn(
        "Some resamples say nothing about some of these units, whose level or group is rare in the training data. "
        "They are left out for those units, so the bounds may be too narrow. Merge rare levels.",
        CoverageWarning,
    )
