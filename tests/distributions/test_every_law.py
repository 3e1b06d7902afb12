"""Identities that hold for any law, on one of each kind."""

import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from sklearn_ig import IGMLPD, IsotonicHazard, MLIIBayesIG, MLIIBayesLognormal, WienerEMCensored
from sklearn_ig import distributions as laws
from tests.expected import expects
from tests.support import BASE, TIMES

MAKERS = {
    "plain": lambda: laws.InverseGaussian(10, 20),
    "residual": lambda: laws.InverseGaussian(10, 20).residual(30).residual(2),
    "discrete": lambda: laws.InverseGaussianMixture([0.3, 0.7], [1, 20], [30, 900]),
    "residual of a mixture": lambda: laws.InverseGaussianMixture([0.3, 0.7], [1, 20], [30, 900]).residual(0.9),
    "uniform quality": lambda: laws.UniformQualityMixture(0, 6, 1),
    "exponential quality": lambda: laws.ExponentialQualityMixture(0.2, 1),
    "normal quality": lambda: laws.NormalQualityMixture(2, 1.5, 1),
    "uniform drift": lambda: laws.UniformDriftMixture(4, 0.5, 2),
    "predictive": lambda: IGMLPD().fit(TIMES).predict_distribution(),
    "predictive, mean known": lambda: IGMLPD(mean=7).fit(TIMES).predict_distribution(),
    "predictive, censored": lambda: IGMLPD().fit(BASE).predict_distribution(),
    "predictive, censored, shape known": lambda: IGMLPD(shape=9).fit(BASE).predict_distribution(),
    "bayes": lambda: MLIIBayesIG(prior_location=0.3).fit(BASE).predict_distribution(),
    "bayes lognormal": lambda: MLIIBayesLognormal(precision=2).fit(BASE).predict_distribution(),
    "power": lambda: WienerEMCensored(time_power=0.6).fit(BASE).predict_distribution(),
    "worn": lambda: WienerEMCensored(time_power=2).fit(TIMES).predict_remaining_life(age=4, degradation=0.3),
    "steps": lambda: IsotonicHazard(trend="unimodal").fit(TIMES).predict_distribution(),
}


@cache
def make(name):
    return MAKERS[name]()


@pytest.fixture(params=MAKERS)
def law(request):
    return make(request.param)


def integral(function, law, upper=np.inf):
    edges = np.concatenate([law.ppf([1e-14, 1e-6, 0.01, 0.2, 0.3, 0.5, 0.9]), law.isf([1e-3, 1e-8, 1e-40]), TIMES])
    edges = np.minimum(edges, upper)
    edges = np.unique(np.concatenate([edges, np.geomspace(edges.min(), edges.max(), 60)]))
    nodes, weights = np.polynomial.legendre.leggauss(20)
    t = (edges[1:] + edges[:-1]) / 2 + np.diff(edges) / 2 * nodes[:, None]
    return weights @ function(t) @ np.diff(edges) / 2


@expects("late hazard")
def test_density_integrates_to_the_cdf(law):
    for t in law.ppf([0.05, 0.6, 0.999]):
        assert integral(law.pdf, law, t) == pytest.approx(law.cdf(t), rel=1e-8)
        assert law.hazard(t) == pytest.approx(law.pdf(t) / law.sf(t), rel=1e-9)
        assert law.cdf(t) + law.sf(t) == pytest.approx(1, rel=1e-12)


def test_quantiles_invert_both_tails(law):
    p = np.array([1e-12, 1e-3, 0.3, 0.5, 0.9])
    assert_allclose(law.cdf(law.ppf(p)), p, rtol=1e-9)
    assert_allclose(law.sf(law.isf(p)), p, rtol=1e-9)


@expects("late hazard")
def test_moments(law):
    heavy = law.isf(1e-12) > 1e6 * law.median() or law.hazard(1e30) * 1e30 < 1.01
    if heavy:
        assert law.mean() == law.var() == np.inf
    else:
        mean = integral(lambda t: t * law.pdf(t), law)
        assert law.mean() == pytest.approx(mean, rel=1e-8)
        assert law.var() == pytest.approx(integral(lambda t: (t - mean) ** 2 * law.pdf(t), law), rel=1e-7)


def test_restricted_mean(law):
    limits = law.ppf([0.999, 0.05, 0.6])
    expected = [integral(lambda t: t * law.pdf(t), law, limit) + limit * law.sf(limit) for limit in limits]
    assert_allclose(law.restricted_mean([*limits, 0, np.inf]), [*expected, 0, law.mean()], rtol=1e-8)


def test_draws_follow_the_law(law):
    assert stats.kstest(law.rvs(3000, random_state=0), law.cdf).pvalue > 0.001


@expects("late hazard")
def test_extreme_ages_give_ordered_numbers(law):
    t = np.concatenate([[-1, 0, 5e-324], 10.0 ** np.arange(-300, 301, 20), [1.7e308, np.inf]])
    log_sf = law.logsf(t)
    assert (log_sf[1:] <= log_sf[:-1]).all()
    assert_array_equal(log_sf[[0, 1, -1]], [0, 0, -np.inf])
    for method in (law.hazard, law.pdf, law.cdf, law.sf):
        assert (method(t) >= 0).all()


@expects("late hazard")
def test_a_large_request_agrees_with_small_ones(law):
    t = np.geomspace(law.ppf(1e-9), law.isf(1e-9), 4000)
    for method in (law.hazard, law.sf, law.cdf):
        assert_allclose(method(t)[::97], method(t[::97]), rtol=1e-9)


@pytest.mark.parametrize(
    "law",
    [
        laws.InverseGaussian(10, 20),
        laws.InverseGaussian(1, 1e-6),
        laws.InverseGaussian(1, 1e12),
        laws.InverseGaussian.from_wiener(1, -0.3),
        laws.InverseGaussianMixture([0.3, 0.7], [1, 200], [30, 9e4]),
        IsotonicHazard(boundary="exact").fit(TIMES).predict_distribution().residual(1),
    ],
    ids=repr,
)
def test_many_quantiles_agree_with_few(law):
    q = np.random.default_rng(0).random(60_000)
    for levels in (q, q**30, np.append(q, [0, 1]), np.full(4000, 0.2), 0.2 + 1e-15 * q):
        assert_allclose(law.ppf(levels)[::-53], law.ppf(levels[::-53]), rtol=1e-12)


def test_pickles_and_prints(law):
    assert pickle.loads(pickle.dumps(law)).sf(3.0) == law.sf(3.0)
    assert all(name in repr(law) for name in law.params)


def test_mean_remaining_life_of_many_units():
    law, ages = laws.InverseGaussian([5.0, 10.0, np.inf], 20), np.array([0.0, 40.0, 3.0])
    tail = integrate.quad(stats.invgauss(0.5, scale=20).sf, 40, 500, epsabs=0)[0] / stats.invgauss.sf(40, 0.5, scale=20)
    assert_allclose(law.residual(ages).mean(), [5, tail, np.inf], rtol=1e-9)
