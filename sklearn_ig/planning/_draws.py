"""Probabilities of failure under each draw of a model's parameters."""

from typing import Any

import numpy as np

from sklearn_ig._typing import Array, Table
from sklearn_ig._wrappers.bootstrap.estimator import Bootstrapped
from sklearn_ig._wrappers.per_group import PerGroup
from sklearn_ig._wrappers.route import unwrap
from sklearn_ig.distributions import LifetimeDistribution
from sklearn_ig.exceptions import CoverageWarning, _warn
from sklearn_ig.planning._rows import shares

POSTERIOR_DRAWS = 1024


class Draws:
    """The resamples or posterior draws of a model, or of each of its groups.

    Attributes
    ----------
    counts : list of int
        How many each has; 0 for a model that knows nothing of its own uncertainty.
    """

    def __init__(self, model: Any) -> None:
        self.model, sources = model, sources_of(model)
        self.counts = [_count(source) for source in sources]
        self._position = {id(source): position for position, source in enumerate(sources)}

    def chances(self, X: Table | None, age: Array, ends: Array) -> Array:
        """That a unit working at `age` fails by `ends` (n_horizons, n_rows), as (n_horizons, n_draws, n_rows)."""
        n_draws = max(self.counts)
        result = np.empty((len(ends), n_draws, len(age)))
        for source, part, rows in shares(self.model, X):
            rows = np.arange(len(age)) if X is None else rows
            law, known = _laws(source, part)
            chance = _chances(law, age[rows], ends[:, rows])
            if not known.all():
                _borrow_draws(chance, np.broadcast_to(known, chance.shape[1:]))
            if len(self.counts) > 1:
                # Groups are independent, but their draws may share a seed or a design.
                order = np.random.default_rng(self._position[id(source)]).permutation(n_draws)
                chance = chance[:, order % chance.shape[1]]
            result[..., rows if len(rows) < len(age) else slice(None)] = chance
        return result


def sources_of(model: Any) -> list[Any]:
    """The predictors that give the model's bounds: one, or one for each group."""
    predictor = unwrap(model).predictor
    if isinstance(predictor, PerGroup):
        return [source for inner in predictor.estimators_.values() for source in sources_of(inner)]
    return [predictor]


def _count(source: Any) -> int:
    if isinstance(source, Bootstrapped):
        return source.n_resamples - source.n_failed_
    return POSTERIOR_DRAWS if hasattr(source, "_parameter_draws") else 0


def _laws(source: Any, X: Table | None) -> tuple[LifetimeDistribution, Array]:
    """Laws with the draws down and the rows across, and where a draw says anything of a row."""
    if isinstance(source, Bootstrapped):
        return source._draws(X)
    law = source._parameter_draws(X, POSTERIOR_DRAWS) if _count(source) else source.predict_distribution(X)
    return law, np.ones((1, 1), dtype=bool)


def _chances(law: LifetimeDistribution, age: Array, ends: Array) -> Array:
    start = law.logsf(age[None])
    chance = np.empty((len(ends), *start.shape))
    for line, end in zip(chance, ends, strict=True):
        with np.errstate(invalid="ignore"):
            # A unit that has outlived all that a draw allows fails at once.
            line[...] = np.where(start == -np.inf, end > age, -np.expm1(np.minimum(law.logsf(end[None]) - start, 0.0)))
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
