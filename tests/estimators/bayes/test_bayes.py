import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats
from sklearn.exceptions import ConvergenceWarning

from sklearn_ig import IGMLE, MLIIBayesIG, MLIIBayesLognormal, make_lifetimes
from tests.expected import expects
from tests.support import BASE, TIMES, columns, field_study, maximise, reference, row_logs, textbook_sf, wiener_logs

REFERENCE = reference("bayes")


def computed(inputs, tau, eps):
    location = 1 / 2.145 if inputs["mu"] == "1/2.145" else inputs["mu"]
    prior = {"prior_location": location, "prior_precision": tau, "epsilon": eps}
    lognormal = inputs["family"] == "lognormal"
    model = (
        MLIIBayesLognormal(precision=inputs["psi"], **prior) if lognormal else MLIIBayesIG(shape=inputs["lam"], **prior)
    )
    model.fit(inputs.get("data") or [inputs["mean"]] * inputs["n"])
    return {
        "a_hat": model.half_width_,
        "weight_base": model.base_weight_,
        "reliability": model.predict_survival(inputs["t0"]),
        "theta_quantile": model.posterior_.ppf(0.05 if lognormal else 0.95),
        "lower_bound": model.predict_interval(inputs["t0"], side="lower")[0],
        "reliable_life": model.predict_reliable_life(0.8),
    }


@pytest.mark.parametrize("name", REFERENCE["cases"])
@expects("misfit")
def test_reference_and_printed_cells(name):
    case = REFERENCE["cases"][name]
    tables = [table for table in REFERENCE["tables"].values() if table["dataset"] == name]
    for cell in case["cells"]:
        found, expected = computed(case["inputs"], cell["tau"], cell["eps"]), {"a_hat": case["a_hat"], **cell}
        for key in found.keys() & expected.keys():
            assert found[key] == pytest.approx(expected[key], rel=1e-9, abs=0), (key, cell)
        for table in tables:
            (printed,) = (each for each in table["cells"] if (each["tau"], each["eps"]) == (cell["tau"], cell["eps"]))
            agrees = abs(found[table["quantity"]] - printed["printed"]) <= table["abs_tolerance"]
            assert agrees == printed["reproduces"]


def test_the_reference_has_129_right_cells():
    assert sum(cell["reproduces"] for table in REFERENCE["tables"].values() for cell in table["cells"]) == 129


def lognormal_logs(y, location, precision):
    def score(t):
        return (np.log(t) - location) * np.sqrt(precision)

    return row_logs(
        y, lambda t: stats.norm.logpdf(score(t)) + np.log(np.sqrt(precision) / t), lambda t: special.ndtr(-score(t))
    )


@pytest.mark.parametrize(
    ("y", "family", "location"),
    [
        (field_study(12, covariates=False)[1], "ig", 0.2),
        (field_study(12, covariates=False)[1], "ig", 0.02),
        (field_study(12, covariates=False)[1], "lognormal", 3.2),
        (make_lifetimes([6.0, 6, 7, 9], [0] * 4), "ig", 0.15),
        (make_lifetimes([6.0, 6, 7, 9], [0] * 4), "lognormal", 3.0),
    ],
)
def test_censored_data_by_brute_force(y, family, location):
    data, weight, precision, ig = (
        columns(y),
        np.arange(len(y)) % 3 + 0.5,
        200.0 if family == "ig" else 2.0,
        family == "ig",
    )
    prior = {"prior_location": location, "prior_precision": precision, "epsilon": 0.3}
    model = (MLIIBayesIG(shape=36, **prior) if ig else MLIIBayesLognormal(precision=4, **prior)).fit(None, y, weight)
    lowest, highest = (0, 0.6) if ig else (0, 10)

    def survival(theta):
        return textbook_sf(8.0, 6, 6 * theta) if ig else special.ndtr(2 * (theta - np.log(8)))

    def integral(function, low, high):
        def integrand(theta):
            logs = wiener_logs(data, 6, 6 * theta[:, None]) if ig else lognormal_logs(data, theta[:, None], 4)
            return np.nan_to_num(np.exp(logs @ weight)) * function(theta)

        return integrate.fixed_quad(integrand, max(low, lowest), min(high, highest), n=200)[0]

    def uniform(half, function=np.ones_like):
        half = max(half, 1e-7)
        return integral(function, location - half, location + half) / (location + half - max(location - half, 0))

    grid = np.linspace(0, 0.35 if ig else 2.9, 60)
    coarse = grid[np.argmax([uniform(half) for half in grid])]
    half = optimize.minimize_scalar(
        lambda a: -np.log(uniform(a)), bounds=(max(coarse - grid[1], 0), coarse + grid[1]), options={"xatol": 1e-9}
    ).x
    assert model.half_width_ == pytest.approx(half, abs=1e-4)
    normal = stats.norm(location, precision**-0.5)

    def base(function):
        return (
            0.7
            * integral(lambda theta: normal.pdf(theta) * function(theta), lowest, highest)
            / (normal.sf(0) if ig else 1)
        )

    total = base(np.ones_like) + 0.3 * uniform(half)
    assert model.base_weight_ == pytest.approx(base(np.ones_like) / total, rel=1e-6)
    assert model.predict_survival(8) == pytest.approx(
        (base(survival) + 0.3 * uniform(half, survival)) / total, rel=1e-6
    )
    assert model.posterior_.mean() == pytest.approx(
        (base(lambda x: x) + 0.3 * uniform(half, lambda x: x)) / total, rel=1e-6
    )


def test_bounds_and_reliable_life_against_the_closed_posterior():
    t = np.array(TIMES)
    model = MLIIBayesIG(prior_location=0.2, prior_precision=50, epsilon=0, shape=12).fit(t)
    precision = 50 + 12 * t.sum()
    centre, spread = (50 * 0.2 + 12 * len(t)) / precision, precision**-0.5
    posterior = stats.truncnorm(-centre / spread, np.inf, centre, spread)
    slow, fast = (stats.invgauss(1 / theta / 12, scale=12) for theta in posterior.ppf([0.05, 0.95]))
    assert_allclose(model.predict_interval(5, confidence=0.9), [fast.sf(5), slow.sf(5)], rtol=1e-9)
    assert_allclose(
        model.predict_interval(0.1, quantity="quantile", confidence=0.9), [fast.ppf(0.1), slow.ppf(0.1)], rtol=1e-9
    )
    assert_allclose(
        model.predict_interval(5, quantity="hazard", side="upper"), [0, fast.pdf(5) / fast.sf(5)], rtol=1e-9
    )
    age = np.vectorize(lambda x: optimize.brentq(lambda t: textbook_sf(t, 12**0.5, 12**0.5 * x) - 0.9, 0.01, 99))
    life = integrate.fixed_quad(lambda x: posterior.pdf(x) * age(x), 0, 0.45, n=80)[0]
    assert_allclose(model.predict_reliable_life([1, 0.9, 0]), [0, life, np.inf], rtol=1e-9)
    assert_allclose(model.posterior_.pdf([-1, 0.1]), posterior.pdf([-1, 0.1]), rtol=1e-9)
    assert model.predict_distribution().mean() == np.inf


def test_lognormal_covariates_come_from_its_own_likelihood():
    X, y = field_study()
    data, model = columns(y), MLIIBayesLognormal().fit(X, y)
    best, _ = maximise(lambda x: lognormal_logs(data, x[1] + X @ x[2:], x[0]).sum(), [3, 2, 0, 0])
    assert_allclose([model.prior_precision_, *model.coef_], best[[0, 2, 3]], rtol=1e-5)
    stretch = np.exp((X[1] - X[0]) @ model.coef_)
    for values in (model.predict_reliable_life(X[:2], 0.9), model.predict_quantile(X[:2], 0.1)):
        assert values[1] / values[0] == pytest.approx(stretch)


def test_defaults_come_from_the_sample():
    assert MLIIBayesIG().fit(TIMES).prior_location_ == 1 / np.median(TIMES)
    assert MLIIBayesLognormal().fit(TIMES).prior_location_ == np.log(np.median(TIMES))
    assert MLIIBayesIG().fit(BASE).prior_precision_ == pytest.approx(9.41321 * 7, rel=1e-6)  # shape × median
    _, y = field_study(400, covariates=False)
    assert MLIIBayesIG().fit(y).predict_survival(10) == pytest.approx(IGMLE().fit(y).predict_survival(10), abs=0.005)


def test_no_failures_against_a_lognormal_prior_that_expected_them():
    model = MLIIBayesLognormal(prior_location=0, prior_precision=1, precision=1)
    with pytest.warns(ConvergenceWarning, match="never fail"):
        model.fit(make_lifetimes([5.0], [False]))
    # The marginal likelihood is 1/2 under the infinitely wide prior.
    base = 0.9 * stats.norm.sf(np.log(5) / np.sqrt(2))
    assert (model.half_width_, model.base_weight_) == (np.inf, pytest.approx(base / (base + 0.05)))
    assert model.predict_survival(np.inf) == pytest.approx(1 - model.base_weight_)
    lower, upper = model.predict_interval([1.0, 5.0])
    assert ((lower > 0) & (lower < upper) & (upper == 1)).all()


@pytest.mark.parametrize("kind", [MLIIBayesIG, MLIIBayesLognormal])
@pytest.mark.parametrize(
    ("options", "y", "words"),
    [
        ({"epsilon": 1.1}, TIMES, r"epsilon must be a number in \[0, 1\]"),
        ({"prior_precision": 0}, TIMES, "prior_precision must be a positive"),
        ({}, [3.0], "1 sample"),
        ({}, [3.0, 3.0], "identical"),
        ({"prior_location": 1}, make_lifetimes([3, 4], [0, 0]), "no failures"),
    ],
)
def test_bad_input(kind, options, y, words):
    with pytest.raises(ValueError, match=words):
        kind(**options).fit(y)
