"""Bounds from r*, against values from mpmath and against a plain numerical calculation."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, optimize, stats
from sklearn.exceptions import ConvergenceWarning

from sklearn_ig import IGMLE, LognormalMLE, Profiled, WeibullMLE, WienerEMCensored, make_lifetimes
from sklearn_ig.datasets import load_bearings, load_fans, load_motors, make_degradation
from sklearn_ig.exceptions import CoverageWarning, InfiniteMeanWarning, NoMaximumError
from tests.expected import expects
from tests.support import (
    columns,
    field_study,
    maximise,
    numeric_jacobian,
    reference,
    row_logs,
    textbook_logpdf,
    textbook_sf,
)

REFERENCE = reference("r_star")
ZERO_DRIFT, MOTORS = REFERENCE["r_star_boundary_and_covariate"]["cases"]
BEARINGS, Z = load_bearings().target, stats.norm.ppf(0.95)
FLEET = make_lifetimes([20, 60, 150, 400, 900, 20000], [1] * 5 + [0]), [1] * 5 + [995]
loud = pytest.mark.filterwarnings("error::sklearn_ig.exceptions.CoverageWarning")


def lower_b10(model, *X):
    return model.predict_interval(*X, 0.1, quantity="quantile", side="lower")[0]


@loud
@pytest.mark.filterwarnings("ignore::sklearn_ig.exceptions.InfiniteMeanWarning")
@pytest.mark.parametrize("case", [*REFERENCE["r_star"]["cases"], ZERO_DRIFT], ids=lambda case: case["data"])
def test_reference_values(case):
    rows = None, make_lifetimes(case["time"], case["event"]), case["weight"]
    assert lower_b10(Profiled(IGMLE()).fit(*rows)) == pytest.approx(case["b10_lower_95"], rel=1e-7)
    with pytest.warns(CoverageWarning, match="corrected=False"):
        assert lower_b10(Profiled(IGMLE(), corrected=False).fit(*rows)) == pytest.approx(
            case["b10_lower_95_by_r"], rel=1e-7
        )


@loud
def test_the_motors():
    X, y = load_motors(return_X_y=True, as_frame=False)
    model = Profiled(IGMLE()).fit(11604.5 / (X + 273.15), y)
    assert_allclose(lower_b10(model, [[11604.5 / 403.15]]), MOTORS["b10_lower_95"], rtol=1e-7)


def r_star(logs, weight, best, quantity, value, phi=None):
    """At a trial value. `logs(x)` has one log-likelihood a row; every derivative is a difference."""

    def total(x):
        return weight @ logs(x)

    def hessian(function, x):
        return numeric_jacobian(lambda x: numeric_jacobian(function, x, 2e-4), x, 2e-4)

    best, top = maximise(total, best)
    constraint = {"type": "eq", "fun": lambda x: quantity(x) - value}
    with np.errstate(all="ignore"):
        found = optimize.minimize(lambda x: -total(x) / 50, best, constraints=constraint, method="SLSQP", tol=1e-15).x
    scores, normal = numeric_jacobian(logs, best), numeric_jacobian(quantity, found)
    phi = (lambda x: scores @ (weight * logs(x))) if phi is None else phi(best)
    multiplier, plane = numeric_jacobian(total, found) @ normal / (normal @ normal), linalg.null_space(normal[None])
    curvature = -plane.T @ hessian(lambda x: total(x) - multiplier * quantity(x), found) @ plane
    u = linalg.det(np.column_stack([phi(best) - phi(found), numeric_jacobian(phi, found, 1e-4).T @ plane]))
    u *= np.sqrt(linalg.det(-hessian(total, best)) / linalg.det(curvature)) / linalg.det(
        numeric_jacobian(phi, best, 1e-4)
    )
    r = np.sign(quantity(best) - value) * np.sqrt(2 * (top - total(found)))
    return r + np.log(u * np.sign(linalg.det(np.column_stack([normal, plane]))) / r) / r


def curves(name, x, stress):
    """Log density and survival."""
    if name in ("weibull", "lognormal"):
        spread, scale = np.exp(x[0]), np.exp(x[1] + x[2] * stress)
        law = stats.weibull_min if name == "weibull" else stats.lognorm
        return lambda t: law.logpdf(t, spread, scale=scale), lambda t: law.sf(t, spread, scale=scale)
    distance = np.exp(x[0] + x[2] * stress * {"aft": 0.5, "mean": 0, "threshold": 1}[name])
    drift = (
        x[1] + x[-1] * stress if name == "threshold" else x[1] * np.exp(-x[2] * stress * (0.5 if name == "aft" else 1))
    )
    return lambda t: textbook_logpdf(t, distance, drift), lambda t: textbook_sf(t, distance, drift)


MODELS = {
    "aft": (IGMLE(), [1.8, 0.6, 0.3]),
    "mean": (IGMLE(regression="mean"), [1.8, 0.6, 0.3]),
    "threshold": (IGMLE(regression="threshold"), [1.8, 0.6, 0.2, 0]),
    "weibull": (WeibullMLE(), [0.7, 2.4, 0.3]),
    "lognormal": (LognormalMLE(), [-0.7, 2.2, 0.3]),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_scores_form_with_every_kind_of_row(name):
    (X, y), (estimator, start) = field_study(25), MODELS[name]
    stress, weight, data = X[:, 0] - 1, np.arange(len(y)) % 2 + 1.0, columns(y)
    model = Profiled(estimator).fit(stress[:, None], y, weight)

    def logs(x):
        return row_logs(data, *curves(name, x, stress))

    def log_hazard(x):
        logpdf, sf = curves(name, x, 0.5)
        return logpdf(6.0) - np.log(sf(6.0))

    b10, hazard = (
        lower_b10(model, [[0.5]])[0],
        model.predict_interval([[0.5]], 6, quantity="hazard", side="upper")[1][0],
    )
    assert r_star(logs, weight, start, lambda x: curves(name, x, 0.5)[1](b10), 0.9) == pytest.approx(Z, abs=2e-4)
    assert r_star(logs, weight, start, log_hazard, np.log(hazard)) == pytest.approx(-Z, abs=2e-4)
    assert model.predict_interval([[0.5]], b10, side="lower")[0] == pytest.approx([0.9], rel=1e-7)
    if name != "threshold":
        row = model.summary(confidence=0.9).loc["x0"]
        assert r_star(logs, weight, start, lambda x: x[2], row["lower"]) == pytest.approx(Z, abs=2e-4)
        assert r_star(logs, weight, start, lambda x: x[2], 0) == pytest.approx(
            stats.norm.isf(row["p_value"] / 2), abs=2e-4
        )


@pytest.mark.parametrize("name", ["aft", "weibull"])
def test_the_ages_form_with_late_entry_and_a_covariate(name):
    X, y = field_study(25, intervals=False)
    time, upper, entry = columns(y)
    stress, weight, (estimator, start) = X[:, 0] - 1, np.arange(len(y)) % 2 + 1.0, MODELS[name]

    def logs(x, scale=1.0):
        return row_logs((time * scale, upper * scale, entry), *curves(name, x, stress))

    def phi(best):
        def log_sf(x, scale=1.0):
            sf = curves(name, x, stress)[1]
            return np.log(sf(time * scale) / sf(entry))

        moves = -numeric_jacobian(log_sf, best) / (log_sf(best, 1.001) - log_sf(best, 1 / 1.001))
        return lambda x: moves @ (weight * (logs(x, 1.001) - logs(x, 1 / 1.001)))

    b10 = lower_b10(Profiled(estimator, stopped_by="failures").fit(stress[:, None], y, weight), [[0.5]])[0]
    assert r_star(logs, weight, start, lambda x: curves(name, x, 0.5)[1](b10), 0.9, phi) == pytest.approx(Z, abs=2e-4)


def test_wear_on_a_fitted_power_of_time():
    y = make_degradation(30, mean=5, shape=40, stop_time=np.linspace(2, 12, 30), time_power=0.8, random_state=0)
    time, failed, wear = (y[name].to_numpy() for name in y)

    def logs(x):
        distance, s = np.exp(x[0]), time ** x[2]
        worn = (
            stats.norm.logpdf(wear * distance, x[1] * s, s**0.5)
            + x[0]
            + np.log1p(-np.exp(-2 * distance**2 * (1 - wear) / s))
        )
        return np.where(failed, textbook_logpdf(s, distance, x[1]) + np.log(x[2] * s / time), worn)

    b10 = lower_b10(Profiled(WienerEMCensored(time_power="fit")).fit(y))
    found = r_star(logs, np.ones(30), [1.8, 1.2, 0.8], lambda x: textbook_sf(b10 ** x[2], np.exp(x[0]), x[1]), 0.9)
    assert found == pytest.approx(Z, abs=2e-4)


def test_exact_bounds_are_nearly_reached():
    t = BEARINGS["time"].to_numpy()
    mean, deviation = np.log(t).mean(), np.log(t).std(ddof=1)
    exact = np.exp(mean - deviation * stats.nct.ppf(0.95, 9, -stats.norm.ppf(0.1) * 10**0.5) / 10**0.5)
    assert lower_b10(Profiled(LognormalMLE()).fit(t)) == pytest.approx(exact, rel=3e-3)
    table = (
        Profiled(WeibullMLE(shape=1))
        .fit(make_lifetimes([2, 3, 7, 7], [1, 1, 1, 0]), sample_weight=[1, 1, 1, 5])
        .summary()
    )
    assert_allclose(table.loc["scale", ["lower", "upper"]], 2 * 47 / stats.chi2.ppf([0.975, 0.025], 6), rtol=3e-3)


def test_bounds_are_smooth_and_monotone_in_the_confidence():
    model, levels = Profiled(IGMLE()).fit(BEARINGS), np.linspace(0.25, 0.6, 15)
    bounds = [model.predict_interval(0.1, quantity="quantile", side="lower", confidence=level)[0] for level in levels]
    assert (np.diff(bounds) < 0).all()
    assert np.abs(np.diff(bounds, 2)).max() < 0.1 * np.abs(np.diff(bounds)).min()


def test_the_user_can_say_how_the_test_stopped():
    y = make_lifetimes([152.7, 172.0, 172.5, 173.3, 193.0, 204.7, 204.7], [1] * 6 + [0])
    found = {
        how: lower_b10(Profiled(IGMLE(), stopped_by=how).fit(None, y, [1] * 6 + [4]))
        for how in ("auto", "failures", "time")
    }
    assert found["auto"] == found["failures"] < found["time"]
    for options in ({"stopped_by": "clock"}, {"corrected": "yes"}):
        with pytest.raises(ValueError, match=next(iter(options))):
            Profiled(IGMLE(), **options).fit(y)


@expects("rival")
def test_a_life_that_nearly_no_unit_reaches():
    assert Profiled(IGMLE(allow_cure=True)).fit(None, *FLEET).predict_interval(0.1, quantity="quantile") == (
        np.inf,
        np.inf,
    )


@pytest.mark.filterwarnings("ignore::sklearn_ig.exceptions.InfiniteMeanWarning")
@pytest.mark.parametrize("quantity", ["survival", "hazard", "quantile"])
@pytest.mark.parametrize("data", [BEARINGS, load_fans().target], ids=["bearings", "fans"])
def test_a_band_agrees_with_its_points(data, quantity):
    model = Profiled(IGMLE()).fit(data)
    at = np.linspace(0.001, 0.999, 150) * (1 if quantity == "quantile" else data["time"].max())
    band = np.array(model.predict_interval(at[::-1], quantity=quantity))[:, ::-1]
    points = np.array([model.predict_interval(each, quantity=quantity) for each in at[22::31]]).T
    assert_allclose(band[:, 22::31], points, rtol=5e-4, atol=1e-12)
    assert quantity != "survival" or (np.diff(band) <= 0).all()


@loud
@pytest.mark.parametrize(
    ("estimator", "law"),
    [
        (IGMLE(shape=1000), lambda mean: stats.invgauss(mean / 1000, scale=1000)),
        (WeibullMLE(shape=2), lambda scale: stats.weibull_min(2, scale=scale)),
        (LognormalMLE(sigma=0.5), lambda median: stats.lognorm(0.5, scale=median)),
    ],
    ids=["inverse Gaussian", "Weibull", "lognormal"],
)
def test_no_failures_get_the_classical_bound(estimator, law):
    y = make_lifetimes([100], [False])
    with pytest.warns(ConvergenceWarning, match="No unit failed"):
        model = Profiled(estimator).fit(y, sample_weight=[12])
    life = optimize.brentq(lambda life: law(life).sf(100) ** 12 - 0.05, 50, 500, xtol=1e-12)
    assert_allclose(model.predict_interval([100, 150], confidence=0.9), [law(life).sf([100, 150]), [1, 1]], rtol=1e-9)
    assert_allclose(model.predict_interval(0.1, quantity="quantile", confidence=0.9), [law(life).ppf(0.1), np.inf])
    hazard = law(life).pdf(150) / law(life).sf(150)
    assert_allclose(model.predict_interval(150, quantity="hazard", confidence=0.9), [0, hazard])
    assert_allclose(model.summary(confidence=0.9).iloc[0][["lower", "upper"]], [life, np.inf])
    for refused in (estimator, Profiled(type(estimator)())):
        with pytest.raises(NoMaximumError, match="no failures"):
            refused.fit(y, sample_weight=[12])


@loud
def test_weak_bounds_say_so():
    X, y = field_study(20)
    with pytest.warns(CoverageWarning, match="alpha"):
        Profiled(IGMLE(alpha=0.1)).fit(X, y).predict_interval(X[:1], 5)
    with pytest.warns(CoverageWarning, match="too few for 6 coefficients"):
        Profiled(WeibullMLE()).fit(many := np.hstack([X, X**2, np.sin(X)]), y).predict_interval(many[:1], 5)
    with pytest.warns(CoverageWarning, match="only 3 failures"):
        Profiled(IGMLE()).fit([2, 3, 7]).predict_interval(5)
    one = make_lifetimes([210, 500], [1, 0])
    with pytest.warns(CoverageWarning):
        corrected, plain = (
            lower_b10(Profiled(LognormalMLE(), corrected=each).fit(None, one, [1, 7])) for each in (True, False)
        )
    assert corrected <= plain
    hours = np.random.default_rng(0).wald(10, 20, 30)
    for call in (lambda model: model.predict_interval(5), lambda model: model.summary()):
        call(IGMLE().fit(hours))
        with pytest.warns(CoverageWarning, match=r"here 29\).*Profiled") as caught:
            call(IGMLE().fit(hours[1:]))
        assert caught[0].filename == __file__


@pytest.mark.parametrize("estimator", [IGMLE(), WeibullMLE(), LognormalMLE(), IGMLE(allow_cure=True)], ids=str)
@pytest.mark.parametrize("n_failed", [1, 3])
@expects("delta method")
def test_no_delta_bound_on_survival_rises(estimator, n_failed):
    y = make_lifetimes([210, 340, 460][:n_failed] + [500] * 7, [1] * n_failed + [0] * 7)
    with warnings.catch_warnings(action="ignore", category=InfiniteMeanWarning):
        model = estimator.fit(y)
    ages = np.geomspace(1, 1e6, 25)
    together = np.array(model.predict_interval(ages))
    assert (np.diff(together) <= 0).all()
    assert ((together[0] <= model.predict_survival(ages)) & (model.predict_survival(ages) <= together[1])).all()
    assert_allclose(np.transpose([model.predict_interval(age) for age in ages]), together, rtol=1e-9)


@expects("misfit", "weak profile")
def test_a_fit_with_no_maximum_rules_nothing_out(capsys):
    X = np.random.default_rng(0).normal(size=(12, 30))
    with pytest.warns(ConvergenceWarning):
        model = Profiled(IGMLE(), verbose=1).fit(X, np.exp(X[:, 0]))
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        assert_array_equal(model.predict_interval(X, 1.0), [np.zeros(12), np.ones(12)])
    assert "100/100" in capsys.readouterr().err


def test_bounds_as_tables():
    X, y = field_study()
    X = pd.DataFrame(X, columns=["a", "b"], index=y.index + 7)
    model = IGMLE().fit(X, y.set_axis(X.index))
    for table, values in zip(
        model.predict_interval(X, [9, 2], as_frame=True), model.predict_interval(X, [9, 2]), strict=True
    ):
        assert_array_equal(table, values)
        assert (list(table.index), list(table.columns), table.columns.name) == (list(X.index), [9, 2], "time")
    with pytest.raises(ValueError, match="Bootstrapped has them"):
        model.predict_interval(X, 5, quantity="restricted_mean")
