"""The fits to paths, against brute force, frozen values and simulation."""

import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from sklearn_ig import IGMLE, IGProcess, WienerEMCensored, WienerPaths, make_lifetimes, make_paths
from sklearn_ig._data.kinds import EVERY_KIND
from sklearn_ig._data.reader import read_outcomes
from sklearn_ig.datasets import load_alloy_cracks, load_leds, make_wear_paths
from sklearn_ig.distributions import NormalDriftMixture
from sklearn_ig.estimators.paths import problem
from sklearn_ig.estimators.paths.steps import Steps
from sklearn_ig.exceptions import CoverageWarning, ExtrapolationWarning, LifetimeDataError, NoMaximumError
from tests.estimators.paths.brute_force import dense_log_likelihood, ig_unit, stopped_unit, stretches
from tests.expected import expects
from tests.support import field_study, reference

REFERENCE = reference("paths")
GROWING = {"process": "inverse_gaussian"}


def ragged(n=12, seed=0, **options):
    """Two covariates, and paths that have each lost some readings."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 2))
    y = make_wear_paths(n, stretch=np.exp(X @ [0.3, -0.1]), random_state=rng, **options)
    kept = [(rng.random(len(path)) < 0.7) | (np.arange(len(path)) == 1) for path in y["readings"]]
    for name in ("reading_times", "readings"):
        y[name] = pd.Series([path[keep] for path, keep in zip(y[name], kept, strict=True)], dtype=object)
    return X, y


def field_paths(n=30, seed=0, **options):
    """With every kind of lifetime: exact, survived past the last reading, wide and narrow intervals, late entry."""
    X, y = ragged(n, seed, lifetimes=True, diffusion=0.02, times=np.arange(1, 9) * 15, **options)
    kind, failed = np.arange(n) % 4, y.pop("event")
    y["upper"] = np.where(failed, y["time"] + np.choose(kind, [0, 7, 1e-3, 0]), np.inf)
    y["time"] -= np.where(failed & (kind == 1), 4, 0)
    y["entry"] = np.where(np.arange(n) % 3 == 0, 0.6 * y["time"], 0.0)
    return X, y


def moved(model, changes):
    """The fitted attributes, with the rows of `summary` changed by these amounts."""
    other = SimpleNamespace(**{name: np.copy(value) for name, value in vars(model).items() if name[0] != "_"})
    for name, change in changes.items():
        if name in ("x0", "x1"):
            other.coef_[int(name[1])] += change
        else:
            setattr(other, f"{name}_", getattr(other, f"{name}_") + change)
    return other


def assert_maximum(model, log_likelihood):
    """The value is the brute force's, and so are the slope and the curvature in each parameter."""
    top, table = log_likelihood(model), model.summary()
    assert model.log_likelihood_ == pytest.approx(top, rel=1e-9)
    for name, information in zip(table.index, np.linalg.inv(model.covariance_).diagonal(), strict=True):
        up, down = (log_likelihood(moved(model, {name: step / np.sqrt(information)})) for step in (3e-3, -3e-3))
        assert abs(up - down) < 2e-7, name
        assert (2 * top - up - down) / 9e-6 == pytest.approx(1, rel=2e-3), name


def test_the_filter_is_a_dense_normal():
    X, y = ragged(noise_sd=0.02, initial_sd=0.1, diffusion=0.02, time_power=0.9, times=np.arange(13) * 10)
    model = WienerPaths(initial="fit", time_power="fit").fit(X, y)
    assert_maximum(model, lambda values: dense_log_likelihood(values, X, y))
    assert model.score(X, y) * len(y) == pytest.approx(model.log_likelihood_, rel=1e-11)
    assert model.aic_ == pytest.approx(2 * 9 - 2 * model.log_likelihood_)


def test_the_ig_process_is_an_integral_over_the_drift():
    X, y = ragged(6, drift_sd=0.001, **GROWING)
    model = IGProcess(time_power="fit").fit(X, y)

    def brute(values):
        rows = zip(y["reading_times"], y["readings"], stretches(values, X, y), strict=True)
        return sum(np.log(ig_unit(values, *row)) for row in rows)

    assert_maximum(model, brute)


def test_failures_intervals_and_late_entry_are_exact_without_noise():
    _, y = field_paths(16)
    model = WienerPaths(noise=False, time_power="fit").fit(y)
    rows = y.to_dict("records")
    assert_maximum(model, lambda values: sum(np.log(stopped_unit(values, row)) for row in rows))


@pytest.mark.parametrize(
    ("estimator", "wear"),
    [
        (WienerPaths(initial="fit", threshold="fit"), {"noise_sd": 0.03, "initial_sd": 0.2, "threshold_sd": 0.2}),
        (IGProcess(), GROWING),
    ],
)
def test_the_gradient_is_exact(estimator, wear):
    X, y = field_paths(24, **wear)
    row = y.index[y["time"] == y["upper"]][0]
    for name, last in [("reading_times", y.loc[row, "time"]), ("readings", 1.05)]:
        y.at[row, name] = np.append(y.loc[row, name], last)
    fit = estimator.set_params(time_power="fit").fit(X, y)._paths_
    steps = Steps(fit.process.prepare(read_outcomes(None, y, kinds=EVERY_KIND)[1])._divided(fit.unit))
    point = {name: np.full(24, value + 1e-3 * (name in fit.free)) for name, value in fit.values.items()}
    point["stretch"], names = X[:, 0] / 4, [*fit.free, "stretch"]
    with np.errstate(all="ignore"):
        slopes = fit.process.log_likelihoods(steps, problem.seeded(point, names)).slope
        for name, slope in zip(names, slopes, strict=True):
            step = 1e-7 if name.endswith("_var") else 1e-5
            up, down = (fit.process.log_likelihoods(steps, point | {name: point[name] + h}) for h in (step, -step))
            assert_allclose(slope, (up - down) / (2 * step), atol=1e-6 * np.abs(slope).max(), err_msg=name)


@pytest.mark.parametrize("name", REFERENCE["alloy_a"])
@expects("path misfit")
def test_alloy_a(name):
    expected, log = REFERENCE["alloy_a"][name], load_alloy_cracks().frame
    scale = {"raw": lambda a: a - 0.9, "log": lambda a: np.log(a / 0.9), "reciprocal": lambda a: 1 - 0.9 / a}
    scale, power = scale[name.split("_")[0]], "fit" if "power" in expected else 1
    y = make_paths(log["specimen"], log["megacycles"], scale(log["inches"]))
    model = WienerPaths(threshold=scale(1.6), time_power=power).fit(y)
    assert model.log_likelihood_ == pytest.approx(expected["log_likelihood"], abs=1e-8)
    for key in ("drift", "drift_sd", "diffusion", "noise_sd"):
        assert getattr(model, f"{key}_") == pytest.approx(expected[key], rel=1e-6, abs=0)
    assert_allclose(model.predict_quantile([0.1, 0.5]), [expected["b10"], expected["median"]], rtol=1e-7)


@pytest.mark.parametrize(("name", "power"), [("power_0.6", 0.6), ("power_fit", "fit"), ("power_0.6_covariate", 0.6)])
@expects("delta method")
def test_one_reading_a_unit_is_the_censored_wiener_model(name, power):
    leds = load_leds().target
    X, worn = (np.arange(24) % 3)[:, None] if "covariate" in name else None, leds.dropna()
    y = make_paths(worn.index, worn["time"], worn["degradation"], lifetimes=leds[["time", "event"]])
    model = WienerPaths(threshold=0.6932, time_power=power, noise=False, random_drift=False).fit(X, y)
    older = WienerEMCensored(threshold=0.6932, time_power=power).fit(X, leds)
    assert model.log_likelihood_ == pytest.approx(REFERENCE["leds"][name]["log_likelihood"], abs=1e-8)
    for key in ("drift_", "diffusion_", "time_power_", "coef_"):
        assert_allclose(getattr(model, key), getattr(older, key), rtol=1e-7)
    assert_allclose(model.summary().loc["drift", "std_error"], older.summary().loc["drift", "std_error"], rtol=1e-4)
    assert clone(model).fit(X, leds).score(X, leds) == pytest.approx(older.score(X, leds))


@expects("misfit")
def test_lifetimes_alone():
    X, y = field_study()
    model, plain = WienerPaths(random_drift=False, alpha=0.1).fit(X, y), IGMLE(alpha=0.1).fit(X, y)
    assert_allclose(model.predict_survival(X, 9), plain.predict_survival(X, 9), rtol=1e-7)
    assert model.summary().loc["noise_sd", ["estimate", "upper"]].tolist() == [0, np.inf]
    lives = NormalDriftMixture(1, 1, 0.3, 0.1).rvs(3000, random_state=0)
    found = WienerPaths().fit(make_lifetimes(np.minimum(lives, 5), lives < 5))
    assert found.drift_sd_ == pytest.approx(0.3, abs=0.03)
    with pytest.warns(ExtrapolationWarning, match="infinite drift"):
        IGProcess().fit(np.random.default_rng(0).weibull(0.6, 50))


@pytest.mark.parametrize(
    ("estimator", "wear"),
    [
        (WienerPaths(), {"noise_sd": 0.02}),
        (WienerPaths(initial="fit", threshold="fit"), {"noise_sd": 0.02, "initial_sd": 0.05, "threshold_sd": 0.1}),
        (IGProcess(), GROWING),
    ],
)
def test_half_failed_units_give_back_the_truth(estimator, wear):
    table = estimator.fit(make_wear_paths(1500, diffusion=0.02, lifetimes=True, random_state=0, **wear)).summary()
    truth = {"drift": 0.01, "drift_sd": 0.002, "diffusion": 0.02, "initial": 0, "threshold": 1} | wear
    truth = pd.Series(truth | {"inverse_drift_sd": 20, "shape": 0.0025})[table.index]
    assert ((table["estimate"] - truth).abs() < 3.5 * table["std_error"]).all()


@pytest.mark.parametrize(("kind", "wear"), [(WienerPaths, {"noise_sd": 0.02}), (IGProcess, GROWING)])
@expects("far stress", "few paths")
def test_weights_units_direction_order_and_blocks_change_nothing(kind, wear, monkeypatch):
    X, y = field_paths(20, **wear)
    weight = np.arange(20) % 3
    model = kind(time_power="fit", alpha=0.01).fit(X, y, weight)
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(20), weight))
    other = y.iloc[rows] * 1e9
    other["readings"] = 7e-6 - y["readings"].iloc[rows] * 1e-6
    monkeypatch.setattr(problem, "_BLOCK", 120)
    twin = clone(model).set_params(initial=7e-6, threshold=6e-6).fit(X[rows], other)
    assert_allclose(twin.predict(X), model.predict(X) * 1e9, rtol=1e-6)
    bounds = np.array(model.predict_interval(X[:2], 0.1, quantity="quantile"))
    assert_allclose(twin.predict_interval(X[:2], 0.1, quantity="quantile"), bounds * 1e9, rtol=1e-4)
    mean, lower, upper = 7e-6 - 1e-6 * np.array(model.predict_degradation(X, 50))
    assert_allclose(twin.predict_degradation(X, 50e9), [mean, upper, lower], rtol=1e-6)


def test_one_long_path_and_many_short_ones():
    y = make_wear_paths(1, times=np.arange(1, 100_001) / 1000, noise_sd=0.001, random_state=0)
    model = WienerPaths(random_drift=False).fit(y)
    assert_allclose([model.diffusion_, model.noise_sd_], [0.005, 0.001], rtol=0.05)
    # Equal steps without noise are a balanced one-way analysis of variance.
    y = make_wear_paths(500, random_state=0)
    model, rates = WienerPaths(noise=False).fit(y), np.diff(np.stack(y["readings"]), prepend=0) / 10
    within = rates.var(axis=1, ddof=1).mean()
    expected = [rates.mean(), np.sqrt(10 * within), np.sqrt(rates.mean(axis=1).var() - within / 10)]
    assert_allclose([model.drift_, model.diffusion_, model.drift_sd_], expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "wear"),
    [("drift_sd", {"drift_sd": 0}), ("noise_sd", {}), ("diffusion", {"diffusion": 1e-9, "noise_sd": 0.02})],
)
def test_a_variance_of_0_is_an_ordinary_result(name, wear):
    models = (WienerPaths().fit(make_wear_paths(random_state=seed, **wear)) for seed in range(9))
    model = next(model for model in models if getattr(model, f"{name}_") == 0)
    row = model.summary().loc[name]
    assert row["lower"] == 0 < row["upper"] < np.inf
    lower, upper = model.predict_interval(0.1, quantity="quantile")
    assert 0 < lower < model.predict_quantile(0.1) < upper < np.inf
    left = model.predict_remaining_life(paths=make_wear_paths(3, times=[20, 50], random_state=9, **wear))
    assert_allclose(left.cdf(left.ppf(0.05)), 0.05)


LOG = pd.DataFrame(
    {"unit": list("aaabbbccc"), "time": [1.0, 2, 3] * 3, "wear": [0.1, 0.25, 0.3, 0.2, 0.3, 0.55, 0.1, 0.15, 0.3]}
)
FAILED = make_lifetimes([3.0, 3.0, 3.0], [1, 0, 0]).set_axis(list("abc"))


def with_row(unit, time, wear, **options):
    return make_paths(*pd.concat([LOG, pd.DataFrame([[unit, time, wear]], columns=LOG.columns)]).T.values, **options)


@pytest.mark.parametrize(
    ("estimator", "y", "message"),
    [
        (WienerPaths(noise=False), with_row("b", 2, 0.31), "time is repeated.*unit 'b', at time 2"),
        (WienerPaths(), with_row("b", 2, 0.3), "same reading.*unit 'b'"),
        (IGProcess(), with_row("b", 2, 0.31), "time is repeated.*unit 'b'.*WienerPaths"),
        (IGProcess(), with_row("c", 4, 0.3), "does not move.*unit 'c', at time 4.*WienerPaths"),
        (IGProcess(), with_row("c", 0, 0.01), "time 0 is not `initial`.*unit 'c'"),
        (WienerPaths(initial="fit"), with_row("c", 0, 0.0), "Give initial=0"),
        (WienerPaths(threshold="fit"), with_row("c", 4, 0.4), "needs failures"),
        (WienerPaths(threshold="fit"), with_row("c", 0, 0, lifetimes=FAILED), "two failed units"),
        (WienerPaths(threshold=-1), with_row("c", 4, 0.4), "away from the threshold"),
        (WienerPaths(noise=False), with_row("c", 0, 0, lifetimes=FAILED), "short of the threshold 1.*unit 'a'"),
        (IGProcess(threshold=0.3), with_row("c", 0, 0, lifetimes=FAILED), "past the threshold 0.3.*unit 'b'"),
        (WienerPaths(), make_paths([1, 1, 2, 2], [1, 2, 1, 2], [0.1, 0.2, 0.3, 0.6]), "no scatter"),
        (WienerPaths(), make_paths([1] * 16, np.arange(16), np.arange(16) / 32), "no scatter"),
        (WienerPaths(), make_paths([1, 2], [0, 0], [0, 0]), "no readings after time 0"),
        (WienerPaths(time_power="fit"), make_paths([1, 2], [1, 1], [0.1, 0.2]), "different times"),
    ],
)
def test_data_that_the_model_cannot_explain(estimator, y, message):
    with pytest.raises(LifetimeDataError, match=message):
        estimator.fit(y)


@pytest.mark.parametrize(
    "estimator",
    [
        WienerPaths(threshold="auto"),
        WienerPaths(threshold=0),
        WienerPaths(noise=0.1),
        WienerPaths(time_power=0),
        IGProcess(initial="fit"),
        IGProcess(random_drift="yes"),
        IGProcess(alpha=-1),
    ],
    ids=str,
)
def test_bad_arguments(estimator):
    with pytest.raises(ValueError, match=str(estimator).split("(")[1].split("=")[0]):
        estimator.fit(with_row("c", 4, 0.4))


def test_repeated_readings_measure_the_noise():
    y = with_row("b", 2, 0.36)
    model = WienerPaths().fit(y)
    assert model.noise_sd_ > 0
    assert model.log_likelihood_ == pytest.approx(dense_log_likelihood(model, None, y))


def test_one_reading_at_one_age_cannot_separate_the_variances():
    y = make_wear_paths(30, times=[50], random_state=0)
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises((ConvergenceWarning, NoMaximumError), match="random_drift"),
    ):
        WienerPaths().fit(y)


def test_when_noise_explains_everything_the_bounds_still_allow_for_spread():
    y = make_wear_paths(15, drift_sd=0, diffusion=1e-9, noise_sd=0.02, random_state=0)
    with pytest.warns(CoverageWarning, match="same life"):
        model = WienerPaths().fit(y)
    assert_allclose(model.predict_quantile([0.01, 0.99]), 1 / model.drift_, rtol=1e-6)
    lower, upper = model.predict_interval(0.01, quantity="quantile")
    assert 90 < lower < 98 < 100 < upper < 102
