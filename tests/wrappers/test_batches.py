"""Fits made side by side, against the same fits made one at a time."""

import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import sklearn_ig as ig
from sklearn_ig import IGMLE, Bootstrapped, LognormalMLE, PerGroup, WeibullMLE
from sklearn_ig._numerics.batch_newton import minimize_many
from sklearn_ig._numerics.newton import Bounds, minimize
from sklearn_ig._wrappers.many import BatchFitter
from sklearn_ig.exceptions import MisfitWarning
from sklearn_ig.inference import goodness_of_fit
from tests.expected import expects
from tests.support import field_study

ESTIMATORS = [
    IGMLE(),
    IGMLE(allow_cure=True, alpha=0.1),
    IGMLE(shape=30),
    WeibullMLE(),
    WeibullMLE(shape=2, alpha=1),
    LognormalMLE(),
]


@pytest.fixture
def alone(monkeypatch):
    """The samples that a batch left to the ordinary fit."""
    left, fit = [], BatchFitter._fit_alone
    monkeypatch.setattr(BatchFitter, "_fit_alone", lambda self, data: left.append(data) or fit(self, data))
    return left


def one_at_a_time(estimator):
    """A subclass is never batched, since it may fit in its own way."""
    return type("Own", (type(estimator),), {})(**estimator.get_params())


def assert_same_fits(found, expected):
    assert vars(found).keys() == vars(expected).keys()
    assert_allclose(found.summary()["estimate"], expected.summary()["estimate"], rtol=1e-7, atol=1e-9)
    # The ordinary fit takes its curvature from before the last step, which is at most 1e-5 long.
    assert_allclose(found.summary()["std_error"], expected.summary()["std_error"], rtol=2e-4)
    for name in ("log_likelihood_", "aic_", "bic_", "n_events_", "coef_", "intercept_"):
        assert_allclose(getattr(found, name, 0), getattr(expected, name, 0), rtol=1e-8, atol=1e-9)


def test_the_solver_takes_the_same_steps_side_by_side():
    """Rosenbrock's valley, from both sides of its ridge; some minima lie beyond a bound, and one start is broken."""
    rng, bounds = np.random.default_rng(0), Bounds.of([(0.01, 2.0), (-0.5, np.inf)])
    targets, starts = rng.uniform(-1, 3, 40), rng.uniform([0.01, -1], [3, 5], (40, 2))
    targets[0] = np.nan

    def one(target, x):
        gap, miss = x[1] - x[0] ** 2, x[0] - target
        hessian = np.array([[2 - 40 * gap + 80 * x[0] ** 2, -40 * x[0]], [-40 * x[0], 20]])
        return miss**2 + 10 * gap**2, np.array([2 * miss - 40 * x[0] * gap, 20 * gap]), hessian

    def many(x, which):
        return tuple(map(np.array, zip(*map(one, targets[which], x), strict=True)))

    for max_iter in (3, 100):
        found = minimize_many(many, starts, bounds, max_iter, 1e-12)
        for number, (target, start) in enumerate(zip(targets, starts, strict=True)):
            expected = minimize(lambda x, target=target: one(target, x), start, bounds, max_iter, 1e-12)
            assert (found.status[number], found.n_iter[number]) == (expected.status, expected.n_iter)
            assert_allclose(found.x[number], expected.x, rtol=1e-9, atol=1e-12)
    assert_allclose(found.x[1:, 0], np.clip(targets[1:], 0.01, 2))


@pytest.mark.parametrize("covariates", [False, True])
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
@expects("delta method")
def test_groups(estimator, covariates, alone):
    X, y = field_study(400, covariates=covariates)
    part, weight = np.arange(len(y)) % 10, np.arange(len(y)) % 3 * 1.5
    y = y.mul(1.5**part if getattr(estimator, "shape", None) else 1e3**part, axis=0)
    table = pd.DataFrame(X, index=y.index).rename(columns=str).assign(part=part)
    with warnings.catch_warnings(action="ignore"):
        found, expected = (
            PerGroup(each, "part").fit(table, y, weight) for each in (estimator, one_at_a_time(estimator))
        )
    assert len(alone) <= 1
    assert found.warnings_ == expected.warnings_
    for label, model in found.estimators_.items():
        assert type(model) is type(estimator)
        assert_same_fits(model, expected.estimators_[label])
        assert model._findings_.rows.same_rows(expected.estimators_[label]._findings_.rows)
        assert model._findings_.misfit["z"] == pytest.approx(
            expected.estimators_[label]._findings_.misfit["z"], abs=1e-4
        )
    assert_allclose(found.predict(table), expected.predict(table), rtol=1e-7)


@pytest.mark.parametrize("covariates", [False, True])
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
@expects("delta method", "few resamples")
def test_resamples(estimator, covariates, alone):
    X, y = field_study(40, covariates=covariates)
    weight = None if covariates else np.arange(len(y)) % 4
    found, expected = (
        Bootstrapped(each, 9, random_state=0).fit(X, y, weight) for each in (estimator, one_at_a_time(estimator))
    )
    assert not alone
    for pair in zip(found.estimators_[:3], expected.estimators_, strict=False):
        assert_same_fits(*pair)
    for quantity in ("survival", "hazard", "quantile"):
        bounds = [each.predict_interval(X, [0.9], quantity=quantity) for each in (found, expected)]
        assert_allclose(*bounds, rtol=1e-6)


@pytest.mark.parametrize("estimator", [IGMLE(), WeibullMLE(), LognormalMLE()], ids=str)
def test_irregular_samples_get_the_errors_and_warnings_of_the_ordinary_fit(estimator, alone):
    """Some resamples have no failure, no spread, zero drift, a constant column, or a level with no failure."""
    y = ig.make_lifetimes([1, 2, 4, 9, 30, 30, 30, 30], [1, 1, 0, 1, 0, 0, 0, 0])
    for X in (None, np.array([[0, 1, 1, 0, 0, 0, 1, 0]]).T):
        with warnings.catch_warnings(action="ignore"):
            found, expected = (
                Bootstrapped(each, 30, random_state=0).fit(X, y) for each in (estimator, one_at_a_time(estimator))
            )
        assert (found.failures_, found.warnings_) == (expected.failures_, expected.warnings_)
        logs = [[each.log_likelihood_ for each in model.estimators_] for model in (found, expected)]
        assert_allclose(*logs, rtol=1e-9, atol=1e-9)
    assert 2 < len(alone) < 40


def test_the_test_of_fit(alone):
    X, y = field_study(40, intervals=False)
    found, expected = (
        goodness_of_fit(each, X, y, n_resamples=12, random_state=0) for each in (IGMLE(), one_at_a_time(IGMLE()))
    )
    assert not alone
    assert_allclose(found.null_distribution, expected.null_distribution, rtol=1e-7)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@expects("few resamples")
def test_workers_change_nothing(monkeypatch):
    monkeypatch.setattr(BatchFitter, "samples_a_task", staticmethod(lambda n_rows: 10))
    X, y = field_study(600, intervals=False)
    table = np.column_stack([np.arange(len(y)) % 20, X])

    def results(n_jobs):
        options = {"n_resamples": 20, "random_state": 0, "n_jobs": n_jobs}
        resamples = Bootstrapped(IGMLE(), **options).fit(X, y).predict_interval(X[:1], 5)
        groups = PerGroup(IGMLE(), 0, n_jobs=n_jobs).fit(table, y).predict(table)
        return np.hstack([*resamples, groups, goodness_of_fit(IGMLE(), X, y, **options).null_distribution])

    for backend in ("threading", "multiprocessing"):
        with joblib.parallel_config(backend=backend):
            assert_array_equal(results(2), results(None))


def fleets(n_groups):
    """Groups that the law suits, but for two in which 0.5% failed early."""
    rng, good = np.random.default_rng(0), [name for name in range(n_groups) if name not in (1, 2)]
    fleet = pd.DataFrame({"time": [20, 60, 150, 400, 900, 20_000], "event": [1] * 5 + [0], "count": [1] * 5 + [995]})
    parts = [pd.DataFrame({"time": rng.wald(10, 20, 30), "event": 1, "count": 1, "part": name}) for name in good]
    table = pd.concat([*parts, fleet.assign(part=1), fleet.assign(part=2)], ignore_index=True)
    return table[["part"]], table[["time", "event"]], table["count"]


@pytest.mark.filterwarnings("ignore::sklearn_ig.exceptions.InfiniteMeanWarning")
@pytest.mark.parametrize("estimator", [IGMLE(), ig.make_pipeline(IGMLE())], ids=["batch", "in turn"])
def test_one_warning_names_the_groups_that_do_not_fit(estimator):
    with pytest.warns(MisfitWarning, match=r"2 of 10 groups gave a warning: 1, 2;.*46%.*0\.5%") as caught:
        model = PerGroup(estimator, "part").fit(*fleets(10))
    assert [each.category for each in caught].count(MisfitWarning) == 1
    assert list(model.warnings_) == [1, 2]


@pytest.mark.parametrize(
    "estimator", [IGMLE(), ig.make_pipeline(IGMLE()), PerGroup(IGMLE(), "part", n_jobs=2)], ids=str
)
def test_only_the_full_fit_checks_itself(estimator):
    X, y, count = (each.iloc[-6:] for each in fleets(4))
    X = X if isinstance(estimator, PerGroup) else None
    with warnings.catch_warnings(record=True, action="always") as caught, joblib.parallel_config(backend="threading"):
        model = Bootstrapped(clone(estimator), 9, random_state=0).fit(X, y, count)
        goodness_of_fit(estimator, X, y, sample_weight=count, n_resamples=3, random_state=0)
    assert [each.category for each in caught].count(MisfitWarning) == 1
    assert not [message for message in model.warnings_ if "far from" in message]
