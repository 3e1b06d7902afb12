"""A forecast checks each unit's own readings, and says when it is far from the tested stresses."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.preprocessing import StandardScaler

import sklearn_ig as ig
from sklearn_ig.datasets import make_wear_paths
from sklearn_ig.exceptions import ExtrapolationWarning, MisfitWarning
from sklearn_ig.plotting import DegradationDisplay

pytestmark = pytest.mark.filterwarnings("error")

HOURS = np.arange(10, 210, 10.0)
WEAR = {"times": HOURS, "threshold": 10, "drift": 0.04, "drift_sd": 0.006, "diffusion": 0.03, "noise_sd": 0.05}
TRAINING = make_wear_paths(20, random_state=0, **WEAR)
MODEL = ig.WienerPaths(threshold=10).fit(TRAINING)
STEADY = 0.04 * HOURS
ODD = {
    "dropout": (np.append(STEADY[:-1], 0), r"reading of 0 at time 200 is \d+ standard deviations below"),
    "code": (np.append(STEADY[:-1], -999), r"reading of -999 at time 200 is [\d,]+ standard deviations below"),
    "overhaul": (STEADY - 6 * (HOURS > 150), r"reading of 0.4 at time 160 is \d+ standard deviations below"),
    "sudden": (0.02 * HOURS + 0.15 * np.maximum(HOURS - 170, 0), r"at time 180 is \d+ standard deviations above"),
    "stuck": (np.minimum(STEADY, 6.0), "reading of 6 at time 150 has not changed since"),
    "gradual": (STEADY - 0.039 * np.maximum(HOURS - 120, 0), "wear is too slow from time 1[234]0 on"),
}


def log_of(**readings):
    return ig.make_paths(
        np.repeat(list(readings), len(HOURS)), np.tile(HOURS, len(readings)), np.concatenate(list(readings.values()))
    )


def the_warning(call, category=MisfitWarning):
    with pytest.warns(category) as caught:
        call()
    assert len(caught) == 1
    return str(caught[0].message)


@pytest.mark.parametrize("case", ODD)
@pytest.mark.parametrize(
    "forecast",
    [
        lambda paths: MODEL.predict_remaining_life(paths=paths),
        lambda paths: MODEL.predict_remaining_life(paths=paths, age=205),
        lambda paths: MODEL.predict_degradation(250, paths=paths),
    ],
    ids=["life", "later", "wear"],
)
def test_odd_readings_are_named(forecast, case):
    readings, expected = ODD[case]
    message = the_warning(lambda: forecast(log_of(odd=readings, sound=STEADY)))
    assert re.search(f"1 of 2 units.*unit 'odd', whose .*{expected}", message) and "sound" not in message
    assert all(cause in message for cause in ("dropout", "overhaul", "change of pace"))


def test_a_fleet_gets_one_warning_with_the_worst_unit_first():
    fleet = log_of(code=ODD["code"][0], **dict.fromkeys("abcdef", ODD["dropout"][0]))
    assert re.search(
        "7 of 7 units.*: unit 'code'.*; and 2 more", the_warning(lambda: MODEL.predict_remaining_life(paths=fleet))
    )


def test_wear_that_falls_and_wear_that_only_grows():
    falling = ig.WienerPaths(threshold=-10).fit(TRAINING.assign(readings=-TRAINING["readings"]))
    message = the_warning(lambda: falling.predict_remaining_life(paths=log_of(odd=-ODD["overhaul"][0])))
    assert re.search(r"reading of -0.4 at time 160 is \d+ standard deviations above", message)
    growing = make_wear_paths(20, process="inverse_gaussian", random_state=0, **WEAR | {"noise_sd": 0})
    model = ig.IGProcess(threshold=10).fit(growing)
    assert "unit 'odd'" in the_warning(
        lambda: model.predict_remaining_life(paths=log_of(odd=0.5 * STEADY + 5 * (HOURS > 170)))
    )


def test_a_unit_far_past_the_threshold():
    fast = log_of(gone=0.055 * HOURS, near=0.05 * HOURS)
    message = the_warning(lambda: MODEL.predict_remaining_life(paths=fast))
    assert "seem to have failed" in message and "unit 'gone'" in message and "near" not in message
    MODEL.predict_degradation(250, paths=fast)


@pytest.mark.parametrize("seed", range(4))
def test_ten_thousand_sound_units_give_no_warning(seed):
    model = ig.WienerPaths(threshold=10).fit(make_wear_paths(20, random_state=seed, **WEAR))
    fleet = make_wear_paths(10_000, lifetimes=True, random_state=100 + seed, **WEAR)
    working = fleet[~fleet["event"]]
    assert model.predict_degradation(210, paths=working)[0].shape == (len(working),)
    assert (model.predict_remaining_life(paths=working).pdf(10) >= 0).all()


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: ig.Bootstrapped(model, n_resamples=2, random_state=0),
        lambda model: ig.make_pipeline(StandardScaler(), model),
        lambda model: ig.PerGroup(model, by="site"),
    ],
    ids=["bootstrap", "pipeline", "groups"],
)
def test_through_wrappers(wrap):
    X, paths = pd.DataFrame({"site": [1] * 20}), log_of(odd=ODD["dropout"][0])
    model = wrap(ig.WienerPaths(threshold=10)).fit(X, TRAINING)
    assert "unit 'odd'" in the_warning(lambda: model.predict_remaining_life(X[:1], paths=paths))


def test_the_display_names_the_unit_that_it_forecasts():
    y = log_of(a=STEADY, odd=ODD["dropout"][0])
    assert "unit 'odd'" in the_warning(
        lambda: DegradationDisplay.from_estimator(MODEL, y, unit="odd", ax=Figure().subplots())
    )


def test_a_new_unit_far_from_the_tested_stresses():
    X = 11604.5 / (np.repeat([[150], [195], [237]], 11, axis=0) + 273.15)
    y = make_wear_paths(33, stretch=np.exp(0.5 * (X[:, 0] - X.mean())), random_state=0)
    model, use = ig.WienerPaths(time_power="fit").fit(X, y), [[11604.5 / (80 + 273.15)]]
    for call in (model.predict_survival, model.predict_interval):
        assert "far from the tested stresses" in the_warning(lambda: call(use, 5000), ExtrapolationWarning)  # noqa: B023
        call(np.vstack([X, [[11604.5 / (140 + 273.15)]]]), 100)


def test_a_coarse_gauge_that_is_read_often_is_not_stuck():
    def rounded(paths):
        return paths.assign(readings=[readings.round(1) for readings in paths["readings"]])

    exact = WEAR | {"noise_sd": 0}
    model = ig.WienerPaths(threshold=10).fit(rounded(make_wear_paths(20, random_state=0, **exact)))
    fleet = rounded(make_wear_paths(50, random_state=1, **exact | {"times": np.arange(1.0, 120)}))
    assert (model.predict_remaining_life(paths=fleet).pdf(100) >= 0).all()
