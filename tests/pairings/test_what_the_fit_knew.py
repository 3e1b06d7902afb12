"""Pairings of a model and a tool in which the tool could lose what the fit knew."""

import inspect
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.compose import make_column_transformer
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_info, threadpool_limits

import sklearn_ig as ig
from sklearn_ig.datasets import load_motors, make_wear_paths
from sklearn_ig.exceptions import CoverageWarning, MisfitWarning
from sklearn_ig.inference import likelihood_ratio_test, report
from sklearn_ig.metrics import make_brier_scorer
from sklearn_ig.planning import acceleration_factor, forecast_failures, optimal_replacement
from sklearn_ig.plotting import DegradationDisplay, HazardDisplay, SurvivalDisplay
from tests.pairings.tools import heard


def defective(n=3000):
    """An eighth of the units have a defect. The rest outlive the records."""
    rng = np.random.default_rng(0)
    life, end = np.where(rng.random(n) < 0.125, 171 * rng.weibull(1.3, n), np.inf), rng.uniform(20, 1100, n)
    return ig.make_lifetimes(np.minimum(life, end), life < end)


def test_a_mixture_bounds_its_acceleration_or_warns():
    stress = np.repeat([1, 1.5, 2], 40)
    for seed in range(3):
        life = stats.invgauss.rvs(0.25, scale=400, size=120, random_state=seed) * np.exp(-stress)
        model, _ = heard(ig.IGMixture().fit, stress[:, None], ig.make_lifetimes(np.minimum(life, 40), life < 40))
        table, caught = heard(acceleration_factor, model, [[2.0]], [[1.0]])
        assert caught or table["lower"].item() < np.e < table["upper"].item()


def test_the_vague_lognormal_gives_students_interval():
    stress, logs = np.repeat([0.0, 1.0], 4), np.array([3.1, 2.4, 3.6, 2.9, 2.2, 1.5, 2.6, 1.9])
    model = ig.MLIIBayesLognormal(prior_location="vague").fit(stress[:, None], np.exp(logs))
    table, _ = heard(acceleration_factor, model, [[1.0]], [[0.0]])
    expected = stats.ttest_ind(logs[:4], logs[4:]).confidence_interval()
    assert np.log(table[["lower", "upper"]].iloc[0].tolist()) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("wrap", [lambda model: model, lambda model: ig.Bootstrapped(model, n_resamples=39)])
def test_a_test_with_no_failures_still_needs_spares(wrap):
    model, _ = heard(wrap(ig.Profiled(ig.WeibullMLE(shape=2))).fit, ig.make_lifetimes([100] * 12, [0] * 12))
    table, _ = heard(lambda: forecast_failures(model, age=0, horizon=100, count=1000, side="upper"))
    assert table["upper"].item() >= 1000 * (1 - 0.05 ** (1 / 12))
    assert heard(optimal_replacement, model, 1, 10)[1]


def test_a_replacement_that_rests_on_an_infinite_mean_warns():
    y = ig.make_lifetimes([20, 35, 41] + [50] * 7, [1] * 3 + [0] * 7)
    with pytest.warns(UserWarning, match="mean"):
        optimal_replacement(ig.MLIIBayesLognormal(prior_location="vague").fit(y), 1, 10)


def test_a_report_keeps_the_warnings_of_a_saved_fit():
    X, y = load_motors(return_X_y=True)
    model, caught = heard(ig.IGMLE(max_iter=1).fit, 11604.5 / (X + 273.15), y)
    assert ConvergenceWarning in [each.category for each in caught]
    assert "stopped at max_iter=1" in " ".join(str(report(pickle.loads(pickle.dumps(model)))).split())


def test_a_few_rows_do_not_clear_a_misfit():
    with pytest.warns(MisfitWarning):
        model = ig.WeibullMLE().fit(y := defective())
    assert "POOR FIT: the curve is far from the training data" in str(report(model, y.iloc[:60]))


def test_the_mean_of_a_posterior_lies_within_its_bounds():
    model = ig.MLIIBayesIG(prior_location="vague").fit(stats.invgauss.rvs(0.2, scale=55, size=40, random_state=0))
    line = next(line for line in str(report(model)).splitlines() if "all units" in line)
    mean, lower, _, upper = line.replace("(", "").replace(")", "").split()[-4:]
    assert float(lower) < float(mean) < float(upper) < np.inf


def test_a_drift_that_is_pressed_against_zero_is_held_there():
    profiled, _ = heard(ig.Profiled(ig.WienerEMCensored(time_power="fit")).fit, defective())
    assert profiled.mean_ == np.inf
    expected, _ = heard(profiled.predict_interval, 500)
    assert profiled.estimator_.predict_interval(500) == pytest.approx(expected, abs=0.002)


def test_a_search_around_any_pipeline_weighs_its_scores():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 1))
    life, counts = np.exp(rng.normal(3, np.tile([0.1, 1.0], 30))), np.tile([30, 1], 30)
    chosen = []
    for kind in (Pipeline, ig.LifetimePipeline):
        steps = [("scale", StandardScaler()), ("model", ig.LognormalMLE())]
        search = GridSearchCV(kind(steps), {"model__sigma": [0.2, 0.7]}, cv=3)
        model, _ = heard(lambda search=search: ig.Profiled(search).fit(X, life, sample_weight=counts))
        chosen.append(model.best_params_["model__sigma"])
    assert chosen == [0.2, 0.2]


def test_models_with_other_groups_are_not_nested():
    X = pd.DataFrame({"a": np.tile([0, 1], 40), "b": np.repeat([0, 1], 40)})
    life = stats.invgauss.rvs(0.2, scale=50, size=80, random_state=0) * (1 + X["b"])
    with pytest.warns(CoverageWarning, match="not nested"):
        test = likelihood_ratio_test(
            heard(ig.PerGroup(ig.IGMLE(), by="a").fit, X[["a"]], life)[0], ig.PerGroup(ig.IGMLE(), by="b").fit(X, life)
        )
    assert np.isnan(test.pvalue)


def test_fits_on_threads_leave_blas_as_it_was():
    X, life = np.random.default_rng(0).normal(size=(60_000, 2)), stats.invgauss.rvs(0.3, size=60_000, random_state=0)
    with threadpool_limits(2, "blas"), joblib.parallel_config("threading"):
        before = [pool["num_threads"] for pool in threadpool_info()]
        cross_val_score(ig.IGMLE(), X, life, n_jobs=2)
        assert [pool["num_threads"] for pool in threadpool_info()] == before


@pytest.mark.parametrize("seed", range(3))
def test_readings_from_before_a_late_entry_are_no_misfit(seed):
    """Wiener paths of drift 1 and diffusion 1 are watched finely, and fail at 10. They enter at age 8."""
    rng, ages = np.random.default_rng(seed), np.arange(1, 2401) / 200
    wear = np.cumsum(rng.normal(1 / 200, 200**-0.5, (800, len(ages))), axis=1)
    life = np.where((wear >= 10 - 0.04).any(axis=1), ages[(wear >= 10 - 0.04).argmax(axis=1)], np.inf)
    units, read = np.flatnonzero(life > 8), np.arange(399, 2400, 400)
    unit, column = np.nonzero(ages[read] < life[units, None])
    lives = ig.make_lifetimes(np.minimum(life[units], 12), life[units] < np.inf, entry=8.0)
    y = ig.make_paths(unit, ages[read][column], wear[units][:, read][unit, column], lifetimes=lives)
    assert not heard(ig.WienerPaths(threshold=10, random_drift=False).fit, y)[1]


def test_tools_refuse_too_many_cells_or_work_in_blocks(monkeypatch):
    X, life = np.random.default_rng(0).normal(size=(200, 1)), stats.invgauss.rvs(0.3, size=200, random_state=0)
    model, times = ig.IGMLE().fit(X, life), np.linspace(0.1, 0.5, 50)
    monkeypatch.setattr("sklearn_ig._data.parameters.MAX_CELLS", 1000)
    for call in (
        lambda: forecast_failures(model, X, age=0, horizon=times),
        lambda: make_brier_scorer(times)(model, X, life),
        lambda: SurvivalDisplay.from_estimator(model, X, life, times=times, ax=Figure().subplots()),
    ):
        with pytest.raises(ValueError, match="above the limit of 1,000"):
            heard(call)


def test_bic_counts_the_survivors_that_are_younger_than_an_offset():
    life = 9 + stats.invgauss.rvs(0.3, scale=20, size=30, random_state=0)
    model = ig.IGMLE(offset=9.0).fit(ig.make_lifetimes([*life, *[5] * 20], [1] * 30 + [0] * 20))
    assert model.bic_ == pytest.approx(2 * np.log(50) - 2 * model.log_likelihood_)


def test_one_unit_is_plotted_beside_a_column_of_labels():
    y = make_wear_paths(12, random_state=0).set_axis([f"u{n:02}" for n in range(12)])
    X = pd.DataFrame({"label": y.index, "load": np.arange(12.0) % 2}, index=y.index)
    model = ig.make_pipeline(make_column_transformer(("passthrough", ["load"])), ig.WienerPaths()).fit(X, y)
    assert DegradationDisplay.from_estimator(model, X, y, unit="u03", ax=Figure().subplots()).fan is not None


def test_the_hazard_plot_takes_weights():
    life, counts = [2.0, 3, 5, 9], [1, 2, 2, 1]
    model = ig.IGMLE().fit(life, sample_weight=counts)
    shown = HazardDisplay.from_estimator(model, None, life, sample_weight=counts, ax=Figure().subplots())
    assert np.ravel(shown.hazards) == pytest.approx(model.predict_hazard(shown.times[0]))


def test_the_source_of_a_class_can_be_found():
    assert inspect.getsource(ig.IGMLE).startswith("class IGMLE(")


def test_a_posterior_in_which_some_units_never_fail():
    model = ig.MLIIBayesLognormal(precision=4, prior_location=5.0, prior_precision=1.0)
    heard(model.fit, None, ig.make_lifetimes([100.0], [False]), [12])
    table, _ = heard(lambda: forecast_failures(model, age=0, horizon=100, count=1000))
    assert 0 == table["lower"].item() < table["expected"].item() < table["upper"].item() < 1000
    lower, upper = model.predict_interval(quantity="mean")
    assert 100 < lower < upper == np.inf


def test_a_group_with_no_failures_keeps_its_own_bounds_and_others_their_silence():
    X = pd.DataFrame({"site": ["old"] * 40 + ["new"] * 12})
    y = ig.make_lifetimes([*stats.weibull_min(2, scale=90).rvs(40, random_state=0), *[100] * 12], X["site"] == "old")
    groups = ig.PerGroup(ig.Profiled(ig.WeibullMLE(shape=2)), by="site")
    model, _ = heard(ig.Bootstrapped(groups, n_resamples=99, random_state=0).fit, X, y)
    table, _ = heard(lambda: forecast_failures(model, X.tail(1), age=0, horizon=100, count=1000, side="upper"))
    assert table["upper"].item() == pytest.approx(1000 * (1 - 0.05 ** (1 / 12)), rel=0.15)
    assert not heard(lambda: forecast_failures(model, X.head(1), age=0, horizon=100, count=1000))[1]


def test_a_subclass_keeps_its_own_bounds_and_criteria():
    class Careful(ig.IGMLE):
        def predict_interval(self, X=None, at=None, **options):
            return tuple(bound / 2 for bound in super().predict_interval(X, at, **options))

    class Unscored(ig.IGMLE):
        def _fit(self, data):
            super()._fit(data)
            self.aic_ = None

    life = stats.invgauss.rvs(0.3, scale=60, size=40, random_state=0)
    model = Careful().fit(life)
    assert f"({model.predict_interval(0.1, quantity='quantile')[0]:.4g} to" in str(report(model))
    assert Unscored().fit(life).aic_ is None


def test_an_estimator_of_the_users_own_is_known_by_its_public_attributes():
    class Exponential(ig.base.LifetimePredictionMixin, BaseEstimator):
        def fit(self, X, y=None):
            life = np.asarray(X if y is None else y)
            self.n_features_in_, self.n_events_, self.mean_ = 0, len(life), life.mean()
            return self

        def predict_distribution(self, X=None):
            return ig.distributions.Weibull(self.mean_, 1.0)

    model = ig.Bootstrapped(Exponential(), n_resamples=99, random_state=0).fit(np.arange(1.0, 11))
    with pytest.warns(CoverageWarning, match="Bootstrap bounds hold less often"):
        model.predict_interval(3)


def test_a_plot_keeps_its_caution_when_it_is_drawn_again():
    model, _ = heard(ig.WeibullMLE().fit, defective())
    shown = HazardDisplay.from_estimator(model, ax=Figure().subplots()).plot(Figure().subplots())
    assert [text.get_text() for text in shown.ax_.texts] == ["Caution: the fit misses its data."]
