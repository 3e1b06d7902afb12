import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_ig import distributions as laws
from tests.support import mp_cdf, mp_pdf, mp_sf, reference


def build(model, p):
    discrete = laws.InverseGaussianMixture.from_wiener
    weights = [p.get("p"), 1 - p.get("p", 0)]
    return {
        "fixed": lambda: discrete([1], p["d"], p["mu"], p["sigma"]),
        "two_quality": lambda: discrete(weights, [p["d1"], p["d2"]], p["mu"], p["sigma"]),
        "two_drift": lambda: discrete(weights, p["d"], [p["mu0"], p["mu1"]], p["sigma"]),
        "two_sigma": lambda: discrete(weights, p["d"], p["mu"], [p["sigma0"], p["sigma1"]]),
        "uniform_quality": lambda: laws.UniformQualityMixture(p["d0"], p["d1"], p["mu"], p["sigma"]),
        "exponential_quality": lambda: laws.ExponentialQualityMixture(p["omega"], p["mu"], p["sigma"]),
        "uniform_drift": lambda: laws.UniformDriftMixture(p["d"], p["mu0"], p["mu1"], p["sigma"]),
    }[model]()


@pytest.mark.parametrize("case", reference("mixture")["models"], ids=lambda case: case["model"])
def test_reference_values(case):
    law = build(case["model"], case["params"])
    t, log_pdf, log_sf, hazard = np.array([list(point.values()) for point in case["points"]], dtype=float).T
    assert_allclose(law.logpdf(t), log_pdf, rtol=0, atol=1e-9)
    assert_allclose(law.logsf(t), log_sf, rtol=0, atol=1e-9)
    assert_allclose(law.logsf(t), log_sf, rtol=1e-9, atol=1e-50)
    assert_allclose(law.hazard(t), hazard, rtol=1e-9)
    found = [law.mean(), law.var(), law.hazard(np.inf), law.hazard(1e7)]
    assert_allclose(found, [case[key] for key in ("mean", "variance", "hazard_limit", "hazard_at_1e7")], rtol=1e-9)


@pytest.mark.parametrize(("location", "scale", "drift"), [(3, 1, 2), (-1, 2, 0.5), (50, 0.5, 40), (2, 1, 0)])
def test_truncated_normal_against_mpmath(location, scale, drift):
    law = laws.NormalQualityMixture(location, scale, drift)
    for t in (0.02, 1.2, 30):
        points = np.unique(np.clip(np.linspace(location - 12 * scale, location + 30 * scale, 43), 0, None))
        if location == 50 and t != 1.2:
            continue  # beyond the reach of plain quadrature

        def mean(function, t=t, points=points):
            total = mp.quad(
                lambda d: mp.npdf(d, location, scale) * function(t, d, drift),
                list(points),
                method="gauss-legendre",
            )
            return float(total / mp.ncdf(location / scale))

        with mp.workdps(40):
            assert_allclose([law.pdf(t), law.sf(t), law.cdf(t)], [mean(mp_pdf), mean(mp_sf), mean(mp_cdf)], rtol=1e-9)


@pytest.mark.parametrize("gap", [0, 1e-10, 1e-8, 1e-5])
def test_exponential_quality_where_its_closed_form_is_singular(gap):
    rate = 1 + gap
    with mp.workdps(30):
        expected = mp.quad(lambda d: rate * mp.exp(-rate * d) * mp_sf(2, d, 0.5), [0, 1, 5, 20, 90])
    assert laws.ExponentialQualityMixture(rate, 0.5).sf(2) == pytest.approx(float(expected), rel=1e-11)


def test_a_range_of_no_width_is_the_plain_law():
    t = np.array([0.01, 1, 50])
    expected = [float(mp_sf(each, 2, 0.5)) for each in t]
    assert_allclose(laws.UniformQualityMixture(2, 2, 0.5).sf(t), expected, rtol=1e-11)
    assert_allclose(laws.UniformDriftMixture(2, 0.5, 0.5 + 1e-13).sf(t), expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: laws.InverseGaussianMixture([0.5, 0.6], 1, 1), "add up to 1"),
        (lambda: laws.InverseGaussianMixture([0.5, 0.5], [1, 2, 3], 1), "each of the 2"),
        (lambda: laws.UniformQualityMixture(2, 1, 1), "at least low"),
        (lambda: laws.UniformDriftMixture([1, 2], 1, 2), "one number"),
        (lambda: laws.ExponentialQualityMixture(1, -1), "drift must be non-negative"),
    ],
)
def test_bad_parameters(call, words):
    with pytest.raises(ValueError, match=words):
        call()
