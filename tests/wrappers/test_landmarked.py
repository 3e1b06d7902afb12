"""Remaining life from sensor logs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import StandardScaler

import sklearn_ig as ig
from sklearn_ig._data.histories import Histories
from sklearn_ig._wrappers.landmarks.summaries import summarise
from sklearn_ig.datasets import make_sensor_log
from sklearn_ig.exceptions import CoverageWarning, ExtrapolationWarning, LifetimeDataError
from sklearn_ig.inference import compare, goodness_of_fit, report
from sklearn_ig.metrics import concordance_scorer, make_brier_scorer
from sklearn_ig.planning import forecast_failures
from sklearn_ig.plotting import CalibrationDisplay, RemainingLifeDisplay

COLUMNS = ["load", "vibration", "temperature", "voltage"]


def histories(log, columns=COLUMNS):
    return ig.make_histories(log["unit"], log["hours"], log[columns])


(LOG, Y), (NEW_LOG, NEW_Y) = make_sensor_log(50, random_state=0), make_sensor_log(300, random_state=1)
X, NEW = histories(LOG), histories(NEW_LOG)
MODEL = ig.Landmarked(conditions=["load"]).fit(X, Y)


def quick(**options):
    return ig.Landmarked(ig.make_pipeline(StandardScaler(), ig.WeibullMLE(alpha=0.01)), **options)


def test_a_log_may_be_untidy():
    shuffled = LOG.sample(frac=1, random_state=0)
    other = ig.make_histories(
        "p" + shuffled["unit"].astype(str), pd.to_timedelta(shuffled["hours"], "h"), shuffled[COLUMNS], time_unit="h"
    )
    own = LOG[LOG["unit"] == 7]
    assert_allclose(other.loc["p7", "reading_times"], own["hours"])
    assert_array_equal(other.loc["p7", "temperature"], own["temperature"])
    with pytest.raises(LifetimeDataError, match="state"):
        histories(LOG.assign(state="idle"), ["state"])


def test_the_summaries_of_a_straight_line():
    times = np.arange(101) / 100
    found = summarise(
        Histories(times, 3 * times[:, None], np.array([0, 101])), 3 * times[:, None], np.ones(1), np.array([80]), 0.2
    )
    # The last four readings; the last twenty; the rise over the window; and the change since the first eleven.
    assert_allclose(found[0, 0], [3 * 0.785, 3 * 0.705, 0.6, 3 * (0.785 - 0.05)])


def test_forecasts_hold_and_beat_age_alone():
    rows = (NEW_Y["event"] & (NEW_Y["time"] > 1200)).to_numpy()
    left, truth = MODEL.predict_remaining_life(NEW[rows], age=1200), NEW_Y["time"][rows] - 1200
    assert 0.8 < np.mean(np.abs(left.cdf(truth) - 0.5) < 0.45) < 0.99
    assert np.abs(left.median() - truth).mean() < 0.6 * np.abs(truth.median() - truth).mean()
    assert MODEL.summary()["importance"]["voltage"] < 0.05


def test_nothing_that_was_logged_later_changes_a_forecast():
    later = NEW_LOG["hours"] > 700
    expected = MODEL.predict_remaining_life(histories(NEW_LOG[~later]), age=700).ppf(0.3)
    changed = NEW_LOG.assign(vibration=NEW_LOG["vibration"].mask(later, 1e4), load=NEW_LOG["load"].mask(later))
    assert_allclose(MODEL.predict_remaining_life(histories(changed), age=700).ppf(0.3), expected, rtol=1e-9)


def test_useless_sensors_score_like_age_alone():
    model = ig.Landmarked().fit(histories(NEW_LOG, ["voltage"])[:150], NEW_Y[:150])
    time, failed = NEW_Y["time"].to_numpy()[150:], NEW_Y["event"].to_numpy()[150:]
    truth, ages = stats.weibull_min(3, 100, 1900), model.median_life_ * np.array([[0.25], [0.5], [0.75], [1]])
    logs = (np.where(failed, truth.logpdf(time), truth.logsf(time)) - truth.logsf(ages)) * (time > ages)
    best = logs.mean(axis=0)[time > ages[0]].mean()
    assert model.score(histories(NEW_LOG, ["voltage"])[150:], NEW_Y[150:]) == pytest.approx(best, abs=0.06)


def test_the_whole_life_is_the_age_and_what_is_left():
    running = X[~Y["event"]]
    last, left = running["reading_times"].map(max).to_numpy(), MODEL.predict_remaining_life(running)
    assert_allclose(MODEL.predict(running), last + left.median())
    assert_allclose(MODEL.predict_remaining_life(running, age=last + 50).sf(100), left.sf(150) / left.sf(50))
    assert_array_equal(pickle.loads(pickle.dumps(MODEL)).predict(running), MODEL.predict(running))
    with pytest.warns(CoverageWarning, match="chance alone"):
        table = forecast_failures(MODEL, running, age=last, horizon=200)
    assert table["expected"].item() == pytest.approx(left.cdf(200).sum())
    assert "vibration" in str(report(MODEL, running))


def test_tools_that_would_read_the_end_of_a_history_refuse():
    for call in (concordance_scorer, make_brier_scorer(), CalibrationDisplay.from_estimator, goodness_of_fit):
        with pytest.raises(ValueError, match="gives the answer away"):
            call(MODEL, X, Y)
    with pytest.raises(LifetimeDataError, match="'life' of X is the lifetime itself"):
        quick().fit(X.assign(life=Y["time"]), Y)


def test_any_estimator_stands_in_through_searches():
    search = GridSearchCV(quick(), {"conditions": [None, ["load"]]}, cv=2, error_score="raise")
    assert search.fit(NEW[:100].assign(site=1.0 * (np.arange(100) % 2)), NEW_Y[:100]).best_params_ == {
        "conditions": ["load"]
    }
    assert compare({"quick": quick()}, NEW[:100], NEW_Y[:100], cv=2)["concordance"].isna().all()


def test_it_says_when_it_does_not_know():
    with pytest.warns(CoverageWarning, match="only 7 failed units.*WienerPaths"):
        quick().fit(X[Y["event"]][:7], Y[Y["event"]][:7])
    with pytest.warns(ExtrapolationWarning, match=r"far outside the training range in \['temperature'\]"):
        MODEL.predict(histories(LOG.assign(temperature=LOG["temperature"] * 1.8 + 32)))
    with pytest.warns(ExtrapolationWarning, match=r"no reading of \['vibration'\]"):
        MODEL.predict(histories(LOG.assign(vibration=np.nan)))
    with pytest.warns(ExtrapolationWarning, match="far older"):
        MODEL.predict_remaining_life(X, age=9000)
    with pytest.raises(LifetimeDataError, match=r"lacks the columns \['voltage'\]"):
        MODEL.predict(X.drop(columns="voltage"))
    with pytest.raises(LifetimeDataError, match="after the unit's lifetime ends"):
        quick().fit(X, Y.assign(time=Y["time"] / 24))


def test_the_picture_shows_the_models_own_forecasts():
    shown = RemainingLifeDisplay.from_estimator(MODEL, NEW, NEW_Y, unit=5, ax=Figure().subplots())
    assert shown.forecast[1, -1] == pytest.approx(MODEL.predict_remaining_life(NEW.loc[[5]]).median().item())
    assert len(shown.sensor_axes_) == 3


EARLY = NEW_LOG[(NEW_LOG["hours"] <= 900) & (NEW_LOG["unit"] < 20)]


def test_a_row_for_each_sensor_is_the_same_log():
    long = pd.concat([EARLY[["unit", "hours", name]] for name in COLUMNS], ignore_index=True)
    assert_allclose(MODEL.predict(histories(long)), MODEL.predict(histories(EARLY)), rtol=1e-12)


def test_empty_rows_say_only_that_the_unit_works():
    empty = EARLY.groupby("unit", as_index=False).last()[["unit"]].assign(hours=1000.0)
    left = MODEL.predict_remaining_life(histories(pd.concat([EARLY, empty], ignore_index=True)))
    assert_allclose(left.median(), MODEL.predict_remaining_life(histories(EARLY), age=1000).median(), rtol=1e-12)


def test_a_dead_sensor_is_named():
    with pytest.warns(ExtrapolationWarning, match=r"long without a reading of \['vibration'\]"):
        MODEL.predict(histories(EARLY.assign(vibration=EARLY["vibration"].where(EARLY["hours"] < 200))))


def test_a_condition_that_never_varied_must_stay_so():
    model = quick(conditions="load").fit(histories(LOG.assign(load=True)), Y)
    with pytest.warns(ExtrapolationWarning, match="load"):
        model.predict(histories(LOG.assign(load=2.0)))


def test_logs_that_stop_early_say_nothing_of_later_readings():
    model = quick().fit(histories(LOG[LOG["hours"] < 500], ["voltage"]), Y)
    with pytest.warns(ExtrapolationWarning, match="beyond the training logs"):
        model.predict(histories(LOG[LOG["hours"] < 900], ["voltage"]))
    assert list(model.summary()) == ["estimate"]


def test_the_log_and_the_lifetimes_must_share_their_unit_of_time():
    with pytest.warns(UserWarning, match="different units of time"):
        quick().fit(histories(LOG.assign(hours=LOG["hours"] / 24)), Y)
    with pytest.raises(LifetimeDataError, match="comes after"):
        MODEL.score(X, Y.assign(time=Y["time"] / 2))


def test_columns_made_from_the_answer_are_named():
    left = Y["time"].loc[LOG["unit"]].to_numpy() - LOG["hours"]
    leaky = histories(LOG.assign(rul=left), [*COLUMNS, "rul"]).assign(days=(Y["time"] / 24).round())
    with pytest.warns(UserWarning, match=r"\['days', 'rul'\]"):
        ig.Landmarked(ig.IGBoost(max_iter=0, linear=False)).fit(leaky, Y)


def test_tools_do_not_read_the_future():
    with pytest.raises(ValueError, match="after its `age`"):
        forecast_failures(MODEL, X, age=100, horizon=100)
    with pytest.raises(ValueError, match="gives the answer away"):
        ig.FailureRisk(quick(), 1000).fit(X, Y).predict(X)
    with pytest.raises(LifetimeDataError, match="Use Landmarked"):
        ig.WeibullMLE().fit(X, Y)


def test_a_skewed_sensor_that_drops_to_nothing_is_named():
    skewed = LOG.assign(vibration=np.exp(LOG["vibration"] / LOG["vibration"].std()))
    model = quick().fit(histories(skewed), Y)
    with pytest.warns(ExtrapolationWarning, match="range in .'vibration'"):
        model.predict(histories(skewed.assign(vibration=0.0)))


def test_logs_that_keep_only_the_latest_readings():
    with pytest.warns(UserWarning, match="only the latest readings"):
        quick().fit(histories(LOG[LOG["hours"] > Y["time"].loc[LOG["unit"]].to_numpy() - 400]), Y)


def test_new_units_and_slow_sensors_are_no_trouble():
    young = NEW_LOG[NEW_LOG["hours"] < 60].assign(unit=lambda log: log["unit"] + 1000)
    log = pd.concat([LOG, young]).assign(voltage=lambda log: log["voltage"].where(log["hours"] > 200))
    table = histories(log.reset_index(drop=True))
    lives = ig.make_lifetimes(
        Y["time"].reindex(table.index, fill_value=60.0), Y["event"].reindex(table.index, fill_value=False)
    )
    model = quick().fit(table, lives)
    assert model.median_life_ == pytest.approx(Y["time"][Y["event"]].median(), rel=0.05)
    assert np.isfinite(model.predict_remaining_life(table[:20], age=150).median()).all()


def test_forecasts_need_whole_logs_and_familiar_plain_columns():
    with pytest.warns(ExtrapolationWarning, match="start far later"):
        MODEL.predict(histories(EARLY[EARLY["hours"] > 700]))
    model = quick().fit(X.assign(bore=np.linspace(1, 2, len(X))), Y)
    with pytest.warns(ExtrapolationWarning, match="range in .'bore'"):
        model.predict(X.assign(bore=5.0))
    with pytest.raises(LifetimeDataError, match="get_dummies"):
        histories(LOG.assign(gear=pd.Categorical(LOG["unit"] % 3)), ["gear"])
