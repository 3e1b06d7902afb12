"""Many small regressions, solved side by side.

Only a plain, well-determined maximum is taken from the batch. Every other sample is left to
`fit_regression`, which knows what to refuse and what to warn of.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sklearn_ig._data.census import Census
from sklearn_ig._data.chunks import LocalChunks
from sklearn_ig._data.record import Lifetimes
from sklearn_ig._likelihood.batch.problem import BatchProblem, Designs, Samples
from sklearn_ig._likelihood.clock import Clock
from sklearn_ig._likelihood.problem import Settings
from sklearn_ig._likelihood.regression import Regression
from sklearn_ig._likelihood.search import _SAME
from sklearn_ig._numerics.batch_newton import Solutions, invert_many, minimize_many
from sklearn_ig._numerics.newton import Bounds
from sklearn_ig._typing import Array

# A batch pays from this many samples, of up to this many rows and covariates.
_MIN_SAMPLES, _MAX_ROWS, _MAX_FEATURES = 8, 1000, 8
# A plain maximum has a sharpness well inside every family's limits, is reached in a few steps, and is curved all round.
_SHARPNESS, _MAX_STEPS, _MIN_CURVATURE = (2e-3, 1e4), 30, 1e-7


def suits_batch(settings: Settings, data: Lifetimes) -> bool:
    plain = settings.link == settings.family.stretch and settings.mean is None and settings.worn is None
    return plain and data.cutoff is None and (data.X is None or data.X.shape[1] <= _MAX_FEATURES)


def fit_regressions(samples: Samples, settings: Settings, like: Regression | None = None) -> dict[int, Regression]:
    """The fits that the batch could make, by the sample's number. They start from `like`, if it is given."""
    with np.errstate(all="ignore"):
        numbers = np.flatnonzero(chosen := _may_have_maximum(samples, settings) & (samples.sizes <= _MAX_ROWS))
        if len(numbers) < _MIN_SAMPLES:
            return {}
        designs = Designs.of(samples := samples.select(chosen))
        if not designs.regular.any():
            return {}
        numbers, samples = numbers[designs.regular], samples.select(designs.regular)
        designs = designs.select(designs.regular)
        problem = BatchProblem(samples, designs, settings)
        solutions = _solve(problem, _start(problem, designs, like))
        plain = solutions.status == "converged"
        for simpler in _contained(problem, designs):
            plain &= solutions.value <= _solve(simpler, simpler.least_squares()).value + _SAME
        return {
            int(numbers[number]): fit
            for number, fit in _conclude(problem, designs, solutions.x, solutions.n_iter, plain)
        }


def _may_have_maximum(samples: Samples, settings: Settings) -> Array:
    """The samples that pass the checks of their `Census`."""
    data = samples.data
    latest_alive = np.maximum.reduceat(data.time, samples.starts)
    earliest_failed = np.minimum.reduceat(data.upper, samples.starts)
    spread = latest_alive > earliest_failed if settings.shape is None else True
    return (earliest_failed < np.inf) & (latest_alive > 0) & spread


def _start(problem: BatchProblem, designs: Designs, like: Regression | None) -> Array:
    if like is None or like.design.rank != problem.rank or not _SHARPNESS[0] < like.theta[0] < _SHARPNESS[1]:
        return problem.least_squares()
    # The first two parameters carry over, since each fit counts time in its own typical age.
    count = len(problem.samples)
    beta = np.linalg.solve(designs.basis, np.tile(like.coef[:, None], (count, 1, 1)))[..., 0]
    return np.column_stack([np.tile(like.theta[:2], (count, 1)), beta])


def _solve(problem: BatchProblem, theta: Array) -> Solutions:
    settings = problem.settings
    position = settings.family.limits(Census.of(LocalChunks.of(problem.samples.one(0))), settings)[1]
    bounds = Bounds.of([_SHARPNESS, position][problem.free], problem.rank)
    steps = min(settings.max_iter, _MAX_STEPS)
    return minimize_many(problem.objective, theta[:, problem.free], bounds, steps, settings.tol)


def _contained(problem: BatchProblem, designs: Designs) -> Iterator[BatchProblem]:
    """The simpler models that `search.solve` holds a peak against, where it could be a local one."""
    samples, settings = problem.samples, problem.settings
    late = samples.data.truncated.any()
    if settings.allow_cure and late:
        yield BatchProblem(samples, designs, replace(settings, allow_cure=False))
    if problem.rank and (late or not settings.family.concave):
        alone = Samples(data=replace(samples.data, X=None), sizes=samples.sizes)
        yield BatchProblem(alone, Designs.of(alone), settings)


def _conclude(
    problem: BatchProblem, designs: Designs, x: Array, n_iter: Array, plain: Array
) -> list[tuple[int, Regression]]:
    samples, settings, theta = problem.samples, problem.settings, problem.theta(x)
    plain = plain & (np.abs(theta[:, 1]) < settings.family.max_position)
    which = np.flatnonzero(plain & (theta[:, 0] > _SHARPNESS[0]) & (theta[:, 0] < _SHARPNESS[1]))
    value, _, hessian = problem.objective(x[which], which)
    finite = np.isfinite(value + hessian.sum(axis=(1, 2)))
    which, value, hessian = which[finite], value[finite], hessian[finite]
    theta, unit, n_units = theta[which], problem.unit[which], samples.n_units[which]
    covariance = np.zeros((len(which), theta.shape[1], theta.shape[1]))
    covariance[:, problem.free, problem.free], curvature = invert_many(hessian * n_units[:, None, None])
    n_exact, n_events = (samples.total(rows)[which] for rows in (samples.data.exact, ~samples.data.survived))
    log_likelihood = (problem.penalty(theta, which)[0] - value) * n_units - n_exact * np.log(unit)
    totals = np.column_stack([unit, log_likelihood, n_units, n_events]).tolist()
    clock, each_design, fits = Clock(), designs.select(which).each(), []
    for place in np.flatnonzero(curvature > _MIN_CURVATURE).tolist():
        own_unit, own_likelihood, own_units, own_events = totals[place]
        fit = Regression(
            family=settings.family,
            link=settings.link,
            design=each_design[place],
            clock=clock,
            unit=own_unit,
            theta=theta[place].copy(),
            covariance=covariance[place].copy(),
            log_likelihood=own_likelihood,
            n_parameters=x.shape[1],
            n_iter=int(n_iter[which[place]]),
            n_units=own_units,
            n_events=own_events,
        )
        fits.append((which[place], fit))
    return fits
