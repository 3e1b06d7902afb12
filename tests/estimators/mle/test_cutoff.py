"""Right truncation: rows that are there only because they failed by their cutoff."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_ig import IGMLE, LognormalMLE, Profiled, WeibullMLE, WienerEMCensored, make_lifetimes
from sklearn_ig.exceptions import InfiniteMeanWarning, LifetimeDataError, NoMaximumError
from tests.expected import expects
from tests.support import TIMES, columns, field_study, numeric_jacobian, row_logs

SIX = make_lifetimes(TIMES, cutoff=[6, 10, 12, 20, 25, 40])
LAWS = {
    IGMLE: lambda x, stretch: stats.invgauss(x[0] / x[1], scale=x[1] * stretch),
    WeibullMLE: lambda x, stretch: stats.weibull_min(x[1], scale=x[0] * stretch),
    LognormalMLE: lambda x, stretch: stats.lognorm(x[1], scale=x[0] * stretch),
}


def test_six_failures():
    model = IGMLE().fit(SIX)
    assert_allclose([model.mean_, model.shape_, model.log_likelihood_], [10.92928, 12.02797, -15.035558], rtol=1e-6)
    assert 6 * model.score(SIX) == pytest.approx(-15.035558)


@pytest.mark.parametrize("kind", LAWS)
@expects("rival")
def test_with_every_other_kind_of_row(kind):
    X, y = field_study(100)
    cutoff = np.where(np.arange(len(y)) % 3 > 0, y["upper"] * 1.2 + 6, np.inf)
    weight, data, centred = np.arange(len(y)) % 2 + 1.0, columns(y), X - np.average(X, 0, np.arange(len(y)) % 2 + 1)
    model = Profiled(kind()).fit(X, y := y.assign(cutoff=cutoff), weight)

    def objective(x):
        law = LAWS[kind](x, np.exp(centred @ x[2:]))
        return weight @ (row_logs(data, law.logpdf, law.sf) - np.log1p(-law.sf(cutoff) / law.sf(data[2])))

    found = model.estimator_.summary()["estimate"].drop("intercept").to_numpy()
    assert model.log_likelihood_ == pytest.approx(objective(found), rel=1e-10)
    assert model.score(X, y, weight) * weight.sum() == pytest.approx(objective(found), rel=1e-10)
    assert_allclose(numeric_jacobian(objective, found), 0, atol=1e-5)
    lower, upper = model.predict_interval(X[:1], 6)
    assert 0 < lower < model.predict_survival(X[:1], 6) < upper < 1


def test_a_drift_that_a_cutoff_hides():
    """Early failures alone look like those of zero drift, which is then a level point of the likelihood."""
    t = stats.levy.ppf(np.linspace(0.02, 0.98, 20) ** 0.8 * stats.levy.cdf(3))
    with pytest.warns(InfiniteMeanWarning):
        assert IGMLE().fit(make_lifetimes(t, cutoff=3)).mean_ == np.inf
    with pytest.raises(NoMaximumError, match="Every row has a cutoff"):
        IGMLE(allow_cure=True).fit(SIX)
    with pytest.raises(LifetimeDataError, match="cutoff"):
        WienerEMCensored().fit(SIX)
