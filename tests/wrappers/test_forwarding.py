"""Wrappers hand on every kind of row, every method and every option."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.preprocessing import StandardScaler

import sklearn_ig as ig
from sklearn_ig import IGMLE, Bootstrapped, PerGroup, WienerPaths, make_pipeline
from sklearn_ig.datasets import make_wear_paths
from sklearn_ig.exceptions import CoverageWarning, ExtrapolationWarning
from sklearn_ig.inference import goodness_of_fit
from tests.expected import expects
from tests.support import TIMES, field_study
from tests.wrappers.test_bootstrapped import drawn_rows

LOAD = np.linspace(-1, 1, 12)
PATHS = make_wear_paths(12, times=[10, 20, 30, 40], stretch=np.exp(0.3 * LOAD), random_state=0)
WRAPPERS = {
    "pipeline": (lambda inner: make_pipeline(StandardScaler(), inner), ["load"]),
    "bootstrapped": (lambda inner: Bootstrapped(inner, 3, random_state=0), ["load"]),
    "per group": (lambda inner: PerGroup(inner, "site"), ["site", "load"]),
}


def wrapped_and_alone(name, estimator, X, y):
    """The fitted wrapper and its X; and a bare fit for each of its sets of rows."""
    wrap, columns = WRAPPERS[name]
    sets = X.groupby("site").indices.values() if "site" in columns else [np.arange(len(X))]
    alone = [(rows, clone(estimator).fit(X[["load"]].iloc[rows], y.iloc[rows])) for rows in sets]
    return wrap(estimator).fit(X[columns], y), X[columns], alone


@pytest.mark.parametrize("name", WRAPPERS)
@expects("few paths")
def test_readings(name):
    table = pd.DataFrame({"site": np.arange(12) % 2, "load": LOAD}, index=PATHS.index)
    model, X, alone = wrapped_and_alone(name, WienerPaths(noise=False), table, PATHS)
    age, total = pd.Series(41.0 + np.arange(12), index=PATHS.index), 0.0
    for rows, bare in alone:
        own, paths = X[["load"]].iloc[rows], PATHS.iloc[rows]
        for given, part in [({}, {}), ({"age": age}, {"age": age.iloc[rows]})]:
            found = model.predict_remaining_life(X, paths=PATHS, **given).ppf(0.05)
            assert_allclose(found[rows], bare.predict_remaining_life(own, paths=paths, **part).ppf(0.05), rtol=1e-5)
        for times in (60, [50, 70]):
            found = np.array(model.predict_degradation(X, times, paths=PATHS, confidence=0.5))
            assert_allclose(found[:, rows], bare.predict_degradation(own, times, paths=paths, confidence=0.5), 1e-5)
        total += bare.log_likelihood_
    assert model.score(X, PATHS) * 12 == pytest.approx(total)
    with pytest.warns(UserWarning, match="not in the order"):
        model.predict_remaining_life(X, paths=PATHS[::-1])
    with pytest.raises(ValueError, match="not readings"):
        goodness_of_fit(model, X, PATHS)
    assert not hasattr(WRAPPERS[name][0](IGMLE()), "predict_degradation")


def test_the_bootstrap_of_paths_counts_units():
    model = Bootstrapped(WienerPaths(noise=False), 3, random_state=0).fit(PATHS)
    with pytest.warns(CoverageWarning, match="units with readings, and this fit has 12"):
        table = model.summary(confidence=0.5)
    drifts = [each.drift_ for each in model.estimators_]
    assert_allclose(table.loc["drift", ["lower", "upper"]], [min(drifts), max(drifts)])


@pytest.mark.parametrize("name", WRAPPERS)
@expects("few resamples")
def test_cutoffs_and_frames(name):
    matrix, y = field_study(100, intervals=False, censoring=1e9)
    y = y.assign(cutoff=y["upper"] + 30).set_index(y.index * 3)
    table = pd.DataFrame({"site": np.arange(len(y)) % 2, "load": matrix[:, 0]}, index=y.index)
    model, X, alone = wrapped_and_alone(name, IGMLE(), table, y)
    assert model.score(X, y) * len(y) == pytest.approx(sum(bare.log_likelihood_ for _, bare in alone))
    for frame, array in zip(
        model.predict_interval(X, [5, 9], as_frame=True), model.predict_interval(X, [5, 9]), strict=True
    ):
        pd.testing.assert_frame_equal(frame, pd.DataFrame(array, X.index, pd.Index([5.0, 9.0], name="time")))
    if name == "bootstrapped":
        rows = drawn_rows(len(y), 3)[0]
        assert model.estimators_[0].mean_ == pytest.approx(IGMLE().fit(X.iloc[rows], y.iloc[rows]).mean_)


@pytest.mark.parametrize("name", WRAPPERS)
def test_a_shuffled_dask_frame_is_scored_by_partition(name):
    matrix, y = field_study(60)
    table = y.assign(site=np.arange(len(y)) % 2, load=matrix[:, 0])
    model, X, _ = wrapped_and_alone(name, IGMLE(), table, y)
    lazy = dd.from_pandas(table, 3).shuffle("load")
    assert model.score(lazy[list(X)], lazy[list(y)]) == pytest.approx(model.score(X, y))
    assert_allclose(model.predict(lazy[list(X)]).compute().sort_index(), model.predict(X))
    with pytest.raises(ValueError, match="compute"):
        model.fit(lazy[list(X)], lazy[list(y)])


def test_a_pipeline_sees_the_slips_that_its_transformers_would_hide():
    (matrix, y), model = field_study(), make_pipeline(StandardScaler(), IGMLE())
    for call in (model.fit, model.score):
        with pytest.warns(UserWarning, match="not in the order"):
            call(pd.DataFrame(matrix)[::-1], y)
    with pytest.raises(ValueError, match="columns of a target"):
        model.fit(ig.make_lifetimes(TIMES, [1] * 6), [1, 2, 3, 1, 2, 3])


@expects("small bootstrap")
def test_groups_give_what_their_models_give():
    X, y = pd.DataFrame({"site": [0] * 6 + [1] * 6}), np.r_[TIMES, np.square(TIMES)]
    found = PerGroup(ig.MLIIBayesIG(shape=20), "site").fit(X, y).predict_reliable_life(X, 0.9)
    assert found[-1] == pytest.approx(ig.MLIIBayesIG(shape=20).fit(y[6:]).predict_reliable_life(0.9))
    model = PerGroup(Bootstrapped(IGMLE(), 9, random_state=0), "site").fit(X, y)
    with pytest.warns(CoverageWarning, match="2 of 2 groups gave a warning: 0, 1.*below 30") as caught:
        lower = model.predict_interval(X, 9, quantity="restricted_mean", confidence=0.8)[0]
    assert len(caught) == 1
    assert lower[0] == model.estimators_[0].predict_interval(9, quantity="restricted_mean", confidence=0.8)[0]
    with pytest.raises(ValueError, match="Bootstrapped has them"):
        PerGroup(IGMLE(), "site").fit(X, y).predict_interval(X, 9, quantity="restricted_mean")


def test_only_the_full_fit_says_that_a_hazard_lies_beyond_the_data():
    y = ig.make_lifetimes([*TIMES, 14, 15], [1] * 7 + [0])
    model = Bootstrapped(ig.IGMLPD(), 5, random_state=0).fit(y)
    with pytest.warns(CoverageWarning) as caught:
        model.predict_interval(14.9, quantity="hazard")
    assert ExtrapolationWarning not in [each.category for each in caught]
    with pytest.warns((CoverageWarning, ExtrapolationWarning)) as caught:
        model.predict_interval(50, quantity="hazard")
    assert [each.category for each in caught].count(ExtrapolationWarning) == 1
