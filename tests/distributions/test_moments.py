"""Means, variances and restricted means, where tails are heavy, stepped, narrow or defective."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_ig import WienerEMCensored, make_lifetimes
from sklearn_ig import distributions as laws
from sklearn_ig.distributions._by_row import ByRow
from sklearn_ig.distributions._wrappers import PowerOfTime, ProportionalHazards, Stretched
from sklearn_ig.estimators.isotonic.law import StepHazard
from sklearn_ig.exceptions import InfiniteMeanWarning
from tests.expected import expects

wiener = laws.InverseGaussian.from_wiener


def survival(distance, drift, t):
    root = mp.sqrt(t)
    mirror = mp.exp(2 * mp.mpf(distance) * drift) * mp.ncdf(-(distance + drift * t) / root)
    return mp.ncdf((distance - drift * t) / root) - mirror


def levy_moment(distance, order):
    """A Lévy life is (distance/Z)², for a standard normal Z."""
    return (mp.mpf(distance) ** 2 / 2) ** order * mp.gamma(0.5 - mp.mpf(order)) / mp.sqrt(mp.pi)


@expects("misfit")
def test_mean_of_a_fit_with_no_drift_on_a_cubed_clock():
    y = make_lifetimes([1, 2, 3] + [20] * 20, event=[1] * 3 + [0] * 20)
    with pytest.warns(InfiniteMeanWarning):
        law = WienerEMCensored(time_power=3).fit(y).predict_distribution()
    assert law.mean() == pytest.approx(6.740857, rel=1e-6)
    assert law.var() == np.inf


@pytest.mark.parametrize("power", [0.5, 2, 2.001, 2.1, 3, 4, 4.001, 4.5, 12, 60])
@pytest.mark.parametrize("distance", [1e-6, 3, 1e20])
def test_moments_without_drift(distance, power):
    law = PowerOfTime(wiener(distance, 0), power)
    mean = levy_moment(distance, 1 / mp.mpf(power)) if power > 2 else mp.inf
    var = levy_moment(distance, 2 / mp.mpf(power)) - mean**2 if power > 4 else mp.inf
    assert_allclose([law.mean(), law.var()], [float(mean), float(var)], rtol=1e-9)


@pytest.mark.parametrize("power", [2.5, 5])
def test_remaining_life_without_drift(power):
    def moments(sf):
        first, second = (k * mp.quad(lambda s, k=k: sf(mp.exp(s)) * mp.exp(k * s), cuts) for k in (1, 2))
        return [float(first), float(second - first**2) if power > 4 else np.inf]

    def sf(wait):
        return mp.erf(3 / mp.sqrt(2 * wait))

    cuts = [-32, -8, -4, -2, -1, 0, 1, 2, 4, 10, 40, 150]
    aged, worn = PowerOfTime(wiener(3, 0), power).residual(2), PowerOfTime(wiener(3, 0), power, 2)
    assert_allclose([aged.mean(), aged.var()], moments(lambda t: sf((2 + t) ** power) / sf(2**power)), rtol=1e-9)
    assert_allclose([worn.mean(), worn.var()], moments(lambda t: sf((2 + t) ** power - 2**power)), rtol=1e-9)


def test_a_power_of_time_that_overflows_keeps_its_tail():
    law = PowerOfTime(wiener(3, 0), 3)
    log_sf = float(mp.log(mp.erf(3 / mp.sqrt(2 * mp.mpf(10) ** 450))))
    assert_allclose([law.logsf(1e150), law.hazard(1e150), law.isf(np.exp(log_sf))], [log_sf, 1.5e-150, 1e150], 1e-11)
    assert law.restricted_mean(1e250) == pytest.approx(float(levy_moment(3, mp.mpf(1) / 3)), rel=1e-11)


@pytest.mark.parametrize(
    "law",
    [
        wiener(2, 0),
        wiener(2, -0.1),
        laws.InverseGaussianMixture.from_wiener([0.99, 0.01], 2, [1, 0]),
        laws.UniformQualityMixture(0, 2, 0),
        laws.ExponentialQualityMixture(1, 0),
        laws.NormalQualityMixture(2, 1, 0),
        laws.UniformDriftMixture(2, 0, 1),
        laws.UniformDriftMixture(2, 0, 0),
    ],
    ids=repr,
)
def test_laws_with_no_mean_have_a_restricted_one(law):
    for each in (law, law.residual(3), Stretched(law, 2)):
        assert each.mean() == each.var() == each.restricted_mean(np.inf) == np.inf
        nodes, weights = np.polynomial.legendre.leggauss(80)
        root = (nodes + 1) * 1.5
        assert each.restricted_mean(9) == pytest.approx(3 * weights @ (each.sf(root**2) * root), rel=1e-9)


def test_restricted_mean_of_a_known_case():
    assert laws.InverseGaussian(10, 20).restricted_mean(15) == pytest.approx(8.752772, abs=5e-7)


@pytest.mark.parametrize(
    ("distance", "drift"), [(3, 1), (3, 1e-9), (3, 0), (3, -0.2), (1e-4, 2), (400, 90), (20, -0.01)]
)
def test_restricted_mean_by_formula_and_by_quadrature(distance, drift):
    law, limits = wiener(distance, drift), np.array([1e-3, 4.4, 300, 1e9])
    with mp.workdps(80):
        speed, expected = abs(mp.mpf(drift)) or mp.mpf("1e-40"), []
        for t in map(mp.mpf, limits):
            partial = distance / speed * survival(speed * t, distance / t, t) * mp.exp(2 * distance * min(drift, 0))
            expected.append(float(t * survival(distance, mp.mpf(drift), t) + partial))
    assert_allclose(law.restricted_mean(limits), expected, rtol=1e-11)
    assert_allclose(law.residual(0).restricted_mean(limits), expected, rtol=1e-11)


def test_sudden_falls_are_not_missed():
    law = laws.InverseGaussianMixture([0.3, 0.7], [1, 5000], [1e8, 1e13]).residual(0.5)
    assert_allclose([law.mean(), law.restricted_mean(1000)], [3499.8, 0.3 * 0.5 + 700], rtol=1e-11)
    assert law.var() == pytest.approx(0.21 * 4999**2 + 0.7 * 5000**3 / 1e13, rel=1e-11)


@pytest.mark.parametrize("last", [0.0, 0.3, np.inf])
def test_step_hazards(last):
    rng = np.random.default_rng(0)
    starts, hazards = np.append(0, np.sort(rng.uniform(0, 9, 40))), np.append(rng.uniform(0, 0.5, 40), last)
    hazards[[0, 7]] = 0
    ratio, age, limits = np.array([0.2, 1, 3]), np.array([0, 2.5, 6]), np.array([0.1, 3, 40, np.inf])
    law = ProportionalHazards(StepHazard(starts, hazards, np.inf), ratio).residual(age)

    def area(ratio, age, limit):
        total, alive = 0.0, 1.0
        for rate, width in zip(hazards * ratio, np.diff(np.clip([*starts, np.inf], age, age + limit)), strict=True):
            if width > 0:
                total += alive * (-np.expm1(-rate * width) / rate if rate else width)
                alive *= np.exp(-rate * width) if rate else 1
        return total

    expected = [[area(r, a, limit) for r, a in zip(ratio, age, strict=True)] for limit in limits]
    assert_allclose(law.restricted_mean(limits[:, None]), expected, rtol=1e-11)


def test_limits_broadcast_against_parameters():
    law = laws.InverseGaussian(np.linspace(1, 30, 600).reshape(2, 1, 300), 20)
    limits = np.random.default_rng(0).uniform(0, 50, (3, 300))
    assert_allclose(law.residual(0).restricted_mean(limits), law.restricted_mean(limits), rtol=1e-11)
    assert law.restricted_mean(np.zeros((0, 1, 1, 1))).shape == (0, 2, 1, 300)
    assert_array_equal(law.restricted_mean(0), 0)
    mixed = ByRow([wiener(2, 0), wiener([1, 3], 1).residual(0)], np.array([1, 0, 1]), np.array([1, 0, 0]))
    assert_allclose(mixed.restricted_mean([[2], [7]]), wiener([3, 2, 1], [1, 0, 1]).restricted_mean([[2], [7]]), 1e-11)


@pytest.mark.parametrize(("limit", "message"), [(-1, "limit must be non-negative"), (np.nan, "limit holds NaN")])
def test_bad_limits(limit, message):
    with pytest.raises(ValueError, match=message):
        wiener(1, 1).restricted_mean(limit)
