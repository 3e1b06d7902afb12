import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from sklearn.base import clone
from sklearn.preprocessing import StandardScaler

import sklearn_ig as ig
from sklearn_ig import IGMLE, Bootstrapped, Profiled, WienerEMCensored
from sklearn_ig.datasets import load_fans, make_degradation
from sklearn_ig.exceptions import InfiniteMeanWarning
from tests.expected import expects
from tests.support import (
    BASE,
    TIMES,
    columns,
    field_study,
    maximise,
    numeric_jacobian,
    textbook_logpdf,
    textbook_sf,
    wiener_logs,
)

Z = stats.norm.ppf(0.975)
AT = {"survival": 6.0, "hazard": 6.0, "quantile": 0.1}


def transformed(quantity, distance, drift, at, power=1.0):
    if quantity == "quantile":
        return optimize.brentq(lambda s: textbook_sf(np.exp(s), distance, drift) - 1 + at, -30, 30, xtol=1e-14) / power
    survival = textbook_sf(at**power, distance, drift)
    if quantity == "survival":
        return special.ndtri(survival)
    return textbook_logpdf(at**power, distance, drift) - np.log(survival) + np.log(power * at ** (power - 1))


def transform(quantity, values):
    return special.ndtri(values) if quantity == "survival" else np.log(values)


def wiener(regression, x, X):
    if regression == "threshold":
        return np.exp(x[0] + x[2] * X), x[1] + x[3] * X
    return np.exp(x[0] + x[2] * X / 2 * (regression == "aft")), x[1] * np.exp(
        -x[2] * X / (2 if regression == "aft" else 1)
    )


def extremes(log_likelihood, function, best, top, bounds=None):
    """The least and greatest values of a function over the likelihood region."""
    inside = {"type": "ineq", "fun": lambda x: log_likelihood(x) - top + Z**2 / 2}
    options = {"constraints": inside, "bounds": bounds, "method": "SLSQP", "options": {"ftol": 1e-13, "maxiter": 300}}
    return [
        sign * 20 * optimize.minimize(lambda x, sign=sign: sign * function(x) / 20, best, **options).fun
        for sign in (1, -1)
    ]


@pytest.mark.parametrize("quantity", AT)
@pytest.mark.parametrize("regression", ["aft", "mean", "threshold"])
def test_delta_and_profile_bounds_by_brute_force(regression, quantity):
    X, y = field_study(40)
    data, x = columns(y), X[:, 0] - 1

    def log_likelihood(p):
        return wiener_logs(data, *wiener(regression, p, x)).sum()

    def function(p):
        return transformed(quantity, *wiener(regression, p, 0.5), AT[quantity])

    best, top = maximise(log_likelihood, [1.8, 0.6, 0.2, 0][: 3 + (regression == "threshold")])
    gradient = numeric_jacobian(function, best)
    hessian = numeric_jacobian(lambda p: numeric_jacobian(log_likelihood, p, 1e-4), best, 1e-4)
    error = np.sqrt(gradient @ np.linalg.solve(-hessian, gradient))
    model = Profiled(IGMLE(regression=regression), corrected=False).fit(x[:, None], y)
    delta, profile = (
        np.ravel(each.predict_interval([[0.5]], AT[quantity], quantity=quantity)) for each in (model.estimator_, model)
    )
    assert_allclose(transform(quantity, delta), function(best) + np.array([-Z, Z]) * error, atol=1e-5)
    assert_allclose(transform(quantity, profile), extremes(log_likelihood, function, best, top), atol=1e-6)


@pytest.mark.parametrize(("quantity", "at"), [("survival", 5.0), ("hazard", 5.0), ("quantile", 0.1), ("quantile", 0.6)])
@expects("weak profile")
def test_profile_bounds_with_an_infinite_mean(quantity, at):
    y = load_fans().target.assign(time=lambda y: y["time"] / 1000)
    data = columns(y)
    with pytest.warns(InfiniteMeanWarning):
        model = Profiled(IGMLE(), corrected=False).fit(y)
    start = [np.log(model.shape_) / 2, 0]
    expected = extremes(
        lambda p: wiener_logs(data, np.exp(p[0]), p[1]).sum(),
        lambda p: transformed(quantity, np.exp(p[0]), p[1], at),
        start,
        model.log_likelihood_,
        [(None, None), (0, None)],
    )
    assert_allclose(transform(quantity, model.predict_interval(at, quantity=quantity)), expected, atol=1e-6)


@expects("delta method")
def test_a_quantile_that_may_never_be_reached():
    y = load_fans().target
    model = Profiled(IGMLE(allow_cure=True)).fit(y)
    lower, upper = model.predict_interval([0.05, 0.2, 0.5], quantity="quantile")
    assert list(np.isinf(upper)) == [False, True, True]
    assert_allclose(model.predict_interval(lower)[0], [0.95, 0.8, 0.5], rtol=1e-6)
    assert model.estimator_.predict_interval(0.5, quantity="quantile") == (0, np.inf)


@pytest.mark.parametrize("quantity", AT)
@pytest.mark.parametrize("power", [0.8, "fit"])
def test_bounds_from_wear(quantity, power):
    y = make_degradation(60, mean=5, shape=40, stop_time=np.linspace(2, 12, 60), time_power=0.8, random_state=0)
    time, wear = y["time"].to_numpy(), y["degradation"].to_numpy()

    def log_likelihood(p):
        distance, drift, delta = np.exp(p[0]), p[1], p[2] if power == "fit" else power
        s = time**delta
        worn = (
            stats.norm.logpdf(wear * distance, drift * s, s**0.5)
            + p[0]
            + np.log1p(-np.exp(-2 * distance**2 * (1 - wear) / s))
        )
        return np.where(y["event"], textbook_logpdf(s, distance, drift) + np.log(delta * s / time), worn).sum()

    def function(p):
        return transformed(quantity, np.exp(p[0]), p[1], AT[quantity], p[2] if power == "fit" else power)

    best, top = maximise(log_likelihood, [1.8, 1.2, 0.8][: 2 + (power == "fit")])
    gradient = numeric_jacobian(function, best)
    hessian = numeric_jacobian(lambda p: numeric_jacobian(log_likelihood, p, 1e-4), best, 1e-4)
    model = Profiled(WienerEMCensored(time_power=power), corrected=False).fit(y)
    delta, profile = (
        transform(quantity, each.predict_interval(AT[quantity], quantity=quantity))
        for each in (model.estimator_, model)
    )
    assert_allclose(
        delta, function(best) + np.array([-Z, Z]) * np.sqrt(gradient @ np.linalg.solve(-hessian, gradient)), atol=1e-5
    )
    assert_allclose(profile, extremes(log_likelihood, function, best, top), atol=1e-6)


@expects("weak profile")
def test_a_known_shape_has_closed_form_profile_bounds():
    t = np.array(TIMES)
    rates = 1 / t.mean() + np.array([Z, -Z]) / np.sqrt(12 * t.sum())
    assert_allclose(
        Profiled(IGMLE(shape=12), corrected=False).fit(t).predict_interval(5),
        textbook_sf(5, 12**0.5, 12**0.5 * rates),
        rtol=1e-7,
    )
    assert_allclose(Profiled(IGMLE(shape=12, mean=7)).fit(t).predict_interval(5), textbook_sf(5, 12**0.5, 12**0.5 / 7))


@pytest.mark.parametrize("covariates", [False, True])
@pytest.mark.parametrize(
    "estimator",
    [
        IGMLE(),
        WienerEMCensored(),
        ig.MLIIBayesIG(epsilon=0),
        ig.MLIIBayesLognormal(epsilon=0),
        Profiled(IGMLE(alpha=0.1)),
        Bootstrapped(IGMLE(), 39, random_state=0),
    ],
    ids=str,
)
@expects("default prior", "weak profile")
def test_one_method_everywhere(estimator, covariates):
    X, y = field_study(covariates=covariates)
    model, rows = pickle.loads(pickle.dumps(clone(estimator).fit(X, y))), [X[[0, 1, 0]]] if covariates else []
    for quantity, at, top in [
        ("survival", [0, 9, 2], 1),
        ("hazard", [0, 9, 2], np.inf),
        ("quantile", [0, 0.5, 1], np.inf),
    ]:
        estimate = getattr(model, f"predict_{quantity}")(*rows, at)
        lower, upper = model.predict_interval(*rows, at, quantity=quantity, confidence=0.9)
        assert lower.shape == upper.shape == estimate.shape
        assert ((lower >= 0) & (lower <= estimate) & (estimate <= upper) & (upper <= top)).all()
        one_sided = model.predict_interval(*rows, at[1], quantity=quantity, side="lower")
        assert_allclose(one_sided, [lower[..., 1], np.full_like(lower[..., 1], top)], rtol=1e-7)
        assert_allclose(
            model.predict_interval(*rows, at, quantity=quantity, side="upper"), [np.zeros_like(upper), upper], rtol=1e-7
        )
    for options in ({"quantity": "mode"}, {"confidence": 95}, {"side": "left"}):
        with pytest.raises(ValueError, match=next(iter(options))):
            model.predict_interval(*rows, 1, **options)


def test_who_has_no_bounds():
    for estimator in (ig.IGMLPD(), ig.IGMixture(), ig.IsotonicHazard(), WienerEMCensored(method="meme")):
        assert not hasattr(estimator, "predict_interval")
        with pytest.raises(ValueError, match="Bootstrapped"):
            Profiled(estimator).fit(BASE)


def test_wrappers_and_pipelines_nest_either_way():
    X, y = field_study()
    expected = Profiled(IGMLE()).fit(X, y).predict_interval(X[:2], 5)
    for model in (
        Profiled(ig.make_pipeline(StandardScaler(), IGMLE())),
        ig.make_pipeline(StandardScaler(), Profiled(IGMLE())),
    ):
        assert_allclose(model.fit(X, y).predict_interval(X[:2], 5), expected, rtol=1e-6)
        assert model.summary().loc["mean", "estimate"] == pytest.approx(IGMLE().fit(X, y).mean_)
