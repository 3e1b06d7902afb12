"""The coefficients' share of the credible bounds, their warnings, and draws from the posterior."""

import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from sklearn_ig import IGMLPD, MLIIBayesIG, MLIIBayesLognormal, make_lifetimes
from sklearn_ig.exceptions import CoverageWarning, ExtrapolationWarning
from tests.saved.make import FOLDER, ROWS
from tests.support import BASE, TIMES, flip_signs

pytestmark = pytest.mark.filterwarnings("error::sklearn_ig.exceptions.CoverageWarning")
RNG = np.random.default_rng(0)
X = RNG.normal(size=(16, 3))
LOGS = 2 + X @ [0.5, -0.2, 0] + RNG.normal(0, 0.4, 16)
NEW = np.array([X.mean(axis=0), X.mean(axis=0) + 0.01, [0.5, 0, 0], [4, -3, 2]])


@cache
def regression(precision=None):
    return MLIIBayesLognormal(prior_location="vague", precision=precision).fit(X, np.exp(LOGS))


def least_squares(rows):
    """The fitted log lives, their standard errors in units of sigma, and the estimate of sigma."""
    design, rows = (np.column_stack([np.ones(len(each)), each]) for each in (X, rows))
    beta, squares = np.linalg.lstsq(design, LOGS, rcond=None)[:2]
    return rows @ beta, np.sqrt(np.diag(rows @ np.linalg.inv(design.T @ design) @ rows.T)), np.sqrt(squares[0] / 12)


def test_a_lognormal_regression_gets_the_exact_tolerance_limits():
    fitted, error, sigma = least_squares(NEW)
    expected = fitted + sigma * error * stats.nct.ppf([[0.05], [0.95]], 12, special.ndtri(0.1) / error)
    assert_allclose(
        np.log(regression().predict_interval(NEW, 0.1, quantity="quantile", confidence=0.9)), expected, atol=1e-5
    )
    assert regression().predict_interval(NEW[3:], np.exp(expected[0, 3]), side="lower")[0] == pytest.approx(
        0.9, abs=1e-5
    )


def test_a_known_precision_leaves_a_normal_error():
    fitted, error, _ = least_squares(NEW)
    z = 2 * (np.log(9) - fitted) + special.ndtri([[0.975], [0.025]]) * error
    assert_allclose(regression(4).predict_interval(NEW, 9), special.ndtr(-z), atol=1e-6)
    hazard = 2 / 9 * stats.norm.pdf(z) / special.ndtr(-z)
    assert_allclose(np.log(regression(4).predict_interval(NEW, 9, quantity="hazard")), np.log(hazard[::-1]), rtol=1e-5)


def test_many_rows_are_interpolated():
    rows, model = np.random.default_rng(1).normal(size=(1500, 3)) / 2, regression(4)
    for quantity, at in [("survival", [6, 7]), ("quantile", [0.1, 0.5])]:
        many, few = (
            model.predict_interval(each, at, quantity=quantity, side="lower")[0] for each in (rows, rows[::150])
        )
        assert_allclose(many[::150], few, rtol=2e-4)


def test_a_group_with_few_failures_does_not_borrow_those_of_another():
    """Nearly all units are in the first group, so the average unit is too; but its life rests on three failures."""
    lives = stats.invgauss.ppf((np.arange(40) + 0.5) / 40, 1 / 8, scale=8)
    y = make_lifetimes([*lives, 3.3, 3.7, 3.9, 4], [1] * 43 + [0])
    group, weight = np.repeat([[1.0], [0.0]], [40, 4], axis=0), [1] * 43 + [500]
    model = MLIIBayesIG(prior_location="vague", shape=None).fit(group, y, weight)
    lower, upper = np.log(model.predict_interval([[0]], 3 / 503, quantity="quantile"))[:, 0]
    # The fraction failed by age 4 is known no better than a count of three is.
    spread = np.diff(np.log(model.predict_quantile([[0]], stats.gamma.ppf([0.025, 0.975], 3.5) / 503)))[0, 0]
    assert upper - lower == pytest.approx(spread, rel=0.2)


def test_draws_spread_as_the_bounds_do(monkeypatch):
    model = regression()
    laws = model._uncertainty().draws(NEW).law
    lower, upper = model.predict_interval(NEW, 0.1, quantity="quantile", confidence=0.8)
    assert laws._batch_shape == (1024, 4)
    assert_allclose(
        [np.mean(laws.ppf(0.1) < bound, axis=0) for bound in (lower, upper)], [[0.1] * 4, [0.9] * 4], atol=0.015
    )
    flip_signs(monkeypatch)
    assert_allclose(pickle.loads(pickle.dumps(model))._uncertainty().draws(NEW).law.median(), laws.median(), rtol=1e-9)


@pytest.mark.parametrize("shape", [None, 9])
def test_draws_average_to_the_prediction(shape):
    model = MLIIBayesIG(prior_location=0.1, shape=shape).fit(BASE)
    laws = model._uncertainty().draws(None).law
    assert laws._batch_shape == (1024, 1)
    assert_allclose(laws.sf([2, 9, 30]).mean(axis=0), model.predict_survival([2, 9, 30]), atol=0.003)


def test_the_bounds_of_a_contrast():
    design = np.column_stack([np.ones(16), X])
    error = np.sqrt(np.linalg.inv(design.T @ design)[1, 1] / 4)
    found = regression(4)._uncertainty().contrast([[0, 0, 0]], [[1, 0, 0]], np.array([0.05, 0.95]))[:, 0]
    assert_allclose(found, stats.norm.ppf([0.05, 0.95], regression(4).coef_[0], error), rtol=1e-6)
    constant = IGMLPD().fit(np.column_stack([X[:, 0], np.ones(16)]), np.exp(LOGS))
    with pytest.warns(CoverageWarning, match="delta method"):
        bounds = constant._uncertainty().contrast([[0, 1]], [[0, 2]], np.array([0.05, 0.95]))
    assert_array_equal(bounds, [[-np.inf], [np.inf]])


@pytest.mark.parametrize("model", [MLIIBayesIG(), MLIIBayesIG(shape=9), MLIIBayesLognormal()], ids=str)
def test_the_default_prior_warns_at_its_bounds_alone(model):
    assert 0 < model.fit(TIMES).predict_survival(5) < 1
    for call in (lambda: model.predict_interval(5), lambda: model._uncertainty().draws(None)):
        with pytest.warns(CoverageWarning, match="prior_location='vague'"):
            call()


def test_too_few_failures_for_the_coefficients():
    model = MLIIBayesLognormal(prior_location="vague").fit(X[:7], np.exp(LOGS[:7]))
    with pytest.warns(CoverageWarning, match="7 failures for 3 coefficients"):
        model.predict_interval(NEW[:1], 5)


@pytest.mark.parametrize("name", ["bayes", "bayes_lognormal"])
def test_a_model_saved_with_its_spread_held_fixed_says_so(name):
    model = pickle.loads((FOLDER / "format_1" / f"{name}.pkl").read_bytes())
    with pytest.warns(CoverageWarning, match="and coefficients fixed.*Fit it again"):
        model.predict_interval(ROWS, 5)
    with pytest.warns(CoverageWarning):
        assert_allclose(
            model._uncertainty().draws(ROWS).law.sf(5).mean(axis=0), model.predict_survival(ROWS, 5), atol=0.003
        )


def test_vague_bounds_on_survival_warn_beyond_the_data():
    model = MLIIBayesIG(prior_location="vague").fit(BASE)
    assert np.less(*model.predict_interval([1, 13])).all()
    with pytest.warns(CoverageWarning, match="Beyond the oldest age"):
        model.predict_interval([1, 14])


def test_bounds_on_the_hazard_warn_beyond_the_data():
    with pytest.warns(ExtrapolationWarning, match="reaches only 13"):
        MLIIBayesIG(prior_location=0.1, shape=9).fit(BASE).predict_interval(14, quantity="hazard")
