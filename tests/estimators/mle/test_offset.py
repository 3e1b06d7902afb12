import pickle

import dask.dataframe as dd
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.exceptions import ConvergenceWarning

from sklearn_ig import IGMLE, Bootstrapped, Profiled, make_lifetimes
from sklearn_ig.datasets import load_bearings
from sklearn_ig.exceptions import LifetimeDataError, NoMaximumError
from tests.expected import expects
from tests.support import columns, maximise, numeric_jacobian, observe, row_logs

BEARINGS = load_bearings().target


def law(x):
    mean, shape, offset = x
    return stats.invgauss(mean / shape, loc=offset, scale=shape)


def field_data():
    rng = np.random.default_rng(1)
    y, _ = observe(6 + rng.wald(10, 12, 120), rng)
    return y, np.arange(len(y)) % 3 + 1.0


def test_the_bearings():
    model = pickle.loads(pickle.dumps(IGMLE(offset="fit").fit(BEARINGS)))
    assert_allclose([model.offset_, model.mean_, model.shape_], [139.6586, 80.8214, 88.224], rtol=1e-5)
    assert (model.log_likelihood_, model.aic_) == (pytest.approx(-52.628137), pytest.approx(6 + 2 * 52.628137))
    peer, ours, ages = law([model.mean_, model.shape_, model.offset_]), model.predict_distribution(), [100, 150, 400]
    assert_allclose([ours.sf(ages), ours.pdf(ages)], [peer.sf(ages), peer.pdf(ages)])
    assert_allclose([ours.mean(), ours.var(), ours.ppf(0.1)], [peer.mean(), peer.var(), peer.ppf(0.1)])
    assert_allclose(ours.restricted_mean([100, 200]), [100, peer.expect(lambda t: t, ub=200) + 200 * peer.sf(200)])
    assert ours.residual(50).sf(120) == pytest.approx(peer.sf(170))
    assert ours.rvs(50, 0).min() > model.offset_
    assert model.score(BEARINGS) * 10 == pytest.approx(model.log_likelihood_)


def test_every_kind_of_row_against_scipy():
    y, weight = field_data()
    model, data = IGMLE(offset="fit").fit(None, y, weight), columns(y)

    def objective(x):
        return weight @ row_logs(data, law(x).logpdf, law(x).sf)

    found = model.summary()["estimate"].to_numpy()
    assert model.log_likelihood_ == pytest.approx(objective(found), rel=1e-10)
    assert_allclose(numeric_jacobian(objective, found), 0, atol=1e-6)
    covariance = np.linalg.inv(-numeric_jacobian(lambda x: numeric_jacobian(objective, x, 1e-3), found, 1e-3))
    assert_allclose(model.covariance_, covariance, rtol=1e-3)
    for quantity, at, transform, working in [
        ("quantile", 0.1, np.log, lambda x: np.log(law(x).ppf(0.1))),
        ("hazard", 12, np.log, lambda x: law(x).logpdf(12) - law(x).logsf(12)),
        ("survival", 12, stats.norm.ppf, lambda x: stats.norm.ppf(law(x).sf(12))),
    ]:
        gradient = numeric_jacobian(working, found)
        expected = working(found) + stats.norm.ppf([0.025, 0.975]) * np.sqrt(gradient @ covariance @ gradient)
        assert_allclose(transform(model.predict_interval(at, quantity=quantity)), expected, atol=1e-4)
    on_dask = IGMLE(offset="fit").fit(dd.from_pandas(y.loc[y.index.repeat(weight)] * 1e6, npartitions=2))
    assert on_dask.offset_ == pytest.approx(model.offset_ * 1e6, rel=1e-6)


@pytest.mark.parametrize(("quantity", "at"), [("quantile", 0.1), ("survival", 130.0), ("survival", 200.0)])
@expects("weak profile")
def test_profile_bounds_by_brute_force(quantity, at):
    t, model = BEARINGS["time"].to_numpy(), Profiled(IGMLE(offset="fit"), corrected=False).fit(BEARINGS)
    bound = model.predict_interval(at, quantity=quantity, side="lower")[0]
    age, survival = (bound, 1 - at) if quantity == "quantile" else (at, bound)

    def profile(x):
        """The shape follows from the constraint, given the offset and the ratio of mean to shape."""
        offset, ratio = min(age, t.min()) / (1 + np.exp(x[0])), np.exp(x[1])
        return stats.invgauss.logpdf(t, ratio, offset, (age - offset) / stats.invgauss.isf(survival, ratio)).sum()

    best = max(
        optimize.minimize(lambda x: -profile(x), start, method="Nelder-Mead").fun * -1 for start in ([0, -1], [-3, 0])
    )
    assert 2 * (model.log_likelihood_ - best) == pytest.approx(stats.norm.ppf(0.95) ** 2, abs=1e-3)


@expects("delta method")
def test_intervals_on_the_offset_stay_in_its_range():
    for model in (IGMLE(offset="fit"), Profiled(IGMLE(offset="fit"))):
        lower, upper = model.fit(BEARINGS).summary().loc["offset", ["lower", "upper"]]
        assert 0 <= lower < model.offset_ < upper <= 152.7
        band = np.array(model.predict_interval(np.linspace(0, 400, 9)))
        assert (np.diff(band) <= 0).all()
        assert 0.5 < band[0, 2] < band[1, 2] == 1


def test_a_given_offset_shifts_the_rows():
    y, weight = field_data()
    moved = (y - 5).clip(lower=0)
    for wrap in (lambda model: model, Profiled, lambda model: Bootstrapped(model, 39, random_state=0)):
        given, plain = wrap(IGMLE(offset=5)).fit(None, y, weight), wrap(IGMLE()).fit(None, moved, weight)
        assert (given.offset_, plain.offset_, given.log_likelihood_) == (5, 0, pytest.approx(plain.log_likelihood_))
        assert_allclose(given.predict_interval([3, 12]), plain.predict_interval([0, 7]), rtol=1e-6)
        found, expected = (each.predict_interval(0.1, quantity="quantile") for each in (given, plain))
        assert_allclose(found, np.add(expected, 5), rtol=1e-6)
    assert IGMLE(offset=5).fit(y).score([4.0]) == -np.inf


@expects("delta method")
def test_data_skewed_to_the_left_stop_at_zero():
    t = 100 - stats.expon.ppf(np.linspace(0.02, 0.98, 25), scale=10)
    with pytest.warns(ConvergenceWarning, match="offset stopped at 0"):
        model = IGMLE(offset="fit").fit(t)
    assert model.offset_ == 0
    assert_allclose(model.summary().iloc[:2], IGMLE().fit(t).summary(), rtol=1e-6)
    assert_array_equal(model.summary().loc["offset"].iloc[:4], [0, np.inf, 0, t.min()])
    assert (
        maximise(lambda x: law([*np.exp(x[:2]), abs(x[2])]).logpdf(t).sum(), [4, 8, 30])[1]
        <= model.log_likelihood_ + 1e-9
    )


def test_what_an_offset_cannot_do():
    with pytest.raises(LifetimeDataError, match="at or before offset=160 in 1 row"):
        IGMLE(offset=160).fit(BEARINGS)
    with pytest.raises(LifetimeDataError, match="no covariates"):
        IGMLE(offset="fit").fit(np.arange(10.0)[:, None], BEARINGS)
    with pytest.raises(NoMaximumError, match="tied with the first"):
        IGMLE(offset="fit").fit(make_lifetimes([5, 6, 9]), sample_weight=[20, 2, 1])
    with pytest.raises(ValueError, match="offset, unless"):
        IGMLE(offset=-1).fit(BEARINGS)
