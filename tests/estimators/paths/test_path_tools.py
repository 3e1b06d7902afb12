"""The estimators of paths inside pipelines, searches and wrappers, saved, and drawn."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
import skops.io
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import StandardScaler

import sklearn_ig as ig
from sklearn_ig.datasets import make_wear_paths
from sklearn_ig.inference import compare
from sklearn_ig.plotting import DegradationDisplay
from tests.expected import expects

X = pd.DataFrame({"load": np.repeat([1.0, 2.0], 15)})
Y = make_wear_paths(30, process="inverse_gaussian", stretch=X["load"] ** -1 * 2, lifetimes=True, random_state=0)
USE, IN_SERVICE = X.iloc[[0, -1]], make_wear_paths(2, times=[10, 20], process="inverse_gaussian", random_state=1)
IN_SERVICE.index = USE.index


def forecasts(model, X=USE, paths=IN_SERVICE):
    return np.array(
        [model.predict_remaining_life(X, paths=paths).median(), *model.predict_degradation(X, 50, paths=paths)]
    )


@pytest.mark.parametrize("kind", [ig.WienerPaths, ig.IGProcess])
def test_wrappers_and_saved_models_forecast_alike(kind):
    plain = kind().fit(X, Y)
    pipeline = ig.make_pipeline(StandardScaler(), kind()).fit(X, Y)
    resampled = ig.Bootstrapped(kind(), n_resamples=8, random_state=0).fit(X, Y)
    saved = skops.io.dumps(plain)
    loaded = skops.io.loads(saved, trusted=skops.io.get_untrusted_types(data=saved))
    for model in (pipeline, resampled, loaded, pickle.loads(pickle.dumps(plain))):
        assert_allclose(forecasts(model), forecasts(plain), rtol=1e-7)
        assert model.score(X, Y) == pytest.approx(plain.log_likelihood_ / 30)
    assert_array_equal(loaded.summary(), plain.summary())
    assert_array_equal(loaded.predict_interval(USE, 80), plain.predict_interval(USE, 80))
    grouped, last = ig.PerGroup(kind(), by="load").fit(X, Y), kind().fit(Y[15:])
    assert_allclose(forecasts(grouped)[:, 1:], forecasts(last, None, IN_SERVICE[1:]))


@expects("path misfit")
def test_searches_and_compare_score_the_readings():
    y = make_wear_paths(random_state=0)
    search = GridSearchCV(ig.WienerPaths(noise=False), {"random_drift": [False, True]}, cv=3).fit(y)
    assert search.best_params_ == {"random_drift": True}
    table = compare({"curved": ig.WienerPaths(time_power=2), "straight": ig.IGProcess()}, X, Y, cv=2)
    assert table.index[0] == "straight"
    with pytest.raises(ValueError, match="readings"):
        compare([ig.WienerPaths(), ig.IGMLE()], X, Y, cv=2)


def test_labels_out_of_order_warn():
    with pytest.warns(UserWarning, match="not in the order"):
        model = ig.WienerPaths().fit(X[::-1], Y)
    with pytest.warns(UserWarning, match="not in the order"):
        model.predict_remaining_life(USE[::-1], paths=IN_SERVICE)


def test_the_display_draws_what_the_model_says():
    named, y = X.rename(columns={"load": "_cost $ in $"}), Y.set_axis([f"$u^{n}^$" for n in range(30)])
    named.index = y.index
    model = ig.make_pipeline(StandardScaler(), ig.WienerPaths()).fit(named, y)
    display = DegradationDisplay.from_estimator(model, named, y, unit=y.index[1], until=35, ax=Figure().subplots())
    display.figure_.savefig(io.BytesIO())
    assert_array_equal(display.paths_.get_segments()[4][:, 1], y["readings"].iloc[4])
    ages, mean = display.lines_[0].get_data()
    assert_allclose([mean, *display.bands[0].limits[0]], np.squeeze(model.predict_degradation(named[-1:], ages)))
    known = ig.make_paths([y.index[1]] * 3, [10, 20, 30], y["readings"].iloc[1][:3])
    expected = model.predict_degradation(named[1:2], display.fan.times, paths=known)
    assert_allclose([display.fan.mean, *display.fan.limits[-1]], np.squeeze(expected))
    assert (display.thresholds_[0].get_ydata()[0], len(display.failures)) == (1, y["event"].sum())
    assert len(display.ax_.get_legend().get_texts()) == 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": Y, "unit": 99}, "label of one row"),
        ({"unit": 1}, "needs y"),
        ({"y": Y[["time", "event"]]}, "no readings"),
    ],
)
def test_bad_arguments_of_the_display(options, message):
    with pytest.raises(ValueError, match=message):
        DegradationDisplay.from_estimator(ig.IGProcess().fit(Y), ax=Figure().subplots(), **options)


def test_the_display_needs_a_model_of_paths():
    with pytest.raises(ValueError, match="WienerPaths or IGProcess; got IGMLE"):
        DegradationDisplay.from_estimator(ig.IGMLE().fit(Y), Y)


@pytest.mark.parametrize("process", ["wiener", "inverse_gaussian"])
def test_simulated_lives_and_readings_are_exact(process):
    wear = {"process": process, "drift_sd": 0, "diffusion": 0.05, "initial": 5, "threshold": 4, "time_power": 2}
    y = make_wear_paths(3000, times=[7, 10, 13, 100], stretch=1, lifetimes=True, random_state=0, **wear)
    if process == "wiener":
        cdf = stats.invgauss(100 / 400, scale=400).cdf
    else:
        shape = 0.01**3 / 0.05**2

        def cdf(clock):
            return stats.invgauss.sf(1, 0.01 / (shape * clock), scale=shape * clock**2)

    assert stats.kstest(y["time"] ** 2, cdf).pvalue > 0.01
    assert all((path > 4).all() for path in y["readings"])
