"""The prior of a shape or precision that is not known, and whether the data then leave a posterior."""

import math
from typing import NamedTuple

import numpy as np

from sklearn_ig._data.census import Census
from sklearn_ig._data.chunks import Chunks, LocalChunks
from sklearn_ig._data.parameters import check_number
from sklearn_ig._data.record import Lifetimes
from sklearn_ig._likelihood.problem import Problem, Settings
from sklearn_ig._likelihood.regression import Regression, average_sample, conclude, fit_regression
from sklearn_ig._numerics.newton import Evaluation
from sklearn_ig._typing import Array
from sklearn_ig.estimators.bayes.coordinates import Coordinates
from sklearn_ig.exceptions import NoMaximumError

# A posterior that falls more slowly than this power of the spread reaches past what floating point can hold.
_LEAST_ANCHORING = 0.2
_MOST_CORNERS = 100


class Gamma(NamedTuple):
    """The density is spread^(shape − 1)·exp(−rate·spread). With both at 0 it is flat in the log spread."""

    shape: float = 0.0
    rate: float = 0.0


class Estimate(NamedTuple):
    """A point fit, and the sample, spread and θ of its average unit."""

    fit: Regression
    sample: Lifetimes
    spread: float
    theta: float


def read_gamma(pair: object, name: str) -> Gamma:
    if pair is None:
        return Gamma()
    if not isinstance(pair, tuple | list | np.ndarray) or np.array(pair, dtype=object).shape != (2,):
        raise ValueError(
            f"{name} must be None or a pair (k, b), the shape and rate of a gamma prior with mean k/b; got {pair!r}."
        )
    for value, part in zip(pair, ("k", "b"), strict=True):
        check_number(value, f"{part} in {name}=(k, b)", 0, closed="left")
    return Gamma(shape=float(pair[0]), rate=float(pair[1]))


def require_proper(coordinates: Coordinates, data: Lifetimes, prior: Gamma, vague: bool, name: str) -> float:
    """The power of the spread with which its posterior vanishes at 0."""
    anchoring = float(coordinates.anchoring(data, vague)) + prior.shape
    if anchoring < _LEAST_ANCHORING:
        least = max(1, math.ceil(_LEAST_ANCHORING + prior.shape - anchoring))
        raise NoMaximumError(
            f"The {name} has no posterior, because these data do not rule out a {name} near 0. It takes "
            f"{coordinates.anchors}, and sample_weight counts units. Give `{name}=`, or a gamma prior "
            f"`{name}_prior=(k, b)` with k of at least {least}."
        )
    return anchoring


def require_scatter(sample: Lifetimes, prior: Gamma, capped: bool, name: str) -> None:
    """For the posterior to vanish at an infinite spread, one fixed life must not explain the sample.

    A `capped` spread is held instead, unless there are many intervals: each end is then a corner of the likelihood.
    """
    one_life = prior.rate == 0 and sample.lower.max() <= sample.upper.min()
    if np.count_nonzero(sample.interval) > _MOST_CORNERS if capped else one_life:
        raise NoMaximumError(
            f"The likelihood has no maximum, and the {name} no posterior: every row agrees with lives that the "
            f"covariates fix exactly. Use fewer covariates, or give `{name}=` or a gamma prior, `{name}_prior=`."
        )


def estimate(coordinates: Coordinates, data: Lifetimes, settings: Settings, prior: Gamma) -> Estimate:
    """By maximum likelihood, or with a gamma prior that has a rate, at the mode in the log spread."""
    chunks, name = LocalChunks.of(data), settings.family.spread_name
    if prior.rate > 0:
        problem = _WithPrior(chunks, Census.of(chunks), settings, prior)
        fit = conclude(problem, problem.descend(problem.start()))
    else:
        fit = fit_regression(chunks, settings, f"give `{name}=` or a gamma prior, `{name}_prior=`")
    sharpness, position = fit.theta[:2].tolist()
    return Estimate(
        fit=fit,
        sample=average_sample(fit, data),
        spread=settings.shape or (sharpness / fit.family.sharpness_for(1.0, fit.unit)) ** 2,
        theta=coordinates.theta_of(sharpness, position, fit.unit),
    )


class _WithPrior(Problem):
    """In both families the spread goes as the square of the sharpness, θ₀."""

    def __init__(self, chunks: Chunks, census: Census, settings: Settings, prior: Gamma) -> None:
        super().__init__(chunks, census, settings)
        self.power = 2 * prior.shape / census.n_units
        self.rate = prior.rate / self.family.sharpness_for(1.0, self.unit) ** 2 / census.n_units

    def objective(self, x: Array) -> Evaluation:
        value, gradient, hessian = super().objective(x)
        gradient[0] += 2 * self.rate * x[0] - self.power / x[0]
        hessian[0, 0] += 2 * self.rate + self.power / x[0] ** 2
        return value + self.rate * x[0] ** 2 - self.power * np.log(x[0]), gradient, hessian
