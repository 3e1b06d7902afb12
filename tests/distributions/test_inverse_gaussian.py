import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_ig.distributions import InverseGaussian
from tests.support import REFERENCE, mp_cdf, mp_pdf, mp_sf


@pytest.mark.parametrize("name", ["logpdf", "logsf", "logcdf", "hazard"])
def test_reference_table(name):
    table = np.genfromtxt(REFERENCE / "inverse_gaussian.csv", delimiter=",", names=True)
    assert len(table) == 153
    found = getattr(InverseGaussian(table["mean"], table["shape"]), name)(table["time"])
    assert_allclose(found, table[name], rtol=1e-10, atol=1e-300)


@pytest.mark.parametrize("sign", [1, 0, -1])
def test_points_between_against_mpmath(sign):
    rng = np.random.default_rng(1)
    distance = 10 ** rng.uniform(-4, 4 if sign >= 0 else 1, 400)
    drift = sign * distance
    near = np.abs(1 + rng.normal(size=400) * 8 / np.maximum(distance, 8))
    t = np.where(rng.random(400) < 0.6, 10 ** rng.uniform(-8, 12, 400), near)
    law = InverseGaussian.from_wiener(distance, drift)
    found = np.array([law.logpdf(t), law.logsf(t), law.logcdf(t), law.hazard(t), law.sf(t)]).T
    with mp.workdps(80):
        for row, point in zip(found, zip(t, distance, drift, strict=True), strict=True):
            pdf, sf, cdf = mp_pdf(*point), mp_sf(*point), mp_cdf(*point)
            logs = (mp.log(sf), mp.log1p(-sf)) if sf < 0.5 else (mp.log1p(-cdf), mp.log(cdf))
            assert_allclose(row, [float(x) for x in (mp.log(pdf), *logs, pdf / sf, sf)], rtol=1e-10, atol=1e-300)


@pytest.mark.parametrize("shape", 10.0 ** np.arange(-8, 9, 2))
@pytest.mark.parametrize("mean", [1.0, np.inf])
@pytest.mark.parametrize("size", [40, 6000])
def test_quantiles_invert_both_tails(mean, shape, size):
    law, p = (
        InverseGaussian(mean, shape),
        np.append(np.geomspace(1e-100, 0.5, size), np.linspace(0.01, 0.99, size)),
    )
    assert_allclose(law.cdf(law.ppf(p)), p, rtol=1e-10)
    assert_allclose(law.sf(law.isf(p)), p, rtol=1e-10)


def test_quantiles_of_many_laws_at_once():
    rng = np.random.default_rng(0)
    law, p = InverseGaussian(10 ** rng.uniform(-9, 9, 30000), 1.0), 10 ** rng.uniform(-30, 0, 30000)
    assert_allclose(law.cdf(law.ppf(p)), p, rtol=1e-10)
    assert_allclose(law.sf(law.isf(p)), p, rtol=1e-10)


def test_values_that_other_libraries_get_wrong():
    narrow = InverseGaussian(1, 1e8)
    assert_allclose(narrow.logsf([1e6, 1e7]), [-49999900000080.16, -499999900000038.6], rtol=1e-14)
    assert_allclose(narrow.hazard([1e6, 1e7]), 5e7, rtol=1e-10)
    assert InverseGaussian(4, 10).pdf(3) == pytest.approx(0.218770709467, rel=1e-11)
    assert InverseGaussian(70, 1).ppf(0.98) == pytest.approx(621.675514578, rel=1e-11)


@pytest.mark.parametrize("make_seed", [int, np.random.RandomState, np.random.default_rng])
def test_draws_stay_positive(make_seed):
    draws = InverseGaussian(1e9, 1).rvs(100_000, make_seed(0))
    assert draws.min() > 0
    assert np.median(draws) == pytest.approx(2.198, rel=0.03)


def test_remaining_life():
    left = InverseGaussian(10, 20).residual(8)
    assert_allclose([left.sf(5), left.mean(), left.median()], [0.470157, 6.802433, 4.590534], rtol=1e-6)
    assert InverseGaussian(10, 20).residual(10_000).sf(5) == pytest.approx(0.606077, rel=1e-6)


@pytest.mark.parametrize(("age", "step"), [(8, 1e-12), (8, 1e-3), (1e9, 1e-3), (1e9, 30), (0.05, 1e-7), (0.05, 0.01)])
def test_remaining_life_keeps_its_digits(age, step):
    with mp.workdps(150):
        wiener = mp.sqrt(20), mp.sqrt(20) / 10
        expected = 1 - mp_sf(mp.mpf(age) + step, *wiener) / mp_sf(age, *wiener)
    assert InverseGaussian(10, 20).residual(age).cdf(step) == pytest.approx(float(expected), rel=1e-10, abs=0)


def test_ends_of_the_range():
    law, t = InverseGaussian(10, 20), [-1, 0, np.inf]
    assert_array_equal(law.sf(t), [1, 1, 0])
    assert_array_equal(law.pdf(t), [0, 0, 0])
    assert_allclose(law.hazard(t), [0, 0, 0.1])
    assert_array_equal(law.ppf([0, 1]), [0, np.inf])


def test_negative_drift_leaves_a_fraction_that_never_fails():
    law = InverseGaussian.from_wiener(distance=3, drift=-0.5, diffusion=2)
    failing = np.exp(2 * 3 * -0.5 / 4)
    assert law.cdf(np.inf) == pytest.approx(failing)
    assert law.mean() == law.var() == law.ppf(failing + 1e-9) == np.inf
    assert law.cdf(law.ppf(failing - 1e-9)) == pytest.approx(failing - 1e-9, rel=1e-12)
    assert np.isfinite(law.rvs(50_000, 0)).mean() == pytest.approx(failing, abs=0.01)
    with pytest.raises(ValueError, match="negative drift"):
        law.to_scipy()


def test_agrees_with_scipy():
    t = np.array([0.5, 3, 20])
    assert_allclose(InverseGaussian(4, 10).to_scipy().cdf(t), stats.invgauss.cdf(t, 0.4, scale=10))
    assert_allclose(InverseGaussian(np.inf, 10).to_scipy().cdf(t), stats.levy.cdf(t, scale=10))
    assert_allclose([InverseGaussian(4, 10).mean(), InverseGaussian(4, 10).var()], stats.invgauss.stats(0.4, scale=10))


def test_broadcasts_as_scipy_does():
    mean, t = np.linspace(1, 9, 300)[:, None], np.linspace(0.1, 9, 200)
    law = InverseGaussian(mean, 5)
    assert_allclose(law.sf(t), stats.invgauss.sf(t, mean / 5, scale=5), rtol=1e-9)
    assert law.rvs(random_state=0).shape == (300, 1)
    assert law.sf([]).shape == (300, 0)
    assert not hasattr(law, "shape")
    assert_array_equal(law.params["mean"], mean)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: InverseGaussian(0, 1), "mean must be positive"),
        (lambda: InverseGaussian(1, np.inf), "shape must be positive and finite"),
        (lambda: InverseGaussian(1, 1).sf(np.nan), "NaN"),
        (lambda: InverseGaussian(1, 1).sf(np.timedelta64(3, "h")), "timedeltas"),
        (lambda: InverseGaussian(1, 1).ppf(10), "between 0 and 1"),
        (lambda: InverseGaussian(1, 1).residual(-1), "age must be non-negative"),
        (lambda: InverseGaussian([1, 2], 1).sf([1, 2, 3]), "broadcast"),
        (lambda: InverseGaussian([1, 2], 1).rvs(5), r"size=\(100, 2\)"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(ValueError, match=words):
        call()
