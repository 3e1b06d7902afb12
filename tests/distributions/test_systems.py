"""Systems against sums over every state of their parts, in 50 digits."""

from itertools import product

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_ig.distributions import InverseGaussian, ParallelSystem, SeriesSystem, Weibull

PARTS = [(1.0, 2.0), (2.0, 0.7), (1.5, 3.0)]


def chance(t, counts):
    """That the number of working parts is one of `counts`."""
    spent = [(mp.mpf(t) / scale) ** shape for scale, shape in PARTS]
    states = (state for state in product([0, 1], repeat=3) if sum(state) in counts)
    return mp.fsum(
        mp.fprod(mp.exp(-h) if on else -mp.expm1(-h) for on, h in zip(s, spent, strict=True)) for s in states
    )


@pytest.mark.parametrize("needed", [1, 2, 3, None])
@pytest.mark.parametrize("t", [1e-9, 0.8, 60.0])
def test_both_tails(needed, t):
    parts = [Weibull(*each) for each in PARTS]
    law, needed = (ParallelSystem(*parts, needed=needed), needed) if needed else (SeriesSystem(*parts), 3)
    with mp.workdps(120):
        alive, failed = chance(t, range(needed, 4)), chance(t, range(needed))
        hazard = -mp.diff(lambda s: mp.log(chance(s, range(needed, 4))), t, h=mp.mpf(10) ** -30)
        expected = [float(mp.log(alive)), float(mp.log1p(-alive) if alive < 0.5 else mp.log(failed)), float(hazard)]
    assert_allclose([law.logsf(t), law.logcdf(t), law.hazard(t)], expected, rtol=1e-9, atol=1e-300)


def test_nested_systems_with_a_row_each():
    rate = np.array([1.0, 2.0])
    law = SeriesSystem(Weibull(1 / rate, 1), ParallelSystem(Weibull(1, 1), Weibull(1, 1)))
    assert_allclose(law.mean(), 2 / (rate + 1) - 1 / (rate + 2))
    assert_allclose(law.hazard(np.array([[0], [np.inf]])), [rate, rate + 1])
    assert_allclose(law.cdf(law.ppf(1e-12)), 1e-12)
    assert_allclose(law.rvs((20_000, 2), 0).mean(axis=0), law.mean(), rtol=0.03)


def test_parts_that_may_never_fail():
    cured = InverseGaussian.from_wiener(1, -0.5)
    assert ParallelSystem(cured, cured).cdf(np.inf) == pytest.approx(np.exp(-2))
    assert SeriesSystem(cured, cured).sf(np.inf) == pytest.approx((1 - np.exp(-1)) ** 2)


def test_bad_parts():
    with pytest.raises(TypeError, match="Unpack"):
        SeriesSystem([Weibull(1, 1)])
    with pytest.raises(ValueError, match="needed"):
        ParallelSystem(Weibull(1, 1), needed=2)
