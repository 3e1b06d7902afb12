import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from sklearn.exceptions import ConvergenceWarning

from sklearn_ig import IGMLE, IGMLPD, make_lifetimes
from sklearn_ig.datasets import load_fans
from sklearn_ig.exceptions import NoMaximumError
from tests.expected import expects
from tests.hard.samples import Recipe
from tests.support import BASE, EVENTS, TIMES, columns, field_study, reference, textbook_logpdf, wiener_logs

REFERENCE = reference("mlpd")
KNOWN = {"both": lambda phi: {}, "mu": lambda phi: {"mean": 1.0}, "lam": lambda phi: {"shape": phi}}


def with_a_negligible_survivor(times, weight):
    """The same sample, sent down the path for censored data."""
    y = make_lifetimes([*times, np.mean(times)], [True] * len(times) + [False])
    return y, [*weight, 1e-15]


@pytest.mark.parametrize("example", REFERENCE["examples"])
@pytest.mark.parametrize("case", ["both_unknown", "mu_known", "lambda_known"])
@pytest.mark.parametrize("general", [False, True])
@expects("late hazard")
def test_examples(example, case, general):
    times, case = REFERENCE["examples"][example]["data"], REFERENCE["examples"][example][case]
    model = IGMLPD(mean=case["known"].get("mu"), shape=case["known"].get("lam"))
    model.fit(None, *(with_a_negligible_survivor(times, np.ones(len(times))) if general else [times]))
    points, law = pd.DataFrame(case["points"]), model.predict_distribution()
    for name, method in [("pdf", law.pdf), ("survival", law.sf), ("cdf", law.cdf), ("hazard", law.hazard)]:
        assert_allclose(method(points["t"]), points[name], rtol=1e-7 if general else 1e-11)
    assert_allclose([model.mean_, model.shape_], list(case["plug_in"].values()), rtol=1e-10)
    assert law.mean() == pytest.approx(case["known"].get("mu", np.inf), rel=1e-7)


def two_point_sample(n, phi):
    """Two weighted times with mean 1 and fitted shape phi."""
    half = np.sqrt(1 / (1 + phi))
    return [phi / (1 + phi) / (1 + half), 1 + half], [n / 2, n / 2]


@pytest.mark.parametrize("case", KNOWN)
@expects("misfit")
def test_stress_grid(case):
    assert len(REFERENCE["stress"][case]) == 44
    for cell in REFERENCE["stress"][case]:
        law = (
            IGMLPD(**KNOWN[case](cell["phi"]))
            .fit(None, *two_point_sample(cell["n"], cell["phi"]))
            .predict_distribution()
        )
        log_sf, log_cdf, hazard = (np.array(cell[name], dtype=float) for name in ("log_sf", "log_cdf", "hazard"))
        for t, wanted in [(cell["x"], slice(None)), (np.resize(cell["x"], 2100), slice(7))]:  # direct, then by table
            assert_allclose(law.sf(t)[wanted], np.exp(log_sf), rtol=1e-9, atol=1e-300)
            assert_allclose(law.cdf(t)[wanted], np.exp(log_cdf), rtol=1e-9, atol=1e-300)
            assert_allclose(law.hazard(t)[wanted], hazard, rtol=1e-9, atol=1e-300)
            assert_allclose(law.logsf(t)[wanted], log_sf, rtol=1e-9, atol=1e-30)


@pytest.mark.parametrize("case", KNOWN)
@expects("late hazard", "misfit")
def test_the_general_path_on_the_stress_grid(case):
    for cell in REFERENCE["stress"][case]:
        y, weight = with_a_negligible_survivor(*two_point_sample(cell["n"], cell["phi"]))
        law = IGMLPD(**KNOWN[case](cell["phi"])).fit(None, y, weight).predict_distribution()
        log_sf = np.array(cell["log_sf"], dtype=float)
        t = np.array(cell["x"])[log_sf > -700]
        assert_allclose(law.sf(t), np.exp(log_sf[log_sf > -700]), rtol=1e-6, err_msg=str(cell))
        assert_allclose(law.hazard(t), np.array(cell["hazard"], dtype=float)[log_sf > -700], rtol=1e-6, atol=1e-300)


@pytest.mark.parametrize("known", [{}, {"mean": 11.0}, {"shape": 30.0}])
@pytest.mark.parametrize(
    "y",
    [BASE, field_study(25, covariates=False)[1], field_study(900, covariates=False)[1], load_fans().target / 1000],
    ids=len,
)
@expects("misfit")
def test_the_definition_by_brute_force(y, known):
    y = y.astype({"event": bool}) if "event" in y else y
    data, t = columns(y), np.array([0.3, 4.0, 11.0, 60.0, 1e4])

    def peak(age):
        def loss(x):
            distance = np.sqrt(known["shape"]) if "shape" in known else np.exp(x[0])
            drift = distance / known["mean"] if "mean" in known else abs(x[1])
            value = wiener_logs(data, distance, drift).sum() + textbook_logpdf(age, distance, drift)
            return -value if np.isfinite(value) else 1e100

        options = {"xatol": 1e-8, "fatol": 1e-12, "maxfev": 2000}
        return -optimize.minimize(loss, [1.0, 0.2], method="Nelder-Mead", options=options).fun

    offset = IGMLPD(**known).fit(y).predict_distribution().logpdf(t) - [peak(age) for age in t]
    assert np.ptp(offset) < 1e-7


def test_covariates_come_from_the_likelihood():
    X, y = field_study()
    model, plain = IGMLPD().fit(X, y), IGMLE().fit(X, y)
    assert_allclose(model.coef_, plain.coef_)
    baseline = IGMLPD().fit(y.div(np.exp((X - X.mean(axis=0)) @ plain.coef_), axis=0))
    assert model.predict_hazard([X.mean(axis=0)], 12) == pytest.approx(baseline.predict_hazard(12), rel=1e-7)


def test_late_entry_everywhere_needs_the_shape():
    y = make_lifetimes(TIMES, EVENTS, entry=1)
    with pytest.raises(NoMaximumError, match=r"shape=.*IGMLE"):
        IGMLPD().fit(y)
    assert 0 < IGMLPD(shape=9).fit(y).predict_survival(5) < 1


@expects("late hazard")
def test_one_failure():
    with pytest.raises(NoMaximumError, match="1 sample"):
        IGMLPD().fit([3.0])
    t = [0.01, 3, 1e4]
    for known in ({"mean": 2.0}, {"shape": 2.0}):
        general = IGMLPD(**known).fit(None, *with_a_negligible_survivor([3.0], [1]))
        assert_allclose(IGMLPD(**known).fit([3.0]).predict_hazard(t), general.predict_hazard(t), rtol=1e-7)
    with pytest.raises(NoMaximumError, match="counts units"):
        IGMLPD().fit(None, TIMES, [0.01] * 6)


def test_a_search_for_a_maximum_that_does_not_exist_is_given_up():
    X, y, weight = Recipe(6, 1095, -3, -3, 0, 0.99, False, 1.0, 0, "huge", 12).draw()
    with pytest.warns(ConvergenceWarning), pytest.raises(NoMaximumError, match="no maximum.*fewer covariates"):
        IGMLPD(mean=0.001).fit(X, y, weight)


def test_right_truncation_is_refused():
    with pytest.raises(ValueError, match="cutoff.*IGMLE"):
        IGMLPD().fit(make_lifetimes(TIMES, cutoff=20))


@pytest.mark.parametrize("known", [{}, {"shape": 2}, {"mean": np.inf}, {"mean": np.inf, "shape": 2}])
@expects("misfit")
def test_no_moments_at_zero_drift(known):
    model = IGMLPD(**known).fit(make_lifetimes([1, 2, 4] + [50] * 20, [1, 1, 1] + [0] * 20))
    law = model.predict_distribution()
    assert model.mean_ == law.mean() == law.var() == law.residual(5).mean() == np.inf
